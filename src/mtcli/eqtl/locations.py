"""Puts SNPs and genes on one genome, where the scan had them."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.arrays import Codes, Flags, Floats
from mtcli.eqtl.chromosomes import chromosome_names
from mtcli.eqtl.features import Features
from mtcli.notes import Notes, counted
from mtcli.tables.ids import IdIndex
from mtcli.tables.paths import natural_order

UNPLACED = "unplaced"  # the chromosome of a gene that is listed without a location


@dataclass(frozen=True)
class PlacedFeatures:
    """SNPs or genes, with their chromosomes as codes that both files share."""

    file: str
    index: IdIndex
    chromosome: Codes  # into `Genome.chromosomes`; -1 for a SNP on none of them
    left: Floats
    right: Floats
    has_spans: bool  # False if both ends are always the same


@dataclass(frozen=True)
class Genome:
    """The SNPs and genes of a scan. Every SNP's row is tested, and the first row of each gene."""

    chromosomes: pa.Array  # those of the genes
    snps: PlacedFeatures
    genes: PlacedFeatures
    gene_ids: pa.Array
    is_scattered: Flags | None  # for each SNP, whether its id has several places; None if none has
    snp_ids: pa.Array
    has_respelled_genes: bool


def place(snps: Features, genes: Features, by_id: bool, notes: Notes) -> Genome:
    """Put SNPs and genes on the genes' chromosomes.

    If `by_id`, the scan looked each SNP up by its id, as Matrix eQTL does, and so found the first row that has it.
    """
    names = pa.array([*sorted(set(chromosome_names(genes)) - {UNPLACED}, key=natural_order), UNPLACED], pa.string())

    def placed(features: Features, otherwise: int) -> PlacedFeatures:
        places = features.places
        codes = pc.index_in(places.chromosomes, names[:-1]).fill_null(otherwise).to_numpy()
        has_spans = bool((places.right > places.left).any())
        return PlacedFeatures(features.file, features.index, codes, places.left, places.right, has_spans)

    if not genes.index.is_first.all():
        notes.warn(
            f"{_repeats(genes, 'gene')}. Each gene counts once, at its first row. "
            "If the scan tested each row, there are more tests than are counted: give each row an id of its own."
        )
    on_genome = placed(snps, -1)
    is_scattered = None
    if not snps.index.is_first.all():
        on_genome, is_scattered = _place_repeated(snps, on_genome, by_id, notes)
    return Genome(
        chromosomes=names,
        snps=on_genome,
        genes=placed(genes, len(names) - 1),
        gene_ids=genes.ids,
        is_scattered=is_scattered,
        snp_ids=snps.ids,
        has_respelled_genes=genes.is_renamed,
    )


def _place_repeated(
    features: Features, snps: PlacedFeatures, by_id: bool, notes: Notes
) -> tuple[PlacedFeatures, Flags | None]:
    first = features.index.find(features.ids)
    chromosome = snps.chromosome[first]
    positions = snps.left[first]
    is_elsewhere = (chromosome != snps.chromosome) | ((positions != snps.left) & (chromosome >= 0))
    if snps.has_spans:  # a row cannot tell which allele of a site it is of, so all reach as far as the longest
        longest = snps.right.copy()
        np.fmax.at(longest, first[~is_elsewhere], snps.right[~is_elsewhere])
        snps = replace(snps, right=np.where(is_elsewhere, snps.right, longest[first]))
    each_counts = f"{_repeats(features, 'SNP')}. Each row counts as a tested SNP"
    if not is_elsewhere.any():
        notes.warn(f"{each_counts}. If the genotypes have an id only once, list it once.")
        return snps, None
    if by_id:
        notes.warn(
            f"{each_counts}, at the first position of its id, where Matrix eQTL tests it. "
            f"That misplaces {counted(int(is_elsewhere.sum()), 'SNP')}; a scan with unique ids would not."
        )
        return replace(snps, chromosome=chromosome, left=positions, right=positions), None
    notes.warn(f"{each_counts}, at its own position.")
    return snps, np.isin(first, first[is_elsewhere])


def _repeats(features: Features, noun: str) -> str:
    again = np.flatnonzero(~features.index.is_first)
    example = features.ids[int(again[0])].as_py() or ""
    return (
        f"{noun} ids repeat in {features.file}: an earlier id is on {counted(len(again), 'row')}, such as {example!r}"
    )


def without_position_zero(snps: Features, genes: Features, notes: Notes) -> tuple[Features, Features]:
    """Matrix eQTL lays the chromosomes end to end, and takes 0 on that line for a missing location."""
    if not any((features.places.left == 0).any() for features in (snps, genes)):
        return snps, genes
    names = [*chromosome_names(snps), *chromosome_names(genes)]
    first = min(names, key=_chromosome_number, default="")

    def unplace(features: Features) -> Features:
        places = features.places
        at_zero = (places.left == 0) & np.asarray(pc.equal(places.chromosomes, first).fill_null(False))
        if at_zero.any():
            notes.note(
                f"position 0 of chromosome {first} is on {counted(int(at_zero.sum()), 'row')} of {features.file}. "
                "Matrix eQTL takes that for no location, so all of their pairs count as trans."
            )
        return replace(features, places=places.without(at_zero))

    return unplace(snps), unplace(genes)


def _chromosome_number(name: str) -> float:
    return float(name) if name.isdecimal() else np.inf
