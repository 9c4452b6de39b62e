"""The fitted estimators in ``data/format_N.pickle``.

``python -m tests.stored`` writes the file of the current format, once. Run it with the
oldest supported dependencies, since old NumPy cannot read the pickles of new NumPy.
"""

import pickle
from pathlib import Path

import numpy as np

from skgof import (
    CsCsHMDetector,
    SparseSignalClassifier,
    SparseSignalSelector,
    SparseSignalSelectorCV,
    weights,
)
from skgof._estimators.plumbing.formats import FORMAT_VERSION

Y = np.arange(24) % 2
P = np.random.RandomState(0).rand(24, 20)
X = P + np.outer(Y, np.arange(20) < 3)
#: The donors of one class have two rows each, and the others one.
DONORS = np.where(Y, 24 + np.arange(24), np.arange(24) // 4)


def fit_all():
    return {
        "sets": CsCsHMDetector(weight=weights.ChibisovOReilly(0.1)).fit(P),
        "remedied": CsCsHMDetector("welch", random_state=0).fit(X, Y, groups=DONORS),
        "gated": SparseSignalSelector(alpha=0.05, method="exact", alpha0=0.5).fit(X, Y),
        "batches": SparseSignalSelector(weight=weights.ChibisovOReillyLog(0.2)).partial_fit(X, Y),
        "blocks": SparseSignalSelector(feature_groups=np.arange(20) // 2).fit(X, Y),
        "classifier": SparseSignalClassifier().fit(X, Y),
        "cv": SparseSignalSelectorCV(SparseSignalClassifier(), cv=2).fit(X, Y),
        "included": SparseSignalSelector(k=4, include=[19]).fit(X, Y),
        "panel": SparseSignalSelector(ranking="conditional", k=3, include=[19]).fit(X, Y),
    }


def outputs(estimator):
    if hasattr(estimator, "decision_function"):
        yield estimator.decision_function(P)
    if hasattr(estimator, "summary"):
        yield estimator.transform(X)
        yield estimator.summary().to_numpy(float)
    if hasattr(estimator, "selection_curve"):
        yield estimator.selection_curve().to_numpy(float)
    if hasattr(estimator, "partial_fit"):
        yield estimator.partial_fit(P, Y).log_pvalues_


if __name__ == "__main__":
    with (Path(__file__).parent / "data" / f"format_{FORMAT_VERSION}.pickle").open("xb") as file:
        pickle.dump(fit_all(), file, protocol=4)
