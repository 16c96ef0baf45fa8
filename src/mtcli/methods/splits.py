"""--splits: a test's weight is the mean of those that it gets in several random splits into folds.

The guarantees carry over, as the tests are independent, which random folds need anyway. The proofs of Theorems 1 to 4
bound the error rate by α/m · Σ E[W_i] over the nulls. For that they need only that W_i does not depend on P_i (with
Storey's factor, once P_i ≤ τ) and, under BH, that no weight depends on the size of a p-value under τ. A mean keeps
both properties, and the bound is linear in the weights, so it is the mean of the splits' bounds.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from mtcli import limits
from mtcli.arrays import Floats, Ints
from mtcli.engine.decisions.weighted import AveragedDecision, WeightedDecision
from mtcli.engine.folds import RandomFolds
from mtcli.errors import UsageError
from mtcli.methods.learned_weights import are_unequal, weights_table
from mtcli.methods.steps import Findings
from mtcli.methods.weighting import LearnedWeights, Target, Weighting, learn_weights
from mtcli.stats import reshaping
from mtcli.stats.weights.problem import Procedure
from mtcli.study.counting import Tally, tally_other_splits
from mtcli.study.plan import Plan
from mtcli.study.study import Study


@dataclass(frozen=True)
class Splits:
    """What was learned in one split, or in several."""

    dealt: Sequence[RandomFolds]  # empty for a single split, whose folds may be of any kind
    weights: Floats  # [split, fold, bin]
    sizes: Ints  # likewise
    tuning: list[dict[str, object]]  # this and the next two list each split's folds in turn
    null_shares: Floats | None
    storey_taus: Floats | None

    @property
    def ceilings(self) -> Floats:
        """The most that a test of each bin can weigh."""
        return (self.weights * (self.sizes > 0)).max(axis=1, initial=0).mean(axis=0)

    @property
    def is_weighted(self) -> bool:
        """Whether the weights differ within some fold. Storey's factor alone is no weighting."""
        return are_unequal(*self.by_fold)

    @property
    def by_fold(self) -> tuple[Floats, Ints]:
        """The weights and sizes [fold, bin] of each split's folds in turn."""
        return np.concatenate(self.weights), np.concatenate(self.sizes)

    def decision(self, study: Study, tally: Tally, procedure: Procedure) -> WeightedDecision:
        if not self.dealt:
            return WeightedDecision(study.layout, self.weights[0], *tally, procedure)
        return AveragedDecision(study.layout, self.dealt, self.weights, self.ceilings, *tally, procedure)


@dataclass(frozen=True)
class ShownWeights:
    """The run as --weights and the report show it."""

    study: Study
    findings: Findings
    weights: Floats  # [fold, bin]
    table: pa.Table


def check_folds_are_random(plan: Plan, splits: int) -> None:
    if splits > 1 and plan.reader.fold is not None:
        name = plan.summary.get("fold_col") or plan.reader.fold.text
        raise UsageError(f"--splits averages over random folds, and here the folds are fixed by {name}. Leave it out.")


def learn_in_splits(study: Study, weighting: Weighting, tally: Tally, procedure: Target, count: int) -> Splits:
    """`tally` is that of the first split. The others' are dropped as soon as their weights are learned."""
    dealt = _deal(study, count) if count > 1 else []
    fits: list[LearnedWeights] = [learn_weights(study, weighting, tally, procedure)]
    sizes = [tally.counts.sum(axis=2)]
    for other, other_tally in tally_other_splits(study, tally.grid, dealt[1:]):
        fits.append(learn_weights(other, weighting, other_tally, procedure))
        sizes.append(other_tally.counts.sum(axis=2))
    return Splits(
        dealt=dealt,
        weights=np.array([fit.weights for fit in fits]),
        sizes=np.array(sizes),
        tuning=[record for fit in fits for record in fit.tuning],
        null_shares=_joined([fit.null_shares for fit in fits]),
        storey_taus=_joined([fit.storey_taus for fit in fits]),
    )


def _deal(study: Study, count: int) -> list[RandomFolds]:
    assert isinstance(study.layout.folds, RandomFolds)
    folds, bins = study.layout.shape
    most = limits.SPLIT_STRATA // max(folds * bins, 1)
    if count > most:
        raise UsageError(f"--splits {count} is too many for {folds} folds of {bins:,} bins. Give at most {most}.")
    return study.layout.folds.splits(count)


def _joined(parts: list[Floats | None]) -> Floats | None:
    known = [part for part in parts if part is not None]
    return np.concatenate(known) if known else None


def show(splits: Splits, study: Study, findings: Findings) -> ShownWeights:
    """With several splits a fold has no weight of its own, so the folds are pooled and each bin shows its mean."""
    if not splits.dealt:
        return ShownWeights(study, findings, splits.weights[0], _table(study, findings, splits.weights[0]))
    weights, sizes = splits.by_fold
    tests = sizes.sum(axis=0)
    means = np.where(tests > 0, (weights * sizes).sum(axis=0) / np.maximum(tests, 1), weights.mean(axis=0))[None]
    pooled = replace(
        findings,
        tally=Tally(findings.tally.counts.sum(axis=0, keepdims=True), findings.tally.grid),
        by_stratum=findings.by_stratum.sum(axis=0, keepdims=True),
    )
    table = _table(replace(study, layout=replace(study.layout, folds=RandomFolds(1, 0))), pooled, means)
    table = table.set_column(0, "fold", pa.nulls(len(table), table["fold"].type))
    return ShownWeights(replace(study, layout=replace(study.layout, folds=None)), pooled, means, table)


def _table(study: Study, findings: Findings, weights: Floats) -> pa.Table:
    procedure = findings.procedure
    thresholds = np.minimum(
        weights * reshaping.thresholds(findings.reshapings, procedure, findings.discoveries), procedure.tau
    )
    return weights_table(study.layout, findings.tally.counts.sum(axis=2), weights, thresholds, findings.by_stratum)
