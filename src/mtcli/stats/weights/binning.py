"""Where to split a numeric covariate into bins, given only its histogram.

`uppers` are the sorted upper edges of the occupied cells of a fine right-closed histogram, and `counts`
the tests in each. Breaks are right-closed too and are taken from `uppers`, so ties share a bin.
"""

import math
from collections.abc import Sequence

import numpy as np

from mtcli.arrays import Floats, Ints

FEWEST_TESTS = 300  # fewer tests hold too few discoveries to learn from
MOST_BINS = 256
_TESTS_PER_BIN = 250
_FEWEST_EQUAL_BINS = 3
_MOST_EQUAL_BINS = 64
_TAIL_RATIO = math.sqrt(2)
_WIDEST_TAIL_RATIO = 8.0
# The outermost bins hold this share of the tests, within these limits.
_TAIL_SHARE = 1 / 200
_TAIL_TESTS = (80, 1000)
# Under a cap, equal bins come first: this many, or half of the cap if that is more.
_EQUAL_BINS_FIRST = 10
_EQUAL_BINS_FIRST_IN_GRID = 5  # an axis of a grid has few bins, and must still resolve its tails

_TESTS_PER_GROUP = 1.5  # in the outermost bins, when groups are tested

_TESTS_PER_GRID_BIN = 25
_GRID_BINS = 1024  # for the unordered covariates and two numeric ones
# A numeric axis says little with fewer bins than this, so the grid may grow for it.
_USEFUL_AXIS_BINS = 8
_GRID_GROWTH = (6, 3)  # with a third and a fourth numeric covariate; any others double it
MOST_GRID_BINS = 20_000


def quantile_breaks(uppers: Floats, counts: Ints, bins: int) -> Floats:
    """Breaks for `bins` bins of equal counts, or for fewer where ties leave no choice."""
    total = int(counts.sum())
    bins = min(bins, total)
    return _breaks_at(uppers, counts, np.arange(1, bins, dtype=np.float64) * total / max(bins, 1))


def automatic_breaks(
    uppers: Floats, counts: Ints, tests: int, most: int | None = None, in_grid: bool = False
) -> Floats:
    """Breaks for at most `most` bins: equal counts in the bulk, geometrically smaller ones at the extremes.

    The extremes are both tails and, for a signed covariate such as a distance, both sides of zero.
    `tests` is m, which exceeds the sum of `counts` when some tests lack the covariate.
    """
    total = int(counts.sum())
    if most is None or most > MOST_BINS:
        most = MOST_BINS
    if tests < FEWEST_TESTS or most < 2 or total < _FEWEST_EQUAL_BINS * _TAIL_TESTS[0]:
        return np.empty(0)
    uncapped = min(max(total // _TESTS_PER_BIN, _FEWEST_EQUAL_BINS), _MOST_EQUAL_BINS)
    first = _EQUAL_BINS_FIRST_IN_GRID if in_grid else _EQUAL_BINS_FIRST
    equal = min(uncapped, most, max(first, most // 2))
    size = total / equal
    extremes = [(0, 1), (total, -1)]  # a rank, and the direction in which bins grow from it
    zero = int(counts[uppers <= 0].sum())
    if min(int(counts[uppers < 0].sum()), total - zero) > size:
        extremes += [(zero, -1), (zero, 1)]

    smallest = min(max(total * _TAIL_SHARE, _TAIL_TESTS[0]), _TAIL_TESTS[1])
    wanted = int(math.log(max(size / smallest, 1), _TAIL_RATIO))
    steps = min(wanted, (most - equal) // len(extremes))
    # With fewer steps than wanted, each is longer, but the bins next to the bulk must not span too much.
    ratio = min(_TAIL_RATIO ** (wanted / max(steps, 1)), _WIDEST_TAIL_RATIO)
    equal = min(uncapped, most - steps * len(extremes))  # take back what the extremes left over
    offsets = total / equal / ratio ** np.arange(1, steps + 1)
    ranks = [np.arange(1, equal) * (total / equal)]
    ranks += [rank + direction * offsets for rank, direction in extremes]
    return _breaks_at(uppers, counts, np.concatenate(ranks))


def group_breaks(uppers: Floats, counts: Ints, groups: int, most: int) -> Floats:
    """Breaks for at most `most` bins that halve toward each extreme, down to a few tests a group.

    The extremes are both tails and, for a signed covariate, both sides of zero. Its tails then get half the steps.
    """
    total = int(counts.sum())
    zero = int(counts[uppers <= 0].sum())
    is_signed = min(int(counts[uppers < 0].sum()), total - zero) > total / _FEWEST_EQUAL_BINS**2
    # A rank, the direction in which bins grow from it, the tests that they span, and their share of the steps.
    extremes = [(0, 1, total / 2, 1.0), (total, -1, total / 2, 1.0)]
    if is_signed:
        below = zero / 2
        above = (total - zero) / 2
        extremes = [(0, 1, below, 0.5), (zero, -1, below, 1.0), (zero, 1, above, 1.0), (total, -1, above, 0.5)]
    room = (most - len(extremes)) / sum(share for *_, share in extremes)
    if room < 2:
        return quantile_breaks(uppers, counts, most)
    ranks = [np.array([zero] if is_signed else [])]
    for rank, direction, span, share in extremes:
        halvings = math.log2(max(span / (_TESTS_PER_GROUP * max(groups, 1)), 2))
        steps = max(int(min(round(halvings), room) * share), 1)
        ranks.append(rank + direction * span / 2 ** np.linspace(0, min(halvings, 2 * steps), steps + 1))
    return _breaks_at(uppers, counts, np.concatenate(ranks))


def axis_budgets(levels: Sequence[int | None], tests: int, most: int = MOST_GRID_BINS) -> list[int]:
    """The most bins for each covariate: its number of levels, or if that is None a share of the grid.

    Numeric covariates share alike, as their order means nothing. The grid grows with their number, so that
    adding a useless one costs little resolution. Each gets at least 2 bins, even past `most`.
    """
    numeric = sum(count is None for count in levels)
    fixed = math.prod(max(count, 1) for count in levels if count is not None)
    growth = math.prod([*_GRID_GROWTH, *[2] * numeric][: max(numeric - 2, 0)])
    useful = fixed * _USEFUL_AXIS_BINS ** min(numeric, 2)
    room = min(min(tests // _TESTS_PER_GRID_BIN, max(_GRID_BINS, useful)) * growth, most)
    share = max((bins for bins in range(2, MOST_BINS + 1) if fixed * bins**numeric <= room), default=2)
    return [share if count is None else count for count in levels]


def _breaks_at(uppers: Floats, counts: Ints, ranks: Floats) -> Floats:
    """The edges nearest to having `ranks` tests at or under them, bar those that would leave a bin empty."""
    uppers = uppers[counts > 0]
    under = np.cumsum(counts[counts > 0])
    if len(uppers) < 2:
        return np.empty(0)
    inner = under[:-1]
    nearest = np.searchsorted((inner[:-1] + inner[1:]) / 2, ranks)
    return uppers[np.unique(nearest)]
