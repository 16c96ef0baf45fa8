"""Kernel estimates from counts on evenly spaced nodes, and Jin and Cai's share of nulls."""

import math
from dataclasses import dataclass

import numpy as np

from mtcli.arrays import Flags, Floats, Ints

_REACH = 6.0  # of the kernel, in bandwidths
_PILE_WIDTH = 0.15
_IQR_OF_NORMAL = 1.349


@dataclass(frozen=True)
class Nodes:
    """Evenly spaced points. A value is counted at its nearest node, the outermost taking all beyond."""

    low: float
    high: float
    count: int

    @property
    def step(self) -> float:
        return (self.high - self.low) / (self.count - 1)

    @property
    def values(self) -> Floats:
        return np.linspace(self.low, self.high, self.count)


def normal(x: Floats, mean: float = 0.0, sd: float = 1.0) -> Floats:
    return np.exp(-0.5 * ((x - mean) / sd) ** 2) / (sd * math.sqrt(2 * math.pi))


def smoothed(counts: Floats, nodes: Nodes, bandwidth: float, axis: int = -1) -> Floats:
    """The kernel sum Σ_i K_h(x − x_i) at each node, by FFT along one axis, with a Gaussian kernel."""
    reach = min(math.ceil(_REACH * bandwidth / nodes.step), nodes.count - 1)
    taps = normal(np.arange(-reach, reach + 1, dtype=np.float64) * nodes.step, sd=bandwidth)
    size = 1 << (nodes.count + 2 * reach).bit_length()
    spectrum = np.fft.rfft(np.moveaxis(counts, axis, -1), size) * np.fft.rfft(taps, size)
    return np.moveaxis(np.maximum(np.fft.irfft(spectrum, size)[..., reach : reach + nodes.count], 0), -1, axis)


def is_piled(counts: Ints, nodes: Nodes) -> Flags:
    """Where a row of counts is clearly denser than any mixture of normals with variance 1 can be."""
    at_most = counts.sum(axis=1, keepdims=True) * _PILE_WIDTH
    near = smoothed(counts.astype(np.float64), nodes, _PILE_WIDTH) * _PILE_WIDTH * math.sqrt(2 * math.pi)
    return near > 1.3 * at_most + 4 * np.sqrt(at_most) + 3


def spread(counts: Floats, nodes: Nodes) -> float:
    """The lesser of the standard deviation and the interquartile range's equivalent, but at least a step."""
    x = nodes.values
    total = counts.sum()
    sd = math.sqrt(counts @ (x - counts @ x / total) ** 2 / total)
    lower, upper = x[np.searchsorted(np.cumsum(counts), [total / 4, 3 * total / 4])]
    return max(min(sd, (upper - lower) / _IQR_OF_NORMAL or sd), nodes.step)


def silverman(counts: Floats, nodes: Nodes) -> float:
    """The bandwidth by Silverman's rule of thumb, but at least a step."""
    return max(0.9 * spread(counts, nodes) * counts.sum() ** -0.2, nodes.step)


def null_share(counts: Floats, nodes: Nodes, mean: float = 0.0, sd: float = 1.0) -> float:
    """Jin and Cai's share of nulls, 1 − ε̂.

    On standardised values, ε̂ = max over t ≤ √log n of 1 − ∫ (1 − |ξ|) e^(t²ξ²/2) Re φ_n(tξ) dξ.
    """
    z = (nodes.values[counts > 0] - mean) / sd
    shares = counts[counts > 0] / counts.sum()
    s = np.linspace(0, math.sqrt(math.log(max(counts.sum(), 2))), 101)
    rescaled = np.exp(s**2 / 2) * (np.cos(np.outer(s, z)) @ shares)
    triangles = np.maximum(1 - s / s[10::2, None], 0)
    triangles[:, 0] /= 2  # the trapezoid rule
    return float(np.clip((triangles @ rescaled / triangles.sum(axis=1)).min(), 1 / counts.sum(), 1))
