"""The two promises: programs and pickles of release 4ba8ab2 keep working."""

import gzip
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from tests.promises import cases

# Some cases are ambiguous on purpose, and a release may add warnings.
pytestmark = pytest.mark.filterwarnings("ignore")

RELEASE = pickle.loads(gzip.decompress((cases.DATA / "release_4ba8ab2.pickle.gz").read_bytes()))
FITS = {name: fit for name, fit in cases.fits() if name in RELEASE["results"]}
CALLS = dict(cases.calls())


def assert_as_released(found, name):
    # The limit law is good to 1e-4, and its last digits depend on the version of SciPy.
    tolerance = 1e-4 if name == "fit asymptotic" else 1e-6
    for key, expected in RELEASE["results"][name].items():
        if expected.dtype.kind == "f":
            assert_allclose(found[key], expected, rtol=tolerance, atol=1e-9, err_msg=key)
        else:
            assert_array_equal(found[key], expected, err_msg=key)


def test_every_recorded_case_is_run():
    assert FITS.keys() | CALLS.keys() == RELEASE["results"].keys()


@pytest.mark.parametrize("name", FITS)
def test_fits_and_pickles(name):
    fresh, data, y = FITS[name]()
    if name in RELEASE["pickles"]:
        stored = pickle.loads(RELEASE["pickles"][name])
        assert vars(stored).keys() == vars(fresh).keys()
        assert repr(stored) == repr(clone(stored)) == repr(fresh)
        assert_as_released(cases.read(pickle.loads(pickle.dumps(stored)), data, y), name)
    assert_as_released(cases.read(fresh, data, y), name)


@pytest.mark.parametrize("name", CALLS)
def test_functions(name):
    assert_as_released(cases.flatten(CALLS[name]()), name)


def test_released_parameters_keep_their_place_and_default():
    current = cases.signatures()
    for name, released in RELEASE["signatures"].items():
        assert set(released) <= set(current[name]), name
        positional = [p for p in released if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert_array_equal(current[name][: len(positional)], positional, err_msg=name)
        added = [p for p in current[name] if p not in released and not p[1].startswith("VAR")]
        assert not np.any([default == "<class 'inspect._empty'>" for *_, default in added]), name
