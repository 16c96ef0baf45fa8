import gzip
import io
import zipfile

import pyarrow as pa
import pytest

import mtcli
from mtcli import limits
from mtcli.study import study
from scripts.bench.data import bgzip
from tests.support import scan

TEXT = scan().write_csv(separator="\t").encode()


def written(method):
    getattr(scan(), method)(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("x\t1\t5", "there are 3 fields at .* line 1502, where 4"),
        ("x\t1\t5\t0.1\t7", "there are 5 fields at .* line 1502"),
        ("x\t1\t5\nx\t1\t5\t0.1\t7", "there are 3 fields at .* line 1502"),
        ('"x\t1\t5\t0.1\ny"\t1\t5\t0.1', "a quote opens a field and is not closed at .* line 1502"),
        ("x\t1\t5\t0.1\0\0\0", "zero bytes at .* line 1502"),
    ],
)
@pytest.mark.parametrize("compress", [bytes, gzip.compress])
def test_a_damaged_row_is_named(line, message, compress, write, tiny_buffers):
    tiny_buffers()
    lines = TEXT.split(b"\n")
    with pytest.raises(mtcli.DataError, match=message):
        mtcli.ihw(write(compress(b"\n".join([*lines[:1501], line.encode(), *lines[1501:]]))))


@pytest.mark.parametrize(
    "whole",
    [
        gzip.compress(TEXT),
        pa.compress(TEXT, "zstd", asbytes=True),
        *map(written, ("write_parquet", "write_ipc", "write_ipc_stream")),
    ],
    ids=["gzip", "zstd", "parquet", "arrow", "stream"],
)
@pytest.mark.parametrize("lost", [4, 8, 5000])
def test_a_cut_file_is_refused(whole, lost, write):
    assert mtcli.ihw(write(whole)).tests == 3000
    with pytest.raises(mtcli.DataError, match="cut short or damaged"):
        mtcli.ihw(write(whole[:-lost]))


def test_bgzip_cut_between_blocks_is_refused(write):
    lines = TEXT.splitlines(keepends=True)
    blocks = [bgzip(b"".join(lines[start : start + 500])) for start in range(0, len(lines), 500)]
    assert mtcli.ihw(write(b"".join(blocks) + bgzip(b""), "a.bgz")).tests == 3000
    with pytest.raises(mtcli.DataError, match="marker that ends every bgzip file"):
        mtcli.ihw(write(b"".join(blocks[:3]), "a.bgz"))


def test_files_whose_columns_differ_are_refused(write):
    with pytest.raises(mtcli.DataError, match=r"b.tsv differ .* lacks distance and has maf"):
        mtcli.ihw([write(TEXT, "a.tsv"), write(TEXT.replace(b"distance", b"maf"), "b.tsv")])


@pytest.mark.parametrize("method", ["write_csv", "write_parquet"])
def test_an_input_that_changes_between_passes_is_refused(method, write, monkeypatch):
    path, choose_bins = write(written(method)), study.choose_bins

    def rewrite_then_choose(*arguments):
        getattr(scan(seed=1), method)(path)
        return choose_bins(*arguments)

    monkeypatch.setattr(study, "choose_bins", rewrite_then_choose)
    with pytest.raises(mtcli.DataError, match="changed while it was being read"):
        mtcli.ihw(path)


def test_a_foreign_file_is_named_for_what_it_is(write, tmp_path):
    with zipfile.ZipFile(tmp_path / "book.ods", "w") as book:
        book.writestr("content.xml", "")
    with pytest.raises(mtcli.DataError, match=r"spreadsheet.*Save the sheet as CSV"):
        mtcli.ihw(tmp_path / "book.ods")
    with pytest.raises(mtcli.DataError, match=r"\.rds.*write\.table"):
        mtcli.ihw(write(gzip.compress(b"X\n\0\0\0\x03\0\x04\x02\x02"), "results.rds"))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (lambda: b"x" * 3 * limits.LINE_BYTES, {}, "line is too long"),
        (lambda: TEXT + b"x" * 3 * limits.LINE_BYTES, {}, "line is too long at .* line 3002"),
        (lambda: gzip.compress(TEXT + b"x" * 3 * limits.LINE_BYTES), {}, "line is too long at .* line 3002"),
        (lambda: "\t".join(f"c{n}" for n in range(limits.COLUMNS)) + "\tp\n", {}, "10,001 columns; the limit"),
        (lambda: TEXT, {"categorical": "id"}, "more than 2,000 levels"),
        (lambda: TEXT, {"bins": limits.BINS + 1}, "from 1 to 10,000"),
    ],
)
def test_limits(content, options, message, write):
    with pytest.raises(mtcli.MtcliError, match=message):
        mtcli.ihw(write(content()), **options)
