"""Copies single values out of Parquet pages, without decoding the rest.

Nothing in a page is trusted: every position is checked before it is read. A page must hold exactly the values that
its header states, since with one more or less, those that follow it would be given to the wrong rows.
"""

import numpy as np

from mtcli.arrays import Bytes, Flags, Ints
from mtcli.runtime.jit import inlined, kernel
from mtcli.tables.parquet.joining import END_BYTE, END_ROW, FIRST_BYTE, FIRST_ROW, IS_CODED
from mtcli.tables.parquet.thrift import inlined_read_varint

DONE = 0
ODD = 1
NO_ROOM = 2
_LENGTH_BYTES = 4  # before each string
_WIDEST_CODE = 32
_PADDING_BYTES = 8


@inlined
def _little_endian(data: Bytes, at: int, size: int) -> int:
    number = 0
    for place in range(size):
        number |= np.int64(data[np.uint64(at + place)]) << (8 * place)  # type: ignore[assignment]
    return number


@inlined
def _length_at(data: Bytes, at: int) -> int:
    return _little_endian(data, at, _LENGTH_BYTES)


@inlined
def _next_run(data: Bytes, at: int, width: int) -> tuple[int, bool, int, int]:
    """A run of the RLE/bit-packed hybrid: its number of values, whether they are packed, their start and their end."""
    header, start = inlined_read_varint(data, at, len(data))
    if header & 1:
        return 8 * (header >> 1), True, start, start + width * (header >> 1)
    return header >> 1, False, start, start + (width + 7) // 8


@inlined
def _skip_nulls(levels: Bytes, rows: int, places: Ints) -> int:
    """Turn each row into its place among the page's values, or -1 if it is null.

    Returns the number of those values, or -1 if the levels do not cover the page's `rows`.
    """
    first = present = at = wanted = 0
    while first < rows:
        count, is_packed, start, at = _next_run(levels, at, 1)
        if at > len(levels) or not (is_packed or levels[start] <= 1):
            return -1
        count = min(count, rows - first)  # the last run may be padded
        if is_packed:
            for bit in range(count):
                is_present = np.int64(levels[start + (bit >> 3)] >> (bit & 7)) & 1
                while wanted < len(places) and places[wanted] == first + bit:
                    places[wanted] = present if is_present else -1
                    wanted += 1
                present += is_present  # type: ignore[assignment]
        else:
            while wanted < len(places) and places[wanted] < first + count:
                places[wanted] = present + places[wanted] - first if levels[start] else -1
                wanted += 1
            present += count if levels[start] else 0
        first += count
    return present


@inlined
def _holds_codes(data: Bytes, count: int) -> bool:
    """Whether a page's runs have `count` codes. The last run may be padded, or cut after its last code."""
    width = np.int64(data[0]) if len(data) else np.int64(0)
    at = 1
    while count > 0:
        in_run, is_packed, start, at = _next_run(data, at, width)  # type: ignore[arg-type]
        bits = min(in_run, count) * width if is_packed else width
        if start + (bits + 7) // 8 > len(data):
            return False
        count -= in_run
    return _is_end(data, min(at, len(data)))


@inlined
def _is_end(data: Bytes, at: int) -> bool:
    """Whether a page ends at `at`, but for the zeros that fastparquet adds."""
    if at == len(data):
        return True
    return at + _PADDING_BYTES == len(data) and _little_endian(data, at, _PADDING_BYTES) == 0


@inlined
def _skip_strings(data: Bytes, at: int, count: int) -> int:
    """Where `count` strings end that start at `at`: past the end of `data` if it has fewer."""
    for _ in range(count):
        if at + _LENGTH_BYTES > len(data):
            return len(data) + 1
        at += _LENGTH_BYTES + _length_at(data, at)
    return at


@inlined
def _read_codes(data: Bytes, places: Ints) -> bool:
    """Turn each place among the page's codes into that code, a place in the dictionary."""
    width = np.int64(data[0]) if len(data) else np.int64(0)
    first = 0
    count = 0
    is_packed = False
    start = 1
    at = 1
    for wanted in range(len(places)):
        if places[wanted] < 0:
            continue
        while places[wanted] >= first + count:
            first += count
            count, is_packed, start, at = _next_run(data, at, width)  # type: ignore[arg-type]
            if start > len(data) or width > _WIDEST_CODE:
                return False
        bit = (places[wanted] - first) * width if is_packed else 0
        size = int(((bit & 7) + width + 7) >> 3)
        if start + (bit >> 3) + size > len(data):
            return False
        places[wanted] = (_little_endian(data, start + (bit >> 3), size) >> (bit & 7)) & ((1 << width) - 1)
    return True


@kernel
def find_strings(data: Bytes, starts: Ints) -> bool:
    """Note in `starts` where each of the first strings has its length; the last entry is where they end."""
    at = 0
    for index in range(len(starts) - 1):
        if at + _LENGTH_BYTES > len(data):
            return False
        starts[index] = at
        at += _LENGTH_BYTES + _length_at(data, at)
    starts[-1] = at
    return _is_end(data, at)


@kernel
def copy_values(
    data: Bytes,
    pages: Ints,
    has_levels: bool,
    dictionary: Bytes,
    dictionary_starts: Ints,
    width: int,
    rows: Ints,
    scratch: Ints,
    is_valid: Flags,
    ends: Ints,
    out: Bytes,
) -> int:
    """Append the value of each of `rows`, which ascend, to `out` at ends[0], and note in `ends` where each ends.

    `data` is the chosen `pages`, decompressed. `width` is 0 for strings.
    """
    stop = 0
    for page in pages:
        start = stop
        while stop < len(rows) and rows[stop] < page[END_ROW]:
            stop += 1
        if stop == start:
            continue
        places = scratch[start:stop]
        for wanted in range(len(places)):
            places[wanted] = rows[start + wanted] - page[FIRST_ROW]
        values = data[page[FIRST_BYTE] : page[END_BYTE]]
        if places[0] < 0 or (has_levels and len(values) < _LENGTH_BYTES):
            return ODD
        count = page[END_ROW] - page[FIRST_ROW]
        if has_levels:
            end = _LENGTH_BYTES + _length_at(values, 0)
            count = _skip_nulls(values[_LENGTH_BYTES:end], count, places)
            if count < 0 or end > len(values):
                return ODD
            values = values[end:]
        is_coded = page[IS_CODED] > 0
        if is_coded and not (_holds_codes(values, count) and _read_codes(values, places)):
            return ODD
        if not is_coded and width and not _is_end(values, count * width):
            return ODD
        source = dictionary if is_coded else values
        status = _copy(source, is_coded, count, dictionary_starts, width, places, is_valid[start:], ends[start:], out)
        if status != DONE:
            return status
    return DONE if stop == len(rows) else ODD


@inlined
def _copy(
    source: Bytes,
    is_coded: bool,
    count: int,
    dictionary_starts: Ints,
    width: int,
    places: Ints,
    is_valid: Flags,
    ends: Ints,
    out: Bytes,
) -> int:
    passed = walked = 0  # plain strings, and their bytes
    for wanted in range(len(places)):
        place = places[wanted]
        start = places[wanted] * width
        size = width
        is_valid[wanted] = place >= 0
        if place >= 0 and not width:
            if is_coded and place + 1 >= len(dictionary_starts):
                return ODD
            if not is_coded:
                walked = _skip_strings(source, walked, place - passed)
                passed = place
            start = (dictionary_starts[place] if is_coded else walked) + _LENGTH_BYTES
            if start > len(source):
                return ODD
            size = _length_at(source, start - _LENGTH_BYTES)
        if place >= 0 and start + size > len(source):
            return ODD
        if ends[wanted] + size > len(out):
            return NO_ROOM
        for byte in range(size):
            out[ends[wanted] + byte] = source[start + byte] if place >= 0 else 0
        ends[wanted + 1] = ends[wanted] + size
    if not is_coded and not width and not _is_end(source, _skip_strings(source, walked, count - passed)):
        return ODD
    return DONE
