"""A null law prints what it is."""

import pickle

import numpy as np
import pytest

from skgof import null_distribution, tabulate_limit
from skgof.weights import Constant


def root(u):
    return np.sqrt(np.minimum(u, 1 - u))


def without_options(law):
    """Return the law as releases pickled it that did not store the user's options."""
    del law._options
    return pickle.loads(pickle.dumps(law))


@pytest.mark.parametrize("stored", [lambda law: pickle.loads(pickle.dumps(law)), without_options])
@pytest.mark.parametrize(
    ("n", "options", "expected"),
    [
        (50, {}, "statistic='cscshm', n=50, interval=(0, 1), method='exact'"),
        (50, {"statistic": "hc"}, "statistic='hc', n=50, interval=(0, 1), method='exact'"),
        (50, {"statistic": "hc*", "interval": (0, 0.2)}, "'hc*', n=50, interval=(0, 0.2)"),
        (50, {"statistic": "omnibus"}, "'omnibus', n=50, interval=(0, 1), method='exact'"),
        (50, {"statistic": "berk-jones"}, "'berk-jones', n=50, interval=(0, 1), method='exact'"),
        (50, {"alternative": "less", "interval": (0, 0.2)}, "(0, 0.2), alternative='less'"),
        (50, {"alternative": "two-sided"}, "alternative='two-sided'"),
        (50, {"standardize": "empirical"}, "standardize='empirical'"),
        (50, {"weight": Constant()}, "weight=Constant()"),
        (50, {"weight": root}, "weight=root,"),
        (None, {"interval": (0, 0.1)}, "n=None, interval=(0, 0.1), method='asymptotic'"),
        (None, {"method": "published"}, "n=None, interval=(0, 1), method='published'"),
        (None, {"method": "published", "alternative": "two-sided"}, "alternative='two-sided'"),
        (10**6, {"statistic": "hc", "method": "asymptotic"}, "statistic='hc', n=1000000,"),
    ],
)
def test_a_law_prints_what_it_is(n, options, expected, stored):
    assert expected in repr(stored(null_distribution(n, **options)))


def test_a_printed_table_keeps_the_size_that_it_was_asked_for():
    first, second = (null_distribution(n, method="published") for n in (10, 20))
    assert "n=10," in repr(first)
    assert "n=20," in repr(second)


def test_a_simulated_law():
    law = tabulate_limit(50, 200, interval=(0, 0.5), random_state=0)
    assert "n_steps=50, n_paths=200, interval=(0, 0.5), method='simulated'" in repr(law)
    assert "n_paths=200, method='simulated'" in repr(without_options(law))
