"""The two promises: programs and pickles of every release keep working."""

import gzip
import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import skgof
from tests.promises import cases, cases_5020bca, cases_bf0acdf
from tests.promises.corrected import CORRECTED

# Some cases are ambiguous on purpose, and a release may add warnings.
pytestmark = pytest.mark.filterwarnings("ignore")

CASES = {"4ba8ab2": cases, "5020bca": cases_5020bca, "bf0acdf": cases_bf0acdf}
READ_RESULT = {
    "4ba8ab2": cases.flatten,
    "5020bca": cases_5020bca.read_result,
    "bf0acdf": cases_bf0acdf.read_result,
}
RECORDS = {
    release: pickle.loads(
        gzip.decompress((cases.DATA / f"release_{release}.pickle.gz").read_bytes())
    )
    for release in CASES
}


def _recorded(kind):
    """Return the calls of one kind that their release accepted, by release and name."""
    return {
        (release, name): call
        for release, module in CASES.items()
        for name, call in getattr(module, kind)()
        if name in RECORDS[release]["results"]
    }


FITS, CALLS = _recorded("fits"), _recorded("calls")


def assert_as_released(found, release, name, but=()):
    # The limit law is good to 1e-4, and its last digits depend on the version of SciPy.
    # The conditional ranking works in single precision, where processors round differently.
    rough = name == "fit asymptotic" or "conditional" in name
    rtol, atol = (1e-4, 1e-7) if rough else (1e-6, 1e-9)
    for key, expected in RECORDS[release]["results"][name].items():
        if key.startswith(but):
            continue
        if name == "test correlated" and key.startswith("/pvalue"):
            # Its draws follow the eigenvectors of a repeated eigenvalue, which differ between
            # processors in the release itself. The estimate is good to its standard error.
            assert abs(found[key] - expected) < 4 * found["/pvalue_se"], key
            continue
        if expected.dtype.kind == "f":
            assert_allclose(found[key], expected, rtol=rtol, atol=atol, err_msg=key)
        else:
            assert_array_equal(found[key], expected, err_msg=key)


def assert_as_released_or_corrected(found, release, name):
    if (release, name) not in CORRECTED:
        assert_as_released(found, release, name)
        return
    assert_as_released(found, release, name, but=CORRECTED[release, name].changed)
    with pytest.raises(AssertionError):  # or else the case does not belong on that list
        assert_as_released(found, release, name)


def test_every_recorded_case_is_run():
    recorded = {(release, name) for release in CASES for name in RECORDS[release]["results"]}
    assert FITS.keys() | CALLS.keys() == recorded


@pytest.mark.parametrize(("release", "name"), FITS)
def test_fits_and_their_pickles(release, name):
    fresh, data, y = FITS[release, name]()
    if name in RECORDS[release]["pickles"]:
        stored = pickle.loads(RECORDS[release]["pickles"][name])
        assert vars(stored).keys() == vars(fresh).keys()
        assert repr(stored) == repr(clone(stored)) == repr(fresh)
        assert_as_released(cases.read(pickle.loads(pickle.dumps(stored)), data, y), release, name)
    assert_as_released_or_corrected(cases.read(fresh, data, y), release, name)


@pytest.mark.parametrize(("release", "name"), CALLS)
def test_functions_and_their_pickled_results(release, name):
    read = READ_RESULT[release]
    if name in RECORDS[release]["pickles"]:
        stored = pickle.loads(RECORDS[release]["pickles"][name])
        assert_as_released(read(pickle.loads(pickle.dumps(stored))), release, name)
    assert_as_released_or_corrected(read(CALLS[release, name]()), release, name)


@pytest.mark.parametrize("release", CASES)
def test_released_parameters_keep_their_place_and_default(release):
    current = cases.signatures()
    for name, released in RECORDS[release]["signatures"].items():
        assert set(released) <= set(current[name]), name
        positional = [p for p in released if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert_array_equal(current[name][: len(positional)], positional, err_msg=name)
        added = [p for p in current[name] if p not in released and not p[1].startswith("VAR")]
        assert not np.any([default == "<class 'inspect._empty'>" for *_, default in added]), name


#: The module in which each release defined each public function and class.
MODULES = json.loads((cases.DATA / "public_modules.json").read_text())


@pytest.mark.parametrize("release", CASES)
def test_a_pickle_of_any_public_name_opens(release):
    public = [skgof, skgof.datasets, skgof.plot, skgof.weights]
    today = {name: getattr(module, name) for module in public for name in module.__all__}
    for module, names in MODULES[release].items():
        for name in names:
            assert pickle.loads(f"c{module}\n{name}\n.".encode()) is today[name]
