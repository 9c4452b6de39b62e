"""Peak extra memory and growth with size: ``python benchmarks/memory.py``.

Memory is the peak that tracemalloc sees during the call, which includes NumPy's arrays.
"""

import argparse
import pickle
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
from scipy import sparse
from speed import best_time, random_sparse

import skgof


def peak(call):
    """Return the peak of the bytes allocated during a call."""
    tracemalloc.start()
    call()
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return size


def cost(make, factor):
    """Return the seconds and the peak bytes of a job; the large one is timed only once."""
    call = make(factor)
    size = peak(call)
    return np.array([best_time(call, 3 if factor == 1 else 1), size])


def select(X):
    """Return a call that fits the selector."""
    return lambda: skgof.SparseSignalSelector().fit(X, np.arange(X.shape[0]) % 2)


def detect(X, n_permutations=999):
    """Return a call that fits the detector."""
    detector = skgof.CsCsHMDetector(n_permutations=n_permutations, pool=False, random_state=0)
    return lambda: detector.fit(X, np.arange(X.shape[0]) % 2)


def shares(rng):
    """Print the peak as a share of a 200 x 100,000 matrix."""
    X = rng.standard_normal((200, 100_000))
    print("| X | selector | detector, 99 permutations | 999 |\n|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder) / "X.npy", X)
        mapped = np.load(Path(folder) / "X.npy", mmap_mode="r")
        for name, data in ("float64", X), ("float32", X.astype("f4")), ("memory-mapped", mapped):
            calls = select(data), detect(data, 99), detect(data)
            print(f"| {name} |", *(f"{peak(call) / data.nbytes:.1%} |" for call in calls))


def growth(rng):
    """Print by how much time and memory grow when a job is ten times larger."""

    def test(n):
        p = rng.random(n)
        return lambda: skgof.sparse_signal_test(p)

    def dense(*shape):
        return rng.uniform(-1, 1, shape)

    jobs = {
        "test, 1e7 to 1e8 p-values": lambda k: test(k * 10**7),
        "selector, 200 to 2,000 rows": lambda k: select(dense(k * 200, 10**5)),
        "selector, 1e5 to 1e6 columns": lambda k: select(dense(200, k * 10**5)),
        "sparse selector, 2e4 to 2e5 rows": lambda k: select(random_sparse(rng, k * 20_000)),
        "detector, 100 to 1,000 rows": lambda k: detect(dense(k * 100, 10**4)),
        "detector, 1e4 to 1e5 columns": lambda k: detect(dense(100, k * 10**4)),
        "detector, 999 to 9,999 permutations": lambda k: detect(dense(100, 10**4), k * 1000 - 1),
        "exact tail, n = 1e5 to 1e6": lambda k: (
            lambda: skgof.null_distribution(k * 10**5, interval=(0, 0.1)).sf(2.5)
        ),
    }
    print("\n| job | time grows | memory grows |\n|---|--:|--:|")
    for name, make in jobs.items():
        small, large = cost(make, 1), cost(make, 10)
        print(f"| {name} |", *(f"{ratio:.1f}x |" for ratio in large / small), flush=True)


def fit(X, y, score_func="auto", **design):
    """Return a call that fits the selector to any study."""
    selector = skgof.SparseSignalSelector(score_func, nan_policy="omit")
    return partial(selector.fit, X, y, **design)


def sparse_matrix(rng, shape, density, missing=0.0):
    """Return a CSR matrix in which a share of the stored entries is NaN."""
    count = int(density * shape[0] * shape[1])
    values = np.where(rng.random(count) < missing, np.nan, rng.random(count))
    places = [rng.integers(size, size=count, dtype="i4") for size in shape]
    return sparse.csr_array((values, places), shape)


def compare_sizes(jobs):
    """Print the time and the peak of each job, made for the factors 1 and 10."""
    print("\n| job | seconds | at ten times | peak MB | at ten times |\n|---|--:|--:|--:|--:|")
    for name, make in jobs.items():
        small, large = (cost(make, factor) / [1, 1e6] for factor in (1, 10))
        cells = f"{small[0]:.2f}", f"{large[0]:.2f}", f"{small[1]:.1f}", f"{large[1]:.1f}"
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


def designs(rng):
    """Grow the pairs, the levels of a covariate, and the named blocks."""

    def pairs(k):
        rows = np.arange(4000 * k)
        return fit(rng.standard_normal((len(rows), 50)), rows % 2, groups=rows // 2)

    def levels(k):
        rows = np.arange(20_000 * k)
        X = rng.standard_normal((len(rows), 50))
        return fit(X, rows % 2, covariates=pd.Categorical(rows // 10))

    def blocks(k, by_name):
        X = pd.DataFrame(rng.standard_normal((50, 2000 * k))).add_prefix("gene ")
        members = np.array(X.columns) if by_name else np.arange(X.shape[1])
        groups = dict(enumerate(members.reshape(-1, 2).tolist()))
        return partial(skgof.SparseSignalSelector(feature_groups=groups).fit, X, np.arange(50) % 2)

    compare_sizes(
        {
            "2,000 pairs, 50 features": pairs,
            "a covariate of 2,000 levels on 20,000 rows, 50 features": levels,
            "blocks by name, 2,000 columns": partial(blocks, by_name=True),
            "blocks by position, 2,000 columns": partial(blocks, by_name=False),
        }
    )


def gaps(rng):
    """Grow a sparse matrix in which a hundredth of the entries is NaN."""
    rows, numbers = np.arange(20_000), rng.standard_normal(20_000)
    X = {k: sparse_matrix(rng, (20_000, 2000 * k), 0.02, missing=0.01) for k in (1, 10)}

    def filled(k):
        complete = X[k].copy()
        complete.data = np.nan_to_num(complete.data)
        return fit(complete, rows % 2)

    compare_sizes(
        {
            "sparse 20,000 x 2,000 at 2%, without NaN": filled,
            "with NaN, classes": lambda k: fit(X[k], rows % 2),
            "with NaN, a numeric target": lambda k: fit(X[k], numbers),
            "with NaN, a covariate": lambda k: fit(X[k], rows % 2, covariates=numbers),
            "with NaN, groups": lambda k: fit(X[k], rows // 2 % 2, groups=rows // 2),
        }
    )


def classes(rng):
    """Grow the classes, and the matrices of "chi2" and of permuted blocks."""
    text = sparse_matrix(rng, (10_000, 50_000), 0.0005)

    def many_classes(k):
        return fit(text, np.arange(10_000) % (50 * k), "anova")

    def genotypes(k):
        X = rng.integers(3, size=(200, 10_000 * k), dtype="i1").astype("f4")
        return fit(X, np.arange(200) % 2, "chi2")

    def blocks(k):
        X, labels = rng.standard_normal((200, 400 * k)), np.arange(400 * k) // 4
        detector = skgof.CsCsHMDetector(feature_groups=labels, n_permutations=99, random_state=0)
        return partial(detector.fit, X, np.arange(200) % 50)

    compare_sizes(
        {
            "50 classes on a 3 MB sparse X of 50,000 columns": many_classes,
            '"chi2" on 8 MB of float32': genotypes,
            "99 permutations of blocks with 50 classes, 0.6 MB": blocks,
        }
    )
    small, large = (len(pickle.dumps(many_classes(k)())) / 1e6 for k in (1, 10))
    print(f"\nThe pickle takes {small:.1f} MB with 50 classes, and {large:.1f} MB with 500.")


def dask_reads(rng):
    """Count how often 127 permutations read a tall Dask array, the observed scores included."""
    print("\n| rows | reads of X | seconds |\n|--:|--:|--:|")
    for n in 20_000, 200_000:
        X, reads = rng.standard_normal((n, 10)), []

        def read(block, reads=reads):
            reads.append(block.size)
            return block

        lazy = da.from_array(X, (n // 2, -1)).map_blocks(read, meta=X[:0])
        seconds = best_time(detect(lazy, 127), 1)
        print(f"| {n:,} | {sum(reads) / X.size:g} | {seconds:.2f} |", flush=True)


def refusals(rng):
    """Time the refusal of work past a limit, and of ten times that work."""
    X, y = rng.standard_normal((20, 10)), np.arange(20) % 2
    text = sparse_matrix(rng, (100_000, 50_000), 0.00005)
    frequency = partial(skgof.selection_frequency, skgof.SparseSignalSelector(), X, y)
    jobs = {
        "5,000 classes on 50,000 columns": lambda k: fit(text, np.arange(100_000) % (5000 * k)),
        "n_permutations=10**9": lambda k: detect(X, k * 10**9),
        "n_resamples=10**9": lambda k: partial(frequency, n_resamples=k * 10**9),
        "tabulate_limit(10**7, 10**7)": lambda k: partial(skgof.tabulate_limit, 10**7, k * 10**7),
    }

    def seconds_to_refuse(call):
        start = time.perf_counter()
        try:
            call()
        except ValueError:
            return time.perf_counter() - start
        raise RuntimeError("The work was not refused.")

    print("\n| refused | seconds | at ten times |\n|---|--:|--:|")
    for name, make in jobs.items():
        print(f"| {name} |", *(f"{seconds_to_refuse(make(k)):.3f} |" for k in (1, 10)))


if __name__ == "__main__":
    parts = shares, growth, designs, gaps, classes, dask_reads, refusals
    cases = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=cases, default=list(cases))
    for name in parser.parse_args().only:
        cases[name](np.random.default_rng(0))
