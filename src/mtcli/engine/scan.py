"""Runs a job over every batch of a table. The first pass reads the keys; later ones reuse what was slow to read."""

import contextlib
import copy
import itertools
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import replace
from typing import Any

from mtcli.engine.genomic_control import CorrectedJob, GenomicControl
from mtcli.engine.job import Item, Job, State
from mtcli.engine.key_columns import KeyReader
from mtcli.engine.tasks import BatchResult, PartFacts, Task, run_task, run_tasks
from mtcli.errors import DataError
from mtcli.notes import Notes, progress
from mtcli.runtime.cluster import Cluster
from mtcli.runtime.resources import Resources
from mtcli.runtime.spool import Extent, Spool
from mtcli.runtime.threads import ordered_map
from mtcli.tables.streams import changed
from mtcli.tables.table import Table


class Scan:
    """A table that is open for passes, with what its first pass stored for the later ones."""

    def __init__(
        self, table: Table, reader: KeyReader, resources: Resources, notes: Notes, cluster: Cluster | None, once: bool
    ) -> None:
        """With `once`, there is a single pass and nothing is kept for another."""
        self.table = table
        self.reader = reader
        self.resources = resources
        self.control: GenomicControl | None = None
        self._notes = notes
        self._cluster = cluster
        self._once = once
        self._seen: list[PartFacts] | None = None
        self._spools = contextlib.ExitStack()
        self._spool: Spool | None = None
        if not (once or cluster):
            self._spool = self.open_spool(resources.buffer_bytes)
        self._spool_has_rows = False
        self.spools_keys = True  # in the first pass; those that it leaves out are spooled when they are next read
        if once:
            for source in table.sources:
                source.stop_spooling()

    @property
    def is_local(self) -> bool:
        return self._cluster is None

    def open_spool(self, memory_bytes: int) -> Spool:
        """Opens a spool that is closed with the scan."""
        return self._spools.enter_context(contextlib.closing(Spool(self.resources.tmpdir, memory_bytes)))

    def thinned(self, spool: Spool, stored: list[list[Extent]]) -> "Scan":
        """A scan of some tests alone. `stored` has each batch's thinned keys."""
        assert self._seen is not None
        scan = copy.copy(self)
        scan._spool = spool
        scan._seen = [
            replace(seen, spooled=stored[seen.first_batch : seen.first_batch + len(seen.batches)])
            for seen in self._seen
        ]
        return scan

    def of_stored_rows(self, spool: Spool, stored: list[PartFacts]) -> "Scan":
        """A scan of some tests alone, whose keys hold their whole rows."""
        scan = copy.copy(self)
        scan._spool = spool
        scan._spool_has_rows = True
        scan._seen = stored
        return scan

    def with_resources(self, resources: Resources) -> "Scan":
        """The same scan, whose later passes use other buffers."""
        scan = copy.copy(self)
        scan.resources = resources
        return scan

    def with_control(self, control: GenomicControl | None) -> "Scan":
        """The same scan, whose later passes see p-values that are corrected so, or not at all."""
        scan = copy.copy(self)
        scan.control = control
        return scan

    def run(self, job: Job[State, Item], take: Callable[[Item], None], merge: Callable[[State], object]) -> None:
        """Pass each batch's result to `take`, in input order, and each worker's state to `merge`."""
        if self.control and self.control.divisor != 1:
            job = CorrectedJob(job, self.control)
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
        is_slow = self.table.slow
        if self._seen is None:
            for number, part in enumerate(parts):
                facts = PartFacts(part.file, part.inner.share)
                yield Task(number, part, facts, spools_keys=is_slow and self.spools_keys, spools_groups=not is_slow)
        elif all(seen.is_spooled for seen in self._seen) and (self._spool_has_rows or not job.needs_rows):
            yield from (Task(number, None, seen) for number, seen in enumerate(self._seen))
        else:
            for number, (again, seen) in enumerate(itertools.zip_longest(parts, self._seen)):
                if again is None or seen is None or again.file != seen.file:
                    raise changed(self.table.files[(again or seen).file].name)
                yield Task(number, again, seen, is_slow and not job.needs_rows)

    def _on_cluster(self, job: Job[State, Item], merge: Callable[[State], object]) -> Generator[BatchResult]:
        assert self._cluster is not None
        tasks = list(self._tasks(job))
        with contextlib.closing(self._cluster.map(run_tasks, (tasks, job, self.reader), len(tasks))) as outcomes:
            for steps, state in outcomes:
                yield from steps
                merge(state)

    def _on_threads(self, job: Job[State, Item], merge: Callable[[State], object]) -> Generator[BatchResult]:
        states: dict[int, State] = {}

        def work(task: Task) -> Iterator[BatchResult]:
            thread = threading.get_ident()
            if thread not in states:
                states[thread] = job.begin()
            yield from run_task(task, job, states[thread], self.reader, self._spool)

        def size_of(step: BatchResult) -> int:
            return 0 if step.item is None else job.size_of(step.item)

        yield from ordered_map(work, self._tasks(job), self.resources.threads, self.resources.buffer_bytes, size_of)
        while states:
            merge(states.popitem()[1])

    def _follow(self, stage: str, steps: Iterable[BatchResult], take: Callable[[Any], None]) -> None:
        files = self.table.files
        passed = [file.skipped for file in files]
        record = self._seen or []
        recording = self._seen is None and not self._once
        rows = tests = batches = 0
        share = 0.0
        known_rows = sum(count for seen in record for count, _ in seen.batches)
        for step in steps:
            if step.error:
                raise step.error.placed(files[step.file], passed[step.file])
            if recording and step.task == len(record):
                record.append(PartFacts(step.file, step.share, batches, tests))
            if step.rows < 0:  # the end of a part
                share += step.share / len(files)
                continue
            if recording:
                record[-1].batches.append((step.rows, step.tests))
                record[-1].group_runs.append(step.group_runs)
            if step.spooled:
                record[step.task].spooled.append(step.spooled)
            if step.note:
                self._notes.warn(f"{files[step.file].name} {step.note}")
            passed[step.file] += step.span
            rows += step.rows
            tests += step.tests
            batches += 1
            take(step.item)
            done = rows / known_rows if known_rows else share
            progress(stage, rows, done)
        if recording:
            self._seen = record
