"""The logistic simulation of the AdaPT-GMM paper, section 4.2."""

import numpy as np

from mtcli.arrays import Ints
from mtcli.simulation.model import Columns, normal_tail

NULLS = ("point", "one-sided", "interval")
DELTA = 1.0


def logistic(rng: np.random.Generator, index: Ints, rows: int, hypothesis: str) -> Columns:
    """`hypothesis` is the null that `pvalue` and `is_alt` refer to."""
    covariate = rng.normal(size=len(index))
    theta = rng.logistic(2, 0.5, len(index)) * (rng.random(len(index)) < 0.75 / (1 + np.exp(9 - 6 * covariate)))
    z = rng.normal(theta)
    delta = DELTA if hypothesis == "interval" else 0.0
    if hypothesis == "one-sided":
        pvalue, is_alt = normal_tail(z), theta > 0
    else:
        pvalue = np.minimum(normal_tail(np.abs(z) + delta) + normal_tail(np.abs(z) - delta), 1)
        is_alt = np.abs(theta) > delta
    return {"covariate": covariate, "z": z, "pvalue": pvalue, "is_alt": is_alt}
