"""Covariates of the SNPs or the genes of location files, and the exact number of tests in each of their bins."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from mtcli.arrays import Codes, Floats, Ints
from mtcli.engine.bins import Bins, NumericBins
from mtcli.engine.key_columns import Covariate, Values, read_covariate, subset
from mtcli.engine.margins import Margins
from mtcli.eqtl.annotation import SNP_CHROM, SNP_POSITION, Annotation
from mtcli.eqtl.pairs import PairCounter
from mtcli.errors import UsageError
from mtcli.study.columns.resolving import Columns, OutsideColumns
from mtcli.tables.arrow import MemoryTable
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.table import Table, TableBatch
from mtcli.tables.values import Labels, joined_values


@dataclass(frozen=True)
class FeatureCovariate:
    """A covariate's value for each row of the SNP file, or for each of the counter's genes."""

    is_of_snps: bool
    values: Values


def evaluate(columns: Columns, annotation: Annotation, counter: PairCounter, covariate: Covariate) -> FeatureCovariate:
    """Evaluates a covariate for each SNP or gene, from the same joins and intervals that give the rows theirs."""

    def read(batch: TableBatch) -> Values:
        return read_covariate(FilteredBatch(batch, None), covariate)

    genome = annotation.genome
    used = set(covariate.expression.columns)
    sources = [source for source in columns.outside if used & set(source.names)]
    keys = {name for source in sources for key in source.keys for name in key.columns}
    if used <= {name for source in sources for name in source.names}:
        if keys <= {*annotation.snp.columns, SNP_CHROM, SNP_POSITION}:
            places = annotation.places_of(np.arange(len(genome.snp_ids), dtype=np.int32))
            snps = {annotation.snp.text: genome.snp_ids} | places
            return FeatureCovariate(True, read_per_feature(columns, snps, sources, read))
        if annotation.gene.sql is None and keys <= set(annotation.gene.columns):
            if genome.has_respelled_genes:
                raise UsageError(
                    f"the genes of {columns.table.name} and {genome.genes.file} differ by version suffixes, so only "
                    f"genes with a row would find their {covariate.name}. Give the location file that the scan used."
                )
            ids = genome.gene_ids.take(counter.genes)
            return FeatureCovariate(False, read_per_feature(columns, {annotation.gene.text: ids}, sources, read))
    raise UsageError(
        f"location files cannot count the tests without a row by {covariate.name}. They count by "
        f"{annotation.distance}, by --bed, and by columns from --join, each with --on {annotation.snp.text} or with "
        f"--on {annotation.gene.text} alone. For another covariate, use --counts."
    )


def read_per_feature(
    columns: Columns,
    features: dict[str, pa.Array],
    sources: Sequence[OutsideColumns],
    read: Callable[[TableBatch], Values],
) -> Values:
    """Reads a table of SNPs or genes as if they were rows of the results, with the columns that `sources` add."""
    table = Table([MemoryTable(pa.table(features), columns.context.resources)], [{}], [])
    for source in sources:
        table = table.with_derived(source.derived)
    table.files[0].name = "the location files"
    return joined_values(table.read(read))


def add_to_margins(margins: Margins, place: int, feature: FeatureCovariate, tests_of_genes: Ints) -> None:
    """The margins only place the breaks, so every SNP may be taken to have equally many tests."""
    if feature.is_of_snps:
        column = feature.values
        snps = len(column.codes) if isinstance(column, Labels) else len(column)
        repeats = np.full(snps, max(margins.tests // snps, 1))
    else:
        column = subset(feature.values, np.flatnonzero(tests_of_genes))
        repeats = tests_of_genes[tests_of_genes > 0]
    margins.covariates[place].add(column, repeats)  # type: ignore[arg-type]


def count_tests(
    counter: PairCounter, bins: Sequence[Bins], features: Sequence[FeatureCovariate | None], groups: Codes, count: int
) -> Ints:
    """The tests by [group of genes, bin]. The covariate without features is the distance, if there is one."""
    distance = [place for place, feature in enumerate(features) if feature is None]
    of_snps = [place for place, feature in enumerate(features) if feature and feature.is_of_snps]
    of_genes = [place for place, feature in enumerate(features) if feature and not feature.is_of_snps]

    def classes(codes: Codes, places: list[int]) -> tuple[Codes, int]:
        for place in places:
            bins[place].refine(codes, features[place].values)  # type: ignore[union-attr]
        return codes, math.prod(bins[place].axis.size for place in places)

    gene_classes, gene_count = classes(groups.astype(np.int32), of_genes)
    snp_classes, snp_count = classes(np.zeros(counter.snps, np.int32), of_snps)
    along = bins[distance[0]] if distance else None
    breaks: Floats = np.empty(0)
    if isinstance(along, NumericBins):
        breaks = along.breaks
    counters = counter.by_class(snp_classes, snp_count) if of_snps else [counter]
    tests = np.stack([of_class.by_bin(breaks, gene_classes, count * gene_count) for of_class in counters], axis=1)
    tests = tests[..., : along.axis.size] if along else tests.sum(axis=2)
    order = [*of_genes, *of_snps, *distance]
    tests = tests.reshape(count, *(bins[place].axis.size for place in order))
    return tests.transpose(0, *(1 + np.argsort(order))).reshape(count, -1)
