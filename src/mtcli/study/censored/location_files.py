"""Reads --snps and --genes, and matches them with each other and with the results."""

import pyarrow as pa

from mtcli.eqtl.chromosomes import spelled_as_genes
from mtcli.eqtl.column_names import GENES, SNPS, Wanted
from mtcli.eqtl.features import Features, read_features
from mtcli.eqtl.formats import Format, open_locations
from mtcli.eqtl.result_ids import SAMPLE_ROWS, distinct_ids, spelled_as_in_results
from mtcli.study.context import Context
from mtcli.tables.expressions import Expression
from mtcli.tables.table import Table


def read_location_files(
    context: Context, results: Table, snp: Expression, gene: Expression
) -> tuple[Features, Features]:
    notes = context.notes
    snp_table, snp_format = _open(context, context.options["snps"], SNPS)
    gene_table, gene_format = _open(context, context.options["genes"], GENES)

    some_snps = pa.array([], pa.large_string())
    if len(snp_format.ids) > 1:
        some_snps = distinct_ids(results, snp, SAMPLE_ROWS)
    snps = read_features(snp_table, snp_format, SNPS, some_snps, notes, context.resources.threads)

    some_genes = distinct_ids(results, gene, SAMPLE_ROWS)
    genes = read_features(gene_table, gene_format, GENES, some_genes, notes)
    respelled = spelled_as_in_results(genes.ids, genes.file, results, gene, some_genes, notes)
    if respelled is not None:
        genes = genes.renamed(respelled)
    return spelled_as_genes(snps, genes, notes), genes


def _open(context: Context, data: object, wanted: Wanted) -> tuple[Table, Format]:
    table, form = open_locations(data, wanted, context.resources, context.cleanup)
    context.staging.protect(source.path for source in table.sources)
    return table, form
