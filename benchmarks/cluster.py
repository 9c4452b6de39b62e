"""Fit on more than the workers can hold: ``python benchmarks/cluster.py [marginal|panel]``."""

import sys
import time

import dask
import dask.array as da
import numpy as np
from distributed import Client, LocalCluster
from sklearn.linear_model import LogisticRegression

import skgof

N_SAMPLES, N_FEATURES, N_PLANTED = 20_000, 50_000, 50


def plant(block, block_id=(0, 0)):
    """Raise the first columns a little in the odd rows."""
    first = np.arange(block.shape[1]) < N_PLANTED * (block_id[1] == 0)
    return block + 0.1 * np.outer(np.arange(len(block)) % 2, first)


def marginal():
    """Screen 8 GB."""
    noise = da.random.default_rng(0).standard_normal((N_SAMPLES, N_FEATURES), chunks=(500, 5000))
    X, start = noise.map_blocks(plant, dtype=float), time.perf_counter()
    selector = skgof.SparseSignalSelector().fit(X, np.arange(N_SAMPLES) % 2)
    print(f"{X.nbytes / 1e9:.0f} GB on 2 workers of 1 GB: {time.perf_counter() - start:.0f} s")
    planted = selector.support_[:N_PLANTED].sum()
    print(f"Kept {selector.n_selected_} features, with {planted} of the {N_PLANTED} planted.")


def correlated_rows(seed, n=1000, p=6000):
    """Return rows in which each 100 neighbouring columns share a factor."""
    rng = np.random.default_rng(seed)
    factors = np.repeat(rng.standard_normal((n, p // 100), np.float32), 100, axis=1)
    return factors + rng.standard_normal((n, p), np.float32)


def panel():
    """Fit a panel of ten on 2.4 GB, and the same in memory; a regression judges both."""
    parts = (dask.delayed(correlated_rows)(seed) for seed in range(100))
    X = da.vstack([da.from_delayed(part, (1000, 6000), np.float32) for part in parts])
    dense = np.vstack([correlated_rows(seed) for seed in range(110)])
    rng = np.random.default_rng(0)
    causes = rng.choice(6000, 15, replace=False)
    y = dense[:, causes] @ 0.85 ** np.arange(15) + rng.logistic(size=len(dense)) > 0
    train, test = slice(len(X)), slice(len(X), None)
    for where, data in ("on Dask", X), ("in memory", dense[train]):
        start = time.perf_counter()
        kept = skgof.SparseSignalSelector(ranking="conditional", k=10).fit(data, y[train]).support_
        seconds, model = time.perf_counter() - start, LogisticRegression()
        error = 1 - model.fit(dense[train, kept], y[train]).score(dense[test, kept], y[test])
        print(f"{where}: {seconds:.0f} s, error {error:.4f}, columns {np.flatnonzero(kept)}")


if __name__ == "__main__":
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        memory_limit="1GB",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    )
    with cluster, Client(cluster):
        for part in marginal, panel:
            if part.__name__ in sys.argv or len(sys.argv) == 1:
                part()
