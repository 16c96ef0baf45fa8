"""The beta-uniform mixture, fitted on the tally by censored EM: Ignatiadis and Huber's model 9 and supplement S4.2.

In a bin with features x, a p-value is uniform with probability π₀ = expit(a·x), and else Beta(b·x, 1).
Every cell of the tally is an interval, as (0, τ] is in the paper, so one E-step serves them all.
"""

import math
from typing import NamedTuple

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.stats import splines
from mtcli.stats.weights import evidence, tuning
from mtcli.stats.weights.problem import Axis, Fit, Procedure, Training

_DEGREES = (1, 2, 3, 5, 8)  # of each numeric covariate's spline, tried until BIC rises
_NULL_SHARES = (0.1, 0.99)
_SHAPES = (0.05, 0.9)
_START_SHAPE = 0.35
_MOST_ITERATIONS = 100
_CONVERGED = 0.1  # gain in log-likelihood
_CONVERGED_PER_TEST = 1e-11
_LEAST_EVIDENCE = 1.0  # a log Bayes factor; the bar is high, as nothing else tests these weights
_RIDGE = 1e-6
_BISECTIONS = 40
_MOST_LOG_EXCESS = 80.0


class _Mixture(NamedTuple):
    """A fitted mixture, with its parameters in each bin."""

    null_share: Floats  # π₀ of each bin
    shape: Floats  # β
    bic: float
    converged: bool


def learn(training: Training, sizes: Ints) -> Fit:
    if evidence.strongest(training).log_factor < _LEAST_EVIDENCE:
        return Fit(np.ones(len(sizes)), {"degrees": 0, "converged": True})
    counts, edges = _intervals(training)
    best = None
    degrees = 0
    has_splines = any(axis.ordered > 2 for axis in training.axes)
    candidates = _DEGREES if has_splines else _DEGREES[:1]
    for candidate in candidates:
        fitted = _fit(counts, edges, _features(training.axes, candidate, counts.sum(axis=1)))
        if best is not None and fitted.bic >= best.bic:
            break
        best = fitted
        degrees = candidate
    assert best is not None
    return Fit(_thresholds(best, sizes, training.procedure), {"degrees": degrees, "converged": best.converged})


def _intervals(training: Training) -> tuple[Floats, Floats]:
    """Counts [bin, interval] and the intervals' upper edges: τ, two an octave, and 1."""
    edges = training.grid.edges
    counts = training.counts.sum(axis=0)
    kept = tuning.coarse_edges(edges, 1, training.procedure.tau, training.cut)
    kept = np.union1d(kept, [training.grid.cells_up_to(training.procedure.tau) - 1])
    kept = kept[edges[kept] < 1]
    return tuning.coarsen(counts, kept).astype(np.float64), np.append(edges[kept], 1.0)


def _features(axes: tuple[Axis, ...], degrees: int, tests: Floats) -> Floats:
    """An intercept, a spline in each ordered bin's position, and an indicator for each unordered one."""
    columns = []
    for axis, index in zip(axes, np.indices([axis.size for axis in axes]).reshape(len(axes), -1), strict=True):
        if axis.ordered > 1:
            position = np.where(index < axis.ordered, index / (axis.ordered - 1), 0)
            columns.append(splines.natural_basis(position, min(degrees, axis.ordered - 1)))
        columns.append((index[:, None] == np.arange(axis.ordered, axis.size)).astype(np.float64))
    raw = np.hstack(columns)
    return np.column_stack([np.ones(len(raw)), (raw - tests @ raw / tests.sum()) @ splines.orthonormal(raw, tests)])


def _fit(counts: Floats, edges: Floats, x: Floats) -> _Mixture:
    """Fit the mixture by EM. Each M-step is one scoring step of the two GLMs in equation 51, from clamped values."""
    tests = counts.sum(axis=1)
    widths = np.diff(edges, prepend=0.0)
    logs = np.log(edges)
    shape = np.full(len(counts), _START_SHAPE)
    excess = _regress(x, tests, counts[:, 0] - tests * edges[0]) / (edges[0] ** _START_SHAPE - edges[0])
    # Under a strict cut, the paper's bound on π₀ would make nearly all of the rows alternatives.
    limits = (_NULL_SHARES[0], max(_NULL_SHARES[1], 1 - edges[0] / 10))
    null_share = np.clip(1 - excess, *limits)
    likelihood = -np.inf
    converged = False
    for _ in range(_MOST_ITERATIONS):
        below = np.exp(shape[:, None] * logs)  # F_β at each edge
        if_alternative = _differences(below)
        chance = null_share[:, None] * widths + (1 - null_share[:, None]) * if_alternative
        previous = likelihood
        likelihood = float((counts * np.log(chance)).sum())
        if converged := abs(likelihood - previous) < _CONVERGED + _CONVERGED_PER_TEST * tests.sum():
            break
        odds = counts * (1 - null_share[:, None]) / chance
        alternatives = (odds * if_alternative).sum(axis=1)  # Σ Ĥ
        log_sum = alternatives / shape - (odds * _differences(below * logs)).sum(axis=1)  # Σ Ĥ·Ŷ

        curvature = tests * null_share * (1 - null_share)
        working = curvature * np.log(null_share / (1 - null_share)) + tests * (1 - null_share) - alternatives
        null_share = np.clip(0.5 + 0.5 * np.tanh(_regress(x, curvature, working) / 2), *limits)
        shape = np.clip(_regress(x, alternatives / shape**2, 2 * alternatives / shape - log_sum), *_SHAPES)
    bic = 2 * x.shape[1] * math.log(tests.sum()) - 2 * likelihood
    return _Mixture(null_share, shape, bic, bool(converged))


def _differences(cumulative: Floats) -> Floats:
    steps = cumulative.copy()
    steps[:, 1:] -= cumulative[:, :-1]
    return steps


def _regress(x: Floats, weights: Floats, weighted_response: Floats) -> Floats:
    """The fitted values of weighted least squares."""
    gram = (x.T * weights) @ x + (_RIDGE * weights.mean() + 1e-300) * np.eye(x.shape[1])
    return x @ np.linalg.solve(gram, x.T @ weighted_response)


def _thresholds(mixture: _Mixture, sizes: Ints, procedure: Procedure) -> Floats:
    """The thresholds of supplement S4.2.2: they lie where every bin's density has one value, which bisection finds."""
    null_share = mixture.null_share
    shape = mixture.shape
    low = -_MOST_LOG_EXCESS / 4
    high = _MOST_LOG_EXCESS
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        density = 1 + math.exp(middle)
        t = np.minimum(((density - null_share) / ((1 - null_share) * shape)) ** (1 / (shape - 1)), procedure.tau)
        if procedure.method == "bonferroni":
            allowed = procedure.bonferroni_threshold * sizes.sum()
        else:
            allowed = procedure.level * (sizes @ (null_share * t + (1 - null_share) * t**shape))
        if sizes @ t > allowed:
            low = middle
        else:
            high = middle
    return t
