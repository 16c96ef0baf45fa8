"""Measures how often the check of shared samples fails, and writes that table of docs/calibration.md."""

import argparse
import logging
import zlib
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import stats

import mtcli
from mtcli.stats.diagnostics import shared_samples
from mtcli.stats.diagnostics.strata import HISTOGRAM_EDGES
from mtcli.stats.pgrid import PGrid
from scripts.measure import markdown, publish

ALPHA = 0.05
MOST_ROWS = 10**6  # larger studies are drawn as tallies


@dataclass(frozen=True)
class Studies:
    """Two studies of the same tests, whose noise correlates by `rho`."""

    rho: float = 0.0
    tests: int = 200_000
    share: float = 0.05  # of the tests that have an effect, in each study
    effect: float = 3.0
    is_normal: bool = False  # then `effect` is the effects' standard deviation
    other_effects: str = "same"  # or "unrelated", or "none"
    conservative: float = 0.0  # the share of tests whose noise is 0.7 times as large, in both studies
    block: int = 1  # how many neighbouring tests are linked, with a correlation of 0.8
    name: str = "other_p"

    def draw(self, rng: np.random.Generator) -> pl.DataFrame:
        """The columns p, other_z, chrom and is_alt, and the other study's p-value under `name`."""
        effects = self._effects(rng)
        other_effects = {"same": effects, "unrelated": self._effects(rng), "none": 0}[self.other_effects]
        noise = self._noise(rng)
        other_noise = self.rho * noise + np.sqrt(1 - self.rho**2) * self._noise(rng)
        spread = np.where(rng.random(self.tests) < self.conservative, 0.7, 1)
        other_z = other_effects + spread * other_noise
        return pl.DataFrame(
            {
                "p": 2 * stats.norm.sf(abs(effects + spread * noise)),
                self.name: 2 * stats.norm.sf(abs(other_z)),
                "other_z": other_z,
                "chrom": np.arange(self.tests) * 20 // self.tests,
                "is_alt": effects != 0,
            }
        )

    def _effects(self, rng: np.random.Generator) -> np.ndarray:
        blocks = self.tests // self.block
        sizes = rng.normal(size=blocks) if self.is_normal else rng.choice([-1, 1], blocks)
        return np.repeat(self.effect * sizes * (rng.random(blocks) < self.share), self.block)

    def _noise(self, rng: np.random.Generator) -> np.ndarray:
        of_block = np.repeat(rng.normal(size=self.tests // self.block), self.block)
        return np.sqrt(0.8) * of_block + np.sqrt(0.2) * rng.normal(size=self.tests)


def run(studies: Studies, rng: np.random.Generator) -> tuple[bool, float]:
    """Whether the check fails, and the share of false discoveries."""
    options = {"fold_col": "chrom"} if studies.block > 1 else {}
    result = mtcli.ihw(studies.draw(rng), p_col="p", covariate_col=studies.name, alpha=ALPHA, threads=1, **options)
    return "no_shared_samples" in result.failed_checks, (~result.table["is_alt"]).sum() / max(result.discoveries, 1)


def run_on_tally(studies: Studies, rng: np.random.Generator) -> tuple[bool, float]:
    """The check alone, for independent studies that have the same effects. There is no FDR without rows."""
    grid = PGrid.build(20, bits=1, exact=HISTOGRAM_EDGES)
    z = stats.norm.isf(grid.edges / 2)
    null = np.diff(grid.edges, prepend=0)
    alternative = np.diff(stats.norm.sf(z - studies.effect) + stats.norm.sf(z + studies.effect), prepend=0)
    chances = (1 - studies.share) * np.outer(null, null) + studies.share * np.outer(alternative, alternative)
    counts = rng.multinomial(studies.tests, chances.ravel()).reshape(1, *chances.shape)
    tally = np.pad(counts, ((0, 0), (0, 0), (0, 1)))
    table = shared_samples.TwoWayTable.of(tally, grid, grid.edges[:-1], shared_samples.P)
    return shared_samples.harmful_correlation(table, is_result=True) is not None, np.nan


WEAK = {"share": 0.2, "effect": 2.0}
SETTINGS = {
    **{
        f"ρ {rho:g}, 1% effects at unrelated tests": Studies(rho, share=0.01, other_effects="unrelated")
        for rho in (0.1, 0.2, 0.3, 0.5)
    },
    **{f"ρ {rho:g}": Studies(rho) for rho in (0.3, -0.3)},
    "ρ 0.3, no effects": Studies(0.3, share=0),
    "ρ 0.3, 20% effects of 2": Studies(0.3, **WEAK),
    "the same, at unrelated tests in each study": Studies(0.3, **WEAK, other_effects="unrelated"),
    "the same, none in a covariate called `height`": Studies(0.3, **WEAK, other_effects="none", name="height"),
    "ρ 0.3, 20% normal effects with SD 2": Studies(0.3, **WEAK, is_normal=True),
    "normal, at unrelated tests in each study": Studies(0.3, **WEAK, is_normal=True, other_effects="unrelated"),
    "normal, none in a covariate called `height`": Studies(
        0.3, **WEAK, is_normal=True, other_effects="none", name="height"
    ),
    "ρ 0.3, linked in blocks of 20, `--fold-col`": Studies(0.3, block=20),
    "ρ 0.3, 20,000 tests": Studies(0.3, 20_000),
    "ρ 0.5, 20,000 tests": Studies(0.5, 20_000),
    **{f"sound, {tests:,} tests": Studies(tests=tests) for tests in (500, 5000, 200_000, 10**7, 10**8)},
    "sound, 20% effects of 2": Studies(**WEAK),
    "sound, 90% normal effects with SD 1": Studies(share=0.9, effect=1, is_normal=True),
    "sound, 30% conservative in both, 20,000 tests": Studies(tests=20_000, conservative=0.3),
    "sound, linked in blocks of 20, `--fold-col`": Studies(block=20),
}


def measure(title: str, runs: int) -> list[object]:
    studies = SETTINGS[title]
    once = run if studies.tests <= MOST_ROWS else run_on_tally
    outcomes = [once(studies, np.random.default_rng([seed, zlib.crc32(title.encode())])) for seed in range(runs)]
    failed, false_shares = np.array(outcomes).T
    fdr = f"{false_shares.mean():.3f} ± {stats.sem(false_shares):.3f}" if once is run else ""
    return [title, runs, fdr, f"{failed.mean():.0%}"]


def table(runs: int) -> str:
    return markdown(["setting", "runs", "FDR", "check fails"], [measure(title, runs) for title in SETTINGS])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=40)
    logging.disable()
    publish("calibration.md", "shared-samples", table(parser.parse_args().runs))


if __name__ == "__main__":
    main()
