"""Writes batches of rows as text or Arrow, or keeps them in memory. Parquet and spreadsheets have their own files."""

import contextlib
import io
from abc import abstractmethod
from typing import Any

import pyarrow as pa

from mtcli.errors import DataError, UsageError
from mtcli.runtime.forking import check_polars_can_run
from mtcli.runtime.resources import Resources
from mtcli.tables import column_types, printing
from mtcli.tables.excel.workbook import require_openpyxl
from mtcli.tables.output.base import Gate, Writer
from mtcli.tables.output.staging import Destination

__all__ = ["MemoryWriter", "Writer", "open_writer", "output_format"]

_CODECS = {"gz": "gz", "zst": "zst", "zstd": "zst", "bz2": "bz2", "xz": "xz"}
_FORMATS = {"tsv": "tsv", "txt": "tsv", "tab": "tsv", "csv": "csv", "parquet": "parquet", "pq": "parquet"}
_FORMATS |= {"arrow": "arrow", "feather": "arrow", "ipc": "arrow", "arrows": "arrow-stream", "xlsx": "xlsx"}
_SLICE_BYTES = 1 << 20
_LOST_AT_LINE_START = r"^(##|# |\x{feff})"  # a comment, or a byte-order mark


def output_format(path: str, option: str) -> tuple[str, str | None]:
    """The format and codec that a file name asks for. No extension, as on standard output, means TSV."""
    extensions = path.rpartition("/")[2].lower().split(".")[1:]
    codec = None
    if extensions and extensions[-1] in _CODECS:
        codec = _CODECS[extensions.pop()]
    name = _FORMATS.get(extensions[-1]) if extensions else "tsv"
    if name is None or (codec and name not in ("tsv", "csv")):
        raise UsageError(
            f"{option} {path} names no format that mtcli writes. "
            "End it in .tsv or .csv (with .gz or .zst to compress), .parquet, .arrow or .xlsx."
        )
    if name == "xlsx":
        require_openpyxl(f"{option} {path}")
    return name, codec


def open_writer(
    destination: Destination, schema: pa.Schema, resources: Resources, format_name: str | None = None
) -> Writer:
    name = format_name
    codec = None
    if not name:
        name, codec = output_format(destination.path, "-o")
    if name == "parquet":
        from mtcli.tables.output.parquet import ParquetWriter  # spares `simulate` loading pyarrow.parquet for text

        return ParquetWriter(destination, schema, resources)
    if name.startswith("arrow"):
        return ArrowWriter(destination, schema, name == "arrow-stream")
    if name == "xlsx":
        from mtcli.tables.output.excel import ExcelWriter  # loads openpyxl, which is slow and optional

        return ExcelWriter(destination, schema, resources)
    separator = "," if name == "csv" else "\t"
    return TextWriter(destination, schema, separator, codec)


class MemoryWriter(Writer):
    """Collects the rows in `table`, for a caller in Python."""

    def __init__(self, schema: pa.Schema) -> None:
        super().__init__()
        self._schema = schema
        self._batches: list[pa.RecordBatch] = []
        self.table = _for_polars(column_types.written_schema(schema).empty_table())

    def write(self, encoded: pa.RecordBatch) -> None:
        self._batches.append(encoded)

    def finish(self) -> None:
        if self._batches:
            self.table = _for_polars(column_types.restored(pa.Table.from_batches(self._batches), self._schema))


def _for_polars(table: pa.Table) -> pa.Table:
    """Times in a zone such as +05:30 become the same instants in UTC."""
    for index, field in enumerate(table.schema):
        if printing.has_offset_zone(field.type):
            table = table.set_column(index, field.name, table.column(index).cast(pa.timestamp(field.type.unit, "UTC")))
    return table


class _FileWriter(Writer):
    """Starts its file at the first write, so that a run that fails earlier has written nothing."""

    def __init__(self, destination: Destination) -> None:
        super().__init__()
        self._gate = Gate(destination)
        self._started: Any = None

    @abstractmethod
    def _start(self) -> Any: ...

    @property
    def _sink(self) -> Any:
        if self._started is None:
            self._started = self._start()
        return self._started

    def finish(self) -> None:
        self._sink.close()

    def abandon(self) -> None:
        self._gate.is_open = False
        if self._started is not None:
            with contextlib.suppress(Exception):
                self._started.close()


class ArrowWriter(_FileWriter):
    def __init__(self, destination: Destination, schema: pa.Schema, stream: bool) -> None:
        super().__init__(destination)
        # A file can hold only one dictionary for a column, and it is not known in advance.
        self._schema = pa.schema(map(column_types.without_dictionary, column_types.written_schema(schema)))
        self._new = pa.ipc.new_stream if stream else pa.ipc.new_file

    def _start(self) -> Any:
        return self._new(self._gate, self._schema)

    def write(self, encoded: pa.RecordBatch) -> None:
        if encoded.num_rows:
            self._sink.write_batch(encoded)


class TextWriter(_FileWriter):
    """Writes TSV or CSV. Missing values are empty, and a field is quoted only if it would otherwise be misread."""

    def __init__(self, destination: Destination, schema: pa.Schema, separator: str, codec: str | None) -> None:
        super().__init__(destination)
        self._names = schema.names
        self._separator = separator
        self._codec = codec
        self._needs_quotes = r'[,"\r\n]' if separator == "," else r'^ *"|[\t\r\n]'
        printing.check_printable(schema, "text")
        check_polars_can_run()

    def _start(self) -> Any:
        sink: Any = self._gate
        if self._codec:
            from xopen import xopen

            sink = xopen(sink, "wb", format=self._codec, threads=0, compresslevel=1)
        sink.write(self._as_text(pa.record_batch([pa.array([name]) for name in self._names], names=self._names)))
        return sink

    def encode(self, batch: pa.RecordBatch) -> list[bytes]:
        # In slices, as polars' allocator keeps the most that it ever needed.
        step = max(1, _SLICE_BYTES * batch.num_rows // max(batch.nbytes, 1))
        return [self._as_text(batch.slice(start, step)) for start in range(0, batch.num_rows, step)]

    def size_of(self, encoded: list[bytes]) -> int:
        return sum(map(len, encoded))

    def _as_text(self, batch: pa.RecordBatch) -> bytes:
        import polars as pl

        columns = [
            self._as_written(pl.Series(str(index), printing.printable(column)), index)
            for index, column in enumerate(batch)
        ]
        text = io.BytesIO()
        pl.DataFrame(columns).write_csv(text, separator=self._separator, include_header=False, quote_style="never")
        return text.getvalue()

    def _as_written(self, column: Any, index: int) -> Any:
        import polars as pl

        if column.dtype != pl.String:
            return column
        awkward = column.str.contains(self._needs_quotes + r"|\x00")
        if index == 0:
            awkward |= column.str.contains(_LOST_AT_LINE_START)
        if not awkward.any():
            return column
        if column.str.contains("\0", literal=True).any():
            raise DataError(
                f"column {self._names[index]!r} has a zero byte, which text cannot hold. Write -o FILE.parquet."
            )
        quoted = '"' + column.str.replace_all('"', '""', literal=True) + '"'
        return quoted.zip_with(awkward, column).alias(column.name)

    def write(self, encoded: list[bytes]) -> None:
        for text in encoded:
            self._sink.write(text)
