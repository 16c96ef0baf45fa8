"""From the weights to each gene's p-value, the genes that are discovered, and their variants."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mtcli.arrays import Flags, Floats, Ints
from mtcli.engine.groups.candidates import BestRows, GroupCandidateJob, find_candidates
from mtcli.engine.groups.sums import gene_folds
from mtcli.engine.groups.weights import GeneWeights
from mtcli.engine.groups.within import SmallValues
from mtcli.interface.options import INPUT_ROW
from mtcli.methods.groups.learning import GeneCounts
from mtcli.stats import reshaping
from mtcli.stats.groups import combining
from mtcli.stats.reshaping import Reshaping
from mtcli.stats.stepup import SLACK
from mtcli.stats.weights.problem import Procedure
from mtcli.study.columns.meanings import Meaning
from mtcli.study.study import Study


@dataclass(frozen=True)
class GeneRule:
    uses_simes: bool
    procedure: Procedure  # across genes
    storey_tau: float | None
    reshapings: Sequence[Reshaping] | None = None

    def thresholds(self, discoveries: int) -> Floats:
        """Of a gene's p-value, as [fold, 1] or one for all folds."""
        return reshaping.thresholds(self.reshapings, self.procedure, discoveries)

    @property
    def largest_useful(self) -> float:
        """Of a gene's p-value, a decision needs to know no more than that it lies above this."""
        return SLACK * max(self.procedure.alpha, self.storey_tau or 0.0)


@dataclass(frozen=True)
class GeneResults:
    """An entry for each gene. Unless all were asked for, only a discovery's p-values are exact."""

    p: Floats
    adjusted: Floats
    is_rejected: Flags
    null_share: float | None
    baseline_adjusted: Floats
    variants: Ints
    variant_thresholds: Floats  # the largest weighted p-value chosen
    best: BestRows | None


def decide(study: Study, counted: GeneCounts, weights: GeneWeights, rule: GeneRule, every_gene: bool) -> GeneResults:
    sizes = counted.sizes
    alpha = rule.procedure.alpha
    table = weights.table()
    least = (counted.sums.least / table).min(axis=1)
    p = combining.bonferroni(least, sizes)
    baseline_p = combining.bonferroni(counted.sums.least.min(axis=1), sizes)
    # Simes's p-value is at most Bonferroni's, and a weighted p-value above it cannot have set it.
    levels = np.minimum(SLACK * p, 1.0 if every_gene else rule.largest_useful)
    baseline_levels = np.minimum(SLACK * baseline_p, rule.largest_useful)
    needs_baseline = rule.uses_simes and not weights.are_equal
    bounds = SLACK**3 * np.maximum(levels if rule.uses_simes else np.zeros(len(p)), alpha)
    best = least if every_gene else np.where(least <= rule.largest_useful, least, -1.0)
    name = study.plan.columns.first(Meaning.VARIANT) or study.plan.columns.first(Meaning.BOOKKEEPING)
    name = None if name and name.text == INPUT_ROW else name  # it must not change how ties are broken
    job = GroupCandidateJob(weights, bounds, SLACK * baseline_levels if needs_baseline else None, best, name)

    resources = study.scan.resources
    with contextlib.closing(SmallValues(sizes, resources)) as weighted:
        with contextlib.closing(SmallValues(sizes, resources)) as unweighted:
            best_rows = find_candidates(study.scan, job, weighted, unweighted)
            if needs_baseline:
                baseline_p = unweighted.step_up(baseline_levels).simes
        if rule.uses_simes:
            genes, bins = np.nonzero((counted.unreported > 0) & (1 / table <= bounds[:, None]))
            weighted.add(1 / table[genes, bins], genes, counted.unreported[genes, bins])  # p = 1
            p = weighted.step_up(levels).simes
        scores = p
        if rule.reshapings is not None:
            scores = reshaping.on_scale_of_by(p, gene_folds(study.layout).of_gene, rule.reshapings, rule.procedure)
        adjusted, null_share = combining.adjust(scores, rule.procedure, rule.storey_tau)
        is_rejected = adjusted <= alpha
        level = combining.variant_level(alpha, int(is_rejected.sum()), len(p))
        variants = weighted.step_up(np.where(is_rejected, level, -1.0), rows_only=True)
    baseline, _ = combining.adjust(p if weights.are_equal else baseline_p, rule.procedure, rule.storey_tau)
    return GeneResults(p, adjusted, is_rejected, null_share, baseline, variants.chosen, variants.thresholds, best_rows)
