"""From a group's weighted p-values q = p / w, where w averages 1 in the group, to the groups and members chosen.

With n tests in rising order of q, Simes's p-value of the group is the least n·q_(k)/k, and Bonferroni's is n·q_(1).
A test whose own p-value exceeds α gets q = ∞ before anything is chosen. That only raises the group's p-value,
which therefore stays valid.
"""

from typing import NamedTuple

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.runtime.jit import kernel
from mtcli.stats import stepup, storey
from mtcli.stats.weights.problem import Procedure


class WithinGroups:
    """BH within each group. Call it on slabs in the order of `ExternalSort`; `ranks` counts the tests to come."""

    def __init__(self, sizes: Ints, ranks: Ints, levels: Floats) -> None:
        self._sizes = sizes.astype(np.float64)
        self._ranks = ranks.copy()
        self._levels = levels
        self.simes = np.ones(len(sizes))
        self.chosen = np.zeros(len(sizes), np.int64)  # at the group's level

    def __call__(self, q: Floats, groups: Ints, tests: Ints) -> None:
        """Entry i stands for tests[i] tests."""
        _step_up(q, groups, tests, self._sizes, self._levels, self._ranks, self.simes, self.chosen)


@kernel
def _step_up(
    q: Floats,
    groups: Ints,
    tests: Ints,
    sizes: Floats,
    levels: Floats,
    ranks: Ints,
    simes: Floats,
    chosen: Ints,
) -> None:
    for entry in range(len(q) - 1, -1, -1):
        group = groups[entry]
        adjusted = sizes[group] / ranks[group] * q[entry]
        simes[group] = min(simes[group], adjusted)
        if chosen[group] == 0 and adjusted <= levels[group]:
            chosen[group] = ranks[group]
        ranks[group] -= tests[entry]


def bonferroni(least_q: Floats, sizes: Ints) -> Floats:
    return np.minimum(least_q * sizes, 1.0)


class GroupPValues(NamedTuple):
    """Each group's p-value."""

    deciding: Floats  # without the tests whose own p-value exceeds α, wherever the group could be discovered
    of_all_tests: Floats


def adjust(p_values: GroupPValues, procedure: Procedure, storey_tau: float | None) -> tuple[Floats, float | None]:
    """The groups' adjusted p-values, and with `storey_tau` their estimated share of nulls."""
    p = p_values.deciding
    share = None
    if storey_tau is not None:
        share = storey.null_share(1, int((p_values.of_all_tests > storey_tau).sum()), len(p), storey_tau)
        p = np.where(p > storey_tau, np.inf, p * share)
    if procedure.method == "bonferroni" or not len(p):
        return stepup.bonferroni_adjusted(p, procedure), share
    order = np.argsort(p)
    adjusted = np.empty(len(p))
    adjusted[order] = stepup.StepUp(procedure, len(p))(p[order])
    return adjusted, share


def member_level(alpha: float, chosen_groups: int, groups: int) -> float:
    """Benjamini and Bogomolov's α·R/M. The slack keeps rounding from leaving a chosen group without a member."""
    return stepup.SLACK * alpha * chosen_groups / max(groups, 1)


def member_bars(level: float, chosen: Ints, sizes: Ints) -> Floats:
    """The q up to which BH at this level chooses a group's members. With none chosen, the q that one would need."""
    return level * np.maximum(chosen, 1) / sizes
