"""Storey's estimate of the share of nulls, with weights: equation (5)."""

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.stats.pgrid import PGrid

DEFAULT_TAU = 0.5


def null_share(heaviest: float, weight_above: float, tests: int, tau: float) -> float:
    """π̂₀ = (max W + Σ W·1[P > τ′]) / (|I|·(1 − τ′)). It may exceed 1: Theorem 2 does not cover a cap."""
    return (heaviest + weight_above) / (tests * (1 - tau)) if tests else 1.0


def null_shares(counts: Ints, weights: Floats, grid: PGrid, tau: float) -> Floats:
    """π̂₀ of each fold. Unreported tests count as above τ′, so it must not exceed the cut."""
    sizes, large = counts.sum(axis=2), counts[:, :, grid.cells_up_to(tau) :].sum(axis=2)
    return np.array(
        [
            null_share(own[tests > 0].max(initial=0), own @ above, int(tests.sum()), tau)
            for own, tests, above in zip(weights, sizes, large, strict=True)
        ]
    )
