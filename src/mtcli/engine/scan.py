"""Runs a job over every batch of a table. The first pass reads the keys; later ones reuse what was slow to read."""

import contextlib
import copy
import functools
import itertools
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

import numpy as np
import pyarrow as pa

from mtcli.arrays import Ints
from mtcli.engine.key_columns import KeyReader, Keys
from mtcli.errors import DataError
from mtcli.notes import Notes, progress
from mtcli.runtime.cluster import Cluster
from mtcli.runtime.resources import Resources
from mtcli.runtime.spool import Extent, Spool
from mtcli.runtime.threads import ordered_map
from mtcli.tables.batch import RowError, pick
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.streams import changed
from mtcli.tables.table import Table, TableBatch, TablePart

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
            return (self.keys.ranks if entries is None else self.keys.ranks[entries]) + self.first_test
        if self.keys.test_rows is not None:
            before = np.cumsum(~np.isnan(self.keys.p)) + (self.first_test - 1)
            return before if entries is None else before[entries]
        if entries is None:
            return np.arange(self.first_test, self.first_test + len(self.keys.p))
        return entries + self.first_test

    def records(self, entries: Ints | None) -> pa.RecordBatch:
        """Whole rows, for some of the keys' entries or for all."""
        held = self.keys.held
        if isinstance(held, pa.RecordBatch):
            return held if entries is None else held.take(entries)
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


@dataclass
class Seen:
    """What the first pass learned of one part."""

    file: int
    share: float
    first_batch: int = -1
    first_test: int = -1
    batches: list[tuple[int, int]] = field(default_factory=list)  # rows and tests
    spooled: list[list[Extent]] = field(default_factory=list)

    @property
    def is_spooled(self) -> bool:
        return len(self.spooled) == len(self.batches)


@dataclass(frozen=True)
class Task:
    number: int
    part: TablePart | None
    seen: Seen
    spools_keys: bool = False


@dataclass(frozen=True)
class Step:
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
    error: RowError | None = None


def run_task(task: Task, job: Job[Any, Any], state: Any, reader: KeyReader, spool: Spool | None) -> Iterator[Step]:
    """The partition function, the same on a thread and on a cluster."""
    seen = task.seen
    step = functools.partial(Step, task.number, seen.file, seen.share)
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
            keys = reader(filtered)
            if first_test >= 0 and seen.batches[offset : offset + 1] != [(batch.rows, keys.tests)]:
                raise changed(batch.file_name)
            spooled = spool.store(keys) if spool and task.spools_keys else None
            item = job.step(state, KeyedBatch(keys, seen.file, seen.first_batch + offset, first_test, _given(filtered)))
            first_test += keys.tests if first_test >= 0 else 0
            yield step(item, batch.rows, batch.span, keys.tests, batch.note, spooled)
    except RowError as error:
        yield step(error=error)
    yield step(rows=-1)


def _given(filtered: FilteredBatch) -> Callable[[], FilteredBatch]:
    return lambda: filtered


class _Cursor:
    """Reads a part again only as far as its rows are asked for."""

    def __init__(self, batches: Iterator[TableBatch], seen: Seen, file_name: str) -> None:
        self._batches, self._seen, self._file_name = batches, seen, file_name
        self._passed = 0
        self._batch: TableBatch | None = None

    def filtered_at(self, offset: int) -> FilteredBatch:
        while self._passed <= offset:
            self._batch, self._passed = next(self._batches, None), self._passed + 1
        if self._batch is None or self._batch.rows != self._seen.batches[offset][0]:
            raise changed(self._file_name)
        return FilteredBatch(self._batch, None)


def _run_tasks(shared: tuple[list[Task], Job[State, Any], KeyReader], some: range) -> tuple[list[Step], State]:
    """One call on a worker."""
    tasks, job, reader = shared
    state = job.begin()
    return [step for number in some for step in run_task(tasks[number], job, state, reader, None)], state


class Scan:
    def __init__(
        self, table: Table, reader: KeyReader, resources: Resources, notes: Notes, cluster: Cluster | None, once: bool
    ) -> None:
        """With `once`, there is a single pass and nothing is kept for another."""
        self.table, self.reader, self.resources = table, reader, resources
        self._notes, self._cluster, self._once = notes, cluster, once
        self._seen: list[Seen] | None = None
        self._spools = contextlib.ExitStack()
        self._spool = self.open_spool(resources.buffer_bytes) if table.slow and not (once or cluster) else None
        self._spool_has_rows = False
        self.spools_keys = True  # in the first pass; those that it leaves out are spooled when they are next read
        if once:
            for source in table.sources:
                source.stop_spooling()

    @property
    def is_local(self) -> bool:
        return self._cluster is None

    def open_spool(self, memory_bytes: int) -> Spool:
        """It is closed with the scan."""
        return self._spools.enter_context(contextlib.closing(Spool(self.resources.tmpdir, memory_bytes)))

    def thinned(self, spool: Spool, stored: list[list[Extent]]) -> "Scan":
        """A scan of some tests alone. `stored` has each batch's thinned keys, with whole rows if the table is slow."""
        assert self._seen is not None
        scan = copy.copy(self)
        scan._spool, scan._spool_has_rows = spool, self.table.slow
        scan._seen = [
            replace(seen, spooled=stored[seen.first_batch : seen.first_batch + len(seen.batches)])
            for seen in self._seen
        ]
        return scan

    def with_resources(self, resources: Resources) -> "Scan":
        """The same scan, whose later passes use other buffers."""
        scan = copy.copy(self)
        scan.resources = resources
        return scan

    def run(self, job: Job[State, Item], take: Callable[[Item], None], merge: Callable[[State], object]) -> None:
        """Pass each batch's result to `take`, in input order, and each worker's state to `merge`."""
        execute = self._on_cluster if self._cluster and not job.local else self._on_threads
        try:
            with contextlib.closing(execute(job, merge)) as steps:
                self._follow(job.stage, steps, take)
        except DataError:
            self.table.check_unchanged()  # the likelier cause, if it holds
            raise
        self.table.check_unchanged()

    def close(self) -> None:
        self._spools.close()

    def _tasks(self, job: Job[Any, Any]) -> Iterator[Task]:
        parts = self.table.parts(portable=self._cluster is not None)
        if self._seen is None:
            for number, part in enumerate(parts):
                yield Task(number, part, Seen(part.file, part.inner.share), self.spools_keys)
        elif all(seen.is_spooled for seen in self._seen) and (self._spool_has_rows or not job.needs_rows):
            yield from (Task(number, None, seen) for number, seen in enumerate(self._seen))
        else:
            for number, (again, seen) in enumerate(itertools.zip_longest(parts, self._seen)):
                if again is None or seen is None or again.file != seen.file:
                    raise changed(self.table.files[(again or seen).file].name)
                yield Task(number, again, seen, not job.needs_rows)

    def _on_cluster(self, job: Job[State, Item], merge: Callable[[State], object]) -> Generator[Step]:
        assert self._cluster is not None
        tasks = list(self._tasks(job))
        with contextlib.closing(self._cluster.map(_run_tasks, (tasks, job, self.reader), len(tasks))) as outcomes:
            for steps, state in outcomes:
                yield from steps
                merge(state)

    def _on_threads(self, job: Job[State, Item], merge: Callable[[State], object]) -> Generator[Step]:
        states: dict[int, State] = {}

        def work(task: Task) -> Iterator[Step]:
            thread = threading.get_ident()
            if thread not in states:
                states[thread] = job.begin()
            yield from run_task(task, job, states[thread], self.reader, self._spool)

        def size_of(step: Step) -> int:
            return 0 if step.item is None else job.size_of(step.item)

        yield from ordered_map(work, self._tasks(job), self.resources.threads, self.resources.buffer_bytes, size_of)
        while states:
            merge(states.popitem()[1])

    def _follow(self, stage: str, steps: Iterable[Step], take: Callable[[Any], None]) -> None:
        files = self.table.files
        passed = [file.skipped for file in files]
        record = self._seen or []
        recording = self._seen is None and not self._once
        rows = tests = batches = 0
        share, known_rows = 0.0, sum(count for seen in record for count, _ in seen.batches)
        for step in steps:
            if step.error:
                raise step.error.placed(files[step.file], passed[step.file])
            if recording and step.task == len(record):
                record.append(Seen(step.file, step.share, batches, tests))
            if step.rows < 0:  # the end of a part
                share += step.share / len(files)
                continue
            if recording:
                record[-1].batches.append((step.rows, step.tests))
            if step.spooled:
                record[step.task].spooled.append(step.spooled)
            if step.note:
                self._notes.warn(f"{files[step.file].name} {step.note}")
            passed[step.file] += step.span
            rows, tests, batches = rows + step.rows, tests + step.tests, batches + 1
            take(step.item)
            progress(stage, rows, rows / known_rows if known_rows else share)
        if recording:
            self._seen = record
