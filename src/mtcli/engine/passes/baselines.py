"""Counts the discoveries of a rule without weights, exactly, while the last pass applies the rule with them."""

from dataclasses import dataclass

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.engine.job import KeyedBatch
from mtcli.engine.passes.tally import Layout
from mtcli.runtime.external_sort import ExternalSort
from mtcli.stats import classical, stepup
from mtcli.stats.equal_weights import EqualWeights, Undecided
from mtcli.stats.pgrid import PGrid


@dataclass(frozen=True)
class Baseline:
    """The tally settles most tests, so only the few near the threshold are kept and sorted."""

    rule: EqualWeights
    layout: Layout
    bounds: Undecided

    @classmethod
    def from_counts(cls, rule: EqualWeights, layout: Layout, counts: Ints, grid: PGrid) -> "Baseline":
        return cls(rule, layout, rule.undecided(counts.sum(axis=1), grid))

    @property
    def reach(self) -> float:
        """The largest p-value that it must see."""
        return float(self.bounds.high.max(initial=0))

    def undecided_scores(self, batch: KeyedBatch) -> Floats:
        low, high, _ = self.bounds
        p = batch.keys.p
        entries = np.flatnonzero((p <= self.reach) & (p > low.min(initial=1)))
        p = p[entries]
        if self.rule.folds == 1:
            return self.rule.scores(p, np.zeros(len(p), np.int32))
        folds = self.layout.folds_of(batch, entries)
        kept = np.flatnonzero((p <= high[folds]) & (p > low[folds]))
        return self.rule.scores(p[kept], folds[kept])

    def add(self, undecided: ExternalSort, scores: Floats) -> None:
        undecided.add(-scores if self.rule.steps_down else scores)  # Holm's rule starts from the least

    def count(self, undecided: ExternalSort) -> int:
        procedure = self.rule.procedure
        sure = self.bounds.sure
        if self.rule.steps_down:
            holm = classical.StepDown(procedure.tests - sure)
            undecided.resolve(lambda negated: holm(negated, np.full(len(negated), round(1 / holm.unit))))
        elif procedure.method == "bonferroni":
            return sure + sum(int(stepup.bonferroni_rejects(q, procedure).sum()) for q in undecided.results())
        else:
            undecided.resolve(stepup.StepUp(procedure, sure + len(undecided)))
        return sure + sum(int((adjusted <= procedure.alpha).sum()) for adjusted in undecided.results())
