"""A real scheduler and two worker processes on loopback."""

import contextlib
import gzip
import logging
import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from polars.testing import assert_frame_equal

import mtcli
from tests.support import cli, scan

distributed = pytest.importorskip("distributed")
pytestmark = [pytest.mark.long, pytest.mark.xdist_group("cluster"), pytest.mark.filterwarnings("ignore")]
TABLE = scan(6000)
# Left alone, Dask's processes spend time on watching themselves.
UNWATCHED = {
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "10s",
    "DASK_DISTRIBUTED__WORKER__MEMORY__MONITOR_INTERVAL": "10s",
}


@contextlib.contextmanager
def started(*arguments):
    command = [sys.executable, "-m", "dask", *map(str, arguments), "--host", "127.0.0.1", "--no-dashboard"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, env=os.environ | UNWATCHED) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    file = folder / "scheduler.json"
    with contextlib.ExitStack() as stack:
        options = ["--scheduler-file", file, "--dashboard-address", "127.0.0.1:0"]
        stack.enter_context(started("scheduler", "--port", 0, *options))
        options += ["--no-nanny", "--nthreads", 1, "--local-directory", folder]
        workers = [stack.enter_context(started("worker", *options)) for _ in range(2)]
        with distributed.Client(scheduler_file=str(file), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=100)
        yield file, workers


@pytest.fixture
def files(tmp_path, tiny_buffers):
    tiny_buffers(200)
    TABLE.write_parquet(tmp_path / "a.parquet", row_group_size=250)
    TABLE.write_csv(tmp_path / "a.csv")
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(TABLE.write_csv().encode()))
    with contextlib.chdir(tmp_path):
        yield


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.parquet", {"fold_col": "chrom", "method": "block"}), ("a.csv", {"all": True}), ("a.csv.gz", {"all": True})],
)
def test_the_output_is_that_of_a_local_run(cluster, files, name, options):
    remote, local = (mtcli.ihw(name, scheduler=scheduler, **options) for scheduler in (cluster[0], None))
    assert_frame_equal(remote.table, local.table, check_exact=True)
    assert_frame_equal(remote.weights, local.weights, check_exact=True)


def test_loci_are_those_of_a_local_run(cluster, files):
    options = {"fold_col": "chrom", "method": "block", "pos_col": "distance", "locus_dist": 100}
    remote = mtcli.ihw("a.parquet", scheduler=cluster[0], loci="remote.tsv", **options)
    local = mtcli.ihw("a.parquet", loci="local.tsv", **options)
    assert Path("remote.tsv").read_text() == Path("local.tsv").read_text()
    assert remote.summary["lost_loci_list"] == local.summary["lost_loci_list"] != []


def test_genes_are_those_of_a_local_run(cluster, files):
    mtcli.simulate("genes", rows=4000, variants=40).write_parquet("genes.parquet", row_group_size=700)
    mtcli.censor("genes.parquet", at=1, gene_col="gene", output="shard.parquet", scheduler=cluster[0])
    for name in ("genes.parquet", "shard.parquet"):
        remote = mtcli.genes(name, scheduler=cluster[0], variants="remote.arrow")
        assert_frame_equal(remote.table, mtcli.genes(name, variants="local.arrow").table, check_exact=True)
        assert Path("remote.arrow").read_bytes() == Path("local.arrow").read_bytes()


def test_the_command_censors_on_a_cluster(cluster, files):
    cli("censor", "a.csv.gz", "--at", 0.01, "-o", "part.parquet", "--scheduler", cluster[0])
    assert mtcli.ihw("part.parquet").tests == 6000


def test_a_bad_row_is_placed_as_it_is_locally(cluster, files):
    with open("a.csv", "a") as file:
        file.write("rs,1,1,7\n")
    with pytest.raises(mtcli.DataError, match=r"pvalue is 7 at a\.csv line 6002"):
        mtcli.ihw("a.csv", scheduler=cluster[0])


@pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="needs a path that only this process can follow")
def test_input_that_workers_cannot_open_is_refused(cluster, files):
    with pytest.raises(mtcli.UsageError, match="files that workers can open"):
        mtcli.ihw(TABLE, scheduler=cluster[0])
    with pytest.raises(mtcli.DataError, match="cannot see /proc/self/cwd/a"):
        mtcli.ihw("/proc/self/cwd/a.csv", scheduler=cluster[0])


def test_an_unreachable_scheduler_is_a_clear_error(files, monkeypatch):
    monkeypatch.setattr("mtcli.runtime.cluster._CONNECT_SECONDS", 1)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(mtcli.DataError, match="cannot reach a Dask scheduler"):
            mtcli.ihw("a.csv", scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    with pytest.raises(mtcli.DataError, match="neither an address"):
        mtcli.ihw("a.csv", scheduler="absent.json")


def test_a_worker_killed_midway_changes_nothing(cluster, files, caplog):
    def kill_in_the_second_pass(record):
        if record.stage == "counting" and record.rows > 1000:
            cluster[1][0].kill()
        return False

    expected = mtcli.ihw("a.parquet")
    caplog.set_level(logging.DEBUG, "mtcli.progress")
    logging.getLogger("mtcli.progress").addFilter(kill_in_the_second_pass)
    try:
        found = mtcli.ihw("a.parquet", scheduler=cluster[0])
    finally:
        logging.getLogger("mtcli.progress").removeFilter(kill_in_the_second_pass)
    assert cluster[1][0].wait(5) == -9
    assert_frame_equal(found.table, expected.table, check_exact=True)
