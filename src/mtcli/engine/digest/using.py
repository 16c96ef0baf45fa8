"""Answers from a digest, where it has them."""

from dataclasses import dataclass, replace

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.engine.digest.counts import Counts, CountsByLabel
from mtcli.engine.digest.slots import Slots
from mtcli.engine.scan import Scan
from mtcli.engine.tally import Layout, tally
from mtcli.stats.pgrid import PGrid


@dataclass(frozen=True)
class Digest:
    slots: Slots
    kept: Scan  # of the kept tests alone
    counts: list[Counts | CountsByLabel]  # that add up; none if nothing was counted

    def has_all_up_to(self, reach: float | Floats, layout: Layout | None = None) -> bool:
        """Whether every test with p ≤ `reach` was kept. With the `layout`, `reach` may be given for each bin."""
        kept_up_to, reach = self.slots.kept_up_to, np.minimum(reach, 1.0)
        if layout is None or self.slots.bins is None or not np.ndim(reach):
            return bool(np.max(reach) <= kept_up_to.min())
        spans = zip(*self.slots.spans(layout.covariates[0]), kept_up_to, strict=True)
        return all(reach[first : last + 1].max(initial=0) <= up_to for first, last, up_to in spans)

    def take_tally(self, layout: Layout, grid: PGrid) -> Ints | None:
        """Counts by [fold, bin, cell], or None if they cannot be told. The digest's own are let go of."""
        counts, self.counts[:] = list(self.counts), []
        own_edges = self.slots.grid.edges
        if not counts or not np.isin(grid.edges[grid.edges >= own_edges[0]], own_edges).all():
            return None
        firsts = lasts = np.zeros(1, np.int64)
        if layout.covariates:
            firsts, lasts = self.slots.spans(layout.covariates[0])
        is_counted = np.arange(len(own_edges)) > self.slots.kept_cells[:, None]  # the others were kept
        places = (firsts[:, None] * grid.cells + grid.cell_of(own_edges))[is_counted]
        is_unsure = np.broadcast_to((firsts != lasts)[:, None], is_counted.shape)[is_counted]
        total = np.zeros((*layout.shape, grid.cells), np.int64)
        for each in counts:
            for fold, plane in each.by_fold(layout.folds):
                found = plane[is_counted.ravel()]
                if found[is_unsure].any():
                    return None
                np.add.at(total[fold].reshape(-1), places, found)
        del counts
        # Its batches are so short that more threads would only wait for each other.
        return total + tally(self.kept.with_resources(replace(self.kept.resources, threads=1)), layout, grid)
