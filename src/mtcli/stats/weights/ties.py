"""Weights for tied p-values, such as those of permutation tests.

A block of tied tests may pass the step-up rule only as a whole. Weights that push a part of it over the threshold
lower the threshold for the rest, and all can be lost. Counts at a fixed threshold cannot show this. So where there
are ties, flatter versions of the learned weights are compared by running the rule itself on held-out tests.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.stats.pgrid import PGrid
from mtcli.stats.weights import tuning
from mtcli.stats.weights.crossweight import scaled_to_mean_one
from mtcli.stats.weights.problem import Procedure, Training

_REACH = 8.0  # ties matter up to this multiple of the mean threshold
_LEAST_BLOCK = 0.01  # as a share of the p-values within reach
_LEAST_LOG_RATIO = 10.0  # of the binomial likelihoods; untied p-values pass it in some cell once in 1,000 times
_LEAST_WEIGHT = 1e-9  # for the logarithm
_STEPS_PER_OCTAVE = 64  # of the weighted p-values
# The whole study's threshold is known only roughly, so the rule is run at these normal quantiles of its error.
_ERRORS = np.linspace(-2.5, 2.5, 11)
_CHANCES = np.exp(-(_ERRORS**2) / 2)
_LEAST_ERROR = 0.02
_TOLERATED_LOSS = 0.02


class Flattening(NamedTuple):
    """Cap the weights, drop those under `least`, and then keep a share of their distance from 1."""

    kept: float
    cap: float = np.inf
    least: float = 0.0

    def apply(self, weights: Floats, sizes: Ints | Floats) -> Floats:
        clipped = np.minimum(weights, self.cap) * (weights >= self.least)
        return 1 + self.kept * (scaled_to_mean_one(clipped, sizes) - 1)


# Equal weights come first, and win a draw. The last ones share the budget equally among the best bins, which is
# the way to reach a floor that lies above the unweighted threshold.
_FLATTENINGS = (
    *(Flattening(kept) for kept in (0.0, 0.15, 0.3, 0.45, 0.6, 0.8, 1.0)),
    *(Flattening(1.0, cap) for cap in (0.5, 2.0)),
    *(Flattening(0.99, level, level) for level in (0.25, 0.5, 1.0, 1.5, 2.2, 3.3, 5.0)),
)


def has_ties(counts: Ints, grid: PGrid, threshold: float) -> bool:
    """Whether a cell of `counts` [cell] within reach of `threshold` holds more than a falling density allows."""
    edges = grid.edges[: grid.cells_up_to(_REACH * threshold) + 1]
    running = np.cumsum(counts[: len(edges)])
    inside = counts[1 : len(edges)]
    below = running[:-1]
    fair = running[1:] * (1 - edges[:-1] / edges[1:])  # of the p-values up to a cell's end, if they were uniform
    is_heavy = inside - fair > _LEAST_BLOCK * running[-1]
    inside = inside[is_heavy]
    below = below[is_heavy]
    fair = fair[is_heavy]
    log_ratios = inside * np.log(inside / fair) + below * np.log(np.maximum(below, 1) / (inside + below - fair))
    return bool((log_ratios > _LEAST_LOG_RATIO).any())


def flattened_if_tied(
    fit: Callable[[Ints, Ints], Floats], training: Training, sizes: Ints, may_cap: bool = True
) -> Floats:
    """For a learner without cross-validation of its own: `fit` turns counts [bin, cell] and sizes into thresholds."""
    whole = training.counts.sum(axis=0)
    thresholds = fit(whole, sizes)
    if not has_ties(whole.sum(axis=0), training.grid, float(np.average(thresholds, weights=sizes))):
        return thresholds
    parts = tuning.split(training.counts, training.rng)
    held_out = scaled_to_mean_one(np.array([fit(whole - part, part.sum(axis=1)) for part in parts]), parts.sum(axis=2))
    flattening = best_flattening(parts, held_out, training, may_cap)
    return flattening.apply(scaled_to_mean_one(thresholds, sizes), sizes)


def best_flattening(parts: Ints, held_out_weights: Floats, training: Training, may_cap: bool = True) -> Flattening:
    """The one that finds most in `parts` [part, bin, cell], under weights [part, bin] learned without each part.

    Each fold chooses alone, and one that gives up a part of a block can sink it for all. So a flattening must not
    lose to equal weights at any likely threshold, however much it gains at the others.
    """
    grid = training.grid
    procedure = training.procedure
    sizes = parts.sum(axis=2)
    part, bin_, cell = np.nonzero(parts[..., : grid.cells_up_to(procedure.tau)])
    counts = parts[part, bin_, cell]
    log_p = np.log2(grid.edges + np.append(0, grid.edges[:-1]))[cell] - 1  # the middle of the cell

    def discoveries(flattening: Flattening) -> Floats:
        weights = np.maximum(flattening.apply(held_out_weights, sizes), _LEAST_WEIGHT)
        log_q = log_p - np.log2(weights)[part, bin_]
        return _discoveries(log_q, counts, int(sizes.sum()), grid, procedure)

    candidates = [each for each in _FLATTENINGS if may_cap or each.cap == np.inf]
    found = np.array([discoveries(each) for each in candidates])
    is_safe = (found >= (1 - _TOLERATED_LOSS) * found[0]).all(axis=1)
    return candidates[int(np.argmax(found @ _CHANCES * is_safe))]


def _discoveries(log_q: Floats, counts: Ints, tests: int, grid: PGrid, procedure: Procedure) -> Floats:
    """At each of _ERRORS, among `tests` tests, of which `counts` have the weighted p-values 2^log_q."""
    steps = np.maximum(np.rint((log_q + grid.octaves) * _STEPS_PER_OCTAVE), 0).astype(np.int64)
    under = np.cumsum(np.bincount(steps, counts, minlength=1))
    q = 2 ** (np.arange(len(under)) / _STEPS_PER_OCTAVE - grid.octaves)
    error = np.hypot(_LEAST_ERROR, 2.0**-grid.bits / 4)  # a tie may lie anywhere in its cell
    if procedure.method == "bonferroni":
        thresholds = np.full(len(q), procedure.bonferroni_threshold)
    else:
        thresholds = procedure.level * under / tests
        unseen = max(1 - tests / procedure.tests, 0)  # the fold's own share, whose count is unknown
        error = np.hypot(error, np.sqrt(unseen / np.maximum(under, 1)))
    passes = q <= thresholds * np.exp(_ERRORS[:, None] * error)
    return (under * passes).max(axis=1)
