"""Reads the table of a permutation pass, which has a row for each gene."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli import limits
from mtcli.arrays import Floats, Ints
from mtcli.engine.groups.index import GroupIndex
from mtcli.errors import DataError
from mtcli.study.checks.completeness import sign_of_cut_among
from mtcli.study.columns.headerless import recognise_layout
from mtcli.study.columns.meanings import Meaning
from mtcli.study.columns.profiles import PROFILES
from mtcli.study.columns.roles import Roles, is_p_name
from mtcli.study.context import Context
from mtcli.tables import values
from mtcli.tables.columns import listed, lookup
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import Table, TableBatch
from mtcli.tables.text.dialect import TextOptions

WITH_BETA = "Run the permutation pass with its Beta approximation, and give all of its columns."
_FLAG = "--permutations"
_TOOLS = [profile for profile in PROFILES if profile.beta_shapes]


class TableColumns(NamedTuple):
    """The names of the columns that are read. Those that may be None only serve checks and counts."""

    gene: str  # in a pass over groups of phenotypes, the group
    is_grouped: bool
    p: str
    shape1: str
    shape2: str
    best_p: str | None
    variants: str | None
    phenotypes: str | None  # their number, where each phenotype of a group was tested by itself


@dataclass(frozen=True)
class PermutationTable:
    """An entry for each gene, in the order of their names. NaN stands for what the table does not give."""

    files: list[str]
    origin: str  # what messages call it
    columns: TableColumns
    genes: GroupIndex
    p: Floats
    shape1: Floats
    shape2: Floats
    best_p: Floats  # the least of the gene's nominal p-values
    tests: Ints  # 0 if the table does not count them


def read_permutations(context: Context) -> PermutationTable:
    table = context.open_table(context.options.permutations, TextOptions(is_p_name=is_p_name))
    name = table.name
    if len(table.files) > 1:
        name += f" (and {len(table.files) - 1:,} more)"
    origin = f"{_FLAG} {name}"
    table = _with_header(table, origin)
    columns = _find_columns(table, origin)
    rows = _read_rows(table, columns, origin)
    p = rows["p"].to_numpy()
    _check_p_values(context, p[~np.isnan(p)], columns, origin)
    table.check_unchanged()
    context.notes.tell(f"permutations: {columns.p} of each {columns.gene}, from {name}")
    return PermutationTable(
        files=[file.name for file in table.files],
        origin=origin,
        columns=columns,
        genes=GroupIndex(rows["gene"].combine_chunks()),
        p=p,
        shape1=rows["shape1"].to_numpy(),
        shape2=rows["shape2"].to_numpy(),
        best_p=rows["best_p"].to_numpy(),
        tests=rows["tests"].to_numpy(),
    )


def _with_header(table: Table, origin: str) -> Table:
    if any(file.has_header for file in table.files):
        return table
    layout = recognise_layout(table)
    if layout is None:
        raise DataError(
            f"{origin} has no header, and its {len(table.stored_names)} columns are not those of a permutation pass of "
            "QTLtools or FastQTL. Give that pass's own output, or add a header that names at least phenotype_id, "
            "beta_shape1, beta_shape2 and pval_beta."
        )
    return table.with_names(layout.names.split())


def _find_columns(table: Table, origin: str) -> TableColumns:
    def first(names: str) -> str | None:
        return next(filter(None, (lookup(table, name, _FLAG) for name in names.split())), None)

    has = f"Its columns are {listed(table.schema.names)}."
    for tool in _TOOLS:
        shape1, shape2 = map(first, tool.beta_shapes.split())
        if shape1 and shape2:
            break
    else:
        known = ", or ".join(tool.beta_shapes.replace(" ", " and ") for tool in _TOOLS)
        raise DataError(
            f"{origin} lacks the Beta parameters ({known}), from which the thresholds come. {has} {WITH_BETA}"
        )
    p = first(tool.p)
    if p is None:
        raise DataError(f"{origin} lacks the genes' p-values. {has} Give it the column {tool.p.split()[0]} too.")
    phenotype = first(tool.gene)
    group = first(tool.permuted_group)
    gene = group or phenotype or Roles(table).first(Meaning.GENE)
    if gene is None:
        raise DataError(f"no gene column is recognised in {origin}. {has} Rename it to phenotype_id.")
    return TableColumns(
        gene=gene,
        is_grouped=group is not None,
        p=p,
        shape1=shape1,
        shape2=shape2,
        best_p=first(tool.best_p),
        variants=first(tool.size),
        phenotypes=first(tool.permuted_group_size) if group and phenotype else None,
    )


def _read_rows(table: Table, columns: TableColumns, origin: str) -> pa.Table:
    batches = table.read(lambda batch: _converted(batch, columns), limits.GROUPS + 1)
    if not sum(map(len, batches)):
        raise DataError(f"{origin} has no genes. Check the step that wrote it.")
    rows = pa.concat_tables(batches).sort_by("gene")
    genes = rows["gene"]
    repeated = genes[1:].filter(pc.equal(genes[1:], genes[:-1]))
    if len(repeated):
        raise DataError(
            f"{origin} lists {columns.gene} {repeated[0]} more than once. Give one row for each gene: the first "
            "permutation pass of one tissue, without its conditional signals, and each chunk once."
        )
    if len(rows) > limits.GROUPS:
        raise DataError(f"{origin} has more than {limits.GROUPS:,} genes, which is the limit. Check the file.")
    return rows


def _converted(batch: TableBatch, columns: TableColumns) -> pa.Table:
    filtered = FilteredBatch(batch, None)

    def numbers(name: str | None, otherwise: float = np.nan) -> Floats:
        if name is None:
            return np.full(batch.rows, otherwise)
        return filtered.numbers(Expression.of_column(name))

    p = numbers(columns.p)
    filtered.refuse(Expression.of_column(columns.p), (p < 0) | (p > 1), "; p-values lie between 0 and 1. Correct it.")
    gene_column = Expression.of_column(columns.gene)
    genes = values.canonical(filtered.raw(gene_column))
    is_unnamed = genes.is_null().to_numpy(zero_copy_only=False)
    filtered.refuse(gene_column, is_unnamed & ~np.isnan(p), ", but every p-value needs a gene. Fill it in.")
    tests = numbers(columns.variants) * numbers(columns.phenotypes, 1.0)
    is_count = (tests > 0) & (tests <= limits.TESTS_OF_A_GROUP)
    read = {
        "gene": genes,
        "p": p,
        "shape1": numbers(columns.shape1),
        "shape2": numbers(columns.shape2),
        "best_p": numbers(columns.best_p),
        "tests": np.where(is_count, tests, 0).astype(np.int64),
    }
    return pa.table(read).filter(~is_unnamed)  # FastQTL does not name a group that has no variants


def _check_p_values(context: Context, p: Floats, columns: TableColumns, origin: str) -> None:
    if not len(p):
        raise DataError(f"{columns.p} is missing for every gene in {origin}, so no Beta fit was made. {WITH_BETA}")
    if context.is_vouched_whole:
        return
    if sign := sign_of_cut_among(p, needs_large_p_values=context.options.storey):
        raise DataError(
            f"{origin} seems to lack the genes that were not significant: {sign}. The correction must count them too. "
            "Give the table of all genes. If this is it, pass --complete."
        )
