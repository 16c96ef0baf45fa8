"""Studies whose totals come as a table of cells, from which folds and bins are then made."""

from dataclasses import replace

import numpy as np

from mtcli.api import covariates as covariate_options
from mtcli.api import layout as layouts
from mtcli.api.totals.censored import CensoredStudy
from mtcli.arrays import Floats, Ints
from mtcli.engine.bins import BinRequest, NumericBins, choose_bins
from mtcli.engine.cells import Cells, snap_to_grid
from mtcli.engine.tally import Layout
from mtcli.errors import UsageError
from mtcli.stats.binning import MOST_BINS


class CelledStudy(CensoredStudy):
    cells: Cells
    edges: Floats | None = None  # the numeric cells' upper edges, if the user chose them
    hash_into: int | None = None

    def _request_bins(self) -> None:
        """Bins must be unions of cells, or rows and totals would be binned differently."""
        self._requests = covariate_options.bin_requests(self.reader.covariates, self.design.bins, self.design.breaks)
        if not self._requests or self.reader.covariates[0].categorical:
            return
        request = self._requests[0]
        if request.breaks is not None and self.edges is None:
            moved = tuple(snap_to_grid(np.array(request.breaks)).tolist())
            if moved != request.breaks:
                self.run.notes.warn(
                    "--breaks were lowered by under 0.4%, to edges of the grid that the shards were counted on. "
                    "For exact breaks, give them to mtcli censor."
                )
            self._requests = [BinRequest(breaks=moved)]
        elif request.breaks is not None and self.edges is not None:
            for edge in np.setdiff1d(request.breaks, self.edges)[:1]:
                raise UsageError(f"--breaks {edge:g} is no edge in {self.origin}. Choose among its edges.")
        elif request.bins is None and self.edges is not None and len(self.edges) <= MOST_BINS:
            self._requests = [BinRequest(breaks=tuple(self.edges[:-1].tolist()))]

    def _count_all(self) -> tuple[Layout, Ints]:
        run, design, census = self.run, self.design, self.cells.census()
        fold = run.resolved.get("fold_col")
        folds = None
        if design.has_folds:
            asked = self.hash_into if census.folds.overflowed and self.hash_into else design.folds
            folds = layouts.choose_folds(run, fold, census.folds, asked, design.seed)
        covariates = ()
        if design.has_covariates:
            (bins,) = choose_bins(census, run.resolved["covariate_col"], self._requests, 1, design.tests_per_bin)
            if isinstance(bins, NumericBins) and self.edges is not None and len(bins.breaks):
                on_edges = self.edges[np.searchsorted(self.edges, bins.breaks, side="right") - 1]
                bins = replace(bins, breaks=np.unique(on_edges))
            covariates = (bins,)  # type: ignore[assignment]
        layout = Layout(folds, covariates)
        return layout, self.cells.totals(layout)
