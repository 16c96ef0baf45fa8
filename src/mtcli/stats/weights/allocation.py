"""Share out the rejection thresholds among the bins, by bisection on the slope (Algorithm 5).

Problems (47) and (48) both maximise Σ m_g F_g(t_g) subject to Σ m_g (t_g − level · F_g(t_g)) ≤ budget:
(47) with level 0 and budget m̃ · kα/m, (48) with budget 0. As every F_g is concave, the solution takes
all segments steeper than some slope λ, and the same fraction of each segment whose slope is λ.
"""

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.runtime.jit import inlined, kernel
from mtcli.stats.weights.grenander import Majorants
from mtcli.stats.weights.problem import Procedure


def thresholds(majorants: Majorants, sizes: Ints | Floats, procedure: Procedure) -> Floats:
    """The best threshold t_g of each bin, for a fold with `sizes` tests in its bins.

    Several problems are solved at once if `sizes` is [problem, bin], and the majorants are in that order.
    """
    if procedure.method == "bonferroni":
        return thresholds_with_mean(majorants, sizes, procedure.bonferroni_threshold)
    return _solve(majorants, sizes, procedure.level, mean=0.0)


def thresholds_with_mean(majorants: Majorants, sizes: Ints | Floats, mean: float) -> Floats:
    """Problem (47): the best thresholds that average `mean` over the tests, or all at the last edge."""
    return _solve(majorants, sizes, level=0.0, mean=mean)


def _solve(majorants: Majorants, sizes: Ints | Floats, level: float, mean: float) -> Floats:
    if sizes.size != len(majorants.starts) - 1:
        raise ValueError("there must be one size for each bin")
    by_problem = np.ascontiguousarray(sizes, np.float64).reshape(-1, sizes.shape[-1])
    result = np.empty(by_problem.shape)
    scratch = np.empty((2, len(majorants.slopes) + 1))
    starts, lengths, slopes, end = majorants
    _bisect_each(starts, lengths, slopes, by_problem, level, mean * by_problem.sum(axis=1), scratch, result)
    return np.minimum(result, end).reshape(sizes.shape)  # the lengths may add up to a rounding error more than τ


@kernel
def _bisect_each(
    starts: Ints,
    lengths: Floats,
    slopes: Floats,
    sizes: Floats,
    level: float,
    budgets: Floats,
    scratch: Floats,
    result: Floats,
) -> None:
    for problem in range(len(sizes)):
        its_starts = starts[problem * sizes.shape[1] :]
        _bisect(its_starts, lengths, slopes, sizes[problem], level, budgets[problem], scratch, result[problem])


@inlined
def _bisect(
    starts: Ints,
    lengths: Floats,
    slopes: Floats,
    sizes: Floats,
    level: float,
    budget: float,
    scratch: Floats,
    result: Floats,
) -> None:
    """Find λ, then write the thresholds to `result`.

    A segment costs m_g · length · (1 − level · slope). Taken from the steepest down, the running cost
    first falls and then rises, so it crosses the budget once. Each round tries one slope still in doubt
    and settles all on one side of it: linear time on average, with no sorting.
    """
    doubtful = scratch[0]
    costs = scratch[1]
    count = 0
    for g in range(len(sizes)):
        if sizes[g] > 0:
            for s in range(starts[g], starts[g + 1]):
                doubtful[count] = slopes[s]
                costs[count] = sizes[g] * lengths[s] * (1 - level * slopes[s])
                count += 1

    critical = np.inf
    fraction = 0.0
    while count > 0:
        pivot = doubtful[count // 2]
        steeper = tied = 0.0
        for s in range(count):
            steeper += costs[s] if doubtful[s] > pivot else 0.0
            tied += costs[s] if doubtful[s] == pivot else 0.0
        if steeper > budget:
            side = 1.0
        elif steeper + tied > budget:
            critical = pivot
            fraction = (budget - steeper) / tied
            break
        else:
            side = -1.0
            critical = pivot
            fraction = 1.0
            budget -= steeper + tied
        kept = 0
        for s in range(count):
            slope = doubtful[s]
            doubtful[kept] = slope
            costs[kept] = costs[s]
            kept += side * slope > side * pivot
        count = kept

    for g in range(len(sizes)):
        threshold = 0.0
        for s in range(starts[g], starts[g + 1]):
            if slopes[s] >= critical:
                threshold += lengths[s] if slopes[s] > critical else fraction * lengths[s]
        result[g] = threshold
