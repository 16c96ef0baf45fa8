"""Parquet that pyarrow alone would misread or refuse, and files whose types differ."""

import datetime
import decimal
import io
import struct
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import mtcli
from mtcli.tables.parquet import thrift

ROWS = 1000
P = np.where(np.arange(ROWS) % 100 == 50, 1e-9, np.random.default_rng(0).uniform(0.01, 1, ROWS))
IDS = [f"rs{row:04}" for row in range(ROWS)]
PLAIN = {"compression": "none", "use_dictionary": False, "data_page_version": "1.0"}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def as_bytes(ids, nullable=True, **options):
    schema = pa.schema([pa.field("id", pa.string(), nullable), ("pvalue", pa.float64())])
    pq.write_table(pa.table([ids, P], schema), sink := io.BytesIO(), **PLAIN | options)
    return sink.getvalue()


@pytest.mark.parametrize("nullable", [True, False])
def test_a_page_with_fewer_values_than_it_states_gives_no_ids(nullable, write):
    first = struct.pack("<i", 6) + b"rs0000"
    swallowing_the_next = struct.pack("<i", 16) + b"rs0000"
    with pytest.raises(mtcli.DataError, match="damaged"):
        mtcli.adjust(write(as_bytes(IDS, nullable).replace(first, swallowing_the_next)))


def test_pages_with_fewer_rows_than_the_footer_states_give_no_ids(write):
    data = as_bytes(IDS, nullable=False, data_page_size=100, write_batch_size=20)
    twenty_values, nineteen = b"\x2c\x15\x28", b"\x2c\x15\x26"
    with pytest.raises(mtcli.DataError, match="column id has fewer rows"):
        mtcli.adjust(write(data.replace(twenty_values, nineteen, 1)))


def test_a_code_outside_the_dictionary_is_damage(write):
    data = as_bytes(["a"] * 400 + ["b"] * 300 + ["c"] * 300, use_dictionary=["id"])
    run_of_300 = b"\xd8\x04"
    with pytest.raises(mtcli.DataError, match="damaged"):
        mtcli.adjust(write(data.replace(run_of_300 + b"\x02", run_of_300 + b"\x03")), all=True)


def as_fastparquet(data, is_required):
    """fastparquet's has_nulls='infer' stores text as optional, and declares it required. True declares it optional."""
    start = len(data) - 8 - int.from_bytes(data[-8:-4], "little")
    footer = thrift.Reader(data[start:-8]).struct()
    schema, repetition, created_by = 2, 3, 6  # fields of parquet.thrift
    row_groups, columns, metadata, size_statistics = 4, 1, 3, 16
    footer[row_groups][1][1][0][columns][1][1][0][metadata][1].pop(size_statistics, None)
    footer[schema][1][1][1][repetition] = (thrift.I32, int(not is_required))
    footer[created_by] = (thrift.BINARY, b"fastparquet-python version 2026.11.0 (build 0)")
    encoded = thrift.encode(footer)
    return data[:start] + encoded + len(encoded).to_bytes(4, "little") + b"PAR1"


@pytest.mark.parametrize("nulls", [0, 1, 30])
def test_text_that_fastparquet_stored_wrongly_is_refused(nulls, write):
    data = as_bytes(IDS[: ROWS - nulls] + [None] * nulls, store_schema=False)
    with pytest.raises(mtcli.DataError, match=r"column id .* has_nulls=True"):
        mtcli.adjust(write(as_fastparquet(data, is_required=True)), all=True)
    assert mtcli.adjust(write(as_fastparquet(data, is_required=False))).table["id"].to_list() == IDS[50::100]


def test_required_text_that_fastparquet_stored_rightly_is_read(write):
    data = as_fastparquet(as_bytes(IDS, nullable=False), is_required=True)
    assert mtcli.adjust(write(data)).table["id"].to_list() == IDS[50::100]


@pytest.mark.parametrize("memory", [None, "300M"])
@pytest.mark.parametrize("every_row", [True, False])
def test_version_2_pages_from_duckdb(every_row, memory, tiny_buffers):
    tiny_buffers(1500)
    rng = np.random.default_rng(1)
    wide = rng.integers(-(2**31), 2**31, 5 * ROWS).astype(np.int32)
    wide[:2100] = np.arange(2100)  # pyarrow reads these
    table = pa.table({"pvalue": np.tile(P, 5), "^.*$": wide, "pair": pa.StructArray.from_arrays([wide], ["a"])})
    duckdb.sql("COPY (FROM \"table\") TO 'a.parquet' (PARQUET_VERSION v2, ROW_GROUP_SIZE 2048)")
    mtcli.adjust("a.parquet", all=every_row, memory=memory, output="o.parquet")
    expected = table if every_row else table.take(np.arange(50, 5 * ROWS, 100))
    assert pq.read_table("o.parquet").select(table.column_names).to_pydict() == expected.to_pydict()


def with_int96(**columns):
    table = pa.table({"pvalue": [0.5, 0.5], **columns})
    pq.write_table(table, "a.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    return table


FAR = pa.array([datetime.datetime(9999, 12, 31, 23, 59, 59, 999999), datetime.datetime(1, 1, 1)])
FINE = pa.array([1_700_000_000_123_456_789, None], pa.timestamp("ns"))


@pytest.mark.parametrize("times", [FAR, FINE, pa.ListArray.from_arrays([0, 2, 2], FAR)], ids=["far", "fine", "list"])
def test_int96_times_are_unchanged(times):
    with_int96(time=times)
    mtcli.adjust("a.parquet", all=True, output="o.parquet")
    assert pq.read_table("o.parquet")["time"].to_pylist() == times.to_pylist()


def test_int96_times_that_no_unit_holds_are_refused():
    with_int96(far=FAR, fine=FINE)
    with pytest.raises(mtcli.DataError, match=r"nanoseconds \(column fine\).*in microseconds"):
        mtcli.adjust("a.parquet")
    with_int96(far=FAR, fine=FINE.cast(pa.timestamp("us"), safe=False))
    assert mtcli.adjust("a.parquet").tests == 2


def two_files(*columns):
    for name, column in zip("ab", columns, strict=True):
        pq.write_table(pa.table({"pvalue": [0.001], "x": column}), f"{name}.parquet")
    return ["a.parquet", "b.parquet"]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (pa.array([2**63 + 1], pa.uint64()), pa.array([-1])),
        (pa.array([2**53 + 1]), pa.array([0.5])),
        (pa.array([decimal.Decimal("0.12345678901234567891")]), pa.array([0.5])),
        (FAR[:1], FINE[:1]),
        (pa.array([[1]]), pa.array([["a"]])),
        (pa.array([[1]]), pa.array([1])),
        (pa.array([[2**63 + 1]], pa.list_(pa.uint64())), pa.array([[-1]])),
    ],
    ids=["unsigned", "rounded", "decimal", "times", "lists", "a list and a number", "unsigned lists"],
)
def test_no_value_is_changed_to_fit_another_files_type(first, second):
    with pytest.raises(mtcli.DataError, match=r"column x is .* in a.parquet.*one type in all files"):
        mtcli.adjust(two_files(first, second), output="o.parquet")
    assert not Path("o.parquet").exists()
    mtcli.adjust(two_files(first, first), output="o.parquet")
    assert pq.read_table("o.parquet")["x"].to_pylist() == first.to_pylist() * 2


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (pa.array([2**63 - 1], pa.uint64()), pa.array([-1]), [2**63 - 1, -1]),
        (pa.array([decimal.Decimal("0.10000000000000000000")]), pa.array([0.5]), [0.1, 0.5]),
        (pa.array([22]), pa.array(["X"]), ["22", "X"]),
        (pa.array([[1]], pa.list_(pa.int8())), pa.array([[0.5]]), [[1.0], [0.5]]),
    ],
)
def test_values_that_fit_one_type_are_kept(first, second, expected):
    assert mtcli.adjust(two_files(first, second)).table["x"].to_list() == expected
