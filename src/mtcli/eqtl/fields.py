"""Reads the first fields of each line of VCF, BED and their kin, whose lines may hold any number of samples."""

import codecs
import contextlib
import re
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli import limits
from mtcli.arrays import Ints
from mtcli.errors import DataError
from mtcli.tables.batch import ArrowBatch, Batch, File, Part
from mtcli.tables.streams import ByteSource
from mtcli.tables.text.encoding import detect_encoding, repair

_NO_ROW = r'^("?#|(track|browser)( |$)|[\s\x1a]*$)'
_SEQUENCES = "##FASTA"  # what follows it in GFF3 is no table
_HEAD_BYTES = 1 << 16
_HEAD_ROWS = 100
_HEAD_FIELDS = 12
_BLOCK_BYTES = 1 << 21


@dataclass(frozen=True)
class Head:
    """The start of a text file, from which its format is told."""

    first_line: str
    comment: list[str]  # the fields of the last comment above the rows, which may be a header
    rows: list[list[str]]  # the leading fields of the first lines that are no comments
    first_row: int  # its line, from 0
    has_tabs: bool


def is_text(source: ByteSource) -> bool:
    start = source.head(_HEAD_BYTES)
    return b"\0" not in start or detect_encoding(start) is not None


def read_head(source: ByteSource) -> Head:
    first_line = None
    comment = ""
    first_row = 0
    size = 0
    rows: list[str] = []
    with contextlib.closing(_line_blocks(source, _HEAD_BYTES)) as blocks:
        for block in blocks:
            for line in block.to_pylist():
                if first_line is None:
                    first_line = line
                if not re.match(_NO_ROW, line):
                    rows.append(line)
                elif not rows:
                    first_row += 1
                    if line.startswith(("#", '"#')):
                        comment = line
            size += _HEAD_BYTES
            if len(rows) >= _HEAD_ROWS or (len(rows) > 1 and size > limits.LINE_BYTES):
                break
    typical_line = rows[0] if rows else comment
    has_tabs = "\t" in typical_line
    separator = "\t" if has_tabs else None

    def split(line: str) -> list[str]:
        fields = line.rstrip().split(separator, _HEAD_FIELDS)[:_HEAD_FIELDS]
        return [field.strip(' "') for field in fields]

    header = split(re.sub(r"^#\s+", "#", comment))
    return Head(first_line or "", header, [split(row) for row in rows[:_HEAD_ROWS]], first_row, has_tabs)


def _line_blocks(source: ByteSource, size: int) -> Generator[pa.Array]:
    """Yield the file's lines in blocks. One that is longer than the limit loses its middle, to bound the memory."""
    start = source.head(_HEAD_BYTES)
    encoding = detect_encoding(start)
    decoder = None
    if encoding:
        decoder = codecs.getincrementaldecoder(encoding)("replace")
    newline = b"\n"
    if b"\r" in start[:-3] and b"\n" not in start:
        newline = b"\r"
    carried = b""
    has_ended = False
    with source.open() as stream:
        while not has_ended:
            block = stream.read(size) or b""
            has_ended = len(block) < size
            if decoder:
                block = decoder.decode(block, has_ended).encode()
            data = carried + block
            if has_ended:
                data += newline
            end = data.rfind(newline) + 1
            carried = data[end : end + limits.LINE_BYTES]
            if end:
                yield _split_lines(data[:end], newline)


def _split_lines(data: bytes, newline: bytes) -> pa.Array:
    if not data.isascii():
        data = repair(data).replace("\ufeff", "").encode()
    offsets = np.append(0, np.flatnonzero(np.frombuffer(data, np.uint8) == ord(newline)) + 1)
    lines = pa.LargeStringArray.from_buffers(len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(data))
    return pc.ascii_trim(lines, " \r\n")


class _LineBatch(ArrowBatch):
    """Some lines of a block, which are their own part too."""

    share = 0.0

    def __init__(self, columns: dict[str, pa.Array], lines: Ints, span: int) -> None:
        super().__init__(pa.record_batch({name: column.cast(pa.string()) for name, column in columns.items()}))
        self._lines = lines
        self.span = span

    def positions(self, rows: Ints) -> Ints:
        return self._lines[rows]

    def batches(self) -> Iterator[Batch]:
        yield self


class LeadingFields(File):
    """A text file of which only some leading fields are read.

    `fields` gives each column's place in a line. Comments, track lines and lines above `first_row` are no rows.
    """

    unit = "line"
    is_sequential = True

    def __init__(self, source: ByteSource, kind: str, fields: dict[str, int], by_tabs: bool, first_row: int) -> None:
        self.name = source.name
        self.schema = pa.schema([(name, pa.string()) for name in fields])
        self._source = source
        self._kind = kind
        self._fields = fields
        self._by_tabs = by_tabs
        self._first_row = first_row

    def select(self, columns: dict[str, pa.Array], lines: Ints) -> tuple[dict[str, pa.Array], Ints]:
        """The rows to keep of a block, as the schema's columns."""
        return columns, lines

    def parts(self) -> Generator[Part]:
        passed = 0
        with contextlib.closing(_line_blocks(self._source, _BLOCK_BYTES)) as blocks:
            for block in blocks:
                end = pc.index(block, _SEQUENCES).as_py()
                text = block if end < 0 else block[:end]
                lines = np.flatnonzero(~pc.match_substring_regex(text, _NO_ROW).to_numpy(zero_copy_only=False))
                lines = lines[passed + lines >= self._first_row]
                rows = text if len(lines) == len(text) else text.take(lines)
                yield _LineBatch(*self.select(self._columns(rows, passed + lines), lines), len(block))
                passed += len(block)
                if end >= 0:
                    return

    def _columns(self, rows: pa.Array, lines: Ints) -> dict[str, pa.Array]:
        needed = max(self._fields.values()) + 1
        if self._by_tabs:
            split = pc.split_pattern(rows, "\t", max_splits=needed)
        else:
            split = pc.ascii_split_whitespace(rows, max_splits=needed)
        counts = pc.list_value_length(split).to_numpy()
        if (counts < needed).any():
            row = int(np.argmax(counts < needed))
            raise DataError(
                f"{self.name} line {lines[row] + 1} has {counts[row]} field(s), but needs at least {needed} as "
                f"{self._kind}. Mend or remove the line, and check that the file is whole."
            )
        return {name: pc.ascii_trim(pc.list_element(split, place), ' "') for name, place in self._fields.items()}
