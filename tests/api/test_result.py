"""A result comes from one run, never changes, and can travel between processes."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy.stats import false_discovery_control

import mtcli
from mtcli.methods import running
from tests.support import scan

TABLE = scan().with_columns(gene=pl.int_range(pl.len()) // 20)
P = TABLE["pvalue"].to_numpy()
VIEWS = {
    "numpy": lambda p, _: p,
    "pandas series": lambda p, index: pd.Series(p, index=pd.Index(index, copy=False), copy=False),
    "pandas": lambda p, index: pd.DataFrame({"pvalue": p}, index=pd.Index(index, copy=False), copy=False),
    "pandas on arrow": lambda p, _: pa.table({"pvalue": p}).to_pandas(types_mapper=pd.ArrowDtype),
    "polars series": lambda p, _: pl.Series("pvalue", p),
    "polars": lambda p, _: pl.DataFrame({"pvalue": p}),
    "arrow": lambda p, _: pa.table({"pvalue": p}),
}


@pytest.mark.parametrize("every_row", [False, True])
@pytest.mark.parametrize("kind", VIEWS)
def test_editing_the_input_changes_no_result(kind, every_row):
    p = P.copy()
    index = np.arange(len(p)) * 2
    result = mtcli.adjust(VIEWS[kind](p, index), all=every_row)
    p[:] = 0.5
    index[:] = 0
    expected = false_discovery_control(P)
    listed = np.flatnonzero((expected <= 0.05) | every_row)
    result.padj[:] = 0
    np.testing.assert_allclose(result.padj, expected, rtol=1e-12)
    assert result.rejected.tolist() == (expected <= 0.05).tolist()
    assert result.table["pvalue"].to_list() == result.to_pandas()["pvalue"].tolist() == P[listed].tolist()
    assert result.table.columns == list(result.to_pandas()) == ["pvalue", "mt_padj", "mt_rejected"]
    if kind in ("pandas", "pandas series"):
        assert result.to_pandas().index.tolist() == (2 * listed).tolist()


def test_a_result_needs_no_second_run_and_no_file(tmp_path, monkeypatch):
    TABLE["id", "distance"].write_csv(tmp_path / "distances.csv")
    frame = TABLE.drop("distance").to_pandas()
    result = mtcli.ihw(frame, join=tmp_path / "distances.csv", on="id", covariate_col="distance")
    expected = mtcli.ihw(TABLE, covariate_col="distance", all=True).table
    (tmp_path / "distances.csv").unlink()
    monkeypatch.delattr(running, "run")
    assert result.padj.tolist() == expected["mt_padj"].to_list()
    assert result.to_pandas()["id"].tolist() == expected.filter("mt_rejected")["id"].to_list()


@pytest.mark.parametrize("each", [None, "chrom"])
def test_rows_that_go_to_a_file_are_placed_too(tmp_path, each):
    result = mtcli.adjust(TABLE.to_pandas(), each=each, output=tmp_path / "hits.parquet")
    written = pl.read_parquet(tmp_path / "hits.parquet")
    assert written.columns == [*TABLE.columns, "mt_padj", "mt_rejected"]
    assert result.padj[result.rejected].tolist() == written["mt_padj"].to_list()
    assert result.to_pandas().index.tolist() == np.flatnonzero(result.rejected).tolist()
    assert not hasattr(result, "table")


def test_the_numbers_of_the_rows_are_never_shown(tmp_path):
    mtcli.genes(TABLE.drop("chrom"), variants=tmp_path / "pairs.parquet")
    mtcli.censor(TABLE, at=0.01, output=tmp_path / "shard.parquet")
    for name in ("pairs.parquet", "shard.parquet"):
        assert "mtcli_input_row" not in pl.read_parquet_schema(tmp_path / name)
    with pytest.raises(mtcli.DataError, match=r"Its columns are id, chrom, distance, pvalue, gene\."):
        mtcli.ihw(TABLE, covariate_col="absent")


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("adjust", {"where": "distance > 10"}),
        ("ihw", {}),
        ("ihw", {"each": "chrom"}),
        ("ihw", {"fold_col": "chrom", "method": "block"}),
        ("genes", {"fold_col": "gene"}),
        ("lfdr", {}),
    ],
)
def test_a_result_pickles(command, options):
    result = getattr(mtcli, command)(TABLE.to_pandas(), **options)
    table = result.table
    copy = pickle.loads(pickle.dumps(result))
    assert copy.summary == result.summary
    assert copy.table.equals(table)
    pd.testing.assert_frame_equal(copy.to_pandas(), result.to_pandas())
    if command != "genes":
        assert copy.rejected.sum() == result.discoveries


def test_a_pickled_result_has_figures_but_not_the_input():
    wide = TABLE.with_columns(note=pl.format("{} " + "x" * 2000, "id"))
    pickled = pickle.dumps(mtcli.adjust(wide, alpha=1e-6))
    assert len(pickled) < wide.estimated_size() / 4
    assert pickle.loads(pickled).plot()


WORKERS = """
import multiprocessing, sys
import numpy as np
import polars as pl
import mtcli

def work(kind):
    tests = {"pvalue": np.linspace(0, 1, 100) ** 9, "x": np.arange(100)}
    try:
        if kind == "frame":
            return mtcli.adjust(FRAME).tests
        if kind == "table":
            return len(mtcli.adjust(tests, all=True).table)
        options = {"where": {"where": "x > 9"}, "text": {"output": "hits.tsv"}, "plain": {}}[kind]
        return mtcli.adjust(tests, **options)
    except mtcli.UsageError as error:
        return 'get_context("spawn")' in str(error)

def in_a_pool(method, *kinds):
    with multiprocessing.get_context(method).Pool(1) as pool:
        print(*(getattr(found, "tests", found) for found in pool.map_async(work, kinds).get(60)))

if __name__ == "__main__":
    work("plain")
    in_a_pool("fork", "where", "text", "table")
    work("where")
    FRAME = pl.DataFrame({"pvalue": [0.1, 0.5]})
    in_a_pool("fork", "where", "text", "table", "frame", "plain")
    in_a_pool("spawn", "where")
"""


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")
def test_a_forked_worker_works_or_names_spawn(tmp_path):
    (tmp_path / "workers.py").write_text(WORKERS)
    done = subprocess.run([sys.executable, "workers.py"], cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert done.stdout.splitlines() == ["90 100 100", "True True True True 100", "90"], done.stderr
