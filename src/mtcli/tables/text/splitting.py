"""Kernels that split a block of text into fields.

Both splitters fill `ends` so that field k is data[ends[k] + 1 : ends[k + 1]], with ends[0] = -1 and the
fields in row order. The libraries' readers pad short rows and let a stray quote swallow lines; here a
row has exactly the header's number of fields, and is one line unless `line_breaks` accepts more.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from mtcli.arrays import Bytes, Codes, Ints
from mtcli.runtime.jit import kernel
from mtcli.tables.text.fields import (
    HASH,
    NEWLINE,
    PADDED,
    QUOTE,
    RETURN,
    SPACE,
    find_line_end,
    is_comment,
    same,
    skip_byte_order_mark,
    split_line,
)
from mtcli.tables.text.line_breaks import finish_row, is_value

WRONG_COUNT = 1
OPEN_QUOTE = 2
_LANES = 64


@intrinsic
def _where(_context: Any, data: Any, offset: Any, byte: Any) -> Any:
    """A word whose bit i is set if data[offset + i] == byte: one vector comparison."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = ir.VectorType(ir.IntType(8), _LANES)
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        address = builder.bitcast(builder.gep(array.data, [arguments[1]]), lanes.as_pointer())
        first = builder.insert_element(lanes(None), builder.trunc(arguments[2], ir.IntType(8)), ir.IntType(32)(0))
        wanted = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), _LANES)(None))
        equal = builder.icmp_unsigned("==", builder.load(address, align=1), wanted)
        return builder.bitcast(equal, ir.IntType(_LANES))

    return types.uint64(data, types.int64, types.int64), generate


@kernel
def split_clean(data: Bytes, separator: int, columns: int, header: Bytes, ends: Codes) -> int:
    """The number of rows, or -1 if the block holds anything that needs `split_any`."""
    ends[0] = -1
    count = 1
    lines = 0
    odd = np.uint64(0)
    whole = len(data) - len(data) % _LANES
    for offset in range(0, whole, _LANES):
        newlines = _where(data, offset, NEWLINE)
        marks = newlines | _where(data, offset, separator)
        odd |= _where(data, offset, QUOTE) | _where(data, offset, RETURN) | _where(data, offset, 0)
        while newlines:
            lines += 1
            newlines &= newlines - np.uint64(1)
        while marks:
            ends[np.uint64(count)] = offset + np.int64(trailing_zeros(marks))
            count += 1
            marks &= marks - np.uint64(1)
    for offset in range(whole, len(data)):
        byte = data[offset]
        odd |= np.uint64((byte == QUOTE) | (byte == RETURN) | (byte == 0))
        lines += byte == NEWLINE
        if (byte == NEWLINE) | (byte == separator):
            ends[count] = offset
            count += 1
    if odd or count - 1 != lines * columns:
        return -1
    for row in range(lines):
        start = ends[row * columns] + 1
        end = ends[(row + 1) * columns]
        first = data[start]
        if data[end] != NEWLINE or end - start < columns or first == HASH or first == 0xEF:
            return -1
        if same(data, start, end, header, 0, len(header)):
            return -1
    return lines


@kernel
def _after_repeat(data: Bytes, start: int, stop: int, repeats: Bytes, repeat_start: int) -> int:
    """Where the next line starts, if the repeat fills whole lines from `start` to `stop`; else -1."""
    if not same(data, start, stop, repeats, repeat_start, repeat_start + stop - start):
        return -1
    end, following = find_line_end(data, stop)
    return following if end == stop else -1


@kernel
def _count_newlines(data: Bytes, start: int, end: int) -> int:
    newlines = 0
    for at in range(start, end):
        newlines += data[at] == NEWLINE
    return newlines


@kernel
def _holds_a_value(out: Bytes, ends: Codes, first: int, count: int) -> bool:
    """Whether one of the fields that end at ends[first:count] is a number, a missing value or empty."""
    for field in range(first, count):
        start = ends[field - 1] + 1
        end = int(ends[field])
        while start < end and out[start] == SPACE:
            start += 1
        while start < end and out[end - 1] == SPACE:
            end -= 1
        if start == end or is_value(out, start, end):
            return True
    return False


@kernel
def split_any(
    data: Bytes,
    separator: int,
    columns: int,
    has_numbers: bool,
    keeps_empty_rows: bool,
    repeats: Bytes,
    repeat_ends: Ints,
    out: Bytes,
    ends: Codes,
    lines: Codes,
) -> tuple[int, int, int, int, int]:
    """Copy the fields to `out` without quotes and padding, noting each row's first line in `lines`.

    Blank lines, comments and lines among `repeats` (the header and titles, as `cat` repeats them) are
    skipped. A line that starts like a comment is a row if it has a row's fields, unless spaces separate them.
    Returns (rows, lines read, lines that look like both, fault, fields found); a fault is in the last line read.
    """
    ends[0] = -1
    rows = line = following = doubtful = 0
    while following < len(data):
        # An ordinary line calls no helper but `split_line`: numba counts references to the arrays at each call.
        start = end = following
        while data[end] != NEWLINE:
            end += 1
        following = end + 1
        line += 1
        while end > start and data[end - 1] == RETURN:
            end -= 1
        if data[start] == 0xEF:
            start = skip_byte_order_mark(data, start, end)
        if end - start == 1 and data[start] == 0x1A:  # the end-of-file mark of DOS
            continue
        after_repeat = -1
        for repeat in range(len(repeat_ends) - 1):
            stop = start + repeat_ends[repeat + 1] - repeat_ends[repeat]
            if after_repeat < 0 and end <= stop < len(data) and (data[stop] == NEWLINE or data[stop] == RETURN):
                after_repeat = _after_repeat(data, start, stop, repeats, repeat_ends[repeat])
        if after_repeat >= 0:
            line += _count_newlines(data, following, after_repeat)
            following = after_repeat
            continue
        before = rows * columns + 1
        first_line = line - 1
        count, blank, opened = split_line(data, start, end, separator, out, ends, before)
        if data[start] == HASH and is_comment(data, start, end):
            if count - before != columns or columns == 1 or opened >= 0:
                continue
            if has_numbers and not _holds_a_value(out, ends, before + 1, count):
                continue
            doubtful += 1
            if separator in (SPACE, PADDED):  # any sentence of the right length would pass
                continue
        if opened >= 0:
            after_row, field_count = finish_row(data, opened + 1, start, separator, columns, out, ends, before, count)
            if after_row < 0 or field_count != columns:
                return rows, line, doubtful, OPEN_QUOTE, 0
            line += _count_newlines(data, following, after_row)
            following = after_row
        elif blank and not (keeps_empty_rows and count - before == columns):
            continue
        elif count - before != columns:
            if data[start] == HASH and count - before == 1:
                continue
            return rows, line, doubtful, WRONG_COUNT, count - before
        lines[rows] = first_line
        rows += 1
    return rows, line, doubtful, 0, 0


@kernel
def measure(ends: Codes, columns: int, column: int, rows: Ints, offsets: Codes) -> None:
    """Fill `offsets` with Arrow's offsets for one column at `rows`."""
    offsets[0] = total = 0
    for index in range(len(rows)):
        field = np.uint64(rows[index] * columns + column)
        total += ends[field + np.uint64(1)] - ends[field] - 1
        offsets[index + 1] = total


@intrinsic
def _copy_32(_context: Any, source: Any, start: Any, target: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = ir.VectorType(ir.IntType(8), 32).as_pointer()
        arrays = [context.make_array(signature.args[i])(context, builder, arguments[i]) for i in (0, 2)]
        origin, goal = (builder.gep(array.data, [arguments[i]]) for array, i in zip(arrays, (1, 3), strict=True))
        builder.store(builder.load(builder.bitcast(origin, pointer), align=1), builder.bitcast(goal, pointer), align=1)
        return context.get_dummy_value()

    return types.void(source, types.int64, target, types.int64), generate


@kernel
def gather(data: Bytes, ends: Codes, columns: int, column: int, rows: Ints, offsets: Codes, out: Bytes) -> None:
    """Copy one column's text to `out`. Most fields fit one 32-byte move, whose excess the next overwrites."""
    for index in range(len(rows)):
        start = ends[np.uint64(rows[index] * columns + column)] + 1
        at = offsets[index]
        size = offsets[index + 1] - at
        if size <= 32 and start + 32 <= len(data) and at + 32 <= len(out):
            _copy_32(data, start, out, at)
        else:
            for step in range(size):
                out[at + step] = data[start + step]
