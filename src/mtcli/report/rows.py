"""What the page shows of single rows."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from matplotlib.figure import Figure

from mtcli.interface import headline
from mtcli.report import canvas
from mtcli.report.evidence import Caption, Evidence
from mtcli.tables.paths import natural_order

_MOST_CHROMOSOMES = 60
_MOST_COLUMNS = 30
_MOST_LOCI = 200
_LEFT_OUT = ("rejected", "fold", "bin")
_LONG_NUMBER = re.compile(r"-?\d+\.\d{9,}(e[+-]?\d+)?", re.IGNORECASE)
_GAP = 0.004  # between chromosomes, as a share of all


def top_table(evidence: Evidence, prefix: str) -> dict[str, Any] | None:
    top = evidence.rows.top
    if top is None:
        return None
    added = [name for name in top.column_names if name.startswith(prefix) and name[len(prefix) :] not in _LEFT_OUT]
    names = [name for name in top.column_names if not name.startswith(prefix)][:_MOST_COLUMNS] + added
    return {"names": names, "rows": list(zip(*(_cells(top[name]) for name in names), strict=True))}


def loci_tables(evidence: Evidence, summary: dict[str, Any]) -> dict[str, Any] | None:
    """The loci that were found and those that were lost, if the run counted any."""
    if evidence.loci is None:
        return None
    lost = pa.Table.from_pylist(summary["lost_loci_list"])
    tables = [
        _loci_table(title, table, whole)
        for title, table, whole in (("Found", evidence.loci, "--loci"), ("Lost", lost, "--summary"))
        if len(table)
    ]
    return {"headline": headline.loci(summary), "tables": tables}


def _loci_table(title: str, loci: pa.Table, option: str) -> dict[str, Any]:
    """`option` is the one that writes them all."""
    if len(loci) > _MOST_LOCI:
        title += f": the {_MOST_LOCI} strongest of {len(loci):,}, which {option} lists in full"
        loci = loci.take(np.sort(np.argsort(loci["lead_p"].to_numpy(), kind="stable")[:_MOST_LOCI]))
    return {"title": title, "names": loci.column_names, "rows": list(zip(*map(_cells, loci.columns), strict=True))}


def _cells(column: pa.ChunkedArray) -> list[str]:
    try:
        cells = column.to_pylist()
    except (pa.ArrowException, ValueError, OverflowError):  # a type that Python lacks
        return ["…"] * len(column)
    return [_shortened(cell) for cell in cells]


def _shortened(cell: object) -> str:
    if isinstance(cell, float):
        if 1e4 <= abs(cell) < 1e15:
            return f"{cell:.0f}"
        return f"{cell:.4g}"
    long_number = _LONG_NUMBER.fullmatch(str(cell))
    if long_number and float(long_number[0]):  # one too small for a float stays as it is
        return _shortened(float(long_number[0]))
    return "" if cell is None else str(cell)


def figures(evidence: Evidence) -> Iterator[tuple[Caption, Figure]]:
    _, tests, discoveries = evidence.rows
    if tests is None or discoveries is None:
        return
    both = pa.concat_tables([tests, discoveries])
    names = sorted(both["chrom"].unique().to_pylist(), key=natural_order)
    if not 0 < len(names) <= _MOST_CHROMOSOMES:
        return
    marked = "the discoveries"
    if evidence.of_groups:
        marked = "the best test of each discovered gene"
    caption = Caption(
        "Manhattan plot",
        f"Small p-values along the genome, before any weighting. Orange marks {marked}.",
        "separate peaks, each of several linked tests.",
        "discoveries that lie evenly along whole chromosomes, without peaks: look for confounding.",
    )
    yield caption, _manhattan(tests, discoveries, both, names)


def _manhattan(tests: pa.Table, discoveries: pa.Table, both: pa.Table, names: list[str]) -> Figure:
    figure = Figure(figsize=(10, 3))
    panel = figure.subplots()

    def codes(points: pa.Table) -> Any:
        return pc.index_in(points["chrom"], pa.array(names)).to_numpy()

    lows = np.full(len(names), np.inf)
    highs = np.full(len(names), -np.inf)
    np.minimum.at(lows, codes(both), both["position"].to_numpy())
    np.maximum.at(highs, codes(both), both["position"].to_numpy())
    widths = highs - lows + max(_GAP * (highs - lows).sum(), 1)
    shifts = np.zeros(1)
    if len(names) > 1:
        shifts = np.cumsum(widths) - widths - lows
    greys = np.array(["#8c8c8c", "#c4c4c4"])
    for points, colours in ((tests, greys[codes(tests) % 2]), (discoveries, canvas.ORANGE)):
        x = points["position"].to_numpy() + shifts[codes(points)]
        panel.scatter(x, points["height"].to_numpy(), s=5, c=colours, linewidths=0, rasterized=True)
    if len(names) > 1:
        panel.set_xticks(
            shifts + (lows + highs) / 2, [canvas.plain(name.removeprefix("chr"), 6) for name in names], fontsize=7.5
        )
        x_label = "chromosome"
    else:
        canvas.number_ticks(panel.xaxis)
        x_label = f"position on {canvas.plain(names[0])}"
    panel.set(xlabel=x_label, ylabel="−log10 p")
    panel.margins(x=0.01)
    return figure
