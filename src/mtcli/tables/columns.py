"""Finds the column that the user means, or that a tool's names point to."""

import difflib
import re
from collections.abc import Callable, Collection, Sequence

from mtcli.errors import DataError
from mtcli.tables import known
from mtcli.tables.table import Table
from mtcli.tables.values import number_share

_LISTED = 30
_P_LIKE = re.compile(r"(^|[^a-z])p([^a-z]|$)|pval|log\d*p", re.IGNORECASE)
# Names that no tool in the table uses, but that read like a result of the test.
_RESULT_LIKE = re.compile(r"pval|qval|fdr|adj|beta|effect|stat(?!e)|log\d*fc|foldchange|score|slope|coef|signif|^abs")
_SPELLINGS: tuple[Callable[[str], str], ...] = (
    str,
    str.casefold,
    lambda name: name.lstrip("#").casefold(),
    known.key,
)


class NoCovariate(DataError):
    is_doubt = False  # True if several columns could serve


def listed(names: Sequence[str]) -> str:
    shown = ", ".join(name if name.isprintable() and name else repr(name) for name in names[:_LISTED])
    return shown + (", ..." if len(names) > _LISTED else "")


def lookup(table: Table, wanted: str, option: str, loose: bool = True) -> str | None:
    """The column called `wanted`: exactly, else in any case, else without `#` or, if `loose`, any punctuation."""
    for spelling in _SPELLINGS if loose else _SPELLINGS[:-1]:
        matches = [name for name in table.schema.names if spelling(name) == spelling(wanted)]
        if len(matches) > 1:
            raise DataError(
                f"{option} {wanted} is ambiguous in {table.name}: it fits {listed(matches)}. Spell one exactly."
            )
        if matches:
            return matches[0]
    return None


def find(table: Table, wanted: str, option: str) -> str:
    """A column by its name, or by its position from 1."""
    names = table.schema.names
    found = lookup(table, wanted, option)
    if found is None and wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    if found is None:
        raise unknown(table, wanted, option)
    return found


def unknown(table: Table, wanted: str, option: str) -> DataError:
    names = table.schema.names
    close = difflib.get_close_matches(wanted, names[: 10 * _LISTED], n=1)
    remedy = f"Did you mean {close[0]}?" if close else "Name one of them."
    return DataError(f"{option}: {table.name} has no column {wanted!r}. Its columns are {listed(names)}. {remedy}")


def recognise_p(table: Table) -> str:
    names = table.schema.names
    found = [name for name in names if known.key(name) in known.P_SCALES]
    lesser = {key for name in found for key in known.PREFERRED.get(known.key(name), ())}
    found = [name for name in found if known.key(name) not in lesser]
    if len(found) == 1:
        return found[0]
    if found:
        raise DataError(f"{table.name} has several p-value columns: {listed(found)}. Choose one with --p-col.")
    if not table.files[0].has_header:
        raise DataError(
            f"{table.name} has no header. Name its {len(names)} columns with --columns a,b,c, "
            "or give positions, as in --p-col 12 --covariate-col 7."
        )
    likely = [name for name in names if _P_LIKE.search(name) and known.key(name) not in known.ADJUSTED]
    raise DataError(
        f"no p-value column is recognised in {table.name}. "
        f"{'Candidates' if likely else 'Its columns'} are {listed(likely or names)}. Choose one with --p-col."
    )


def known_covariate(table: Table, taken: Collection[str]) -> str | None:
    for key in known.COVARIATES:
        matches = [name for name in table.schema.names if name not in taken and known.key(name) == key]
        if len(matches) > 1:
            raise DataError(f"{table.name} has several covariates: {listed(matches)}. Choose with --covariate-col.")
        if matches:
            return matches[0]
    return None


def recognise_covariate(table: Table, taken: Collection[str]) -> str:
    """A covariate by its well-known name, else the only numeric column left that is no result of the test."""
    if found := known_covariate(table, taken):
        return found
    names = [name for name in table.schema.names if name not in taken]
    sample = table.sample(names)
    numeric = [name for name in names if number_share(sample[name]) > 0.5 and not _reads_like_result(name)]
    unsafe = [name for name in numeric if known.key(name) in ("", *known.BOOKKEEPING)]
    safe = [name for name in numeric if name not in unsafe]
    if len(safe) == 1:
        return safe[0]
    choices = f"Candidates are {listed(safe or unsafe)}" if numeric else f"Its columns are {listed(table.schema.names)}"
    error = NoCovariate(
        f"no covariate is recognised in {table.name}. {choices}. "
        "Choose one with --covariate-col: it must be independent of the p-values of true nulls."
    )
    error.is_doubt = bool(safe)
    raise error


def _reads_like_result(name: str) -> bool:
    key = known.key(name)
    is_known = key in known.OUTCOMES or key in known.ADJUSTED or key in known.P_SCALES
    return is_known or bool(_RESULT_LIKE.search(key) or _P_LIKE.search(name))


def result_kind(table: Table, name: str) -> str | None:
    """What a column is, if it is a known result of the test."""
    key = known.key(name)
    if key not in (*known.OUTCOMES, *known.ADJUSTED, *known.P_SCALES):
        return None
    if len(key) <= 2:  # limma's t and B are results; a column of labels called b or f is not
        values = table.sample([name])[name]
        whole = not any(re.search(r"\d[.,]\d*[1-9]|e-", str(value)) for value in values.to_pylist())
        if whole or number_share(values) < 0.5:
            return None
    if key in known.ADJUSTED:
        return "an adjusted p-value"
    return "a p-value" if key in known.P_SCALES else "a statistic or effect size"
