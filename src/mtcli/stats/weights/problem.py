"""What a weight learner is given and what it returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.stats.pgrid import PGrid

Method = Literal["bh", "by", "bonferroni"]
_EULER_GAMMA = 0.5772156649015329


def harmonic(m: int) -> float:
    """H_m = 1 + 1/2 + … + 1/m, the price that BY pays for any dependence."""
    if m < 1000:
        return math.fsum(1 / i for i in range(1, m + 1))
    return math.log(m) + _EULER_GAMMA + 1 / (2 * m) - 1 / (12 * m**2) + 1 / (120 * m**4)


@dataclass(frozen=True)
class Procedure:
    """The test that the weights are for."""

    method: Method
    alpha: float
    tests: int  # m, over all folds
    k: int = 1
    tau: float = 1.0  # nothing above it is rejected
    fixed: float | None = None  # Bonferroni's threshold, if it is given in place of α

    @property
    def level(self) -> float:
        """The α of problem (48): α for BH, α/H_m for BY."""
        return self.alpha / harmonic(max(self.tests, 1)) if self.method == "by" else self.alpha

    @property
    def bonferroni_threshold(self) -> float:
        """k_α = kα/m of problem (47)."""
        return self.fixed or self.k * self.alpha / max(self.tests, 1)


@dataclass(frozen=True)
class Axis:
    """One covariate's bins. The first `ordered` are neighbours on a line; the others have no order.

    A numeric covariate has at most one unordered bin, for missing values. A categorical one has only those.
    """

    size: int
    ordered: int


@dataclass(frozen=True)
class Training:
    """All that a learner may see when it weights one fold: the tally of the other folds."""

    counts: Ints  # [training fold, bin, cell]; bins run over the grid of `axes` in C order
    grid: PGrid
    axes: tuple[Axis, ...]
    procedure: Procedure
    rng: np.random.Generator  # seeded for this fold, whatever its p-values
    cut: float = 1.0  # the last cell holds the tests above it


@dataclass(frozen=True)
class Fit:
    """One fold's weights, on any scale, and what tuning chose on the way (for the summary)."""

    weights: Floats
    tuning: dict[str, object] = field(default_factory=dict)


LearnFunction = Callable[[Training, Ints], Fit]
