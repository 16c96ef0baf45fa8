"""Runs a job over one part of a table, with whatever the first pass stored of it."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from mtcli.arrays import Ints
from mtcli.engine.job import Job, KeyedBatch, State
from mtcli.engine.key_columns import KeyReader
from mtcli.runtime.spool import Extent, Spool
from mtcli.tables.batch import RowError
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.streams import changed
from mtcli.tables.table import TableBatch, TablePart
from mtcli.tables.values import Labels

_SHORTEST_MEAN_RUN = 16


@dataclass
class PartFacts:
    """What the first pass learned of one part."""

    file: int
    share: float
    first_batch: int = -1
    first_test: int = -1
    batches: list[tuple[int, int]] = field(default_factory=list)  # rows and tests
    spooled: list[list[Extent]] = field(default_factory=list)
    group_runs: list[list[Extent] | None] = field(default_factory=list)  # in the spool, where the keys are not

    @property
    def is_spooled(self) -> bool:
        return len(self.spooled) == len(self.batches)


@dataclass(frozen=True)
class Task:
    number: int
    part: TablePart | None
    seen: PartFacts
    spools_keys: bool = False
    spools_groups: bool = False


@dataclass(frozen=True)
class BatchResult:
    """A job's result for one batch, with what the scan needs to keep its place."""

    task: int
    file: int
    share: float
    item: Any = None
    rows: int = 0
    span: int = 0
    tests: int = 0
    note: str | None = None
    spooled: list[Extent] | None = None
    group_runs: list[Extent] | None = None
    error: RowError | None = None


def run_task(
    task: Task, job: Job[Any, Any], state: Any, reader: KeyReader, spool: Spool | None
) -> Iterator[BatchResult]:
    """The partition function, the same on a thread and on a cluster."""
    seen = task.seen
    step = functools.partial(BatchResult, task.number, seen.file, seen.share)
    batches = task.part.batches() if task.part else iter(())
    first_test = seen.first_test
    try:
        if spool and seen.spooled:
            cursor = _Cursor(batches, seen, task.part.file_name if task.part else "")
            for offset, extents in enumerate(seen.spooled):
                keys = spool.load(extents)
                read_again = functools.partial(cursor.filtered_at, offset)
                item = job.step(state, KeyedBatch(keys, seen.file, seen.first_batch + offset, first_test, read_again))
                rows, tests = seen.batches[offset]
                first_test += tests
                yield step(item, rows, 0, tests)
            batches = iter(())
        for offset, batch in enumerate(batches):
            filtered = FilteredBatch(batch, reader.where)
            keys = reader(filtered, _known_groups(spool, seen, offset, filtered))
            if first_test >= 0 and seen.batches[offset : offset + 1] != [(batch.rows, keys.tests)]:
                raise changed(batch.file_name)
            runs = as_runs(keys.group) if task.spools_groups and keys.group else None
            stored_runs = spool.store(runs) if spool and runs else None
            spooled = spool.store(keys) if spool and task.spools_keys else None
            item = job.step(state, KeyedBatch(keys, seen.file, seen.first_batch + offset, first_test, _given(filtered)))
            first_test += keys.tests if first_test >= 0 else 0
            yield step(item, batch.rows, batch.span, keys.tests, batch.note, spooled, stored_runs)
    except RowError as error:
        yield step(error=error)
    yield step(rows=-1)


def _known_groups(spool: Spool | None, seen: PartFacts, offset: int, filtered: FilteredBatch) -> Labels | None:
    stored = seen.group_runs[offset] if offset < len(seen.group_runs) else None
    if spool is None or stored is None:
        return None
    groups: Labels = spool.load(stored).labels()
    if len(groups.codes) != filtered.rows:
        raise changed(filtered.batch.file_name)
    return groups


def _given(filtered: FilteredBatch) -> Callable[[], FilteredBatch]:
    return lambda: filtered


class _Cursor:
    """Reads a part again only as far as its rows are asked for."""

    def __init__(self, batches: Iterator[TableBatch], seen: PartFacts, file_name: str) -> None:
        self._batches = batches
        self._seen = seen
        self._file_name = file_name
        self._passed = 0
        self._batch: TableBatch | None = None

    def filtered_at(self, offset: int) -> FilteredBatch:
        while self._passed <= offset:
            self._batch = next(self._batches, None)
            self._passed = self._passed + 1
        if self._batch is None or self._batch.rows != self._seen.batches[offset][0]:
            raise changed(self._file_name)
        return FilteredBatch(self._batch, None)


def run_tasks(shared: tuple[list[Task], Job[State, Any], KeyReader], some: range) -> tuple[list[BatchResult], State]:
    """One call on a worker."""
    tasks, job, reader = shared
    state = job.begin()
    return [step for number in some for step in run_task(tasks[number], job, state, reader, None)], state


class LabelRuns(NamedTuple):
    """Labels as runs of rows. Decoding them is most of a pass, and a scan lists each group's tests together."""

    names: pa.Array
    lengths: Ints

    def labels(self) -> Labels:
        return Labels(np.repeat(np.arange(len(self.lengths), dtype=np.int32), self.lengths), self.names)


def as_runs(labels: Labels) -> LabelRuns | None:
    """None if the runs are short."""
    codes = labels.codes
    starts = np.append(0, np.flatnonzero(codes[1:] != codes[:-1]) + 1)
    if len(starts) * _SHORTEST_MEAN_RUN > len(codes):
        return None
    return LabelRuns(labels.names.take(codes[starts]), np.diff(starts, append=len(codes)))
