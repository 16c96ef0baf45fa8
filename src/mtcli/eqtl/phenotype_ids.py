"""Finds the column of the results that holds the location file's ids, where another may hold their groups."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.eqtl.features import LocationRows
from mtcli.eqtl.result_ids import SAMPLE_ROWS, without_version
from mtcli.errors import DataError
from mtcli.tables.ids import as_ids
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import Table, TableBatch
from mtcli.tables.values import canonical

STRAY_REPEATS = 1.1  # rows a name; in a table of genes, a few names repeat


def first_combinations(results: Table, columns: Sequence[Expression], most_rows: int) -> list[pa.Array]:
    """List each combination of the columns' values that the first rows have."""
    names = [str(place) for place in range(len(columns))]

    def distinct(table: pa.Table) -> pa.Table:
        return table.group_by(names, use_threads=False).aggregate([])

    def of_batch(batch: TableBatch) -> pa.Table:
        return distinct(pa.table([as_ids(column.values(batch)[:most_rows]) for column in columns], names))

    no_rows = pa.schema([(name, pa.large_string()) for name in names]).empty_table()
    table = distinct(pa.concat_tables([no_rows, *results.read(of_batch, most_rows)]))
    return [table[name].combine_chunks() for name in names]


def count_distinct(*columns: pa.Array) -> int:
    """Count the combinations of values, among the rows that lack none."""
    table = pa.table([canonical(column) for column in columns], [str(place) for place in range(len(columns))])
    return len(table.drop_null().group_by(table.column_names, use_threads=False).aggregate([]))


@dataclass(frozen=True)
class _Candidate:
    """A column of the results, and how it fits the location file."""

    column: Expression
    first_ids: pa.Array
    share: float  # of its ids that the file has
    repeats_in_file: bool


def choose_phenotype(results: Table, snp: Expression, columns: Sequence[Expression], file: LocationRows) -> Expression:
    """Choose the first of `columns`, unless another fits the file better or tells its phenotypes apart."""
    if len(columns) == 1:
        return columns[0]
    snps, *first_ids = first_combinations(results, [snp, *columns], SAMPLE_ROWS)
    if not len(snps):
        return columns[1] if _seems_a_group(columns[0], file) else columns[0]
    file_ids = [canonical(ids).drop_null() for ids in file.candidates.values()]
    chosen, *others = (_fit(column, ids, file_ids) for column, ids in zip(columns, first_ids, strict=True))
    for other in others:
        splits = _splits(other, chosen, snps)
        is_finer = splits or (chosen.repeats_in_file and not other.repeats_in_file)
        if other.share > chosen.share or (other.share == chosen.share > 0 and is_finer):
            chosen = other
    for other in others:
        if chosen.share > 0 and _splits(other, chosen, snps):
            raise DataError(
                f"{results.name} tests several {other.column.text} for one {chosen.column.text}, but --genes "
                f"{file.table.name} does not list them all, so too few tests would be counted. Give --genes "
                f"the file of phenotypes that the scan used, with a row for each {other.column.text}."
            )
    return chosen.column


def _fit(column: Expression, first_ids: pa.Array, file_ids: Sequence[pa.Array]) -> _Candidate:
    ours = without_version(canonical(first_ids).drop_null().unique())
    found = [np.count_nonzero(pc.is_in(ours, without_version(ids))) for ids in file_ids]
    best = file_ids[int(np.argmax(found))]
    return _Candidate(column, first_ids, max(found) / max(len(ours), 1), _repeats(best))


def _repeats(ids: pa.Array) -> bool:
    return len(ids) > STRAY_REPEATS * len(ids.unique())


def _seems_a_group(column: Expression, file: LocationRows) -> bool:
    """Of results without a row, only the location file can tell."""
    if column.sql is not None:
        return len(column.columns) == 1
    return column.text in file.further and _repeats(file.further[column.text])


def _splits(fine: _Candidate, coarse: _Candidate, snps: pa.Array) -> bool:
    """Whether one id of `coarse` stands for several phenotypes, which `fine` names.

    Two of `fine` must meet at one SNP, or be what `coarse` is made from: else it may name each SNP's nearest gene.
    """
    keys = [coarse.first_ids]
    if fine.column.text not in coarse.column.columns:
        keys.append(snps)
    return count_distinct(*keys, fine.first_ids) > count_distinct(*keys)
