"""A method as it would be without weights, and how much of its count a tally already settles."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mtcli.arrays import Codes, Flags, Floats, Ints
from mtcli.stats import classical, reshaping, stepup
from mtcli.stats.pgrid import PGrid
from mtcli.stats.reshaping import Reshaping
from mtcli.stats.stepup import SLACK
from mtcli.stats.weights.problem import Procedure, harmonic


class Undecided(NamedTuple):
    """`sure` tests have p ≤ `low` and are rejected. None above `high` is. Both bounds are given for each fold."""

    low: Floats
    high: Floats
    sure: int


@dataclass(frozen=True)
class EqualWeights:
    """A procedure at equal weights. Storey's factor and the block rule belong to the method, not to the weights."""

    procedure: Procedure
    null_shares: Floats | None = None  # one for all tests, or one for each fold
    reshapings: Sequence[Reshaping] | None = None
    steps_down: bool = False  # as Holm's procedure does

    @property
    def is_plain(self) -> bool:
        """Whether it is the classical procedure, and nothing else."""
        return self.null_shares is None and self.reshapings is None and self.procedure.tau == 1 and not self.steps_down

    @property
    def folds(self) -> int:
        """The number of folds that it treats apart."""
        return len(self.weights) if self.reshapings is None else len(self.reshapings)

    @property
    def weights(self) -> Floats:
        """Storey's factor, as the weight of each fold or of all."""
        return np.ones(1) if self.null_shares is None else 1 / self.null_shares

    def scores(self, p: Floats, folds: Codes) -> Floats:
        """The values on which the plain `procedure` makes this rule's decisions."""
        q = stepup.weighted(p, np.broadcast_to(self.weights, self.folds)[folds], self.procedure.tau)
        if self.reshapings is None:
            return q
        return reshaping.on_scale_of_by(q, folds, self.reshapings, self.procedure)

    def rejects(self, p: Floats, folds: Codes, discoveries: int) -> Flags:
        """Which tests are its discoveries, given their number of at least 1.

        The last discovery's own comparison parts them from the rest. It is rounded as when they were counted.
        """
        procedure = self.procedure
        scores = self.scores(p, folds)
        if self.steps_down:
            return scores * (procedure.tests - discoveries + 1) <= procedure.alpha
        if procedure.method == "bonferroni":
            return stepup.bonferroni_rejects(scores, procedure)
        factor = harmonic(procedure.tests) if procedure.method == "by" else 1.0
        return procedure.tests / discoveries * scores * factor <= procedure.alpha

    def thresholds(self, discoveries: int) -> Floats:
        """Each fold's largest rejected p-value at this many discoveries."""
        by_fold = reshaping.thresholds(self.reshapings, self.procedure, discoveries)[:, 0] * self.weights
        return np.minimum(by_fold, self.procedure.tau)

    def undecided(self, counts: Ints, grid: PGrid) -> Undecided:
        """From a tally [fold, cell]. Putting each p-value at the top of its cell, or the foot, bounds the count."""
        procedure = self.procedure
        if self.folds == 1:
            counts = counts.sum(axis=0, keepdims=True)
        reported = counts[:, :-1]
        folds = np.repeat(np.arange(self.folds, dtype=np.int32), len(grid.edges))
        at_tops = SLACK * self.scores(np.tile(grid.edges, self.folds), folds)
        is_sure = (at_tops <= self._threshold_of(at_tops, reported.ravel())).reshape(reported.shape)
        low = np.where(is_sure, grid.edges, -1.0).max(axis=1)
        sure = int(reported[is_sure].sum())
        if self.steps_down:
            high = classical.step_down_bound(counts[0], grid, procedure.tests, 1.0, procedure.alpha)
            return Undecided(low, np.array([min(high, 1.0)]), sure)
        at_feet = self.scores(np.tile(np.append(0.0, grid.edges[:-1]), self.folds), folds) / SLACK
        most = int(reported.ravel()[at_feet <= self._threshold_of(at_feet, reported.ravel())].sum())
        return Undecided(low, SLACK * self.thresholds(most + 1), sure)

    def _threshold_of(self, scores: Floats, tests: Ints) -> float:
        """The procedure's threshold, if entry i stands for tests[i] tests with that score."""
        if self.procedure.method == "bonferroni":
            return self.procedure.bonferroni_threshold
        order = np.argsort(scores)
        thresholds = np.cumsum(tests[order]) * stepup.threshold(self.procedure, 1)
        return float(thresholds[scores[order] <= thresholds].max(initial=0))
