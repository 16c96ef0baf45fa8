"""Group BH weights, Ignatiadis and Huber's Algorithms 1 and 2: each bin's odds of an alternative, after Storey."""

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.stats.pgrid import PGrid
from mtcli.stats.weights import evidence
from mtcli.stats.weights.crossweight import normalise
from mtcli.stats.weights.problem import Fit, Training


def learn(training: Training, sizes: Ints) -> Fit:
    if not evidence.strongest(training).is_informative:
        return Fit(np.ones(len(sizes)))
    return Fit(odds(training.counts.sum(axis=0), training.grid, training.procedure.tau))


def group_weights(counts: Ints, grid: PGrid, tau: float) -> Floats:
    """The weights of Algorithm 1, learned from the very tests that they weigh. `counts` is by [group, cell]."""
    return normalise(odds(counts, grid, tau), counts.sum(axis=1))


def odds(counts: Ints, grid: PGrid, tau: float) -> Floats:
    """The odds (1 − π̂₀) / π̂₀ in each bin of `counts` [bin, cell], where π̂₀ = (1 + #{p > τ}) / (n · (1 − τ)) ∧ 1."""
    large = counts[:, grid.cells_up_to(tau) :].sum(axis=1)
    return np.maximum(counts.sum(axis=1) * (1 - tau) / (1 + large) - 1, 0)
