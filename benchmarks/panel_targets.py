"""Panels for a quantity or for survival times: ``python benchmarks/panel_targets.py FOLDER``.

FOLDER holds a ``.npz`` file per study, with the array ``X`` and either ``y`` or ``time`` and
``event``. A quantity is predicted by a ridge regression, and the error is the mean square over
its variance. Survival is predicted by a ridge Cox model, and the error is 1 less the concordance.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from common import print_table, with_mean
from panels import SIZES, conditional_list, panel
from sklearn.linear_model import Ridge
from sklearn.model_selection import RepeatedKFold
from studies import Fold

METHODS = {"list": conditional_list, "panel": panel}


def load(path):
    """Return X, and a numeric or a structured y."""
    with np.load(path) as study:
        if "y" in study:
            return study["X"], study["y"]
        outcome = np.rec.fromarrays([study["event"] > 0, study["time"]], names="event,time")
        return study["X"], outcome


def error(fold, kept):
    """Return the test error of the model on some columns."""
    train, test = fold.Z[:, kept].astype(float), fold.Z_test[:, kept].astype(float)
    if fold.y.dtype.names is None:
        predicted = Ridge().fit(train, fold.y).predict(test)
        return np.mean((predicted - fold.y_test) ** 2) / np.r_[fold.y, fold.y_test].var()
    from sksurv.linear_model import CoxPHSurvivalAnalysis

    return 1 - CoxPHSurvivalAnalysis(alpha=1).fit(train, fold.y).score(test, fold.y_test)


def mean_errors(X, y, arguments):
    """Return the mean error over the folds, for each size and method."""
    rows = []
    for split in RepeatedKFold(n_repeats=arguments.repeats, random_state=arguments.seed).split(X):
        fold = Fold(X, y, *split)
        panels = {name: select(fold.Z, fold.y, SIZES) for name, select in METHODS.items()}
        rows.append(
            {
                f"{size}: {name}": error(fold, panels[name][size])
                for size in SIZES
                for name in panels
            }
        )
    return pd.DataFrame(rows).mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--repeats", type=int, default=2, help="repeats of 5-fold CV")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    paths = sorted(Path(arguments.folder).glob("*.npz"))
    errors = {path.stem: mean_errors(*load(path), arguments) for path in paths}
    print_table(with_mean(pd.DataFrame(errors).T), form="{:.3f}")
