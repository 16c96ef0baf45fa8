"""Reads a column for an expression, so that the expression means one thing in every format."""

import enum
import math

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.arrays import Floats, Ints
from mtcli.runtime.jit import kernel
from mtcli.tables import values
from mtcli.tables.batch import pick
from mtcli.tables.missing import MISSING_NUMBERS

FLAG_WORDS = ("true", "false")
TRUE_WORDS = ("true", "t", "1")
FALSE_WORDS = ("false", "f", "0")
_NUMBER = r"^\s*[+-]?(inf|infinity|(\d+{0}?\d*|{0}\d+)(e[+-]?\d+)?)\s*$"
_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])  # all that a double holds exactly
_LOG10_OF_2 = math.log10(2)
# Between these two, those powers reach a float32's ninth digit.
_LEAST_QUICK = 1e-13
_MOST_QUICK = 2.0**24


class InputReading(enum.Enum):
    """How an expression takes a column. A missing value is null in each."""

    NUMBER = enum.auto()
    NUMBER_OR_NULL = enum.auto()  # what is not a number is null too
    PRESENCE = enum.auto()  # of a column of numbers: only whether it is null counts
    TEXT = enum.auto()
    FLAG = enum.auto()
    STORED = enum.auto()  # dates and the like


class NotAFlag(Exception):
    """A row holds something other than true or false."""

    def __init__(self, row: int) -> None:
        self.row = row


def read_column(column: pa.Array, reading: InputReading, decimal_comma: bool) -> pa.Array:
    column = pick(column, None)
    if reading is InputReading.STORED:
        return column
    if reading is InputReading.FLAG:
        return _flags(column)
    if reading is InputReading.TEXT:
        return values.missing_as_null(_text(column))
    if reading is InputReading.PRESENCE and values.is_text(column.type):
        is_missing = pc.is_in(pc.utf8_trim_whitespace(_text(column)), pa.array(MISSING_NUMBERS))
        return pc.if_else(is_missing, None, _text(column))
    if reading is InputReading.NUMBER_OR_NULL and values.is_text(column.type):
        mark = "," if decimal_comma else r"\."
        number = _NUMBER.format(mark)
        column = pc.if_else(pc.match_substring_regex(_text(column), number, ignore_case=True), _text(column), None)
    return pa.array(as_printed(column, decimal_comma), from_pandas=True)


def holds_flags(sample: pa.Array) -> bool:
    if not values.is_text(sample.type):
        return pa.types.is_boolean(sample.type)
    return bool(pc.all(pc.is_in(_words(sample).drop_null(), pa.array(FLAG_WORDS))).as_py())


def may_be_flags(sample: pa.Array) -> bool:
    """Whether text is all true and false, as far as its first rows show."""
    return values.is_text(sample.type) and (holds_flags(sample) or not len(_words(sample).drop_null()))


def _text(column: pa.Array) -> pa.Array:
    return column.cast(pa.string(), safe=False)


def _words(column: pa.Array) -> pa.Array:
    return pc.ascii_lower(pc.utf8_trim_whitespace(values.missing_as_null(_text(column))))


def _flags(column: pa.Array) -> pa.Array:
    if pa.types.is_boolean(column.type):
        return column
    encoded = _text(column).dictionary_encode()
    words = _words(encoded.dictionary)
    is_known = pc.is_in(words, pa.array([*TRUE_WORDS, *FALSE_WORDS, None]))
    if is_known.false_count:
        raise NotAFlag(pc.index(is_known.take(encoded.indices), False).as_py())
    return pc.if_else(words.is_valid(), pc.is_in(words, pa.array(TRUE_WORDS)), None).take(encoded.indices)


def as_printed(column: pa.Array, decimal_comma: bool = False) -> Floats:
    """Read numbers. A narrow float becomes the double of its shortest decimal, which is what a text file would hold."""
    if pa.types.is_float16(column.type):
        distinct, codes = np.unique(column.to_numpy(zero_copy_only=False), return_inverse=True)
        return distinct.astype(str).astype(np.float64)[codes]
    numbers = values.to_numbers(column, decimal_comma)
    if pa.types.is_float32(column.type):
        extreme = np.empty(len(numbers), np.int64)
        extreme = extreme[: _shorten(numbers, numbers.view(np.int64), extreme, _POWERS_OF_TEN)]
        if len(extreme):
            numbers[extreme] = _text(column.take(extreme)).cast(pa.float64()).to_numpy()
    return numbers


@kernel
def _shorten(numbers: Floats, bits: Ints, extreme: Ints, powers: Floats) -> int:
    """Round each widened float32 to the fewest decimals that still give that float32: printing it takes far longer.

    Rows that are too small or large for this are listed in `extreme`, and their count is returned.
    """
    count = 0
    for row in range(len(numbers)):
        value = numbers[row]
        if value == 0 or math.isnan(value):
            continue
        if not _LEAST_QUICK <= abs(value) < _MOST_QUICK:
            extreme[count] = row
            count += 1
            continue
        # No two decimals of six digits give the same float32, so fewer need not be tried, and nine always suffice.
        exponent = ((bits[row] >> 52) & 0x7FF) - 1022  # of the next power of two
        fewest = max(5 - math.floor(exponent * _LOG10_OF_2), 0)
        shortest = value
        for extra in range(4, -1, -1):  # to stop at the first that fits would be slower
            power = powers[min(fewest + extra, len(powers) - 1)]
            rounded = np.rint(value * power) / power
            shortest = rounded if np.float32(rounded) == value else shortest
        numbers[row] = shortest
    return count
