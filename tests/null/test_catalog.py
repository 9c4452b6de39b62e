"""What a statistic declares, the size of a weight, and limits on work."""

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import skgof
from skgof._base.parallel import run_tasks
from skgof._null.catalog import STATISTICS, Entry
from skgof._statistics.statistic import PointwiseStatistic
from skgof.weights import ChibisovOReilly
from tests import slow


class Simes(PointwiseStatistic):
    def term(self, rank, log_u):
        return np.log(rank / self.n) - log_u


@pytest.mark.parametrize("n", [1, 30, 5000])
def test_a_term_is_all_that_a_statistic_needs(monkeypatch, n):
    monkeypatch.setitem(STATISTICS, "simes", Entry(Simes))
    p = np.random.default_rng(n).random(n) ** 1.1
    combined = np.min(n * np.sort(p) / np.arange(1, n + 1))
    # Simes (1986): the combined p-value of independent uniforms is uniform.
    result = skgof.sparse_signal_test(p, statistic="simes", alpha0=1)
    assert_allclose([np.exp(-result.statistic), result.pvalue], combined, rtol=1e-6)
    assert skgof.sparse_signal_test([0.5] * n, statistic="simes").pvalue == 1
    with pytest.raises(ValueError, match="exact law only"):
        skgof.sparse_signal_test(p, statistic="simes", method="asymptotic")
    with pytest.raises(ValueError, match="needs alternative='greater'"):
        skgof.null_distribution(n, statistic="simes", alternative="less")


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_size_of_a_weight_changes_no_pvalue(factor):
    P = np.random.default_rng(0).random((100, 20))

    def results(size):
        def weight(u):
            return size * slow.efkp(u)

        law = skgof.null_distribution(20, weight=weight)
        return np.r_[
            skgof.sparse_signal_test(P, weight=weight).pvalue,
            skgof.sparse_signal_test(P[0], weight=weight, statistic="omnibus", alpha0=0.5).pvalue,
            skgof.sparse_signal_test(P[0], weight=weight, method="asymptotic", alpha0=1).pvalue,
            skgof.cscshm_test(P[0], weight=weight, standardize="empirical").pvalue,
            skgof.detection_power(100, beta=0.6, r=0.5, weight=weight),
            skgof.select_features(P[0], weight=weight, alpha0=0.5).threshold,
            law.isf(0.05) * size,
        ]

    assert_allclose(results(factor), results(1), rtol=1e-5)


@pytest.mark.parametrize("name", ["hc", "hc+", "hc*", "berk-jones"])
def test_a_weight_without_effect_warns(name):
    options = {"statistic": name, "weight": ChibisovOReilly(0.2)}
    for call in (
        lambda: skgof.sparse_signal_test(np.linspace(0.01, 1, 50), **options),
        lambda: skgof.null_distribution(50, **options),
        lambda: skgof.detection_power(50, beta=0.6, r=0.5, **options),
    ):
        with pytest.warns(UserWarning, match="weight has no effect"):
            call()


@pytest.mark.parametrize(
    "call",
    [
        lambda: skgof.tabulate_limit(10**7, 10**7),
        lambda: skgof.null_distribution(10**9, standardize="empirical"),
        lambda: skgof.datasets.make_sparse_mixture(10**12, beta=0.6, r=0.5),
        lambda: skgof.datasets.make_rare_weak_classification(10**6, 10**6),
        lambda: skgof.plot.PhaseDiagramDisplay.from_mixture(9, beta=range(999), r=range(999)),
    ],
)
def test_endless_work_is_refused(call):
    with pytest.raises(ValueError, match="limited to"):
        call()


@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
@pytest.mark.filterwarnings("ignore:Using fork.. can cause Polars")
def test_the_multiprocessing_backend_takes_closures():
    tasks = ((lambda k=k: k,) for k in range(20))
    with joblib.parallel_config(backend="multiprocessing", n_jobs=2):
        found = run_tasks(lambda f: f() ** 2, tasks, total=20, label="", n_jobs=None, verbose=0)
        law = skgof.tabulate_limit(50, 100, random_state=0, n_jobs=2)
    assert found == [k**2 for k in range(20)]
    assert_array_equal(law.samples, skgof.tabulate_limit(50, 100, random_state=0).samples)
