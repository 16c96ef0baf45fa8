"""Quoted line breaks are read as Python's csv module reads them, and stray quotes never swallow rows."""

import contextlib
import csv
import gzip
import io
import itertools
import random

import pytest

import mtcli
from mtcli.runtime.resources import Resources
from mtcli.tables.table import open_table
from mtcli.tables.text import row_starts
from mtcli.tables.text.dialect import TextOptions

NOTES = [
    *("one\ntwo", "\n", "\nends\n", "a, b, c\nd, e, f\ng", 'say "hi"\n"there"', '"\n"', "a\r\nb", "a\n\n\nb"),
    *("a\n# b\n## c", "x\ty\nz", "born 1990,\nmoved", "long\n" * 300, "plain", "a,b", '5"', ""),
]


def as_text(rows, **options):
    text = io.StringIO()
    csv.writer(text, **options).writerows(rows)
    return text.getvalue().encode()


def read(path, block_bytes, portable=False):
    with contextlib.ExitStack() as cleanup:
        table = open_table(path, TextOptions(), Resources(block_bytes=block_bytes), cleanup)
        if portable:  # as Dask's workers get them
            batches = [batch.records(None) for part in table.parts(portable=True) for batch in part.batches()]
        else:
            batches = table.read(lambda batch: batch.records(None))
        return [table.schema.names, *(list(row.values()) for batch in batches for row in batch.to_pylist())]


def table_with(notes, column):
    rng = random.Random(1)
    rows = [["gene", "pvalue"], *([f"g{row}", f"{rng.random():.4f}"] for row in range(len(notes)))]
    return [[*row[:column], note, *row[column:]] for row, note in zip(rows, ["note", *notes], strict=True)]


@pytest.mark.parametrize("column", [0, 1, 2])
@pytest.mark.parametrize(
    "options", [{}, {"delimiter": "\t", "lineterminator": "\n"}, {"delimiter": ";", "quoting": csv.QUOTE_ALL}]
)
def test_rows_do_not_depend_on_blocks_or_compression(column, options, write):
    rows = table_with(random.Random(column).choices(NOTES, k=150), column)
    text = as_text(rows, **options)
    for content, block_bytes in itertools.product((text, gzip.compress(text)), (211, 1 << 20)):
        assert read(write(content), block_bytes, portable=True) == rows


@pytest.mark.parametrize("compress", [bytes, gzip.compress])
def test_a_late_line_break_is_read_and_counted_in_line_numbers(compress, write, tiny_buffers):
    tiny_buffers()
    rows = table_with(["plain"] * 5000 + ["a\nb\nc"] * 100, 2)
    result = mtcli.adjust(write(compress(as_text(rows))), all=True, threads=2)
    assert result.table["note"].to_list() == [row[2] for row in rows[1:]]
    for bad in (["g", "7", "x\ny"], ["g", "0.1"], ["g", "x\ny"]):
        with pytest.raises(mtcli.DataError, match=r"line 5302\b"):
            mtcli.adjust(write(compress(as_text([*rows, bad, *rows[1:]]))), threads=2)


def test_rows_that_only_the_top_of_the_file_explains(write, monkeypatch):
    monkeypatch.setattr(row_starts, "_REACHES", (64,))
    monkeypatch.setattr(row_starts, "_LONGEST_REACH", 256)
    rows = [["a", "pvalue", "b"], *([["\n", "0.5", "\n"]] * 100)]
    assert read(write(as_text(rows)), 101) == rows


def test_a_first_row_longer_than_the_sample(write):
    rows = table_with(["some words\n" * 10_000, "b", "c"], 0)
    assert read(write(as_text(rows)), 30_000) == rows


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_header_with_line_breaks_may_repeat(newline, write):
    rows = [["Gene\nname", "Fold\nchange", "pvalue"], ["a", "1.5", "0.1"], ["b\nc", "2", "0.2"]]
    text = as_text(rows, lineterminator=newline, quoting=csv.QUOTE_ALL)
    assert read(write(text * 2), 17) == rows + rows[1:]


@pytest.mark.parametrize("p", ["0.25", "NA", ""])
@pytest.mark.parametrize(("first", "apart"), [(1, 1), (1, 30), (40, 1), (40, 2)])
def test_two_stray_quotes_swallow_nothing(p, first, apart, write):
    for opens, closes, block_bytes in itertools.product(range(3), range(3), (37, 1 << 20)):
        rows = [["gene", "note", "pvalue"], *([f"g{row}", "text", "0.5"] for row in range(50))]
        rows[first][2] = rows[first + apart][2] = p
        rows[first][opens] = '"' + rows[first][opens]
        rows[first + apart][closes] += '"'
        with pytest.raises(mtcli.DataError, match=f"a quote opens a field .* line {first + 1},"):
            read(write("\n".join(map(",".join, rows))), block_bytes)


@pytest.mark.parametrize(
    "text",
    [
        'a,b,p\n"x,y,0.1\nz","c,d",0.2\n',
        'a,b,p\n"c,d","y,0.1\nz,y",0.2\n',
        '"Title\na,b,p\nx,y,0.1\nx,y,0.2"\na,b,p\nx,y,0.3\n',
        'p\n"0.1\n0.2"\n0.3\n',
    ],
)
def test_stray_quotes_in_odd_places(text, write):
    with pytest.raises(mtcli.DataError):
        mtcli.adjust(write(text))


def test_a_stray_quote_in_the_header_is_text(write):
    assert mtcli.adjust(write('a,"b,p\nx,y,0.1\nx,y",0.2\nx,y,0.3\n')).tests == 3
