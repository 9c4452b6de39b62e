"""Time skgof beside its peers in one run: ``python benchmarks/speed.py``.

Each figure is the best of several calls. skgof caches no results, only tables of the F law.
"""

import argparse
import os
import platform
import time
import warnings
from functools import partial

import numpy as np
import scipy
import sklearn
from multitest import MultiTest
from scipy import sparse, special
from sklearn.feature_selection import SelectKBest, f_classif
from statsmodels.duration.hazard_regression import PHReg

import skgof
from skgof._inference.detection import detection_family


def best_time(call, repeats=7, clock=time.perf_counter):
    """Return the shortest of `repeats` timings, in seconds."""
    times = []
    for _ in range(repeats):
        start = clock()
        call()
        times.append(clock() - start)
    return min(times)


def report(work, ours, peer, theirs):
    """Print one row of the table."""
    cells = work, f"{1e3 * ours:,.1f}", peer, f"{1e3 * theirs:,.1f}", f"{theirs / ours:.2f}"
    print("|", " | ".join(cells), "|", flush=True)


def pvalues(rng):
    """Time the work on ten million p-values."""
    p = rng.random(10**7)
    theirs = best_time(lambda: MultiTest(p).hc_dj2008(0.1, return_threshold=True))
    test = best_time(lambda: skgof.sparse_signal_test(p))
    report("statistic and exact p-value, 1e7 p-values", test, "multitest (no p-value)", theirs)
    report("the same", test, "one sort", best_time(lambda: np.sort(p)))
    ours = best_time(lambda: skgof.select_features(p))
    report("threshold, 1e7 p-values", ours, "multitest", theirs)
    P = p.reshape(10_000, 1000)
    each = best_time(lambda: [skgof.sparse_signal_test(row) for row in P], 1)
    ours = best_time(lambda: skgof.sparse_signal_test(P), 3)
    report("exact p-values of 10,000 rows of 1,000", ours, "a call per row", each)


def dense(rng):
    """Time the selector on a dense matrix."""
    X, y = rng.standard_normal((200, 100_000)), np.arange(200) % 2
    ours = best_time(lambda: skgof.SparseSignalSelector().fit(X, y))
    theirs = best_time(lambda: SelectKBest(f_classif).fit(X, y))
    report("selector fit, 200 x 100,000", ours, "SelectKBest(f_classif)", theirs)
    report("the same", ours, "one pass, X.sum()", best_time(X.sum))


def random_sparse(rng, n, p=10**6):
    """Return a CSR matrix with 0.05% of its entries set."""
    count = n * p // 2000
    places = rng.integers(n, size=count, dtype="i4"), rng.integers(p, size=count, dtype="i4")
    return sparse.csr_matrix((rng.random(count), places), (n, p))


def sparse_text(rng):
    """Time the selector on a sparse matrix."""
    X, y = random_sparse(rng, 20_000), np.arange(20_000) % 2
    ours = best_time(lambda: skgof.SparseSignalSelector().fit(X, y))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # f_classif warns of the empty columns
        theirs = best_time(lambda: SelectKBest(f_classif).fit(X, y))
    report("selector fit, 20,000 x 1,000,000 at 0.05%", ours, "SelectKBest(f_classif)", theirs)


def permutations(rng):
    """Time the detector's permutations."""
    X, y = rng.standard_normal((100, 10_000)), np.arange(100) % 2
    ours = best_time(lambda: skgof.CsCsHMDetector(random_state=0).fit(X, y))
    loop = best_time(lambda: [f_classif(X, rng.permutation(y)) for _ in range(999)], 2)
    report("detector, 999 permutations, 100 x 10,000", ours, "a loop over f_classif", loop)
    labels, out = rng.standard_normal((1000, 100)), np.empty((1000, 10_000))
    product = best_time(lambda: np.matmul(labels, X, out=out))
    report("the same", ours, "the matrix product alone", product)


def censored_times(rng, n):
    """Return a survival target in which about a third of the times are censored."""
    time, end = rng.exponential(1, n), rng.exponential(2, n)
    return np.rec.fromarrays([time < end, np.minimum(time, end)], names=["event", "time"])


def other_scores(rng):
    """Time the other scores' permutations; the loop is timed on a ninth of them."""
    X, y = rng.standard_normal((100, 10_000)), np.arange(100) % 2
    holes = np.where(rng.random(X.shape) < 0.05, np.nan, X)
    loop = best_time(lambda: [f_classif(X, rng.permutation(y)) for _ in range(111)], 2) * 9
    jobs = {
        '"welch"': ("welch", X, y),
        '"moderated"': ("moderated", X, y),
        '"chi2" on genotypes': ("chi2", rng.binomial(2, 0.3, X.shape), y),
        '"cox"': ("cox", X, censored_times(rng, 100)),
        '"anova" with 5% NaN': ("anova", holes, y),
        '"pearson" with 5% NaN': ("pearson", holes, rng.standard_normal(100)),
    }
    for work, (score_func, data, target) in jobs.items():
        detector = skgof.CsCsHMDetector(score_func, nan_policy="omit", random_state=0)
        ours = best_time(partial(detector.fit, data, target), 3)
        report(f"999 permutations of {work}, 100 x 10,000", ours, "a loop over f_classif", loop)


def cox(rng):
    """Time Cox's score test; the loop is timed on a hundredth of the features."""
    X, y = rng.standard_normal((100, 10_000)), censored_times(rng, 100)

    def score_test(x):
        model, zero = PHReg(y.time, x[:, None], status=y.event, ties="efron"), np.zeros(1)
        return -(model.score(zero)[0] ** 2) / model.hessian(zero)[0, 0]

    def loop():
        return [score_test(x) for x in X.T[:100]]

    np.testing.assert_allclose(skgof.cox_scores(X, y)[0][:100], loop(), rtol=1e-7)
    ours, theirs = best_time(lambda: skgof.cox_scores(X, y)), 100 * best_time(loop, 2)
    report("Cox scores, 100 x 10,000", ours, "a loop over PHReg's score test", theirs)


def back_substitution(n, t, alpha0):
    """Solve the last-exit equations row by row, with a table of log factorials."""
    m, log_factorial = len(t), special.gammaln(np.arange(n + 1) + 1)
    ranks, log_rest = np.arange(1, m + 1), np.log1p(-t)
    finish = (n - ranks) * log_rest - log_factorial[n - ranks]
    g = special.betaincc(m - ranks + 1, n - m, (alpha0 - t) / (1 - t))
    for i in range(m - 2, -1, -1):
        steps = ranks[: m - 1 - i]
        log_step = steps * np.log(t[i + 1 :] - t[i]) - log_factorial[1 : m - i]
        g[i] -= np.exp(log_step + finish[i + 1 :] - finish[i]) @ g[i + 1 :]
    visit = np.exp(log_factorial[n] - log_factorial[ranks] + ranks * np.log(t) + finish)
    return visit @ g + special.betainc(m + 1, n - m, alpha0)


def exact(_):
    """Time one exact p-value."""
    n, x = 100_000, 2.5
    boundary = detection_family("cscshm", 0.1, "efkp").sides(n)["greater"].boundary(x)
    t = special.expit(boundary.logit(np.arange(1.0, boundary.last + 1)))

    def ours():
        return skgof.null_distribution(n, interval=(0, 0.1)).sf(x)

    np.testing.assert_allclose(ours(), back_substitution(n, t, 0.1), rtol=1e-7)
    theirs = best_time(lambda: back_substitution(n, t, 0.1), 3)
    report("exact p-value, n = 100,000", best_time(ours, 20), "back-substitution", theirs)


if __name__ == "__main__":
    parts = pvalues, dense, sparse_text, permutations, other_scores, cox, exact
    cases = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=cases, default=list(cases))
    chosen = parser.parse_args().only
    versions = ", ".join(f"{m.__name__} {m.__version__}" for m in (np, scipy, sklearn))
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {versions}\n")
    print("| work | skgof, ms | beside | its ms | its time / ours |\n|---|--:|---|--:|--:|")
    for name in chosen:
        cases[name](np.random.default_rng(0))
