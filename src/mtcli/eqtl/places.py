"""Reads and checks the chromosomes and positions of any location file."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.arrays import Flags, Floats
from mtcli.tables import values
from mtcli.tables.batch import pick
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.sql.expressions import Expression

_MAYBE_THOUSANDS = r"^\s*[1-9]\d{0,2}[.,]\d{3}\s*$"
_SURELY_DECIMALS = r"\d{4}[.,]\d{3}\s*$"


@dataclass(frozen=True)
class PlaceColumns:
    """The names of the columns that say where a feature lies."""

    chromosome: str
    start: str
    end: str  # the same as `start`, for a single base
    is_zero_based: bool = False  # as in BED, where the start counts from 0 and the end from 1


@dataclass(frozen=True)
class Places:
    """Intervals on chromosomes. Both ends count from 1, and belong to the interval."""

    chromosomes: pa.Array  # null where there is no location
    left: Floats
    right: Floats

    @classmethod
    def joined(cls, parts: list["Places"]) -> "Places":
        return cls(
            pa.concat_arrays([pa.array([], pa.string()), *(part.chromosomes for part in parts)]),
            np.concatenate([np.empty(0), *(part.left for part in parts)]),
            np.concatenate([np.empty(0), *(part.right for part in parts)]),
        )

    def without(self, unplaced: Flags) -> "Places":
        chromosomes = pc.if_else(unplaced, pa.scalar(None, pa.string()), self.chromosomes)
        return Places(chromosomes, np.where(unplaced, np.nan, self.left), np.where(unplaced, np.nan, self.right))


def column(name: str) -> Expression:
    return Expression(name or "the first column", (name,))


def read_places(filtered: FilteredBatch, columns: PlaceColumns, remedy: str) -> Places:
    """Read and check one batch's places. `remedy` ends the error for a position that is no number."""
    start = end = _positions(filtered, column(columns.start), remedy)
    if columns.end != columns.start:
        end = _positions(filtered, column(columns.end), remedy)
    if columns.is_zero_based and columns.end == columns.start:
        start = end = start + 1
    elif columns.is_zero_based:
        after = f", above its {columns.end}, which BED does not allow. Put the smaller one first."
        filtered.refuse(column(columns.start), start > end, after)
        start = np.minimum(start + 1, end)  # equal ends are how some write a single base
    left = np.minimum(start, end)
    right = np.maximum(start, end)
    labels = values.to_labels(filtered.raw(column(columns.chromosome)))
    return Places(labels.names.take(pa.array(labels.codes, mask=np.isnan(left))), left, right)


def _positions(filtered: FilteredBatch, source: Expression, remedy: str) -> Floats:
    positions = filtered.numbers(source, remedy)
    filtered.refuse(source, np.abs(positions) >= 2**52, ", which is no position. Correct it.")
    # A gene's midpoint may end in .5; any other fraction is another unit, or a point between thousands.
    after = ", but positions are in bases. Write them whole, without marks between thousands."
    filtered.refuse(source, 2 * positions > np.floor(2 * positions), after)
    small = np.flatnonzero(positions < 1000)
    raw = filtered.raw(source)
    if len(small) and values.is_text(raw.type):
        is_doubtful = np.zeros(len(positions), np.bool_)
        is_doubtful[small] = _matches(pick(raw, small), _MAYBE_THOUSANDS)
        if is_doubtful.any() and not _matches(pick(raw, None), _SURELY_DECIMALS).any():
            after = ", whose mark may stand between thousands or before decimals. Write positions whole, without it."
            filtered.refuse(source, is_doubtful, after)
    return positions


def _matches(text: pa.Array, pattern: str) -> Flags:
    return np.asarray(pc.match_substring_regex(text, pattern).fill_null(False))
