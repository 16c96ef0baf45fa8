"""The default learner: pool neighbouring bins, take Grenander's estimator, and solve (47) or (48)."""

import math
from collections.abc import Sequence

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.stats import allocation, tuning
from mtcli.stats.grenander import accumulate, majorants
from mtcli.stats.problem import Axis, Fit, Training
from mtcli.stats.smoothing import smooth

Widths = tuple[float, ...]

_FIT_BITS = 2
_TUNING_BITS = 0
_FLOOR = 0.01
_FEWEST_NULLS = 2.0
_SMALLEST_SHARE = 0.05
_BAG = 0.0
_BUDGETS: tuple[float, ...] = (1.0,)
_STEP = 2.0
_SWEEPS = 2


def learn(training: Training, sizes: Ints, widths: Sequence[float | None] | None = None) -> Fit:
    """Weights for a fold with `sizes` tests in its bins. A width of None is chosen by cross-validation."""
    axes, procedure = training.axes, training.procedure
    given = [None] * len(axes) if widths is None else list(widths)
    lowest = procedure.level / max(procedure.tests, 1) / 16
    kept = tuning.coarse_edges(training.grid.edges, _FIT_BITS, lowest, procedure.tau)
    edges, counts = training.grid.edges[kept], tuning.coarsen(training.counts, kept)
    whole = accumulate(counts.sum(axis=0), len(edges))
    ladders = [_ladder(axis) if width is None else [width] for axis, width in zip(axes, given, strict=True)]
    best = tuple(ladder[len(ladder) // 2] for ladder in ladders)
    all_sizes = whole[:, -1]
    pilot = allocation.thresholds(majorants(smooth(whole, axes, best), edges), all_sizes, procedure)
    mean = max((pilot * all_sizes).sum() / all_sizes.sum(), _FEWEST_NULLS / all_sizes.sum())
    if None not in given:
        return Fit(_weights(smooth(whole, axes, best), edges, sizes, mean), _record(best))

    parts = accumulate(tuning.split(counts, training.rng), len(edges))
    few = tuning.coarse_edges(edges, _TUNING_BITS, mean / 64, procedure.tau)
    rest = np.ascontiguousarray((whole - parts)[..., np.append(few, -1)])
    found: dict[Widths, Floats] = {}
    inner = {}
    for _ in range(_SWEEPS):
        for index, ladder in enumerate(ladders):
            for width in ladder:
                trial = (*best[:index], width, *best[index + 1 :])
                if trial not in found:
                    pooled = smooth(rest, axes, trial)
                    weights = np.array(
                        [_weights(pooled[i], edges[few], parts[i, :, -1], mean) for i in range(len(parts))]
                    )
                    inner[trial] = weights.mean(axis=0)
                    found[trial] = tuning.held_out_discoveries(parts, edges, weights, mean)
            best = max(found, key=lambda trial: found[trial].sum())
    shares = tuning.shares_by_score(list(found.values()))
    result = np.zeros(len(sizes))
    for trial, share in zip(found, shares, strict=True):
        if share >= _SMALLEST_SHARE * shares.max():
            if _BAG < 1:
                result += share * (1 - _BAG) * _weights(smooth(whole, axes, trial), edges, sizes, mean)
            result += share * _BAG * inner[trial]
    return Fit(result, _record(best))


def _weights(pooled: Floats, edges: Floats, sizes: Ints | Floats, mean: float) -> Floats:
    fitted = majorants(pooled, edges)
    weights = sum(
        allocation.thresholds_with_mean(fitted, sizes, mean * b) / (mean * b) for b in _BUDGETS
    ) / len(_BUDGETS)
    weights = np.where(pooled[:, -1] > 0, weights, 1.0) + _FLOOR
    return weights * (sizes.sum() / max((weights * sizes).sum(), 1e-300))


def _ladder(axis: Axis) -> list[float]:
    if axis.size == 1:
        return [math.inf]
    if axis.ordered < 2:
        return [math.inf, 8.0, 2.0, 0.5, 0.125, 0.0]
    return [math.inf, *(0.5 * _STEP**i for i in reversed(range(int(math.log(axis.ordered, _STEP)) + 1))), 0.0]


def _record(widths: Widths) -> dict[str, object]:
    return {"smooth": ["inf" if math.isinf(width) else float(width) for width in widths]}
