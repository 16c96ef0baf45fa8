"""Cis scans of GEUVADIS chromosome 22 in which some genes are made null, by permuting who has which expression."""

import functools
import gzip
from pathlib import Path

import numpy as np
import polars as pl
from scipy import special, stats

WINDOW = 1_000_000


def _standardised(rows: np.ndarray) -> np.ndarray:
    rows = rows - rows.mean(axis=1, keepdims=True)
    return (rows / np.linalg.norm(rows, axis=1, keepdims=True)).astype(np.float32)


@functools.cache
def genotypes(shared: Path) -> tuple[np.ndarray, np.ndarray]:
    """Positions, and standardised doses [variant, person]."""
    positions, doses = [], []
    with gzip.open(shared / "data" / "genotypes" / "genotypes.chr22.vcf.gz") as file:
        for line in (line for line in file if not line.startswith(b"#")):
            fields = line.rstrip().split(b"\t", 9)
            is_alternative = np.frombuffer(fields[9], np.uint8)[::2] == ord("1")  # as in 0|1
            positions.append(int(fields[1]))
            doses.append(is_alternative.reshape(-1, 2).sum(axis=1, dtype=np.int8))
    return np.array(positions), _standardised(np.array(doses, np.float32))


@functools.cache
def expression(shared: Path, is_normalised: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """Start sites, and what the study's covariates leave of the expression [gene, person], or its normal scores."""
    folder = shared / "data" / "genotypes"
    genes = pl.read_csv(folder / "genes.50percent.chr22.bed.gz", separator="\t", infer_schema_length=None)
    people = genes.columns[6:]
    covariates = pl.read_csv(folder / "genes.covariates.pc50.txt.gz", separator=" ").select(people).to_numpy().T
    design, levels = np.column_stack([np.ones(len(people)), covariates]), genes.select(people).to_numpy().T
    residuals = levels - design @ np.linalg.lstsq(design, levels)[0]
    scores = residuals.T
    if is_normalised:
        scores = special.ndtri(stats.rankdata(scores, axis=1) / (len(people) + 1))
    return genes["end"].to_numpy(), _standardised(scores)


def scan(shared: Path, seed: int, permuted: float, is_normalised: bool = True) -> pl.DataFrame:
    """One permutation serves all null genes, so they stay co-expressed. `is_alt` marks the others."""
    (positions, doses), (starts, levels) = genotypes(shared), expression(shared, is_normalised)
    rng, degrees = np.random.default_rng(seed), doses.shape[1] - 2
    order, is_null = rng.permutation(doses.shape[1]), rng.permutation(len(starts)) < permuted * len(starts)
    tables = []
    for gene, start in enumerate(starts):
        near = slice(*np.searchsorted(positions, [start - WINDOW, start + WINDOW + 1]))
        r = (doses[near] @ (levels[gene, order] if is_null[gene] else levels[gene])).astype(np.float64)
        columns = {"pos": positions[near], "distance": positions[near] - start}
        p = special.betainc(degrees / 2, 0.5, 1 - r**2)
        tables.append(pl.DataFrame({"gene": gene, "chrom": 22, **columns, "pvalue": p, "is_alt": not is_null[gene]}))
    return pl.concat(tables, rechunk=True)
