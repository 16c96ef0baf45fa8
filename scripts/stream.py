"""Pipes 1.6·10¹⁰ simulated tests through `mtcli censor`, and weights the shard. Needs Linux's /proc."""

import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import polars as pl

from scripts.measure import MTCLI, hardware, markdown, measure, publish

CUT = "1e-4"


def peak_megabytes(process: subprocess.Popen[bytes]) -> float:
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
    return int(found[1]) * 1024 / 1e6 if found else 0.0


def censor_stream(tests: int, shard: Path) -> tuple[float, list[list[float]]]:
    """The seconds taken, and both processes' peak memory so far, each second."""
    start = time.perf_counter()
    drawing = [*MTCLI, "simulate", "eqtl", "-n", str(tests), "--format", "arrow", "-q"]
    with subprocess.Popen(drawing, stdout=subprocess.PIPE) as simulate:
        censoring = [*MTCLI, "censor", "--at", CUT, "--fold-col", "chrom", "-o", str(shard)]
        with subprocess.Popen(censoring, stdin=simulate.stdout) as censor:
            assert simulate.stdout is not None
            simulate.stdout.close()
            peaks = []
            while censor.poll() is None:
                peaks.append([peak_megabytes(simulate), peak_megabytes(censor)])
                time.sleep(1)
    if simulate.returncode or censor.returncode:
        raise SystemExit("the pipeline failed")
    return time.perf_counter() - start, peaks


def main(tests: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        shard, hits, summary = (Path(name, file) for file in ("part.parquet", "hits.parquet", "summary.json"))
        seconds, peaks = censor_stream(tests, shard)
        cost = measure(*MTCLI, "ihw", shard, "--method", "by", "--alpha", "0.01", "-o", hits, "--summary", summary)
        found, is_alt = json.loads(summary.read_text()), pl.read_parquet(hits, columns=["is_alt"])["is_alt"]
    if found["tests"] != tests:
        raise SystemExit(f"{found['tests']} tests were counted, not {tests}")
    rows = [
        [command, f"{seconds:,.0f}", f"{own[len(own) // 10]:.0f}", f"{max(own):.0f}"]
        for command, own in zip(("`simulate`", f"`censor --at {CUT}`"), zip(*peaks, strict=True), strict=True)
    ]
    rows.append(["`ihw --method by --alpha 0.01`", f"{cost.seconds:,.0f}", "", f"{cost.megabytes:.0f}"])
    text = (
        f"{markdown(['process', 'seconds', 'peak MB after a tenth', 'peak MB'], rows)}\n\n"
        f"The total was exact: {found['tests']:,} tests, of which {found['reported']:,} kept a row. IHW-BY found "
        f"{found['discoveries']:,} (false share {(~is_alt).mean():.5f}) and BY {found['baseline_discoveries']:,}. "
        f"{hardware()}.\n\n**An estimate, not a measurement:** at this rate, 10¹² tests in 200 array jobs of two "
        f"cores would take {seconds * 1e12 / tests / 200 / 60:.0f} minutes, simulating included, and merging their "
        f"shards on two cores {cost.seconds * 1e12 / tests / 60:.0f} more."
    )
    publish("benchmark.md", "stream", text)


if __name__ == "__main__":
    main(int(float(sys.argv[1])) if len(sys.argv) > 1 else 16 * 10**9)
