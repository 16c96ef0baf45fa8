"""Reads and checks a row's keys: the p-value, covariates and fold, which are all that the statistics need."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeVar, cast

import numpy as np
import pyarrow as pa

from mtcli.arrays import Floats, Ints
from mtcli.interface.options import PScale
from mtcli.tables import values
from mtcli.tables.batch import Batch, constant
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import TableBatch
from mtcli.tables.values import Labels

Values = Floats | Labels
# The names of a batch's extras.
WEIGHT = "weight"
COST = "cost"
GAIN = "gain"
Z = "z"
ERROR = "error"
AUXILIARY = "auxiliary"
Column = TypeVar("Column", bound=Values)


_ROUNDING = 1e-6
_FEWEST_TO_JUDGE_SCALE = 30
_FEWEST_OVER_ONE = 0.03  # a tenth of null values of -log10 p exceed 1
_RANGES = {
    "p": (0.0, 1.0, "p-values lie between 0 and 1"),
    "neglog10": (0.0, np.inf, "-log10 p is never negative"),
    "log10": (-np.inf, 0.0, "log10 p is never positive"),
    "ln": (-np.inf, 0.0, "ln p is never positive"),
}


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
    group: Labels | None = None
    # Only of keys that were thinned: the batch's tests before each entry, and what was at hand of their rows.
    ranks: Ints | None = None
    held: pa.RecordBatch | dict[str, pa.Array] | None = None

    @functools.cached_property
    def test_rows(self) -> Ints | None:
        """The entries that are tests; None for all."""
        if self.tests == len(self.p):
            return None
        return np.flatnonzero(~np.isnan(self.p))

    def test_entries(self, tests: Ints) -> Ints:
        """The entries of some tests, given by their places among the batch's tests."""
        return tests if self.test_rows is None else self.test_rows[tests]

    def batch_rows(self, entries: Ints) -> Ints:
        return entries if self.kept is None else self.kept[entries]

    def thinned(self, entries: Ints, held: pa.RecordBatch | dict[str, pa.Array]) -> "Keys":
        """The keys of some tests alone."""
        covariates = [_thinned(column, entries) for column in self.covariates]
        fold = group = None
        if self.fold is not None:
            fold = _thinned(self.fold, entries)
        if self.group is not None:
            group = _thinned(self.group, entries)
        extras = {name: column[entries] for name, column in self.extras.items()}
        ranks = entries if self.test_rows is None else np.searchsorted(self.test_rows, entries)
        rows = self.batch_rows(entries)
        return Keys(
            self.p[entries],
            tests=len(entries),
            covariates=covariates,
            fold=fold,
            kept=rows,
            p_range=self.p_range,
            extras=extras,
            group=group,
            ranks=ranks,
            held=held,
        )


def _thinned(column: Column, entries: Ints) -> Column:
    some = subset(column, entries)
    if isinstance(some, Labels) and len(some.names) > max(len(entries), 1):
        return cast(Column, Labels(np.arange(len(entries), dtype=np.int32), some.names.take(some.codes)))
    return some


def subset(column: Column, entries: Ints | None) -> Column:
    if entries is None:
        return column
    if isinstance(column, Labels):
        return cast(Column, replace(column, codes=column.codes[entries]))
    return cast(Column, cast(Floats, column)[entries])


@dataclass(frozen=True)
class Covariate:
    expression: Expression
    categorical: bool
    extra: str | None = None  # where the statistic leaves its values, if it computes them

    @property
    def name(self) -> str:
        return self.expression.text


@dataclass(frozen=True)
class FileAsFold:
    """Stands for `--fold-col file`: a row's label is the name of its file."""

    text: str = "file"
    labels: dict[str, str] = field(default_factory=dict, compare=False)  # of files that do not go by their own name


@dataclass(frozen=True)
class FileAsLevel(Expression):
    """Stands for `--categorical file`: a row's level is the name of its file."""

    text: str = FileAsFold.text
    columns: tuple[str, ...] = ()
    sql: str | None = "the name of the file"  # like SQL, it is computed and is no column
    kind: pa.DataType | None = field(default_factory=pa.string)

    def values(self, batch: Batch) -> pa.Array:
        assert isinstance(batch, TableBatch)
        return constant(batch.file_name, batch.rows)


def text_of(source: Expression | FileAsFold | None) -> str | None:
    """How a column that may be absent was written in its option."""
    return source.text if source else None


@dataclass(frozen=True)
class KeyReader:
    """Says which columns hold the keys, and reads and checks them in each batch."""

    p: Expression
    scale: PScale
    covariates: tuple[Covariate, ...] = ()
    fold: Expression | FileAsFold | None = None
    where: Expression | None = None
    checks: tuple[Callable[[FilteredBatch, Keys], None], ...] = ()  # each raises a `RowError` for a row it refuses
    extra_columns: dict[str, Expression] = field(default_factory=dict)  # weights, costs and gains; they join the extras
    statistic: Callable[[FilteredBatch], tuple[Floats, dict[str, Floats]]] | None = None  # computes p, and extras
    group: Expression | None = None
    floor: float = 0.0  # smaller p-values are raised to it

    def __call__(self, filtered: FilteredBatch, known_group: Labels | None = None) -> Keys:
        """With the groups known from an earlier pass, folds are not read either: they follow from the groups."""
        if self.statistic:
            written, extras = self.statistic(filtered)
        else:
            written = filtered.numbers(self.p)
            extras = {}
        p, tests, p_range = self._p_values(filtered, written)
        if p_range[0] < self.floor:
            p = np.maximum(p, self.floor)
            p_range = (self.floor, max(p_range[1], self.floor))
        covariates: list[Values] = []
        for covariate in self.covariates:
            if covariate.extra:
                covariates.append(extras[covariate.extra])
            else:
                covariates.append(read_covariate(filtered, covariate))
        fold = None
        group = known_group
        if known_group is None:
            fold = _labels(filtered, self.fold, "fold")
            group = _labels(filtered, self.group, "gene")
        keys = Keys(p, tests, covariates, fold, kept=filtered.kept, p_range=p_range, extras=extras, group=group)
        _check_labelled(filtered, self.group, group, p, "gene")
        for name, expression in self.extra_columns.items():
            numbers = keys.extras[name] = filtered.numbers(expression, f"Give each test a {name}.")
            faulty = ~((numbers >= 0) & (numbers < np.inf)) & ~np.isnan(p)
            filtered.refuse(expression, faulty, f", but a {name} must be a finite number of at least 0. Correct it.")
        for check in self.checks:
            check(filtered, keys)
        _check_labelled(filtered, self.fold, fold, p, "fold")
        return keys

    def _p_values(self, filtered: FilteredBatch, written: Floats) -> tuple[Floats, int, tuple[float, float]]:
        if not len(written):
            return written, 0, (np.nan, np.nan)
        low = written.min()
        high = written.max()
        tests = len(written)
        if np.isnan(low):
            low = np.fmin.reduce(written)
            high = np.fmax.reduce(written)
            tests -= int(np.count_nonzero(np.isnan(written)))
        least, most, rule = _RANGES[self.scale]
        if low < least or high > most:
            # A sum of probabilities may round to just over 1. A negative p is never rounding: it would count as 0.
            slack = 0.0 if self.scale == "p" else _ROUNDING
            faulty = (written < least - slack) | (written > most + _ROUNDING)
            if faulty.any():
                entry = int(faulty.argmax())
                raise filtered.error(self.p, entry, f"; {rule}.\n{_remedy(written, entry, self.scale)}")
            written = np.clip(written, least, most)
            low = np.clip(low, least, most)
            high = np.clip(high, least, most)
        if self.scale == "p":
            return written, tests, (float(low), float(high))
        with np.errstate(under="ignore"):
            p = np.exp(written) if self.scale == "ln" else 10.0 ** (-np.abs(written))
        return p, tests, (float(np.fmin.reduce(p)), float(np.fmax.reduce(p)))


def read_covariate(filtered: FilteredBatch, covariate: Covariate) -> Values:
    if covariate.categorical:
        return values.to_labels(filtered.raw(covariate.expression))
    return filtered.numbers(covariate.expression, "Correct it, or pass --categorical if the column holds labels.")


def read_labels(filtered: FilteredBatch, source: Expression | FileAsFold, what: str, p: Floats) -> Labels | None:
    """Reads a column of labels, and refuses a test that has none."""
    labels = _labels(filtered, source, what)
    _check_labelled(filtered, source, labels, p, what)
    return labels


def _labels(filtered: FilteredBatch, source: Expression | FileAsFold | None, what: str) -> Labels | None:
    if source is None:
        return None
    if isinstance(source, FileAsFold):
        name = filtered.batch.file_name
        return values.to_labels(constant(source.labels.get(name, name), filtered.rows))
    raw = filtered.raw(source)
    if source.sql and pa.types.is_floating(raw.type):
        numbers = values.to_numbers(raw)
        after = f", so nearly every row would be a {what} of its own. Round it down with floor()."
        filtered.refuse(source, numbers > np.floor(numbers), after)
    return values.to_labels(raw)


def _check_labelled(
    filtered: FilteredBatch, source: Expression | FileAsFold | None, labels: Labels | None, p: Floats, what: str
) -> None:
    if isinstance(source, Expression) and labels is not None and labels.names.null_count:
        lacking = labels.names.is_null().to_numpy(zero_copy_only=False)[labels.codes]
        after = f", but every test needs a {what}. Fill it in, or drop such rows with --where"
        example = ""
        if source.text.isidentifier():
            example = f' "{source.text} IS NOT NULL"'
        filtered.refuse(source, lacking & ~np.isnan(p), f"{after}{example}.")


def _remedy(written: Floats, entry: int, scale: PScale) -> str:
    """Another scale is offered only if the values around this one could be on it."""
    value = written[entry]
    present = written[~np.isnan(written)]
    if np.isinf(value):
        return "Correct it, or write NA for a test that failed."
    is_small = len(present) < _FEWEST_TO_JUDGE_SCALE
    if value < 0 and (present <= 0).all():
        return "If the column holds log10 p or ln p, pass --p-scale log10 or --p-scale ln."
    if value > 0 and (present >= 0).all():
        if scale != "p" and (present <= 1).all():
            return "If the column holds p itself, pass --p-scale p; if -log10 p, --p-scale neglog10."
        if scale != "p" or is_small or np.mean(present > 1) > _FEWEST_OVER_ONE:
            return "If the column holds -log10 p, pass --p-scale neglog10."
    least, most, _ = _RANGES[scale]
    if np.mean((present < least) | (present > most)) > _FEWEST_OVER_ONE and not is_small:
        return "Many values are like it. Check that the column holds p-values, or name another with --p-col."
    return "Correct that row, or remove it if it is no test."
