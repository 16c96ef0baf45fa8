"""The default learner: pool neighbouring bins, take Grenander's estimator, and solve (47) or (48).

With all widths given, that is the whole of it, and a width of 0 is the paper's IHW-Grenander. Otherwise:

1. Widths are scored by cross-validation, one axis at a time.
2. The weights of the well-scoring widths are averaged, uniform weights having a head start.
3. Pooling flattens peaks, so the average is raised to a power, which is cross-validated too.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.stats import allocation, tuning
from mtcli.stats.grenander import Majorants, accumulate, majorants
from mtcli.stats.problem import Axis, Fit, Training
from mtcli.stats.smoothing import smooth

Widths = tuple[float, ...]

# Discoveries are flat in the thresholds near their optimum, so coarse p-grids cost next to nothing.
_FIT_BITS = 2
_TUNING_BITS = 0
# Every bin keeps this weight, so that a very small p-value is found wherever it lies.
_FLOOR = 0.01
# Weights are learned at thresholds that at least this many training nulls would pass. At stricter
# ones, (48) often allots nothing and (47) follows single p-values.
_FEWEST_NULLS = 1.5
# Thresholds jump between the majorants' corners; an average over nearby budgets is steadier.
_NEARBY_BUDGETS = (0.5, 2.0)
_POWERS = (1.0, 1.4, 2.0)
_UNIFORM_HEAD_START = 1.0  # in standard errors
_NEGLIGIBLE_SHARE = 0.05  # of the largest share
_NARROWEST_WIDTH = 0.5
_UNORDERED_WIDTHS = (8.0, 2.0, 0.5, 0.125)
_SWEEPS = 2


def learn(training: Training, sizes: Ints, widths: Sequence[float | None] | None = None) -> Fit:
    """Weights for a fold with `sizes` tests in its bins. A width of None is chosen by cross-validation."""
    given = [None] * len(training.axes) if widths is None else list(widths)
    if None not in given:
        return _learn_as_given(training, sizes, tuple(width for width in given if width is not None))
    ladders = [_ladder(axis) if width is None else [width] for axis, width in zip(training.axes, given, strict=True)]
    return _learn_by_cross_validation(training, sizes, ladders)


def _learn_as_given(training: Training, sizes: Ints, widths: Widths) -> Fit:
    edges = training.grid.edges[: training.grid.cells_up_to(training.procedure.tau)]
    pooled = smooth(accumulate(training.counts.sum(axis=0), len(edges)), training.axes, widths)
    thresholds = allocation.thresholds(majorants(pooled, edges), sizes, training.procedure)
    return Fit(_as_weights(thresholds, pooled, sizes), _record(widths))


def _learn_by_cross_validation(training: Training, sizes: Ints, ladders: list[list[float]]) -> Fit:
    fitter = _Fitter(training)
    trials = _search_widths(fitter, ladders)
    head_starts = np.zeros(len(trials))
    head_starts[0] = _UNIFORM_HEAD_START
    shares = tuning.shares_by_score([trial.found for trial in trials], head_starts)
    chosen = [
        (share, trial) for share, trial in zip(shares, trials, strict=True) if share >= _NEGLIGIBLE_SHARE * shares.max()
    ]
    average = np.sum([share * fitter.weights(trial.widths, sizes) for share, trial in chosen], axis=0)
    held_out_average = np.sum([share * trial.held_out_weights for share, trial in chosen], axis=0)

    threshold = fitter.mean_threshold(_best(trials))
    found = [fitter.discoveries(held_out_average**power, threshold) for power in _POWERS]
    power = float((tuning.shares_by_score(found) * _POWERS).sum())
    record = _record(trials[shares.argmax()].widths) | {"power": round(power, 2)}
    return Fit(_floored(average**power, sizes), record)


class _Trial(NamedTuple):
    widths: Widths
    held_out_weights: Floats  # [part, bin]
    found: Floats  # [part, bin]


def _search_widths(fitter: "_Fitter", ladders: list[list[float]]) -> list[_Trial]:
    """Coordinate search from the middle of each ladder. The first trial is the smoothest of all."""
    best = tuple(ladder[len(ladder) // 2] for ladder in ladders)
    threshold = fitter.mean_threshold(best)
    trials: dict[Widths, _Trial] = {}

    def attempt(widths: Widths) -> None:
        if widths not in trials:
            weights = fitter.held_out_weights(widths)
            trials[widths] = _Trial(widths, weights, fitter.discoveries(weights, threshold))

    attempt(tuple(ladder[0] for ladder in ladders))
    for _ in range(_SWEEPS):
        for index, ladder in enumerate(ladders):
            line = [(*best[:index], width, *best[index + 1 :]) for width in ladder]
            for widths in line:
                attempt(widths)
            best = _best([trials[widths] for widths in line])
    return list(trials.values())


def _best(trials: list[_Trial]) -> Widths:
    return max(trials, key=lambda trial: trial.found.sum()).widths


class _Fitter:
    """One training tally, coarsened and split, ready to be fitted at any widths."""

    def __init__(self, training: Training) -> None:
        self._axes, self._procedure = training.axes, training.procedure
        tau = self._procedure.tau
        lowest = _FLOOR * _FEWEST_NULLS / max(self._procedure.tests, 1)
        kept = tuning.coarse_edges(training.grid.edges, _FIT_BITS, lowest, tau)
        self._edges = training.grid.edges[kept]
        self._parts = accumulate(tuning.coarsen(tuning.split(training.counts, training.rng), kept), len(kept))
        self._part_sizes = np.ascontiguousarray(self._parts[..., -1])
        self._whole = self._parts.sum(axis=0)
        self._least_mean = _FEWEST_NULLS / max(self._part_sizes.sum(), 1)

        kept = tuning.coarse_edges(self._edges, _TUNING_BITS, lowest, tau)
        self._tuning_edges = self._edges[kept]
        columns = np.append(kept, -1)
        self._without_part = self._whole.take(columns, axis=-1) - self._parts.take(columns, axis=-1)

    def mean_threshold(self, widths: Widths) -> float:
        """About where the weighted procedure will cut, on the scale of a weight of 1."""
        fitted = majorants(smooth(self._whole, self._axes, widths), self._edges)
        return self._allocate(fitted, self._part_sizes.sum(axis=0))[1]

    def weights(self, widths: Widths, sizes: Ints) -> Floats:
        """Weights learned from all parts."""
        pooled = smooth(self._whole, self._axes, widths)
        fitted = majorants(pooled, self._edges)
        thresholds, mean = self._allocate(fitted, sizes)
        for multiple in _NEARBY_BUDGETS:
            thresholds += allocation.thresholds_with_mean(fitted, sizes, multiple * mean) / multiple
        return _as_weights(thresholds, pooled, sizes)

    def held_out_weights(self, widths: Widths) -> Floats:
        """Weights [part, bin], each part's learned from the others."""
        if all(map(math.isinf, widths)):
            return np.ones(self._part_sizes.shape)
        pooled = smooth(self._without_part, self._axes, widths)
        thresholds = [
            self._allocate(majorants(counts, self._tuning_edges), sizes)[0]
            for counts, sizes in zip(pooled, self._part_sizes, strict=True)
        ]
        return _as_weights(np.array(thresholds), pooled, self._part_sizes)

    def discoveries(self, held_out_weights: Floats, threshold: float) -> Floats:
        weights = _floored(held_out_weights, self._part_sizes)
        return tuning.held_out_discoveries(self._parts, self._edges, weights, threshold)

    def _allocate(self, fitted: Majorants, sizes: Ints | Floats) -> tuple[Floats, float]:
        """The procedure's thresholds, or those of a larger budget if they are too strict; and their mean."""
        thresholds = allocation.thresholds(fitted, sizes, self._procedure)
        mean = float((thresholds * sizes).sum() / max(sizes.sum(), 1))
        if mean >= self._least_mean:
            return thresholds, mean
        return allocation.thresholds_with_mean(fitted, sizes, self._least_mean), self._least_mean


def _ladder(axis: Axis) -> list[float]:
    """The widths to try, widest first, so that a tie goes to the smoother one."""
    if axis.size == 1:
        return [math.inf]
    if axis.ordered < 2:
        return [math.inf, *_UNORDERED_WIDTHS, 0.0]
    return [
        math.inf,
        *(_NARROWEST_WIDTH * 2**step for step in reversed(range(axis.ordered.bit_length()))),
        0.0,
    ]


def _as_weights(thresholds: Floats, pooled: Floats, sizes: Ints | Floats) -> Floats:
    """Scale thresholds to average 1. Nothing is known of a bin that no training test reaches: it gets 1."""
    seen = pooled[..., -1] > 0
    return np.where(seen, _normalised(thresholds, sizes * seen), 1.0)


def _floored(weights: Floats, sizes: Ints | Floats) -> Floats:
    return (1 - _FLOOR) * _normalised(weights, sizes) + _FLOOR


def _normalised(weights: Floats, sizes: Ints | Floats) -> Floats:
    spent = (weights * sizes).sum(axis=-1, keepdims=True)
    return np.divide(weights * sizes.sum(axis=-1, keepdims=True), spent, np.ones(weights.shape), where=spent > 0)


def _record(widths: Widths) -> dict[str, object]:
    return {"smooth": ["inf" if math.isinf(width) else float(width) for width in widths]}
