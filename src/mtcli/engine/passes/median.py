"""Finds the median p-value exactly, by sorting only the cell of the first pass's histogram in which it lies."""

import contextlib
from dataclasses import dataclass

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.engine.job import Job, KeyedBatch
from mtcli.engine.scan import Scan
from mtcli.runtime.external_sort import ExternalSort
from mtcli.stats.diagnostics import cliffs


@dataclass(frozen=True)
class _BetweenJob(Job[None, Floats]):
    """Keeps the p-values in (low, high]."""

    low: float
    high: float
    stage = "finding the median"

    def begin(self) -> None:
        return None

    def step(self, state: None, batch: KeyedBatch) -> Floats:
        p = batch.keys.p
        return p[np.flatnonzero((p > self.low) & (p <= self.high))]

    def size_of(self, item: Floats) -> int:
        return item.nbytes


def middle_p_values(scan: Scan, histogram: Ints) -> list[float]:
    """The p-value in the middle, or the two of an even number. `histogram` counts them up to `cliffs.EDGES`."""
    cumulative = np.cumsum(histogram)
    ranks = sorted({int(cumulative[-1] - 1) // 2, int(cumulative[-1]) // 2})  # from 0
    cells = np.searchsorted(cumulative, ranks, side="right")
    low = float(cliffs.EDGES[cells[0] - 1]) if cells[0] else -1.0
    unseen = int(cumulative[cells[-1]])  # the p-values under the slabs that were seen so far
    middle: list[float] = []

    def look(slab: Floats) -> Floats:
        nonlocal unseen
        unseen -= len(slab)
        middle.extend(float(slab[rank - unseen]) for rank in ranks if 0 <= rank - unseen < len(slab))
        return slab

    with contextlib.closing(ExternalSort(scan.resources)) as near:

        def keep(p: Floats) -> None:
            near.add(p)

        scan.run(_BetweenJob(low, float(cliffs.EDGES[cells[-1]])), keep, lambda state: None)
        near.resolve(look, write=False)
    return middle
