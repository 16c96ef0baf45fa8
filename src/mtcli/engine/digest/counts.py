"""Counts tests by fold, slot and cell, before the folds are known."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from mtcli import limits
from mtcli.arrays import Bytes, Codes, Floats, Ints, frozen
from mtcli.engine.bins import positions
from mtcli.engine.digest.slots import Slots
from mtcli.engine.folds import Folds, HashedFolds, LabelledFolds
from mtcli.engine.key_columns import Keys
from mtcli.engine.margins import LabelCounts
from mtcli.engine.passes.tally import cell_lookup
from mtcli.runtime.jit import STRIP, bits_of, kernel, new_strip
from mtcli.runtime.spool import Extent, Spool
from mtcli.stats.pgrid import PGrid
from mtcli.tables.values import LabelRuns, Labels

Counters = NDArray[np.uint32]  # half the size of Ints, so that a fold's fit in the processor's cache
_MOST_COUNTED = np.iinfo(np.uint32).max
_MAGNITUDE = np.iinfo(np.int64).max


class SlotsAndCells(NamedTuple):
    """Of each test. The cell of one that is kept is given as 0, in which all tests are kept anyway."""

    slots: NDArray[np.uint16]
    cells: Bytes


class SlotCoder:
    """Gives each test its code, slot × cells + cell, and picks the tests to keep."""

    def __init__(self, slots: Slots) -> None:
        self._slots = slots
        self._grid = slots.grid
        _, _, self._shift, self._origin = cell_lookup(slots.grid)
        self._added_edges = np.setdiff1d(slots.grid.edges, PGrid.build(slots.grid.octaves).edges)

    def __call__(self, keys: Keys) -> tuple[Codes, Ints]:
        """The code of each test, and the entries to keep."""
        codes, kept = self._encoded(keys, self._slots.of(keys), len(self._grid.edges))
        if keys.test_rows is not None:
            codes = codes[keys.test_rows]
        return codes, kept

    def apart(self, keys: Keys) -> tuple[SlotsAndCells, Ints]:
        """The same in three bytes for each test."""
        slots = self._slots.of(keys)
        cells, kept = self._encoded(keys, slots, cells=0)
        cells[kept] = 0
        tests = slice(None) if keys.test_rows is None else keys.test_rows
        return SlotsAndCells(slots[tests].astype(np.uint16), cells[tests].astype(np.uint8)), kept

    def _encoded(self, keys: Keys, slots: Codes, cells: int) -> tuple[Codes, Ints]:
        codes = np.empty(len(slots), np.int32)
        kept = np.empty(len(slots), np.int64)
        count = _encode(
            frozen(keys.p),
            slots,
            cells=cells,
            shift=self._shift,
            origin=self._origin,
            added_edges=self._added_edges,
            kept_cells=self._slots.kept_cells,
            codes=codes,
            kept=kept,
        )
        return codes, kept[:count].copy()


@kernel
def _encode(
    p: Floats,
    slots: Codes,
    cells: int,
    shift: int,
    origin: int,
    added_edges: Floats,
    kept_cells: Codes,
    codes: Codes,
    kept: Ints,
) -> int:
    """A p-value's cell is its top bits, plus the added edges under it. Returns how many entries are kept."""
    p_cells = new_strip(np.int32)
    count = 0
    for start in range(0, len(p), STRIP):
        strip = p[start : start + STRIP]
        in_slots = slots[start : start + STRIP]
        out = codes[start : start + STRIP]
        for row in range(len(strip)):
            bits = bits_of(strip[row])
            p_cells[row] = max((((bits & _MAGNITUDE) - 1) >> shift) - origin, 0)  # NaN's is past every cell
        for edge in added_edges:
            for row in range(len(strip)):
                p_cells[row] += strip[row] > edge
        for row in range(len(strip)):
            out[row] = in_slots[row] * cells + p_cells[row]
        for row in range(len(strip)):
            if p_cells[row] <= kept_cells[np.uint32(in_slots[row])]:
                kept[count] = start + row
                count += 1
    return count


@kernel
def _count(codes: Codes, planes: Codes, counters: Counters) -> None:
    """Count each code in its plane. With a single entry in `planes`, all codes are in that plane."""
    if len(planes) == 1:
        plane = counters[planes[0]]
        for code in codes:
            plane[np.uint32(code)] += 1
    else:
        for row in range(len(codes)):
            counters[np.uint32(planes[row]), np.uint32(codes[row])] += 1


class SlotCounts:
    """A plane of counters for each fold. A plane that is never touched takes no memory."""

    def __init__(self, planes: int, codes: int) -> None:
        self._counters: Counters = np.zeros((planes, codes), np.uint32)
        self._carried: Ints | None = None
        self._room = _MOST_COUNTED

    def add(self, codes: Codes, planes: Codes) -> None:
        if len(codes) > self._room:
            if self._carried is None:
                self._carried = np.zeros(self._counters.shape, np.int64)
            self._carried += self._counters
            self._counters[:] = 0
            self._room = _MOST_COUNTED
        self._room -= len(codes)
        _count(codes, planes, self._counters)

    def plane(self, index: int) -> Ints:
        counts = self._counters[index].astype(np.int64)
        if self._carried is not None:
            counts += self._carried[index]
        return counts

    def by_fold(self, folds: Folds | None) -> Iterator[tuple[int, Ints]]:
        return ((index, self.plane(index)) for index in range(len(self._counters)))


class CountsByLabel:
    """A plane for each label of the folds. Once the labels are too many to be folds, they are hashed."""

    def __init__(self, hashed: HashedFolds, codes: int) -> None:
        self._hashed = hashed
        self._labels = pa.array([], pa.string())
        self._by_label = SlotCounts(limits.FOLDS, codes)
        self._by_hash = SlotCounts(hashed.count, codes)

    def add(self, codes: Codes, labels: Labels, seen: LabelCounts) -> None:
        """Count some tests. `seen` has their labels, and those of all that were added before."""
        if len(labels.names) == 1:
            labels = Labels(labels.codes[:1], labels.names)
        if seen.overflowed:
            self._by_hash.add(codes, self._hashed.of_labels(labels))
            return
        if len(seen.labels) > len(self._labels):
            self._labels = pa.array(seen.labels, pa.string())
        self._by_label.add(codes, positions(labels, self._labels, 0))

    def by_fold(self, folds: Folds | None) -> Iterator[tuple[int, Ints]]:
        assert isinstance(folds, HashedFolds | LabelledFolds)
        fold_of_label = folds.of_labels(Labels(np.arange(len(self._labels), dtype=np.int32), self._labels))
        for index, fold in enumerate(fold_of_label.tolist()):
            yield fold, self._by_label.plane(index)
        if isinstance(folds, HashedFolds):
            yield from self._by_hash.by_fold(folds)


class CodesByGroup:
    """The slot, cell and group of each test, in scratch space. Counters for every group and slot would not fit."""

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._stored: list[list[Extent]] = []

    def add(self, codes: SlotsAndCells, groups: Labels) -> None:
        self._stored.append(self._spool.store((codes, groups.runs or groups)))

    def batches(self) -> Iterator[tuple[SlotsAndCells, Labels | LabelRuns]]:
        return (self._spool.load(extents) for extents in self._stored)


WorkerCounts = SlotCounts | CountsByLabel | CodesByGroup
