"""Fuzzes our own parsers through `mtcli.adjust`, with bounds checks in the compiled code.

Anything but a result or an MtcliError is a finding, and so is a result that changes with the size of the blocks,
or a discovery that was picked out of a Parquet page with the id of another row.
A case is saved before it runs and removed once it has passed, so a crash or a hang leaves it behind too.
"""

import argparse
import contextlib
import dataclasses
import faulthandler
import json
import logging
import os
import random
import shutil
import sys
import time
import traceback
from collections import Counter
from pathlib import Path
from unittest import mock

HANG_SECONDS = 120  # a case may have to compile kernels first


def check_bounds(kernels: Path) -> None:
    """Must run before numba is imported. Kernels in the usual cache were compiled without the checks."""
    kernels.mkdir(mode=0o700, parents=True, exist_ok=True)
    os.environ.update(NUMBA_BOUNDSCHECK="1", NUMBA_CACHE_DIR=str(kernels))
    import numba

    from mtcli.runtime import jit

    folder = jit.cache_folder()
    if not numba.config.BOUNDSCHECK or (folder and not folder.is_relative_to(kernels)):
        sys.exit(f"error: cannot keep bounds-checked kernels apart in {kernels}. Name another --folder.")


def outcome(options: dict, block_bytes: int | None) -> tuple[int, int] | None:
    """The tests and discoveries, or None for a clean refusal."""
    import mtcli
    from mtcli.runtime import resources

    allot = resources.allot

    def allot_blocks(*arguments):
        usual = allot(*arguments)
        return dataclasses.replace(usual, block_bytes=block_bytes or usual.block_bytes)

    try:
        with mock.patch.object(resources, "allot", allot_blocks):
            result = mtcli.adjust(**options, all=True, threads=1)
    except mtcli.MtcliError:
        return None
    return result.tests, result.discoveries


def check_picked_ids(options: dict) -> None:
    """A page that pyarrow refuses must not give the picker wrong ids. Not all damage can be noticed by either."""
    import mtcli
    from scripts.fuzz_cases import id_of_row

    try:
        found = mtcli.adjust(**options, threads=1).table
    except mtcli.MtcliError:
        return
    rows_by_id = {id_of_row(row): row for row in range(2000)}
    moved = [row for row, name in found.select("row", "id").rows() if rows_by_id.get(name, row) != row]
    if len(moved) > 1:  # one may be a damaged row number
        raise AssertionError(f"rows {moved} were given the ids of other rows")


def run_case(folder: Path) -> str:
    """Whether the saved case was read or refused, or is a finding."""
    case = json.loads((folder / "case.json").read_text())
    faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
    try:
        with contextlib.chdir(folder):
            outcomes = [outcome(case["options"], size) for size in (None, case["block_bytes"])]
            if case.get("kind") == "parquet" and outcomes[0] is None:
                check_picked_ids(case["options"])
        if outcomes[0] != outcomes[1]:
            raise AssertionError(f"the block size changes the outcome: {outcomes}")
    except KeyboardInterrupt:
        raise
    except BaseException:  # a panic in polars is no Exception
        (folder / "traceback.txt").write_text(traceback.format_exc())
        print(f"finding: {folder}\n{traceback.format_exc(limit=-3)}", flush=True)
        return "finding"
    finally:
        faulthandler.cancel_dump_traceback_later()
    return "read" if outcomes[0] else "refused"


def fuzz(findings: Path, seconds: float, seed: int, only: str | None = None) -> int:
    """The number of findings."""
    from scripts.fuzz_cases import KINDS

    print(f"After a crash or a hang, its case is the newest in {findings}. Run it again with --replay.", flush=True)
    counts = {kind: Counter() for kind in KINDS}
    deadline, number = time.monotonic() + seconds, 0
    while time.monotonic() < deadline:
        rng = random.Random(f"{seed}-{number}")
        kind = only or rng.choice(list(KINDS))
        files, options = KINDS[kind](rng)
        folder = findings / f"{seed}-{number}-{kind}"
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
        block_bytes = rng.randint(16, 300) + max(map(len, files.values())) // 20
        (folder / "case.json").write_text(json.dumps({"kind": kind, "options": options, "block_bytes": block_bytes}))
        verdict = run_case(folder)
        counts[kind][verdict] += 1
        if verdict != "finding":
            shutil.rmtree(folder)
        number += 1
    for kind, count in counts.items():
        print(f"{kind}: {count['read']} read, {count['refused']} refused, {count['finding']} findings")
    return sum(count["finding"] for count in counts.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600, help="how long to go on (default: 600)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", metavar="KIND", help="one kind of case, such as parquet")
    parser.add_argument("--folder", type=Path, default=Path("build/fuzz"), help="for findings and compiled code")
    parser.add_argument("--replay", type=Path, metavar="FINDING", help="run one saved case again")
    arguments = parser.parse_args()
    folder = arguments.folder.resolve()
    check_bounds(folder / "kernels")
    faulthandler.enable()
    logging.disable(logging.WARNING)  # mtcli's notes on each case
    if arguments.replay:
        verdict = run_case(arguments.replay.resolve())
        print(verdict)
        sys.exit(verdict == "finding")
    sys.exit(fuzz(folder / "findings", arguments.seconds, arguments.seed, arguments.only) > 0)


if __name__ == "__main__":
    main()
