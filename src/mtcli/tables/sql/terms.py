"""The typed parts of an expression, and how each is written when a number, text or condition is wanted."""

import enum
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa

from mtcli.tables import values
from mtcli.tables.sql.inputs import FLAG_WORDS, InputReading, holds_flags
from mtcli.tables.sql.syntax import RefusedExpression

_QUOTED_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


class TermKind(enum.Enum):
    """The type of a part of an expression."""

    NUMBER = enum.auto()
    WHOLE = enum.auto()  # computed as a double too, but written without decimals
    TEXT = enum.auto()
    FLAG = enum.auto()
    OTHER = enum.auto()  # dates and the like
    UNKNOWN = enum.auto()  # NULL, or a column whose first rows are all missing


@dataclass(frozen=True)
class Term:
    """A column, a literal, or SQL that is already written. The first two are written once their use is known."""

    kind: TermKind
    sql: str = ""
    column: str | None = None
    literal: str | None = None
    keeps_whole: bool = False  # True for a number such as pos + 1, whose text is 8 and not 8.0


NULL = Term(TermKind.UNKNOWN, "NULL")
_READINGS = {TermKind.TEXT: InputReading.TEXT, TermKind.FLAG: InputReading.FLAG, TermKind.OTHER: InputReading.STORED}


def kind_of(sample: pa.Array) -> TermKind:
    """Text with a number among its first rows is numbers, so that a stray word is an error."""
    if pa.types.is_null(sample.type):
        return TermKind.UNKNOWN
    if holds_flags(sample):
        return TermKind.FLAG
    if values.is_number(sample.type):
        return TermKind.NUMBER
    if not values.is_text(sample.type):
        return TermKind.OTHER
    if values.canonical(sample).null_count == len(sample):
        return TermKind.UNKNOWN
    if values.number_share(sample) > 0:
        return TermKind.NUMBER
    return TermKind.TEXT


class TermWriter:
    """Writes terms as polars' SQL over c0, c1, …, and keeps the list of those inputs."""

    def __init__(self) -> None:
        self.inputs: list[tuple[str, InputReading]] = []

    def input(self, column: str, reading: InputReading) -> str:
        if (column, reading) not in self.inputs:
            self.inputs.append((column, reading))
        return f"c{self.inputs.index((column, reading))}"

    def plain(self, term: Term) -> str:
        """Write a term in its own kind."""
        if term.column is not None:
            return self.input(term.column, _READINGS.get(term.kind, InputReading.NUMBER))
        if term.literal is None:
            return term.sql
        if term.kind is TermKind.TEXT:
            return _quoted(term.literal)
        return _double(term.literal)

    def number(self, term: Term) -> str:
        if term.kind is TermKind.TEXT and term.column is not None:
            return self.input(term.column, InputReading.NUMBER)  # and the first word is an error that names its row
        if term.kind is TermKind.TEXT and _is_quoted_number(term):
            return _double(term.literal or "")
        if term.kind is TermKind.TEXT:
            raise RefusedExpression("it uses text as a number. To convert text, write cast(... AS double)")
        if term == NULL or term.kind is TermKind.FLAG or (term.kind is TermKind.WHOLE and term.literal is None):
            return f"CAST({self.plain(term)} AS DOUBLE)"
        return self.plain(term)

    def whole(self, term: Term) -> str:
        if term.kind is not TermKind.WHOLE:
            return f"CAST({self.number(term)} AS BIGINT)"
        if term.literal is not None:
            return term.literal
        return f"CAST({self.plain(term)} AS BIGINT)"

    def text(self, term: Term) -> str:
        if term.column is not None and term.kind is not TermKind.OTHER:
            return self.input(term.column, InputReading.TEXT)
        if term.literal is not None:
            return _quoted(term.literal)
        if term.kind is TermKind.TEXT:
            return term.sql
        if term.kind is TermKind.WHOLE:
            return f"CAST({self.whole(term)} AS VARCHAR)"
        text = f"CAST({self.plain(term)} AS VARCHAR)"
        if term.keeps_whole:
            whole = f"TRY_CAST({term.sql} AS BIGINT)"
            return f"(CASE WHEN {whole} = {term.sql} THEN CAST({whole} AS VARCHAR) ELSE {text} END)"
        return text

    def flag(self, term: Term) -> str:
        if term.column is not None and term.kind in (TermKind.TEXT, TermKind.UNKNOWN):
            return self.input(term.column, InputReading.FLAG)
        if term.kind in (TermKind.NUMBER, TermKind.WHOLE):
            return f"({self.number(term)} <> 0)"
        if term.kind in (TermKind.TEXT, TermKind.OTHER):
            raise RefusedExpression("it uses a value where a condition belongs")
        if term == NULL:
            return "CAST(NULL AS BOOLEAN)"
        return self.plain(term)

    def presence(self, term: Term) -> str:
        """Write a term for IS NULL, which must not fail on chromosome X in a column of numbers."""
        if term.column is None or term.kind is TermKind.OTHER:
            return self.plain(term)
        if term.kind is TermKind.NUMBER:
            return self.input(term.column, InputReading.PRESENCE)
        return self.input(term.column, InputReading.TEXT)

    def alike(self, terms: Sequence[Term]) -> tuple[TermKind, list[str]]:
        """Write terms in one kind, as the branches of a CASE must be."""
        kinds = {term.kind for term in terms if term != NULL}
        if TermKind.OTHER in kinds:
            return TermKind.OTHER, [self.plain(term) for term in terms]
        if TermKind.TEXT in kinds:
            return TermKind.TEXT, [self.text(term) for term in terms]
        if kinds - {TermKind.UNKNOWN} == {TermKind.FLAG}:
            return TermKind.FLAG, [self.flag(term) for term in terms]
        kind = TermKind.WHOLE if kinds == {TermKind.WHOLE} else TermKind.NUMBER
        return kind, [self.number(term) for term in terms]

    def matched(self, terms: Sequence[Term]) -> list[str]:
        """Write terms for a test of equality."""
        others = [term for term in terms if term.kind is not TermKind.FLAG]
        meets_flag = 0 < len(others) < len(terms)
        if meets_flag and all((term.literal or "").lower() in FLAG_WORDS for term in others):
            return [f"lower({self.text(term)})" for term in terms]  # R writes TRUE, and pandas True
        if meets_flag and all(term.column is not None and term.kind is TermKind.TEXT for term in others):
            return [self.flag(term) for term in terms]
        computed = any(term.kind is TermKind.NUMBER and term.column is None for term in terms)
        if computed and any(term.kind is TermKind.TEXT for term in terms):  # as text, 1.0 would differ from 1
            return [self.number(term) for term in terms]
        return self.alike(terms)[1]

    def ordered(self, terms: Sequence[Term]) -> list[str]:
        """Write terms for a test of order. Numbers are never ordered as text, in which 9 comes after 10."""
        if any(term.kind in (TermKind.NUMBER, TermKind.WHOLE) for term in terms):
            is_text = any(term.kind is TermKind.TEXT and term.literal and not _is_quoted_number(term) for term in terms)
            if not is_text:
                return [self.number(term) for term in terms]
        return self.alike(terms)[1]


def _is_quoted_number(term: Term) -> bool:
    return term.literal is not None and _QUOTED_NUMBER.fullmatch(term.literal) is not None


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _double(literal: str) -> str:
    """Write a number with an exponent, as polars takes 1.0 for a decimal of fixed precision."""
    number = float(literal)
    if math.isfinite(number):
        return f"{number:.17e}"
    return f"CAST('{number}' AS DOUBLE)"
