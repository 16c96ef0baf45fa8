"""What a method fitted, as plots with their captions. Nothing is drawn here."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mtcli.arrays import Floats, Ints
from mtcli.engine.bins import Bins
from mtcli.engine.decisions.local import PairCells, PCells, ZCells
from mtcli.engine.passes.tally import Layout
from mtcli.report.evidence import Caption, Curves, Surface, Thresholds

_MOST_CURVES = 6


def local_fdr(
    layout: Layout, cells: PCells | ZCells, statistic: str, rates: Floats, counts: Ints, crossing: float
) -> list[Curves]:
    if isinstance(cells, PCells):
        x = cells.largest_p()
        x_label = "p-value"
    else:
        x = cells.nodes.values
        x_label = statistic
    occupied = np.flatnonzero(counts.any(axis=1))
    if not len(occupied):
        return []
    lines = {}
    for group in occupied[np.unique(np.linspace(0, len(occupied) - 1, min(len(occupied), _MOST_CURVES)).astype(int))]:
        name = "all tests"
        if layout.covariates:
            name = layout.covariates[0].label(range(group, group + 1))
        shown = (counts[group] > 0) & (np.abs(x) < 10)
        lines[name] = (x[shown], rates[group, shown])
    shows = f"The estimated chance that a test is null, for up to {_MOST_CURVES} groups."
    if crossing < 1:
        shows += " Tests under the dotted line are discoveries."
    caption = Caption(
        "Local fdr",
        shows,
        "curves that fall steadily as the evidence grows.",
        "dips in the middle, or bumps around single tests: the null is wrong, or the density poorly estimated.",
    )
    return [Curves(caption, x_label, "local fdr", lines, level=_level(crossing), log_x=isinstance(cells, PCells))]


def cars_statistic(
    names: tuple[str, str], cells: PairCells, rates: Floats, counts: Ints, crossing: float
) -> list[Surface]:
    occupied = np.flatnonzero(counts.any(axis=1))
    if not len(occupied):
        return []
    rows = slice(max(occupied[0] - 1, 0), occupied[-1] + 2)
    caption = Caption(
        "The CARS statistic",
        "The estimated chance that a test is null, given both statistics. Tests in the dark regions beyond the white "
        "line are discoveries.",
        "the line bends inward where the auxiliary statistic is far from 0.",
        "small dark islands: they are single tests that made their own density.",
    )
    x = cells.primary.values[rows]
    y = cells.auxiliary.values
    return [Surface(caption, (*names, "local fdr"), x=x, y=y, values=rates[rows], level=_level(crossing))]


def revealing_path(path: Floats, alpha: float) -> list[Curves]:
    caption = Caption(
        "The estimated FDP as tests are revealed",
        "AdaPT moves from right to left, and stops when the estimate reaches alpha, the dotted line.",
        "a steady fall to the line.",
        "a curve that stays high or turns up: there is little signal, or a spike in the mirror region.",
    )
    red, estimates = path[np.isfinite(path[:, 1])].T
    spans_decades = len(red) > 1 and red.max() > 100 * red.min()
    lines = {"path": (red, np.minimum(estimates, 1.5))}
    return [Curves(caption, "candidate discoveries", "estimated FDP", lines, level=alpha, log_x=spans_decades)]


def thresholds_by_covariate(covariates: Sequence[Bins], codes: NDArray[np.uint16], p: Floats) -> list[Thresholds]:
    """Plot the largest rejected p-value in each bin, from the discoveries' bins [covariate, discovery] and `p`."""
    if not len(p):
        return []
    plots = []
    for bins, covariate_codes in zip(covariates, codes, strict=True):
        largest = np.full(bins.axis.size, np.nan)
        np.fmax.at(largest, covariate_codes, p)
        caption = Caption(
            f"Threshold by {bins.name}",
            "The largest p-value among the discoveries in each bin, which lies just under AdaPT's threshold there. "
            "A gap is a bin without discoveries.",
            "it rises where signal is expected; it jumps about where discoveries are few.",
            "it reaches p-values that you would not call significant, where you expect no signal.",
        )
        plots.append(Thresholds(caption, bins, largest))
    return plots


def genes_by_alpha(adjusted: Floats, unweighted: Floats, alpha: float) -> list[Curves]:
    if not len(adjusted):
        return []
    caption = Caption(
        "Genes by alpha",
        "The genes discovered at each level up to the one that was asked for.",
        "at the right end, for which the weights were fitted, the weighted curve lies higher.",
        "it lies lower there: the weights follow noise. Never choose alpha from this plot.",
    )
    levels = np.linspace(0, 1, 100) ** 2 * alpha
    lines = {
        name: (levels, np.searchsorted(np.sort(values), levels, side="right").astype(np.float64))
        for name, values in (("weighted", adjusted), ("equal weights", unweighted))
    }
    return [Curves(caption, "alpha", "genes", lines)]


def _level(crossing: float) -> float | None:
    return crossing if crossing < 1 else None
