"""Time and memory of the options for correlated features: ``python benchmarks/correlated.py``."""

import numpy as np
import pandas as pd
from common import print_table
from memory import peak
from speed import best_time

from skgof import CsCsHMDetector, SparseSignalClassifier, SparseSignalSelector

ESTIMATORS = {
    "plain detector": CsCsHMDetector(random_state=0),
    "decorrelating detector": CsCsHMDetector(decorrelate=True, random_state=0),
    "decorrelated ranking": SparseSignalSelector(ranking="decorrelated"),
    "100 conditional features": SparseSignalSelector(
        ranking="conditional", min_features=100, max_features=100
    ),
    "shrunk classifier": SparseSignalClassifier(
        covariance="shrunk", min_features=500, max_features=500
    ),
}


def factor_study(n, p):
    """Return features that share 150 factors of falling size, so that whitening has work to do."""
    rng = np.random.default_rng(0)
    X = (rng.standard_normal((n, 150)) / np.arange(1, 151) ** 0.5) @ rng.standard_normal((150, p))
    X += rng.standard_normal((n, p))
    return X, np.arange(n) % 2


def measure(X, y):
    """Return each estimator's seconds and peak bytes."""
    calls = {name: lambda e=estimator: e.fit(X, y) for name, estimator in ESTIMATORS.items()}
    costs = {
        name: {"time": best_time(call, 3), "memory": peak(call)} for name, call in calls.items()
    }
    return pd.DataFrame(costs).T


if __name__ == "__main__":
    X, y = factor_study(200, 100_000)
    wide = measure(X, y)
    table = {
        "seconds": wide["time"],
        "passes over X": wide["time"] / best_time(X.sum),
        "copies of X": wide["memory"] / X.nbytes,
    }
    print_table(pd.DataFrame(table), "200 x 100,000", "{:.2f}")
    narrow, X = measure(*factor_study(200, 10_000)), None
    growth = {
        "1e4 to 1e5 columns": wide / narrow,
        "200 to 2,000 rows": measure(*factor_study(2000, 10_000)) / narrow,
    }
    cells = {
        job: ratio.apply("{0.time:.1f}x, {0.memory:.1f}x".format, axis=1)
        for job, ratio in growth.items()
    }
    print_table(pd.DataFrame(cells), "Growth of time and of memory")
