"""Studies without signal whose samples are not alike, for validity.py and the tests.

A design takes a generator and returns a `Case`. In each, X is independent of y given the
covariates and groups that it names; with "welch", only the means are. `strength` plants signal
in the first `N_REAL` features, and leaves the others as they were.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, special

WIDTH, N_REAL = 300, 15
#: Real matrices, which validity.py loads. Without any, correlated skewed features stand in.
ARRAYS = []


class Case(NamedTuple):
    """The arguments of a call."""

    X: Any
    y: Any
    #: Any of score_func, nan_policy, covariates and groups.
    options: dict


class Design(NamedTuple):
    """A way to draw cases, and what is promised for them."""

    draw: Callable
    #: Whether the level follows from exchangeability, and not only from measurement.
    exact: bool


def normal(rng, n):
    """Return independent normal features."""
    return rng.standard_normal((n, WIDTH))


def correlated(rng, n):
    """Return features that owe half of their variance to a few factors."""
    factors = rng.standard_normal((n, 8)) / np.arange(1, 9)
    return 0.6 * factors @ rng.standard_normal((8, WIDTH)) + 0.7 * normal(rng, n)


def skewed(rng, n):
    """Return correlated log-normal features, of mean 0 and a spread near 1."""
    loadings = rng.standard_normal((4, WIDTH))
    loadings /= np.linalg.norm(loadings, axis=0)
    logs = 0.5 * rng.standard_normal((n, 4)) @ loadings + 0.5 * normal(rng, n)
    return np.exp(logs) - np.exp(0.25)


def real(rng, n, continuous=False):
    """Return random rows and columns of a real study, standardised on all its rows."""
    large_enough = [X for X in ARRAYS if len(X) >= n]
    if continuous:
        large_enough = [X for X in large_enough if np.mean(X[0] == X[1]) < 0.05]
    if not large_enough:
        return skewed(rng, n)
    X = large_enough[rng.integers(len(large_enough))]
    X = X[:, rng.choice(X.shape[1], WIDTH, replace=False)].astype(float)
    X = (X - X.mean(axis=0)) / np.maximum(X.std(axis=0), 1e-12)
    return X[rng.choice(len(X), n, replace=False)]


def effects(y, strength):
    """Return, for each row and feature, how far signal moves it: by the last class, or by y."""
    y = np.asarray(y)
    along = y == y.max() if y.dtype.kind in "bi" else (y - y.mean()) / y.std() / 2
    return strength * np.outer(along, np.arange(WIDTH) < N_REAL)


def classes(*sizes):
    """Return the labels of classes of these sizes."""
    return np.repeat(np.arange(len(sizes)), sizes)


def survival(rng, log_risk, events):
    """Return survival times of which about a share `events` are seen."""
    time = rng.exponential(np.exp(-log_risk))
    end = rng.exponential(events / (1 - events), len(time))
    return np.rec.fromarrays([time < end, np.minimum(time, end)], names="event,time")


def plain(features, sizes, rng, strength, **options):
    """Draw independent rows of one law."""
    y = classes(*sizes)
    return Case(features(rng, len(y)) + effects(y, strength), y, options)


def words(rng, strength):
    """Draw sparse counts in documents of very unequal length."""
    y = classes(90, 30)
    rates = rng.lognormal(0, 0.8, (len(y), 1)) * rng.lognormal(-2, 1, WIDTH)
    return Case(sparse.csr_array(rng.poisson(rates * np.exp(effects(y, strength)))), y, {})


def variants(sizes, rng, strength, **options):
    """Draw genotypes of rare variants."""
    y = classes(*sizes)
    return Case(rng.binomial(2, 0.03 * np.exp(effects(y, 1.2 * strength))), y, options)


def many_real(rng, strength):
    """Draw four against four rows; signal moves a fifth of the features."""
    y = classes(4, 4)
    X = normal(rng, 8) + 3 * strength * np.outer(y, np.arange(WIDTH) < WIDTH // 5)
    return Case(X, y, {"score_func": "moderated", "n_real": WIDTH // 5})


def spreads(features, sizes, scales, rng, strength, share=1.0, **options):
    """Scale each class; `share` of the features do so, and the others do the opposite."""
    y = classes(*sizes)
    powers = np.where(rng.random(WIDTH) < share, 1, -1)
    X = features(rng, len(y)) * np.array(scales)[y, None] ** powers
    return Case(X + effects(y, strength), y, {"score_func": "welch", **options})


def noisier(rng, strength):
    """Give a small class more noise of its own, beside the same factors."""
    y = classes(50, 10)
    X = correlated(rng, len(y)) + 0.8 * y[:, None] * normal(rng, len(y))
    return Case(X + effects(y, strength), y, {"score_func": "welch"})


def with_gaps(design, shares, rng, strength, by_feature=False):
    """Drop a share of each class's values; `by_feature` swaps them in half of the features."""
    X, y, options = design(rng, strength)
    steps = np.unique(y, return_inverse=True)[1]
    share = np.interp(steps / steps.max(), np.linspace(0, 1, len(shares)), shares)[:, None]
    if by_feature:
        share = np.where(rng.random(WIDTH) < 0.5, share, max(shares) + min(shares) - share)
    gappy = np.where(rng.random(X.shape) < share, np.nan, X)
    return Case(gappy, y, options | {"nan_policy": "omit"})


def numeric(features, n, rng, strength):
    """Draw a skewed numeric target."""
    y = rng.gamma(2, size=n)
    return Case(features(rng, n) + effects(y, strength), y, {})


def second_output_has_gaps(rng, strength):
    """Draw three binary outputs, of which the second goes with the missing values."""
    y = (rng.random((60, 3)) < 0.35).astype(int)
    X = skewed(rng, 60) + effects(y[:, 0], strength)
    gaps = rng.random(X.shape) < np.where(y[:, 1], 0.6, 0.05)[:, None]
    return Case(np.where(gaps, np.nan, X), y, {"nan_policy": "omit"})


def cells(donors, labels, sizes, rng, strength, **options):
    """Draw sparse log counts, about `sizes` cells for each donor and label."""
    counts = rng.poisson(sizes) + 2
    groups, y = np.repeat(donors, counts), np.repeat(labels, counts)
    typical = np.where(np.arange(WIDTH) < N_REAL, 0.15, rng.lognormal(-2.8, 1, WIDTH))
    rates = typical * rng.lognormal(0, 0.15, (donors.max() + 1, WIDTH))[groups]
    X = np.log1p(rng.poisson(rates * 2 ** effects(y, strength)))
    return Case(X, y, {"groups": groups, **options})


def paired(n_donors, labels, sizes, rng, strength, **options):
    """Give every donor every label."""
    donors = np.repeat(np.arange(n_donors), len(labels))
    each = np.tile(labels, n_donors), np.tile(sizes, n_donors)
    return cells(donors, *each, rng, strength, **options)


def between(n_donors, sizes, rng, strength, scatter=0.0, **options):
    """Give each donor one class."""
    labels = classes(*n_donors)
    sizes = np.array(sizes)[labels] * rng.lognormal(0, scatter, len(labels))
    return cells(np.arange(len(labels)), labels, sizes, rng, strength, **options)


def older_donors_have_more_cells(rng, strength):
    """Draw a numeric target between donors."""
    age = rng.normal(size=24)
    sizes = np.minimum(30 * np.exp(0.9 * age), 200)
    return cells(np.arange(24), age, sizes, rng, strength, score_func="rank")


def donors_in_batches(rng, strength):
    """Draw donors whose batch goes with their class and moves X."""
    X, y, options = between((12, 12), (15, 80), rng, strength)
    batch = (options["groups"] % 12 < np.array([4, 8])[y]).astype(int)
    return Case(X * (1 + batch[:, None]), y, options | {"covariates": batch.astype(str)})


def doses(rng, strength):
    """Measure skewed features at four uneven doses in each subject."""
    y, subjects = np.tile([0.0, 0.1, 1, 10], 15), np.repeat(np.arange(15), 4)
    X = rng.lognormal(size=(60, WIDTH)) / 2 + normal(rng, 15)[subjects]
    return Case(X + effects(y, strength), y, {"groups": subjects})


def ancestry(rng, strength, **options):
    """Let the risk and the frequencies of rare variants follow a covariate."""
    share = rng.random(600)
    y = (rng.random(600) < 0.05 + 0.5 * share).astype(int)
    frequency = (0.002 + 0.03 * share)[:, None] * 3.3 ** effects(y, strength)
    return Case(rng.binomial(2, frequency), y, {"covariates": share, **options})


def lengths(target, rng, strength):
    """Let word counts and the target follow the length of a document."""
    length = rng.lognormal(0, 0.7, 200)
    if target == "numeric":
        y = length * rng.normal(1, 0.5, 200)
    else:
        edges = [0.5] if target == "two" else [-0.5, 1]
        y = np.digitize(1.5 * np.log(length) + rng.logistic(size=200), edges)
    X = rng.poisson(
        length[:, None] * rng.lognormal(-1, 1, WIDTH) * np.exp(effects(y, strength) / 2)
    )
    return Case(sparse.csr_array(X), y, {"covariates": length})


def several_covariates(features, n, rng, strength, **options):
    """Let age, weight and the site move the risk, and both the mean and the spread of X."""
    age, weight, site = rng.normal(size=n), rng.lognormal(0, 0.4, n), rng.integers(3, size=n)
    risk = 1.2 * age + weight + 0.5 * site - 2.5
    y = (rng.random(n) < special.expit(risk)).astype(int)
    X = features(rng, n) * np.exp(0.3 * age + 0.3 * weight + 0.1 * site - 0.4)[:, None]
    X += np.outer(age, rng.normal(size=WIDTH)) + np.outer(site == 1, rng.normal(size=WIDTH))
    table = pd.DataFrame({"age": age, "weight": weight, "site": site.astype(str)})
    return Case(X + effects(y, strength), y, {"covariates": table, **options})


def curved(rng, strength):
    """Let both X and a numeric target follow the square of a covariate."""
    age = rng.uniform(-1.7, 1.7, 120)
    y = age**2 + rng.normal(size=120)
    X = correlated(rng, 120) + np.outer(age**2, rng.normal(0, 0.5, WIDTH))
    return Case(X + effects(y, strength / 2), y, {"covariates": age})


def fanning(rng, strength):
    """Let the spreads of both X and a numeric target grow with a covariate."""
    age = rng.normal(size=100)
    y = age + np.exp(0.4 * age) * rng.normal(size=100)
    X = correlated(rng, 100) * np.exp(0.4 * age)[:, None]
    return Case(X + effects(y, strength), y, {"covariates": age})


def linear_in_age(features, n, rng, strength, **options):
    """Let a covariate move the risk, and only the mean of X."""
    age = rng.standard_t(5, n)
    y = (age + rng.logistic(size=n) > 0).astype(int)
    X = features(rng, n) + np.outer(age, rng.normal(size=WIDTH))
    return Case(X + effects(y, strength), y, {"covariates": age, **options})


def batches(n_factors, rng, strength, **options):
    """Let categorical covariates move the risk and the spread of X."""
    levels = rng.integers(4, size=(80, n_factors))
    y = (rng.random(80) < 0.05 + 0.17 * levels[:, 0]).astype(int)
    X = real(rng, 80) * (0.5 + 0.4 * levels[:, :1]) + levels[:, :1] ** 2
    return Case(X + effects(y, strength), y, {"covariates": levels.astype(str), **options})


def depth(rng, strength):
    """Sequence one class twice as deep, normalise, and adjust for the log depth."""
    y = classes(40, 40)
    size = rng.lognormal(np.log(2) * y, 0.4)
    rates = size[:, None] * rng.lognormal(-0.5, 1, WIDTH)
    X = np.log1p(rng.poisson(rates * np.exp(effects(y, strength))) / size[:, None])
    return Case(X, y, {"covariates": np.log(size)})


def censored(covariate, rng, strength):
    """Draw few events and log-normal features, whose spread may follow a risky covariate."""
    age, hidden = rng.normal(size=80) * covariate, rng.normal(size=80)
    X = skewed(rng, 80) * np.exp(0.4 * age)[:, None] + effects(hidden, 2 * strength)
    options = {"covariates": age} if covariate else {}
    return Case(X, survival(rng, age + hidden, 0.2), {"score_func": "cox", **options})


def _u_shape(rng, n):
    bmi = rng.normal(26, 4, n)
    return bmi, (bmi - 26) ** 2


def _lab_value(rng, n):
    value = rng.lognormal(0, 1, n)
    return value, np.log(value)


def _season(years, rng, n):
    day = rng.uniform(0, 365 * years, n)
    dates = np.datetime64("2020-01-01") + day.astype("timedelta64[D]")
    return dates, np.sin(2 * np.pi * day / 365)


def _plates(rng, n):
    plate, order = np.divmod(np.arange(n), n // 4)
    drift = np.sin(rng.uniform(2, 6, 4)[plate] * order / (n // 4) + rng.uniform(0, 6, 4)[plate])
    return pd.DataFrame({"plate": plate.astype(str), "order": order}), drift


def _age_in_women(rng, n):
    is_woman, age = rng.random(n) < 0.5, rng.normal(50, 10, n)
    return pd.DataFrame({"woman": is_woman, "age": age}), is_woman * (age - 50)


def _threshold(rng, n):
    age = rng.uniform(40, 90, n)
    return age, age > 65


def _three_curves(rng, n):
    z = rng.normal(size=(n, 3))
    return z, z[:, 0] ** 2 + 2 * np.sin(2 * z[:, 1]) + 2 * np.abs(z[:, 2])


def _product(rng, n):
    z = rng.normal(size=(n, 4))
    return z, z[:, 0] * z[:, 1]


def _hot_spot(rng, n):
    place = rng.uniform(-1, 1, (n, 2))
    return place, np.exp(-3 * ((place - 0.2) ** 2).sum(axis=1))


def _slope(rng, n):
    age = rng.normal(size=n)
    return age, age


def bent(shape, target, rng, strength, n=192, **options):
    """Let y and a third of the features follow one function of the covariates."""
    covariates, curve = shape(rng, n)
    curve, hidden = (curve - curve.mean()) / curve.std(), rng.normal(size=n)
    X = normal(rng, n) + np.outer(curve, rng.random(WIDTH) < 1 / 3)
    if target == "survival":
        y = survival(rng, 0.8 * np.minimum(curve, 3) + 0.7 * hidden, 0.7)
    else:
        y = curve + hidden if target == "numeric" else (curve + hidden > 0).astype(int)
    X += effects(hidden, 0.7 * strength)
    return Case(X, y, {"covariates": covariates, **options})


def seasonal_spread(rng, strength):
    """Let the season move the spreads of y and of the features, as well as their means."""
    dates, curve = _season(3, rng, 192)
    hidden, spread = rng.normal(size=len(curve)), np.exp(0.6 * curve)
    X = normal(rng, len(curve)) * spread[:, None] + np.outer(curve, rng.random(WIDTH) < 1 / 3)
    return Case(X + effects(hidden, 0.7 * strength), curve + spread * hidden, {"covariates": dates})


def mixed(target, rng, strength, **options):
    """Draw a frame of numbers, gaps and categories, of which many follow a covariate."""
    X, y, arguments = bent(_slope, target, rng, strength, **options)
    table, age = pd.DataFrame(X), arguments["covariates"]
    for k in range(0, WIDTH, 3):
        edges = np.quantile(X[:, k], np.sort(rng.random(rng.choice([1, 2, 5, 40]))))
        table[k] = pd.Categorical([f"level {code}" for code in np.digitize(X[:, k], edges)])
        table[k + 1] = table[k + 1].mask(rng.random(len(age)) < special.expit(age * (k % 2) - 2))
    return Case(table, y, arguments)


def tall(shape, rng, strength, gaps=False, **options):
    """Draw enough rows for pools. A covariate moves y, and the means and spreads of skewed X."""
    n, width = 10_000, 30
    covariates, curve = shape(rng, n) if shape else (None, np.zeros(n))
    curve = (curve - curve.mean()) / (curve.std() or 1)
    y = (curve + rng.logistic(size=n) > 0.5).astype(int)
    X = np.exp(0.5 * rng.normal(size=(n, width))) * np.exp(0.2 * np.clip(curve, -3, 3))[:, None]
    X += np.outer(curve, rng.random(width) < 1 / 3)
    X[:, :N_REAL] += 0.03 * strength * y[:, None]
    if gaps:
        X[rng.random(X.shape) < special.expit(3 * y + curve - 3)[:, None]] = np.nan
        options["nan_policy"] = "omit"
    return Case(X, y, {"covariates": covariates, **options})


def _designs(exact, designs):
    return {name: Design(draw, exact) for name, draw in designs.items()}


_unbalanced = partial(plain, normal, (45, 15))
DESIGNS = _designs(
    True,
    {
        "real arrays": partial(plain, real, (40, 20)),
        "word counts": words,
        "`rank`, skewed features": partial(plain, skewed, (40, 8), score_func="rank"),
        "`chi2`, rare variants": partial(variants, (150, 50), score_func="chi2"),
        "`nonlinear`, real arrays": partial(plain, real, (60, 30), score_func="nonlinear"),
        "`cox`, few events": partial(censored, False),
        "batches": partial(batches, 1),
        "batches and `rank`": partial(batches, 1, score_func="rank"),
        "pairs of 10 and 100 cells": partial(paired, 12, [0, 1], [100, 10]),
        "the same with `rank`": partial(paired, 12, [0, 1], [100, 10], score_func="rank"),
        "three conditions of 8 to 60 cells": partial(paired, 8, [0, 1, 2], [60, 25, 8]),
        "visits of 8 to 60 cells": partial(paired, 10, [0.0, 1.5, 3], [60, 25, 8]),
        "uneven doses": doses,
    },
) | _designs(
    False,
    {
        "`moderated`, 4 against 4": many_real,
        "donors of 20 against 120 cells, `rank`": partial(
            between, (10, 10), (20, 120), score_func="rank"
        ),
        "5 small donors against 15, `welch`": partial(
            between, (15, 5), (80, 15), score_func="welch"
        ),
        "three classes of donors, `moderated`": partial(
            between, (5, 4, 3), (90, 40, 12), score_func="moderated"
        ),
        "donors of scattered sizes, `rank`": partial(
            between, (10, 10), (25, 45), scatter=0.7, score_func="rank"
        ),
        "older donors have more cells": older_donors_have_more_cells,
        "donors in batches": donors_in_batches,
        "`welch`, 5 against 40 of one law": partial(plain, skewed, (40, 5), score_func="welch"),
        "`welch`, 10 wider rows against 50": partial(spreads, normal, (50, 10), (1, 1.5)),
        "the same on real arrays": partial(
            spreads, partial(real, continuous=True), (50, 10), (1, 1.5)
        ),
        "the same with more noise alone": noisier,
        "wider in half of the features": partial(
            spreads, correlated, (50, 10), (1, 1.5), share=0.5
        ),
        "`welch`, three classes": partial(spreads, correlated, (40, 15, 8), (1, 0.7, 2)),
        "`welch`, missing values": partial(
            with_gaps, partial(spreads, correlated, (50, 12), (1, 1.5)), (0.3, 0.1)
        ),
        "30% against 5% missing": partial(with_gaps, _unbalanced, (0.3, 0.05)),
        "the same, on real arrays": partial(with_gaps, partial(plain, real, (45, 15)), (0.3, 0.05)),
        "10% against 70% missing, skewed": partial(
            with_gaps, partial(plain, skewed, (40, 20)), (0.1, 0.7)
        ),
        "each class misses other features": partial(
            with_gaps, partial(plain, correlated, (45, 15)), (0.5, 0.05), by_feature=True
        ),
        "gaps that follow a numeric y": partial(with_gaps, partial(numeric, real, 60), (0.5, 0.05)),
        "gaps that follow one of three outputs": second_output_has_gaps,
        "gaps and batches": partial(with_gaps, partial(batches, 1), (0.35, 0.05)),
        "gaps and `rank`": partial(
            with_gaps, partial(plain, skewed, (30, 20, 10), score_func="rank"), (0.4, 0.05)
        ),
        "age moves the mean": partial(linear_in_age, real, 60),
        "the same, 16 rows and `moderated`": partial(
            linear_in_age, correlated, 16, score_func="moderated"
        ),
        "ancestry and rare variants": ancestry,
        "length and word counts": partial(lengths, "two"),
        "the same, three classes": partial(lengths, "three"),
        "the same, a numeric y": partial(lengths, "numeric"),
        "three covariates": partial(several_covariates, real, 100),
        "the same, with gaps": partial(
            with_gaps, partial(several_covariates, correlated, 100), (0.25, 0.05)
        ),
        "a curved covariate": curved,
        "spreads that fan out": fanning,
        "four categorical covariates": partial(batches, 4),
        "log depth as a covariate": depth,
        "`cox` and a covariate": partial(censored, True),
        "bent: `cox`, a U-shaped hazard": partial(bent, _u_shape, "survival"),
        "bent: `cox`, the log of a lab value": partial(bent, _lab_value, "survival"),
        "bent: three years of seasons": partial(bent, partial(_season, 3), "classes"),
        "bent: eight years, a numeric y": partial(bent, partial(_season, 8), "numeric"),
        "bent: a drift on each plate": partial(bent, _plates, "classes"),
        "bent: age acts in women only": partial(bent, _age_in_women, "classes"),
        "bent: a threshold, `moderated`": partial(
            bent, _threshold, "classes", score_func="moderated"
        ),
        "bent: three curves at once": partial(bent, _three_curves, "numeric"),
        "bent: a product of two in four": partial(bent, _product, "classes"),
        "bent: a hot spot on a map": partial(bent, _hot_spot, "classes"),
        "bent: a U in 60 rows": partial(bent, _u_shape, "classes", n=60),
        "bent: seasons move the spreads too": seasonal_spread,
        "`nonlinear`, seasons": partial(
            bent, partial(_season, 3), "numeric", score_func="nonlinear"
        ),
        "`nonlinear`, three covariates": partial(
            several_covariates, correlated, 150, score_func="nonlinear"
        ),
        "`nonlinear`, donors of 20 against 120 cells": partial(
            between, (10, 10), (20, 120), score_func="nonlinear"
        ),
        "`nonlinear`, omitted gaps": partial(
            with_gaps, partial(plain, skewed, (80, 40), score_func="nonlinear"), (0.4, 0.05)
        ),
        "mixed table, `nonlinear`": partial(mixed, "classes", score_func="nonlinear"),
        "mixed table, `nonlinear`, a numeric y": partial(mixed, "numeric", score_func="nonlinear"),
        "mixed table, `nonlinear`, survival": partial(mixed, "survival", score_func="nonlinear"),
        "mixed table, the default score": partial(mixed, "classes", nan_policy="omit"),
        "mixed table, `cox`": partial(mixed, "survival", nan_policy="omit"),
        "tall: a covariate": partial(tall, _slope),
        "tall: three years of seasons": partial(tall, partial(_season, 3)),
        "tall: three curves at once": partial(tall, _three_curves),
        "tall: gaps that go with y": partial(tall, None, gaps=True),
        "tall: gaps and a covariate": partial(tall, _slope, gaps=True),
        "tall: `moderated`": partial(tall, None, score_func="moderated"),
        "tall: `nonlinear`": partial(tall, None, score_func="nonlinear"),
        "tall: `nonlinear` and a covariate": partial(tall, _slope, score_func="nonlinear"),
    },
)
