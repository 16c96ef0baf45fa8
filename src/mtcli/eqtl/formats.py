"""Tells the format of a location file: from its content, and from its name where that leaves a doubt."""

import contextlib
import os
import re
from dataclasses import dataclass
from typing import Any

from mtcli.eqtl import bed, gff, vcf
from mtcli.eqtl.column_names import (
    QTLTOOLS_GROUP,
    RequiredColumns,
    find_columns,
    has_suffix,
    is_bed_header,
    names_a_chromosome,
    starts_like_bed,
)
from mtcli.eqtl.fields import Head, LeadingFields, is_text, read_head
from mtcli.eqtl.places import PlaceColumns
from mtcli.errors import DataError
from mtcli.runtime.resources import Resources
from mtcli.tables import paths
from mtcli.tables.batch import File
from mtcli.tables.formats import open_file
from mtcli.tables.streams import ByteSource
from mtcli.tables.table import Table, is_path, open_table
from mtcli.tables.text.dialect import TextOptions

TABLE = "a table"
VCF = vcf.KIND
PLINK = "PLINK's .bim"
BED = "BED"
_POINT = PlaceColumns("chromosome", "position", "position")
_USUAL_CHROMOSOME = re.compile(r"(chr)?(\d\d?|[XYWZM]|XY|MT)", re.IGNORECASE)
_NUMBER = re.compile(r"-?\d[\d.,]*(e[+-]?\d+)?", re.IGNORECASE)
_GENOTYPES = {
    bed.PLINK_MAGIC + b"\x01": "PLINK's binary genotypes. Give the .bim file beside it.",
    bed.PLINK_MAGIC: "PLINK's binary genotypes. Give the .pvar or .bim file beside it.",
    b"BCF\x02": "BCF, which mtcli does not read. Give the same variants as VCF.",
}


@dataclass(frozen=True)
class Format:
    """What kind of location file this is, and which of its columns to read."""

    kind: str
    ids: tuple[str, ...]  # the columns that may hold the ids, the likeliest first
    places: PlaceColumns
    further: tuple[str, ...] = ()  # the columns that may say more of each row, such as its group
    doubt: str | None = None  # what had to be assumed, in words that follow the file's name


def open_locations(
    data: Any, wanted: RequiredColumns, resources: Resources, cleanup: contextlib.ExitStack
) -> tuple[Table, Format]:
    """Open a path, a list of paths, or a table in memory."""
    given = [data] if is_path(data) else data
    if not (isinstance(given, list | tuple) and given and all(map(is_path, given))):
        return _as_table(open_table(data, TextOptions(), resources, cleanup), wanted)
    inputs = paths.expand([os.fspath(path) for path in given])
    sources = [cleanup.enter_context(contextlib.closing(ByteSource(entry.path, resources))) for entry in inputs]
    told = [_tell(source, wanted) for source in sources]
    kinds = [_kind_of(opened) for opened in told]
    for source, kind in zip(sources, kinds, strict=True):
        if kind != kinds[0]:
            raise DataError(
                f"{wanted.option}: {sources[0].name} is {kinds[0]}, but {source.name} is {kind}. Give one kind of file."
            )
    if told[0] is None:
        files = [open_file(source, TextOptions(), resources, cleanup) for source in sources]
        return _as_table(Table(files, [entry.partition for entry in inputs], sources), wanted)
    for source in sources:
        source.stop_spooling()  # a piped VCF need not be kept
    return Table([opened[0] for opened in told if opened], [{} for _ in sources], sources), told[0][1]


def _kind_of(opened: tuple[File, Format] | None) -> str:
    if opened is None:
        return TABLE
    _, form = opened
    return form.kind


def _as_table(table: Table, wanted: RequiredColumns) -> tuple[Table, Format]:
    names = table.schema.names
    ids, places = find_columns(names, table.name, wanted)
    doubt = None
    if starts_like_bed(names) and not places.is_zero_based and table.sources:
        doubt = (
            "has the columns of BED, but nothing else says that it is BED, so its starts are taken to count from 1. "
            "If they count from 0, put # before the header; if from 1, put the ids first."
        )
    return table, Format(TABLE, tuple(ids), places, tuple(names), doubt)


def _tell(source: ByteSource, wanted: RequiredColumns) -> tuple[File, Format] | None:
    """Open a file whose content shows a format of its own. Returns None for an ordinary table."""
    start = source.head(4)
    for magic, what in _GENOTYPES.items():
        if start.startswith(magic):
            raise DataError(f"{wanted.option} {source.name} holds {what}")
    if not is_text(source):
        return None
    head = read_head(source)
    if gff.is_gff(head):
        _check_holds(source, wanted, gff.KIND, genes=True)
        return gff.GeneRows(source), Format(gff.KIND, gff.IDS, gff.COLUMNS, gff.IDS)
    if variants := _variant_fields(source.name, head):
        kind, fields = variants
        _check_holds(source, wanted, kind, genes=False)
        if kind == VCF and wanted.has_spans and vcf.has_alleles(head):
            return vcf.VariantSpans(source, head, fields), Format(kind, ("id",), vcf.SPANS)
        return LeadingFields(source, kind, fields, head.has_tabs, head.first_row), Format(kind, ("id",), _POINT)
    if not _is_bed(source.name, head, wanted):
        return None
    doubt = None
    if not _says_it_is_bed(source.name, head):
        doubt = (
            "has no header, and is read as BED, whose starts count from 0. If that is right, end its name in .bed; "
            "if they count from 1, put the ids first."
        )
    further = bed.further_fields(head)
    if wanted.has_qtltools_groups and further:
        further = {QTLTOOLS_GROUP: bed.NAME_FIELD + 1} | further
    fields = {bed.NAME: bed.NAME_FIELD} | {name: further[name] for name in wanted.further_among(list(further))}
    return bed.open_bed(source, head, fields), Format(BED, (bed.NAME,), bed.COLUMNS, tuple(further), doubt)


def _check_holds(source: ByteSource, wanted: RequiredColumns, kind: str, genes: bool) -> None:
    if genes != wanted.has_two_ends:
        raise DataError(
            f"{wanted.option} {source.name} is {kind}, which lists no {wanted.noun}s. Are the files swapped?"
        )


def _variant_fields(file: str, head: Head) -> tuple[str, dict[str, int]] | None:
    header = head.comment
    has_row_names = bool(head.rows) and len(head.rows[0]) == len(header) + 1  # as R writes them
    if header[:1] == ["#CHROM"] and "POS" in header and "ID" in header and not has_row_names:
        return VCF, {"chromosome": 0, "position": header.index("POS"), "id": header.index("ID")}
    if head.first_line.startswith("##fileformat=VCF"):
        raise DataError(f"{file} is VCF, but has no line #CHROM POS ID above its rows. Copy or write the file again.")
    if not head.rows or names_a_chromosome(header):
        return None
    # Chromosome, id, centimorgans, position and two alleles. The centimorgans, or the alleles, may be left out.
    row = head.rows[0]
    position = 2 if len(row) == 5 else 3
    if not 4 <= len(row) <= 6 or not all(_NUMBER.fullmatch(field) for field in row[2 : position + 1]):
        return None
    could_be_bed = row[1].isdecimal() and row[2].isdecimal() and float(row[1]) <= float(row[2])
    is_named = has_suffix(file, "bim", "pvar", "map")
    order = _chromosome_first(head.rows)
    if (is_named and order >= 0) or (order > 0 and not could_be_bed and not has_suffix(file, "bed")):
        return PLINK, {"chromosome": 0, "position": position, "id": 1}
    return None


def _is_bed(file: str, head: Head, wanted: RequiredColumns) -> bool:
    if not head.rows:
        return False
    first, *rest = head.rows
    if starts_like_bed(first):
        fits_rows = bool(rest) and len(rest[0]) == len(first)  # R's row names would shift the columns
        return is_bed_header(first) and fits_rows and _says_it_is_bed(file, head)
    if len(first) < 3 or not (_NUMBER.fullmatch(first[1]) and _NUMBER.fullmatch(first[2])):
        return False
    if names_a_chromosome(head.comment) and len(head.comment) > 2 and len(first) - len(head.comment) in (0, 1):
        return is_bed_header(head.comment) and len(first) == len(head.comment)
    order = _chromosome_first(head.rows)
    if order == 0:
        is_no_gene_table = wanted.has_two_ends and len(first) > 3 and not _NUMBER.fullmatch(first[3])
        return is_no_gene_table or _says_it_is_bed(file, head)
    return order > 0 and (len(first) > 3 or _says_it_is_bed(file, head))


def _says_it_is_bed(file: str, head: Head) -> bool:
    """Whether something besides its columns says that a file is BED. Tables that count from 1 have the same ones."""
    if has_suffix(file, "bed") or starts_like_bed(head.comment) or head.first_line.startswith(("track", "browser")):
        return True
    ends = [row[1:3] for row in head.rows if len(row) > 2 and row[1].isdecimal() and row[2].isdecimal()]
    return bool(ends) and all(float(end) - float(start) == 1 for start, end in ends)


def _chromosome_first(rows: list[list[str]]) -> int:
    """1 if the first column looks more like chromosomes than the second does, -1 if less, and 0 if as much."""

    def likeness(column: int) -> tuple[int, int]:
        fields = [row[column] for row in rows if len(row) > 1 and row[column] != "."]
        return len(fields) - len(set(fields)), sum(bool(_USUAL_CHROMOSOME.fullmatch(field)) for field in fields)

    first = likeness(0)
    second = likeness(1)
    return (first > second) - (first < second)
