"""Bins for weighting tests within groups. They are fewer than for pairs, as each is kept for every group."""

import math
from collections.abc import Sequence

from mtcli import limits
from mtcli.engine.bins import Bins
from mtcli.engine.histogram import Histogram
from mtcli.engine.margins import LabelCounts, Margins
from mtcli.errors import DataError
from mtcli.stats.weights.binning import group_breaks
from mtcli.study.bins import BinRequest, choose_bins

_MOST_BINS = 40  # of one covariate
_MOST_GRID_BINS = 2_000
_USUAL_GROUP_BINS = 2_000_000  # groups × automatic bins
_LONGEST_AXIS = 300  # the fit inverts a matrix of this size


def choose_group_bins(
    margins: Margins, names: Sequence[str], requests: list[BinRequest], groups: int
) -> tuple[Bins, ...]:
    room = float(min(_USUAL_GROUP_BINS // max(groups, 1), _MOST_GRID_BINS))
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
        requests[index] = _automatic(histogram, groups, min(max(int(room ** (1 / len(automatic))), 2), _MOST_BINS))
    bins = choose_bins(margins, names, requests)
    check_size(bins, groups)
    return bins


def _automatic(histogram: Histogram, groups: int, most: int) -> BinRequest:
    uppers, counts = histogram.cells()
    if len(uppers) < 2:
        return BinRequest(breaks=())
    return BinRequest(breaks=tuple(group_breaks(uppers, counts, groups, most).tolist()))


def check_size(covariates: Sequence[Bins], groups: int) -> None:
    for bins in covariates:
        if bins.axis.size > _LONGEST_AXIS:
            raise DataError(
                f"{bins.name} has {bins.axis.size:,} bins or levels, and mtcli genes fits at most {_LONGEST_AXIS}. "
                "Group its levels, or give fewer --bins."
            )
    count = math.prod(bins.axis.size for bins in covariates)
    if groups * count > limits.GROUP_BINS:
        raise DataError(
            f"{groups:,} genes × {count:,} bins are more than the limit of {limits.GROUP_BINS:,}. "
            "Use fewer covariates, levels or --bins."
        )
