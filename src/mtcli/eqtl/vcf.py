"""Reads the variants of a VCF file as QTLtools does: with their ends, and only those of two alleles."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.arrays import Ints
from mtcli.eqtl.fields import Head, LeadingFields
from mtcli.eqtl.places import PlaceColumns
from mtcli.tables.streams import ByteSource

KIND = "VCF or .pvar"
SPANS = PlaceColumns("chromosome", "position", "end")
_POSITION = r"^\d{1,15}$"


def has_alleles(head: Head) -> bool:
    return "REF" in head.comment and "ALT" in head.comment


class VariantSpans(LeadingFields):
    """A VCF file as a table with each variant's last base: INFO's END, or else the last of REF."""

    def __init__(self, source: ByteSource, head: Head, fields: dict[str, int]) -> None:
        further = {name: head.comment.index(name) for name in ("REF", "ALT", "INFO") if name in head.comment}
        super().__init__(source, KIND, fields | further, head.has_tabs, head.first_row)
        self.schema = pa.schema([(name, pa.string()) for name in (*fields, SPANS.end)])

    def select(self, columns: dict[str, pa.Array], lines: Ints) -> tuple[dict[str, pa.Array], Ints]:
        position = columns[SPANS.start]
        start = pc.if_else(pc.match_substring_regex(position, _POSITION), position, None).cast(pa.int64())
        end = pc.add(start, pc.subtract(pc.binary_length(columns["REF"]), 1))
        if "INFO" in columns:
            stated = pc.struct_field(pc.extract_regex(columns["INFO"], r"(?:^|;)END=(?P<end>\d{1,15})(?:;|$)"), "end")
            end = pc.coalesce(stated.cast(pa.int64()), end)
        # A position that is no plain number is passed on, to be read or refused like any other.
        columns[SPANS.end] = pc.coalesce(pc.max_element_wise(start, end).cast(position.type), position)
        kept = np.flatnonzero(pc.invert(pc.match_substring(columns["ALT"], ",")))
        return {name: columns[name].take(kept) for name in self.schema.names}, lines[kept]
