"""The primary and auxiliary statistics of CARS, (2.3) and (3.15), as z-values."""

from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from mtcli.arrays import Floats

Variances = Literal["known", "unequal", "equal"]
_HILL_FROM = 7.0  # degrees of freedom; from here on the expansion errs by under 0.001 in z up to z = 8


class Sample(NamedTuple):
    mean: Floats
    variance: Floats  # divided by n − 1
    size: Floats


def summarise(values: Floats) -> Sample:
    """From values [observation, test], in which NaN is no observation."""
    size = np.count_nonzero(~np.isnan(values), axis=0).astype(np.float64)
    origin = np.fmax.reduce(values)  # so that equal values have a variance of exactly 0
    with np.errstate(all="ignore"):
        shift = np.nansum(values - origin, axis=0) / size
        return Sample(origin + shift, np.nansum((values - origin - shift) ** 2, axis=0) / (size - 1), size)


def statistics(x: Sample, y: Sample, variances: Variances) -> tuple[Floats, Floats]:
    """(T₁, T₂). T₁ is NaN for a test with a missing value, or with no variance at all."""
    with np.errstate(all="ignore"):
        of_x, of_y = x.variance / x.size, y.variance / y.size  # of the means
        if variances == "equal":
            degrees = x.size + y.size - 2
            pooled = ((x.size - 1) * x.variance + (y.size - 1) * y.variance) / degrees
            of_x, of_y = pooled / x.size, pooled / y.size
        error, root_kappa = np.sqrt(of_x + of_y), np.sqrt(of_x / of_y)
        t1 = np.where(error > 0, (x.mean - y.mean) / error, np.nan)
        t2 = (np.nan_to_num(x.mean / root_kappa) + np.nan_to_num(y.mean * root_kappa)) / error
        if variances == "known":
            return t1, np.nan_to_num(t2)
        if variances == "unequal":
            share = of_x / (of_x + of_y)
            degrees = 1 / (share**2 / (x.size - 1) + (1 - share) ** 2 / (y.size - 1))
        # A variance that is small by chance would inflate both statistics. The variance over both samples
        # together is independent of T₁ under the null, so T₂ is scaled by that.
        t2 = np.nan_to_num(t2 * np.sqrt((degrees + 1) / (degrees + t1**2)))
        return t_to_z(t1, degrees), np.nan_to_num(t_to_z(t2, degrees + 1))


def t_to_z(t: Floats, degrees: Floats) -> Floats:
    """The z with the same tail: by Hill's (1970) expansion, which is some twenty times faster, where that holds."""
    a = degrees - 0.5
    b, y = 48 * a * a, a * np.log1p(np.minimum(t * t, 1e100) / degrees)
    z = (((((-0.4 * y - 3.3) * y - 24) * y - 85.5) / (0.8 * y * y + 100 + b) + y + 3) / b + 1) * np.sqrt(y)
    exact = np.flatnonzero(degrees < _HILL_FROM)
    z[exact] = -special.ndtri(np.maximum(special.stdtr(degrees[exact], -np.abs(t[exact])), 1e-300))
    return np.copysign(z, t)
