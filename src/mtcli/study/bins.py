"""Chooses the bins, from the options and the covariates' own distribution."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mtcli import limits, validate
from mtcli.arrays import Floats
from mtcli.engine.bins import Bins, LevelBins, NumericBins, in_natural_order
from mtcli.engine.histogram import Histogram
from mtcli.engine.key_columns import Covariate
from mtcli.engine.margins import LabelCounts, Margins
from mtcli.errors import DataError, UsageError
from mtcli.stats.weights import binning, round_breaks
from mtcli.study.columns.covariates import for_each

_MOST_STRATA = 100_000  # folds × automatic bins: it keeps the tally within tens of megabytes


@dataclass(frozen=True)
class BinRequest:
    """How the user wants one numeric covariate binned; neither field means automatically."""

    bins: int | None = None
    breaks: tuple[float, ...] | None = None


def bin_requests(covariates: Sequence[Covariate], bins: Any, breaks: Any) -> list[BinRequest]:
    if all(covariate.categorical for covariate in covariates):
        validate.refuse_given("splits a numeric covariate, and there is none", bins=bins, breaks=breaks)
    lists = validate.as_list(breaks)
    if lists and all(isinstance(edge, numbers.Real) for edge in lists):
        lists = [lists]
    requests = []
    for count, edges in zip(
        for_each(covariates, validate.as_list(bins), "--bins", numeric_only=True),
        for_each(covariates, lists, "--breaks", numeric_only=True),
        strict=True,
    ):
        if count is not None and edges is not None:
            raise UsageError("--bins and --breaks both say how to split one covariate. Give one of them.")
        if count is not None:
            requests.append(BinRequest(bins=validate.whole_number(count, "--bins", 1, limits.BINS)))
        elif edges is not None:
            requests.append(BinRequest(breaks=_parse_breaks(edges)))
        else:
            requests.append(BinRequest())
    return requests


def _parse_breaks(given: Any) -> tuple[float, ...]:
    try:
        edges = [float(edge) for edge in validate.comma_list(given)]
    except (TypeError, ValueError):
        raise UsageError(f"--breaks {given} is not a list of numbers; write it like 1e4,1e5,1e6.") from None
    if not edges or any(map(math.isnan, edges)) or edges != sorted(set(edges)):
        raise UsageError(f"--breaks {given} must increase from each number to the next.")
    if len(edges) >= limits.BINS:
        raise UsageError(f"--breaks makes more bins than the limit of {limits.BINS:,}. Give fewer.")
    return tuple(edge for edge in edges if math.isfinite(edge))


def choose_bins(
    margins: Margins, names: Sequence[str], requests: Sequence[BinRequest], folds: int = 1, tests_per_bin: int = 1
) -> tuple[Bins, ...]:
    """Bins from the covariates' own distribution, never from a p-value. `tests_per_bin` is the least on average."""
    fixed = [_fixed_size(counts, request) for counts, request in zip(margins.covariates, requests, strict=True)]
    folds = max(folds, 1)  # an input without rows has none
    room = min(max(margins.tests // tests_per_bin, 3), _MOST_STRATA // folds, binning.MOST_GRID_BINS)
    budgets = [room] * len(fixed)
    if len(fixed) > 1:
        budgets = binning.axis_budgets(fixed, margins.tests, room)
    chosen: list[Bins] = []
    for name, counts, request, most in zip(names, margins.covariates, requests, budgets, strict=True):
        if isinstance(counts, LabelCounts):
            chosen.append(LevelBins(name, in_natural_order(counts.labels), None in counts.counts))
        else:
            uppers, _ = counts.cells()
            finite = uppers[np.isfinite(uppers)]
            span = (0.0, 0.0)
            if len(finite):
                span = (float(finite[0]), float(finite[-1]))
            breaks = _breaks(counts, request, margins.tests, most, in_grid=len(names) > 1)
            chosen.append(NumericBins(name, breaks, counts.missing > 0, span))
    sizes = [bins.axis.size for bins in chosen]
    limit = limits.BINS
    if len(sizes) != 1:
        limit = min(limits.GRID_BINS, limits.STRATA // folds)
    if np.prod(sizes, dtype=float) > limit + 1:  # the bin for missing values comes on top
        raise DataError(
            f"{' × '.join(f'{size:,}' for size in sizes)} bins of {', '.join(names)} are more than the limit of "
            f"{limit:,}. Use fewer covariates, levels, folds or --bins."
        )
    return tuple(chosen)


def with_round_breaks(bins: Bins, margins: Margins, request: BinRequest) -> Bins:
    """The bins of a lone covariate, with breaks that the first pass can foresee. The user's own stay."""
    histogram = margins.covariates[0]
    if isinstance(bins, LevelBins) or isinstance(histogram, LabelCounts) or request.breaks is not None:
        return bins
    return replace(bins, breaks=round_breaks.rounded(bins.breaks, *histogram.cells()))


def _fixed_size(counts: LabelCounts | Histogram, request: BinRequest) -> int | None:
    if isinstance(counts, LabelCounts):
        return max(1, len(counts.counts))
    if request.breaks is not None:
        return len(request.breaks) + 1
    return request.bins


def _breaks(histogram: Histogram, request: BinRequest, tests: int, most: int, in_grid: bool) -> Floats:
    if request.breaks is not None:
        return np.array(request.breaks, np.float64)
    uppers, counts = histogram.cells()
    if len(uppers) < 2:
        return np.empty(0)
    if request.bins is not None:
        return binning.quantile_breaks(uppers, counts, request.bins)
    return binning.automatic_breaks(uppers, counts, tests, most, in_grid)
