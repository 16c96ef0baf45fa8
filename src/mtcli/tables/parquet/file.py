"""Reads a Parquet file, a row group at a time."""

import contextlib
import dataclasses
import os
from collections.abc import Generator, Iterator
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from mtcli.errors import DataError
from mtcli.runtime.resources import Resources
from mtcli.tables.batch import File, Part, rows_that_fit
from mtcli.tables.parquet import batching, layout, quirks
from mtcli.tables.parquet.row_groups import RowGroups, arrow_errors, open_reader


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
            quirks.check_required_text(name, footer, file.reader, _filled_groups(footer))
            self._int96_unit = None
            if quirks.int96_leaves(footer):
                readers = {unit: open_reader(handle, footer, int96_unit=unit) for unit in ("us", "ns")}
                self._int96_unit = quirks.int96_unit(name, footer, readers, _filled_groups(footer))
                file = pq.ParquetFile(handle, coerce_int96_timestamp_unit=self._int96_unit)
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
        self._measured_ends: dict[int, list[int]] = {}  # by each part's first row, for the later passes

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
            first_row = 0
            rows = 0
            size = 0
            for index in filled:
                group = footer.row_group(index)
                groups.append(index)
                rows += group.num_rows
                size += self._estimated_bytes(handle, group)
                if 4 * rows >= self._resources.batch_rows or index == filled[-1]:
                    part = self._part(footer, groups, range(first_row, first_row + rows), size // rows)
                    yield self._within_memory(handle, part)
                    groups = []
                    first_row += rows
                    rows = 0
                    size = 0

    def _part(self, footer: Any, groups: list[int], rows: range, row_bytes: int) -> RowGroups:
        batch_rows = rows_that_fit(self._resources.batch_rows, row_bytes)
        return RowGroups(
            name=self.name,
            path=self._path,
            footer=footer,
            schema=self.schema,
            leaves=self._leaves,
            int96_unit=self._int96_unit,
            groups=groups,
            first_row=rows.start,
            batch_rows=batch_rows,
            batch_ends=batching.even_ends(len(rows), batch_rows),
            share=len(rows) / self.rows,
            resources=self._resources,
        )

    def _within_memory(self, handle: pa.NativeFile, part: RowGroups) -> RowGroups:
        if self._resources.memory is None or not self._varying:
            return part
        if part.first_row not in self._measured_ends:
            self._measured_ends[part.first_row] = batching.measured_ends(handle, part)
        return dataclasses.replace(part, batch_ends=self._measured_ends[part.first_row])

    def _estimated_bytes(self, handle: pa.NativeFile, group: Any) -> int:
        chunks = (group.column(leaf) for name in self._varying for leaf in self._leaves.get(name, ()))
        varying = sum(layout.estimated_bytes(handle, chunk) for chunk in chunks)
        return max(group.total_byte_size, group.num_rows * self._fixed_bytes + varying)


def _filled_groups(footer: Any) -> list[int]:
    return [index for index in range(footer.num_row_groups) if footer.row_group(index).num_rows > 0]
