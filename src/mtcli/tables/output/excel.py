"""Writes rows as an .xlsx file, in which text stays text and numbers keep their digits."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.worksheet._writer import WorksheetWriter

from mtcli import limits
from mtcli.errors import DataError
from mtcli.runtime.resources import Resources
from mtcli.runtime.spool import Extent, Spool
from mtcli.runtime.temporary_files import unlinked
from mtcli.tables import column_types, printing, values
from mtcli.tables.excel.escapes import escaped
from mtcli.tables.missing import MISSING_NUMBERS
from mtcli.tables.output.base import Gate, Writer
from mtcli.tables.output.staging import Destination
from mtcli.tables.text.sample import is_comment

_CELL_CHARACTERS = 32_767
_SLICE_CELLS = 50_000
# A number as programs print one. Ids such as 007 and 1E5 are not among them.
_PLAIN_NUMBER = r"-?(0|[1-9]\d*)(\.\d+)?([eE][+-]\d+)?"
_AMONG_NUMBERS = rf"^((< ?)?{_PLAIN_NUMBER}|-?[iI]nf)$"
_LONG_WHOLE_NUMBER = r"^-?\d{16,}$"  # Excel would round it to 15 digits
_DOUBLE_DIGITS = 17  # that it may take to print a double
_EXACT_DIGITS = 15  # that a double keeps of any decimal
_INSTEAD = "Write -o FILE.tsv or FILE.parquet."


class ExcelWriter(Writer):
    """Rows are set aside until the end: too many are then refused at once, and each column is judged whole."""

    def __init__(self, destination: Destination, schema: pa.Schema, resources: Resources) -> None:
        super().__init__()
        printing.check_printable(schema, "a spreadsheet")
        self._name = destination.name
        self._gate = Gate(destination)
        self._tmpdir = resources.tmpdir
        self._schema = schema
        self._spool = Spool(resources.tmpdir, resources.buffer_bytes)
        self._stored: list[list[Extent]] = []
        self._rows = 0
        self._is_numeric = [values.is_number(field.type) or column_types.is_untyped(field) for field in schema]
        for name in schema.names:
            _check_text(pa.array([name]), repr(name))

    def write(self, encoded: pa.RecordBatch) -> None:
        self._rows += encoded.num_rows
        if self._rows >= limits.SHEET_ROWS:
            raise DataError(
                f"cannot write {self._name}: a sheet holds {limits.SHEET_ROWS - 1:,} rows under its header, "
                f"and the result has more. {_INSTEAD}"
            )
        columns = [printing.printable(column).cast(pa.string()) for column in encoded.columns]
        for index, (field, text) in enumerate(zip(self._schema, columns, strict=True)):
            if values.is_number(field.type):
                continue
            _check_text(text, field.name)
            self._is_numeric[index] = self._is_numeric[index] and _reads_as_numbers(text)
        self._stored.append(self._spool.store(columns))

    def finish(self) -> None:
        book = Workbook(write_only=True)
        sheet = book.create_sheet("results")
        sheet.freeze_panes = "A2"
        try:
            with unlinked(self._tmpdir) as path, _writing_through(sheet, path):
                sheet.append([_cell(sheet, name, "s") for name in self._schema.names])
                for row in self._stored_rows():
                    cells = [_cell(sheet, text, kind) for text, kind in row]
                    if cells[-1] is None and _needs_an_end([text for text, _ in row if text]):
                        cells[-1] = _cell(sheet, "NA", "s")
                    sheet.append(cells)
                book.save(self._gate)
        except BrokenPipeError:
            raise
        except OSError as error:
            raise DataError(
                f"cannot prepare {self._name} in a temporary file: {error.strerror}. Name another folder with --tmpdir."
            ) from None
        self._spool.close()

    def abandon(self) -> None:
        self._gate.is_open = False
        self._spool.close()

    def _stored_rows(self) -> Iterator[tuple[tuple[str | None, str], ...]]:
        step = max(1, _SLICE_CELLS // len(self._schema))
        for extents in self._stored:
            columns = self._spool.load(extents)
            for start in range(0, len(columns[0]), step):
                cells = [self._cells(index, column[start : start + step]) for index, column in enumerate(columns)]
                yield from zip(*cells, strict=True)

    def _cells(self, index: int, text: pa.Array) -> list[tuple[str | None, str]]:
        """Return each cell's text, and the letter of its type."""
        kind = self._schema.field(index).type
        if pa.types.is_boolean(kind):
            digits = {"true": "1", "false": "0", None: None}
            return [(digits[word], "b") for word in text.to_pylist()]
        if not self._is_numeric[index]:
            return [(cell, "s") for cell in text.to_pylist()]
        if values.is_number(kind):
            text = pc.if_else(pc.equal(text, "nan"), None, text)
        most_digits = _EXACT_DIGITS if pa.types.is_decimal(kind) else _DOUBLE_DIGITS
        letters = pc.if_else(_fits_a_number_cell(text, most_digits), "n", "s")
        return list(zip(text.to_pylist(), letters.to_pylist(), strict=True))


def _cell(sheet: Any, text: str | None, kind: str) -> Any:
    """Make a cell of a given type. Unaided, openpyxl takes `=A1` for a formula and cuts a number to 16 digits."""
    if not text:
        return None
    cell = WriteOnlyCell(sheet)
    cell._value = escaped(text)  # openpyxl would count the escapes towards a cell's length, and cut the text
    cell.data_type = kind
    return cell


def _needs_an_end(texts: list[str]) -> bool:
    """Whether a row with only these cells would be read as a gap or a comment, or lose blank text at its end."""
    if not texts:
        return True
    return texts[-1].isspace() or (len(texts) == 1 and is_comment(texts[0]))


def _check_text(text: pa.Array, column: str) -> None:
    try:
        text.validate(full=True)
    except pa.ArrowInvalid:
        raise DataError(f"column {column} has text that is not UTF-8. {_INSTEAD}") from None
    if (pc.max(pc.utf8_length(text)).as_py() or 0) > _CELL_CHARACTERS:
        raise DataError(f"column {column} has text longer than a cell's {_CELL_CHARACTERS:,} characters. {_INSTEAD}")


def _reads_as_numbers(text: pa.Array) -> bool:
    fits = pc.or_(pc.match_substring_regex(text, _AMONG_NUMBERS), pc.is_in(text, pa.array(MISSING_NUMBERS)))
    return pc.all(fits, min_count=0).as_py()


def _fits_a_number_cell(text: pa.Array, most_digits: int) -> pa.Array:
    """Mark the numbers that Excel keeps as they are: not infinity, 1e-400, or more digits than it holds."""
    size = pc.abs(pc.if_else(pc.match_substring_regex(text, f"^{_PLAIN_NUMBER}$"), text, None).cast(pa.float64()))
    mantissa = pc.replace_substring_regex(text, r"[eE].*|[-.]", "")
    digits = pc.utf8_length(pc.utf8_trim(mantissa, "0"))
    in_range = pc.and_(pc.greater_equal(size, sys.float_info.min), pc.is_finite(size))
    is_short = pc.and_not(pc.less_equal(digits, most_digits), pc.match_substring_regex(text, _LONG_WHOLE_NUMBER))
    return pc.and_(pc.or_(in_range, pc.equal(digits, 0)), is_short).fill_null(False)


class _SheetWriter(WorksheetWriter):
    """openpyxl's writer of a sheet, for a scratch file that has no name."""

    def cleanup(self) -> None:
        """Leave the file alone: it has no name to remove."""


@contextlib.contextmanager
def _writing_through(sheet: Any, path: str) -> Iterator[None]:
    """Prepare the sheet in `path`. openpyxl's own scratch file would ignore --tmpdir, and outlive a killed run."""
    sheet._writer = _SheetWriter(sheet, path)
    sheet._writer.write_top()
    try:
        yield
    finally:
        if not sheet.closed:
            with contextlib.suppress(Exception):
                sheet.close()
