"""Writes Parquet. pyarrow encodes a file on one thread, so each row group is made as a file of its own, and joined."""

import io
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from mtcli.runtime.resources import Resources
from mtcli.runtime.threads import starting_threads
from mtcli.tables import column_types
from mtcli.tables.output.base import Writer
from mtcli.tables.output.staging import Destination
from mtcli.tables.parquet import footer

_ROW_GROUP_ROWS = 1 << 20
_JUDGED_ROWS = 4096
_ENCODED_AT_ONCE = 10_000


class _Pieces(io.RawIOBase):
    """Keeps what is written. A buffer that grows would add half to the time of encoding."""

    def __init__(self) -> None:
        self.pieces: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self.pieces.append(bytes(data))
        return len(self.pieces[-1])


class ParquetWriter(Writer):
    """Writes nothing before its first row group, so that a run that fails earlier leaves no bytes in a pipe."""

    def __init__(self, destination: Destination, schema: pa.Schema, resources: Resources) -> None:
        super().__init__()
        self._destination = destination
        self._schema = schema
        self._resources = resources
        self._waiting: list[pa.RecordBatch] = []
        self._waiting_rows = 0
        self._waiting_bytes = 0
        self._pool = ThreadPoolExecutor(resources.threads)
        self._encoding: deque[Future[list[bytes]]] = deque()
        self._coded: list[str] | None = None
        self._groups: list[bytes] = []
        self._rows = 0
        self._written = 0

    def write(self, encoded: pa.RecordBatch) -> None:
        if encoded.num_rows:
            self._waiting.append(encoded)
            self._waiting_rows += encoded.num_rows
            self._waiting_bytes += encoded.nbytes + 1024
        if self._waiting_rows >= _ROW_GROUP_ROWS or self._waiting_bytes >= self._resources.buffer_bytes:
            self._start_group()

    def finish(self) -> None:
        self._start_group()
        self._collect(0)
        self._pool.shutdown()
        self._append([footer.ending(self._as_file(None), self._groups, self._rows)])

    def abandon(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def _start_group(self) -> None:
        if not self._waiting:
            return
        table = pa.Table.from_batches(self._waiting)
        self._rows += self._waiting_rows
        if self._coded is None:
            self._coded = _columns_to_code(pa.Table.from_batches(self._waiting[:1])[:_JUDGED_ROWS], self._schema)
        self._waiting = []
        self._waiting_rows = 0
        self._waiting_bytes = 0
        with starting_threads():
            self._encoding.append(self._pool.submit(self._as_file, table))
        self._collect(self._resources.threads - 1)

    def _collect(self, most_left: int) -> None:
        while len(self._encoding) > most_left or (self._encoding and self._encoding[0].done()):
            offset = self._written or len(footer.MAGIC)
            pages, groups = footer.moved(self._encoding.popleft().result(), offset)
            self._append(pages)
            self._groups += groups

    def _append(self, pieces: list[bytes]) -> None:
        if not self._written:
            pieces = [footer.MAGIC, *pieces]
        for piece in pieces:
            self._destination.write(piece)
            self._written += len(piece)

    def _as_file(self, table: pa.Table | None) -> list[bytes]:
        """Encode a table as a file of one row group. Without a table, the file holds only the notes."""
        ranged = [field.name for field in self._schema if pa.types.is_primitive(field.type)]  # text is slow to range
        schema = column_types.written_schema(self._schema)
        sink = _Pieces()
        options = {"use_dictionary": self._coded or [], "write_statistics": ranged, "write_page_index": False}
        with pq.ParquetWriter(sink, schema, write_batch_size=_ENCODED_AT_ONCE, **options) as writer:
            if table is not None:
                writer.write_table(column_types.restored(table, self._schema), row_group_size=table.num_rows)
            elif self.footer:
                writer.add_key_value_metadata(self.footer)
        return sink.pieces


def _columns_to_code(head: pa.Table, schema: pa.Schema) -> list[str]:
    # Building a dictionary of ids or p-values only to discard it is most of the cost of writing them.
    # Long runs of one value compress well without one.
    repeats = [
        name
        for name, column in zip(head.column_names, head.columns, strict=True)
        if not pa.types.is_nested(column.type) and 1 < _distinct(column) <= len(column) / 2
    ]
    # A factor's levels, and their order, are stored only in its dictionary.
    return repeats + [field.name for field in schema if column_types.has_levels(field)]


def _distinct(column: pa.ChunkedArray) -> int:
    try:
        return len(column.unique())
    except pa.ArrowNotImplementedError:
        return len(column)
