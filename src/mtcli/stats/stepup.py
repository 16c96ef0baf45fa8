"""Weighted k-Bonferroni, BH and BY, on the weighted p-values q = p / w: Ignatiadis and Huber's Definitions 1 to 3."""

from collections.abc import Callable

import numpy as np

from mtcli.arrays import Flags, Floats, Ints
from mtcli.stats.pgrid import PGrid
from mtcli.stats.weights.problem import Procedure, harmonic

# Bounds are widened by this factor, so that rounding never decides which tests get an exact look.
SLACK = 1 + 1e-9
_BOUND_STEPS = 200


def weighted(p: Floats, weights: Floats, tau: float = 1.0) -> Floats:
    """The weighted p-value q = p / w. It is 0 for p = 0, and infinite if it can never be rejected: w = 0 or p > τ."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        q = p / weights
    q[p == 0] = 0.0
    q[p > tau] = np.inf
    return q


def bonferroni_adjusted(q: Floats, procedure: Procedure) -> Floats:
    return np.minimum(q * (procedure.tests / procedure.k), 1.0)


def bonferroni_rejects(q: Floats, procedure: Procedure) -> Flags:
    if procedure.fixed:
        return q <= procedure.fixed
    return bonferroni_adjusted(q, procedure) <= procedure.alpha


class StepUp:
    """Adjusted p-values, min over j ≥ i of q_(j) · m/j (times H_m for BY), from the largest q down.

    Call it on successive slabs, each sorted ascending and none above the one before. Tied values get the
    same result wherever the slabs part them, as the first one seen has the highest rank.
    """

    def __init__(self, procedure: Procedure, top_rank: int) -> None:
        self._tests = procedure.tests
        self._rank = top_rank
        self._least = 1.0
        self._factor = harmonic(procedure.tests) if procedure.method == "by" else 1.0

    def __call__(self, q: Floats) -> Floats:
        ratios = np.arange(self._rank - len(q) + 1, self._rank + 1, dtype=np.float64)
        np.divide(self._tests, ratios, out=ratios)
        ratios *= q
        ratios *= self._factor
        ratios[-1] = min(ratios[-1], self._least)
        np.minimum.accumulate(ratios[::-1], out=ratios[::-1])
        self._rank -= len(q)
        self._least = ratios[0]
        return ratios


def threshold(procedure: Procedure, discoveries: float) -> float:
    """The t of the rule p ≤ w·t ∧ τ that makes this many discoveries."""
    if procedure.method == "bonferroni":
        return procedure.bonferroni_threshold
    return procedure.level * discoveries / max(procedure.tests, 1)


def largest_rejected(procedure: Procedure, heaviest: float, discoveries: int) -> float:
    """The largest p that the final rule would reject, or with no discovery, that would have made one."""
    return min(heaviest * threshold(procedure, max(discoveries, 1)), procedure.tau)


def largest_useful(procedure: Procedure) -> float:
    """The q above which every adjusted p-value is 1."""
    return SLACK * threshold(procedure, procedure.tests) / procedure.alpha


def upper_bound(
    counts: Ints, weights: Floats, grid: PGrid, procedure: Procedure, factors: Callable[[int], Floats] | None = None
) -> float:
    """A q that no discovery exceeds, from a tally [stratum, cell] and each stratum's (largest) weight.

    R(t), the number of tests with q ≤ t, is at most the count of the cells that reach down to w·t. The
    final threshold is the largest fixed point of t ↦ level·R(t)/m, so iterating the bound from above
    never passes it. `factors` multiply each stratum's threshold at a number of discoveries.
    """
    if procedure.method == "bonferroni":
        return SLACK * procedure.bonferroni_threshold
    cumulative = np.cumsum(counts[:, :-1], axis=1)
    strata = np.arange(len(weights))
    most = procedure.tests
    for _ in range(_BOUND_STEPS):
        reach = SLACK * threshold(procedure, most) * weights
        if factors:
            reach = reach * factors(most)
        reach = np.minimum(reach, procedure.tau)
        previous = most
        most = int(cumulative[strata, grid.cell_of(reach)].sum())
        if most >= previous:
            break
    return SLACK * threshold(procedure, most)


def expected_discoveries(cumulative: Floats, edges: Floats, weights: Floats, procedure: Procedure) -> float:
    """About how many discoveries the procedure makes, from running counts [stratum, edge], linear between edges."""
    strata = np.arange(len(weights))
    lefts = np.append(0.0, edges[:-1])
    discoveries = float(procedure.tests)
    for _ in range(_BOUND_STEPS):
        reach = np.minimum(weights * threshold(procedure, discoveries), edges[-1])
        cells = np.searchsorted(edges, reach)
        below = cumulative[strata, cells - 1] * (cells > 0)
        within = (reach - lefts[cells]) / (edges - lefts)[cells]
        previous = discoveries
        discoveries = float((below + within * (cumulative[strata, cells] - below)).sum())
        if discoveries > previous - 0.01:
            break
    return discoveries
