"""The second pass: what each group's tests in each bin add up to. The same pass makes the tally."""

import functools
from dataclasses import dataclass

import numpy as np

from mtcli.arrays import Codes, Floats, Ints
from mtcli.engine.groups.index import GroupLayout
from mtcli.engine.job import Job, KeyedBatch
from mtcli.engine.passes.tally import TallyJob
from mtcli.engine.scan import Scan
from mtcli.runtime.jit import kernel
from mtcli.stats.groups.causal import likelihood_ratio
from mtcli.stats.pgrid import MANTISSA_BITS, PGrid

# Likelihood ratios are summed as integers, so that the order of the rows changes nothing. That needs a cap.
_UNIT = 2.0**-8
_CAP = 2.0**26
_SHIFT = MANTISSA_BITS - 3  # they are looked up by a p-value's top bits
_MAGNITUDE = np.iinfo(np.int64).max


@dataclass
class GroupSums:
    """What the counting pass adds up for each group, with the tally."""

    tally: Ints  # [fold, bin, cell]
    rows: Ints  # [group, bin]
    capped_ratios: Ints  # [group, bin]
    least: Floats  # [group, bin]; infinite without a row
    largest: Floats  # [group]

    def merge(self, other: "GroupSums") -> None:
        self.tally += other.tally
        self.rows += other.rows
        self.capped_ratios += other.capped_ratios
        np.minimum(self.least, other.least, out=self.least)
        np.maximum(self.largest, other.largest, out=self.largest)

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
    bits = p.view(np.int64)
    for row in range(len(p)):
        group = np.uint32(groups[row])
        bin_ = np.uint32(bins[row])
        rows[group, bin_] += 1
        ratios[group, bin_] += table[np.uint64((bits[row] & _MAGNITUDE) >> _SHIFT)]
        least[group, bin_] = min(least[group, bin_], p[row])
        largest[group] = max(largest[group], p[row])


@dataclass(frozen=True)
class _SumJob(Job[GroupSums, None]):
    layout: GroupLayout
    tally: TallyJob
    stage = "counting"

    def begin(self) -> GroupSums:
        shape = (len(self.layout.groups), self.layout.shape[1])
        rows = np.zeros(shape, np.int64)
        ratios = np.zeros(shape, np.int64)
        return GroupSums(self.tally.begin(), rows, ratios, np.full(shape, np.inf), np.zeros(shape[0]))

    def step(self, state: GroupSums, batch: KeyedBatch) -> None:
        if not batch.keys.tests:
            return
        p, groups, bins = self.layout.locate(batch.keys)
        _add(p, groups, bins, _ratios_in_units(), state.rows, state.capped_ratios, state.least, state.largest)
        bins += (self.layout.folds.of_group * self.layout.shape[1]).take(groups)
        self.tally.count(state.tally, p, bins)


def sum_groups(scan: Scan, layout: GroupLayout, grid: PGrid) -> GroupSums:
    job = _SumJob(layout, TallyJob(layout, grid))
    merged: list[GroupSums] = []  # the first worker's state takes in the others, which spares a copy

    def merge(state: GroupSums) -> None:
        if merged:
            merged[0].merge(state)
        else:
            merged.append(state)

    scan.run(job, lambda item: None, merge)
    return merged[0] if merged else job.begin()
