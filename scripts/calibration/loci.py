"""The share of false loci beside the share of false variants, in a GWAS with linked variants: docs/gwas.md's table.

Run it as `python -m scripts.calibration.loci`.
"""

import logging
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from scipy import signal, special

import mtcli

RUNS = 40
CHROMOSOMES = 22
BLOCKS = 60 * CHROMOSOMES
VARIANTS = 100  # in a block
CORRELATION = 0.95  # of neighbours


def gwas(seed: int) -> pl.DataFrame:
    """Blocks lie 3 Mb apart, so a locus is a block. Every variant of a block with a causal one counts as true."""
    rng = np.random.default_rng(seed)
    steps = rng.normal(size=(BLOCKS, VARIANTS))
    steps[:, 1:] *= np.sqrt(1 - CORRELATION**2)
    noise = signal.lfilter([1], [1, -CORRELATION], steps, axis=1)
    annotation = rng.random(BLOCKS)
    is_alt = rng.random(BLOCKS) < 0.15 * annotation**2
    to_causal = np.abs(np.arange(VARIANTS) - rng.integers(VARIANTS, size=(BLOCKS, 1)))
    z = noise + (is_alt * rng.uniform(3, 10, BLOCKS))[:, None] * CORRELATION**to_causal
    block, variant = np.divmod(np.arange(z.size), VARIANTS)
    columns = {
        "chrom": block % CHROMOSOMES + 1,
        "pos": block // CHROMOSOMES * 3_000_000 + variant * 1000 + 1,
        "covariate": annotation[block],
        "pvalue": 2 * special.ndtr(-np.abs(z.ravel())),
        "is_alt": is_alt[block],
    }
    return pl.DataFrame(columns)


def false_shares(table: pl.DataFrame, method: str, file: Path) -> tuple[float, float, bool]:
    """The share of false variants, the share of false loci, and whether any locus is false."""
    hits = mtcli.ihw(table, fold_col="chrom", method=method, loci=file).table
    loci = pl.read_parquet(file).with_columns(pl.col("chrom").cast(pl.Int64))
    leads = loci.join(table, left_on=["chrom", "lead_pos"], right_on=["chrom", "pos"])
    false_loci = (~leads["is_alt"]).sum()
    return (~hits["is_alt"]).sum() / max(len(hits), 1), false_loci / max(len(loci), 1), false_loci > 0


def main() -> None:
    logging.getLogger("mtcli").setLevel(logging.ERROR)
    print("| `--method` | false variants | false loci | runs with a false locus |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for method in ("bh", "block", "by", "bonferroni"):
            shares = [false_shares(gwas(seed), method, Path(folder, "loci.parquet")) for seed in range(RUNS)]
            variants, loci, runs = np.mean(shares, axis=0)
            print(f"| `{method}` | {variants:.1%} | {loci:.1%} | {runs:.0%} |", flush=True)


if __name__ == "__main__":
    main()
