"""The first lines of a text file, from which its layout is judged."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mtcli import limits
from mtcli.errors import DataError
from mtcli.tables.missing import MISSING_NUMBERS
from mtcli.tables.text import line_breaks

PADDED = "whitespace"
TOO_LONG = f"; the limit is {limits.LINE_BYTES >> 20} MB. Check that the file is a table, with one row a line."
_SAMPLE_ROWS = 200
_FEWEST_ROWS = 4  # where they are long
_SAMPLE_BYTES = 1 << 20
_MOST_TITLES = 20
_LINE = re.compile(rb"([^\r\n]*+)[\r\n]++")
_META = re.compile(r"##[\w.-]+=")  # as in VCF; never a header
_ANNOTATION = re.compile(r'"?#!\{[^}]*\}')
_TYPE_ANNOTATION = re.compile(r"#!\{Type\}[A-Za-z]+(?:[\t,;][A-Za-z]+)*\r?")
_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?|inf|infinity)", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class SampledLine:
    """One of a file's first lines, or several if they make one row."""

    number: int  # from 0
    text: str  # with newlines, if quotes hold some

    @property
    def following(self) -> int:
        return self.number + self.text.count("\n") + 1


def is_comment(line: str) -> bool:
    return line.startswith(("##", "# ")) or line == "#"


def find_annotations(lines: Sequence[str]) -> range:
    """Find the rows in which Perseus describes its columns, as in `#!{Type}E`. They follow the header."""
    start = next((number for number, line in enumerate(lines) if _ANNOTATION.match(line)), len(lines))
    annotations = list(itertools.takewhile(_ANNOTATION.match, lines[start:]))
    if any(_TYPE_ANNOTATION.fullmatch(line.replace('"', "")) for line in annotations):
        return range(start, start + len(annotations))
    return range(0)


def read_head(blocks: Iterable[bytes], file: str) -> tuple[bytes, bool]:
    """Read enough text to see past comments to a sample of rows. Also returns whether the file goes on after it."""
    head = bytearray()
    passed = lines = rows = quotes = size = 0
    for block in blocks:
        head += block
        complete = max(head.rfind(b"\n", passed), head.rfind(b"\r", passed), passed - 1) + 1
        for text in _LINE.findall(bytes(head[passed:complete])):
            if text and (quotes % 2 or not text.startswith(b"#")):
                quotes += text.count(b'"')
                lines += 1
                rows += quotes % 2 == 0
                size += len(text)
        passed = complete
        if len(head) - complete > limits.LINE_BYTES:
            line = head.count(b"\n") + 1
            raise DataError(f"a line is too long at {file} line {line}{TOO_LONG}")
        # An odd quote may be mere text, and is not waited for beyond the longest row.
        counted = lines if size > limits.LINE_BYTES else rows
        if counted > _SAMPLE_ROWS or (counted >= _FEWEST_ROWS and size > _SAMPLE_BYTES):
            return bytes(head), True
        if passed - size > limits.PREAMBLE_BYTES:
            if lines:
                return bytes(head), True
            raise DataError(
                f"{file} has no rows in its first {limits.PREAMBLE_BYTES >> 20} MB. Remove the text above the table."
            )
    return bytes(head), False


def take_sample(lines: Sequence[str], separator: str) -> list[SampledLine]:
    """The first rows and what is above them, with the lines of a row joined."""
    comments: list[SampledLine] = []
    body: list[SampledLine] = []
    for line in _joined(lines, separator):
        if not is_comment(line.text):
            if is_filled(line.text):
                body.append(line)
        elif len(body) < _MOST_TITLES and not _META.match(line.text):
            comments.append(line)
        if len(body) == _SAMPLE_ROWS:
            break
    # A header may be written as a comment: the last one above the rows, which may lie under some titles.
    comments = [line for line in comments if not body or line.number < body[-1].number]
    return sorted(comments[-_SAMPLE_ROWS:] + body, key=lambda line: line.number)


def _joined(lines: Sequence[str], separator: str) -> Iterator[SampledLine]:
    number = 0
    while number < len(lines):
        span = 1
        if separator != PADDED and not is_comment(lines[number]) and _may_stay_open(lines[number], separator):
            span = _lines_of_row(lines, number, separator)
        yield SampledLine(number, "\n".join(lines[number : number + span]).rstrip("\r"))
        number += span


def _may_stay_open(line: str, separator: str) -> bool:
    """Whether a quote opens a field, and no lone quote follows it. Most files are spared the kernels."""
    if '"' not in line:
        return False
    padding = " \t".replace(separator, "")
    return re.search(rf'(?:^|{re.escape(separator)})[{padding}]*+"(?:[^"]++|"")*+$', line) is not None


def _lines_of_row(lines: Sequence[str], number: int, separator: str) -> int:
    """How many lines the row at `number` takes; 1 if the reader would refuse it."""
    for reach in (2**power for power in itertools.count(2, 2)):
        text = ("\n".join(lines[number : number + reach]) + "\n").encode()
        data = np.frombuffer(bytearray(text), np.uint8)
        out, ends = line_breaks.scratch(data)
        following, fields = line_breaks.measure_row(
            data, start=0, separator=ord(separator), columns=0, out=out, ends=ends
        )
        if following != line_breaks.UNFINISHED or number + reach >= len(lines):
            break
    if following >= 0:  # the table's width is not known yet, so the row's own stands in for it
        following, _ = line_breaks.measure_row(
            data, start=0, separator=ord(separator), columns=fields, out=out, ends=ends
        )
    if following < 0:
        return 1
    return text.count(b"\n", 0, following)


def is_filled(line: str) -> bool:
    return bool(line.strip(" \t,;\x1a\r"))


def split(line: str, separator: str) -> list[str]:
    """A line's fields, trimmed and unquoted."""
    if '"' not in line:
        if separator == PADDED:
            return [piece.strip() for piece in re.findall(r"[^ \t]+", line)]
        return [piece.strip() for piece in line.split(separator)]
    pad = "" if separator in (" ", PADDED) else " *+"
    quoted = rf'{pad}"((?:[^"]|"")*+|(?:\\"|[^"])*+)"{pad}'
    if separator == PADDED:
        matches = re.findall(rf"(?:{quoted}|([^ \t]++))(?=[ \t]|$)", line)
    else:
        mark = re.escape(separator)
        matches = re.findall(rf"(?:{quoted}|([^{mark}]*+))[{mark}]", line + separator)
    return [(inner.replace('""', '"') or bare).strip() for inner, bare in matches]


def is_value(field: str) -> bool:
    return field in MISSING_NUMBERS or is_number(field)


def is_number(field: str) -> bool:
    return _NUMBER.fullmatch(field) is not None
