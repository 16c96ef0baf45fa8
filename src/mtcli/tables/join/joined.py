"""Holds the keys and some columns of another file, and adds those columns to the rows that match."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli import limits
from mtcli.arrays import Codes
from mtcli.errors import DataError
from mtcli.runtime.jit import kernel
from mtcli.tables import values
from mtcli.tables.batch import from_flags, pick, plain_type
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.held import Room
from mtcli.tables.join.key_values import POINT_ZERO, SIGNED_EXPONENT, UNSPELLED, Matching, Spellings
from mtcli.tables.join.keys import KeyIndex, compact, stored
from mtcli.tables.join.matching import KeyPair, choose_reading
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import Table, TableBatch

# Of each row, beside its keys and values
_INDEX_BYTES = 16
_KEY_BYTES = 8
_LOADING = 1.3  # times what is then held
_MOST_CODED = 10_000  # labels; a larger dictionary would cost more in each batch than it saves


@dataclass(frozen=True)
class JoinedColumn:
    """A column of the joined file."""

    stored_name: str  # in the joined file
    name: str  # in the input
    as_numbers: bool  # True to parse its text once, and not in every batch


class _SpellingGuard:
    """Refuses an input in which two spellings of one number, such as 1.1 and 1.10, find the same joined row."""

    def __init__(self, pair: KeyPair, joined_rows: int, input_files: int) -> None:
        self._pair = pair
        self._seen = np.zeros(joined_rows, np.uint16)  # the spelling that first found each row
        self._has_several_files = input_files > 1

    def check(self, batch: TableBatch, matches: Codes, spellings: Spellings) -> None:
        if self._has_several_files:  # of which pandas may have written one
            spellings = np.where(spellings == POINT_ZERO, UNSPELLED, spellings)
        row = _first_respelled(matches, spellings, self._seen)
        if row >= 0:
            after = f", and another row spells that number otherwise, so they may be two codes. {self._pair.remedy}"
            raise FilteredBatch(batch, None).error(self._pair.ours, row, after)


@kernel
def _first_respelled(matches: Codes, spellings: Spellings, seen: Spellings) -> int:
    for row in range(len(matches)):
        if matches[row] < 0 or spellings[row] == UNSPELLED or spellings[row] == SIGNED_EXPONENT:
            continue
        if seen[matches[row]] == UNSPELLED:
            seen[matches[row]] = spellings[row]
        elif seen[matches[row]] != spellings[row]:
            return row
    return -1


@dataclass(frozen=True)
class JoinedColumns:
    """Adds the joined file's columns to each batch of the input."""

    keys: tuple[Expression, ...]  # of the input
    index: KeyIndex
    columns: dict[str, pa.Array]
    flag: str  # the helper that says which rows match
    guards: dict[int, _SpellingGuard]  # by the place of their key

    @property
    def fields(self) -> list[pa.Field]:
        return [pa.field(name, plain_type(column.type)) for name, column in self.columns.items()]

    @property
    def helpers(self) -> list[str]:
        return [self.flag]

    def compute(self, batch: TableBatch) -> dict[str, pa.Array]:
        keys = self.index.codes([key.values(batch) for key in self.keys], batch.decimal_comma)
        matches = self.index.find(keys)
        for place, guard in self.guards.items():
            if (spellings := keys[place].spellings) is not None:
                guard.check(batch, matches, spellings)
        is_matched = from_flags(matches >= 0)
        rows = pa.Array.from_buffers(pa.int32(), len(matches), [is_matched.buffers()[1], pa.py_buffer(matches)])
        taken = {name: column.take(rows) for name, column in self.columns.items()}
        for name, column in taken.items():
            if pa.types.is_dictionary(column.type) and len(column.dictionary) > _MOST_CODED:
                taken[name] = pick(column, None)
        return taken | {self.flag: is_matched}


def read_joined(
    table: Table,
    file: Table,
    pairs: Sequence[KeyPair],
    wanted: Sequence[JoinedColumn],
    flag: str,
    room: Room,
) -> JoinedColumns:
    """Read the keys and the wanted columns of `file`, which is joined to `table`."""
    key_names = [pair.theirs for pair in pairs]
    pieces = _read(file, key_names, wanted, room)
    key_pieces = pieces[: len(pairs)]
    if not sum(map(len, pieces[0])):
        raise DataError(f"--join {file.name} has no row with a value of {' and '.join(key_names)}. Check --on.")
    columns = {
        column.name: _joined(column_pieces) for column, column_pieces in zip(wanted, pieces[len(pairs) :], strict=True)
    }
    readings = [choose_reading(pair, table, file, its) for pair, its in zip(pairs, key_pieces, strict=True)]
    index = KeyIndex(key_pieces, readings, file.files[0].decimal_comma)
    for column in wanted:
        _check_repeats_agree(file.name, key_names, index, column.stored_name, columns[column.name])
    index.firsts = index.firsts[:0].copy()
    guards = {
        place: _SpellingGuard(pair, index.rows, len(table.files))
        for place, pair in enumerate(pairs)
        if pair.asked is None and readings[place].matching in (Matching.NUMBERS, Matching.USUAL_NUMBERS)
    }
    return JoinedColumns(tuple(pair.ours for pair in pairs), index, columns, flag, guards)


def _read(file: Table, key_names: Sequence[str], wanted: Sequence[JoinedColumn], room: Room) -> list[list[pa.Array]]:
    """The pieces of each key, and then of each wanted column."""

    def convert(batch: TableBatch) -> tuple[list[pa.Array], int]:
        keys = [stored(batch.column(name)) for name in key_names]
        columns = [_values(batch, column) for column in wanted]
        if any(key.null_count for key in keys):
            has_keys = np.all([np.asarray(key.is_valid()) for key in keys], axis=0)
            keys = [key.filter(has_keys) for key in keys]
            columns = [column.filter(has_keys) for column in columns]
        columns = [*map(compact, keys), *columns]
        size = sum(column.nbytes for column in columns) + (_INDEX_BYTES + _KEY_BYTES * len(keys)) * len(keys[0])
        return columns, int(_LOADING * size)

    what = f"the keys and columns of --join {file.name}"
    batches = room.read(file, convert, what, remedy="join fewer rows or columns")
    if sum(len(batch[0]) for batch in batches) > limits.JOINED_ROWS:
        raise DataError(f"--join {file.name} has over {limits.JOINED_ROWS:,} rows, the limit. Keep those you need.")
    return [[batch[place] for batch in batches] for place in range(len(key_names) + len(wanted))]


def _values(batch: TableBatch, wanted: JoinedColumn) -> pa.Array:
    column = pick(batch.column(wanted.stored_name), None)
    if not values.is_text(column.type):
        return column
    if not wanted.as_numbers:
        return column.cast(pa.string(), safe=False).dictionary_encode()
    remedy = "Correct it, or pass --categorical if the column holds labels."
    return pa.array(
        FilteredBatch(batch, None).numbers(Expression.of_column(wanted.stored_name), remedy), from_pandas=True
    )


def _joined(pieces: list[pa.Array]) -> pa.Array:
    if len({piece.type for piece in pieces}) > 1:  # files of different types
        are_numbers = all(values.is_number(piece.type) for piece in pieces)
        kind = pa.float64() if are_numbers else pa.string()
        pieces[:] = [pick(piece, None).cast(kind) for piece in pieces]
    column = pa.chunked_array(pieces).unify_dictionaries().combine_chunks()
    pieces.clear()
    return column


def _check_repeats_agree(file: str, key_names: Sequence[str], index: KeyIndex, name: str, column: pa.Array) -> None:
    firsts = index.firsts
    again = np.flatnonzero(firsts != np.arange(len(firsts), dtype=np.int32))
    first, other = (_comparable(pick(column, rows)) for rows in (firsts[again].astype(np.int64), again))
    differs = np.asarray(pc.not_equal(first, other))
    if differs.any():
        at = int(differs.argmax())
        key = " and ".join(
            f"{key_name} = {value}" for key_name, value in zip(key_names, index.shown(int(again[at])), strict=True)
        )
        raise DataError(
            f"--join {file} has several rows with {key}, and they differ in {name}: {values.shown(first, at)} and "
            f"{values.shown(other, at)}. Keep one row for each key, or add the columns that tell them apart to --on, "
            "such as the alleles."
        )


def _comparable(column: pa.Array) -> pa.Array:
    return values.canonical(column).fill_null("")
