"""The files that a run holds whole: joined files, BED files and location files. They must fit into its memory."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

from mtcli.errors import DataError
from mtcli.runtime import resources
from mtcli.runtime.resources import MB, SMALLEST_MEMORY, Resources
from mtcli.tables.table import Table, TableBatch

Item = TypeVar("Item")
# A file takes a third more while it is loaded than afterwards, which leaves a quarter to the buffers of the passes.
_SHARE_OF_BUFFERS = 0.25
SPARE_BYTES = 16 * MB  # that the smallest --memory leaves unused


def leaving_room(allotted: Resources) -> Resources:
    """Shrink the threads and buffers, so that they fit into --memory beside the files that are held."""
    if allotted.memory is None:
        return allotted
    free = max(allotted.memory - allotted.held - SMALLEST_MEMORY, 0)
    shrunk = resources.allot(allotted.threads, SMALLEST_MEMORY + int(_SHARE_OF_BUFFERS * free), allotted.tmpdir)
    return replace(shrunk, memory=allotted.memory, held=allotted.held)


def held_beside(tests: Table) -> int:
    """The bytes that the files of this input take, once they are loaded."""
    room = tests.memory.get("room")
    return int((1 - _SHARE_OF_BUFFERS) * room.held) if room else 0


class Room:
    """Reads files whole, and refuses those that would not fit. `given` is --memory as it was typed."""

    def __init__(self, allotted: Resources, given: int | str | None) -> None:
        self._threads = allotted.threads
        self._memory = allotted.memory or resources.available_memory()
        self._limit = "this job has" if given is None else f"--memory {given}"
        self._set_aside = allotted.held
        self.held = 0

    @contextlib.contextmanager
    def for_now(self) -> Iterator[None]:
        """What is read inside is let go afterwards."""
        held = self.held
        yield
        self.held = held

    @classmethod
    def beside(cls, tests: Table, allotted: Resources, given: int | str | None) -> "Room":
        """The one room of an input, which the parts of --each share."""
        return tests.memory.setdefault("room", cls(allotted, given))

    def read(
        self, file: Table, convert: Callable[[TableBatch], tuple[Item, int]], what: str, remedy: str, spare: int = 0
    ) -> list[Item]:
        """Keep what `convert` makes of each batch. It also returns the most bytes that this will take.

        A file that is too large is read to its end without being kept, so that the error can name what is enough.
        `spare` bytes are allowed beyond the limit.
        """
        others = SMALLEST_MEMORY + self._set_aside + self.held - spare
        lock = threading.Lock()
        size = 0

        def kept(batch: TableBatch) -> Item | None:
            nonlocal size
            item, item_size = convert(batch)
            with lock:
                size += item_size
                return item if others + size <= self._memory else None

        items = file.read_all(kept, self._threads)
        self.held += size
        if others + size > self._memory:
            # The sizes of batches, and so this sum, vary a little with --memory.
            enough = int(others + 1.02 * size) // MB + 1
            raise DataError(
                f"{what} are held in memory, so the run needs at least {enough}M, more than {self._limit}. "
                f"Give it more, or {remedy}."
            )
        return [item for item in items if item is not None]
