"""Reads and checks the chromosomes and positions of any location file."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.arrays import Flags, Floats
from mtcli.notes import Notes, counted
from mtcli.tables import values
from mtcli.tables.batch import pick
from mtcli.tables.columns import listed
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.sql.expressions import Expression

_USUAL_CHROMOSOME = re.compile(r"(?P<prefix>[A-Za-z]*?_?)([1-9]\d?[ABDLR]?|0\d|[IVX]+|[YWZM]|XY|MT)")
_MOST_NAMED = 3
_LOADING_BYTES = 56  # of each row, beside its chromosome
_MAYBE_THOUSANDS = r"^\s*[1-9]\d{0,2}[.,]\d{3}\s*$"
_SURELY_DECIMALS = r"\d{4}[.,]\d{3}\s*$"


@dataclass(frozen=True)
class PlaceColumns:
    """The names of the columns that say where a feature lies."""

    chromosome: str
    start: str
    end: str  # the same as `start`, for a single base
    is_zero_based: bool = False  # as in BED, where the start counts from 0 and the end from 1
    is_literal: bool = False  # True to start an interval of no length after its end, as QTLtools and FastQTL do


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

    @property
    def loading_bytes(self) -> int:
        """The most that these take while they are joined and sorted."""
        return 2 * self.chromosomes.nbytes + _LOADING_BYTES * len(self.left)

    def without(self, unplaced: Flags) -> "Places":
        chromosomes = pc.if_else(unplaced, pa.scalar(None, pa.string()), self.chromosomes)
        return Places(chromosomes, np.where(unplaced, np.nan, self.left), np.where(unplaced, np.nan, self.right))


def column(name: str) -> Expression:
    return Expression(name or "the first column", (name,))


def read_places(filtered: FilteredBatch, columns: PlaceColumns, remedy: str) -> Places:
    """Read and check one batch's places. `remedy` ends the error for a position that is no number."""
    left = right = _positions(filtered, column(columns.start), remedy)
    if columns.end == columns.start:
        left = right = left + columns.is_zero_based
    elif columns.is_zero_based:
        right = _positions(filtered, column(columns.end), remedy)
        after = f", above its {columns.end}, which BED does not allow. Put the smaller one first."
        filtered.refuse(column(columns.start), left > right, after)
        left = np.minimum(left + 1, right + columns.is_literal)  # equal ends are how some write a single base
        right = np.where(np.isnan(left), np.nan, right)
    else:
        ends = (left, _positions(filtered, column(columns.end), remedy))
        left = np.minimum(*ends)
        right = np.maximum(*ends)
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


def note_unplaced(places: Places, file: str, consequence: str, notes: Notes) -> None:
    if places.chromosomes.null_count:
        lacking = counted(places.chromosomes.null_count, "row")
        notes.note(f"{file} has {lacking} without a chromosome or a position, {consequence}.")


def note_odd_chromosomes(places: Places, file: str, notes: Notes) -> None:
    """Count the rows whose chromosome is not named as most are: 1 or chrUn_1 among chr1 and chrX."""
    rows = {entry["values"]: entry["counts"] for entry in places.chromosomes.value_counts().to_pylist()}
    rows.pop(None, None)
    prefixes = {name: match["prefix"] for name in rows if (match := _USUAL_CHROMOSOME.fullmatch(name))}
    rows_by_prefix = Counter[str]()
    for name, prefix in prefixes.items():
        rows_by_prefix[prefix] += rows[name]
    if 2 * rows_by_prefix.total() < sum(rows.values()) or not prefixes:  # a genome of scaffolds
        return
    usual_prefix, _ = rows_by_prefix.most_common(1)[0]
    odd = [name for name in rows if prefixes.get(name) != usual_prefix]
    if odd:
        notes.note(
            f"{file} has {counted(sum(rows[name] for name in odd), 'row')} on chromosomes that are not named like the "
            f"others, such as {listed(odd[:_MOST_NAMED])}. Check that the other files name them alike."
        )
