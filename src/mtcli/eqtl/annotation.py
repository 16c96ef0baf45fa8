"""Gives each row of a scan its chromosome, distance and fold, and refuses rows that the locations cannot explain."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from mtcli.arrays import Codes
from mtcli.engine.key_columns import Keys
from mtcli.eqtl.locations import Genome
from mtcli.eqtl.pairs import Pairs, distances
from mtcli.tables.batch import Batch, from_flags
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.ids import as_ids
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.values import shown

CHROM = "chrom"
DISTANCE = "distance"
FOLD = "mtcli_fold"
SNP_CHROM = "mtcli_snp_chrom"
SNP_POSITION = "mtcli_snp_position"
GENE_ROW = "mtcli_gene_row"  # in the gene file, or -1
_NO_SNP = "mtcli_no_snp"
_NO_GENE = "mtcli_no_gene"
_SCATTERED = "mtcli_scattered"


@dataclass(frozen=True)
class Annotation:
    """Adds the columns that the locations give each row. Called on a batch, it refuses rows that they rule out."""

    genome: Genome
    pairs: Pairs
    snp: Expression
    gene: Expression
    fold_of_gene: Codes  # for each row of the gene file
    fold_names: pa.Array
    whole_positions: bool
    chrom: str  # the names of the two added columns
    distance: str
    cis_tests: int
    gives_places: bool  # True to compute the SNPs' own too
    helpers = (FOLD, SNP_CHROM, SNP_POSITION, GENE_ROW, _NO_SNP, _NO_GENE, _SCATTERED)

    @property
    def fields(self) -> list[pa.Field]:
        distance_type = pa.int64() if self.whole_positions else pa.float64()
        return [pa.field(self.chrom, pa.string()), pa.field(self.distance, distance_type)]

    def compute(self, batch: Batch) -> dict[str, pa.Array]:
        snps = self.genome.snps.index.find(as_ids(self.snp.values(batch)))
        genes = self.genome.genes.index.find(as_ids(self.gene.values(batch)))
        gaps = np.where((snps < 0) | (genes < 0), np.nan, distances(self.genome, self.pairs, snps, genes))

        def of_gene(codes: Codes, names: pa.Array) -> pa.Array:
            return pa.DictionaryArray.from_arrays(pa.array(codes[genes], pa.int32(), mask=genes < 0), names)

        columns = {
            self.chrom: of_gene(self.genome.genes.chromosome, self.genome.chromosomes),
            self.distance: pa.array(gaps, from_pandas=True).cast(self.fields[1].type),
            FOLD: of_gene(self.fold_of_gene, self.fold_names),
            GENE_ROW: pa.array(genes),
            _NO_SNP: from_flags(snps < 0),
            _NO_GENE: from_flags(genes < 0),
        }
        if self.genome.is_scattered is not None:
            columns[_SCATTERED] = pa.array(self.genome.is_scattered[snps])
        if self.gives_places:
            columns |= self.places_of(snps)
        return columns

    def places_of(self, snps: Codes) -> dict[str, pa.Array]:
        on = np.where(snps < 0, -1, self.genome.snps.chromosome[snps])
        chromosomes = pa.DictionaryArray.from_arrays(pa.array(on, pa.int32(), mask=on < 0), self.genome.chromosomes)
        return {SNP_CHROM: chromosomes, SNP_POSITION: pa.array(self.genome.snps.left[snps], mask=on < 0)}

    def __call__(self, filtered: FilteredBatch, keys: Keys) -> None:
        batch = filtered.batch
        is_test = ~np.isnan(keys.p)
        for expression, flag, features in (
            (self.snp, _NO_SNP, self.genome.snps),
            (self.gene, _NO_GENE, self.genome.genes),
        ):
            after = (
                f", but {features.file} has no such id, so its tests cannot be counted. "
                "Give the location files that the scan used, with every tested id."
            )
            filtered.refuse(expression, batch.column(flag).to_numpy(zero_copy_only=False) & is_test, after)
        if self.genome.is_scattered is not None:
            after = (
                f", which {self.genome.snps.file} has at several positions, so this row's distance is unknown. "
                "Give each variant an id of its own, in the scan and in that file."
            )
            filtered.refuse(self.snp, batch.column(_SCATTERED).to_numpy(zero_copy_only=False) & is_test, after)
        gaps = filtered.numbers(Expression.of_column(self.distance))
        outside = ~self.pairs.includes(gaps) & is_test
        if outside.any():
            row = int(outside.argmax())
            if np.isnan(gaps[row]):
                self._check_placed(filtered, row)
                where = "on different chromosomes"
            else:
                where = f"{gaps[row]:,.15g} bases apart"
            reach = ""
            if self.pairs.kind in ("cis", "trans"):
                reach = f" with --cis-dist {self.pairs.cis_distance:,.15g}"
            raise batch.error(
                f"{shown(filtered.raw(self.snp), row)} and {shown(filtered.raw(self.gene), row)} are {where}",
                row,
                f", which is outside --pairs {self.pairs.kind}{reach}. "
                "Give the pairs and the distance that the scan used; for cis and trans files together, --pairs all.",
            )

    def _check_placed(self, filtered: FilteredBatch, row: int) -> None:
        """A feature without a location lies on no chromosome, which is a likelier fault than the wrong --pairs."""
        for expression, features in ((self.snp, self.genome.snps), (self.gene, self.genome.genes)):
            (entry,) = features.index.find(as_ids(filtered.raw(expression)[row : row + 1]))
            if np.isnan(features.left[entry]):
                after = (
                    f", but {features.file} gives it no position, which --pairs {self.pairs.kind} needs. Fill it in."
                )
                raise filtered.error(expression, row, after)
