"""Whether a covariate says anything about where the small p-values lie.

Weights learned from noise lose discoveries, and cross-validation is a blunt judge of noise: it counts only the few
tests near the threshold. The evidence here uses all small p-values. It is a Bayes factor against "they fall into
the bins in proportion to the bins' sizes", averaged over what counts as small and over simple alternatives.
"""

from typing import NamedTuple

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.stats.diagnostics.strata import margin, stratum_runs
from mtcli.stats.weights.problem import Axis, Training
from mtcli.stats.weights.tuning import coarsen, gather

_CONVINCING = 0.0  # a useless covariate's log Bayes factor exceeds it in about one fold of 20

_TINY = 1e-300

_CHANCE_ERRORS = 1.5  # so much disagreement between parts is put down to chance
_EXCESS_FACTOR = 3.0  # the rest counts threefold: it is roughly estimated, and clumps give counts a heavy tail

_LARGEST_SMALL = 0.25
_OCTAVES_APART = 2
_FEWEST_NULLS = 0.25  # expected under the lowest threshold
# Logarithms of the ratio between the rates of small p-values on the two sides of a step.
_CONTRASTS = np.outer([-1, 1], [0.15, 0.3, 0.6, 1.2, 2.4, 4.8]).ravel()
_MOST_STEPS = 24
# Unrelated groups each draw their rate from a log-normal law with one of these spreads.
_SPREADS = np.array([0.1, 0.3, 0.7, 1.5])
_NORMAL_NODES = np.linspace(-3, 3, 7)
_NORMAL_MASSES = np.exp(-(_NORMAL_NODES**2) / 2) / np.exp(-(_NORMAL_NODES**2) / 2).sum()


class RankedCovariate(NamedTuple):
    axis: int
    log_factor: float

    @property
    def is_informative(self) -> bool:
        return self.log_factor > _CONVINCING


def rank_covariates(parts: Ints, training: Training) -> list[RankedCovariate]:
    """Weigh the evidence for each covariate alone, and list them from the strongest down.

    `parts` [part, bin, cell] are independent shares of the training tally.
    """
    axes = training.axes
    sizes = parts.sum(axis=2).astype(np.float64)
    cells = coarsen(parts, _threshold_cells(training, float(sizes.sum())))
    small = np.cumsum(cells[..., :-1], axis=2, dtype=np.float64)
    small = small[..., np.diff(small.sum(axis=(0, 1)), prepend=0) > 0]  # the other thresholds say nothing new
    if not small.size:
        return [RankedCovariate(index, -np.inf) for index in range(len(axes))]
    margins = [(margin(small, axes, index, at=1), margin(sizes, axes, index, at=1)) for index in range(len(axes))]
    factors = [_log_bayes_factor(found, tests, axis) for (found, tests), axis in zip(margins, axes, strict=True)]
    # The counts themselves break a draw, so that the order of the axes never does.
    order = sorted(range(len(axes)), key=lambda index: (-factors[index], [each.tobytes() for each in margins[index]]))
    return [RankedCovariate(index, factors[index]) for index in order]


def strongest(training: Training) -> RankedCovariate:
    return rank_covariates(gather(training.counts), training)[0]


def _threshold_cells(training: Training, tests: float) -> Ints:
    """The cells at whose upper edges small p-values are counted."""
    highest = min(_LARGEST_SMALL, training.cut)
    tau = training.procedure.tau
    octaves = np.arange(0, max(np.log2(highest * max(tests, 1) / _FEWEST_NULLS), 1), _OCTAVES_APART)
    points = np.append(highest / 2**octaves, [tau] if tau < 1 else [])  # some learners see nothing under τ
    return np.unique(np.maximum(np.searchsorted(training.grid.edges, points, side="right") - 1, 0))


def _log_bayes_factor(small: Floats, sizes: Floats, axis: Axis) -> float:
    """`small` [part, bin, threshold] counts the p-values under each threshold, of `sizes` [part, bin] tests.

    If the covariate says nothing, they fall into the bins in proportion to the bins' sizes.
    """
    tests = sizes.sum(axis=0)
    if np.count_nonzero(tests) < 2:
        return -np.inf
    counts = small.sum(axis=0) / _dispersion(small, sizes, axis)
    shares = tests[:, None] / tests.sum()
    alternatives = [_unrelated_groups(counts, shares, axis)]
    if np.count_nonzero(tests[: axis.ordered]) > 1:
        alternatives.append(_steps(counts[: axis.ordered], shares[: axis.ordered]))
    return _log_mean_exp(np.array(alternatives))


def _dispersion(small: Floats, sizes: Floats, axis: Axis) -> Floats:
    """The variance of each threshold's counts over that of Poisson's law.

    Linked tests come in clumps, which shows as disagreement between the parts on how the bins compare.
    """
    binomial = np.maximum(1 - small.sum(axis=(0, 1)) / sizes.sum(), 0.5)
    starts = [run.start for run in stratum_runs(sizes.sum(axis=0), axis)]
    found = np.add.reduceat(small, starts, axis=1)
    tests = np.add.reduceat(sizes, starts, axis=1)[..., None]
    expected = tests * found.sum(axis=0) / np.maximum(tests.sum(axis=0), 1)
    expected *= found.sum(axis=1, keepdims=True) / np.maximum(expected.sum(axis=1, keepdims=True), _TINY)
    pearson = ((found - expected) ** 2 / np.maximum(expected, _TINY)).sum(axis=(0, 1))
    in_parts, in_strata = (np.count_nonzero(found.sum(axis=other), axis=0) for other in (1, 0))
    freedom = np.maximum((in_parts - 1) * (in_strata - 1), 1)
    excess = pearson / freedom - binomial * (1 + _CHANCE_ERRORS * np.sqrt(2 / freedom))
    dispersion = binomial + _EXCESS_FACTOR * np.maximum(excess, 0)
    if len(small) > 1:
        return np.where(in_parts > 1, dispersion, found.sum(axis=(0, 1)))  # what one part alone has may be one clump
    return dispersion


def _steps(counts: Floats, shares: Floats) -> float:
    """Return the log of the mean multinomial likelihood ratio of rates that step up or down at one bin.

    Automatic bins shrink toward the tails, so the steps crowd there too.
    """
    bins = len(counts)
    starts = np.unique(np.linspace(1, bins - 1, _MOST_STEPS).round())
    is_after_step = np.arange(bins) >= starts[:, None]
    log_rates = (_CONTRASTS[:, None, None] * is_after_step).reshape(-1, bins)
    mean_rates = np.exp(log_rates) @ shares / shares.sum(axis=0)
    return _log_mean_exp(log_rates @ counts - np.log(mean_rates) * counts.sum(axis=0))


def _unrelated_groups(counts: Floats, shares: Floats, axis: Axis) -> float:
    """Return the same for a random rate in each unordered bin and each run of 1, 2, 4, … ordered bins."""
    rates = np.exp(_SPREADS[:, None] * _NORMAL_NODES)
    rates = (rates / (rates @ _NORMAL_MASSES)[:, None]).T[..., None, None]  # [node, spread, 1, 1], of mean 1
    ratios = []
    for doublings in range(max(axis.ordered.bit_length() - 1, 1)):
        starts = np.append(np.arange(0, axis.ordered, 2**doublings), np.arange(axis.ordered, axis.size))
        found = np.add.reduceat(counts, starts)
        expected = np.add.reduceat(shares, starts) * counts.sum(axis=0)
        poisson = found * np.log(rates) - expected * (rates - 1)  # [node, spread, group, threshold]
        top = poisson.max(axis=0)
        ratios.append((top + np.log(np.tensordot(_NORMAL_MASSES, np.exp(poisson - top), 1))).sum(axis=1))
    return _log_mean_exp(np.array(ratios))


def _log_mean_exp(values: Floats) -> float:
    return float(values.max() + np.log(np.exp(values - values.max()).mean()))
