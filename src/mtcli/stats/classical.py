"""Adjusted p-values that need something besides each test's rank. All take slabs in the order of `ExternalSort`."""

import math

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.runtime.jit import kernel
from mtcli.stats.pgrid import PGrid
from mtcli.stats.stepup import SLACK

EVERY_FINITE = float(np.finfo(np.float64).max)


def fixed_point(total: float) -> float:
    """The unit in which amounts that add up to `total` are summed as integers, the same in any order."""
    return 2.0 ** (math.frexp(total)[1] - 62)


class StepDown:
    """Holm's adjusted p-values: max over j ≤ i of q_(j) times the weight of tests j, j + 1, ….

    It is handed −q, so that the least q comes first.
    """

    def __init__(self, tests: int) -> None:
        self.unit = fixed_point(tests)
        self._left = int(tests / self.unit)
        self._most = 0.0

    def __call__(self, negated: Floats, weights: Ints) -> Floats:
        spent = np.cumsum(weights[::-1])
        left = np.maximum(self._left - spent + weights[::-1], weights[::-1])  # rounding must not undercut its own
        adjusted = np.maximum.accumulate(np.maximum(-negated[::-1] * (left * self.unit), self._most))
        self._left -= int(spent[-1])
        self._most = adjusted[-1]
        return adjusted[::-1]


def step_down_bound(counts: Ints, grid: PGrid, tests: int, heaviest: float, alpha: float) -> float:
    """A q that no test with Holm's adjusted p-value ≤ alpha exceeds, from the tally [cell] of q ∧ 1."""
    cumulative = np.cumsum(counts)
    rejections = 0
    while (left := tests - rejections * heaviest) > SLACK * alpha:
        bound = SLACK * alpha / left
        previous = rejections
        rejections = int(cumulative[grid.cell_of(np.array(bound))])
        if rejections == previous:
            return bound
    return EVERY_FINITE


class Hochberg:
    """Hochberg's adjusted p-values: min over j ≥ i of p_(j) · (m − j + 1), from the largest p down."""

    def __init__(self, tests: int, top_rank: int) -> None:
        self._tests = tests
        self._rank = top_rank
        self._least = 1.0

    def __call__(self, p: Floats) -> Floats:
        ranks = np.arange(self._rank - len(p) + 1, self._rank + 1)
        products = np.minimum(p * (self._tests - ranks + 1), self._least)
        adjusted = np.minimum.accumulate(products[::-1])[::-1]
        self._rank -= len(p)
        self._least = adjusted[0]
        return adjusted


def hochberg_bound(counts: Ints, grid: PGrid, tests: int, alpha: float) -> float:
    """A p-value that none of Hochberg's discoveries exceeds, from the tally [cell].

    If at most R tests are rejected, none has a p-value above α / (m − R + 1).
    """
    cumulative = np.cumsum(counts)
    most = tests
    while True:
        bound = min(SLACK * alpha / (tests - most + 1), 1.0)
        under_bound = int(cumulative[grid.cell_of(np.array(bound))])
        if under_bound >= most:
            return bound
        most = under_bound


class StepUpInGroups:
    """BH within each group. `top_ranks` counts the p-values of each that will be handed over."""

    def __init__(self, sizes: Ints, top_ranks: Ints) -> None:
        self._sizes = sizes.astype(np.float64)
        self._ranks = top_ranks.copy()
        self._least = np.ones(len(sizes))

    def __call__(self, p: Floats, groups: Ints) -> Floats:
        adjusted = np.array(p)
        _step_up_in_groups(adjusted, np.array(groups), self._sizes, self._ranks, self._least)
        return adjusted


@kernel
def _step_up_in_groups(values: Floats, groups: Ints, sizes: Floats, ranks: Ints, least: Floats) -> None:
    for row in range(len(values) - 1, -1, -1):
        group = groups[row]
        least[group] = min(least[group], sizes[group] / ranks[group] * values[row])
        values[row] = least[group]
        ranks[group] -= 1


class StepUpWithCosts:
    """Benjamini and Hochberg 1997: min over j ≥ i of p_(j) × all costs / the costs of tests 1 to j."""

    def __init__(self, total: float, ranked_costs: int) -> None:
        self._total = total / fixed_point(total)
        self._below = ranked_costs
        self._least = 1.0

    def __call__(self, p: Floats, costs: Ints) -> Floats:
        self._below -= int(costs.sum())
        running = self._below + np.cumsum(costs)
        ratios = np.divide(self._total * p, running, out=(p > 0).astype(np.float64), where=running > 0)
        adjusted = np.minimum.accumulate(np.minimum(ratios, self._least)[::-1])[::-1]
        self._least = adjusted[0]
        return adjusted
