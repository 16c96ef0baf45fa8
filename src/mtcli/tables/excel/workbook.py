"""Opens an .xlsx file through openpyxl, within limits, and gives the rows of one sheet."""

import contextlib
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from mtcli import limits
from mtcli.errors import DataError, MtcliError, UsageError
from mtcli.tables.excel.escapes import unescaped
from mtcli.tables.streams import damaged
from mtcli.tables.text.dialect import TextOptions

SAVE_AS_TEXT = "Save the sheet as CSV or tab-separated text."
_BOOK = "xl/workbook.xml"
_FORMULA = re.compile(rb"[<:]f[\s>]")
_NEVER_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_SEARCHED_BYTES = 1 << 20
_HARMLESS_BYTES = 4 << 20  # however well they are packed


def require_openpyxl(purpose: str) -> None:
    try:
        import openpyxl  # noqa: F401
    except ImportError:
        raise UsageError(
            f"{purpose} needs openpyxl, which is not installed. Run pip install '.[excel]' in a clone of mtcli."
        ) from None


def too_large(name: str, what: str) -> DataError:
    return DataError(f"{name} has more than {what}, the limit for a spreadsheet. {SAVE_AS_TEXT}")


@contextlib.contextmanager
def workbook_errors(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which are not wanted
            yield
    except (MtcliError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever zipfile, zlib and the XML parser raise
        reason = " ".join(str(error.__cause__ or error).split()).rstrip(".")[:200]
        raise damaged(name, f"it cannot be read as a spreadsheet ({reason})") from None


class Workbook:
    """An open .xlsx file, checked against the limits before anything is unpacked."""

    def __init__(self, name: str, path: str, cleanup: contextlib.ExitStack) -> None:
        self._name = name
        self._path = path
        self._cleanup = cleanup
        self._archive = cleanup.enter_context(zipfile.ZipFile(path))
        if _BOOK not in self._archive.namelist():
            raise DataError(
                f"{name} is a zip archive or a spreadsheet other than .xlsx, which mtcli does not read. "
                f"{SAVE_AS_TEXT} Unzip an archive."
            )
        # zipfile unpacks no more than an entry declares, so the declared sizes can be trusted.
        self.unpacked_bytes = sum(entry.file_size for entry in self._archive.infolist())
        if self.unpacked_bytes > limits.WORKBOOK_BYTES:
            raise too_large(name, f"{limits.WORKBOOK_BYTES >> 20} MB once unpacked")
        packed_bytes = sum(entry.compress_size for entry in self._archive.infolist())
        if self.unpacked_bytes > max(_HARMLESS_BYTES, limits.WORKBOOK_PACKING * packed_bytes):
            raise too_large(name, f"{limits.WORKBOOK_PACKING} times its size once unpacked")
        require_openpyxl(f"reading {name}")
        self._values = self._load(formulas=False)

    def _load(self, formulas: bool) -> Any:
        from mtcli.tables.excel.loading import load_workbook

        file = self._cleanup.enter_context(open(self._path, "rb"))  # noqa: SIM115 (a path must end in .xlsx)
        book = load_workbook(file, formulas)
        self._cleanup.callback(book.close)
        return book

    def choose_sheet(self, options: TextOptions) -> str:
        titles = [sheet.title for sheet in self._values.worksheets]
        if options.sheet is not None:
            return self._named_sheet(str(options.sheet), titles)
        filled = [title for title in titles if self._is_filled(title)]
        if not filled:
            raise DataError(f"{self._name} is empty: no sheet holds a value. Check the step that wrote it.")
        if len(filled) > 1:
            remedy = "Choose one with --sheet NAME."
            if options.is_p_name is None:  # not the main input, to which alone --sheet applies
                remedy = "Save the right one as a file of its own."
            raise DataError(f"{self._name} has {len(filled)} sheets: {', '.join(map(repr, filled))}. {remedy}")
        return filled[0]

    def _named_sheet(self, wanted: str, titles: list[str]) -> str:
        if wanted in titles:
            return wanted
        by_position = {str(position): title for position, title in enumerate(titles, 1)}
        by_name = {title.strip().casefold(): title for title in titles}
        chosen = by_name.get(wanted.strip().casefold(), by_position.get(wanted))
        if chosen is None:
            raise DataError(
                f"--sheet: {self._name} has no sheet {wanted!r}. "
                f"Its sheets are {', '.join(map(repr, titles))}. Name one of them."
            )
        return chosen

    def _is_filled(self, title: str) -> bool:
        return any(cell.value not in (None, "") for row in self._cells(self._values, title) for cell in row)

    def rows(self, title: str) -> Iterator[list[Any]]:
        """The values of every row from the first, empty ones included. A formula gives its saved result."""
        with_formulas: Iterator[tuple[Any, ...]] = itertools.repeat(())
        if self._has_formulas():
            with_formulas = self._cells(self._load(formulas=True), title)
        # Programs that cannot calculate save no result, or 0, and ask Excel to calculate on opening.
        no_result: list[int | None] = [None]
        if _NEVER_CALCULATED.search(self._archive.read(_BOOK)):
            no_result.append(0)
        for row, formulas in zip(self._cells(self._values, title), with_formulas, strict=False):
            for cell, formula in zip(row, formulas, strict=False):
                if formula.data_type == "f" and cell.data_type == "n" and cell.value in no_result:
                    raise DataError(
                        f"the formula in {self._name} cell {formula.coordinate} has no saved result. "
                        "Open the file in Excel, and save it."
                    )
            yield [unescaped(cell.value) for cell in row]

    def _cells(self, book: Any, title: str) -> Iterator[tuple[Any, ...]]:
        sheet = book[title]
        sheet.reset_dimensions()  # some programs declare too small a size, and openpyxl would stop there
        cells = 0
        for number, row in enumerate(self._cleanup.enter_context(contextlib.closing(sheet.iter_rows())), 1):
            cells += len(row)
            if number > limits.SHEET_ROWS:
                raise too_large(self._name, f"{limits.SHEET_ROWS:,} rows")
            if cells > limits.SHEET_CELLS:
                raise too_large(self._name, f"{limits.SHEET_CELLS:,} cells")
            yield row

    def _has_formulas(self) -> bool:
        """Search the raw sheets for a formula. That costs little, and reading a sheet's formulas doubles the time."""
        for name in self._archive.namelist():
            if "sheet" in name.lower():
                with self._archive.open(name) as entry:
                    text = b""
                    while block := entry.read(_SEARCHED_BYTES):
                        text = text[-2:] + block
                        if _FORMULA.search(text):
                            return True
        return False
