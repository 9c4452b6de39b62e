"""Markers at single-cell sizes, beside scanpy and illico: ``python benchmarks/cells.py``.

The data are sparse float32 log counts, 7% stored, of 10,000 genes in 12 unequal classes. Each
class has 100 markers, from barely to fourfold raised. Times are processor seconds, and memory is
the peak beyond X as a share of X, by tracemalloc. The part "file" writes an AnnData of a million
cells to FOLDER, and reads it on two workers of 2 GB each.
"""

import argparse
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
from common import print_table
from scipy import sparse

from skgof import screen_features

GENES, MARKERS = 10_000, 100
SHARES = 0.65 ** np.arange(12) / np.sum(0.65 ** np.arange(12))


def blocks_of_cells(kinds):
    """Yield the log counts of 5,000 cells at a time. Counts are Poisson, and dealt from an urn."""
    rng, urn_size = np.random.default_rng(0), 2**22
    rates = rng.lognormal(-3.35, 1.3, GENES)
    urn = rng.choice(GENES, urn_size, p=rates / rates.sum()).astype("i4")
    marked = np.arange(len(SHARES) * MARKERS).reshape(-1, MARKERS)
    raised = rates[marked] * (np.geomspace(1.05, 4, MARKERS) - 1)
    for start in range(0, len(kinds), 5000):
        own = kinds[start : start + 5000]
        firsts = GENES * np.arange(len(own), dtype="i4")
        totals = rng.poisson(rates.sum(), len(own))
        shared = np.repeat(firsts, totals) + urn[rng.integers(urn_size, size=totals.sum())]
        extra = np.repeat(
            firsts[:, None] + marked[own].astype("i4"), rng.poisson(raised[own]).ravel()
        )
        places, counts = np.unique(np.r_[shared, extra], return_counts=True)
        starts = np.searchsorted(places, GENES * np.arange(len(own) + 1)).astype("i4")
        layout = np.log1p(counts, dtype=np.float32), places % GENES, starts
        yield sparse.csr_matrix(layout, (len(own), GENES))


def cell_kinds(n):
    """Return the class of each cell."""
    return np.random.default_rng(1).choice(len(SHARES), n, p=SHARES)


def annotated(X, kinds):
    """Return an AnnData with the column ``kind``."""
    cells = pd.DataFrame(
        {"kind": pd.Categorical(kinds.astype(str))}, np.arange(len(kinds)).astype(str)
    )
    return anndata.AnnData(X, cells)


def simulate(n):
    """Return an AnnData of `n` cells."""
    kinds = cell_kinds(n)
    return annotated(sparse.vstack(list(blocks_of_cells(kinds)), format="csr"), kinds)


def markers(data, **options):
    """Return the findings for each class."""
    return screen_features(data, data.obs["kind"], per_class=True, random_state=0, **options)


def seconds(call):
    """Return the processor time of a call."""
    start = time.process_time()
    call()
    return time.process_time() - start


def copies(call, X):
    """Return the peak memory of a call, in copies of X."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / (X.data.nbytes + X.indices.nbytes)


def peers(with_ranks):
    """Return the other tools' calls, compiled on a few cells."""
    import scanpy
    from illico import asymptotic_wilcoxon

    calls = {"scanpy, t": partial(scanpy.tl.rank_genes_groups, groupby="kind", method="t-test")}
    if with_ranks:
        calls["scanpy, Wilcoxon"] = partial(calls["scanpy, t"], method="wilcoxon")
        calls["illico"] = partial(
            asymptotic_wilcoxon, is_log1p=True, group_keys="kind", reference=None, n_threads=1
        )
    few = simulate(2000)
    for call in calls.values():
        call(few)
    return calls


def race(n, scores):
    """Time the markers beside the peers, and measure their memory."""
    data = simulate(n)
    rows = {
        name: {"seconds": seconds(partial(call, data))}
        for name, call in peers("rank" in scores).items()
    }
    for score in scores:
        call = partial(markers, data, score_func=score)
        rows[f'skgof, "{score}"'] = {"seconds": seconds(call), "copies of X": copies(call, data.X)}
    table = pd.DataFrame(rows).T
    table.insert(1, "times scanpy's t", table["seconds"] / table.loc["scanpy, t", "seconds"])
    shown = table.map(lambda value: "" if np.isnan(value) else f"{value:.2f}")
    print_table(shown, f"{n:,} cells, {data.X.nnz / n / GENES:.1%} stored")


def guaranteed():
    """Compare the pools with the rows, on the largest, a middling and the smallest class."""
    data, rows = simulate(50_000), {}
    for kind in "0", "5", "11":
        inside = (data.obs["kind"] == kind).to_numpy()
        row = rows[f"{inside.sum():,} cells"] = {}
        for name, pool in {"pools": "auto", "rows": False}.items():
            found = screen_features(data, inside, pool=pool, random_state=0)
            row[f"all genes: {name}"] = found.true_discoveries()
            row[f"top list: {name}"] = found.select().sum()
    print_table(pd.DataFrame(rows).T, "Real features guaranteed, and the list with a tenth false")


def from_file(folder, n=10**6):
    """Write a file larger than the workers' memory, and find its markers."""
    import h5py
    from distributed import Client

    path, kinds = Path(folder) / "cells.h5ad", cell_kinds(n)
    annotated(sparse.csr_matrix((n, GENES), dtype=np.float32), kinds).write_h5ad(path)
    with h5py.File(path, "a") as file:
        del file["X"]
        blocks = blocks_of_cells(kinds)
        anndata.io.write_elem(file, "X", next(blocks), dataset_kwargs={"indptr_dtype": np.int64})
        for block in blocks:
            anndata.io.sparse_dataset(file["X"]).append(block)
    with Client(n_workers=2, threads_per_worker=1, memory_limit="2GB", dashboard_address=None):
        start, file = time.perf_counter(), h5py.File(path)
        X = anndata.experimental.read_elem_lazy(file["X"], chunks=(10_000, GENES))
        found = markers(anndata.AnnData(X, anndata.io.read_elem(file["obs"])))
        waited = time.perf_counter() - start
    print(f"{path.stat().st_size / 1e9:.1f} GB in {waited:.0f} s of wall time")
    print(found)
    path.unlink()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parts = "small", "large", "guaranteed", "file"
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--folder", default=".")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    if "small" in given.only:
        race(50_000, ["auto", "rank", "welch"])
    if "large" in given.only:
        race(500_000, ["auto"])
    if "guaranteed" in given.only:
        guaranteed()
    if "file" in given.only:
        from_file(given.folder)
