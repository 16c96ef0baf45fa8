"""The few values of a row that the statistics need, read and checked."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal, TypeVar, cast

import numpy as np
import pyarrow as pa

from mtcli.arrays import Flags, Floats, Ints
from mtcli.tables import values
from mtcli.tables.batch import RowError, constant, pick
from mtcli.tables.table import TableBatch
from mtcli.tables.terms import Term
from mtcli.tables.values import Labels

PScale = Literal["p", "neglog10", "log10", "ln"]
Values = Floats | Labels
# The names of a batch's extras.
WEIGHT, COST, GAIN, Z, ERROR, AUXILIARY = "weight", "cost", "gain", "z", "error", "auxiliary"
Column = TypeVar("Column", bound=Values)


@dataclass(frozen=True)
class Keys:
    """One entry for each row of a batch that passes the filter. A row whose p is NaN is no test."""

    p: Floats
    tests: int
    covariates: list[Values]
    fold: Labels | None
    kept: Ints | None  # the rows that passed; None for all
    p_range: tuple[float, float]  # the least and the largest
    extras: dict[str, Floats] = field(default_factory=dict)

    @functools.cached_property
    def test_rows(self) -> Ints | None:
        """The entries that are tests; None for all."""
        return None if self.tests == len(self.p) else np.flatnonzero(~np.isnan(self.p))

    def batch_rows(self, entries: Ints) -> Ints:
        return entries if self.kept is None else self.kept[entries]


def select(column: Column, entries: Ints | None) -> Column:
    if entries is None:
        return column
    if isinstance(column, Labels):
        return cast(Column, replace(column, codes=column.codes[entries]))
    return cast(Column, cast(Floats, column)[entries])


@dataclass(frozen=True)
class Covariate:
    term: Term
    categorical: bool
    extra: str | None = None  # where the statistic leaves its values, if it computes them


@dataclass(frozen=True)
class FileAsFold:
    text: str = "file"


class Fields:
    """A batch after the filter. Errors name the row's place in the file."""

    def __init__(self, batch: TableBatch, where: Term | None) -> None:
        self.batch = batch
        self.kept: Ints | None = None
        if where is not None:
            self.kept = np.flatnonzero(where.values(batch).fill_null(False).to_numpy(zero_copy_only=False))
        self.rows = batch.rows if self.kept is None else len(self.kept)

    def raw(self, term: Term) -> pa.Array:
        column = term.values(self.batch)
        return column if self.kept is None else pick(column, self.kept)

    def numbers(self, term: Term, remedy: str = "Correct it, or write NA for a missing value.") -> Floats:
        try:
            return values.to_numbers(self.raw(term), self.batch.decimal_comma)
        except values.NotANumber as bad:
            mark = "comma" if self.batch.decimal_comma else "point"
            has_mark = any(each in values.shown(self.raw(term), bad.row) for each in ".,")
            aside = f" with a decimal {mark} and no thousands marks" if has_mark else ""
            raise self.error(term, bad.row, f", which is not a number{aside}. {remedy}") from None

    def refuse(self, term: Term, faulty: Flags, after: str) -> None:
        """Raise the error for the first faulty entry, if there is one."""
        if faulty.any():
            raise self.error(term, int(faulty.argmax()), after)

    def error(self, term: Term, entry: int, after: str) -> RowError:
        row = entry if self.kept is None else self.kept[entry]
        return self.batch.error(f"{term.text} is {values.shown(self.raw(term), entry)}", row, after)


@dataclass(frozen=True)
class KeyReader:
    p: Term
    scale: PScale
    covariates: tuple[Covariate, ...] = ()
    fold: Term | FileAsFold | None = None
    where: Term | None = None
    checks: tuple[Callable[[Fields, Keys], None], ...] = ()  # each raises a `RowError` for a row it refuses
    amounts: dict[str, Term] = field(default_factory=dict)  # weights, costs and gains, which join the extras
    statistic: Callable[[Fields], tuple[Floats, dict[str, Floats]]] | None = None  # computes p, and extras

    def __call__(self, fields: Fields) -> Keys:
        written, extras = self.statistic(fields) if self.statistic else (fields.numbers(self.p), {})
        p, tests, p_range = self._p_values(fields, written)
        covariates = [extras[each.extra] if each.extra else self._covariate(fields, each) for each in self.covariates]
        keys = Keys(p, tests, covariates, self._folds(fields), fields.kept, p_range, extras)
        for name, term in self.amounts.items():
            amounts = keys.extras[name] = fields.numbers(term, f"Give each test a {name}.")
            faulty = ~((amounts >= 0) & (amounts < np.inf)) & ~np.isnan(p)
            fields.refuse(term, faulty, f", but a {name} must be a finite number of at least 0. Correct it.")
        for check in self.checks:
            check(fields, keys)
        self._check_folds(fields, keys)
        return keys

    @staticmethod
    def _covariate(fields: Fields, covariate: Covariate) -> Values:
        if covariate.categorical:
            return values.to_labels(fields.raw(covariate.term))
        return fields.numbers(covariate.term, "Correct it, or pass --categorical if the column holds labels.")

    def _p_values(self, fields: Fields, written: Floats) -> tuple[Floats, int, tuple[float, float]]:
        if not len(written):
            return written, 0, (np.nan, np.nan)
        low, high, tests = written.min(), written.max(), len(written)
        if np.isnan(low):
            low, high = np.fmin.reduce(written), np.fmax.reduce(written)
            tests -= int(np.count_nonzero(np.isnan(written)))
        least, most, rule = _RANGES[self.scale]
        if low < least or high > most:
            entry = int(np.argmax((written < least) | (written > most)))
            raise fields.error(self.p, entry, f"; {rule}.\n{_remedy(written[entry], self.scale)}")
        if self.scale == "p":
            return written, tests, (float(low), float(high))
        with np.errstate(under="ignore"):
            p = np.exp(written) if self.scale == "ln" else 10.0 ** -np.abs(written)
        return p, tests, (float(np.fmin.reduce(p)), float(np.fmax.reduce(p)))

    def _folds(self, fields: Fields) -> Labels | None:
        if self.fold is None:
            return None
        if isinstance(self.fold, FileAsFold):
            return values.to_labels(constant(fields.batch.file_name, fields.rows))
        raw = fields.raw(self.fold)
        if self.fold.sql and pa.types.is_floating(raw.type):
            numbers = values.to_numbers(raw)
            after = ", so nearly every row would be a fold of its own. Round it down with floor()."
            fields.refuse(self.fold, numbers > np.floor(numbers), after)
        return values.to_labels(raw)

    def _check_folds(self, fields: Fields, keys: Keys) -> None:
        if isinstance(self.fold, Term) and keys.fold is not None and keys.fold.names.null_count:
            lacking = keys.fold.names.is_null().to_numpy(zero_copy_only=False)[keys.fold.codes]
            after = ", but every test needs a fold. Fill it in, or drop such rows with --where."
            fields.refuse(self.fold, lacking & ~np.isnan(keys.p), after)


_RANGES = {
    "p": (0.0, 1.0, "p-values lie between 0 and 1"),
    "neglog10": (0.0, np.inf, "-log10 p is never negative"),
    "log10": (-np.inf, 0.0, "log10 p is never positive"),
    "ln": (-np.inf, 0.0, "ln p is never positive"),
}


def _remedy(value: float, scale: PScale) -> str:
    if np.isinf(value):
        return "Correct it, or write NA for a test that failed."
    if value < 0:
        return "If the column holds log10 p or ln p, pass --p-scale log10 or --p-scale ln."
    remedy = "If the column holds -log10 p, pass --p-scale neglog10."
    return remedy if scale == "p" else f"{remedy} If it holds p itself, pass --p-scale p."
