import bz2
import contextlib
import csv
import functools
import gzip
import io
import lzma
import random

import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import mtcli
from tests.support import results, scan

TABLE = scan(400).with_columns(
    id=pl.Series(["001", "1e+05", "NA", "gène", "5'UTR"] * 80),
    pvalue=pl.when(pl.int_range(400) % 37 > 0).then("pvalue"),
)
CODECS = {
    "plain": bytes,
    "gzip": gzip.compress,
    "members": lambda data: gzip.compress(data[:999]) + gzip.compress(data[999:]),
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
    "bz2": bz2.compress,
    "xz": lzma.compress,
}


@functools.cache
def expected():
    return results(mtcli.ihw(TABLE, all=True))


@settings(max_examples=120)
@given(
    separator=st.sampled_from(["\t", ",", ";", " ", "padded", "|"]),
    missing=st.sampled_from(["NA", "#NA", "NaN", ".", ""]),
    header=st.sampled_from(["plain", "hash", "comment", "short", "unnamed", "upper"]),
    above=st.sampled_from([[], ["## made by a tool", "##MASKS=<a,b>"], ["Table S1: all tests", ""]]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    codec=st.sampled_from(sorted(CODECS)),
    flags=st.fixed_dictionaries({name: st.booleans() for name in ("quotes", "commas", "blanks", "again", "ended")}),
)
@pytest.mark.long
def test_every_dialect_gives_the_same_result(
    tmp_path, separator, missing, header, above, newline, encoding, codec, flags
):
    missing = missing or ("NA" if separator in (" ", "padded") else "")
    mark = "," if flags["commas"] and separator in "\t;" else "."
    quote = '"{}"'.format if flags["quotes"] else str

    def line(fields):
        return "".join(f"{field:>26} " for field in fields) if separator == "padded" else separator.join(fields)

    names = [name.upper() if header == "upper" else name for name in TABLE.columns]
    names = {"short": names[1:], "unnamed": ["", *names[1:]]}.get(header, names)
    names = ['""' if not name else quote(name) for name in names]
    top = {"hash": "#" + line(TABLE.columns).lstrip(), "comment": "# " + line(TABLE.columns)}.get(header, line(names))
    rows = [
        line([quote(name), str(chrom), str(distance), missing if p is None else repr(p).replace(".", mark)])
        for name, chrom, distance, p in TABLE.rows()
    ]
    rows[200:200] = [top] * flags["again"] + [""] * flags["blanks"]
    text = newline.join([*above, top, *rows]) + newline * flags["ended"]
    (tmp_path / "table").write_bytes(CODECS[codec](text.encode(encoding)))
    result = mtcli.ihw(tmp_path / "table", all=True)
    assert_frame_equal(results(result), expected(), check_exact=True)
    assert result.table.to_series(0).to_list() == TABLE["id"].to_list()


@pytest.mark.long
def test_a_fuzzed_file_ends_in_a_result_or_a_clean_error(write):
    rng, outcomes = random.Random(1), set()
    pieces = [*(bytes([byte]) for byte in b'\t,; "\n\r#\\.-e0\0\xff\xef'), b"p", b"NA", b"\xff\xfe", b"pvalue", b""]
    for _ in range(1500):
        data = bytearray(TABLE[: rng.choice([0, 1, 4])].write_csv(separator=rng.choice("\t,; ")).encode())
        for _ in range(rng.randint(1, 5)):
            at = rng.randrange(min(len(data), 70) + 1)
            data[at : at + rng.choice([0, 0, 1, 8])] = rng.choice(pieces)
        try:
            outcomes.add(type(mtcli.ihw(write(bytes(data)), all=True, threads=1)))
        except mtcli.MtcliError as error:
            outcomes.add(type(error))
    assert {mtcli.Result, mtcli.DataError} <= outcomes


@pytest.mark.parametrize("extension", ["tsv", "csv", "tsv.gz"])
def test_text_fields_come_out_as_they_went_in(extension, write, tmp_path):
    names = ["001", "1e+05", "NA", 'say "hi"', "a,b", "Ærø", '"', "a\tb", " x ", "", "#1"]
    rows = [["name", "baseMean", "pvalue"], *([name, "1e+05", "1.0E-400"] for name in names)]
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_ALL).writerows(rows)
    mtcli.ihw(write(text.getvalue(), "in.csv"), output=(out := tmp_path / f"out.{extension}"))
    with (gzip.open if extension.endswith("gz") else open)(out, "rt", newline="", encoding="utf-8") as file:
        assert [row[:3] for row in csv.reader(file, delimiter="," if extension == "csv" else "\t")] == rows


def test_a_file_without_a_header_is_named_or_numbered(write):
    path = write(TABLE.write_csv(separator=" ", include_header=False, null_value="NA"))
    with pytest.raises(mtcli.DataError, match=r"no header.*--columns"):
        mtcli.ihw(path)
    for options in ({"columns": "id,chrom,distance,pvalue"}, {"p_col": "4", "covariate_col": "3"}):
        assert_frame_equal(results(mtcli.ihw(path, all=True, **options)), expected())


def test_a_header_in_the_first_chunk_serves_the_others(write):
    paths = [write(TABLE[:150].write_csv(), "0.csv"), write(TABLE[150:].write_csv(include_header=False), "1.csv")]
    assert_frame_equal(results(mtcli.ihw(paths, all=True)), expected())


def test_another_code_page_is_warned_of_and_can_be_named(write):
    path = write("gene\tmaf\tp\nŁódź\t0.1\t0.001\n".encode("cp1250"))
    assert any("--encoding" in warning for warning in mtcli.ihw(path).warnings)
    assert mtcli.ihw(path, encoding="cp1250").table["gene"][0] == "Łódź"


@pytest.mark.parametrize("name", ["a[1].tsv", "with space.gz", "x.parquet"])
def test_a_name_says_nothing_about_a_file(name, write):
    with contextlib.chdir(write("maf\tp\n0.1\t0.001\n", name).parent):
        assert mtcli.ihw(name).discoveries == 1
