"""Reads the values of a key as numbers and words, so that equal values come out equal from any type or spelling."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
import numpy.typing as npt
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.arrays import Bytes, Flags, Floats, Ints
from mtcli.runtime.jit import kernel
from mtcli.tables import printing, values
from mtcli.tables.batch import pick
from mtcli.tables.ids import as_ids, string_buffers
from mtcli.tables.missing import MISSING_NUMBERS
from mtcli.tables.sql.inputs import FALSE_WORDS, TRUE_WORDS, as_printed

# A spelling is one of these codes, or else a hash of the number's text.
Spellings = npt.NDArray[np.uint16]
UNSPELLED = 0  # a word, or a number that is stored as one
PLAIN = 1  # 100000
POINT_ZERO = 2  # pandas' 100000.0
SIGNED_EXPONENT = 3  # R's 1e+05
_FIRST_HASH = 4

_EXACT_DIGITS = 15
_LARGEST_EXACT = 2.0**53
_LARGEST_DECIMAL = 1e37
_ZERO, _POINT = b"0."
_IN_NUMBERS = np.isin(np.arange(256), list("0123456789+-.,eE' \xa0\u202fiInNfFtTyY".encode()))
_WITH_SIGNED_EXPONENT = r"-?\d([.,]\d+)?[eE][+-][0-2]?\d\d"
_USUAL_NUMBER = rf"-?(0|[1-9]\d*)([.,](0|\d*[1-9]))?|{_WITH_SIGNED_EXPONENT}"
_ANY_NUMBER = r"(?i)[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?[0-2]?\d?\d)?|inf|infinity)"
_IN_THOUSANDS = r"-?[1-9]\d{0,2}(['MARK \x{a0}\x{202f}]\d{3})+"
_DIGITS = r"[+-]?\d+([.,]0*)?"


class Matching(Enum):
    """Which values of a key count as equal."""

    TEXT = auto()  # those that are spelled alike
    USUAL_NUMBERS = auto()  # also numbers as programs write them: 1e+05 and 7.0, but not 007, 1.10 or 7E1
    NUMBERS = auto()  # also numbers in any spelling
    FLAGS = auto()  # also true, T and 1
    TIMES = auto()  # also a moment at any precision, and a day with its midnight


@dataclass(frozen=True)
class KeyValues:
    """A key's values. A whole number that is too large for a double to hold exactly is the word of its digits."""

    numbers: Floats  # NaN for a word or a missing value
    words: pa.Array  # one for each NaN; null for a missing value
    spellings: Spellings


@dataclass(frozen=True)
class KeyReading:
    """How both files' values of one key are read."""

    matching: Matching
    has_narrow_floats: bool = False

    @property
    def is_of_words(self) -> bool:
        return self.matching in (Matching.TEXT, Matching.TIMES)

    def words(self, column: pa.Array) -> pa.Array:
        """Read every value as text."""
        if self.matching is Matching.TIMES:
            return _times(column)
        return as_ids(printing.as_label(pick(column, None)))

    def values(self, column: pa.Array, decimal_comma: bool) -> KeyValues:
        column = printing.without_extension(pick(column, None))
        if pa.types.is_integer(column.type):
            return _of_integers(column)
        if pa.types.is_floating(column.type):
            numbers = as_printed(column) if pa.types.is_float16(column.type) else values.to_numbers(column)
            return self._finished(numbers + 0.0, None, np.zeros(len(column), np.uint16))
        text = self.words(column)
        if self.matching is Matching.FLAGS:
            text = _flags_as_digits(text)
        is_typed = pa.types.is_decimal(column.type)
        is_strict = self.matching is Matching.USUAL_NUMBERS and not is_typed
        numbers, text, spellings = _parse(text, is_strict, decimal_comma)
        if is_typed:
            spellings[:] = UNSPELLED
        return self._finished(numbers, text, spellings)

    def _finished(self, numbers: Floats, text: pa.Array | None, spellings: Spellings) -> KeyValues:
        if self.has_narrow_floats:
            _shorten_narrow_floats(numbers)
        sizes = np.abs(numbers)
        is_large = (sizes >= _LARGEST_EXACT) & (sizes < _LARGEST_DECIMAL)
        is_word = is_large | np.isnan(numbers)
        if text is None:
            words = pa.nulls(np.count_nonzero(is_word), pa.large_string())
        else:
            words = _rows_of(text, is_word)
        if is_large.any():
            digits = pa.array(numbers[is_large]).cast(pa.decimal128(38, 0)).cast(pa.large_string())
            words = pc.replace_with_mask(words, pa.array(is_large[is_word]), digits)
            numbers[is_large] = np.nan
            spellings[is_large] = UNSPELLED
        return KeyValues(numbers, words, spellings)


def is_missing_number(words: pa.Array) -> pa.Array:
    return pc.is_in(words, pa.array([*MISSING_NUMBERS, None]))


def _rows_of(column: pa.Array, is_wanted: Flags) -> pa.Array:
    if is_wanted.all():
        return column
    return column.take(np.flatnonzero(is_wanted))


def _of_integers(column: pa.Array) -> KeyValues:
    numbers = values.to_numbers(column)
    is_word = ~(np.abs(numbers) < _LARGEST_EXACT)
    numbers[is_word] = np.nan
    words = _rows_of(column, is_word).cast(pa.large_string())
    return KeyValues(numbers, words, np.zeros(len(column), np.uint16))


def _shorten_narrow_floats(numbers: Floats) -> None:
    """A float32 counts as the decimal that it prints as, also where a program has widened it to a double."""
    with np.errstate(over="ignore"):
        narrow = numbers.astype(np.float32)
    is_narrow = (narrow == numbers) & (numbers != np.floor(numbers))
    numbers[is_narrow] = as_printed(pa.array(narrow[is_narrow]))


def _parse(text: pa.Array, is_strict: bool, decimal_comma: bool) -> tuple[Floats, pa.Array, Spellings]:
    """Find the numbers in text. Also returns the text, with the large whole numbers among it spelled in one way."""
    numbers = np.full(len(text), np.nan)
    spellings = np.zeros(len(text), np.uint16)
    _read_plain_numbers(*string_buffers(text), _IN_NUMBERS, numbers, spellings)
    is_unread = spellings >= _FIRST_HASH
    if not is_unread.any():
        return numbers, text, spellings
    unread = _rows_of(text, is_unread)
    if not is_strict:
        is_grouped = _fits(unread, _IN_THOUSANDS.replace("MARK", "." if decimal_comma else ","))
        if is_grouped.any():
            unread = pc.if_else(is_grouped, pc.replace_substring_regex(unread, r"[^\d-]", ""), unread)
    is_number = _fits(unread, _USUAL_NUMBER if is_strict else _ANY_NUMBER)
    found = np.full(len(unread), np.nan)
    found[is_number] = pc.replace_substring(_rows_of(unread, is_number), ",", ".").cast(pa.float64())
    is_large = np.abs(found) >= _LARGEST_EXACT
    if is_large.any():
        is_large &= _fits(unread, _DIGITS)
        found[is_large] = np.nan
        digits = pc.if_else(is_large, pc.replace_substring_regex(unread, r"^\+|[.,]0*$", ""), _rows_of(text, is_unread))
        text = pc.replace_with_mask(text, pa.array(is_unread), digits)
    numbers[is_unread] = found + 0.0  # -0 becomes 0
    hashes = spellings[is_unread]
    hashes[_fits(unread, _WITH_SIGNED_EXPONENT)] = SIGNED_EXPONENT
    hashes[np.isnan(found)] = UNSPELLED
    spellings[is_unread] = hashes
    return numbers, text, spellings


def _fits(text: pa.Array, pattern: str) -> Flags:
    return np.asarray(pc.match_substring_regex(text, f"^(?:{pattern})$"))


@kernel
def _read_plain_numbers(offsets: Ints, text: Bytes, in_numbers: Flags, numbers: Floats, spellings: Spellings) -> None:
    """Read 7 and 7.0, which are nearly all numbers among keys. Any other text that may be a number gets a hash."""
    for row in range(len(numbers)):
        start = offsets[row]
        end = offsets[row + 1]
        at = start
        value = 0
        while at < end and _ZERO <= text[np.uint64(at)] <= _ZERO + 9:
            value = 10 * value + (text[np.uint64(at)] - _ZERO)
            at += 1
        is_plain = at - start == 1 or (1 < at - start <= _EXACT_DIGITS and text[start] != _ZERO)
        if is_plain and (at == end or (at + 2 == end and text[at] == _POINT and text[at + 1] == _ZERO)):
            numbers[row] = value
            spellings[row] = PLAIN if at == end else POINT_ZERO
            continue
        digest = end - start
        while at < end and in_numbers[text[at]]:
            digest = 31 * digest + (text[at] | 2)  # which makes a decimal comma a point
            at += 1
        if start < end == at:
            spellings[row] = _FIRST_HASH + digest % (2**16 - _FIRST_HASH)


def _flags_as_digits(text: pa.Array) -> pa.Array:
    lower = pc.ascii_lower(text)
    text = pc.if_else(pc.is_in(lower, pa.array(TRUE_WORDS)), "1", text)
    return pc.if_else(pc.is_in(lower, pa.array(FALSE_WORDS)), "0", text)


def _times(column: pa.Array) -> pa.Array:
    """Write times in UTC, without the zeros that only tell their precision."""
    column = pick(column, None)
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp(column.type.unit))
    text = pc.replace_substring_regex(as_ids(column), r"^(\d{4}-\d\d-\d\d)T", r"\1 ")
    text = pc.replace_substring_regex(text, r"(:\d\d(?:\.\d*[1-9])?)\.?0*(Z|\+00:?(00)?| UTC)?$", r"\1")
    return pc.replace_substring_regex(text, r" 00:00:00$", "")
