"""An option does what it seems to, or says that it does not."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mtcli
from tests.study.advice import follow, refusal, run
from tests.support import FIXTURES, results, scan

SCAN = FIXTURES / "eqtl.parquet"


@pytest.mark.parametrize(
    ("words", "says"),
    [
        (["adjust", SCAN, "--p-col", "pvalue", "--p-col", "distance"], "--p-col is given 2 times"),
        (["ihw", SCAN, "-o", "a.tsv", "--output=b.tsv"], "--output is given 2 times"),
        (["adjust", SCAN, "--where", "chrom > 1", "--where", "chrom < 9"], "Join the conditions with AND"),
        (["simulate", "null", "--seed", 1, "--seed", 2], "--seed is given 2 times"),
    ],
)
def test_a_second_value_does_not_replace_the_first(words, says, cli_in_process):
    assert says in cli_in_process(*words, status=2).err


def test_the_file_can_be_a_covariate(tmp_path):
    near, far = (scan().filter((pl.col("distance") < 30_000) == is_near) for is_near in (True, False))
    paths = [tmp_path / "a.parquet", tmp_path / "b.parquet"]
    near.write_parquet(paths[0])
    far.write_parquet(paths[1])
    labelled = pl.concat([near.with_columns(level=pl.lit("a")), far.with_columns(level=pl.lit("b"))])
    by_file = mtcli.ihw(paths, categorical="file", fold_col="chrom", all=True)
    assert by_file.discoveries > by_file.baseline_discoveries
    assert_frame_equal(results(by_file), results(mtcli.ihw(labelled, categorical="level", fold_col="chrom", all=True)))
    mtcli.censor(paths, at=0.5, categorical="file", fold_col="chrom", output=tmp_path / "shard.parquet")
    assert mtcli.ihw(tmp_path / "shard.parquet").summary["bins"] == 2


def test_a_seed_says_that_it_does_not_change_given_folds():
    assert "--seed does not change the folds" in mtcli.ihw(scan(), fold_col="chrom", seed=7).warnings[0]
    assert mtcli.ihw(scan(), seed=7).warnings == []


def test_p_values_cannot_be_joined():
    with pytest.raises(mtcli.DataError, match="p-values cannot come from --join"):
        mtcli.adjust(scan(), join=scan(), on="id", p_col="joined_pvalue")


def test_positions_can_be_named_for_the_plot_alone():
    table = scan().rename({"chrom": "contig"}).with_columns(site=pl.int_range(pl.len()) * 1000)
    assert "Manhattan plot" not in mtcli.adjust(table).plot()
    assert "Manhattan plot" in mtcli.adjust(table, chrom_col="contig", pos_col="site").plot()


@pytest.mark.parametrize(("spacing", "method"), [(1000, "by"), (50_000, "block")])
def test_the_advice_for_one_chromosome_runs(spacing, method, write):
    rng = np.random.default_rng(0)
    columns = {"chrom": 11, "pos": 101_000_000 + spacing * np.arange(900), "maf": rng.random(900)}
    path = write(
        pl.DataFrame(
            columns | {"p": np.repeat(rng.permutation(180) + 1, 5) / 180 * rng.uniform(0.99, 1, 900)}
        ).write_csv()
    )
    result = follow(run("ihw", path).warnings[0], "ihw", path)
    assert (result.summary["method"], result.failed_checks) == (method, [])
    command = ["ihw", path, "--fold-col", "chrom", "--method", "block"]
    assert follow(refusal(*command), *command).summary["method"] == method
