"""Every quick way to the tests gives those of the plain one, on awkward columns."""

import dask.array as da
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

from skgof import SparseSignalSelector, screen_features

#: The offset, the unit and the number of distinct values of each column. Single precision holds
#: every such value exactly.
COLUMNS = st.lists(
    st.tuples(
        st.sampled_from([0, 2015, 2**22]),
        st.sampled_from([1, 2.0**-90, -(2.0**90)]),
        st.sampled_from([2, 3, 500]),
    ),
    min_size=2,
    max_size=4,
)
FORMS = {
    "single": lambda X: X.astype(np.float32),
    "sparse rows": lambda X: sparse.csr_array(X.astype(np.float32)),
    "sparse columns": sparse.csc_array,
    "dask": lambda X: da.from_array(X, (len(X) // 3, 3)),
}


def draw(columns, seed, n, gaps):
    """Return small whole numbers, the same in awkward units, and classes that move the first."""
    rng, (offsets, units, levels) = np.random.default_rng(seed), np.transpose(columns)
    y, plain = np.arange(n) % 3, rng.integers(levels, size=(n, len(columns))).astype(float)
    plain[(y == 0) & (rng.random(n) < 0.1), 0] = 0
    plain[rng.random(plain.shape) < 0.1 * gaps] = np.nan
    return plain, (plain + offsets) * units, y


@settings(max_examples=30)
@given(COLUMNS, st.integers(0, 99), st.sampled_from([90, 5000]), st.booleans())
def test_scores(columns, seed, n, gaps):
    plain, X, y = draw(columns, seed, n, gaps)
    expected = [
        stats.f_oneway(*(column[(y == label) & ~np.isnan(column)] for label in range(3))).statistic
        for column in plain.T
    ]
    selector = SparseSignalSelector("anova", k=1, nan_policy="omit")
    for rows in np.array_split(np.arange(n), 3):
        selector.partial_fit(X[rows], y[rows])
    assert_allclose(selector.scores_, expected, rtol=1e-6, atol=1e-9)
    for form in np.asarray, *FORMS.values():
        assert_allclose(selector.fit(form(X), y).scores_, expected, rtol=1e-6, atol=1e-9)


@settings(max_examples=20)
@given(COLUMNS, st.integers(0, 99), st.booleans(), st.sampled_from(["auto", "welch", "nonlinear"]))
def test_pools(columns, seed, gaps, score_func):
    plain, X, y = draw(columns, seed, 10_000, gaps)
    policy = "raise" if score_func == "nonlinear" else "omit"
    options = {"score_func": score_func, "nan_policy": policy, "n_permutations": 39}
    expected = screen_features(plain, y, random_state=0, **options)
    assert "pools" in expected.remedies[0]
    for form in FORMS.values():
        found = screen_features(form(X), y, random_state=0, **options)
        assert_array_equal(found.table["pvalue_fwer"], expected.table["pvalue_fwer"])
