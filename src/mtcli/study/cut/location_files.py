"""Reads the location files, and finds the columns of the results that are looked up in them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pyarrow as pa

from mtcli.eqtl.chromosomes import spelled_as_genes
from mtcli.eqtl.column_names import GENES, QTLTOOLS_GROUP, SNPS, RequiredColumns, group_columns
from mtcli.eqtl.features import Features, read_rows, to_features
from mtcli.eqtl.formats import Format, open_locations
from mtcli.eqtl.locations import without_position_zero
from mtcli.eqtl.phenotype_ids import choose_phenotype
from mtcli.eqtl.result_ids import SAMPLE_ROWS, distinct_ids, spelled_as_in_results
from mtcli.eqtl.windows import OwnDistances, at_first_of_group, has_qtltools_groups, is_of_qtltools, shrunk_to_tss
from mtcli.errors import DataError, UsageError
from mtcli.study.columns.meanings import Meaning
from mtcli.study.columns.roles import Roles
from mtcli.study.context import Context
from mtcli.study.joins.uses import ColumnUse
from mtcli.tables.columns import listed, plain_name
from mtcli.tables.held import Room
from mtcli.tables.sql import expressions
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import Table

_MATRIX_EQTL_STATISTICS = ("tstat", "ftest", "statistic")


@dataclass(frozen=True)
class Grouping:
    """What may group the phenotypes, which are the rows of --genes."""

    gene_col: str | None  # None if that option is not given, or names the phenotypes themselves
    listed: dict[str, pa.Array]  # the file's columns that the option uses, or else those named like groups
    offered: tuple[str, ...]  # the names of all that it could use


@dataclass(frozen=True)
class LocationFiles:
    """The SNPs and genes, placed as the scan had them, and the columns of the results that name them."""

    snps: Features
    genes: Features
    snp: Expression
    gene: Expression
    grouping: Grouping


def read_location_files(context: Context, results: Table) -> LocationFiles:
    notes = context.notes
    options = context.options
    snp = _id_columns(results, Meaning.VARIANT, "SNP")[0]
    given = _given_gene(results, options.gene_col)
    gene_columns = _gene_columns(context, results, given)
    room = Room.beside(results, context.resources, options.memory)
    context.cleanup.enter_context(room.for_now())  # each part of --each reads them anew
    wanted_snps = replace(SNPS, has_spans=is_of_qtltools(results))
    wanted_genes = _wanted_of_genes(context, results, given)
    snp_table, snp_format = _open(context, options.snps, wanted_snps)
    gene_table, gene_format = _open(context, options.genes, wanted_genes)
    own_distance = _own_distance(results, snp) if gene_format.places.is_zero_based else None
    if wanted_snps.has_spans or own_distance:
        gene_format = replace(gene_format, places=replace(gene_format.places, is_literal=True))

    some_snps = pa.array([], pa.large_string())
    if len(snp_format.ids) > 1:
        some_snps = distinct_ids(results, snp, SAMPLE_ROWS)
    snps = to_features(read_rows(snp_table, snp_format, wanted_snps, room), some_snps, notes)

    gene_rows = read_rows(gene_table, gene_format, wanted_genes, room)
    gene = choose_phenotype(results, snp, gene_columns, gene_rows)
    some_genes = distinct_ids(results, gene, SAMPLE_ROWS)
    genes = to_features(gene_rows, some_genes, notes)
    respelled = spelled_as_in_results(genes.ids, genes.file, results, gene, sample=some_genes, notes=notes)
    if respelled is not None:
        genes = genes.renamed(respelled)
    if own_distance:
        genes = shrunk_to_tss(snps, genes, OwnDistances(results, snp, gene, own_distance), notes)
    if wanted_genes.has_qtltools_groups:
        genes = at_first_of_group(genes, notes)
    snps = spelled_as_genes(snps, genes, notes)
    if _is_of_matrix_eqtl(results, snp) and options.pairs in ("cis", "trans"):
        snps, genes = without_position_zero(snps, genes, notes)

    gene_col = options.gene_col
    if given is not None:
        gene_col = None if given == gene else given.text
    return LocationFiles(snps, genes, snp, gene, Grouping(gene_col, genes.further, gene_format.further))


def _id_columns(results: Table, meaning: Meaning, usual: str) -> list[Expression]:
    names = Roles(results).named(meaning)
    if not names:
        raise DataError(
            f"{results.name} has no column {usual} to look up in the location files. Its columns are "
            f"{listed(results.schema.names)}. Rename one, or name them all with --columns."
        )
    return [Expression.of_column(name) for name in names]


def _given_gene(results: Table, gene_col: str | None) -> Expression | None:
    """--gene-col, if the results alone have its columns. Else it is resolved once other files have added theirs."""
    if gene_col is None:
        return None
    try:
        return expressions.resolve(results, gene_col, "--gene-col")
    except (DataError, UsageError) as error:
        if Roles(results).first(Meaning.GENE) is None:
            remedy = "To group by a column of another file, first rename the column of phenotypes to phenotype_id."
            raise type(error)(f"{error} {remedy}") from None
        return None


def _gene_columns(context: Context, results: Table, given: Expression | None) -> list[Expression]:
    """The columns that may hold the ids of --genes, the likeliest first."""
    if given is None:
        recognised = _id_columns(results, Meaning.GENE, "gene")
        return recognised if context.command.decides_groups else recognised[:1]
    others = [*Roles(results).named(Meaning.GENE), *given.columns]
    return list(dict.fromkeys([given, *map(Expression.of_column, others)]))


def _wanted_of_genes(context: Context, results: Table, given: Expression | None) -> RequiredColumns:
    gene_col = given.text if given else context.options.gene_col
    is_grouped = has_qtltools_groups(results)

    def further(names: Sequence[str]) -> list[str]:
        wanted = []
        if gene_col is not None:
            wanted = ColumnUse("--gene-col", gene_col).among(names)
        elif context.command.decides_groups:
            wanted = group_columns(names)
        if is_grouped and QTLTOOLS_GROUP in names:
            wanted.append(QTLTOOLS_GROUP)
        return wanted

    return replace(GENES, has_qtltools_groups=is_grouped, further=further)


def _open(context: Context, data: object, wanted: RequiredColumns) -> tuple[Table, Format]:
    table, form = open_locations(data, wanted, context.resources, context.cleanup)
    context.note_inputs(table.sources)
    return table, form


def _own_distance(results: Table, snp: Expression) -> Expression | None:
    """tensorQTL's start_distance is none, as its window takes in the whole gene."""
    name = Roles(results).first(Meaning.DISTANCE)
    if (
        name is None
        or plain_name(name) == "startdistance"
        or is_of_qtltools(results)
        or _is_of_matrix_eqtl(results, snp)
    ):
        return None
    return Expression.of_column(name)


def looks_up_by_id(snp: Expression) -> bool:
    """Matrix eQTL does, and other eQTL tools do not call a variant SNP."""
    return plain_name(snp.text) in ("snp", "snps")


def _is_of_matrix_eqtl(results: Table, snp: Expression) -> bool:
    return looks_up_by_id(snp) and any(plain_name(name) in _MATRIX_EQTL_STATISTICS for name in results.schema.names)
