"""Covariate-assisted ranking and screening, for tests of two means."""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np

from mtcli import validate
from mtcli.arrays import Floats, Ints
from mtcli.engine.decisions import local
from mtcli.engine.histogram import Histogram
from mtcli.engine.key_columns import AUXILIARY, Covariate, KeyReader
from mtcli.engine.passes import variance_ratio
from mtcli.engine.two_samples import ReadyPair
from mtcli.errors import DataError, UsageError
from mtcli.interface.options import Options, Variances
from mtcli.methods import guarantees, steps
from mtcli.methods.describing import Conclusion, Description, describe
from mtcli.methods.guarantees import Guarantee
from mtcli.methods.outputs import Outputs
from mtcli.methods.summary import CarsSummary
from mtcli.report import fitted
from mtcli.stats.local import cars
from mtcli.stats.local.density import Nodes
from mtcli.stats.local.groups import FEWEST_TESTS
from mtcli.stats.weights.problem import Procedure
from mtcli.study.checks.null_centre import check_null_centre, guard_against_piles
from mtcli.study.columns.resolving import Columns, TestedColumn
from mtcli.study.columns.roles import Roles
from mtcli.study.columns.samples import FORMS, choose_samples, refuse_filter_on_samples
from mtcli.study.columns.tested import choose_statistic
from mtcli.study.context import Context
from mtcli.study.counting import grid_for
from mtcli.study.plan import Design, Plan
from mtcli.study.planning import open_whole, plan_whole
from mtcli.study.study import Study
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import Table
from mtcli.verdicts import Check

_NEEDS = [guarantees.INDEPENDENT_TESTS, Check.STANDARD_NULL.claim, guarantees.VALID_COVARIATE]


def checked(options: Options) -> Options:
    reason = "is not for mtcli cars, which computes its p-values"
    validate.refuse_given(reason, p_col=options.p_col, p_scale=options.p_scale)
    if options.t1_col is None and options.t2_col is None:
        return replace(options, variances=options.variances or "unequal")
    samples = {
        name: getattr(options, name) for name in ("variances", "mean_cols", "sd_cols", "sizes", "x_cols", "y_cols")
    }
    validate.refuse_given("does not go with ready statistics", **samples)
    return options


def analyse(outputs: Outputs, data: Any) -> Description:
    context = outputs.context
    options = context.options
    alpha = options.alpha
    table = open_whole(context, data)
    if options.variances is None:
        plan = _plan_with_statistics(context, table, options.t1_col, options.t2_col)
        z = cars.PRIMARY.values
    else:
        plan, z = _plan_with_samples(context, table, options.variances)
    study = steps.load_study(outputs, plan, ["lfdr"])

    histogram = study.first_pass.margins.covariates[0]
    assert isinstance(histogram, Histogram)
    cells = local.PairCells(cars.PRIMARY, cars.auxiliary_nodes(*histogram.cells()))
    tally, counts = steps.tally_cells_and_check(study, grid_for(study, alpha), cells)
    fit = _fit(study, counts, cells.auxiliary, z, alpha=alpha, sparse=options.sparse)
    if fit:
        rates = fit.values
        context.notes.record(check_null_centre(plan.reader.p.text, counts, z, rates))
    else:
        rates = np.ones(counts.shape)
    rates = guard_against_piles(context.notes, rates.T, counts.T, cells.primary, alpha).T.copy()
    decision = local.LocalDecision(study.layout, cells, lfdr=rates, counts=counts, alpha=alpha, show_bin=False)
    findings = steps.apply(outputs, study, tally, steps.Rule("cars", Procedure("bh", alpha, study.tests), decision))

    bandwidths = null_share = None
    if fit:
        bandwidths = fit.bandwidths
        null_share = fit.null_share
    details: CarsSummary = {
        "t1_col": options.t1_col,
        "t2_col": options.t2_col,
        "mean_cols": _as_list(options.mean_cols),
        "sd_cols": _as_list(options.sd_cols),
        "sizes": _as_list(options.sizes),
        "x_cols": _as_list(options.x_cols),
        "y_cols": _as_list(options.y_cols),
        "variances": options.variances,
        "sparse": options.sparse,
        "bandwidths": bandwidths,
        "null_share": null_share,
    }
    plots = fitted.cars_statistic((plan.reader.p.text, study.layout.names), cells, rates, counts, decision.crossing)
    guarantee = Guarantee(f"asymptotic FDR <= {alpha:g}", _NEEDS)
    return describe(study, findings, Conclusion(guarantee, details, plots=plots))


def _plan_with_statistics(context: Context, table: Table, t1_col: str | None, t2_col: str | None) -> Plan:
    if t1_col is None or t2_col is None:
        raise UsageError(f"--t1-col and --t2-col go together. {FORMS}")
    columns = choose_statistic(context, table, t1_col, "--t1-col")
    t2 = columns.covariate(t2_col, "--t2-col")
    reader = columns.reader((Covariate(t2, False, AUXILIARY),))
    return plan_whole(columns, replace(reader, statistic=ReadyPair(reader.p, t2)), Design())


def _plan_with_samples(context: Context, table: Table, variances: Variances) -> tuple[Plan, Floats]:
    """The plan, and the nodes of T₁ on the scale on which its nulls are standard normal."""
    samples = choose_samples(table, context.options, variances)
    columns = Columns(context, table, Roles(table, context.options.misnamed), TestedColumn(Expression("T1", ()), None))
    reader = columns.reader((Covariate(Expression("T2", ()), False, AUXILIARY),))
    refuse_filter_on_samples(reader.where, samples)
    z = cars.PRIMARY.values
    if variances != "known":  # also if said to be equal: where they are not, T₂ would give a null T₁ away
        ratios = KeyReader(reader.p, "p", where=reader.where, statistic=variance_ratio.LogRatios(samples))
        with contextlib.closing(context.open_scan(table, ratios)) as scan:
            null = variance_ratio.t_null(scan, is_pooled=variances == "equal")
        samples = replace(samples, prior=null.prior)
        z = null.standardise(z)
    return plan_whole(columns, replace(reader, statistic=samples), Design()), z


def _fit(
    study: Study, counts: Ints, auxiliary: Nodes, z: Floats, alpha: float, sparse: bool
) -> cars.CarsStatistic | None:
    if not study.tests:
        return None
    if study.tests < FEWEST_TESTS:
        raise DataError(
            f"{study.table.name} has {study.tests:,} test(s), and CARS needs {FEWEST_TESTS} to estimate a density "
            "in two dimensions. Use mtcli adjust on their p-values."
        )
    return cars.statistic(counts.astype(np.float64), auxiliary, z, alpha, sparse)


def _as_list(given: Any) -> list[str] | None:
    return None if given is None else validate.comma_list(given)
