"""Histograms of a numeric covariate that need no range in advance and do not depend on the order of the rows.

A value's cell is the top bits of its float, rounded up, so cells are right-closed like bins.
"""

import numpy as np

from mtcli.arrays import Floats, Ints, frozen
from mtcli.runtime.jit import STRIP, bits_of, inlined, kernel, new_strip

MOST_CELLS = 1 << 15
_EMPTY = np.iinfo(np.int64).min
_MAGNITUDE = np.iinfo(np.int64).max
_INFINITY = int(np.float64(np.inf).view(np.int64))
_WINDOW = 1 << 17  # cells of each sign that are counted in an array, which is faster than hashing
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
def _insert(keys: Ints, repeats: Ints, table: Ints, room: int) -> tuple[int, int]:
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
            table[slot + slot + np.uint64(1)] += repeats[index] if len(repeats) else 1
    return len(keys), room


@kernel
def _count_in_window(values: Floats, shift: int, origin: int, window: Ints, outside: Floats) -> int:
    """Count the values whose cell's magnitude is in (origin, origin + _WINDOW). Returns how many go to `outside`."""
    slots = new_strip(np.uint32)
    strays = 0
    for start in range(0, len(values), STRIP):
        strip = values[start : start + STRIP]
        for row in range(len(strip)):
            magnitude = bits_of(strip[row]) & _MAGNITUDE
            negative = bits_of(strip[row]) < 0
            slot = ((magnitude + (0 if negative else (1 << shift) - 1)) >> shift) - origin
            inside = (slot > 0) & (slot < _WINDOW) & (magnitude < _INFINITY)
            slots[row] = slot + _WINDOW * negative if inside else 0
        before = window[0]
        for row in range(len(strip)):
            window[slots[row]] += 1
        if window[0] > before:
            for row in range(len(strip)):
                outside[strays] = strip[row]
                strays += slots[row] == 0
    return strays


class IntegerCounter:
    """How often each integer occurs, for up to `capacity` distinct ones."""

    def __init__(self, capacity: int) -> None:
        self.capacity = self._room = capacity
        self._table = np.zeros(8 * capacity, np.int64)
        self._table[0::2] = _EMPTY

    def add(self, keys: Ints, repeats: Ints | None = None) -> int:
        """Count the keys. Returns how many of them were counted before the table was full."""
        given = np.empty(0, np.int64) if repeats is None else np.array(repeats, np.int64)
        done, self._room = _insert(keys, given, self._table, self._room)
        return done

    def items(self) -> tuple[Ints, Ints]:
        keys = self._table[0::2]
        counts = self._table[1::2]
        used = np.flatnonzero(keys != _EMPTY)
        used = used[np.argsort(keys[used])]
        return keys[used], counts[used]


class Histogram:
    """The finest histogram of a covariate that uses at most MOST_CELLS cells. With few values, each has its own."""

    def __init__(self) -> None:
        self.shift = 0
        self.missing = 0
        self._counter = IntegerCounter(MOST_CELLS)
        self._window: tuple[int, int, Ints] | None = None  # its shift, origin and counts, not yet in the counter

    def add(self, values: Floats, repeats: Ints | None = None) -> None:
        if repeats is None and self.shift:
            values = self._add_to_window(values)
        absent = np.isnan(values)
        if repeats is None:
            self.missing += int(np.count_nonzero(absent))
        else:
            self.missing += int(repeats[absent].sum())
        while len(values):
            done = self._counter.add(cells_of(values, self.shift), repeats)
            values = values[done:]
            if repeats is not None:
                repeats = repeats[done:]
            if len(values):
                self._coarsen(values[:MOST_CELLS])

    def merge(self, other: "Histogram") -> None:
        cells = other.cells()
        if other.shift > self.shift:
            self._rebuild(other.shift)
        self.missing += other.missing
        self.add(*cells)

    def cells(self) -> tuple[Floats, Ints]:
        """The upper edge and the count of each cell in use, in order."""
        self._close_window()
        return self._counted()

    def _counted(self) -> tuple[Floats, Ints]:
        cells, counts = self._counter.items()
        return upper_edges(cells, self.shift), counts

    def _add_to_window(self, values: Floats) -> Floats:
        """Count values in the window, and return those outside. It moves when they are many, as in a sorted file."""
        if self._window is None:
            sizes = np.abs(values[:STRIP])
            sizes = sizes[(sizes > 0) & (sizes < np.inf)]
            typical = 0
            if len(sizes):
                typical = int(np.sort(sizes).view(np.int64)[len(sizes) // 2]) >> self.shift
            self._window = (self.shift, max(typical - _WINDOW // 2, 0), np.zeros(2 * _WINDOW, np.int64))
        outside = np.empty(len(values) + 1)
        outside = outside[: _count_in_window(frozen(values), *self._window, outside)]
        if 2 * len(outside) > len(values):
            self._close_window()
        return outside

    def _close_window(self) -> None:
        if self._window is not None:
            shift, origin, counts = self._window
            self._window = None
            used = np.flatnonzero(counts[1:]) + 1
            self.add(upper_edges((used % _WINDOW + origin) * np.where(used < _WINDOW, 1, -1), shift), counts[used])

    def _coarsen(self, coming: Floats) -> None:
        """Drop the fewest bits that make room for the values to come."""
        values = np.sort(np.concatenate([self._counted()[0], coming[~np.isnan(coming)]]))
        low = self.shift + 1
        high = 52
        while low < high:
            middle = (low + high) // 2
            fits = np.count_nonzero(np.diff(cells_of(values, middle))) < MOST_CELLS
            if fits:
                high = middle
            else:
                low = middle + 1
        self._rebuild(low)

    def _rebuild(self, shift: int) -> None:
        uppers, counts = self._counted()
        self.shift = shift
        self._counter = IntegerCounter(MOST_CELLS)
        self._counter.add(cells_of(uppers, shift), counts)
