"""Accuracy and speed on summary statistics: ``python benchmarks/summary_statistics.py``.

Times are processor time, from one call each.
"""

import argparse
import time

import numpy as np
from scipy import linalg, special, stats

import skgof
from skgof._inference.detection import detection_family
from skgof._inference.pvalues.ranking import read_tail
from skgof._inference.pvalues.scales import SCALES
from skgof._null.catalog import STATISTICS
from skgof._null.crossing import crossing_probability
from skgof._statistics.statistic import Boundary


def timed(function, *arguments, **options):
    """Return a call's result and its time in seconds."""
    start = time.process_time()
    result = function(*arguments, **options)
    return result, time.process_time() - start


def exchangeable_pvalue(z, name, rho, step):
    """Integrate the exact law over the common factor, given which the tests are independent."""
    n, scale = len(z), SCALES["z"]
    statistic = detection_family(name, 0.1, "efkp").sides(n)["greater"]
    boundary = statistic.matching_boundary(read_tail(statistic, scale.keys(z)[None], scale))
    thresholds = -special.ndtri_exp(boundary.log_bounds(n) - np.log(2))

    def given(factor):
        shift, spread = factor * np.sqrt(rho), np.sqrt(1 - rho)
        beyond = special.ndtr(np.add.outer([shift, -shift], -thresholds) / spread).sum(axis=0)
        logits = special.logit(np.clip(beyond, 1e-300, 1 - 1e-13))
        mapped = Boundary(
            boundary.first, boundary.last, logits[-1], lambda j: logits[j.astype(int) - 1]
        )
        return crossing_probability(n, mapped)

    factors = np.arange(step / 2, 8, step)
    return 2 * step * stats.norm.pdf(factors) @ [given(factor) for factor in factors]


def scores_with_pvalue(target, n, name, rho):
    """Stretch normal scores until their p-value is near the target."""
    shape = stats.norm.isf((np.arange(n) + 0.5) / (2 * n))
    low, high = 1, 12
    for _ in range(9):
        stretch = np.sqrt(low * high)
        if exchangeable_pvalue(stretch * shape, name, rho, step=0.4) > target:
            low = stretch
        else:
            high = stretch
    return low * shape


def exchangeable():
    """Compare the simulated p-value with the integrated one, near 1e-8."""
    print("| tests | rho | statistic | exact | simulated / exact | standard error | seconds |")
    for n, rho in (50, 0.1), (50, 0.5), (200, 0.01), (200, 0.1), (200, 0.3), (200, 0.6):
        R = rho + (1 - rho) * np.eye(n)
        for name in STATISTICS:
            z = scores_with_pvalue(1e-8, n, name, rho)
            exact = exchangeable_pvalue(z, name, rho, step=0.05)
            options = {"statistic": name, "scale": "z", "correlation": R, "random_state": 0}
            result, seconds = timed(skgof.sparse_signal_test, z, **options)
            ratio, error = result.pvalue / exact, result.pvalue_se / exact
            cells = f"{exact:.1e} | {ratio:.3f} | {error:.3f} | {seconds:.2f}"
            print(f"| {n} | {rho} | {name} | {cells} |", flush=True)


def autoregressive():
    """Time p-values for a matrix that decays with distance, as linkage does."""
    print("| tests | statistic | p-value | relative standard error | seconds |")
    for n, names in (200, STATISTICS), (2000, ["cscshm"]):
        R = linalg.toeplitz(0.8 ** np.arange(n))
        noise = np.linalg.cholesky(R) @ np.random.default_rng(0).standard_normal(n)
        for name in names:
            for signal in 0, 3, 5:
                z = noise + signal * R[:, [20, 90, 160]].sum(axis=1)
                options = {"statistic": name, "scale": "z", "correlation": R, "random_state": 0}
                result, seconds = timed(skgof.sparse_signal_test, z, **options)
                cells = f"{result.pvalue:.1e} | {result.pvalue_se / result.pvalue:.3f}"
                print(f"| {n} | {name} | {cells} | {seconds:.2f} |", flush=True)


def counts():
    """Measure false alarms on multinomial tables of Zipf's law, and time large tables."""
    rng = np.random.default_rng(0)

    def tables(n_cells, size):
        zipf = 1 / np.arange(1, n_cells + 1)
        return rng.multinomial([size, 2 * size], zipf / zipf.sum())

    print("| cells | counts | false alarms in 2,000 runs of 99 reshuffles |")
    for n_cells, size in (20, 1000), (300, 1000), (300, 30_000):
        pvalues = [
            skgof.compare_counts(*tables(n_cells, size), n_permutations=99, random_state=rng).pvalue
            for _ in range(2000)
        ]
        print(f"| {n_cells} | {3 * size:,} | {np.mean(np.array(pvalues) <= 0.05):.1%} |")
    print("\n| cells | counts | seconds for 999 reshuffles |")
    for n_cells, size in (5000, 10**5), (50_000, 10**6):
        seconds = timed(skgof.compare_counts, *tables(n_cells, size), random_state=0)[1]
        print(f"| {n_cells:,} | {3 * size:,} | {seconds:.1f} |", flush=True)


if __name__ == "__main__":
    cases = {f.__name__: f for f in (exchangeable, autoregressive, counts)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=cases, default=list(cases))
    for name in parser.parse_args().only:
        cases[name]()
        print()
