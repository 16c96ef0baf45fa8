"""A counts table: `upper` or `level`, `tests`, and `fold`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.api.run import Run
from mtcli.api.study import Design
from mtcli.api.totals.celled import CelledStudy
from mtcli.engine.cells import Cells
from mtcli.engine.census import too_many_levels
from mtcli.engine.keys import Covariate, Fields, KeyReader, Keys
from mtcli.errors import DataError, UsageError
from mtcli.tables import columns, values
from mtcli.tables.batch import pick
from mtcli.tables.table import Table, TableBatch
from mtcli.tables.terms import Term
from mtcli.tables.values import Labels

_MOST_TESTS = 2**53
_ROUND_THOUSANDS = r"^\s*[1-9]\d{0,2}[.,]000\s*$"  # 24.000 would pass for the whole number 24


class CountsStudy(CelledStudy):
    def __init__(self, run: Run, design: Design, cut: float | None, counts: Any) -> None:
        super().__init__(run, design, cut)
        table = run.open_table(counts)
        self.origin = f"--counts {table.name}"
        run.resolved["counts"] = table.name
        p, scale = run.p_values()
        fold = run.fold(design.fold_col)
        self.cells = cells = _read(table, fold is not None, design.has_covariates)
        covariates = design.covariates(run, [p.text, fold.text if fold else None])
        if len(covariates) > 1:
            raise UsageError("--counts describes one covariate. Give only that one.")
        by_level = isinstance(cells.values, Labels)
        if covariates and covariates[0].categorical and not by_level:
            raise DataError(
                f"{covariates[0].term.text} is unordered, so {table.name} needs `level` in place of `upper`."
            )
        covariates = tuple(Covariate(each.term, by_level) for each in covariates)
        run.resolved["categorical"] = [each.term.text for each in covariates if by_level]
        if not isinstance(cells.values, Labels):
            self.edges = np.unique(cells.values[~np.isnan(cells.values)])
        elif covariates and cells.census().covariates[0].overflowed:  # type: ignore[union-attr]
            raise too_many_levels(covariates[0].term.text)
        listed = _Listed(cells, self.origin, covariates[0].term if covariates else None, fold)
        self.reader = KeyReader(p, scale, covariates, fold, run.where(), (listed,))
        self._request_bins()


def _read(table: Table, by_fold: bool, by_covariate: bool) -> Cells:
    found = {name: columns.lookup(table, name, "--counts") for name in ("upper", "level", "tests", "fold")}
    term = {name: Term(column, (column,)) for name, column in found.items() if column is not None}
    if "tests" not in term or len(term.keys() & {"upper", "level"}) not in ((1,) if by_covariate else (0, 1)):
        raise DataError(
            f"--counts {table.name} has the columns {columns.listed(table.schema.names)}. It needs `tests`, and "
            "either `upper` (each bin's inclusive upper edge) or `level`."
        )
    if by_fold and "fold" not in term:
        raise DataError(f"with --fold-col, --counts {table.name} needs a column `fold`. Count the tests in each fold.")

    def convert(batch: TableBatch) -> pa.Table:
        fields = Fields(batch, None)
        tests = fields.numbers(term["tests"], "Give a whole number.")
        sound = (tests >= 0) & (tests < _MOST_TESTS) & (tests == np.floor(tests))
        fields.refuse(term["tests"], ~sound, "; it must be a whole number of at least 0.")
        if values.is_text((written := pick(fields.raw(term["tests"]), None)).type):
            grouped = pc.match_substring_regex(written, _ROUND_THOUSANDS).to_numpy(zero_copy_only=False)
            fields.refuse(term["tests"], grouped, ", whose mark may stand between thousands. Write digits only.")
        read = {"tests": pa.array(tests.astype(np.int64)), "cell": pa.nulls(len(tests), pa.float64())}
        if "upper" in term:
            read["cell"] = pa.array(fields.numbers(term["upper"]) + 0.0, from_pandas=True)
        if "level" in term:
            read["cell"] = values.canonical(fields.raw(term["level"]))
        if "fold" in term:
            read["fold"] = values.canonical(fields.raw(term["fold"]))
            lacking = read["fold"].is_null().to_numpy(zero_copy_only=False)
            fields.refuse(term["fold"], lacking & by_fold, ", but every count needs a fold. Fill it in.")
        return pa.table(read)

    pieces = table.read(convert)
    if not sum(map(len, pieces)):
        raise DataError(f"--counts {table.name} has no rows. Give a row for each bin.")
    whole = pa.concat_tables(pieces).combine_chunks()
    _check_no_repeats(whole, table.name)
    cell, tests = whole["cell"].chunk(0), whole["tests"].to_numpy()
    if tests.sum(dtype=float) >= _MOST_TESTS:
        raise DataError(f"--counts {table.name} adds up to more than 2^53 tests. Check its `tests` column.")
    fold = values.to_labels(whole["fold"].chunk(0)) if by_fold else None
    return Cells(fold, values.to_labels(cell) if "level" in term else values.to_numbers(cell), tests)


def _check_no_repeats(counts: pa.Table, file: str) -> None:
    keys = [name for name in counts.column_names if name != "tests"]
    if counts["cell"].null_count == len(counts):
        return
    times = counts.group_by(keys, use_threads=False).aggregate([([], "count_all")])
    for row in times.filter(pc.field("count_all") > 1)[:1].to_pylist():
        where = f" in fold {row['fold']}" if "fold" in row else ""
        raise DataError(f"--counts {file} lists the bin {row['cell']}{where} more than once. Add its counts up.")


@dataclass(frozen=True)
class _Listed:
    """Refuses a row whose fold or covariate the table has no tests for."""

    cells: Cells
    origin: str
    covariate: Term | None
    fold: Any

    def __call__(self, fields: Fields, keys: Keys) -> None:
        is_test, occupied = ~np.isnan(keys.p), self.cells.tests > 0
        after = f", but {self.origin} has no tests there: there are more rows than tests. Add the missing count."

        def unlisted(labels: Labels, counted: Any) -> Any:
            known = pc.is_in(labels.names, counted.names.take(np.unique(counted.codes[occupied])))
            return ~known.to_numpy(zero_copy_only=False)[labels.codes] & is_test

        if keys.fold is not None:
            faulty = unlisted(keys.fold, self.cells.fold)
            if isinstance(self.fold, Term):
                fields.refuse(self.fold, faulty, after)
            elif faulty.any():
                raise DataError(f"{fields.batch.file_name} is a fold{after}")
        if self.covariate is None:
            return
        found, counted = keys.covariates[0], self.cells.values
        if isinstance(found, Labels) or isinstance(counted, Labels):
            fields.refuse(self.covariate, unlisted(found, counted), after)  # type: ignore[arg-type]
            return
        beyond = found > np.fmax.reduce(counted, initial=-np.inf)
        stray = np.isnan(found) & ~np.isnan(counted[occupied]).any()
        fields.refuse(self.covariate, (beyond | stray) & is_test, after)
