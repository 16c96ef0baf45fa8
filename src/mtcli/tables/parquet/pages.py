"""Lists the pages of a Parquet column chunk, which pyarrow does not show. Headers are in Thrift's compact protocol."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from mtcli.arrays import Bytes, Ints, frozen
from mtcli.runtime.jit import inlined, kernel
from mtcli.tables.parquet.thrift import (
    BINARY,
    FALSE,
    I16,
    I64,
    STOP,
    STRUCT,
    TRUE,
    inlined_from_zigzag,
    inlined_read_varint,
)

# A header is a row of its own four numbers, the first seven of the struct for its kind, and where its body starts.
KIND, SIZE, STORED_SIZE, CHECKSUM, VALUES, ENCODING, LEVEL_ENCODING = range(7)
_V2_ENCODING, LEVEL_BYTES, _REPETITION_BYTES, IS_COMPRESSED, START = range(7, 12)
# The kinds of pages.
DATA = 0  # a flat page of version 2 is listed as DATA too, and has LEVEL_BYTES
DICTIONARY = 2
_DATA_V2 = 3
# The encodings of values and levels.
PLAIN = 0
PLAIN_DICTIONARY = 2
RLE = 3
RLE_DICTIONARY = 8

ABSENT = -(1 << 40)
WINDOW_BYTES = 2 << 20
_LARGEST_PAGE_BYTES = 8 << 20  # a page may be decompressed for several batches
_HEADERS_AT_ONCE = 512
_OUTER_FIELDS = 4
_INNER_FIELDS = 7


class OddPage(Exception):
    """A page is damaged, or uses a part of the format that is left to pyarrow."""


class MissingRows(OddPage):
    """A chunk's pages have fewer rows than the footer says, so rows that were already picked may be the wrong ones."""


class Window(NamedTuple):
    """Some whole pages, as they are stored."""

    data: Bytes
    headers: Ints  # [page, field]
    is_last: bool = False


@inlined
def _read_header(data: Bytes, at: int, fields: Ints) -> int:
    """Keeps the numbers of the outer struct and the next, and returns where the header ends, or -1."""
    fields[:] = ABSENT
    depth = 0
    outer = 0
    inner = 0
    end = len(data)
    while at < end:
        step = data[at] >> 4
        kind = data[at] & 0x0F
        at += 1
        if kind == STOP:
            if depth == 0:
                return at
            depth -= 1
            continue
        if step == 0:  # a field's number written in full, which no usual header needs
            return -1
        if depth == 0:
            outer += step
            inner = 0
        elif depth == 1:
            inner += step
        value = int(kind == TRUE)
        if I16 <= kind <= I64 or kind == BINARY:
            number, at = inlined_read_varint(data, at, end)
            value = inlined_from_zigzag(number)
            if kind == BINARY:
                at += number
        elif kind == STRUCT:
            depth += 1
            continue
        elif kind > FALSE:
            return -1
        if depth == 0 and outer <= _OUTER_FIELDS:
            fields[outer - 1] = value
        elif depth == 1 and inner <= _INNER_FIELDS:
            fields[_OUTER_FIELDS + inner - 1] = value
    return -1


@kernel
def _read_headers(data: Bytes, headers: Ints) -> int:
    """Fill `headers`, and return how many there are. The body of the last may reach past `data`."""
    count = at = 0
    while count < len(headers) and at < len(data):
        header = headers[count]
        at = _read_header(data, at, header[:START])
        if at < 0 or min(header[SIZE], header[STORED_SIZE], header[VALUES]) < 0:
            break
        if header[KIND] == DATA and header[LEVEL_BYTES] != ABSENT:
            break
        has_room = 0 <= header[LEVEL_BYTES] <= min(header[SIZE], header[STORED_SIZE])
        if header[KIND] == _DATA_V2 and has_room and header[_REPETITION_BYTES] == 0:
            header[KIND] = DATA
            header[ENCODING] = header[_V2_ENCODING]
            header[LEVEL_ENCODING] = RLE
        header[START] = at
        at += header[STORED_SIZE]
        count += 1
    return count


def windows(handle: pa.NativeFile, chunk: Any) -> Iterator[Window]:
    start = min(chunk.dictionary_page_offset or chunk.data_page_offset, chunk.data_page_offset)
    end = start + chunk.total_compressed_size
    size = WINDOW_BYTES
    if not 0 < start <= end <= handle.size():
        raise OddPage
    while start < end:
        data = np.frombuffer(handle.read_at(min(size, end - start), start), np.uint8)
        headers = np.empty((_HEADERS_AT_ONCE, START + 1), np.int64)
        headers = headers[: _read_headers(data, headers)]
        ends = headers[:, START] + headers[:, STORED_SIZE]
        if not len(headers) or start + ends[-1] > end or headers[:, SIZE].max() > _LARGEST_PAGE_BYTES:
            raise OddPage
        whole = len(headers) - int(ends[-1] > len(data))
        if whole:
            start += int(ends[whole - 1])
            yield Window(frozen(data), headers[:whole], is_last=start == end)
            size = WINDOW_BYTES
        elif size < ends[0]:
            size = int(ends[0])
        else:
            raise OddPage  # the file has shrunk
