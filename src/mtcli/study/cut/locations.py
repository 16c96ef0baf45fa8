"""Location files of SNPs and genes, from which the tests are counted."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from mtcli import limits, validate
from mtcli.arrays import Codes, Ints
from mtcli.engine.bins import Bins, NumericBins
from mtcli.engine.folds import DEFAULT_FOLDS
from mtcli.engine.key_columns import Covariate, KeyReader
from mtcli.engine.margins import LabelCounts, Margins
from mtcli.engine.passes.first_pass import check_levels
from mtcli.engine.passes.tally import Layout
from mtcli.eqtl.annotation import CHROM, DISTANCE, FOLD, SNP_CHROM, SNP_POSITION, Annotation
from mtcli.eqtl.chromosomes import unshared_chromosomes
from mtcli.eqtl.locations import Genome, place
from mtcli.eqtl.pairs import DEFAULT_CIS_DISTANCE, PairCounter, Pairs
from mtcli.eqtl.positions import Positions
from mtcli.errors import DataError, UsageError
from mtcli.interface.options import Options
from mtcli.notes import Notes
from mtcli.study.bins import BinRequest, choose_bins
from mtcli.study.columns.covariates import choose_covariates, default_covariates
from mtcli.study.columns.resolving import Columns
from mtcli.study.columns.tested import choose_tested
from mtcli.study.context import Context
from mtcli.study.cut import feature_covariates
from mtcli.study.cut.feature_covariates import FeatureCovariate
from mtcli.study.cut.location_files import Grouping, LocationFiles, looks_up_by_id, read_location_files
from mtcli.study.folds import NEIGHBOURS, folds_by_label
from mtcli.study.joins.adding import with_outside
from mtcli.study.plan import Design, Plan, Totals
from mtcli.study.summary import StudySummary
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import Table
from mtcli.tables.values import Labels, canonical
from mtcli.verdicts import Check

_BESIDE_OWN = "location_"  # before the name of an added column, where the results have one of that name
_SNP_POSITIONS = Positions(Expression.of_column(SNP_CHROM), Expression.of_column(SNP_POSITION))
ACROSS = "pairs across chromosomes tie the folds together, as each SNP is tested in all of them"


@dataclass(frozen=True)
class _FoldsOfGenes:
    name: str
    labels: Labels  # of each counted gene
    tie: str | None = None  # why the folds are not quite independent


@dataclass(frozen=True)
class LocatedInput:
    """An input whose rows are looked up in the location files."""

    columns: Columns
    reader: KeyReader
    requests: list[BinRequest]
    features: list[FeatureCovariate | None]  # of each covariate; None for the distance
    annotation: Annotation
    counter: PairCounter
    tests: Ints  # of each of the counter's genes
    gene_folds: _FoldsOfGenes
    origin: str
    summary: StudySummary
    grouping: Grouping


def plan_with_locations(context: Context, table: Table, design: Design, cut: float | None) -> Plan:
    located = locate(context, table, design)
    summary = located.summary
    layout = Layout(None, ())
    totals = np.array([[located.tests.sum()]])
    if design.has_folds:
        summary = summary | {"fold_col": located.gene_folds.name}
        tie = located.gene_folds.tie
        if located.counter.across().any():
            tie = ACROSS
        if tie:
            context.notes.record(Check.INDEPENDENT_FOLDS.not_possible(tie))
        layout, totals = _count(located, design)
    return Plan(located.columns, located.reader, design, Totals(located.origin, layout, totals, cut), summary)


def locate(context: Context, table: Table, design: Design) -> LocatedInput:
    """Reads the location files, counts their pairs, and gives the rows a chromosome, a distance and a fold."""
    options = context.options
    pairs = _pairs(options)
    chrom, distance = (_free_name(context.notes, table, name) for name in (CHROM, DISTANCE))
    _check_options(options, design, distance)
    columns = choose_tested(context, table)

    files = read_location_files(context, table)
    _check_fold(design, files, chrom)
    genome = place(files.snps, files.genes, looks_up_by_id(files.snp), context.notes)
    counter = PairCounter(genome, pairs, context.resources.threads)
    tests = counter.up_to(np.inf) + counter.across()
    if not tests.any():
        mismatch = unshared_chromosomes(files.snps, files.genes)
        raise DataError(
            f"the location files give no pair for --pairs {pairs.kind}: {mismatch}. Check both, and --cis-dist."
        )

    gene_folds = _label_genes(context.notes, design, genome, counter, tests=tests, gene=files.gene, chrom=chrom)
    fold_of_row = np.zeros(len(genome.gene_ids), np.int32)
    fold_of_row[counter.genes] = gene_folds.labels.codes
    lengths = (genome.snps.left, genome.snps.right, genome.genes.left, genome.genes.right, np.array(pairs.cis_distance))
    is_whole = not any((length > np.floor(length)).any() for length in lengths)
    fold_names = gene_folds.labels.names
    cis_tests = int(counter.up_to(pairs.cis_distance).sum())
    needs_places = bool(options.bed or options.report or not table.sources) or options.threshold is not None
    annotation = Annotation(
        genome,
        pairs,
        files.snp,
        files.gene,
        fold_of_gene=fold_of_row,
        fold_names=fold_names,
        whole_positions=is_whole,
        chrom=chrom,
        distance=distance,
        cis_tests=cis_tests,
        gives_places=needs_places,
    )
    columns = with_outside(replace(columns, table=table.with_derived(annotation)), design, _SNP_POSITIONS)
    if not needs_places:
        columns = replace(columns, positions=None)
    covariates = _covariates(columns, design, distance)
    requests = design.bin_requests(covariates)
    features = [_feature(columns, annotation, counter, covariate) for covariate in covariates]
    fold = Expression("the fold", (FOLD,)) if design.has_folds else None
    reader = replace(columns.reader(covariates, fold), checks=(annotation,))

    origin = f"the location files with --pairs {pairs.kind}"
    summary: StudySummary = {"snps": files.snps.file, "genes": files.genes.file, "fold_col": None}
    if pairs.kind in ("cis", "trans"):
        origin += f" and --cis-dist {pairs.cis_distance:,.0f}"
        summary["cis_dist"] = pairs.cis_distance
    return LocatedInput(
        columns=columns,
        reader=reader,
        requests=requests,
        features=features,
        annotation=annotation,
        counter=counter,
        tests=tests,
        gene_folds=gene_folds,
        origin=origin,
        summary=summary,
        grouping=files.grouping,
    )


def _feature(
    columns: Columns, annotation: Annotation, counter: PairCounter, covariate: Covariate
) -> FeatureCovariate | None:
    """The covariate's value for each SNP or gene; None for the distance, which belongs to a pair."""
    if covariate.name == annotation.distance:
        return None
    return feature_covariates.evaluate(columns, annotation, counter, covariate)


def _covariates(columns: Columns, design: Design, distance: str) -> tuple[Covariate, ...]:
    if not design.has_covariates:
        return ()
    named = [distance if str(text).casefold() == DISTANCE else text for text in validate.as_list(design.covariate_col)]
    if not named and columns.context.command.takes("covariate_col"):
        named = [distance, *default_covariates(columns)]
    covariates = choose_covariates(columns, named, design.categorical)
    if any(covariate.name == distance and covariate.categorical for covariate in covariates):
        raise UsageError(f"location files count tests in bins of {DISTANCE}, which has an order. Use --breaks.")
    return covariates


def _pairs(options: Options) -> Pairs:
    kind = options.pairs
    cis_dist = options.cis_dist
    assert kind is not None
    if kind == "chromosome":
        validate.refuse_given("does not apply to --pairs chromosome", cis_dist=cis_dist)
    if cis_dist is None:
        cis_dist = DEFAULT_CIS_DISTANCE
    return Pairs(kind, cis_dist)


def _free_name(notes: Notes, table: Table, name: str) -> str:
    """Names an added column. The results' own is never used in its place: the tests without a row have none."""
    taken = {column.casefold() for column in table.schema.names}
    free = _BESIDE_OWN + name if name in taken else name
    for added in (free, FOLD):
        if added in taken:
            raise DataError(f"{table.name} already has a column {added}, which location files add. Rename it.")
    if free != name:
        notes.note(f"{table.name} has its own column {name}, which is not used. The location files' is {free}.")
    return free


def has_genes_as_folds(design: Design) -> bool:
    return design.fold_col is not None and design.fold_col.casefold() not in (CHROM, _BESIDE_OWN + CHROM)


def _check_options(options: Options, design: Design, distance: str) -> None:
    reason = "cannot be applied to tests that have no row; filter the location files instead"
    validate.refuse_given(reason, where=options.where)
    covariates = {str(name).casefold() for name in validate.as_list(design.covariate_col)}
    has_outside = options.join is not None or options.bed
    if not has_outside and (design.categorical or covariates - {DISTANCE, distance}):
        raise UsageError(
            f"location files count tests by {DISTANCE} alone. For a covariate of the SNPs or the genes, give its file "
            "with --join; for any other, use --counts."
        )


def _check_fold(design: Design, files: LocationFiles, chrom: str) -> None:
    gene = files.grouping.gene_col or files.gene.text
    if design.fold_col is not None and design.fold_col.casefold() not in (CHROM, chrom, gene.casefold()):
        raise UsageError(f"location files count tests by {CHROM} or by {gene}. For other folds, use --counts.")


def _label_genes(
    notes: Notes, design: Design, genome: Genome, counter: PairCounter, tests: Ints, gene: Expression, chrom: str
) -> _FoldsOfGenes:
    genes = counter.genes
    is_tested = tests > 0
    if has_genes_as_folds(design):
        names = canonical(genome.gene_ids.take(genes).cast(pa.string())).fill_null("(unnamed)")
        labels = Labels(np.arange(len(genes), dtype=np.int32), names)
        return _FoldsOfGenes(gene.text, labels, "genes that share SNPs or are co-expressed tie the folds together")
    chromosomes = Labels(genome.genes.chromosome[genes], genome.chromosomes)
    if not design.has_folds or len(np.unique(chromosomes.codes[is_tested])) > 1:
        return _FoldsOfGenes(chrom, chromosomes)
    blocks = min(design.folds or DEFAULT_FOLDS, int(is_tested.sum()))
    notes.tell(f"folds: all genes lie on one chromosome, so they are split into {blocks} {NEIGHBOURS}")
    codes: Codes = (np.maximum(np.cumsum(is_tested) - 1, 0) * blocks // is_tested.sum()).astype(np.int32)
    labels = Labels(codes, pa.array([str(block + 1) for block in range(blocks)]))
    return _FoldsOfGenes(NEIGHBOURS, labels, "the folds are blocks of genes on one chromosome, and share some SNPs")


def _count(located: LocatedInput, design: Design) -> tuple[Layout, Ints]:
    gene_folds = located.gene_folds
    labels = LabelCounts(limits.FOLDS)
    labels.add(gene_folds.labels, located.tests)
    count = design.folds
    if gene_folds.name == NEIGHBOURS:
        count = None  # --folds has made the blocks already
    folds = folds_by_label(located.columns, gene_folds.name, labels, count)
    if not design.has_covariates:
        of_genes = folds.of_labels(gene_folds.labels)
        totals = np.zeros((folds.count, 1), np.int64)
        np.add.at(totals[:, 0], of_genes, located.tests)
        return Layout(folds, ()), totals
    names = [covariate.name for covariate in located.reader.covariates]
    in_grid = folds.count if len(names) > 1 else 1
    bins = apart_from_trans(
        located, choose_bins(margins_of(located), names, located.requests, in_grid, design.tests_per_bin)
    )
    of_genes = folds.of_labels(gene_folds.labels)
    totals = feature_covariates.count_tests(located.counter, bins, located.features, of_genes, folds.count)
    return Layout(folds, bins), totals


def margins_of(located: LocatedInput) -> Margins:
    margins = Margins([covariate.categorical for covariate in located.reader.covariates])
    margins.tests = int(located.tests.sum())
    for axis, features in enumerate(located.features):
        if features is None:
            edges, tests = located.counter.histogram()
            edges = np.append(edges, np.nan)
            tests = np.append(tests, located.counter.across().sum())
            margins.covariates[axis].add(edges[tests > 0], tests[tests > 0])  # type: ignore[arg-type]
        else:
            feature_covariates.add_to_margins(margins, axis, features, located.tests)
    check_levels(margins, [covariate.name for covariate in located.reader.covariates])
    return margins


def apart_from_trans(located: LocatedInput, covariates: tuple[Bins, ...]) -> tuple[Bins, ...]:
    """Cis and trans files may be cut at different thresholds, so no automatic bin should mix them."""
    pairs = located.annotation.pairs
    apart = list(covariates)
    for axis, bins in enumerate(covariates):
        is_automatic = located.features[axis] is None and located.requests[axis] == BinRequest()
        if is_automatic and pairs.kind == "all" and isinstance(bins, NumericBins) and len(bins.breaks):
            apart[axis] = replace(bins, breaks=np.union1d(bins.breaks, [min(pairs.cis_distance, bins.breaks[-1])]))
    return tuple(apart)
