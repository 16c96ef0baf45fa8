"""Counts tests in the cells on which a local fdr is estimated, and selects by it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pyarrow as pa

from mtcli.arrays import Codes, Flags, Floats, Ints, frozen
from mtcli.engine.job import Job, KeyedBatch
from mtcli.engine.key_columns import AUXILIARY, COST, GAIN, Keys, Z, subset
from mtcli.engine.margins import count_codes
from mtcli.engine.passes.selection import Decision, ScoredTests
from mtcli.engine.passes.tally import Layout, TallyJob
from mtcli.engine.scan import Scan
from mtcli.runtime.external_sort import ExternalSort
from mtcli.runtime.jit import kernel
from mtcli.stats.classical import fixed_point
from mtcli.stats.local import selection
from mtcli.stats.local.density import Nodes
from mtcli.stats.normal import two_sided
from mtcli.stats.pgrid import PGrid
from mtcli.stats.stepup import SLACK

_SCORE_CELLS = PGrid.build(40).edges


class LfdrCells(Protocol):
    """The cells of a table [row, column] of local fdrs."""

    @property
    def shape(self) -> tuple[int, int]: ...

    def of(self, keys: Keys, entries: Ints | None, strata: Codes) -> Codes: ...

    def largest_p(self) -> Floats:
        """A bound on each cell's p-values; it broadcasts to the table."""


@kernel
def _add_nodes(values: Floats, low: float, step: float, count: int, cells: Codes) -> None:
    for row in range(len(values)):
        cells[row] = cells[row] * count + np.int32(min(max((values[row] - low) / step + 0.5, 0.0), count - 1.0))


def _refined(cells: Codes, values: Floats, nodes: Nodes) -> Codes:
    _add_nodes(frozen(values), nodes.low, nodes.step, nodes.count, cells)
    return cells


def _largest_p(nodes: Nodes) -> Floats:
    return two_sided(np.maximum(np.abs(nodes.values) - nodes.step, 0))


@dataclass(frozen=True)
class PCells:
    """Cells by group and p-value."""

    groups: int
    grid: PGrid

    @property
    def shape(self) -> tuple[int, int]:
        return self.groups, self.grid.cells

    def of(self, keys: Keys, entries: Ints | None, strata: Codes) -> Codes:
        return (strata * self.grid.cells + self.grid.cell_of(subset(keys.p, entries))).astype(np.int32)

    def largest_p(self) -> Floats:
        return np.append(self.grid.edges, 1.0)


@dataclass(frozen=True)
class ZCells:
    """Cells by group and z-value."""

    groups: int
    nodes: Nodes

    @property
    def shape(self) -> tuple[int, int]:
        return self.groups, self.nodes.count

    def of(self, keys: Keys, entries: Ints | None, strata: Codes) -> Codes:
        return _refined(strata.copy(), subset(keys.extras[Z], entries), self.nodes)

    def largest_p(self) -> Floats:
        return _largest_p(self.nodes)


@dataclass(frozen=True)
class PairCells:
    """Cells by the primary and the auxiliary statistic of CARS."""

    primary: Nodes
    auxiliary: Nodes

    @property
    def shape(self) -> tuple[int, int]:
        return self.primary.count, self.auxiliary.count

    def of(self, keys: Keys, entries: Ints | None, strata: Codes) -> Codes:
        cells = _refined(np.zeros_like(strata), subset(keys.extras[Z], entries), self.primary)
        return _refined(cells, subset(keys.extras[AUXILIARY], entries), self.auxiliary)

    def largest_p(self) -> Floats:
        return _largest_p(self.primary)[:, None]


@dataclass(frozen=True)
class _CellCountJob(Job[tuple[Ints, Ints], None]):
    tally: TallyJob
    cells: LfdrCells
    stage = "counting"

    def begin(self) -> tuple[Ints, Ints]:
        return self.tally.begin(), np.zeros(self.cells.shape, np.int64)

    def step(self, state: tuple[Ints, Ints], batch: KeyedBatch) -> None:
        strata = self.tally.layout.strata(batch)
        tests = batch.keys.test_rows
        self.tally.count(state[0], batch.keys.p, strata)
        if tests is not None:
            strata = strata[tests]
        cells = self.cells.of(batch.keys, tests, strata)
        count_codes(frozen(cells), state[1].reshape(-1))


def count_cells(scan: Scan, layout: Layout, grid: PGrid, cells: LfdrCells) -> tuple[Ints, Ints]:
    """The tally of p-values, and the tests in each cell, in one pass."""
    job = _CellCountJob(TallyJob(layout, grid), cells)
    totals = job.begin()

    def merge(state: tuple[Ints, Ints]) -> None:
        for total, counts in zip(totals, state, strict=True):
            total += counts

    scan.run(job, lambda item: None, merge)
    return totals


class LocalDecision(Decision):
    """Rejects the tests of least local fdr. As the tests of a cell share theirs, the counts settle where to stop."""

    def __init__(
        self, layout: Layout, cells: LfdrCells, lfdr: Floats, counts: Ints, alpha: float, show_bin: bool
    ) -> None:
        self._layout = layout
        self._cells = cells
        self._lfdr = lfdr
        self._alpha = alpha
        self._show_bin = show_bin
        self.strata = layout.shape[1]
        self.fields = [pa.field("lfdr", pa.float64())]
        if show_bin:
            self.fields.insert(0, pa.field("bin", pa.int32()))
        self.crossing = selection.crossing_of_counts(lfdr, counts, alpha)
        self._bound = min(self.crossing, 1.0)
        passing = (counts > 0) & (lfdr < self.crossing)
        self._reach = SLACK * float(np.broadcast_to(cells.largest_p(), lfdr.shape)[passing].max(initial=0))

    def _look_up(self, batch: KeyedBatch, reach: float) -> ScoredTests:
        entries = np.flatnonzero(batch.keys.p <= reach)
        strata = self._layout.strata(batch, entries)
        lfdr = self._lfdr.reshape(-1)[self._cells.of(batch.keys, entries, strata)]
        return ScoredTests(entries, lfdr, strata, lfdr)

    def score(self, batch: KeyedBatch, bound: float) -> ScoredTests:
        if np.isinf(bound):
            return self._look_up(batch, 1.0)
        scored = self._look_up(batch, self._reach)
        return scored.where(scored.scores <= bound)

    def bound(self, every_row: bool) -> float:
        return -1.0 if every_row else self._bound  # nothing needs ranking

    def resolve(self, ranking: ExternalSort) -> None:
        pass

    def decide(self, scored: ScoredTests, ranked: Floats) -> tuple[Flags, list[pa.Array]]:
        assert scored.carried is not None
        lfdr = scored.carried
        if lfdr.ndim > 1:  # with costs and gains, the excess error is carried too
            lfdr = lfdr[:, 0]
        columns = [scored.strata + 1, lfdr] if self._show_bin else [lfdr]
        return scored.scores < self.crossing, [pa.array(column) for column in columns]


class WeightedLocalDecision(LocalDecision):
    """Basu et al.'s Procedure 1, with each row's own cost and gain.

    One more pass bounds where it stops; a sort then tells exactly.
    """

    def prepare(self, scan: Scan, tests: int, mean_cost: float, mean_gain: float) -> None:
        # The ranking does not depend on the scale of either, so both are brought to a mean of 1.
        self._means = {COST: mean_cost, GAIN: mean_gain}
        self._unit = fixed_point(max(tests, 1))
        job = _ExcessJob(self)
        excess = job.begin()
        scan.run(job, lambda item: None, lambda state: np.add(excess, state, out=excess))
        positive = np.cumsum(excess) > 0
        self._bound = 1.0
        if positive.any():
            self._bound = float(_SCORE_CELLS[positive.argmax()])

    def score(self, batch: KeyedBatch, bound: float) -> ScoredTests:
        unweighted = self._look_up(batch, 1.0)
        lfdr = unweighted.scores
        costs = self._over_mean(COST, batch.keys, unweighted.entries)
        gains = self._over_mean(GAIN, batch.keys, unweighted.entries)
        scores = selection.ranking_statistic(lfdr, costs, gains, self._alpha)
        carried = np.column_stack([lfdr, costs * (lfdr - self._alpha)])
        scored = ScoredTests(unweighted.entries, scores, unweighted.strata, carried)
        if bound >= 1:
            return scored
        return scored.where(scores <= bound)

    def _over_mean(self, name: str, keys: Keys, entries: Ints) -> Floats:
        """The entries' costs or gains over their mean, or 1 if the rows bring none."""
        if name not in keys.extras:
            return np.ones(len(entries))
        return keys.extras[name][entries] / self._means[name]

    def ranked_by(self, scored: ScoredTests) -> tuple[Floats, Ints]:
        assert scored.carried is not None
        return -scored.scores, np.rint(scored.carried[:, 1] / self._unit).astype(np.int64)

    def bound(self, every_row: bool) -> float:
        return self._bound

    def resolve(self, ranking: ExternalSort) -> None:
        rule = selection.Crossing()
        ranking.resolve(rule, write=False)
        self.crossing = rule.score


@dataclass(frozen=True)
class _ExcessJob(Job[Ints, None]):
    """Adds up the excess error by cell of the ranking statistic."""

    decision: WeightedLocalDecision
    stage = "ranking"

    def begin(self) -> Ints:
        return np.zeros(len(_SCORE_CELLS), np.int64)

    def step(self, state: Ints, batch: KeyedBatch) -> None:
        negated, excess = self.decision.ranked_by(self.decision.score(batch, np.inf))
        np.add.at(state, np.searchsorted(_SCORE_CELLS, -negated), excess)
