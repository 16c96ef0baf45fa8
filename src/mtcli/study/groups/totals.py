"""The tests of each group of cut input: from location files, a counts table or shards."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from mtcli import limits
from mtcli.arrays import Floats, Ints
from mtcli.engine.bins import Bins
from mtcli.engine.cell_counts import CellCounts
from mtcli.engine.groups.catalogue import CATALOGUE, CatalogueMerger
from mtcli.engine.groups.index import GroupIndex, GroupLayout
from mtcli.engine.key_columns import KeyReader, text_of
from mtcli.errors import DataError
from mtcli.study.columns.resolving import Columns
from mtcli.study.context import Context
from mtcli.study.cut import counts_table, feature_covariates, locations
from mtcli.study.cut.cell_totals import lay_out_cells
from mtcli.study.cut.shard_format import read_genes, read_shard
from mtcli.study.cut.shards import open_shards
from mtcli.study.groups.advice import note_if_listed_parts_of_genes, note_if_parts_of_genes
from mtcli.study.groups.bins import check_size, choose_group_bins
from mtcli.study.groups.column import ListedGroupGuard, check_has_groups, choose_group
from mtcli.study.groups.folds import check_one_chromosome_each, choose_group_folds, index_of
from mtcli.study.groups.phenotypes import group_phenotypes
from mtcli.study.joins.adding import choose_columns
from mtcli.study.plan import Design, Plan, Totals
from mtcli.study.summary import StudySummary
from mtcli.tables.columns import lookup
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import Table
from mtcli.verdicts import Check


def plan_with_locations(context: Context, table: Table, design: Design, cut: float | None) -> Plan:
    located = locations.locate(context, table, replace(design, has_folds=False))
    genome = located.annotation.genome
    counter = located.counter
    grouped = group_phenotypes(located)
    note_if_listed_parts_of_genes(located)
    names = grouped.names
    if locations.has_genes_as_folds(design):
        labels = names
        fold_name = text_of(grouped.reader.group)
    else:
        labels = genome.chromosomes.take(genome.genes.chromosome[counter.genes])
        fold_name = None
    positions = pa.array(genome.genes.left[counter.genes], from_pandas=True)
    catalogue = _merged(pa.table([names, located.tests, labels, labels, positions], schema=CATALOGUE))
    groups = index_of(catalogue)
    numbers = groups.find(names)  # the group of each of the counter's genes; -1 if it has no tests
    check_one_chromosome_each(located.columns, catalogue, design.fold_col)
    folds = choose_group_folds(located.columns, catalogue, fold_name, design.folds)
    if counter.across().any():
        context.notes.record(Check.INDEPENDENT_FOLDS.not_possible(locations.ACROSS))

    covariates: tuple[Bins, ...] = ()
    tests = catalogue["tests"].to_numpy()[:, None]
    if design.has_covariates:
        margins = locations.margins_of(located)
        covariate_names = [covariate.name for covariate in located.reader.covariates]
        covariates = choose_group_bins(margins, covariate_names, located.requests, len(catalogue))
        covariates = locations.apart_from_trans(located, covariates)
        listed = np.maximum(numbers, 0)  # a group that is not listed has no tests to add
        tests = feature_covariates.count_tests(counter, covariates, located.features, listed, len(catalogue))
    totals = _totals(located.origin, GroupLayout(folds, covariates, groups), tests, cut)
    return _guarded(Plan(grouped.columns, grouped.reader, design, totals, located.summary), catalogue)


def plan_with_counts(context: Context, table: Table, design: Design, cut: float | None) -> Plan:
    file = context.open_table(context.options.counts)
    columns = choose_columns(context, table, design)
    fold = columns.fold(design.fold_col)
    group = choose_group(columns)
    note_if_parts_of_genes(columns, group, "give --counts the tests of each, and pass")
    is_binned = any(lookup(file, name, "--counts") for name in ("upper", "level"))
    wants_bins = any(
        option is not None for option in (design.covariate_col, design.categorical, design.bins, design.breaks)
    )
    if design.has_covariates and not is_binned and not wants_bins:
        context.notes.note(f"--counts {file.name} has no column `upper` or `level`, so all weights are 1.")
        design = replace(design, has_covariates=False)
    counts = counts_table.read_counts(file, fold is not None, design.has_covariates)
    if "gene" not in counts.column_names:
        raise DataError(
            f"--counts {file.name} has no column `gene`, so it does not say how many tests each gene has. "
            "Give it a row for each gene, or each gene and bin, with `gene` and `tests`."
        )
    cells = counts_table.as_cells(counts, fold is not None)
    reader = counts_table.reader_within(file, cells, columns, design.covariates(columns, fold, group), fold)

    if "fold" in counts.column_names and counts["fold"].null_count == 0:
        labels = counts["fold"]
        fold_name = fold.text if fold else "fold"
    else:
        labels = pa.nulls(len(counts), pa.string())
        fold_name = None
    positions = pa.nulls(len(counts), pa.float64())
    catalogue = _merged(pa.table([counts["gene"], counts["tests"], labels, labels, positions], schema=CATALOGUE))
    groups = index_of(catalogue)
    folds = choose_group_folds(columns, catalogue, fold_name, design.folds)
    origin = counts_table.origin_of(file)
    covariates, tests = _by_bin(
        columns, reader, design, groups, counts, edges=counts_table.edges_of(cells), origin=origin
    )
    totals = _totals(origin, GroupLayout(folds, covariates, groups), tests, cut)
    summary: StudySummary = {"counts": file.name}
    return _guarded(Plan(columns, replace(reader, group=group), design, totals, summary), catalogue)


def plan_with_shards(context: Context, table: Table, design: Design, cut: float | None) -> Plan:
    columns, reader, merged, origin, summary = open_shards(context, table, replace(design, has_folds=False), cut)
    settings = merged.settings
    if settings.gene is None or settings.gene_column is None:
        raise DataError(
            f"{table.name} does not count the tests of each gene. Make the shards again from the whole scan, "
            "with mtcli censor --gene-col and the gene's column."
        )
    genes = CatalogueMerger()
    group_cells = settings.group_cells.new_merger()
    for file in table.files:
        by_group = read_genes(file, read_shard(file))
        genes.add(by_group.catalogue)
        group_cells.add(by_group.cells)
    catalogue = genes.table()
    counts = group_cells.table()
    is_hashed = isinstance(merged.cells.fold, np.ndarray)
    groups = index_of(catalogue)
    fold_count = settings.hash_into if is_hashed else design.folds
    folds = choose_group_folds(columns, catalogue, settings.fold, fold_count)
    edges = counts_table.edges_of(counts_table.as_cells(counts, False))
    where = origin
    if settings.breaks is not None:
        edges = np.append(settings.breaks, np.inf)
    else:
        where += ", whose genes were counted between powers of two"
    covariates, tests = _by_bin(columns, reader, design, groups, counts, edges=edges, origin=where)
    totals = _totals(origin, GroupLayout(folds, covariates, groups), tests, settings.cut)
    reader = replace(reader, group=Expression(settings.gene, (settings.gene_column,)))
    if settings.gene in table.schema.names:
        note_if_parts_of_genes(columns, Expression.of_column(settings.gene), "run mtcli censor again with")
    plan = Plan(columns, reader, design, replace(totals, is_certain=True), summary | {"fold_col": settings.fold})
    return _guarded(plan, catalogue)


def _merged(catalogue: pa.Table) -> pa.Table:
    """A row for each group that has a test."""
    merger = CatalogueMerger()
    merger.add(catalogue.filter(catalogue["tests"].to_numpy() > 0))
    return merger.table()


def _by_bin(
    columns: Columns,
    reader: KeyReader,
    design: Design,
    groups: GroupIndex,
    counts: pa.Table,
    edges: Floats | None,
    origin: str,
) -> tuple[tuple[Bins, ...], Ints]:
    """The bins, and the tests by [group, bin], from counts by group and cell."""
    cells: CellCounts = counts_table.as_cells(counts, False)
    unfolded = replace(design, has_folds=False)
    layout = lay_out_cells(columns, replace(reader, fold=None), unfolded, cells.margins(), edges=edges, origin=origin)
    check_size(layout.covariates, len(groups))
    places = groups.find(counts["gene"].combine_chunks())
    for bins in layout.covariates:
        bins.refine(places, cells.values)
    tests = np.zeros((len(groups), layout.shape[1]), np.int64)
    np.add.at(tests.reshape(-1), places[cells.tests > 0], cells.tests[cells.tests > 0])
    return layout.covariates, tests


def _totals(origin: str, layout: GroupLayout, tests: Ints, cut: float | None) -> Totals:
    if tests.sum(axis=1).max(initial=0) > limits.TESTS_OF_A_GROUP:
        raise DataError(f"{origin} gives a gene more than {limits.TESTS_OF_A_GROUP:,} tests, the limit. Check it.")
    by_fold = np.zeros(layout.shape, np.int64)
    np.add.at(by_fold, layout.folds.of_group, tests)
    return Totals(origin, layout, by_fold, cut, by_group=tests)


def _guarded(plan: Plan, catalogue: pa.Table) -> Plan:
    """The plan with a guard that each row belongs to a group that was counted."""
    reader = plan.reader
    totals = plan.counting
    assert reader.group is not None and isinstance(totals, Totals) and isinstance(totals.layout, GroupLayout)
    check_has_groups(plan.columns, reader, catalogue)
    why = f", but {totals.origin} has no tests of that gene. Count every gene that was tested, under the same name."
    only_listed = ListedGroupGuard(reader.group, totals.layout.groups, why)
    return replace(plan, reader=replace(reader, checks=(*reader.checks, only_listed)))
