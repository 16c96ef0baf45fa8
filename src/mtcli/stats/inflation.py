"""Genomic control: how far the median χ² statistic exceeds a null's, and p-values with that divided out."""

from collections.abc import Iterable
from statistics import NormalDist

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.stats.normal import two_sided

_NULL_MEDIAN = 0.456  # of χ² on one degree of freedom, as PLINK has it; the exact value is 0.4549
_SMALLEST_P = 1e-323  # a p-value of 0 was too small to write, and is taken to be this


def of_middle(middle_p: Iterable[float]) -> float:
    """The inflation factor λ, from the one or two p-values in the middle."""
    statistics = [NormalDist().inv_cdf(max(p, _SMALLEST_P) / 2) ** 2 for p in middle_p]
    return sum(statistics) / len(statistics) / _NULL_MEDIAN


def of_counts(counts: Ints | Floats, edges: Floats) -> float:
    """λ from the number of p-values in each cell, which are taken to be evenly spread inside it."""
    cumulative = np.cumsum(counts[: len(edges)])
    cell = int(np.searchsorted(cumulative, cumulative[-1] / 2))
    width = edges[cell] - (edges[cell - 1] if cell else 0.0)
    return of_middle([float(edges[cell] - width * (cumulative[cell] - cumulative[-1] / 2) / counts[cell])])


def corrected(p: Floats, divisor: float) -> Floats:
    """The p-values of the χ² statistics divided by `divisor`."""
    from scipy.special import ndtri  # slow to import, and most runs correct nothing

    return two_sided(ndtri(np.maximum(p, _SMALLEST_P) / 2) / np.sqrt(divisor))
