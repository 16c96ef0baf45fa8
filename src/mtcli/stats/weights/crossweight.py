"""Cross-weighting: a fold's weights are learned from the other folds alone (Ignatiadis and Huber, Specification 1)."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.stats.pgrid import PGrid
from mtcli.stats.weights.problem import Axis, Fit, LearnFunction, Procedure, Training

FoldMap = Callable[[Callable[[int], Fit], Iterable[int]], Iterable[Fit]]


@dataclass(frozen=True)
class CrossWeights:
    """The weights [fold, bin], which average 1 over each fold's tests, and each fold's tuning."""

    weights: Floats
    tuning: list[dict[str, object]]


def cross_weights(
    counts: Ints,
    grid: PGrid,
    axes: tuple[Axis, ...],
    procedure: Procedure | Sequence[Procedure],
    learner: LearnFunction,
    seed: int,
    map_folds: FoldMap = map,
    cut: float = 1.0,
) -> CrossWeights:
    """Learn weights for every fold of the tally `counts` [fold, bin, cell], for one procedure or each fold's own.

    Of a fold itself the learner sees only the number of tests in each bin. A fold with no tests, or
    with no tests outside it, gets weights of 1 and an empty tuning record.
    """
    folds, bins, cells = counts.shape
    if bins != math.prod(axis.size for axis in axes) or cells != grid.cells:
        raise ValueError(f"a tally of shape {counts.shape} does not match its axes and grid")
    sizes = counts.sum(axis=2)
    # The folds laid out twice: the others of any fold are then one slice, and need no copy each.
    cycle = np.concatenate([counts, counts[:-1]])
    cycle.flags.writeable = False

    def fit_fold(fold: int) -> Fit:
        if sizes[fold].sum() in (0, sizes.sum()):
            return Fit(np.ones(bins))
        rng = np.random.default_rng([seed % 2**64, fold])
        fold_procedure = procedure if isinstance(procedure, Procedure) else procedure[fold]
        other_folds = cycle[fold + 1 : fold + folds]
        training = Training(other_folds, grid=grid, axes=axes, procedure=fold_procedure, rng=rng, cut=cut)
        fit = learner(training, sizes[fold].copy())
        return Fit(normalise(fit.weights, sizes[fold]), fit.tuning)

    fits = list(map_folds(fit_fold, range(folds)))
    return CrossWeights(np.array([fit.weights for fit in fits]).reshape(folds, bins), [fit.tuning for fit in fits])


def concealing(learner: LearnFunction) -> LearnFunction:
    """Hand `learner` a tally in which every p-value under τ has been moved up to τ (Specification 2)."""

    def learn(training: Training, sizes: Ints) -> Fit:
        counts = training.counts.sum(axis=0, keepdims=True)
        at_tau = training.grid.cells_up_to(training.procedure.tau) - 1
        counts[..., at_tau] += counts[..., :at_tau].sum(axis=-1)
        counts[..., :at_tau] = 0
        return learner(replace(training, counts=counts), sizes)

    return learn


def normalise(weights: Floats, sizes: Ints | Floats) -> Floats:
    """Scale `weights` to average 1 over the tests. If all tests weigh the same, even 0, give exactly 1."""
    if weights.shape != sizes.shape or not (np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError("a learner must return one finite, non-negative weight for each bin")
    in_use = weights[sizes > 0]
    if in_use.size == 0 or in_use.min() == in_use.max():
        return np.ones(len(weights))
    scaled = weights / in_use.max()  # so that no scale overflows or underflows in the sum
    return scaled * (sizes.sum() / np.sort(scaled * sizes).sum())  # sorted: the bins' order changes no digit


def scaled_to_mean_one(weights: Floats, sizes: Ints | Floats) -> Floats:
    """A quick `normalise` for a learner's own use, on each row of `weights` [..., bin]."""
    spent = (weights * sizes).sum(axis=-1, keepdims=True)
    return np.divide(weights * sizes.sum(axis=-1, keepdims=True), spent, np.ones(weights.shape), where=spent > 0)
