"""Runs a job over every batch of a table. The first pass reads the keys; later ones reuse what was slow to read."""

import contextlib
import functools
import itertools
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np
import pyarrow as pa

from mtcli.arrays import Ints
from mtcli.engine.cluster import Cluster
from mtcli.engine.keys import Fields, KeyReader, Keys
from mtcli.engine.threads import ordered_map
from mtcli.errors import DataError
from mtcli.notes import Notes, progress
from mtcli.resources import Resources
from mtcli.tables.batch import RowError
from mtcli.tables.spool import Extent, Spool
from mtcli.tables.streams import changed
from mtcli.tables.table import Piece, Table, TableBatch

State = TypeVar("State")
Item = TypeVar("Item")


@dataclass(frozen=True)
class Chunk:
    """A batch as a job sees it. In the first pass, `index` and `first_test` are not yet known."""

    keys: Keys
    file: int
    index: int
    first_test: int  # how many tests come before it in the input
    fields: Callable[[], Fields]

    def ordinals(self, entries: Ints | None) -> Ints:
        """The number of tests in the input before each of some entries, or of all."""
        if self.keys.test_rows is not None:
            before = np.cumsum(~np.isnan(self.keys.p)) + (self.first_test - 1)
            return before if entries is None else before[entries]
        if entries is None:
            return np.arange(self.first_test, self.first_test + len(self.keys.p))
        return entries + self.first_test

    def records(self, entries: Ints | None) -> pa.RecordBatch:
        """Whole rows, for some of the keys' entries or for all."""
        rows = self.keys.kept if entries is None else self.keys.batch_rows(entries)
        return self.fields().batch.records(rows)


class Job(ABC, Generic[State, Item]):
    """A pure function of one chunk. Each worker adds to a state of its own, and states merge by addition."""

    stage: str
    needs_rows = False
    local = False  # True if it must run in this process

    @abstractmethod
    def begin(self) -> State: ...

    @abstractmethod
    def step(self, state: State, chunk: Chunk) -> Item: ...

    def size_of(self, item: Item) -> int:
        return 0


@dataclass
class Seen:
    """What the first pass learned of one piece."""

    file: int
    share: float
    first_chunk: int = -1
    first_test: int = -1
    chunks: list[tuple[int, int]] = field(default_factory=list)  # rows and tests
    spooled: list[list[Extent]] = field(default_factory=list)


@dataclass(frozen=True)
class Task:
    number: int
    piece: Piece | None
    seen: Seen


@dataclass(frozen=True)
class Step:
    """A job's result for one chunk, with what the scan needs to keep its place."""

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
    batches = task.piece.batches() if task.piece else iter(())
    first_test = seen.first_test
    try:
        if spool and seen.spooled:
            cursor = _Cursor(batches, seen, task.piece.file_name if task.piece else "")
            for offset, extents in enumerate(seen.spooled):
                keys = spool.load(extents)
                fields = functools.partial(cursor.fields_at, offset)
                item = job.step(state, Chunk(keys, seen.file, seen.first_chunk + offset, first_test, fields))
                first_test += keys.tests
                yield step(item, seen.chunks[offset][0], 0, keys.tests)
            batches = iter(())
        for offset, batch in enumerate(batches):
            filtered = Fields(batch, reader.where)
            keys = reader(filtered)
            if first_test >= 0 and seen.chunks[offset : offset + 1] != [(batch.rows, keys.tests)]:
                raise changed(batch.file_name)
            spooled = spool.store(keys) if spool else None
            item = job.step(state, Chunk(keys, seen.file, seen.first_chunk + offset, first_test, _given(filtered)))
            first_test += keys.tests if first_test >= 0 else 0
            yield step(item, batch.rows, batch.span, keys.tests, batch.note, spooled)
    except RowError as error:
        yield step(error=error)
    yield step(rows=-1)


def _given(fields: Fields) -> Callable[[], Fields]:
    return lambda: fields


class _Cursor:
    """Reads a piece again only as far as its rows are asked for."""

    def __init__(self, batches: Iterator[TableBatch], seen: Seen, file_name: str) -> None:
        self._batches, self._seen, self._file_name = batches, seen, file_name
        self._passed = 0
        self._batch: TableBatch | None = None

    def fields_at(self, offset: int) -> Fields:
        while self._passed <= offset:
            self._batch, self._passed = next(self._batches, None), self._passed + 1
        if self._batch is None or self._batch.rows != self._seen.chunks[offset][0]:
            raise changed(self._file_name)
        return Fields(self._batch, None)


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
        self._spool = Spool(resources.tmpdir, resources.buffer_bytes) if table.slow and not (once or cluster) else None
        if once:
            for source in table.sources:
                source.stop_spooling()

    def run(self, job: Job[State, Item], take: Callable[[Item], None], merge: Callable[[State], object]) -> None:
        """Pass each chunk's result to `take`, in input order, and each worker's state to `merge`."""
        execute = self._on_cluster if self._cluster and not job.local else self._on_threads
        try:
            with contextlib.closing(execute(job, merge)) as steps:
                self._follow(job.stage, steps, take)
        except DataError:
            self.table.check_unchanged()  # the likelier cause, if it holds
            raise
        self.table.check_unchanged()

    def close(self) -> None:
        if self._spool:
            self._spool.close()

    def _tasks(self, job: Job[Any, Any]) -> Iterator[Task]:
        pieces = self.table.pieces(portable=self._cluster is not None)
        if self._seen is None:
            for number, piece in enumerate(pieces):
                yield Task(number, piece, Seen(piece.file, piece.part.share))
        elif self._spool and not job.needs_rows:
            yield from (Task(number, None, seen) for number, seen in enumerate(self._seen))
        else:
            for number, (again, seen) in enumerate(itertools.zip_longest(pieces, self._seen)):
                if again is None or seen is None or again.file != seen.file:
                    raise changed(self.table.files[(again or seen).file].name)
                yield Task(number, again, seen)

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
        record: list[Seen] = []
        recording = self._seen is None and not self._once
        rows = tests = chunks = 0
        share = 0.0
        for step in steps:
            if step.error:
                raise step.error.placed(files[step.file], passed[step.file])
            if recording and step.task == len(record):
                record.append(Seen(step.file, step.share, chunks, tests))
            if step.rows < 0:  # the end of a piece
                share += step.share / len(files)
                continue
            if recording:
                record[-1].chunks.append((step.rows, step.tests))
                record[-1].spooled += [step.spooled] if step.spooled else []
            if step.note:
                self._notes.warn(f"{files[step.file].name} {step.note}")
            passed[step.file] += step.span
            rows, tests, chunks = rows + step.rows, tests + step.tests, chunks + 1
            take(step.item)
            progress(stage, rows, share)
        if recording:
            self._seen = record
