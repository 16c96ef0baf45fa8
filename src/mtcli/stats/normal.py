"""Turns z-values into p-values, and t-values into z-values."""

import numpy as np

from mtcli.arrays import Floats


def two_sided(z: Floats) -> Floats:
    from scipy.special import ndtr  # slow to import, and most runs have no z-values

    p = np.abs(z)
    ndtr(np.negative(p, out=p), out=p)
    return np.add(p, p, out=p)


def from_student(t: Floats, degrees: Floats | float) -> Floats:
    """The z-values that have the same tails as these t-values."""
    from scipy.special import ndtri, stdtr

    return np.copysign(ndtri(stdtr(degrees, -np.abs(t))), t)
