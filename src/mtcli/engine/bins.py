"""Sorts each covariate's values into bins. A missing value has a bin of its own, the last."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mtcli import limits
from mtcli.arrays import Codes, Floats, Ints, frozen
from mtcli.engine.key_columns import Values
from mtcli.notes import short_number
from mtcli.runtime.jit import STRIP, bits_of, kernel, new_strip
from mtcli.stats.weights.problem import Axis
from mtcli.tables.paths import natural_order
from mtcli.tables.values import Labels

_GUESSES = 1 << 15  # entries of the look-up table, for each sign
_MAGNITUDE = np.iinfo(np.int64).max


@kernel
def _add_bins(
    values: Floats, uppers: Floats, guesses: NDArray[np.int16], origin: int, shift: int, size: int, strata: Codes
) -> None:
    """Set strata ← strata·size + bin. A value's top bits look up its bin, or ~b if it must be searched from b on."""
    steps = new_strip(np.uint16)
    for start in range(0, len(values), STRIP):
        strip = values[start : start + STRIP]
        out = strata[start : start + STRIP]
        for row in range(len(strip)):
            bits = bits_of(strip[row])
            magnitude = (bits & _MAGNITUDE) - (bits >= 0)  # steps are right-closed, like bins
            step = min(max((magnitude - origin) >> shift, -1) + 1, _GUESSES - 2)
            steps[row] = (step if strip[row] == strip[row] else _GUESSES - 1) + _GUESSES * (bits < 0)
            out[row] *= size
        for row in range(len(strip)):
            guess = guesses[steps[row]]
            if guess < 0:
                guess = np.int16(~guess)
                while strip[row] > uppers[guess]:
                    guess = np.int16(guess + 1)
            out[row] += guess


@dataclass(frozen=True, eq=False)
class NumericBins:
    """The bins of a numeric covariate. Bin b holds the values in (breaks[b - 1], breaks[b]]."""

    name: str
    breaks: Floats
    has_missing: bool
    span: tuple[float, float] = (0.0, 0.0)  # about the least and the largest finite value, for plots

    @property
    def axis(self) -> Axis:
        return Axis(len(self.breaks) + 1 + self.has_missing, len(self.breaks) + 1)

    def refine(self, strata: Codes, values: Values) -> None:
        assert not isinstance(values, Labels)
        _add_bins(frozen(values), *self._lookup, self.axis.size, strata)

    def describe(self) -> dict[str, pa.Array]:
        missing = [None] if self.has_missing else []
        edges = [-np.inf, *self.breaks.tolist(), np.inf]
        return {
            "lower": pa.array(edges[:-1] + missing, pa.float64()),
            "upper": pa.array(edges[1:] + missing, pa.float64()),
        }

    def label(self, run: range, digits: int = 3) -> str:
        """A run of neighbouring bins, in words."""
        if run.start > len(self.breaks):
            return "missing"
        ends = [
            short_number(self.breaks[at], digits) for at in (run.start - 1, run.stop - 1) if 0 <= at < len(self.breaks)
        ]
        if len(ends) == 2 and ends[0] == ends[1] and digits < 15:
            return self.label(run, digits + 2)
        if len(ends) == 2:
            return f"over {ends[0]} to {ends[1]}"
        if not ends:
            return "any"
        if run.start:
            return f"over {ends[0]}"
        return f"up to {ends[0]}"

    @functools.cached_property
    def _lookup(self) -> tuple[Floats, NDArray[np.int16], int, int]:
        """The table from which `_add_bins` guesses a value's bin.

        It spans the breaks' magnitudes in even steps of the float's bits. Each sign's last entry is NaN's.
        """
        sizes = np.abs(self.breaks[(self.breaks != 0) & np.isfinite(self.breaks)])
        if not len(sizes):
            sizes = np.ones(1)
        origin = int(sizes.min().view(np.int64))
        top = int(sizes.max().view(np.int64))
        shift = ((top - origin) // (_GUESSES - 4)).bit_length()
        origin = origin >> shift << shift  # so that a round break lies between two steps, and needs no search
        infinity = int(np.float64(np.inf).view(np.int64))
        steps = np.minimum(np.arange(_GUESSES - 2), (infinity - origin) >> shift) << shift
        edges = (origin + steps).view(np.float64)
        with np.errstate(over="ignore", under="ignore"):
            positive = np.append(0.0, np.nextafter(edges, np.inf)), np.append(edges, np.inf)
            negative = -np.append(np.nextafter(edges, 0), np.inf), -np.append(0.0, edges)
        guesses = []
        for ends in (positive, negative):
            low, high = np.sort(np.searchsorted(self.breaks, ends), axis=0)
            guesses += [np.where(low == high, low, ~low), np.array([self.axis.size - 1])]
        return np.append(self.breaks, np.inf), np.concatenate(guesses).astype(np.int16), origin, shift


@dataclass(frozen=True, eq=False)
class LevelBins:
    """The bins of an unordered covariate: one for each level."""

    name: str
    levels: pa.Array
    has_missing: bool

    @property
    def axis(self) -> Axis:
        return Axis(max(1, len(self.levels) + self.has_missing), 0)

    def refine(self, strata: Codes, values: Values) -> None:
        assert isinstance(values, Labels)
        strata *= self.axis.size
        strata += positions(values, self.levels, self.axis.size - 1)

    def describe(self) -> dict[str, pa.Array]:
        return {"level": pa.concat_arrays([self.levels, pa.nulls(self.axis.size - len(self.levels), pa.string())])}

    def label(self, run: range, digits: int = 3) -> str:
        if run.start >= len(self.levels):
            return "missing"
        return self.levels[run.start].as_py()


Bins = NumericBins | LevelBins


def positions(labels: Labels, known: pa.Array, otherwise: int) -> Codes:
    """Each row's position in `known`."""
    if len(labels.names) == 1 and len(known) <= limits.FOLDS:  # the usual batch of a sorted file
        name = labels.names[0].as_py()
        names = known.to_pylist()
        position = names.index(name) if name in names else otherwise
        return np.full(len(labels.codes), position, np.int32)
    by_name = pc.index_in(labels.names, known)
    if by_name.null_count:
        by_name = by_name.fill_null(otherwise)
    return spread(by_name.to_numpy(), labels)


def spread(by_name: Codes | Ints, labels: Labels) -> Codes:
    """A value for each row, from one for each name."""
    if len(by_name) == 1:
        return np.full(len(labels.codes), by_name[0], np.int32)
    by_row = np.empty(len(labels.codes), np.int32)
    _look_up(by_name.astype(np.int32), frozen(labels.codes), by_row)
    return by_row


@kernel
def _look_up(table: Codes, codes: Codes, by_row: Codes) -> None:
    for row in range(len(codes)):
        by_row[row] = table[np.uint32(codes[row])]


def in_natural_order(labels: Sequence[str]) -> pa.Array:
    return pa.array(sorted(labels, key=natural_order), pa.string())
