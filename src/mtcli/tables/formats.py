"""Tells a file's format from its first bytes, whatever its name says."""

import contextlib
import re
import shutil

from mtcli.errors import DataError
from mtcli.runtime import temporary_files
from mtcli.runtime.resources import Resources
from mtcli.tables.arrow import ArrowFile, ArrowStream
from mtcli.tables.batch import File
from mtcli.tables.excel.workbook import SAVE_AS_TEXT
from mtcli.tables.parquet.file import ParquetFile, encrypted
from mtcli.tables.streams import ByteSource
from mtcli.tables.text.dialect import TextOptions

_FROM_R = 'In R, export it with write.table(x, "results.tsv", sep = "\\t", row.names = FALSE).'
# First bytes, what they mean, and the way out.
_FOREIGN = (
    ((b"\xd0\xcf\x11\xe0",), "an old (.xls) or password-protected Excel spreadsheet", SAVE_AS_TEXT),
    ((b"X\n\0\0\0", b"B\n\x02\0\0", b"B\n\x03\0\0", b"A\n2\n", b"A\n3\n"), "an R object (.rds)", _FROM_R),
    ((b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n"), "an R workspace (.RData)", _FROM_R),
    ((b"\x89HDF",), "an HDF5 file", "Export the table as Parquet or text."),
    ((b"SQLite format 3",), "an SQLite database", "Export the table as CSV."),
    ((b"%PDF",), "a PDF document", "Export the table as CSV."),
    ((b"FEA1",), "a Feather version 1 file", "Write it again as Feather version 2 or Parquet."),
    (
        (b"<!DOCTYPE", b"<!doctype", b"<html", b"<?xml"),
        "a web page or XML",
        "Check the download, or export as CSV.",
    ),
    ((b"\x1f\x8b", b"\x28\xb5\x2f\xfd"), "compressed twice", "Decompress it once."),
)


def open_file(source: ByteSource, text: TextOptions, resources: Resources, cleanup: contextlib.ExitStack) -> File:
    file = _open(source, text, resources, cleanup)
    file.is_shared = source.seekable or (file.is_sequential and not source.is_pipe)
    return file


def _open(source: ByteSource, text: TextOptions, resources: Resources, cleanup: contextlib.ExitStack) -> File:
    start = source.head(512)
    if start.startswith(b"PAR1") and not _is_text(start):
        return ParquetFile(source.name, _seekable_path(source, resources, cleanup), resources)
    if start.startswith(b"PARE") and not _is_text(start):
        raise encrypted(source.name)
    if start.startswith(b"PK\x03\x04"):
        from mtcli.tables.excel.file import ExcelFile

        return ExcelFile(source.name, _seekable_path(source, resources, cleanup), resources, text)
    if start.startswith(b"ARROW1\0\0"):
        return ArrowFile(source.name, _seekable_path(source, resources, cleanup), resources)
    if start.startswith(b"\xff\xff\xff\xff"):
        return ArrowStream(source, resources)
    for magic, what, remedy in _FOREIGN:
        if start.startswith(magic):
            raise DataError(f"{source.name} is {what}, which mtcli does not read. {remedy}")
    if start[257:262] == b"ustar":
        raise DataError(f"{source.name} is a tar archive. Unpack it, and name the directory.")
    from mtcli.tables.text.file import TextFile

    return TextFile(source, resources, text)


def _is_text(start: bytes) -> bool:
    """A header may start with a format's letters, as PARENT does."""
    first_line = start.partition(b"\n")[0]
    return b"\0" not in start and not re.search(rb"[\x01-\x08\x0e-\x19]", first_line)


def _seekable_path(source: ByteSource, resources: Resources, cleanup: contextlib.ExitStack) -> str:
    """These formats keep their index at the end, so a pipe or a compressed file is copied first."""
    if source.seekable:
        return source.path
    source.stop_spooling()
    try:
        path = cleanup.enter_context(temporary_files.unlinked(resources.tmpdir))
        with open(path, "wb") as copy, source.open() as stream:
            shutil.copyfileobj(stream, copy, resources.block_bytes)
    except OSError as error:
        raise DataError(
            f"cannot copy {source.name} to a temporary file: {error.strerror}. Name another folder with --tmpdir."
        ) from None
    return path
