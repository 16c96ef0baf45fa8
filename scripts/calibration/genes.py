"""The FDR of genes, with real and with simulated linkage.

Run with the folder of real data, it measures Simes's size and the variants' error rate for docs/genes.md.
"""

import functools
import logging
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

import mtcli
from scripts.calibration import real_ld
from scripts.calibration.harness import Experiment, command
from scripts.measure import markdown, publish

_FROM_PAIRS = "genes counted from the pairs of ihw"
_METHODS = {
    "genes": command("genes"),
    "genes --combine bonferroni": command("genes", combine="bonferroni"),
    "genes --storey": command("genes", storey=True),
    "genes --method block": command("genes", method="block"),
    "genes --bins 1": command("genes", bins=1),
    _FROM_PAIRS: command("ihw", fold_col="gene"),
}
_SHARED = {"alpha": 0.05, "unprotected": [_FROM_PAIRS], "unit": "gene"}
_WEIGHTINGS = {"equal": {"bins": 1}, "learned": {}}
_LEVELS = (0.05, 0.01, 0.001)
_BLOCK_SIZE = 20
_BLOCKS_IN_A_GENE = 10


def experiments(shared: Path) -> list[Experiment]:
    model = functools.partial(real_ld.scan, shared)
    simulated = Experiment(
        "genes-simulated",
        "Simulated genes",
        "genes",
        "egenes",
        (0, 0.05, 0.5),
        _METHODS,
        100,
        fixed={"rows": 100_000, "variants": 200},
        **_SHARED,
    )
    real = Experiment(
        "genes-real", "GEUVADIS with permuted genes", model, "permuted", (0.5, 1), _METHODS, 40, **_SHARED
    )
    return [simulated, real] if shared.is_dir() else [simulated]


def _mean_and_error(values: Sequence[float], digits: int) -> str:
    error = np.std(values, ddof=1) / np.sqrt(len(values))
    return f"{np.mean(values):.{digits}f} ± {error:.{digits}f}"


def simes_size(shared: Path, runs: int = 40) -> str:
    """The share of permuted genes whose p-value is at most each level. The other genes teach the weights."""
    shares = {(weighting, level): [] for weighting in _WEIGHTINGS for level in _LEVELS}
    for seed in range(runs):
        table = real_ld.scan(shared, seed, permuted=0.5)
        for weighting, options in _WEIGHTINGS.items():
            genes = mtcli.genes(table, all=True, threads=1, **options).table
            null_p = genes.filter(~pl.col("is_alt"))["mt_p"]
            for level in _LEVELS:
                shares[weighting, level].append((null_p <= level).mean())
    rows = [
        [weighting, *(_mean_and_error(shares[weighting, level], 4) for level in _LEVELS)] for weighting in _WEIGHTINGS
    ]
    return markdown([f"weights, {runs} runs", *(f"null genes with p ≤ {level:g}" for level in _LEVELS)], rows)


def genes_of_blocks(seed: int, genes: int) -> pl.DataFrame:
    """Each gene has independent blocks of linked variants, so that an eGene has null variants too.

    `is_alt` marks the blocks that hold a causal variant.
    """
    gene_size = _BLOCK_SIZE * _BLOCKS_IN_A_GENE
    blocks = mtcli.simulate("genes", seed=seed, rows=genes * gene_size, variants=_BLOCK_SIZE, egenes=0.05, threads=1)
    gene = (pl.col("variant") - 1) // gene_size
    return blocks.with_columns(gene=gene, chrom=gene % 5 + 1)


def false_share_of_variants(table: pl.DataFrame, options: dict[str, int]) -> float:
    """The share of false ones among a gene's chosen variants, averaged over the chosen genes."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "variants.parquet")
        result = mtcli.genes(table, variants=path, threads=1, **options)
        chosen = pl.read_parquet(path)
    by_gene = chosen.group_by("gene").agg(false_share=(~pl.col("is_alt")).mean())
    return by_gene["false_share"].sum() / max(result.discoveries, 1)


def variants_error(runs: int = 100) -> str:
    sizes = (100, 1000)
    shares = {(weighting, genes): [] for weighting in _WEIGHTINGS for genes in sizes}
    for genes in sizes:
        for seed in range(runs):
            table = genes_of_blocks(seed, genes)
            for weighting, options in _WEIGHTINGS.items():
                shares[weighting, genes].append(false_share_of_variants(table, options))
    rows = [
        [weighting, *(_mean_and_error(shares[weighting, genes], 3) for genes in sizes)] for weighting in _WEIGHTINGS
    ]
    return markdown([f"weights, {runs} runs", *(f"false variants, {genes:,} genes" for genes in sizes)], rows)


def real_variants_error(shared: Path, runs: int = 15) -> str:
    """Half of the genes are null, and in every gene so are the variants that lie before it."""
    shares = {weighting: [] for weighting in _WEIGHTINGS}
    for seed in range(runs):
        before = real_ld.scan(shared, seed, permuted=1).filter(pl.col("distance") < 0)
        after = real_ld.scan(shared, seed, permuted=0.5).filter(pl.col("distance") >= 0)
        table = pl.concat([before, after])
        for weighting, options in _WEIGHTINGS.items():
            shares[weighting].append(false_share_of_variants(table, options))
    rows = [[weighting, _mean_and_error(shares[weighting], 3)] for weighting in _WEIGHTINGS]
    return markdown([f"weights, {runs} runs", "false variants, real linkage"], rows)


if __name__ == "__main__":
    logging.disable()
    publish("genes.md", "variants-error", variants_error())
    publish("genes.md", "simes-size", simes_size(Path(sys.argv[1])))
    publish("genes.md", "variants-real", real_variants_error(Path(sys.argv[1])))
