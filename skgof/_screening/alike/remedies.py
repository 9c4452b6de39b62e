"""The study that is permuted: the user's own, or one whose samples were made alike or pooled."""

from collections.abc import Iterator
from copy import copy
from typing import NamedTuple

from skgof._inference.permutation.driver import Permutations
from skgof._screening.alike.cautions import follows_depth, warn_of_depth, warn_of_few_permutations
from skgof._screening.alike.group_sizes import with_even_steps, with_like_sizes
from skgof._screening.alike.missing import with_like_gaps
from skgof._screening.alike.neighbours import among_neighbours
from skgof._screening.alike.pools import plan_pools, pooled
from skgof._screening.alike.spreads import with_like_spreads
from skgof._screening.scoring.scored import Scored


class Permutable(NamedTuple):
    """A study whose samples may be treated as alike."""

    scored: Scored
    #: Whether its samples are pools of the user's rows.
    pooled: bool = False


def permutable(
    scored: Scored, permutations: Permutations, alpha: float, whitened: bool = False
) -> Permutable:
    """Return the study to permute, with warnings of what would still mislead.

    `whitened` says that it will be decorrelated too, which asks more of its samples.
    """
    if follows_depth(scored, scored.X):
        warn_of_depth()
    (result,) = each_permutable([scored], permutations, whitened)
    warn_of_few_permutations(result.scored, alpha)
    return result


def each_permutable(
    studies: list[Scored], permutations: Permutations, whitened: bool = False
) -> Iterator[Permutable]:
    """Do the same, without warnings, for several designs on one X.

    A study that needs no remedy is itself, and uses no random number.
    """
    rng = permutations.rng
    plans = {k: plan_pools(scored) for k, scored in enumerate(studies) if permutations.pool}
    served = {k: plan for k, plan in plans.items() if plan is not None}
    pools = pooled([studies[k] for k in served], list(served.values()), rng)
    for k, scored in enumerate(studies):
        in_pools = next(pools) if k in served else None
        if in_pools is not None:
            yield Permutable(with_like_spreads(in_pools), pooled=True)
        elif scored.design.target.kind == "opaque" or not scored.tests.tested.any():
            yield Permutable(scored)
        else:
            scored = with_even_steps(with_like_sizes(scored, rng))
            scored = with_like_spreads(with_like_gaps(scored, rng, whitened))
            yield Permutable(among_neighbours(scored, whitened))


def feature_by_feature(scored: Scored) -> Scored:
    """Return the study in a form whose permutations keep real features from hiding null ones."""
    if scored.score.apart_given is None:
        return scored
    held = copy(scored)
    held.score = scored.score.apart_given(scored.summary)
    return held
