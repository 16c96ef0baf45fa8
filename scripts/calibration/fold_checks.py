"""How often the checks of folds and of dependence fail, on dependent folds or tests and on sound data like them.

It writes that table of docs/calibration.md.
"""

import argparse
import dataclasses
import logging
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from scipy import signal, special

import mtcli
from scripts.calibration.hard.settings import Measured, Setting, describe, measure
from scripts.measure import publish

BLOCK_SIZE = 50


def p_values(z: np.ndarray, sides: int) -> np.ndarray:
    return special.ndtr(-z) if sides == 1 else 2 * special.ndtr(-abs(z))


def in_order(rng: np.random.Generator, table: pl.DataFrame, order: str | None) -> pl.DataFrame:
    if order == "shuffled":
        return table[rng.permutation(len(table))]
    return table.sort(order, maintain_order=True) if order else table


def linked(
    rng: np.random.Generator, tests: int = 5000, rho: float = 0.8, sides: int = 2, order: str | None = None
) -> pl.DataFrame:
    """Blocks of 50 tests with correlation `rho`, one in 20 with signal. The covariate is a number for each block."""
    row = np.arange(tests)
    block = row // BLOCK_SIZE
    blocks = block[-1] + 1
    is_alt = (rng.permutation(blocks) < blocks / 20)[block]
    z = np.sqrt(rho) * rng.normal(size=blocks)[block] + np.sqrt(1 - rho) * rng.normal(size=tests) + 3 * is_alt
    columns = {"p": p_values(z, sides), "x": rng.random(blocks)[block], "row": row, "block": block, "is_alt": is_alt}
    return in_order(rng, pl.DataFrame(columns).with_columns(chrom=pl.col("block") * 10 // blocks + 1), order)


def pairs(rng: np.random.Generator, order: str | None = None) -> pl.DataFrame:
    """100 independent genes with 50 linked variants each. Each variant, or `marker`, is tested for five genes."""
    table = linked(rng).rename({"block": "gene"})
    table = table.with_columns(marker=pl.col("gene") // 5 * BLOCK_SIZE + pl.col("row") % BLOCK_SIZE).drop("row")
    return in_order(rng, table, order)


def neighbours(rng: np.random.Generator, tests: int = 5000, sides: int = 2, inflation: float = 1.0) -> pl.DataFrame:
    """Each z-value correlates with the next at 0.6, and one in 20 has an effect."""
    z = signal.lfilter([0.8], [1, -0.6], rng.normal(size=tests)) * np.sqrt(inflation)
    is_alt = rng.random(tests) < 0.05
    chrom = np.arange(tests) * 10 // tests + 1
    return pl.DataFrame(
        {"p": p_values(z + 3 * is_alt, sides), "x": rng.random(tests), "chrom": chrom, "is_alt": is_alt}
    )


def clustered(rng: np.random.Generator, tests: int = 5000, sides: int = 2, null_sd: float = 1.0) -> pl.DataFrame:
    """Independent tests. A fifth of the runs of 20 rows have effects, of a size between 1 and 4 for each run."""
    row = np.arange(tests)
    runs = tests // 20 + 1
    effect = (rng.uniform(1, 4, runs) * (rng.random(runs) < 0.2))[row // 20]
    p = p_values(null_sd * rng.normal(size=tests) + effect, sides)
    return pl.DataFrame({"p": p, "x": rng.random(tests), "row": row, "is_alt": effect > 0})


def folded(title: str, model: partial, fold: str, command: str = "ihw", replicates: int = 100) -> Setting:
    options = {"fold_col": fold, "method": "block"}
    if command != "adjust":
        options["covariate_col"] = "x"
    return Setting(title, model, command, options, replicates)


def unfolded(title: str, model: partial, replicates: int = 100) -> Setting:
    return Setting(title, model, "ihw", {"covariate_col": "x"}, replicates)


BROKEN = [
    folded("blocks, an id as the fold", partial(linked), "row"),
    folded("the same, one-sided, `adjust`", partial(linked, sides=1), "row", "adjust"),
    folded("the same, shuffled", partial(linked, order="shuffled"), "row"),
    folded("a variant's id that five genes share", partial(pairs), "marker"),
    folded("the same, shuffled", partial(pairs, order="shuffled"), "marker"),
    folded("blocks, `row % 5`", partial(linked), "row % 5"),
    folded("the same, sorted by p", partial(linked, order="p"), "row % 5"),
    folded("blocks, stretches of 10 rows", partial(linked), "floor(row / 10)"),
    folded("blocks, stretches of 25 rows", partial(linked), "floor(row / 25)"),
    folded("blocks, stretches of 64 rows", partial(linked), "floor(row / 64)"),
    folded("blocks, ρ 0.6, `row % 5`", partial(linked, rho=0.6), "row % 5"),
    unfolded(
        "neighbours at 0.6, one-sided, λ 1.5, 2,000 tests", partial(neighbours, tests=2000, sides=1, inflation=1.5)
    ),
    unfolded("two-sided, 3,000 tests", partial(neighbours, tests=3000)),
    unfolded("two-sided, λ 1.2, 5,000 tests", partial(neighbours, inflation=1.2)),
    unfolded("two-sided, λ 1.5, 20,000 tests", partial(neighbours, tests=20_000, inflation=1.5)),
]
# Where the checks are known to err.
GAPS = [
    unfolded("two-sided, λ 1.5, 5,000 tests", partial(neighbours, inflation=1.5)),
    unfolded("independent, clustered effects, λ 0.72", partial(clustered, null_sd=0.85)),
]
SOUND = [
    folded("sound: blocks as folds, 500 tests", partial(linked, tests=500), "block", replicates=200),
    folded("sound: blocks as folds", partial(linked), "block", replicates=200),
    folded("sound: the same, shuffled", partial(linked, order="shuffled"), "block"),
    folded("sound: the same, 10⁵ tests", partial(linked, tests=100_000), "block", replicates=50),
    folded("sound: chromosomes, sorted by p", partial(linked, order="p"), "chrom"),
    folded("sound: stretches of 333 rows", partial(linked), "floor(row / 333)"),
    folded("sound: genes as folds, sorted by variant", partial(pairs, order="marker"), "gene"),
    folded("sound: neighbours at 0.6 in chromosomes", partial(neighbours), "chrom"),
    folded("sound: clustered effects, `row % 5`", partial(clustered), "row % 5", replicates=200),
    unfolded("sound: clustered effects, 500 tests", partial(clustered, tests=500), 200),
    unfolded("sound: clustered effects, one-sided", partial(clustered, sides=1), 200),
    unfolded("sound: clustered effects, 10⁵ tests", partial(clustered, tests=100_000), 50),
]
LARGE = {"10⁶": (10**6, 20), "10⁷": (10**7, 5), "10⁸": (10**8, 2)}  # tests and runs


def measure_scans(tests: int, runs: int, fold: str) -> Measured:
    """Scans of independent tests from `mtcli simulate eqtl`, which are too large to be held in memory."""
    outcomes = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "scan.parquet"
        for seed in range(runs):
            mtcli.simulate("eqtl", rows=tests, seed=seed, output=path, threads=1)
            result = mtcli.ihw(path, alpha=0.1, fold_col=fold, method="block", threads=1)
            false_share = (~result.table["is_alt"]).mean()
            outcomes.append((false_share, bool(result.failed_checks), result.discoveries, result.baseline_discoveries))
    fdr, told, discoveries, baseline = np.mean(outcomes, axis=0)
    error = np.std(outcomes, axis=0, ddof=1)[0] / np.sqrt(runs)
    return Measured(fdr, error, told, discoveries, baseline, 0.1 + 3.5 * error)


def table(share_of_runs: float = 1.0) -> str:
    settings = [
        dataclasses.replace(setting, replicates=max(round(setting.replicates * share_of_runs), 2))
        for setting in [*BROKEN, *GAPS, *SOUND]
    ]
    results = [measure(setting) for setting in settings]
    for size, (tests, runs) in LARGE.items():
        runs = max(round(runs * share_of_runs), 2)
        settings.append(Setting(f"sound: {size} tests in 1,000 hashed labels", linked, "ihw", replicates=runs))
        results.append(measure_scans(tests, runs, "distance % 1000"))
    return describe(settings, results)


if __name__ == "__main__":
    logging.disable()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share-of-runs", type=float, default=1.0, help="more or fewer runs than the page shows")
    publish("calibration.md", "fold-checks", table(parser.parse_args().share_of_runs))
