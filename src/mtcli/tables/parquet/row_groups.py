"""Reads the columns of some Parquet row groups, each only when it is wanted and only as far."""

import bisect
import contextlib
import functools
import itertools
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from mtcli.arrays import Ints
from mtcli.errors import DataError
from mtcli.runtime.resources import MB, SMALLEST_MEMORY, Resources
from mtcli.runtime.spool import Spool
from mtcli.tables.batch import Batch, constant, pick, plain_type
from mtcli.tables.parquet import quirks
from mtcli.tables.parquet.layout import open_column_bytes
from mtcli.tables.parquet.pages import WINDOW_BYTES, MissingRows, OddPage
from mtcli.tables.parquet.picker import Picker, can_pick
from mtcli.tables.streams import damaged, unreadable

_READ_BYTES = MB  # without a buffer, pyarrow reads a column's whole chunk at once
_NARROW_COLUMNS = 16  # so few are always open side by side
_OPEN_COLUMNS_BYTES = 128 * MB  # on each thread, unless --memory leaves less
_PIECES = 4
_FEW = 1 / 8  # of a batch's rows, which are quicker to pick one by one
_CODED_BYTES = 3  # for each row; a chunk that takes more has fallen back to plain strings
_UNTRUNCATED_BYTES = 16  # writers may shorten longer statistics
_ARROW_VERSION = int(pa.__version__.partition(".")[0])
_EXTENSION_TYPES = {"arrow_extensions_enabled": True} if _ARROW_VERSION >= 21 else {}
_NO_ROWS = pa.nulls(0)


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


def open_reader(
    handle: pa.NativeFile, footer: Any, coded_leaves: list[int] | None = None, int96_unit: str | None = None
) -> Any:
    reader = pq.ParquetReader()
    reader.open(
        handle,
        metadata=footer,
        pre_buffer=False,
        buffer_size=_READ_BYTES,
        page_checksum_verification=True,
        read_dictionary=coded_leaves,
        coerce_int96_timestamp_unit=int96_unit,
        **_EXTENSION_TYPES,
    )
    return reader


@dataclass(frozen=True)
class RowGroups:
    """Some row groups of a file, which one thread reads as a part."""

    name: str
    path: str
    footer: Any
    schema: pa.Schema
    leaves: dict[str, list[int]]  # each column's chunks in a row group: several if it is nested
    int96_unit: str | None
    groups: list[int]
    first_row: int  # in the file
    batch_rows: int  # at most
    batch_ends: list[int]
    share: float
    resources: Resources

    def batches(self) -> Iterator[Batch]:
        with arrow_errors(self.name, "Parquet"):
            handle = pa.OSFile(os.fsencode(self.path))
        with handle, contextlib.ExitStack() as cleanup:
            cursors = _Cursors(self, handle, cleanup)
            for start, end in itertools.pairwise([0, *self.batch_ends]):
                yield _ParquetBatch(cursors, start, end - start, self.batch_rows)

    def open_reader(self, handle: pa.NativeFile, coded: bool = False) -> Any:
        """If `coded`, text is read as a dictionary and its codes."""
        coded_leaves = [self.leaves[field.name][0] for field in self.schema if coded and _is_text(field.type)]
        return open_reader(handle, self.footer, coded_leaves, self.int96_unit)

    def arrays(self, reader: Any, name: str, ends: list[int], most_rows: int | None = None) -> Iterator[pa.Array]:
        """Read a column in pieces that stop at each of `ends`."""
        leaves = self.leaves[name]
        most_rows = most_rows or self.batch_rows
        passed = 0
        try:
            for batch in reader.iter_batches(min(most_rows, ends[0]), self.groups, leaves, False):
                passed += batch.num_rows
                yield _with_codes_checked(batch.column(0))
                if passed >= ends[-1]:
                    return
                reader.set_batch_size(min(most_rows, ends[bisect.bisect_right(ends, passed)] - passed))
        except (OSError, pa.ArrowException) as error:
            if not quirks.has_wide_deltas(error, [chunk for leaf in leaves for chunk in self.chunks(leaf)]):
                raise
            rows = range(self.first_row + passed, self.first_row + ends[-1])
            yield from quirks.read_with_polars(self.path, self.schema, name, rows, self.batch_rows)

    def chunks(self, leaf: int) -> list[Any]:
        return [self.footer.row_group(group).column(leaf) for group in self.groups]

    def text_range(self, name: str) -> tuple[bytes, bytes] | None:
        if not _is_text(self.schema.field(name).type):
            return None
        statistics = _full_statistics(self.chunks(self.leaves[name][0]))
        if statistics is None:
            return None
        return min(each.min_raw for each in statistics), max(each.max_raw for each in statistics)

    @property
    def is_wide(self) -> bool:
        return self.footer.num_columns > _NARROW_COLUMNS


class _Cursors:
    """A forward-only cursor for each column, opened when the column is first wanted."""

    def __init__(self, part: RowGroups, handle: pa.NativeFile, cleanup: contextlib.ExitStack) -> None:
        self.part = part
        self._handle = handle
        self._cleanup = cleanup
        self._open: dict[str, tuple[Iterator[pa.Array], int, pa.Array]] = {}
        self._readers: dict[bool, Any] = {}  # columns share them, as each describes every column anew
        self._pickers: dict[str, Picker | None] = {}
        self._room = _room_for_open_columns(part.resources)
        # Of a column that is only passed on, little is held at a time, and that stays in the cache.
        self.passing_rows = part.batch_rows
        if not part.is_wide:
            self.passing_rows = -(-part.batch_rows // _PIECES)

    def pieces(self, name: str, start: int, rows: int, piece_rows: int) -> Iterator[tuple[int, pa.Array]]:
        """Some rows of a column, as arrays with their offsets from `start`."""
        with arrow_errors(self.part.name, "Parquet"):
            if name not in self._open or self._open[name][1] > start:
                self._open[name] = (self._start(name, piece_rows), 0, _NO_ROWS)
            arrays, at, held = self._open[name]
            while True:
                if at + len(held) > start:
                    yield max(0, at - start), held[max(0, start - at) : start + rows - at]
                if at + len(held) >= start + rows:
                    return
                at += len(held)
                held = next(arrays, None)
                if held is None:
                    raise self._too_few_rows(name)
                self._open[name] = (arrays, at, held)

    def _too_few_rows(self, name: str) -> DataError:
        return damaged(self.part.name, f"column {name} has fewer rows than its footer says")

    def picked(self, name: str, rows: Ints) -> pa.Array | None:
        """A few rows of a column, or None if they must be taken from its `pieces`."""
        with arrow_errors(self.part.name, "Parquet"):
            if name not in self._pickers:
                self._pickers[name] = self._picker(name)
            picker = self._pickers[name]
            if picker is None:
                return None
            try:
                return picker.take(rows)
            except MissingRows:
                raise self._too_few_rows(name) from None
            except OddPage:
                self._pickers[name] = None
                return None

    def _picker(self, name: str) -> Picker | None:
        part = self.part
        kind = plain_type(part.schema.field(name).type)
        leaf = part.leaves[name][0]
        chunks = part.chunks(leaf)
        described = part.footer.schema.column(leaf)
        if not can_pick(kind, described, chunks) or _only_value(chunks) is not None:
            return None
        if [chunk.num_values for chunk in chunks] != [part.footer.row_group(group).num_rows for group in part.groups]:
            return None
        held = open_column_bytes(chunks, WINDOW_BYTES) if part.is_wide else 0
        if held > self._room:
            return None
        self._room -= held
        return Picker(self._handle, kind, described, chunks)

    def _start(self, name: str, piece_rows: int) -> Iterator[pa.Array]:
        part = self.part
        kind = plain_type(part.schema.field(name).type)
        leaves = part.leaves[name]
        chunks = part.chunks(leaves[0])
        is_text = _is_text(kind)
        if (is_text or pa.types.is_integer(kind)) and (value := _only_value(chunks)) is not None:
            return itertools.repeat(constant(value, part.batch_rows, kind))
        # A text column that is stored as a few codes is far cheaper to read as those than as its strings.
        is_coded = is_text and len(chunks) == 1 and chunks[0].has_dictionary_page
        is_coded = is_coded and chunks[0].total_uncompressed_size < _CODED_BYTES * chunks[0].num_values
        if is_coded not in self._readers:
            self._readers[is_coded] = part.open_reader(self._handle, is_coded)
        arrays = part.arrays(self._readers[is_coded], name, part.batch_ends, piece_rows)
        if part.is_wide:
            self._room -= sum(open_column_bytes(part.chunks(leaf), _READ_BYTES) for leaf in leaves)
        if self._room < 0:
            return self._set_aside(arrays)
        return arrays

    def _set_aside(self, arrays: Iterator[pa.Array]) -> Iterator[pa.Array]:
        """Decode a whole column into scratch space, so that its pages need not stay in memory."""
        schema = None
        extents = []
        for array in arrays:
            batch = pa.record_batch([pick(array, None)], names=["column"])
            schema = batch.schema
            extents.append(self._spool.append(batch.serialize()))
        stored = (self._spool.read(int(offset), int(size)) for offset, size in np.array(extents))
        return (pa.ipc.read_record_batch(pa.py_buffer(data), schema).column(0) for data in stored)

    @functools.cached_property
    def _spool(self) -> Spool:
        return self._cleanup.enter_context(contextlib.closing(Spool(self.part.resources.tmpdir, 0)))


def _with_codes_checked(column: pa.Array) -> pa.Array:
    """pyarrow passes on a damaged code unchecked."""
    if pa.types.is_dictionary(column.type) and column.null_count < len(column):
        codes = pc.min_max(column.indices).as_py()
        if codes["min"] < 0 or codes["max"] >= len(column.dictionary):
            raise pa.ArrowInvalid("a code is not in its column's dictionary")
    return column


def _room_for_open_columns(resources: Resources) -> int:
    if resources.memory is None:
        return _OPEN_COLUMNS_BYTES
    return min(_OPEN_COLUMNS_BYTES, (resources.memory - SMALLEST_MEMORY) // (3 * resources.threads))


def _is_text(kind: pa.DataType) -> bool:
    return plain_type(kind) in (pa.string(), pa.large_string())


def _full_statistics(chunks: list[Any]) -> list[Any] | None:
    """The chunks' statistics, if they give a least and a largest value and say that none is missing."""
    statistics = [chunk.statistics for chunk in chunks]
    for each in statistics:
        if each is None or not (each.has_min_max and each.has_null_count) or each.null_count:
            return None
    return statistics


def _only_value(chunks: list[Any]) -> int | str | None:
    """The value in every row, if the statistics show one: the chromosome of a sorted file need not be decoded."""
    statistics = _full_statistics(chunks)
    if statistics is None:
        return None
    ends = set()
    for each in statistics:
        if isinstance(each.max_raw, bytes) and len(each.max_raw) >= _UNTRUNCATED_BYTES:
            return None
        ends |= {each.min, each.max}
    value = ends.pop()
    if ends or not isinstance(value, int | str):
        return None
    return value


class _ParquetBatch(Batch):
    def __init__(self, cursors: _Cursors, start: int, rows: int, piece_rows: int) -> None:
        self._cursors = cursors
        self._start = start
        self._piece_rows = piece_rows
        self.rows = self.span = rows
        self._read: dict[str, pa.Array] = {}

    def column(self, name: str) -> pa.Array:
        if name not in self._read:
            pieces = [piece for _, piece in self._cursors.pieces(name, self._start, self.rows, self._piece_rows)]
            if len(pieces) == 1:
                self._read[name] = pieces[0]
            else:
                self._read[name] = pa.concat_arrays([pick(piece, None) for piece in pieces])
        return self._read[name]

    def take(self, rows: Ints | None, names: Sequence[str]) -> dict[str, pa.Array]:
        return {name: self._taken(name, rows) for name in names}

    def decoded(self) -> dict[str, pa.Array]:
        return {name: column for name, column in self._read.items() if not pa.types.is_dictionary(column.type)}

    def text_range(self, name: str) -> tuple[bytes, bytes] | None:
        return self._cursors.part.text_range(name)

    def _taken(self, name: str, rows: Ints | None) -> pa.Array:
        if name in self._read or rows is None:
            return pick(self.column(name), rows)
        if len(rows) <= _FEW * self.rows:
            picked = self._cursors.picked(name, rows + self._start)
            if picked is not None:
                return picked
        taken = []
        for offset, piece in self._cursors.pieces(name, self._start, self.rows, self._cursors.passing_rows):
            first, last = rows.searchsorted([offset, offset + len(piece)])
            taken.append(pick(piece, rows[first:last] - offset))
        return pa.concat_arrays(taken)
