"""Testing by local false discovery rates, with or without costs and gains."""

from dataclasses import replace
from typing import Any

import numpy as np

from mtcli import validate
from mtcli.arrays import Floats, Ints
from mtcli.engine.decisions import local
from mtcli.engine.key_columns import COST, GAIN, Covariate, KeyReader
from mtcli.errors import UsageError
from mtcli.interface.options import Options
from mtcli.methods import guarantees, steps
from mtcli.methods.describing import Conclusion, Description, describe
from mtcli.methods.guarantees import Guarantee
from mtcli.methods.nulls import check_theoretical_null, empirical_nulls
from mtcli.methods.outputs import Outputs
from mtcli.methods.summary import LfdrSummary
from mtcli.report import fitted
from mtcli.stats.local import grouped, groups
from mtcli.stats.weights.problem import Procedure
from mtcli.study import memory
from mtcli.study.checks.dependence import check_independence
from mtcli.study.checks.null_centre import guard_against_piles
from mtcli.study.checks.reach import can_estimate_null_share
from mtcli.study.columns.covariates import default_covariates, known_covariate
from mtcli.study.columns.resolving import Columns
from mtcli.study.counting import grid_for
from mtcli.study.joins.adding import choose_columns
from mtcli.study.plan import Design
from mtcli.study.planning import open_whole, plan_whole
from mtcli.study.study import Study
from mtcli.verdicts import Check

_MOST_POOLS = 500  # of bins; finer ones add only work, as neighbours are smoothed
_NULL_NEEDS = {
    None: "null p-values are uniform",
    "theoretical": "null z-values are standard normal",
    "empirical": "most tests are null and their z-values normal",
}
Cells = local.PCells | local.ZCells


def checked(options: Options) -> Options:
    if options.group_col is not None:
        reason = "does not go with --group-col"
        validate.refuse_given(reason, covariate_col=options.covariate_col, categorical=options.categorical)
    if options.z_col is None:
        validate.refuse_given("describes z-values, and needs --z-col", null=options.null)
        return options
    return replace(options, null=options.null or "theoretical")


def analyse(outputs: Outputs, data: Any) -> Description:
    context = outputs.context
    options = context.options
    alpha = options.alpha
    design = replace(Design.of(options), categorical=options.group_col or options.categorical)
    columns = choose_columns(context, open_whole(context, data), design)
    plan = plan_whole(columns, _reader(columns, design), design)
    plan = plan.with_extra_columns({COST: options.cost_col, GAIN: options.gain_col})
    is_grouped = bool(plan.reader.covariates)
    added = ["bin", "lfdr"] if is_grouped else ["lfdr"]
    study = steps.load_study(outputs, plan, added)

    bins = study.layout.shape[1]
    if options.z_col is None:
        tally = steps.tally_and_check(study, alpha)
        cells: Cells = local.PCells(bins, tally.grid)
        counts = tally.counts[0]
    else:
        cells = local.ZCells(bins, groups.z_nodes(bins))
        study = memory.with_room(study, memory.of_table(*cells.shape))
        tally, counts = steps.tally_cells_and_check(study, grid_for(study, alpha), cells)
    if is_grouped:
        context.notes.record(check_independence(study, tally, "lfdr in groups"))
    rates, nulls = _estimate(study, counts, cells, options.null == "empirical")
    if isinstance(cells, local.ZCells):
        rates = guard_against_piles(context.notes, rates, counts, cells.nodes, alpha)
    decision = _decision(study, cells, rates, counts, alpha)
    findings = steps.apply(outputs, study, tally, steps.Rule("lfdr", Procedure("bh", alpha, study.tests), decision))

    details: LfdrSummary = {
        "z_col": None if options.z_col is None else plan.reader.p.text,
        "null": options.null,
        "group_col": options.group_col,
        "cost_col": plan.extra_column(COST),
        "gain_col": plan.extra_column(GAIN),
        "bins": bins,
        "nulls": [null._asdict() for null in nulls],
    }
    # With costs or gains, no one local fdr parts the discoveries from the rest.
    crossing = decision.crossing
    if plan.reader.extra_columns:
        crossing = np.inf
    plots = fitted.local_fdr(
        study.layout, cells, statistic=plan.reader.p.text, rates=rates, counts=counts, crossing=crossing
    )
    guarantee = _guarantee(alpha, options.null, options.cost_col is not None, is_grouped)
    return describe(study, findings, Conclusion(guarantee, details, plots=plots))


def _guarantee(alpha: float, null: str | None, has_costs: bool, is_grouped: bool) -> Guarantee:
    needs = [f"{guarantees.INDEPENDENT_TESTS} (or weakly dependent)", _NULL_NEEDS[null]]
    needs.append("the densities are well estimated")
    if is_grouped:
        needs.append(guarantees.VALID_COVARIATE)
    rate = "weighted FDR" if has_costs else "FDR"
    return Guarantee(f"asymptotic {rate} <= {alpha:g}", needs)


def _reader(columns: Columns, design: Design) -> KeyReader:
    is_z = columns.tested.scale is None
    wants_covariate = design.covariate_col or design.categorical or design.bins or design.breaks
    wants_covariate = wants_covariate or default_covariates(columns)
    covariates: tuple[Covariate, ...] = ()
    if wants_covariate or (not is_z and known_covariate(columns)):
        covariates = design.covariates(columns)
    if len(covariates) > 1:
        raise UsageError("mtcli lfdr takes one covariate or group. For several, use mtcli ihw or mtcli adapt.")
    return columns.reader(covariates)


def _decision(study: Study, cells: Cells, rates: Floats, counts: Ints, alpha: float) -> local.LocalDecision:
    reader = study.plan.reader
    if not reader.extra_columns:
        return local.LocalDecision(
            study.layout, cells, lfdr=rates, counts=counts, alpha=alpha, show_bin=bool(reader.covariates)
        )
    decision = local.WeightedLocalDecision(
        study.layout, cells, lfdr=rates, counts=counts, alpha=alpha, show_bin=bool(reader.covariates)
    )
    decision.prepare(study.scan, study.tests, study.mean_and_largest(COST)[0], study.mean_and_largest(GAIN)[0])
    return decision


def _estimate(study: Study, counts: Ints, cells: Cells, is_empirical: bool) -> tuple[Floats, list[groups.NormalNull]]:
    """The local fdr by [group, cell], and each group's null."""
    if not study.tests:
        return np.ones(counts.shape), []
    _check_enough_tests(study)
    pool_of, ordered = _pools(study, counts.sum(axis=1))
    pools = groups.summed(counts, pool_of)
    # An empirical null may be wider than N(0, 1), and then rightly has few large p-values.
    adaptive = (is_empirical or can_estimate_null_share(study)) and study.tests >= groups.FEWEST_TESTS
    means = np.zeros(len(pools))
    sds = np.ones(len(pools))
    if is_empirical:
        assert isinstance(cells, local.ZCells)
        pools, means, sds = empirical_nulls(study, pools, cells.nodes, ordered)
    elif isinstance(cells, local.ZCells):
        check_theoretical_null(study, pools.sum(axis=0), cells.nodes)

    if len(pools) == 1:
        if isinstance(cells, local.PCells):
            rates, null = groups.of_p_values(pools[0], cells.grid, adaptive)
        else:
            rates, null = groups.of_z_values(pools[0], cells.nodes, float(means[0]), float(sds[0]), adaptive)
        return rates[None][pool_of], [null] * len(counts)
    if isinstance(cells, local.PCells):
        rates, shares = grouped.of_p_values(pools, cells.grid, adaptive, ordered)
    else:
        rates, shares = grouped.of_z_values(pools, cells.nodes, means, sds, adaptive=adaptive, ordered=ordered)
    by_group = np.column_stack([shares, means, sds])[pool_of]
    return rates[pool_of], [groups.NormalNull(*row) for row in by_group.tolist()]


def _pools(study: Study, sizes: Ints) -> tuple[Ints, int]:
    """The pool in which each group or bin is estimated, and how many of the first pools are in order."""
    if study.tests < groups.FEWEST_TESTS or not study.layout.covariates:
        return np.zeros(len(sizes), np.int64), 0
    in_order = sizes[: study.layout.covariates[0].axis.ordered]  # a bin for missing values may follow
    if len(in_order):
        fewest = study.tests / _MOST_POOLS if len(sizes) > _MOST_POOLS else 1
        pool_of = groups.join_neighbours(in_order, fewest)
        ordered = int(pool_of[-1]) + 1
        return np.append(pool_of, np.full(len(sizes) - len(in_order), ordered)), ordered
    small = np.count_nonzero((sizes > 0) & (sizes < groups.FEWEST_TESTS))
    if small > 1:
        study.notes.warn(
            f"{small:,} group(s) have under {groups.FEWEST_TESTS} tests, too few to estimate, and were pooled."
        )
    return groups.pool_small(sizes), 0


def _check_enough_tests(study: Study) -> None:
    verdict = Check.ENOUGH_TESTS.passed()
    if study.tests < groups.FEWEST_TESTS:
        reason = f"{study.tests:,} test(s) are too few to estimate a density well. Prefer mtcli adjust."
        verdict = Check.ENOUGH_TESTS.failed(reason)
    study.notes.record(verdict)
