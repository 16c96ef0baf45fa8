"""Parquet files, a row group at a time."""

import contextlib
import os
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from mtcli.arrays import Ints
from mtcli.resources import Resources
from mtcli.tables.batch import Batch, File, Part, pick
from mtcli.tables.streams import damaged, unreadable

_READ_BYTES = 1 << 20  # without a buffer, pyarrow reads a column's whole chunk at once
_ROW_BYTES = 128  # batches of wider rows are shorter


@contextlib.contextmanager
def arrow_errors(name: str, format_name: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        if isinstance(error, MemoryError):
            raise
        if isinstance(error, OSError) and error.errno:
            raise unreadable(name, error) from None
        reason = " ".join(str(error).split()).rstrip(".")[:200]
        raise damaged(name, f"it cannot be read as {format_name} ({reason})") from None


class ParquetFile(File):
    def __init__(self, name: str, path: str, resources: Resources) -> None:
        self.name = name
        self._path, self._batch_rows = os.path.abspath(path), resources.batch_rows
        with arrow_errors(name, "Parquet"), pa.OSFile(os.fsencode(self._path)) as handle:
            file = pq.ParquetFile(handle)
            self.schema = file.schema_arrow
            self.rows: int = file.metadata.num_rows
            self.notes = set(file.metadata.metadata or ())

    def note(self, key: bytes) -> bytes:
        """One of the key-value pairs in the footer, whose keys are in `notes`."""
        return self._footer().metadata[key]

    def _footer(self) -> Any:
        # It is read again each time: the footers of thousands of files would add up.
        with arrow_errors(self.name, "Parquet"), pa.OSFile(os.fsencode(self._path)) as handle:
            return pq.read_metadata(handle)

    def parts(self) -> Generator[Part]:
        footer = self._footer()
        groups: list[int] = []
        rows = size = 0
        for index in range(footer.num_row_groups):
            group = footer.row_group(index)
            groups.append(index)
            rows, size = rows + group.num_rows, size + group.total_byte_size
            if rows and (2 * rows >= self._batch_rows or index == footer.num_row_groups - 1):
                batch_rows = max(1, min(self._batch_rows, self._batch_rows * _ROW_BYTES * rows // max(size, 1)))
                yield _RowGroups(self.name, self._path, footer, self.schema, groups, batch_rows, rows / self.rows)
                groups, rows, size = [], 0, 0


@dataclass(frozen=True)
class _RowGroups:
    name: str
    path: str
    footer: Any
    schema: pa.Schema
    groups: list[int]
    batch_rows: int
    share: float

    def batches(self) -> Iterator[Batch]:
        with arrow_errors(self.name, "Parquet"):
            handle = pa.OSFile(os.fsencode(self.path))
        with handle:
            cursors = _Cursors(self, handle)
            total = sum(self.footer.row_group(group).num_rows for group in self.groups)
            for start in range(0, total, self.batch_rows):
                yield _ParquetBatch(cursors, start, min(self.batch_rows, total - start))


class _Cursors:
    """A forward-only reader for each column, opened when the column is first wanted."""

    def __init__(self, part: _RowGroups, handle: pa.NativeFile) -> None:
        self.names: list[str] = part.schema.names
        self._part, self._handle = part, handle
        self._open: dict[str, tuple[Iterator[pa.RecordBatch], int, pa.Array]] = {}

    def read(self, name: str, start: int, rows: int) -> pa.Array:
        with arrow_errors(self._part.name, "Parquet"):
            batches, at, held = self._open.get(name) or (self._start(name), 0, pa.nulls(0))
            pieces = []
            while True:
                if at + len(held) > start:
                    pieces.append(held[max(0, start - at) : start + rows - at])
                if at + len(held) >= start + rows:
                    break
                at, following = at + len(held), next(batches, None)
                if following is None:
                    raise damaged(self._part.name, f"column {name} has fewer rows than its footer says")
                held = following.column(0)
            self._open[name] = (batches, at, held)
            return pieces[0] if len(pieces) == 1 else pa.concat_arrays([pick(piece, None) for piece in pieces])

    def _start(self, name: str) -> Iterator[pa.RecordBatch]:
        part = self._part
        kind = part.schema.field(name).type
        is_text = pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind)
        file = pq.ParquetFile(
            self._handle,
            metadata=part.footer,
            pre_buffer=False,
            buffer_size=_READ_BYTES,
            page_checksum_verification=True,
            read_dictionary=[name] if is_text and self._is_coded(name) else None,
        )
        leaves = [index for index, path in enumerate(file.reader.column_paths) if path[0] == name]
        return iter(file.reader.iter_batches(part.batch_rows, part.groups, leaves, use_threads=False))

    def _is_coded(self, name: str) -> bool:
        """Whether a text column is stored as a few codes, which are far cheaper to read than its strings."""
        group = self._part.footer.row_group(self._part.groups[0])
        chunks = (group.column(index) for index in range(group.num_columns))
        chunk = next((chunk for chunk in chunks if chunk.path_in_schema == name), None)
        if chunk is None or len(self._part.groups) > 1 or not chunk.has_dictionary_page:
            return False
        return chunk.total_uncompressed_size < 3 * chunk.num_values


class _ParquetBatch(Batch):
    def __init__(self, cursors: _Cursors, start: int, rows: int) -> None:
        self._cursors, self._start = cursors, start
        self.rows = self.span = rows

    def column(self, name: str) -> pa.Array:
        return self._cursors.read(name, self._start, self.rows)

    def take(self, rows: Ints | None) -> dict[str, pa.Array]:
        return {name: pick(self.column(name), rows) for name in self._cursors.names}
