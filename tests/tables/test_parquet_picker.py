"""Rows that are picked from Parquet pages equal pyarrow's, and joined row groups make a file that others read."""

import contextlib
import functools
import io

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import mtcli
from mtcli.runtime.resources import Resources
from mtcli.tables.batch import plain_type
from mtcli.tables.output.parquet import ParquetWriter
from mtcli.tables.parquet import pages
from mtcli.tables.parquet.pages import OddPage
from mtcli.tables.parquet.picker import Picker, can_pick

ROWS = 6000


def mixed_table(seed=0):
    rng = np.random.default_rng(seed)
    numbers = rng.integers(-(2**63), 2**63 - 1, ROWS)
    columns = {
        "counter": np.arange(ROWS),
        "runs": np.arange(ROWS) // 700,
        "constant": np.full(ROWS, 1.5),
        "double": np.where(numbers % 50 == 0, np.nan, rng.normal(size=ROWS)),
        "single": rng.integers(0, 300, ROWS).astype(np.float32),
        "ids": np.array([f"rs{number % 10 ** (number % 19)}é" * (number % 4) for number in numbers.tolist()]),
        "genes": np.array([f"gene {row // 90}" * 9 for row in range(ROWS)]),
    }
    columns |= {
        kind: numbers.astype(kind) for kind in ("int8", "uint8", "int16", "uint16", "int32", "uint32", "uint64")
    }
    masks = {"": None, " some": rng.random(ROWS) < 0.3, " stretches": np.arange(ROWS) // 1100 % 2 == 0}
    return pa.table(
        {name + how: pa.array(own, mask=mask) for name, own in columns.items() for how, mask in masks.items()}
    )


TABLE = mixed_table()
REQUIRED = TABLE.select(TABLE.column_names[::3])
REQUIRED = REQUIRED.cast(pa.schema([field.with_nullable(False) for field in REQUIRED.schema]))
SMALL = {"data_page_size": 700, "write_batch_size": 50, "dictionary_pagesize_limit": 3000, "row_group_size": 2500}
BY_PYARROW = {
    "pyarrow": lambda path, **pages: pq.write_table(TABLE, path, **pages),
    "small pages": lambda path, **pages: pq.write_table(TABLE, path, **SMALL, **pages),
    "required": lambda path, **pages: pq.write_table(REQUIRED, path, **SMALL, **pages),
    "plain, uncompressed": lambda path, **pages: pq.write_table(
        TABLE, path, use_dictionary=False, compression="none", **SMALL, **pages
    ),
    "zstd, checksums": lambda path, **pages: pq.write_table(
        TABLE, path, compression="zstd", write_page_checksum=True, **SMALL, **pages
    ),
    "old version": lambda path, **pages: pq.write_table(TABLE, path, version="1.0", **SMALL, **pages),
    "large pages": lambda path, **pages: pq.write_table(TABLE, path, compression="zstd", use_dictionary=False, **pages),
}
WRITERS = {
    f"{name}, pages {version}": functools.partial(write, data_page_version=version)
    for name, write in BY_PYARROW.items()
    for version in ("1.0", "2.0")
} | {
    "polars": lambda path: pl.DataFrame(TABLE).write_parquet(path, row_group_size=2500, data_page_size=1000),
    "DuckDB": lambda path: duckdb.from_arrow(TABLE).write_parquet(str(path), row_group_size=2048),
}


def pick_all(source, calls):
    """Each column's rows, asked for in several calls."""
    file = pq.ParquetFile(source)
    for index, field in enumerate(file.schema_arrow):
        chunks = [file.metadata.row_group(group).column(index) for group in range(file.num_row_groups)]
        arguments = plain_type(field.type), file.metadata.schema.column(index), chunks
        assert can_pick(*arguments)
        picker = Picker(source, *arguments)
        yield field.name, pa.concat_arrays([picker.take(rows) for rows in calls])


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize(("share", "window"), [(0.002, 1 << 20), (0.1, 900), (1, 5000)])
def test_picked_rows_are_pyarrows(tmp_path, monkeypatch, writer, share, window):
    monkeypatch.setattr(pages, "WINDOW_BYTES", window)
    WRITERS[writer](path := tmp_path / "table.parquet")
    rows = np.union1d(np.flatnonzero(np.random.default_rng(1).random(ROWS) < share), [2499, 2500, ROWS - 1])
    expected = pq.read_table(path).take(rows)
    with pa.OSFile(str(path)) as source:
        for name, found in pick_all(source, np.array_split(rows, 5)):
            found.validate(full=True)
            assert pl.Series(found).equals(pl.Series(expected[name]), check_dtypes=True), name


@pytest.mark.parametrize(
    "options",
    [
        {"compression": "gzip"},
        {"use_dictionary": False, "column_encoding": {"id": "DELTA_BINARY_PACKED", "slope": "BYTE_STREAM_SPLIT"}},
    ],
    ids=str,
)
def test_other_encodings_are_left_to_pyarrow(tmp_path, options):
    rng = np.random.default_rng(2)
    p = np.where(np.arange(ROWS) % 100 == 0, 1e-9, rng.uniform(0.001, 1, ROWS))
    table = pa.table({"id": np.arange(ROWS), "slope": rng.normal(size=ROWS), "pvalue": p})
    pq.write_table(table, tmp_path / "scan.parquet", **options)
    found = mtcli.adjust(tmp_path / "scan.parquet").table
    assert found.select(table.column_names).equals(pl.DataFrame(table).gather_every(100))


@pytest.mark.parametrize("has_checksums", [False, True])
@pytest.mark.parametrize("compression", ["none", "snappy"])
@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_a_damaged_byte_never_gives_a_row_that_pyarrow_would_not(has_checksums, compression, version):
    table, sink = TABLE.select(["runs some", "ids some", "genes"])[:1500], io.BytesIO()
    pq.write_table(
        table, sink, compression=compression, write_page_checksum=has_checksums, data_page_version=version, **SMALL
    )
    whole, rng, refused = sink.getvalue(), np.random.default_rng(3), 0
    pages_end, rows = len(whole) - pq.read_metadata(sink).serialized_size - 8, np.arange(0, 1500, 7)
    for _ in range(300):
        damaged = bytearray(whole)
        damaged[rng.integers(4, pages_end)] ^= 1 << rng.integers(8)
        try:
            found = dict(pick_all(pa.BufferReader(damaged), [rows]))
        except OddPage:
            refused += 1
            continue
        with contextlib.suppress(OSError, pa.ArrowException):  # it may refuse for a row that was not picked
            expected = pq.read_table(pa.BufferReader(damaged), page_checksum_verification=True).take(rows)
            assert pa.table(found).equals(expected)
    assert refused > (200 if has_checksums else 5)


@pytest.mark.parametrize("rows", [0, 1, ROWS])
def test_row_groups_encoded_apart_are_one_file(tmp_path, rows):
    nested = pa.array([[{"a": row}] * (row % 3) for row in range(ROWS)])
    table, files = TABLE.append_column("nested", nested).drop_columns(["double", "double some", "double stretches"]), []
    table = table[:rows]
    for threads in (1, 3):
        writer = ParquetWriter(sink := io.BytesIO(), table.schema, Resources(threads, buffer_bytes=100_000))
        writer.write_table(table, 100)
        writer.footer["note"] = "kept"
        writer.finish()
        files.append(sink.getvalue())
    assert files[0] == files[1]
    (path := tmp_path / "joined.parquet").write_bytes(files[0])
    footer = pq.read_metadata(path)
    assert (footer.num_rows, footer.metadata[b"note"]) == (rows, b"kept")
    assert footer.num_row_groups > 15 or rows < ROWS
    assert pq.read_table(path).equals(table)
    assert pl.read_parquet(path).equals(pl.DataFrame(table))
    query = "SELECT counter, ids FROM {} WHERE counter > 5000 ORDER BY counter"
    assert duckdb.sql(query.format(f"'{path}'")).fetchall() == duckdb.sql(query.format('"table"')).fetchall()


@pytest.mark.parametrize("compression", ["snappy", "zstd"])
def test_long_pages_that_do_not_compress(compression):
    noise = np.random.default_rng(3).integers(-(2**63), 2**63 - 1, 60_000)
    table, rows = pa.table({"noise": pa.array(noise, mask=noise % 11 == 0)}), np.arange(0, 60_000, 7)
    pq.write_table(
        table, sink := pa.BufferOutputStream(), compression=compression, use_dictionary=False, data_page_version="2.0"
    )
    ((_, found),) = pick_all(pa.BufferReader(sink.getvalue()), [rows])
    assert found.equals(table["noise"].take(rows).combine_chunks())
