"""The manual's examples run, and its links and options are there."""

import os
import re
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import mtcli
from mtcli.cli.main import main
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def test_the_array_job_runs(tmp_path):
    table = mtcli.simulate("eqtl", rows=220_000)
    for (chrom,), part in table.partition_by("chrom", as_dict=True).items():
        part.write_parquet(tmp_path / f"scan.chr{chrom}.parquet")
        if chrom > 2:  # two real jobs are enough
            mtcli.censor(part, at=1e-2, fold_col="chrom", output=tmp_path / f"part-{chrom}.parquet")
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "SLURM_CPUS_PER_TASK": "1",
    }
    array_job, merge = blocks("hpc.md", "sh")
    for script, task in ((array_job, "1"), (array_job, "2"), (merge, "")):
        subprocess.run(
            ["bash", "-c", script], cwd=tmp_path, env=environment | {"SLURM_ARRAY_TASK_ID": task}, check=True
        )
    assert '"tests": 220000' in (tmp_path / "summary.json").read_text()
    assert '"threads": 1' in (tmp_path / "summary.json").read_text()
    assert pl.read_parquet(tmp_path / "discoveries.parquet")["is_alt"].mean() > 0.98


def test_the_python_example_runs(capsys):
    exec(blocks("commands.md", "python")[0], {})
    assert "finite-sample FDR" in capsys.readouterr().out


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


def run_shell(script, folder):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    done = subprocess.run(["bash", "-euc", script], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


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
