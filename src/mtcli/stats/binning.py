"""Where to cut a numeric covariate into bins, given only its histogram.

`uppers` are the sorted upper edges of the occupied cells of a fine right-closed histogram, and `counts`
the tests in each. Breaks are right-closed too and are taken from `uppers`, so ties share a bin.
"""

import math
from collections.abc import Sequence

import numpy as np

from mtcli.arrays import Floats, Ints

FEWEST_TESTS = 500  # with fewer, learned weights lose about as much as they gain
MOST_BINS = 256
MOST_GRID_BINS = 1500
_TESTS_PER_BIN = 250
_MOST_EQUAL_BINS = 64
_TESTS_PER_TAIL_BIN = 1000
_TAIL_RATIO = math.sqrt(2)
_TESTS_PER_GRID_BIN = 25
_ZERO = True


def quantile_breaks(uppers: Floats, counts: Ints, bins: int) -> Floats:
    """Breaks for `bins` bins of equal counts, or for fewer where ties leave no choice."""
    total = int(counts.sum())
    bins = min(bins, total)
    return _breaks_at(uppers, counts, np.arange(1, bins) * (total / max(bins, 1)))


def automatic_breaks(uppers: Floats, counts: Ints, tests: int, most: int | None = None) -> Floats:
    """Breaks for at most `most` bins: equal counts in the bulk, geometrically smaller in the tails."""
    total = int(counts.sum())
    most = MOST_BINS if most is None else min(most, MOST_BINS)
    if tests < FEWEST_TESTS or most < 2 or len(uppers) < 2:
        return np.empty(0)
    equal = max(1, min(total // _TESTS_PER_BIN, _MOST_EQUAL_BINS, most))
    ratio = _TAIL_RATIO
    while True:
        size = total / equal
        steps = int(math.log(max(size / _TESTS_PER_TAIL_BIN, 1), ratio))
        tail = size / ratio ** np.arange(1, steps + 1)
        ranks = [np.arange(1, equal) * size, tail, total - tail]
        breaks = _breaks_at(uppers, counts, np.concatenate(ranks))
        if len(breaks) < most:
            return breaks
        ratio *= 1.2
        equal = max(1, equal * 9 // 10)


def axis_budgets(levels: Sequence[int | None], tests: int) -> list[int]:
    """The most bins for each covariate: its number of levels, or if None an equal share of the grid."""
    numeric = sum(count is None for count in levels)
    fixed = math.prod(max(count, 1) for count in levels if count is not None)
    room = min(MOST_GRID_BINS, tests // _TESTS_PER_GRID_BIN) / fixed
    share = min(MOST_BINS, max(2, int(room ** (1 / max(numeric, 1)))))
    return [share if count is None else count for count in levels]


def _breaks_at(uppers: Floats, counts: Ints, ranks: Floats) -> Floats:
    """The edges nearest to having `ranks` tests at or under them, bar those that would leave a bin empty."""
    uppers, under = uppers[counts > 0], np.cumsum(counts[counts > 0])
    if len(uppers) < 2:
        return np.empty(0)
    inner = under[:-1]
    nearest = np.searchsorted((inner[:-1] + inner[1:]) / 2, ranks)
    return uppers[np.unique(nearest)]
