"""Any number of files, seen as one table."""

import contextlib
import copy
import math
import os
from collections import Counter
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar

import numpy as np
import pyarrow as pa

from mtcli import limits
from mtcli.arrays import Ints
from mtcli.errors import DataError, UsageError
from mtcli.runtime.resources import Resources
from mtcli.runtime.threads import ordered_map
from mtcli.tables import paths
from mtcli.tables.arrow import MemoryTable
from mtcli.tables.batch import ArrowBatch, Batch, File, Part, RowError, constant, pick, plain_type
from mtcli.tables.column_types import in_common_type, table_field
from mtcli.tables.formats import open_file
from mtcli.tables.streams import ByteSource
from mtcli.tables.text.dialect import TextOptions

Item = TypeVar("Item")
_SAMPLE_ROWS = 1000


class DerivedColumns(Protocol):
    """Columns computed from a batch's own, which the output carries too."""

    @property
    def fields(self) -> list[pa.Field]: ...

    @property
    def helpers(self) -> Sequence[str]:
        """Further columns that it computes, which are not written."""

    def compute(self, batch: "TableBatch") -> dict[str, pa.Array]: ...


@dataclass(frozen=True)
class TablePart:
    """A part of one of a table's files, whose batches have the table's column names."""

    file: int
    file_name: str
    inner: Part
    stored_names: dict[str, str]  # what the file calls each column
    partition: dict[str, str | None]
    schema: pa.Schema  # plain types
    derived: tuple[DerivedColumns, ...]
    number: int = 0  # among the parts of its file

    def batches(self) -> Iterator["TableBatch"]:
        first_row = 0
        for batch in self.inner.batches():
            yield TableBatch(self, batch, first_row)
            first_row += batch.rows


@dataclass(frozen=True)
class _WholeFile:
    """A whole file as a single part."""

    file: File
    share = 1.0

    def batches(self) -> Iterator[Batch]:
        return (batch for part in self.file.parts() for batch in part.batches())


class TableBatch(Batch):
    """A file's batch under the table's column names, with the columns of its folders and the derived ones."""

    def __init__(self, part: TablePart, inner: Batch, first_row: int = 0) -> None:
        self.part_id = (part.file, part.number)
        self.first_row = first_row  # counted from the start of its part
        self._part = part
        self._inner = inner
        self._computed: dict[str, pa.Array] = {}
        self.rows = inner.rows
        self.span = inner.span
        self.decimal_comma = inner.decimal_comma
        self.note = inner.note
        self.file_name = part.file_name

    def column(self, name: str) -> pa.Array:
        part = self._part
        if name in part.stored_names:
            return self._inner.column(part.stored_names[name])
        if name in part.partition:
            return constant(part.partition[name], self.rows)
        if name not in self._computed:
            self._computed |= self._source_of(name).compute(self)
        return self._computed[name]

    def _source_of(self, name: str) -> DerivedColumns:
        return next(
            derived
            for derived in self._part.derived
            if name in derived.helpers or any(field.name == name for field in derived.fields)
        )

    def take(self, rows: Ints | None, names: Sequence[str]) -> dict[str, pa.Array]:
        stored_names = self._part.stored_names
        # Computed columns come first, as they read those that they are made from whole.
        computed = {name: pick(self.column(name), rows) for name in names if name not in stored_names}
        stored = self._inner.take(rows, [stored_names[name] for name in names if name in stored_names])
        return {name: computed[name] if name in computed else stored[stored_names[name]] for name in names}

    def decoded(self) -> dict[str, pa.Array]:
        stored = self._inner.decoded()
        columns = {
            name: stored[stored_name] for name, stored_name in self._part.stored_names.items() if stored_name in stored
        }
        written = self._part.schema.get_field_index
        return {name: column for name, column in (columns | self._computed).items() if written(name) >= 0}

    def text_range(self, name: str) -> tuple[bytes, bytes] | None:
        if name not in self._part.stored_names:
            return None
        return self._inner.text_range(self._part.stored_names[name])

    def records(self, rows: Ints | None, known: dict[str, pa.Array] | None = None) -> pa.RecordBatch:
        """Return the rows as they are written. `known` are columns of these rows that need not be read."""
        schema = self._part.schema
        known = known or {}
        if rows is not None and not len(rows):
            return pa.RecordBatch.from_pylist([], schema)
        known = known | self.take(rows, [name for name in schema.names if name not in known])
        columns = [
            in_common_type(known[name], kind, name, self.file_name)
            for name, kind in zip(schema.names, schema.types, strict=True)
        ]
        return pa.RecordBatch.from_arrays(columns, schema=schema)

    def positions(self, rows: Ints) -> Ints:
        return self._inner.positions(rows)


class Table:
    """One or more files with the same columns, read as one sequence of parts."""

    def __init__(self, files: list[File], partitions: list[dict[str, str | None]], sources: list[ByteSource]) -> None:
        self.files = files
        self.sources = sources
        self._partitions = partitions
        self._derived: tuple[DerivedColumns, ...] = ()
        self.memory: dict[str, Any] = {}  # what was loaded for it, which its copies share
        _share_header(files)
        for file in files:
            _check_names(file)
        model = files[0].schema.names
        self._names_in_files = [_match_names(model, files[0], file) for file in files]
        # A folder's name is a column only if every file lies under such a folder.
        shared = [
            name for name in partitions[0] if name not in model and all(name in partition for partition in partitions)
        ]
        self._partitioned = shared
        self.stored_names = model
        fields = [table_field(name, files, self._names_in_files) for name in model]
        self.schema = pa.schema([*fields, *((name, pa.string()) for name in shared)])

    @property
    def name(self) -> str:
        return self.files[0].name

    @property
    def slow(self) -> bool:
        return any(file.slow for file in self.files)

    @property
    def derived_names(self) -> list[str]:
        return [field.name for derived in self._derived for field in derived.fields]

    def with_names(self, names: Sequence[str]) -> "Table":
        """Name the columns of files without a header."""
        for file in self.files:
            file.adopt_names(names)
        return Table(self.files, self._partitions, self.sources)

    def with_derived(self, derived: DerivedColumns) -> "Table":
        table = copy.copy(self)
        table._derived = (*self._derived, derived)
        table.schema = pa.schema([*self.schema, *derived.fields])
        return table

    def without(self, names: Collection[str]) -> "Table":
        """Leave columns out of the rows that are written. Batches can still be asked for them."""
        table = copy.copy(self)
        table.schema = pa.schema([field for field in self.schema if field.name not in names])
        return table

    def only_files(self, indices: Sequence[int]) -> "Table":
        """The same table without its other files."""
        table = copy.copy(self)
        table.files = [self.files[index] for index in indices]
        table.sources = [self.sources[index] for index in indices]
        table._partitions = [self._partitions[index] for index in indices]
        table._names_in_files = [self._names_in_files[index] for index in indices]
        return table

    def of_files(self, files: list[File]) -> "Table":
        """Make a table of some of these rows, from files that hold every column as it is written, and perhaps more."""
        table = copy.copy(self)
        table.files = files
        table.schema = files[0].schema
        table._derived = ()
        table._names_in_files = [{name: name for name in table.schema.names} for _ in files]
        table._partitions = [{} for _ in files]
        table._partitioned = []
        return table

    def around(self, records: pa.RecordBatch) -> TableBatch:
        """Wrap rows as they are written in a batch, which computes the helpers and any derived column they lack."""
        names = {name: name for name in self.schema.names if name in records.schema.names}
        batch = ArrowBatch(records)
        batch.decimal_comma = self.files[0].decimal_comma
        part = TablePart(
            file=0,
            file_name=self.name,
            inner=_WholeFile(self.files[0]),
            stored_names=names,
            partition={},
            schema=self.schema,
            derived=self._derived,
        )
        return TableBatch(part, batch)

    def parts(self, portable: bool = False) -> Generator[TablePart]:
        """Yield the parts of each file in turn.

        `portable` parts hold no rows, only where to find them: a compressed file is then a single part.
        """
        plain = pa.schema([(field.name, plain_type(field.type)) for field in self.schema])
        for index, file in enumerate(self.files):
            whole = TablePart(
                file=index,
                file_name=file.name,
                inner=_WholeFile(file),
                stored_names=self._names_in_files[index],
                partition={name: self._partitions[index][name] for name in self._partitioned},
                schema=plain,
                derived=self._derived,
            )
            if portable and file.is_sequential:
                yield whole
                continue
            with contextlib.closing(file.parts()) as file_parts:
                for number, part in enumerate(file_parts):
                    yield replace(whole, inner=part, number=number)

    def read(
        self,
        convert: Callable[[TableBatch], Item],
        most_rows: float = math.inf,
        is_done: Callable[[], bool] = lambda: False,
    ) -> list[Item]:
        """Convert batch after batch on this thread, until `most_rows` are passed or it `is_done`."""
        items: list[Item] = []
        passed = [file.skipped for file in self.files]
        with contextlib.closing(self.parts()) as parts:
            for part in parts:
                try:
                    for batch in part.batches():
                        items.append(convert(batch))
                        passed[part.file] += batch.span
                        most_rows -= batch.rows
                        if most_rows <= 0 or is_done():
                            return items
                except RowError as error:
                    raise error.placed(self.files[part.file], passed[part.file]) from None
        return items

    def read_all(self, convert: Callable[[TableBatch], Item], threads: int) -> list[Item]:
        """Convert every batch, on several threads."""
        try:
            # The parts are not closed here: after an error, a thread may still be taking the next one.
            return list(ordered_map(lambda part: map(convert, part.batches()), self.parts(), threads, 0))
        except RowError:
            return self.read(convert)  # which knows where the row is

    def sample(self, names: Sequence[str]) -> dict[str, pa.Array]:
        """The first rows of some columns, the same whatever the batch size."""
        if not names:
            return {}
        kinds = {name: plain_type(self.schema.field(name).type) for name in names}

        def first_rows(batch: TableBatch) -> dict[str, pa.Array]:
            rows = np.arange(min(batch.rows, _SAMPLE_ROWS))
            return {
                name: in_common_type(pick(batch.column(name), rows), kind, name, batch.file_name)
                for name, kind in kinds.items()
            }

        taken = self.read(first_rows, _SAMPLE_ROWS)
        return {
            name: pa.concat_arrays([pa.array([], kind), *(columns[name] for columns in taken)])[:_SAMPLE_ROWS]
            for name, kind in kinds.items()
        }

    def check_unchanged(self) -> None:
        for source in self.sources:
            source.check_unchanged()


def is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)


def open_table(data: Any, text: TextOptions, resources: Resources, cleanup: contextlib.ExitStack) -> Table:
    """Open a path, a list of paths, or a table in memory. Only headers and footers are read."""
    given = [data] if is_path(data) else data
    if isinstance(given, list | tuple):
        if not given or not all(map(is_path, given)):
            raise UsageError("no input: give one or more paths, or a polars, pandas or Arrow table.")
        inputs = paths.expand([os.fspath(path) for path in given])
        files = []
        sources = []
        for entry in inputs:
            sources.append(cleanup.enter_context(contextlib.closing(ByteSource(entry.path, resources))))
            files.append(open_file(sources[-1], text, resources, cleanup))
        partitions = [entry.partition for entry in inputs]
    else:
        files = [MemoryTable(data, resources)]
        sources = []
        partitions = [{}]
    if text.sheet is not None and not any(file.is_workbook for file in files):
        raise UsageError(f"--sheet chooses a sheet of an .xlsx file, which {files[0].name} is not. Leave it out.")
    if text.describe_a_layout and not any(file.unit == "line" or file.is_workbook for file in files):
        raise UsageError(
            f"--sep, --columns and --encoding describe text, which {files[0].name} is not. Leave them out."
        )
    return Table(files, partitions, sources)


def _share_header(files: list[File]) -> None:
    """Give files without a header the names of one that has it: some tools write it in their first chunk only."""
    named = next((file for file in files if file.has_header), None)
    for file in files:
        if named and not file.has_header and len(file.schema) == len(named.schema):
            file.adopt_names(named.schema.names)


def _check_names(file: File) -> None:
    if len(file.schema) > limits.COLUMNS:
        raise DataError(
            f"{file.name} has {len(file.schema):,} columns; the limit is {limits.COLUMNS:,}. Keep those you need."
        )
    for name, times in Counter(file.schema.names).items():
        if times > 1:
            raise DataError(f"{file.name} has two columns named {name!r}. Rename one.")
        if "\0" in name:  # the libraries would cut the name there
            raise DataError(f"{file.name} has a zero byte in the name of column {name!r}. Rename it.")


def _match_names(model: list[str], first: File, file: File) -> dict[str, str]:
    """What `file` calls each column of the first file. Order and case may differ."""
    stored = file.schema.names
    if set(stored) == set(model):
        return {name: name for name in model}
    folded = {name.casefold(): name for name in stored}
    if len(folded) == len(stored) == len(model) and set(folded) == {name.casefold() for name in model}:
        return {name: folded[name.casefold()] for name in model}
    lacks = [name for name in model if name not in stored][:8]
    adds = [name for name in stored if name not in model][:8]
    differences = [f"{verb} {', '.join(names)}" for verb, names in (("lacks", lacks), ("has", adds)) if names]
    raise DataError(
        f"the columns of {file.name} differ from those of {first.name}: it {' and '.join(differences)}. "
        "Give only files with the same columns."
    )
