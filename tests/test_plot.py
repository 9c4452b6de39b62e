import subprocess
import sys
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import LogNorm
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression

import skgof
from skgof import plot
from skgof.datasets import make_rare_weak_classification
from tests import slow

X, Y = make_rare_weak_classification(40, 200, effect_size=2, random_state=0)


def test_selection_curve():
    selector, ax = skgof.SparseSignalSelector().fit(X, Y), plt.gca()
    display = plot.SelectionCurveDisplay.from_estimator(selector, ax=ax, color="k")
    assert (display.ax_, display.figure_, display.line_.get_color()) == (ax, ax.figure, "k")
    assert display.cut_.get_xdata()[0] == selector.n_selected_
    assert display.line_.get_ydata()[:20].max() == pytest.approx(selector.statistic_)
    assert display.plot().ax_ is not ax


def test_a_conditional_curve_has_a_cut_and_no_range():
    selector = skgof.SparseSignalSelector(ranking="conditional").fit(X, Y)
    display = plot.SelectionCurveDisplay.from_estimator(selector)
    assert display.cut_.get_xdata()[0] == selector.n_selected_
    assert display.range_ is None


def test_cross_validation_curve():
    selector = skgof.SparseSignalSelectorCV(LogisticRegression()).fit(X, Y)
    display = plot.CrossValidationDisplay.from_estimator(selector, marker="s")
    assert_array_equal(display.line_.get_ydata(), selector.cv_results_["mean_test_score"])
    assert display.chosen_.get_xdata()[0] == selector.n_selected_


def test_qq_thins_a_million_points_and_marks_zeros():
    p = np.r_[0, np.random.default_rng(0).random(10**6)]
    display = plot.QQDisplay.from_pvalues(p)
    drawn = display.points_.get_ydata()
    assert len(drawn) < 4000
    assert_allclose(drawn[:1999], -np.log10(np.sort(p)[1:2000]))
    assert len(display.zeros_.get_xdata()) == 1


def test_the_qq_band_is_simultaneous():
    display = plot.QQDisplay.from_estimator(skgof.CsCsHMDetector(method="exact").fit(X, Y))
    assert 0.048 < slow.crossing(10**-display.upper, 10**-display.lower) <= 0.05


def test_bands():
    x = np.linspace(0, 1, 50)
    display = plot.ConfidenceBandDisplay.from_sample(x, method="published")
    lower, upper = display.lines_[1]
    band = skgof.confidence_band(x, kind="ks", method="published")
    assert_array_equal([lower.get_ydata(), upper.get_ydata()], [band.lower, band.upper])
    assert f"{band.coverage:.1%}" in lower.get_label()


def test_phase_diagram():
    display = plot.PhaseDiagramDisplay.from_mixture(500, beta=[0.6, 0.9], r=[0.1, 0.4, 0.7])
    assert display.mesh_.get_array().reshape(3, 2)[2, 0] == skgof.detection_power(
        500, beta=0.6, r=0.7
    )
    assert_array_equal(
        display.boundary_.get_ydata(), skgof.detection_boundary(display.boundary_.get_xdata())
    )


@pytest.mark.parametrize(
    "display", [plot.SelectionCurveDisplay, plot.CrossValidationDisplay, plot.QQDisplay]
)
def test_the_wrong_estimator(display):
    with pytest.raises(NotFittedError):
        display.from_estimator(skgof.SparseSignalSelector())
    with pytest.raises(ValueError, match="estimator must be"):
        display.from_estimator(LogisticRegression().fit(X, Y))


def test_extras_are_imported_late(monkeypatch):
    code = "import sys, skgof; sys.exit(bool({'matplotlib', 'dask', 'tqdm'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"skgof\[plot\]"):
        plot.QQDisplay.from_pvalues([0.1, 0.5])


@pytest.fixture(scope="module")
def line_displays():
    tuned = skgof.SparseSignalSelectorCV(LogisticRegression(), cv=2).fit(X, Y)
    return {
        "line_": plot.CrossValidationDisplay.from_estimator(tuned),
        "points_": plot.QQDisplay.from_pvalues([0, 0.3, 0.6]),
        "ecdf_": plot.ConfidenceBandDisplay.from_sample(range(9), kinds="ks"),
    }


@pytest.mark.parametrize(
    "style",
    [
        {"color": "red", "marker": "x", "linewidth": 3, "linestyle": ":", "drawstyle": "steps"},
        {"c": "red", "marker": "x", "lw": 3, "ls": ":", "ds": "steps"},
    ],
)
def test_a_style_overrides_the_defaults(line_displays, style):
    curve = plot.SelectionCurveDisplay.from_estimator(skgof.SparseSignalSelector().fit(X, Y))
    for artist, display in [*line_displays.items(), ("line_", curve)]:
        line = getattr(display.plot(**style), artist)
        found = line.get_color(), line.get_marker(), line.get_lw(), line.get_ls(), line.get_ds()
        assert found == tuple(style.values())


def test_a_style_overrides_the_phase_diagram():
    display = plot.PhaseDiagramDisplay.from_mixture(50, beta=[0.6, 0.9], r=[0.1, 0.7])
    assert display.plot(norm=LogNorm(0.01, 0.5)).mesh_.get_clim() == (0.01, 0.5)
    assert isinstance(display.plot(norm="log").mesh_.norm, LogNorm)
    assert display.plot(vmin=0.2).mesh_.get_clim() == (0.2, 1)
    boundary = display.plot(color="k", marker="o").boundary_
    assert (boundary.get_color(), boundary.get_marker()) == ("k", "o")


@pytest.mark.parametrize("size", [(4.5, 3.5), (8, 6)])
def test_a_volcano_keeps_names_apart_inside_the_axes_and_as_text(size):
    names = [rf"$\gene{k}$" for k in range(8)]  # no valid mathematics
    findings = skgof.screen_pvalues(dict(zip(names, [0, 0, *[1e-9] * 5, 0.9], strict=True)))
    findings.table["effect"] = [3, 3, 3, 2.9, -3, -3, -2.9, 0]
    figure, ax = plt.subplots(figsize=size, layout="constrained")
    display = plot.VolcanoDisplay.from_findings(findings, n_labels=7, ax=ax)
    figure.canvas.draw()
    assert [label.get_text() for label in display.labels_] == names[:7]
    boxes = [Text.get_window_extent(label) for label in display.labels_]  # without their lines
    boxes.append(ax.get_legend().get_window_extent())
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(ax.bbox.contains(*corner) for box in boxes for corner in box.corners())
