"""Pool counts over neighbouring bins, so that each bin's distribution is estimated from more tests.

Along one axis, with a width h in bins:

- ordered bin g receives Σ_j exp(−(g − j)² / 2h²) · counts_j over the ordered bins j;
- an unordered bin keeps its counts and receives h times the average bin's;
- h = 0 changes nothing, and h = ∞ gives every bin the sum over the axis.

The axes of a grid are pooled one after another. Only ratios within a bin mean anything afterwards.
"""

import math
from collections.abc import Sequence

import numpy as np

from mtcli.arrays import Floats
from mtcli.runtime.jit import kernel
from mtcli.stats.weights.problem import Axis

_REACH = 4.0  # in widths; beyond it the Gaussian is under 0.04% of its peak


def smooth(counts: Floats, axes: Sequence[Axis], widths: Sequence[float]) -> Floats:
    """Pool `counts` [..., bin, cell], whose bins run over the grid of `axes` in C order."""
    pooled = np.ascontiguousarray(counts, np.float64)
    inner = counts.shape[-2] * counts.shape[-1]
    for axis, width in zip(axes, widths, strict=True):
        inner //= axis.size
        if width > 0 and axis.size > 1:
            pooled = _smooth_axis(pooled.reshape(-1, axis.size, inner), axis, width)
    return pooled.reshape(counts.shape)


def _smooth_axis(counts: Floats, axis: Axis, width: float) -> Floats:
    """Pool along the middle one of three dimensions."""
    if math.isinf(width):
        return np.repeat(counts.sum(axis=1, keepdims=True), axis.size, axis=1)
    pooled = counts.copy()
    reach = int(min(_REACH * width, axis.ordered - 1))
    if reach > 0:
        taps = np.exp(-0.5 * (np.arange(reach + 1) / width) ** 2)
        flat = (len(counts), -1)  # so that a shift by some bins is one long loop, which the compiler vectorises
        _add_neighbours(counts.reshape(flat), axis.ordered, counts.shape[2], taps, pooled.reshape(flat))
    if axis.ordered < axis.size:
        unordered = pooled[:, axis.ordered :]
        unordered += width * counts.mean(axis=1, keepdims=True)
    return pooled


@kernel
def _add_neighbours(counts: Floats, ordered: int, inner: int, taps: Floats, pooled: Floats) -> None:
    """Add taps[d] times the counts d bins away, on either side, for every d ≥ 1. A bin has `inner` counts."""
    for block in range(len(counts)):
        source = counts[block]
        target = pooled[block]
        for distance in range(1, len(taps)):
            tap = taps[distance]
            overlap = (ordered - distance) * inner
            later_source = source[distance * inner :]
            later_target = target[distance * inner :]
            for i in range(overlap):
                target[i] += tap * later_source[i]
            for i in range(overlap):
                later_target[i] += tap * source[i]
