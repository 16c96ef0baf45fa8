"""Runs under the limits that clusters set: on memory, open files, stacks and the home folder."""

import os
import re
import resource
import sys
import threading
import tracemalloc

import numpy as np
import polars as pl
import pytest

import mtcli
from mtcli.runtime import jit, resources
from mtcli.runtime.spool import Spool, SpooledRecords
from tests.support import cli, scan

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it needs glibc and /proc")


def with_genes(genes):
    rng = np.random.default_rng(0)
    rows = np.arange(2 * genes)
    return pl.DataFrame({"gene": rows % genes, "pvalue": rng.random(len(rows)) ** 2})


def advised_memory(warnings):
    sizes = [size for text in warnings for size in re.findall(r"may exceed --memory \w+\. Pass --memory (\w+)\.", text)]
    return sizes[-1] if sizes else None


WIDE = scan(4000).with_columns(level=pl.int_range(pl.len()) % 1000, z=np.random.default_rng(0).normal(size=4000))


@pytest.mark.parametrize(
    ("command", "table", "options", "named"),
    [
        ("genes", with_genes(150_000), {"bins": 1}, "150,000 genes"),
        ("ihw", WIDE, {"categorical": "level", "folds": 40, "learner": "gbh"}, "1,000 bins in 40 folds"),
        ("lfdr", WIDE.drop("pvalue"), {"z_col": "z", "group_col": "level"}, "densities of 1,000 bins"),
        ("adjust", WIDE, {"report": os.devnull}, "figures of --report"),
    ],
)
def test_what_does_not_fit_is_said_with_a_size_that_does(no_figures, command, table, options, named):
    tight = getattr(mtcli, command)(table, memory="300M", **options)
    assert any(f"{named} are held in memory" in text for text in tight.warnings)
    ample = getattr(mtcli, command)(table, memory=advised_memory(tight.warnings), **options)
    assert advised_memory(ample.warnings) is None
    assert ample.table.equals(tight.table)


def test_an_ordinary_run_fits_the_least_memory():
    assert advised_memory(mtcli.ihw(scan(), fold_col="chrom", memory="300M").warnings) is None


def test_many_parts_are_said_not_to_fit(monkeypatch):
    monkeypatch.setattr("mtcli.study.memory._PART_BYTES", 10 << 20)
    tight = mtcli.adjust(scan(), each="chrom", memory="300M")
    assert tight.warnings[0].startswith("the results of 5 parts are held in memory")
    assert not mtcli.adjust(scan(), each="chrom", memory=advised_memory(tight.warnings)).warnings


def test_what_is_held_costs_threads_first():
    allotted = resources.allot(8, "1500M", None)
    left = allotted.holding(600 << 20, 100 << 20)
    assert (allotted.threads, left.threads, left.fit_memory) == (8, 3, True)
    assert left.batch_rows == allotted.batch_rows


def test_the_list_of_a_parts_pieces_is_kept_in_scratch_space():
    spool = Spool(None, 0)
    records = SpooledRecords(spool, 2)
    tracemalloc.start()
    for number in range(20_001):
        records.append(number, -number)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 20_000
    assert list(records) == [[number, -number] for number in range(20_001)]
    spool.close()


def test_a_gene_is_listed_once_when_the_list_is_merged_in_shares(monkeypatch, tiny_buffers):
    table = with_genes(500)
    expected = mtcli.genes(table, bins=1, all=True).table
    monkeypatch.setattr("mtcli.engine.groups.catalogue._GROUPED_AT_ONCE", 100)
    tiny_buffers()
    assert mtcli.genes(table, bins=1, all=True).table.equals(expected)


def test_the_command_says_if_it_used_more(cli_in_process, tmp_path, monkeypatch):
    scan().write_csv(tmp_path / "scan.csv")
    monkeypatch.setattr(resources, "peak_memory", lambda: (412 << 20) - 1)
    assert "used 412M, more than --memory 400M" in cli_in_process("adjust", "scan.csv", "--memory", "400M").err
    assert "--memory" not in cli_in_process("adjust", "scan.csv", "--memory", "500M").err


@on_linux
@pytest.mark.long
def test_the_advised_memory_holds_many_genes(tmp_path):
    with_genes(600_000).write_parquet(tmp_path / "genes.parquet")
    arguments = ["genes", "genes.parquet", "--bins", 1, "--all", "-o", "genes.tsv", "--memory"]
    told = cli(*arguments, "300M", cwd=tmp_path).stderr
    assert "more than --memory 300M" in told
    assert "--memory" not in cli(*arguments, advised_memory([told]), cwd=tmp_path).stderr


@on_linux
def test_reports_are_not_open_all_at_once(tmp_path, no_figures):
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (len(os.listdir("/proc/self/fd")) + 12, limits[1]))
    try:
        mtcli.adjust(scan(), each=np.arange(3000) % 20, report=tmp_path / "r.html")
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert [page.read_text().rstrip().endswith("</html>") for page in tmp_path.iterdir()] == [True] * 20


def test_a_parts_report_cannot_replace_an_input(tmp_path):
    scan().write_csv(tmp_path / "scan.1.txt")
    with pytest.raises(mtcli.UsageError, match="is also an input"):
        mtcli.adjust(tmp_path / "scan.1.txt", each="chrom", report=tmp_path / "scan.txt")


@on_linux
def test_threads_start_when_a_stack_may_take_all_memory(tmp_path):
    def limit():
        for kind in (resource.RLIMIT_AS, resource.RLIMIT_STACK):
            resource.setrlimit(kind, (4_000_000 << 10, 4_000_000 << 10))

    scan().write_csv(tmp_path / "scan.csv")
    cli("adjust", "scan.csv", "--threads", 3, "-o", "hits.parquet", cwd=tmp_path, preexec_fn=limit)
    assert len(pl.read_parquet(tmp_path / "hits.parquet")) == mtcli.adjust(scan()).discoveries


def test_a_job_that_may_start_no_thread_is_told_to_use_one(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    with pytest.raises(mtcli.UsageError, match="Pass --threads 1"):
        mtcli.adjust(scan(), threads=2)
    assert mtcli.adjust(scan(), threads=1).discoveries


@pytest.mark.long
def test_a_report_needs_no_home(tmp_path):
    scan().write_csv(tmp_path / "scan.csv")
    (tmp_path / "scratch").mkdir()
    variables = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "MPL"))}
    variables |= {"HOME": f"{os.devnull}/home", "TMPDIR": str(tmp_path / "scratch")}
    variables["NUMBA_CACHE_DIR"] = str(jit.cache_folder().parent)
    done = cli("adjust", "scan.csv", "-o", "hits.tsv", "--report", "r.html", "-q", cwd=tmp_path, env=variables)
    assert done.stderr == ""
    assert not any((tmp_path / "scratch").iterdir())
