"""What a Parquet file's footer and page headers say of the memory that reading it takes."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from mtcli.runtime.resources import MB, SMALLEST_MEMORY, Resources
from mtcli.tables.parquet import thrift
from mtcli.tables.parquet.pages import DICTIONARY
from mtcli.tables.sizes import GIANT_BYTES

_TEXT_BYTES = 24  # the least that a string is taken to need
_USUAL_PAGES_BYTES = 2 * MB  # of an open column: its dictionary and one page
_READER_BYTES = 32 << 10  # of an open column, however short
_HEADER_BYTES = (256, 16 << 10, 16 * MB)  # tried in turn: a header may quote the page's least and greatest text
_SIGNATURE_BYTES = 28  # after the plain footer of a file with encrypted columns
# The numbers of some fields in parquet.thrift: of PageHeader, and of the struct in it for each kind of page.
_PAGE_KIND = 1
_PAGE_SIZE = 2
_PAGE_STORED_SIZE = 3
_PAGE_VALUES = 1


@dataclass(frozen=True)
class Page:
    """What a page's header says of its size."""

    is_dictionary: bool
    header_size: int
    size: int
    stored_size: int
    values: int


def has_encrypted_columns(handle: pa.NativeFile, footer: Any) -> bool:
    """Judge by the footer's size: pyarrow cannot be asked, and aborts if such a column's description is touched."""
    stored_size = int.from_bytes(handle.read_at(4, handle.size() - 8), "little")
    return stored_size - footer.serialized_size == _SIGNATURE_BYTES


def estimated_bytes(handle: pa.NativeFile, chunk: Any) -> int:
    """Estimate the size of a column chunk once each code is replaced by its value."""
    if "BYTE_ARRAY" not in chunk.physical_type:
        return 8 * chunk.num_values
    value_bytes = _TEXT_BYTES
    if chunk.has_dictionary_page and (page := next(pages_of(handle, chunk), None)):
        value_bytes = max(value_bytes, page.size // max(page.values, 1))
    return value_bytes * chunk.num_values


def open_column_bytes(chunks: Iterable[Any], read_bytes: int) -> int:
    """What a reader holds while it stands in the largest of these chunks."""
    return _READER_BYTES + max(
        min(chunk.total_compressed_size, read_bytes) + min(2 * chunk.total_uncompressed_size, _USUAL_PAGES_BYTES)
        for chunk in chunks
    )


def giant_pages_warning(handle: pa.NativeFile, footer: Any, resources: Resources) -> str | None:
    """Warn if pages do not fit --memory. A page is read whole, and fastparquet makes one of a whole column chunk."""
    if resources.memory is None or not footer.num_row_groups:
        return None
    groups = [footer.row_group(index) for index in range(footer.num_row_groups)]
    held = 0
    for leaf in range(footer.num_columns):
        largest = max((group.column(leaf) for group in groups), key=lambda chunk: chunk.total_uncompressed_size)
        held += _giant_page_bytes(handle, largest)
    if SMALLEST_MEMORY + held * min(resources.threads, footer.num_row_groups) <= resources.memory:
        return None
    enough = 100 * math.ceil((SMALLEST_MEMORY + held) / (100 * MB) + 1)
    return (
        f"is stored in pages so large that a thread must hold {held // MB:,} MB of it at once, so the run may exceed "
        f"--memory. Pass --memory {enough}M --threads 1, or write the file again with smaller row groups."
    )


def _giant_page_bytes(handle: pa.NativeFile, chunk: Any) -> int:
    if chunk.total_uncompressed_size < GIANT_BYTES:
        return 0
    dictionary_bytes = 0
    page_bytes = 0
    for page in pages_of(handle, chunk):
        if page.size < GIANT_BYTES:
            continue
        held = page.size
        if chunk.compression != "UNCOMPRESSED":
            held += page.stored_size
        if page.is_dictionary:
            dictionary_bytes = held + page.size  # it is also held decoded
        else:
            page_bytes = max(page_bytes, held)
    return dictionary_bytes + page_bytes


def pages_of(handle: pa.NativeFile, chunk: Any) -> Iterator[Page]:
    """Read a chunk's page headers, which pyarrow does not show, as far as they are laid out as usual."""
    offset = min(chunk.dictionary_page_offset or chunk.data_page_offset, chunk.data_page_offset)
    end = min(offset + chunk.total_compressed_size, handle.size())
    while 0 < offset < end:
        page = _page_at(handle, offset)
        if page is None:
            return
        yield page
        offset += page.header_size + page.stored_size


def _page_at(handle: pa.NativeFile, offset: int) -> Page | None:
    for size in _HEADER_BYTES:
        reader = thrift.Reader(handle.read_at(size, offset))
        try:
            header = reader.struct()
            details = next(value for kind, value in header.values() if kind == thrift.STRUCT)
            fields = [header[_PAGE_KIND], header[_PAGE_SIZE], header[_PAGE_STORED_SIZE], details[_PAGE_VALUES]]
        except (KeyError, StopIteration, RecursionError):
            return None
        if any(kind != thrift.I32 or number < 0 for kind, number in fields):
            return None
        if reader.at <= size:
            kind, page_size, stored_size, values = (number for _, number in fields)
            return Page(
                is_dictionary=kind == DICTIONARY,
                header_size=reader.at,
                size=page_size,
                stored_size=stored_size,
                values=values,
            )
    return None
