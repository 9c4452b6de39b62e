"""Measure the findings on real studies: ``python benchmarks/findings.py FOLDER``.

FOLDER holds ``sets/``, with a ``.npz`` file per study (arrays ``X`` and ``y``), and
``pathways/``, with one such study that also has ``feature_names``, and a ``.gmt`` file.
``pvalues/hedenfalk.csv`` is used if it is there.
"""

import argparse
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import load_studies, print_table
from scipy import stats

from skgof import CsCsHMDetector, screen_features, screen_pvalues, screen_sets

#: Features, and the expected z-score of each.
PLANTED = {"none": (0, 0), "5 of z = 4": (5, 4), "200 of z = 3": (200, 3)}
ARRAYS = ("alon_colon", "golub_leukemia", "singh_prostate")


def two_class_studies(folder):
    """Yield the name, the varying columns and the 0/1 labels of each two-class study."""
    for name, X, y in load_studies(folder / "sets"):
        classes, codes = np.unique(y, return_inverse=True)
        if len(classes) == 2:
            yield name, X[:, np.ptp(X, axis=0) > 0].astype(float), codes


def load_study(folder, name):
    """Return X and y of one study."""
    with np.load(folder / "sets" / f"{name}.npz") as study:
        return study["X"].astype(float), np.unique(study["y"], return_inverse=True)[1]


def load_pathways(folder):
    """Return the study with named features, its labels, and the sets of the .gmt file."""
    with np.load(next((folder / "pathways").glob("*.npz"))) as study:
        X, y = pd.DataFrame(study["X"].astype(float), columns=study["feature_names"]), study["y"]
    lines = next((folder / "pathways").glob("*.gmt")).read_text().splitlines()
    return X, y, {fields[0]: fields[2:] for fields in (line.split("\t") for line in lines)}


def seconds(function, repeats=3):
    """Return the least CPU time of a few calls."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


def student_pvalues(X, labelings):
    """Return the two-sided t-test of each column, a row for each labelling."""
    n = len(X)
    r = stats.zscore(labelings, axis=1) @ stats.zscore(X) / n
    return 2 * stats.t.sf(np.abs(r) * np.sqrt((n - 2) / (1 - r**2)), n - 2)


def bound(folder):
    """Compare the bound for the top tenth with sanssouci's, on the same t-tests."""
    import sanssouci

    rows, rng = {}, np.random.default_rng(0)
    for name, X, y in two_class_studies(folder):
        findings = screen_features(X, y, random_state=0)
        pvalues, n_tests = findings.table["pvalue"].to_numpy(), X.shape[1]
        top = np.argsort(pvalues)[: n_tests // 10]
        shuffled = rng.permuted(np.tile(y, (1000, 1)), axis=1)
        pivots = [
            sanssouci.get_pivotal_stats(student_pvalues(X, part)) for part in np.split(shuffled, 2)
        ]
        thresholds = sanssouci.linear_template(np.quantile(pivots, 0.05), n_tests, n_tests)
        rows[name] = {
            "top tenth": len(top),
            "screen_pvalues": screen_pvalues(pvalues).true_discoveries(top),
            "sanssouci": sanssouci.min_tp(pvalues[top], thresholds),
            "screen_features": findings.true_discoveries(top),
        }
    table = pd.DataFrame(rows).T.astype(int)
    print_table(table.astype(str))
    ours, theirs = table["screen_features"], table["sanssouci"]
    print(f"Mean ratio where sanssouci finds any: {(ours / theirs)[theirs > 0].mean():.2f}.")
    print(f"Ratio of the sums: {ours.sum() / theirs.sum():.2f}.\n")


def supplied(folder):
    """Compare the bounds from Hedenfalk's p-values with sanssouci's Simes bound."""
    import sanssouci

    path = folder / "pvalues" / "hedenfalk.csv"
    if not path.exists():
        print(f"Skipped: there is no {path}.\n")
        return
    pvalues, rows = np.sort(pd.read_csv(path)["p"]), {}
    sizes = (50, 200, 1000, len(pvalues))
    for alpha in (0.05, 0.1):
        simes = sanssouci.linear_template(alpha, len(pvalues), len(pvalues))
        rows[f"{alpha}, sanssouci"] = [sanssouci.min_tp(pvalues[:k], simes) for k in sizes]
        for dependence in ("any", "positive", "independent"):
            findings = screen_pvalues(pvalues, dependence=dependence, alpha=alpha)
            rows[f"{alpha}, {dependence}"] = [findings.true_discoveries(range(k)) for k in sizes]
    print_table(pd.DataFrame(rows, index=[f"top {k}" for k in sizes]).T.astype(int).astype(str))


def errors(folder, runs=200):
    """Plant signal in real arrays, and count the runs in which a guarantee fails."""
    rows, rng = {}, np.random.default_rng(0)
    studies = [stats.zscore(load_study(folder, name)[0]) for name in ARRAYS]
    for label, (count, z) in PLANTED.items():
        outcomes = []
        for study in studies * runs:
            X = study[:, rng.choice(study.shape[1], 1000, replace=False)]
            y = rng.permutation(len(X)) % 2
            X[y == 1, :count] += rng.choice([-2, 2], count) * z / np.sqrt(len(X))
            findings = screen_features(X, y, n_permutations=199, random_state=rng)
            real, table = np.arange(1000) < count, findings.table
            simes = screen_pvalues(table["pvalue"].to_numpy())
            outcomes.append(
                {
                    # The bound errs for some set exactly if it errs for the null features.
                    "bound errs": findings.true_discoveries(~real) > 0,
                    "pvalue_fwer errs": table["pvalue_fwer"][~real].min() <= 0.05,
                    "real ones counted": findings.true_discoveries(),
                    "by screen_pvalues": simes.true_discoveries(),
                }
            )
        rows[label] = pd.DataFrame(outcomes).mean().map("{:.3f}".format)
    print_table(pd.DataFrame(rows).T)


def sets(folder, runs=60):
    """Shuffle the labels, and see whether the p-values of pathways are uniform."""
    X, y, pathways = load_pathways(folder)
    rng, rows = np.random.default_rng(0), {}
    small = {(name, "small"): genes[:5] for name, genes in pathways.items()}
    X = X.loc[:, X.columns.isin([gene for genes in pathways.values() for gene in genes])]
    for decorrelate in (False, True):
        options = {"decorrelate": decorrelate, "n_permutations": 99, "random_state": rng}
        tables = [
            screen_sets(X, rng.permutation(y), pathways | small, **options) for _ in range(runs)
        ]
        pvalues = np.array([table["pvalue"][table["n_features"] > 0] for table in tables])
        row = {f"p <= {level}": np.mean(pvalues <= level) for level in (0.01, 0.05, 0.5, 0.9)}
        row["pvalue_fwer errs"] = np.mean([table["pvalue_fwer"].min() <= 0.05 for table in tables])
        rows[f"decorrelate={decorrelate}"] = pd.Series(row).map("{:.3f}".format)
    print_table(pd.DataFrame(rows).T)


def seed(folder, seeds=15):
    """Show how the list with a tenth false moves with the seed."""
    X, y = load_study(folder, "alon_colon")
    rows = {}
    for count in 999, 9999:
        found = (screen_features(X, y, n_permutations=count, random_state=k) for k in range(seeds))
        sizes = [findings.select(0.1).sum() for findings in found]
        rows[f"{count:,}"] = {"least": min(sizes), "median": np.median(sizes), "most": max(sizes)}
    print_table(pd.DataFrame(rows).T, form="{:.0f}")


def random_sets(X, count):
    """Return sets of 100 names that X does not repeat."""
    rng, names = np.random.default_rng(0), X.columns.drop_duplicates(keep=False).to_numpy()
    return {k: rng.choice(names, 100, replace=False).tolist() for k in range(count)}


def speed(folder):
    """Time the findings against nilearn, and the sets against the detector."""
    from nilearn.mass_univariate import permuted_ols

    X, y = load_study(folder, "golub_leukemia")
    ours = seconds(lambda: screen_features(X, y))
    theirs = seconds(lambda: permuted_ols(y[:, None] * 1.0, X, n_perm=999, verbose=0))
    print(f"screen_features {ours:.2f} s, permuted_ols {theirs:.2f} s: {theirs / ours:.1f}x.")
    X, y, _ = load_pathways(folder)
    many = random_sets(X, 5000)
    ours = seconds(lambda: screen_sets(X, y, many), repeats=2)
    fit = seconds(lambda: CsCsHMDetector().fit(X.to_numpy(), y))
    print(f"5,000 sets of 100 {ours:.2f} s, the detector {fit:.3f} s: {ours / fit:.0f} fits.")
    whitened = seconds(lambda: screen_sets(X, y, many, decorrelate=True), repeats=2)
    print(f"With decorrelate=True, {whitened:.2f} s.\n")


def many_sets(folder, count=500_000):
    """Measure the peak memory for very many sets of two features."""
    X, y = load_study(folder, "alon_colon")
    pairs = dict(enumerate(np.random.default_rng(0).integers(X.shape[1], size=(count, 2)).tolist()))
    tracemalloc.start()
    screen_sets(X, y, pairs, random_state=0)
    print(f"{count:,} sets of two: {tracemalloc.get_traced_memory()[1] / count:,.0f} bytes each.\n")
    tracemalloc.stop()


def memory(folder):
    """Measure the peak memory at ten times the permutations."""
    X, y, _ = load_pathways(folder)
    calls = {
        "screen_features": partial(screen_features, X, y),
        "screen_sets, 500 sets": partial(screen_sets, X, y, random_sets(X, 500)),
    }
    rows = {name: {} for name in calls}
    for name, call in calls.items():
        for count in (999, 9999):
            tracemalloc.start()
            call(n_permutations=count)
            rows[name][f"{count:,}"] = f"{tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB"
            tracemalloc.stop()
    print_table(pd.DataFrame(rows).T)


PARTS = {
    part.__name__: part for part in (bound, supplied, errors, sets, seed, speed, memory, many_sets)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    for chosen in arguments.only:
        print(f"## {chosen}\n")
        PARTS[chosen](arguments.folder)
