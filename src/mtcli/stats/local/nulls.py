"""Each group's empirical null, and whether a null fits, from the centre of the z-values."""

import math

import numpy as np

from mtcli.arrays import Floats
from mtcli.stats.local import centre
from mtcli.stats.local.centre import EmpiricalNull
from mtcli.stats.local.density import Nodes
from mtcli.stats.local.groups import FEWEST_TESTS

# Windows, in sds. A narrow one holds fewer effects, and a wide one gives a steadier fit.
_NARROW = 1.25
_WIDE = 2.0
# Effects of ±2 in 30% of the tests widen the narrow fit to just under this.
_WIDEST_FROM_SIGNAL = 1.25
_FEWEST_FOR_SHAPE = 2000  # fewer tests do not show a peak or a flat top
_MATERIAL_MISFIT = 0.012
_MATERIAL_ZEROS = 0.02
_WIDENING_BY_ZEROS = 0.4  # matches a thresholded normal's tails near p = 0.001, for up to 90% of zeros


def estimate(counts: Floats, nodes: Nodes) -> EmpiricalNull | None:
    """A group's empirical null. None unless the tests are enough and the nodes can hold and resolve it."""
    levelled = centre.without_piles(counts)
    if levelled.sum() < FEWEST_TESTS:
        return None
    reach = float(np.clip(4.3 * levelled.sum() ** -0.113, _NARROW, _WIDE))  # narrows as the tests allow
    null = centre.fit(levelled, nodes, reach)
    if null is None or abs(null.mean) + 7 * null.sd > nodes.high or null.sd < 5 * nodes.step:
        return None
    zeros = (counts - levelled)[np.abs(nodes.values).argmin()] / counts.sum()
    if zeros < _MATERIAL_ZEROS or null.sd >= 1:
        return null
    # Zeros may be what a threshold left of the middle of N(0, 1), as with DESeq2's lfcThreshold. The rest then has
    # heavier tails than its centre shows, though never heavier than N(0, 1).
    wide = centre.fit(levelled, nodes, _WIDE) or null
    return null._replace(sd=min(max(wide.sd, null.sd) * (1 + _WIDENING_BY_ZEROS * zeros), 1.0))


def cautious_sds(fits: list[EmpiricalNull]) -> Floats:
    """Each group's sd, shrunk to the common one as far as they differ by chance, and widened for its error.

    Most discoveries would otherwise come from the groups whose null happened to look narrow.
    """
    logs = np.log([fit.sd for fit in fits])
    noise = np.square([fit.error for fit in fits])
    weights = 1 / noise
    between = 0.0
    if len(fits) > 1:  # DerSimonian and Laird's estimate of the true variance between groups
        scatter = weights @ (logs - np.average(logs, weights=weights)) ** 2
        between = max(scatter - (len(fits) - 1), 0) / (weights.sum() - weights @ weights / weights.sum())
    weights = 1 / (noise + between)
    trust = between / (noise + between)
    common = np.average(logs, weights=weights) + 0.5 / math.sqrt(weights.sum())
    return np.exp(trust * logs + (1 - trust) * common + np.sqrt(trust * noise))


def is_normal(fit: EmpiricalNull, groups: int) -> bool:
    """Whether the centre is one normal curve that holds most of the tests."""
    by_chance = math.sqrt((1.5 + math.log(groups) / 4) / fit.tests)
    # A narrow peak with broad shoulders is more likely two kinds of nulls than a quarter of the tests with effects.
    least_share = 0.75 if fit.sd < 0.9 else 0.5
    return fit.misfit < _MATERIAL_MISFIT + by_chance and fit.share * math.exp(3 * fit.error) > least_share


def too_wide(counts: Floats, nodes: Nodes) -> float | None:
    """The sd of the centre, if it is one normal curve about 0 and clearly wider than N(0, 1).

    Dense signal widens the centre too, but mostly shifts it, or leaves a peak of nulls, or flattens its top.
    """
    if counts.sum() < _FEWEST_FOR_SHAPE:
        return None
    counts = centre.without_piles(counts)
    inner = centre.fit(counts, nodes, _NARROW)
    outer = centre.fit(counts, nodes, _WIDE)
    if inner is None or outer is None:
        return None
    is_wide = min(inner.least_sd(2.5), outer.least_sd(2.5)) > _WIDEST_FROM_SIGNAL
    is_shifted = abs(outer.mean) > outer.sd / 4
    is_peaked = outer.sd > 1.05 * inner.sd * math.exp(1.5 * inner.error)
    is_flat = outer.share > 1.005 + 1 / math.sqrt(outer.tests)
    if is_wide and not (is_shifted or is_peaked or is_flat):
        return outer.sd
    return None
