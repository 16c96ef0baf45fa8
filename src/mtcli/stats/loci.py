"""Chains hits into loci: two belong together if they lie on one chromosome, at most a distance apart."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.arrays import Floats
from mtcli.runtime.merging import MergingBuffer

_SCHEMA = pa.schema(
    {
        "chrom": pa.string(),
        "start": pa.float64(),
        "end": pa.float64(),
        "variants": pa.int64(),
        "least_p": pa.float64(),
    }
)
_FEWEST_WAITING = 1 << 16


class Loci:
    """Chains hits into loci. Hits may come in any order, and memory grows with the loci, not with the hits."""

    def __init__(self, distance: float) -> None:
        self._distance = distance
        self._buffer = MergingBuffer(self._chained, len, _FEWEST_WAITING)

    def add(self, chromosomes: pa.Array, positions: Floats, p: Floats) -> None:
        self._buffer.add(pa.table([chromosomes, positions, positions, np.ones(len(p), np.int64), p], schema=_SCHEMA))

    def table(self) -> pa.Table:
        """The loci, by chromosome and start."""
        return self._buffer.merged()

    def _chained(self, tables: list[pa.Table]) -> pa.Table:
        table = pa.concat_tables([_SCHEMA.empty_table(), *tables])
        table = table.sort_by([("chrom", "ascending"), ("start", "ascending")])
        if not len(table):
            return table
        on = pc.rank(table["chrom"], tiebreaker="dense").to_numpy().astype(np.int64)
        starts = table["start"].to_numpy()
        ends = table["end"].to_numpy()
        opens_chromosome = np.diff(on, prepend=0) > 0
        reached = np.concatenate(
            [
                np.maximum.accumulate(chromosome_ends)
                for chromosome_ends in np.split(ends, np.flatnonzero(opens_chromosome))
            ]
        )
        firsts = np.flatnonzero(opens_chromosome | (starts - np.roll(reached, 1) > self._distance))
        columns = [
            table["chrom"].take(firsts),
            starts[firsts],
            np.maximum.reduceat(ends, firsts),
            np.add.reduceat(table["variants"].to_numpy(), firsts),
            np.minimum.reduceat(table["least_p"].to_numpy(), firsts),
        ]
        return pa.table(columns, schema=_SCHEMA)


def are_near(loci: pa.Table, others: pa.Table, distance: float) -> pa.Array:
    """For each locus, whether one of the others lies within the distance. Both are as `Loci.table` gives them."""
    near = np.zeros(len(loci), np.bool_)
    for chromosome in others["chrom"].unique():
        rows = np.flatnonzero(np.asarray(pc.equal(loci["chrom"], chromosome)))
        theirs = others.filter(pc.equal(others["chrom"], chromosome))
        started = np.searchsorted(theirs["start"].to_numpy(), loci["end"].to_numpy()[rows] + distance, side="right")
        ended = np.searchsorted(theirs["end"].to_numpy(), loci["start"].to_numpy()[rows] - distance)
        near[rows] = started > ended
    return pa.array(near)
