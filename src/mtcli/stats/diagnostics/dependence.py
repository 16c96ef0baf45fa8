"""Finds dependence among tests: groups whose p-values are large together.

True effects cluster too, but they only make p-values smaller. Conservative tests make them larger, but not in one
group and hardly in the next. So a group counts only if it lies above both the uniform and its neighbours.

Where signal or inflation has lowered most p-values, few groups do. `pairs_are_alike` sees dependence there too, and
can be told which pairs to compare, such as those that lie in different folds.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mtcli.arrays import Flags, Floats, Ints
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
_FEWEST_GROUPS = 6
PROOF = 3.5  # of evidence; chance gives that less than once in 10,000

_NOT_SMALL = 0.05  # pairs are compared above it, where true effects are few
_LARGE = 0.6
_UNIFORM_MEAN = (1 + _NOT_SMALL) / 2
_UNIFORM_SD = (1 - _NOT_SMALL) / np.sqrt(12)
_FEWEST_PAIRS = 50
_LEAST_CORRELATION = 0.08  # two-sided tests whose z-values correlate at 0.6 give about 0.15
_STRONG_CORRELATION = 0.25  # clusters of effects or of low counts among conservative tests give up to 0.2
_CLEAR = 2.5  # standard errors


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


def pairs_are_alike(p: Floats, is_pair: Flags, lag: int = 1, only_strongly: bool = False) -> bool:
    """Whether tests depend on their partners. Tests i and i + `lag` are partners where `is_pair[i]`.

    Their p-values must correlate, and those whose partners are large must be larger than uniform ones. Clustered
    effects can do the first, but not the second. This holds however many p-values signal or inflation has lowered,
    and below a cut too, so p is taken as a share of the largest.
    """
    if not p.any():
        return False
    p = p / p.max()
    is_usable = (p > _NOT_SMALL) & (p < 1)  # discrete tests pile up at 1
    is_compared = is_pair & is_usable[:-lag] & is_usable[lag:]
    pairs = np.count_nonzero(is_compared)
    if pairs < _FEWEST_PAIRS:
        return False
    earlier = _standardised(p[:-lag], is_compared)
    later = _standardised(p[lag:], is_compared)
    correlation = np.sum(earlier * later)
    if correlation < (_STRONG_CORRELATION if only_strongly else _LEAST_CORRELATION):
        return False
    redundancy = _redundancy(earlier, later)
    if correlation * np.sqrt(pairs / redundancy) < PROOF:
        return False
    usable = p[is_usable]
    if correlation < _STRONG_CORRELATION and _is_above(usable, _UNIFORM_MEAN, redundancy):
        return False
    beside_large = p[is_usable & _has_only_large_partners(p, is_pair, lag)]
    return _is_above(beside_large, max(_UNIFORM_MEAN, usable.mean()), redundancy, _SLACK)


def _standardised(values: Floats, is_used: Flags) -> Floats:
    """The used values, centred and with squares that sum to 1. The others are 0."""
    centred = np.where(is_used, values - values[is_used].mean(), 0)
    return centred / (np.sqrt(np.sum(centred**2)) or 1.0)


def _redundancy(earlier: Floats, later: Floats) -> float:
    """How many pairs are worth one independent pair, by Bartlett's formula for the variance of a correlation.

    It allows for any dependence inside a fold. It also discounts a trend, as in a file sorted by a covariate.
    """
    lags = len(earlier) // 8  # further ones add more noise than they are worth
    padded = 1 << (len(earlier) + lags).bit_length()
    of_earlier = np.fft.irfft(np.abs(np.fft.rfft(earlier, padded)) ** 2)[1:lags]
    of_later = np.fft.irfft(np.abs(np.fft.rfft(later, padded)) ** 2)[1:lags]
    return max(1 + 2 * float(np.sum(of_earlier * of_later)), 1.0)


def _has_only_large_partners(p: Floats, is_pair: Flags, lag: int) -> Flags:
    has_partner = np.zeros(len(p), bool)
    has_partner[:-lag] |= is_pair
    has_partner[lag:] |= is_pair
    has_small_partner = np.zeros(len(p), bool)
    has_small_partner[:-lag] |= is_pair & (p[lag:] <= _LARGE)
    has_small_partner[lag:] |= is_pair & (p[:-lag] <= _LARGE)
    return has_partner & ~has_small_partner


def _is_above(p: Floats, mean: float, redundancy: float, least: float = 0.0) -> bool:
    """Whether these p-values average clearly more than `mean`, and by `least` at least."""
    if not len(p):
        return False
    error = _UNIFORM_SD * np.sqrt(redundancy / len(p))
    return bool(p.mean() - mean > max(_CLEAR * error, least))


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
