"""Figures of the weights, and of what they do."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mtcli.arrays import Floats
from mtcli.engine.bins import NumericBins
from mtcli.report import canvas
from mtcli.report.evidence import Caption, Evidence
from mtcli.stats import reshaping, stepup
from mtcli.stats.diagnostics.strata import margin
from mtcli.stats.weights.grenander import accumulate

_MOST_VECTOR_STEPS = 1500
_ALPHAS = 40
_MOST_STRATA = 5000


def figures(evidence: Evidence) -> Iterator[tuple[Caption, Figure]]:
    weights = evidence.weights
    if weights is None or not evidence.procedure.tests:
        return
    covariates = evidence.layout.covariates
    averaged = " Values are averaged over the other covariates." if len(covariates) > 1 else ""
    drawn = "Each fold's weights, learned from the other folds."
    line = "its fold's line"
    good = "the folds share a shape that makes sense; their heights may differ."
    bad = "each fold has another shape"
    if evidence.layout.folds is None:  # pooled, as with --splits
        drawn = "Each bin's mean weight over all splits."
        line = "its own threshold, of which the line is the mean"
        good = "a shape that makes sense."
        bad = "steps up and down"
    for index, bins in enumerate(covariates):
        caption = Caption(
            f"Weights by {bins.name}",
            f"{drawn} A weight of 1 is the unweighted test.{averaged}",
            good,
            f"{bad}: the weights follow noise.",
        )
        yield caption, _weights(evidence, weights, index)
    if len(covariates) > 1:
        caption = Caption(
            f"Weights by {covariates[0].name} and {covariates[1].name}",
            "The mean weight over folds and any further covariates. White cells have no tests.",
            "broad regions of high and low weight.",
            "a speckle of single cells.",
        )
        yield caption, _heat_map(evidence, weights)
    if evidence.of_groups:  # each gene has thresholds of its own
        return
    if evidence.discoveries.any():
        bad = "it rises where you expect no signal."
        if evidence.observed_up_to:
            bad += " Above the cut it only costs discoveries."
        caption = Caption(
            "Decision boundary",
            f"A test is a discovery if its p-value lies under {line}.{averaged}",
            "the line rises above the threshold of equal weights where signal is expected.",
            bad,
        )
        yield caption, _boundary(evidence, weights)
    if evidence.reshapings is not None or evidence.procedure.fixed:  # one alpha, or none
        return
    at_the_cut = ""
    if evidence.observed_up_to:
        at_the_cut = " before they level off at the number of rows"
    good = "the weighted curve lies above that of equal weights."
    bad = f"the curves coincide or cross{at_the_cut}: the covariate adds nothing."
    if np.allclose(weights, weights[:, :1]):
        good = "the curves coincide, as all weights are equal; the checks above say why."
        bad = "no discoveries at any alpha: the signal is too weak."
    caption = Caption(
        "Discoveries by alpha",
        f"Estimated from the counts, using the weights fitted at alpha {evidence.procedure.alpha:g}; a run at another "
        "alpha would fit its own. The dots are exact.",
        good,
        f"{bad} Never choose alpha from this plot.",
    )
    yield caption, _by_alpha(evidence, weights)


def _draw_folds(panel: Axes, evidence: Evidence, values: Floats, index: int) -> Floats:
    """Draw a line for each fold, of values [fold, bin] averaged along one covariate. Returns what was drawn."""
    layout = evidence.layout
    sizes = evidence.counts.sum(axis=2)
    bins = layout.covariates[index]
    tests = margin(sizes, layout.axes, index, 1)
    means = margin(values * sizes, layout.axes, index, 1) / np.where(tests > 0, tests, np.nan)
    edges = canvas.lay_along(panel, bins)
    means = means[:, : len(edges) - 1]
    names = layout.folds.names.to_pylist() if layout.folds else ["all tests"]
    is_few = len(names) <= len(canvas.DISTINCT)
    for fold, (name, line) in enumerate(zip(names, means, strict=True)):
        look: dict[str, Any]
        if is_few:
            look = {"color": canvas.DISTINCT[fold], "alpha": 0.85, "label": f"fold {canvas.plain(str(name), 14)}"}
        else:
            label = f"{len(names)} folds" if fold == 0 else None
            look = {"color": canvas.DISTINCT[0], "alpha": 0.35, "label": label}
        if isinstance(bins, NumericBins):
            look["rasterized"] = means.size > _MOST_VECTOR_STEPS * 3
            panel.stairs(line, edges, baseline=None, linewidth=1.1, **look)
        else:
            look["rasterized"] = means.size > _MOST_VECTOR_STEPS / 3
            panel.plot(edges[:-1] + 0.25 + 0.5 * (fold + 0.5) / len(names), line, "o", markersize=3, **look)
    return means


def _weights(evidence: Evidence, weights: Floats, index: int) -> Figure:
    figure, panel = canvas.new()
    drawn = _draw_folds(panel, evidence, weights, index)
    panel.axhline(1, color=canvas.GREY, linestyle=":", linewidth=1)
    panel.set_ylabel("weight")
    if np.nanmax(drawn, initial=0) > 30:
        canvas.log_scale(panel, "y")
        panel.set_ylim(max(np.nanmin(drawn), 0.005) / 1.5, np.nanmax(drawn) * 1.5)
    else:
        panel.set_ylim(0, max(np.nanmax(drawn, initial=0) * 1.05, 2))
    _legend(figure)
    return figure


def _legend(figure: Figure) -> None:
    entries = len(figure.axes[0].get_legend_handles_labels()[1])
    columns = 5 if entries < 6 else 4
    figure.legend(loc="outside upper center", ncols=columns, columnspacing=1, handlelength=1.4)


def _heat_map(evidence: Evidence, weights: Floats) -> Figure:
    figure, panel = canvas.new()
    layout = evidence.layout
    sizes = evidence.counts.sum(axis=2)
    spent, tests = (
        values.sum(axis=0).reshape(layout.axes[0].size, layout.axes[1].size, -1).sum(axis=2)
        for values in (weights * sizes, sizes)
    )
    x, y = (canvas.lay_along(panel, bins, which) for bins, which in zip(layout.covariates, "xy", strict=False))
    means = np.maximum(spent / np.where(tests > 0, tests, np.nan), 0.01)[: len(x) - 1, : len(y) - 1]
    scale = colors.LogNorm(np.nanmin(means, initial=0.5), np.nanmax(means, initial=2))
    bar = figure.colorbar(panel.pcolormesh(x, y, means.T, norm=scale, cmap="cividis", rasterized=True), label="weight")
    canvas.number_ticks(bar.ax.yaxis)
    return figure


def _boundary(evidence: Evidence, weights: Floats) -> Figure:
    figure, panel = canvas.new()
    procedure = evidence.procedure
    by_fold = reshaping.thresholds(evidence.reshapings, procedure, int(evidence.discoveries.sum()))
    thresholds = np.minimum(weights * by_fold, procedure.tau)
    canvas.log_scale(panel, "y")
    drawn = _draw_folds(panel, evidence, thresholds, 0)
    levels: list[float] = [np.nanmax(drawn, initial=1e-300), np.nanmin(drawn[drawn > 0], initial=1)]
    assert evidence.equal_weights is not None
    if unweighted := float(np.median(evidence.equal_weights.thresholds(evidence.equal_weight_discoveries))):
        panel.axhline(unweighted, color="black", linestyle="--", linewidth=1.1, label="equal weights")
        levels.append(unweighted)
    if evidence.observed_up_to:
        panel.axhline(evidence.observed_up_to, color=canvas.ORANGE, linestyle=":", label="cut of the input")
        levels.append(evidence.observed_up_to)
    panel.set(ylabel="largest p-value rejected", ylim=(max(min(levels), max(levels) / 1e9) / 2, max(levels) * 2))
    _legend(figure)
    return figure


def _by_alpha(evidence: Evidence, weights: Floats) -> Figure:
    figure, panel = canvas.new()
    procedure = evidence.procedure
    edges = evidence.grid.edges
    alphas = np.linspace(0, 1, _ALPHAS) ** 2 * min(2 * procedure.alpha, (1 + procedure.alpha) / 2)
    counts = evidence.counts.reshape(weights.size, -1)
    weights = weights.reshape(-1)
    if len(weights) > _MOST_STRATA:  # pool those whose weights are within a percent
        steps, pool = np.unique(np.round(np.log(np.maximum(weights, 1e-9)) * 100), return_inverse=True)
        pooled = np.zeros((len(steps), counts.shape[1]), np.int64)
        np.add.at(pooled, pool, counts)
        counts = pooled
        weights = np.exp(steps / 100)
    cumulative = accumulate(counts, len(edges))
    equal = evidence.equal_weights
    assert equal is not None
    unweighted = cumulative.sum(axis=0, keepdims=True)
    storeys_factor = equal.weights.mean(keepdims=True)
    reach = edges[: evidence.grid.cells_up_to(procedure.tau)]
    for name, running, curve_weights, exact, colour, dashes in (
        ("weighted", cumulative, weights, evidence.discoveries.sum(), canvas.BLUE, "-"),
        ("equal weights", unweighted, storeys_factor, evidence.equal_weight_discoveries, canvas.GREY, "--"),
    ):
        discoveries = [
            stepup.expected_discoveries(running, reach, curve_weights, replace(procedure, alpha=alpha))
            for alpha in alphas
        ]
        panel.plot(alphas, np.round(discoveries), dashes, color=colour, label=name)
        panel.plot(procedure.alpha, exact, "o", color=colour, clip_on=False)
    panel.set(xlabel="alpha", ylabel="discoveries", xlim=(0, alphas[-1]), ylim=(0, max(panel.get_ylim()[1], 5)))
    panel.locator_params(axis="x", nbins=5)
    canvas.number_ticks(panel.yaxis)
    _legend(figure)
    return figure
