"""Kernels for rows that span lines, because a quoted field holds a line break.

Two stray quotes on different rows look just the same, and would swallow the rows between them. So such a row is
refused if its lines have the shape of the table's own rows and its quotes enclose a number or a missing value.
"""

import numpy as np

from mtcli.arrays import Bytes, Codes, Ints
from mtcli.limits import LINE_BYTES
from mtcli.runtime.jit import inlined, kernel
from mtcli.tables.missing import MISSING_NUMBERS
from mtcli.tables.text.fields import (
    NEWLINE,
    PADDED,
    QUOTE,
    RETURN,
    SPACE,
    find_line_end,
    is_blank,
    is_comment,
    same,
    skip_byte_order_mark,
    split_line,
)

REFUSED = -1
UNFINISHED = -2
_MISSING: Bytes = np.frombuffer("".join(MISSING_NUMBERS).encode(), np.uint8)
_MISSING_ENDS: Ints = np.cumsum([0, *map(len, MISSING_NUMBERS)])
_ZERO, _NINE, _POINT, _PLUS, _MINUS, _COMMA, _LESS = b"09.+-,<"


@inlined
def _is_padding(byte: int) -> bool:
    return (byte == SPACE) | (byte == QUOTE) | (byte == RETURN)


@kernel
def is_value(data: Bytes, start: int, end: int) -> bool:
    """Whether some text, which is not empty, could be a number or a missing value."""
    for word in range(len(_MISSING_ENDS) - 1):
        if same(data, start, end, _MISSING, _MISSING_ENDS[word], _MISSING_ENDS[word + 1]):
            return True
    first = data[start]
    last = data[end - 1]
    is_mark = (first == _POINT) | (first == _COMMA) | (first == _PLUS) | (first == _MINUS) | (first == _LESS)
    return (is_mark or _ZERO <= first <= _NINE) and _ZERO <= last <= _NINE


@kernel
def _survey(data: Bytes, start: int, end: int, separator: int) -> tuple[int, bool, bool]:
    """Split quoted text as if it were not: its separators, if a piece is a value, and if one is empty."""
    separators = -1
    has_value = False
    has_empty = False
    for at in range(start, end + 1):
        if at == end or data[at] == separator:
            stop = at
            while start < stop and _is_padding(data[start]):
                start += 1
            while start < stop and _is_padding(data[stop - 1]):
                stop -= 1
            has_empty |= start == stop
            has_value |= start < stop and is_value(data, start, stop)
            separators += 1
            start = at + 1
    return separators, has_value, has_empty and separators > 0


@kernel
def finish_row(
    data: Bytes, at: int, start: int, separator: int, columns: int, out: Bytes, ends: Codes, before: int, count: int
) -> tuple[int, int]:
    """Go on from `at`, inside quotes, with the row that began at `start` and has filled ends[before:count].

    Returns where the next row starts, or REFUSED, or UNFINISHED if `data` ends first; and the row's number of fields.
    """
    if separator == PADDED:
        return REFUSED, 0
    used = ends[count - 1] + 1
    on_line = count - before + 1  # the line's fields, if the quotes were stray
    whole_lines = 0
    encloses_value = False
    while at < len(data):
        end, following = find_line_end(data, at)
        if following - start > LINE_BYTES:
            return REFUSED, 0
        inside = at
        while at < following and (data[at] != QUOTE or data[at + 1] == QUOTE):
            out[used] = data[at]
            used += 1
            at += 2 if data[at] == QUOTE else 1
        separators, has_value, has_empty = _survey(data, inside, min(at, end), separator)
        on_line += separators
        encloses_value |= has_value or has_empty
        if at == following:  # the quote stays open
            is_all_inside = inside == start or data[inside - 1] == NEWLINE
            if is_all_inside and has_value and on_line == columns:
                return REFUSED, 0
            whole_lines += on_line == columns
            on_line = 1
            continue
        at += 1
        while at < end and is_blank(data[at], separator):
            at += 1
        if at < end and data[at] != separator:
            return REFUSED, 0
        ends[count] = used
        count += 1
        closed = count
        opened = -1
        if at < end:
            count, _, opened = split_line(data, at + 1, end, separator, out, ends, count)
        on_line += count - closed
        if opened < 0:
            whole_lines += on_line == columns
            if whole_lines > 1 and encloses_value:
                return REFUSED, count - before
            return following, count - before
        at = opened + 1
        used = ends[count - 1] + 1
        on_line += 1
    return UNFINISHED, 0


@kernel
def measure_row(data: Bytes, start: int, separator: int, columns: int, out: Bytes, ends: Codes) -> tuple[int, int]:
    """Do as `finish_row`, from the start of a row. A row of one line is not judged, and counts as having `columns`."""
    end, following = find_line_end(data, start)
    start = skip_byte_order_mark(data, start, end)
    if is_comment(data, start, end):  # or a row that starts like one, which is never more than a line
        return following, columns
    ends[0] = -1
    first = len(ends[:1])  # not a literal, for which numba would compile the callees again
    count, _, opened = split_line(data, start, end, separator, out, ends, first)
    if opened < 0:
        return following, columns
    return finish_row(data, opened + 1, start, separator, columns, out, ends, first, count)


@inlined
def _next_row(data: Bytes, start: int, separator: int, columns: int, out: Bytes, ends: Codes) -> int:
    following, field_count = measure_row(data, start, separator, columns, out, ends)
    if following >= 0 and field_count != columns:
        return REFUSED
    return following


@kernel
def last_row_start(data: Bytes, one: int, other: int, separator: int, columns: int, out: Bytes, ends: Codes) -> int:
    """Where the last complete row of `data` ends, given that a row starts at `one` or `other`; -1 if that is unclear.

    Both guesses are followed until they meet, or one is refused.
    """
    while one != other:
        if one > other:
            one, other = other, one
        one = _next_row(data, one, separator, columns, out, ends)
        if one == UNFINISHED:
            return -1
        if one == REFUSED:
            one = other
    while one < len(data):
        following = _next_row(data, one, separator, columns, out, ends)
        if following == UNFINISHED:
            break
        if following == REFUSED:  # the batch that holds it will say so
            following = find_line_end(data, one)[1]
        one = following
    return one


def scratch(data: Bytes) -> tuple[Bytes, Codes]:
    """The `out` and `ends` that any row of `data` fits in."""
    ends = np.empty(len(data) + 2, np.int32)
    ends[0] = -1
    return np.empty(len(data) + 1, np.uint8), ends
