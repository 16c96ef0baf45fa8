"""Draws the README's figure: where IHW puts its threshold in a simulated scan."""

import numpy as np
import polars as pl
from matplotlib.figure import Figure

import mtcli
from mtcli.report import canvas
from scripts.measure import ROOT


def main() -> None:
    result = mtcli.ihw(mtcli.simulate("eqtl", rows=1_000_000), fold_col="chrom", all=True)
    unweighted = 0.05 * result.baseline_discoveries / result.tests
    rows = result.table.filter(pl.col("pvalue").is_between(1e-8, 0.2), pl.col("distance") >= 300)
    bins = result.weights.group_by("upper").agg(pl.median("threshold")).sort("upper")
    with canvas.style():
        figure = Figure(figsize=(7.6, 3.7))
        panel = figure.subplots()
        for label, colour, chosen in (
            ("not rejected", "#cccccc", ~pl.col("mt_rejected")),
            ("found by both", canvas.BLUE, pl.col("mt_rejected") & (pl.col("pvalue") <= unweighted)),
            ("found by IHW only", "#e69f00", pl.col("mt_rejected") & (pl.col("pvalue") > unweighted)),
        ):
            panel.scatter(
                *rows.filter(chosen).select("distance", "pvalue"), s=3, linewidths=0, color=colour, label=label
            )
        edges = np.append(1, np.minimum(bins["upper"].to_numpy(), 1e6))
        panel.stairs(
            bins["threshold"], edges, baseline=None, color="black", label=f"IHW: {result.discoveries:,} discoveries"
        )
        panel.axhline(
            unweighted, color="black", linestyle="--", linewidth=1, label=f"BH: {result.baseline_discoveries:,}"
        )
        for which in "xy":
            canvas.log_scale(panel, which)
        panel.set(xlabel="distance from variant to gene (bases)", ylabel="p-value", xlim=(300, 1e6), ylim=(0.2, 1e-8))
        figure.legend(loc="outside right center", markerscale=4, fontsize=9)
        figure.savefig(ROOT / "docs" / "figures" / "readme.png", dpi=120)


if __name__ == "__main__":
    main()
