"""The manual's examples run, and its links and options are there."""

import re

import polars as pl
import pytest

import mtcli
from mtcli.cli.main import main
from tests.manual.pages import PAGES, blocks, run_shell
from tests.support import ROOT


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings]


@pytest.mark.parametrize("command", main.commands)
def test_every_option_is_in_the_reference(command):
    reference = set(re.findall(r"-[\w-]+", (ROOT / "docs" / "commands.md").read_text()))
    assert [
        each.opts
        for each in main.commands[command].params
        if each.name != "data" and each.name != "model" and reference.isdisjoint(each.opts)
    ] == []


def test_the_gwas_how_to_runs(tmp_path):
    scan = mtcli.simulate("eqtl", rows=30_000).with_row_index()
    variants = scan.select(
        pl.col("chrom").alias("#CHROM"), POS=pl.col("index") * 10**4, ID=pl.format("rs{}", "index"), REF=pl.lit("A")
    )
    results = variants.with_columns(TEST=pl.lit("ADD"), OBS_CT=900, P=scan["pvalue"])
    results.write_csv(tmp_path / "height.PHENO1.glm.linear", separator="\t")
    frequencies = variants.drop("POS").with_columns(ALT_FREQS=0.5 + scan["distance"] / 2e6, OBS_CT=1800)
    frequencies.write_csv(tmp_path / "cohort.afreq", separator="\t")
    told = run_shell(blocks("gwas.md", "sh")[0], tmp_path).stderr
    hits, loci = (pl.read_csv(tmp_path / name, separator="\t") for name in ("hits.tsv", "loci.tsv"))
    assert loci["variants"].sum() == len(hits) > (scan["pvalue"] <= 5e-8).sum()
    assert f"{len(loci)} loci" in told
