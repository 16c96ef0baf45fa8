"""Chooses whether a key is matched as numbers or as text, from the types of both files and all the joined values."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
import pyarrow as pa

from mtcli.errors import DataError
from mtcli.tables import values
from mtcli.tables.batch import plain_type
from mtcli.tables.join.key_values import POINT_ZERO, SIGNED_EXPONENT, KeyReading, Matching, is_missing_number
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import Table

SUFFIXES = {"::text": Matching.TEXT, "::number": Matching.NUMBERS}  # by which --on settles it


class _Stored(Enum):
    """What a key's type says of its values."""

    NUMBERS = auto()
    TEXT = auto()
    UNTYPED = auto()  # in a text file, 1.10 may be a number or a code


@dataclass(frozen=True)
class KeyPair:
    """One key of --on."""

    ours: Expression  # of the input
    theirs: str  # the joined file's column
    asked: Matching | None

    @property
    def remedy(self) -> str:
        return (
            f"In --on, write {self.theirs}::text for {self.theirs} to match the keys as they are spelled, or "
            f"{self.theirs}::number to match them by value."
        )


def choose_reading(pair: KeyPair, table: Table, file: Table, pieces: Sequence[pa.Array]) -> KeyReading:
    """`pieces` hold all of the joined file's values of the key."""
    our_types = _types_of(table, pair.ours)
    their_types = _types_of(file, Expression.of_column(pair.theirs))
    types = [kind for kind in (*our_types, *their_types) if kind is not None]
    has_narrow_floats = any(map(pa.types.is_float32, types))
    if pair.asked:
        return KeyReading(pair.asked, has_narrow_floats)
    if any(map(pa.types.is_boolean, types)):
        return KeyReading(Matching.FLAGS)
    if any(map(pa.types.is_temporal, types)):
        return KeyReading(Matching.TIMES)
    sides = {_stored(our_types), _stored(their_types)}
    decimal_comma = file.files[0].decimal_comma
    if sides == {_Stored.TEXT}:
        return KeyReading(Matching.TEXT)
    if sides != {_Stored.TEXT, _Stored.UNTYPED}:
        joined = _JoinedNumbers(pieces, Matching.NUMBERS, decimal_comma)
        if _Stored.NUMBERS in sides or not joined.has_words:
            if spellings := joined.two_spellings():
                raise DataError(
                    f"{pair.theirs} in --join {file.name} has both {' and '.join(spellings)}, which may be two codes "
                    f"or one number. {pair.remedy}"
                )
            return KeyReading(Matching.NUMBERS, has_narrow_floats)
    if _may_be_respelled(_stored(our_types), _stored(their_types), pieces, decimal_comma):
        return KeyReading(Matching.USUAL_NUMBERS, has_narrow_floats)
    return KeyReading(Matching.TEXT)


def _may_be_respelled(ours: _Stored, theirs: _Stored, pieces: Sequence[pa.Array], decimal_comma: bool) -> bool:
    """Whether a key of text has numbers among it that R or pandas may have spelled in its own way in a text file."""
    joined = _JoinedNumbers(pieces, Matching.USUAL_NUMBERS, decimal_comma)
    has_numbers = len(joined.spellings) > 0 or any(values.is_number(piece.type) for piece in pieces)
    if not has_numbers or joined.two_spellings():
        return False
    has_own_spellings = bool(np.isin(joined.spellings, [POINT_ZERO, SIGNED_EXPONENT]).any())
    if ours is _Stored.TEXT:
        return has_own_spellings
    if theirs is _Stored.TEXT:
        return not has_own_spellings
    return True


def _types_of(table: Table, key: Expression) -> list[pa.DataType | None]:
    """List the key's type in each file; None for text that may stand for numbers."""
    if key.kind is not None:
        is_cast = key.sql == "c0"
        return [key.kind if is_cast or not values.is_text(key.kind) else None]
    (name,) = key.columns
    if name not in table.stored_names:  # a folder's name, or a column of an earlier --join
        kind = plain_type(table.schema.field(name).type)
        return [None if values.is_text(kind) else kind]
    types = []
    for file in table.files:
        by_folded_name = {field.name.casefold(): field for field in file.schema}
        field = file.schema.field(name) if name in file.schema.names else by_folded_name[name.casefold()]
        is_untyped = (file.unit == "line" or file.is_workbook) and values.is_text(field.type)
        types.append(None if is_untyped else plain_type(field.type))
    return types


def _stored(types: Sequence[pa.DataType | None]) -> _Stored:
    if any(kind is None for kind in types):
        return _Stored.UNTYPED
    are_numbers = [values.is_number(kind) for kind in types if not pa.types.is_null(kind)]
    if not any(are_numbers):
        return _Stored.TEXT
    if all(are_numbers):
        return _Stored.NUMBERS
    return _Stored.UNTYPED  # chromosome 22 in one file, X in the next


class _JoinedNumbers:
    """The numbers among the joined file's text, as one matching reads them, and how they are spelled."""

    def __init__(self, pieces: Sequence[pa.Array], matching: Matching, decimal_comma: bool) -> None:
        self._texts = [_distinct(piece) for piece in pieces if values.is_text(piece.type)]
        self._reading = KeyReading(matching)
        self._decimal_comma = decimal_comma
        self.has_words = False
        numbers = [np.empty(0)]
        spellings = [np.empty(0, np.uint16)]
        for text in self._texts:
            read = self._reading.values(text, decimal_comma)
            is_number = ~np.isnan(read.numbers)
            numbers.append(read.numbers[is_number])
            spellings.append(read.spellings[is_number])
            self.has_words = self.has_words or is_missing_number(read.words).false_count > 0
        self._numbers = np.concatenate(numbers)
        self.spellings = np.concatenate(spellings)

    def two_spellings(self) -> list[str]:
        """Find keys that spell one number in two ways. No code looks like 1e+05, so that may stand beside 100000."""
        is_judged = self.spellings != SIGNED_EXPONENT
        spellings = self.spellings[is_judged]
        if not len(spellings) or spellings.min() == spellings.max():
            return []
        numbers = self._numbers[is_judged]
        order = np.argsort(numbers)
        numbers = numbers[order]
        spellings = spellings[order]
        is_respelled = (numbers[1:] == numbers[:-1]) & (spellings[1:] != spellings[:-1])
        if not is_respelled.any():
            return []
        return self._texts_of(numbers[is_respelled.argmax()])[:2]

    def _texts_of(self, number: float) -> list[str]:
        found = set()
        for text in self._texts:
            read = self._reading.values(text, self._decimal_comma)
            is_wanted = (read.numbers == number) & (read.spellings != SIGNED_EXPONENT)
            found.update(text.filter(is_wanted).unique().to_pylist())
        return sorted(found)


def _distinct(piece: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(piece.type):
        return piece.dictionary
    return piece
