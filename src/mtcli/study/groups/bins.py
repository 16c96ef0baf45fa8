"""Bins for weighting tests within genes. They are fewer than for pairs, as each is kept for every gene."""

import math
from collections.abc import Sequence

from mtcli import limits
from mtcli.engine.bins import Bins
from mtcli.engine.histogram import Histogram
from mtcli.engine.margins import LabelCounts, Margins
from mtcli.errors import DataError
from mtcli.stats.weights.binning import gene_breaks
from mtcli.study.bins import BinRequest, choose_bins

_MOST_BINS = 40  # of one covariate
_MOST_GRID_BINS = 2_000
_USUAL_GENE_BINS = 2_000_000  # genes × automatic bins
_LONGEST_AXIS = 300  # the fit inverts a matrix of this size


def choose_gene_bins(
    margins: Margins, names: Sequence[str], requests: list[BinRequest], genes: int
) -> tuple[Bins, ...]:
    room = float(min(_USUAL_GENE_BINS // max(genes, 1), _MOST_GRID_BINS))
    automatic = {}
    for index, (counts, request) in enumerate(zip(margins.covariates, requests, strict=True)):
        if isinstance(counts, LabelCounts):
            room /= max(len(counts.counts), 1)
        elif request == BinRequest():
            automatic[index] = counts
        else:
            room /= request.bins or len(request.breaks or ()) + 1
    requests = list(requests)
    for index, histogram in automatic.items():
        requests[index] = _automatic(histogram, genes, min(max(int(room ** (1 / len(automatic))), 2), _MOST_BINS))
    bins = choose_bins(margins, names, requests)
    check_size(bins, genes)
    return bins


def _automatic(histogram: Histogram, genes: int, most: int) -> BinRequest:
    uppers, counts = histogram.cells()
    return BinRequest(breaks=tuple(gene_breaks(uppers, counts, genes, most).tolist()) if len(uppers) > 1 else ())


def check_size(covariates: Sequence[Bins], genes: int) -> None:
    for bins in covariates:
        if bins.axis.size > _LONGEST_AXIS:
            raise DataError(
                f"{bins.name} has {bins.axis.size:,} bins or levels, and mtcli genes fits at most {_LONGEST_AXIS}. "
                "Group its levels, or give fewer --bins."
            )
    count = math.prod(bins.axis.size for bins in covariates)
    if genes * count > limits.GENE_BINS:
        raise DataError(
            f"{genes:,} genes × {count:,} bins are more than the limit of {limits.GENE_BINS:,}. "
            "Use fewer covariates, levels or --bins."
        )
