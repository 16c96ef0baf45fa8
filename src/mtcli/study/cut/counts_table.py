"""A counts table: `upper` or `level`, `tests`, `fold` and `gene`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.arrays import Floats
from mtcli.engine.cell_counts import CellCounts
from mtcli.engine.key_columns import Covariate, FileAsFold, KeyReader, Keys, text_of
from mtcli.engine.margins import LabelCounts, too_many_levels
from mtcli.errors import DataError, UsageError
from mtcli.study.columns.meanings import Meaning
from mtcli.study.columns.resolving import Columns
from mtcli.study.columns.roles import Roles
from mtcli.study.context import Context
from mtcli.study.cut.cell_totals import lay_out_cells
from mtcli.study.joins.adding import choose_columns
from mtcli.study.plan import Design, Plan, Totals
from mtcli.study.summary import StudySummary
from mtcli.tables import values
from mtcli.tables.batch import pick
from mtcli.tables.columns import listed, lookup
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import Table, TableBatch
from mtcli.tables.values import Labels

_MOST_TESTS = 2**53
_ROUND_THOUSANDS = r"^\s*[1-9]\d{0,2}[.,]000\s*$"  # 24.000 would pass for the whole number 24
_TOTAL = r"\b(sub)?totals?\b|^(sum|all|overall)$"


def plan_with_counts(context: Context, table: Table, design: Design, cut: float | None) -> Plan:
    counts = context.open_table(context.options.counts)
    columns = choose_columns(context, table, design)
    fold = columns.fold(design.fold_col)
    if isinstance(fold, FileAsFold):
        fold = FileAsFold()  # the counts name each file as it is typed, however many there are
    cells = as_cells(read_counts(counts, fold is not None, design.has_covariates), fold is not None)
    reader = reader_within(counts, cells, columns, design.covariates(columns, fold), fold)
    origin = origin_of(counts)
    layout = lay_out_cells(columns, reader, design, cells.margins(), edges=edges_of(cells), origin=origin)
    summary: StudySummary = {
        "counts": counts.name,
        "fold_col": text_of(fold),
        "categorical": [covariate.name for covariate in reader.covariates if covariate.categorical],
    }
    return Plan(columns, reader, design, Totals(origin, layout, cells.totals(layout), cut), summary)


def origin_of(counts: Table) -> str:
    return f"--counts {counts.name}"


def reader_within(
    counts: Table,
    cells: CellCounts,
    columns: Columns,
    covariates: tuple[Covariate, ...],
    fold: Expression | FileAsFold | None,
) -> KeyReader:
    """Reads the covariate as the table does, and refuses rows for which it has no tests."""
    if len(covariates) > 1:
        raise UsageError("--counts describes one covariate. Give only that one.")
    by_level = isinstance(cells.values, Labels)
    if covariates and covariates[0].categorical and not by_level:
        raise DataError(f"{covariates[0].name} is unordered, so {counts.name} needs `level` in place of `upper`.")
    covariates = tuple(Covariate(covariate.expression, by_level) for covariate in covariates)
    levels = cells.margins().covariates[0]
    if covariates and isinstance(levels, LabelCounts) and levels.overflowed:
        raise too_many_levels(covariates[0].name)
    covariate = covariates[0].expression if covariates else None
    only_listed = _ListedCellGuard(cells, origin_of(counts), covariate, fold)
    return replace(columns.reader(covariates, fold), checks=(only_listed,))


def edges_of(cells: CellCounts) -> Floats | None:
    if isinstance(cells.values, Labels):
        return None
    return np.unique(cells.values[~np.isnan(cells.values)])


def as_cells(counts: pa.Table, by_fold: bool) -> CellCounts:
    cell = counts["cell"].combine_chunks()
    fold = None
    if by_fold:
        fold = values.to_labels(counts["fold"].combine_chunks())
    cells = values.to_labels(cell) if values.is_text(cell.type) else values.to_numbers(cell)
    return CellCounts(fold, cells, counts["tests"].to_numpy())


def read_counts(table: Table, by_fold: bool, by_covariate: bool) -> pa.Table:
    """The columns `tests` and `cell`, and `fold` and `gene` if the table has them."""
    names = {name: lookup(table, name, "--counts") for name in ("upper", "level", "tests", "fold")}
    names["gene"] = Roles(table).first(Meaning.GENE)
    column_of = {name: Expression.of_column(column) for name, column in names.items() if column is not None}
    cell_columns = len(column_of.keys() & {"upper", "level"})
    if "tests" not in column_of or cell_columns > 1 or (by_covariate and not cell_columns):
        raise DataError(
            f"--counts {table.name} has the columns {listed(table.schema.names)}. It needs `tests`, and "
            "either `upper` (each bin's inclusive upper edge) or `level`."
        )
    if by_fold and "fold" not in column_of:
        raise DataError(f"with --fold-col, --counts {table.name} needs a column `fold`. Count the tests in each fold.")

    def convert(batch: TableBatch) -> pa.Table:
        filtered = FilteredBatch(batch, None)
        tests = filtered.numbers(column_of["tests"], "Give a whole number.")
        sound = (tests >= 0) & (tests < _MOST_TESTS) & (tests == np.floor(tests))
        filtered.refuse(column_of["tests"], ~sound, "; it must be a whole number of at least 0.")
        if values.is_text((written := pick(filtered.raw(column_of["tests"]), None)).type):
            grouped = pc.match_substring_regex(written, _ROUND_THOUSANDS).to_numpy(zero_copy_only=False)
            filtered.refuse(column_of["tests"], grouped, ", whose mark may stand between thousands. Write digits only.")
        read = {"tests": pa.array(tests.astype(np.int64)), "cell": pa.nulls(len(tests), pa.float64())}
        if "upper" in column_of:
            read["cell"] = pa.array(filtered.numbers(column_of["upper"]) + 0.0, from_pandas=True)
        if "level" in column_of:
            read["cell"] = values.canonical(filtered.raw(column_of["level"]))
        if "fold" in column_of:
            read["fold"] = values.canonical(filtered.raw(column_of["fold"]))
            lacking = read["fold"].is_null().to_numpy(zero_copy_only=False)
            filtered.refuse(column_of["fold"], lacking & by_fold, ", but every count needs a fold. Fill it in.")
        if "gene" in column_of:
            read["gene"] = values.canonical(filtered.raw(column_of["gene"]))
            lacking = read["gene"].is_null().to_numpy(zero_copy_only=False)
            filtered.refuse(column_of["gene"], lacking, ", but every count needs a gene. Fill it in.")
        return pa.table(read)

    batches = table.read(convert)
    if not sum(map(len, batches)):
        raise DataError(f"--counts {table.name} has no rows. Give a row for each bin.")
    whole = pa.concat_tables(batches).combine_chunks()
    _check_no_repeats(whole, table.name)
    _check_no_totals(whole, table.name)
    if whole["tests"].to_numpy().sum(dtype=float) >= _MOST_TESTS:
        raise DataError(f"--counts {table.name} adds up to more than 2^53 tests. Check its `tests` column.")
    return whole


def _check_no_totals(counts: pa.Table, file: str) -> None:
    """A spreadsheet's row of totals would pass for one more fold, level or gene, and double the tests."""
    tests = counts["tests"].to_numpy()
    for labels in counts.columns:
        if not values.is_text(labels.type):
            continue
        is_total = pc.match_substring_regex(labels, _TOTAL, ignore_case=True).fill_null(False).to_numpy()
        others = tests[~is_total]
        if np.count_nonzero(others) > 1 and others.sum() in (tests[is_total].sum(), tests[is_total].max(initial=0)):
            raise DataError(
                f"--counts {file} has {values.shown(labels, is_total.argmax())}, whose tests are the sum of the other "
                "rows, so each test would count twice. Remove the totals."
            )


def _check_no_repeats(counts: pa.Table, file: str) -> None:
    keys = [name for name in counts.column_names if name != "tests"]
    if counts["cell"].null_count == len(counts) and "gene" not in keys:
        return
    times = counts.group_by(keys, use_threads=False).aggregate([([], "count_all")])
    repeated = times.filter(pc.field("count_all") > 1)
    if len(repeated):
        row = repeated.slice(0, 1).to_pylist()[0]
        where = f" in fold {row['fold']}" if "fold" in row else ""
        what = [
            f"the {word} {row[key]}" for key, word in (("cell", "bin"), ("gene", "gene")) if row.get(key) is not None
        ]
        raise DataError(
            f"--counts {file} lists {' of '.join(what) or 'a missing value'}{where} more than once. Add its counts up."
        )


@dataclass(frozen=True)
class _ListedCellGuard:
    """Refuses a row whose fold or covariate the table has no tests for."""

    cells: CellCounts
    origin: str
    covariate: Expression | None
    fold: Expression | FileAsFold | None

    def __call__(self, filtered: FilteredBatch, keys: Keys) -> None:
        is_test = ~np.isnan(keys.p)
        occupied = self.cells.tests > 0
        after = f", but {self.origin} has no tests there: there are more rows than tests. Add the missing count."

        def unlisted(labels: Labels, counted: Any) -> Any:
            known = pc.is_in(labels.names, counted.names.take(np.unique(counted.codes[occupied])))
            return ~known.to_numpy(zero_copy_only=False)[labels.codes] & is_test

        if keys.fold is not None:
            faulty = unlisted(keys.fold, self.cells.fold)
            if isinstance(self.fold, Expression):
                filtered.refuse(self.fold, faulty, after)
            elif faulty.any():
                raise DataError(f"{filtered.batch.file_name} is a fold{after}")
        if self.covariate is None:
            return
        covariate = keys.covariates[0]
        counted = self.cells.values
        if isinstance(covariate, Labels) or isinstance(counted, Labels):
            filtered.refuse(self.covariate, unlisted(covariate, counted), after)  # type: ignore[arg-type]
            return
        beyond = covariate > np.fmax.reduce(counted, initial=-np.inf)
        stray = np.isnan(covariate) & ~np.isnan(counted[occupied]).any()
        filtered.refuse(self.covariate, (beyond | stray) & is_test, after)
