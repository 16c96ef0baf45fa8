"""Finds dependence among tests: groups whose p-values are large together.

True effects cluster too, but they only make p-values smaller. Conservative tests make them larger, but not in one
group and hardly in the next. So a group counts only if it lies above both the uniform and its neighbours.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mtcli.arrays import Floats, Ints
from mtcli.stats.pgrid import PGrid

_SMALLEST_P = 1e-3  # smaller ones score alike
_NEIGHBOURS = 5  # on each side
_MEDIAN_VARIANCE = np.pi / 2 / (2 * _NEIGHBOURS)  # of the neighbours' median, as a share of one neighbour's
_SLACK = 0.02  # a size of effect, so that more tests do not make the check fire
_MOST_ERRORS = 3.0  # that one group can count for
_LEAST_RATIO = 1.2
_DEGREES = {1: 0.4, 2: 1.0}  # of freedom that a group adds, by the sides that count
_NEARLY_UNIFORM = 0.15  # a mean score
_RUN_LENGTHS = (4, 16, 64, 256)
_PILE_AT_ONE = 0.015
_CONSERVATIVE = 0.3  # a mean square of the positive scores; uniform p-values give 0.26
_NOT_SMALL = 0.05
_NEARLY = 0.02
_FAR = 100  # rows
_FEWEST_REPEATS = 300
_MORE_REPEATS = 0.15
_FEWEST_GROUPS = 6
PROOF = 3.5  # of evidence; chance gives that less than once in 10,000


class OverallShape(NamedTuple):
    """How the p-values of all groups together compare with uniform ones."""

    is_uniform: bool
    spread: float  # the sd of a score, where the p-values are conservative and so the uniform is no bound


def score(p: Floats) -> Floats:
    """A score for each p-value, which has mean 0 and variance 1 if p is uniform."""
    return 1 + np.log(np.maximum(p, _SMALLEST_P))


def evidence(totals: Floats, sizes: Ints, overall: OverallShape) -> float:
    """The evidence of dependence, roughly as a z-value, from each group's total score and size."""
    means = totals[sizes > 1] / sizes[sizes > 1]
    sizes = sizes[sizes > 1]
    if len(means) < _FEWEST_GROUPS:
        return 0.0
    noise = overall.spread * np.sqrt(1 / sizes + _MEDIAN_VARIANCE * _median_of_neighbours(1 / sizes))
    over_uniform = (means - _SLACK) * np.sqrt(sizes)
    from_neighbours = means - _median_of_neighbours(means)
    surplus = _surplus(np.minimum(over_uniform, (from_neighbours - _SLACK) / noise))
    if not overall.is_uniform:
        return surplus
    # Where all together are uniform, neither effects nor conservative tests can explain the two signs apart.
    rough = (np.abs(from_neighbours) - _SLACK) / noise
    return max(surplus, min(_surplus(over_uniform), _surplus(rough, sides=2)))


def _surplus(errors: Floats, sides: int = 1) -> float:
    """How far the squares of the positive errors exceed chance, under which `sides` halves of them are positive."""
    ratio = float(np.mean(np.clip(errors, 0, _MOST_ERRORS) ** 2)) / (sides / 2)
    if ratio < _LEAST_RATIO:
        return 0.0
    # Their sum is like a chi-square, whose cube root is nearly normal.
    variance = 2 / (9 * _DEGREES[sides] * len(errors))
    return float((ratio ** (1 / 3) - 1 + variance) / np.sqrt(variance))


def _median_of_neighbours(values: Floats) -> Floats:
    windows = sliding_window_view(np.pad(values, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1)
    return np.median(np.delete(windows, _NEIGHBOURS, axis=1), axis=1)


def in_groups(p: Floats, groups: Ints) -> float:
    """The evidence of dependence among the tests of a group."""
    scores = score(p)
    return evidence(np.bincount(groups, scores).astype(np.float64), np.bincount(groups), _overall(scores))


def in_runs(p: Floats) -> float:
    """The evidence of dependence among neighbours in the given order."""
    return max(in_groups(p, np.arange(len(p)) // length) for length in _RUN_LENGTHS)


def in_bins(counts: Ints, grid: PGrid) -> float:
    """The evidence of dependence among the tests of a bin, from a tally [bin, cell] of input that was not cut."""
    scores = score((np.append(0, grid.edges[:-1]) + grid.edges) / 2)
    counts = counts[:, :-1]
    return evidence(counts @ scores, counts.sum(axis=1), _overall(scores, counts.sum(axis=0)))


def _overall(scores: Floats, repeats: Ints | None = None) -> OverallShape:
    mean = np.average(scores, weights=repeats)
    if np.average(np.maximum(scores, 0) ** 2, weights=repeats) <= _CONSERVATIVE:
        return OverallShape(bool(abs(mean) < _NEARLY_UNIFORM), 1.0)
    return OverallShape(False, max(float(np.sqrt(np.average((scores - mean) ** 2, weights=repeats))), 1.0))


def nearly_repeat(p: Floats) -> bool:
    """Whether p-values often equal the next, or nearly, as those of linked variants do however strong the signal."""
    p = p[p > _NOT_SMALL]
    if len(p) < _FEWEST_REPEATS:
        return False
    near, far = (np.mean(np.abs(p[lag:] - p[:-lag]) < _NEARLY) for lag in (1, _FAR))
    return bool(near > far + _MORE_REPEATS)


def is_discrete(p: Floats) -> bool:
    """Whether many p-values are 1. Discrete ones can be more conservative in one group without any dependence."""
    return bool(np.mean(p == 1) > _PILE_AT_ONE)


def is_sorted_in_parts(p: Floats) -> bool:
    """Whether the rows are sorted by p or by statistic, as a whole or gene by gene, which makes neighbours alike."""
    rises = np.diff(p)[np.diff(p) != 0] > 0
    if len(rises) < 2:
        return True
    is_lopsided = abs(rises.mean() - 0.5) > 0.05 + 1 / np.sqrt(len(rises))
    return bool(is_lopsided or np.mean(rises[1:] != rises[:-1]) < 0.35)
