"""Compare selectors on real studies: ``python benchmarks/studies.py FOLDER``.

FOLDER holds a ``.npz`` file per study, with the arrays ``X`` and ``y``. All selection happens
inside the folds of 5-fold cross-validation, before a standardised logistic regression with
balanced classes. Studies of more than 1,000 rows get one repeat.
"""

import warnings

import numpy as np
import pandas as pd
from common import load_studies, print_table, study_parser, with_mean
from joblib import Parallel, delayed
from sklearn.feature_selection import SelectPercentile
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import RepeatedStratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skgof import SparseSignalClassifier, SparseSignalSelector, SparseSignalSelectorCV
from skgof.datasets import make_rare_weak_classification


def logistic():
    """Return the classifier that follows every selector."""
    return LogisticRegression(class_weight="balanced", max_iter=1000)


class Fold:
    """The standardised parts of one split, without constant columns."""

    def __init__(self, X, y, train, test):
        self.raw, self.raw_test = (
            X[rows][:, np.ptp(X[train], axis=0) > 0] for rows in (train, test)
        )
        scaler = StandardScaler().fit(self.raw)
        self.Z, self.Z_test = scaler.transform(self.raw), scaler.transform(self.raw_test)
        self.y, self.y_test = y[train], y[test]

    def error(self, predicted):
        """Return the balanced error of predictions."""
        return 1 - balanced_accuracy_score(self.y_test, predicted)

    def error_with(self, kept, model=None):
        """Return the balanced error of a model on some columns; by default the logistic one."""
        model = logistic() if model is None else model
        return self.error(model.fit(self.Z[:, kept], self.y).predict(self.Z_test[:, kept]))


def cuts(fold):
    """Yield the error and size of each method that chooses its own size."""
    selectors = {
        "HC": SparseSignalSelector(rule="hc"),
        "top 10%": SelectPercentile(percentile=10),
        "marginal": SparseSignalSelector(),
        "decorrelated": SparseSignalSelector(ranking="decorrelated"),
        "conditional": SparseSignalSelector(ranking="conditional"),
    }
    for name, selector in selectors.items():
        kept = selector.fit(fold.raw, fold.y).get_support(indices=True)
        yield {"method": name, "error": fold.error_with(kept), "size": len(kept)}
    yield {"method": "all", "error": fold.error_with(slice(None)), "size": fold.Z.shape[1]}
    priors = np.full(len(np.unique(fold.y)), 1 / len(np.unique(fold.y)))
    for covariance in "diagonal", "shrunk":
        model = SparseSignalClassifier(covariance=covariance, priors=priors).fit(fold.raw, fold.y)
        error = fold.error(model.predict(fold.raw_test))
        yield {"method": covariance, "error": error, "size": model.n_selected_}


def cross_validated(fold):
    """Yield the same for the cross-validated selector, beside HC thresholding."""
    judge = make_pipeline(StandardScaler(), logistic())
    for name, selector in (
        ("HC", SparseSignalSelector(rule="hc")),
        ("CV", SparseSignalSelectorCV(judge)),
    ):
        kept = selector.fit(fold.raw, fold.y).get_support(indices=True)
        yield {"method": name, "error": fold.error_with(kept), "size": len(kept)}


def run_fold(part, study, *split):
    """Return the rows that one part gives on one fold."""
    warnings.simplefilter("ignore")  # the peers' solvers, on their way to convergence
    return [{"study": study, **row} for row in part(Fold(*split))]


def splits(X, y, arguments):
    """Return the training and test rows of each fold."""
    repeats = arguments.repeats if len(y) <= 1000 else 1
    return RepeatedStratifiedKFold(n_repeats=repeats, random_state=arguments.seed).split(X, y)


def run(part, studies, arguments):
    """Return a part's rows on all folds of all studies."""
    folds = Parallel(n_jobs=arguments.jobs)(
        delayed(run_fold)(part, name, X, y, *split)
        for name, X, y in studies
        for split in splits(X, y, arguments)
    )
    return pd.DataFrame([row for fold in folds for row in fold])


def report_sizes(rows):
    """Print errors and sizes."""
    error, size = (rows.pivot_table(c, "study", "method", sort=False) for c in ("error", "size"))
    print_table(with_mean(error), "Balanced error", "{:.3f}")
    share = size.div(size["HC"], axis=0).median().map("{:.2f}".format)
    size = size.astype(object)
    size.loc["median share of HC's"] = share
    print_table(size, "Features kept, mean over the folds", "{:,.0f}")


def rare_and_weak(seed):
    """Print the errors on simulated data, where the marginal cut is at home."""
    settings = {
        "the defaults": {},
        "150 features of 0.4": {"n_informative": 150, "effect_size": 0.4},
        "10 features of 1": {"n_informative": 10, "effect_size": 1},
        "4 classes": {"n_classes": 4, "effect_size": 1},
        "correlation 0.5": {"correlation": 0.5},
    }
    errors = {}
    for name, options in settings.items():
        rows = []
        for draw in range(20):
            X, y = make_rare_weak_classification(600, random_state=seed + draw, **options)
            fold = Fold(X, y, np.arange(100), np.arange(100, 600))
            rankings = "marginal", "decorrelated", "conditional"
            kept = {
                r: SparseSignalSelector(ranking=r).fit(fold.Z, fold.y).support_ for r in rankings
            }
            rows.append({ranking: fold.error_with(mask) for ranking, mask in kept.items()})
        errors[name] = pd.DataFrame(rows).mean()
    print_table(pd.DataFrame(errors).T, "Balanced error, 100 x 2,000 simulated", "{:.3f}")


if __name__ == "__main__":
    parts = {"cuts": cuts, "cv": cross_validated, "simulated": None}
    parser = study_parser(__doc__, parts)
    parser.add_argument("--repeats", type=int, default=2, help="repeats of 5-fold CV")
    parser.add_argument("--save", help="a folder for the mean results of each part, as CSV")
    arguments = parser.parse_args()
    for name in arguments.only:
        if name == "simulated":
            rare_and_weak(arguments.seed)
            continue
        rows = run(parts[name], load_studies(arguments.folder), arguments)
        report_sizes(rows)
        if arguments.save:
            means = rows.groupby(["study", "method"], sort=False).mean().round(4)
            means.to_csv(f"{arguments.save}/{name}.csv")
