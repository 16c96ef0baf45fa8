"""AdaPT-GMM."""

import functools
import math
from dataclasses import replace
from typing import Any, cast

import numpy as np

from mtcli import validate
from mtcli.engine.bins import Bins
from mtcli.engine.key_columns import Covariate, KeyReader, text_of
from mtcli.engine.passes import masked
from mtcli.engine.z_values import ZValues
from mtcli.errors import DataError, UsageError
from mtcli.interface.options import Hypothesis, Options, Shape
from mtcli.methods import guarantees, steps
from mtcli.methods.describing import Conclusion, Description, describe
from mtcli.methods.guarantees import Guarantee
from mtcli.methods.outputs import Outputs
from mtcli.methods.summary import AdaptSummary, MixtureSummary
from mtcli.notes import progress
from mtcli.report import fitted
from mtcli.report.evidence import Plot
from mtcli.runtime import resources
from mtcli.runtime.threads import parallel_map
from mtcli.stats.adapt import revealing
from mtcli.stats.adapt.analyst import WorkingModel
from mtcli.stats.adapt.masking import Mask
from mtcli.stats.adapt.mixture import MixtureSetting
from mtcli.stats.weights.problem import Procedure
from mtcli.study.bins import BinRequest, choose_bins
from mtcli.study.checks.adapt import check_errors, check_mirror
from mtcli.study.checks.dependence import check_independence
from mtcli.study.columns.covariates import NoCovariate, choose_covariates
from mtcli.study.columns.resolving import Columns, named_column
from mtcli.study.context import Context
from mtcli.study.joins.adding import choose_columns
from mtcli.study.plan import Design
from mtcli.study.planning import open_whole, plan_whole
from mtcli.study.study import Study
from mtcli.tables.sql.expressions import Expression
from mtcli.verdicts import Check

_MOST_TESTS = 2**31 - 1
_POSITIONS = 64  # of a numeric covariate, on which its spline is evaluated; a large input gets finer tails too
_FEWEST_FOR_THREADS = 200_000


def checked(options: Options) -> Options:
    if options.z_col is None:
        validate.refuse_given("needs --z-col", se_col=options.se_col, df=options.df)
        if options.null == "interval":
            raise UsageError("--null interval needs the estimates themselves. Name them with --z-col.")
    if options.null != "interval":
        validate.refuse_given("belongs to --null interval", delta=options.delta)
    elif options.delta is None:
        raise UsageError("--null interval needs --delta, the largest effect that counts as null.")
    options = replace(options, df=_degrees(options.df))
    if options.null == "interval" and _are_estimated(options):
        raise UsageError(
            "--null interval needs known standard errors, and --df says that they are estimated. Test the interval "
            "with a t-test, such as limma's treat(), and name its p-values with --p-col in place of --z-col."
        )
    return options


def _degrees(given: float | str | None) -> float | str | None:
    """A number, or else the name of a column."""
    try:
        number = float(given)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return given
    return number if number == math.inf else validate.positive(number, "--df")


def _are_estimated(options: Options) -> bool:
    return options.df not in (None, math.inf)


def analyse(outputs: Outputs, data: Any) -> Description:
    """Holds every test in memory, and reveals masked p-values until the estimated FDP is within alpha."""
    context = outputs.context
    options = context.options
    alpha = options.alpha
    design = Design.of(options)
    null, delta, symmetric = _hypothesis(options)
    usual_shape: Shape = "comb" if null == "interval" else "tent"
    shape = options.shape or usual_shape
    given_mask = None if options.mask is None else _mask(options.mask, shape)

    columns = choose_columns(context, open_whole(context, data), design)
    error = None
    if options.se_col is not None:
        error = named_column(columns.table, options.se_col, "--se-col")
    reader = _reader(columns, design, error, null, delta)
    has_known_errors = error is not None and not _are_estimated(options)
    per_test = masked.bytes_per_test(len(reader.covariates), has_known_errors)
    if reader.where is None:  # Parquet knows its rows before any is read
        _check_memory(context, sum(getattr(file, "rows", 0) for file in columns.table.files), per_test)
    study = steps.load_study(outputs, plan_whole(columns, reader, design), [])
    _check_memory(context, study.tests, per_test)
    context = _leaving_room(context, study.tests * per_test)
    study = replace(study, scan=study.scan.with_resources(context.resources))
    outputs = replace(outputs, context=context)

    tally = steps.tally_and_check(study, alpha)
    context.notes.record(check_independence(study, tally, "AdaPT"))
    setting = MixtureSetting(given_mask or Mask.default(study.tests, alpha, shape), null, delta, symmetric)
    positions = _positions(study)
    gathered = masked.gather(study.scan, positions, setting, study.tests, design.seed)
    _check(study, gathered, setting)
    if error and has_known_errors:
        context.notes.record(*check_errors(columns, error.text, gathered.sample, null == "interval"))
    outcome = _reveal(study, gathered, positions, setting, classifier=options.classifier, alpha=alpha)
    codes = gathered.public.codes[:, outcome.rejected]
    masked_p = gathered.public.masked[outcome.rejected]
    thresholds = fitted.thresholds_by_covariate(_by_name(positions), codes, masked_p.astype(np.float64))
    del gathered  # the last pass needs the room
    decision = masked.ListedDecision(study.layout, outcome.rejected, study.tests)
    findings = steps.apply(outputs, study, tally, steps.Rule("adapt", Procedure("bh", alpha, study.tests), decision))
    if outcome.model and not outcome.model.converged:
        reason = "the EM fit did not converge. That can cost power, never validity."
        context.notes.record(Check.CONVERGED.failed(reason))

    details: AdaptSummary = {
        "z_col": None if options.z_col is None else reader.p.text,
        "se_col": text_of(error),
        "df": options.df,
        "null": null,
        "delta": delta,
        "shape": shape,
        "symmetric": symmetric,
        "classifier": options.classifier,
        "seed": design.seed,
        "mask": [setting.mask.alpha_m, setting.mask.lambda_, setting.mask.nu],
        "zeta": setting.mask.zeta,
        "estimated_fdp": outcome.estimated_fdp,
        "model": _model_summary(outcome.model) if outcome.model else None,
    }
    plots: list[Plot] = [*fitted.revealing_path(outcome.path, alpha), *thresholds]
    conclusion = Conclusion(_guarantee(alpha, has_known_errors), details, plots=plots)
    return describe(study, findings, conclusion)


def _guarantee(alpha: float, has_errors: bool) -> Guarantee:
    needs = [
        guarantees.INDEPENDENT_TESTS,
        guarantees.VALID_COVARIATE,
        "their density does not decrease (discrete p-values can break that)",
    ]
    if has_errors:
        needs.insert(1, f"{Check.KNOWN_ERRORS.claim} (not estimated from few samples)")
    return Guarantee(f"finite-sample FDR <= {alpha:g}", needs)


def _hypothesis(options: Options) -> tuple[Hypothesis, float, bool]:
    """The null, the largest effect that it counts as none, and whether effects of both signs are alike."""
    null: Hypothesis = "point" if options.z_col else "one-sided"
    if options.null is not None:
        null = cast(Hypothesis, options.null)
    symmetric = null != "one-sided"
    if options.symmetric is not None:
        symmetric = bool(options.symmetric)
    return null, options.delta or 0.0, symmetric


def _mask(given: Any, shape: Shape) -> Mask:
    try:
        alpha_m, lambda_, nu = map(float, validate.comma_list(given))
    except (TypeError, ValueError):
        raise UsageError(f"--mask {given} is not three numbers; write it like 0.3,0.3,0.9.") from None
    if not 0 < alpha_m <= lambda_ < nu <= 1:
        raise UsageError(f"--mask {given} is out of order. A,L,N must satisfy 0 < A <= L < N <= 1.")
    return Mask(alpha_m, lambda_, nu, shape)


def _reader(columns: Columns, design: Design, error: Expression | None, null: Hypothesis, delta: float) -> KeyReader:
    covariates: tuple[Covariate, ...] = ()
    taken = [error.text] if error else []
    try:
        covariates = choose_covariates(columns, design.covariate_col, design.categorical, taken)
    except NoCovariate as lacking:
        if lacking.has_candidates:
            raise
        columns.context.notes.warn(
            f"no covariate is recognised in {columns.table.name}, so none is used. Name one with --covariate-col."
        )
    reader = columns.reader(covariates)
    if columns.tested.scale is not None:
        return reader
    options = columns.context.options
    degrees: float | Expression | None = None
    if isinstance(options.df, str):
        degrees = named_column(columns.table, options.df, "--df")
    elif _are_estimated(options):
        degrees = options.df
    if degrees is not None and error and any(set(error.columns) & set(each.expression.columns) for each in covariates):
        raise UsageError(
            f"{error.text} is estimated with the test, so it is no valid covariate: a null's t-value is large where "
            "its error came out small. Use what was known before, such as the mean expression."
        )
    return replace(reader, statistic=ZValues(reader.p, error, null == "one-sided", delta, degrees))


def _check_memory(context: Context, tests: int, per_test: int) -> None:
    given = context.options.memory
    needed = resources.SMALLEST_MEMORY + tests * per_test
    if tests > _MOST_TESTS:
        raise DataError(f"{tests:,} tests are more than mtcli adapt's limit of {_MOST_TESTS:,}. Use mtcli ihw.")
    if given is None:
        available = resources.available_memory()
        limit = "this job has"
    else:
        available = resources.parse_size(given)
        limit = f"--memory {given}"
    if needed > available:
        raise DataError(
            f"mtcli adapt keeps {per_test} bytes for each of {tests:,} tests, so it needs "
            f"{needed // resources.MB + 1:,}M, more than {limit}. "
            "Give it more memory, or use mtcli ihw, whose memory is constant."
        )


def _leaving_room(context: Context, held: int) -> Context:
    """The context with buffers that fit into --memory beside `held` bytes."""
    memory = context.options.memory
    now = context.resources
    if memory is None:
        return context
    return replace(context, resources=resources.allot(now.threads, resources.parse_size(memory) - held, now.tmpdir))


def _positions(study: Study) -> tuple[Bins, ...]:
    """Each covariate's own fine bins, which form no grid."""
    request = BinRequest(_POSITIONS)
    if study.tests > 250 * _POSITIONS:
        request = BinRequest()
    margins = study.first_pass.margins
    return tuple(
        choose_bins(margins.only(index), [covariate.name], [request])[0]
        for index, covariate in enumerate(study.plan.reader.covariates)
    )


def _check(study: Study, gathered: masked.GatheredTests, setting: MixtureSetting) -> None:
    names = [covariate.name for covariate in study.plan.reader.covariates]
    mirror_verdicts = check_mirror(gathered.mirror, gathered.sample, names, setting.mask, study.tests)
    if gathered.has_ties:
        study.notes.tell("tied p-values are spread at random, by --seed, over the gaps between them")
    study.notes.record(*mirror_verdicts)


def _reveal(
    study: Study,
    gathered: masked.GatheredTests,
    positions: tuple[Bins, ...],
    setting: MixtureSetting,
    classifier: str,
    alpha: float,
) -> revealing.RevealOutcome:
    tests = gathered.public
    is_blue = gathered.is_blue
    done = 0
    masked_at_first = int(tests.is_maskable.sum())

    def show(rows: Any) -> None:
        nonlocal done
        done += len(rows)
        progress("revealing", done, done / masked_at_first)

    threads = study.scan.resources.threads if study.tests > _FEWEST_FOR_THREADS else 1
    # The fit's rounding errors and the network's start follow the covariates' order, so that is fixed by their names.
    order = sorted(range(len(positions)), key=lambda index: positions[index].name)
    tests.codes[:] = tests.codes[order]
    axes = [positions[index].axis for index in order]
    mapper = functools.partial(parallel_map, threads=threads)
    return revealing.reveal(
        tests,
        is_blue,
        axes,
        setting,
        classifier=classifier,
        alpha=alpha,
        seed=study.plan.design.seed,
        mapper=mapper,
        on_batch=show,
    )


def _by_name(positions: tuple[Bins, ...]) -> list[Bins]:
    """The order in which `_reveal` leaves the tests' codes."""
    return sorted(positions, key=lambda bins: bins.name)


def _model_summary(model: WorkingModel) -> MixtureSummary:
    means, spreads, _ = model.components
    return {
        "components": len(means),
        "degrees": model.degrees,
        "converged": model.converged,
        "means": means,
        "variances": spreads,
    }
