"""Finds a column of unique ids for random folds to follow, so that the order of the rows does not matter."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from mtcli.engine import hashing
from mtcli.engine.folds import RandomFolds
from mtcli.engine.hashing import Words
from mtcli.engine.job import Job, KeyedBatch
from mtcli.engine.scan import Scan
from mtcli.study.columns.meanings import Meaning, Role
from mtcli.study.columns.resolving import Columns
from mtcli.tables import values
from mtcli.tables.batch import pick, plain_type
from mtcli.tables.sql.expressions import Expression

MOST_TESTS = 5_000_000  # the ids of more would take too much memory, and time to read
_MOST_TEXT_COLUMNS = 4
_MOSTLY = 0.5


class _RepeatedId(Exception):
    """Ends a pass early."""


@dataclass(frozen=True)
class _HashJob(Job[None, Words]):
    """Hashes each test's values in some columns."""

    names: tuple[str, ...]
    stage = "reading the ids"
    needs_rows = True

    def begin(self) -> None:
        return None

    def step(self, state: None, batch: KeyedBatch) -> Words:
        hashes = np.zeros(batch.keys.tests, np.uint64)
        for name in self.names:
            column = pick(batch.filtered().raw(Expression.of_column(name)), batch.keys.test_rows)
            hashes = hashes * hashing.GOLDEN + hashing.of_names(values.canonical(column))
        return hashes

    def size_of(self, item: Words) -> int:
        return item.nbytes


def following_ids(folds: RandomFolds, columns: Columns, scan: Scan, tests: int) -> RandomFolds:
    """The same folds, dealt by the first ids that prove unique. Without any, they follow the rows' order."""
    notes = columns.context.notes
    if not 0 < tests < MOST_TESTS:
        return folds
    for names in dict.fromkeys(_candidates(columns)):
        if (hashes := _unique_hashes(scan, names, tests)) is not None:
            notes.tell(f"folds: random, by {' and '.join(names)}")
            return folds.by_ids(names, hashes)
    notes.tell("folds: random, by the order of the rows, as no column has unique ids")
    return folds


def _candidates(columns: Columns) -> Iterator[tuple[str, ...]]:
    """Columns that may name each test, alone or together. Rows' numbers change when a file is sorted, so are none."""
    present = [name for name in columns.table.schema.names if not columns.source_of(name)]

    def first(meaning: Meaning) -> tuple[str, ...]:
        return tuple(name for name in columns.roles.named(meaning) if name in present)[:1]

    variant = first(Meaning.VARIANT)
    gene = first(Meaning.GENE)
    place = first(Meaning.POSITION)
    if place:
        place = first(Meaning.CHROMOSOME) + place
    yield from (names for names in (variant, gene, variant + gene) if names)
    labels = _text_columns(columns, present)[:_MOST_TEXT_COLUMNS]
    yield from ((name,) for name in labels)
    if together := tuple(dict.fromkeys([*variant, *gene, *place, *labels])):
        yield together


def _text_columns(columns: Columns, names: list[str]) -> list[str]:
    """Those that hold words, and no result."""
    schema = columns.table.schema
    usable = [
        name
        for name in names
        if values.is_text(plain_type(schema.field(name).type)) and columns.roles.role(name) in (Role.ID, Role.UNKNOWN)
    ]
    sample = columns.table.sample(usable)
    return [name for name in usable if _holds_words(sample[name])]


def _holds_words(column: pa.Array) -> bool:
    return values.number_share(column) < _MOSTLY


def _unique_hashes(scan: Scan, names: tuple[str, ...], tests: int) -> Words | None:
    hashes = np.empty(tests, np.uint64)
    filled = 0

    def take(batch_hashes: Words) -> None:
        nonlocal filled
        if not filled and _repeats(batch_hashes):  # as nearly always, if they are no ids
            raise _RepeatedId
        hashes[filled : filled + len(batch_hashes)] = batch_hashes
        filled += len(batch_hashes)

    try:
        scan.run(_HashJob(names), take, lambda state: None)
    except _RepeatedId:
        return None
    return None if _repeats(hashes) else hashes


def _repeats(hashes: Words) -> bool:
    ordered = np.sort(hashes)
    return bool((ordered[1:] == ordered[:-1]).any())
