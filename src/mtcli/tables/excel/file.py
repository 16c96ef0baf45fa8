"""Reads one sheet of an .xlsx file as a table. It is read once, and held in memory."""

import contextlib
import dataclasses
import datetime
import itertools
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli import limits
from mtcli.arrays import Ints
from mtcli.errors import DataError, UsageError
from mtcli.runtime.resources import MB, SMALLEST_MEMORY, Resources
from mtcli.tables.batch import ArrowBatch, Batch, File, Part
from mtcli.tables.excel.workbook import Workbook, too_large, workbook_errors
from mtcli.tables.missing import MISSING_NUMBERS
from mtcli.tables.text.dialect import TextOptions, detect_dialect
from mtcli.tables.text.sample import is_comment

_CHUNK_CELLS = 10_000
_HEAD_ROWS = 400  # enough to find the header
_MISSING = frozenset(MISSING_NUMBERS)
Row = tuple[int, list[Any]]  # its number from 0, and its values


class ExcelFile(File):
    format = "Excel"
    is_workbook = is_sequential = True

    def __init__(self, name: str, path: str, resources: Resources, options: TextOptions) -> None:
        if options.separator or options.encoding:
            raise UsageError(f"--sep and --encoding describe text, which {name} is not. Leave them out.")
        self.name = name
        self._batch_rows = resources.batch_rows
        with workbook_errors(name), contextlib.ExitStack() as cleanup:
            book = Workbook(name, path, cleanup)
            _check_memory(name, book.unpacked_bytes, resources)
            rows = _filled(book.rows(book.choose_sheet(options)), name)
            head = list(itertools.islice(rows, _HEAD_ROWS))
            dialect = detect_dialect(_as_lines(head), name, dataclasses.replace(options, separator="\t"))
            above = [values for number, values in head if number < dialect.skipped]
            # As in text, comments and a repeated header are no rows.
            body = (row for row in itertools.chain(head[len(above) :], rows) if not _is_aside(row[1], above))
            self._numbers, columns = _read_columns(body, len(dialect.names), name)
        self.has_header = dialect.has_header or bool(options.columns)
        self.decimal_comma = dialect.decimal_comma
        self.remarks = dialect.remarks
        unnamed = [f"column_{index + 1}" for index in range(len(dialect.names), len(columns))]
        self._table = pa.table(columns, names=[*dialect.names, *unnamed])
        self.schema = self._table.schema

    def adopt_names(self, names: Sequence[str]) -> None:
        self._table = self._table.rename_columns(list(names))
        self.schema = self._table.schema

    def parts(self) -> Generator[Part]:
        start = passed = 0
        for data in self._table.to_batches(self._batch_rows):
            if data.num_rows:
                positions = self._numbers[start : start + data.num_rows] - passed
                yield _SheetRows(data, positions, self.decimal_comma, data.num_rows / self._table.num_rows)
                start += data.num_rows
                passed += int(positions[-1]) + 1


@dataclass(frozen=True)
class _SheetRows:
    """Some rows of a sheet as a part, with their places in it for messages."""

    data: pa.RecordBatch
    positions: Ints  # in the sheet, counted from the end of the part before
    decimal_comma: bool
    share: float

    def batches(self) -> Iterator[Batch]:
        yield _SheetBatch(self)


class _SheetBatch(ArrowBatch):
    def __init__(self, rows: _SheetRows) -> None:
        super().__init__(rows.data)
        self._positions = rows.positions
        self.decimal_comma = rows.decimal_comma
        self.span = int(rows.positions[-1]) + 1

    def positions(self, rows: Ints) -> Ints:
        return np.asarray(self._positions, np.int64)[rows]


def _check_memory(name: str, unpacked_bytes: int, resources: Resources) -> None:
    needed = SMALLEST_MEMORY // MB + 2 * (unpacked_bytes // MB)
    if resources.memory is not None and needed * MB > resources.memory:
        raise DataError(f"{name} is a spreadsheet, which is held in memory whole. Pass --memory {needed}M or more.")


def _filled(rows: Iterable[list[Any]], name: str) -> Iterator[Row]:
    """The rows that hold anything, without their empty ends."""
    characters = 0
    for number, values in enumerate(rows):
        while values and (values[-1] is None or not str(values[-1]).strip()):
            values.pop()
        # Any number of cells can point to one long text, which the file holds only once.
        characters += sum(len(value) for value in values if isinstance(value, str))
        if characters > limits.WORKBOOK_BYTES:
            raise too_large(name, f"{limits.WORKBOOK_BYTES >> 20} MB of text")
        if values:
            yield number, values


def _as_lines(head: list[Row]) -> list[str]:
    """The first rows as tab-separated text, so that the header is found by the same rules."""
    if not head:
        return []
    width = max(len(values) for _, values in head)
    lines = [""] * (head[-1][0] + 1)
    for number, values in head:
        cells = [_as_field(value) for value in values]
        if len(cells) > 1 and is_comment(cells[0]):  # a comment has only one cell
            cells[0] = f'"{cells[0]}"'
        lines[number] = "\t".join(cells) + "\t" * (width - len(values))
    return lines


def _as_field(value: Any) -> str:
    text = " ".join((_text(value) or "").split())
    if '"' in text:
        return '"' + text.replace('"', '""') + '"'
    return text


def _is_aside(values: list[Any], above: list[list[Any]]) -> bool:
    return values in above or (len(values) == 1 and is_comment(str(values[0])))


def _text(value: Any) -> str | None:
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    return None if value is None else str(value)


class _SheetColumn:
    """Collects a column's cells. It ends as numbers if each is a number or a missing value, and otherwise as text."""

    def __init__(self, empty_rows: int) -> None:
        self._chunks = [pa.nulls(empty_rows, pa.string())]
        self._kinds: set[type] = set()

    def extend(self, values: Sequence[Any]) -> None:
        self._chunks.append(pa.array(map(_text, values), pa.string()))
        self._kinds.update(type(value) for value in values if value is not None and value not in _MISSING)

    def finished(self) -> pa.Array:
        text = pa.concat_arrays(self._chunks)
        self._chunks = []
        if not self._kinds or not (self._kinds <= {int, float} or self._kinds == {bool}):
            return text
        present = pc.if_else(pc.is_in(text, pa.array(MISSING_NUMBERS)), None, text)
        if self._kinds == {bool}:
            return present.cast(pa.bool_())
        kind = pa.float64() if float in self._kinds else pa.int64()
        try:
            return present.cast(kind)
        except pa.ArrowInvalid:  # a whole number too long for 64 bits
            return text


def _read_columns(rows: Iterator[Row], width: int, name: str) -> tuple[Ints, list[pa.Array]]:
    """The number of each row in the sheet, and at least `width` columns."""
    columns = [_SheetColumn(0) for _ in range(width)]
    numbers: list[int] = []
    while chunk := list(itertools.islice(rows, max(_CHUNK_CELLS // len(columns), 16))):
        cells = list(itertools.zip_longest(*(values for _, values in chunk)))
        if max(len(columns), len(cells)) * (len(numbers) + len(chunk)) > limits.SHEET_CELLS:
            raise too_large(name, f"{limits.SHEET_CELLS:,} cells")
        columns += [_SheetColumn(len(numbers)) for _ in cells[len(columns) :]]
        for column, values in itertools.zip_longest(columns, cells):
            column.extend(values or [None] * len(chunk))
        numbers += [number for number, _ in chunk]
    return np.array(numbers, np.int64), [column.finished() for column in columns]
