"""Finds where a set of p-values was cut or thinned, from their shape.

The density of real p-values falls smoothly, however strong the signal. A cut leaves a cliff: level up to the
threshold, and all but empty right above it.
"""

import math

import numpy as np

from mtcli.arrays import Floats, Ints, frozen
from mtcli.runtime.jit import kernel
from mtcli.stats.pgrid import MANTISSA_BITS, PGrid

_BITS = 2  # four cells an octave
EDGES = PGrid.build(30, _BITS).edges
_SHIFT = MANTISSA_BITS - _BITS
_ORIGIN = (int(EDGES[0].view(np.int64)) >> _SHIFT) - 1
_MAGNITUDE = np.iinfo(np.int64).max
_LEVEL = 0.35  # of the octave under a cliff, its upper half holds at least this share
_RISING = 0.9
_PILE = 0.6  # and none of its cells this share, as discrete p-values may
_STEEPEST = 0.25  # no smooth density leaves less above a point than this share of what lies under it
_LEAST_SHARE = 0.05  # of all rows, at or under a cliff


def histogram(p: Floats) -> Ints:
    """Count the p-values by cell. Cell c holds those in (EDGES[c − 1], EDGES[c]]."""
    counts = np.zeros((4, len(EDGES) + 1), np.int64)
    _count(frozen(p).view(np.int64), counts)
    return counts.sum(axis=0)[:-1]


@kernel
def _count(bits: Ints, counts: Ints) -> None:
    """The last cell takes NaN. Most p-values share a few cells, so four copies keep the additions apart."""
    last = counts.shape[1] - 1
    for row in range(len(bits)):
        cell = min(max((((bits[row] & _MAGNITUDE) - 1) >> _SHIFT) - _ORIGIN, 0), last)
        counts[np.uint64(row & 3), np.uint64(cell)] += 1


def find_cliff(counts: Ints, chance: float, among_nulls: bool = True) -> float | None:
    """About where the steepest cliff stands, if a smooth density would make it with less than this chance.

    `among_nulls` asks that the octave under it holds about as many as the one before, or more. The p-values of
    equal effects in small samples end steeply too, but only after they have begun to thin out.
    """
    best = None
    least = math.log(chance)
    for cell in range(9, len(counts) - 3):
        under = counts[cell - 4 : cell]
        above = counts[cell + 1 : cell + 5]
        is_level = under[2:].sum() >= _LEVEL * under.sum() and under.min() > 0 and under.max() < _PILE * under.sum()
        if not is_level or above.sum() > _STEEPEST * under.sum() or counts[:cell].sum() < _LEAST_SHARE * counts.sum():
            continue
        if among_nulls and under.sum() < _RISING * counts[cell - 8 : cell - 4].sum():
            continue
        # The narrow windows must show the step; the wide ones have more tests to prove it by.
        if above[:2].sum() > _STEEPEST * under[2:].sum():
            continue
        log_chance = _log_chance(int(above.sum()), int(under.sum() + counts[cell]))
        if log_chance < least:
            best = float(EDGES[cell])
            least = log_chance
    return best


def _log_chance(above: int, under: int) -> float:
    """Chernoff's bound on so few lying above, where _STEEPEST times as many as under are expected."""
    total = above + under
    expected = _STEEPEST / (1 + _STEEPEST)
    seen = above / total
    if seen >= expected:
        return 0.0
    log_chance = under * math.log((1 - expected) / (1 - seen))
    if above:
        log_chance += above * math.log(expected / seen)
    return log_chance
