"""The models of Figures 2 to 6 in Ignatiadis and Huber's cross-weighting paper."""

import numpy as np

from mtcli.arrays import Ints
from mtcli.simulation.model import Columns, normal_tail

_LATENT_GROUPS = 40
_SAMPLE_SIZE = 50


def null(rng: np.random.Generator, index: Ints, rows: int, groups: int) -> Columns:
    """The global null of Figure 2: no test is an alternative."""
    covariate, pvalue = rng.random((2, len(index)))
    return {"covariate": covariate, "group": index % groups, "pvalue": pvalue, "is_alt": np.zeros(len(index), bool)}


def grouped(rng: np.random.Generator, index: Ints, rows: int, groups: int, null: bool) -> Columns:
    """The model of equation 12: every fourth of 40 latent groups holds alternatives. Only `groups` are seen."""
    latent = _LATENT_GROUPS * index // rows
    is_alt = (rng.random(len(index)) > 0.2 + 0.8 * latent / 36) & (latent % 4 == 0) & (not null)
    z = rng.normal(is_alt * (2.5 - 2 * latent / 36))
    return {"group": latent * groups // _LATENT_GROUPS, "pvalue": normal_tail(z), "is_alt": is_alt}


def betamix(rng: np.random.Generator, index: Ints, rows: int, beta: float, kappa: float) -> Columns:
    """The model of equation 13. A share `kappa` of the nulls is Beta(1, 0.5), which makes them super-uniform."""
    x1, x2, for_truth, for_kappa, uniform = rng.random((5, len(index)))
    is_alt = for_truth > np.where(x1**2 + x2**2 <= 1, 0.98, 0.6)
    if_null = np.where(for_kappa < kappa, 1 - uniform**2, uniform)
    if_alternative = uniform ** np.maximum(1.3, beta * (np.sqrt(x1) + np.sqrt(x2)))
    return {"x1": x1, "x2": x2, "pvalue": np.where(is_alt, if_alternative, if_null), "is_alt": is_alt}


def two_sample(rng: np.random.Generator, index: Ints, rows: int, alternatives: int) -> Columns:
    """The model of equation 15: z tests the difference of two means, and the covariate is their standardised sum."""
    is_alt = index < alternatives
    is_shifted = (index >= alternatives) & (index < 2 * alternatives)
    first, second = rng.normal([0.5 * is_alt + 0.25 * is_shifted, 0.25 * is_shifted], _SAMPLE_SIZE**-0.5)
    z = (first - second) * np.sqrt(_SAMPLE_SIZE / 2)
    covariate = (first + second) * np.sqrt(_SAMPLE_SIZE / 2)
    return {"covariate": covariate, "z": z, "pvalue": 2 * normal_tail(np.abs(z)), "is_alt": is_alt}
