"""Finds the analyses that are stacked in one table, each with an adjustment of its own, and counts their tests."""

from dataclasses import dataclass

import numpy as np

from mtcli.arrays import Floats
from mtcli.engine.job import Job, KeyedBatch
from mtcli.engine.key_columns import subset
from mtcli.engine.passes.file_facts import extreme_rows
from mtcli.engine.scan import Scan
from mtcli.stats.diagnostics.implied_tests import ImpliedTests, implied_tests, is_one_analysis
from mtcli.study.columns.resolving import Columns
from mtcli.tables import values
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.values import Labels

MOST_ROWS = 1_000_000  # they are held in memory; tables that were cut and stacked are far shorter
_MOST_ANALYSES = 100
_FEWEST_ROWS = 10  # of an analysis, on average; in smaller groups, anything rises with p
_MOST_COLUMNS = 6

_Rows = tuple[Floats, list[Labels]]  # the tests as [row, (p, adjusted)], and their labels in each column


@dataclass(frozen=True)
class Stack:
    """Several analyses in one table."""

    column: str  # which tells them apart
    analyses: int
    implied: ImpliedTests  # the tests of all of them


@dataclass(frozen=True)
class _RowsJob(Job[None, _Rows]):
    adjusted: str
    labels: list[str]
    stage = "checking"
    needs_rows = True

    def begin(self) -> None:
        return None

    def step(self, state: None, batch: KeyedBatch) -> _Rows:
        filtered = batch.filtered()
        tests = batch.keys.test_rows
        try:
            adjusted = values.to_numbers(
                filtered.raw(Expression.of_column(self.adjusted)), filtered.batch.decimal_comma
            )
        except values.NotANumber:
            adjusted = np.full(filtered.rows, np.nan)
        labels = [subset(values.to_labels(filtered.raw(Expression.of_column(name))), tests) for name in self.labels]
        return subset(np.column_stack([batch.keys.p, adjusted]), tests), labels


def find_cut_stack(columns: Columns, scan: Scan, adjusted: str) -> Stack | None:
    """The fewest groups of rows in each of which `adjusted` rises with p. None unless some group lacks tests."""
    names = _label_columns(columns)
    if not names:
        return None
    batches: list[_Rows] = []
    scan.run(_RowsJob(adjusted, names), batches.append, lambda state: None)
    pairs = np.concatenate([batch_pairs for batch_pairs, _ in batches])
    groupings = {}
    for index, name in enumerate(names):
        labels = values.joined_labels([batch_labels[index] for _, batch_labels in batches])
        codes = labels.names.dictionary_encode(null_encoding="encode").indices.to_numpy()[labels.codes]
        if 1 < len(np.unique(codes)) <= min(_MOST_ANALYSES, len(codes) / _FEWEST_ROWS):
            groupings[name] = codes
    for name in sorted(groupings, key=lambda name: len(np.unique(groupings[name]))):
        analyses = [pairs[groupings[name] == code] for code in np.unique(groupings[name])]
        if all(is_one_analysis(extreme_rows(rows, rows)) for rows in analyses):
            implied = _tests_of_all(analyses)
            return Stack(name, len(analyses), implied) if implied else None
    return None


def _label_columns(columns: Columns) -> list[str]:
    """Those with few values in the first rows, where they may all belong to one analysis."""
    names = [name for name in columns.table.schema.names if not columns.roles.reads_like_result(name)]
    kinds = {name: columns.table.schema.field(name).type for name in names}
    sample = columns.table.sample(
        [name for name in names if values.is_text(kinds[name]) or values.is_number(kinds[name])]
    )
    distinct = {name: len(values.canonical(column).unique()) for name, column in sample.items()}
    return sorted((name for name in distinct if distinct[name] <= _MOST_ANALYSES), key=distinct.__getitem__)[
        :_MOST_COLUMNS
    ]


def _tests_of_all(analyses: list[Floats]) -> ImpliedTests | None:
    by_analysis = [
        implied_tests(extreme_rows(rows, rows), len(rows), len(rows), has_ranks=True, is_of_these=True)
        for rows in analyses
    ]
    cut = [implied for implied in by_analysis if implied]
    if not cut:
        return None
    others = sum(len(rows) for rows, implied in zip(analyses, by_analysis, strict=True) if not implied)
    totals = [implied.total for implied in cut if implied.total]
    total = sum(totals) if len(totals) == len(analyses) else None
    return ImpliedTests(sum(implied.least for implied in cut) + others, total)
