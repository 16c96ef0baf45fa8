"""Whether the null p-values are independent of each covariate."""

import numpy as np

from mtcli.arrays import Ints
from mtcli.engine.bins import Bins
from mtcli.errors import ColumnError
from mtcli.stats.diagnostics import strata, thresholded
from mtcli.stats.pgrid import PGrid
from mtcli.study.checks.shared_samples import check_shared_samples
from mtcli.study.counting import Tally
from mtcli.study.study import Study
from mtcli.verdicts import Check, Verdict

_FEWEST_EXPECTED = 50
_LACKING = 0.1


def check_covariates(study: Study, tally: Tally) -> list[Verdict]:
    verdicts = [_check_covariate(study, tally, index) for index in range(len(study.layout.covariates))]
    guessed = [verdict.subject for verdict in study.notes.verdicts_of(Check.COVARIATE_KNOWN)]
    for verdict in verdicts:
        if verdict.has_failed and verdict.subject in guessed:
            instead = ", or use mtcli adjust" if study.plan.context.command.adjust_can_stand_in else ""
            raise ColumnError(
                f"{verdict.subject} was taken as the covariate only because no other column could be, and it seems to "
                f"depend on the results. Name one that was known before testing with --covariate-col{instead}."
            )
    return verdicts + check_shared_samples(study, tally)


def _check_covariate(study: Study, tally: Tally, index: int) -> Verdict:
    bins = study.layout.covariates[index]
    if study.plan.is_cut:
        return _check_cut_input(study, tally, index)
    by_fold = strata.margin(tally.counts, study.layout.axes, index, at=1)
    along = by_fold.sum(axis=0)
    inflation = 1.0
    if study.plan.reader.fold is not None:
        # The tests of one fold may be dependent, so only what other folds repeat says anything of the covariate.
        along[np.count_nonzero(by_fold.sum(axis=2), axis=0) < 2] = 0
        inflation = strata.inflation_by_folds(by_fold, tally.grid, bins.axis)
    sign = _sign(along, tally.grid, bins, inflation)
    if sign is None:
        return Check.COVARIATE.passed(bins.name)
    return Check.COVARIATE.failed(
        f"the covariate {bins.name} seems to sort the null p-values, which breaks the guarantee. {sign} Use a "
        "covariate that is independent of the p-value under the null: never a statistic, an effect size, or an "
        "annotation of the top hits alone.",
        bins.name,
    )


def _check_cut_input(study: Study, tally: Tally, index: int) -> Verdict:
    """All that can be seen is a joined file that lists only tests with a row: nulls alone give the others some."""
    bins = study.layout.covariates[index]
    covariate = study.plan.reader.covariates[index]
    if bins.has_missing and any(map(study.plan.columns.source_of, covariate.expression.columns)):
        missing = strata.margin(tally.counts.sum(axis=0), study.layout.axes, index)[-1]
        lowest_cut = min((facts.largest for facts in study.first_pass.files if facts.tests), default=0.0)
        rows = int(missing[:-1].sum())
        expected = missing.sum() * lowest_cut
        if expected >= _FEWEST_EXPECTED and rows < _LACKING * expected:
            return Check.COVARIATE.failed(
                f"the covariate {bins.name} seems to be known mainly for tests with small p-values, which breaks the "
                f"guarantee. Where it is missing, {rows:,} tests have a row, against about {expected:,.0f} by chance. "
                "Join a file that was not filtered by this study's results.",
                bins.name,
            )
    return Check.COVARIATE.not_possible("the input is cut", bins.name)


def _sign(counts: Ints, grid: PGrid, bins: Bins, inflation: float) -> str | None:
    if shortage := strata.sorted_nulls(counts, grid, bins.axis, inflation):
        return (
            f"Where it is {bins.label(shortage.bins)}, {shortage.found:,} p-values exceed {strata.TOP:.2f}, "
            f"against about {shortage.expected:,.0f} from its nulls, while other strata have too many."
        )
    if step := thresholded.find_step(counts, grid, bins.axis):
        how = "end abruptly near" if step.holds_the_small else "are mostly missing under"
        return f"Where it is {bins.label(step.bins)}, the p-values {how} {step.at:.1g}."
    return None
