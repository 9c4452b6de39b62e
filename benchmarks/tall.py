"""Tall, sparse and narrow-typed input: ``python benchmarks/tall.py``.

Times are processor seconds; run it on one thread. Memory is the peak that tracemalloc sees.
"""

import argparse
import time
from functools import partial

import numpy as np
import pandas as pd
from common import print_table
from memory import peak
from scipy import sparse
from speed import best_time

import skgof

#: The products alone are taken for so many orders at a time.
BATCH = 64


def seconds(call, repeats=2):
    """Return the shortest processor time of some calls."""
    return best_time(call, repeats, time.process_time)


def size_of(X):
    """Return the bytes of a matrix, with its indices."""
    return X.data.nbytes + X.indices.nbytes if sparse.issparse(X) else X.nbytes


def log_counts(rng, n, p=10_000, stored=0.07):
    """Return log counts as a float32 CSR matrix, and 12 unequal classes that shift some genes."""
    rate = rng.lognormal(0, 1.5, p)
    for _ in range(20):
        rate *= stored / -np.expm1(-rate).mean()
    shares = 1 / np.arange(1, 13)
    y = rng.choice(12, n, p=shares / shares.sum())
    chance = -np.expm1(-rate * np.where(rng.random((12, p)) < 0.01, 2, 1)).astype("f4")
    parts = []
    for classes in np.array_split(y, -(-n // 1000)):
        found = sparse.csr_array(rng.random((len(classes), p), dtype="f4") < chance[classes])
        depth = np.repeat(rng.lognormal(0, 0.3, len(classes)), np.diff(found.indptr))
        values = np.log1p(5 * (1 + rng.poisson(rate[found.indices] / 2)) / depth).astype("f4")
        parts.append(sparse.csr_array((values, found.indices, found.indptr), found.shape))
    return sparse.csr_array(sparse.vstack(parts, format="csr")), y


def detect(X, n_permutations, n_classes=2):
    """Return a call that permutes the rows of X."""
    detector = skgof.CsCsHMDetector(
        "anova", n_permutations=n_permutations, pool=False, random_state=0
    )
    return partial(detector.fit, X, np.arange(X.shape[0]) % n_classes)


def products_and_shuffles(X, n_draws, precision):
    """Time the shuffles, and the products with a copy of X that needs no conversion."""
    X, rng = X.astype(precision), np.random.default_rng(0)
    labels = np.tile(np.arange(X.shape[0], dtype=precision) % 2, (BATCH, 1))
    return seconds(lambda: rng.permuted(labels, axis=1, out=labels) @ X, 3) * n_draws / BATCH


def permutations(rng):
    """Time the detector beside the work that it cannot avoid."""
    jobs = {
        "float32, 500,000 x 200": (lambda: rng.random((500_000, 200), "f4"), 511),
        "float64, 500,000 x 200": (lambda: rng.random((500_000, 200)), 511),
        "sparse float32, 50,000 x 10,000": (lambda: log_counts(rng, 50_000)[0], 255),
        "int8, 500 x 100,000": (lambda: rng.integers(3, size=(500, 100_000), dtype="i1"), 999),
    }
    rows = {}
    for name, (make, count) in jobs.items():
        X = make()
        ours = seconds(detect(X, count), 1)
        rows[name] = {
            "ms a draw": 1e3 * ours / (count + 1),
            "over float64 alone": ours / products_and_shuffles(X, count + 1, "f8"),
            "over float32 alone": ours / products_and_shuffles(X, count + 1, "f4"),
            "copies of X": peak(detect(X, 127)) / size_of(X),
        }
    print_table(pd.DataFrame(rows).T, "The detector, row by row", "{:.2f}")


def rows(rng):
    """Time the permutations of ten times the rows."""
    short, tall = (seconds(detect(rng.random((n, 100), "f4"), 999)) for n in (13_000, 130_000))
    print(f"float32, 13,000 and 130,000 x 100: {short:.2f} s, {tall:.2f} s, {tall / short:.1f}x\n")


def classes(rng):
    """Measure the detector with very many classes."""
    call = detect(rng.standard_normal((3000, 20)), 999, n_classes=1400)
    print(f"1,400 classes on 3,000 x 20: {seconds(call):.1f} s, {peak(call) / 1e6:.1f} MB\n")


def scores(rng):
    """Measure one fit of the selector on sparse cells."""
    X, y = log_counts(rng, 50_000)
    batch = pd.Categorical(np.arange(len(y)) % 8)
    table = {}
    for data in X, X.tocsc():
        calls = {
            "default": partial(skgof.SparseSignalSelector().fit, data, y),
            '"welch"': partial(skgof.SparseSignalSelector("welch").fit, data, y),
            "8 batches": partial(skgof.SparseSignalSelector().fit, data, y, covariates=batch),
            '"rank"': partial(skgof.SparseSignalSelector("rank").fit, data, y),
        }
        form = data.format.upper()
        table[f"{form}, seconds"] = {name: seconds(call) for name, call in calls.items()}
        table[f"{form}, copies"] = {name: peak(call) / size_of(X) for name, call in calls.items()}
    print_table(pd.DataFrame(table), "The selector, 50,000 x 10,000", "{:.2f}")


def conditional(rng):
    """Measure 50 conditional features on ten times the cells."""
    selector = skgof.SparseSignalSelector(ranking="conditional", min_features=50, max_features=50)
    table = {}
    for n in 5000, 50_000:
        X, y = log_counts(rng, n)
        call = partial(selector.fit, X, y)
        table[f"{n:,} cells"] = {"seconds": seconds(call, 3), "copies": peak(call) / size_of(X)}
    print_table(pd.DataFrame(table).T, "50 conditional features of 10,000", "{:.2f}")


def options(rng):
    """Print what each option costs the findings of 50,000 x 400, and what its pools lose."""
    age = rng.normal(size=50_000)
    y = (age + rng.logistic(size=len(age)) > 0).astype(int)
    X = rng.normal(size=(len(age), 400)) + np.outer(y, 0.04 * (np.arange(400) < 100))
    studies = {
        "none": (X, {}),
        "a numeric covariate": (X + np.outer(age, rng.normal(size=400)), {"covariates": age}),
        "1% of gaps": (np.where(rng.random(X.shape) < 0.01, np.nan, X), {"nan_policy": "omit"}),
        '"moderated"': (X, {"score_func": "moderated"}),
        '"nonlinear"': (X, {"score_func": "nonlinear"}),
    }
    table = {}
    for name, (data, given) in studies.items():
        screen = partial(skgof.screen_features, data, y, **given)
        in_pools = np.mean([screen(random_state=seed).true_discoveries() for seed in range(5)])
        by_rows = screen(pool=False, random_state=0).true_discoveries()
        table[name] = {"seconds": seconds(screen, 3), "pools": in_pools, "rows": by_rows}
    table = pd.DataFrame(table).T
    table["times none"] = table["seconds"] / table.loc["none", "seconds"]
    print_table(table, "Findings: time, and the features guaranteed", "{:.2f}")


def corners(rng):
    """Print the cost of work that can grow out of bounds."""
    panel = partial(skgof.SparseSignalSelector, ranking="conditional")
    y = np.arange(10_000) % 100
    X = rng.normal(size=(len(y), 20)) + 0.3 * rng.normal(size=(100, 20))[y]
    costs = {
        "a panel for 100 classes: bytes per class and row": peak(partial(panel(k=5).fit, X, y))
        / 1e6
    }
    y = np.repeat([0, 1], [250, 50])
    filled = (rng.lognormal(size=(300, 60)) - 1.65) * (1 + y[:, None])
    X = sparse.hstack([filled, sparse.csr_matrix((300, 29_940))], "csr")
    welch = partial(skgof.CsCsHMDetector("welch", n_permutations=99).fit, X, y)
    costs['"welch" on a sparse 300 x 30,000: MB'] = peak(welch) / 1e6
    X = rng.normal(size=(1000, 2000))
    y = X[:, 400:405].sum(axis=1) + rng.normal(size=1000) > 0
    beside, alone = (
        partial(each.fit, X, y) for each in (panel(k=405, include=range(400)), panel(k=5))
    )
    costs["five features beside 400 included: times five alone"] = seconds(beside) / seconds(alone)
    pairs = {k: rng.choice(2000, 2, replace=False).tolist() for k in range(20_000)}
    costs["20,000 sets of two: kB a set"] = (
        peak(partial(skgof.screen_sets, X[:40], y[:40], pairs)) / 2e7
    )
    X = rng.integers(3, size=(500, 100_000), dtype="i1")
    findings = seconds(partial(skgof.screen_features, X, y[:500]), 1)
    costs["findings for int8: times the products"] = findings / products_and_shuffles(
        X, 1332, float
    )
    print_table(pd.Series(costs).to_frame("cost"), "Corners", "{:.1f}")


if __name__ == "__main__":
    parts = permutations, rows, classes, scores, conditional, options, corners
    cases = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=cases, default=list(cases))
    for name in parser.parse_args().only:
        cases[name](np.random.default_rng(0))
