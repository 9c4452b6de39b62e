"""Rows that share a code, such as a stratum."""

import numpy as np

from skgof._base.types import Array
from skgof._study.arithmetic.nuisance import Nuisance


def members_of(codes: Array) -> list[Array]:
    """Return the rows of each code that occurs, in rising order."""
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)


def means_of(strata: Array) -> Nuisance:
    """Return the model with a mean for each stratum, and nothing else."""
    return Nuisance(strata, np.empty((0, len(strata))))
