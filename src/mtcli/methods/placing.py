"""For input in memory: finds each result's place in the input, so that one run gives all that a `Result` offers.

The input gets the column INPUT_ROW. It is hidden while columns are recognised, and no file gets it.
"""

import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from mtcli.arrays import Floats
from mtcli.interface.options import INPUT_ROW
from mtcli.tables.output.base import Writer
from mtcli.tables.table import TableBatch

_LOCK = threading.Lock()


class RowNumbers:
    """Given to `Table.with_derived`, it shows the hidden column in the rows that are written."""

    helpers = ()

    @property
    def fields(self) -> list[pa.Field]:
        return [pa.field(INPUT_ROW, pa.int64())]

    def compute(self, batch: TableBatch) -> dict[str, pa.Array]:
        return {INPUT_ROW: batch.column(INPUT_ROW)}


class Placement:
    """The results of a run, with an entry for each row of its input."""

    def __init__(self, rows: int, keeps_rows: bool) -> None:
        self.keeps_rows = keeps_rows  # True to keep the rows in memory even if they go to a file
        self.rejected = np.zeros(rows, bool)
        self.padj: Floats | None = None

    def recording(self, writer: Writer, schema: pa.Schema, prefix: str, every_row: bool) -> Writer:
        """A writer that notes the results of all its rows. It passes on the discoveries, or else `every_row`."""
        added = schema.names[schema.get_field_index(INPUT_ROW) :]
        with _LOCK:  # the parts of --each share it, and may run side by side
            if prefix + "padj" in added and self.padj is None:
                self.padj = np.full(len(self.rejected), np.nan)

        def record(batch: pa.RecordBatch) -> pa.RecordBatch:
            places = batch[INPUT_ROW].to_numpy()
            rejected = batch[prefix + "rejected"].fill_null(False).to_numpy(zero_copy_only=False)
            self.rejected[places] = rejected
            if self.padj is not None:
                self.padj[places] = batch[prefix + "padj"].to_numpy(zero_copy_only=False)
            # Either way the rows are copied, so that they share no buffer with an input that may be edited later.
            if every_row:
                return pa.concat_batches([batch, batch.slice(0, 0)])
            return batch.take(np.flatnonzero(rejected))

        return ForwardingWriter([(writer, schema)], record)


class ForwardingWriter(Writer):
    """Gives each of some writers the columns of its schema. `change` is applied to each batch first."""

    def __init__(
        self,
        targets: Sequence[tuple[Writer, pa.Schema]],
        change: Callable[[pa.RecordBatch], pa.RecordBatch] = lambda batch: batch,
    ) -> None:
        super().__init__()
        self._writers = [writer for writer, _ in targets]
        self._names = [schema.names for _, schema in targets]
        self._change = change

    def encode(self, batch: pa.RecordBatch) -> list[Any]:
        batch = self._change(batch)
        return [writer.encode(batch.select(names)) for writer, names in zip(self._writers, self._names, strict=True)]

    def size_of(self, encoded: list[Any]) -> int:
        return sum(writer.size_of(rows) for writer, rows in zip(self._writers, encoded, strict=True))

    def write(self, encoded: list[Any]) -> None:
        for writer, rows in zip(self._writers, encoded, strict=True):
            writer.write(rows)

    def finish(self) -> None:
        for writer in self._writers:
            writer.footer = self.footer
            writer.finish()
        self.table = self._writers[-1].table
