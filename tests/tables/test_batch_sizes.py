"""Under --memory, a batch is bounded by its bytes, wherever in a file the long text lies."""

import contextlib

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import mtcli
from mtcli.runtime.resources import MB, Resources
from mtcli.tables.batch import batch_bytes
from mtcli.tables.table import open_table
from mtcli.tables.text.dialect import TextOptions
from scripts.measure import measure
from tests.support import MTCLI

ROWS = 8000
RESOURCES = Resources(batch_rows=4000, memory=300 * MB)
NOTES = ["x" * 2000 if 5000 <= row < 6000 else f"s{row}" for row in range(ROWS)]
TABLE = pa.table({"pvalue": np.random.default_rng(0).random(ROWS), "note": NOTES})
CODED = TABLE.set_column(1, "note", TABLE["note"].dictionary_encode())
LISTS = TABLE.set_column(1, "note", pa.array([[note] for note in NOTES]))


def write_arrow(table, path, rows=None, new=pa.ipc.new_file):
    with new(path, table.schema) as writer:
        writer.write_table(table, rows)


WRITERS = {
    "coded": lambda path: pq.write_table(TABLE, path),
    "plain": lambda path: pq.write_table(TABLE, path, use_dictionary=False, data_page_size=9000, write_batch_size=50),
    "prefixes": lambda path: pq.write_table(
        TABLE, path, use_dictionary=False, column_encoding={"note": "DELTA_BYTE_ARRAY"}
    ),
    "small groups": lambda path: pq.write_table(TABLE, path, row_group_size=333),
    "factor": lambda path: pq.write_table(CODED, path),
    "lists": lambda path: pq.write_table(LISTS, path),
    "Arrow": lambda path: write_arrow(TABLE, path),
    "Arrow factor": lambda path: write_arrow(CODED, path),
    "Arrow lists": lambda path: write_arrow(LISTS, path),
    "Arrow views": lambda path: pl.DataFrame(TABLE).write_ipc(path),
    "Arrow stream": lambda path: write_arrow(TABLE, path, 20, pa.ipc.new_stream),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_a_stretch_of_long_text_shortens_only_its_own_batches(writer, tmp_path):
    WRITERS[writer](path := str(tmp_path / "table"))
    with contextlib.ExitStack() as cleanup:
        batches = open_table(path, TextOptions(), RESOURCES, cleanup).read(lambda batch: batch.records(None))
    assert pa.Table.from_batches(batches)["note"].to_pylist() in (NOTES, LISTS["note"].to_pylist())
    assert max(batch["note"].nbytes for batch in batches) <= 2 * batch_bytes(RESOURCES.batch_rows)
    assert len(batches) < 60


def test_p_values_from_arrow_do_not_hold_on_to_the_text(tmp_path):
    write_arrow(TABLE, path := str(tmp_path / "table"))
    before = pa.total_allocated_bytes()
    with contextlib.ExitStack() as cleanup:
        kept = open_table(path, TextOptions(), RESOURCES, cleanup).read(lambda batch: batch.column("pvalue"))
    assert pa.total_allocated_bytes() - before < 2 * sum(column.nbytes for column in kept)


GIANT = pa.table({"pvalue": TABLE["pvalue"][:2048], "note": ["a"] * 1024 + ["x" * 9000] * 1024})


@pytest.mark.parametrize("new", [pa.ipc.new_file, pa.ipc.new_stream])
def test_giant_record_batches_are_warned_of(new, tmp_path):
    write_arrow(GIANT, path := str(tmp_path / "table"), new=new)
    (warning,) = mtcli.adjust(path, memory="300M").warnings
    assert "fewer rows in a batch" in warning
    write_arrow(GIANT, path, 100, new)
    assert not mtcli.adjust(path, memory="300M").warnings


def test_a_giant_page_after_small_ones_is_warned_of(tmp_path):
    pq.write_table(GIANT, path := tmp_path / "table", use_dictionary=False, data_page_size=1000)
    (warning,) = mtcli.adjust(path, memory="300M").warnings
    assert "pages so large" in warning


@pytest.mark.long
def test_memory_holds_with_long_text_after_short_rows(tmp_path):
    codes = np.minimum(np.arange(100_000), 3000).astype(np.int32)
    notes = pa.DictionaryArray.from_arrays(codes, [*map(str, range(3000)), "x" * 3000])
    table = pa.table({"note": notes, "pvalue": np.random.default_rng(1).random(len(codes))})
    pq.write_table(table, tmp_path / "a.parquet", store_schema=False)
    command = [*MTCLI, "adjust", tmp_path / "a.parquet", "--all", "--memory", "300M", "-o", tmp_path / "o.parquet"]
    measure(*command)  # compiling takes memory too
    assert measure(*command).megabytes * 1e6 < 300 * MB
