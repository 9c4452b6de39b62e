"""Compare selectors on real studies: ``python benchmarks/studies.py FOLDER``.

FOLDER holds a ``.npz`` file per study, with the arrays ``X`` and ``y``. All selection happens
inside the folds of 5-fold cross-validation, before a standardised logistic regression with
balanced classes. Studies of more than 1,000 rows get one repeat.
"""

import time
import warnings

import numpy as np
import pandas as pd
from common import load_studies, print_table, study_parser, with_mean
from joblib import Parallel, delayed
from sklearn.feature_selection import RFE, SelectPercentile, f_classif
from sklearn.linear_model import LogisticRegression, MultiTaskElasticNet
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import RepeatedStratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skgof import SparseSignalClassifier, SparseSignalSelector, SparseSignalSelectorCV
from skgof.datasets import make_rare_weak_classification

SIZES = 5, 10, 20, 50
#: mrmr-selection builds a features-by-features frame, so it gets the best of them by F.
MRMR_CANDIDATES = 1000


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

    def error_with(self, kept):
        """Return the balanced error of the model on some columns."""
        return self.error(logistic().fit(self.Z[:, kept], self.y).predict(self.Z_test[:, kept]))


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


def by_ranking(ranking):
    """Return a method that orders the features as the selector does."""

    def order(Z, y, size):
        selector = SparseSignalSelector(ranking=ranking, min_features=size, max_features=size)
        return np.argsort(selector.fit(Z, y).ranking_, kind="stable")

    return order


def mrmr(Z, y, size):
    """Order by mrmr-selection's default criterion, with its two ingredients vectorised."""
    from mrmr import mrmr_classif

    relevance = f_classif(Z, y)[0]
    best = np.argsort(-relevance)[:MRMR_CANDIDATES]
    Z = Z[:, best]

    def redundancy(target_column, features, X):
        return pd.Series(Z[:, target_column] @ Z[:, features] / len(Z), features)

    options = {"relevance": lambda X, y: pd.Series(relevance[best]), "redundancy": redundancy}
    return best[mrmr_classif(pd.DataFrame(Z), pd.Series(y), size, show_progress=False, **options)]


def rfe(Z, y, size):
    """Drop a fifth of the features that remain at each step."""
    kept, dropped = np.arange(Z.shape[1]), []
    while len(kept) > SIZES[0]:
        next_size = max(round(0.8 * len(kept)), *(k for k in SIZES if k < len(kept)))
        step = RFE(logistic(), n_features_to_select=next_size, step=len(kept))
        support = step.fit(Z[:, kept], y).support_
        kept, dropped = kept[support], [kept[~support], *dropped]
    return np.concatenate([kept, *dropped])


def elastic_net(Z, y, size):
    """Order by entry along the path of an elastic net on the class indicators."""
    target = StandardScaler().fit_transform(np.equal.outer(y, np.unique(y)) * 1.0)
    Z, order = np.asfortranarray(Z, float), []
    net = MultiTaskElasticNet(l1_ratio=0.5, fit_intercept=False, warm_start=True, tol=1e-3)
    start = np.linalg.norm(Z.T @ target, axis=1).max() / len(Z) / net.l1_ratio
    for alpha in start * 0.8 ** np.arange(1, 25):
        weights = np.linalg.norm(net.set_params(alpha=alpha).fit(Z, target).coef_, axis=0)
        order += [k for k in np.argsort(-weights)[: np.count_nonzero(weights)] if k not in order]
        if len(order) >= size:
            break
    return np.array(order)


ORDERS = {
    "F": by_ranking("marginal"),
    "mRMR": mrmr,
    "RFE": rfe,
    "elastic net": elastic_net,
    "decorrelated": by_ranking("decorrelated"),
    "conditional": by_ranking("conditional"),
}


def panels(fold):
    """Yield the error of each method at fixed sizes, and the time that its order took."""
    for name, method in ORDERS.items():
        start = time.process_time()
        order = method(fold.Z, fold.y, SIZES[-1])
        seconds = time.process_time() - start
        for size in SIZES:
            error = fold.error_with(order[:size])
            yield {"method": name, "size": size, "error": error, "seconds": seconds}


def run_fold(part, study, *split):
    """Return the rows that one part gives on one fold."""
    warnings.simplefilter("ignore")  # the peers' solvers, on their way to convergence
    return [{"study": study, **row} for row in part(Fold(*split))]


def run(part, studies, arguments):
    """Return a part's rows on all folds of all studies."""

    def splits(X, y):
        repeats = arguments.repeats if len(y) <= 1000 else 1
        return RepeatedStratifiedKFold(n_repeats=repeats, random_state=arguments.seed).split(X, y)

    folds = Parallel(n_jobs=arguments.jobs)(
        delayed(run_fold)(part, name, X, y, *split)
        for name, X, y in studies
        for split in splits(X, y)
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


def report_panels(rows):
    """Print the errors at 50 features, the mean errors at all sizes, and the times."""
    at_50 = rows[rows["size"] == 50].pivot_table("error", "study", "method", sort=False)
    print_table(with_mean(at_50), "Balanced error with 50 features", "{:.3f}")
    by_study = rows.groupby(["study", "method", "size"], sort=False).mean()
    curves = by_study.pivot_table("error", "size", "method", sort=False)
    print_table(curves, "Mean balanced error by number of features", "{:.3f}")
    seconds = by_study.pivot_table("seconds", "study", "method", sort=False).mean()
    print_table(seconds.to_frame("seconds").T, f"Mean time to order {SIZES[-1]} features", "{:.2f}")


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
    parts = {"cuts": cuts, "panels": panels, "cv": cross_validated, "simulated": None}
    parser = study_parser(__doc__, parts)
    parser.add_argument("--repeats", type=int, default=2, help="repeats of 5-fold CV")
    parser.add_argument("--save", help="a folder for the mean results of each part, as CSV")
    arguments = parser.parse_args()
    for name in arguments.only:
        if name == "simulated":
            rare_and_weak(arguments.seed)
            continue
        rows = run(parts[name], load_studies(arguments.folder), arguments)
        (report_panels if name == "panels" else report_sizes)(rows)
        if arguments.save:
            keys = ["study", "method", "size"] if name == "panels" else ["study", "method"]
            means = rows.groupby(keys, sort=False).mean().round(4)
            means.to_csv(f"{arguments.save}/{name}.csv")
