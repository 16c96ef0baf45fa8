"""Parquet and Arrow as other programs write them: factors, unusual types, odd footers and costly layouts."""

import base64
import datetime
import gzip
import inspect
import os
import re
import uuid

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow.parquet import encryption

import mtcli
from mtcli.runtime.resources import MB, Resources
from mtcli.study import study
from mtcli.tables.parquet.file import ParquetFile

P = np.random.default_rng(1).random(300) ** 3
LEVELS = ["low", "unused", "mid", "high"]
IMPACT = ["high", "low", "mid", None] * 75


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize("source", ["a.parquet", "a.arrow", None])
def test_a_factor_keeps_its_levels(source, ordered, tiny_buffers):
    tiny_buffers()
    frame = pd.DataFrame({"pvalue": P, "impact": pd.Categorical(IMPACT, LEVELS, ordered)})
    frame.to_parquet("a.parquet", row_group_size=110)
    frame.to_feather("a.arrow")
    mtcli.adjust(source or frame, all=True, output="o.parquet")
    pd.testing.assert_series_equal(pd.read_parquet("o.parquet").impact, frame.impact)
    assert not pq.read_schema("o.parquet").field("impact").metadata


def test_an_enum_stays_one():
    frame = pl.DataFrame({"pvalue": P, "impact": pl.Series(IMPACT, dtype=pl.Enum(LEVELS))})
    frame.write_parquet("a.parquet")
    for source in (frame, "a.parquet"):
        mtcli.adjust(source, all=True, output="o.parquet")
        for found in (pl.read_parquet("o.parquet"), mtcli.adjust(source, all=True).table):
            assert found["impact"].dtype == pl.Enum(LEVELS)
            assert found["impact"].to_list() == IMPACT
        assert list(pd.read_parquet("o.parquet").impact.cat.categories) == LEVELS


def test_factors_that_differ_between_files_hold_all_levels_in_no_order():
    genes = [[f"g{file}_{row}" for row in range(100)] for file in range(2)]
    for file, names in enumerate(genes):
        pd.DataFrame({"pvalue": P[:100], "gene": pd.Categorical(names, ordered=True)}).to_parquet(f"{file}.parquet")
    mtcli.adjust(["0.parquet", "1.parquet"], all=True, output="o.parquet")
    found = pd.read_parquet("o.parquet").gene
    assert list(found) == genes[0] + genes[1]
    assert not found.cat.ordered


def test_unusual_types_are_printed():
    ids = [None, *(uuid.UUID(int=row * 3**70) for row in range(1, 300))]
    zone = datetime.timezone(datetime.timedelta(hours=5, minutes=30))
    time = datetime.datetime(2024, 1, 2, 3, 4, 5, tzinfo=zone)
    columns = {
        "id": pa.array([each and each.bytes for each in ids], pa.uuid()),
        "more": pa.array(['{"a": 1}'] * 300, pa.json_()),
        "time": pa.array([time] * 300, pa.timestamp("ms", "+05:30")),
    }
    pq.write_table(pa.table({"pvalue": P, **columns}), "a.parquet")
    mtcli.adjust("a.parquet", all=True, output="o.csv")
    found = pl.read_csv("o.csv", infer_schema=False)
    assert found["id"].to_list() == [each and str(each) for each in ids]
    assert set(found["more"]) == {'{"a": 1}'}
    assert datetime.datetime.fromisoformat(found["time"][0]).isoformat() == time.isoformat()
    assert mtcli.adjust("a.parquet").table["time"][0] == time
    for output in ("o.xlsx", "o.arrow", "o.parquet"):
        mtcli.adjust("a.parquet", output=output)
    assert pq.read_schema("o.parquet").field("id").type == pa.uuid()


@pytest.mark.parametrize("column", [pd.period_range("2000-01", periods=300, freq="M"), pd.interval_range(0, 300)])
def test_a_type_without_text_is_refused_with_advice_that_works(column):
    frame = pd.DataFrame({"pvalue": P, "odd": column})
    frame.to_parquet("a.parquet")
    with pytest.raises(mtcli.DataError, match=r"column odd is pandas.*-o FILE.parquet"):
        mtcli.adjust("a.parquet", output="o.tsv")
    mtcli.adjust("a.parquet", all=True, output="o.parquet")
    pd.testing.assert_series_equal(pd.read_parquet("o.parquet").odd, frame.odd)
    assert len(mtcli.adjust("a.parquet", all=True).table) == 300


def test_intervals_serve_as_levels():
    bins = pd.cut(np.arange(300), 4)
    frame = pd.DataFrame({"pvalue": P, "bin": bins})
    found = mtcli.ihw(frame, categorical="bin", all=True)
    assert found.table["bin"].to_list() == list(map(str, bins))
    assert frame.bin.dtype == bins.dtype
    frame.assign(bin=pd.IntervalIndex(bins)).to_parquet("a.parquet")
    assert len(mtcli.ihw("a.parquet", categorical="bin").weights) == len(found.weights)


def test_rows_are_counted_in_the_row_groups(write):
    pq.write_table(pa.table({"pvalue": P[:50]}), buffer := pa.BufferOutputStream())
    fifty_then_row_groups = b"\x16\x64\x19\x1c"
    path = write(buffer.getvalue().to_pybytes().replace(fifty_then_row_groups, b"\x16\x00\x19\x1c", 1))
    assert pq.read_metadata(path).num_rows == 0
    assert mtcli.adjust(path, all=True).table["pvalue"].to_list() == list(P[:50])


class PlainKeys(encryption.KmsClient):
    def wrap_key(self, key, _):
        return base64.b64encode(key)


@pytest.mark.parametrize("plaintext_footer", [True, False])
def test_an_encrypted_file_is_called_so(plaintext_footer):
    settings = encryption.EncryptionConfiguration("a", column_keys={"b": ["pvalue"]}, plaintext_footer=plaintext_footer)
    factory = encryption.CryptoFactory(lambda _: PlainKeys())
    keys = factory.file_encryption_properties(encryption.KmsConnectionConfig(), settings)
    pq.write_table(pa.table({"pvalue": P}), "a.parquet", encryption_properties=keys)
    with pytest.raises(mtcli.DataError, match="is encrypted"):
        mtcli.adjust("a.parquet")


def test_a_header_may_start_like_encrypted_parquet(write):
    assert mtcli.adjust(write("PARENT\tpvalue\na\t0.5\n")).tests == 1


def test_the_copy_of_compressed_parquet_has_no_name(write, monkeypatch):
    pq.write_table(pa.table({"pvalue": P, "distance": np.arange(300)}), buffer := pa.BufferOutputStream())
    os.mkdir("scratch")
    seen, choose_bins = [], study.choose_bins

    def look_then_choose(*arguments):
        seen.append(os.listdir("scratch"))
        return choose_bins(*arguments)

    monkeypatch.setattr(study, "choose_bins", look_then_choose)
    assert mtcli.ihw(write(gzip.compress(buffer.getvalue())), tmpdir="scratch").tests == 300
    assert seen == [[]]


@pytest.mark.parametrize("memory", [None, "300M", "302M"])
def test_wide_rows_are_the_same_when_columns_are_set_aside(memory):
    rng = np.random.default_rng(2)
    numbers = {f"c{index}": rng.random(300) for index in range(30)}
    table = pa.table({"pvalue": P, **numbers, "impact": IMPACT, "list": [[row] for row in range(300)]})
    pq.write_table(table, "a.parquet", row_group_size=200)
    found = mtcli.adjust("a.parquet", memory=memory, all=True).table
    assert found.select(table.schema.names).equals(pl.DataFrame(table))
    assert mtcli.adjust("a.parquet", memory=memory).table.equals(found.filter("mt_rejected"))


def test_the_pages_of_a_wide_file_are_not_all_held():
    values = np.random.default_rng(3).random(30_000)
    pq.write_table(pa.table({f"c{index}": values for index in range(60)}), "a.parquet")
    before = pa.total_allocated_bytes()
    batches = next(ParquetFile("a", "a.parquet", Resources(batch_rows=20_000, memory=310 * MB)).parts()).batches()
    next(batches).take(np.arange(0, 20_000, 3), [f"c{index}" for index in range(60)])
    assert pa.total_allocated_bytes() - before < 10 * MB


@pytest.mark.parametrize(("rare", "memory"), [(0, None), (2000, 400 * MB)])
def test_batches_of_long_coded_text_are_short(rare, memory):
    codes = np.append(np.zeros(10_000, np.int32), np.arange(rare + 1, dtype=np.int32))
    notes = pa.DictionaryArray.from_arrays(codes, ["x" * 2000, *map(str, range(rare))])
    pq.write_table(pa.table({"note": notes}), "a.parquet", store_schema=False)
    batches = next(ParquetFile("a", "a.parquet", Resources(batch_rows=20_000, memory=memory)).parts()).batches()
    assert next(batches).take(None, ["note"])["note"].nbytes < MB


def test_giant_pages_are_warned_of_with_a_size_that_is_enough():
    table = pa.table({"pvalue": np.random.default_rng(4).random(1_100_000)})
    plain = {"use_dictionary": False, "compression": None, "row_group_size": len(table)}
    pq.write_table(table, "usual.parquet", **plain)
    if "max_rows_per_page" in inspect.signature(pq.write_table).parameters:  # an older pyarrow has no such limit
        plain["max_rows_per_page"] = len(table)
    pq.write_table(table, "giant.parquet", data_page_size=1 << 30, **plain)
    assert not mtcli.adjust("usual.parquet", memory="300M").warnings
    (warning,) = mtcli.adjust("giant.parquet", memory="300M").warnings
    assert not mtcli.adjust("giant.parquet", memory=re.search(r"--memory (\d+M)", warning)[1], threads=1).warnings


def test_nested_text_from_polars_comes_through():
    words = pl.col("word")
    table = pl.DataFrame({"pvalue": P, "word": [f"a rather long word {row}" for row in range(300)]}).with_columns(
        several=pl.concat_list(words, words), record=pl.struct(words), pair=pl.concat_arr(words, words)
    )
    table.write_ipc("a.arrow")
    expected = table.filter(mtcli.adjust(P).rejected)
    assert mtcli.adjust("a.arrow").table[table.columns].equals(expected)
    mtcli.adjust("a.arrow", output="o.parquet")
    assert len(expected) == len(pl.read_parquet("o.parquet")) > 0
