"""The models of the weighted-FDR, CARS and AdaPT-GMM papers."""

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.simulation.model import Columns, normal_tail

# The two samples of `cars`.
SIZES = (50, 60)
SDS = (1.0, 2.0)

# The null hypotheses of `logistic`.
NULLS = ("point", "one-sided", "interval")
DELTA = 1.0  # the interval null is |θ| ≤ DELTA


def weighted(rng: np.random.Generator, index: Ints, rows: int, c2: float) -> Columns:
    """Section 5.4 of Basu et al.: the ratio of cost to gain is 3 in two thirds of the tests, and `c2` in the rest."""
    is_alt = rng.random(len(index)) < 0.2
    is_second = 3 * index >= 2 * rows
    z = rng.normal(1.9 * is_alt)
    amounts = {"cost": np.ones(len(index)), "gain": np.where(is_second, 1 / c2, 1 / 3)}
    return {"group": 1 + is_second, "z": z, "pvalue": 2 * normal_tail(np.abs(z)), **amounts, "is_alt": is_alt}


def cars_means(rows: int, setting: int, alternatives: int, mu0: float) -> tuple[Ints, Floats]:
    """Section 5.2 of Cai, Sun and Wang: where the alternatives and the shifted nulls end, and each kind's means.

    `alternatives` is their number among every 5,000 tests.
    """
    shifted_end = max(2000, alternatives) if setting == 2 else 2 * alternatives
    ends = np.array([alternatives, shifted_end]) * rows // 5000
    if setting == 3:
        return ends, np.array([[mu0, 2], [3, 3], [0, 0]]) / np.sqrt(30)
    return ends, np.array([[5, 2], [4, 4], [0, 0]]) / np.sqrt(30)


def cars(rng: np.random.Generator, index: Ints, rows: int, setting: int, alternatives: int, mu0: float) -> Columns:
    """The two-sample tests with known variances of Cai, Sun and Wang's section 5.2."""
    ends, means = cars_means(rows, setting, alternatives, mu0)
    kind = np.searchsorted(ends, index, side="right")
    mean_x, mean_y = rng.normal(means[kind], np.divide(SDS, np.sqrt(SIZES))).T
    sds = {"sd_x": np.full(len(index), SDS[0]), "sd_y": np.full(len(index), SDS[1])}
    of_x, of_y = np.square(SDS) / SIZES
    error = np.sqrt(of_x + of_y)
    t1 = (mean_x - mean_y) / error
    t2 = (mean_x * np.sqrt(of_y / of_x) + mean_y * np.sqrt(of_x / of_y)) / error
    statistics = {"t1": t1, "t2": t2, "pvalue": 2 * normal_tail(np.abs(t1))}
    return {"mean_x": mean_x.copy(), "mean_y": mean_y.copy(), **sds, **statistics, "is_alt": kind == 0}


def logistic(rng: np.random.Generator, index: Ints, rows: int, hypothesis: str) -> Columns:
    """The model of Chao and Fithian's section 4.2. `hypothesis` is the null that `pvalue` and `is_alt` refer to."""
    covariate = rng.normal(size=len(index))
    theta = rng.logistic(2, 0.5, len(index)) * (rng.random(len(index)) < 0.75 / (1 + np.exp(9 - 6 * covariate)))
    z = rng.normal(theta)
    if hypothesis == "one-sided":
        pvalue = normal_tail(z)
        is_alt = theta > 0
    else:
        delta = DELTA if hypothesis == "interval" else 0.0
        pvalue = np.minimum(normal_tail(np.abs(z) + delta) + normal_tail(np.abs(z) - delta), 1)
        is_alt = np.abs(theta) > delta
    return {"covariate": covariate, "z": z, "pvalue": pvalue, "is_alt": is_alt}
