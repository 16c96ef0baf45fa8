"""Writes docs/benchmark.md. Name sections to run only those."""

import argparse
import compileall
import functools
import shlex
import statistics
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from scripts.bench import peers
from scripts.bench.data import allpairs, copies_of, dense, frequencies, make, narrow, paired, repeated_ids, tensorqtl
from scripts.measure import MTCLI, ROOT, Cost, hardware, markdown, measure, publish

ROWS = 10**8
_LONG = 120.0  # seconds; a longer run is made once
Command = Sequence[object]  # that lacks only the path of its output


def side_by_side(*commands: Command, rounds: int = 5) -> list[Cost]:
    """Median time and largest peak of each. They take turns, so that a slow spell of the machine hits all."""
    runs = [[run_once(command)] for command in commands]
    for _ in range(rounds - 1):
        for command, own in zip(commands, runs, strict=True):
            if own[0].seconds < _LONG:
                own.append(run_once(command))
    return [Cost(statistics.median(run.seconds for run in own), max(run.megabytes for run in own)) for own in runs]


def run_once(command: Command) -> Cost:
    with tempfile.TemporaryDirectory() as folder:  # replacing a large file takes time of its own
        return measure(*command, Path(folder, "found.parquet"))


def ours(command: str, source: Path, *options: object) -> Command:
    return [*MTCLI, command, source, "-q", *options, "-o"]


def ihw(source: Path, *options: object) -> Command:
    return ours("ihw", source, "--fold-col", "chrom", *options)


def peer(name: str, source: Path) -> Command:
    return [*(peers.command(name) or ()), source]


def shown(cost: Cost) -> str:
    return f"{cost.seconds:.1f} s, {cost.megabytes:,.0f} MB"


def compared(title: str, command: Command, others: dict[str, Command]) -> list[list[str]]:
    own, *theirs = side_by_side(command, *others.values())
    return [
        [title, shown(own), name, shown(other), f"**{own.seconds / other.seconds:.2f}**"]
        for name, other in zip(others, theirs, strict=True)
    ]


_COMPARED = ["input", "mtcli", "against", "its cost", "time, mtcli ÷ other"]


def reading(folder: Path) -> str:
    def case(title: str, source: Path, names: Sequence[str], *options: str) -> list[list[str]]:
        return compared(title, ihw(source, *options), {name: peer(name, source) for name in names})

    parquet, for_parquet = make(folder, narrow, ROWS, "parquet"), ["DuckDB BH", "streaming read"]
    rows = case("narrow Parquet", parquet, for_parquet)
    rows += case("narrow Parquet, `--all`", parquet, ["polars copy"], "--all")
    rows += case("real-shaped Parquet", make(folder, tensorqtl, ROWS, "parquet"), for_parquet)
    rows += case("narrow TSV", make(folder, narrow, ROWS, "tsv"), ["polars parse"])
    rows += case("narrow TSV, gzip, 2·10⁷ rows", make(folder, narrow, ROWS // 5, "tsv.gz"), ["polars parse"])
    return markdown(_COMPARED, rows)


def genes(folder: Path, shared: Path) -> str:
    def case(title: str, source: Path, name: str) -> list[list[str]]:
        return compared(title, ours("genes", source), {name: peer(name, source)})

    real = shared / "data" / "studies" / "geuvadis_chr22_cis.parquet"
    if not real.exists():
        raise SystemExit(f"this section needs {real}")
    copies = make(folder, copies_of(real), ROWS, "parquet")
    others = {"DuckDB by gene": peer("DuckDB by gene", copies), "without `--each`": ours("genes", copies)}
    rows = case("GEUVADIS × 36", copies, "DuckDB by gene")
    rows += compared("the same, `--each tissue`", ours("genes", copies, "--each", "tissue"), others)
    rows += case("real-shaped Parquet", make(folder, tensorqtl, ROWS, "parquet"), "DuckDB by gene")
    for name, extension in (("gzip", "txt.gz"), ("bgzip", "txt.bgz")):
        source = make(folder, allpairs, ROWS // 5, extension)
        rows += case(f"GTEx's allpairs, {name}, 2·10⁷ rows", source, "decompressing")
    return markdown(_COMPARED, rows)


def starting(_folder: Path) -> str:
    fixture = ROOT / "data" / "fixtures" / "eqtl.parquet"
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        report = ("--method", "block", "--report", Path(folder, "report.html"))
        for title, command in (("`ihw`", ihw(fixture)), ("with `--method block --report`", ihw(fixture, *report))):
            afresh = ["bash", "-c", f'NUMBA_CACHE_DIR=$(mktemp -d -p {shlex.quote(folder)}) "$@"', "-", *command]
            run_once(command)
            rows.append([title, *map(shown, side_by_side(afresh, command))])
    return markdown(["command", "the first run", "later runs"], rows)


def billion(folder: Path) -> str:
    source = make(folder, narrow, 10 * ROWS, "parquet")
    others = {"DuckDB BH": peer("DuckDB BH", source), "mtcli on one thread": ihw(source, "--threads", 1)}
    return markdown(_COMPARED, compared("narrow Parquet", ihw(source), others))


def joining(folder: Path) -> str:
    source, other = make(folder, repeated_ids, ROWS, "parquet"), make(folder, frequencies, ROWS // 10, "parquet")
    joined = ihw(source, "--join", other, "--on", "rsid", "--covariate-col", "maf")
    return markdown(_COMPARED, compared("with `--join`", joined, {"mtcli without it": ihw(source)}))


def against_r(folder: Path) -> str:
    if peers.command("R IHW") is None:
        raise SystemExit("this section needs R with the packages IHW and data.table")
    rows = []
    for count in (33_000, 10**7):
        source = make(folder, narrow, count, "tsv")
        own, other = side_by_side(ihw(source), peer("R IHW", source))
        rows.append([f"{count:,}", shown(own), shown(other), f"**{other.seconds / own.seconds:.1f}×**"])
    return markdown(["rows of TSV", "mtcli", "R's IHW", "faster by"], rows)


def commands(folder: Path) -> str:
    plain = make(folder, narrow, ROWS, "parquet")
    large, medium = (make(folder, paired, rows, "parquet") for rows in (ROWS, ROWS // 100))
    cases = {
        ("`ihw`", "narrow, 10⁶"): ihw(make(folder, narrow, ROWS // 100, "parquet")),
        ("`ihw`", "narrow, 10⁷"): ihw(make(folder, narrow, ROWS // 10, "parquet")),
        ("`ihw`", "narrow, 10⁷, half of them discoveries"): ihw(
            make(folder, dense, ROWS // 10, "parquet"), "--complete"
        ),
        ("`ihw` with random folds", "narrow, 10⁸"): ours("ihw", plain),
        ("`adjust`", "narrow, 10⁸"): ours("adjust", plain),
        ("`lfdr`", "two-sample, 10⁸"): ours("lfdr", large),
        ("`lfdr --z-col`", "two-sample, 10⁸"): ours("lfdr", large, "--z-col", "z"),
        ("`cars`", "two-sample, 10⁸"): ours("cars", large, "--t1-col", "z", "--t2-col", "covariate"),
        ("`adapt`", "two-sample, 10⁶"): ours("adapt", medium),
    }
    costs = side_by_side(*cases.values(), rounds=3)
    rows = [[*case, f"{cost.seconds:.1f}", f"{cost.megabytes:.0f}"] for case, cost in zip(cases, costs, strict=True)]
    return markdown(["command", "file, rows", "seconds", "peak MB"], rows)


USUAL: dict[str, Callable[[Path], str]] = {
    "reading": reading,
    "commands": commands,
    "joining": joining,
    "starting": starting,
}
_OTHERS = {"billion": billion, "against-r": against_r}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="SECTION", help=", ".join([*USUAL, "genes", *_OTHERS]))
    parser.add_argument("--data", type=Path, required=True, help="where inputs are made and kept")
    parser.add_argument("--shared", type=Path, required=True, help="the folder of real data")
    arguments = parser.parse_args()
    sections = USUAL | _OTHERS | {"genes": functools.partial(genes, shared=arguments.shared)}
    if unknown := set(arguments.names) - set(sections):
        parser.error(f"no such section: {', '.join(unknown)}")
    arguments.data.mkdir(parents=True, exist_ok=True)
    compileall.compile_dir(ROOT / "src", quiet=1)  # as pip does for every package
    for extension in ("parquet", "tsv"):  # compiles the kernels
        run_once(ihw(make(arguments.data, narrow, ROWS // 10, extension)))
    for name in arguments.names or USUAL:
        publish("benchmark.md", name, f"{sections[name](arguments.data)}\n\n{hardware()}.")


if __name__ == "__main__":
    main()
