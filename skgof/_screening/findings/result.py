"""What can be said of the features: a table, and a bound on the real ones in any set."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skgof._base.checks import check_number
from skgof._base.types import Array
from skgof._screening.findings.allowances import least_real
from skgof._screening.findings.bound import USUAL_FDP, Bound
from skgof._screening.findings.chosen import ChosenFeatures


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """The result of `screen_features` and `screen_pvalues`; printed, it is a sentence.

    With a chance of at least ``1 - alpha``, all that `true_discoveries`, `select` and
    `curve` say is right at once, so features may be chosen after looking at the data.
    After ``per_class=True`` that holds for each class by itself.

    Attributes
    ----------
    table : DataFrame
        A row per feature in input order, indexed by name; with ``per_class=True``, by
        class and name. The columns are:

        - ``effect``: signed, in the feature's units; see `screen_features`. Supplied
          p-values have none.
        - ``score``, ``pvalue``, ``log_pvalue``: the feature's own test. The score of a
          supplied p-value is ``-log10 p``.
        - ``qvalue``: the false discovery rate of Benjamini and Hochberg.
        - ``pvalue_fwer``: the family-wise p-value, by Westfall and Young's step-down, or
          by Holm's for supplied p-values.
        - ``tested``: False for a constant or omitted feature, whose p-values are 1.
        - ``effect_of``: the class or the output that ``effect`` belongs to, if y has such.
    alpha : float
        One minus the confidence.
    classes : list or None
        The classes, after ``per_class=True``.

    Examples
    --------
    >>> from skgof import screen_pvalues
    >>> findings = screen_pvalues({"a": 1e-6, "b": 0.02, "c": 0.024, "d": 0.5, "e": 0.8})
    >>> findings.true_discoveries(["b", "c"])  # though neither is sure by itself
    1
    >>> findings.table.index[findings.select()].tolist()
    ['a']
    """

    table: pd.DataFrame
    alpha: float
    classes: list[Any] | None
    #: The methods read these, and never `table`, which the user may sort or edit.
    _names: pd.Index
    _bounds: tuple[Bound, ...]

    def __repr__(self) -> str:
        return "\n".join(bound.sentence(self.alpha) for bound in self._bounds)

    def true_discoveries(self, features: Any = None) -> Any:
        """Return how many of some features are real, at the least.

        Parameters
        ----------
        features : mask, names, positions or fitted selector, optional
            All features by default. A repeated name means all its columns. Whole numbers
            are positions, unless the names are whole numbers. After ``per_class=True``, a
            mask over the rows of `table` gives each class its own features.

        Returns
        -------
        int or Series
            The bound; after ``per_class=True``, one for each class.
        """
        chosen = ChosenFeatures(self._names, self.classes).read(features)
        counts = [
            least_real(bound.allowances[mask])
            for bound, mask in zip(self._bounds, chosen, strict=True)
        ]
        if self.classes is None:
            return counts[0]
        return pd.Series(counts, pd.Index(self.classes, name="class"), name="true_discoveries")

    def select(self, fdp: float = USUAL_FDP) -> Array:
        """Return the longest top list of which at most a share `fdp` is false.

        Parameters
        ----------
        fdp : float, default=0.1
            The largest proportion of false discoveries, in [0, 1).

        Returns
        -------
        ndarray of bool
            A mask over the rows of `table`. Tied features are kept or dropped together.
        """
        check_number("fdp", fdp, ends="[)")
        return np.concatenate([bound.select(fdp) for bound in self._bounds])

    def curve(self) -> pd.DataFrame:
        """Return the bound along the top list.

        Returns
        -------
        DataFrame
            Indexed by the ``size`` of the list, or by class and size. It has the list's
            largest ``pvalue``, its ``true_discoveries``, and ``fdp``, the largest share
            of it that may be false. Sizes that would split ties are left out.
        """
        curves = [bound.curve() for bound in self._bounds]
        if self.classes is None:
            return curves[0]
        return pd.concat(curves, keys=self.classes, names=["class"])

    def for_class(self, label: Any) -> "Findings":
        """Return the findings for one class against the rest.

        Parameters
        ----------
        label : object
            One of `classes`.

        Returns
        -------
        Findings
            With a row per feature.
        """
        if self.classes is None:
            raise ValueError("These findings are not per class. Pass per_class=True to get such.")
        if label not in self.classes:
            raise ValueError(f"label must be one of the classes {self.classes}; got {label!r}.")
        bound = self._bounds[self.classes.index(label)]
        return Findings(
            self.table.xs(label, level="class"), self.alpha, None, self._names, (bound,)
        )
