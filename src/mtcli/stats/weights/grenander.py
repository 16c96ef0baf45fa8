"""The Grenander estimator: the least concave majorant of each bin's distribution function (S4.1.1)."""

from typing import NamedTuple

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.runtime.jit import kernel


class Majorants(NamedTuple):
    """Each bin's concave, piecewise linear F of (46), as segments that run from t = 0 to `end`.

    Bin g owns the segments starts[g]:starts[g + 1], whose slopes decrease.
    """

    starts: Ints
    lengths: Floats
    slopes: Floats
    end: float


def accumulate(counts: Ints | Floats, edges: int) -> Floats:
    """Turn a tally's cells into the number of p-values at or under each of its first `edges` edges.

    One more entry follows: the number of all tests, unreported ones included.
    """
    running = np.cumsum(counts, axis=-1, dtype=np.float64)
    return np.concatenate([running[..., :edges], running[..., -1:]], axis=-1)


def majorants(cumulative: Floats, edges: Floats) -> Majorants:
    """The majorants of `cumulative` [bin, edge], laid out as by `accumulate`. An empty bin has F = 0."""
    if cumulative.shape[1] != len(edges) + 1:
        raise ValueError("cumulative counts need one entry for each edge, and the total")
    starts = np.empty(len(cumulative) + 1, np.int64)
    lengths, slopes = np.empty((2, len(cumulative) * len(edges)))
    _upper_hulls(np.ascontiguousarray(cumulative), np.ascontiguousarray(edges), starts, lengths, slopes)
    return Majorants(starts, lengths[: starts[-1]], slopes[: starts[-1]], float(edges[-1]))


@kernel
def _upper_hulls(cumulative: Floats, edges: Floats, starts: Ints, lengths: Floats, slopes: Floats) -> None:
    """Pool adjacent violators: a segment swallows its left neighbour until that one is steeper.

    While a bin is being built, `slopes` holds the segments' rises, which spares a division per step.
    """
    last = len(edges)
    end = 0
    for g in range(cumulative.shape[0]):
        start = starts[g] = end
        left = below = 0.0
        for c in range(last):
            length = edges[c] - left
            rise = cumulative[g, c] - below
            left = edges[c]
            below = cumulative[g, c]
            while end > start and slopes[end - 1] * length <= rise * lengths[end - 1]:
                end -= 1
                length += lengths[end]
                rise += slopes[end]
            lengths[end] = length
            slopes[end] = rise
            end += 1
        tests = cumulative[g, last]
        for s in range(start, end):
            slopes[s] = slopes[s] / tests / lengths[s] if tests > 0 else 0.0
    starts[cumulative.shape[0]] = end


def counts_under(cumulative: Floats, edges: Floats, points: Floats) -> Floats:
    """Counts [fold, point] under `points` [bin, point], taking `cumulative` [fold, bin, edge] as linear in a cell."""
    points = np.minimum(points, edges[-1])
    cells = np.searchsorted(edges, points)
    lefts = np.append(0.0, edges[:-1])
    within = (points - lefts[cells]) / (edges - lefts)[cells]
    below = (1 - within) * (cells > 0)
    places = cells + cumulative.shape[2] * np.arange(len(points))[:, None]  # in a fold's counts, flattened
    return np.array([(own.take(places) * within + own.take(places - 1) * below).sum(axis=0) for own in cumulative])
