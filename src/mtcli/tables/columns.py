"""Finds the column that the user means."""

import difflib
import functools
import re
from collections.abc import Callable, Sequence

from mtcli.errors import ColumnError
from mtcli.tables.table import Table

_LISTED = 30


@functools.lru_cache(maxsize=4096)  # every run asks for all the names in the tools' profiles
def plain_name(name: str) -> str:
    """A name without case and punctuation: `P.Value`, `p-value` and `pvalue` are one name."""
    return re.sub(r"[\s#._\-()]", "", name.casefold())


_SPELLINGS: tuple[Callable[[str], str], ...] = (
    str,
    str.casefold,
    lambda name: name.lstrip("#").casefold(),
    plain_name,
)


def listed(names: Sequence[str]) -> str:
    shown = [_shown(name) for name in names[:_LISTED]]
    if len(names) > _LISTED:
        shown.append("...")
    return ", ".join(shown)


def _shown(name: str) -> str:
    if name and name.isprintable():
        return name
    return repr(name)


def lookup(table: Table, wanted: str, option: str, loose: bool = True) -> str | None:
    """The column called `wanted`: exactly, else in any case, else without `#` or, if `loose`, any punctuation."""
    spellings = _SPELLINGS if loose else _SPELLINGS[:-1]
    for spelling in spellings:
        matches = [name for name in table.schema.names if spelling(name) == spelling(wanted)]
        if len(matches) > 1:
            raise ColumnError(
                f"{option} {wanted} is ambiguous in {table.name}: it fits {listed(matches)}. Spell one exactly."
            )
        if matches:
            return matches[0]
    return None


def find(table: Table, wanted: str, option: str) -> str:
    """Find a column by its name, or by its position from 1."""
    names = table.schema.names
    name = lookup(table, wanted, option)
    if name is not None:
        return name
    if wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise unknown(table, wanted, option)


def unknown(table: Table, wanted: str, option: str) -> ColumnError:
    names = table.schema.names
    close = difflib.get_close_matches(wanted, names[: 10 * _LISTED], n=1)
    remedy = f"Did you mean {close[0]}?" if close else "Name one of them."
    return ColumnError(f"{option}: {table.name} has no column {wanted!r}. Its columns are {listed(names)}. {remedy}")
