"""What AdaPT assumes: that large p-values can stand in for false discoveries, and that standard errors are known."""

import contextlib
from collections.abc import Sequence

import numpy as np

from mtcli.arrays import Ints
from mtcli.engine.passes.masked import CheckSample
from mtcli.errors import DataError
from mtcli.stats.adapt import mirror, standard_errors, ties
from mtcli.stats.adapt.masking import Mask
from mtcli.study.columns.resolving import Columns
from mtcli.tables import values
from mtcli.verdicts import Check, Verdict


def check_mirror(counts: Ints, sample: CheckSample, covariates: Sequence[str], mask: Mask, tests: int) -> list[Verdict]:
    """Whether the p-values are continuous, and their mirror region has no spike. An empty region is refused."""
    region = f"the mirror region, {mask.lambda_:.3g} to {mask.nu:.3g},"
    if mirror.is_nearly_empty(counts, mask, tests):
        raise DataError(
            f"{region} holds only {counts.sum():,} of {tests:,} p-values, so AdaPT would count almost no false "
            "discoveries. The p-values are discrete or cut, or hardly any test is null. Use mtcli ihw."
        )
    if sign := _sign_of_discreteness(sample, covariates):
        instead = "ihw" if covariates else "adjust"
        reason = (
            f"the p-values are coarse: {sign}. AdaPT counts false discoveries from the large p-values, and with "
            f"discrete ones it can count far too few. Use mtcli {instead}, which needs only that they are valid."
        )
        return [Check.CONTINUOUS.failed(reason)]
    at = mirror.spike(counts, mask)
    if at is None:
        return [Check.CONTINUOUS.passed(), Check.NO_SPIKE.passed()]
    reason = (
        f"{region} has a spike of p-values near {at:.2f}. They can pass for false discoveries, which costs power. "
        "Such spikes often come from low counts, whose p-values AdaPT cannot rely on: drop those tests with --where."
    )
    return [Check.CONTINUOUS.passed(), Check.NO_SPIKE.failed(reason)]


def _sign_of_discreteness(sample: CheckSample, covariates: Sequence[str]) -> str | None:
    if distinct := ties.few_values(sample.p, np.zeros(len(sample.p), np.uint16)):
        return f"they are tied as often as if they took only {distinct} values"
    for name, codes in zip(covariates, sample.codes, strict=True):
        if distinct := ties.few_values(sample.p, codes):
            return f"among tests of like {name}, they are tied as often as if they took only {distinct} values"
    if ties.is_drained_to_one(sample.p):
        return f"{np.mean(sample.p == 1):.0%} are exactly 1 and few lie just below, as with exact tests on small counts"
    return None


def check_errors(columns: Columns, name: str, sample: CheckSample, is_interval: bool) -> list[Verdict]:
    """Whether the standard errors in the column `name` look known, and not estimated from few samples."""
    assert sample.z is not None
    assert sample.errors is not None
    width = standard_errors.narrowing(sample.z.astype(np.float64), sample.errors.astype(np.float64))
    remedy = "Give their degrees of freedom with --df."
    if is_interval:
        remedy = "Leave out --z-col, --se-col, --null and --delta, and name the p-values of your t-tests with --p-col."
    # The table's p-values for an interval null are larger than those for a point null, whatever the errors.
    if not is_interval and (p_col := _t_test_column(columns, name)):
        sign = f"{p_col} holds the p-values of t-tests with under {standard_errors.FEW_DEGREES} degrees of freedom"
    elif width is not None:
        sign = f"where they are largest, z-values are {1 - width:.0%} narrower than those of true nulls"
    elif columns.context.options.df is None:
        reason = (
            f"--se-col takes the standard errors in {name} as known. If they were estimated, as a t-test's are, that "
            "can "
            f"give far too many false discoveries, and no check is sure to see it. {remedy} If they are known, or come "
            "from thousands of samples, pass --df inf."
        )
        return [Check.KNOWN_ERRORS.passed(name), Check.ERRORS_VOUCHED_FOR.failed(reason, name)]
    else:
        return [Check.KNOWN_ERRORS.passed(name)]
    reason = (
        f"the standard errors in {name} look estimated from few samples: {sign}. Taken as known, they can give far too "
        f"many false discoveries. {remedy}"
    )
    return [Check.KNOWN_ERRORS.failed(reason, name)]


def _t_test_column(columns: Columns, error: str) -> str | None:
    """A column of the table's own p-values that, in its first rows, gives the errors away as estimates."""
    table = columns.table
    estimate = columns.tested.expression
    if estimate.sql is not None:
        return None
    for name in columns.roles.raw_p_columns():
        if columns.roles.p_scale(name) != "p":
            continue
        first = table.sample(list(dict.fromkeys([estimate.text, error, name])))
        with contextlib.suppress(values.NotANumber), np.errstate(all="ignore"):
            numbers = {
                column: values.to_numbers(written, table.files[0].decimal_comma) for column, written in first.items()
            }
            if standard_errors.are_of_t_tests(numbers[name], numbers[estimate.text] / numbers[error]):
                return name
    return None
