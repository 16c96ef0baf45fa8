"""Chooses the columns that hold two samples in each row, for `mtcli cars`."""

import fnmatch
from typing import Any

from mtcli import validate
from mtcli.engine.two_samples import SampleColumns, TwoSamples
from mtcli.errors import UsageError
from mtcli.interface.options import Options, Variances
from mtcli.study.columns.resolving import named_column
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import Table

FORMS = "Give --mean-cols, --sd-cols and --sizes; or --x-cols and --y-cols; or --t1-col and --t2-col."


def choose_samples(table: Table, options: Options, variances: Variances) -> TwoSamples:
    least = 1 if variances == "known" else 2
    sds: list[Any] = [None, None]
    if options.sd_cols is not None:
        sds = _two_columns(table, options.sd_cols, "--sd-cols")
    summaries = [option is not None for option in (options.mean_cols, options.sizes)]
    observations = [option is not None for option in (options.x_cols, options.y_cols)]
    if all(summaries) and options.sd_cols is not None and not any(observations):
        means = _two_columns(table, options.mean_cols, "--mean-cols")
        sizes = [_size(table, size, least) for size in _pair(options.sizes, "--sizes")]
        x, y = (SampleColumns((), *sample) for sample in zip(means, sds, sizes, strict=True))
        shared = {means[0]} & {means[1]}
    elif all(observations) and not any(summaries):
        if (options.sd_cols is None) == (variances == "known"):
            raise UsageError("with --x-cols and --y-cols, give both of --variances known and --sd-cols, or neither.")
        x = SampleColumns(_observations(table, options.x_cols, "--x-cols", least), sd=sds[0])
        y = SampleColumns(_observations(table, options.y_cols, "--y-cols", least), sd=sds[1])
        shared = set(x.observations) & set(y.observations)
    else:
        raise UsageError(f"mtcli cars needs the two samples in one of three forms. {FORMS}")
    if shared:
        raise UsageError(f"{shared.pop().text} is named in both samples. Give each column to one.")
    return TwoSamples(x, y, variances)


def refuse_filter_on_samples(where: Expression | None, samples: TwoSamples) -> None:
    """Sample sizes, and standard deviations that are known, do not depend on what was measured."""
    measured: list[Expression | None] = []
    for sample in (samples.x, samples.y):
        measured += [*sample.observations, sample.mean]
        if samples.variances != "known":
            measured.append(sample.sd)
    for column in measured:
        if where is not None and column is not None and column.text in where.columns:
            raise UsageError(
                f"--where uses {column.text}, from which the tests are computed: rows chosen by one sample's values "
                "make true nulls look significant. To drop low counts, add a column with the mean over both samples "
                "together, and use that in --where."
            )


def _pair(given: Any, flag: str) -> list[Any]:
    pair = validate.comma_list(given)
    if len(pair) != 2:
        raise UsageError(f"{flag} is {given}; give two, one for each sample, as A,B.")
    return pair


def _two_columns(table: Table, given: Any, flag: str) -> list[Expression]:
    return [named_column(table, name, flag) for name in _pair(given, flag)]


def _size(table: Table, given: Any, least: int) -> Expression | float:
    try:
        number = float(given)
    except ValueError:
        return named_column(table, given, "--sizes")
    whole = int(number) if number.is_integer() else number
    return float(validate.whole_number(whole, "--sizes", least))


def _observations(table: Table, given: Any, flag: str, least: int) -> tuple[Expression, ...]:
    """The columns of one sample, given as names, positions, or patterns such as treated_*."""
    names = table.schema.names
    columns = []
    for wanted in map(str, validate.comma_list(given)):
        matches = []
        if wanted not in names:
            matches = fnmatch.filter(names, wanted)
        columns += [named_column(table, name, flag) for name in matches or [wanted]]
    if len(set(columns)) < len(columns):
        raise UsageError(f"{flag} names a column twice. Give each once.")
    if len(columns) < least:
        raise UsageError(f"{flag} names {len(columns)} column(s), but a variance needs a sample size of at least 2.")
    return tuple(columns)
