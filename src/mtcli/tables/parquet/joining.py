"""Joins the Parquet pages that hold wanted rows into one compressed stream, to be decompressed in one call.

Zstandard's frames may follow each other as they are. A snappy block starts with its size, which the join has once.
A page of version 2 comes out as one of version 1: the length of its levels, the levels, and then the values.
"""

import numpy as np

from mtcli.arrays import Bytes, Ints
from mtcli.runtime.jit import inlined, kernel
from mtcli.tables.parquet.pages import (
    ABSENT,
    DATA,
    ENCODING,
    IS_COMPRESSED,
    KIND,
    LEVEL_BYTES,
    PLAIN,
    SIZE,
    START,
    STORED_SIZE,
    VALUES,
)
from mtcli.tables.parquet.thrift import inlined_read_varint, put_padded_varint

CODECS = ("UNCOMPRESSED", "SNAPPY", "ZSTD")
_UNCOMPRESSED, _SNAPPY, _ZSTD = range(3)
# A chosen page is a row of its place among the headers, its rows, its bytes once decompressed, and a flag.
HEADER, FIRST_ROW, END_ROW, FIRST_BYTE, END_BYTE, IS_CODED = range(6)
_SNAPPY_SIZE_BYTES = 5
_LEVELS_LENGTH_BYTES = 4
_SNAPPY_LITERAL = 63 << 2  # its length, less one, follows in four bytes
_ZSTD_FRAME = 0x38_00_FD2FB528  # the magic number, no options, and a window of one block
_ZSTD_FRAME_BYTES = 6
_LITERAL_BYTES = 1 << 17  # Zstandard's largest block
_LITERAL_OVERHEAD = _ZSTD_FRAME_BYTES + 3


def room_for(data: Bytes, headers: Ints) -> Bytes:
    literals = 3 * len(headers) + len(data) // _LITERAL_BYTES
    return np.empty(_SNAPPY_SIZE_BYTES + len(data) + literals * (_LITERAL_OVERHEAD + _LEVELS_LENGTH_BYTES), np.uint8)


@inlined
def _put_number(joined: Bytes, at: int, number: int, size: int) -> int:
    for place in range(size):
        joined[at + place] = (number >> (8 * place)) & 0xFF
    return at + size


@inlined
def _put_bytes(joined: Bytes, at: int, source: Bytes) -> int:
    target = joined[at:]
    for byte in range(len(source)):
        target[byte] = source[byte]
    return at + len(source)


@inlined
def _open_literal(joined: Bytes, at: int, size: int, codec: int) -> int:
    """Write what tells the codec that `size` bytes follow uncompressed."""
    if codec == _SNAPPY:
        return _put_number(joined, at, _SNAPPY_LITERAL | (size - 1) << 8, 5)
    if codec == _ZSTD:  # a frame whose only block is raw
        return _put_number(joined, _put_number(joined, at, _ZSTD_FRAME, _ZSTD_FRAME_BYTES), size << 3 | 1, 3)
    return at


@inlined
def _put_literals(joined: Bytes, at: int, source: Bytes, codec: int) -> int:
    for start in range(0, len(source), _LITERAL_BYTES):
        piece = source[start : start + _LITERAL_BYTES]
        at = _put_bytes(joined, _open_literal(joined, at, len(piece), codec), piece)
    return at


@inlined
def _put_page(joined: Bytes, at: int, data: Bytes, header: Ints, codec: int, has_levels: bool) -> tuple[int, int]:
    """Append one page. Returns where it ends, or -1, and its size once decompressed."""
    start = header[START]
    end = header[START] + header[STORED_SIZE]
    size = header[SIZE]
    values_size = size
    is_compressed = codec != _UNCOMPRESSED
    if header[LEVEL_BYTES] != ABSENT:
        levels = data[start : start + header[LEVEL_BYTES]]
        if has_levels:
            at = _open_literal(joined, at, _LEVELS_LENGTH_BYTES, codec)
            at = _put_literals(joined, _put_number(joined, at, len(levels), _LEVELS_LENGTH_BYTES), levels, codec)
            size += _LEVELS_LENGTH_BYTES
        elif len(levels):
            return -1, 0
        start += len(levels)
        values_size -= len(levels)
        is_compressed = is_compressed and header[IS_COMPRESSED] != 0 and start < end
    stated_size = values_size if is_compressed else end - start
    if is_compressed and codec == _SNAPPY:
        stated_size, start = inlined_read_varint(data, start, end)
    if stated_size != values_size or start > end:
        return -1, 0
    literal_codec = _UNCOMPRESSED if is_compressed else codec  # compressed bytes are copied as they are
    return _put_literals(joined, at, data[start:end], literal_codec), size


@kernel
def join_pages(
    data: Bytes, headers: Ints, first_row: int, rows: Ints, codec: int, has_levels: bool, chosen: Ints, joined: Bytes
) -> tuple[int, int]:
    """Returns the number of pages that hold any of `rows`, or -1, and their bytes. `codec` is a place in CODECS."""
    count = wanted = size = 0
    filled = _SNAPPY_SIZE_BYTES if codec == _SNAPPY else 0
    for index in range(len(headers)):
        header = headers[index]
        end_row = first_row
        if header[KIND] == DATA:
            end_row += header[VALUES]
        if wanted < len(rows) and rows[wanted] < end_row:
            while wanted < len(rows) and rows[wanted] < end_row:
                wanted += 1
            filled, page_size = _put_page(joined, filled, data, header, codec, has_levels)
            if filled < 0:
                return -1, 0
            page = chosen[count]
            page[HEADER] = index
            page[FIRST_ROW] = first_row
            page[END_ROW] = end_row
            page[FIRST_BYTE] = size
            page[END_BYTE] = size + page_size
            page[IS_CODED] = header[ENCODING] != PLAIN
            count += 1
            size += page_size
        first_row = end_row
    if codec == _SNAPPY:
        put_padded_varint(joined, size, _SNAPPY_SIZE_BYTES)
    return count, filled
