"""Reads the gene rows of GTF and GFF3."""

from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.arrays import Ints
from mtcli.eqtl.fields import Head, LeadingFields
from mtcli.eqtl.places import PlaceColumns
from mtcli.tables.streams import ByteSource

KIND = "GTF or GFF3"
COLUMNS = PlaceColumns("chromosome", "start", "end")
IDS = ("gene_id", "ID", "gene_name", "Name")  # the attributes by which results may name a gene
_FIELDS = {COLUMNS.chromosome: 0, "type": 2, COLUMNS.start: 3, COLUMNS.end: 4, "attributes": 8}
_GENE = r"(^|_)(pseudo)?gene$"  # Ensembl's GFF3 has ncRNA_gene and pseudogene too


def is_gff(head: Head) -> bool:
    if head.first_line.startswith("##gff-version"):
        return True
    if not head.rows:
        return False
    row = head.rows[0]
    if len(row) < 9 or not (row[3].isdecimal() and row[4].isdecimal()):
        return False
    return not row[2].isdecimal() and row[6] in ("+", "-", ".", "?") and row[7] in (".", "0", "1", "2")


class GeneRows(LeadingFields):
    """A GTF or GFF3 file as a table of its genes, with a column for each attribute that may name them."""

    def __init__(self, source: ByteSource) -> None:
        super().__init__(source, KIND, _FIELDS, by_tabs=True, first_row=0)
        self.schema = pa.schema(
            [(name, pa.string()) for name in (COLUMNS.chromosome, COLUMNS.start, COLUMNS.end, *IDS)]
        )

    def select(self, columns: dict[str, pa.Array], lines: Ints) -> tuple[dict[str, pa.Array], Ints]:
        genes = np.flatnonzero(pc.match_substring_regex(columns["type"], _GENE, ignore_case=True))
        attributes = columns["attributes"].take(genes)
        ids = {name: _attribute(attributes, name) for name in IDS}
        # Ensembl writes ID=gene:ENSG…, and NCBI ID=gene-TP53. A gene that lacks one name goes by another.
        any_id = pc.coalesce(ids["gene_id"], pc.replace_substring_regex(ids["ID"], "^gene[:-]", ""), *ids.values())
        kept = {name: columns[name].take(genes) for name in self.schema.names if name not in IDS}
        kept |= {name: pc.coalesce(values, any_id) for name, values in ids.items()}
        return kept, lines[genes]


def _attribute(attributes: pa.Array, name: str) -> pa.Array:
    """Extract one attribute's values. GTF writes `name "value";` and GFF3 `name=value;`."""
    matches = pc.extract_regex(attributes, rf'(?:^|;)\s*{name}(?:=|\s+)"*(?P<value>[^";]*)')
    values = pc.struct_field(matches, "value")
    if pc.any(pc.match_substring(values, "%")).as_py():
        distinct = values.dictionary_encode()
        return pa.array(map(unquote, distinct.dictionary.to_pylist()), values.type).take(distinct.indices)
    return values
