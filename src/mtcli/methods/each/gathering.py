"""Keeps what each part's analysis writes, and then writes it all as one file."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from mtcli.methods.outputs import CollectedFile
from mtcli.runtime.spool import Extent, Spool, SpooledRecords
from mtcli.runtime.stored_rows import load_rows, store_rows
from mtcli.tables.batch import plain_type
from mtcli.tables.output.writers import Writer
from mtcli.tables.parts_by_label import ROW

_FEWEST_ROWS = 64


class PartColumn(NamedTuple):
    """The column that says which part a row belongs to. Rows that lack it get it last, with the part's label."""

    name: str
    label: str


class StoredRows(CollectedFile, Writer):
    """One part's rows, in scratch space."""

    def __init__(self, spool: Spool, piece_rows: int, column: PartColumn) -> None:
        CollectedFile.__init__(self, "a part of --each")
        Writer.__init__(self)
        self.schema = pa.schema([])
        self._column = column
        self._spool = spool
        self._piece_rows = max(piece_rows, _FEWEST_ROWS)
        self._extents = SpooledRecords(spool, len(Extent._fields))

    def writer(self, schema: pa.Schema) -> Writer:
        self.schema = schema
        if self._column.name not in schema.names:
            self.schema = schema.append(pa.field(self._column.name, pa.string()))
        return self

    def encode(self, batch: pa.RecordBatch) -> list[Extent]:
        starts = range(0, len(batch), self._piece_rows)
        return [store_rows(self._spool, batch.slice(start, self._piece_rows)) for start in starts]

    def size_of(self, encoded: list[Extent]) -> int:
        return 0

    def write(self, encoded: Any) -> None:
        for extent in encoded:
            self._extents.append(*extent)

    def finish(self) -> None:
        pass

    def batches(self, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
        """The stored rows, in the plain types of `schema`."""
        plain = pa.schema([(field.name, plain_type(field.type)) for field in schema])
        for extent in self._extents:
            batch = self._with_part(load_rows(self._spool, Extent(*extent))).select(plain.names)
            if batch.schema != plain:
                batch = batch.cast(plain)
            yield batch

    def _with_part(self, batch: pa.RecordBatch) -> pa.RecordBatch:
        name = self._column.name
        if name not in batch.schema.names:
            return batch.append_column(name, pa.repeat(self._column.label, len(batch)))
        if not batch[name].null_count:
            return batch
        # A gene of cut input may have no row, and so no value. Such genes come last.
        value = load_rows(self._spool, Extent(*next(iter(self._extents))))[name][0]
        return batch.set_column(batch.schema.get_field_index(name), name, batch[name].fill_null(value))


def common_schema(parts: Sequence[StoredRows]) -> pa.Schema:
    """The schema that fits all parts. A fold is a number in a part whose folds are hashed, and a name in another."""
    fields = []
    for field in parts[0].schema:
        if all(part.schema.field(field.name).type == field.type for part in parts):
            fields.append(field)
        else:
            fields.append(field.with_type(pa.string()))
    return pa.schema(fields)


def in_input_order(parts: Sequence[StoredRows], schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    """Merges by the column ROW, in which each part's rows ascend. Without that column, part follows part."""
    if ROW not in schema.names:
        yield from (batch for part in parts for batch in part.batches(schema))
        return
    streams = [part.batches(schema) for part in parts]
    heads = {index: head for index, stream in enumerate(streams) if (head := next(stream, None)) is not None}
    rows = {index: head[ROW].to_numpy() for index, head in heads.items()}
    while heads:
        last = min(numbers[-1] for numbers in rows.values())  # nothing that is still stored comes before it
        ready = []
        for index in [index for index, numbers in rows.items() if numbers[0] <= last]:
            count = int(rows[index].searchsorted(last, side="right"))
            ready.append(heads[index].slice(0, count))
            heads[index] = heads[index].slice(count)
            # Topping up keeps the parts' heads of like length, so that each round takes many rows of each.
            if len(heads[index]) <= count and (more := next(streams[index], None)) is not None:
                heads[index] = pa.concat_batches([heads[index], more])
            rows[index] = heads[index][ROW].to_numpy()
            if not len(rows[index]):
                del heads[index], rows[index]
        merged = pa.concat_batches(ready)
        if len(ready) > 1:
            merged = merged.take(np.argsort(merged[ROW].to_numpy(), kind="stable"))
        yield merged
