"""Turns an expression's text into steps for polars. Importing this loads sqlglot, which is slow."""

import contextlib
import sys
from collections.abc import Iterator
from dataclasses import dataclass

from sqlglot import exp

from mtcli import limits
from mtcli.errors import DataError
from mtcli.tables import columns
from mtcli.tables.sql.inputs import InputReading
from mtcli.tables.sql.syntax import RefusedExpression, parse
from mtcli.tables.sql.terms import Term, kind_of
from mtcli.tables.sql.translation import Translation
from mtcli.tables.table import Table

_FRAMES_A_CHARACTER = 5


@dataclass(frozen=True)
class CompiledExpression:
    """An expression in polars' SQL, with the steps and the inputs that it refers to."""

    sql: str
    steps: tuple[str, ...]
    inputs: tuple[tuple[str, InputReading], ...]
    columns: tuple[str, ...]  # in the order of the text


def compile_sql(table: Table, text: str, option: str) -> CompiledExpression:
    with _room_to_recurse():
        tree = parse(text)
        names = {node.name: _find(table, node, option) for node in tree.find_all(exp.Column, bfs=False)}
        used = tuple(dict.fromkeys(names.values()))
        if not used:
            raise RefusedExpression("it uses no column")
        kinds = {name: kind_of(sample) for name, sample in table.sample(used).items()}
        translation = Translation({typed: Term(kinds[name], column=name) for typed, name in names.items()})
        sql = translation.write.plain(translation.term(tree))
    return CompiledExpression(sql, tuple(translation.steps), tuple(translation.write.inputs), used)


def _find(table: Table, node: exp.Column, option: str) -> str:
    name = columns.lookup(table, node.name, option)
    if name is None:
        is_compared = isinstance(node.parent, exp.Predicate) and node.arg_key != "this"
        hint = " Text goes in single quotes." if is_compared else ""
        raise DataError(f"{columns.unknown(table, node.name, option)}{hint}")
    return name


@contextlib.contextmanager
def _room_to_recurse() -> Iterator[None]:
    """An expression within the limits can be a deeper tree than Python allows for: each OR is a level."""
    usual = sys.getrecursionlimit()
    sys.setrecursionlimit(usual + _FRAMES_A_CHARACTER * limits.EXPRESSION_CHARACTERS)
    try:
        yield
    except RecursionError:
        raise RefusedExpression("it is nested too deep") from None
    finally:
        sys.setrecursionlimit(usual)
