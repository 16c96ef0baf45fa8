"""Runs a job over one part of a table, with whatever the first pass stored of it."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from mtcli.arrays import Ints
from mtcli.engine.job import Job, KeyedBatch, State
from mtcli.engine.key_columns import KeyReader
from mtcli.runtime.spool import Extent, Spool
from mtcli.tables.batch import RowError
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.streams import changed
from mtcli.tables.table import TableBatch, TablePart
from mtcli.tables.values import Labels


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
    """One part to run a job over, and what to store of it."""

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
    """Runs the job over each batch of one part, in the same way on a thread and on a cluster."""
    seen = task.seen
    step = functools.partial(BatchResult, task.number, seen.file, seen.share)
    batches = task.part.batches() if task.part else iter(())
    first_test = seen.first_test
    try:
        if spool and seen.spooled:
            file_name = task.part.file_name if task.part else ""
            cursor = _Cursor(batches, seen, file_name)
            for offset, extents in enumerate(seen.spooled):
                keys = spool.load(extents)
                read_again = functools.partial(cursor.filtered_at, offset, keys.kept)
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
            runs = stored_runs = spooled = None
            if task.spools_groups and keys.group:
                runs = keys.group.runs
            if spool and runs:
                stored_runs = spool.store(runs)
            if spool and task.spools_keys:
                spooled = spool.store(keys)
            item = job.step(state, KeyedBatch(keys, seen.file, seen.first_batch + offset, first_test, _given(filtered)))
            if first_test >= 0:
                first_test += keys.tests
            yield step(
                item, batch.rows, batch.span, keys.tests, note=batch.note, spooled=spooled, group_runs=stored_runs
            )
    except RowError as error:
        yield step(error=error)
    yield step(rows=-1)


def run_tasks(shared: tuple[list[Task], Job[State, Any], KeyReader], some: range) -> tuple[list[BatchResult], State]:
    """Runs some of the tasks on a cluster's worker, which gives back their results and one state."""
    tasks, job, reader = shared
    state = job.begin()
    return [step for number in some for step in run_task(tasks[number], job, state, reader, None)], state


def _known_groups(spool: Spool | None, seen: PartFacts, offset: int, filtered: FilteredBatch) -> Labels | None:
    if offset >= len(seen.group_runs):
        return None
    stored = seen.group_runs[offset]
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

    def filtered_at(self, offset: int, kept: Ints | None) -> FilteredBatch:
        while self._passed <= offset:
            self._batch = next(self._batches, None)
            self._passed += 1
        if self._batch is None or self._batch.rows != self._seen.batches[offset][0]:
            raise changed(self._file_name)
        return FilteredBatch.of_rows(self._batch, kept)
