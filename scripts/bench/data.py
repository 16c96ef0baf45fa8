"""The benchmark's files. Each is made on first use, by the usual writer of its format with its defaults."""

import functools
import struct
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from xopen import xopen

import mtcli

_BLOCK = 1 << 20
_BGZIP_BYTES = 65280
_VARIANTS_A_GENE = 5000


def _blocks(rows: int) -> Iterator[tuple[np.random.Generator, pl.DataFrame]]:
    for start in range(0, rows, _BLOCK):
        block = mtcli.simulate("eqtl", rows=min(_BLOCK, rows - start), seed=start)
        assert block is not None
        index = np.arange(start, start + len(block))
        yield np.random.default_rng(start), block.with_columns(id=index, chrom=index * 22 // rows + 1)


def narrow(rows: int) -> Iterator[pl.DataFrame]:
    return (block.select("id", "chrom", "distance", "pvalue") for _, block in _blocks(rows))


def dense(rows: int) -> Iterator[pl.DataFrame]:
    """Half of the rows are discoveries."""
    return (block.with_columns(pl.col("pvalue") / (1 + 1e4 * (pl.col("id") % 2))) for block in narrow(rows))


def tensorqtl(rows: int) -> Iterator[pl.DataFrame]:
    """tensorQTL's columns and the chromosome, sorted by gene. Linked variants put the discoveries in clusters."""
    block_rows = _BLOCK // _VARIANTS_A_GENE * _VARIANTS_A_GENE
    gene, place = pl.col("id") // _VARIANTS_A_GENE, pl.col("id") % _VARIANTS_A_GENE
    for start in range(0, rows, block_rows):
        rng, size = np.random.default_rng(start), min(block_rows, rows - start)
        block = mtcli.simulate("genes", rows=size, seed=start, variants=_VARIANTS_A_GENE, linkage=0.99)
        assert block is not None
        block = block.with_columns(id=np.arange(start, start + size))
        yield block.with_columns(chrom=gene * _VARIANTS_A_GENE * 22 // rows + 1).select(
            phenotype_id=pl.format("ENSG{}.1", (gene + 100_000).cast(pl.String).str.zfill(11)),
            variant_id=pl.format("chr{}_{}_A_G_b38", "chrom", (gene * 300 + place) * 397),
            chrom=pl.format("chr{}", "chrom"),
            start_distance="distance",
            af=rng.integers(8, 830, size).astype(np.float32) / 838,
            ma_samples=rng.integers(8, 400, size, np.int32),
            ma_count=rng.integers(8, 419, size, np.int32),
            pval_nominal="pvalue",
            slope=rng.standard_normal(size, np.float32),
            slope_se=rng.random(size, np.float32),
        )


def allpairs(rows: int) -> Iterator[pl.DataFrame]:
    """The same tests in the columns of GTEx's allpairs.txt.gz, with its six digits."""
    names = {"phenotype_id": "gene_id", "start_distance": "tss_distance", "af": "maf"}
    order = "gene_id variant_id tss_distance ma_samples ma_count maf pval_nominal slope slope_se".split()
    for block in tensorqtl(rows):
        yield block.rename(names).select(order).with_columns(pl.selectors.float().cast(pl.Float64).round_sig_figs(6))


def copies_of(scan: Path) -> Callable[[int], Iterator[pl.DataFrame]]:
    """Copies of a real scan of chromosome 22, as further genes on other chromosomes, and in turn as six tissues."""

    def copies(rows: int) -> Iterator[pl.DataFrame]:
        table = pl.read_parquet(scan)
        count = rows // len(table)
        for number in range(count):
            yield table.with_columns(
                pl.col("phenotype_id") + f"_{number}",
                pl.col("variant_id").str.replace("^22", str(number % 22 + 1)),
                tissue=pl.lit(f"tissue {number * 6 // count + 1}"),
            )

    return copies


def repeated_ids(rows: int) -> Iterator[pl.DataFrame]:
    """The narrow file, with the ids of a tenth as many variants in random order."""
    for rng, block in _blocks(rows):
        variant = pl.Series(rng.integers(0, rows // 10, len(block)))
        yield block.select("chrom", "distance", "pvalue", rsid=pl.format("rs{}", variant))


def frequencies(rows: int) -> Iterator[pl.DataFrame]:
    for start in range(0, rows, _BLOCK):
        variant = pl.Series(np.arange(start, min(start + _BLOCK, rows)))
        yield pl.select(rsid=pl.format("rs{}", variant), maf=np.random.default_rng(start).random(len(variant)) / 2)


def paired(rows: int) -> Iterator[pl.DataFrame]:
    """Two-sample statistics, for the methods that take z-values."""
    for start in range(0, rows, _BLOCK):
        size = min(_BLOCK, rows - start)
        block = mtcli.simulate("two-sample", rows=size, seed=start, alternatives=size // 100)
        assert block is not None
        yield block.drop("is_alt")


def make(folder: Path, shape: Callable[[int], Iterator[pl.DataFrame]], rows: int, extension: str) -> Path:
    path = folder / f"{shape.__name__}-{rows}.{extension}"
    if not path.exists():
        partial = path.with_name(f"partial-{path.name}")
        (_write_parquet if extension == "parquet" else _write_text)(shape(rows), partial)
        partial.rename(path)
    return path


def _write_parquet(blocks: Iterator[pl.DataFrame], path: Path) -> None:
    to_arrow = functools.partial(pl.DataFrame.to_arrow, compat_level=pl.CompatLevel.oldest())
    first: pa.Table = to_arrow(next(blocks))
    with pq.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for block in blocks:
            writer.write_table(to_arrow(block))


def _write_text(blocks: Iterator[pl.DataFrame], path: Path) -> None:
    texts = (block.write_csv(separator="\t", include_header=not number).encode() for number, block in enumerate(blocks))
    if path.suffix == ".bgz":
        texts = (bgzip(text[at : at + _BGZIP_BYTES]) for text in texts for at in range(0, len(text), _BGZIP_BYTES))
        with path.open("wb") as file:
            file.writelines(texts)
            file.write(bgzip(b""))
        return
    with xopen(path, "wb") as file:
        file.writelines(texts)


def bgzip(text: bytes) -> bytes:
    """One block: a gzip member whose header states its size. Without text, it is the marker that ends a file."""
    packed = zlib.compress(text, level=1, wbits=-15)
    header = struct.pack("<4BI2BH2sHH", 31, 139, 8, 4, 0, 0, 255, 6, b"BC", 2, len(packed) + 25)
    return header + packed + struct.pack("<2I", zlib.crc32(text), len(text))
