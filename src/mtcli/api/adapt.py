"""AdaPT-GMM."""

import functools
from collections.abc import Sequence
from typing import Any, Literal, Unpack

import numpy as np

from mtcli import resources
from mtcli.api import covariates as covariate_options
from mtcli.api import guarantees, trust
from mtcli.api import options as checks
from mtcli.api.options import Options
from mtcli.api.result import Result
from mtcli.api.run import Run
from mtcli.api.study import Design, Study, WholeStudy
from mtcli.api.whole import open_whole
from mtcli.arrays import Ints
from mtcli.engine import masked
from mtcli.engine.bins import BinRequest, Bins, choose_bins
from mtcli.engine.keys import Covariate, KeyReader
from mtcli.engine.selection import Baseline
from mtcli.engine.statistics import ZValues
from mtcli.engine.tally import Layout
from mtcli.engine.threads import parallel_map
from mtcli.errors import DataError, UsageError
from mtcli.notes import progress
from mtcli.report.evidence import Curves, Evidence, Words
from mtcli.stats.adapt import revealing
from mtcli.stats.adapt.classifiers import CLASSIFIERS
from mtcli.stats.adapt.masking import Hypothesis, Mask, Shape
from mtcli.stats.adapt.mixture import Setting
from mtcli.stats.problem import Procedure
from mtcli.tables.columns import NoCovariate

_MOST_TESTS = 2**31 - 1
_POSITIONS = 64  # of a numeric covariate, on which its spline is evaluated; a large input gets finer tails too
_FEWEST_IN_MIRROR = 0.05  # of what nulls alone would put there
_SPIKE_CELLS = 16


def adapt(
    data: Any,
    *,
    alpha: float = 0.05,
    covariate_col: str | Sequence[str] | None = None,
    categorical: str | Sequence[str] | None = None,
    z_col: str | None = None,
    se_col: str | None = None,
    null: Hypothesis | None = None,
    delta: float | None = None,
    mask: str | Sequence[float] | None = None,
    shape: Shape | None = None,
    symmetric: bool | None = None,
    classifier: Literal["logit", "network"] = "logit",
    seed: int = 1,
    **options: Unpack[Options],
) -> Result:
    """Learn the best rejection region from partly masked p-values, revealing them one by one.

    It controls the FDR in finite samples if the tests are independent, and null p-values are independent of
    the covariates and have a density that does not decrease. `data` and the result are as for `ihw`, and
    each keyword is the flag of `mtcli adapt` with that name. Memory grows with the number of tests.
    """
    checks.check_keywords("adapt", options, Options.__annotations__)
    alpha, seed = checks.proportion(alpha, "--alpha"), checks.whole(seed, "--seed", 0)
    checks.one_of(classifier, "--classifier", [*CLASSIFIERS])
    null, delta, symmetric = _hypothesis(z_col, se_col, null, delta, symmetric)
    shape = checks.one_of(shape or ("comb" if null == "interval" else "tent"), "--shape", ("tent", "comb"))
    given_mask = None if mask is None else _mask(mask, shape)

    with Run.start("adapt", options) as run:
        run.resolved |= {"alpha": alpha, "method": "adapt", "null": null, "delta": delta, "shape": shape}
        run.resolved |= {"symmetric": symmetric, "classifier": classifier, "seed": seed}
        remedy = open_whole(run, data)
        reader = _reader(run, z_col, se_col, null, delta, covariate_col, categorical)
        per_test = masked.bytes_per_test(len(reader.covariates), se_col is not None)
        if reader.where is None:  # Parquet knows its rows before any is read
            _check_memory(run, sum(getattr(file, "rows", 0) for file in run.table.files), per_test)
        study = WholeStudy(run, Design(has_folds=False), remedy, reader)
        run.reserve_columns([])
        study.count()
        _check_memory(run, study.tests, per_test)
        run.make_room(study.tests * per_test)
        study.scan.resources = run.resources

        tally, grid = study.tally(alpha)
        trust.check_covariates(study, tally, grid)
        setting = Setting(given_mask or Mask.default(study.tests, alpha, shape), null, delta, symmetric)
        outcome = _reveal(study, setting, classifier, alpha, seed, se_col is not None)
        procedure = Procedure("bh", alpha, study.tests)
        decision = masked.ListedDecision(study.layout, outcome.rejected, study.tests)
        selected = run.select(study.scan, decision, Baseline.from_counts(tally, grid, procedure))
        _record(run, setting, outcome, alpha)
        return run.finish(
            Evidence(study.layout, grid, tally, procedure, selected.by_stratum[None], own=[_path(outcome, alpha)])
        )


def _hypothesis(
    z_col: str | None, se_col: str | None, null: Hypothesis | None, delta: float | None, symmetric: bool | None
) -> tuple[Hypothesis, float, bool]:
    null = checks.one_of(null or ("point" if z_col else "one-sided"), "--null", ("one-sided", "point", "interval"))
    if z_col is None:
        checks.refuse_given("needs --z-col", se_col=se_col)
        if null == "interval":
            raise UsageError("--null interval needs the estimates themselves. Name them with --z-col.")
    if null != "interval":
        checks.refuse_given("belongs to --null interval", delta=delta)
    elif delta is None:
        raise UsageError("--null interval needs --delta, the largest effect that counts as null.")
    symmetric = null != "one-sided" if symmetric is None else bool(symmetric)
    return null, 0.0 if delta is None else checks.non_negative(delta, "--delta"), symmetric


def _mask(given: Any, shape: Shape) -> Mask:
    try:
        alpha_m, lambda_, nu = map(float, checks.comma_list(given))
    except (TypeError, ValueError):
        raise UsageError(f"--mask {given} is not three numbers; write it like 0.3,0.3,0.9.") from None
    if not 0 < alpha_m <= lambda_ < nu <= 1:
        raise UsageError(f"--mask {given} is out of order. A,L,N must satisfy 0 < A <= L < N <= 1.")
    return Mask(alpha_m, lambda_, nu, shape)


def _reader(
    run: Run, z_col: str | None, se_col: str | None, null: Hypothesis, delta: float, named: Any, categorical: Any
) -> KeyReader:
    p, scale = run.p_values() if z_col is None else (run.statistic(z_col, "--z-col"), "p")
    error = None if se_col is None else run.column(se_col, "--se-col")
    run.resolved |= {"z_col": None if z_col is None else p.text, "se_col": error.text if error else None}
    covariates: tuple[Covariate, ...] = ()
    try:
        covariates = covariate_options.resolve_covariates(
            run, named, categorical, [p.text, error.text if error else ""]
        )
    except NoCovariate as lacking:
        if lacking.is_doubt:
            raise
        run.notes.warn(
            f"no covariate is recognised in {run.table.name}, so none is used. Name one with --covariate-col."
        )
    statistic = None if z_col is None else ZValues(p, error, null == "one-sided", delta)
    return KeyReader(p, scale, covariates, where=run.where(), statistic=statistic)


def _check_memory(run: Run, tests: int, per_test: int) -> None:
    given = run.options.get("memory")
    needed = resources.SMALLEST_MEMORY + tests * per_test
    if tests > _MOST_TESTS:
        raise DataError(f"{tests:,} tests are more than mtcli adapt's limit of {_MOST_TESTS:,}. Use mtcli ihw.")
    if needed > (resources.available_memory() if given is None else resources.parse_size(given)):
        limit = "this job has" if given is None else f"--memory {given}"
        raise DataError(
            f"mtcli adapt keeps {per_test} bytes for each of {tests:,} tests, so it needs "
            f"{needed // resources.MB + 1:,}M, more than {limit}. "
            "Give it more memory, or use mtcli ihw, whose memory is constant."
        )


def _positions(study: Study) -> tuple[Bins, ...]:
    """Each covariate's own fine bins, which form no grid."""
    request = BinRequest(None if study.tests > 250 * _POSITIONS else _POSITIONS)
    census = study.survey.census
    return tuple(
        choose_bins(census.only(index), [each.term.text], [request])[0]
        for index, each in enumerate(study.reader.covariates)
    )


def _reveal(
    study: Study, setting: Setting, classifier: str, alpha: float, seed: int, has_errors: bool
) -> revealing.Outcome:
    positions, done = _positions(study), 0
    tests, is_blue, mirror = masked.gather(study.scan, positions, setting, study.tests, has_errors)
    _check_mirror(study, setting.mask, mirror)
    if study.tests and trust.looks_linked(study):
        study.run.notes.warn(
            "the tests look like linked variants, but AdaPT needs independent tests. "
            "mtcli ihw --fold-col with --method by allows dependence."
        )

    def show(rows: Any) -> None:
        nonlocal done
        done += len(rows)
        progress("revealing", done, 0.0)

    mapper = functools.partial(parallel_map, threads=study.run.resources.threads if study.tests > 200_000 else 1)
    return revealing.reveal(
        tests, is_blue, Layout(None, positions).axes, setting, classifier, alpha, seed, mapper, show
    )


def _check_mirror(study: Study, mask: Mask, counts: Ints) -> None:
    """The mirror region stands in for the false discoveries, so its p-values must be spread as nulls' are."""
    blue, expected = int(counts.sum()), study.tests * (mask.nu - mask.lambda_)
    region = f"the mirror region, {mask.lambda_:.3g} to {mask.nu:.3g},"
    if expected >= 10 and blue < _FEWEST_IN_MIRROR * expected:
        raise DataError(
            f"{region} holds only {blue:,} of {study.tests:,} p-values, so AdaPT would count almost no false "
            "discoveries. The p-values are discrete or cut, or hardly any test is null. Use mtcli ihw."
        )
    distinct = int(np.count_nonzero(counts))
    if distinct < min(blue / 2, 100):
        study.run.notes.warn(
            f"the p-values are coarse: {region} holds only about {distinct} distinct values. Discrete p-values can "
            "break AdaPT's guarantee badly. Prefer mtcli ihw, which needs only that they are valid."
        )
        return
    pooled = counts.reshape(_SPIKE_CELLS, -1).sum(axis=1)
    # Alternatives make the density fall; only a rise above what lies to its left is a spike.
    usual = np.maximum([pooled[: max(cell, 4)].mean() for cell in range(_SPIKE_CELLS)], 1)
    spikes = (pooled > 1.5 * usual) & (pooled > usual + 5 * np.sqrt(usual)) & (np.arange(_SPIKE_CELLS) > 1)
    if spikes.any():
        at = mask.lambda_ + (np.argmax(pooled * spikes) + 0.5) / _SPIKE_CELLS * (mask.nu - mask.lambda_)
        study.run.notes.warn(
            f"{region} has a spike of p-values near {at:.2f}. They are counted as false discoveries, which costs "
            "power but not validity. Such spikes often come from low counts: drop those tests with --where."
        )


def _record(run: Run, setting: Setting, outcome: revealing.Outcome, alpha: float) -> None:
    mask, model = setting.mask, outcome.model
    run.resolved |= {"mask": [mask.alpha_m, mask.lambda_, mask.nu], "zeta": mask.zeta, "model": None}
    run.resolved |= {"estimated_fdp": outcome.estimated_fdp, "guarantee": guarantees.of_adapt(alpha)}
    if model:
        means, spreads, _ = model.components
        run.resolved["model"] = {"components": len(means), "degrees": model.degrees, "converged": model.converged}
        run.resolved["model"] |= {"means": means, "variances": spreads}
        if not model.converged:
            run.notes.warn("the EM fit did not converge. That can cost power, never validity.")


def _path(outcome: revealing.Outcome, alpha: float) -> Curves:
    words = Words(
        "The estimated FDP as tests are revealed",
        "AdaPT moves from right to left, and stops when the estimate reaches alpha, the dotted line.",
        "a steady fall to the line.",
        "a curve that stays high or turns up: there is little signal, or a spike in the mirror region.",
    )
    red, estimates = outcome.path[np.isfinite(outcome.path[:, 1])].T
    return Curves(
        words,
        "candidate discoveries",
        "estimated FDP",
        {"path": (red, np.minimum(estimates, 1.5))},
        alpha,
        len(red) > 1,
    )
