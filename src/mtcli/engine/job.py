"""What a pass does with each batch."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
import pyarrow as pa

from mtcli.arrays import Ints
from mtcli.engine.key_columns import Keys
from mtcli.tables.batch import pick
from mtcli.tables.filtered import FilteredBatch

State = TypeVar("State")
Item = TypeVar("Item")


@dataclass(frozen=True)
class KeyedBatch:
    """A batch as a job sees it. In the first pass, `index` and `first_test` are not yet known."""

    keys: Keys
    file: int
    index: int
    first_test: int  # how many tests come before it in the input
    filtered: Callable[[], FilteredBatch]

    def ordinals(self, entries: Ints | None) -> Ints:
        """The number of tests in the input before each of some entries, or of all."""
        if self.keys.ranks is not None:
            return _at(self.keys.ranks, entries) + self.first_test
        if self.keys.test_rows is not None:
            before = np.cumsum(~np.isnan(self.keys.p)) + (self.first_test - 1)
            return _at(before, entries)
        if entries is None:
            return np.arange(self.first_test, self.first_test + len(self.keys.p))
        return entries + self.first_test

    def records(self, entries: Ints | None) -> pa.RecordBatch:
        """Whole rows, for some of the keys' entries or for all."""
        held = self.keys.held
        if isinstance(held, pa.RecordBatch):
            if entries is None:
                return held
            return held.take(entries)
        rows = self.keys.kept if entries is None else self.keys.batch_rows(entries)
        known = {name: pick(column, entries) for name, column in (held or {}).items()}
        return self.filtered().batch.records(rows, known)

    def thinned(self, entries: Ints, with_whole_rows: bool) -> Keys:
        """The keys of some tests, with their rows or else with the columns that are decoded by now."""
        if with_whole_rows:
            return self.keys.thinned(entries, self.records(entries))
        rows = self.keys.batch_rows(entries)
        decoded = self.filtered().batch.decoded()
        return self.keys.thinned(entries, {name: pick(column, rows) for name, column in decoded.items()})


def _at(numbers: Ints, entries: Ints | None) -> Ints:
    return numbers if entries is None else numbers[entries]


class Job(ABC, Generic[State, Item]):
    """A pure function of one batch. Each worker adds to a state of its own, and states merge by addition."""

    stage: str
    needs_rows = False
    local = False  # True if it must run in this process

    @abstractmethod
    def begin(self) -> State: ...

    @abstractmethod
    def step(self, state: State, batch: KeyedBatch) -> Item: ...

    def size_of(self, item: Item) -> int:
        return 0
