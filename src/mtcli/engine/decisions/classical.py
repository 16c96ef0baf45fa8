"""The decisions of `mtcli adjust` that go beyond one weight for each stratum."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from mtcli.arrays import Flags, Floats, Ints
from mtcli.engine.job import Job, KeyedBatch
from mtcli.engine.key_columns import COST, WEIGHT, Keys
from mtcli.engine.passes.selection import Decision, ScoredTests
from mtcli.engine.passes.tally import Layout
from mtcli.engine.scan import Scan
from mtcli.runtime.external_sort import ExternalSort
from mtcli.stats import classical, stepup
from mtcli.stats.exact_sum import ExactSum
from mtcli.stats.pgrid import PGrid
from mtcli.stats.weights.problem import Procedure

_WEIGHT = pa.field("weight", pa.float64())
_PADJ = pa.field("padj", pa.float64())


@dataclass(frozen=True)
class RowWeights:
    """Each test's weight is its own number divided by `divisor`, or 1 / `divisor` if the rows bring none."""

    divisor: float = 1.0
    heaviest: float = 1.0
    tau: float = 1.0

    def of(self, keys: Keys, entries: Ints | slice) -> Floats:
        if WEIGHT in keys.extras:
            return keys.extras[WEIGHT][entries] / self.divisor
        return np.ones(len(keys.p[entries])) / self.divisor

    def __call__(self, keys: Keys) -> Floats:
        """The weighted p-values, capped at 1, to be tallied."""
        return np.minimum(stepup.weighted(keys.p, self.of(keys, slice(None)), self.tau), 1.0)


class RowDecision(Decision):
    """BH, BY, k-Bonferroni or Holm, with a weight for each row. `counts` is the tally [cell] of q ∧ 1."""

    strata = 1

    def __init__(
        self, weights: RowWeights, counts: Ints, grid: PGrid, procedure: Procedure, holm: bool, shown: bool
    ) -> None:
        self._weights = weights
        self._procedure = procedure
        self._holm = holm
        self._shown = shown
        self.heaviest = weights.heaviest
        self.fields = [_WEIGHT, _PADJ] if shown else [_PADJ]
        if holm:
            self._bounds = [
                classical.step_down_bound(counts, grid, procedure.tests, weights.heaviest, alpha)
                for alpha in (procedure.alpha, 1.0)
            ]
        else:
            bound = stepup.upper_bound(counts[None], np.ones(1), grid, procedure)
            if procedure.method == "bonferroni":
                self._bounds = [bound, bound]
            else:
                self._bounds = [bound, stepup.largest_useful(procedure)]

    def reach(self, bound: float) -> float:
        return min(min(bound, 1e100) * stepup.SLACK * self.heaviest, 1.0)

    def score(self, batch: KeyedBatch, bound: float) -> ScoredTests:
        p = batch.keys.p
        entries = np.flatnonzero(p <= self.reach(bound))
        weights = self._weights.of(batch.keys, entries)
        q = stepup.weighted(p[entries], weights, self._weights.tau)
        scored = ScoredTests(entries, q, np.zeros(len(entries), np.int32), weights)
        return scored.where(q <= bound)

    def ranked_by(self, scored: ScoredTests) -> tuple[Floats, Ints | None]:
        if not self._holm:
            return scored.scores, None
        return -scored.scores, _in_units(scored.carried, self._procedure.tests)

    def bound(self, every_row: bool) -> float:
        return self._bounds[every_row]

    def resolve(self, ranking: ExternalSort) -> None:
        if self._holm:
            ranking.resolve(classical.StepDown(self._procedure.tests))
        elif self._procedure.method != "bonferroni":
            ranking.resolve(stepup.StepUp(self._procedure, len(ranking)))

    def decide(self, scored: ScoredTests, ranked: Floats) -> tuple[Flags, list[pa.Array]]:
        adjusted = np.fmin(ranked, 1.0)
        if self._procedure.method == "bonferroni" and not self._holm:
            adjusted = stepup.bonferroni_adjusted(scored.scores, self._procedure)
        columns = [scored.carried, adjusted] if self._shown else [adjusted]
        return adjusted <= self._procedure.alpha, [pa.array(column) for column in columns]


def _in_units(values: Floats | None, total: float) -> Ints:
    assert values is not None
    return np.rint(values / classical.fixed_point(total)).astype(np.int64)


class _RankedByP(Decision):
    """A step-up rule on the p-values themselves, none of whose discoveries exceeds `_bound`."""

    _alpha: float
    _bound: float
    fields = [_PADJ]  # noqa: RUF012

    def bound(self, every_row: bool) -> float:
        return 1.0 if every_row else self._bound

    def reach(self, bound: float) -> float:
        return bound

    def decide(self, scored: ScoredTests, ranked: Floats) -> tuple[Flags, list[pa.Array]]:
        return ranked <= self._alpha, [pa.array(ranked)]


class HochbergDecision(_RankedByP):
    """Hochberg's procedure. `counts` is the tally [cell] of the p-values."""

    strata = 1

    def __init__(self, counts: Ints, grid: PGrid, procedure: Procedure) -> None:
        self._alpha = procedure.alpha
        self._tests = procedure.tests
        self._bound = classical.hochberg_bound(counts, grid, procedure.tests, procedure.alpha)

    def score(self, batch: KeyedBatch, bound: float) -> ScoredTests:
        entries = np.flatnonzero(batch.keys.p <= bound)
        return ScoredTests(entries, batch.keys.p[entries], np.zeros(len(entries), np.int32))

    def resolve(self, ranking: ExternalSort) -> None:
        ranking.resolve(classical.Hochberg(self._tests, len(ranking)))


class StratifiedDecision(_RankedByP):
    """BH within each stratum apart. `counts` is the tally [stratum, cell]."""

    def __init__(self, layout: Layout, counts: Ints, grid: PGrid, alpha: float) -> None:
        self._layout = layout
        self._alpha = alpha
        self._sizes = counts.sum(axis=1)
        self.strata = len(counts)
        self._bound = max(
            stepup.upper_bound(stratum[None], np.ones(1), grid, Procedure("bh", alpha, int(stratum.sum())))
            for stratum in counts
        )

    def largest_threshold(self, discoveries: Ints) -> float:
        """The largest threshold of any group, given each one's discoveries."""
        return self._alpha * (discoveries / np.maximum(self._sizes, 1)).max()

    def score(self, batch: KeyedBatch, bound: float) -> ScoredTests:
        entries = np.flatnonzero(batch.keys.p <= bound)
        return ScoredTests(entries, batch.keys.p[entries], self._layout.strata(batch, entries))

    def ranked_by(self, scored: ScoredTests) -> tuple[Floats, Ints | None]:
        return scored.scores, scored.strata.astype(np.int64)

    def resolve(self, ranking: ExternalSort) -> None:
        ranks = np.zeros(self.strata, np.int64)
        for groups in ranking.loads():
            ranks += np.bincount(groups, minlength=self.strata)
        ranking.resolve(classical.StepUpInGroups(self._sizes, ranks))


class CostDecision(_RankedByP):
    """BH for the weighted FDR. `mean` is the mean cost; `counts` is the tally [cell] of the p-values."""

    strata = 1

    def __init__(self, mean: float, costliest: float, counts: Ints, grid: PGrid, procedure: Procedure) -> None:
        self._alpha = procedure.alpha
        self._mean = mean
        self._tests = procedure.tests
        # No set of tests costs more than its size times the largest cost.
        lenient = Procedure("bh", procedure.alpha * costliest / mean, procedure.tests)
        self._bound = min(stepup.upper_bound(counts[None], np.ones(1), grid, lenient), stepup.SLACK * self._alpha)

    def score(self, batch: KeyedBatch, bound: float) -> ScoredTests:
        entries = np.flatnonzero(batch.keys.p <= bound)
        costs = batch.keys.extras[COST][entries] / self._mean
        return ScoredTests(entries, batch.keys.p[entries], np.zeros(len(entries), np.int32), costs)

    def ranked_by(self, scored: ScoredTests) -> tuple[Floats, Ints | None]:
        return scored.scores, _in_units(scored.carried, self._tests)

    def resolve(self, ranking: ExternalSort) -> None:
        ranking.resolve(classical.StepUpWithCosts(self._tests, sum(int(costs.sum()) for costs in ranking.loads())))


@dataclass(frozen=True)
class _WeightAboveJob(Job[ExactSum, None]):
    """Adds up the weights of the tests with p > τ, for Storey's share of nulls."""

    tau: float
    stage = "counting"

    def begin(self) -> ExactSum:
        return ExactSum()

    def step(self, state: ExactSum, batch: KeyedBatch) -> None:
        state.add(batch.keys.extras[WEIGHT][batch.keys.p > self.tau])


def weight_above(scan: Scan, tau: float) -> ExactSum:
    total = ExactSum()
    scan.run(_WeightAboveJob(tau), lambda item: None, total.merge)
    return total
