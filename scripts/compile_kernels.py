"""Compiles mtcli's kernels by running it on simulated input, and puts them where every user of it finds them.

The container image runs this once mtcli is installed. It needs nothing else of the project.
"""

import logging
import os
import shutil
import tempfile
from pathlib import Path

import polars as pl

import mtcli
from mtcli.runtime import jit

_ROWS = 6_000_000  # enough for a digest
_FEW_ROWS = 20_000
_VARIANTS = 1000  # of a gene


def run_every_command(folder: Path) -> None:
    scan = mtcli.simulate("genes", rows=_ROWS, variants=_VARIANTS)
    samples = mtcli.simulate("two-sample", rows=_FEW_ROWS)
    assert scan is not None and samples is not None
    position = pl.int_range(pl.len()) + 1
    scan = scan.select(
        "chrom",
        "distance",
        "pvalue",
        gene=pl.format("g{}", "gene"),
        variant=pl.format("chr{}_{}", "chrom", position),
        pos=position,
    )
    scan.write_parquet(folder / "scan.parquet")
    scan.drop("chrom", "pos").write_csv(folder / "scan.tsv", separator="\t")
    for source in (folder / "scan.parquet", folder / "scan.tsv"):
        mtcli.genes(source, variants=folder / "pairs.tsv")
        mtcli.ihw(source, output=folder / "pairs.parquet")
    mtcli.ihw(folder / "scan.parquet", fold_col="chrom", method="block")
    _run_on_little(folder, scan.gather_every(_ROWS // _FEW_ROWS))
    mtcli.cars(samples, t1_col="z", t2_col="covariate")
    mtcli.lfdr(samples)
    mtcli.adapt(samples.head(2000))


def _run_on_little(folder: Path, scan: pl.DataFrame) -> None:
    source = folder / "quoted.csv"
    scan.with_columns(note=pl.lit('a "b",\nc')).write_csv(source, quote_style="non_numeric")
    scan.write_csv(folder / "spaces.txt", separator=" ")
    mtcli.adjust(folder / "spaces.txt", method="holm", where="pos % 2 = 1")
    mtcli.adjust(source, weight_col="pos")
    mtcli.ihw(source, join=scan.select("variant", maf=pl.col("pos") % 50), on="variant", covariate_col="maf")
    scan.select("chrom", "pos", end=pl.col("pos") + 9)[::7].write_csv(
        folder / "marks.bed", separator="\t", include_header=False
    )
    mtcli.ihw(source, bed={"mark": folder / "marks.bed"}, covariate_col="mark")
    mtcli.censor(source, at=0.01, output=folder / "shard.parquet")
    mtcli.ihw(folder / "shard.parquet")

    snps = scan.select("variant", "chrom", "pos")
    genes = scan.group_by("gene").agg(pl.col("chrom").first(), left=pl.col("pos").min(), right=pl.col("pos").max())
    cut = scan.filter(pl.col("pvalue") <= 0.01).select("gene", "pvalue", SNP="variant")
    mtcli.genes(cut, snps=snps, genes=genes, pairs="cis", cis_dist=_VARIANTS)


def compile_into(target: Path) -> None:
    with tempfile.TemporaryDirectory() as name:
        os.environ["NUMBA_CACHE_DIR"] = name
        run_every_command(Path(name))
        target.mkdir(mode=0o755, exist_ok=True)
        for entry in jit.cache_folder().iterdir():
            shutil.copyfile(entry, target / entry.name).chmod(0o644)


if __name__ == "__main__":
    logging.disable()
    compile_into(jit.SHIPPED)
