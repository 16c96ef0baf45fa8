"""Applies a rule that needs all values in sorted order, to more values than fit in memory."""

import contextlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.runtime.resources import Resources
from mtcli.runtime.spool import Extent, Spool
from mtcli.runtime.threads import ordered_map, parallel_map

Rule = Callable[[Floats], Floats] | Callable[[Floats, Ints], Floats]
_VALUE = 8
_POSITION = 4
_SMALLEST_BLOCK = 64
_MERGING_THREADS = 4


class _Slab(NamedTuple):
    """The values of all runs that lie in one range, merged."""

    pieces: list[tuple[int, int]]  # the position and length of each run's share
    arguments: list[Floats | Ints]  # for the rule: the values ascending, and their loads
    places: Ints  # where the pieces' values lie among those


class ExternalSort:
    """`add` values in any order, `resolve` once, then `read` the rule's result in place of each value.

    It is an external merge sort: runs are sorted on all threads, merged from the top down in slabs, and
    put back in their first order.
    """

    def __init__(self, resources: Resources) -> None:
        self._resources = resources
        self._values = Spool(resources.tmpdir, resources.buffer_bytes // _VALUE * _VALUE)
        self._loads = Spool(resources.tmpdir, resources.buffer_bytes // _VALUE * _VALUE)
        self._orders = Spool(resources.tmpdir, resources.buffer_bytes // 2)

    def __len__(self) -> int:
        return self._values.size // _VALUE

    def add(self, values: Floats, loads: Ints | None = None) -> Extent:
        """`loads`, an integer for each value, are given with all values or with none. The rule then gets them too."""
        if loads is not None:
            self._loads.append(np.ascontiguousarray(loads, np.int64))
        return self._values.append(np.ascontiguousarray(values))

    def read(self, extent: Extent) -> Floats:
        return np.frombuffer(self._values.read(*extent), np.float64)

    def resolve(self, rule: Rule, write: bool = True) -> None:
        """Call `rule` on ascending slabs, from the largest values down. Tied values come in any order.

        Without `write`, the rule only looks, and nothing can be read afterwards.
        """
        apply: Callable[..., Floats] = rule
        runs = self._runs()
        threads = min(self._resources.threads, len(runs) or 1)
        self._orders.reserve(len(self) * _POSITION)
        parallel_map(self._sort, runs, threads)
        # The rule must see the slabs in turn, but they can be merged ahead of it.
        merging = min(threads, _MERGING_THREADS)
        room = self._resources.buffer_bytes
        slabs = ordered_map(self._merge, self._slabs(runs), merging, room, lambda slab: 2 * slab.places.nbytes)
        with contextlib.closing(slabs):
            for slab in slabs:
                results = apply(*slab.arguments)[slab.places]
                if write:
                    for start, size in slab.pieces:
                        self._values.write(start * _VALUE, results[:size])
                        results = results[size:]
        if write:
            parallel_map(self._unsort, runs, threads)
        self._orders.close()

    def results(self) -> Iterator[Floats]:
        return (self._values_of(run.start, run.stop) for run in self._runs())

    def loads(self) -> Iterator[Ints]:
        return (self._loads_of(run.start, run.stop) for run in self._runs())

    def close(self) -> None:
        for spool in (self._values, self._loads, self._orders):
            spool.close()

    def _runs(self) -> list[range]:
        size = max(1, self._resources.sort_rows // 2)
        return [range(start, min(start + size, len(self))) for start in range(0, len(self), size)]

    def _values_of(self, start: int, stop: int) -> Floats:
        return self.read(Extent(start * _VALUE, (stop - start) * _VALUE))

    def _loads_of(self, start: int, stop: int) -> Ints:
        return np.frombuffer(self._loads.read(start * _VALUE, (stop - start) * _VALUE), np.int64)

    def _sort(self, run: range) -> None:
        values = self._values_of(run.start, run.stop)
        order = np.argsort(values)
        self._values.write(run.start * _VALUE, values[order])
        if self._loads.size:
            self._loads.write(run.start * _VALUE, self._loads_of(run.start, run.stop)[order])
        self._orders.write(run.start * _POSITION, order.astype(np.int32))

    def _unsort(self, run: range) -> None:
        order = np.frombuffer(self._orders.read(run.start * _POSITION, len(run) * _POSITION), np.int32)
        results = np.empty(len(run))
        results[order] = self._values_of(run.start, run.stop)
        self._values.write(run.start * _VALUE, results)

    def _merge(self, pieces: list[tuple[int, Floats]]) -> Iterator[_Slab]:
        values = np.concatenate([piece for _, piece in pieces])
        extents = [(start, len(piece)) for start, piece in pieces]
        order = np.argsort(values)
        places = np.empty(len(values), np.int64)
        places[order] = np.arange(len(values))
        arguments: list[Floats | Ints] = [values[order]]
        if self._loads.size:
            arguments.append(np.concatenate([self._loads_of(start, start + size) for start, size in extents])[order])
        yield _Slab(extents, arguments, places)

    def _slabs(self, runs: list[range]) -> Iterator[list[tuple[int, Floats]]]:
        """Yield each slab as (position, values) pieces of the sorted runs."""
        block = max(self._resources.sort_rows // max(len(runs), 1), _SMALLEST_BLOCK)
        unread = [run.stop for run in runs]  # each run is read from its end; below this it is still on disk
        held = [np.empty(0)] * len(runs)
        tops = np.full(len(runs), -np.inf)
        floors = np.full(len(runs), -np.inf)
        alive = np.ones(len(runs), bool)
        touched = np.arange(len(runs))
        while True:
            for index in touched.tolist():
                start = max(runs[index].start, unread[index] - (block - len(held[index])))
                held[index] = np.concatenate([self._values_of(start, unread[index]), held[index]])
                unread[index] = start
                alive[index] = len(held[index]) > 0
                tops[index] = held[index][-1] if alive[index] else -np.inf
                floors[index] = held[index][0] if start > runs[index].start else -np.inf
            if not alive.any():
                return
            boundary = floors.max()  # nothing on disk is larger
            touched = np.flatnonzero(alive & (tops >= boundary))
            pieces = []
            for index in touched.tolist():
                split = int(np.searchsorted(held[index], boundary))
                pieces.append((unread[index] + split, held[index][split:]))
                held[index] = held[index][:split]
            yield pieces
