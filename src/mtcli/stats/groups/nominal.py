"""From the genes that a permutation pass discovers to a threshold for each one's own p-values.

A gene's permutation p-value is F(its least p-value), where F is the Beta distribution that was fitted to the least
p-values of its permutations (Ongen et al. 2016). So one threshold t for all genes is F⁻¹(t) for the tests of each.
"""

import numpy as np

from mtcli.arrays import Flags, Floats


def threshold_of_groups(p: Floats, is_rejected: Flags) -> float | None:
    """Halfway from the last discovery's p-value to the next p-value, as in tensorQTL. None without a discovery."""
    if not is_rejected.any():
        return None
    last = p[is_rejected].max()
    others = p[~is_rejected & ~np.isnan(p)]
    if not len(others):
        return float(last)
    return float((last + others.min()) / 2)


def nominal_thresholds(threshold: float, shape1: Floats, shape2: Floats) -> Floats:
    """The quantile F⁻¹(threshold) of each Beta distribution. It is NaN where the shapes describe none."""
    from scipy.special import betaincinv  # slow to import, and most runs have no permutations

    is_fitted = (shape1 > 0) & (shape2 > 0) & np.isfinite(shape1) & np.isfinite(shape2)
    quantiles = np.full(len(shape1), np.nan)
    quantiles[is_fitted] = betaincinv(shape1[is_fitted], shape2[is_fitted], threshold)
    return quantiles
