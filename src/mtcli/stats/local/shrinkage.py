"""Local fdrs for several groups at once, each test scored without its own help.

A group's own density fits its chance clusters of nulls, and the procedure then picks just those. So:

1. A test's score is the ratio of all tests to nulls near it, in all groups together, times its group's excess there.
   The excess is shrunk to 1, and smoothed along ordered bins, as far as predicts left-out tests best.
2. The test itself is left out of both. A null then scores as a new null would, so the number of nulls to expect above
   any score is known, however poor the scores are (Mecke's formula).
3. The local fdr is the slope of that number against the number of tests, by Grenander's estimate.
"""

import math

import numpy as np

from mtcli.arrays import Floats
from mtcli.stats.local import density
from mtcli.stats.local.density import Nodes
from mtcli.stats.weights.grenander import majorants

_WEAK = 0.67  # |z| at p = 0.5; weaker tests serve to count the nulls, and are never discoveries
_TINY = 1e-100
_BANDWIDTH = 0.3
_PRIOR_TESTS = 0.3  # near every value, so that a lone extreme test still scores high
_WINDOWS = np.arange(-4.5, 4.6, 0.5)  # where the excess is estimated; the outermost take all beyond
_WINDOW_WIDTH = 0.5
_SHRINKAGES = (1e4, 100.0, 30.0, 10.0, 3.0, 1.0, 0.3)  # tests that a window is given at the pooled rate
_SMOOTHINGS = (0.7, 1.5, 3.0, 6.0, 12.0)  # in bins
_STEADYING_TESTS = 100  # at the overall share of nulls, added to each group's for its scores


def evidence_axis(groups: int) -> Nodes:
    """Nodes on about the scale of z-values. They are coarser for many groups, to keep the tables small."""
    count = 1001 if groups <= 500 else 251
    return Nodes(-10.0, 10.0, count)


def local_fdrs(counts: Floats, null: Floats, axis: Nodes, shares: Floats, ordered: int) -> Floats:
    """The local fdr by [group, node].

    `null` is each group's null distribution and `shares` its estimated share of nulls, not yet capped at 1.
    The first `ordered` groups are neighbouring bins.
    """
    sizes = counts.sum(axis=1)
    is_strong = np.abs(axis.values) > _WEAK
    counts = counts * is_strong
    if not counts.any():
        return np.ones(counts.shape)
    # A cap at 1 would remove the upward errors only, and so undercount the nulls of many small groups.
    shares = np.minimum(shares, 1 + 2 / np.sqrt(np.maximum(sizes, 1)))
    nulls = null * is_strong * (sizes * shares)[:, None]

    pooled_new, pooled_counted = _pooled_ratios(counts.sum(axis=0), nulls.sum(axis=0), axis)
    signal = np.maximum(1 - 1 / pooled_new, 0.01)
    excess_new, excess_counted = _excesses(counts, sizes, axis, signal, ordered)
    steady = (sizes * shares + _STEADYING_TESTS * np.average(shares, weights=sizes)) / (sizes + _STEADYING_TESTS)
    per_null = is_strong / np.minimum(steady, 1)[:, None]
    new_scores = _rising_outward(pooled_new * excess_new * per_null)
    counted_scores = _rising_outward(pooled_counted * excess_counted * per_null)
    return np.where(is_strong, _slopes(_nulls_above(counted_scores, new_scores, nulls), counts), 1.0)


def _pooled_ratios(counts: Floats, nulls: Floats, axis: Nodes) -> tuple[Floats, Floats]:
    """Tests over nulls near each node: as a new test there sees them, and as one of those counted does."""
    # Not by FFT, whose rounding would swamp the nulls' tails.
    reach = math.ceil(5 * _BANDWIDTH / axis.step)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) * axis.step / _BANDWIDTH) ** 2)
    observed = np.convolve(counts, taps, "same")
    expected = np.maximum(np.convolve(nulls, taps, "same"), _TINY)
    return (observed + _PRIOR_TESTS) / expected, (np.maximum(observed - 1, 0) + _PRIOR_TESTS) / expected


def _excesses(counts: Floats, sizes: Floats, axis: Nodes, signal: Floats, ordered: int) -> tuple[Floats, Floats]:
    """Each group's density over the pooled one, for a new test and for a counted one.

    The fit is judged where it matters: each node counts by `signal`, the share of its tests that are not null.
    """
    clipped = np.clip(axis.values, _WINDOWS[0], _WINDOWS[-1])
    windows = density.normal(clipped[:, None] - _WINDOWS, sd=_WINDOW_WIDTH)
    windows /= windows.sum(axis=1, keepdims=True)
    parts = sizes / sizes.sum()
    pooled = counts.sum(axis=0)
    observed = counts @ windows
    expected = np.outer(parts, pooled @ windows)
    group, node = np.nonzero(counts)
    tests = counts[group, node] * signal[node]
    exposure = np.outer(parts, (pooled * signal) @ windows)

    def fit(smoothing: float, shrinkage: float) -> tuple[Floats, Floats]:
        """The excess in each window, and what one test adds to it."""
        unit = 1 / (_with_neighbours(expected, ordered, smoothing) + shrinkage)
        return (_with_neighbours(observed, ordered, smoothing) + shrinkage) * unit, unit

    def left_out(excess: Floats, unit: Floats) -> Floats:
        return np.maximum(excess @ windows.T - unit @ (windows**2).T, _TINY)

    def likelihood(choice: tuple[float, float]) -> float:
        excess, unit = fit(*choice)
        return float(tests @ np.log(left_out(excess, unit)[group, node]) - (excess * exposure).sum())

    smoothings = (0.0, *_SMOOTHINGS) if ordered > 1 else (0.0,)
    choices = [(smoothing, shrinkage) for shrinkage in _SHRINKAGES for smoothing in smoothings]
    excess, unit = fit(*max(choices, key=likelihood))
    return excess @ windows.T, left_out(excess, unit)


def _with_neighbours(values: Floats, ordered: int, smoothing: float) -> Floats:
    """Adds the nearby bins' values to each bin's own, which keep a weight of 1."""
    if not smoothing:
        return values
    near = density.smoothed(values[:ordered], Nodes(1, ordered, ordered), smoothing, axis=0)
    return np.concatenate([near * smoothing * math.sqrt(2 * math.pi), values[ordered:]])


def _rising_outward(scores: Floats) -> Floats:
    """Raise the scores where needed, so that stronger evidence never scores lower."""
    middle = scores.shape[1] // 2
    left = np.maximum.accumulate(scores[:, middle - 1 :: -1], axis=1)[:, ::-1]
    return np.hstack([left, np.maximum.accumulate(scores[:, middle:], axis=1)])


def _nulls_above(counted_scores: Floats, new_scores: Floats, nulls: Floats) -> Floats:
    """How many nulls, in all groups, are expected to score at least as high as each of `counted_scores`."""
    order = np.argsort(-new_scores, axis=None, kind="stable")
    running = np.append(0, np.cumsum(nulls.ravel()[order]))
    return np.maximum(running[np.searchsorted(-new_scores.ravel()[order], -counted_scores, side="right")], _TINY)


def _slopes(nulls_above: Floats, counts: Floats) -> Floats:
    """Nulls per test at each place in the ranking, made to rise along it."""
    edges, edge_of = np.unique(nulls_above[counts > 0], return_inverse=True)
    tests_above = np.cumsum(np.bincount(edge_of, counts[counts > 0]))
    hull = majorants(np.append(tests_above, 1.0)[None], edges)  # a total of 1 leaves the slopes in tests
    middles = np.cumsum(hull.lengths) - hull.lengths / 2
    rates = 1 / hull.slopes
    ends = edges[np.searchsorted(tests_above, np.cumsum(hull.lengths * hull.slopes) - 0.5)]
    steps = np.append(rates, 1.0)[np.searchsorted(ends, nulls_above)]
    # A step ties many tests, and the one in which the error runs out would be lost whole. A ramp parts them, but
    # where it lies under the step it lets nulls in when discoveries are few.
    return np.minimum(np.maximum(steps, np.interp(nulls_above, middles, rates)), 1.0)
