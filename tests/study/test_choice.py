"""A choice of features means the same columns wherever it is given."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skgof import SparseSignalSelector, screen_features, screen_pvalues, screen_sets
from skgof._study.arithmetic.columns import Columns
from skgof._study.choice import read_choice
from skgof._study.choice.blocks import read_blocks
from skgof._study.choice.sets import read_sets

NAMES = list("abcdef")
MASK = pd.Series([False, False, True, False, True, False], NAMES)
Y = np.arange(20) % 2
X = np.random.default_rng(0).normal(size=(20, 6)) + 9 * np.outer(Y, MASK)


def as_choice(features, columns):
    return read_choice("include", features, columns)


def as_set(features, columns):
    return read_sets({"set": features}, columns).members[0]


def as_block(features, columns):
    blocks = read_blocks({"block": features}, columns)
    return blocks.members[: blocks.starts[1]]


@pytest.fixture(params=[as_choice, as_set, as_block])
def read(request):
    return lambda features, names=NAMES: request.param(features, Columns(names, "raise")).tolist()


FORMS = {
    "names": ["e", "c", "c"],
    "positions": np.array([4, 2], np.uint8),
    "blanks": ["c", "", None, np.nan, " ", "e"],
    "booleans": MASK.tolist(),
    "integers": MASK.astype(int).tolist(),
    "floats": MASK.to_numpy(float),
    "polars": pl.Series(MASK.to_numpy(np.int8)),
    "unlabelled": MASK.reset_index(drop=True),
    "reordered": MASK[::-1],
    "reordered integers": MASK[::-1].astype(int),
    "with gaps": MASK[::-1].astype("boolean").replace(False, pd.NA),
    "partial": MASK[["e", "a", "c"]].astype(int),
    "dict": MASK[::-1].to_dict(),
    "frame": MASK[::-1].to_frame(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_means_the_same_columns(read, form):
    assert read(FORMS[form]) == [2, 4]


@pytest.mark.parametrize("form", ["integers", "reordered", "reordered integers"])
def test_the_public_calls_agree(form):
    frame, features = pd.DataFrame(X, columns=NAMES), FORMS[form]
    assert (
        screen_features(frame, Y, n_permutations=99, random_state=0).true_discoveries(features) == 2
    )
    table = screen_sets(frame, Y, {"set": features}, n_permutations=19, random_state=0)
    assert sorted(table.loc["set", "leading_features"]) == ["c", "e"]
    pvalues = SparseSignalSelector(feature_groups={"block": features}).fit(frame, Y).pvalues_
    assert pvalues[2] == pvalues[4]


@settings(derandomize=True, max_examples=40, deadline=None)
@given(data=st.data(), count=st.integers(3, 9), prefix=st.sampled_from(["g", None]))
def test_any_mask_equals_its_names(data, count, prefix):
    names = [f"{prefix}{k}" if prefix else 10 * k for k in range(count)]
    mask = pd.Series(data.draw(st.lists(st.booleans(), min_size=count, max_size=count)), names)
    shuffled = mask.loc[data.draw(st.permutations(names))]
    listed = shuffled.index[shuffled].tolist()
    for form in listed, mask.astype(int).tolist(), shuffled, shuffled.astype(float):
        assert as_choice(form, Columns(names, "raise")).tolist() == np.flatnonzero(mask).tolist()


@pytest.mark.parametrize(
    "names", [["100", "2", "1"], [100.0, 2.0, 1.0], ["age", "sex", "1"], ["70", "80", "90"]]
)
def test_ids_read_as_positions_warn(read, names):
    with pytest.warns(UserWarning, match="read as positions"):
        assert read([1], names) == [1]


def test_ids_that_are_clear_do_not_warn(read):
    assert (
        read(["1"], ["100", "2", "1"]) == read([1], [100, 2, 1]) == read(["1"], [100, 2, 1]) == [2]
    )
    assert read([1, 2], ["0", "1", "2"]) == [1, 2]
    assert read([0, 1], ["a", "b"]) == [0, 1]


def test_blanks_match_no_column_without_a_name(read):
    assert read(["", "b", None], ["", "b", "", None]) == [1]


def test_masks_of_the_wrong_length(read):
    with pytest.warns(UserWarning, match="only 0 and 1"):
        assert read([0, 0, 1, 0, 1]) == [0, 1]
    with pytest.raises(ValueError, match="mask of 5 entries"):
        read(MASK.tolist()[1:])


def test_labels_that_cannot_be_matched(read):
    with pytest.warns(UserWarning, match="no column names to match"):
        assert read(MASK, range(6)) == [2, 4]
    assert read(MASK.reset_index(drop=True)[::-1], range(6)) == [2, 4]
    with pytest.raises(ValueError, match="none of their names"):
        read(MASK.rename(str.upper))


def test_an_unknown_name_is_an_error_with_a_hint():
    assert as_choice("c", Columns(NAMES, "raise")).tolist() == [2]
    with pytest.raises(ValueError, match=r"include lists 'C'.*X has 'c'"):
        as_choice(["C"], Columns(NAMES, "raise"))


def test_letter_case_warns_where_it_loses_many_names():
    mouse = Columns(["C3", "Actb", *(f"Gm{k}" for k in range(50))], "raise")
    with pytest.warns(UserWarning, match="'ACTB' where X has 'Actb'"):
        assert read_sets({"set": ["C3", "ACTB"]}, mouse).n_missing.tolist() == [1]
    with pytest.warns(UserWarning, match="letter case"):
        read_sets({"right": mouse.names, "wrong": ["GM1", "GM2", "GM3"]}, mouse)
    with pytest.raises(ValueError, match="letter case"):
        read_sets({"set": ["ACTB"]}, mouse)
    assert read_sets({"set": [*mouse.names[2:], "ACTB"]}, mouse).n_missing.tolist() == [1]


def test_a_mask_over_classes_and_features():
    findings = screen_features(X, Y, per_class=True, n_permutations=99, random_state=0)
    mask = findings.table["direction"] == "up"
    for form in mask, mask[::-1].astype(int), mask.astype(int).tolist(), mask.loc[[1]]:
        assert findings.true_discoveries(form).tolist() == [0, 2]


def test_features_may_be_named_like_the_methods_of_a_selector():
    findings = screen_pvalues({"fit": 1e-9, "support": 0.51, "other": 0.72})
    assert findings.true_discoveries(findings.table["pvalue"].lt(0.1).astype(int)) == 1
