"""Histograms of a numeric covariate that need no range in advance and do not depend on the order of the rows.

A value's cell is the top bits of its float, rounded up, so cells are right-closed like bins.
"""

import numpy as np

from mtcli.arrays import Floats, Ints, frozen
from mtcli.jit import inlined, kernel

MOST_CELLS = 1 << 15
_EMPTY = np.iinfo(np.int64).min
_MAGNITUDE = np.iinfo(np.int64).max
_INFINITY = int(np.float64(np.inf).view(np.int64))
_FIBONACCI = np.uint64(0x9E3779B97F4A7C15)


@inlined
def _cell(bits: int, shift: int) -> int:
    magnitude = bits & _MAGNITUDE
    return ((magnitude if bits >= 0 else -magnitude) + (1 << shift) - 1) >> shift


@kernel
def _fill_cells(bits: Ints, shift: int, missing: int, cells: Ints) -> None:
    for row in range(len(bits)):
        cells[row] = missing if bits[row] & _MAGNITUDE > _INFINITY else _cell(bits[row], shift)


def cells_of(values: Floats, shift: int, missing: int = _EMPTY) -> Ints:
    """Each value's cell when its lowest `shift` bits are dropped; `missing` for NaN."""
    cells = np.empty(len(values), np.int64)
    _fill_cells(frozen(values).view(np.int64), shift, missing, cells)
    return cells


def upper_edges(cells: Ints, shift: int) -> Floats:
    return np.copysign((np.abs(cells) << shift).view(np.float64), cells)


@kernel
def _insert(keys: Ints, amounts: Ints, table: Ints, room: int) -> tuple[int, int]:
    """Add to an open-addressing table of (key, count) until `room` new keys are in. Returns keys done, room left."""
    last = np.uint64(len(table) // 2 - 1)
    for index in range(len(keys)):
        key = keys[index]
        slot = (np.uint64(key) * _FIBONACCI >> np.uint64(40)) & last
        while table[slot + slot] != key:
            if key == _EMPTY:
                break
            if table[slot + slot] == _EMPTY:
                if room == 0:
                    return index, 0
                table[slot + slot] = key
                room -= 1
            else:
                slot = (slot + np.uint64(1)) & last
        if key != _EMPTY:
            table[slot + slot + np.uint64(1)] += amounts[index] if len(amounts) else 1
    return len(keys), room


class Counter:
    """How often each integer occurs, for up to `capacity` distinct ones."""

    def __init__(self, capacity: int) -> None:
        self.capacity = self._room = capacity
        self._table = np.zeros(8 * capacity, np.int64)
        self._table[0::2] = _EMPTY

    def add(self, keys: Ints, amounts: Ints | None = None) -> int:
        """Returns how many of the keys were counted before the table was full."""
        given = np.empty(0, np.int64) if amounts is None else np.array(amounts, np.int64)
        done, self._room = _insert(keys, given, self._table, self._room)
        return done

    def items(self) -> tuple[Ints, Ints]:
        keys, counts = self._table[0::2], self._table[1::2]
        used = np.flatnonzero(keys != _EMPTY)
        used = used[np.argsort(keys[used])]
        return keys[used], counts[used]


class Histogram:
    """The finest such histogram with at most MOST_CELLS cells in use. With few values, each has its own."""

    def __init__(self) -> None:
        self.shift = 0
        self.missing = 0
        self._counter = Counter(MOST_CELLS)

    def add(self, values: Floats, amounts: Ints | None = None) -> None:
        absent = np.isnan(values)
        self.missing += int(np.count_nonzero(absent) if amounts is None else amounts[absent].sum())
        while len(values):
            done = self._counter.add(cells_of(values, self.shift), amounts)
            values, amounts = values[done:], None if amounts is None else amounts[done:]
            if len(values):
                self._coarsen(values[:MOST_CELLS])

    def merge(self, other: "Histogram") -> None:
        if other.shift > self.shift:
            self._rebuild(other.shift)
        self.missing += other.missing
        self.add(*other.cells())

    def cells(self) -> tuple[Floats, Ints]:
        """The upper edge and the count of each cell in use, in order."""
        cells, counts = self._counter.items()
        return upper_edges(cells, self.shift), counts

    def _coarsen(self, coming: Floats) -> None:
        """Drop the fewest bits that make room for the values to come."""
        values = np.sort(np.concatenate([self.cells()[0], coming[~np.isnan(coming)]]))
        low, high = self.shift + 1, 52
        while low < high:
            middle = (low + high) // 2
            fits = np.count_nonzero(np.diff(cells_of(values, middle))) < MOST_CELLS
            low, high = (low, middle) if fits else (middle + 1, high)
        self._rebuild(low)

    def _rebuild(self, shift: int) -> None:
        uppers, counts = self.cells()
        self.shift, self._counter = shift, Counter(MOST_CELLS)
        self._counter.add(cells_of(uppers, shift), counts)
