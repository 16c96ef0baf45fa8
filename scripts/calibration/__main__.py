"""Writes docs/calibration.md. Name experiments to run only those."""

import os

os.environ |= {"OPENBLAS_NUM_THREADS": "1", "POLARS_MAX_THREADS": "1"}  # each core gets a process

import argparse
import functools
import logging
import multiprocessing
from pathlib import Path

import polars as pl
from matplotlib.figure import Figure

from mtcli.runtime.resources import available_cpus
from scripts.calibration import adapt, block, cross_weighting, genes, local
from scripts.calibration.harness import Estimate, Experiment, estimate
from scripts.measure import ROOT, markdown, publish

COLOURS = ("#000000", "#e69f00", "#56b4e9", "#009e73", "#b8a900", "#0072b2", "#d55e00", "#cc79a7", "#777777", "#332288")
Results = dict[float, dict[str, Estimate]]


def published_results(path: Path, experiment: Experiment) -> Results:
    results: Results = {value: {} for value in experiment.values}
    if experiment.published and path.exists():
        table = pl.read_csv(path, separator="\t", infer_schema_length=None).filter(experiment=experiment.published)
        for value, method, *figures in table.select("value", "method", "fdr", "fdr_se", "power", "power_se").rows():
            for own in (own for own in results if abs(own - value) < 1e-6):
                results[own][method] = Estimate(*figures)
    return results


def plot(experiment: Experiment, ours: Results, theirs: Results, has_power: bool) -> Figure:
    figure = Figure(figsize=(6.5 + 3.5 * has_power, 3.3), layout="constrained")
    panels = figure.subplots(1, 1 + has_power, squeeze=False)[0]
    for panel, measure in zip(panels, ("error", "power"), strict=False):
        for name, colour in zip(experiment.methods, COLOURS, strict=False):
            means, errors = ([getattr(ours[x][name], measure + end) for x in ours] for end in ("", "_se"))
            panel.errorbar(list(ours), means, errors, color=colour, linewidth=1.2, label=name)
            known = {x: getattr(each[name], measure) for x, each in theirs.items() if name in each}
            panel.plot(list(known), list(known.values()), "o", color=colour, fillstyle="none", markersize=5)
        label = "power" if measure == "power" else "FDR" if experiment.k is None else f"{experiment.k}-FWER"
        panel.set(xlabel=experiment.parameter, ylabel=label, xscale="log" if experiment.logarithmic else "linear")
        panel.set_ylim(bottom=0)
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].axhline(experiment.alpha, color="grey", linestyle=":")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False, fontsize=8)
    return figure


def describe(experiment: Experiment, ours: Results, theirs: Results) -> str:
    has_power = any(each.power for results in ours.values() for each in results.values())
    plot(experiment, ours, theirs, has_power).savefig(ROOT / "docs" / "figures" / f"{experiment.name}.png", dpi=90)

    def cell(own: Estimate, other: Estimate | None, measure: str, is_miss: bool) -> str:
        text = f"{getattr(own, measure):.3f} ± {getattr(own, measure + '_se'):.3f}"
        return (f"**{text}**" if is_miss else text) + (f" ({getattr(other, measure):.3f})" if other else "")

    errors, powers = ([[name] for name in experiment.methods] for _ in range(2))
    for value, results in ours.items():
        for error_row, power_row, (name, own) in zip(errors, powers, results.items(), strict=True):
            other = theirs[value].get(name)
            error_row.append(cell(own, other, "error", own.exceeds(experiment.alpha)))
            power_row.append(cell(own, other, "power", other is not None and own.trails(other)))
    values = [f"{value:.3g}" if value % 1 else f"{value:,.0f}" for value in ours]
    rate = "FDR" if experiment.k is None else f"{experiment.k}-FWER"
    parts = [f"### {experiment.title}", f"Alpha {experiment.alpha}, {experiment.replicates:,} replicates."]
    parts += [f"![{experiment.title}](figures/{experiment.name}.png)"]
    parts += [markdown([f"{rate}, by {experiment.parameter}", *values], errors)]
    parts += [markdown([f"power, by {experiment.parameter}", *values], powers)] * has_power
    return "\n\n".join(parts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="EXPERIMENT", help="as in the markers of the page")
    parser.add_argument("--shared", type=Path, required=True, help="real data and published results, if there are any")
    parser.add_argument("--processes", type=int, default=available_cpus())
    arguments = parser.parse_args()
    experiments = [
        *cross_weighting.EXPERIMENTS,
        *genes.experiments(arguments.shared),
        *block.experiments(arguments.shared),
        *local.EXPERIMENTS,
        *adapt.EXPERIMENTS,
    ]
    published = arguments.shared / "reference" / "cross_weighting_simulations.tsv"
    if unknown := set(arguments.names) - {each.name for each in experiments}:
        parser.error(f"no such experiment: {', '.join(unknown)}")
    failures = []
    with multiprocessing.get_context("spawn").Pool(arguments.processes, logging.disable) as pool:
        for experiment in (each for each in experiments if each.name in (arguments.names or [each.name])):
            mapper = functools.partial(pool.map, chunksize=5)
            ours = {value: estimate(experiment, value, mapper) for value in experiment.values}
            text = describe(experiment, ours, published_results(published, experiment))
            publish("calibration.md", experiment.name, text)
            failures += [
                f"{experiment.name}, {value:g}: {name}"
                for value, results in ours.items()
                for name, own in results.items()
                if own.exceeds(experiment.alpha + experiment.slack) and name not in experiment.unprotected
            ]
    if failures:
        raise SystemExit("the error rate is above alpha in " + "; ".join(failures))


if __name__ == "__main__":
    main()
