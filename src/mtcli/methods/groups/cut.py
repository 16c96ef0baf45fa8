"""Whether cutting the input has cost genes or variants."""

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.engine.groups.sums import gene_folds
from mtcli.engine.groups.weights import GeneWeights
from mtcli.methods.groups.deciding import GeneResults, GeneRule
from mtcli.methods.groups.learning import GeneCounts
from mtcli.stats.groups import combining
from mtcli.study.checks.own_cuts import find_own_cuts
from mtcli.study.checks.reach import describe_cut, rounded_up
from mtcli.study.study import Study
from mtcli.verdicts import Check

MUCH_LOST = 0.05
_LITTLE_LOST = 0.02
LINKED_TESTS = 4  # Simes's rule often finds a gene by this many tests together, at this multiple of one's threshold


def check_cut_of_genes(
    study: Study, counted: GeneCounts, weights: GeneWeights, rule: GeneRule, tested: GeneResults
) -> float | None:
    """Record whether it has cost genes. If so, returns a cut that would have sufficed."""
    cut = study.observed_up_to
    missed = ~tested.is_rejected
    if cut is None:
        return None
    folds = gene_folds(study.layout)
    by_fold = rule.thresholds(max(int(tested.is_rejected.sum()), 1)) / (tested.null_share or 1.0)
    level = np.broadcast_to(by_fold, (folds.count, 1))[folds.of_gene[missed]]
    together = LINKED_TESTS if rule.uses_simes else 1
    sizes = counted.sizes[missed, None]
    thresholds = weights.table()[missed] * level * np.minimum(together, sizes) / sizes
    budget = float((thresholds * counted.tests[missed]).sum())
    unreported = counted.unreported[missed]
    which = describe_cut(study)
    if lost_share(thresholds, unreported, budget, cut) <= MUCH_LOST:
        own_cuts = find_own_cuts(study, cut, min(thresholds.max(initial=0), cut))
        if own := min(own_cuts, key=lambda each: each.largest, default=None):
            unreported = unreported * own.bins
            which = own.description
            cut = own.largest
    if lost_share(thresholds, unreported, budget, cut) <= MUCH_LOST:
        study.notes.record(Check.CUT.passed())
        return None
    enough = rounded_up(sufficient_cut(thresholds, unreported, budget, max(cut, 1e-20)))
    reason = (
        f"{which} probably costs genes: for their most promising variants, a larger p-value would have "
        f"been enough. The result is valid, but loses power. Cut the scan at {enough:g} or above."
    )
    study.notes.record(Check.CUT.failed(reason))
    return enough


def note_cut_of_variants(
    study: Study, counted: GeneCounts, weights: GeneWeights, rule: GeneRule, tested: GeneResults
) -> None:
    cut = study.observed_up_to
    if cut is None:
        return
    level = combining.variant_level(rule.procedure.alpha, int(tested.is_rejected.sum()), len(tested.p))
    thresholds = weights.table() * (level * tested.variants / counted.sizes)[:, None]
    shortened = np.count_nonzero(((thresholds > cut) & (counted.unreported > 0)).any(axis=1))
    if shortened:
        study.notes.note(
            f"in {shortened:,} of the genes, variants above {describe_cut(study)} might have been chosen too. "
            "Only those with a row are listed."
        )


def lost_share(thresholds: Floats, unreported: Ints, budget: float, cut: float) -> float:
    """The share of the genes' `budget`, the sum of all tests' thresholds, that lies above the cut."""
    return float((np.maximum(thresholds - cut, 0) * unreported).sum() / budget) if budget else 0.0


def sufficient_cut(thresholds: Floats, unreported: Ints, budget: float, cut: float) -> float:
    while cut < 1 and lost_share(thresholds, unreported, budget, cut) > _LITTLE_LOST:
        cut *= 1.25
    return min(cut, 1.0)
