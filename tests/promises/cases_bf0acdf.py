"""What release bf0acdf added: panels, remedies and pools, and the frames that it took.

``python -m tests.promises.cases_bf0acdf`` recorded them; see `cases` for how.
"""

import gzip
import pickle
import warnings
from functools import partial
from itertools import islice, product

import numpy as np
import pandas as pd
from scipy import sparse

import skgof
from skgof import (
    CsCsHMDetector,
    SparseSignalClassifier,
    SparseSignalSelector,
    SparseSignalSelectorCV,
)
from tests.promises import cases, cases_5020bca
from tests.promises.cases import DESIGNS, FORMS, PERMUTING, ROWS, TARGETS, X
from tests.promises.cases_5020bca import ALL_TARGETS, DRAWS, SETS, _fit

_NUMBERS = pd.DataFrame(X).add_prefix("g")
_SHOPS = np.array([10, 30, 20])[ROWS % 3]
FRAMES = {
    "booleans": _NUMBERS.assign(g1=X[:, 1] > 1),
    "nullable": _NUMBERS.assign(g1=pd.array(ROWS % 5, "Int64"), g2=pd.array(X[:, 2], "Float64")),
    "objects": _NUMBERS.astype({"g1": object}),
    "ordered": _NUMBERS.assign(g9=pd.Categorical(_SHOPS, ordered=True)),
    "two unordered": _NUMBERS.assign(g9=pd.Categorical(10 + 10 * (ROWS % 4 == 1))),
    "three unordered": _NUMBERS.assign(g9=pd.Categorical(_SHOPS)),
}


def _unlike_studies():
    """Return X, y and the options of a study for each remedy, and of some that need none."""
    random = np.random.RandomState(2)
    y, age = np.repeat([0, 1], [80, 40]), random.uniform(-1.7, 1.7, 120)
    noise = random.normal(size=(120, 60))
    signal = np.outer(y, np.arange(60) < 4)
    donors = np.r_[np.arange(80) // 10, 8 + np.arange(40) // 4]
    holes = random.rand(120, 60) < np.where(y, 0.6, 0.05)[:, None]
    risky = (age + random.logistic(size=120) > 0).astype(int)
    straight = noise + np.outer(age, random.normal(size=60))
    time = random.exponential(np.exp(-age))
    survival = np.rec.fromarrays([random.rand(120) < 0.7, time], names="event,time")
    doses = np.tile([0, 0.1, 1, 10], 30)
    return {
        "rows per subject": (np.exp(noise) + signal, y, {"groups": donors}),
        "gaps": (np.where(holes, np.nan, noise + signal), y, {"nan_policy": "omit"}),
        "spreads": (np.exp(noise) * (1 + y[:, None]) + signal, y, {"score_func": "welch"}),
        "doses": (np.exp(noise), doses, {"groups": np.arange(120) // 4}),
        "straight covariate": (straight, risky, {"covariates": age}),
        "straight covariate and survival": (straight, survival, {"covariates": age}),
        "fanning covariate": (noise * np.exp(0.6 * age)[:, None], risky, {"covariates": age}),
        "curved covariate": (noise + age[:, None] ** 2, age**2 + noise[:, 0], {"covariates": age}),
    }


def _tall_studies():
    random = np.random.RandomState(3)
    y, values = np.arange(12_000) % 3, random.normal(size=(12_000, 12))
    values[:, :2] += 0.1 * y[:, None]
    batch, age = np.array(["u", "v"])[np.arange(12_000) % 2], random.normal(size=12_000)
    gappy = np.where(random.rand(12_000, 12) < 0.01, np.nan, values)
    return {
        "pools": (values, y, {}),
        "pools of ranks": (sparse.csr_matrix(values * (values > 0)), y, {"score_func": "rank"}),
        "pools under welch": (values, y > 0, {"score_func": "welch"}),
        "pools in batches": (values, y, {"covariates": batch}),
        "rows": (values, y, {"pool": False}),
        "rows with a covariate": (values, y, {"covariates": age, "pool": False}),
        "rows with gaps": (gappy, y, {"nan_policy": "omit", "pool": False}),
        "rows under moderated": (values, y, {"score_func": "moderated", "pool": False}),
    }


STUDIES = _unlike_studies() | _tall_studies()


def _fit_frame(estimator, frame, target):
    return estimator.fit(FRAMES[frame], TARGETS[target]), FRAMES[frame], TARGETS[target]


def _detect(study, decorrelate):
    data, y, options = STUDIES[study]
    design = {name: options[name] for name in ("covariates", "groups") if name in options}
    own = {name: value for name, value in options.items() if name not in design}
    detector = CsCsHMDetector(decorrelate=decorrelate, **PERMUTING, **own)
    return detector.fit(data, y, **design), data, y


def fits():
    """Yield a name, and a call that returns a fitted estimator with its X and y."""
    yield from islice(cases_5020bca.fits(), 0, None, 7)  # a sample of the older cases, in format 3
    for target, design in product(ALL_TARGETS, DESIGNS):
        panel = SparseSignalSelector(ranking="conditional", k=4)
        yield f"conditional panel {target} {design}", partial(_fit, panel, target, "dense", design)
    for form in FORMS:
        panel = SparseSignalSelector(ranking="conditional", k=5, include=[20])
        yield f"conditional panel with one included {form}", partial(_fit, panel, "three", form)
    for ranking, k in product(["marginal", "decorrelated", "conditional"], [None, 3, "all"]):
        options = {"ranking": ranking, "k": k, "include": ["g20", "g9"]}
        yield (
            f"included {ranking} {k}",
            partial(_fit, SparseSignalSelector(**options), "two", "frame"),
        )
        classifier = SparseSignalClassifier(covariance="shrunk", **options)
        yield f"classifier included {ranking} {k}", partial(_fit, classifier, "three", "frame")
    for frame in FRAMES:
        for score, target in ("auto", "three"), ("auto", "numeric"), ("rank", "two"):
            selector = SparseSignalSelector(score, k=4)
            yield f"{frame} {score} {target}", partial(_fit_frame, selector, frame, target)
        classifier = SparseSignalClassifier(k=4)
        yield f"{frame} classifier", partial(_fit_frame, classifier, frame, "three")
        selector = SparseSignalSelectorCV(SparseSignalClassifier(), cv=3, include=["g9"])
        yield f"{frame} cv", partial(_fit_frame, selector, frame, "two")
    for study, decorrelate in product(STUDIES, [False, True]):
        yield f"detector {study} {decorrelate}", partial(_detect, study, decorrelate)


def calls():
    """Yield a name, and a call of a public function whose result can be pickled."""
    yield from islice(cases_5020bca.calls(), 0, None, 5)
    for study, (data, y, options) in STUDIES.items():
        yield f"features {study}", partial(skgof.screen_features, data, y, **DRAWS, **options)
        sets = {"first": range(4), "others": range(4, 12)}
        yield f"sets {study}", partial(skgof.screen_sets, data, y, sets, **DRAWS, **options)
    for study in "pools", "pools of ranks", "gaps":
        data, y, options = STUDIES[study]
        markers = partial(skgof.screen_features, data, y, per_class=True, **DRAWS, **options)
        yield f"top markers {study}", lambda markers=markers: markers().top(2).reset_index()
    long = pd.DataFrame([(name, f"g{k}") for name in SETS for k in SETS[name]])
    yield "sets in a table", partial(skgof.screen_sets, _NUMBERS, TARGETS["two"], long, **DRAWS)


def read_result(result):
    """Return all that a program could read from the result of a function."""
    if isinstance(result, pd.DataFrame) and "leading_features" not in result:
        return cases.flatten(result)
    return cases_5020bca.read_result(result)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    recorded = cases_5020bca.record(fits(), calls(), read_result)
    with gzip.open(cases.DATA / "release_bf0acdf.pickle.gz", "xb") as file:
        pickle.dump(recorded, file, protocol=4)
