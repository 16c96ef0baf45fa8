"""Tells estimated standard errors from known ones.

With a known error, z is normal with variance 1 about its effect, and no mix of effects makes z narrower than N(0, 1).
An error that was estimated too high does. That z is wide where errors are small proves nothing: signal does that too.
"""

import numpy as np
from scipy import special

from mtcli.arrays import Floats

FEW_DEGREES = 50
_TAIL = 2.0  # nearer to 0, rounding hides the difference between t and normal
_FEWEST_IN_TAIL = 10
_MOSTLY = 0.8

_CENTRE = 2.2  # beyond it, signal hides the nulls
_LARGEST = 0.35  # this share of the errors is judged, and the larger the more
_FEWEST = 50
_NARROWER = 0.97  # in mean square; less matters little, however many tests show it
_ERRORS = 2.65  # chance passes this in 0.1 to 0.25% of runs without signal, and in fewer with it

_EDGE = 2 * _CENTRE * np.exp(-(_CENTRE**2) / 2) / np.sqrt(2 * np.pi) / (2 * special.ndtr(_CENTRE) - 1)
_MEAN_SQUARE = 1 - _EDGE  # of N(0, 1) within the centre
_SQUARE_VARIANCE = 3 - (3 + _CENTRE**2) * _EDGE - _MEAN_SQUARE**2


def narrowing(z: Floats, errors: Floats) -> float | None:
    """The width of the z-values with the largest errors, relative to a null's, if less than that and the others'."""
    is_central = np.abs(z) < _CENTRE
    squares = z[is_central] ** 2
    errors = errors[is_central]
    if len(squares) < _FEWEST:
        return None
    # Equal errors share a rank, so the order of the rows has no say.
    _, position, repeats = np.unique(errors, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(repeats) - repeats / 2)[position] / len(errors)
    weights = np.maximum(special.ndtri(ranks) - special.ndtri(1 - _LARGEST), 0)
    if not weights.any():
        return None
    mean_square = weights @ squares / weights.sum()
    noise = np.sqrt(_SQUARE_VARIANCE * (weights @ weights)) / weights.sum()
    highest = min(_MEAN_SQUARE, squares[weights == 0].mean())
    if mean_square > min(_NARROWER * highest, highest - _ERRORS * noise):
        return None
    return float(np.sqrt(mean_square / _MEAN_SQUARE))


def are_of_t_tests(p: Floats, z: Floats) -> bool:
    """Whether `p` are the two-sided tails of `z` under a t distribution with few degrees of freedom."""
    in_tail = (np.abs(z) > _TAIL) & (p > 0)
    least, most = (2 * special.stdtr(degrees, -np.abs(z[in_tail])) for degrees in (FEW_DEGREES, 1))
    fits = (p[in_tail] > least) & (p[in_tail] < most)
    return bool(len(fits) >= _FEWEST_IN_TAIL and fits.mean() >= _MOSTLY)
