"""Maps a generator over tasks on threads, in order, with a bound on what waits in memory."""

import contextlib
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import pyarrow as pa

from mtcli.errors import UsageError
from mtcli.runtime.stacks import small_stacks

Task = TypeVar("Task")
Item = TypeVar("Item")
_TASKS_AHEAD = 4  # for each thread
_ITEMS_TO_WAKE = 8


def ordered_map(
    work: Callable[[Task], Iterable[Item]],
    tasks: Iterable[Task],
    threads: int,
    buffer_bytes: int,
    size_of: Callable[[Item], int] = lambda item: 0,
) -> Generator[Item]:
    """The items of each task in turn. An error surfaces in its turn too, so the first in the input is the one seen."""
    if threads == 1:
        for task in tasks:
            yield from work(task)
        return
    pool = _Pool(work, iter(tasks), threads * _TASKS_AHEAD, buffer_bytes, size_of)
    try:
        with starting_threads():
            for _ in range(threads):
                threading.Thread(target=pool.serve, daemon=True).start()
        yield from pool.results()
    finally:
        pool.stop()
        pa.system_memory_pool().release_unused()  # what these threads freed is of no use to the next stage's


@contextlib.contextmanager
def starting_threads() -> Iterator[None]:
    try:
        with small_stacks():
            yield
    except RuntimeError:
        raise UsageError(
            "this job may not start another thread. Pass --threads 1, or raise its limits on processes (ulimit -u) "
            "and virtual memory (ulimit -v)."
        ) from None


def parallel_map(function: Callable[[Task], Item], tasks: Iterable[Task], threads: int) -> list[Item]:
    return list(ordered_map(lambda task: [function(task)], tasks, threads, 0))


@dataclass
class _Slot:
    """What one task has produced and the consumer has not yet taken, with each item's size."""

    items: deque[tuple[Any, int]] = field(default_factory=deque)
    done: bool = False
    error: BaseException | None = None


@dataclass
class _Pool(Generic[Task, Item]):
    """The state that the threads of one `ordered_map` share with its consumer."""

    work: Callable[[Task], Iterable[Item]]
    tasks: Iterator[Task]
    most_slots: int
    most_bytes: int
    size_of: Callable[[Item], int]
    slots: deque[_Slot] = field(default_factory=deque)
    changed: threading.Condition = field(default_factory=threading.Condition)
    taking: threading.Lock = field(default_factory=threading.Lock)  # taking a task may read from a pipe
    waiting_bytes: int = 0
    busy: int = 0
    exhausted: bool = False
    stopped: bool = False

    def serve(self) -> None:
        while taken := self._take():
            slot, task = taken
            try:
                for item in self.work(task):
                    if not self._put(slot, item):
                        break
            except BaseException as error:
                slot.error = error
            del task, taken
            with self.changed:
                slot.done = True
                self.busy -= 1
                self.changed.notify_all()

    def _take(self) -> tuple[_Slot, Task] | None:
        with self.taking:
            with self.changed:
                self.changed.wait_for(lambda: self.stopped or len(self.slots) < self.most_slots)
                if self.stopped or self.exhausted:
                    return None
            try:
                task = next(self.tasks)
            except BaseException as error:
                failure = None if isinstance(error, StopIteration) else error
                with self.changed:
                    self.slots.append(_Slot(done=True, error=failure))
                    self.exhausted = True
                    self.changed.notify_all()
                return None
            with self.changed:
                if self.stopped:
                    return None
                self.slots.append(slot := _Slot())
                self.busy += 1
                return slot, task

    def _put(self, slot: _Slot, item: Item) -> bool:
        size = self.size_of(item)

        def has_room() -> bool:
            # The task at the front must always be able to go on, or nothing would ever drain.
            return self.waiting_bytes <= self.most_bytes or (slot is self.slots[0] and len(slot.items) < 2)

        with self.changed:
            if not has_room():
                self.changed.notify_all()
            self.changed.wait_for(lambda: self.stopped or has_room())
            slot.items.append((item, size))
            self.waiting_bytes += size
            # Waking the consumer for each small item would only make it compete for the GIL.
            if slot is self.slots[0] and len(slot.items) >= _ITEMS_TO_WAKE:
                self.changed.notify_all()
            return not self.stopped

    def results(self) -> Iterator[Item]:
        while True:
            with self.changed:
                self.changed.wait_for(lambda: self.slots and (self.slots[0].items or self.slots[0].done))
                slot = self.slots[0]
                self.changed.notify_all()
                if not slot.items:
                    if slot.error:
                        raise slot.error
                    if self.exhausted and len(self.slots) == 1:
                        return
                    self.slots.popleft()
                    continue
                item, size = slot.items.popleft()
                self.waiting_bytes -= size
            yield item

    def stop(self) -> None:
        """Wait for running tasks, whose files are about to be closed, but not for a read from a silent pipe."""
        with self.changed:
            self.stopped = True
            self.changed.notify_all()
            self.changed.wait_for(lambda: not self.busy)
