"""False alarms and power at the 5% level: ``python benchmarks/detection.py FOLDER``.

FOLDER holds a ``.npz`` file per study, with the arrays ``X`` and ``y``. Each run takes up to
3,000 of its columns at random, and 99 permutations. The decorrelating detector reports the
plain statistic and the largest one (max-T) on the same permutations, so all three are paired.
The test of the sum of ``r**2``, a peer for dense signal, has permutations of its own.
"""

import warnings
import zlib

import numpy as np
import pandas as pd
from common import load_studies, print_table, study_parser, with_mean
from joblib import Parallel, delayed
from scipy import stats

from skgof import CsCsHMDetector, null_distribution

#: The number of planted features, and the expected |z| of each.
PLANTED = (5, 3), (30, 2), (150, 1.2)
MOST_ROWS, MOST_COLUMNS = 200, 3000


def sum_of_squares_test(Z, y):
    """Return the permutation p-value of the sum of ``r**2`` over standardised columns."""
    labels = np.tile(y - np.mean(y), (100, 1))
    labels[1:] = np.random.default_rng(zlib.crc32(Z.tobytes())).permuted(labels[1:], axis=1)
    sums = ((labels @ stats.zscore(Z)) ** 2).sum(axis=1)
    return np.mean(sums >= sums[0] * (1 - 1e-9))


def powers(Z, y, rng):
    """Return the verdicts on two classes, with that of the sum of ``r**2``."""
    return verdicts(Z, y, rng) | {"sum of r²": sum_of_squares_test(Z, y) < 0.0501}


def verdicts(X, y, rng, **design):
    """Return which of the three tests reject."""
    warnings.filterwarnings("ignore", "The design is too small")
    joint = CsCsHMDetector(decorrelate=True, n_permutations=99, random_state=rng).fit(
        X, y, **design
    )
    own = joint.test_pvalues_
    pvalues = {"plain": own["marginal"], "max-T": own["largest"], "decorrelate": joint.pvalue_}
    return {name: pvalue < 0.0501 for name, pvalue in pvalues.items()}


def sample(X, rng, rows=None):
    """Return some rows, by default up to 200 at random, and some standardised columns."""
    X = X[rng.permutation(len(X))[:MOST_ROWS] if rows is None else rows].astype(float)
    columns = rng.permutation(np.flatnonzero(np.ptp(X, axis=0)))[:MOST_COLUMNS]
    return stats.zscore(X[:, columns])


def with_planted_signal(Z, rng, count, z):
    """Return the verdicts on random balanced labels that move `count` columns."""
    y = rng.permutation(np.arange(len(Z)) % 2)
    Z[:, :count] += np.outer(y, rng.choice([-1, 1], count)) * 2 * z / np.sqrt(len(Z))
    return powers(Z, y, rng)


def shuffled(X, y, rng):
    """Run once without signal: plain, with covariates that go with y and X, and with groups."""
    rows = rng.permutation(len(y))[: min(len(y), MOST_ROWS) // 2 * 2]
    Z, n = sample(X, rng, rows), len(rows)
    labels, pairs = rng.permutation(y[rows] == np.bincount(y).argmax()), np.arange(n) // 2
    age, batch = rng.normal(size=n), y[rows] == y[rows[0]]
    confounded = age + batch + rng.normal(size=n) > 0.5
    aged = Z + np.outer(age, rng.normal(size=Z.shape[1]))
    subjects = Z + Z[rng.permutation(n)][pairs]
    plain = verdicts(Z, labels, rng)
    return {
        "exact": CsCsHMDetector(method="exact").fit(Z, labels).reject_,
        "plain": plain["plain"],
        "decorrelate": plain["decorrelate"],
        "with covariates": verdicts(aged, confounded, rng, covariates=np.c_[age, batch])[
            "decorrelate"
        ],
        "with groups": verdicts(subjects, pairs % 2, rng, groups=pairs)["decorrelate"],
    }


def planted(X, y, rng):
    """Run once for each kind of planted signal, and average."""
    runs = [with_planted_signal(sample(X, rng), rng, count, z) for count, z in PLANTED]
    return pd.DataFrame(runs).mean()


def subsampled(X, y, rng):
    """Run on 6 and on 10 samples of each of the two largest classes, and average."""
    runs = []
    for size in 6, 10:
        classes = np.argsort(-np.bincount(y), kind="stable")[:2]
        rows = np.concatenate([rng.permutation(np.flatnonzero(y == k))[:size] for k in classes])
        runs.append(powers(sample(X, rng, rows), y[rows], rng))
    return pd.DataFrame(runs).mean()


def repeat(run, count, seed, *data):
    """Return the mean of `count` runs."""
    rng = np.random.default_rng(seed)
    return pd.DataFrame([run(*data, rng) for _ in range(count)]).mean()


def on_studies(run, count, arguments):
    """Return a row of means per study."""
    studies = list(load_studies(arguments.folder))
    rows = Parallel(n_jobs=arguments.jobs)(
        delayed(repeat)(run, count, [arguments.seed, k], X, y)
        for k, (_, X, y) in enumerate(studies)
    )
    return with_mean(pd.DataFrame(rows, [name for name, *_ in studies]))


def independent(count, z, rng):
    """Run once on 100 x 3,000 independent features."""
    return with_planted_signal(rng.standard_normal((100, MOST_COLUMNS)), rng, count, z)


def uniform(n, rng):
    """Return the simulated size of the exact test, and the true size of the asymptotic one."""
    detector = CsCsHMDetector().fit(rng.random(n))
    exact = np.mean([detector.predict(rng.random((1000, n))) for _ in range(20)])
    limit = CsCsHMDetector(method="asymptotic").fit(rng.random(n)).critical_value_
    return {"exact": exact, "asymptotic": null_distribution(n, interval=(0, 0.1)).sf(limit)}


if __name__ == "__main__":
    parts = "uniform", "shuffled", "planted", "subsampled", "independent"
    arguments = study_parser(__doc__, parts).parse_args()
    if "uniform" in arguments.only:
        generator = np.random.default_rng(arguments.seed)
        rates = {f"n = {n:,}": uniform(n, generator) for n in (10, 100, 1000, 10_000)}
        print_table(pd.DataFrame(rates).T, "False alarms on uniform p-values", "{:.1%}")
    if "shuffled" in arguments.only:
        print_table(on_studies(shuffled, 60, arguments), "False alarms, 60 runs", "{:.1%}")
    if "planted" in arguments.only:
        print_table(on_studies(planted, 30, arguments), "Planted signal, 3 x 30 runs", "{:.2f}")
    if "subsampled" in arguments.only:
        print_table(on_studies(subsampled, 50, arguments), "Real labels, 2 x 50 runs", "{:.2f}")
    if "independent" in arguments.only:
        signals = [(1, 4.5), *PLANTED]
        rows = Parallel(n_jobs=arguments.jobs)(
            delayed(repeat)(independent, 300, arguments.seed, *signal) for signal in signals
        )
        names = [f"{count} of z = {z}" for count, z in signals]
        print_table(pd.DataFrame(rows, names), "Independent features, 300 runs", "{:.2f}")
