"""Writes the table of docs/calibration.md on invalid p-values: what they cost, and what mtcli says of them."""

import argparse
import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from scipy import special, stats

import mtcli
from scripts.calibration import real_ld
from scripts.measure import markdown, publish

VARIANTS = 200_000
PEOPLE = 100_000
CASES = 0.05


def _gwas(z: np.ndarray, is_alt: np.ndarray, **covariate: np.ndarray) -> pl.DataFrame:
    places = {"chrom": np.arange(VARIANTS) * 20 // VARIANTS, "pos": np.arange(VARIANTS)}
    return pl.DataFrame(places | covariate | {"pvalue": 2 * special.ndtr(-np.abs(z)), "is_alt": is_alt})


def inflated(seed: int, inflation: float, rises: bool) -> pl.DataFrame:
    """Null statistics with this mean variance. If it `rises`, the excess is proportional to a skewed LD score."""
    rng = np.random.default_rng(seed)
    ld_score = rng.exponential(size=VARIANTS)
    is_alt = rng.random(VARIANTS) < 0.005
    excess = (inflation - 1) * (ld_score if rises else 1.0)
    return _gwas(rng.normal(4 * is_alt, np.sqrt(1 + excess)), is_alt, ld_score=ld_score)


def rare_variants(seed: int, is_exact: bool) -> pl.DataFrame:
    """Counts each allele's copies among the cases, and tests them by the score test or by their exact distribution."""
    rng = np.random.default_rng(seed)
    copies = np.exp(rng.uniform(np.log(20), np.log(PEOPLE), VARIANTS)).round()
    is_alt = rng.random(VARIANTS) < 0.002
    error = np.sqrt(CASES * (1 - CASES) / copies)
    in_cases = rng.binomial(copies.astype(np.int64), CASES + 4 * error * is_alt)
    table = _gwas((in_cases / copies - CASES) / error, is_alt, maf=copies / (2 * PEOPLE))
    if not is_exact:
        return table
    tails = np.minimum(stats.binom.sf(in_cases - 1, copies, CASES), stats.binom.cdf(in_cases, copies, CASES))
    return table.with_columns(pvalue=np.minimum(2 * tails, 1))


@dataclass(frozen=True)
class Setting:
    title: str
    model: Callable[[int], pl.DataFrame]
    options: dict[str, Any] = field(default_factory=dict)
    command: str = "ihw"
    runs: int = 20


def settings(shared: Path) -> list[Setting]:
    by_ld = {"covariate_col": "ld_score", "fold_col": "chrom"}
    by_maf = {"covariate_col": "maf", "fold_col": "chrom"}
    flat = partial(inflated, inflation=1.1, rises=False)
    steep = partial(inflated, inflation=1.3, rises=True)
    raw = partial(real_ld.scan, shared, permuted=0.9, is_normalised=False)
    return [
        Setting("null variance 1.1 everywhere", flat, by_ld),
        Setting("the same, `--inflation 1.1`", flat, by_ld | {"inflation": 1.1}),
        Setting("1.1 on average, rising with the covariate", partial(inflated, inflation=1.1, rises=True), by_ld),
        Setting("1.3 on average, rising with the covariate", steep, by_ld),
        Setting("the same, `--inflation auto`", steep, by_ld | {"inflation": "auto"}),
        Setting("score tests, 5% cases, from 20 copies", partial(rare_variants, is_exact=False), by_maf),
        Setting("the same, with exact tests", partial(rare_variants, is_exact=True), by_maf),
        Setting("`genes`, raw expression, 90% of genes permuted", raw, command="genes", runs=10),
        Setting("the same, rank-normalised", partial(raw, is_normalised=True), command="genes", runs=10),
    ]


def _false_share(result: mtcli.Result) -> float:
    return (~result.table["is_alt"]).sum() / max(result.discoveries, 1)


def measure(setting: Setting) -> list[object]:
    runs = []
    for seed in range(setting.runs):
        table = setting.model(seed)
        result = getattr(mtcli, setting.command)(table, **setting.options)
        if setting.command == "genes":
            unweighted = mtcli.genes(table, bins=1)
        else:
            unweighted = mtcli.adjust(table, inflation=setting.options.get("inflation"))
        said = " ".join(result.warnings)
        warned = ["λ =" in said, "rarest" in said, bool(result.failed_checks)]
        runs.append([_false_share(result), _false_share(unweighted), result.summary["inflation"], *warned])
    means = np.mean(runs, axis=0)
    errors = np.std(runs, axis=0, ddof=1) / np.sqrt(setting.runs)
    rates = [f"{mean:.3f} ± {error:.3f}" for mean, error in zip(means[:2], errors, strict=False)]
    return [setting.title, setting.runs, *rates, f"{means[2]:.2f}", *(f"{share:.0%}" for share in means[3:])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="the folder with GEUVADIS's genotypes")
    logging.disable()
    header = ["p-values", "runs", "FDR", "unweighted", "λ", "warns of λ", "warns of rare variants", "a check fails"]
    rows = [measure(setting) for setting in settings(parser.parse_args().shared)]
    publish("calibration.md", "validity", markdown(header, rows))


if __name__ == "__main__":
    main()
