"""Chooses what is tested: a column of p-values, an expression that gives them, or a statistic."""

import contextlib
import re

import numpy as np

from mtcli import validate
from mtcli.errors import DataError
from mtcli.interface.options import PScale
from mtcli.study.columns import name_parts
from mtcli.study.columns.meanings import Meaning
from mtcli.study.columns.resolving import Columns, TestedColumn
from mtcli.study.columns.roles import Roles
from mtcli.study.context import Context
from mtcli.tables import values
from mtcli.tables.columns import listed, lookup
from mtcli.tables.sql import expressions
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import Table
from mtcli.verdicts import Check

_SCALES = {"p": "", "neglog10": " (-log10 p)", "log10": " (log10 p)", "ln": " (ln p)"}
_TO_LOG10 = {"neglog10": -1.0, "log10": 1.0, "ln": 1 / np.log(10)}
_NAME = re.compile(r"[\w#][\w\s.\-]*")
_ROUNDING = 0.03  # in log10 p, of a p-value written to two digits


def choose_tested(context: Context, table: Table) -> Columns:
    z_col = context.options.z_col
    if z_col is not None:
        return choose_statistic(context, table, z_col, "--z-col")
    roles = Roles(table)
    wanted = context.options.p_col
    p = _recognise_p(context, table, roles) if wanted is None else _given_p(table, roles, str(wanted))
    scale = context.options.p_scale or _usual_scale(table, roles, p)
    verdict = Check.RAW_P.passed()
    if adjusted := [name for name in p.columns if roles.is_adjusted(name)]:
        verdict = Check.RAW_P.failed(
            f"{adjusted[0]} looks like an adjusted p-value, and would be corrected twice. Use the raw one."
        )
    context.notes.record(verdict)
    context.notes.tell(f"p-values: {p.text}{_SCALES[scale]}")
    return Columns(context, table, roles, TestedColumn(p, scale))


def choose_statistic(context: Context, table: Table, text: str, option: str) -> Columns:
    """A column or expression that gives each test's z-value, in place of a p-value."""
    options = context.options
    validate.refuse_given(f"does not go with {option}", p_col=options.p_col, p_scale=options.p_scale)
    statistic = expressions.resolve(table, str(text), option)
    context.notes.tell(f"statistics: {statistic.text}")
    return Columns(context, table, Roles(table), TestedColumn(statistic, None))


def _usual_scale(table: Table, roles: Roles, p: Expression) -> PScale:
    scale: PScale = "p" if p.sql else roles.p_scale(p.text)
    if scale == "p" and p.sql is None and any(profile.ln_if_negative for profile in roles.profiles):
        with contextlib.suppress(values.NotANumber):
            if (values.to_numbers(table.sample([p.text])[p.text]) < 0).any():
                return "ln"
    return scale


def _given_p(table: Table, roles: Roles, wanted: str) -> Expression:
    if _NAME.fullmatch(wanted) and (name := lookup(table, wanted, "--p-col")) is not None:
        p = Expression.of_column(name)
    else:
        p = expressions.resolve(table, wanted, "--p-col")
    if p.sql is None and roles.meaning(p.text) is Meaning.WINNER and (better := roles.raw_p_columns()):
        raise DataError(
            f"{p.text} in {table.name} belongs to the best of each gene's variants, so it is small even for a null "
            f"gene. The p-value of the gene is {better[0]}: leave out --p-col."
        )
    return p


def _recognise_p(context: Context, table: Table, roles: Roles) -> Expression:
    candidates = roles.raw_p_columns()
    if len(candidates) > 1 and _agree(table, roles, candidates):
        candidates = sorted(candidates, key=lambda name: roles.p_scale(name) != "p")[:1]
    if len(candidates) == 1:
        return Expression.of_column(candidates[0])
    if candidates:
        raise DataError(f"{table.name} has several p-value columns: {listed(candidates)}. Choose one with --p-col.")
    for profile in roles.profiles:
        if profile.p_expression:
            return expressions.resolve(table, profile.p_expression, "--p-col")
    raise DataError(_why_no_p(context, table, roles))


def _agree(table: Table, roles: Roles, names: list[str]) -> bool:
    """Whether the first rows have the same p-values in each of these columns, on different scales."""
    if len({roles.p_scale(name) for name in names}) < len(names):
        return False
    with contextlib.suppress(values.NotANumber), np.errstate(all="ignore"):
        logs = []
        for name, written in table.sample(names).items():
            numbers = values.to_numbers(written, table.files[0].decimal_comma)
            scale = roles.p_scale(name)
            log10_p = np.log10(numbers) if scale == "p" else _TO_LOG10[scale] * numbers
            logs.append(np.maximum(log10_p, -30))
        return all(np.allclose(logs[0], other, rtol=0.01, atol=_ROUNDING, equal_nan=True) for other in logs[1:])
    return False


def _why_no_p(context: Context, table: Table, roles: Roles) -> str:
    names = table.schema.names
    if not table.files[0].has_header:
        return (
            f"{table.name} has no header. Name its {len(names)} columns with --columns a,b,c, "
            "or give the position of its p-values, from 1, with --p-col."
        )
    likely = [name for name in names if name_parts.may_be_p(name) and roles.meaning(name) is None]
    adjusted = [name for name in names if roles.is_adjusted(name)]
    unknown = f"no p-value column is recognised in {table.name}."
    if likely:
        return f"{unknown} Candidates are {listed(likely)}. Choose one with --p-col."
    if (z := roles.first(Meaning.Z)) and context.command.takes("z_col"):
        return f"{unknown} If {z} holds z-values, pass --z-col {z} to test them two-sided."
    if adjusted:
        return (
            f"{table.name} has no raw p-value: {adjusted[0]} is already adjusted, and must not be corrected again. "
            "Use it as it is, or export the raw p-values of all tests from the tool that wrote it."
        )
    return f"{unknown} Its columns are {listed(names)}. Choose one with --p-col."
