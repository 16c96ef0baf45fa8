"""Reads what a table of loci needs of a significant row: where its variant lies, its id, and its test's strength."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.arrays import Floats
from mtcli.engine.key_columns import KeyReader, Z
from mtcli.eqtl.positions import Positions
from mtcli.errors import DataError
from mtcli.study.columns.meanings import Meaning
from mtcli.study.columns.resolving import Columns
from mtcli.tables import values
from mtcli.tables.batch import RowError, pick
from mtcli.tables.columns import plain_name
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.table import Table

_PLAIN_IDS = ("id", "markerid")  # of PLINK 2, REGENIE and SAIGE; other tables number their rows under such names
_TINY_P = 1e-300  # near the end of a float's range, where it loses its digits
_SCIENTIFIC = r"^\s*(?P<mantissa>\d+(?:[.,]\d*)?)[eE](?P<exponent>-\d+)\s*$"


def id_column(columns: Columns) -> str | None:
    """The column that names the variants, if there is one."""
    if recognised := columns.roles.first(Meaning.VARIANT):
        return recognised
    for name in columns.table.stored_names:
        if plain_name(name) in _PLAIN_IDS and not columns.roles.is_misnamed(name):
            return name
    return None


@dataclass(frozen=True)
class VariantReader:
    """Reads rows as they are written, with or without their results."""

    table: Table
    keys: KeyReader
    positions: Positions
    id_column: str | None

    def read(self, rows: pa.RecordBatch) -> dict[str, pa.Array | Floats]:
        """The columns chrom, position, id and strength."""
        batch = self.table.around(rows)
        try:
            chromosomes, positions = self.positions.read(batch)
        except RowError as error:  # the row's place in the file is no longer known
            raise DataError(f"{error.before} in a significant row of {self.table.name}{error.after}") from None
        ids = pa.nulls(len(rows), pa.string())
        if self.id_column is not None:
            ids = values.canonical(rows[self.id_column])
        return {
            "chrom": chromosomes.names.take(chromosomes.codes),
            "position": positions,
            "id": ids,
            "strength": self._strength(FilteredBatch(batch, None)),
        }

    def _strength(self, rows: FilteredBatch) -> Floats:
        """Rises as the written p-value falls. It orders the tests whose p-values are all 0, or all at --p-floor."""
        keys = self.keys
        if not set(keys.p.columns) <= set(self.table.schema.names):  # a shard may hide it
            return np.zeros(rows.rows)
        if keys.statistic:
            _, extras = keys.statistic(rows)
            return np.abs(extras[Z])
        written = rows.numbers(keys.p)
        if keys.scale != "p":
            return np.abs(written)
        with np.errstate(divide="ignore"):
            strength = -np.log10(written)
        tiny = np.flatnonzero(written < _TINY_P)
        if len(tiny) and values.is_text(rows.raw(keys.p).type):
            from_text = _neglog10_of_text(pick(rows.raw(keys.p), tiny))
            strength[tiny] = np.where(np.isnan(from_text), strength[tiny], from_text)
        return strength


def _neglog10_of_text(text: pa.Array) -> Floats:
    """−log10 of numbers such as 1e-400, which no float holds; NaN for other spellings."""
    parts = pc.extract_regex(text.cast(pa.string(), safe=False), _SCIENTIFIC)
    mantissas = values.to_numbers(pc.replace_substring(pc.struct_field(parts, "mantissa"), ",", "."))
    exponents = values.to_numbers(pc.struct_field(parts, "exponent"))
    with np.errstate(divide="ignore"):
        return -exponents - np.log10(mantissas)
