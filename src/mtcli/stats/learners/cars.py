"""IHW-CARS, of Ignatiadis and Huber's section 5.3.

A bin's weight is the p-value at which CARS, run on the other folds, would reject there.

The tally knows neither the signs of the statistics nor the covariate's units. So each two-sided p-value
counts half at +z and half at −z, and the auxiliary statistic is the covariate's normal score.
"""

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.stats.learners import cars_kernel
from mtcli.stats.local import cars
from mtcli.stats.local.density import Nodes
from mtcli.stats.local.selection import crossing_of_counts
from mtcli.stats.weights.problem import Fit, Training

_SCORES = Nodes(-6.0, 6.0, 241)
_FLOOR = 0.01  # as for the default learner


def learn(training: Training, sizes: Ints) -> Fit:
    from scipy.special import ndtr

    (axis,) = training.axes
    counts = training.counts.sum(axis=0)[: axis.ordered, :-1]
    if not counts.any():
        return Fit(np.ones(axis.size))
    z = cars.PRIMARY.values[cars.PRIMARY.count // 2 :]
    bounds = 2 * ndtr(-np.append(0, z[:-1] + cars.PRIMARY.step / 2))
    beyond = [np.interp(bounds, training.grid.edges, np.cumsum(bin_counts), left=0) for bin_counts in counts]
    by_size = -np.diff(beyond, append=0)  # [bin, |z|]
    by_z = np.hstack([by_size[:, :0:-1] / 2, by_size[:, :1], by_size[:, 1:] / 2])
    shares = _shares_of_nodes(counts.sum(axis=1), ndtr(_SCORES.values[:-1] + _SCORES.step / 2))
    joint = by_z.T @ shares

    values = cars_kernel.statistic(joint, _SCORES)
    crossing = min(crossing_of_counts(values, joint, training.procedure.level), 1)
    rejects = values[cars.PRIMARY.count // 2 :] < crossing
    thresholds = shares @ np.where(rejects.any(axis=0), 2 * ndtr(-z[rejects.argmax(axis=0)]), 0)
    mean = np.average(thresholds, weights=counts.sum(axis=1))
    return Fit(np.append(thresholds + _FLOOR * mean, [mean] * (axis.size - axis.ordered)))


def _shares_of_nodes(tests: Ints, node_ends: Floats) -> Floats:
    """How each bin's range of quantiles spreads over the nodes, by [bin, node]."""
    ends = np.cumsum(tests) / tests.sum()
    widths = np.maximum(tests / tests.sum(), 1e-12)[:, None]
    return np.diff(np.clip((node_ends - ends[:, None]) / widths + 1, 0, 1), prepend=0, append=1)
