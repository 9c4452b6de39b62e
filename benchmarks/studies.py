"""Compare selectors on real studies: ``python benchmarks/studies.py FOLDER``.

FOLDER holds a ``.npz`` file per study, with the arrays ``X`` and ``y``. All selection
happens inside the outer folds, before a standardised logistic regression.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.dummy import DummyClassifier
from sklearn.feature_selection import SelectFdr, SelectKBest, VarianceThreshold
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import RepeatedStratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skgof import SparseSignalClassifier, SparseSignalSelector, SparseSignalSelectorCV


def load_studies(folder):
    """Yield the name, X and y of each study."""
    paths = sorted(Path(folder).glob("*.npz"))
    if not paths:
        raise SystemExit(f"{folder} holds no .npz file.")
    for path in paths:
        with np.load(path) as study:
            yield path.stem, study["X"], study["y"]


def print_table(table):
    """Print a DataFrame of strings as Markdown."""
    print("| |", " | ".join(table.columns), "|\n|---|" + "--:|" * table.shape[1])
    for name, row in table.iterrows():
        print(f"| {name} |", " | ".join(row), "|")
    print()


def model():
    """Return the classifier that follows every selector."""
    return make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000))


def run_fold(study, X, y, train, test):
    """Return each method's balanced error and number of features on one fold."""
    warnings.filterwarnings("ignore", module="sklearn.feature_selection")
    selectors = {
        "HC": SparseSignalSelector(rule="hc"),
        "selector": SparseSignalSelector(),
        "CV": SparseSignalSelectorCV(model()),
        "CV, best": SparseSignalSelectorCV(model(), size_rule="best"),
        "SelectFdr": SelectFdr(),
        "50 best": SelectKBest(k=min(50, X.shape[1])),
        "all": VarianceThreshold(),
    }
    results = {}
    for name, selector in selectors.items():
        kept = selector.fit(X[train], y[train]).get_support()
        fitted = (model() if kept.any() else DummyClassifier()).fit(X[train][:, kept], y[train])
        results[name] = fitted.predict(X[test][:, kept]), kept.sum()
    classifier = SparseSignalClassifier().fit(X[train], y[train])
    results["classifier"] = classifier.predict(X[test]), classifier.n_selected_
    return [
        (study, name, 1 - balanced_accuracy_score(y[test], predicted), size)
        for name, (predicted, size) in results.items()
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--repeats", type=int, default=5, help="repeats of 5-fold CV")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    outer = RepeatedStratifiedKFold(n_repeats=arguments.repeats, random_state=arguments.seed)
    folds = Parallel(n_jobs=-1)(
        delayed(run_fold)(study, X, y, *split)
        for study, X, y in load_studies(arguments.folder)
        for split in outer.split(X, y)
    )
    rows = pd.DataFrame(
        [row for fold in folds for row in fold], columns=["study", "method", "error", "size"]
    )
    error, size = (
        rows.pivot_table(column, "study", "method", sort=False) for column in ("error", "size")
    )
    share = size.div(size["HC"], axis=0).median()
    error.loc["mean"] = error.mean()
    print("Balanced error\n")
    print_table(error.apply(lambda column: column.map("{:.3f}".format)))
    size = size.apply(lambda column: column.map("{:,.0f}".format))
    size.loc["median share of HC's"] = share.map("{:.2f}".format)
    print("Features kept, mean over the folds\n")
    print_table(size)
