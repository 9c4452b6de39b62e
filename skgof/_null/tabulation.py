"""The paper's section 6: the limit law by simulating tied-down random walks."""

from typing import Any

import numpy as np
import pandas as pd

from skgof._base import (
    ALTERNATIVES,
    TILE,
    Array,
    Interval,
    Seed,
    check_choice,
    check_integer,
    check_interval,
    check_seed,
    how_many,
)
from skgof._base.parallel import run_tasks
from skgof._null.distribution import NullDistribution, with_options
from skgof._null.published import TABLE_LEVELS
from skgof._statistics.weights import WeightLike, check_weight

_MAX_SIZE = 10**7
_MAX_TOTAL_STEPS = 10**11
#: Each task has a seed of its own, so the samples depend on this.
_STEPS_PER_TASK = 2**23


class TabulatedDistribution(NullDistribution):
    """The empirical law of simulated suprema, as `tabulate_limit` returns it.

    Parameters
    ----------
    samples : ndarray
        The simulated suprema.

    Attributes
    ----------
    samples : ndarray of shape (n_paths,)
        The suprema, sorted.
    table : DataFrame
        The 99 percentage points, like the paper's Table 1: columns ``x`` and ``cdf``.

    Examples
    --------
    >>> from skgof import tabulate_limit
    >>> tabulate_limit(100, 1000, random_state=0).table.shape
    (99, 2)
    """

    def __init__(self, samples: Array) -> None:
        self.samples = np.sort(samples)
        self.table = pd.DataFrame({"x": self.ppf(TABLE_LEVELS), "cdf": TABLE_LEVELS})

    def _known_options(self) -> dict[str, Any]:
        return {"statistic": "cscshm", "n_paths": len(self.samples), "method": "simulated"}

    def _sf(self, x: float) -> float:
        return 1 - int(np.searchsorted(self.samples, x, "right")) / len(self.samples)

    def _isf(self, q: float) -> float:
        above = int(q * len(self.samples) + 1e-6)
        return float(self.samples[max(len(self.samples) - 1 - above, 0)])


def tabulate_limit(
    n_steps: int = 50_000,
    n_paths: int = 50_000,
    *,
    alternative: str = "greater",
    interval: Interval = (0, 1),
    weight: WeightLike = "efkp",
    increments: Any = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> TabulatedDistribution:
    """Simulate the limit law with the algorithm of the paper's section 6.

    The defaults reproduce Table 1. A walk of finitely many steps misses the far ends
    of (0, 1), so its lower points fall short of the true limit law, which
    ``null_distribution(None)`` computes.

    Parameters
    ----------
    n_steps : int, default=50_000
        Steps in each walk, at most 10**7.
    n_paths : int, default=50_000
        Number of walks, at most 10**7, and at most ``10**11 / n_steps``.
    alternative : {"greater", "less", "two-sided"}, default="greater"
        Which deviations count.
    interval : (float, float), default=(0, 1)
        The open range of ``k / n_steps`` to search.
    weight : "efkp", Weight or callable, default="efkp"
        The weight function.
    increments : frozen SciPy distribution, optional
        The law of a step, of finite variance (Remark 6.1). Standard normal by default.
    random_state : int, Generator or RandomState, optional
        The seed. The result does not depend on `n_jobs`.
    n_jobs : int, optional
        Number of joblib workers.
    verbose : int, default=0
        Show a progress bar; needs the ``progress`` extra.

    Returns
    -------
    TabulatedDistribution
        With ``cdf``, ``sf``, ``ppf``, ``isf`` and a ``table``.

    Examples
    --------
    >>> from skgof import tabulate_limit
    >>> law = tabulate_limit(1000, 4000, random_state=0)
    >>> bool(3.8 < law.ppf(0.95) < 4.3)
    True
    """
    n_steps, n_paths = check_integer("n_steps", n_steps, 2), check_integer("n_paths", n_paths, 1)
    if max(n_steps, n_paths) > _MAX_SIZE or n_steps * n_paths > _MAX_TOTAL_STEPS:
        raise ValueError(
            f"n_steps and n_paths are limited to {_MAX_SIZE:,} each, and their product to "
            f"{_MAX_TOTAL_STEPS:,}; got {n_steps:,} and {n_paths:,}. Lower them, or use "
            "null_distribution(None), which gives the limit without simulation."
        )
    check_choice("alternative", alternative, ALTERNATIVES)
    (a, b), q = check_interval(interval), check_weight(weight)
    spread = 1.0 if increments is None else _check_spread(increments)
    u = np.arange(1, n_steps + 1) / n_steps
    inside = slice(np.searchsorted(u, a, "right"), np.searchsorted(u, b))
    if inside.start >= inside.stop:
        raise ValueError(f"No step of {n_steps} falls in interval={interval}; raise n_steps.")
    scale = 1 / (q(u[inside]) * np.sqrt(n_steps) * spread)

    def simulate(count: int, seed: list[int]) -> Array:
        rng, suprema = np.random.default_rng(seed), np.empty(count)
        rows = how_many(TILE, n_steps)
        for start in range(0, count, rows):
            shape = (min(rows, count - start), n_steps)
            if increments is None:
                steps = rng.standard_normal(shape)
            else:
                steps = increments.rvs(size=shape, random_state=rng)
            sums = np.cumsum(steps, axis=1)
            bridge = (sums[:, inside] - u[inside] * sums[:, -1:]) * scale
            sides = {"greater": bridge.max(axis=1), "less": -bridge.min(axis=1)}
            suprema[start : start + rows] = sides.get(alternative, np.maximum(*sides.values()))
        return suprema

    root, size = int(check_seed(random_state).integers(2**63)), max(_STEPS_PER_TASK // n_steps, 1)
    starts = range(0, n_paths, size)
    results = run_tasks(
        simulate,
        ((min(size, n_paths - start), [root, start]) for start in starts),
        total=len(starts),
        label="Tabulation",
        n_jobs=n_jobs,
        verbose=verbose,
        prefer="threads",
    )
    return with_options(
        TabulatedDistribution(np.concatenate(results)),
        statistic="cscshm",
        n_steps=n_steps,
        n_paths=n_paths,
        interval=(a, b),
        alternative=alternative,
        weight=q,
        method="simulated",
    )


def _check_spread(increments: Any) -> float:
    try:
        spread = float(increments.std()) if hasattr(increments, "rvs") else np.nan
    except TypeError:  # not frozen, and short of its shape parameters
        spread = np.nan
    if not 0 < spread < np.inf:
        raise ValueError(
            "increments must be a frozen SciPy distribution of finite, positive variance, "
            f"such as scipy.stats.uniform(); got {increments!r}."
        )
    return spread
