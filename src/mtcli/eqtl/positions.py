"""Where each test lies on the genome, and how far that is from the intervals of a BED file."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.arrays import Codes, Floats, Ints, frozen
from mtcli.engine.bins import positions as places_in
from mtcli.eqtl.places import Places
from mtcli.runtime.jit import kernel
from mtcli.tables import values
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import TableBatch
from mtcli.tables.values import Labels
from mtcli.tables.variant_ids import places_in_ids


@dataclass(frozen=True)
class Positions:
    """The columns that say where each test lies.

    Without a `position`, both are read from ids such as chr1_591531_G_A, which `chromosome` then holds.
    """

    chromosome: Expression
    position: Expression | None

    @property
    def sources(self) -> tuple[Expression, ...]:
        if self.position is None:
            return (self.chromosome,)
        return self.chromosome, self.position

    def read(self, batch: TableBatch) -> tuple[Labels, Floats]:
        if self.position is None:
            return places_in_ids(self.chromosome.values(batch))
        remedy = "Correct it, or name the column of positions with --pos-col."
        chromosomes = values.to_labels(self.chromosome.values(batch))
        return chromosomes, FilteredBatch(batch, None).numbers(self.position, remedy)


class Intervals:
    """Intervals sorted by chromosome and start. Each has the farthest end of those up to it, so they may overlap."""

    def __init__(self, places: Places) -> None:
        self.chromosomes: pa.Array = places.chromosomes.unique().drop_null()
        codes = pc.index_in(places.chromosomes, self.chromosomes).fill_null(-1).to_numpy()
        order = np.lexsort((places.left, codes))
        self._starts = np.searchsorted(codes[order], np.arange(len(self.chromosomes) + 1))
        self._lefts = places.left[order]
        self._rights = places.right[order]
        for first, end in zip(self._starts[:-1], self._starts[1:], strict=True):
            np.maximum.accumulate(self._rights[first:end], out=self._rights[first:end])

    def distances(self, chromosomes: Labels, positions: Floats) -> Floats:
        """Measure to the nearest interval; NaN without a position, or on a chromosome without an interval."""
        gaps = np.full(len(positions), np.nan)
        codes = places_in(chromosomes, self.chromosomes, -1)
        _nearest(
            starts=self._starts,
            lefts=self._lefts,
            rights=self._rights,
            codes=codes,
            positions=frozen(positions),
            gaps=gaps,
        )
        return gaps


@kernel
def _nearest(starts: Ints, lefts: Floats, rights: Floats, codes: Codes, positions: Floats, gaps: Floats) -> None:
    after = 0  # the first interval that starts after the position; in a sorted file, often as for the row before
    for row in range(len(positions)):
        position = positions[row]
        if codes[row] < 0 or np.isnan(position):
            continue
        first = starts[codes[row]]
        end = starts[codes[row] + 1]
        if not (first < after < end and lefts[after - 1] <= position < lefts[after]):
            after = first + np.searchsorted(lefts[first:end], position, side="right")
        ahead = lefts[after] - position if after < end else np.inf
        behind = position - rights[after - 1] if after > first else np.inf
        gaps[row] = max(min(ahead, behind), 0.0)


@dataclass(frozen=True)
class IntervalDistance:
    """Adds a column with each test's distance to the nearest interval."""

    name: str
    intervals: Intervals
    positions: Positions
    flag: str  # the helper that says which rows have a distance

    @property
    def fields(self) -> list[pa.Field]:
        return [pa.field(self.name, pa.int64())]

    @property
    def helpers(self) -> list[str]:
        return [self.flag]

    def compute(self, batch: TableBatch) -> dict[str, pa.Array]:
        distances = self.intervals.distances(*self.positions.read(batch))
        is_known = distances < 2.0**62
        whole = np.ceil(np.where(is_known, distances, 0)).astype(np.int64)
        is_missing = None if is_known.all() else ~is_known
        return {self.name: pa.array(whole, mask=is_missing), self.flag: pa.array(is_known)}
