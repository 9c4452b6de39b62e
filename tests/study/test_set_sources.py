"""Sets from .gmt files and from tables."""

import gzip

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skgof import screen_sets
from skgof._study.arithmetic.columns import Columns
from skgof._study.choice import gmt
from skgof._study.choice import sets as sets_module

GENES = ["TP53", "MYC", "EGFR", "IL6", "TNF"]
SETS = {"growth": ["MYC", "EGFR", "KRAS"], "defence": ["IL6", "TNF", "MYC"]}
TEXT = "growth\thttp://a\tMYC\tEGFR\tKRAS\ndefence\t\tIL6\tTNF\tMYC\n"


def read(sets, names=GENES):
    named = sets_module.read_sets(sets, Columns(names, "raise"))
    return named.names.tolist(), [part.tolist() for part in named.members], named.n_missing.tolist()


def long_table(sets, columns=("one", "other")):
    pairs = [(name, gene) for name, genes in sets.items() for gene in genes]
    return pd.DataFrame(pairs, columns=list(columns))


def memberships(sets):
    genes = sorted({gene for listed in sets.values() for gene in listed})
    return pd.DataFrame({name: np.isin(genes, listed) for name, listed in sets.items()}, genes)


def saved(folder, content, name="sets.gmt"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def test_every_source_gives_the_same_table(tmp_path):
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 5)), columns=GENES)
    options = {"y": np.arange(20) % 2, "n_permutations": 19, "random_state": 0}
    expected, path = screen_sets(X, sets=SETS, **options), saved(tmp_path, TEXT)
    for sets in path, str(path), long_table(SETS), memberships(SETS):
        pd.testing.assert_frame_equal(screen_sets(X, sets=sets, **options), expected)


WORDS = st.text("abAB é中-#,1", min_size=1, max_size=4).filter(lambda word: word == word.strip())


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    sets=st.dictionaries(WORDS, st.lists(WORDS, min_size=1, max_size=4), min_size=1, max_size=4),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\t\t\n", "\n\n", "\r\n \t\r\n"]),
    field=st.sampled_from(["{}", " {} ", '"{}"', "{}\xa0"]),
)
def test_a_file_is_read_however_it_was_saved(tmp_path_factory, sets, encoding, line_end, field):
    lines = ("\t".join(map(field.format, [name, "na", *genes])) for name, genes in sets.items())
    path = saved(tmp_path_factory.getbasetemp(), line_end.join(lines).encode(encoding))
    assert list(gmt.read_gmt(path, (), 10).items()) == list(sets.items())


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.lists(st.lists(st.sampled_from(GENES), min_size=1, max_size=6), min_size=1, max_size=6))
def test_tables_are_read_as_their_dict(members):
    sets = {f"set {k}": genes for k, genes in enumerate(members)}
    pairs, cells = long_table(sets), memberships(sets)
    for table in pairs, pairs.iloc[:, ::-1], cells, cells.T.astype(int), cells.reset_index():
        assert read(table) == read(sets)


def test_other_files(tmp_path):
    described = "# a comment\n" + TEXT.replace("http://a", "prolifération")
    for content in described.encode("cp1252"), TEXT.encode("utf-16-le"), TEXT.encode("utf-16-be"):
        assert read(saved(tmp_path, content)) == read(SETS)
    assert read(saved(tmp_path, gzip.compress(TEXT.encode()), "sets.gmt.gz")) == read(SETS)
    with pytest.warns(UserWarning, match="line 2.*Windows-1252"):
        names, _, _ = read(saved(tmp_path, TEXT.replace("defence", "défense").encode("cp1252")))
    assert names == ["growth", "défense"]
    with pytest.warns(UserWarning, match="skipped as the description"):
        assert read(saved(tmp_path, "growth\tMYC\tEGFR")) == (["growth"], [[2]], [0])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT + "\ngrowth\tna\tTNF", "line 4 .* repeats the set name 'growth' of line 1"),
        (TEXT + "stress,na,TNF", "line 3 .* no tab"),
        (TEXT + "\tna\tTNF", "line 3 .* no name"),
        (TEXT.encode("utf-16") + b"\x00", "line 3 .* not valid UTF-16"),
        (b"PK\x03\x04\x00\t\xff", "line 1 .* not text"),
        (TEXT.replace("http://a", '"two\tparts"'), "line 1 .* quote"),
        ("\n \n", "holds no set"),
    ],
)
def test_bad_files(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(saved(tmp_path, content))


def test_limits(tmp_path, monkeypatch):
    with pytest.raises(FileNotFoundError, match="no file"):
        read(tmp_path / "absent.gmt")
    monkeypatch.setattr(sets_module, "MAX_SETS", 1)
    for sets in SETS, saved(tmp_path, TEXT), long_table(SETS), memberships(SETS):
        with pytest.raises(ValueError, match="limit"):
            read(sets)
    monkeypatch.setattr(gmt, "MAX_GMT_BYTES", 500)
    packed = gzip.compress(20 * TEXT.encode())
    for path in saved(tmp_path, 20 * TEXT), saved(tmp_path, packed, "sets.gmt.gz"):
        with pytest.raises(ValueError, match="too large"):
            read(path)


def test_the_tables_of_other_libraries():
    decoupler = long_table(SETS, ["source", "target"]).assign(weight=1.0)
    msigdbr = long_table(SETS, ["gs_name", "gene_symbol"]).assign(entrez_gene=range(6), gs_cat="H")
    twice = pd.concat([decoupler, decoupler]).astype("category")
    for table in decoupler, twice, msigdbr.iloc[:, ::-1], pl.from_pandas(msigdbr):
        assert read(table) == read(SETS)
    regulons = pd.DataFrame({"target": ["IL6", "IL6"], "source": ["TP53", "MYC"]})
    assert read(regulons) == (["TP53", "MYC"], [[3], [3]], [0, 0])


@pytest.mark.parametrize("names", [["100", "2", "1"], [100, 2, 1]])
def test_ids_in_files_and_tables_are_names(tmp_path, names):
    pairs = pd.DataFrame({"set": "s", "gene": [1, 100, 5, np.nan]})
    cells = pd.DataFrame({"s": [1, 1, 1, 0]}, [1, 100, 5, 2])
    for sets in pairs, cells, saved(tmp_path, "s\tna\t1\t100\t5"):
        assert read(sets, names) == (["s"], [[0, 2]], [1])


def test_tables_for_columns_without_names():
    expected = read({"s": [0, 1], "t": [3]}, range(4))
    cells = pd.DataFrame({"s": [1, 1, 0, 0], "t": [0, 0, 0, 1]})
    for table in long_table({"s": [0, 1], "t": [3]}), cells, cells.T:
        assert read(table, range(4)) == expected


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pd.DataFrame(), "empty"),
        (long_table(SETS).assign(third="x"), "not clear which"),
        (pd.DataFrame(SETS), "each column is a set"),
        (pd.DataFrame({"set": ["s", None], "gene": ["MYC", "TNF"]}), "row 1"),
        (pd.Series(SETS).reset_index(), "explode"),
        (long_table(SETS).set_index("one")["other"], "reset_index"),
        (memberships(SETS).set_axis(["s", "s"], axis=1), "repeats the set name"),
    ],
)
def test_unclear_tables_are_refused(table, message):
    with pytest.raises(ValueError, match=message):
        read(table)
