"""The default learner: pool neighbouring bins, take Grenander's estimator, and solve (47) or (48).

A width of 0 is the paper's IHW-Grenander, and other given widths add only step 5. Otherwise:

1. Each covariate's `evidence` is weighed. A lone covariate without any gives equal weights.
2. Widths are scored by cross-validation, one axis at a time. If none beats equal weights, those are the result.
3. The weights of the well-scoring widths are averaged.
4. Pooling flattens peaks, so the average is raised to a power, which is cross-validated too.
5. If the p-values have `ties`, the weights are flattened as far as that finds more.
6. Weights with which the procedure finds nothing in the training folds give way to equal ones.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.stats import stepup
from mtcli.stats.weights import allocation, evidence, ties, tuning
from mtcli.stats.weights.crossweight import scaled_to_mean_one
from mtcli.stats.weights.grenander import Majorants, accumulate, majorants
from mtcli.stats.weights.problem import Axis, Fit, Training
from mtcli.stats.weights.smoothing import smooth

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
# Pooling flattens peaks, and raising the weights to a power restores them.
_POWERS = (1.0, 1.4, 2.0)
_NEGLIGIBLE_SHARE = 0.05  # of the largest share; fitting the trials under it would only cost time
_NARROWEST_WIDTH = 0.5
_UNORDERED_WIDTHS = (8.0, 2.0, 0.5, 0.125)
_SWEEPS = 2
_FEWEST_DISCOVERIES = 0.7  # weights that find less in the other folds have shown no gain
# A trial that uses a covariate without evidence has a handicap of this many standard errors.
_DOUBT = 3.0


def learn(training: Training, sizes: Ints, widths: Sequence[float | None] | None = None) -> Fit:
    """Learn weights for a fold with `sizes` tests in its bins. A width of None is cross-validated."""
    given = [None] * len(training.axes) if widths is None else list(widths)
    parts = tuning.gather(training.counts)
    # The covariates are taken in the order of their evidence, so the order in which they were named plays no part.
    ranking = evidence.rank_covariates(parts, training)
    order = [each.axis for each in ranking]
    bins = np.arange(len(sizes)).reshape([axis.size for axis in training.axes]).transpose(order).ravel()
    ranked = replace(training, counts=parts.take(bins, axis=1), axes=tuple(training.axes[index] for index in order))
    ladders = [_ladder(training.axes[index], given[index]) for index in order]

    if None in given:
        weights, chosen, power = _learn_by_cross_validation(ranked, sizes[bins], ladders, ranking)
        record = _record(tuple(chosen[position] for position in np.argsort(order))) | {"power": round(power, 2)}
    else:
        weights = _learn_as_given(ranked, sizes[bins], tuple(ladder[0] for ladder in ladders))
        record = _record(tuple(width for width in given if width is not None))
    return Fit(weights[np.argsort(bins)], record)


def _learn_as_given(training: Training, sizes: Ints, widths: Widths) -> Floats:
    edges = training.grid.edges[: training.grid.cells_up_to(training.procedure.tau)]

    def fit(counts: Ints, sizes: Ints) -> Floats:
        pooled = smooth(accumulate(counts, len(edges)), training.axes, widths)
        thresholds = allocation.thresholds(majorants(pooled, edges), sizes, training.procedure)
        mean = (thresholds * sizes).sum() / max(sizes.sum(), 1)
        return _as_weights(thresholds, pooled, sizes) * mean  # thresholds again, now also for unseen bins

    if not any(widths):  # the paper's method, to the letter
        return fit(training.counts.sum(axis=0), sizes)
    return ties.flattened_if_tied(fit, training, sizes)


class _Tuned(NamedTuple):
    weights: Floats
    widths: Widths  # of the trial with the largest share
    power: float


class _Trial(NamedTuple):
    widths: Widths
    held_out_weights: Floats  # [part, bin]
    found: Floats  # [part, bin]
    handicap: float


def _learn_by_cross_validation(
    training: Training, sizes: Ints, ladders: list[list[float]], ranking: list[evidence.RankedCovariate]
) -> _Tuned:
    """Take the module's steps 1 to 6. The folds of `training` have been gathered into parts."""
    equal = _Tuned(np.ones(len(sizes)), tuple(ladder[0] for ladder in ladders), 1.0)
    doubted = [len(ladder) != 1 and not each.is_informative for ladder, each in zip(ladders, ranking, strict=True)]
    if doubted == [True]:
        return equal
    parts = tuning.thin_if_single(training.counts, training.rng)
    fitter = _Fitter(parts, training)
    trials = _search_widths(fitter, ladders, doubted)
    best = _best(trials)
    if all(map(math.isinf, best)):
        return equal
    shares = _shares(trials)
    chosen = [
        (share, trial) for share, trial in zip(shares, trials, strict=True) if share >= _NEGLIGIBLE_SHARE * shares.max()
    ]
    average = np.sum([share * fitter.weights(trial.widths, sizes) for share, trial in chosen], axis=0)
    held_out_average = np.sum([share * trial.held_out_weights for share, trial in chosen], axis=0)

    threshold = fitter.mean_threshold(best)
    found = [fitter.discoveries(held_out_average**power, threshold) for power in _POWERS]
    power = float((tuning.shares_by_score(found) * _POWERS).sum())
    weights = _floored(average**power, sizes)
    held_out = _floored(held_out_average**power, parts.sum(axis=2))

    if ties.has_ties(parts.sum(axis=(0, 1)), training.grid, threshold):
        flattening = ties.best_flattening(parts, held_out, training)
        if not flattening.kept:
            return equal
        weights = flattening.apply(weights, sizes)
    elif fitter.final_discoveries(held_out) < _FEWEST_DISCOVERIES:
        return equal
    return _Tuned(weights, best, power)


def _search_widths(fitter: "_Fitter", ladders: list[list[float]], doubted: list[bool]) -> list[_Trial]:
    """Search one axis at a time, from the middle of each ladder. The first trial is the smoothest of all."""
    smoothest = tuple(ladder[0] for ladder in ladders)
    middle = tuple(ladder[len(ladder) // 2] for ladder in ladders)
    threshold = fitter.mean_threshold(middle)
    trials: dict[Widths, _Trial] = {}

    def attempt(widths: Widths) -> _Trial:
        if widths not in trials:
            weights = fitter.held_out_weights(widths)
            is_used = np.isfinite(widths)
            handicap = _DOUBT * (is_used & doubted).any()
            trials[widths] = _Trial(widths, weights, fitter.discoveries(weights, threshold), handicap)
        return trials[widths]

    attempt(smoothest)
    best = middle  # covariates that say nothing alone may do so together
    for _ in range(_SWEEPS):
        for index, ladder in enumerate(ladders):
            best = _best([attempt((*best[:index], width, *best[index + 1 :])) for width in ladder])
    return list(trials.values())


def _shares(trials: list[_Trial]) -> Floats:
    return tuning.shares_by_score([trial.found for trial in trials], np.array([-trial.handicap for trial in trials]))


def _best(trials: list[_Trial]) -> Widths:
    return trials[_shares(trials).argmax()].widths


class _Fitter:
    """A training tally that is split into parts, coarsened and ready to be fitted at any widths."""

    def __init__(self, parts: Ints, training: Training) -> None:
        self._axes = training.axes
        self._procedure = training.procedure
        tau = self._procedure.tau
        lowest = _FLOOR * _FEWEST_NULLS / max(self._procedure.tests, 1)
        kept = tuning.coarse_edges(training.grid.edges, _FIT_BITS, lowest, tau)
        self._edges = training.grid.edges[kept]
        self._parts = accumulate(tuning.coarsen(parts, kept), len(kept))
        self._part_sizes = np.ascontiguousarray(self._parts[..., -1])
        self._whole = self._parts.sum(axis=0)
        self._least_mean = _FEWEST_NULLS / max(self._part_sizes.sum(), 1)

        kept = tuning.coarse_edges(self._edges, _TUNING_BITS, lowest, tau)
        self._tuning_edges = self._edges[kept]
        columns = np.append(kept, -1)
        self._without_part = self._whole.take(columns, axis=-1) - self._parts.take(columns, axis=-1)

    def mean_threshold(self, widths: Widths) -> float:
        """Estimate the weighted procedure's threshold for a test of weight 1."""
        fitted = majorants(smooth(self._whole, self._axes, widths), self._edges)
        return float(self._allocate(fitted, self._part_sizes.sum(axis=0))[1])

    def weights(self, widths: Widths, sizes: Ints) -> Floats:
        """Learn weights from all parts."""
        pooled = smooth(self._whole, self._axes, widths)
        fitted = majorants(pooled, self._edges)
        thresholds, mean = self._allocate(fitted, sizes)
        for multiple in _NEARBY_BUDGETS:
            thresholds += allocation.thresholds_with_mean(fitted, sizes, multiple * float(mean)) / multiple
        return _as_weights(thresholds, pooled, sizes)

    def held_out_weights(self, widths: Widths) -> Floats:
        """Learn weights [part, bin], each part's from the other parts."""
        if all(map(math.isinf, widths)):
            return np.ones(self._part_sizes.shape)
        pooled = smooth(self._without_part, self._axes, widths)
        fitted = majorants(pooled.reshape(-1, pooled.shape[-1]), self._tuning_edges)
        return _as_weights(self._allocate(fitted, self._part_sizes)[0], pooled, self._part_sizes)

    def discoveries(self, held_out_weights: Floats, threshold: float) -> Floats:
        weights = _floored(held_out_weights, self._part_sizes)
        return tuning.held_out_discoveries(self._parts, self._edges, weights, threshold)

    def final_discoveries(self, held_out_weights: Floats) -> float:
        """Count what the procedure itself finds in the training folds."""
        inner = replace(self._procedure, tests=int(self._part_sizes.sum()))
        cumulative = self._parts.reshape(held_out_weights.size, -1)
        return stepup.expected_discoveries(cumulative, self._edges, held_out_weights.ravel(), inner)

    def _allocate(self, fitted: Majorants, sizes: Ints | Floats) -> tuple[Floats, Floats]:
        """Return the procedure's thresholds and their mean. If they are too strict, use a larger budget."""
        thresholds = allocation.thresholds(fitted, sizes, self._procedure)
        means = (thresholds * sizes).sum(axis=-1) / np.maximum(sizes.sum(axis=-1), 1)
        is_too_strict = means < self._least_mean
        if is_too_strict.any():
            larger = allocation.thresholds_with_mean(fitted, sizes, self._least_mean)
            thresholds = np.where(is_too_strict[..., None], larger, thresholds)
        return thresholds, np.maximum(means, self._least_mean)


def _ladder(axis: Axis, given: float | None) -> list[float]:
    """List the widths to try, widest first, so that a tie goes to the smoother one."""
    if given is not None:
        return [given]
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
    return np.where(seen, scaled_to_mean_one(thresholds, sizes * seen), 1.0)


def _floored(weights: Floats, sizes: Ints | Floats) -> Floats:
    return (1 - _FLOOR) * scaled_to_mean_one(weights, sizes) + _FLOOR


def _record(widths: Widths) -> dict[str, object]:
    return {"smooth": ["inf" if math.isinf(width) else float(width) for width in widths]}
