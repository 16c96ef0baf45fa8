"""Kernels that split one line into fields, without their quotes and padding."""

from mtcli.arrays import Bytes, Codes
from mtcli.runtime.jit import inlined, kernel

NEWLINE, RETURN, QUOTE, SPACE, TAB, HASH, BACKSLASH = b'\n\r" \t#\\'
PADDED = -1  # as a separator: any run of spaces and tabs


@inlined
def same(data: Bytes, start: int, end: int, other: Bytes, other_start: int, other_end: int) -> bool:
    if end - start != other_end - other_start:
        return False
    matched = 0
    while matched < end - start and data[start + matched] == other[other_start + matched]:
        matched += 1
    return matched == end - start


@inlined
def find_line_end(data: Bytes, start: int) -> tuple[int, int]:
    """Where the line's text ends, and where the next line starts. `data` must end with a newline."""
    end = start
    while data[end] != NEWLINE:
        end += 1
    following = end + 1
    while end > start and data[end - 1] == RETURN:
        end -= 1
    return end, following


@inlined
def skip_byte_order_mark(data: Bytes, start: int, end: int) -> int:
    if end - start >= 3 and data[start] == 0xEF and data[start + 1] == 0xBB and data[start + 2] == 0xBF:
        return start + 3
    return start


@inlined
def is_comment(data: Bytes, start: int, end: int) -> bool:
    return end - start > 1 and data[start] == HASH and (data[start + 1] == HASH or data[start + 1] == SPACE)


@inlined
def is_blank(byte: int, separator: int) -> bool:
    return ((byte == SPACE) | (byte == TAB)) & (byte != separator)


@inlined
def _ends_field(byte: int, separator: int) -> bool:
    return (byte == separator) | ((separator == PADDED) & ((byte == SPACE) | (byte == TAB)))


@kernel
def _unquote(data: Bytes, at: int, end: int, separator: int, escape: int, out: Bytes, used: int) -> tuple[int, int]:
    """Copy the quoted field that opens at `at`. Returns where it ends in `data` and `out`.

    The first is -1 if the quote never closes, and -2 if more text follows it. A quote inside is
    preceded by `escape`: a second quote in CSV, a backslash from R's write.table.
    """
    at += 1
    while at < end:
        if data[at] == escape and at + 1 < end and data[at + 1] == QUOTE:
            at += 1
        elif data[at] == QUOTE:
            at += 1
            while at < end and separator != PADDED and is_blank(data[at], separator):
                at += 1
            return (at if at == end or _ends_field(data[at], separator) else -2), used
        out[used] = data[at]
        used += 1
        at += 1
    return -1, used


@kernel
def split_line(
    data: Bytes, at: int, end: int, separator: int, out: Bytes, ends: Codes, count: int
) -> tuple[int, bool, int]:
    """Append a line's fields to `out`.

    Returns the new length of `ends`, if all fields are blank, and where a quote that stays open is, or -1.
    """
    used = ends[count - 1] + 1
    blank = True
    while True:
        text = at
        while text < end and is_blank(data[text], separator):
            text += 1
        if separator == PADDED:
            at = text
            if at == end:
                return count, blank, -1
        stop = -2
        if text < end and data[text] == QUOTE:
            stop, filled = _unquote(data, text, end, separator, int(QUOTE), out, used)
            if stop < 0:
                other, filled = _unquote(data, text, end, separator, int(BACKSLASH), out, used)
                if other < 0 and stop == -1:
                    return count, False, text
                stop = other
            if stop >= 0:
                blank &= filled == used
                at = stop
                used = filled
        if stop < 0:  # no quotes, or quotes that are part of the text
            while at < end and not _ends_field(data[at], separator):
                out[used] = data[at]
                used += 1
                at += 1
            blank &= at <= text
        out[used] = NEWLINE
        ends[count] = used
        used += 1
        count += 1
        if at == end:
            return count, blank, -1
        at += 1
