"""The normal curve that fits the centre of the z-values: Efron's empirical null, by truncated likelihood."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mtcli.arrays import Floats
from mtcli.stats.local import density
from mtcli.stats.local.density import Nodes

_TAPER = 0.5  # in sds. A sharp edge would make the fit depend on where rounded values fall.
_MOST_STEPS = 60
_TOLERANCE = 1e-4
_STANDARD = np.linspace(-4, 4, 801)

_NEIGHBOURS = 4  # occupied nodes on each side
_PILE_RATIO = 1.6  # rounding alone can give one node three values and the next two


class EmpiricalNull(NamedTuple):
    """A normal curve fitted to the centre of the z-values, and how well it fits."""

    mean: float
    sd: float
    tests: float  # in the window
    share: float  # of all tests, that the whole curve would hold
    error: float  # the standard error of log sd
    misfit: float  # the largest gap between the fitted and the observed distribution function, in the window

    def least_sd(self, errors: float) -> float:
        return self.sd * math.exp(-errors * self.error)


def without_piles(counts: Floats) -> Floats:
    """Brings each node that towers over its neighbours down to their level. Rounding, which ties all, makes no pile."""
    occupied = np.flatnonzero(counts)
    if len(occupied) <= 2 * _NEIGHBOURS:
        return counts
    heights = counts[occupied]
    windows = sliding_window_view(np.pad(heights, _NEIGHBOURS), 2 * _NEIGHBOURS + 1)
    around = np.sort(np.delete(windows, _NEIGHBOURS, axis=1), axis=1)
    high = around[:, -2]  # the highest may be another pile
    is_pile = heights > _PILE_RATIO * high + 3 * np.sqrt(high) + 3
    levelled = counts.copy()
    levelled[occupied[is_pile]] = np.median(around[is_pile], axis=1)
    return levelled


def fit(counts: Floats, nodes: Nodes, reach: float) -> EmpiricalNull | None:
    """Fits the values within `reach` sds of the mean, by Newton's steps. None if they have no peak."""
    x = nodes.values[counts > 0]
    tests = counts[counts > 0]
    standard = _window(_STANDARD, reach) * density.normal(_STANDARD) * (_STANDARD[1] - _STANDARD[0])
    square = np.average(_STANDARD**2, weights=standard)
    variance_of_square = np.average((_STANDARD**2 - square) ** 2, weights=standard)

    mean = float(x[np.searchsorted(np.cumsum(tests), tests.sum() / 2)])
    sd = density.spread(counts, nodes)
    for _ in range(_MOST_STEPS):
        u = (x - mean) / sd
        inside = tests * _window(u, reach)
        if np.count_nonzero(inside) < 5:
            return None
        shift = np.average(u, weights=inside) / square
        stretch = (np.average(u**2, weights=inside) - square) / variance_of_square
        # Half steps, as the window moves with the fit.
        mean += sd * float(np.clip(shift / 2, -0.25, 0.25))
        sd *= math.exp(np.clip(stretch / 2, -0.1, 0.1))
        if max(abs(shift), abs(stretch)) < _TOLERANCE:
            break
    observed = (np.cumsum(inside) - inside / 2) / inside.sum()
    fitted = np.interp(u, _STANDARD, (np.cumsum(standard) - standard / 2) / standard.sum())
    return EmpiricalNull(
        mean,
        sd,
        tests=float(inside.sum()),
        share=float(inside.sum() / standard.sum() / tests.sum()),
        error=1 / math.sqrt(inside.sum() * variance_of_square),
        misfit=float(np.abs(observed - fitted).max()),
    )


def _window(u: Floats, reach: float) -> Floats:
    return np.clip((reach - np.abs(u)) / _TAPER + 0.5, 0, 1)
