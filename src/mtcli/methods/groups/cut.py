"""Whether cutting the input has cost groups or variants."""

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.engine.groups.weights import GroupWeights
from mtcli.methods.groups.deciding import GroupResults, GroupRule
from mtcli.methods.groups.learning import GroupTally
from mtcli.study.checks.own_cuts import find_own_cuts
from mtcli.study.checks.reach import describe_cut, rounded_up
from mtcli.study.study import Study
from mtcli.verdicts import Check

_MUCH_LOST = 0.05
_LITTLE_LOST = 0.02
_LINKED_TESTS = 4  # Simes's rule often finds a group by this many tests together, at this multiple of one's threshold


def check_cut_of_groups(
    study: Study, counted: GroupTally, weights: GroupWeights, rule: GroupRule, results: GroupResults
) -> float | None:
    """Record whether the cut has cost groups. If so, returns a cut that would have sufficed."""
    cut = study.observed_up_to
    missed = ~results.is_rejected
    if cut is None:
        return None
    folds = counted.layout.folds
    by_fold = rule.thresholds(max(int(results.is_rejected.sum()), 1)) / (results.null_share or 1.0)
    level = np.broadcast_to(by_fold, (folds.count, 1))[folds.of_group[missed]]
    together = _LINKED_TESTS if rule.uses_simes else 1
    sizes = counted.sizes[missed, None]
    thresholds = weights.table()[missed] * level * np.minimum(together, sizes) / sizes
    thresholds = np.minimum(thresholds, rule.procedure.alpha)
    budget = float((thresholds * counted.tests[missed]).sum())
    unreported = counted.unreported[missed]
    which = describe_cut(study)
    if _lost_share(thresholds, unreported, budget, cut) <= _MUCH_LOST:
        own_cuts = find_own_cuts(study, cut, min(thresholds.max(initial=0), cut))
        if lowest := min(own_cuts, key=lambda file_cut: file_cut.largest, default=None):
            unreported = unreported * lowest.bins
            which = lowest.description
            cut = lowest.largest
    if _lost_share(thresholds, unreported, budget, cut) <= _MUCH_LOST:
        study.notes.record(Check.CUT.passed())
        return None
    enough = rounded_up(_sufficient_cut(thresholds, unreported, budget, max(cut, 1e-20)))
    reason = (
        f"{which} probably costs genes: for their most promising variants, a larger p-value would have "
        f"been enough. The result is valid, but loses power. Cut the scan at {enough:g} or above."
    )
    study.notes.record(Check.CUT.failed(reason))
    return enough


def note_cut_of_members(
    study: Study, counted: GroupTally, weights: GroupWeights, rule: GroupRule, results: GroupResults
) -> None:
    cut = study.observed_up_to
    if cut is None:
        return
    thresholds = np.minimum(weights.table() * results.bars[:, None], rule.procedure.alpha)
    shortened = np.count_nonzero(((thresholds > cut) & (counted.unreported > 0)).any(axis=1))
    if shortened:
        study.notes.note(
            f"in {shortened:,} of the genes, variants above {describe_cut(study)} might have been chosen too. "
            "Only those with a row are listed."
        )


def _lost_share(thresholds: Floats, unreported: Ints, budget: float, cut: float) -> float:
    """The share of the groups' `budget`, the sum of all tests' thresholds, that lies above the cut."""
    if not budget:
        return 0.0
    return float((np.maximum(thresholds - cut, 0) * unreported).sum() / budget)


def _sufficient_cut(thresholds: Floats, unreported: Ints, budget: float, cut: float) -> float:
    while cut < 1 and _lost_share(thresholds, unreported, budget, cut) > _LITTLE_LOST:
        cut *= 1.25
    return min(cut, 1.0)
