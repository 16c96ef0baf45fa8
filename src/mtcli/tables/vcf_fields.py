"""Splits the one sample of a VCF into a column for each key of FORMAT, as GWAS-VCF needs."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.errors import DataError
from mtcli.tables.batch import Batch, pick
from mtcli.tables.columns import listed
from mtcli.tables.table import Table

_FORMAT = "FORMAT"
_P_KEY = "LP"


@dataclass(frozen=True)
class SampleFields:
    """Adds a column for each of `keys`, from the column of a VCF's sample."""

    sample: str
    keys: tuple[str, ...]
    helpers = ()

    @property
    def fields(self) -> list[pa.Field]:
        return [pa.field(key, pa.string()) for key in self.keys]

    def compute(self, batch: Batch) -> dict[str, pa.Array]:
        formats = pick(batch.column(_FORMAT), None).fill_null("").dictionary_encode()
        parts = pc.split_pattern(pick(batch.column(self.sample), None).cast(pa.string()).fill_null(""), ":")
        offsets = parts.offsets.to_numpy()
        columns = {}
        for key in self.keys:
            places = [_place_in(layout, key) for layout in formats.dictionary.to_pylist()]
            place = np.array(places, np.int64)[formats.indices.to_numpy()]
            at = offsets[:-1] + place
            columns[key] = parts.values.take(pa.array(at, mask=(place < 0) | (at >= offsets[1:])))
        return columns


def _place_in(layout: str, key: str) -> int:
    """Find a key in a FORMAT such as ES:SE:LP; -1 if it is not there."""
    keys = layout.split(":")
    return keys.index(key) if key in keys else -1


def with_sample_fields(table: Table) -> Table:
    """Add the sample's fields to a VCF whose FORMAT has a p-value. Any other table is returned as it is."""
    names = table.schema.names
    if (
        names[8:9] != [_FORMAT]
        or len(names) < 10
        or _P_KEY in names
        or not pa.types.is_string(table.schema.field(8).type)
    ):
        return table
    formats = table.sample([_FORMAT])[_FORMAT].unique().drop_null().to_pylist()
    keys = dict.fromkeys(key for layout in formats for key in layout.split(":") if key not in names)
    if _P_KEY not in keys:
        return table
    if len(names) > 10:
        raise DataError(
            f"{table.name} holds several studies: {listed(names[9:])}. Keep one, with bcftools view --samples NAME."
        )
    return table.with_derived(SampleFields(names[9], tuple(keys)))
