"""The points of a Manhattan plot, of which only those that a picture can tell apart are kept."""

import numpy as np
import pyarrow as pa

from mtcli.arrays import Floats
from mtcli.runtime.merging import MergingBuffer

_STEPS_A_DECADE = 10
_MOST_POINTS = 100_000
_SCHEMA = pa.schema({"chrom": pa.string(), "position": pa.float64(), "height": pa.float64()})


class Skyline:
    """Positions and heights are rounded down, to steps that double whenever the points grow too many."""

    def __init__(self) -> None:
        self._buffer = MergingBuffer(self._thinned, len, _MOST_POINTS)
        self._bases = 1.0

    def add(self, chromosomes: pa.Array, positions: Floats, p: Floats) -> None:
        heights = np.floor(-np.log10(np.maximum(p, 1e-323)) * _STEPS_A_DECADE) / _STEPS_A_DECADE
        table = pa.table([chromosomes, positions, heights], schema=_SCHEMA).filter(np.isfinite(positions + heights))
        self._buffer.add(table.drop_null())

    def points(self) -> pa.Table:
        return self._buffer.merged()

    def _thinned(self, tables: list[pa.Table]) -> pa.Table:
        table = pa.concat_tables([_SCHEMA.empty_table(), *tables])
        while True:
            rounded = np.floor(table["position"].to_numpy() / self._bases) * self._bases
            table = table.set_column(1, "position", pa.array(rounded)).group_by(_SCHEMA.names, False).aggregate([])
            if len(table) <= _MOST_POINTS or self._bases > 2**40:
                return table.sort_by([(name, "ascending") for name in _SCHEMA.names])[:_MOST_POINTS]
            self._bases *= 2
