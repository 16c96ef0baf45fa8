"""Reads delimited text in blocks of whole rows. Every field is a string, exactly as it was written."""

import codecs
import dataclasses
import functools
import itertools
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from mtcli import limits
from mtcli.arrays import Bytes, Codes, Ints
from mtcli.errors import DataError
from mtcli.runtime.resources import Resources
from mtcli.tables.batch import Batch, File, Part, RowError
from mtcli.tables.streams import ByteSource, Stream, changed, unreadable
from mtcli.tables.text import fields, splitting
from mtcli.tables.text.dialect import (
    OPEN_QUOTE,
    OPEN_QUOTE_REMEDY,
    Dialect,
    TextOptions,
    detect_dialect,
    separator_in_words,
)
from mtcli.tables.text.encoding import detect_encoding, repair
from mtcli.tables.text.row_starts import row_start
from mtcli.tables.text.sample import PADDED, TOO_LONG, read_head

_HEAD_BYTES = 1 << 16
_LOOK_AHEAD = 1 << 12
NOT_UTF8 = "is not UTF-8, and was read as Windows-1252. If names look wrong, pass --encoding."
_READ_AS_ROWS = (
    "has lines that start with # and have a row's fields, and they were read as rows. If they are comments, "
    "delete them."
)
_SKIPPED_AS_COMMENTS = (
    "has lines that start with # and have a row's fields, and they were skipped as comments. If they are rows, "
    "put their first field in double quotes."
)


class TextFile(File):
    unit = "line"
    slow = True

    def __init__(self, source: ByteSource, resources: Resources, options: TextOptions) -> None:
        self.name = source.name
        self._source = source
        self._block_bytes = resources.block_bytes
        start = source.head(_HEAD_BYTES)
        self._encoding = detect_encoding(start) or options.encoding
        self._old_mac = False
        lines = self._first_lines()
        self.dialect = detect_dialect([_as_text(line) for line in lines], self.name, options)
        self.format = f"text separated by {separator_in_words(self.dialect.separator)}"
        self.skipped = self.dialect.skipped
        self.has_header = self.dialect.has_header or bool(options.columns)
        self.decimal_comma = self.dialect.decimal_comma
        self.remarks = self.dialect.remarks
        self.is_sequential = bool(not source.seekable or self._encoding or self._old_mac)
        self._start = sum(len(line) + 1 for line in lines[: self.skipped])
        self.schema = pa.schema([(name, pa.string()) for name in self.dialect.names])

    def adopt_names(self, names: Sequence[str]) -> None:
        self.dialect = dataclasses.replace(self.dialect, names=tuple(names))
        self.schema = pa.schema([(name, pa.string()) for name in names])

    def parts(self) -> Generator[Part]:
        if not self.is_sequential:
            size = self._source.size
            path = self._source.path
            for start in range(self._start, size, self._block_bytes):
                end = min(start + self._block_bytes, size)
                yield _ByteRange(
                    dialect=self.dialect, path=path, first_row=self._start, file_size=size, start=start, end=end
                )
            return
        with self._source.open() as stream:
            skip = self._start
            carried = b""
            for block in self._utf8_blocks(stream, self._block_bytes, lambda: carried):  # noqa: B023
                if skip:
                    dropped = min(skip, len(block))
                    block = block[dropped:]
                    skip -= dropped
                whole = _length_of_whole_rows(block, self.dialect)
                carried = block[whole:].tobytes()
                if whole:
                    yield _TextPiece(self.dialect, block[:whole], stream.share_since_last_asked())
            if carried:
                yield _TextPiece(self.dialect, np.frombuffer(bytearray(carried), np.uint8), 0.0)

    def _utf8_blocks(self, stream: Stream, size: int, prefix: Callable[[], bytes]) -> Iterator[Bytes]:
        """The stream as UTF-8 with newlines, each block preceded by what `prefix` then returns."""
        decoder = None
        if self._encoding:
            decoder = codecs.getincrementaldecoder(self._encoding)()
        ended = False
        while not ended:
            carried = prefix()
            block = np.empty(len(carried) + size, np.uint8)
            filled = stream.readinto(block[len(carried) :])
            ended = filled < size
            block = block[: len(carried) + filled]
            block[: len(carried)] = np.frombuffer(carried, np.uint8)
            if decoder:
                try:
                    text = decoder.decode(block[len(carried) :].tobytes(), ended).encode()
                except UnicodeError as error:
                    raise DataError(
                        f"{self.name} is not valid {self._encoding} ({getattr(error, 'reason', error)}). "
                        "Check that it is whole, and name its encoding with --encoding."
                    ) from None
                block = np.frombuffer(bytearray(carried + text), np.uint8)
            if self._old_mac:
                block[block == fields.RETURN] = fields.NEWLINE
            yield block

    def _first_lines(self) -> list[bytes]:
        with self._source.open() as stream:
            blocks = (block.tobytes() for block in self._utf8_blocks(stream, _HEAD_BYTES, bytes))
            first = next(blocks)
            if b"\0" in first[:_LOOK_AHEAD]:
                raise DataError(f"{self.name} is not text, Parquet or Arrow. Export the table as one of those.")
            head, goes_on = read_head(itertools.chain([first], blocks), self.name)
        self._old_mac = _ends_lines_with_returns(head)
        if self._old_mac:
            head = head.replace(b"\r", b"\n")
        lines = head.split(b"\n")
        if goes_on:
            lines.pop()  # it may be cut short
        return lines


def _ends_lines_with_returns(head: bytes) -> bool:
    """Whether lines end as Excel for the Mac ended them. It still wrote a newline inside a quoted cell."""
    if b"\r" not in head:
        return False
    outside = b"".join(head[:-1].split(b'"')[::2])
    return b"\n" not in head[:-1] or (b"\r" in outside and b"\n" not in outside)


def _as_text(line: bytes) -> str:
    return repair(line).removeprefix("\ufeff")


def _length_of_whole_rows(block: Bytes, dialect: Dialect) -> int:
    return row_start(lambda start, end: block[start:end], 0, len(block), dialect)


@dataclass(frozen=True)
class _TextPiece:
    """Whole rows of a file that can only be read in turn, held in memory."""

    dialect: Dialect
    data: Bytes
    share: float

    def batches(self) -> Iterator[Batch]:
        yield TextBatch(self.data, self.dialect)


@dataclass(frozen=True)
class _ByteRange:
    """The rows of a plain file that end after `start`, and no later than `end`."""

    dialect: Dialect
    path: str
    first_row: int
    file_size: int
    start: int
    end: int

    @property
    def share(self) -> float:
        return (self.end - self.start) / self.file_size

    def batches(self) -> Iterator[Batch]:
        start = self._row_start(self.start)
        end = self._row_start(self.end)
        if end < start:  # only a refused row can make two places disagree
            raise RowError(OPEN_QUOTE, 0, OPEN_QUOTE_REMEDY)
        yield TextBatch(self._read(start, end), self.dialect)

    def _row_start(self, offset: int) -> int:
        if offset in (self.first_row, self.file_size):
            return offset
        return row_start(self._read, self.first_row, offset, self.dialect)

    def _read(self, start: int, end: int) -> Bytes:
        data = np.empty(end - start, np.uint8)
        try:
            with open(self.path, "rb") as file:
                file.seek(start)
                filled = file.readinto(data.data)
        except OSError as error:
            raise unreadable(self.path, error) from None
        if filled < len(data):
            raise changed(self.path)
        return data


@functools.lru_cache(maxsize=64)
def _repeats(lines: tuple[str, ...]) -> tuple[Bytes, Ints]:
    encoded = [line.encode() for line in lines or ("",)]
    return np.frombuffer(bytearray(b"".join(encoded)), np.uint8), np.cumsum([0, *map(len, encoded)])


class TextBatch(Batch):
    """A block of text, checked and split into fields."""

    def __init__(self, data: Bytes, dialect: Dialect) -> None:
        self._dialect = dialect
        self.decimal_comma = dialect.decimal_comma
        self._lines: Codes | None = None
        if len(data) and data[-1] != fields.NEWLINE:
            data = np.append(data, np.uint8(fields.NEWLINE))
        self._check_line_lengths(data)
        self._data = self._as_utf8(data)
        self._ends = np.empty(len(self._data) + 2, np.int32)
        self._split()
        self._all_rows = np.arange(self.rows)
        for column in range(len(dialect.names), dialect.fields):
            self._check_unnamed_is_empty(column)

    def column(self, name: str) -> pa.Array:
        return self._strings(self._dialect.names.index(name), self._all_rows)

    def take(self, rows: Ints | None, names: Sequence[str]) -> dict[str, pa.Array]:
        rows = self._all_rows if rows is None else rows
        columns = {name: column for column, name in enumerate(self._dialect.names)}
        return {name: self._strings(columns[name], rows) for name in names}

    def positions(self, rows: Ints) -> Ints:
        if self._lines is None:
            return rows
        return self._lines[rows].astype(np.int64)

    def _as_utf8(self, data: Bytes) -> Bytes:
        if not len(data) or data.max() < 0x80:
            return data
        try:
            str(data.data, "utf-8")
        except UnicodeDecodeError:
            self.note = NOT_UTF8
            return np.frombuffer(bytearray(repair(data.data).encode()), np.uint8)
        return data

    def _split(self) -> None:
        data = self._data
        dialect = self._dialect
        repeats, repeat_ends = _repeats(dialect.repeats)
        separator = fields.PADDED
        if dialect.separator != PADDED:
            separator = ord(dialect.separator)
        if separator != fields.PADDED and dialect.fields > 1 and len(dialect.repeats) <= 1:
            self.rows = self.span = splitting.split_clean(data, separator, dialect.fields, repeats, self._ends)
            if self.rows >= 0:
                return
        if len(data) and data.min() == 0:
            line = np.count_nonzero(data[: data.argmin()] == fields.NEWLINE)
            raise RowError("there are zero bytes", int(line), "; the file is damaged. Copy or write it again.")
        self._data = np.empty(len(data) + 1, np.uint8)
        self._lines = np.empty(len(data) // max(dialect.fields, 2) + 1, np.int32)
        self.rows, self.span, doubtful_lines, fault, field_count = splitting.split_any(
            data=data,
            separator=separator,
            columns=dialect.fields,
            has_numbers=dialect.has_numbers,
            keeps_empty_rows=dialect.keeps_empty_rows,
            repeats=repeats,
            repeat_ends=repeat_ends,
            out=self._data,
            ends=self._ends,
            lines=self._lines,
        )
        if doubtful_lines:
            warning = _SKIPPED_AS_COMMENTS if dialect.separator in (" ", PADDED) else _READ_AS_ROWS
            self.note = f"{self.note} It {warning}" if self.note else warning
        if fault == splitting.OPEN_QUOTE:
            raise RowError(OPEN_QUOTE, self.span - 1, OPEN_QUOTE_REMEDY)
        if fault:
            counted = "is 1 field" if field_count == 1 else f"are {field_count} fields"
            raise RowError(
                f"there {counted}",
                self.span - 1,
                f", where {dialect.fields} are expected. Mend or remove the line, and check that the file is whole. "
                "If the separator was misjudged, pass --sep.",
            )

    @staticmethod
    def _check_line_lengths(data: Bytes) -> None:
        # A line past the limit covers one of these probes, so most blocks need no search.
        step = limits.LINE_BYTES // 2
        probes = (data[at : at + _LOOK_AHEAD] for at in range(0, len(data), step))
        if len(data) > limits.LINE_BYTES and not all((probe == fields.NEWLINE).any() for probe in probes):
            lengths = np.diff(np.flatnonzero(data == fields.NEWLINE), prepend=-1)
            if lengths.max() > limits.LINE_BYTES + 1:
                raise RowError("a line is too long", int(np.argmax(lengths > limits.LINE_BYTES + 1)), TOO_LONG)

    def _check_unnamed_is_empty(self, column: int) -> None:
        offsets = self._offsets(column, self._all_rows)
        if offsets[-1]:
            raise self.error(
                f"field {column + 1} has a value",
                int(np.argmax(offsets > 0)) - 1,
                ", but no name in the header. Name every column, in the file or with --columns.",
            )

    def _offsets(self, column: int, rows: Ints) -> Codes:
        offsets = np.empty(len(rows) + 1, np.int32)
        splitting.measure(self._ends, self._dialect.fields, column, rows, offsets)
        return offsets

    def _strings(self, column: int, rows: Ints) -> pa.Array:
        offsets = self._offsets(column, rows)
        text = np.empty(offsets[-1], np.uint8)
        splitting.gather(
            data=self._data,
            ends=self._ends,
            columns=self._dialect.fields,
            column=column,
            rows=rows,
            offsets=offsets,
            out=text,
        )
        return pa.StringArray.from_buffers(len(rows), pa.py_buffer(offsets), pa.py_buffer(text))
