"""The primary and auxiliary statistics of CARS, as z-values: Cai, Sun and Wang's equations 2.3 and 3.15."""

from typing import NamedTuple

import numpy as np
from scipy import special

from mtcli.arrays import Floats
from mtcli.interface.options import Variances

_HILL_FROM = 7.0  # degrees of freedom; from here on the expansion errs by under 0.1% of z up to z = 8
LARGEST_LOG_RATIO = 30.0


class SampleMoments(NamedTuple):
    """The mean, variance and size of one of the two samples, for each test."""

    mean: Floats
    variance: Floats  # divided by n − 1
    size: Floats


def summarise(values: Floats) -> SampleMoments:
    """The moments of values [observation, test], in which NaN is no observation."""
    size = np.count_nonzero(~np.isnan(values), axis=0).astype(np.float64)
    origin = np.fmax.reduce(values)  # so that equal values have a variance of exactly 0
    with np.errstate(all="ignore"):
        shift = np.nansum(values - origin, axis=0) / size
        return SampleMoments(origin + shift, np.nansum((values - origin - shift) ** 2, axis=0) / (size - 1), size)


class RatioPrior(NamedTuple):
    """How the log of x's true variance over y's is spread among the tests."""

    mean: float = 0.0
    variance: float = 0.0


def log_ratio(x: SampleMoments, y: SampleMoments) -> tuple[Floats, Floats]:
    """An unbiased estimate of each test's log variance ratio, and its sampling variance."""
    with np.errstate(all="ignore"):
        bias_x, noise_x = _log_variance_moments(x.size)
        bias_y, noise_y = _log_variance_moments(y.size)
        return np.log(x.variance / y.variance) - bias_x + bias_y, noise_x + noise_y


def _log_variance_moments(sizes: Floats) -> tuple[Floats, Floats]:
    """The bias and the variance of the log of a normal sample's variance, for each sample size."""
    if (sizes == sizes[:1]).all():  # the usual case, which needs no sort
        distinct = sizes[:1]
        which = np.zeros(1, int)
    else:
        distinct, which = np.unique(sizes, return_inverse=True)
    half = (distinct - 1) / 2
    moments = np.array([special.digamma(half) - np.log(half), special.polygamma(1, half)])
    bias, noise = np.broadcast_to(moments[:, which[: len(sizes)]], (2, len(sizes)))
    return bias, noise


def statistics(x: SampleMoments, y: SampleMoments, variances: Variances, prior: RatioPrior) -> tuple[Floats, Floats]:
    """The statistics T₁ and T₂. T₁ is NaN for a test with a missing value, or with no variance at all."""
    with np.errstate(all="ignore"):
        # The variances of the two means.
        of_x = x.variance / x.size
        of_y = y.variance / y.size
        if variances == "equal":
            degrees = x.size + y.size - 2
            pooled = ((x.size - 1) * x.variance + (y.size - 1) * y.variance) / degrees
            of_x = pooled / x.size
            of_y = pooled / y.size
        error = np.sqrt(of_x + of_y)
        t1 = np.where(error > 0, (x.mean - y.mean) / error, np.nan)
        if variances == "known":
            root_kappa = np.sqrt(of_x / of_y)
            return t1, np.nan_to_num((np.nan_to_num(x.mean / root_kappa) + np.nan_to_num(y.mean * root_kappa)) / error)
        if variances == "unequal":
            degrees = welch_degrees(of_x, of_y, x.size, y.size)
        return t_to_z(t1, degrees), _overall_z(x, y, _moderated_ratio(x, y, prior))


def without_trust_in_constants(welch: Floats, x: SampleMoments, y: SampleMoments) -> Floats:
    """Welch's z, but Student's if that is weaker and a sample is constant. A few counts of 0 are no exact mean."""
    rows = np.flatnonzero((x.variance == 0) | (y.variance == 0))
    if not len(rows):
        return welch
    few_x = SampleMoments(x.mean[rows], x.variance[rows], x.size[rows])
    few_y = SampleMoments(y.mean[rows], y.variance[rows], y.size[rows])
    student, _ = statistics(few_x, few_y, "equal", RatioPrior())
    z = welch.copy()
    z[rows] = np.where(np.abs(student) < np.abs(welch[rows]), student, welch[rows])
    return z


def welch_degrees(of_x: Floats, of_y: Floats, size_x: Floats | float, size_y: Floats | float) -> Floats:
    """Welch's degrees of freedom, from the estimated variances of the two means."""
    share = of_x / (of_x + of_y)
    return 1 / (share**2 / (size_x - 1) + (1 - share) ** 2 / (size_y - 1))


def _moderated_ratio(x: SampleMoments, y: SampleMoments, prior: RatioPrior) -> Floats:
    """Each test's variance ratio, shrunk to the usual one: in small samples its noise would tie T₂ to T₁."""
    observed, noise = log_ratio(x, y)
    # A constant sample, as of counts that are all 0, tells nothing of the ratio. Believed, it would let T₂ pick out
    # the null tests whose few counts fell in one sample.
    deviation = np.where(np.abs(observed) < LARGEST_LOG_RATIO, observed - prior.mean, 0)
    return np.exp(prior.mean + prior.variance / (prior.variance + noise) * deviation)


def _overall_z(x: SampleMoments, y: SampleMoments, ratio: Floats) -> Floats:
    """T₂, scaled by the variance over both samples together. Given the true ratio it is independent of a null T₁.

    Scaled within the samples, a variance that is small by chance would inflate both statistics.
    """
    weight_x = x.size / ratio
    degrees = x.size + y.size - 1
    weight = weight_x + y.size
    between = weight_x * y.size / weight * (x.mean - y.mean) ** 2
    squares = (x.size - 1) * x.variance / ratio + (y.size - 1) * y.variance + between
    t = (weight_x * x.mean + y.size * y.mean) * np.sqrt(degrees / weight / squares)
    return np.nan_to_num(t_to_z(np.nan_to_num(t), degrees))


def t_to_z(t: Floats, degrees: Floats) -> Floats:
    """The z with the same tail: by Hill's (1970) expansion, which is some twenty times faster, where that holds."""
    a = degrees - 0.5
    b = 48 * a * a
    y = a * np.log1p(np.minimum(t * t, 1e100) / degrees)
    z = (((((-0.4 * y - 3.3) * y - 24) * y - 85.5) / (0.8 * y * y + 100 + b) + y + 3) / b + 1) * np.sqrt(y)
    exact = np.flatnonzero(degrees < _HILL_FROM)
    z[exact] = -special.ndtri(np.maximum(special.stdtr(degrees[exact], -np.abs(t[exact])), 1e-300))
    return np.copysign(z, t)
