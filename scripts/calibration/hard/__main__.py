"""Writes the sections of docs/calibration.md on hard data."""

import os

os.environ |= {"OPENBLAS_NUM_THREADS": "1", "POLARS_MAX_THREADS": "1"}  # each core gets a process

import argparse
import functools
import importlib
import logging
import multiprocessing

from mtcli.runtime.resources import available_cpus
from scripts.calibration.hard.settings import describe, measure
from scripts.measure import publish

SECTIONS = ("weighting", "large", "splits", "power", "block", "lfdr", "cars", "adapt")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", choices=SECTIONS, help="all, if none is named")
    parser.add_argument("--processes", type=int, default=available_cpus())
    parser.add_argument("--print", action="store_true", help="leave the page as it is")
    arguments = parser.parse_args()
    failures = []
    with multiprocessing.get_context("spawn").Pool(arguments.processes, logging.disable) as pool:
        for section in arguments.sections or SECTIONS:
            settings = importlib.import_module(f"{__package__}.{section}").SETTINGS
            results = [measure(setting, functools.partial(pool.map, chunksize=5)) for setting in settings]
            show = print if arguments.print else functools.partial(publish, "calibration.md", f"hard-{section}")
            show(describe(settings, results))
            measured = zip(settings, results, strict=True)
            failures += [setting.title for setting, result in measured if not (result.passes or setting.is_known_gap)]
    if failures:
        raise SystemExit("the error rate is above alpha, and the user is not told, in: " + "; ".join(failures))


if __name__ == "__main__":
    main()
