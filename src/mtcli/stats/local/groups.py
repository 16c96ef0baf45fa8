"""The local fdr of one group, from p-values or from z-values, and the pooling of groups too small for their own."""

import math
from typing import NamedTuple

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.stats import storey
from mtcli.stats.local import density
from mtcli.stats.local.density import Nodes
from mtcli.stats.pgrid import PGrid
from mtcli.stats.weights.grenander import accumulate, majorants

FEWEST_TESTS = 200
_LARGEST_Z = 40.0


class NormalNull(NamedTuple):
    """The share of nulls in a group, and the normal distribution of their z-values."""

    share: float
    mean: float = 0.0
    sd: float = 1.0


def pool_small(sizes: Ints) -> Ints:
    """Each group's pool. The small ones share the last."""
    is_small = sizes < FEWEST_TESTS
    return np.where(is_small, np.count_nonzero(~is_small), np.cumsum(~is_small) - 1)


def join_neighbours(sizes: Ints, fewest: float) -> Ints:
    """Each bin's pool, if runs of neighbours are joined until they have `fewest` tests."""
    pool_of = np.zeros(len(sizes), np.int64)
    pool = 0
    held = 0
    left = int(sizes.sum())
    for index, size in enumerate(sizes.tolist()):
        if held >= fewest and left >= fewest:
            pool += 1
            held = 0
        pool_of[index] = pool
        held += size
        left -= size
    return pool_of


def summed(counts: Ints | Floats, pool_of: Ints) -> Floats:
    """Add up the counts of each pool's groups, giving counts [pool, cell]."""
    pools = np.zeros((pool_of.max() + 1, counts.shape[1]))
    np.add.at(pools, pool_of, counts)
    return pools


def z_nodes(groups: int) -> Nodes:
    """The nodes at which z-values are counted. They are coarser for many groups, to keep the counts small."""
    count = 4001 if groups <= 500 else 1001
    return Nodes(-_LARGEST_Z, _LARGEST_Z, count)


def of_p_values(counts: Floats, grid: PGrid, adaptive: bool) -> tuple[Floats, NormalNull]:
    """The local fdr π̂₀ / f̂ in each cell of a tally, with Grenander's density and, if `adaptive`, Storey's π̂₀."""
    tests = int(counts.sum())
    share = 1.0
    if adaptive:
        large = counts[grid.cells_up_to(storey.DEFAULT_TAU) :].sum()
        share = min(storey.null_share(1, large, tests, storey.DEFAULT_TAU), 1.0)
    cumulative = accumulate(counts, len(grid.edges))
    fitted = majorants(cumulative[None], grid.edges)
    middles = grid.edges - np.diff(grid.edges, prepend=0) / 2
    slopes = fitted.slopes[np.searchsorted(np.cumsum(fitted.lengths), middles)]
    return np.append(share / np.maximum(slopes, share), 1.0), NormalNull(share)


def of_z_values(counts: Floats, nodes: Nodes, mean: float, sd: float, adaptive: bool) -> tuple[Floats, NormalNull]:
    """The local fdr π̂₀ f₀ / f̂ at each node, with a kernel density and, if `adaptive`, Jin and Cai's π̂₀."""
    share = 1.0
    if adaptive:
        share = density.null_share(counts, nodes, mean, sd)
    bandwidth = density.silverman(counts, nodes)
    observed = density.smoothed(counts, nodes, bandwidth)
    # The kernel widens the nulls too; against an unwidened f₀, their tails would pass for signal.
    expected = counts.sum() * share * density.normal(nodes.values, mean, math.hypot(sd, bandwidth))
    return np.minimum(expected / np.maximum(observed, 1e-300), 1.0), NormalNull(share, mean, sd)
