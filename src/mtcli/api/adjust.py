"""The classical corrections, unweighted or with given weights."""

from typing import Any, Literal, Unpack

import numpy as np

from mtcli.api import censoring_levels, guarantees, trust
from mtcli.api import options as checks
from mtcli.api.options import CutOptions
from mtcli.api.result import Result
from mtcli.api.run import Run
from mtcli.api.study import Design, Study
from mtcli.api.totals import open_study
from mtcli.arrays import Ints
from mtcli.engine import classical
from mtcli.engine.keys import COST, WEIGHT
from mtcli.engine.selection import Baseline, Decision
from mtcli.engine.tally import tally
from mtcli.engine.weighted import WeightedDecision
from mtcli.errors import UsageError
from mtcli.report.evidence import Evidence
from mtcli.stats import stepup
from mtcli.stats import storey as storeys
from mtcli.stats.crossweight import normalise
from mtcli.stats.learners import gbh
from mtcli.stats.pgrid import PGrid
from mtcli.stats.problem import Method, Procedure

Adjustment = Literal["bh", "by", "bonferroni", "holm", "storey", "gbh", "stratified"]
# The unweighted procedure that each method's discoveries are shown beside.
_BASELINES: dict[str, Method] = {
    "bh": "bh",
    "by": "by",
    "bonferroni": "bonferroni",
    "holm": "bonferroni",
    "storey": "bh",
    "gbh": "bh",
    "stratified": "bh",
}


def adjust(
    data: Any,
    *,
    method: Adjustment = "bh",
    alpha: float = 0.05,
    k: int | None = None,
    tests: int | None = None,
    weight_col: str | None = None,
    cost_col: str | None = None,
    group_col: str | None = None,
    tau: float | None = None,
    storey: bool = False,
    **options: Unpack[CutOptions],
) -> Result:
    """Correct p-values for multiple testing, exactly and in bounded memory.

    `data` and the result are as for `ihw`, and each keyword is the flag of `mtcli adjust` with that name.
    `Result.guarantee` states what the method controls, and what it needs.
    """
    checks.check_keywords("adjust", options, CutOptions.__annotations__)
    alpha = checks.proportion(alpha, "--alpha")
    _check_method(checks.one_of(method, "--method", [*_BASELINES]), k, weight_col, cost_col, group_col, tau, storey)
    k = 1 if k is None else checks.whole(k, "--k", 1)
    tests = None if tests is None else checks.whole(tests, "--tests", 1, 2**53)
    tau = None if tau is None else checks.proportion(tau, "--tau", up_to_one=True)

    with Run.start("adjust", options) as run:
        run.resolved |= {"alpha": alpha, "method": method, "k": k, "storey": storey, "null_share": None}
        design = Design(categorical=group_col, has_folds=False, has_covariates=group_col is not None)
        study = open_study(run, data, design, options, tests)
        study.read_amounts({WEIGHT: weight_col, COST: cost_col})
        if method in ("storey", "gbh"):
            tau = censoring_levels.choose_tau(study, tau, storeys.DEFAULT_TAU, f"--method {method}")
        run.resolved |= {"tau": tau, "group_col": study.reader.covariates[0].term.text if group_col else None}
        is_weighted = weight_col is not None or method in ("storey", "gbh")
        run.reserve_columns(["weight"] * is_weighted + ["padj"])
        study.count()

        procedure = Procedure(_BASELINES[method], alpha, study.tests, k)
        counts, grid = study.tally(alpha, [tau])
        trust.check_covariates(study, counts, grid)
        decision = _decision(study, method, counts[0], grid, procedure, tau or 1.0, storey)
        selected = run.select(study.scan, decision, Baseline.from_counts(counts, grid, procedure))
        if method == "stratified":
            study.check_thresholds(alpha * (selected.by_stratum / np.maximum(counts[0].sum(axis=1), 1)).max())
        else:
            reach = decision.heaviest * stepup.threshold(procedure, max(selected.discoveries, 1))
            study.check_thresholds(min(reach, tau or 1.0))
        run.resolved["guarantee"] = guarantees.of_adjust(method, procedure, weight_col, cost_col)
        found = selected.by_stratum[None]
        return run.finish(Evidence(study.layout, grid, counts, procedure, found, None, study.observed_up_to))


def _check_method(
    method: str, k: object, weight_col: object, cost_col: object, group_col: object, tau: object, storey: bool
) -> None:
    for takers, given in (
        (("bonferroni",), {"k": k}),
        (("bh", "by", "bonferroni", "holm", "storey"), {"weight_col": weight_col}),
        (("bh",), {"cost_col": cost_col}),
        (("gbh", "stratified"), {"group_col": group_col}),
        (("bh", "storey", "gbh"), {"tau": tau}),
        (("gbh",), {"storey": storey}),
    ):
        if method not in takers:
            checks.refuse_given(f"belongs to --method {' or '.join(takers)}", **given)
    if cost_col is not None:
        checks.refuse_given("does not go with --cost-col", weight_col=weight_col, tau=tau)
    if method in ("gbh", "stratified") and group_col is None:
        raise UsageError(f"--method {method} works on groups of tests. Name their column with --group-col.")


def _decision(
    study: Study, method: str, counts: Ints, grid: PGrid, procedure: Procedure, tau: float, storey: bool
) -> Decision:
    """`counts` is the tally [group, cell]."""
    if method == "stratified":
        return classical.StratifiedDecision(study.layout, counts, grid, procedure.alpha)
    if method == "gbh":  # Algorithm 1
        weights = normalise(gbh.odds(counts, grid, tau), counts.sum(axis=1))[None]
        if storey and censoring_levels.has_tail(study):
            study.run.resolved["null_share"] = share = storeys.null_shares(counts[None], weights, grid, tau)[0]
            weights /= share
        return WeightedDecision(study.layout, weights, counts, grid, procedure)
    if COST in study.reader.amounts:
        return classical.CostDecision(*study.mean_and_largest(COST), counts[0], grid, procedure)

    is_given = WEIGHT in study.reader.amounts
    mean, largest = study.mean_and_largest(WEIGHT) if is_given else (1.0, 1.0)
    share = 1.0
    if method == "storey" and censoring_levels.has_tail(study):
        above = float(counts[0, grid.cells_up_to(tau) :].sum())
        if is_given:
            above = classical.weight_above(study.scan, tau).over(study.tests) / mean * study.tests
        study.run.resolved["null_share"] = share = storeys.null_share(largest / mean, above, study.tests, tau)
    by_row = classical.RowWeights(mean * share, largest / (mean * share), tau)
    if by_row != classical.RowWeights() or is_given:
        counts = tally(study.scan, study.layout, grid, by_row)[0]
    shown = is_given or method == "storey"
    return classical.RowDecision(by_row, counts[0], grid, procedure, method == "holm", shown)
