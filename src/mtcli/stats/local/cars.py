"""The CARS statistic, the chance that a test is null given T₁ and T₂: Cai, Sun and Wang's equation 3.4.

The paper divides two kernel estimates, which takes lone tests and ties for signal. Here the tests near each value of
T₂ are fitted as a mixture in T₁, and each test is judged by what the others show.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from mtcli.arrays import Flags, Floats, Ints
from mtcli.stats.local import density
from mtcli.stats.local.density import Nodes
from mtcli.stats.normal import two_sided

PRIMARY = Nodes(-12.0, 12.0, 481)
AUXILIARY_NODES = 401

# The mixture in T₁.
# No signal is fitted under 1: it could not be told from the null, and ties of low counts would pass for it.
_SIZES = np.array([1, 1.5, 2, 2.5, 3, 3.75, 4.5, 5.5, 6.5, 8, 10, 12])
# A t-statistic of few degrees of freedom, turned into z, spreads less around a large effect than around none.
_WIDTHS = np.array([1, 1, 0.85, 0.7, 0.7, 0.7, 0.7, 0.7, 0.7, 1, 1, 1])
_MEANS = np.concatenate([[0], _SIZES, -_SIZES])
_SDS = np.concatenate([[1], _WIDTHS, _WIDTHS])
_ROUNDS = 150
_PRIOR_NULLS = 2.0
_OWN_PULL = 1.5  # a test draws its neighbours into its bump, so that it weighs more than one test there
_NODES_IN_CELL = 5  # of T₁; smooth bumps are fitted as well on these wider cells

# The neighbourhoods of T₂, in each of which a mixture is fitted.
_REACHES = (400, 50, 25, 16, 8, 4)  # the bandwidths of T₂ that are tried, in nodes; the first ignores T₂
_BORROWED = 2.0  # tests' worth of the whole study in each neighbourhood, for where T₂ has few
_ANCHOR_PRICE = 0.7  # in log likelihood: what a mixture still gains from noise when a test is left out
_FULL_ANCHOR = 20  # tests; a mixture of fewer gains less

# Corrections to the fitted statistic.
_TIES_UP_TO = 2.0  # in |T₁|
_MOST_TIED = 0.15  # a share of the tests; the null has at most 0.06
_LONE_PRICE = 2.0  # times Bonferroni's adjusted p-value
_SPARSE_SCREEN = 0.5  # υ, on the local fdr of T₂


class CarsStatistic(NamedTuple):
    """The statistic at each pair of nodes, and what its fit chose."""

    values: Floats  # [t₁ node, t₂ node]
    bandwidths: tuple[float, float]  # T₁ is not smoothed, so the first is 0
    null_share: float


class _MixtureFit(NamedTuple):
    """A mixture in T₁ at each anchor. The anchors are every `reach`-th node of T₂."""

    reach: int
    tests: Floats  # [component, anchor]
    to_nodes: Floats  # [anchor, t₂ node], which interpolates
    score: float  # the log likelihood of each test under the fit to the others


def auxiliary_nodes(values: Floats, counts: Ints) -> Nodes:
    """The nodes of T₂. They span its histogram but for far outliers, which would leave the rest too few nodes."""
    is_finite = np.abs(values) < 1e100
    values = values[is_finite]
    counts = counts[is_finite]
    if len(values) < 2:
        return Nodes(-5.0, 5.0, AUXILIARY_NODES)
    lower, upper = values[np.searchsorted(np.cumsum(counts), np.array([0.01, 0.99]) * counts.sum())]
    room = 2 * (upper - lower) or values[-1] - values[0]
    return Nodes(max(values[0], lower - room), min(values[-1], upper + room), AUXILIARY_NODES)


def statistic(counts: Floats, auxiliary: Nodes, z: Floats, alpha: float, sparse: bool = False) -> CarsStatistic:
    """Estimate the statistic from counts [t₁ node, t₂ node].

    `z` are the nodes of T₁ on the scale on which nulls are standard normal.
    """
    edges = (z[1:] + z[:-1]) / 2
    starts = np.append(0, np.arange(_NODES_IN_CELL // 2 + 1, PRIMARY.count, _NODES_IN_CELL))
    cells = np.add.reduceat(counts, starts)
    chances = _component_chances(edges[starts[1:] - 1])
    occupied = cells.any(axis=1)
    fits = [_fit(cells[occupied], chances[occupied], reach) for reach in _REACHES]
    best = max(fits, key=lambda fit: fit.score)

    chances = _component_chances(edges)
    values = _local_fdr(best, chances)
    # Low counts give T₁ a few values, and T₂ tells which. So near them T₂ must not speak for a test.
    tied = _near_ties(counts, best.reach)
    values[:, tied] = np.maximum(values, _local_fdr(fits[0], chances))[:, tied]
    # The only signal of a study has no other to speak for it, and has to stand out by itself.
    alone = _LONE_PRICE * counts.sum() * two_sided(z)
    values = np.minimum(values, alone[:, None])
    if sparse:
        values[:, ~_stands_out(counts.sum(axis=0), auxiliary)] = 1
    null_counts = counts.sum(axis=0) * ((best.tests[0] / best.tests.sum(axis=0)) @ best.to_nodes)
    values = np.minimum(values * _understatement(values, counts, np.outer(chances[:, 0], null_counts), alpha), 1)
    return CarsStatistic(values, (0.0, float(best.reach * auxiliary.step)), float(null_counts.sum() / counts.sum()))


def _component_chances(edges: Floats) -> Floats:
    """The chance of each cell of T₁, by [cell, component], from the edges between cells. The null comes first."""
    z = (np.concatenate([[-np.inf], edges, [np.inf]])[:, None] - _MEANS) / _SDS
    # Each tail is taken from its own side, where it keeps its precision.
    return np.maximum(np.where(z[1:] < 0, np.diff(ndtr(z), axis=0), -np.diff(ndtr(-z), axis=0)), 1e-100)


def _fit(cells: Floats, chances: Floats, reach: int) -> _MixtureFit:
    """Fit a mixture at every `reach`-th node of T₂, in which tests count by their nearness."""
    nodes = np.arange(cells.shape[1])
    distance = (nodes - np.arange(0, len(nodes) - 1 + reach, reach)[:, None]) / reach
    nearness = np.exp(-0.5 * distance**2) + _BORROWED / cells.sum()
    tests = _mixture_by_em(cells @ nearness.T, chances)
    to_nodes = np.maximum(1 - np.abs(distance), 0)
    nulls, signals = _densities_without_own(tests, chances)
    # The floor keeps one outlier, which no fit foresees, from choosing the bandwidth.
    score = np.sum(cells * np.log((nulls + signals) @ to_nodes + 0.01 / cells.sum()))
    anchors = np.minimum(to_nodes @ cells.sum(axis=0) / _FULL_ANCHOR, 1).sum()
    return _MixtureFit(reach, tests, to_nodes, float(score - _ANCHOR_PRICE * anchors))


def _mixture_by_em(counts: Floats, chances: Floats) -> Floats:
    """How many of the tests [cell, column] each component holds, by [component, column]."""
    tests = np.full((len(_MEANS), counts.shape[1]), 0.1 / len(_MEANS))
    tests[0] = 1
    for _ in range(_ROUNDS):
        tests = tests * (chances.T @ (counts / (chances @ tests))) + 1e-30
        tests[0] += _PRIOR_NULLS
    return tests


def _densities_without_own(tests: Floats, chances: Floats) -> tuple[Floats, Floats]:
    """The density [cell, column] of the nulls and of the signals, as the other tests show it to one in that cell.

    Left in the fit, a lone extreme null makes a bump for itself and passes for a signal.
    """
    shares = chances[:, :, None] * tests / (chances @ tests)[:, None]
    others = np.maximum(tests[1:] - _OWN_PULL * shares[:, 1:], 0)
    nulls = tests[0] - shares[:, 0]
    total = nulls + others.sum(axis=1)
    return chances[:, :1] * nulls / total, np.einsum("ck,ckj->cj", chances[:, 1:], others) / total


def _local_fdr(fit: _MixtureFit, chances: Floats) -> Floats:
    nulls_at_anchors, signals_at_anchors = _densities_without_own(fit.tests, chances)
    nulls = nulls_at_anchors @ fit.to_nodes
    signals = signals_at_anchors @ fit.to_nodes
    return nulls / (nulls + signals)


def _near_ties(counts: Floats, reach: int) -> Flags:
    """The nodes of T₂ within `reach` of one whose tests crowd on three nodes of T₁, as no continuous statistic does."""
    central = counts[np.abs(PRIMARY.values) < _TIES_UP_TO]
    crowd = (central[:-2] + central[1:-1] + central[2:]).max(axis=0)
    allowed = _MOST_TIED * counts.sum(axis=0)
    tied = np.flatnonzero(crowd > allowed + 4 * np.sqrt(allowed) + 3)
    return np.asarray((np.abs(np.arange(counts.shape[1])[:, None] - tied) <= reach).any(axis=1))


def _stands_out(margin: Floats, auxiliary: Nodes) -> Flags:
    """The screen of equation 5.1: the nodes where T₂ is too dense for tests whose means are both 0."""
    bandwidth = density.silverman(margin, auxiliary)
    ordinary = margin.sum() * density.null_share(margin, auxiliary)
    expected = ordinary * density.normal(auxiliary.values, sd=math.hypot(1, bandwidth))
    return expected < _SPARSE_SCREEN * density.smoothed(margin, auxiliary, bandwidth)


def _understatement(values: Floats, counts: Floats, nulls: Floats, alpha: float) -> float:
    """The least factor on `values` that also keeps the expected nulls in the rejected cells under alpha.

    That number needs no model of the signals, so the error rate holds where the mixture fits them badly.
    """
    candidates = values < 1
    order = np.argsort(values[candidates], kind="stable")
    values = values[candidates][order]
    counts = counts[candidates][order]
    nulls = nulls[candidates][order]
    rejected = np.cumsum(counts)[counts > 0]
    claimed = np.cumsum(counts * values)[counts > 0]
    expected = np.cumsum(nulls)[counts > 0]
    holds = np.flatnonzero(np.maximum(claimed, expected) <= alpha * rejected)
    first_left = holds[-1] + 1 if len(holds) else 0
    if first_left == len(rejected):
        return 1.0
    return max(float((1 + 1e-9) * alpha * rejected[first_left] / claimed[first_left]), 1.0)
