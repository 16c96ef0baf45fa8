"""Whether the input reaches as far as a method looks: up to its thresholds, and up to the large p-values."""

import math
from collections.abc import Sequence

import numpy as np

from mtcli.arrays import Floats
from mtcli.interface.procedures import METHODS
from mtcli.stats.weights.problem import Procedure
from mtcli.study.checks.completeness import has_large_p_values
from mtcli.study.checks.own_cuts import find_own_cuts
from mtcli.study.study import Study
from mtcli.verdicts import Check

_MOST_NAMED = 3


def check_cut(study: Study, procedure: Procedure, thresholds: float | Sequence[float]) -> float | None:
    """Record whether a test without a row might have been rejected. If so, returns a cut that would have sufficed.

    `thresholds` is the largest p-value that would be rejected: in each bin, or in any. It must not be capped by a τ
    that was lowered to the cut, as it could then never pass the cut.
    """
    if not study.plan.is_cut:
        return None
    reported = study.first_pass.total
    given = study.plan.cut
    cut = reported.largest if given is None else given
    reached: dict[str, float] = {}
    if reported.tests < study.tests and not math.isinf(cut):
        reached = _reached(study, np.broadcast_to(thresholds, study.layout.shape[1]), cut)
    has_bounds = METHODS[study.plan.context.options.method].steps_up and reported.tests < study.tests
    if not reached:
        study.notes.record(Check.CUT.passed())
        if has_bounds and study.plan.context.options.all:
            study.notes.note(
                f"adjusted p-values above {procedure.alpha:g} are upper bounds, as the tests without a row could lower "
                "them. The others are exact for these weights, unless p-values crowd just above the cut."
            )
        return None
    which = " and ".join([*reached][:_MOST_NAMED])
    enough = min(rounded_up(max(reached.values())), 1.0)
    reason = (
        f"a rejection threshold reached {which}, so tests without a row may have been discoveries. "
        f"The result is valid, but loses power. A cut of {enough:g} would have sufficed for these thresholds; "
        "leave room above it, as more discoveries raise them."
    )
    if has_bounds:
        reason += " Until then, the adjusted p-values are upper bounds."
    study.notes.record(Check.CUT.failed(reason))
    return enough


def _reached(study: Study, by_bin: Floats, cut: float) -> dict[str, float]:
    """Each cut that a threshold lies above, in words, and that threshold."""
    reached = {}
    if by_bin.max() > cut:
        reached[describe_cut(study)] = float(by_bin.max())
    for file_cut in find_own_cuts(study, cut, min(by_bin.max(), cut)):
        if by_bin[file_cut.bins].max() > file_cut.largest:
            reached[file_cut.description] = float(by_bin[file_cut.bins].max())
    return reached


def describe_cut(study: Study) -> str:
    if study.plan.cut is not None:
        return f"the cut of {study.plan.cut:g}"
    total = study.first_pass.total
    if not total.tests:
        return "the cut"
    return f"the cut (the largest p-value is {total.largest:.3g})"


def rounded_up(value: float) -> float:
    """Rounds up to two significant digits."""
    scale = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / scale) * scale:.2g}")


def can_estimate_null_share(study: Study) -> bool:
    """Whether the large p-values are all there. A share of nulls estimated without them would be too small."""
    is_declared = study.plan.is_cut or study.plan.context.is_vouched_whole
    if is_declared or has_large_p_values(study.table, study.first_pass):
        study.notes.record(Check.NULL_SHARE.passed())
        return True
    reason = (
        "the share of nulls is taken to be 1: it is estimated from the large p-values, and some seem to be missing. "
        "If the input is whole, pass --complete."
    )
    study.notes.record(Check.NULL_SHARE.failed(reason))
    return False
