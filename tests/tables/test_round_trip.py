"""Whatever mtcli writes, it reads back with every row and value."""

import datetime
import decimal
import math
import random

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mtcli
from tests.support import cli

TYPED = ["parquet", "arrow", "arrows"]
TEXT = ["tsv", "csv", "tsv.gz", "csv.zst", "txt.bz2", "tsv.xz"]
PIECES = [
    *("#", "##", "# ", "#!{Type}", '"', '""', "'", "\\", "\t", "\n", "\r", "\r\n", " ", ",", ";", "|", "\ufeff"),
    *("NA", "NaN", ".", "007", "1E5", "1,5", "-", "=1+1", "@a", "#N/A", "TRUE", "_x000D_", "_x005F_", "_x0041"),
    *("a", "pvalue", "é", "基因", "🧬", "\xa0", "\x01", "\x0b", "\x1a", "\x7f", "\x85", "\u2028", "\uffff"),
]
NAMES = [
    *("id", "#CHR", "# of reads", "##", "#", "a b", "a,b", "a;b;c", 'say "hi"', '"', "Beta (SE)", "é", "=A1"),
    *("NA", "1", "2.5", "^a$", "*", "a\\", "_x0041_", "PAR1s", "a|b"),
]
awkward_text = st.none() | st.lists(st.sampled_from(PIECES), max_size=4).map("".join)


@st.composite
def tables(draw):
    rows = draw(st.integers(1, 6))
    names = draw(st.lists(st.sampled_from(NAMES), max_size=3, unique=True))
    columns = [
        (name, pa.array(draw(st.lists(awkward_text, min_size=rows, max_size=rows)), pa.string())) for name in names
    ]
    p = draw(st.lists(st.sampled_from([0.5, 0.1 + 0.2, 1e-300, 5e-324, 0.0, 1.0, None]), min_size=rows, max_size=rows))
    columns.insert(draw(st.integers(0, len(columns))), ("pvalue", pa.array([*p[:-1], 0.25], pa.float64())))
    return pa.table(dict(columns))


def read_back(path):
    return mtcli.adjust(path, p_col="pvalue", all=True, complete=True, prefix="again_", threads=1).table


def through(table, path):
    mtcli.adjust(table, p_col="pvalue", all=True, complete=True, output=path, threads=1)
    return read_back(path)


def assert_same_cells(found, table):
    """Text and spreadsheets have one spelling for empty and missing, and give numbers back as they print."""
    assert found.columns[: table.num_columns] == table.column_names
    for index, name in enumerate(table.column_names):
        cells = found.to_series(index).to_list()
        if name == "pvalue":
            assert [None if cell in (None, "") else float(cell) for cell in cells] == table[name].to_pylist()
        else:
            assert [cell or "" for cell in cells] == [cell or "" for cell in table[name].to_pylist()]


@pytest.mark.parametrize("extension", ["tsv", "csv", "xlsx", "parquet"])
@settings(max_examples=30)
@given(table=tables())
def test_awkward_text_and_names(extension, table, tmp_path):
    assert_same_cells(through(table, tmp_path / f"out.{extension}"), table)


def many_rows():
    rng = random.Random(1)
    notes = [[*PIECES, *("".join(rng.choices(PIECES, k=2)) + " end" for _ in range(200))] for _ in range(2)]
    return pa.table({"# of": notes[0], "pvalue": [rng.random() for _ in notes[0]], "note": notes[1][::-1]})


@pytest.mark.parametrize("extension", [*TEXT, *TYPED, "xlsx"])
def test_every_format_across_block_edges(extension, tmp_path, tiny_buffers):
    tiny_buffers(31)
    assert_same_cells(through(many_rows(), tmp_path / f"out.{extension}"), many_rows())


def test_standard_output(tmp_path, write):
    pl.DataFrame(many_rows()).write_parquet(tmp_path / "in.parquet")
    printed = cli("adjust", "-", "--all", input=(tmp_path / "in.parquet").read_bytes()).stdout
    assert_same_cells(read_back(write(printed)), many_rows())


# Each column, and how its values are parsed from text.
TYPES = {
    "int64": (pa.array([-(2**63), 2**63 - 1, 2**53 + 1, None]), int),
    "uint64": (pa.array([0, 2**64 - 1, 10**15, None], pa.uint64()), int),
    "double": (pa.array([5e-324, 1.7976931348623157e308, -math.inf, 0.1 + 0.2]), float),
    "whole": (pa.array([1e15, 1e16, 123456789012345680.0, -0.0]), float),
    "decimal": (
        pa.array(
            [decimal.Decimal(text) for text in ("0.1", "-1e-20", "12345678.12345678901234567", "9007199254740.993")]
        ),
        decimal.Decimal,
    ),
    "flag": (pa.array([True, False, None, True]), lambda text: text.lower() == "true"),
    "date": (
        pa.array([datetime.date.min, datetime.date.max, datetime.date(1900, 2, 28), None]),
        datetime.date.fromisoformat,
    ),
    "time": (pa.array([datetime.datetime.min, datetime.datetime.max, None, None]), datetime.datetime.fromisoformat),
    "clock": (pa.array([datetime.time.min, datetime.time.max, None, None]), datetime.time.fromisoformat),
    "factor": (pa.array(["# a", "b\tc", None, "# a"]).dictionary_encode(), str),
    "bytes": (pa.array([b"## a", b"\n", None, b"c"]), str.encode),
    "nothing": (pa.nulls(4), str),
}


@pytest.mark.parametrize("extension", ["tsv", "csv", "xlsx", *TYPED])
def test_awkward_numbers_and_types(extension, tmp_path):
    table = pa.table({name: column for name, (column, _) in TYPES.items()} | {"pvalue": [0.1, 0.2, 0.3, 0.4]})
    found = through(table, tmp_path / f"out.{extension}")
    for name, (column, parse) in TYPES.items():
        cells = found[name].to_list()
        if extension not in TYPED:
            cells = [None if cell in (None, "") else parse(str(cell)) for cell in cells]
        assert cells == column.to_pylist(), name


@pytest.mark.parametrize(
    ("column", "extension", "message"),
    [
        (pa.array(["a\0b"]), "tsv", "has a zero byte"),
        (pa.array([2**31 - 1], pa.date32()), "csv", "holds infinity"),
        (pa.array([2**63 - 1], pa.timestamp("us")), "xlsx", "holds infinity"),
        (pa.array([b"\xff"]).view(pa.string()), "xlsx", "not UTF-8"),
    ],
)
def test_what_a_format_cannot_hold_is_refused_and_parquet_holds_it(column, extension, message, tmp_path):
    table = pa.table({"pvalue": [0.5], "odd": column})
    with pytest.raises(mtcli.DataError, match=f"{message}.*FILE.parquet"):
        mtcli.adjust(table, all=True, output=tmp_path / f"out.{extension}")
    assert not list(tmp_path.iterdir())
    mtcli.adjust(table, all=True, output=tmp_path / "out.parquet")
    assert pq.read_table(tmp_path / "out.parquet")["odd"].equals(table["odd"])


def test_a_name_with_a_zero_byte_is_refused(tmp_path):
    pq.write_table(pa.table({"pvalue": [0.5], "a\0b": [1]}), tmp_path / "in.parquet")
    with pytest.raises(mtcli.DataError, match="zero byte in the name"):
        mtcli.adjust(tmp_path / "in.parquet")


@pytest.mark.parametrize("extension", ["tsv", "csv", "xlsx"])
@pytest.mark.parametrize(
    "columns",
    [
        {"pvalue": [None, 0.5, None]},
        {"trait": ["# of children", "## a", "\r\n"], "pvalue": [None, 0.5, None]},
        {"trait": ["#!{Type}E", "#!{C:a}", "b"], "pvalue": [None, 0.5, 0.1]},
        {"a": ["x", "", ""], "pvalue": [1e-300, 0.5, 0.5], "b": ["pvalue", "y", ""], "c": ["z", "1", "2"]},
        {"exons": ["1,2"] * 3, "more": ["3,4"] * 3, "last": ["5,6"] * 3, "pvalue": [0.25, 0.5, 1.0]},
        {"PAR1s": ["\x01", "a", "b"], "pvalue": [0.25, 0.5, 1.0]},
        {"Beta (SE)": ["1 2", "3 4", "5 6"], "pvalue": [0.25, 0.5, 1.0]},
    ],
    ids=["empty rows", "comments", "annotations", "a header", "decimal commas", "Parquet", "padding"],
)
def test_rows_that_look_like_something_else(columns, extension, tmp_path):
    table = pa.table(columns)
    assert_same_cells(through(table, tmp_path / f"out.{extension}"), table)
