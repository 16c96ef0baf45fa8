"""Reads a column as numbers or as labels, the same way whichever format it came in."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.arrays import Codes, Floats, Ints
from mtcli.tables import printing, strings
from mtcli.tables.batch import pick, plain_type
from mtcli.tables.missing import MISSING_LABELS, MISSING_NUMBERS

_DIRECT_CODES = 1024  # integers this close together are their own codes
_REMEMBERED_NAMES = 100
_SHORTEST_MEAN_RUN = 16
_BOUND = r"^(?:<=?|≤)[ \x{a0}]*([\d.])"
_SWAP_MARKS = np.arange(256, dtype=np.uint8)
_SWAP_MARKS[[ord(","), ord(".")]] = ord("."), ord(",")


class NotANumber(Exception):
    """A row holds something that is neither a number nor a missing value."""

    def __init__(self, row: int) -> None:
        self.row = row


@dataclass(frozen=True)
class Labels:
    """A column of labels: row i has names[codes[i]]. A null name is a missing label; names may repeat or go unused."""

    codes: Codes
    names: pa.Array

    def used_names(self) -> pa.Array:
        if len(self.names) == 1:
            return self.names[: len(self.codes)]
        return self.names.filter(np.bincount(self.codes, minlength=len(self.names)) > 0)

    @functools.cached_property
    def runs(self) -> "LabelRuns | None":
        """The same labels as runs, or None if the runs are too short to pay."""
        starts = np.append(0, np.flatnonzero(self.codes[1:] != self.codes[:-1]) + 1)
        if len(starts) * _SHORTEST_MEAN_RUN > len(self.codes):
            return None
        return LabelRuns(self.names.take(self.codes[starts]), np.diff(starts, append=len(self.codes)))


class LabelRuns(NamedTuple):
    """Labels as runs of rows. A scan lists each gene's tests together."""

    names: pa.Array
    lengths: Ints

    def labels(self) -> Labels:
        return Labels(np.repeat(np.arange(len(self.lengths), dtype=np.int32), self.lengths), self.names)


def joined_labels(pieces: Sequence[Labels]) -> Labels:
    starts = itertools.accumulate((len(piece.names) for piece in pieces), initial=0)
    codes = np.concatenate([piece.codes + start for piece, start in zip(pieces, starts, strict=False)])
    return Labels(codes, pa.concat_arrays([piece.names for piece in pieces]))


def joined_values(pieces: Sequence[Floats | Labels]) -> Floats | Labels:
    labels = [piece for piece in pieces if isinstance(piece, Labels)]
    if labels:
        return joined_labels(labels)
    return np.concatenate([piece for piece in pieces if not isinstance(piece, Labels)])


def is_text(kind: pa.DataType) -> bool:
    kind = plain_type(kind)
    return kind in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


def is_number(kind: pa.DataType) -> bool:
    kind = plain_type(kind)
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)


def shown(values: pa.Array, row: int) -> str:
    """A value as an error message quotes it."""
    value = values[int(row)].as_py()
    text = str(value)
    if len(text) > 60:
        text = text[:57] + "..."
    if value is None or not text.strip():
        return "empty"
    if text.isprintable() and " " not in text:
        return text
    return repr(text)


def to_numbers(values: pa.Array, decimal_comma: bool = False) -> Floats:
    """Read a column as float64, with NaN where a value is missing. The array may be read-only."""
    values = pick(values, None)
    if pa.types.is_decimal(values.type):
        values = values.cast(pa.string())  # the direct cast is not correctly rounded
    if is_text(values.type):
        if (whole := strings.whole_numbers(values)) is not None:
            return whole
        values = _parse(values, decimal_comma)
    elif not (is_number(values.type) or pa.types.is_null(values.type)) and len(values) > values.null_count:
        raise NotANumber(pc.index(values.is_valid(), True).as_py())
    if values.null_count == len(values):
        return np.full(len(values), np.nan)
    return values.to_numpy(zero_copy_only=False).astype(np.float64, copy=False)


def _parse(text: pa.Array, decimal_comma: bool) -> pa.Array:
    if not decimal_comma:
        try:
            return strings.usual_missing_as_null(text).cast(pa.float64())
        except pa.ArrowInvalid:
            pass
    text = pc.utf8_trim_whitespace(text.cast(pa.string(), safe=False))
    missing = pc.is_in(text, pa.array(MISSING_NUMBERS))
    if decimal_comma and text.buffers()[2] is not None:
        # A point then becomes a comma and fails, as it should: in 1.234 it may mark thousands.
        valid, offsets, data = text.buffers()
        swapped = pa.py_buffer(_SWAP_MARKS[np.frombuffer(data, np.uint8)])
        text = pa.Array.from_buffers(text.type, len(text), [valid, offsets, swapped], offset=text.offset)
    text = pc.if_else(missing, pa.scalar(None, text.type), text)
    try:
        return text.cast(pa.float64())
    except pa.ArrowInvalid:
        return _parse_with_bounds(text)


def _parse_with_bounds(text: pa.Array) -> pa.Array:
    """A bound such as `<2.2e-16` counts as its value, which can only overstate a p-value.

    Only a bound between 0 and 1 does: in a column of -log10 p, `<2` would pass for p = 0.01.
    """
    bare = pc.replace_substring_regex(text, _BOUND, r"\1")
    try:
        numbers = bare.cast(pa.float64())
    except pa.ArrowInvalid:
        raise NotANumber(_first_unparsable(bare)) from None
    too_high = pc.index(pc.and_(pc.not_equal(bare, text), pc.greater_equal(numbers, 1)), True).as_py()
    if too_high >= 0:
        raise NotANumber(too_high)
    return numbers


def _first_unparsable(text: pa.Array) -> int:
    low = 0
    high = len(text)
    while high - low > 1:
        middle = (low + high) // 2
        try:
            text[low:middle].cast(pa.float64())
            low = middle
        except pa.ArrowInvalid:
            high = middle
    return low


def number_share(values: pa.Array) -> float:
    """The share of the values present that are numbers; 1 if none is present."""
    if not is_text(values.type):
        return float(is_number(values.type) or pa.types.is_null(values.type))
    text = pc.utf8_trim_whitespace(pick(values, None).cast(pa.string(), safe=False)).drop_null()
    text = text.filter(pc.invert(pc.is_in(text, pa.array(MISSING_NUMBERS))))
    if not len(text):
        return 1.0
    # Anything made of digits and marks counts, so that 1,234 is reported as a bad number, not taken for a level.
    like_number = r"^[+\-−]?(inf|infinity|[\d.,' \x{a0}\x{202f}]*\d[\d.,]*(e[+-]?\d+)?) ?%?$"
    return pc.mean(pc.match_substring_regex(text, like_number, ignore_case=True)).as_py()


def to_labels(values: pa.Array) -> Labels:
    """Read a column as labels of trimmed text, in which the number 1, `1` and `1.0` are one label."""
    if pa.types.is_integer(values.type) and len(values) and not values.null_count:
        numbers = values.to_numpy()
        low = numbers.min()
        high = numbers.max()
        if int(high) - int(low) < _DIRECT_CODES:
            names = _few_names(tuple(range(int(low), int(high) + 1)), values.type)
            return Labels(np.subtract(numbers, low, dtype=np.int32, casting="unsafe"), names)
    if not pa.types.is_dictionary(values.type):
        values = printing.as_label(pick(values, None))
        if pa.types.is_null(values.type):
            values = values.cast(pa.string())
        values = strings.encode(values)
    levels = values.dictionary
    if len(levels) <= _REMEMBERED_NAMES and (is_text(levels.type) or pa.types.is_integer(levels.type)):
        names = _few_names(tuple(levels.to_pylist()), levels.type)
    else:
        names = canonical(levels)
    codes = values.indices
    if codes.type != pa.int32():
        codes = codes.cast(pa.int32())
    if codes.null_count:
        codes = codes.fill_null(len(names))
        names = pa.concat_arrays([names, pa.nulls(1, pa.string())])
    return Labels(codes.to_numpy(), names)


@functools.lru_cache(maxsize=256)
def _few_names(values: tuple[object, ...], kind: pa.DataType) -> pa.Array:
    """Remember the names of a few labels, as batch after batch has the same ones."""
    return canonical(pa.array(values, plain_type(kind)))


def canonical(values: pa.Array) -> pa.Array:
    """The text of each label, null where it is missing."""
    names = pc.utf8_trim_whitespace(printing.as_label(pick(values, None)).cast(pa.string(), safe=False))
    if any(pc.any(pc.ends_with(names, ending)).as_py() for ending in (".0", ",0")):  # the pattern is slow
        names = pc.replace_substring_regex(names, r"^(-?\d+)[.,]0$", r"\1")
    return missing_as_null(names)


def missing_as_null(text: pa.Array) -> pa.Array:
    is_missing = pc.is_in(pc.utf8_trim_whitespace(text), pa.array(MISSING_LABELS))
    return pc.if_else(is_missing, pa.scalar(None, text.type), text)
