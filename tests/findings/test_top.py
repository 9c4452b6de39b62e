"""The best rows of the findings, their view in a notebook, and tables sorted in place."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skgof import screen_features, screen_pvalues

pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")

PVALUES = {"a": np.nan, "b": 1, "c": 1e-9, "d": 0.0213, "e": 1e-9, "f": 0.512}
LABELS = np.array(["<b>B</b>", "NK", "T"])[np.arange(45) % 3]


def of_pvalues():
    return screen_pvalues(PVALUES, nan_policy="omit")


def markers():
    X = np.random.default_rng(0).normal(size=(45, 12))
    X[:, :3] += 4 * (np.arange(45)[:, None] % 3 == np.arange(3))
    frame = pd.DataFrame(X, columns=[f"<i>{k}</i>" for k in range(12)])
    return screen_features(frame, LABELS, per_class=True, n_permutations=39, random_state=0)


def test_top_sorts_with_ties_in_input_order_and_the_untested_last():
    findings = of_pvalues()
    assert findings.top().index.tolist() == list("cedfba")
    pd.testing.assert_frame_equal(findings.top(3), findings.table.loc[list("ced")])
    with pytest.raises(ValueError, match="n must be an integer"):
        findings.top(-1)


def test_top_markers_go_up():
    findings = markers()
    top = findings.top(2)
    assert top.index.get_level_values("class").tolist() == np.repeat(findings.classes, 2).tolist()
    for label in findings.classes:
        table = findings.table.loc[label]
        expected = table[table["direction"] == "up"].sort_values("log_pvalue").head(2)
        pd.testing.assert_frame_equal(top.loc[label], expected)
        pd.testing.assert_frame_equal(findings.for_class(label).top(2), expected)


@pytest.mark.parametrize("make", [of_pvalues, markers])
def test_sorting_in_place_changes_no_result_but_select_warns(make):
    findings = make()
    top, view, mask = findings.top(), findings._repr_html_(), findings.select()
    findings.table.sort_index(ascending=False, inplace=True)
    pd.testing.assert_frame_equal(findings.top(), top)
    assert findings._repr_html_() == view
    with pytest.warns(UserWarning, match="sorted or cut in place"):
        assert_array_equal(findings.select(), mask)


def test_new_labels_and_columns_do_not_move_the_rows():
    findings = of_pvalues()
    findings.table.index = list("UVWXYZ")
    findings.table["direction"] = "down"
    assert findings.table.index[findings.select()].tolist() == ["W", "Y"]
    assert findings.top(2).index.tolist() == ["W", "Y"]


def test_the_notebook_view_keeps_names_as_text():
    findings = markers()
    for view in findings._repr_html_(), findings.for_class("<b>B</b>")._repr_html_():
        assert "&lt;b&gt;B" in view
        assert "&lt;i&gt;0" in view
        assert "<b>" not in view
        assert "<i>" not in view
    findings.table.reset_index(inplace=True)
    assert "95% confidence" in findings._repr_html_()
    assert "<table" not in findings._repr_html_()


def test_the_notebook_view_shows_logs_only_where_pvalues_underflow():
    plain = screen_pvalues([1e-9, 0.5])._repr_html_()
    assert "1e-09" in plain
    assert "log_pvalue" not in plain
    assert "<th>tested" not in plain
    extreme = screen_pvalues([-900, -1, np.nan], scale="log", nan_policy="omit")._repr_html_()
    assert "-900" in extreme
    assert "<th>tested" in extreme
