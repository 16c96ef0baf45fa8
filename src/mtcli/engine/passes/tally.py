"""The tally: how many p-values of each size fall in each (fold, bin)."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mtcli.arrays import Codes, Floats, Ints, frozen
from mtcli.engine.bins import Bins
from mtcli.engine.folds import Folds, GroupFolds, RandomFolds
from mtcli.engine.job import Job, KeyedBatch
from mtcli.engine.key_columns import Keys, subset
from mtcli.engine.scan import Scan
from mtcli.runtime.jit import STRIP, bits_of, kernel, new_strip
from mtcli.stats.pgrid import FINE_BITS, MANTISSA_BITS, PGrid
from mtcli.stats.weights.problem import Axis

MOST_COUNTERS = 1 << 22
_MANY_BINS = 300  # with more, learning takes long on a fine grid, and each bin has few tests to fill it
_MAGNITUDE = np.iinfo(np.int64).max


@dataclass(frozen=True)
class Layout:
    """A stratum is one fold's share of one bin: fold × bins + bin, with bins in C order over the covariates."""

    folds: Folds | None
    covariates: tuple[Bins, ...]

    @property
    def axes(self) -> tuple[Axis, ...]:
        return tuple(bins.axis for bins in self.covariates)

    @property
    def names(self) -> str:
        """The covariates' names, for messages."""
        return ", ".join(bins.name for bins in self.covariates)

    @property
    def shape(self) -> tuple[int, int]:
        folds = self.folds.count if self.folds else 1
        return folds, math.prod(axis.size for axis in self.axes)

    def strata(self, batch: KeyedBatch, entries: Ints | None = None) -> Codes:
        """The stratum of some entries, or of all. For an entry that is no test it is valid but meaningless."""
        return self.refined(self.folds_of(batch, entries), batch.keys, entries)

    def folds_of(self, batch: KeyedBatch, entries: Ints | None) -> Codes:
        if self.folds is None:
            rows = len(batch.keys.p) if entries is None else len(entries)
            return np.zeros(rows, np.int32)
        assert not isinstance(self.folds, GroupFolds)  # those belong to a `GroupLayout`
        return self.folds.of(batch, entries)

    def refined(self, strata: Codes, keys: Keys, entries: Ints | None) -> Codes:
        """Turns `strata` into strata × bins + bin, in place."""
        for bins, values in zip(self.covariates, keys.covariates, strict=False):
            bins.refine(strata, subset(values, entries))
        return strata


def choose_grid(layout: Layout, tests: int, alpha: float, exact: Iterable[float | None] = ()) -> PGrid:
    """The finest grid that keeps the tally small."""
    folds, bins = layout.shape
    points = [point for point in exact if point is not None]
    finest = FINE_BITS if bins <= _MANY_BINS else 2
    for bits in range(finest, -1, -1):
        grid = PGrid.for_tests(tests, alpha, bits, points)
        if folds * bins * grid.cells <= MOST_COUNTERS:
            break
    return grid


def cell_lookup(grid: PGrid) -> tuple[Floats, Codes, int, int]:
    """The edges, a guess of the cell for each step of a p-value's top bits, and the shift and origin of the steps."""
    regular = PGrid.build(grid.octaves).edges
    shift = MANTISSA_BITS - FINE_BITS
    last = np.searchsorted(grid.edges, regular)
    first = np.append(0, np.searchsorted(grid.edges, regular[:-1], side="right"))
    guesses = np.append(np.where(first == last, first, ~first), -1).astype(np.int32)
    return grid.edges.copy(), guesses, shift, (int(regular[0].view(np.int64)) >> shift) - 1


@kernel
def _count(p: Floats, strata: Codes, edges: Floats, guesses: Codes, shift: int, origin: int, counts: Ints) -> None:
    """A p-value's top bits look up its cell, or ~c if an added edge means that it must be searched from c on."""
    cells = len(edges) + 1
    no_test = len(guesses) - 1
    steps = new_strip(np.uint32)
    for start in range(0, len(p), STRIP):
        strip = p[start : start + STRIP]
        strip_strata = strata[start : start + STRIP]
        for row in range(len(strip)):
            bits = bits_of(strip[row])
            steps[row] = max((((bits & _MAGNITUDE) - 1) >> shift) - origin, 0) if strip[row] <= 1.0 else no_test
        for row in range(len(strip)):
            cell = guesses[steps[row]]
            if cell < 0:
                if steps[row] == no_test:
                    continue
                cell = np.int32(~cell)
                while strip[row] > edges[cell]:
                    cell = np.int32(cell + 1)
            counts[np.uint64(strip_strata[row] * cells + cell)] += 1


@dataclass(frozen=True)
class TallyJob(Job[Ints, None]):
    layout: Layout
    grid: PGrid
    values_of: Callable[[Keys], Floats] | None = None
    stage = "counting"

    def begin(self) -> Ints:
        return np.zeros((*self.layout.shape, self.grid.cells), np.int64)

    def step(self, state: Ints, batch: KeyedBatch) -> None:
        if batch.keys.tests:
            p = self.values_of(batch.keys) if self.values_of else batch.keys.p
            self.count(state, p, self.layout.strata(batch))

    def count(self, state: Ints, p: Floats, strata: Codes) -> None:
        _count(frozen(p), strata, *self._lookup, state.reshape(-1))

    @functools.cached_property
    def _lookup(self) -> tuple[Floats, Codes, int, int]:
        return cell_lookup(self.grid)


def tally(scan: Scan, layout: Layout, grid: PGrid, values_of: Callable[[Keys], Floats] | None = None) -> Ints:
    """Counts by [fold, bin, cell], of the p-values or of other values between 0 and 1."""
    return _counted(scan, TallyJob(layout, grid, values_of))


@dataclass(frozen=True)
class _SplitsJob(Job[Ints, None]):
    """Tallies [split, fold, bin, cell], for which each row is read and binned once."""

    one: TallyJob
    splits: Sequence[RandomFolds]
    stage = "counting other splits"

    def begin(self) -> Ints:
        return np.zeros((len(self.splits), *self.one.layout.shape, self.one.grid.cells), np.int64)

    def step(self, state: Ints, batch: KeyedBatch) -> None:
        if not batch.keys.tests:
            return
        layout = self.one.layout
        p = batch.keys.p
        bins = layout.refined(np.zeros(len(p), np.int32), batch.keys, None)
        for counts, folds in zip(state, self.splits, strict=True):
            self.one.count(counts, p, folds.of(batch, None) * layout.shape[1] + bins)


def tally_splits(scan: Scan, layout: Layout, grid: PGrid, splits: Sequence[RandomFolds]) -> Iterator[Ints]:
    """The tally of each split in turn. A pass counts as many as fit in the room of the largest single tally."""
    in_a_pass = max(MOST_COUNTERS // max(math.prod(layout.shape) * grid.cells, 1), 1)
    for start in range(0, len(splits), in_a_pass):
        yield from _counted(scan, _SplitsJob(TallyJob(layout, grid), splits[start : start + in_a_pass]))


def _counted(scan: Scan, job: Job[Ints, None]) -> Ints:
    counts = job.begin()
    scan.run(job, lambda item: None, lambda state: np.add(counts, state, out=counts))
    return counts
