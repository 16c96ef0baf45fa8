"""What may show that a file is incomplete, or holds rows that are not its tests."""

import contextlib
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from mtcli import limits
from mtcli.arrays import Floats, Ints
from mtcli.engine import hashing
from mtcli.engine.groups.catalogue import PlaceReader
from mtcli.engine.job import KeyedBatch
from mtcli.engine.key_columns import subset
from mtcli.engine.margins import LabelCounts
from mtcli.stats.diagnostics import cliffs
from mtcli.stats.diagnostics.implied_tests import ExtremeRows
from mtcli.tables import values
from mtcli.tables.batch import pick
from mtcli.tables.sql.expressions import Expression

_MOST_LABELS = 20
_END_ROWS = 200


@dataclass(frozen=True)
class WatchedColumns:
    """Columns that are read only to check the input."""

    adjusted: tuple[Expression, ...] = ()
    labels: tuple[Expression, ...] = ()
    flags: tuple[Expression, ...] = ()
    places: PlaceReader | None = None  # given, the groups are listed


@dataclass
class FileFacts:
    """What the first pass notes of one file's rows and p-values. Facts of batches merge."""

    rows: int = 0  # that pass the filter
    filtered: int = 0
    tests: int = 0
    zeros: int = 0
    checksum: int = 0
    least: float = np.inf
    largest: float = -np.inf
    histogram: Ints = field(default_factory=lambda: np.zeros(len(cliffs.EDGES), np.int64))
    ends: dict[str, ExtremeRows] = field(default_factory=dict)  # by adjusted column
    labels: dict[str, set[str]] = field(default_factory=dict)  # some values of each watched column, in tests
    flagged: Counter[str] = field(default_factory=Counter)  # the tests in which each watched flag is true

    def merge(self, other: "FileFacts") -> None:
        self.least = min(self.least, other.least)
        self.largest = max(self.largest, other.largest)
        self.rows += other.rows
        self.filtered += other.filtered
        self.tests += other.tests
        self.zeros += other.zeros
        self.checksum = (self.checksum + other.checksum) % 2**64
        self.flagged += other.flagged
        self.histogram += other.histogram
        for name, theirs in other.ends.items():
            both = [self.ends[name], theirs] if name in self.ends else [theirs]
            self.ends[name] = extreme_rows(*(np.concatenate(side) for side in zip(*both, strict=True)))
        for name, labels in other.labels.items():
            known = self.labels.setdefault(name, set())
            if len(known) < _MOST_LABELS:
                known |= labels


def extreme_rows(smallest: Floats, largest: Floats) -> ExtremeRows:
    smallest, largest = (pairs[np.lexsort(pairs.T[::-1])] for pairs in (smallest, largest))
    return ExtremeRows(smallest[:_END_ROWS], largest[-_END_ROWS:])


def file_facts(batch: KeyedBatch, watched: WatchedColumns) -> FileFacts:
    keys = batch.keys
    filtered = batch.filtered()
    facts = FileFacts(len(keys.p), filtered.batch.rows - len(keys.p), keys.tests)
    if not keys.tests:
        return facts
    facts.least, facts.largest = keys.p_range
    if not facts.least:
        facts.zeros = int(np.count_nonzero(keys.p == 0))
    facts.histogram = cliffs.histogram(keys.p)
    facts.checksum = hashing.checksum(keys)
    sides = []
    if watched.adjusted:
        sides = _end_entries(keys.p, keys.tests, facts.histogram)
    for column in watched.adjusted:
        written = filtered.raw(column)
        comma = filtered.batch.decimal_comma
        with contextlib.suppress(values.NotANumber):
            pairs = (np.column_stack([keys.p[rows], values.to_numbers(pick(written, rows), comma)]) for rows in sides)
            facts.ends[column.text] = extreme_rows(*pairs)
    for column in watched.labels:
        counts = LabelCounts(limits.LEVELS)
        counts.add(subset(values.to_labels(filtered.raw(column)), keys.test_rows))
        facts.labels[column.text] = set(counts.labels)
    for column in watched.flags:
        facts.flagged[column.text] = pick(filtered.raw(column), keys.test_rows).true_count
    return facts


def _end_entries(p: Floats, tests: int, histogram: Ints) -> list[Ints]:
    """The entries of the smallest p-values, and those of the largest. The histogram spares sorting the rest."""
    under = np.cumsum(histogram)
    count = min(_END_ROWS, tests)
    small = np.flatnonzero(p <= cliffs.EDGES[np.searchsorted(under, count)])
    cell = int(np.searchsorted(under, tests - count, side="right"))
    lower_edge = cliffs.EDGES[cell - 1] if cell else -1
    large = np.flatnonzero(p > lower_edge)
    return [
        small[np.argpartition(p[small], count - 1)[:count]],
        large[np.argpartition(p[large], len(large) - count)[-count:]],
    ]
