"""Simulates the tutorial's study: genotypes with linkage, expression, and a cis scan in Matrix eQTL's format."""

import gzip
import sys
from pathlib import Path

import numpy as np
import polars as pl
from scipy import signal, stats

SAMPLES, CHROMOSOMES, SNPS, GENES, LENGTH = 150, 6, 3000, 120, 20_000_000  # the last three for each chromosome
CIS, CUT, LINKAGE, EGENES = 1_000_000, 1e-2, 0.9, 0.45


def standardised(values: np.ndarray) -> np.ndarray:
    return (values - values.mean(axis=-1, keepdims=True)) / values.std(axis=-1, keepdims=True)


def six_digits(values: pl.Series) -> pl.Series:
    return pl.Series(np.char.mod("%.6g", values.to_numpy()))


def chromosome(rng: np.random.Generator, number: int) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """Its SNPs, its genes, and all their cis tests."""
    positions = np.sort(rng.choice(LENGTH, SNPS, replace=False)) + 1
    left = np.sort(rng.integers(1, LENGTH, GENES))
    right = left + rng.integers(2_000, 40_000, GENES)
    latent = signal.lfilter([np.sqrt(1 - LINKAGE**2)], [1, -LINKAGE], rng.normal(size=(SNPS, SAMPLES, 2)), axis=0)
    genotypes = (latent < stats.norm.ppf(rng.uniform(0.15, 0.5, SNPS))[:, None, None]).sum(axis=2)
    distance = np.maximum(np.maximum(left[:, None] - positions, positions - right[:, None]), 0)
    chances = np.cumsum((distance <= CIS) / (1 + distance / 20_000) ** 2, axis=1)
    causal = (chances < rng.random((GENES, 1)) * chances[:, -1:]).sum(axis=1)
    effects = (rng.random((GENES, 1)) < EGENES) * rng.normal(0, 0.45, (GENES, 1))
    expression = effects * standardised(genotypes[causal]) + rng.normal(size=(GENES, SAMPLES))

    gene, snp = np.nonzero(distance <= CIS)
    r = (standardised(expression) @ standardised(genotypes).T)[gene, snp] / SAMPLES
    t = r * np.sqrt((SAMPLES - 2) / (1 - r**2))
    snp_ids = pl.Series(np.arange(SNPS) + 1 + (number - 1) * SNPS).cast(pl.String).str.replace("^", "snp")
    gene_ids = pl.Series(np.arange(GENES) + 1 + (number - 1) * GENES).cast(pl.String).str.replace("^", "gene")
    tests = {
        "SNP": snp_ids[snp],
        "gene": gene_ids[gene],
        "beta": r * expression.std(axis=1)[gene] / genotypes.std(axis=1)[snp],
        "t-stat": t,
        "p-value": 2 * stats.t.sf(np.abs(t), SAMPLES - 2),
    }
    return (
        pl.DataFrame({"snp": snp_ids, "chr": f"chr{number}", "pos": positions}),
        pl.DataFrame({"geneid": gene_ids, "chr": f"chr{number}", "left": left, "right": right}),
        pl.DataFrame(tests),
    )


def main(folder: Path) -> None:
    rng = np.random.default_rng(1)
    parts = [chromosome(rng, number) for number in range(1, CHROMOSOMES + 1)]
    snps, genes, tests = (pl.concat(own) for own in zip(*parts, strict=True))
    tests = tests.sort("p-value").with_columns(FDR=stats.false_discovery_control(np.sort(tests["p-value"])))
    reported = tests.filter(pl.col("p-value") <= CUT).with_columns(
        pl.col("beta", "t-stat").round(4), pl.col("p-value", "FDR").map_batches(six_digits, pl.String)
    )
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in (("cis", reported), ("snpsloc", snps), ("geneloc", genes)):
        (folder / f"{name}.txt.gz").write_bytes(gzip.compress(table.write_csv(separator="\t").encode(), mtime=0))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
