"""From the weights to each group's p-value, the groups that are discovered, and their members."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mtcli.arrays import Flags, Floats, Ints
from mtcli.engine.groups.candidates import BestRows, GroupCandidateJob, find_candidates
from mtcli.engine.groups.index import GroupLayout
from mtcli.engine.groups.weights import GroupWeights
from mtcli.engine.groups.within import SmallValues
from mtcli.interface.options import INPUT_ROW
from mtcli.methods.groups.learning import GroupTally
from mtcli.stats import reshaping
from mtcli.stats.groups import combining
from mtcli.stats.reshaping import Reshaping
from mtcli.stats.stepup import SLACK
from mtcli.stats.weights.problem import Procedure
from mtcli.study.columns.meanings import Meaning
from mtcli.study.study import Study
from mtcli.tables.sql.expressions import Expression


@dataclass(frozen=True)
class GroupRule:
    """How a group's tests are combined, and how the groups are then decided."""

    uses_simes: bool
    procedure: Procedure  # across groups
    storey_tau: float | None
    reshapings: Sequence[Reshaping] | None = None
    unweighted_reshapings: Sequence[Reshaping] | None = None

    def thresholds(self, discoveries: int) -> Floats:
        """The thresholds of a group's p-value, as [fold, 1] or one for all folds."""
        return reshaping.thresholds(self.reshapings, self.procedure, discoveries)

    @property
    def largest_useful(self) -> float:
        """Of a group's p-value, a decision needs to know no more than that it lies above this."""
        return SLACK * max(self.procedure.alpha, self.storey_tau or 0.0)


@dataclass(frozen=True)
class GroupResults:
    """An entry for each group. Unless all were asked for, only a discovery's p-values are exact."""

    p: Floats
    adjusted: Floats
    is_rejected: Flags
    null_share: float | None
    baseline_adjusted: Floats
    equal_weight_adjusted: Floats
    members: Ints
    member_thresholds: Floats  # the largest weighted p-value chosen
    best: BestRows | None

    def by_stratum(self, layout: GroupLayout) -> Ints:
        """The discoveries by the fold and bin of their best test."""
        discoveries = np.zeros(layout.shape, np.int64)
        if self.best is not None:
            groups = self.best.keys["group"].to_numpy()
            bins = self.best.keys["bin"].to_numpy()
            np.add.at(discoveries, (layout.folds.of_group[groups], bins), self.is_rejected[groups])
        return discoveries


def decide(
    study: Study, counted: GroupTally, weights: GroupWeights, rule: GroupRule, every_group: bool
) -> GroupResults:
    """Combines each group's tests, adjusts across the groups, and chooses the members of those discovered."""
    sizes = counted.sizes
    alpha = rule.procedure.alpha
    table = weights.table()
    least = (counted.sums.least / table).min(axis=1)
    p = combining.bonferroni(least, sizes)
    baseline_p = combining.bonferroni(counted.sums.least.min(axis=1), sizes)
    # Simes's p-value is at most Bonferroni's, and a weighted p-value above it cannot have set it.
    largest = 1.0 if every_group else rule.largest_useful
    levels = np.minimum(SLACK * p, largest)
    baseline_levels = np.minimum(SLACK * baseline_p, rule.largest_useful)
    needs_baseline = rule.uses_simes and not weights.are_equal
    simes_levels = levels if rule.uses_simes else np.zeros(len(p))
    bounds = SLACK**3 * np.maximum(simes_levels, alpha)
    baseline_bounds = SLACK * baseline_levels if needs_baseline else None
    best = least
    if not every_group:
        best = np.where(least <= rule.largest_useful, least, -1.0)
    job = GroupCandidateJob(weights, bounds, baseline_bounds, best, _tie_breaker(study))

    resources = study.scan.resources
    with contextlib.closing(SmallValues(sizes, resources)) as weighted:
        with contextlib.closing(SmallValues(sizes, resources)) as unweighted:
            best_rows = find_candidates(study.scan, job, weighted, unweighted)
            if needs_baseline:
                baseline_p = unweighted.step_up(baseline_levels).simes
        if rule.uses_simes:
            groups, bins = np.nonzero((counted.unreported > 0) & (1 / table <= bounds[:, None]))
            weighted.add(1 / table[groups, bins], groups, counted.unreported[groups, bins])  # p = 1
            p = weighted.step_up(levels).simes
        scores = p
        if rule.reshapings is not None:
            scores = reshaping.on_scale_of_by(p, counted.layout.folds.of_group, rule.reshapings, rule.procedure)
        adjusted, null_share = combining.adjust(scores, rule.procedure, rule.storey_tau)
        is_rejected = adjusted <= alpha
        level = combining.member_level(alpha, int(is_rejected.sum()), len(p))
        members = weighted.step_up(np.where(is_rejected, level, -1.0), rows_only=True)
    if weights.are_equal:
        baseline_p = p
    baseline, _ = combining.adjust(baseline_p, rule.procedure, rule.storey_tau)
    equal_weight = baseline
    if rule.unweighted_reshapings is not None:
        folds = counted.layout.folds.of_group
        scores = reshaping.on_scale_of_by(baseline_p, folds, rule.unweighted_reshapings, rule.procedure)
        equal_weight, _ = combining.adjust(scores, rule.procedure, None)
    return GroupResults(
        p=p,
        adjusted=adjusted,
        is_rejected=is_rejected,
        null_share=null_share,
        baseline_adjusted=baseline,
        equal_weight_adjusted=equal_weight,
        members=members.chosen,
        member_thresholds=members.thresholds,
        best=best_rows,
    )


def _tie_breaker(study: Study) -> Expression | None:
    """The column that names a test. One that only numbers the input's rows must not change how ties are broken."""
    name = study.plan.columns.first(Meaning.VARIANT) or study.plan.columns.first(Meaning.BOOKKEEPING)
    if name and name.text == INPUT_ROW:
        return None
    return name
