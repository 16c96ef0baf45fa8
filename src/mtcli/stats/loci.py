"""Chains hits into loci: two belong together if they lie on one chromosome, at most a distance apart."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.arrays import Flags, Ints
from mtcli.runtime.merging import MergingBuffer
from mtcli.stats import stepup

_OF_THE_LEAD = {
    "p": pa.float64(),
    "strength": pa.float64(),
    "position": pa.float64(),
    "id": pa.string(),
    "weight": pa.float64(),
}
_SCHEMA = pa.schema(
    {
        "chrom": pa.string(),
        "start": pa.float64(),
        "end": pa.float64(),
        "variants": pa.int64(),
        "least_weighted_p": pa.float64(),
        **_OF_THE_LEAD,
    }
)
# Hits that tie in all of these give the same row, so their order never matters. A weight comes last, as a lead that
# was chosen by it would seem to confirm the covariate.
_TIES = [("strength", "descending"), ("position", "ascending"), ("id", "ascending"), ("weight", "descending")]
_FEWEST_WAITING = 1 << 16


class Loci:
    """Chains hits into loci. Hits may come in any order, and memory grows with the loci, not with the hits."""

    def __init__(self, distance: float) -> None:
        self._distance = distance
        self._buffer = MergingBuffer(self._chained, len, _FEWEST_WAITING)

    def of_hits(self, hits: pa.Table) -> pa.Table:
        """The loci of some hits alone, to be added. Hits have a chrom and a lead's columns; some may have no place."""
        hits = hits.filter(pc.and_(hits["chrom"].is_valid(), pc.is_finite(hits["position"])))
        weighted_p = stepup.weighted(hits["p"].to_numpy(), hits["weight"].to_numpy())
        of_the_locus = [hits["chrom"], hits["position"], hits["position"], np.ones(len(hits), np.int64), weighted_p]
        return self._chained([pa.table([*of_the_locus, *hits.select(list(_OF_THE_LEAD)).columns], schema=_SCHEMA)])

    def add(self, loci: pa.Table) -> None:
        self._buffer.add(loci)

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
            np.minimum.reduceat(table["least_weighted_p"].to_numpy(), firsts),
            *_leads(table.select(list(_OF_THE_LEAD)), firsts).columns,
        ]
        return pa.table(columns, schema=_SCHEMA)


def _leads(candidates: pa.Table, firsts: Ints) -> pa.Table:
    """The row with the smallest p-value of each locus. `firsts` are the rows at which the loci start."""
    p = candidates["p"].to_numpy()
    locus = np.repeat(np.arange(len(firsts)), np.diff(firsts, append=len(p)))
    is_least = p == np.minimum.reduceat(p, firsts)[locus]
    tied = candidates.append_column("locus", pa.array(locus)).filter(is_least).sort_by([("locus", "ascending"), *_TIES])
    opens_locus = np.diff(tied["locus"].to_numpy(), prepend=-1) > 0
    return tied.filter(opens_locus).drop_columns("locus")


def are_near(loci: pa.Table, others: pa.Table, distance: float) -> Flags:
    """For each locus, whether one of the others lies within the distance. Both are as `Loci.table` gives them."""
    near = np.zeros(len(loci), np.bool_)
    for chromosome in others["chrom"].unique():
        rows = np.flatnonzero(np.asarray(pc.equal(loci["chrom"], chromosome)))
        theirs = others.filter(pc.equal(others["chrom"], chromosome))
        started = np.searchsorted(theirs["start"].to_numpy(), loci["end"].to_numpy()[rows] + distance, side="right")
        ended = np.searchsorted(theirs["end"].to_numpy(), loci["start"].to_numpy()[rows] - distance)
        near[rows] = started > ended
    return near
