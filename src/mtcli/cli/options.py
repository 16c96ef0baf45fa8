"""Options that several commands take, declared once, and the call from a command into the library."""

import contextlib
import decimal
import shlex
import sys
from collections.abc import Callable
from typing import Any, get_args

import click

import mtcli
from mtcli.cli import startup, terminal
from mtcli.notes import INVOCATION
from mtcli.options import AUTO, DEFAULT_ALPHA, DEFAULT_PREFIX, DEFAULT_SEED, PScale
from mtcli.runtime import resources

Decorator = Callable[[Any], Any]
_Type: Any = click.ParamType  # generic only in recent versions


class _Count(_Type):
    name = "n"

    def convert(self, value: Any, param: Any, ctx: Any) -> int:
        with contextlib.suppress(ArithmeticError):
            number = decimal.Decimal(str(value))
            if abs(number) < 10**19 and number == int(number):
                return int(number)
        raise click.BadParameter(f"{value!r} is not a whole number, such as 5 or 1e8.", ctx, param)


class _OrAuto(_Type):
    def __init__(self, inner: Any) -> None:
        self._inner = inner
        self.name = f"auto|{inner.name}"

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        return AUTO if value == AUTO else self._inner.convert(value, param, ctx)


COUNT = _Count()
COUNT_OR_AUTO = _OrAuto(COUNT)
NUMBER_OR_AUTO = _OrAuto(click.FLOAT)


def stack(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def choice(*names: str) -> Any:
    return click.Choice(names, case_sensitive=False)


inputs = click.argument("data", metavar="INPUT...", nargs=-1)
alpha = click.option("--alpha", type=float, default=DEFAULT_ALPHA, show_default=True, help="The error rate to control.")
seed = click.option("--seed", type=COUNT, default=DEFAULT_SEED, show_default=True, help="Seeds all that is random.")
quiet = click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors.")
threads = click.option("--threads", type=COUNT, help="Default: the CPUs that this job was given.")
summary = click.option("--summary", metavar="FILE", help="Write counts, warnings and all options as JSON.")
k = click.option("--k", type=COUNT, help="Bonferroni: bound the chance of k or more false discoveries.  [default: 1]")

covariates = stack(
    click.option(
        "--covariate-col",
        metavar="COL",
        multiple=True,
        help="A column or an SQL expression, such as 'abs(tss_distance)'. Default: recognised by its name.",
    ),
    click.option("--categorical", metavar="COL", multiple=True, help="A covariate whose values are unordered labels."),
)
outside = stack(
    click.option("--join", metavar="FILE", multiple=True, help="Take the columns that options use from this file too."),
    click.option(
        "--on", metavar="A[=B],...", multiple=True, help="For --join: match column A of the input with B of the file."
    ),
    click.option(
        "--bed",
        metavar="NAME=FILE",
        multiple=True,
        help="Add NAME, the distance to the nearest interval. Without --covariate-col, it is the covariate.",
    ),
    click.option("--chrom-col", metavar="COL", help="The chromosomes. Default: recognised."),
    click.option("--pos-col", metavar="COL", help="The positions, from 1. Default: recognised."),
)
each = click.option("--each", metavar="COL", help="A separate analysis for each value, such as each tissue.")
folds = stack(
    click.option(
        "--fold-col",
        metavar="COL",
        help="A column, an SQL expression or 'file', each value of which is a fold. Default: random folds.",
    ),
    click.option("--folds", type=COUNT, help="Random folds, or folds to group more than 64 values into.  [default: 5]"),
)
bins = click.option("--bins", type=COUNT_OR_AUTO, metavar="N", multiple=True, help="Use N bins of equal counts.")
breaks = click.option(
    "--breaks", metavar="A,B,...", multiple=True, help="Split bins here; each includes its upper edge."
)
weights = click.option(
    "--weights", metavar="FILE", help="Write a row for each fold and bin, with its weight and threshold."
)
p_values = stack(
    click.option(
        "--p-col", metavar="COL", help="The p-values: a name, a position or an SQL expression. Default: recognised."
    ),
    click.option("--p-scale", type=choice(*get_args(PScale)), help="Default: from the column's name."),
)
z_values = click.option("--z-col", metavar="COL", help="Use z-values in place of p-values.")
reading = stack(
    click.option("--where", metavar="SQL", help="Use only these rows, as in \"TEST = 'ADD'\"."),
    click.option("--columns", metavar="A,B,...", help="Names for the columns of a text file without a header."),
    click.option(
        "--sep",
        metavar="CHAR",
        help="The separator: a character, tab, space or whitespace. Default: detected.",
    ),
    click.option("--encoding", metavar="NAME", help="Of text input. Default: UTF-8, UTF-16 or Windows-1252, detected."),
    click.option("--sheet", metavar="NAME", help="Of an .xlsx file with several: its name, or its position from 1."),
    click.option("--complete", is_flag=True, help="The input holds every test, although it looks cut."),
)
totals = stack(
    click.option("--snps", metavar="FILE", help="For cut input: SNP locations (table, VCF, .bim, .pvar or BED)."),
    click.option("--genes", metavar="FILE", help="For cut input: gene locations (table, BED, GTF or GFF3)."),
    click.option("--pairs", type=choice("cis", "trans", "chromosome", "all"), help="Which SNP-gene pairs were tested."),
    click.option("--cis-dist", type=float, metavar="BASES", help="The scan's cis distance.  [default: 1e6]"),
    click.option("--counts", metavar="FILE", help="For cut input: a table of upper or level, tests, fold and gene."),
    click.option("--censored-at", type=float, metavar="P", help="The threshold at which the input was cut."),
)
writing = stack(
    click.option(
        "-o",
        "--output",
        metavar="FILE",
        default="-",
        help="Ends in .tsv, .csv (with .gz or .zst), .parquet, .arrow or .xlsx. Default: TSV on standard output.",
    ),
    click.option("--all", is_flag=True, help="Write every row, not only the discoveries."),
    click.option("--typed", is_flag=True, help="In Parquet or Arrow output, write numbers from text as numbers."),
    click.option("--prefix", default=DEFAULT_PREFIX, show_default=True, help="Starts the names of the added columns."),
    summary,
    click.option("--report", metavar="FILE", help="Write an HTML page that shows whether to trust the result."),
    click.option("--p-floor", type=float, metavar="P", help="Raise smaller p-values to this, if they were rounded."),
    click.option("--strict", is_flag=True, help="Exit with status 1 if a check of the guarantee fails."),
)
machine = stack(
    threads,
    click.option("--memory", metavar="SIZE", help="Stay under this much memory, such as 400M."),
    click.option("--tmpdir", metavar="DIR", help="For temporary files. Default: $TMPDIR."),
    click.option("--scheduler", metavar="ADDRESS|FILE", help="Read the files on this Dask cluster."),
    quiet,
)


def call(command: str, *arguments: Any, quiet: bool, **options: Any) -> None:
    """Run the public function of that name, once the libraries' thread limits are set, and report."""
    terminal.listen(quiet)
    INVOCATION.set(shlex.join(["mtcli", *sys.argv[1:]]))
    threads = resources.allot(options.get("threads"), options.get("memory"), None).threads
    with startup.loading_libraries(threads, may_skip_pandas=options.get("scheduler") is None):
        function = getattr(mtcli, command)
    given = {name: value for name, value in options.items() if value is not None and value != ()}
    result = function(*arguments, **given)
    terminal.close(None if result is None else result.summary)
    terminal.name_files(_written(given, result))


def _written(given: dict[str, Any], result: Any) -> list[str]:
    """The files of a run that tested."""
    if result is None:
        return []
    names = [given.get(option) for option in ("output", "variants", "loci", "weights", "summary", "report")]
    if "each" in result.summary and names[-1]:
        names[-1] = f"a report for each part, such as {result.summary['each'][0]['report']}"
    return [name for name in names if name not in (None, "-")]


def paths(data: tuple[str, ...]) -> list[str]:
    """With no INPUT, a command reads its standard input, unless that is a terminal."""
    if not data and (sys.stdin is None or sys.stdin.isatty()):
        raise click.UsageError("no INPUT: name files, a directory or a quoted glob, or pipe a table in.")
    return list(data) or ["-"]
