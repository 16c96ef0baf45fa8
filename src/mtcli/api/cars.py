"""Covariate-assisted ranking and screening, for tests of two means."""

import contextlib
import fnmatch
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from mtcli.api import guarantees, trust
from mtcli.api import options as checks
from mtcli.api.options import Options
from mtcli.api.result import Result
from mtcli.api.run import Run
from mtcli.api.study import Design, Study, WholeStudy
from mtcli.api.whole import open_whole
from mtcli.arrays import Floats, Ints
from mtcli.engine import local, variance_ratio
from mtcli.engine.histogram import Histogram
from mtcli.engine.keys import AUXILIARY, Covariate, KeyReader
from mtcli.engine.selection import Baseline
from mtcli.engine.statistics import ReadyPair, SampleColumns, TwoSamples
from mtcli.errors import DataError, UsageError
from mtcli.report.evidence import Evidence, Surface, Words
from mtcli.stats.local import cars as estimator
from mtcli.stats.local.density import Nodes
from mtcli.stats.local.groups import FEWEST_TESTS
from mtcli.stats.local.two_samples import Variances
from mtcli.stats.problem import Procedure
from mtcli.tables.terms import Term

Names = str | Sequence[str] | None
_FORMS = "Give --mean-cols, --sd-cols and --sizes; or --x-cols and --y-cols; or --t1-col and --t2-col."


def cars(
    data: Any,
    *,
    alpha: float = 0.05,
    mean_cols: Names = None,
    sd_cols: Names = None,
    sizes: str | Sequence[int | str] | None = None,
    x_cols: Names = None,
    y_cols: Names = None,
    t1_col: str | None = None,
    t2_col: str | None = None,
    variances: Variances | None = None,
    sparse: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Test the difference of two means in each row, helped by how far their sum lies from 0.

    The guarantee is asymptotic, and fails when signals are very rare. `data` and the result are as for `ihw`,
    and each keyword is the flag of `mtcli cars` with that name.
    """
    checks.check_keywords("cars", options, Options.__annotations__)
    alpha = checks.proportion(alpha, "--alpha")
    given = {"mean_cols": mean_cols, "sd_cols": sd_cols, "sizes": sizes, "x_cols": x_cols, "y_cols": y_cols}
    is_ready = t1_col is not None or t2_col is not None
    if is_ready:
        checks.refuse_given("does not go with ready statistics", variances=variances, **given)
    else:
        variances = checks.one_of(variances or "unequal", "--variances", ("known", "unequal", "equal"))
    checks.refuse_given(
        "is not for mtcli cars, which computes its p-values", **{n: options.get(n) for n in ("p_col", "p_scale")}
    )

    with Run.start("cars", options) as run:
        run.resolved |= {"alpha": alpha, "method": "cars", "variances": variances, "sparse": sparse}
        run.resolved |= {"t1_col": t1_col, "t2_col": t2_col} | {n: v and checks.comma_list(v) for n, v in given.items()}
        remedy = open_whole(run, data)
        statistic = _ready(run, t1_col, t2_col) if variances is None else _samples(run, variances, **given)
        if isinstance(statistic, TwoSamples) and variances == "unequal":
            statistic = _with_ratio_prior(run, statistic)
        names = (statistic.t1, statistic.t2) if isinstance(statistic, ReadyPair) else (Term("T1", ()), Term("T2", ()))
        reader = KeyReader(
            names[0], "p", (Covariate(names[1], False, AUXILIARY),), where=run.where(), statistic=statistic
        )
        study = WholeStudy(run, Design(has_folds=False), remedy, reader)
        run.reserve_columns(["lfdr"])
        study.count()

        grid, cells = study.grid(alpha), local.PairCells(estimator.PRIMARY, _auxiliary_nodes(study))
        tally, counts = local.count_cells(study.scan, study.layout, grid, cells)
        trust.check_covariates(study, tally, grid)
        rates = _estimate(study, counts, cells.auxiliary, sparse)
        rates = trust.without_piles(study, cells.primary, rates.T, counts.T, alpha).T.copy()
        decision = local.LocalDecision(study.layout, cells, rates, counts, alpha, False)
        procedure = Procedure("bh", alpha, study.tests)
        selected = run.select(study.scan, decision, Baseline.from_counts(tally, grid, procedure))
        if study.tests and not sparse and selected.discoveries < estimator.FEWEST_DISCOVERIES:
            run.notes.warn(
                f"signals are rare here, and with under {estimator.FEWEST_DISCOVERIES} discoveries plain CARS can far "
                "exceed its FDR. Pass --sparse, or use IHW-CARS: mtcli ihw --learner cars."
            )
        run.resolved["guarantee"] = guarantees.of_local(alpha, False, True)
        own = [_surface(study, cells, rates, counts, decision.crossing)] if study.tests else []
        return run.finish(Evidence(study.layout, grid, tally, procedure, selected.by_stratum[None], own=[*own]))


def _ready(run: Run, t1_col: str | None, t2_col: str | None) -> ReadyPair:
    if t1_col is None or t2_col is None:
        raise UsageError(f"--t1-col and --t2-col go together. {_FORMS}")
    t1 = run.statistic(t1_col, "--t1-col")
    return ReadyPair(t1, run.term(t2_col, "--t2-col", may_use_results=True))


def _samples(
    run: Run, variances: Variances, mean_cols: Any, sd_cols: Any, sizes: Any, x_cols: Any, y_cols: Any
) -> TwoSamples:
    least = 1 if variances == "known" else 2
    sds = [None, None] if sd_cols is None else [run.column(name, "--sd-cols") for name in _pair(sd_cols, "--sd-cols")]
    if x_cols is None and y_cols is None and all(each is not None for each in (mean_cols, sd_cols, sizes)):
        means = [run.column(name, "--mean-cols") for name in _pair(mean_cols, "--mean-cols")]
        numbers = [_size(run, size, least) for size in _pair(sizes, "--sizes")]
        x, y = (SampleColumns((), *own) for own in zip(means, sds, numbers, strict=True))
        shared = {means[0]} & {means[1]}
    elif x_cols is not None and y_cols is not None and mean_cols is None and sizes is None:
        if (sd_cols is None) == (variances == "known"):
            raise UsageError("with --x-cols and --y-cols, give both of --variances known and --sd-cols, or neither.")
        x = SampleColumns(_observations(run, x_cols, "--x-cols", least), sd=sds[0])
        y = SampleColumns(_observations(run, y_cols, "--y-cols", least), sd=sds[1])
        shared = set(x.observations) & set(y.observations)
    else:
        raise UsageError(f"mtcli cars needs the two samples in one of three forms. {_FORMS}")
    if shared:
        raise UsageError(f"{shared.pop().text} is named in both samples. Give each column to one.")
    return TwoSamples(x, y, variances)


def _with_ratio_prior(run: Run, samples: TwoSamples) -> TwoSamples:
    reader = KeyReader(Term("T1", ()), "p", (), where=run.where(), statistic=variance_ratio.LogRatios(samples))
    with contextlib.closing(run.scan(reader)) as scan:
        return replace(samples, prior=variance_ratio.prior(scan))


def _pair(given: Any, flag: str) -> list[Any]:
    if len(pair := checks.comma_list(given)) != 2:
        raise UsageError(f"{flag} is {given}; give two, one for each sample, as A,B.")
    return pair


def _size(run: Run, given: Any, least: int) -> Term | float:
    try:
        number = float(given)
    except ValueError:
        return run.column(given, "--sizes")
    return float(checks.whole(int(number) if number.is_integer() else number, "--sizes", least))


def _observations(run: Run, given: Any, flag: str, least: int) -> tuple[Term, ...]:
    """Names, positions, or patterns such as treated_*."""
    names = run.table.schema.names
    wanted = [str(each) for each in checks.comma_list(given)]
    found = [name for each in wanted for name in ([each] if each in names else fnmatch.filter(names, each) or [each])]
    terms = tuple(run.column(name, flag) for name in found)
    if len(set(terms)) < len(terms):
        raise UsageError(f"{flag} names a column twice. Give each once.")
    if len(terms) < least:
        raise UsageError(f"{flag} names {len(terms)} column(s), but a variance needs a sample size of at least 2.")
    return terms


def _auxiliary_nodes(study: Study) -> Nodes:
    """They span T₂ but for far outliers, which would leave the rest too few nodes."""
    histogram = study.survey.census.covariates[0]
    assert isinstance(histogram, Histogram)
    values, counts = histogram.cells()
    counts, values = counts[np.abs(values) < 1e100], values[np.abs(values) < 1e100]
    if len(values) < 2:
        return Nodes(-5.0, 5.0, estimator.AUXILIARY_NODES)
    lower, upper = values[np.searchsorted(np.cumsum(counts), np.array([0.01, 0.99]) * counts.sum())]
    room = 2 * (upper - lower) or values[-1] - values[0]
    return Nodes(max(values[0], lower - room), min(values[-1], upper + room), estimator.AUXILIARY_NODES)


def _estimate(study: Study, counts: Ints, auxiliary: Nodes, sparse: bool) -> Floats:
    study.run.resolved |= {"bandwidths": None, "null_share": None}
    if not study.tests:
        return np.ones(counts.shape)
    if study.tests < FEWEST_TESTS:
        raise DataError(
            f"{study.run.table.name} has {study.tests:,} test(s), and CARS needs {FEWEST_TESTS} to estimate a density "
            "in two dimensions. Use mtcli adjust on their p-values."
        )
    fitted = estimator.statistic(counts.astype(np.float64), auxiliary, sparse)
    study.run.resolved |= {"bandwidths": fitted.bandwidths, "null_share": fitted.null_share}
    return fitted.values


def _surface(study: Study, cells: local.PairCells, rates: Floats, counts: Ints, crossing: float) -> Surface:
    occupied = np.flatnonzero(counts.any(axis=1))
    rows = slice(max(occupied[0] - 1, 0), occupied[-1] + 2)
    words = Words(
        "The CARS statistic",
        "The estimated chance that a test is null, given both statistics. Tests in the dark regions beyond the white "
        "line are discoveries.",
        "the line bends inward where the auxiliary statistic is far from 0.",
        "small dark islands: they are single tests that made their own density.",
    )
    labels = (study.reader.p.text, study.reader.covariates[0].term.text, "local fdr")
    level = crossing if crossing < 1 else None
    return Surface(words, labels, cells.primary.values[rows], cells.auxiliary.values, rates[rows], level)
