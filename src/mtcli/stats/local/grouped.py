"""The local fdr within each of several groups (Clfdr): puts p-values or z-values on the axis of `shrinkage`."""

import math

import numpy as np

from mtcli.arrays import Floats
from mtcli.stats import storey
from mtcli.stats.local import density, shrinkage
from mtcli.stats.local.density import Nodes
from mtcli.stats.pgrid import PGrid

_CENTRE_WIDTH = 0.5  # of the smooth window in which z-values are taken for nulls, in sds


def of_p_values(counts: Floats, grid: PGrid, adaptive: bool, ordered: int) -> tuple[Floats, Floats]:
    """The local fdr by [group, cell], and each group's share of nulls: Storey's, if `adaptive`."""
    uppers = np.append(grid.edges, 1.0)
    widths = np.diff(uppers, prepend=0)
    is_large = uppers > storey.DEFAULT_TAU
    shares = np.ones(len(counts))
    if adaptive:
        shares = (1 + counts[:, is_large].sum(axis=1)) / (np.maximum(counts.sum(axis=1), 1) * widths[is_large].sum())
    evidence = np.where(is_large, 0, np.sqrt(-2 * np.log(uppers)))  # near |z|, and needs no scipy
    return _on_axis(counts, widths, evidence, shares, ordered), np.minimum(shares, 1)


def of_z_values(
    counts: Floats, nodes: Nodes, means: Floats, sds: Floats, adaptive: bool, ordered: int
) -> tuple[Floats, Floats]:
    """The local fdr by [group, node], given each group's null, and its share of nulls, read from the centre."""
    z = (nodes.values - means[:, None]) / sds[:, None]
    null = density.normal(z)
    null /= null.sum(axis=1, keepdims=True)
    shares = np.ones(len(counts))
    if adaptive:
        window = np.exp(-0.5 * (z / _CENTRE_WIDTH) ** 2)
        of_a_null = _CENTRE_WIDTH / math.hypot(1, _CENTRE_WIDTH)
        shares = (1 + (counts * window).sum(axis=1)) / (np.maximum(counts.sum(axis=1), 1) * of_a_null)
    return _on_axis(counts, null, z, shares, ordered), np.minimum(shares, 1)


def _on_axis(counts: Floats, null: Floats, evidence: Floats, shares: Floats, ordered: int) -> Floats:
    """Move the cells to the axis of evidence, estimate the local fdrs there, and give each cell its own.

    `null` is the chance that a null falls in each cell. It and `evidence` broadcast to `counts`.
    """
    axis = shrinkage.evidence_axis(len(counts))
    nearest = np.rint((np.clip(evidence, axis.low, axis.high) - axis.low) / axis.step).astype(np.int32)
    nodes = np.broadcast_to(nearest, counts.shape)

    def moved(table: Floats) -> Floats:
        rows = zip(nodes, np.broadcast_to(table, counts.shape), strict=True)
        return np.array([np.bincount(to, row, axis.count) for to, row in rows], np.float64)

    return np.take_along_axis(shrinkage.local_fdrs(moved(counts), moved(null), axis, shares, ordered), nodes, axis=1)
