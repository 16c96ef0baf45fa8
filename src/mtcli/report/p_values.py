"""Figures of the p-values by stratum, and the plots that methods bring themselves."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mtcli.arrays import Floats
from mtcli.engine.bins import NumericBins
from mtcli.notes import short_number
from mtcli.report import canvas
from mtcli.report.evidence import Caption, Evidence, Plot, Surface, Thresholds
from mtcli.stats import inflation
from mtcli.stats.diagnostics.strata import margin, stratum_runs

_BARS = 16
_TALLEST_BAR = 3.0
_MOST_PANELS = 9
Strata = list[tuple[str, Floats]]  # each one's name, and its p-values at or under each edge, then all its tests


def figures(evidence: Evidence) -> Iterator[tuple[Caption, Figure]]:
    if not evidence.procedure.tests:
        return
    cut = evidence.observed_up_to
    for index, name in enumerate([bins.name for bins in evidence.layout.covariates] or [""]):
        strata, left_out = _strata(evidence, index)
        by = f" by {name}" if name else ""
        if evidence.tallied != "tests":
            by = f" of the {evidence.tallied}"
        some = " Only the largest levels are shown." if left_out else ""
        if cut:
            shows = f"Only what was observed: the p-values up to {cut:.3g}. The dotted line is what nulls alone give."
            good = "a peak at 0, and bars at or above the dotted line. Far above it is usual where signal is strong."
            bad = "bars that rise to the right, or that lie well under the line: tests are missing or miscounted."
            shows += " A stratum with few rows is ragged by chance."
        else:
            shows = "The dotted line is what nulls alone give. A number is the height of a bar that runs off the top."
            good = "a peak at 0 that differs between strata, and a flat right half in each."
            bad = "a stratum with no large p-values beside others that pile up at 1. A pile alone only costs power."
        yield Caption(f"p-value histograms{by}", shows + some, good, bad), _histograms(evidence, strata)
        bad = "every curve steeper than the diagonal from the start, a sign of inflated tests."
        good = "curves that leave the diagonal at different points."
        observed_only = ""
        if cut:  # where the curves leave the diagonal is not seen
            observed_only = ", for the observed rows only"
            good = "curves at different heights above the diagonal."
            bad = "curves well under the diagonal. Inflated tests cannot be told from signal in a cut file."
        caption = Caption(
            f"QQ curves{by}",
            f"Observed against expected −log10 p{observed_only}. Curves end where the "
            f"counts stop telling small p-values apart.{some}",
            good,
            bad,
        )
        yield caption, _qq(evidence, strata)


def inflation_tables(evidence: Evidence) -> list[dict[str, Any]]:
    """For each covariate, the number of tests and λ in each stratum. Cut input lacks the medians."""
    if evidence.observed_up_to or not evidence.counts.any():
        return []
    tables = []
    for index, bins in enumerate(evidence.layout.covariates):
        rows = []
        for name, cumulative in _strata(evidence, index)[0]:
            measured = inflation.of_counts(np.diff(cumulative, prepend=0), evidence.grid.edges)
            rows.append([name, f"{cumulative[-1]:,.0f}", f"{measured:,.2f}"])
        tables.append({"name": bins.name, "rows": rows})
    return tables


def _strata(evidence: Evidence, index: int) -> tuple[Strata, bool]:
    counts = evidence.counts.sum(axis=0)
    layout = evidence.layout
    if not layout.covariates:
        return [(f"all {evidence.tallied}", np.cumsum(counts[0], dtype=np.float64))], False
    bins = layout.covariates[index]
    along = margin(counts, layout.axes, index)
    # Equal numbers of bins, not of tests: the thin tails, where the signal often lies, keep panels of their own.
    runs = stratum_runs(np.ones(len(along)), bins.axis)
    strata = [(bins.label(run), np.cumsum(along[run.start : run.stop].sum(axis=0), dtype=np.float64)) for run in runs]
    strata = [stratum for stratum in strata if stratum[1][-1]]
    largest = sorted(sorted(range(len(strata)), key=lambda at: -strata[at][1][-1])[:_MOST_PANELS])
    return [strata[at] for at in largest], len(largest) < len(strata) and not isinstance(bins, NumericBins)


def _histograms(evidence: Evidence, strata: Strata) -> Figure:
    columns = min(len(strata), 3)
    rows = math.ceil(len(strata) / columns)
    height = 3.4 if rows == 1 else 0.6 + 1.15 * rows
    figure = Figure(figsize=(4.9, height))
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    top = evidence.observed_up_to or 1.0
    edges = np.minimum(evidence.grid.edges[: int(evidence.grid.cell_of(np.array(top))) + 1], top)
    bars = np.linspace(0, top, _BARS + 1)
    for panel, (name, cumulative), colour in zip(panels, strata, canvas.graded(len(strata)), strict=False):
        heights = np.diff(np.interp(bars, [0, *edges], [0, *cumulative[: len(edges)]])) / cumulative[-1] / bars[1]
        ceiling = _TALLEST_BAR * max(1, round(float(np.median(heights))))
        panel.stairs(np.minimum(heights, ceiling), bars, fill=True, color=colour)
        panel.axhline(1, color="black", linestyle=":", linewidth=0.9)
        if heights.max() > ceiling:
            tallest = int(heights.argmax())
            if tallest < _BARS / 2:
                side = "left"
                at = bars[tallest + 1]
            else:
                side = "right"
                at = bars[tallest]
            box = {"facecolor": "white", "edgecolor": "none", "pad": 0.8}
            panel.text(
                at, 0.96 * ceiling, f" {short_number(heights.max(), 2)} ", ha=side, va="top", fontsize=7, bbox=box
            )
        panel.set(xlim=(0, top), ylim=(0, ceiling), xticks=[0, top])
        panel.set_title(canvas.plain(name, 22), fontsize=8, pad=3)
        panel.tick_params(labelsize=7.5)
        canvas.number_ticks(panel.xaxis)
    for panel in panels[len(strata) :]:
        panel.remove()
    figure.supxlabel("p-value", fontsize=9.5)
    figure.supylabel("density", fontsize=9.5)
    return figure


def _qq(evidence: Evidence, strata: Strata) -> Figure:
    height = 4.05 if len(strata) > 6 else 3.4
    figure, panel = canvas.new(height)
    edges = evidence.grid.edges[: evidence.grid.cells_up_to(evidence.observed_up_to or 1.0)]
    for (name, cumulative), colour in zip(strata, canvas.graded(len(strata)), strict=True):
        occupied = np.flatnonzero(np.diff(cumulative[: len(edges)], prepend=0))
        expected = -np.log10(cumulative[occupied] / cumulative[-1])
        observed = -np.log10(edges[occupied])
        panel.plot(expected, observed, color=colour, linewidth=1.4, label=canvas.plain(name, 22))
    panel.axline((0, 0), slope=1, color="black", linestyle=":", linewidth=0.9)
    panel.set(xlabel="expected −log10 p", ylabel="observed −log10 p", xlim=(0, None), ylim=(0, None))
    _legend(figure, panel.lines[: len(strata)])
    return figure


def _legend(figure: Figure, lines: list[Line2D]) -> None:
    # Labels are handed over, or one that starts with an underscore would be dropped.
    figure.legend(
        lines, [str(line.get_label()) for line in lines], loc="outside upper center", ncols=3, handlelength=1.2
    )


def own_figure(plot: Plot) -> Figure:
    figure, panel = canvas.new()
    if isinstance(plot, Thresholds):
        edges = canvas.lay_along(panel, plot.bins)
        canvas.log_scale(panel, "y")
        panel.hlines(plot.values[: len(edges) - 1], edges[:-1], edges[1:], color=canvas.BLUE, linewidth=2)
        panel.set_ylabel("largest p-value rejected")
        return figure
    if isinstance(plot, Surface):
        mesh = panel.pcolormesh(plot.x, plot.y, plot.values.T, vmin=0, vmax=1, cmap="cividis", rasterized=True)
        figure.colorbar(mesh, label=plot.labels[2])
        if plot.level is not None:
            panel.contour(plot.x, plot.y, plot.values.T, [plot.level], colors="white", linewidths=1.2)
        panel.set(xlabel=canvas.plain(plot.labels[0]), ylabel=canvas.plain(plot.labels[1]))
        return figure
    for (name, (x, y)), colour in zip(plot.lines.items(), canvas.graded(len(plot.lines)), strict=True):
        panel.plot(x, y, color=colour, linewidth=1.4, label=canvas.plain(name, 22))
    if plot.level is not None:
        panel.axhline(plot.level, color="black", linestyle=":", linewidth=0.9)
    if plot.log_x:
        canvas.log_scale(panel, "x")
    panel.set(xlabel=canvas.plain(plot.x_label), ylabel=plot.y_label, ylim=(0, None))
    if len(plot.lines) > 1:
        _legend(figure, panel.lines[: len(plot.lines)])
    return figure
