"""Writes docs/benchmark.md. Name sections to run only those."""

import argparse
import statistics
from collections.abc import Callable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from scripts.bench import peers
from scripts.bench.data import dense, make, narrow, paired, tensorqtl
from scripts.measure import MTCLI, ROOT, Cost, hardware, markdown, measure, publish

ROWS = 10**8
ROUNDS = 5
_LONG = 120.0  # seconds; a longer run is made once
Command = Sequence[object]


def side_by_side(*commands: Command) -> list[Cost]:
    """Median time and largest peak of each. They take turns, so that a slow spell of the machine hits all."""
    runs = [[measure(*command)] for command in commands]
    for _ in range(ROUNDS - 1):
        for command, own in zip(commands, runs, strict=True):
            if own[0].seconds < _LONG:
                own.append(measure(*command))
    return [Cost(statistics.median(run.seconds for run in own), max(run.megabytes for run in own)) for own in runs]


def ours(command: str, source: Path, *options: object) -> Command:
    return [*MTCLI, command, source, "-q", "-o", source.parent / "found.parquet", *options]


def ihw(source: Path, *options: object) -> Command:
    return ours("ihw", source, "--fold-col", "chrom", *options)


def peer(name: str, source: Path) -> Command:
    return [*(peers.command(name) or ()), source, source.parent / "peer.parquet"]


def compared(cases: Sequence[tuple[str, Command, dict[str, Command]]]) -> str:
    rows = []
    for case, command, others in cases:
        own, *theirs = side_by_side(command, *others.values())
        for name, other in zip(others, theirs, strict=True):
            cells = [f"{cost.seconds:.1f} s, {cost.megabytes:,.0f} MB" for cost in (own, other)]
            rows.append([case, cells[0], name, cells[1], f"**{own.seconds / other.seconds:.2f}**"])
    return markdown(["input", "mtcli", "other", "its cost", "time, mtcli ÷ other"], rows)


def reading(folder: Path) -> str:
    def case(title: str, source: Path, names: Sequence[str], *options: str) -> tuple[str, Command, dict[str, Command]]:
        return title, ihw(source, *options), {name: peer(name, source) for name in names}

    parquet = make(folder, narrow, ROWS, "parquet")
    return compared(
        [
            case("narrow Parquet", parquet, ["pyarrow read", "DuckDB BH", "SciPy BH"]),
            case("wide Parquet", make(folder, tensorqtl, ROWS, "parquet"), ["pyarrow read"]),
            case("narrow TSV", make(folder, narrow, ROWS, "tsv"), ["polars parse"]),
            case("narrow TSV, gzip", make(folder, narrow, ROWS, "tsv.gz"), ["polars parse"]),
            case("narrow Parquet, `--all`", parquet, ["polars copy"], "--all"),
        ]
    )


def against_r(folder: Path) -> str:
    if peers.command("R IHW") is None:
        return "R's IHW or data.table is not installed, so this comparison was skipped."
    rows = []
    for count in (33_000, 10**7):
        source = make(folder, narrow, count, "tsv")
        own, other = side_by_side(ihw(source), peer("R IHW", source))
        cells = [f"{cost.seconds:.1f} s, {cost.megabytes:,.0f} MB" for cost in (own, other)]
        rows.append([f"{count:,}", *cells, f"**{other.seconds / own.seconds:.1f}×**"])
    return markdown(["rows of TSV", "mtcli", "R's IHW", "faster by"], rows)


def scaling(folder: Path) -> str:
    sizes = [ROWS // 100, ROWS // 10, ROWS, 10 * ROWS]
    sources = [folder / f"eqtl-{size}.parquet" for size in sizes]
    for size, source in zip(sizes, sources, strict=True):
        if not source.exists():
            measure(*MTCLI, "simulate", "eqtl", "-q", "-n", size, "-o", source)
    crowded = make(folder, dense, ROWS, "parquet")
    costs = side_by_side(*map(ihw, sources), ihw(sources[2], "--threads", 1), ihw(crowded))
    figure = Figure(figsize=(7.5, 2.8), layout="constrained")
    time, memory = figure.subplots(1, 2)
    time.loglog(sizes, [cost.seconds for cost in costs[:4]], "o-")
    memory.semilogx(sizes, [cost.megabytes for cost in costs[:4]], "o-")
    time.set(xlabel="rows", ylabel="seconds")
    memory.set(xlabel="rows", ylabel="peak MB", ylim=(0, 600))
    figure.savefig(ROOT / "docs" / "figures" / "scaling.png", dpi=90)
    names = [*(f"{size:,}" for size in sizes), f"{ROWS:,}, `--threads 1`", f"{ROWS:,}, half of them discoveries"]
    rows = [[name, f"{cost.seconds:.1f}", f"{cost.megabytes:.0f}"] for name, cost in zip(names, costs, strict=True)]
    return "![Time and memory by rows](figures/scaling.png)\n\n" + markdown(["rows", "seconds", "peak MB"], rows)


def methods(folder: Path) -> str:
    large, medium, small = (make(folder, paired, rows, "parquet") for rows in (ROWS, ROWS // 10, 30_000))
    commands = {
        f"`ihw`, {ROWS:,}": ours("ihw", large),
        f"`lfdr`, {ROWS:,}": ours("lfdr", large),
        f"`lfdr --z-col`, {ROWS:,}": ours("lfdr", large, "--z-col", "z"),
        f"`cars`, {ROWS:,}": ours("cars", large, "--t1-col", "z", "--t2-col", "covariate"),
        "`adapt`, 30,000": ours("adapt", small),
        f"`adapt`, {ROWS // 10:,}": ours("adapt", medium),
    }
    costs = side_by_side(*commands.values())
    rows = [[name, f"{cost.seconds:.1f}", f"{cost.megabytes:.0f}"] for name, cost in zip(commands, costs, strict=True)]
    return markdown(["command, rows", "seconds", "peak MB"], rows)


def genes(folder: Path) -> str:
    source = folder / f"genes-{ROWS}.parquet"
    if not source.exists():
        measure(*MTCLI, "simulate", "genes", "-q", "-n", ROWS, "--variants", 5000, "--linkage", 0.99, "-o", source)
    commands = {"`ihw`": ihw(source), "`genes`": ours("genes", source, "--fold-col", "chrom")}
    costs = side_by_side(*commands.values())
    rows = [[name, f"{cost.seconds:.1f}", f"{cost.megabytes:.0f}"] for name, cost in zip(commands, costs, strict=True)]
    return markdown(["command", "seconds", "peak MB"], rows)


SECTIONS: dict[str, Callable[[Path], str]] = {
    "reading": reading,
    "against-r": against_r,
    "scaling": scaling,
    "genes": genes,
    "methods": methods,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--data", type=Path, required=True, help="where inputs are made and kept: about 30 GB")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(unknown)}")
    arguments.data.mkdir(parents=True, exist_ok=True)
    for extension in ("parquet", "tsv"):  # compiles the kernels
        measure(*ihw(make(arguments.data, narrow, 33_000, extension)))
    for name in arguments.names or SECTIONS:
        publish("benchmark.md", name, f"{SECTIONS[name](arguments.data)}\n\n{hardware()}.")


if __name__ == "__main__":
    main()
