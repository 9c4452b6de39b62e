"""Fit on an array larger than the workers' memory: ``python benchmarks/cluster.py``."""

import time

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster

import skgof

N_SAMPLES, N_FEATURES, N_PLANTED = 20_000, 50_000, 50


def plant(block, block_id=(0, 0)):
    """Raise the first columns a little in the odd rows."""
    first = np.arange(block.shape[1]) < N_PLANTED * (block_id[1] == 0)
    return block + 0.1 * np.outer(np.arange(len(block)) % 2, first)


if __name__ == "__main__":
    y = np.arange(N_SAMPLES) % 2
    noise = da.random.default_rng(0).standard_normal((N_SAMPLES, N_FEATURES), chunks=(500, 5000))
    X = noise.map_blocks(plant, dtype=float)
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        memory_limit="1GB",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    )
    with cluster, Client(cluster):
        start = time.perf_counter()
        selector = skgof.SparseSignalSelector().fit(X, y)
        print(f"{X.nbytes / 1e9:.0f} GB on 2 workers of 1 GB: {time.perf_counter() - start:.0f} s")
        planted = selector.support_[:N_PLANTED].sum()
        print(f"Kept {selector.n_selected_} features, with {planted} of the {N_PLANTED} planted.")
