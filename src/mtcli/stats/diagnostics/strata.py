"""Signs, in the tally, that a covariate is invalid or that its weights say little."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtcli.arrays import Floats, Ints
from mtcli.stats.pgrid import PGrid
from mtcli.stats.weights.problem import Axis

HISTOGRAM_EDGES = tuple(step / 16 for step in range(1, 16))  # a tally that is checked or drawn has these
STRATA = 8
MIDDLE = 6 / 16
TOP = 13 / 16
# Sizes of effect. Chance only has to be ruled out against these, so more tests do not make the check fire.
_LACKING = 0.4
_SURPLUS = 1.1
_ERRORS = 3.0


@dataclass(frozen=True)
class Shortage:
    """A stratum that lacks large p-values: how many it has above TOP, and how many a flat density would give."""

    bins: range
    found: int
    expected: float


def margin(values: NDArray[Any], axes: Sequence[Axis], index: int, at: int = 0) -> NDArray[Any]:
    """Sum over all covariates but one. The bins run along dimension `at` of `values`."""
    shaped = values.reshape(*values.shape[:at], *(axis.size for axis in axes), *values.shape[at + 1 :])
    return shaped.sum(axis=tuple(at + other for other in range(len(axes)) if other != index))


def stratum_runs(sizes: Ints | Floats, axis: Axis) -> list[range]:
    """The ordered bins in up to STRATA runs of like size, and then each unordered bin."""
    ordered = sizes[: axis.ordered]
    run = np.floor((np.cumsum(ordered) - ordered / 2) / max(ordered.sum(), 1) * STRATA)
    starts = [*np.flatnonzero(np.diff(run, prepend=-1)).tolist(), *range(axis.ordered, axis.size)]
    return [range(start, stop) for start, stop in zip(starts, [*starts[1:], axis.size], strict=True)]


def sorted_nulls(counts: Ints, grid: PGrid, axis: Axis, inflation: float = 1.0) -> Shortage | None:
    """The stratum of `counts` [bin, cell] that most lacks large p-values, if others have too many.

    Alternatives add small p-values, but leave the density nearly flat above MIDDLE. A covariate that
    sorts the nulls moves the largest p-values out of some strata and into others.
    """
    runs = stratum_runs(counts.sum(axis=1), axis)
    middle, top = _middle_and_top(counts, grid, runs)
    errors = _ERRORS * np.sqrt(inflation)
    flat = (1 - TOP) / (TOP - MIDDLE)
    lacking = errors_above(top, middle, _LACKING * flat) < -errors
    if not lacking.any() or not (errors_above(top, middle, _SURPLUS * flat) > errors / 2).any():
        return None
    worst = int(np.argmax(np.where(lacking, (middle * flat + 1) / (top + 1), 0)))
    return Shortage(runs[worst], int(top[worst]), middle[worst] * flat)


def inflation_by_folds(counts: Ints, grid: PGrid, axis: Axis) -> float:
    """How many times the variance of independent tests the folds of `counts` [fold, bin, cell] show within strata."""
    middle, top = _middle_and_top(counts, grid, stratum_runs(counts.sum(axis=(0, 2)), axis))
    sizes = middle + top
    share = top.sum(axis=0) / np.maximum(sizes.sum(axis=0), 1)
    variances = sizes * share * (1 - share)
    degrees = np.maximum(np.count_nonzero(variances, axis=0) - 1, 0).sum()
    squares = ((top - sizes * share)[variances > 0] ** 2 / variances[variances > 0]).sum()
    if not degrees:
        return 1.0
    return max(float(squares / degrees), 1.0)


def _middle_and_top(counts: Ints, grid: PGrid, runs: list[range]) -> tuple[Ints, Ints]:
    pooled = np.add.reduceat(counts, [run.start for run in runs], axis=-2)
    start = grid.cells_up_to(MIDDLE)
    split = grid.cells_up_to(TOP)
    return pooled[..., start:split].sum(axis=-1), pooled[..., split:].sum(axis=-1)


def errors_above(top: Ints, middle: Ints, ratio: Floats | float) -> Floats:
    """How many standard errors top / middle lies above `ratio`."""
    return (top - ratio * middle) / np.sqrt(ratio * np.maximum(top + middle, 1))


def budget_moved(weights: Floats, sizes: Ints) -> tuple[float, float]:
    """The share of the budget that the folds' common weights move, and the share on which the folds disagree."""
    spent = (weights * sizes).sum(axis=1, keepdims=True)
    weights = weights * sizes.sum(axis=1, keepdims=True) / np.where(spent > 0, spent, 1)
    common = (weights * sizes).sum(axis=0) / np.maximum(sizes.sum(axis=0), 1)
    moved, disputed = (float((np.abs(gap) * sizes).sum() / (2 * sizes.sum())) for gap in (common - 1, weights - common))
    return moved, disputed
