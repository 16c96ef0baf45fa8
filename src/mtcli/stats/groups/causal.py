"""Learns where in a group the signal lies, with each group counted once.

A group is non-null with chance π. One of its tests is then causal, chosen with a chance proportional to the
value v_b of its bin, and that test's p-value is Beta(a, 1). With n_gb tests of group g in bin b, whose
likelihood ratios a·p^(a − 1) add up to L_gb, the group's likelihood ratio is

    1 − π + π · Σ_b v_b L_gb / Σ_b v_b n_gb.

Linked tests leave its null mean at 1. log v is a sum over the covariates, and each term is a random walk
along that covariate's bins, whose step size is estimated too. The fit is by EM.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mtcli.arrays import Flags, Floats
from mtcli.stats.diagnostics.strata import margin
from mtcli.stats.weights.problem import Axis

SHAPE = 0.2  # a
FEWEST_GROUPS = 50
# The best weights for one Beta(a, 1) p-value to pass alone grow as its chance of being causal to this power.
POWER_FOR_ONE_TEST = 1 / (1 - SHAPE)
_MOST_ITERATIONS = 60
_CONVERGED = 0.02  # gain in log-likelihood, for every 1,000 groups or fewer
_PRECISIONS = (0.5, 1e4)  # of a step of the random walk
_UNORDERED_STEPS = 3.0  # an unordered bin lies this many steps from the average
_LONGEST_STEP = 2.0  # in log v
_SMALLEST_P = 1e-300
# Values are used only if they raise the log-likelihood by this much more than their degrees of freedom.
_CLEAR_GAIN = 2.0
_FLOOR = 0.02  # every bin keeps this weight, so that a very small p-value is found wherever it lies


class CausalFit(NamedTuple):
    values: Floats  # of each bin, averaging 1 over the tests
    chances: Floats  # the same before they are raised to a power, so in proportion to the chance of being causal
    non_null_share: float
    gain: float  # in log-likelihood, over equal values


def likelihood_ratio(p: Floats) -> Floats:
    return SHAPE * np.maximum(p, _SMALLEST_P) ** (SHAPE - 1)


def ratio_above(cut: float) -> float:
    """The likelihood ratio of a p-value that is known only to lie above `cut`."""
    if cut >= 1:
        return SHAPE
    return (1 - cut**SHAPE) / (1 - cut)


def fit(tests: Floats, ratios: Floats, is_used: Flags, axes: Sequence[Axis], power: float) -> CausalFit:
    """`tests` is n and `ratios` is L, both [group, bin]. Every group has a test. The values are raised to `power`.

    Only the groups that are `is_used` play a part, which spares copying them. It is quickest on Fortran's order.
    """
    bins = tests.shape[1]
    used = np.flatnonzero(is_used)

    def summed(factors: Floats, table: Floats) -> Floats:
        of_all = np.zeros(len(table))
        of_all[used] = factors
        return of_all @ table

    equal_share, equal_likelihood = _best_share((ratios.sum(axis=1) / tests.sum(axis=1))[used])
    walks = [_Walk(axis) for axis in axes]
    values = np.ones(bins)
    share = max(equal_share, 0.01)
    likelihood = -np.inf
    for _ in range(_MOST_ITERATIONS):
        totals = (tests @ values)[used]
        if_non_null = (ratios @ values)[used] / totals
        of_group = 1 - share + share * if_non_null
        previous = likelihood
        likelihood = float(np.log(of_group).sum())
        if abs(likelihood - previous) < _CONVERGED * max(len(used) / 1000, 1):
            break
        non_null = share * if_non_null / of_group
        causal = values * summed(share / (totals * of_group), ratios)  # expected causal tests in each bin
        exposure = summed(non_null / totals, tests)
        for index, walk in enumerate(walks):
            walk.improve(margin(causal, axes, index), margin(values * exposure, axes, index))
            values = _values(walks)
        share = float(non_null.mean())
    gain = likelihood - equal_likelihood
    if gain < sum(walk.degrees for walk in walks) + _CLEAR_GAIN:
        return CausalFit(np.ones(bins), np.ones(bins), equal_share, gain)
    sizes = is_used @ tests
    return CausalFit(_with_floor(values**power, sizes), _with_floor(values, sizes), share, gain)


def _with_floor(values: Floats, sizes: Floats) -> Floats:
    return (1 - _FLOOR) * values / np.average(values, weights=sizes) + _FLOOR


def _best_share(if_non_null: Floats) -> tuple[float, float]:
    """The π that maximises the likelihood, which is concave in it, and that maximum."""
    low = 0.0
    high = 1.0
    for _ in range(20):
        share = (low + high) / 2
        if ((if_non_null - 1) / (1 - share + share * if_non_null)).sum() > 0:
            low = share
        else:
            high = share
    return share, float(np.log(1 - share + share * if_non_null).sum())


class _Walk:
    """One covariate's term of log v."""

    def __init__(self, axis: Axis) -> None:
        self.logs = np.zeros(axis.size)
        self.degrees = 0.0
        self._precision = 1.0
        identity = np.eye(axis.size)
        steps = np.diff(identity[: axis.ordered], axis=0)
        apart = (identity[axis.ordered :] - 1 / axis.size) / _UNORDERED_STEPS
        self._penalty = steps.T @ steps + apart.T @ apart

    def improve(self, observed: Floats, expected: Floats) -> None:
        """A Newton step of the penalised Poisson fit, then Fellner and Schall's step for the precision."""
        penalty = self._precision * self._penalty
        inverse = np.linalg.inv(np.diag(expected + 1e-9) + penalty)
        step = inverse @ (observed - expected - penalty @ self.logs)
        self.logs += step * _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)
        self.logs -= self.logs.max()
        self.degrees = max(float(np.diag(inverse) @ expected) - 1, 0.0)
        roughness = float(self.logs @ self._penalty @ self.logs)
        self._precision = float(np.clip(self.degrees / max(roughness, 1e-12), *_PRECISIONS))


def _values(walks: Sequence[_Walk]) -> Floats:
    """The value of each bin, in C order over the covariates."""
    logs = np.zeros(1)
    for walk in walks:
        logs = np.add.outer(logs, walk.logs).ravel()
    return np.exp(np.maximum(logs, -100))
