"""Scratch storage: memory at first, then a temporary file that has no name and so cannot be left behind."""

import os
import pickle
import tempfile
import threading
from array import array
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from mtcli.errors import DataError

_SMALL_BYTES = 1 << 17  # copying so few costs less than a call of their own, which gives up Python's lock
_RECORDS_AT_ONCE = 64


class Extent(NamedTuple):
    """Where some bytes lie in a spool."""

    offset: int
    size: int


class Spool:
    """Holds bytes at offsets. Threads may append, read and overwrite at the same time."""

    def __init__(self, tmpdir: str | None, memory_bytes: int) -> None:
        self.size = 0
        self._tmpdir = tmpdir
        self._memory = memoryview(np.empty(memory_bytes, np.uint8).data)  # costs nothing until it is touched
        self._file: BinaryIO | None = None
        self._lock = threading.Lock()

    def reserve(self, size: int) -> Extent:
        with self._lock:
            self.size += size
            return Extent(self.size - size, size)

    def append(self, data: Any) -> Extent:
        extent = self.reserve(memoryview(data).nbytes)
        self.write(extent.offset, data)
        return extent

    def write(self, offset: int, data: Any) -> None:
        if not memoryview(data).nbytes:
            return
        view = memoryview(data).cast("B")
        held = self._memory[offset : offset + len(view)]
        held[:] = view[: len(held)]
        done = len(held)
        try:
            while done < len(view):
                done += os.pwrite(self._descriptor(), view[done:], offset + done - len(self._memory))
        except OSError as error:
            raise DataError(
                f"cannot write temporary data in {self._tmpdir or tempfile.gettempdir()}: {error.strerror}. "
                "Free some space there, or name another folder with --tmpdir."
            ) from None

    def read(self, offset: int, size: int) -> memoryview:
        view = memoryview(np.empty(size, np.uint8).data)
        held = self._memory[offset : offset + size]
        view[: len(held)] = held
        done = len(held)
        while done < size:
            got = os.preadv(self._descriptor(), [view[done:]], offset + done - len(self._memory))
            if not got:
                raise DataError("temporary data was lost; name another folder with --tmpdir.")
            done += got
        return view

    def store(self, value: object) -> list[Extent]:
        """Keep an object whose bulk is NumPy or Arrow arrays. Large ones are not copied in memory first."""
        large: list[pickle.PickleBuffer] = []

        def is_small(array: pickle.PickleBuffer) -> bool:
            if array.raw().nbytes > _SMALL_BYTES:
                large.append(array)
            return array.raw().nbytes <= _SMALL_BYTES

        frame = pickle.dumps(value, protocol=5, buffer_callback=is_small)
        return [self.append(frame), *(self.append(array.raw()) for array in large)]

    def load(self, extents: list[Extent]) -> Any:
        frame, *arrays = (self.read(*extent) for extent in extents)
        return pickle.loads(frame, buffers=arrays)

    def close(self) -> None:
        self._memory = memoryview(b"")
        if self._file is not None:
            self._file.close()

    def _descriptor(self) -> int:
        with self._lock:
            if self._file is None:
                self._file = tempfile.TemporaryFile(dir=self._tmpdir, buffering=0)  # noqa: SIM115
            return self._file.fileno()


class SpooledRecords:
    """A growing list of records, each of `width` integers. Only the newest few are in memory."""

    def __init__(self, spool: Spool, width: int) -> None:
        self._spool = spool
        self._width = width
        self._newest = array("q")
        self._offsets = array("q")  # of the blocks of older records

    def append(self, *record: int) -> None:
        self._newest.extend(record)
        if len(self._newest) == _RECORDS_AT_ONCE * self._width:
            self._offsets.append(self._spool.append(self._newest).offset)
            self._newest = array("q")

    def __iter__(self) -> Iterator[list[int]]:
        block_bytes = _RECORDS_AT_ONCE * self._width * self._newest.itemsize
        for offset in self._offsets:
            yield from self._records(self._spool.read(offset, block_bytes))
        yield from self._records(self._newest.tobytes())

    def _records(self, block: bytes | memoryview) -> Iterator[list[int]]:
        return (record.tolist() for record in np.frombuffer(block, np.int64).reshape(-1, self._width))
