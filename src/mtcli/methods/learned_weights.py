"""Describes learned weights to the user: as a table, in the summary, and by what they achieved."""

import math
from typing import Any

import numpy as np
import pyarrow as pa

from mtcli.arrays import Floats, Ints
from mtcli.engine.bins import NumericBins
from mtcli.engine.passes.tally import Layout
from mtcli.methods.steps import Findings
from mtcli.methods.summary import LayoutSummary
from mtcli.stats.diagnostics import strata
from mtcli.stats.weights import evidence
from mtcli.stats.weights.problem import Training
from mtcli.study.checks.validity import check_rare_variants
from mtcli.study.study import Study
from mtcli.verdicts import Check, Verdict

_ROUNDING = 1e-12
_LITTLE_MOVED = 0.1
_MUCH_DISPUTED = 0.2
_NEARLY_ALL = 0.9
_DECISIVE = math.log(100)  # a Bayes factor, on Jeffreys's scale


def describe_layout(layout: Layout) -> LayoutSummary:
    folds = layout.folds
    labels = None
    if folds and folds.names.type == pa.string():
        labels = folds.names.to_pylist()
    return {
        "folds": layout.shape[0],
        "fold_labels": labels,
        "bins": layout.shape[1],
        "breaks": [bins.breaks if isinstance(bins, NumericBins) else None for bins in layout.covariates],
    }


def weights_table(layout: Layout, tests: Ints, weights: Floats, thresholds: Floats, discoveries: Ints) -> pa.Table:
    assert layout.folds is not None
    folds, bins = np.indices(layout.shape).reshape(2, -1)
    table = {"fold": layout.folds.names.take(folds), "bin": bins + 1}
    along: tuple[Any, ...] = ()
    if layout.covariates:
        along = np.unravel_index(bins, [axis.size for axis in layout.axes])
    for covariate, index in zip(layout.covariates, along, strict=True):
        prefix = f"{covariate.name}_" if len(layout.covariates) > 1 else ""
        table |= {prefix + name: column.take(index) for name, column in covariate.describe().items()}
    measured = {"tests": tests, "weight": weights, "threshold": thresholds, "discoveries": discoveries}
    return pa.table(table | {name: values.reshape(-1) for name, values in measured.items()})


def are_unequal(weights: Floats, sizes: Ints) -> bool:
    """Whether the tests of some fold have different weights [fold, bin]."""
    heaviest = np.where(sizes > 0, weights, 0).max(axis=1, keepdims=True, initial=0)
    return bool((weights < heaviest * (1 - _ROUNDING))[sizes > 0].any())


def check_weights(study: Study, weights: Floats, sizes: Ints, findings: Findings) -> list[Verdict]:
    moved, disputed = strata.budget_moved(weights, sizes)
    steady = Check.STEADY_WEIGHTS.passed()
    informative = Check.INFORMATIVE.passed()
    if disputed > _MUCH_DISPUTED:
        steady = Check.STEADY_WEIGHTS.failed(
            f"the weights differ widely between folds, which disagree on {disputed:.0%} of the budget. They follow "
            "noise or a few loci, which costs power. Try fewer --bins, or a wider --smooth."
        )
    assert findings.equal_weight is not None
    gained_nothing = findings.discoveries <= findings.equal_weight
    if moved < _LITTLE_MOVED or gained_nothing:
        reason = _other_cause(study, sizes, findings) or _why_no_gain(study, findings, moved, disputed)
        if reason:
            informative = Check.INFORMATIVE.failed(reason)
    return [steady, informative, *check_rare_variants(study, weights, sizes)]


def _other_cause(study: Study, sizes: Ints, findings: Findings) -> str | None:
    """Why weights cannot gain, however much the covariate tells."""
    rows = study.first_pass.total.tests
    by_fold = sizes.sum(axis=1)
    folds = study.layout.folds
    are_rows_decided = not study.plan.context.command.decides_groups
    if study.plan.is_cut and are_rows_decided and 0 < rows <= max(findings.baseline, findings.discoveries):
        return (
            "every row of the cut input is already a discovery, so weights can add none. "
            "Run the scan again with a higher cut."
        )
    if folds and by_fold.max() > _NEARLY_ALL * by_fold.sum():
        return (
            f"the fold {folds.names[int(by_fold.argmax())]} holds {by_fold.max() / by_fold.sum():.1%} of the tests, "
            "so its weights are learned from the few others, and gain little. Choose folds of more equal size."
        )
    return None


def _is_informative(study: Study, findings: Findings) -> bool:
    """Whether small p-values gather by some covariate, in all folds together. That serves a message, never a weight."""
    counts, grid = findings.tally
    rng = np.random.default_rng(0)  # the evidence draws nothing from it
    whole = Training(counts, grid, study.layout.axes, findings.procedure, rng, cut=study.plan.cut or 1.0)
    return evidence.strongest(whole).log_factor > _DECISIVE


def _why_no_gain(study: Study, findings: Findings, moved: float, disputed: float) -> str | None:
    names = study.layout.names
    if _is_informative(study, findings):
        if study.plan.is_cut and moved >= _LITTLE_MOVED:  # the cut may be what holds the gain back
            return None
        return (
            f"small p-values do gather by {names}, but the weights gain little or nothing here. The tests that it "
            "favours are mostly discoveries already, or far from the threshold, or lie in too few folds to learn from."
        )
    if moved + disputed < _ROUNDING:
        return f"{names} is uninformative here: weighting shows no gain, so the weights are equal."
    if moved < _LITTLE_MOVED:
        return f"{names} is uninformative here: the weights stay near 1, so they change little."
    if study.plan.is_cut:  # the cut, and not the covariate, may be what holds the gain back
        return None
    return f"{names} is uninformative here, or the signal too weak to learn from: the weights gain nothing."
