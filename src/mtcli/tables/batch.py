"""What every format provides: a file is a sequence of parts, and a part is a sequence of batches."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator, Sequence
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from mtcli.arrays import Flags, Ints
from mtcli.errors import DataError

_ROW_BYTES = 48  # batches of wider rows are shorter


class RowError(DataError):
    """A fault in one line or row, counted from the start of its batch. The scan knows where that is."""

    def __init__(self, before: str, position: int, after: str) -> None:
        super().__init__(before, position, after)
        self.before = before
        self.position = position
        self.after = after

    def placed(self, file: "File", passed: int) -> DataError:
        return DataError(f"{self.before} at {file.name} {file.unit} {passed + self.position + 1}{self.after}")


class Batch(ABC):
    """Consecutive rows. A column is decoded only when it is asked for."""

    rows: int
    span: int  # the lines or rows of the file that the batch covers
    decimal_comma = False
    note: str | None = None  # a warning about how the rows had to be read

    @abstractmethod
    def column(self, name: str) -> pa.Array:
        """Return one column. It must be asked for before the part's next batch is."""

    @abstractmethod
    def take(self, rows: Ints | None, names: Sequence[str]) -> dict[str, pa.Array]:
        """Return some columns, at the given rows, which ascend, or at all of them."""

    def decoded(self) -> dict[str, pa.Array]:
        """The columns that were asked for, and that would take time to decode again."""
        return {}

    def text_range(self, name: str) -> tuple[bytes, bytes] | None:
        """Bounds on a column of text in which nothing is missing, if they are known without reading it."""
        return None

    def positions(self, rows: Ints) -> Ints:
        """The line or row of the file that each starts on, counted from the batch's first."""
        return rows

    def error(self, before: str, row: int, after: str) -> RowError:
        return RowError(before, int(self.positions(np.array([row]))[0]), after)


class Part(Protocol):
    """A piece of a file that can be read by itself."""

    @property
    def share(self) -> float:
        """The part's share of its file, for progress; 0 if unknown."""

    def batches(self) -> Iterator[Batch]: ...


class File(ABC):
    """One input. Each call of `parts` starts a new pass, with the same parts in the same order."""

    name: str
    schema: pa.Schema
    format = "a table"  # in words
    unit = "row"
    skipped = 0  # lines before the first part
    slow = False  # True if decoding a column again costs more than spooling it
    is_shared = False  # True if another process can open it by its path
    is_sequential = False  # True if its parts can only be read in turn
    has_header = True
    decimal_comma = False
    is_workbook = False
    warning: str | None = None  # to be given before any row is read
    remarks: tuple[str, ...] = ()  # notes on how it is read, each of which goes on from its name

    @abstractmethod
    def parts(self) -> Generator[Part]: ...

    def levels(self, name: str) -> Iterator[pa.Array | None]:
        """The dictionary of each stored piece of a dictionary column; None where it is not known."""
        yield None

    def adopt_names(self, names: Sequence[str]) -> None:
        """Take the column names of another file. Only a file without a header is asked to."""
        raise NotImplementedError


class ArrowBatch(Batch):
    def __init__(self, data: pa.RecordBatch, note: str | None = None) -> None:
        self._data = data
        self.note = note
        self.rows = self.span = data.num_rows

    def column(self, name: str) -> pa.Array:
        return self._data.column(name)

    def take(self, rows: Ints | None, names: Sequence[str]) -> dict[str, pa.Array]:
        return {name: pick(self._data.column(name), rows) for name in names}


def batch_bytes(batch_rows: int) -> int:
    """The room that a batch has for its decoded columns."""
    return batch_rows * _ROW_BYTES


def rows_that_fit(batch_rows: int, row_bytes: int) -> int:
    return max(1, batch_bytes(batch_rows) // max(row_bytes, _ROW_BYTES))


def constant(value: int | str | None, rows: int, kind: pa.DataType | None = None) -> pa.Array:
    """Make a column with one value in every row; text, unless `kind` says otherwise."""
    return pa.DictionaryArray.from_arrays(
        _zeros(rows.bit_length())[:rows], pa.array([value], kind or "string"), safe=False
    )


@functools.cache
def _zeros(bits: int) -> pa.Array:
    return pa.array(np.zeros(1 << bits, np.int32))


def from_flags(flags: Flags) -> pa.Array:
    """Convert flags as `pa.array` does, in a tenth of the time."""
    return pa.Array.from_buffers(pa.bool_(), len(flags), [None, pa.py_buffer(np.packbits(flags, bitorder="little"))])


def plain_type(kind: pa.DataType) -> pa.DataType:
    """The type that holds the same values with no buffer shared between rows, so that a few rows stay small."""
    if pa.types.is_dictionary(kind):
        return plain_type(kind.value_type)
    return without_views(kind)


def without_views(kind: pa.DataType) -> pa.DataType:
    """Replace the views in which polars keeps text. Arrow cannot take rows of them, nor an older pyarrow write them."""

    def inner(field: pa.Field) -> pa.Field:
        return field.with_type(without_views(field.type))

    if pa.types.is_struct(kind):
        return pa.struct(map(inner, kind))
    if pa.types.is_large_list(kind):
        return pa.large_list(inner(kind.value_field))
    if pa.types.is_list(kind) or pa.types.is_fixed_size_list(kind):
        return pa.list_(inner(kind.value_field), getattr(kind, "list_size", -1))
    if pa.types.is_string_view(kind):
        return pa.large_string()
    if pa.types.is_binary_view(kind):
        return pa.large_binary()
    return kind


def pick(values: pa.Array, rows: Ints | None) -> pa.Array:
    """The given rows of `values`, in their plain type."""
    if pa.types.is_dictionary(values.type):
        if len(values.dictionary) == 1 and not values.null_count:
            count = len(values) if rows is None else len(rows)
            return pa.repeat(pick(values.dictionary, None)[0], count)
        codes = _take(values.indices, rows)
        return pick(values.dictionary, None).take(codes)
    plain = plain_type(values.type)
    if plain != values.type:
        values = values.cast(plain)
    return _take(values, rows)


def _take(values: pa.Array, rows: Ints | None) -> pa.Array:
    if rows is None:
        return values
    # Arrow's calls give up the GIL even for a few rows, and getting it back costs more than they do.
    kind = values.type
    if (pa.types.is_integer(kind) or pa.types.is_floating(kind)) and len(values) and not values.null_count:
        data: Any = np.frombuffer(
            values.buffers()[1], f"u{kind.byte_width}", len(values), values.offset * kind.byte_width
        )
        return pa.Array.from_buffers(kind, len(rows), [None, pa.py_buffer(data[rows])])
    return values.take(rows)
