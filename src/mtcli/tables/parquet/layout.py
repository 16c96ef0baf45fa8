"""What a Parquet file's footer and page headers say of the memory that reading it takes."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from mtcli.runtime.resources import MB, SMALLEST_MEMORY, Resources
from mtcli.tables.parquet import thrift

_TEXT_BYTES = 24  # the least that a string is taken to need
_USUAL_PAGES_BYTES = 2 * MB  # of an open column: its dictionary and one page
_READER_BYTES = 32 << 10  # of an open column, however short
_GIANT_PAGE_BYTES = 8 * MB
_HEADER_BYTES = 48
_SIGNATURE_BYTES = 28  # after the plain footer of a file with encrypted columns
_NEXT_INTEGER = 1 << 4 | thrift.I32  # the tag of an integer field whose number is one above the last


@dataclass(frozen=True)
class _Page:
    """What a page's header says of its size."""

    size: int
    stored_size: int
    values: int


def has_encrypted_columns(handle: pa.NativeFile, footer: Any) -> bool:
    """Judge by the footer's size: pyarrow cannot be asked, and aborts if such a column's description is touched."""
    stored_size = int.from_bytes(handle.read_at(4, handle.size() - 8), "little")
    return stored_size - footer.serialized_size == _SIGNATURE_BYTES


def decoded_bytes(handle: pa.NativeFile, chunk: Any) -> int:
    """Estimate the size of a column chunk once each code is replaced by its value."""
    if "BYTE_ARRAY" not in chunk.physical_type:
        return 8 * chunk.num_values
    value_bytes = _TEXT_BYTES
    if chunk.has_dictionary_page and (page := _page_at(handle, chunk.dictionary_page_offset)):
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
    groups = map(footer.row_group, range(footer.num_row_groups))
    largest = max(groups, key=lambda group: group.total_byte_size)
    held = sum(_giant_page_bytes(handle, largest.column(index)) for index in range(largest.num_columns))
    if SMALLEST_MEMORY + held * min(resources.threads, footer.num_row_groups) <= resources.memory:
        return None
    enough = 100 * math.ceil((SMALLEST_MEMORY + held) / (100 * MB) + 1)
    return (
        f"is stored in pages so large that a thread must hold {held // MB:,} MB of it at once, so the run may exceed "
        f"--memory. Pass --memory {enough}M --threads 1, or write the file again with smaller row groups."
    )


def _giant_page_bytes(handle: pa.NativeFile, chunk: Any) -> int:
    if chunk.total_uncompressed_size < _GIANT_PAGE_BYTES:
        return 0
    held = 0
    # A dictionary is held twice: as it was read, and decoded.
    for offset, copies in ((chunk.data_page_offset, 1), (chunk.dictionary_page_offset, 2)):
        if not offset:
            continue
        page = _page_at(handle, offset)
        if page and page.size >= _GIANT_PAGE_BYTES:
            held += copies * page.size
            if chunk.compression != "UNCOMPRESSED":
                held += page.stored_size
    return held


def _page_at(handle: pa.NativeFile, offset: int) -> _Page | None:
    """The start of a page's header, which pyarrow does not show. None if it is not laid out as usual."""
    if not 0 < offset < handle.size():
        return None
    header = thrift.Reader(handle.read_at(_HEADER_BYTES, offset))
    numbers = []  # the page's type, its two sizes, and perhaps a checksum
    while (tag := header.byte()) == _NEXT_INTEGER:
        numbers.append(header.integer())
    if len(numbers) < 3 or tag & 0x0F != thrift.STRUCT or header.byte() != _NEXT_INTEGER:
        return None
    return _Page(size=numbers[1], stored_size=numbers[2], values=header.integer())
