"""The CARS statistic as Cai, Sun and Wang estimate it, by kernels, from counts [t₁ node, t₂ node].

It follows rare signals too eagerly to test with. For weights that is safe, as they serve only the other folds.
"""

import math

import numpy as np

from mtcli.arrays import Floats
from mtcli.stats.local import density
from mtcli.stats.local.cars import PRIMARY
from mtcli.stats.local.density import Nodes

_SCREEN = 0.9  # τ of section 5.1, on the local fdr of t₁
_LEAST_SCREEN = 0.3  # of the null's mass
_NESTED_SCREENS = np.linspace(1, 0.3, 8)  # as shares of that screen
_INTERESTING = 0.5
_FEWEST_INTERESTING = 30
_OWN_SHARE = 0.2


def statistic(counts: Floats, auxiliary: Nodes) -> Floats:
    """The estimate q̂(t₂)·f₁₀(t₁) / f̂(t₁, t₂) ∧ 1 at each pair of nodes: Cai, Sun and Wang's equation 3.12."""
    primary = counts.sum(axis=1)
    share = density.null_share(primary, PRIMARY)
    bandwidth = density.silverman(primary, PRIMARY)
    lfdr = _marginal_lfdr(primary, PRIMARY, share, bandwidth)
    h1, h2 = _bandwidths(counts, lfdr, auxiliary)
    # A screen that followed the noise in f̂ would pick the nodes that lack tests by chance, and undercount nulls.
    nulls = _null_counts(counts, _marginal_lfdr(primary, PRIMARY, share, 3 * bandwidth), auxiliary, h2)
    joint = _joint(counts, auxiliary, h1, h2)
    values = np.outer(density.normal(PRIMARY.values), nulls) / np.maximum(joint, 1e-13 * joint.max() + 1e-300)
    return np.minimum(values, 1.0)


def _marginal_lfdr(counts: Floats, nodes: Nodes, share: float, bandwidth: float) -> Floats:
    """The local fdr of t₁ alone (equation 3.1), not capped at 1. The null is widened as the kernel widens the tests."""
    expected = counts.sum() * share * density.normal(nodes.values, sd=math.hypot(1, bandwidth))
    return expected / np.maximum(density.smoothed(counts, nodes, bandwidth), 1e-9)


def _bandwidths(counts: Floats, lfdr: Floats, auxiliary: Nodes) -> tuple[float, float]:
    """The normal reference rule in two dimensions, on the tests that are likelier than not to be signals."""
    chosen = counts * (lfdr < _INTERESTING)[:, None]
    if chosen.sum() < _FEWEST_INTERESTING:
        chosen = counts
    factor = 1.06 * chosen.sum() ** (-1 / 6)
    # Signals of both signs would stretch t₁'s spread far past the null's, whose tail the kernel must not blur.
    h1 = factor * min(density.spread(chosen.sum(axis=1), PRIMARY), 1.0)
    h2 = factor * density.spread(chosen.sum(axis=0), auxiliary)
    return max(h1, PRIMARY.step), max(h2, auxiliary.step)


def _null_counts(counts: Floats, lfdr: Floats, auxiliary: Nodes, bandwidth: float) -> Floats:
    """The density of the nulls along t₂, in tests: m·q̂*(t₂).

    It is equation 3.11 on ever narrower screens of t₁, continued linearly to an empty one as in equation 3.13.
    """
    order = np.argsort(-lfdr, kind="stable")
    null_mass = np.cumsum(density.normal(PRIMARY.values[order]) * PRIMARY.step)
    widest = max(null_mass[max(int(np.count_nonzero(lfdr >= _SCREEN)) - 1, 0)], _LEAST_SCREEN)
    ends = np.searchsorted(null_mass, widest * _NESTED_SCREENS)
    masses = null_mass[ends]  # each stands where 1 − τ does for a screen of p-values
    screened = density.smoothed(np.cumsum(counts[order], axis=0)[ends], auxiliary, bandwidth) / masses[:, None]

    design = np.column_stack([np.ones(len(masses)), masses])
    to_intercept = np.linalg.solve((design.T * masses) @ design, design.T * masses)[0]
    contrast = to_intercept - np.eye(len(masses))[0]
    bias = -contrast @ screened
    # Nested screens share tests. Only the part of the bias that stands out from their noise is taken off.
    of_one_test = 1 / (2 * math.sqrt(math.pi) * bandwidth)
    variance = contrast @ (1 / np.maximum.outer(masses, masses)) @ contrast * screened[0] * of_one_test
    trusted = np.maximum(bias - np.sqrt(variance), 0)
    # Where no test was screened at all, the nulls are few, but not none.
    return np.maximum(np.maximum(screened[0] - trusted, screened[0] / 2), of_one_test / 2 / masses[0])


def _joint(counts: Floats, auxiliary: Nodes, h1: float, h2: float) -> Floats:
    """The joint density in tests: m times equation 3.10.

    Little of a test's own kernel is kept, as all of it lets a lone extreme null pass for a signal.
    """
    joint = density.smoothed(density.smoothed(counts, auxiliary, h2), PRIMARY, h1, axis=0)
    return np.maximum(joint - (1 - _OWN_SHARE) / (2 * math.pi * h1 * h2), _OWN_SHARE * joint)
