"""The study that is permuted: the user's own, or one whose samples were made alike or pooled."""

from collections.abc import Callable, Iterator
from copy import copy
from functools import partial
from typing import NamedTuple

from skgof._base import warn
from skgof._inference.permutation.driver import Permutations
from skgof._screening.alike.bends import with_curves
from skgof._screening.alike.cautions import warn_of_data, warn_of_few_permutations
from skgof._screening.alike.group_sizes import with_even_steps, with_like_sizes
from skgof._screening.alike.missing import with_like_gaps
from skgof._screening.alike.neighbours import among_neighbours
from skgof._screening.alike.remedy import Loss, Remedy
from skgof._screening.alike.spreads import with_like_spreads
from skgof._screening.pools import describe_pools, plan_pools, pooled
from skgof._screening.scoring.scored import Scored

#: A remedy that leaves out a larger share of the data earns a warning.
_MAX_QUIET_LOSS = 0.5


class Permutable(NamedTuple):
    """A study whose samples may be treated as alike."""

    scored: Scored
    #: A sentence for each thing that was done to the user's study.
    remedies: tuple[str, ...] = ()
    #: Whether its samples are pools of the user's rows.
    pooled: bool = False
    #: What a remedy left out, if that was most of the data.
    large_loss: Loss | None = None

    def after(self, *steps: Callable[[Scored], Remedy | None]) -> "Permutable":
        """Apply each step in turn; one that returns None has nothing to mend."""
        result = self
        for step in steps:
            remedy = step(result.scored)
            if remedy is None:
                continue
            sentences = (*result.remedies, remedy.sentence())
            result = result._replace(scored=remedy.scored, remedies=sentences)
            if remedy.loss is not None and remedy.loss.share > _MAX_QUIET_LOSS:
                result = result._replace(large_loss=remedy.loss)
        return result


def permutable(
    scored: Scored, permutations: Permutations, alpha: float, whitened: bool = False
) -> Permutable:
    """Return the study to permute, with warnings of what would still mislead.

    `whitened` says that it will be decorrelated too, which asks more of its samples.
    """
    warn_of_data([scored], scored.X)
    (result,) = each_permutable([scored], permutations, whitened)
    warn_of_few_permutations(result.scored, alpha)
    if result.large_loss is not None:
        labels = scored.design.target.variable.label_list
        warn(result.large_loss.caution([f"class {label!r}" for label in labels]))
    return result


def each_permutable(
    studies: list[Scored], permutations: Permutations, whitened: bool = False
) -> Iterator[Permutable]:
    """Do the same, without warnings, for several designs on one X.

    A study that needs no remedy is itself, and uses no random number.
    """
    rng = permutations.rng
    plans = {k: plan_pools(scored) for k, scored in enumerate(studies) if permutations.pool}
    curved = {k: Permutable(studies[k]).after(with_curves) for k in plans if plans[k] is not None}
    # The strata of the pools follow what the covariates predict, so new curves need a new plan.
    plans |= {k: plan_pools(study.scored) for k, study in curved.items() if study.remedies}
    served = {k: plan for k, plan in plans.items() if plan is not None}
    pools = pooled(list(served.values()), rng)
    for k, scored in enumerate(studies):
        in_pools = next(pools) if k in served else None
        if in_pools is not None:
            sentences = (*curved[k].remedies, describe_pools(served[k].plan, scored.design.n))
            yield Permutable(in_pools, sentences, pooled=True).after(
                partial(with_like_gaps, rng=rng, filled=whitened), with_like_spreads
            )
        elif scored.design.target.kind == "opaque" or not scored.tests.tested.any():
            yield Permutable(scored)
        else:
            yield Permutable(scored).after(
                partial(with_like_sizes, rng=rng),
                with_even_steps,
                partial(with_like_gaps, rng=rng, filled=whitened),
                with_like_spreads,
                with_curves,
                partial(among_neighbours, whitened=whitened),
            )


def feature_by_feature(scored: Scored) -> Scored:
    """Return the study in a form whose permutations keep real features from hiding null ones."""
    if scored.score.apart_given is None:
        return scored
    held = copy(scored)
    held.score = scored.score.apart_given(scored.summary)
    return held
