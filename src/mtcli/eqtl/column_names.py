"""Finds the columns of a table of locations: by their names, or else in Matrix eQTL's order."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from mtcli.eqtl.places import PlaceColumns
from mtcli.errors import DataError
from mtcli.tables.columns import listed, plain_name

# Each is matched against a whole name, without case and punctuation.
_CHROMOSOME = r"(snp|variant|var|gene)?(chr|chrom|chromosome|contig|scaffold|seqnames?|seqid)(name|id)?"
_CHROMOSOME += "|chromosome/scaffoldname"  # BioMart
_POSITION = r"(snp|variant|var|chr|chrom)?(pos|position|bp|basepair(location|position)?)(bp|(hg|grch|b)\d+)?"
_START = r"(gene|chrom|tx)?(start|left|begin)(pos|position|bp)?"
_END = r"(gene|chrom|tx)?(end|right|stop)(pos|position|bp)?"
_TSS = r"tss|transcriptionstartsite(tss)?"
_SNP_ID = r"(snps?|rs|variant|var|marker|refsnp)(id|name)?|id|name"
_GENE_ID = r"(ensembl)?(gene|phenotype|phe|probe|feature|moleculartrait)(stable)?(id|name|symbol)?(version)?"
_GENE_ID += "|id|pid|name|symbol|hgncsymbol"
_ZERO_BASED = r"(chrom|tx)start"  # UCSC's names
_NO_ID = r"strand|score|length|width"
QTLTOOLS_GROUP = "grp_id"  # what QTLtools' results call the fifth column of its BED file
# Columns that may group phenotypes: of tensorQTL, QTLtools and the eQTL Catalogue.
_GROUPS = ("group_id", QTLTOOLS_GROUP, "gid", "molecular_trait_object_id", "gene_id")


@dataclass(frozen=True)
class RequiredColumns:
    """What an option's file must hold."""

    option: str
    noun: str
    id_names: str
    columns: tuple[str, ...]  # in Matrix eQTL's order
    has_spans: bool = False  # True to read a variant's end too, where the file has one
    has_qtltools_groups: bool = False
    further: Callable[[Sequence[str]], list[str]] | None = None  # picks the other columns to read from their names

    @property
    def has_two_ends(self) -> bool:
        return len(self.columns) == 4

    def further_among(self, names: Sequence[str]) -> list[str]:
        return self.further(names) if self.further else []


SNPS = RequiredColumns("--snps", "SNP", _SNP_ID, ("id", "chromosome", "position"))
GENES = RequiredColumns("--genes", "gene", _GENE_ID, ("id", "chromosome", "left", "right"))


def _fitting(names: Sequence[str], pattern: str) -> list[str]:
    return [name for name in names if re.fullmatch(pattern, plain_name(name))]


def group_columns(names: Sequence[str]) -> list[str]:
    """Those whose name says that they may group the phenotypes, the likeliest first."""
    return [name for group in _GROUPS for name in _fitting(names, plain_name(group))]


def names_a_chromosome(names: Sequence[str]) -> bool:
    return bool(_fitting(names, _CHROMOSOME))


def starts_like_bed(names: Sequence[str]) -> bool:
    patterns = (_CHROMOSOME, _START, _END)
    return len(names) >= 3 and all(_fitting([name], pattern) for name, pattern in zip(names, patterns, strict=False))


def is_bed_header(names: Sequence[str]) -> bool:
    """Whether the columns are those of BED, with the id in the fourth."""
    return starts_like_bed(names) and not _fitting(names[3:4], _NO_ID)


def has_suffix(file: str, *suffixes: str) -> bool:
    """Whether a file's name has one of `suffixes`, perhaps under that of a compression or of Parquet."""
    return bool(re.search(rf"\.({'|'.join(suffixes)})(\.(b?gz|bz2|xz|zst|parquet))?$", file, re.IGNORECASE))


def find_columns(names: Sequence[str], file: str, wanted: RequiredColumns) -> tuple[list[str], PlaceColumns]:
    """The columns that may hold the ids, and those of the places."""
    # R writes row names in front, under an empty name. They are the ids only if nothing else is.
    usual = list(names)
    if names[0] == "" and len(names) > len(wanted.columns):
        usual = usual[1:]
    usual = usual[: len(wanted.columns)]
    named = [_fitting(names, wanted.id_names), _fitting(names, _CHROMOSOME), *_position_names(names, wanted)]
    if not all(named[1:]) and len(usual) < len(wanted.columns):
        raise _too_few(names, file, wanted)

    chosen = []
    for place, (what, candidates) in list(enumerate(zip(wanted.columns, named, strict=True)))[1:]:
        if place < len(usual) and usual[place] in candidates:
            candidates = [name for name in candidates if name == usual[place]]
        if len(candidates) > 1:
            raise DataError(
                f"{wanted.option} {file} has several columns for the {what}: {listed(candidates)}. Keep one."
            )
        chosen += candidates or [usual[place]]
    # A column is known by its place alone only if no name says that the order is another.
    is_usual = chosen == usual[1:] and not any(name in chosen for name in named[0])
    if not is_usual and not all(named[1:]):
        raise _unclear(names, file, wanted)

    ids = [usual[0], *named[0]] if is_usual else named[0]
    others = [name for name in names if name not in chosen and not _fitting([name], f"{_NO_ID}|{_END}")]
    if not is_usual and (len(others) == 1 or usual[0] in others or is_bed_header(names)):
        ids = [*ids, *[name for name in others if name or len(others) == 1][:1]]
    if not ids:
        raise _unclear(names, file, wanted)
    is_bed = starts_like_bed(names) and chosen[1] == names[1] and (names[0].startswith("#") or has_suffix(file, "bed"))
    # BED's #chr keeps its mark when the columns are put in another order.
    was_bed = chosen[0].startswith("#") and chosen[0] != names[0] and bool(_fitting([chosen[1]], _START))
    is_zero_based = is_bed or was_bed or bool(_fitting([chosen[1]], _ZERO_BASED))
    if wanted.has_spans and len(ends := _fitting(names, _END)) == 1:
        chosen.append(ends[0])
    return list(dict.fromkeys(ids)), PlaceColumns(chosen[0], chosen[1], chosen[-1], is_zero_based)


def _position_names(names: Sequence[str], wanted: RequiredColumns) -> list[list[str]]:
    starts = _fitting(names, _START)
    ends = _fitting(names, _END)
    if not wanted.has_two_ends:
        return [_fitting(names, _POSITION) or starts]
    # Matrix eQTL's example calls the ends s1 and s2. After other ends, those are samples.
    if list(names[2:4]) == ["s1", "s2"] or not (starts or ends):
        starts = _fitting(names, "s1")
        ends = _fitting(names, "s2")
    tss = _fitting(names, _TSS)
    # In a fourth column that follows the TSS, Matrix eQTL finds the other end, whatever its name.
    is_followed = len(names) > 3 and names[2] in tss and not _fitting(names[3:4], f"{_NO_ID}|{_GENE_ID}|{_CHROMOSOME}")
    if tss and not _fitting(names, f"{_START}|{_END}") and names[2:3] != ["s1"] and not is_followed:
        return [tss, tss]
    return [starts, ends]


def _too_few(names: Sequence[str], file: str, wanted: RequiredColumns) -> DataError:
    needs = ", ".join(wanted.columns)
    return DataError(f"{wanted.option} {file} has {len(names)} column(s), but needs {needs}. Are the files swapped?")


def _unclear(names: Sequence[str], file: str, wanted: RequiredColumns) -> DataError:
    return DataError(
        f"{wanted.option} {file} has the columns {listed(names)}, which do not say where each {wanted.noun} lies. "
        f"Name the right ones {', '.join(wanted.columns)}."
    )
