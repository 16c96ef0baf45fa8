"""Finds a covariate that was made by thresholding the p-values, such as an annotation of the top hits alone."""

from dataclasses import dataclass

import numpy as np

from mtcli.arrays import Flags, Floats, Ints
from mtcli.stats.diagnostics import cliffs
from mtcli.stats.diagnostics.strata import MIDDLE, errors_above, stratum_runs
from mtcli.stats.pgrid import PGrid
from mtcli.stats.weights.problem import Axis

_HOLE = 0.6  # of the small p-values that a flat density would give, at most this share is left
_STEP = 4.0  # no smooth density has this many times as many p-values in two octaves as in the next two
_ERRORS = 2.0  # for each of the two signs
_ERRORS_TOGETHER = 6.0
_WIDE = 2.0**8  # a factor in p that spans more than a clump of linked tests
_FEW_LARGE = 0.05
_CLIFF_CHANCE = 1e-4
_MOST_SEARCHED = 16


@dataclass(frozen=True)
class CovariateStep:
    """A stratum whose p-values end, or begin, abruptly at the point `at`."""

    bins: range
    at: float
    holds_the_small: bool  # or else it lacks them


def find_step(counts: Ints, grid: PGrid, axis: Axis) -> CovariateStep | None:
    """Find a stratum of the tally [bin, cell] whose p-values end or begin abruptly.

    A stratum of true effects has few large p-values too, but they thin out smoothly.
    """
    runs = stratum_runs(counts.sum(axis=1), axis)
    if len(runs) < 2:
        return None
    pooled = np.add.reduceat(counts, [run.start for run in runs])
    if hole := _hole(pooled, grid):
        stratum, point = hole
        return CovariateStep(runs[stratum], point, holds_the_small=False)
    sizes = pooled.sum(axis=1)
    large = pooled[:, grid.cells_up_to(MIDDLE) :].sum(axis=1)
    suspects = np.flatnonzero(large < _FEW_LARGE * sizes)
    for index in suspects[np.argsort(-sizes[suspects], kind="stable")][:_MOST_SEARCHED]:
        histogram = np.diff(_up_to(pooled[[index]], grid, cliffs.EDGES)[0], prepend=0)
        if at := cliffs.find_cliff(histogram, _CLIFF_CHANCE):
            return CovariateStep(runs[index], at, holds_the_small=True)
    return None


def _up_to(counts: Ints, grid: PGrid, points: Floats) -> Ints:
    running = np.pad(counts.cumsum(axis=1), ((0, 0), (1, 0)))
    return running[:, np.searchsorted(grid.edges, points, side="right")]


def _splits_cleanly(pooled: Ints, grid: PGrid, points: Floats) -> Flags:
    """Whether a stratum has no p-value under a point, and the others have few even well above it: [stratum, point]."""
    under = _up_to(pooled, grid, points)
    wide_under = under - _up_to(pooled, grid, points / _WIDE)
    wide_above = _up_to(pooled, grid, points * _WIDE) - under
    others_above = wide_above.sum(axis=0) - wide_above
    return (under == 0) & (wide_under.sum(axis=0) >= _STEP * others_above)


def _hole(pooled: Ints, grid: PGrid) -> tuple[int, float] | None:
    """A stratum that lacks the p-values under a point, at which those of the other strata end."""
    points = grid.edges[(grid.edges >= 4 * grid.edges[0]) & (grid.edges <= MIDDLE)]
    ends = np.minimum(4 * points, 1)
    under = _up_to(pooled, grid, points)
    just_under = under - _up_to(pooled, grid, points / 4)
    above = _up_to(pooled, grid, ends) - under
    # Linked effects come in clumps, so a gap beside one proves nothing: count only as many as nulls could give.
    from_nulls = pooled.sum(axis=1, keepdims=True) * (ends - points)
    above_hole = np.where(_splits_cleanly(pooled, grid, points), above, np.minimum(above, np.ceil(from_nulls)))
    flat = points / (ends - points)
    lacking = np.where(under <= _HOLE * flat * above_hole, -errors_above(under, above_hole, flat), 0)
    others_under = just_under.sum(axis=0) - just_under
    others_above = above.sum(axis=0) - above
    ending = np.where(others_under >= _STEP * others_above, errors_above(others_under, others_above, 1.0), 0)
    proof = np.where(np.minimum(lacking, ending) > _ERRORS, lacking + ending, 0)
    if proof.max(initial=0) < _ERRORS_TOGETHER:
        return None
    stratum, point = np.unravel_index(proof.argmax(), proof.shape)
    return int(stratum), float(points[point])
