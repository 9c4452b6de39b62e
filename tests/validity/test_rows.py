"""Rows that are not independent earn a warning, and ordinary ones do not."""

import numpy as np
import pytest
from scipy import signal

from skgof import CsCsHMDetector, screen_features

RNG = np.random.default_rng(0)
NOISE, RUNS = RNG.normal(size=(300, 40)), np.arange(300) // 15 % 2
SERIES = signal.lfilter([1], [1, -0.6], NOISE, axis=0)
QUICK = {"n_permutations": 39, "random_state": 0}


@pytest.mark.filterwarnings("ignore:The permutations contradict")
@pytest.mark.parametrize("y", [RUNS, SERIES[:, 0]], ids=["labels in runs", "a series"])
def test_time_series(y):
    with pytest.warns(UserWarning, match="Consecutive rows are not independent.*groups"):
        screen_features(SERIES[:, 1:], y, **QUICK)


def test_blocks_of_time_as_groups_are_the_way_out():
    assert (
        screen_features(SERIES, RUNS, groups=np.arange(300) // 15, **QUICK).true_discoveries() == 0
    )


def test_a_class_filled_up_with_copies():
    rows = np.r_[np.arange(200), RNG.integers(200, 230, 200)]
    with pytest.warns(UserWarning, match="oversampling"):
        CsCsHMDetector(**QUICK).fit(NOISE[rows], rows >= 200)


def test_sorted_rows_and_equal_rows_in_all_classes_are_ordinary():
    y = np.arange(300) // 150
    assert CsCsHMDetector(**QUICK).fit(NOISE + 2 * y[:, None], y).reject_
    assert not CsCsHMDetector(**QUICK).fit(NOISE[:, :6] > 0, y).reject_


def test_subjects_with_one_label_among_paired_ones():
    subjects = np.r_[np.arange(20) // 2, 10 + np.arange(10)]
    with pytest.warns(UserWarning, match="y varies within only 10 of the 20 groups"):
        screen_features(NOISE[:30], np.arange(30) % 2, groups=subjects, **QUICK)
