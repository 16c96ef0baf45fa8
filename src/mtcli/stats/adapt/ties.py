"""Tied p-values, whose masked values can tell red from blue: how to spread them, and when that is not enough."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtcli.arrays import Floats, Ints
from mtcli.stats.adapt.masking import RESOLUTION, Mask

Singles = NDArray[np.float32]

_CHANCE_GAP = 1e-6  # relative to p; closer values are tied only because they are held in single precision
_FEWEST_TIED = 0.005  # of the tests
_CEILING = 10  # so many tests at the largest p-value show that none can be larger
_VISIBLE_GAP = 1e-3  # relative to the masked value; the model is too smooth to see a narrower one

_JUDGED = (0.05, 0.95)  # below it signals share a floor, and above it tests that had no chance share a ceiling
_FEWEST_VALUES = 150
_FINE_VALUES = 450  # chance is ruled out against this many, so that rounding to three decimals passes
_FEWEST_PAIRS = 10
_ERRORS = 4.0

_MIDDLE = (0.4, 0.7)
_TOP = (0.8, 0.9)
_THIN = 0.8  # the density in _TOP, relative to that in _MIDDLE
_THIN_ERRORS = 3.0
_PILE_AT_ONE = 0.05  # of the tests
_REPEATED = 0.05  # of the p-values in _MIDDLE


class TiedValues(NamedTuple):
    """The values that several tests share, and the signed gap from each to its neighbour."""

    values: Singles
    gaps: Floats

    @classmethod
    def find(cls, p: Singles, mask: Mask) -> "TiedValues":
        """Find the tied values, and the gap over which each is to be spread.

        Exact p-values with the same possible values are uniform once each is spread down to the next.
        Others may be too small, and are spread up to the next.
        """
        ordered = np.sort(p)
        opens_run = ordered[2:] == ordered[:-2]  # of three or more
        opens_run[1:] &= ordered[1:-2] != ordered[:-3]
        starts = np.flatnonzero(opens_run)
        values = ordered[starts]
        stops = np.searchsorted(ordered, values, side="right")
        if len(values) and _are_inexact(ordered):
            neighbours = np.where(stops < len(p), ordered[np.minimum(stops, len(p) - 1)], np.float32(1))
        else:
            neighbours = np.where(starts > 0, ordered[starts - 1], np.float32(0))
        gaps = neighbours - values
        is_step = np.abs(gaps) > np.maximum(_CHANCE_GAP * values, RESOLUTION)
        if (stops - starts)[is_step].sum() < _FEWEST_TIED * len(p):
            is_step[:] = False
        values = values[is_step]
        gaps = gaps[is_step].astype(np.float64)
        is_visible = np.abs(gaps) > _VISIBLE_GAP * mask.masked(values.astype(np.float64))
        return cls(values[is_visible], gaps[is_visible])

    def spread(self, p: Singles, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Which of `p` lie on a step, and for each a value drawn evenly from its gap."""
        step = np.minimum(np.searchsorted(self.values, p), len(self.values) - 1)
        rows = np.flatnonzero(self.values[step] == p)
        return rows, p[rows] + self.gaps[step[rows]] * rng.random(len(rows))


def _are_inexact(ordered: Singles) -> bool:
    """An exact p-value is never 0, as k/B and rounded ones are, and its largest value is 1, unlike a mid-p value's."""
    has_ceiling = len(ordered) >= _CEILING and ordered[-_CEILING] == ordered[-1]
    return bool(ordered[0] == 0 or (has_ceiling and ordered[-1] < 1))


def few_values(p: Singles, codes: NDArray[np.uint16]) -> int | None:
    """About how many values the p-values with one code take, if that is too few.

    It is 1 / the chance that a test is tied with another of its code, so more tests do not change it.
    """
    is_judged = (p > _JUDGED[0]) & (p < _JUDGED[1])
    p = p[is_judged]
    codes = codes[is_judged]
    keys, repeats = np.unique(codes.astype(np.int64) << 32 | p.view(np.int32), return_counts=True)
    sizes = np.bincount(codes)
    tied_pairs = repeats * (repeats - 1) / 2
    if tied_pairs.sum() < _FEWEST_PAIRS:
        return None
    pair_weights = 2 / np.maximum(sizes - 1, 1) / sizes[sizes > 1].sum()
    chance = tied_pairs @ pair_weights[keys >> 32]
    error = np.sqrt(sizes * (sizes - 1) / 2 @ pair_weights**2 / _FINE_VALUES)
    if chance < max(1 / _FEWEST_VALUES, 1 / _FINE_VALUES + _ERRORS * error):
        return None
    return round(1 / float(chance))


def is_drained_to_one(p: Singles) -> bool:
    """Whether large p-values are lacking as exact tests on small counts give 1 instead, each with its own steps."""
    middle, top = (p[(p > low) & (p <= high)] for low, high in (_MIDDLE, _TOP))
    if np.count_nonzero(p == 1) <= _PILE_AT_ONE * len(p) or len(np.unique(middle)) >= (1 - _REPEATED) * len(middle):
        return False
    flat = (_TOP[1] - _TOP[0]) / (_MIDDLE[1] - _MIDDLE[0])
    error = np.sqrt(flat * (len(middle) + len(top)))
    return bool(len(top) < min(_THIN * flat * len(middle), flat * len(middle) - _THIN_ERRORS * error))
