"""Finds where a row starts near any place in a text file, so that blocks of it can be read apart.

A newline may lie inside quotes. The lines just before it nearly always tell, and no earlier ones need be read.
A wrong answer could not pass in silence: the block before it would end in an open quote, which is an error.
"""

import re
from collections.abc import Callable

import numpy as np

from mtcli import limits
from mtcli.arrays import Bytes
from mtcli.tables.text import line_breaks
from mtcli.tables.text.dialect import Dialect
from mtcli.tables.text.sample import PADDED

_LONGEST_REACH = 3 * limits.LINE_BYTES  # holds a whole row, between two parts of rows
_REACHES = (1 << 12, 1 << 16, 1 << 20, _LONGEST_REACH)
_PLAIN_NUMBER = re.compile(rb"\d+(?:\.\d+)?(?:[eE][+-]?\d+)?\r?")


def row_start(read: Callable[[int, int], Bytes], first: int, offset: int, dialect: Dialect) -> int:
    """The last start of a row up to `offset`. A row starts at `first`, and `read(start, end)` gives the text."""
    for reach in _REACHES:
        start = max(first, offset - reach)
        in_window = _last_in(read(start, offset), start == first, dialect)
        if in_window >= 0:
            return start + in_window
    # These rows read as well from inside their quotes as from outside, so only those above them can tell.
    while offset - first > _LONGEST_REACH:
        first += _last_in(read(first, first + _LONGEST_REACH), True, dialect)
    return first + _last_in(read(first, offset), True, dialect)


def _last_in(window: Bytes, starts_a_row: bool, dialect: Dialect) -> int:
    """The last start of a row in `window`, or -1 if more of what precedes it is needed."""
    text = window.tobytes()
    end = text.rfind(b"\n") + 1
    if len(text) - end > limits.LINE_BYTES:
        return len(text)  # its batch will say which line is too long
    start = 0 if starts_a_row else text.find(b"\n") + 1
    if start == end:
        return end if starts_a_row else -1
    last_line = text[text.rfind(b"\n", 0, end - 1) + 1 : end - 1]
    if dialect.separator == PADDED or _is_plain_row(last_line, dialect):
        return end
    lines = np.frombuffer(bytearray(text[start:end]), np.uint8)
    separator = ord(dialect.separator)
    out, ends = line_breaks.scratch(lines)
    if_inside = 0
    if not starts_a_row:
        if_inside, _ = line_breaks.finish_row(
            data=lines,
            at=0,
            start=0,
            separator=separator,
            columns=dialect.fields,
            out=out,
            ends=ends,
            before=1,
            count=1,
        )
        if if_inside == line_breaks.UNFINISHED:
            return -1
    last_start = line_breaks.last_row_start(
        data=lines, one=0, other=max(if_inside, 0), separator=separator, columns=dialect.fields, out=out, ends=ends
    )
    if last_start < 0:
        return -1
    return start + last_start


def _is_plain_row(line: bytes, dialect: Dialect) -> bool:
    """Whether a line is a whole row with a number and no quote. Such a line is never accepted inside quotes."""
    pieces = line.split(dialect.separator.encode())
    return b'"' not in line and len(pieces) == dialect.fields and any(map(_PLAIN_NUMBER.fullmatch, pieces))
