"""Compare selectors before trees on ordinary tables: ``python benchmarks/tables.py FOLDER``.

FOLDER holds ``classes/*.csv.gz`` and ``numeric/*.csv.gz``, each with a column ``target``. A table
is cut to 3,000 random rows, and all selection happens inside 3-fold cross-validation. The error is
the balanced error, or 1 - R2. Peers that cannot take categories or gaps get integer codes and
medians, as does the random forest that follows a selector.
"""

import time
import warnings
from functools import partial
from pathlib import Path

import lightgbm
import numpy as np
import pandas as pd
from common import load_studies, print_table, study_parser
from joblib import Parallel, delayed
from scipy.stats import gmean
from sklearn import feature_selection
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.metrics import balanced_accuracy_score, r2_score
from sklearn.model_selection import KFold, StratifiedKFold
from studies import Fold

from skgof import SparseSignalSelector

MOST_ROWS, SIZES = 3000, (5, 10)
OURS, ELIMINATION = "nonlinear panel", "LightGBM's elimination"


def load_tables(folder):
    """Yield the name, X and y of each table. Text is read as categories, and so is a class."""
    paths = sorted(Path(folder).glob("*/*.csv.gz"))
    if not paths:
        raise SystemExit(f"{folder} holds no classes/*.csv.gz or numeric/*.csv.gz.")
    for path in paths:
        X = pd.read_csv(path, low_memory=False)
        X = X.sample(min(len(X), MOST_ROWS), random_state=0).reset_index(drop=True)
        y = X.pop("target").astype("category" if path.parent.name == "classes" else float)
        text = X.columns.difference(X.select_dtypes(["number", "bool"]).columns)
        X = X.astype(dict.fromkeys(text, "category"))
        # LightGBM refuses some characters in names.
        yield path.name.split(".")[0], X.set_axis([f"c{k}" for k in range(X.shape[1])], axis=1), y


class Split:
    """One fold of a table: as frames, and as arrays of numbers without gaps."""

    def __init__(self, X, y, train, test):
        self.classes = y.dtype == "category"
        self.X, self.X_test = X.iloc[train], X.iloc[test]
        self.y, self.y_test = y.iloc[train], y.iloc[test]
        coded = X.apply(lambda c: c.cat.codes if c.dtype == "category" else c).astype(float)
        coded = coded.fillna(coded.iloc[train].median()).fillna(0).to_numpy()
        self.codes, self.codes_test = coded[train], coded[test]

    def boosting(self):
        """Return the LightGBM model, of 60 trees with 15 leaves."""
        options = {"n_estimators": 60, "num_leaves": 15, "importance_type": "gain"}
        if self.classes:
            return lightgbm.LGBMClassifier(class_weight="balanced", verbose=-1, n_jobs=1, **options)
        return lightgbm.LGBMRegressor(verbose=-1, n_jobs=1, **options)

    def forest(self, **options):
        """Return a random forest."""
        if self.classes:
            return RandomForestClassifier(class_weight="balanced", random_state=0, **options)
        return RandomForestRegressor(max_features=1 / 3, random_state=0, **options)

    def error(self, predicted):
        """Return the error of predictions for the test rows."""
        return 1 - (balanced_accuracy_score if self.classes else r2_score)(self.y_test, predicted)

    def boosting_error(self, kept):
        """Return the error of LightGBM on some columns."""
        model = self.boosting().fit(self.X.iloc[:, kept], self.y)
        return self.error(model.predict(self.X_test.iloc[:, kept]))

    def forest_error(self, kept):
        """Return the error of a random forest on some columns."""
        model = self.forest(min_samples_leaf=3).fit(self.codes[:, kept], self.y)
        return self.error(model.predict(self.codes_test[:, kept]))


def nonlinear_panel(split, k):
    """Return the columns of the panel for trees."""
    selector = SparseSignalSelector("nonlinear", ranking="conditional", k=k)
    return selector.fit(split.X, split.y).get_support(indices=True)


def linear_panel(split, k):
    """Return the columns of the panel for linear models, on codes."""
    selector = SparseSignalSelector(
        "anova" if split.classes else "pearson", ranking="conditional", k=k
    )
    return selector.fit(split.codes, split.y).get_support(indices=True)


def elimination(split, k):
    """Drop half of the columns a step by LightGBM's gain, and 30% from 40 columns on."""
    kept = np.arange(split.X.shape[1])
    while len(kept) > k:
        gains = split.boosting().fit(split.X.iloc[:, kept], split.y).feature_importances_
        size = max(int(len(kept) * (0.5 if len(kept) > 40 else 0.7)), k)
        kept = np.sort(kept[best(gains, size)])
    return kept


def mrmr(split, k):
    """Return the columns of minimum redundancy and maximum relevance."""
    from mrmr import mrmr_classif, mrmr_regression

    select = mrmr_classif if split.classes else mrmr_regression
    y = pd.Series(split.y.to_numpy())
    return select(pd.DataFrame(split.codes), y, k, n_jobs=1, show_progress=False)


def mutual_information(split, k):
    """Return the columns with most mutual information."""
    kind = "classif" if split.classes else "regression"
    score = getattr(feature_selection, f"mutual_info_{kind}")
    return best(score(split.codes, split.y, random_state=0), k)


def importances(split, k):
    """Return the columns that a random forest ranks highest."""
    return best(split.forest().fit(split.codes, split.y).feature_importances_, k)


def boruta(split, _):
    """Return the columns that Boruta confirms or cannot reject."""
    from boruta import BorutaPy

    found = BorutaPy(split.forest(max_depth=5), n_estimators=50, max_iter=30, random_state=0)
    found.fit(split.codes, np.asarray(split.y))
    return np.flatnonzero(found.ranking_ <= max(found.ranking_.min(), 2))


def best(scores, k):
    """Return the places of the `k` largest scores."""
    return np.argsort(-scores, kind="stable")[:k]


OF_A_SIZE = {
    OURS: nonlinear_panel,
    ELIMINATION: elimination,
    "linear panel": linear_panel,
    "forest's importances": importances,
    "mRMR": mrmr,
    "mutual information": mutual_information,
}
OF_THEIR_OWN_SIZE = {
    OURS: nonlinear_panel,
    "Boruta": boruta,
    "all columns": lambda split, _: np.arange(split.X.shape[1]),
}


def run_fold(methods, sizes, table, *parts):
    """Return a row for each method and size on one fold."""
    warnings.simplefilter("ignore")
    split, rows = Split(*parts), []
    for method, select in methods.items():
        for k in sizes:
            start = time.process_time()
            kept = np.sort(select(split, k))
            row = {"table": table, "method": method, "k": k or 0}
            row |= {"seconds": time.process_time() - start, "share": len(kept) / split.X.shape[1]}
            row["LightGBM"] = split.boosting_error(kept)
            rows.append(row | {"forest": split.forest_error(kept) if k else np.nan})
    return rows


def folds(X, y, seed):
    """Return the training and test rows of three folds."""
    splitter = StratifiedKFold if y.dtype == "category" else KFold
    return splitter(3, shuffle=True, random_state=seed).split(X, y)


def run(methods, sizes, arguments):
    """Return the means over the folds, by size, table and method."""
    parts = Parallel(n_jobs=arguments.jobs)(
        delayed(run_fold)(methods, sizes, name, X, y, *rows)
        for name, X, y in load_tables(arguments.folder)
        for rows in folds(X, y, arguments.seed)
    )
    rows = pd.DataFrame([row for part in parts for row in part])
    return rows.groupby(["k", "table", "method"], sort=False).mean()


def report(values, title, reference):
    """Print a value for each table and method, and the typical ratio to one method's."""
    table = values.unstack(sort=False)
    table.loc[f"ratio to {reference}"] = gmean(table.div(table[reference], axis=0))
    print_table(table, title, "{:.3f}")


def of_a_size(arguments):
    """Print the errors and times of panels of five and ten columns."""
    means = run(OF_A_SIZE, SIZES, arguments)
    for k in SIZES:
        for model in "LightGBM", "forest":
            report(means.loc[k, model], f"Error of {model} on {k} columns", ELIMINATION)
    report(means.loc[10, "seconds"], "Seconds for ten columns", ELIMINATION)


def of_their_own_size(arguments):
    """Print the errors and sizes of the methods that choose a size."""
    means = run(OF_THEIR_OWN_SIZE, [None], arguments).loc[0]
    report(means["LightGBM"], "Error of LightGBM", "all columns")
    shares = means["share"].unstack(sort=False)
    shares.loc["median"] = shares.median()
    print_table(shares, "Share of the columns kept", "{:.2f}")
    report(means["seconds"].drop("all columns", level="method"), "Seconds", "Boruta")


def before_a_linear_model(arguments):
    """Print the errors of both panels of ten before a logistic regression, on wide studies."""
    rows = []
    for name, X, y in load_studies(arguments.studies):
        for train, test in StratifiedKFold(shuffle=True, random_state=arguments.seed).split(X, y):
            fold = Fold(X, y, train, test)
            for method, score in (OURS, "nonlinear"), ("linear panel", "auto"):
                panel = SparseSignalSelector(score, ranking="conditional", k=10)
                kept = panel.fit(fold.raw, pd.Categorical(fold.y)).support_
                rows.append({"table": name, "method": method, "error": fold.error_with(kept)})
    errors = pd.DataFrame(rows).pivot_table("error", "table", "method")
    errors.loc["mean"] = errors.mean()
    print_table(errors, "Balanced error of a logistic regression on ten features", "{:.3f}")


def growth(arguments):
    """Print the seconds for ten columns as a simulated table grows, beside one LightGBM fit."""
    seconds = {}
    for n, p in (1000, 200), (1000, 2000), (1000, 20_000), (10**4, 200), (10**5, 200), (10**6, 200):
        rng = np.random.default_rng(arguments.seed)
        X = rng.standard_normal((n, p), np.float32)
        y = X[:, 0] * X[:, 1] + X[:, 2] ** 2 + X[:, 3] + rng.standard_normal(n) > 1
        panel = SparseSignalSelector("nonlinear", ranking="conditional", k=10)
        model = lightgbm.LGBMClassifier(n_estimators=60, num_leaves=15, verbose=-1, n_jobs=1)
        row = {name: timed(partial(m.fit, X, y)) for name, m in [(OURS, panel), ("fit", model)]}
        seconds[f"{n:,} x {p:,}"] = row | {"real columns kept, of 4": panel.support_[:4].sum()}
    print_table(pd.DataFrame(seconds).T, "Seconds, beside one LightGBM fit", "{:.3g}")


def timed(call):
    """Return the processor seconds of a call."""
    start = time.process_time()
    call()
    return time.process_time() - start


if __name__ == "__main__":
    parts = {"sized": of_a_size, "own": of_their_own_size, "growth": growth}
    parser = study_parser(__doc__, [*parts, "wide"])
    parser.add_argument("--studies", help="a folder of .npz studies, for the part 'wide'")
    given = parser.parse_args()
    if given.studies:
        parts["wide"] = before_a_linear_model
    for part in parts:
        if part in given.only:
            parts[part](given)
