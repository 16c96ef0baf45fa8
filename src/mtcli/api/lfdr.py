"""Testing by local false discovery rates, with or without costs and gains."""

from collections.abc import Sequence
from typing import Any, Literal, Unpack

import numpy as np

from mtcli.api import censoring_levels, guarantees, trust
from mtcli.api import covariates as covariate_options
from mtcli.api import options as checks
from mtcli.api.options import Options
from mtcli.api.result import Result
from mtcli.api.run import Run
from mtcli.api.study import Design, Study, WholeStudy
from mtcli.api.whole import open_whole
from mtcli.arrays import Floats, Ints
from mtcli.engine import local
from mtcli.engine.keys import COST, GAIN, KeyReader
from mtcli.engine.selection import Baseline
from mtcli.engine.statistics import ZValues
from mtcli.errors import DataError, UsageError
from mtcli.report.evidence import Curves, Evidence, Words
from mtcli.stats.local import density, groups
from mtcli.stats.local.density import Nodes
from mtcli.stats.problem import Procedure
from mtcli.tables import columns

_TESTS_PER_BIN = 1500
_LARGEST_Z = 40.0
_MOST_CURVES = 6


def lfdr(
    data: Any,
    *,
    alpha: float = 0.05,
    z_col: str | None = None,
    null: Literal["theoretical", "empirical"] | None = None,
    covariate_col: str | None = None,
    categorical: str | None = None,
    group_col: str | None = None,
    bins: int | None = None,
    breaks: Sequence[float] | None = None,
    cost_col: str | None = None,
    gain_col: str | None = None,
    **options: Unpack[Options],
) -> Result:
    """Estimate each test's local fdr within its group or bin, and reject those with the least.

    With costs or gains it controls the weighted FDR, and maximises the expected gain. The guarantee is
    asymptotic, and needs well-estimated densities. `data` and the result are as for `ihw`, and each keyword
    is the flag of `mtcli lfdr` with that name.
    """
    checks.check_keywords("lfdr", options, Options.__annotations__)
    alpha = checks.proportion(alpha, "--alpha")
    if z_col is None:
        checks.refuse_given("describes z-values, and needs --z-col", null=null)
    else:
        null = checks.one_of(null or "theoretical", "--null", ("theoretical", "empirical"))
    if group_col is not None:
        checks.refuse_given("does not go with --group-col", covariate_col=covariate_col, categorical=categorical)

    with Run.start("lfdr", options) as run:
        run.resolved |= {"alpha": alpha, "method": "lfdr", "null": null, "group_col": group_col}
        design = Design(
            covariate_col, group_col or categorical, bins, breaks, has_folds=False, tests_per_bin=_TESTS_PER_BIN
        )
        remedy = open_whole(run, data)
        study = WholeStudy(run, design, remedy, _reader(run, design, z_col))
        study.read_amounts({COST: cost_col, GAIN: gain_col})
        is_grouped = bool(study.reader.covariates)
        run.reserve_columns(["bin"] * is_grouped + ["lfdr"])
        study.count()

        count = study.layout.shape[1]
        if z_col is None:
            tally, grid = study.tally(alpha)
            cells: local.PCells | local.ZCells = local.PCells(count, grid)
            counts = tally[0]
        else:
            grid = study.grid(alpha)
            cells = local.ZCells(count, Nodes(-_LARGEST_Z, _LARGEST_Z, 4001 if count <= 500 else 1001))
            tally, counts = local.count_cells(study.scan, study.layout, grid, cells)
        trust.check_covariates(study, tally, grid)
        rates = _estimate(study, counts, cells, null == "empirical")
        if isinstance(cells, local.ZCells):
            rates = trust.without_piles(study, cells.nodes, rates, counts, alpha)

        kind = local.WeightedLocalDecision if study.reader.amounts else local.LocalDecision
        decision = kind(study.layout, cells, rates, counts, alpha, is_grouped)
        if isinstance(decision, local.WeightedLocalDecision):
            means = (study.mean_and_largest(name)[0] if name in study.reader.amounts else 1.0 for name in (COST, GAIN))
            decision.prepare(study.scan, study.tests, *means)
        procedure = Procedure("bh", alpha, study.tests)
        selected = run.select(study.scan, decision, Baseline.from_counts(tally, grid, procedure))
        run.resolved |= {"bins": count, "guarantee": guarantees.of_local(alpha, cost_col is not None, is_grouped)}
        curves = _curves(study, cells, rates, counts, None if study.reader.amounts else decision.crossing)
        return run.finish(Evidence(study.layout, grid, tally, procedure, selected.by_stratum[None], own=curves))


def _reader(run: Run, design: Design, z_col: str | None) -> KeyReader:
    p, scale = run.p_values() if z_col is None else (run.statistic(z_col, "--z-col"), "p")
    run.resolved["z_col"] = None if z_col is None else p.text
    is_asked = design.covariate_col or design.categorical or design.bins or design.breaks
    covariates: Any = ()
    if is_asked or (z_col is None and columns.known_covariate(run.table, [p.text])):
        covariates = covariate_options.resolve_covariates(run, design.covariate_col, design.categorical, [p.text])
    if len(covariates) > 1:
        raise UsageError("mtcli lfdr takes one covariate or group. For several, use mtcli ihw or mtcli adapt.")
    return KeyReader(p, scale, covariates, where=run.where(), statistic=None if z_col is None else ZValues(p))


def _estimate(study: Study, counts: Ints, cells: local.PCells | local.ZCells, empirical: bool) -> Floats:
    """The local fdr by [group, cell]."""
    run, sizes = study.run, counts.sum(axis=1)
    run.resolved["nulls"] = []
    if not study.tests:
        return np.ones(counts.shape)
    small = np.count_nonzero((sizes > 0) & (sizes < groups.FEWEST_TESTS))
    if study.tests < groups.FEWEST_TESTS:
        run.notes.warn(f"{study.tests:,} test(s) are too few to estimate a density well. Prefer mtcli adjust.")
    if small and np.count_nonzero(sizes) > 1:
        run.notes.warn(
            f"{small:,} group(s) have under {groups.FEWEST_TESTS} tests, too few to estimate, and were pooled."
        )
    pools, pool_of = groups.pool_small(counts)
    # An empirical null may be wider than N(0, 1), and then rightly has few large p-values.
    adaptive = (empirical or censoring_levels.has_tail(study)) and study.tests >= groups.FEWEST_TESTS
    if isinstance(cells, local.PCells):
        fits = [groups.of_p_values(pool, cells.grid, len(pools), adaptive) for pool in pools]
    else:
        nulls = [_empirical_null(study, pool, cells.nodes) if empirical else (0.0, 1.0) for pool in pools]
        fits = [
            groups.of_z_values(pool, cells.nodes, len(pools), *null, adaptive)
            for pool, null in zip(pools, nulls, strict=True)
        ]
    run.resolved["nulls"] = [fits[pool][1]._asdict() for pool in pool_of]
    return np.array([rates for rates, _ in fits])[pool_of]


def _empirical_null(study: Study, counts: Floats, nodes: Nodes) -> tuple[float, float]:
    found = density.empirical_null(counts, nodes) if counts.sum() >= groups.FEWEST_TESTS else None
    if found is None or abs(found[0]) + 7 * found[1] > _LARGEST_Z or found[1] < 5 * nodes.step:
        raise DataError(
            f"no normal null can be estimated from {study.reader.p.text}: its values are too few, too coarse, or far "
            "from the scale of z-values. Check the column, or use --null theoretical."
        )
    return found


def _curves(
    study: Study, cells: local.PCells | local.ZCells, rates: Floats, counts: Ints, crossing: float | None
) -> list[Any]:
    is_p = isinstance(cells, local.PCells)
    x = cells.largest_p() if isinstance(cells, local.PCells) else cells.nodes.values
    occupied = np.flatnonzero(counts.any(axis=1))
    lines = {}
    for group in occupied[np.unique(np.linspace(0, len(occupied) - 1, min(len(occupied), _MOST_CURVES)).astype(int))]:
        name = study.layout.covariates[0].label(range(group, group + 1)) if study.layout.covariates else "all tests"
        shown = (counts[group] > 0) & (np.abs(x) < 10)
        lines[name] = (x[shown], rates[group, shown])
    level = crossing if crossing is not None and crossing < 1 else None
    words = Words(
        "Local fdr",
        f"The estimated chance that a test is null, for up to {_MOST_CURVES} groups."
        + " Tests under the dotted line are discoveries." * (level is not None),
        "curves that fall steadily as the evidence grows.",
        "dips in the middle, or bumps around single tests: the null is wrong, or the density poorly estimated.",
    )
    return [Curves(words, "p-value" if is_p else study.reader.p.text, "local fdr", lines, level, is_p)] if lines else []
