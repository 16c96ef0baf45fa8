"""Each mtcli command in a code block of the manual runs, on small files with the names that it uses."""

import gzip

import numpy as np
import polars as pl
import pytest

import mtcli
from tests.manual.pages import blocks, run_shell, unpack_tutorial

PAGES = ["../README.md", "block.md", "cars.md", "commands.md", "genes.md", "joining.md", "matrix-eqtl.md"]
BLOCKS = {f"{page} {number}": block for page in PAGES for number, block in enumerate(blocks(page, "sh"))}
del BLOCKS["../README.md 0"]  # it installs; test_tutorial.py runs its one command


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("manual"), np.random.default_rng(0)
    unpack_tutorial(folder)
    snps = pl.read_csv(folder / "snpsloc.txt", separator="\t")
    scan = mtcli.simulate("eqtl", rows=len(snps)).drop("is_alt")
    gwas = pl.DataFrame({"CHROM": scan["chrom"], "ID": snps["snp"], "LOG10P": -np.log10(scan["pvalue"].to_numpy())})
    samples = {f"{group}_{n}": rng.normal(3, 1, 500) for group in ("treated", "control") for n in range(6)}
    texts = {
        "freq.tsv": snps.select(id="snp").with_columns(maf=rng.uniform(0.05, 0.5, len(snps))),
        "gwas.regenie.gz": gwas,
        "gwas.tsv.gz": gwas.rename({"CHROM": "CHR"}),
        "other_trait.tsv.gz": snps.select(rsid="snp").with_columns(other_p=rng.random(len(snps))),
        "counts.tsv": pl.DataFrame(samples).with_columns(overall_mean=pl.mean_horizontal(pl.all())),
    }
    for name, table in texts.items():
        text = table.write_csv(separator="\t").encode()
        (folder / name).write_bytes(gzip.compress(text) if name.endswith(".gz") else text)
    scan.write_parquet(folder / "scan.parquet")
    scan.with_columns(cell_type=rng.choice(["B", "T"], len(scan))).write_parquet(folder / "markers.parquet")
    genes = mtcli.simulate("genes", rows=6000, variants=50)
    pairs = genes.select(phenotype_id="gene", variant_id="variant", start_distance="distance", pval_nominal="pvalue")
    for number, part in enumerate(pairs.iter_slices(3000), 1):
        part.write_parquet(folder / f"out.cis_qtl_pairs.chr{number}.parquet")
    return folder


@pytest.mark.long
@pytest.mark.xdist_group("manual")
@pytest.mark.parametrize("name", BLOCKS)
def test_the_block_runs(name, folder):
    told = run_shell("run_scan() { cat scan.parquet; }\n" + BLOCKS[name], folder).stderr
    assert "guarantee: " in told
    assert "does not hold" not in told
