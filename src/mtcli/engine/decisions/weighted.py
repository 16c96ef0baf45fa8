"""The decisions with one weight for each stratum, or a mean over splits: BH, BY, k-Bonferroni and the block rule."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from mtcli.arrays import Flags, Floats, Ints
from mtcli.engine.folds import RandomFolds
from mtcli.engine.job import KeyedBatch
from mtcli.engine.passes.selection import Decision, ScoredTests
from mtcli.engine.passes.tally import Layout
from mtcli.runtime.external_sort import ExternalSort
from mtcli.stats import reshaping, stepup
from mtcli.stats.pgrid import PGrid
from mtcli.stats.reshaping import Reshaping
from mtcli.stats.weights.problem import Procedure


class WeightedDecision(Decision):
    """BH, BY or k-Bonferroni on q = p / w, where a test's weight is that of its fold and bin."""

    def __init__(self, layout: Layout, weights: Floats, counts: Ints, grid: PGrid, procedure: Procedure) -> None:
        self._layout = layout
        self._weights = weights.reshape(-1)
        self._procedure = procedure
        self._tally = counts.reshape(-1, grid.cells), grid
        self.heaviest = float(self._weights.max(initial=0))
        self.strata = len(self._weights)
        adjusted_name = "pweighted" if procedure.fixed else "padj"
        self.fields = [pa.field("weight", pa.float64()), pa.field(adjusted_name, pa.float64())]
        if layout.folds:
            self.fields[:0] = [pa.field("fold", layout.folds.names.type), pa.field("bin", pa.int32())]

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_tally": None}  # the workers need no bounds

    def _largest_score(self, alpha: float) -> float:
        """A score that no discovery at the level `alpha` exceeds."""
        counts, grid = self._tally
        procedure = replace(self._procedure, alpha=alpha)
        return stepup.upper_bound(counts, self._weights, grid, procedure)

    @functools.cached_property
    def _bound(self) -> float:
        return self._largest_score(self._procedure.alpha)

    def reach(self, bound: float) -> Floats:
        heaviest = self._weights.reshape(self._layout.shape).max(axis=0, initial=0)
        return np.minimum(stepup.SLACK * bound * heaviest, self._procedure.tau)

    def score(self, batch: KeyedBatch, bound: float) -> ScoredTests:
        p = batch.keys.p
        reach = 1.0
        if not np.isinf(bound):
            reach = stepup.SLACK * bound * self.heaviest
        entries = np.flatnonzero(p <= reach)
        if len(entries) == len(p):
            strata = self._layout.strata(batch)
        else:
            strata = self._layout.strata(batch, entries)
            p = p[entries]
        q = stepup.weighted(p, self._weights.take(strata), self._procedure.tau)
        scored = ScoredTests(entries, q, strata)
        if np.isinf(bound):
            return scored
        return scored.where(q <= bound)

    def bound(self, every_row: bool) -> float:
        if every_row and self._procedure.method != "bonferroni":
            return self._largest_score(1.0)  # any other test's adjusted p-value is 1
        return self._bound

    def resolve(self, ranking: ExternalSort) -> None:
        if self._procedure.method != "bonferroni":
            ranking.resolve(stepup.StepUp(self._procedure, len(ranking)))

    def decide(self, scored: ScoredTests, ranked: Floats) -> tuple[Flags, list[pa.Array]]:
        if self._procedure.fixed:
            adjusted = np.minimum(scored.scores, 1.0)
        elif self._procedure.method == "bonferroni":
            adjusted = stepup.bonferroni_adjusted(scored.scores, self._procedure)
        else:
            adjusted = np.fmin(ranked, 1.0)
        weights = scored.carried
        if weights is None:
            weights = self._weights.take(scored.strata)
        columns = [pa.array(weights), pa.array(adjusted)]
        if self._layout.folds:
            names = self._layout.folds.names
            bins = self._layout.shape[1]
            folds = scored.strata // bins
            if len(folds) and folds.min() == folds.max():  # as in a sorted file
                labels = pa.repeat(names[int(folds[0])], len(folds))
            else:
                labels = names.take(folds)
            columns[:0] = [labels, pa.array(scored.strata - folds * bins + 1)]
        return adjusted <= (self._procedure.fixed or self._procedure.alpha), columns


class AveragedDecision(WeightedDecision):
    """A test's weight is the mean of its weights [split, fold, bin]. Its stratum is that of the first split.

    No test of a bin weighs more than `ceilings` [bin]. They bound the threshold and pick the candidates, whose own
    weights then decide.
    """

    def __init__(
        self,
        layout: Layout,
        splits: Sequence[RandomFolds],
        weights: Floats,
        ceilings: Floats,
        counts: Ints,
        grid: PGrid,
        procedure: Procedure,
    ) -> None:
        super().__init__(layout, np.broadcast_to(stepup.SLACK * ceilings, layout.shape), counts, grid, procedure)
        self._splits = splits
        self._by_split = weights

    def score(self, batch: KeyedBatch, bound: float) -> ScoredTests:
        candidates = super().score(batch, bound)
        entries = candidates.entries
        bins = candidates.strata % self._layout.shape[1]
        weights = np.zeros(len(entries))
        for folds, split_weights in zip(self._splits, self._by_split, strict=True):
            weights += split_weights[folds.of(batch, entries), bins]
        weights /= len(self._splits)
        q = stepup.weighted(batch.keys.p[entries], weights, self._procedure.tau)
        return ScoredTests(entries, q, candidates.strata, weights).where(q <= bound)


class BlockDecision(WeightedDecision):
    """Each fold has its own reshaping function. Scores are put on the scale of BY, which `procedure` is."""

    def __init__(
        self,
        layout: Layout,
        weights: Floats,
        reshapings: Sequence[Reshaping],
        counts: Ints,
        grid: PGrid,
        procedure: Procedure,
    ) -> None:
        super().__init__(layout, weights, counts, grid, procedure)
        self._reshapings = reshapings
        self._shows_weights = bool(layout.covariates)
        if not self._shows_weights:
            self.fields = [self.fields[0], self.fields[-1]]

    def _largest_score(self, alpha: float) -> float:
        counts, grid = self._tally
        procedure = self._procedure
        if alpha != procedure.alpha:  # the reshaping is made for one level
            return stepup.largest_useful(procedure)

        def factors(discoveries: int) -> Floats:
            by_fold = reshaping.times_by(self._reshapings, stepup.SLACK * discoveries, procedure.tests)
            return np.repeat(by_fold, self._layout.shape[1])

        return stepup.upper_bound(counts, self._weights, grid, procedure, factors)

    def _largest_q(self, bound: float) -> float:
        if np.isinf(bound):
            return np.inf
        discoveries = stepup.SLACK * bound * self._procedure.tests / self._procedure.level
        return stepup.SLACK * reshaping.thresholds(self._reshapings, self._procedure, discoveries).max(initial=0)

    def reach(self, bound: float) -> Floats:
        return super().reach(self._largest_q(bound))

    def score(self, batch: KeyedBatch, bound: float) -> ScoredTests:
        procedure = self._procedure
        scored = super().score(batch, self._largest_q(bound))
        folds = scored.strata // self._layout.shape[1]
        scored = replace(scored, scores=reshaping.on_scale_of_by(scored.scores, folds, self._reshapings, procedure))
        if np.isinf(bound):
            return scored
        return scored.where(scored.scores <= bound)

    def decide(self, scored: ScoredTests, ranked: Floats) -> tuple[Flags, list[pa.Array]]:
        rejected, columns = super().decide(scored, ranked)
        if not self._shows_weights:
            columns = [columns[0], columns[-1]]
        return rejected, columns
