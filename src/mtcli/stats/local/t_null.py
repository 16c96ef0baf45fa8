"""What a t-test really does under the null. Even Welch's is liberal when a small sample has the larger variance."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from mtcli.arrays import Floats
from mtcli.stats.local.two_samples import RatioPrior, welch_degrees

_Z = np.linspace(0, 12, 25)
_WIDENING = 0.5  # chosen on simulations
_SPLITS = np.linspace(-6, 6, 41)  # normal scores of how the squared residuals divide between the samples


@dataclass(frozen=True)
class TNull:
    """The null distribution of a t-test's z for normal samples, over a study's sizes and ratios of variances."""

    prior: RatioPrior
    sizes: tuple[tuple[float, float], ...]  # each pair stands for as many tests as any other
    is_pooled: bool = False  # Student's test, not Welch's

    def standardise(self, z: Floats) -> Floats:
        """The standard normal values with the tails that `z` really has, or `z` where the test is conservative."""
        if not self.sizes:
            return z
        tails = {pair: _upper_tail(*pair, self.prior, self.is_pooled) for pair in dict.fromkeys(self.sizes)}
        scores = -special.ndtri(np.mean([tails[pair] for pair in self.sizes], axis=0))
        return np.sign(z) * np.interp(np.abs(z), _Z, np.minimum(scores, _Z))


def _upper_tail(size_x: float, size_y: float, prior: RatioPrior, is_pooled: bool) -> Floats:
    """The chance to exceed each of `_Z`. Given the true ratio and the split, t is a multiple of an exact one."""
    deviations, of_ratios = np.polynomial.hermite_e.hermegauss(5)
    log_ratios = prior.mean + math.sqrt(prior.variance) * deviations
    true_share = special.expit(log_ratios + math.log(size_y / size_x))[:, None]  # x's, of the difference's variance
    split = special.betaincinv((size_x - 1) / 2, (size_y - 1) / 2, special.ndtr(_SPLITS))
    of_x = true_share * split / (size_x - 1)
    of_y = (1 - true_share) * (1 - split) / (size_y - 1)

    degrees = size_x + size_y - 2
    # What stays unknown of a test's ratio correlates its T₁ with T₂, and so widens the null in the tails of T₂.
    noise = special.polygamma(1, (size_x - 1) / 2) + special.polygamma(1, (size_y - 1) / 2)
    unknown = prior.variance * noise / (prior.variance + noise)
    squared_correlation = unknown * np.average((true_share * (1 - true_share))[:, 0], weights=of_ratios)
    levels = special.ndtr(-_Z / math.sqrt(1 + _WIDENING * squared_correlation))[:, None, None]
    if is_pooled:
        pooled = (size_x * (size_x - 1) * of_x + size_y * (size_y - 1) * of_y) / degrees
        critical = special.stdtrit(degrees, levels)
        variance = pooled / size_x + pooled / size_y
    else:
        critical = special.stdtrit(welch_degrees(of_x, of_y, size_x, size_y), levels)
        variance = of_x + of_y
    tails = special.stdtr(degrees, critical * np.sqrt(degrees * variance))
    weights = np.outer(of_ratios, np.exp(-0.5 * _SPLITS**2))
    return np.asarray((tails * weights).sum(axis=(1, 2)) / weights.sum())
