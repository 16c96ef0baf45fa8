"""Where QTLtools and FastQTL lay a gene's window, which is not where Matrix eQTL does."""

from dataclasses import dataclass, replace

import numpy as np

from mtcli.arrays import Codes, Floats
from mtcli.eqtl.column_names import QTLTOOLS_GROUP
from mtcli.eqtl.features import Features
from mtcli.eqtl.result_ids import SAMPLE_ROWS
from mtcli.notes import Notes
from mtcli.tables import values
from mtcli.tables.ids import IdIndex, as_ids
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import Table, TableBatch


def is_of_qtltools(results: Table) -> bool:
    """QTLtools tests each variant that overlaps the window with any of its bases."""
    return {"phe_id", "var_id"} <= set(results.schema.names)


def has_qtltools_groups(results: Table) -> bool:
    return is_of_qtltools(results) and QTLTOOLS_GROUP in results.schema.names


def at_first_of_group(genes: Features, notes: Notes) -> Features:
    """With --grp-best, QTLtools tests all phenotypes of a group in the window of the first."""
    if QTLTOOLS_GROUP not in genes.further:
        return genes
    groups = genes.further[QTLTOOLS_GROUP]
    first = IdIndex(groups).find(groups)
    places = genes.places
    moved = replace(
        places, chromosomes=places.chromosomes.take(first), left=places.left[first], right=places.right[first]
    )
    if (moved.left != places.left).any() or (moved.right != places.right).any():
        notes.note(
            f"QTLtools tests a group in the window of its first phenotype in {genes.file}, so distances are from that."
        )
    return replace(genes, places=moved)


@dataclass(frozen=True)
class OwnDistances:
    """Results that give each pair's signed distance from the gene's TSS."""

    table: Table
    snp: Expression
    gene: Expression
    distance: Expression

    def origins(self, snps: Features, genes: Features) -> tuple[Codes, Floats]:
        """For the first rows, the gene's row in its file and the position from which the distance is measured."""
        repeated = snps.index.find(snps.ids.filter(~snps.index.is_first))

        def of_batch(batch: TableBatch) -> tuple[Codes, Floats]:
            snp_rows = snps.index.find(as_ids(self.snp.values(batch)))
            gene_rows = genes.index.find(as_ids(self.gene.values(batch)))
            try:
                origins = snps.places.left[snp_rows] - values.to_numbers(self.distance.values(batch))
            except values.NotANumber:
                origins = np.full(batch.rows, np.nan)
            origins[(snp_rows < 0) | (gene_rows < 0) | np.isin(snp_rows, repeated)] = np.nan
            return gene_rows, origins

        batches = self.table.read(of_batch, SAMPLE_ROWS)
        gene_rows = np.concatenate([np.empty(0, np.int32), *(rows for rows, _ in batches)])[:SAMPLE_ROWS]
        origins = np.concatenate([np.empty(0), *(origins for _, origins in batches)])[:SAMPLE_ROWS]
        is_known = ~np.isnan(origins)
        return gene_rows[is_known], origins[is_known]


def shrunk_to_tss(snps: Features, genes: Features, results: OwnDistances, notes: Notes) -> Features:
    """Shrink the genes of a BED file to the end from which the results measure, if there is one.

    FastQTL lays its window around the start alone. tensorQTL took the end, in the versions that write tss_distance.
    """
    places = genes.places
    if (places.left == places.right).all():
        return genes
    gene_rows, origins = results.origins(snps, genes)
    for name, ends in (("start", places.left), ("end", places.right)):
        if len(origins) and (origins == ends[gene_rows]).all():
            notes.note(
                f"{results.distance.text} in {results.table.name} is measured from each gene's {name} in {genes.file}, "
                f"so the window is laid around the {name} alone."
            )
            return replace(genes, places=replace(places, left=ends, right=ends))
    return replace(genes, places=replace(places, left=np.minimum(places.left, places.right)))
