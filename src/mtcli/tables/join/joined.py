"""Holds the keys and some columns of another file, and adds those columns to the rows that match."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli import limits
from mtcli.errors import DataError
from mtcli.tables import values
from mtcli.tables.batch import from_flags, pick, plain_type
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.join.keys import KeyIndex, KeyKind, NotNumbers, stored
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import Table, TableBatch

_INDEX_BYTES = 24  # of each row, beside its keys and values
_MOST_CODED = 10_000  # labels; a larger dictionary would cost more in each batch than it saves


@dataclass(frozen=True)
class JoinedColumn:
    """A column of the joined file."""

    stored_name: str  # in the joined file
    name: str  # in the input
    as_numbers: bool  # True to parse its text once, and not in every batch


@dataclass(frozen=True)
class JoinedColumns:
    """Adds the joined file's columns to each batch of the input."""

    keys: tuple[Expression, ...]  # of the input
    index: KeyIndex
    columns: dict[str, pa.Array]
    flag: str  # the helper that says which rows match

    @property
    def fields(self) -> list[pa.Field]:
        return [pa.field(name, plain_type(column.type)) for name, column in self.columns.items()]

    @property
    def helpers(self) -> list[str]:
        return [self.flag]

    def compute(self, batch: TableBatch) -> dict[str, pa.Array]:
        matches = self.index.find([key.values(batch) for key in self.keys])
        is_matched = from_flags(matches >= 0)
        rows = pa.Array.from_buffers(pa.int32(), len(matches), [is_matched.buffers()[1], pa.py_buffer(matches)])
        taken = {name: column.take(rows) for name, column in self.columns.items()}
        for name, column in taken.items():
            if pa.types.is_dictionary(column.type) and len(column.dictionary) > _MOST_CODED:
                taken[name] = pick(column, None)
        return taken | {self.flag: is_matched}


def read_joined(
    file: Table,
    key_names: Sequence[str],
    wanted: Sequence[JoinedColumn],
    threads: int,
    check_room: Callable[[int], None],
) -> tuple[KeyIndex, dict[str, pa.Array]]:
    """Read the joined file, and return the index of its keys and its wanted columns.

    `check_room` hears of the bytes that will be held, as soon as they are known to be at least so many.
    """
    sample = file.sample(key_names)
    kinds = [KeyKind.of(sample[name]) for name in key_names]
    while True:
        try:
            pieces = _read(
                file, key_names=key_names, kinds=kinds, wanted=wanted, threads=threads, check_room=check_room
            )
            break
        except NotNumbers as key:
            kinds[key.args[0]] = KeyKind.ID
    if not sum(map(len, pieces[0])):
        raise DataError(f"--join {file.name} has no row with a value of {' and '.join(key_names)}. Check --on.")
    columns = {
        column.name: _joined(column_pieces) for column, column_pieces in zip(wanted, pieces[len(kinds) :], strict=True)
    }
    index = KeyIndex(pieces[: len(kinds)], kinds)
    for column in wanted:
        _check_repeats_agree(file.name, key_names, index, column.stored_name, columns[column.name])
    index.firsts = index.firsts[:0].copy()
    return index, columns


def _read(
    file: Table,
    key_names: Sequence[str],
    kinds: Sequence[KeyKind],
    wanted: Sequence[JoinedColumn],
    threads: int,
    check_room: Callable[[int], None],
) -> list[list[pa.Array]]:
    """The pieces of each key, and then of each wanted column."""
    known_rows = sum(getattr(source, "rows", 0) for source in file.files)  # Parquet tells them in advance
    sizes: dict[int, tuple[int, int]] = {}

    def convert(batch: TableBatch) -> list[pa.Array]:
        keys = []
        for place, (name, kind) in enumerate(zip(key_names, kinds, strict=True)):
            try:
                keys.append(stored(batch.column(name), kind))
            except NotNumbers:
                raise NotNumbers(place) from None
        columns = [*keys, *(_values(batch, column) for column in wanted)]
        if any(key.null_count for key in keys):
            has_keys = np.all([np.asarray(key.is_valid()) for key in keys], axis=0)
            columns = [column.filter(has_keys) for column in columns]
        sizes[id(columns)] = batch.rows, sum(column.nbytes for column in columns) + _INDEX_BYTES * len(columns[0])
        rows, size = map(sum, zip(*list(sizes.values()), strict=True))
        if max(rows, known_rows) > limits.JOINED_ROWS:
            raise DataError(f"--join {file.name} has over {limits.JOINED_ROWS:,} rows, the limit. Keep those you need.")
        check_room(size * max(known_rows, rows) // max(rows, 1))
        return columns

    batches = file.read_all(convert, threads)
    return [[batch[place] for batch in batches] for place in range(len(kinds) + len(wanted))]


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
            f"{key_name} = {value}" for key_name, value in zip(key_names, index.shown(again[at]), strict=True)
        )
        raise DataError(
            f"--join {file} has several rows with {key}, and they differ in {name}: {values.shown(first, at)} and "
            f"{values.shown(other, at)}. Keep one row for each key, or add the columns that tell them apart to --on, "
            "such as the alleles."
        )


def _comparable(column: pa.Array) -> pa.Array:
    return values.canonical(column).fill_null("")
