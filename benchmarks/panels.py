"""Compare panels of a fixed size: ``python benchmarks/panels.py FOLDER``.

FOLDER holds a ``.npz`` file per study, with the arrays ``X`` and ``y``. The folds and the
logistic regression are those of ``studies.py``. Each method sees the same standardised
training part. Panels of ten also go before a random forest.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import load_studies, print_table, study_parser, with_mean
from joblib import Parallel, delayed
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_selection import RFE, f_classif
from sklearn.linear_model import MultiTaskElasticNet
from sklearn.preprocessing import StandardScaler
from studies import Fold, logistic, splits

from skgof import SparseSignalSelector

SIZES = 5, 10, 20, 50
#: mRMR and abess are slow, and are run at the sizes that people ask for most.
SMALL_SIZES = SIZES[:-1]
#: The size that goes before the forest.
USUAL_SIZE = 10
#: mrmr-selection builds a features-by-features frame, so it gets the best of them by F.
MRMR_CANDIDATES = 1000


def heads(order, sizes):
    """Return the panel of each size from one order of the features."""
    return {size: order[:size] for size in sizes}


def top_by_f(Z, y, sizes):
    """Keep what SelectKBest does."""
    return heads(np.argsort(-f_classif(Z, y)[0], kind="stable"), sizes)


def mrmr(Z, y, sizes):
    """Order by mrmr-selection's default criterion, with its two ingredients vectorised."""
    from mrmr import mrmr_classif

    relevance = f_classif(Z, y)[0]
    best = np.argsort(-relevance)[:MRMR_CANDIDATES]
    Z = Z[:, best]

    def redundancy(target_column, features, X):
        return pd.Series(Z[:, target_column] @ Z[:, features] / len(Z), features)

    options = {"relevance": lambda X, y: pd.Series(relevance[best]), "redundancy": redundancy}
    order = mrmr_classif(pd.DataFrame(Z), pd.Series(y), max(sizes), show_progress=False, **options)
    return heads(best[order], sizes)


def rfe(Z, y, sizes):
    """Drop a fifth of the features that remain at each step."""
    kept, panels = np.arange(Z.shape[1]), {}
    while len(kept) > min(sizes):
        next_size = max(round(0.8 * len(kept)), *(k for k in sizes if k < len(kept)))
        step = RFE(logistic(), n_features_to_select=next_size, step=len(kept))
        kept = panels[next_size] = kept[step.fit(Z[:, kept], y).support_]
    return {size: panels[size] for size in sizes}


def elastic_net(Z, y, sizes):
    """Order by entry along the path of an elastic net on the class indicators."""
    target = StandardScaler().fit_transform(np.equal.outer(y, np.unique(y)) * 1.0)
    Z, order = np.asfortranarray(Z, float), []
    net = MultiTaskElasticNet(l1_ratio=0.5, fit_intercept=False, warm_start=True, tol=1e-3)
    start = np.linalg.norm(Z.T @ target, axis=1).max() / len(Z) / net.l1_ratio
    for alpha in start * 0.8 ** np.arange(1, 25):
        weights = np.linalg.norm(net.set_params(alpha=alpha).fit(Z, target).coef_, axis=0)
        order += [k for k in np.argsort(-weights)[: np.count_nonzero(weights)] if k not in order]
        if len(order) >= max(sizes):
            break
    return heads(np.array(order), sizes)


def abess(Z, y, sizes):
    """Fit abess's best subset of each size, with its defaults."""
    from abess import LogisticRegression, MultinomialRegression

    model = LogisticRegression if len(np.unique(y)) == 2 else MultinomialRegression
    fits = {size: model(support_size=[size]).fit(Z, y) for size in sizes}
    return {size: np.unique(np.nonzero(fit.coef_)[0]) for size, fit in fits.items()}


def conditional_list(Z, y, sizes):
    """Take the head of the conditional ranking, which is the same for every size."""
    longest = max(sizes)
    selector = SparseSignalSelector(
        ranking="conditional", min_features=longest, max_features=longest
    )
    return heads(np.argsort(selector.fit(Z, y).ranking_, kind="stable"), sizes)


def panel(Z, y, sizes):
    """Fit a conditional panel to each size."""
    selectors = {size: SparseSignalSelector(ranking="conditional", k=size) for size in sizes}
    return {size: s.fit(Z, y).get_support(indices=True) for size, s in selectors.items()}


def all_features(Z, y, sizes):
    """Select nothing."""
    return dict.fromkeys(sizes, np.arange(Z.shape[1]))


METHODS = {
    "F": (top_by_f, SIZES),
    "mRMR": (mrmr, SMALL_SIZES),
    "abess": (abess, SMALL_SIZES),
    "elastic net": (elastic_net, SIZES),
    "RFE": (rfe, SIZES),
    "list": (conditional_list, SIZES),
    "panel": (panel, SIZES),
    "all features": (all_features, (USUAL_SIZE,)),
}


def run_fold(method, *split):
    """Return a row for each size of one method on one fold."""
    warnings.simplefilter("ignore")  # the peers' solvers, on their way to convergence
    fold, (select, sizes) = Fold(*split), METHODS[method]
    panels = select(fold.Z, fold.y, sizes)
    rows = {size: {"size": size, "error": fold.error_with(panels[size])} for size in sizes}
    forest = RandomForestClassifier(class_weight="balanced", random_state=0)
    rows[USUAL_SIZE]["forest"] = fold.error_with(panels[USUAL_SIZE], forest)
    return list(rows.values())


def run_study(method, name, X, y, arguments):
    """Return the rows of all folds, from the folder of saved results if they are there."""
    path = arguments.save and Path(arguments.save) / f"{name} {method}.csv"
    if path and path.exists():
        return pd.read_csv(path)
    folds = Parallel(n_jobs=arguments.jobs)(
        delayed(run_fold)(method, X, y, *split) for split in splits(X, y, arguments)
    )
    rows = pd.DataFrame([row | {"fold": k} for k, fold in enumerate(folds) for row in fold])
    rows = rows.assign(study=name, method=method, classes=len(np.unique(y)))
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        rows.to_csv(path, index=False)
    return rows


def means(rows):
    """Return the mean error of each method by size, and before the forest."""
    by_study = rows.groupby(["study", "method", "size"], sort=False).mean()
    table = by_study.pivot_table("error", "size", "method", sort=False)
    table.loc[f"{USUAL_SIZE}, forest"] = by_study.groupby("method")["forest"].mean()
    return table.astype(object).fillna("")


def report(rows, apart):
    """Print the means over some kinds of study, and then each study."""
    kinds = {
        "All studies": rows,
        "Studies set apart": rows[rows["study"].isin(apart)],
        "Two classes": rows[rows["classes"] == 2],
        "More classes": rows[rows["classes"] > 2],
    }
    for title, part in kinds.items():
        if len(part):
            print_table(means(part), f"{title} ({part['study'].nunique()})", "{:.3f}")
    errors = rows.pivot_table("error", "study", ["size", "method"], sort=False)
    print_table(with_mean(errors[USUAL_SIZE]), f"Each study, {USUAL_SIZE} features", "{:.3f}")
    if {"list", "panel"} <= set(rows["method"]):
        panels, lists = (errors.xs(name, axis=1, level="method") for name in ("panel", "list"))
        change = with_mean(panels - lists)
        change.loc["standard error"] = (panels - lists).sem()
        print_table(change, "The panel's error less the list's", "{:+.3f}")


if __name__ == "__main__":
    parser = study_parser(__doc__, METHODS)
    parser.add_argument("--repeats", type=int, default=2, help="repeats of 5-fold CV")
    parser.add_argument("--save", help="a folder for the results; those in it are not run again")
    parser.add_argument("--apart", nargs="+", default=[], help="studies to report by themselves")
    arguments = parser.parse_args()
    results = [
        run_study(method, name, X, y, arguments)
        for name, X, y in load_studies(arguments.folder)
        for method in arguments.only
    ]
    report(pd.concat(results, ignore_index=True), arguments.apart)
