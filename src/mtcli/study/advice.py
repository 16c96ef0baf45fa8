"""Commands that messages suggest."""

import shlex
from collections.abc import Sequence

from mtcli import validate
from mtcli.errors import Remedy
from mtcli.study.columns.profiles import MATRIX_EQTL
from mtcli.study.columns.roles import Roles
from mtcli.study.context import Context
from mtcli.tables.table import Table


def suggested(command: str, table: Table, options: Remedy) -> str:
    """A command on the same input, ready to be pasted."""
    inputs = [file.name for file in table.files]
    if not table.sources or table.sources[0].is_pipe or len(inputs) > 3:
        inputs = ["INPUT"]
    return command_line(command, inputs, options)


def command_line(command: str, inputs: Sequence[str], options: Remedy) -> str:
    return f"{shlex.join(['mtcli', command, *inputs])} {validate.as_flags(options)}".rstrip()


def give_whole_scan(context: Context) -> str:
    return f"mtcli {context.command.name} needs the large p-values too. Give it the whole scan, or use mtcli ihw."


def give_total(context: Context, table: Table) -> str:
    """What to do with input that was cut."""
    what = "the number of tests"
    counts = "--counts"
    censor = "mtcli censor"
    if context.command.takes("tests"):
        counts = "--tests N, --counts"
    elif context.command.decides_groups:
        what = "the number of each gene's tests"
        counts = "--counts (columns gene and tests)"
        censor = "mtcli censor --gene-col"
    if MATRIX_EQTL not in Roles(table).profiles:
        return f"Give {what} with {counts} or --snps and --genes, or cut the whole scan with {censor}."
    located = {"snps": "snpsloc.txt", "genes": "geneloc.txt", "pairs": "cis", "cis_dist": "1e6"}
    command = suggested(context.command.name, table, located)
    return (
        f"Give {what} with {counts} or the scan's location files:\n  {command}\n"
        "(--pairs is cis, trans, chromosome or all.)"
    )


def give_known_total(context: Context, table: Table, tests: int) -> str | None:
    """Advice for input whose number of tests is known, or None where that number alone is of no use."""
    if context.command.takes("tests"):
        return f"Pass --tests {tests}."
    if context.command.adjust_can_stand_in:
        command = suggested("adjust", table, reading_options(context) | {"tests": tests})
        return (
            f"mtcli {context.command.name} needs to know more of the tests that were left out. Export all of them, or "
            f"correct these without a covariate:\n  {command}"
        )
    return None


def reading_options(context: Context) -> Remedy:
    """The options that were given and that another command would need to test the same rows."""
    names = ("p_col", "p_scale", "z_col", "where", "once_per", "misnamed", "columns", "sep", "encoding", "sheet")
    given = {name: getattr(context.options, name) for name in names if getattr(context.options, name) is not None}
    for name in given.keys() & {"once_per", "columns"}:
        given[name] = ",".join(validate.comma_list(given[name]))
    return given


def only_rows_where(condition: str, context: Context) -> Remedy:
    """A --where that adds a condition to the one that was given."""
    given = context.options.where
    if given is None:
        return {"where": condition}
    return {"where": f"{condition} AND ({given})"}


def in_sql(column: str) -> str:
    if column.isidentifier():
        return column
    return '"' + column.replace('"', '""') + '"'


def equals(column: str, label: str) -> str:
    """The SQL condition that a column holds this label."""
    text = label.replace("'", "''")
    return f"{in_sql(column)} = '{text}'"
