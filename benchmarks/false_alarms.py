"""False alarms at the 5% level: ``python benchmarks/false_alarms.py FOLDER``.

First on uniform p-values, then on the studies in FOLDER with their labels shuffled.
"""

import argparse

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from studies import load_studies, print_table

from skgof import CsCsHMDetector, null_distribution


def uniform(n, rng):
    """Return the simulated size of the exact test, and the true size of the asymptotic one."""
    detector = CsCsHMDetector().fit(rng.random(n))
    exact = np.mean([detector.predict(rng.random((1000, n))) for _ in range(20)])
    limit = CsCsHMDetector(method="asymptotic").fit(rng.random(n)).critical_value_
    return exact, null_distribution(n, interval=(0, 0.1)).sf(limit)


def shuffled(X, y, shuffles):
    """Return the share of shuffles that each calibration rejects."""
    rng = np.random.default_rng(0)
    permuting = CsCsHMDetector(n_permutations=99, random_state=rng)
    detectors = permuting, CsCsHMDetector(method="exact")
    labels = (rng.permutation(y) for _ in range(shuffles))
    return np.mean([[d.fit(X, each).reject_ for d in detectors] for each in labels], axis=0)


def show(rates, index, columns):
    """Print rates as percentages."""
    print_table(pd.DataFrame([[f"{r:.1%}" for r in row] for row in rates], index, columns))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--shuffles", type=int, default=1000)
    arguments = parser.parse_args()
    sizes, generator = [10, 100, 1000, 10_000], np.random.default_rng(0)
    rates = [uniform(n, generator) for n in sizes]
    show(rates, [f"n = {n:,}" for n in sizes], ["exact", "asymptotic"])
    studies = list(load_studies(arguments.folder))
    rates = Parallel(n_jobs=-1)(delayed(shuffled)(X, y, arguments.shuffles) for _, X, y in studies)
    show(rates, [name for name, *_ in studies], ["permutation", "exact"])
