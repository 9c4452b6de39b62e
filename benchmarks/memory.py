"""Peak extra memory and growth with size: ``python benchmarks/memory.py``.

Memory is the peak that tracemalloc sees during the call, which includes NumPy's arrays.
"""

import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
from speed import best_time, random_sparse

import skgof


def peak(call):
    """Return the peak of the bytes allocated during a call."""
    tracemalloc.start()
    call()
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return size


def select(X):
    """Return a call that fits the selector."""
    return lambda: skgof.SparseSignalSelector().fit(X, np.arange(X.shape[0]) % 2)


def detect(X, n_permutations=999):
    """Return a call that fits the detector."""
    detector = skgof.CsCsHMDetector(n_permutations=n_permutations, random_state=0)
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
        return rng.standard_normal(shape)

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
        small, large = (np.array([best_time(c, 3), peak(c)]) for c in map(make, (1, 10)))
        print(f"| {name} |", *(f"{ratio:.1f}x |" for ratio in large / small), flush=True)


if __name__ == "__main__":
    shares(np.random.default_rng(0))
    growth(np.random.default_rng(0))
