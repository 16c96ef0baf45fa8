"""IHW-Grenander with the weights' variation bounded by λ: (47) or (48) under (49), as a linear program.

Ordered bins are charged |w_g − w_{g−1}|, and unordered ones |w_g − 1|.
"""

import functools
import math
from dataclasses import replace

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.errors import DataError
from mtcli.stats import stepup
from mtcli.stats.weights import allocation, ties, tuning
from mtcli.stats.weights.crossweight import normalise
from mtcli.stats.weights.grenander import Majorants, accumulate, majorants
from mtcli.stats.weights.problem import Axis, Fit, Procedure, Training
from mtcli.stats.weights.smoothing import smooth


def learn(training: Training, sizes: Ints, bound: float | None, width: float = 0.0) -> Fit:
    """A `bound` of None is chosen by the nested cross-validation of the 2016 paper."""
    (axis,) = training.axes
    edges = training.grid.edges[: training.grid.cells_up_to(training.procedure.tau)]

    def fit(counts: Ints) -> Majorants:
        return majorants(smooth(accumulate(counts, len(edges)), training.axes, [width]), edges)

    def within_bound(counts: Ints, sizes: Ints, bound: float) -> Floats:
        return thresholds(fit(counts), sizes, axis, training.procedure, bound)

    if bound is not None:
        # A cap on the weights could raise their variation.
        found = ties.flattened_if_tied(functools.partial(within_bound, bound=bound), training, sizes, may_cap=False)
    else:
        whole = training.counts.sum(axis=0)
        parts = tuning.split(training.counts, training.rng)
        inner = replace(training.procedure, tests=int(whole.sum()))
        held_out = [(fit(whole - part), part.sum(axis=1)) for part in parts]
        cumulative = accumulate(parts, len(edges)).reshape(-1, len(edges) + 1)

        def discoveries(candidate: float) -> float:
            weights = [normalise(thresholds(*each, axis, inner, candidate), each[1]) for each in held_out]
            return stepup.expected_discoveries(cumulative, edges, np.concatenate(weights), inner)

        bound = max(sorted({0.0, 1.0, *(axis.size / 2**step for step in range(4)), math.inf}), key=discoveries)
        found = within_bound(whole, sizes, bound)
    return Fit(found, {"lambda": "inf" if math.isinf(bound) else bound})


def variation(weights: Floats, axis: Axis) -> float:
    return float(np.abs(np.diff(weights[: axis.ordered])).sum() + np.abs(weights[axis.ordered :] - 1).sum())


def thresholds(fitted: Majorants, sizes: Ints, axis: Axis, procedure: Procedure, bound: float) -> Floats:
    free = allocation.thresholds(fitted, sizes, procedure)
    mean = float(sizes @ free) / max(sizes.sum(), 1)
    if bound == 0 or mean == 0:
        return np.full(len(sizes), mean)
    if variation(free / mean, axis) <= bound:
        return free
    return mean * _solve(fitted, sizes / sizes.sum(), axis, procedure, bound, mean)


def _solve(fitted: Majorants, shares: Floats, axis: Axis, procedure: Procedure, bound: float, unit: float) -> Floats:
    """The variables are the part used of each segment, the thresholds, their mean, and each absolute difference.

    Thresholds are in units of the unconstrained mean, which they cannot exceed on average. Without that,
    those of a large study would lie under the solver's tolerances.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    bins = len(shares)
    owner = np.repeat(np.arange(bins), np.diff(fitted.starts))
    starts = np.concatenate([np.cumsum(own) - own for own in np.split(fitted.lengths, fitted.starts[1:-1])])
    lengths = np.clip(1 + bound - starts / unit, 0, fitted.lengths / unit)  # no weight can exceed 1 + λ
    owner = owner[lengths > 0]
    slopes = fitted.slopes[lengths > 0]
    lengths = lengths[lengths > 0]
    gains = shares[owner] * slopes * lengths

    unit_rows = sparse.identity(bins + 1, format="csr")  # of the thresholds, and last of their mean
    neighbours = np.arange(1, max(axis.ordered, 1))
    charged = np.append(neighbours, np.arange(axis.ordered, bins))
    differences = unit_rows[charged] - unit_rows[np.where(charged < axis.ordered, charged - 1, bins)]
    slack = sparse.identity(len(charged))
    mean = unit_rows[[bins]]
    is_bonferroni = procedure.method == "bonferroni"
    at_most = sparse.bmat(
        [
            [None, differences, -slack],
            [None, -differences, -slack],
            [None, -bound * mean, np.ones((1, len(charged)))],  # (49)
            [gains[None] * (0.0 if is_bonferroni else -procedure.level), mean, None],  # (47) or (48)
        ]
    )
    sums = sparse.csr_matrix((lengths, (owner, np.arange(len(owner)))), (bins + 1, len(owner)))
    equal = sparse.hstack(
        [sums, sparse.vstack([sparse.csr_matrix((bins, bins + 1)), np.append(shares, 0)[None]]) - unit_rows]
    )
    equal.resize(bins + 1, at_most.shape[1])
    solved = linprog(
        np.append(-gains / max(gains.sum(), 1e-300) * bins, np.zeros(bins + 1 + len(charged))),
        at_most,
        np.append(np.zeros(at_most.shape[0] - 1), is_bonferroni),
        equal,
        np.zeros(bins + 1),
        [(0, 1)] * len(owner) + [(0, None)] * (bins + 1 + len(charged)),
        method="highs",
    )
    if not solved.success:
        raise DataError(f"the solver failed for --lambda {bound:g}: {solved.message} Use fewer bins, or --smooth.")
    return np.maximum(solved.x[len(owner) : len(owner) + bins], 0)
