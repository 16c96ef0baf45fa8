"""Reads a Parquet file, a row group at a time."""

import contextlib
import functools
import os
from collections.abc import Generator, Iterator
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from mtcli.errors import DataError
from mtcli.runtime.resources import Resources
from mtcli.tables.batch import File, Part, pick, rows_that_fit
from mtcli.tables.parquet import layout
from mtcli.tables.parquet.row_groups import RowGroups, arrow_errors, open_reader

_SAMPLE_ROWS = 256


def encrypted(name: str) -> DataError:
    return DataError(f"{name} is encrypted Parquet, which mtcli does not read. Write it again without encryption.")


class ParquetFile(File):
    format = "Parquet"

    def __init__(self, name: str, path: str, resources: Resources) -> None:
        self.name = name
        self._path = path
        self._resources = resources
        with self._opened() as handle:
            file = pq.ParquetFile(handle)
            footer = file.metadata
            if layout.has_encrypted_columns(handle, footer):
                raise encrypted(name)
            self.schema = file.schema_arrow
            # Some writers leave the footer's own total at 0.
            self.rows: int = sum(footer.row_group(index).num_rows for index in range(footer.num_row_groups))
            self.notes = set(footer.metadata or ())
            self.warning = layout.giant_pages_warning(handle, footer, resources)
            self._leaves: dict[str, list[int]] = {}
            for index, (column, *_) in enumerate(file.reader.column_paths):
                self._leaves.setdefault(column, []).append(index)
        self._fixed_bytes = sum(-(-kind.bit_width // 8) for kind in self.schema.types if pa.types.is_primitive(kind))
        self._varying = [field.name for field in self.schema if not pa.types.is_primitive(field.type)]

    def note(self, key: bytes) -> bytes:
        """One of the key-value pairs in the footer, whose keys are in `notes`."""
        with self._opened() as handle:
            return pq.read_metadata(handle).metadata[key]

    @contextlib.contextmanager
    def _opened(self) -> Iterator[pa.NativeFile]:
        # The footer is read again each time: those of thousands of files would add up.
        with arrow_errors(self.name, "Parquet"), pa.OSFile(os.fsencode(self._path)) as handle:
            yield handle

    def levels(self, name: str) -> Iterator[pa.Array | None]:
        with self._opened() as handle:
            footer = pq.read_metadata(handle)
            leaves = self._leaves[name]
            reader = open_reader(handle, footer)
            for index in _filled_groups(footer):
                first = next(reader.iter_batches(1, [index], leaves, False), None)
                is_coded = footer.row_group(index).column(leaves[0]).has_dictionary_page
                if first is not None and is_coded:
                    yield first.column(0).dictionary
                else:
                    yield None

    def parts(self) -> Generator[Part]:
        with self._opened() as handle:
            footer = pq.read_metadata(handle)
            filled = _filled_groups(footer)
            groups: list[int] = []
            rows = 0
            size = 0
            for index in filled:
                group = footer.row_group(index)
                groups.append(index)
                rows += group.num_rows
                size += self._decoded_bytes(handle, group)
                if 4 * rows >= self._resources.batch_rows or index == filled[-1]:
                    yield self._part(footer, groups, rows, max(size // rows, self._first_rows_bytes))
                    groups = []
                    rows = 0
                    size = 0

    def _part(self, footer: Any, groups: list[int], rows: int, row_bytes: int) -> Part:
        return RowGroups(
            name=self.name,
            path=self._path,
            footer=footer,
            schema=self.schema,
            leaves=self._leaves,
            groups=groups,
            batch_rows=rows_that_fit(self._resources.batch_rows, row_bytes),
            share=rows / self.rows,
            resources=self._resources,
        )

    def _decoded_bytes(self, handle: pa.NativeFile, group: Any) -> int:
        chunks = (group.column(leaf) for name in self._varying for leaf in self._leaves.get(name, ()))
        varying = sum(layout.decoded_bytes(handle, chunk) for chunk in chunks)
        return max(group.total_byte_size, group.num_rows * self._fixed_bytes + varying)

    @functools.cached_property
    def _first_rows_bytes(self) -> int:
        """The size of a row, measured: a dictionary does not say how often its long values occur."""
        if self._resources.memory is None or not self._varying:
            return 0
        size = self._fixed_bytes
        with self._opened() as handle:
            footer = pq.read_metadata(handle)
            reader = open_reader(handle, footer)
            first = _filled_groups(footer)[:1]
            for name in self._varying:
                batch = next(reader.iter_batches(_SAMPLE_ROWS, first, self._leaves.get(name, []), False), None)
                if batch is not None and batch.num_columns:
                    size += pick(batch.column(0), None).nbytes // batch.num_rows
        return size


def _filled_groups(footer: Any) -> list[int]:
    return [index for index in range(footer.num_row_groups) if footer.row_group(index).num_rows > 0]
