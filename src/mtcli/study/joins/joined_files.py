"""--join FILE --on A=B: a left join, which never drops or repeats a test."""

import re
from collections.abc import Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from mtcli import limits, validate
from mtcli.errors import DataError, UsageError
from mtcli.study.columns.resolving import Columns, OutsideColumns
from mtcli.study.context import Context
from mtcli.study.joins.uses import ColumnUse
from mtcli.tables import values
from mtcli.tables.columns import find, listed
from mtcli.tables.held import Room
from mtcli.tables.join.joined import JoinedColumn, JoinedColumns, read_joined
from mtcli.tables.join.key_values import Matching
from mtcli.tables.join.matching import SUFFIXES, KeyPair
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import Table, is_path
from mtcli.tables.text.dialect import TextOptions

_PHENOTYPE_GROUPS = ("phenotype_id", "group_id")
_QUOTED = r"""'[^']*'|"[^"]*"|\((?:[^()]|\([^()]*\))*\)"""


def files_and_keys(context: Context) -> list[tuple[Any, str]]:
    given = context.options.join
    on = context.options.on
    if given is None:
        files = []
    elif isinstance(given, list | tuple):
        files = list(given)
    else:
        files = [given]
    keys = [str(key) for key in validate.as_list(on)]
    if not files:
        validate.refuse_given("needs --join", on=on)
    elif not keys:
        raise UsageError("--join needs --on, the columns to match: such as --on ID, --on ID=rsid or --on CHROM,POS.")
    elif len(keys) not in (1, len(files)):
        raise UsageError(
            f"--on is given {len(keys)} times for {len(files)} --join. Give it once for all, or once for each; "
            "several keys of one file are parted by commas."
        )
    if len(files) > limits.JOINS:
        raise UsageError(f"{len(files)} files to --join are more than the limit of {limits.JOINS}. Join some first.")
    return list(zip(files, keys * len(files), strict=False))


def join(columns: Columns, data: Any, on: str, uses: Sequence[ColumnUse], number: int) -> OutsideColumns:
    """Reads one file of --join, and indexes it by its keys. `number` counts the joined files from 1."""
    context = columns.context
    table = columns.table
    sides = [_sides(pair, on) for pair in _split(on, ",")]
    keys = tuple(columns.key(ours, "--on") for ours, _, _ in sides)
    if (remembered := f"join {number}") not in table.memory:  # the parts of --each share it
        file = context.open_table(data, _text_options(context, [theirs for _, theirs, _ in sides]))
        name = file.name if is_path(data) else f"table {number}"
        pairs = [
            KeyPair(key, find(file, theirs, "--on"), asked) for key, (_, theirs, asked) in zip(keys, sides, strict=True)
        ]
        key_names = [pair.theirs for pair in pairs]
        prefix = "joined_" if number == 1 else f"joined{number}_"
        wanted = _wanted(table, file, keys, key_names, uses=uses, prefix=prefix)
        room = Room.beside(table, context.resources, context.options.memory)
        joined = read_joined(table, file, pairs, wanted, flag=f"mtcli_joined_{number}", room=room)
        file.check_unchanged()
        _check_spelling(table, name, joined, key_names)
        table.memory[remembered] = OutsideColumns("--join", name, on=on, keys=keys, derived=joined, flag=joined.flag)
    return table.memory[remembered]


def _text_options(context: Context, key_names: Sequence[str]) -> TextOptions:
    """tensorQTL's file of phenotype groups has no header. Its columns go by the names in that tool's manual."""
    phenotype, group = _PHENOTYPE_GROUPS
    if list(key_names) == [phenotype] and str(context.options.gene_col).endswith(group):
        return TextOptions(unwritten_names=_PHENOTYPE_GROUPS)
    return TextOptions()


def _split(text: str, mark: str) -> list[str]:
    """Splits at `mark`, but not inside quotes or brackets."""
    cuts = [match.start() for match in re.finditer(f"{_QUOTED}|{mark}", text) if match[0] == mark]
    return [text[start + 1 : end].strip() for start, end in zip([-1, *cuts], [*cuts, len(text)], strict=True)]


def _sides(pair: str, on: str) -> tuple[str, str, Matching | None]:
    """Returns the input's side, the file's, and the matching that a suffix asks for."""
    asked = None
    for suffix, matching in SUFFIXES.items():
        if pair.lower().endswith(suffix):
            pair = pair[: -len(suffix)]
            asked = matching
    sides = _split(pair, "=")
    if len(sides) > 2 or not all(sides):
        raise UsageError(f"--on {on} is not a list of columns. Write it like ID, ID=rsid or CHROM=chr,POS=bp.")
    return sides[0], sides[-1], asked


def _wanted(
    table: Table, file: Table, keys: Sequence[Expression], key_names: list[str], uses: Sequence[ColumnUse], prefix: str
) -> list[JoinedColumn]:
    """A column whose name the input has too goes by that name with `prefix`."""
    taken = {name.lstrip("#").casefold(): name for name in table.schema.names}
    matched = {name for key in keys for name in key.columns}
    offered = {}
    used = dict[str, list[ColumnUse]]()
    for column in file.schema.names:
        rival = taken.get(column.lstrip("#").casefold())
        offered_as = column if rival is None else prefix + column
        offered[offered_as] = column
        if rival is None or (column in key_names and rival in matched):
            continue
        for use in uses:
            if use.among([rival]):
                raise _in_both(table, file, use, rival, prefix + column)
    for use in uses:
        for name in use.among([*table.schema.names, *offered]):
            if name in offered and name not in table.schema.names:
                used.setdefault(name, []).append(use)
    if not used:
        others = [name for name, column in offered.items() if column not in key_names]
        raise UsageError(
            f"no option uses a column of --join {file.name}, which offers {listed(others) or 'none but its keys'}. "
            "Name one with --covariate-col."
        )
    first_rows = file.sample([offered[name] for name in used])
    return [
        JoinedColumn(offered[name], name, _is_read_as_numbers(first_rows[offered[name]], its_uses))
        for name, its_uses in used.items()
    ]


def _is_read_as_numbers(first_rows: pa.Array, uses: Sequence[ColumnUse]) -> bool:
    if not all(use.is_of_numbers for use in uses) or any("'" in use.text for use in uses):
        return False
    return len(values.canonical(first_rows).drop_null()) > 0 and values.number_share(first_rows) > 0.5


def _in_both(table: Table, file: Table, use: ColumnUse, name: str, joined_name: str) -> UsageError:
    remedy = f"give its position: {use.option} {table.schema.names.index(name) + 1}"
    if name.casefold().lstrip("#") != use.text.strip().casefold().lstrip("#"):
        remedy = f"rename or remove {name} in {file.name}"
    return UsageError(
        f"{use.option} uses {name}, which both {table.name} and {file.name} have. For that of {file.name}, write "
        f"{joined_name}. For that of {table.name}, {remedy}."
    )


def _check_spelling(table: Table, file: str, joined: JoinedColumns, key_names: Sequence[str]) -> None:
    """Refuses keys that differ only by `chr`. It judges by the first rows, so that a long run is not wasted."""
    first_rows = table.read(lambda batch: [key.values(batch)[:1000] for key in joined.keys], 1)
    if not first_rows or (joined.index.find(joined.index.codes(first_rows[0], decimal_comma=False)) >= 0).any():
        return
    for place, (key, theirs) in enumerate(zip(joined.keys, key_names, strict=True)):
        ours = values.canonical(first_rows[0][place]).drop_null()
        if not len(ours) or joined.index.has_any(place, ours):
            continue
        has_prefix = str(ours[0]).startswith("chr")
        new_prefix = "" if has_prefix else "chr"
        respelled = pc.replace_substring_regex(ours, "^(chr)?", new_prefix, max_replacements=1)
        if joined.index.has_any(place, respelled):
            raise DataError(
                f"--join {file} matches nothing: {key.text} in {table.name} has {ours[0]} where {theirs} in {file} has "
                f'{respelled[0]}. In --on, write "{respelling(key, has_prefix)}={theirs}" for that key.'
            )


def respelling(chromosome: Expression, has_prefix: bool) -> str:
    """SQL that takes chr away, or adds it, to stand between double quotes in a shell."""
    name = chromosome.text
    if not (chromosome.sql or name.isidentifier()):
        name = f'\\"{name}\\"'
    if has_prefix:
        return f"replace({name}, 'chr', '')"
    return f"concat('chr', {name})"
