"""--method block: each fold's reshaping function β, learned from the other folds.

For a distribution ν of counts, β(r) = ∫₀ʳ x dν(x), and test i is rejected if p_i ≤ α·w_i·β(R)/m. This is e-BH (Wang
and Ramdas 2022) on e_i = m/(α·r_i), where r_i is the least whole count at which test i passes. If a fold's own p-values
play no part in its ν, a null e_i has a mean of at most w_i (docs/block.md). So all that is chosen here bears on power
alone.

ν has mass 1 exactly when x ↦ β(1/x) is a density, and that density falls. So the β with the largest expected log β(R)
is Grenander's estimator for 1/R, under a forecast of the number of discoveries R.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mtcli.arrays import Codes, Floats, Ints
from mtcli.stats import stepup
from mtcli.stats.weights.grenander import majorants
from mtcli.stats.weights.problem import Procedure, harmonic

FEWEST_DISCOVERIES = 10  # in the other folds; with fewer, β is BY's
USUAL_EFFICIENCY = 0.75  # β(R)/R
_BY_SHARE = 0.02  # of ν; whatever the forecast, the rule finds all that BY finds at this share of alpha
_STEPS_PER_OCTAVE = 4
_LEAST_BETA = 2.0**-8
_ROUNDS = 60

# The forecast's errors, on the scale of log R.
_LEAST_ERROR = 0.03
_COUNTING_ERROR = 1.2  # over the root of the count
_OPTIMISM = 1.5  # likewise: weights do best on the folds that they were learned from
_USUAL_VARIATION = 0.2  # of the rate of discoveries between folds; it counts as one more fold
# The chances that the forecast fails altogether. The fewer the discoveries elsewhere, the likelier a fold holds most.
_FAR_FEWER = 0.03
_FAR_MORE = 0.65
_FAR_MORE_DECAY = -0.31
_MOST_TIMES_MORE = 1e4


@dataclass(frozen=True)
class Reshaping:
    """A fold's distribution ν. It is BY's with the share `by_share`, and has `masses` at the rising `counts`."""

    by_share: float = 1.0
    counts: Floats = field(default_factory=lambda: np.empty(0))
    masses: Floats = field(default_factory=lambda: np.empty(0))

    def beta(self, discoveries: float, tests: int) -> float:
        """The reshaped number of discoveries, β(r) = ∫₀ʳ x dν(x)."""
        steps = (self.counts * self.masses)[self.counts <= discoveries]
        return self.by_share * discoveries / harmonic(max(tests, 1)) + float(steps.sum())

    def corners(self, tests: int) -> tuple[Floats, Floats]:
        """The points r and β(r), at 0 and at the foot and the top of each step."""
        counts = np.append(0.0, np.repeat(self.counts, 2))
        steps = np.repeat(np.append(0.0, np.cumsum(self.counts * self.masses)), 2)[:-1]
        return counts, self.by_share * counts / harmonic(max(tests, 1)) + steps


class Forecast(NamedTuple):
    """The number of discoveries that the other folds lead one to expect."""

    discoveries: float  # R, over all folds
    elsewhere: float  # in the other folds
    error: float  # of log R


def ladder(tests: int) -> Floats:
    """The values of β at which the other folds' discoveries are counted."""
    steps = math.ceil(_STEPS_PER_OCTAVE * math.log2(max(tests, 1) / _LEAST_BETA))
    return _LEAST_BETA * 2 ** (np.arange(steps + 1) / _STEPS_PER_OCTAVE)


def forecast(along_ladder: Floats, sizes: Ints, tests: int, efficiency: float) -> Forecast:
    """Forecast R from the other folds: their `sizes`, and their discoveries `along_ladder` [fold, step]."""
    along_ladder = along_ladder[sizes > 0]
    shares = sizes[sizes > 0] / max(tests, 1)
    if not len(shares):
        return Forecast(0.0, 0.0, 1.0)
    seen = shares.sum()
    by_fold = along_ladder[:, -1]
    for _ in range(_ROUNDS):
        previous = by_fold.sum()
        discoveries = previous / seen
        # A fold that holds most of the signal expects too little itself, and gets a threshold nearer BY's.
        expected = np.array([discoveries])
        if len(shares) > 1:
            expected = (previous - by_fold) / (seen - shares)
        betas = np.maximum(efficiency * np.minimum(expected, discoveries), discoveries / harmonic(tests))
        by_fold = _interpolated(along_ladder, betas)
        if by_fold.sum() >= 0.999 * previous:
            break
    elsewhere = float(by_fold.sum())
    if elsewhere < FEWEST_DISCOVERIES:
        return Forecast(elsewhere / seen, elsewhere, 1.0)
    rates = by_fold / elsewhere / (shares / seen)
    variation = (_USUAL_VARIATION**2 + len(shares) * np.average((rates - 1) ** 2, weights=shares)) / len(shares)
    variance = _LEAST_ERROR**2 + _COUNTING_ERROR**2 * (1 - seen + 0.25) / elsewhere + (1 - seen) ** 2 * variation / seen
    return Forecast(elsewhere / seen, elsewhere, math.sqrt(variance))


def _interpolated(along_ladder: Floats, betas: Floats) -> Floats:
    """Each fold's discoveries at its β, between two steps of the ladder."""
    position = np.minimum(_STEPS_PER_OCTAVE * np.log2(np.maximum(betas / _LEAST_BETA, 1)), along_ladder.shape[1] - 1)
    step = np.minimum(position.astype(np.int64), along_ladder.shape[1] - 2)
    folds = np.arange(len(along_ladder))
    return along_ladder[folds, step] + (position - step) * (along_ladder[folds, step + 1] - along_ladder[folds, step])


def reshape(weighted: Forecast, unweighted: Forecast, own_tests: int) -> Reshaping:
    """A fold's ν, from the other folds' forecasts with its weights and without."""
    if weighted.elsewhere < FEWEST_DISCOVERIES:
        return Reshaping()
    gain = math.log(weighted.discoveries / max(unweighted.discoveries, 1))
    centre = weighted.discoveries * math.exp(-np.clip(gain, 0, _OPTIMISM / math.sqrt(weighted.elsewhere)))
    fewest = max(min(weighted.elsewhere, unweighted.elsewhere, centre) / 3, 1.0)
    most = min(2 * centre + own_tests, _MOST_TIMES_MORE * centre)
    near = centre * np.exp(weighted.error * np.linspace(-5, 1, 25))
    counts = np.union1d(np.geomspace(fewest, most, 40), near[(near > fewest) & (near < most)])

    far_more = _FAR_MORE * (weighted.elsewhere / FEWEST_DISCOVERIES) ** _FAR_MORE_DECAY
    at_least = (
        (1 - _FAR_FEWER - far_more) * _student_tail(np.log(counts / centre) / weighted.error)
        + _FAR_FEWER * np.interp(np.log(counts), np.log([fewest, centre]), [1, 0])
        + far_more * np.interp(np.log(counts), np.log([centre, most]), [1, 0]) ** 2
    )
    _, lengths, betas, _ = majorants(np.append(at_least[::-1], at_least[0])[None], 1 / counts[::-1])
    counts = 1 / np.cumsum(lengths)[::-1]
    betas = betas[::-1]
    masses = np.diff(betas, prepend=0) / counts
    return Reshaping(_BY_SHARE, counts, masses * ((1 - _BY_SHARE) / masses.sum()))


def _student_tail(t: Floats) -> Floats:
    """The upper tail of Student's t with 4 degrees of freedom."""
    x = t / np.sqrt(4 + t**2)
    return 0.5 - x * (3 - x**2) / 4


def efficiency(reshaping: Reshaping, expected: Forecast, tests: int) -> float:
    """The ratio β(R)/R where R is expected: the rule then works as BH does at this multiple of alpha."""
    discoveries = max(expected.discoveries, 1)
    return reshaping.beta(discoveries, tests) / discoveries


def on_scale_of_by(q: Floats, folds: Codes, reshapings: Sequence[Reshaping], by: Procedure) -> Floats:
    """For each q = p/w, the value that needs as many discoveries to pass under BY as q needs under its fold's β.

    BY on these values is therefore the block rule, and gives its adjusted p-values.
    """
    scores = q.copy()
    for fold in np.flatnonzero(np.bincount(folds)).tolist():
        reshaping = reshapings[fold]
        members = np.flatnonzero(folds == fold)
        if len(reshaping.counts):
            counts, betas = reshaping.corners(by.tests)
            under_by = counts * (by.level / by.tests)
            under_beta = betas * (by.alpha / by.tests)
            with np.errstate(over="ignore"):
                beyond = np.maximum(q[members] - under_beta[-1], 0) / reshaping.by_share
            scores[members] = np.interp(q[members], under_beta, under_by) + beyond
    return scores


def times_by(reshapings: Sequence[Reshaping], discoveries: float, tests: int) -> Floats:
    """Each fold's threshold at this many discoveries, as a multiple of BY's."""
    discoveries = max(discoveries, 1)
    betas = np.array([reshaping.beta(discoveries, tests) for reshaping in reshapings])
    return betas / Reshaping().beta(discoveries, tests)


def thresholds(reshapings: Sequence[Reshaping] | None, procedure: Procedure, discoveries: float) -> Floats:
    """The threshold [fold, 1] of a weight of 1 at this many discoveries. Without `reshapings`, one serves all folds."""
    if reshapings is None:
        return np.array([[stepup.threshold(procedure, discoveries)]])
    betas = np.array([reshaping.beta(discoveries, procedure.tests) for reshaping in reshapings])
    return betas.reshape(-1, 1) * (procedure.alpha / max(procedure.tests, 1))
