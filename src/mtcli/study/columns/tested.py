"""Chooses what is tested: a column of p-values, an expression that gives them, or a statistic."""

import contextlib
import re

from mtcli import validate
from mtcli.errors import ColumnError, CutInput, DataError, MtcliError
from mtcli.interface.options import PScale
from mtcli.study.columns import name_parts
from mtcli.study.columns.meanings import Meaning
from mtcli.study.columns.other_p_values import adjusted_copy, compare, other_raw_columns, p_of_whole_gene
from mtcli.study.columns.resolving import Columns, TestedColumn
from mtcli.study.columns.roles import Roles
from mtcli.study.context import Context
from mtcli.study.joins.uses import uses_of
from mtcli.study.plan import Design
from mtcli.tables import values
from mtcli.tables.columns import listed, lookup
from mtcli.tables.sql import expressions
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import Table
from mtcli.verdicts import Check, Verdict

_SCALES = {"p": "", "neglog10": " (-log10 p)", "log10": " (log10 p)", "ln": " (ln p)"}
_NAME = re.compile(r"[\w#][\w\s.\-]*")


def choose_tested(context: Context, table: Table) -> Columns:
    z_col = context.options.z_col
    if z_col is not None:
        return choose_statistic(context, table, z_col, "--z-col")
    roles = _roles(context, table)
    wanted = context.options.p_col
    p = _recognise_p(context, table, roles) if wanted is None else _given_p(context, table, roles, str(wanted))
    scale = context.options.p_scale or _usual_scale(table, roles, p)
    columns = Columns(context, table, roles, TestedColumn(p, scale))
    context.notes.tell(f"p-values: {p.text}{_SCALES[scale]}")
    context.notes.record(_check_raw(columns, scale))
    if p.sql is None:
        context.notes.record(_check_not_a_winner(columns, scale) or _check_only_one(columns, scale))
    return columns


def choose_statistic(context: Context, table: Table, text: str, option: str) -> Columns:
    """A column or expression that gives each test's z-value, in place of a p-value."""
    options = context.options
    validate.refuse_given(f"does not go with {option}", p_col=options.p_col, p_scale=options.p_scale)
    statistic = expressions.resolve(table, str(text), option)
    context.notes.tell(f"statistics: {statistic.text}")
    return Columns(context, table, _roles(context, table), TestedColumn(statistic, None))


def _roles(context: Context, table: Table) -> Roles:
    roles = Roles(table, context.options.misnamed)
    if any(profile.holds_only_significant_pairs for profile in roles.profiles):
        raise CutInput(
            f"{table.name} holds only the significant pairs, as its column min_pval_nominal shows. It was cut at a "
            "threshold for each gene, so no number of tests can mend it. Use these pairs as they are, or give mtcli "
            "all pairs of the scan."
        )
    return roles


def _usual_scale(table: Table, roles: Roles, p: Expression) -> PScale:
    scale: PScale = "p" if p.sql else roles.p_scale(p.text)
    if scale == "p" and p.sql is None and any(profile.ln_if_negative for profile in roles.profiles):
        with contextlib.suppress(values.NotANumber):
            if (values.to_numbers(table.sample([p.text])[p.text]) < 0).any():
                return "ln"
    return scale


def _given_p(context: Context, table: Table, roles: Roles, wanted: str) -> Expression:
    if _NAME.fullmatch(wanted) and (name := lookup(table, wanted, "--p-col")) is not None:
        p = Expression.of_column(name)
    else:
        try:
            p = expressions.resolve(table, wanted, "--p-col")
        except ColumnError as error:
            if context.options.join is None:
                raise
            raise ColumnError(
                f"{error}\nThe p-values cannot come from --join. Give their file as the input, and join the other."
            ) from None
    if p.sql is None and roles.meaning(p.text) is Meaning.WINNER and (better := roles.raw_p_columns()):
        raise DataError(
            f"{p.text} in {table.name} belongs to the best of each gene's variants, so it is small even for a null "
            f"gene. The p-value of the gene is {better[0]}: leave out --p-col."
        )
    return p


def _recognise_p(context: Context, table: Table, roles: Roles) -> Expression:
    logs = roles.named(Meaning.NEGLOG10_P, Meaning.LOG10_P, Meaning.LN_P)
    candidates = roles.raw_p_columns([name for name in logs if adjusted_copy(table, roles, name, roles.p_scale(name))])
    if len(candidates) > 1 and _agree(table, roles, candidates):
        candidates = sorted(candidates, key=lambda name: roles.p_scale(name) != "p")[:1]
    if len(candidates) == 1:
        return Expression.of_column(candidates[0])
    if candidates:
        message = f"{table.name} has several p-value columns: {listed(candidates)}. Choose one with --p-col."
        raise ColumnError(message).mended_by({"p_col": candidates[0]})
    for profile in roles.profiles:
        if profile.p_expression:
            return expressions.resolve(table, profile.p_expression, "--p-col")
    raise _why_no_p(context, table, roles)


def _agree(table: Table, roles: Roles, names: list[str]) -> bool:
    """Whether the first rows have the same p-values in each of these columns, on different scales."""
    if len({roles.p_scale(name) for name in names}) < len(names):
        return False
    others = compare(table, roles, names[0], roles.p_scale(names[0]), names)
    return len(others) == len(names) - 1 and all(other.is_equal for other in others)


def _why_no_p(context: Context, table: Table, roles: Roles) -> MtcliError:
    names = table.schema.names
    if not table.files[0].has_header:
        return ColumnError(
            f"{table.name} has no header. Name its {len(names)} columns with --columns a,b,c, "
            "or give the position of its p-values, from 1, with --p-col."
        )
    likely = [name for name in names if name_parts.may_be_p(name) and roles.meaning(name) is None]
    adjusted = [name for name in names if roles.is_adjusted(name)]
    unknown = f"no p-value column is recognised in {table.name}."
    if likely:
        return ColumnError(f"{unknown} Candidates are {listed(likely)}. Choose one with --p-col.")
    if (z := roles.first(Meaning.Z)) and context.command.takes("z_col"):
        remedy = {"z_col": z}
        message = f"{unknown} If {z} holds z-values, pass {validate.as_flags(remedy)} to test them two-sided."
        return ColumnError(message).mended_by(remedy)
    if adjusted:
        logs = "".join(f", and {name} is its logarithm" for name in roles.raw_p_columns())
        return ColumnError(
            f"{table.name} has no raw p-value: {adjusted[0]} is already adjusted{logs}. It must not be corrected "
            "again. Use it as it is, or export the raw p-values of all tests from the tool that wrote it."
        )
    return ColumnError(f"{unknown} Its columns are {listed(names)}. Choose one with --p-col.")


def _check_raw(columns: Columns, scale: PScale) -> Verdict:
    p = columns.tested.expression
    twice = "and would be corrected twice. Use the raw one."
    if adjusted := [name for name in p.columns if columns.roles.is_adjusted(name)]:
        return Check.RAW_P.failed(f"{adjusted[0]} looks like an adjusted p-value, {twice}")
    if p.sql is None and (copy := adjusted_copy(columns.table, columns.roles, p.text, scale)):
        if scale != "p":
            return Check.RAW_P.failed(f"{p.text} is the logarithm of {copy}, an adjusted p-value, {twice}")
        columns.context.notes.warn(
            f"{p.text} equals {copy}. If both are adjusted, they are corrected twice here: use the raw p-values. "
            f"If neither is, pass {validate.as_flags({'misnamed': copy})}."
        )
    return Check.RAW_P.passed()


def _check_not_a_winner(columns: Columns, scale: PScale) -> Verdict | None:
    """Asks about the best of many p-values, and only warns once --p-col has answered. None if it is no such thing."""
    table = columns.table
    roles = columns.roles
    p = columns.tested.expression.text
    if roles.is_misnamed(p):
        return None
    harm = "the best of many p-values, which is small even where there is no effect"
    insist = validate.as_flags({"p_col": p, "misnamed": p, "p_scale": None if scale == "p" else scale})
    remedy = None
    if found := p_of_whole_gene(table, roles, p, scale):
        gene, larger = found
        remedy = {"p_col": larger}
        reason = (
            f"{table.name} has a row for each {gene}, and {larger} is never smaller than {p}. So {p} is probably "
            f"{harm}. If {larger} corrects it for that, pass {validate.as_flags(remedy)}. If {p} is of a single test, "
            f"pass {insist}."
        )
    elif roles.is_guessed(p) and name_parts.is_least_of_several(p):
        reason = f"by its name, {p} in {table.name} is {harm}. If it is corrected for that already, pass {insist}."
    else:
        return None
    if columns.context.options.p_col is None:
        raise ColumnError(reason).mended_by(remedy)
    return Check.RIGHT_P.failed(reason)


def _check_only_one(columns: Columns, scale: PScale) -> Verdict:
    """Names the columns of p-values that were passed over, and warns of one that may be the tool's real result."""
    context = columns.context
    roles = columns.roles
    p = columns.tested.expression.text
    if context.options.p_col is not None:
        return Check.RIGHT_P.passed()
    uses = uses_of(Design.of(context.options), context.options)
    others = other_raw_columns(columns.table, roles, p, scale)
    others = [other for other in others if not any(use.among([other.name]) for use in uses)]
    for other in others:
        is_adjusted_too = any(roles.adjusts(name, other.name) for name in roles.named(Meaning.ADJUSTED))
        if roles.is_guessed(other.name) and (other.is_corrected_for_a_search or (other.is_related and is_adjusted_too)):
            return Check.RIGHT_P.failed(
                f"{p} is tested, but {other.name} seems to be another p-value of the same tests, and may be the one "
                f"that is meant. Say which: pass {validate.as_flags({'p_col': other.name})}, or "
                f"{validate.as_flags({'p_col': p})}."
            )
    if others:
        context.notes.note(f"{p} is tested, and not {listed([other.name for other in others])}. --p-col chooses.")
    return Check.RIGHT_P.passed()
