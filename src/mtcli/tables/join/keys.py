"""Finds the row of a joined file that has a key. polars and pyarrow would index the file anew for every batch."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.arrays import Codes, Floats, Ints
from mtcli.tables import values
from mtcli.tables.batch import pick
from mtcli.tables.ids import IdIndex, as_ids, concatenated
from mtcli.tables.missing import MISSING_LABELS

_LARGEST_EXACT = 2.0**53
_NUMBER = r"^\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*$"


class KeyKind(Enum):
    """How the values of a key are held and compared."""

    NUMBER = auto()  # so that 100000 matches the 1e+05 that R writes
    LABEL = auto()  # of few values, as chromosomes are
    ID = auto()

    @classmethod
    def of(cls, first_rows: pa.Array) -> "KeyKind":
        present = values.canonical(first_rows).drop_null()
        distinct = len(present.unique())
        are_numbers = values.number_share(first_rows) == 1
        if 2 * distinct <= len(present) and (distinct <= 100 or not are_numbers):
            return cls.LABEL
        return cls.NUMBER if are_numbers else cls.ID


class NotNumbers(Exception):
    """A key whose first rows were numbers has other values too."""


def stored(column: pa.Array, kind: KeyKind) -> pa.Array:
    """A joined file's key as it is held, null where it is missing."""
    if kind is KeyKind.ID:
        ids = as_ids(column)
        is_missing = pc.is_in(ids, pa.array(MISSING_LABELS))
        if is_missing.true_count:
            return pc.if_else(is_missing, None, ids)
        return ids
    if kind is KeyKind.LABEL:
        labels = values.to_labels(column)
        return labels.names.take(labels.codes).cast(pa.large_string())
    try:
        numbers = values.to_numbers(column)
    except values.NotANumber:
        raise NotNumbers from None
    if (np.abs(numbers) >= _LARGEST_EXACT).any():
        raise NotNumbers
    return pa.array(numbers + 0.0, from_pandas=True)  # -0 becomes 0


@dataclass(frozen=True)
class _Key:
    """Turns one column's values into numbers, which are equal only for equal values."""

    kind: KeyKind
    names: pa.Array | None  # of text; a value's number is its first place here
    index: IdIndex | None

    def numbers(self, column: pa.Array) -> Ints | Codes:
        if self.index is None:
            return (_numbers_or_nan(column) + 0.0).view(np.int64)
        if self.kind is KeyKind.ID and values.is_text(column.type) and not pa.types.is_dictionary(column.type):
            return self.index.find(as_ids(column))
        labels = values.to_labels(column)
        return self.index.find(labels.names)[labels.codes]

    def shown(self, number: int) -> str:
        if self.names is None:
            return f"{np.int64(number).view(np.float64):.15g}"
        return str(self.names[int(number)])


def _numbers_or_nan(column: pa.Array) -> Floats:
    try:
        return values.to_numbers(column)
    except values.NotANumber:
        text = pick(column, None).cast(pa.string())
        return values.to_numbers(pc.if_else(pc.match_substring_regex(text, _NUMBER), text, None))


class KeyIndex:
    """Finds rows by the values of one or more keys.

    `pieces` has, for each key, its stored values piece by piece, none of them null. They are used up.
    """

    def __init__(self, pieces: list[list[pa.Array]], kinds: Sequence[KeyKind]) -> None:
        self._keys: list[_Key] = []
        columns = []
        for key_pieces, kind in zip(pieces, kinds, strict=True):
            key, numbers = _indexed(key_pieces, kind, is_alone=len(kinds) == 1)
            self._keys.append(key)
            columns.append(numbers)
        self._rows: IdIndex | None = None
        if len(kinds) == 1 and kinds[0] is not KeyKind.NUMBER:
            self._numbers = None
            self.firsts = columns[0]
        else:
            self._numbers = np.column_stack(columns).astype(np.int64, copy=False)
            del columns, numbers
            self._rows = IdIndex(_as_strings(self._numbers))
            self.firsts = _firsts(self._rows, _as_strings(self._numbers))  # each row's first with the same key

    def find(self, columns: Sequence[pa.Array]) -> Codes:
        """The first row that has each of these keys, or -1."""
        numbers = [key.numbers(column) for key, column in zip(self._keys, columns, strict=True)]
        if self._rows is None:
            return numbers[0].astype(np.int32, copy=False)
        return self._rows.find(_as_strings(np.column_stack(numbers).astype(np.int64, copy=False)))

    def has_any(self, key: int, column: pa.Array) -> bool:
        """Whether one key of text, taken alone, has any of these values."""
        text_key = self._keys[key]
        return text_key.index is not None and bool((text_key.numbers(column) >= 0).any())

    def shown(self, row: int) -> list[str]:
        numbers = [row] if self._numbers is None else self._numbers[row].tolist()
        return [key.shown(number) for key, number in zip(self._keys, numbers, strict=True)]


def _indexed(pieces: list[pa.Array], kind: KeyKind, is_alone: bool) -> tuple[_Key, Ints | Codes]:
    if kind is KeyKind.NUMBER:
        numbers = np.concatenate([piece.to_numpy() for piece in pieces])
        pieces.clear()
        return _Key(kind, None, None), numbers.view(np.int64)
    if kind is KeyKind.ID or is_alone:
        names = concatenated(pieces)
        index = IdIndex(names)
        return _Key(kind, names, index), _firsts(index, names)
    names = pa.concat_arrays([piece.unique() for piece in pieces]).unique()
    index = IdIndex(names)
    codes = np.concatenate([index.find(piece) for piece in pieces])
    pieces.clear()
    return _Key(kind, names, index), codes


def _firsts(index: IdIndex, ids: pa.Array) -> Codes:
    if index.is_first.all():
        return np.arange(len(ids), dtype=np.int32)
    return index.find(ids)


def _as_strings(numbers: Ints) -> pa.Array:
    """Each row's bytes, which an index of ids can then look up."""
    offsets = np.arange(0, numbers.nbytes + 1, 8 * numbers.shape[1])
    return pa.LargeStringArray.from_buffers(len(numbers), pa.py_buffer(offsets), pa.py_buffer(numbers.reshape(-1)))
