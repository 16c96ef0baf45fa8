"""Reads Arrow IPC files and streams, and tables that are already in memory."""

import io
import os
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from mtcli.errors import DataError, UsageError
from mtcli.runtime.forking import check_polars_can_run
from mtcli.runtime.resources import SMALLEST_MEMORY, Resources
from mtcli.tables.batch import ArrowBatch, Batch, File, Part, batch_bytes, rows_that_fit
from mtcli.tables.parquet.row_groups import arrow_errors
from mtcli.tables.sizes import GIANT_BYTES, decoded_bytes
from mtcli.tables.streams import ByteSource, Stream, damaged

_END_OF_STREAM = b"\0\0\0\0"
_FEWEST_ROWS = 16  # of a batch that is halved


@dataclass(frozen=True)
class _DecodedPart:
    """A part whose rows are already in memory."""

    data: pa.Table
    batch_rows: int
    share: float = 0.0
    note: str | None = None

    def batches(self) -> Iterator[Batch]:
        row_bytes = sum(_level_bytes(column) for column in self.data.columns if pa.types.is_dictionary(column.type))
        for batch in self.data.to_batches(rows_that_fit(self.batch_rows, row_bytes)):
            if batch.num_rows:
                yield ArrowBatch(batch, self.note)


def _level_bytes(column: pa.ChunkedArray) -> int:
    """What a row of a dictionary column takes once it is decoded."""
    return max((chunk.dictionary.nbytes // max(len(chunk.dictionary), 1) for chunk in column.chunks), default=0)


def _regrouped(batches: Iterable[pa.RecordBatch], resources: Resources) -> Iterator[_DecodedPart]:
    """Regroup batches of any size into parts of about one batch."""
    small: list[pa.RecordBatch] = []
    filled = 0.0
    note = None
    for batch in batches:
        note = note or _giant_batch_warning(batch.get_total_buffer_size(), resources)
        for start in range(0, batch.num_rows, resources.batch_rows):
            for piece, fill in _within_memory(batch.slice(start, resources.batch_rows), resources):
                small.append(piece)
                filled += fill
                if 4 * filled >= 1:
                    yield _DecodedPart(_joined(small), resources.batch_rows, note=note)
                    small = []
                    filled = 0.0
    if small:
        yield _DecodedPart(_joined(small), resources.batch_rows, note=note)


def _within_memory(batch: pa.RecordBatch, resources: Resources) -> Iterator[tuple[pa.RecordBatch, float]]:
    """Halve a batch until the pieces fit under --memory. Each comes with the share of a batch's room that it fills."""
    fill = batch.num_rows / resources.batch_rows
    if resources.memory is None:
        yield batch, fill
        return
    fill = max(fill, sum(map(decoded_bytes, batch.columns)) / batch_bytes(resources.batch_rows))
    if fill <= 1 or batch.num_rows <= _FEWEST_ROWS:
        # Stored columns share one buffer, so p-values that are kept for a later pass would keep all the text too.
        copies = [pa.concat_arrays([column]) for column in batch.columns]
        yield pa.RecordBatch.from_arrays(copies, schema=batch.schema), fill
        return
    half = batch.num_rows // 2
    yield from _within_memory(batch.slice(0, half), resources)
    yield from _within_memory(batch.slice(half), resources)


def _giant_batch_warning(size: int, resources: Resources) -> str | None:
    if resources.memory is None or size < GIANT_BYTES:
        return None
    if SMALLEST_MEMORY + 2 * size * resources.threads <= resources.memory:  # the next is read before one is let go
        return None
    return (
        "is stored in record batches so large that the run may exceed --memory, as each is read whole. "
        "Write the file again with fewer rows in a batch."
    )


def _joined(batches: list[pa.RecordBatch]) -> pa.Table:
    table = pa.Table.from_batches(batches)
    if len(batches) > 4:
        return table.combine_chunks()
    return table


class MemoryTable(File):
    """A polars, pandas or Arrow table, seen as a file."""

    format = "a table in memory"
    name = "the table"

    def __init__(self, data: Any, resources: Resources) -> None:
        self._table = to_arrow(data)
        self._resources = resources
        self.schema = self._table.schema

    def parts(self) -> Generator[Part]:
        for part in _regrouped(self._table.to_batches(), self._resources):
            yield _DecodedPart(part.data, part.batch_rows, share=part.data.num_rows / self._table.num_rows)

    def levels(self, name: str) -> Iterator[pa.Array | None]:
        return (chunk.dictionary for chunk in self._table.column(name).chunks)


def to_arrow(data: Any) -> pa.Table:
    library = type(data).__module__.partition(".")[0]
    if library == "polars":
        check_polars_can_run()
    try:
        if library == "polars":
            if hasattr(data, "collect"):
                data = data.collect()
            return data.to_arrow()
        if library == "pandas":
            # Row labels, such as gene names, come along as a column; row numbers do not.
            labelled = any(data.index.names) or data.index.dtype.kind not in "iu"
            if labelled:
                data = data.reset_index()
            return pa.Table.from_pandas(_with_named_levels(data), preserve_index=False)
        if isinstance(data, dict) or hasattr(data, "__arrow_c_stream__"):
            return pa.table(data)
    except (pa.ArrowException, ValueError, TypeError, AttributeError) as error:
        raise DataError(f"the table cannot be converted to Arrow ({error}). Give each column one type.") from None
    raise UsageError(f"cannot read a {type(data).__name__}; pass paths, or a polars, pandas or Arrow table.")


def _with_named_levels(frame: Any) -> Any:
    """The levels that `cut` makes are intervals, which become their names, such as (0, 10]."""
    frame = frame.copy(deep=False)
    for index, kind in enumerate(frame.dtypes):
        if kind.name == "category" and kind.categories.dtype.name.startswith(("interval", "period")):
            frame.isetitem(index, frame.iloc[:, index].cat.rename_categories(str))
    return frame


class ArrowFile(File):
    """A file in Arrow's random-access format, also known as Feather."""

    format = "Arrow"

    def __init__(self, name: str, path: str, resources: Resources) -> None:
        self.name = name
        self._path = path
        self._resources = resources
        with arrow_errors(name, "Arrow"), pa.OSFile(os.fsencode(self._path)) as handle:
            reader = pa.ipc.open_file(handle)
            self.schema = reader.schema
            self._count = reader.num_record_batches
            self._step = max(1, self._count * resources.block_bytes // handle.size())
            self.warning = _giant_batch_warning(handle.size() // max(self._count, 1), resources)

    def parts(self) -> Generator[Part]:
        for first in range(0, self._count, self._step):
            batches = range(first, min(first + self._step, self._count))
            yield _RecordBatches(self.name, self._path, batches, self._resources, len(batches) / self._count)

    def levels(self, name: str) -> Iterator[pa.Array | None]:
        with arrow_errors(self.name, "Arrow"), pa.OSFile(os.fsencode(self._path)) as handle:
            if self._count:  # the format allows a column only one dictionary
                only = pa.ipc.IpcReadOptions(included_fields=[self.schema.names.index(name)])
                yield _validated(pa.ipc.open_file(handle, options=only).get_batch(0)).column(0).dictionary


@dataclass(frozen=True)
class _RecordBatches:
    """Some record batches of an Arrow file, which one thread reads as a part."""

    name: str
    path: str
    indices: range
    resources: Resources
    share: float

    def batches(self) -> Iterator[Batch]:
        with arrow_errors(self.name, "Arrow"), pa.OSFile(os.fsencode(self.path)) as handle:
            reader = pa.ipc.open_file(handle)
            stored = (_validated(reader.get_batch(index)) for index in self.indices)
            for part in _regrouped(stored, self.resources):
                yield from part.batches()


def _validated(batch: pa.RecordBatch) -> pa.RecordBatch:
    batch.validate(full=True)  # the format stores offsets unchecked, and a damaged one would crash the process
    return batch


class ArrowStream(File):
    """A file or pipe in Arrow's streaming format, which can only be read in turn."""

    format = "an Arrow stream"
    slow = is_sequential = True

    def __init__(self, source: ByteSource, resources: Resources) -> None:
        self.name = source.name
        self._source = source
        self._resources = resources
        with arrow_errors(self.name, "Arrow"), source.open() as stream:
            self.schema = pa.ipc.open_stream(_WatchedStream(stream)).schema

    def parts(self) -> Generator[Part]:
        with arrow_errors(self.name, "Arrow"), self._source.open() as stream:
            for part in _regrouped(self._batches(stream), self._resources):
                yield replace(part, share=stream.share_since_last_asked())

    def _batches(self, stream: Stream) -> Iterator[pa.RecordBatch]:
        watched = _WatchedStream(stream)
        while True:
            reader = pa.ipc.open_stream(watched)
            if reader.schema != self.schema:
                raise DataError(f"{self.name} holds Arrow streams with different columns. Read them separately.")
            yield from map(_validated, reader)
            if watched.last != _END_OF_STREAM:
                raise damaged(self.name, "its Arrow stream has no end marker")
            if not watched.has_more():  # `cat` joins streams, and pyarrow would stop after the first
                return


class _WatchedStream(io.RawIOBase):
    """Lets pyarrow read a stream, and shows afterwards whether that ended at its marker."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._peeked = b""
        self.last = b""

    def readable(self) -> bool:
        return True

    def has_more(self) -> bool:
        self._peeked = self._stream.read(1) or b""
        return bool(self._peeked)

    def read(self, size: int = -1) -> Any:
        data = pa.allocate_buffer(size)
        view = memoryview(data).cast("B")
        peeked = len(self._peeked)
        view[:peeked] = self._peeked
        self._peeked = b""
        filled = peeked + self._stream.readinto(view[peeked:])
        self.last = bytes(view[: min(filled, 8)])
        return data[:filled]
