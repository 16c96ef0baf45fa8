"""The tests of each gene of cut input: from location files, a counts table or shards."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from mtcli import limits
from mtcli.arrays import Floats, Ints
from mtcli.engine.bins import Bins
from mtcli.engine.cell_counts import CellCounts
from mtcli.engine.folds import GeneFolds
from mtcli.engine.groups.catalogue import CATALOGUE, CatalogueMerger
from mtcli.engine.key_columns import KeyReader, Keys
from mtcli.engine.passes.tally import Layout
from mtcli.errors import DataError
from mtcli.study.columns.resolving import Columns
from mtcli.study.context import Context
from mtcli.study.cut import counts_table, feature_covariates, locations
from mtcli.study.cut.cell_totals import lay_out_cells
from mtcli.study.cut.shard_format import read_genes, read_shard
from mtcli.study.cut.shards import open_shards
from mtcli.study.groups.bins import check_size, choose_gene_bins
from mtcli.study.groups.column import check_has_groups, choose_gene
from mtcli.study.groups.folds import choose_gene_folds
from mtcli.study.joins.adding import choose_columns
from mtcli.study.plan import Design, Plan, Totals
from mtcli.study.summary import StudySummary
from mtcli.tables.columns import lookup
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import Table
from mtcli.tables.values import canonical
from mtcli.verdicts import Check


def plan_with_locations(context: Context, table: Table, design: Design, cut: float | None) -> Plan:
    found = locations.locate(context, table, replace(design, has_folds=False))
    genome = found.annotation.genome
    counter = found.counter
    gene = found.annotation.gene
    names = canonical(genome.gene_ids.take(counter.genes)).fill_null("(unnamed)")
    by_name = locations.has_genes_as_folds(design)
    labels = names if by_name else genome.chromosomes.take(genome.genes.chromosome[counter.genes])
    positions = pa.array(genome.genes.left[counter.genes], from_pandas=True)
    catalogue = _merged(pa.table([names, found.tests, labels, labels, positions], schema=CATALOGUE))
    folds = choose_gene_folds(found.columns, catalogue, gene.text if by_name else None, design.folds)
    if counter.across().any():
        context.notes.record(Check.INDEPENDENT_FOLDS.not_possible(locations.ACROSS))

    covariates: tuple[Bins, ...] = ()
    tests = catalogue["tests"].to_numpy()[:, None]
    if design.has_covariates:
        margins = locations.margins_of(found)
        covariate_names = [each.name for each in found.reader.covariates]
        covariates = choose_gene_bins(margins, covariate_names, found.requests, len(catalogue))
        covariates = locations.apart_from_trans(found, covariates)
        numbers = np.maximum(folds.index.find(names), 0)  # a gene that is not listed has no tests to add
        tests = feature_covariates.count_tests(counter, covariates, found.features, numbers, len(catalogue))
    totals = _totals(found.origin, folds, covariates, tests, cut)
    return _plan(found.columns, replace(found.reader, gene=gene), design, catalogue, totals, found.summary)


def plan_with_counts(context: Context, table: Table, design: Design, cut: float | None) -> Plan:
    file = context.open_table(context.options.counts)
    columns = choose_columns(context, table, design)
    fold = columns.fold(design.fold_col)
    gene = choose_gene(columns)
    is_binned = any(lookup(file, name, "--counts") for name in ("upper", "level"))
    is_asked = any(each is not None for each in (design.covariate_col, design.categorical, design.bins, design.breaks))
    if design.has_covariates and not is_binned and not is_asked:
        context.notes.note(f"--counts {file.name} has no column `upper` or `level`, so all weights are 1.")
        design = replace(design, has_covariates=False)
    counts = counts_table.read_counts(file, fold is not None, design.has_covariates)
    if "gene" not in counts.column_names:
        raise DataError(
            f"--counts {file.name} has no column `gene`, so it does not say how many tests each gene has. "
            "Give it a row for each gene, or each gene and bin, with `gene` and `tests`."
        )
    cells = counts_table.as_cells(counts, fold is not None)
    reader = counts_table.reader_within(file, cells, columns, design.covariates(columns, fold, gene), fold)

    has_folds = "fold" in counts.column_names and counts["fold"].null_count == 0
    labels = counts["fold"] if has_folds else pa.nulls(len(counts), pa.string())
    positions = pa.nulls(len(counts), pa.float64())
    catalogue = _merged(pa.table([counts["gene"], counts["tests"], labels, labels, positions], schema=CATALOGUE))
    fold_name = fold.text if fold else "fold"
    folds = choose_gene_folds(columns, catalogue, fold_name if has_folds else None, design.folds)
    origin = counts_table.origin_of(file)
    binned = _by_bin(columns, reader, design, folds, counts, counts_table.edges_of(cells), origin)
    summary: StudySummary = {"counts": file.name}
    return _plan(columns, replace(reader, gene=gene), design, catalogue, _totals(origin, folds, *binned, cut), summary)


def plan_with_shards(context: Context, table: Table, design: Design, cut: float | None) -> Plan:
    columns, reader, merged, origin, summary = open_shards(context, table, replace(design, has_folds=False), cut)
    settings = merged.settings
    if settings.gene is None or settings.gene_column is None:
        raise DataError(
            f"{table.name} does not count the tests of each gene. Make the shards again from the whole scan, "
            "with mtcli censor --gene-col and the gene's column."
        )
    genes = CatalogueMerger()
    gene_cells = settings.gene_cells.new_merger()
    for file in table.files:
        own = read_genes(file, read_shard(file))
        genes.add(own.catalogue)
        gene_cells.add(own.cells)
    catalogue = genes.table()
    counts = gene_cells.table()
    is_hashed = isinstance(merged.cells.fold, np.ndarray)
    folds = choose_gene_folds(columns, catalogue, settings.fold, settings.hash_into if is_hashed else design.folds)
    edges = counts_table.edges_of(counts_table.as_cells(counts, False))
    where = origin
    if settings.breaks is not None:
        edges = np.append(settings.breaks, np.inf)
    else:
        where += ", whose genes were counted between powers of two"
    totals = _totals(origin, folds, *_by_bin(columns, reader, design, folds, counts, edges, where), settings.cut)
    reader = replace(reader, gene=Expression(settings.gene, (settings.gene_column,)))
    return _plan(
        columns, reader, design, catalogue, replace(totals, is_certain=True), summary | {"fold_col": settings.fold}
    )


def _merged(catalogue: pa.Table) -> pa.Table:
    """A row for each gene that has a test."""
    merger = CatalogueMerger()
    merger.add(catalogue.filter(catalogue["tests"].to_numpy() > 0))
    return merger.table()


def _by_bin(
    columns: Columns,
    reader: KeyReader,
    design: Design,
    folds: GeneFolds,
    counts: pa.Table,
    edges: Floats | None,
    origin: str,
) -> tuple[tuple[Bins, ...], Ints]:
    """The bins, and the tests by [gene, bin], from counts by gene and cell."""
    cells: CellCounts = counts_table.as_cells(counts, False)
    unfolded = replace(design, has_folds=False)
    layout = lay_out_cells(columns, replace(reader, fold=None), unfolded, cells.margins(), edges, origin)
    check_size(layout.covariates, len(folds.genes))
    places = folds.index.find(counts["gene"].combine_chunks())
    for bins in layout.covariates:
        bins.refine(places, cells.values)
    tests = np.zeros((len(folds.genes), layout.shape[1]), np.int64)
    np.add.at(tests.reshape(-1), places[cells.tests > 0], cells.tests[cells.tests > 0])
    return layout.covariates, tests


def _totals(origin: str, folds: GeneFolds, covariates: tuple[Bins, ...], tests: Ints, cut: float | None) -> Totals:
    if tests.sum(axis=1).max(initial=0) > limits.TESTS_OF_A_GENE:
        raise DataError(f"{origin} gives a gene more than {limits.TESTS_OF_A_GENE:,} tests, the limit. Check it.")
    by_fold = np.zeros((folds.count, tests.shape[1]), np.int64)
    np.add.at(by_fold, folds.of_gene, tests)
    return Totals(origin, Layout(folds, covariates), by_fold, cut, by_gene=tests)


def _plan(
    columns: Columns, reader: KeyReader, design: Design, catalogue: pa.Table, totals: Totals, summary: StudySummary
) -> Plan:
    assert reader.gene is not None and isinstance(totals.layout.folds, GeneFolds)
    check_has_groups(columns, reader, catalogue)
    only_listed = _ListedGene(reader.gene, totals.layout.folds, totals.origin)
    return Plan(columns, replace(reader, checks=(*reader.checks, only_listed)), design, totals, summary)


@dataclass(frozen=True)
class _ListedGene:
    gene: Expression
    folds: GeneFolds
    origin: str

    def __call__(self, filtered: FilteredBatch, keys: Keys) -> None:
        unlisted = (self.folds.gene_numbers(keys, None) < 0) & ~np.isnan(keys.p)
        after = f", but {self.origin} has no tests of that gene. Count every gene that was tested, under the same name."
        filtered.refuse(self.gene, unlisted, after)
