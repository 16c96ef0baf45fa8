"""The names that two location files give to one chromosome."""

import re
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from mtcli.eqtl.features import Features
from mtcli.eqtl.formats import PLINK, TABLE, VCF
from mtcli.errors import DataError
from mtcli.notes import Notes
from mtcli.tables.columns import listed
from mtcli.tables.paths import natural_order

_AUTOSOMES = 22
_PLINK_HUMAN = {"23": "x", "24": "y", "25": "x", "26": "m"}
_SYNONYMS = {"mt": "m", "xy": "x", "par1": "x", "par2": "x"}


def chromosome_names(features: Features) -> list[str]:
    """List the chromosomes in the order of the file."""
    names: list[str] = features.places.chromosomes.unique().drop_null().to_pylist()
    return names


def _sorted_names(features: Features) -> list[str]:
    return sorted(chromosome_names(features), key=natural_order)


def spelled_as_genes(snps: Features, genes: Features, notes: Notes) -> Features:
    """Spell the SNPs' chromosomes as the genes' are. Two plain tables must agree: Matrix eQTL compares them as is."""
    snp_names = _sorted_names(snps)
    gene_names = _sorted_names(genes)
    are_tables = snps.kind == genes.kind == TABLE
    synonyms = {} if are_tables else _SYNONYMS
    if snps.kind in (PLINK, VCF) and _has_plink_codes(snp_names, gene_names):
        synonyms = synonyms | _PLINK_HUMAN

    def key(name: str) -> str:
        return synonyms.get(_bare(name), _bare(name))

    of_genes = {key(name): name for name in gene_names if not (are_tables and name in snp_names)}
    renamed = {name: of_genes[key(name)] for name in snp_names if name not in gene_names and key(name) in of_genes}
    if not renamed:
        return snps
    name, other = next(iter(renamed.items()))
    both = f"{snps.file} names a chromosome {name}, and {genes.file} names it {other}."
    if are_tables or len(of_genes) < len(gene_names):
        raise DataError(f"{both} Spell chromosomes alike in both, as the scan needs too.")
    pairs = listed([f"{name} = {other}" for name, other in renamed.items()])
    notes.note(f"{snps.file} and {genes.file} spell chromosomes differently. These are taken to be the same: {pairs}.")
    codes = pc.index_in(snps.places.chromosomes, pa.array(snp_names, pa.string()))
    chromosomes = pa.array([renamed.get(name, name) for name in snp_names], pa.string()).take(codes)
    return replace(snps, places=replace(snps.places, chromosomes=chromosomes))


def _bare(name: str) -> str:
    return re.sub(r"^(chromosome|chrom|chr)?_?0*", "", name.casefold())


def _has_plink_codes(snp_names: list[str], gene_names: list[str]) -> bool:
    """Whether 23 stands for X, as in people, and is no autosome, as in cattle."""

    def beyond_autosomes(names: list[str]) -> set[str]:
        return {name for name in map(_bare, names) if name.isdecimal() and float(name) > _AUTOSOMES}

    if "x" in map(_bare, snp_names) or beyond_autosomes(gene_names):
        return False
    return beyond_autosomes(snp_names) <= set(_PLINK_HUMAN)


def unshared_chromosomes(snps: Features, genes: Features) -> str:
    snp_names = listed(_sorted_names(snps)[:5])
    gene_names = listed(_sorted_names(genes)[:5])
    return f"{snps.file} has chromosomes {snp_names}; {genes.file} has {gene_names}"
