"""What the writers of all formats share."""

import io
from abc import ABC, abstractmethod
from typing import Any

import pyarrow as pa

from mtcli.tables.output.staging import Destination


class Writer(ABC):
    """Writes batches of rows. `encode` may run on any thread; `write` takes its results in order."""

    def __init__(self) -> None:
        self.footer: dict[str, str] = {}  # notes, for which only Parquet has a place
        self.table: pa.Table | None = None  # the rows, if they are kept in memory

    def encode(self, batch: pa.RecordBatch) -> Any:
        return batch

    def size_of(self, encoded: Any) -> int:
        return encoded.nbytes

    @abstractmethod
    def write(self, encoded: Any) -> None: ...

    @abstractmethod
    def finish(self) -> None: ...

    def write_table(self, table: pa.Table, batch_rows: int | None = None) -> None:
        for batch in table.to_batches(batch_rows):
            self.write(self.encode(batch))

    def abandon(self) -> None:  # noqa: B027
        """Let go of a file that will not be completed."""


class Gate(io.RawIOBase):
    """Passes bytes on until it is closed. A library that is torn down then cannot end a partial file as if whole."""

    def __init__(self, destination: Destination) -> None:
        self._destination = destination
        self._written = 0
        self.is_open = True

    def writable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._written

    def write(self, data: Any) -> int:
        if self.is_open:
            self._destination.write(data)
        size = memoryview(data).nbytes
        self._written += size
        return size
