"""Makes folds and bins from tests that were counted by cell, in a counts table or in shards."""

from dataclasses import replace

import numpy as np

from mtcli.arrays import Floats
from mtcli.engine.bins import Bins, NumericBins
from mtcli.engine.cell_counts import snap_to_grid
from mtcli.engine.key_columns import Covariate, KeyReader
from mtcli.engine.margins import Margins
from mtcli.engine.passes.tally import Layout
from mtcli.errors import UsageError
from mtcli.notes import Notes
from mtcli.stats.weights.binning import MOST_BINS
from mtcli.study.bins import BinRequest, choose_bins
from mtcli.study.columns.resolving import Columns
from mtcli.study.folds import choose_folds
from mtcli.study.plan import Design


def lay_out_cells(
    columns: Columns, reader: KeyReader, design: Design, margins: Margins, edges: Floats | None, origin: str
) -> Layout:
    """Chooses the folds and bins. `edges` are the numeric cells' upper edges, if the user chose them."""
    requests = design.bin_requests(reader.covariates)
    if requests and not reader.covariates[0].categorical:
        requests = [_on_cells(requests[0], edges, origin, columns.context.notes)]
    folds = choose_folds(columns, reader, design, margins)
    if not reader.covariates:
        return Layout(folds, ())
    return Layout(folds, (_bins(reader.covariates[0], margins, requests, edges, design),))


def _on_cells(request: BinRequest, edges: Floats | None, origin: str, notes: Notes) -> BinRequest:
    """Bins must be unions of cells, or rows and totals would be binned differently."""
    if request.breaks is None:
        if request.bins is None and edges is not None and len(edges) <= MOST_BINS:
            return BinRequest(breaks=tuple(edges[:-1].tolist()))
        return request
    if edges is not None:
        strays = np.setdiff1d(request.breaks, edges)
        if len(strays):
            raise UsageError(f"--breaks {strays[0]:g} is no edge in {origin}. Choose among its edges.")
        return request
    moved = tuple(snap_to_grid(np.array(request.breaks)).tolist())
    if moved != request.breaks:
        notes.warn(
            "--breaks were lowered by under 0.4%, to edges of the grid that the shards were counted on. "
            "For exact breaks, give them to mtcli censor."
        )
    return BinRequest(breaks=moved)


def _bins(
    covariate: Covariate, margins: Margins, requests: list[BinRequest], edges: Floats | None, design: Design
) -> Bins:
    (bins,) = choose_bins(margins, [covariate.name], requests, 1, design.tests_per_bin)
    if not isinstance(bins, NumericBins) or edges is None or not len(bins.breaks):
        return bins
    return replace(bins, breaks=np.unique(edges[np.searchsorted(edges, bins.breaks, side="right") - 1]))
