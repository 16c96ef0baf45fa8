"""Finds a column of unique ids for random folds to follow, so that the order of the rows does not matter."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from mtcli.engine import hashing
from mtcli.engine.folds import RandomFolds
from mtcli.engine.hashing import Words
from mtcli.engine.job import Job, KeyedBatch
from mtcli.engine.key_columns import Keys, subset
from mtcli.engine.scan import Scan
from mtcli.study.columns.meanings import Meaning, Role
from mtcli.study.columns.resolving import Columns
from mtcli.tables import values
from mtcli.tables.batch import plain_type
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import TableBatch

MOST_TESTS = 5_000_000  # the ids of more would take too much memory, and time to read
_MOST_TEXT_COLUMNS = 4
_MOSTLY = 0.5


@dataclass(frozen=True)
class _HashJob(Job[None, Words]):
    """Hashes each test's values in some columns."""

    names: tuple[str, ...]
    stage = "reading the ids"
    needs_rows = True

    def begin(self) -> None:
        return None

    def step(self, state: None, batch: KeyedBatch) -> Words:
        return hashing.combined([_hashes(batch.filtered(), batch.keys, name) for name in self.names])

    def size_of(self, item: Words) -> int:
        return item.nbytes


def following_ids(folds: RandomFolds, columns: Columns, scan: Scan, tests: int) -> RandomFolds:
    """The same folds, dealt by the first ids that prove unique. Without any, they follow the rows' order."""
    notes = columns.context.notes
    if not 0 < tests < MOST_TESTS:
        return folds
    for names in _unique_at_first(scan, list(dict.fromkeys(id_candidates(columns)))):
        if (hashes := _unique_hashes(scan, names, tests)) is not None:
            notes.tell(f"folds: random, by {' and '.join(names)}")
            return folds.by_ids(names, hashes)
    notes.tell("folds: random, by the order of the rows, as no column has unique ids")
    return folds


def id_candidates(columns: Columns) -> Iterator[tuple[str, ...]]:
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


def _hashes(filtered: FilteredBatch, keys: Keys, name: str) -> Words:
    """A hash of each test's label in one column."""
    labels = subset(values.to_labels(filtered.raw(Expression.of_column(name))), keys.test_rows)
    return hashing.of_names(labels.names).take(labels.codes)


def _unique_at_first(scan: Scan, candidates: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """Those that do not repeat in the first batch. That rules out nearly all that are no ids, without a pass."""
    if not candidates:
        return []

    def hash_columns(batch: TableBatch) -> dict[str, Words]:
        filtered = FilteredBatch(batch, scan.reader.where)
        keys = scan.reader(filtered)
        return {name: _hashes(filtered, keys, name) for name in set().union(*candidates)}

    first = scan.table.read(hash_columns, 1)[-1]
    return [names for names in candidates if not _repeats(hashing.combined([first[name] for name in names]))]


def _unique_hashes(scan: Scan, names: tuple[str, ...], tests: int) -> Words | None:
    hashes = np.empty(tests, np.uint64)
    filled = 0

    def take(batch_hashes: Words) -> None:
        nonlocal filled
        hashes[filled : filled + len(batch_hashes)] = batch_hashes
        filled += len(batch_hashes)

    scan.run(_HashJob(names), take, lambda state: None)
    return None if _repeats(hashes) else hashes


def _repeats(hashes: Words) -> bool:
    ordered = np.sort(hashes)
    return bool((ordered[1:] == ordered[:-1]).any())
