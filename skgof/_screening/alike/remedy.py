"""What a remedy returns: the mended study, and an account of what was done."""

from typing import NamedTuple

from skgof._screening.scoring.scored import Scored


class Loss(NamedTuple):
    """The data that a remedy left out, because some samples have little of them."""

    share: float
    #: What was left out, such as "rows".
    what: str
    #: The code of the class that has least; None if y holds no classes.
    scarce: int | None
    way_out: str

    def caution(self, classes: list[str]) -> str:
        """Return the warning for a large loss, given what each class is called."""
        where = "some values of y" if self.scarce is None else classes[self.scarce]
        return (
            f"{self.share:.0%} of the {self.what} were left out of the permutations, to match the "
            f"few in {where}, so real features may be missed. Leave out {self.way_out}, or screen "
            f"the other samples without {where}."
        )


class Remedy(NamedTuple):
    """A study after one remedy."""

    scored: Scored
    #: What was done, as a sentence without its full stop.
    action: str
    loss: Loss | None = None

    def sentence(self) -> str:
        """Say what was done, and how much of the data that left out."""
        if self.loss is None:
            return f"{self.action}; no data were left out."
        return f"{self.action}; that left out {100 * self.loss.share:.3g}% of the {self.loss.what}."
