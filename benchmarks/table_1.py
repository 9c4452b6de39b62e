"""Reproduce all 99 points of the paper's Table 1: ``python benchmarks/table_1.py``."""

import time

import numpy as np

import skgof

N = 50_000

if __name__ == "__main__":
    start = time.perf_counter()
    law = skgof.tabulate_limit(N, N, random_state=0, n_jobs=-1, verbose=1)
    print(f"{N:,} paths of {N:,} steps in {time.perf_counter() - start:.0f} s")
    levels = law.table["cdf"].to_numpy()
    printed = skgof.null_distribution(None, method="published").ppf(levels)
    # The table is itself a simulation of this size, and is rounded to 0.01.
    gap = np.maximum(law.cdf(printed - 0.005) - levels, levels - law.cdf(printed + 0.005))
    errors = np.maximum(gap, 0) / np.sqrt(2 * levels * (1 - levels) / N)
    print(f"Largest difference in x: {np.abs(law.table['x'] - printed).max():.3f}")
    print(f"Largest difference beyond rounding: {errors.max():.2f} standard errors")
    if errors.max() > 3:
        raise SystemExit("Table 1 was not reproduced.")
