"""Finds the row of a joined file that has a key. polars and pyarrow would index the file anew for every batch."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.arrays import Codes, Ints
from mtcli.tables import printing, strings, values
from mtcli.tables.batch import pick
from mtcli.tables.ids import IdIndex, as_ids, concatenated
from mtcli.tables.join.key_values import KeyReading, Matching, Spellings, is_missing_number
from mtcli.tables.missing import MISSING_LABELS

# A number's code is its bits. Those of NaN are free for the words, and for values that must match nothing.
_FIRST_WORD = 0x7FF8 << 48
_MISSING = _FIRST_WORD - 2  # in the joined file; the code between the two is that of a word that it lacks
_PROBED_ROWS = 1000
_FEW_LABELS = 100
_STRIDE = 1 << 16


def stored(column: pa.Array) -> pa.Array:
    """A joined file's key as it is held until all of it is read, null where it is missing."""
    column = printing.as_label(pick(column, None))
    if pa.types.is_floating(column.type):
        return pc.if_else(np.isnan(values.to_numbers(column)), None, column)
    if not values.is_text(column.type):
        return column
    ids = as_ids(column).cast(pa.string())
    is_missing = pc.is_in(ids, pa.array(MISSING_LABELS))
    if is_missing.true_count:
        return pc.if_else(is_missing, None, ids)
    return ids


def compact(column: pa.Array) -> pa.Array:
    """Encode labels that repeat, such as chromosomes, which then take less room and are looked up once."""
    if column.type in (pa.string(), pa.large_string()) and len(column[:_PROBED_ROWS].unique()) <= _FEW_LABELS < len(
        column
    ):
        return strings.encode(column)
    return column


@dataclass(frozen=True)
class KeyCodes:
    """A code for each value of a key, which is equal only for equal values."""

    codes: Ints | Codes
    spellings: Spellings | None  # None if the key has no numbers


@dataclass(frozen=True)
class _Key:
    """Turns one column's values into codes."""

    reading: KeyReading
    words: pa.Array  # the joined file's; a word's code goes by its first place here
    index: IdIndex

    def codes(self, column: pa.Array, decimal_comma: bool) -> KeyCodes:
        if pa.types.is_dictionary(column.type):
            levels, rows = _levels_and_rows(column)
            found = self.codes(levels, decimal_comma)
            return KeyCodes(found.codes[rows], None if found.spellings is None else found.spellings[rows])
        if self.reading.is_of_words:
            return KeyCodes(self.index.find(self.reading.words(column)), None)
        read = self.reading.values(column, decimal_comma)
        codes = read.numbers.view(np.int64)
        if len(read.words):
            codes[np.isnan(read.numbers)] = _FIRST_WORD + self.index.find(read.words).astype(np.int64)
        return KeyCodes(codes, read.spellings)

    def shown(self, code: int) -> str:
        if self.reading.is_of_words:
            return str(self.words[code])
        if code >= _FIRST_WORD:
            return str(self.words[code - _FIRST_WORD])
        return f"{np.int64(code).view(np.float64):.16g}"


def _levels_and_rows(column: pa.Array) -> tuple[pa.Array, Codes]:
    levels = pick(column.dictionary, None)
    rows = column.indices.cast(pa.int32())
    if rows.null_count:
        rows = rows.fill_null(len(levels))
        levels = pa.concat_arrays([levels, pa.nulls(1, levels.type)])
    return levels, rows.to_numpy()


class KeyIndex:
    """Finds rows by the values of one or more keys.

    `pieces` has, for each key, its stored values piece by piece, none of them null. They are used up.
    """

    def __init__(self, pieces: list[list[pa.Array]], readings: Sequence[KeyReading], decimal_comma: bool) -> None:
        self._keys: list[_Key] = []
        self._rows: IdIndex | None = None
        self._codes: Ints | None = None  # [row, key]
        self.rows = sum(map(len, pieces[0]))
        if len(readings) == 1 and readings[0].is_of_words:
            for place, piece in enumerate(pieces[0]):
                if piece.type != pa.string() or readings[0].matching is Matching.TIMES:
                    pieces[0][place] = readings[0].words(piece)
            words = concatenated(pieces[0])
            self._keys.append(_Key(readings[0], words, IdIndex(words)))
            self.firsts = _firsts(self._keys[0].index, words)  # each row's first with the same key
            return
        self._codes = np.empty((self.rows, len(readings)), np.int64)
        for place, reading in enumerate(readings):
            self._keys.append(_encode(pieces[place], reading, decimal_comma, self._codes[:, place]))
        as_strings = _as_strings(self._codes)
        self._rows = IdIndex(as_strings)
        self.firsts = _firsts(self._rows, as_strings)
        lacking = np.flatnonzero((self._codes == _MISSING).any(axis=1))
        self.firsts[lacking] = lacking  # so that they are no repeats

    def codes(self, columns: Sequence[pa.Array], decimal_comma: bool) -> list[KeyCodes]:
        return [key.codes(compact(column), decimal_comma) for key, column in zip(self._keys, columns, strict=True)]

    def find(self, keys: Sequence[KeyCodes]) -> Codes:
        """The first row that has each of these keys, or -1."""
        if self._rows is None:
            return keys[0].codes.astype(np.int32, copy=False)
        codes = np.column_stack([key.codes for key in keys]).astype(np.int64, copy=False)
        return self._rows.find(_as_strings(codes))

    def has_any(self, place: int, column: pa.Array) -> bool:
        """Whether one key, taken alone, has any of these few values."""
        codes = self._keys[place].codes(column, decimal_comma=False).codes
        if self._codes is None:
            return bool((codes >= 0).any())
        held = self._codes[:, place]
        return any(np.isin(codes, held[start : start + _STRIDE]).any() for start in range(0, self.rows, _STRIDE))

    def shown(self, row: int) -> list[str]:
        codes = [row] if self._codes is None else self._codes[row].tolist()
        return [key.shown(code) for key, code in zip(self._keys, codes, strict=True)]


def _encode(pieces: list[pa.Array], reading: KeyReading, decimal_comma: bool, codes: Ints) -> _Key:
    """Fill `codes` from one key's pieces."""
    first_word = 0 if reading.is_of_words else _FIRST_WORD
    words: list[pa.Array] = []
    filled = 0
    while pieces:
        piece = pieces.pop(0)
        rows: Codes | slice = slice(None)
        levels = piece
        if pa.types.is_dictionary(piece.type):
            levels, rows = _levels_and_rows(piece)
        level_codes, new_words = _own_codes(levels, reading, decimal_comma, first_word + sum(map(len, words)))
        codes[filled : filled + len(piece)] = level_codes[rows]
        filled += len(piece)
        words.append(new_words)
    all_words = concatenated(words)
    index = IdIndex(all_words)
    if not index.is_first.all():
        firsts = index.find(all_words).astype(np.int64)
        for start in range(0, len(codes), _STRIDE):
            some = codes[start : start + _STRIDE]
            is_word = some >= first_word
            some[is_word] = first_word + firsts[some[is_word] - first_word]
    return _Key(reading, all_words, index)


def _own_codes(column: pa.Array, reading: KeyReading, decimal_comma: bool, next_word: int) -> tuple[Ints, pa.Array]:
    """Code a piece of the joined file, giving each of its words a new code. Also returns those words."""
    if reading.is_of_words:
        return next_word + np.arange(len(column)), reading.words(column)
    read = reading.values(column, decimal_comma)
    word_codes = next_word + np.arange(len(read.words))
    if reading.matching is Matching.NUMBERS:
        word_codes[np.asarray(is_missing_number(read.words))] = _MISSING
    codes = read.numbers.view(np.int64)
    codes[np.isnan(read.numbers)] = word_codes
    return codes, read.words


def _firsts(index: IdIndex, ids: pa.Array) -> Codes:
    if index.is_first.all():
        return np.arange(len(ids), dtype=np.int32)
    return index.find(ids)


def _as_strings(codes: Ints) -> pa.Array:
    """Each row's bytes, which an index of ids can then look up."""
    offsets = np.arange(0, codes.nbytes + 1, 8 * codes.shape[1])
    return pa.LargeStringArray.from_buffers(len(codes), pa.py_buffer(offsets), pa.py_buffer(codes.reshape(-1)))
