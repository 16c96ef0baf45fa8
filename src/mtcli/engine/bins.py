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
from mtcli.engine.census import Census, LabelCounts
from mtcli.engine.histogram import Histogram
from mtcli.engine.keys import Values
from mtcli.errors import DataError
from mtcli.jit import kernel
from mtcli.stats import binning
from mtcli.stats.problem import Axis
from mtcli.tables.paths import natural_order
from mtcli.tables.values import Labels

_GUESSES = 1 << 13  # entries of the look-up table, for each sign
_MAGNITUDE = np.iinfo(np.int64).max
_MOST_STRATA = 50_000  # folds × automatic bins: it keeps the tally within tens of megabytes


@dataclass(frozen=True)
class BinRequest:
    """How the user wants one numeric covariate cut; neither field means automatically."""

    bins: int | None = None
    breaks: tuple[float, ...] | None = None


@kernel
def _add_bins(
    values: Floats,
    uppers: Floats,
    guesses: NDArray[np.uint16],
    origin: int,
    shift: int,
    size: int,
    strata: Codes,
) -> None:
    """strata ← strata·size + bin. The value's top bits look up a bin that is right or a little too low."""
    bits = values.view(np.int64)
    for row in range(len(values)):
        step = min(max(((bits[row] & _MAGNITUDE) - origin) >> shift, -1) + 1, _GUESSES - 1)
        found = np.uint64(guesses[np.uint64(step + _GUESSES * (bits[row] < 0))])
        while values[row] > uppers[found]:
            found += np.uint64(1)
        strata[row] = strata[row] * size + (np.int64(found) if values[row] == values[row] else size - 1)


@dataclass(frozen=True, eq=False)
class NumericBins:
    """Bin b holds the values in (breaks[b - 1], breaks[b]]."""

    name: str
    breaks: Floats
    has_missing: bool

    @property
    def axis(self) -> Axis:
        return Axis(len(self.breaks) + 1 + self.has_missing, len(self.breaks) + 1)

    def refine(self, strata: Codes, values: Values) -> None:
        assert not isinstance(values, Labels)
        _add_bins(frozen(values), *self._lookup, self.axis.size, strata)

    def describe(self) -> dict[str, pa.Array]:
        missing = [None] * self.has_missing
        edges = [-np.inf, *self.breaks.tolist(), np.inf]
        return {
            "lower": pa.array(edges[:-1] + missing, pa.float64()),
            "upper": pa.array(edges[1:] + missing, pa.float64()),
        }

    @functools.cached_property
    def _lookup(self) -> tuple[Floats, NDArray[np.uint16], int, int]:
        sizes = np.abs(self.breaks[(self.breaks != 0) & np.isfinite(self.breaks)])
        origin, top = (int(edge.view(np.int64)) for edge in ((sizes.min(), sizes.max()) if len(sizes) else np.ones(2)))
        shift = ((top - origin) // (_GUESSES - 3)).bit_length()
        infinity = int(np.float64(np.inf).view(np.int64))
        steps = np.minimum(np.arange(_GUESSES - 1), (infinity - origin) >> shift) << shift
        starts = np.concatenate([[0.0], (origin + steps).view(np.float64)])
        lowest = np.concatenate([starts, -np.append(starts[1:], np.inf)])  # the least value under each entry
        lowest[_GUESSES:][starts == starts[-1]] = -np.inf
        return (
            np.append(self.breaks, np.inf),
            np.searchsorted(self.breaks, lowest).astype(np.uint16),
            origin,
            shift,
        )


@dataclass(frozen=True, eq=False)
class LevelBins:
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


Bins = NumericBins | LevelBins


def positions(labels: Labels, known: pa.Array, otherwise: int) -> Codes:
    """Each row's position in `known`."""
    return spread(pc.index_in(labels.names, known).fill_null(otherwise).to_numpy(), labels)


def spread(by_name: Codes | Ints, labels: Labels) -> Codes:
    """A value for each row, from one for each name."""
    if len(by_name) == 1:
        return np.full(len(labels.codes), by_name[0], np.int32)
    return by_name.astype(np.int32, copy=False).take(labels.codes)


def in_natural_order(labels: Sequence[str]) -> pa.Array:
    return pa.array(sorted(labels, key=natural_order), pa.string())


def choose_bins(census: Census, names: Sequence[str], requests: Sequence[BinRequest], folds: int) -> tuple[Bins, ...]:
    """Bins from the covariates' own distribution, never from a p-value."""
    fixed = [_fixed_size(counts, request) for counts, request in zip(census.covariates, requests, strict=True)]
    budgets: Sequence[int | None] = (
        binning.axis_budgets(fixed, census.tests, _MOST_STRATA // folds) if len(fixed) > 1 else [None] * len(fixed)
    )
    chosen: list[Bins] = []
    for name, counts, request, most in zip(names, census.covariates, requests, budgets, strict=True):
        if isinstance(counts, LabelCounts):
            chosen.append(LevelBins(name, in_natural_order(counts.labels), None in counts.counts))
        else:
            chosen.append(NumericBins(name, _breaks(counts, request, census.tests, most), counts.missing > 0))
    sizes = [bins.axis.size for bins in chosen]
    if np.prod(sizes, dtype=float) > limits.BINS:
        raise DataError(
            f"{' × '.join(f'{size:,}' for size in sizes)} bins of {', '.join(names)} are more than the limit of "
            f"{limits.BINS:,}. Use fewer covariates, levels or --bins."
        )
    return tuple(chosen)


def _fixed_size(counts: LabelCounts | Histogram, request: BinRequest) -> int | None:
    if isinstance(counts, LabelCounts):
        return max(1, len(counts.counts))
    return request.bins if request.breaks is None else len(request.breaks) + 1


def _breaks(histogram: Histogram, request: BinRequest, tests: int, most: int | None) -> Floats:
    if request.breaks is not None:
        return np.array(request.breaks, np.float64)
    uppers, counts = histogram.cells()
    if len(uppers) < 2:
        return np.empty(0)
    if request.bins is not None:
        return binning.quantile_breaks(uppers, counts, request.bins)
    return binning.automatic_breaks(uppers, counts, tests, most)
