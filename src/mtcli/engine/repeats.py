"""--once-per: finds the rows that repeat an earlier row's test, and leaves them out as --where would."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.arrays import Bytes, Floats, Ints
from mtcli.engine import hashing
from mtcli.engine.hashing import Words
from mtcli.engine.key_columns import KeyReader, subset
from mtcli.runtime.external_sort import ExternalSort
from mtcli.runtime.resources import Resources
from mtcli.tables import values
from mtcli.tables.batch import Batch, from_flags
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import Table, TableBatch

_ROW_BITS = 40  # of a load; the others hold more of the hash, so that no two of a billion tests look alike
_ROW_MASK = (1 << _ROW_BITS) - 1


@dataclass(frozen=True, eq=False)
class _FirstRows(Expression):
    """True for the rows that meet `condition` and repeat no earlier test. Its text is that of the condition."""

    condition: Expression | None = None
    part_starts: dict[tuple[int, int], int] = field(default_factory=dict)  # the rows before each part
    repeats: Bytes = field(default_factory=lambda: np.zeros(0, np.uint8))  # a bit for each row

    def values(self, batch: Batch) -> pa.Array:
        assert isinstance(batch, TableBatch)
        rows = self.part_starts.get(batch.part_id, 0) + batch.first_row + np.arange(batch.rows)
        is_first = from_flags((self.repeats[rows // 8] >> (rows % 8)) & 1 == 0)
        if self.condition is None:
            return is_first
        return pc.and_(self.condition.values(batch), is_first)


def without_repeats(table: Table, reader: KeyReader, ids: Sequence[Expression], resources: Resources) -> Expression:
    """Reads the table, and returns a condition that takes the place of the reader's."""
    part_starts: dict[tuple[int, int], int] = {}
    all_rows = 0
    with contextlib.closing(ExternalSort(resources)) as tests:

        def add(batch: TableBatch) -> None:
            nonlocal all_rows
            part_starts.setdefault(batch.part_id, all_rows)
            filtered = FilteredBatch(batch, reader.where)
            keys = reader(filtered)
            entries = np.flatnonzero(~np.isnan(keys.p))
            labels = [subset(values.to_labels(filtered.raw(column)), entries) for column in ids]
            tests.add(*_hashed(keys.p[entries], labels, all_rows + keys.batch_rows(entries)))
            all_rows += batch.rows

        table.read(add)
        marker = _RepeatMarker(all_rows)
        tests.resolve(marker, write=False)
    condition = reader.where or Expression("", ())
    return _FirstRows(
        condition.text, condition.columns, condition=reader.where, part_starts=part_starts, repeats=marker.repeats
    )


def _hashed(p: Floats, labels: list[values.Labels], rows: Ints) -> tuple[Floats, Ints]:
    """For each test, a hash as a finite number to sort by, and a load that holds more of the hash and the row."""
    of_p: Words = (p + 0.0).view(np.uint64) * hashing.GOLDEN  # adding 0 turns −0 into 0
    of_test = hashing.combined([of_p, *(hashing.of_names(column.names).take(column.codes) for column in labels)])
    loads = (of_p >> np.uint64(_ROW_BITS + 1)).astype(np.int64) << _ROW_BITS
    return (of_test >> np.uint64(2)).view(np.float64), loads | rows


class _RepeatMarker:
    """Is handed the sorted hashes, and marks all rows of a test but the first."""

    def __init__(self, rows: int) -> None:
        self.repeats = np.zeros(rows // 8 + 1, np.uint8)
        # The rows of one test may be parted between slabs, so each slab's least hash is carried to the next.
        self._hashes = np.zeros(0)
        self._loads = np.zeros(0, np.int64)

    def __call__(self, slab: Floats, slab_loads: Ints) -> Floats:
        hashes = np.append(slab, self._hashes)
        loads = np.append(slab_loads, self._loads)
        order = np.lexsort((loads, hashes))
        hashes = hashes[order]
        loads = loads[order]
        is_repeat = np.append(False, (hashes[1:] == hashes[:-1]) & (np.diff(loads >> _ROW_BITS) == 0))
        rows = loads[is_repeat] & _ROW_MASK
        np.bitwise_or.at(self.repeats, rows // 8, (1 << (rows % 8)).astype(np.uint8))
        is_carried = (hashes == hashes[0]) & ~is_repeat
        self._hashes = hashes[is_carried]
        self._loads = loads[is_carried]
        return slab
