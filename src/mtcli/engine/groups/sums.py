"""What each group's tests in each bin add up to, and the tally: from the digest, or else from a second pass."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mtcli.arrays import Bytes, Codes, Floats, Ints, frozen
from mtcli.engine.bins import spread
from mtcli.engine.digest.counts import CodesByGroup, WorkerCounts
from mtcli.engine.digest.digester import Digest
from mtcli.engine.groups.index import GroupLayout
from mtcli.engine.job import Job, KeyedBatch
from mtcli.engine.margins import count_codes
from mtcli.engine.passes.tally import TallyJob
from mtcli.engine.scan import Scan
from mtcli.runtime.jit import bits_of, kernel
from mtcli.runtime.threads import parallel_map
from mtcli.stats.groups.causal import likelihood_ratio
from mtcli.stats.pgrid import MANTISSA_BITS, PGrid
from mtcli.tables.values import LabelRuns

# Likelihood ratios are summed as integers, so that the order of the rows changes nothing. That needs a cap.
_UNIT = 2.0**-8
_CAP = 2.0**26
# They are looked up by a p-value's top bits, in right-closed steps like the cells of a digest.
_SHIFT = MANTISSA_BITS - 3
_UNSURE = -1  # in place of a slot's bin
_MAGNITUDE = np.iinfo(np.int64).max


@dataclass
class GroupSums:
    """What the counting pass adds up for each group, with the tally."""

    tally: Ints  # [fold, bin, cell]
    rows: Ints  # [group, bin]
    capped_ratios: Ints  # [group, bin]
    # From a digest, the next two know only the tests that it kept, and so are exact only up to alpha.
    least: Floats  # [group, bin]; infinite without a row
    largest: Floats  # [group]
    small: Ints  # [group]: its tests with p ≤ alpha

    def merge(self, other: "GroupSums") -> None:
        self.tally += other.tally
        self.rows += other.rows
        self.capped_ratios += other.capped_ratios
        np.minimum(self.least, other.least, out=self.least)
        np.maximum(self.largest, other.largest, out=self.largest)
        self.small += other.small

    def ratios(self) -> Floats:
        """The sums of the rows' likelihood ratios. Where they pass the cap, the largest counts in full."""
        return self.capped_ratios * _UNIT + np.maximum(likelihood_ratio(self.least) - _CAP, 0)


@functools.cache
def _ratios_in_units() -> Ints:
    steps = np.arange((int(np.float64(1).view(np.int64)) >> _SHIFT) + 1)
    middles = ((steps << _SHIFT) + (1 << _SHIFT - 1)).view(np.float64)
    return np.rint(np.minimum(likelihood_ratio(middles), _CAP) / _UNIT).astype(np.int64)


@kernel
def _add(
    p: Floats, groups: Codes, bins: Codes, table: Ints, rows: Ints, ratios: Ints, least: Floats, largest: Floats
) -> None:
    for row in range(len(p)):
        group = np.uint32(groups[row])
        bin_ = np.uint32(bins[row])
        rows[group, bin_] += 1
        ratios[group, bin_] += table[np.uint64(max((bits_of(p[row]) & _MAGNITUDE) - 1, 0) >> _SHIFT)]
        least[group, bin_] = min(least[group, bin_], p[row])
        largest[group] = max(largest[group], p[row])


@dataclass(frozen=True)
class _SumJob(Job[GroupSums, None]):
    layout: GroupLayout
    tally: TallyJob
    alpha: float
    stage = "counting"

    def begin(self) -> GroupSums:
        shape = (len(self.layout.groups), self.layout.shape[1])
        rows = np.zeros(shape, np.int64)
        ratios = np.zeros(shape, np.int64)
        least = np.full(shape, np.inf)
        small = np.zeros(shape[0], np.int64)
        return GroupSums(self.tally.begin(), rows, ratios, least, largest=np.zeros(shape[0]), small=small)

    def step(self, state: GroupSums, batch: KeyedBatch) -> None:
        if not batch.keys.tests:
            return
        p, groups, bins = self.layout.locate(batch.keys)
        _add(p, groups, bins, _ratios_in_units(), state.rows, state.capped_ratios, state.least, state.largest)
        count_codes(frozen(groups[p <= self.alpha]), state.small)
        bins += (self.layout.folds.of_group * self.layout.shape[1]).take(groups)
        self.tally.count(state.tally, p, bins)


def sum_groups(scan: Scan, layout: GroupLayout, grid: PGrid, alpha: float, digest: Digest | None) -> GroupSums:
    job = _SumJob(layout, TallyJob(layout, grid), alpha)
    merged: list[GroupSums] = []  # the first worker's state takes in the others, which spares a copy

    def merge(state: GroupSums) -> None:
        if merged:
            merged[0].merge(state)
        else:
            merged.append(state)

    if digest and (states := _sum_coded(job, digest)):
        scan = digest.kept
        while states:
            merge(states.pop())
    scan.run(job, lambda item: None, merge)
    return merged[0] if merged else job.begin()


def _sum_coded(job: _SumJob, digest: Digest) -> list[GroupSums] | None:
    """The sums of the tests that a digest did not keep, in shares. None if it cannot tell some test's bin."""
    layout = job.layout
    grid = job.tally.grid
    places = digest.places(layout, grid)
    if places is None:
        return None
    slot_bins = np.where(places.is_unsure, _UNSURE, places.bins)
    cell_ratios = _ratios_in_units()[(digest.slots.grid.edges.view(np.int64) - 1) >> _SHIFT]
    cell_ratios[0] = 0  # that cell stands for the kept tests

    def add_up(stored: WorkerCounts) -> GroupSums | None:
        assert isinstance(stored, CodesByGroup)
        sums = job.begin()
        tally = np.zeros((*layout.shape, len(cell_ratios)), np.int64)
        for codes, labels in stored.batches():
            groups = layout.groups.find(labels.names)
            if isinstance(labels, LabelRuns):
                lengths = labels.lengths
            else:
                groups = spread(groups, labels)
                lengths = np.ones(len(groups), np.int64)
            is_sure = _add_coded(
                codes.slots,
                codes.cells,
                groups=groups,
                lengths=lengths,
                folds=layout.folds.of_group,
                slot_bins=slot_bins,
                cell_ratios=cell_ratios,
                tally=tally,
                rows=sums.rows,
                ratios=sums.capped_ratios,
            )
            if not is_sure:
                return None
        np.add.at(sums.tally.T, places.cells[1:], tally.T[1:])
        return sums

    shares = parallel_map(add_up, digest.counts, digest.kept.resources.threads)
    return None if None in shares else [sums for sums in shares if sums]


@kernel
def _add_coded(
    slots: NDArray[np.uint16],
    cells: Bytes,
    groups: Codes,
    lengths: Ints,
    folds: Codes,
    slot_bins: Ints,
    cell_ratios: Ints,
    tally: Ints,
    rows: Ints,
    ratios: Ints,
) -> bool:
    """Adds runs of tests, each of one group. Returns False if the bin of a test that was not kept is not known."""
    row = np.uint64(0)
    for run in range(len(groups)):
        group = groups[run]
        end = row + np.uint64(lengths[run])
        while row < end:  # neighbours mostly share their bin too
            bin_ = slot_bins[slots[row]]
            of_stratum = tally[folds[group], bin_]
            count = ratio = 0
            while row < end and slot_bins[slots[row]] == bin_:
                of_stratum[cells[row]] += 1
                count += cells[row] > 0
                ratio += cell_ratios[cells[row]]
                row += np.uint64(1)
            if count and bin_ == _UNSURE:
                return False
            rows[group, bin_] += count
            ratios[group, bin_] += ratio
    return True
