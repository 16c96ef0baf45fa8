"""A file that is held whole either fits into --memory, or is refused with a size that is enough."""

import re

import numpy as np
import polars as pl
import pytest

import mtcli
from mtcli.runtime import resources
from mtcli.tables.held import leaving_room
from scripts.measure import measure
from tests.support import MTCLI, cli

OPTIONS = {
    "bed": {"bed": "near=marks.bed"},
    "join": {"join": "snps.tsv", "on": "SNP=id", "covariate_col": "maf"},
    "snps": {"snps": "snps.tsv", "genes": "genes.tsv", "pairs": "cis"},
}


def write_study(rows):
    rng = np.random.default_rng(0)
    snps = pl.DataFrame({"pos": np.arange(rows) * 50 + 1, "maf": rng.random(rows).round(3)})
    snps = snps.select(id=pl.format("rs{}", "pos"), chr=pl.lit("chr1"), pos="pos", maf="maf")
    snps.write_csv("snps.tsv", separator="\t")
    snps.select("chr", "pos", end=pl.col("pos") + 9).write_csv("marks.bed", separator="\t", include_header=False)
    some = snps.gather_every(rows // 500).with_columns(gene=pl.format("G{}", "pos"))
    some.select("gene", "chr", left="pos", right="pos").write_csv("genes.tsv", separator="\t")
    tests = some.select("gene", "chr", "pos", SNP="id").with_columns(pvalue=rng.random(len(some)))
    tests.write_csv("tests.tsv", separator="\t")


def enough(message):
    return re.search(r"held in memory, so the run needs at least (\d+M), more than --memory 300M", message)[1]


@pytest.mark.parametrize("kind", OPTIONS)
def test_a_large_file_is_refused_and_the_size_that_is_named_will_do(tmp_path, monkeypatch, kind):
    monkeypatch.chdir(tmp_path)
    write_study(300_000)
    with pytest.raises(mtcli.DataError) as error:
        mtcli.ihw("tests.tsv", memory="300M", **OPTIONS[kind])
    assert mtcli.ihw("tests.tsv", memory=enough(str(error.value)), **OPTIONS[kind]).tests >= 500


@pytest.mark.parametrize("kind", ["bed", "snps"])
def test_small_intervals_and_locations_fit_the_smallest_memory(tmp_path, monkeypatch, kind):
    monkeypatch.chdir(tmp_path)
    write_study(1000)
    assert mtcli.ihw("tests.tsv", memory="300M", **OPTIONS[kind]).tests >= 500


def test_the_buffers_leave_room_for_the_files():
    whole = resources.allot(8, "500M", None)
    beside = leaving_room(whole)
    assert beside.threads * beside.batch_rows < whole.threads * whole.batch_rows / 2
    assert beside.memory == whole.memory


@pytest.mark.long
@pytest.mark.parametrize("kind", OPTIONS)
def test_the_size_that_is_named_holds(tmp_path, monkeypatch, kind):
    monkeypatch.chdir(tmp_path)
    write_study(3_000_000)
    arguments = ["ihw", "tests.tsv", "--threads", "8", "--all"]
    arguments += [f"--{name.replace('_', '-')}={value}" for name, value in OPTIONS[kind].items()]
    cli(*arguments)  # compiles the kernels, which takes memory once
    memory = enough(cli(*arguments, "--memory", "300M", status=1).stderr)
    assert measure(*MTCLI, *arguments, "--memory", memory).megabytes * 1e6 <= resources.parse_size(memory)
