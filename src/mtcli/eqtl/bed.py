"""Reads BED: plain as UCSC has it, or with a header and sample columns as QTLtools, FastQTL and tensorQTL have it."""

from dataclasses import replace

import pyarrow.compute as pc

from mtcli.eqtl.column_names import starts_like_bed
from mtcli.eqtl.fields import Head, LeadingFields, read_head
from mtcli.eqtl.places import PlaceColumns, Places, column, read_places
from mtcli.errors import DataError
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.held import SPARE_BYTES, Room
from mtcli.tables.streams import ByteSource
from mtcli.tables.table import Table, TableBatch

PLINK_MAGIC = b"\x6c\x1b"
COLUMNS = PlaceColumns("chromosome", "start", "end", is_zero_based=True)
NAME = "name"
NAME_FIELD = 3


def open_bed(source: ByteSource, head: Head, beside_places: dict[str, int]) -> LeadingFields:
    fields = {COLUMNS.chromosome: 0, COLUMNS.start: 1, COLUMNS.end: 2} | beside_places
    return LeadingFields(source, "BED", fields, head.has_tabs, head.first_row + _has_bare_header(head))


def _has_bare_header(head: Head) -> bool:
    return bool(head.rows) and starts_like_bed(head.rows[0])


def further_fields(head: Head) -> dict[str, int]:
    """The places of the first few columns after the name, which are numbered if there is no header."""
    header = head.rows[0] if _has_bare_header(head) else head.comment
    if not starts_like_bed(header):
        header = [f"column_{place + 1}" for place in range(len(head.rows[0]))]
    taken = (COLUMNS.chromosome, COLUMNS.start, COLUMNS.end, NAME)
    return {name: place for place, name in enumerate(header) if place > NAME_FIELD and name not in taken}


def read_intervals(source: ByteSource, room: Room) -> Places:
    """The intervals of a file that is known to be BED. It needs no column of names."""
    if source.head(2) == PLINK_MAGIC:
        raise DataError(f"{source.name} holds PLINK's binary genotypes, not intervals. Give a BED file of text.")
    table = Table([open_bed(source, read_head(source), {})], [{}], [source])
    remedy = "BED starts with chromosome, start and end."

    def convert(batch: TableBatch) -> tuple[Places, int]:
        filtered = FilteredBatch(batch, None)
        start = column(COLUMNS.start)
        filtered.refuse(start, filtered.numbers(start, remedy) < 0, ", but BED counts from 0. Correct it.")
        places = read_places(filtered, COLUMNS, remedy)
        return places, places.loading_bytes

    what = f"the intervals of --bed {source.name}"
    places = Places.joined(room.read(table, convert, what, remedy="merge them", spare=SPARE_BYTES))
    if places.chromosomes.null_count == len(places.chromosomes):
        raise DataError(f"{source.name} has no interval. {remedy}")
    return places


def without_chr(places: Places) -> Places:
    names = pc.replace_substring_regex(places.chromosomes, "^chr", "")
    return replace(places, chromosomes=pc.replace_substring_regex(names, "^MT$", "M"))
