"""The Gaussian mixture of Chao and Fithian's equation 9, on tests each of which may have one of several z-values."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from mtcli.arrays import Flags, Floats
from mtcli.interface.options import Hypothesis
from mtcli.runtime.jit import kernel
from mtcli.stats.adapt.masking import Mask, MaskedTests

_LARGEST_P = 1 - 1e-5
_NEWTON_STEPS = 6
_NEGLIGIBLE = -40.0  # on the log scale


class CandidateZValues(NamedTuple):
    """The z-values [test, candidate] that fit what is known, the red ones in the first half of the columns."""

    z: Floats
    log_factor: Floats  # log of ζ^b / |dp/dz|, as in equations 20, 22 and 24; −∞ for one that is ruled out
    variance: Floats  # σ² of each test

    def knowing(self, is_known: Flags, is_blue: Flags) -> "CandidateZValues":
        """Rule out the candidates of the other colour, for the tests whose b is known."""
        column_is_blue = np.arange(self.z.shape[1]) >= self.z.shape[1] // 2
        ruled_out = is_known[:, None] & (is_blue[:, None] != column_is_blue)
        return self._replace(log_factor=np.where(ruled_out, -np.inf, self.log_factor))


@dataclass(frozen=True)
class MixtureSetting:
    """The mask and the null hypothesis, which together say what z-values a masked value can stand for."""

    mask: Mask
    hypothesis: Hypothesis
    delta: float
    symmetric: bool

    def candidates(self, tests: MaskedTests) -> CandidateZValues:
        """The z-values z_ib that each test would have if it were red (b = 0) or blue (b = 1)."""
        masked = tests.masked.astype(np.float64)
        error = np.ones(len(masked)) if tests.error is None else tests.error.astype(np.float64)
        blue_p = self.mask.mirror(np.minimum(masked, self.mask.alpha_m))
        zs = []
        factors = []
        for is_blue, p in enumerate((masked, blue_p)):
            size, log_slope = self.invert(np.clip(p, 1e-300, _LARGEST_P), self.delta / error)
            is_possible = tests.is_maskable | (not is_blue)
            factor = np.where(is_possible, is_blue * math.log(self.mask.zeta) - log_slope, -np.inf)
            sign = tests.sign
            if is_blue and self.hypothesis == "point":
                sign = -sign
            if self.symmetric or not sign.all():
                # A symmetric component is an even mixture of two; so either sign is a candidate.
                zs += [size * error, -size * error]
                factors += [np.where((sign != -side) | self.symmetric, factor, -np.inf) for side in (1, -1)]
            else:
                zs.append(size * error * sign)
                factors.append(factor)
        return CandidateZValues(np.column_stack(zs), np.column_stack(factors), error**2)

    def invert(self, p: Floats, reach: Floats) -> tuple[Floats, Floats]:
        """The standardised z (its size, for two sides) that has the p-value p, and log |dp/dz| up to a constant."""
        upper_tail = p if self.hypothesis == "one-sided" else p / 2
        size = -special.ndtri(upper_tail)
        if self.hypothesis != "interval":
            return size, -0.5 * size**2
        size = size + reach  # too large, and log p is concave: Newton's steps close in from above
        for _ in range(_NEWTON_STEPS):
            tail = special.ndtr(-size - reach) + special.ndtr(reach - size)
            slope = (np.exp(-0.5 * (size + reach) ** 2) + np.exp(-0.5 * (size - reach) ** 2)) / math.sqrt(2 * math.pi)
            size = np.maximum(size + np.log(tail / p) * tail / slope, 0)
        return size, np.logaddexp(-0.5 * (size + reach) ** 2, -0.5 * (size - reach) ** 2)


class Components(NamedTuple):
    """The normal distributions of the effects, one for each class k."""

    means: Floats  # μ_k
    spreads: Floats  # τ_k²
    floors: Floats  # the least that each τ_k² may be


class Expectation(NamedTuple):
    """What one step of EM gives."""

    classes: Floats  # w_ik+, times each test's weight
    log_likelihood: float
    updated: Components
    odds_blue: Floats  # q_i / (1 − q_i), with the q_i of equation 6


def expect(candidates: CandidateZValues, log_prior: Floats, components: Components, weights: Floats) -> Expectation:
    """The E-step, and the M-step for μ and τ²: exact if all σ are equal, else a step of Fisher scoring."""
    classes = np.empty(log_prior.shape)
    odds = np.empty(len(weights))
    sums = np.zeros((len(components.means), 5))
    likelihood = _expect(
        z=candidates.z,
        log_factor=candidates.log_factor,
        variance=candidates.variance,
        log_prior=np.ascontiguousarray(log_prior),
        means=components.means,
        spreads=components.spreads,
        weights=weights,
        classes=classes,
        odds=odds,
        sums=sums,
        v=np.empty((len(sums), candidates.z.shape[1])),
        scratch=np.empty((2, len(sums))),
    )
    precision, moved, squared, squared_moved, squared_excess = sums.T
    alive = squared > 1e-12 * squared.max()  # a collapsed component stays where it is
    shift = np.divide(moved, precision, out=np.zeros(len(sums)), where=alive)
    spreads = np.divide(squared_excess - 2 * shift * squared_moved, squared, out=components.spreads.copy(), where=alive)
    updated = components._replace(
        means=components.means + shift, spreads=np.maximum(spreads + shift**2, components.floors)
    )
    return Expectation(classes, likelihood, updated, odds)


@kernel
def _expect(
    z: Floats,
    log_factor: Floats,
    variance: Floats,
    log_prior: Floats,
    means: Floats,
    spreads: Floats,
    weights: Floats,
    classes: Floats,
    odds: Floats,
    sums: Floats,
    v: Floats,
    scratch: Floats,
) -> float:
    """v_ikb = π_k(x_i) · φ(z_ib; μ_k, τ_k² + σ_i²) · factor_ib, normalised within each test."""
    tests, columns = z.shape
    precisions = scratch[0]
    half_logs = scratch[1]
    likelihood = 0.0
    for i in range(tests):
        if i == 0 or variance[i] != variance[i - 1]:
            for k in range(len(means)):
                precisions[k] = 1 / (spreads[k] + variance[i])
                half_logs[k] = 0.5 * math.log(precisions[k] * variance[i])
        top = -np.inf
        for k in range(len(means)):
            for c in range(columns):
                v[k, c] = (
                    log_prior[i, k] + half_logs[k] + log_factor[i, c] - 0.5 * (z[i, c] - means[k]) ** 2 * precisions[k]
                )
                top = max(top, v[k, c])
        red = blue = 0.0
        for k in range(len(means)):
            for c in range(columns):
                v[k, c] = math.exp(v[k, c] - top) if v[k, c] - top > _NEGLIGIBLE else 0.0
                red += v[k, c] * (2 * c < columns)
                blue += v[k, c] * (2 * c >= columns)
        odds[i] = blue / red
        likelihood += weights[i] * (top + math.log(red + blue))
        scale = weights[i] / (red + blue)
        for k in range(len(means)):
            share = first = second = 0.0
            for c in range(columns):
                gap = z[i, c] - means[k]
                share += v[k, c]
                first += v[k, c] * gap
                second += v[k, c] * (gap * gap - variance[i])
            classes[i, k] = share * scale
            weight = scale * precisions[k]
            sums[k, 0] += weight * share
            sums[k, 1] += weight * first
            sums[k, 2] += weight * precisions[k] * share
            sums[k, 3] += weight * precisions[k] * first
            sums[k, 4] += weight * precisions[k] * second
    return likelihood
