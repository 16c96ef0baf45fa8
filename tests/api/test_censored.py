"""Counts tables and shards must give what the whole scan gives, with its unreported p-values at 1."""

import json

import numpy as np
import polars as pl
import pyarrow.parquet as pq
import pytest
from polars.testing import assert_frame_equal

import mtcli
from tests.support import FIXTURES, adjusted_by_definition, results, scan

EDGES = [5_000, 20_000, 50_000, 100_000]
WHOLE = scan(6000)
CUT = WHOLE.filter(pl.col("pvalue") <= 0.01)


def counts(*by):
    upper = np.array(EDGES)[np.searchsorted(EDGES, WHOLE["distance"])]
    return WHOLE.with_columns(upper=upper, fold="chrom").group_by(*by).agg(tests=pl.len()).sort(*by)


def shards(folder, table=WHOLE, pieces=3, **options):
    paths = [folder / f"part-{number}.parquet" for number in range(pieces)]
    for path, part in zip(paths, table.iter_slices(-(-len(table) // pieces)), strict=True):
        mtcli.censor(part, output=path, **({"at": 0.01} | options))
    return paths


@pytest.mark.parametrize("method", ["bh", "by", "bonferroni"])
def test_a_counts_table_stands_for_the_unreported_tests(method):
    result = mtcli.ihw(CUT, counts=counts("fold", "upper"), fold_col="chrom", method=method, all=True)
    assert result.weights["tests"].to_list() == counts("fold", "upper")["tests"].to_list()
    expected = adjusted_by_definition(CUT["pvalue"], result.table["mt_weight"], method, tests=6000)
    np.testing.assert_allclose(result.table["mt_padj"], expected, rtol=1e-12)
    spent = result.weights.group_by("fold").agg(mean=(pl.col("weight") * pl.col("tests")).sum() / pl.sum("tests"))
    np.testing.assert_allclose(spent["mean"], 1)


def test_unreported_tests_are_dealt_to_random_folds():
    table = mtcli.ihw(CUT, counts=counts("upper")).weights
    assert table.group_by("bin").agg(pl.sum("tests")).sort("bin")["tests"].equals(counts("upper")["tests"].cast(int))
    assert table.group_by("fold").agg(pl.sum("tests"))["tests"].is_between(1080, 1320).all()
    assert_frame_equal(table, mtcli.ihw(CUT, counts=counts("upper")).weights)


def test_the_largest_p_seen_never_reaches_the_weights():
    options = {"counts": counts("fold", "upper"), "fold_col": "chrom"}
    lowered = CUT.with_columns(pvalue=pl.when(pl.col("chrom") == 1).then(0.3).otherwise("pvalue"))
    one, two = (mtcli.ihw(rows, **options).weights.filter(fold="1")["weight"] for rows in (CUT, lowered))
    assert one.equals(two)


def test_levels_can_be_counted():
    totals = pl.DataFrame({"level": ["near", "far"], "tests": [1000, 5000]})
    rows = CUT.with_columns(zone=pl.when(pl.col("distance") < 17_000).then(pl.lit("near")).otherwise(pl.lit("far")))
    result = mtcli.ihw(rows, counts=totals, covariate_col="zone")
    assert result.tests == 6000
    assert result.discoveries > result.baseline_discoveries


def test_a_threshold_at_the_cut_is_warned_of_with_a_cut_that_suffices():
    result = mtcli.ihw(CUT, counts=counts("upper"), censored_at=0.01, alpha=0.2)
    assert "reached the cut of 0.01" in result.warnings[0]
    assert result.summary["sufficient_cut"] >= result.weights["threshold"].max()
    assert not mtcli.ihw(CUT, counts=counts("upper"), censored_at=0.01, alpha=0.001).warnings


@pytest.mark.parametrize(
    ("totals", "options", "message"),
    [
        (counts("upper"), {"fold_col": "chrom"}, "needs a column `fold`"),
        (counts("upper").with_columns(tests=pl.Series([3, 9, 9, 9000])), {}, r"more rows than tests for distance in"),
        (counts("upper")[:2], {}, "has no tests there"),
        (counts("fold", "upper").filter(pl.col("fold") > 1), {"fold_col": "chrom"}, "chrom is 1 at"),
        (counts("upper").with_columns(tests=-1), {}, "whole number"),
        (counts("upper").with_columns(tests=pl.lit("900.000")), {}, "900.000 .* between thousands"),
        (pl.concat([counts("upper")] * 2), {}, "more than once"),
        (counts("upper").drop("tests"), {}, "needs `tests`"),
        (counts("upper"), {"censored_at": 0.001}, "above the cut"),
    ],
)
def test_counts_that_do_not_fit_are_refused(totals, options, message):
    with pytest.raises(mtcli.DataError, match=message):
        mtcli.ihw(CUT, counts=totals, **options)


@pytest.mark.parametrize("fold_col", ["chrom", "id", "chrom % 2"])
def test_shards_merge_to_the_same_result_however_the_scan_was_split(fold_col, tmp_path):
    (tmp_path / "one").mkdir()
    one = mtcli.ihw(shards(tmp_path / "one", pieces=1, fold_col=fold_col), method="by")
    many = mtcli.ihw(shards(tmp_path, pieces=100 if fold_col == "id" else 7, fold_col=fold_col), method="by")
    assert many.tests == 6000
    assert many.table.columns[:4] == WHOLE.columns
    assert_frame_equal(one.table, many.table, check_exact=True)
    assert_frame_equal(one.weights, many.weights, check_exact=True)


def test_shards_bin_their_totals_as_the_whole_scan_does(tmp_path):
    table = WHOLE.with_columns(distance=pl.when(pl.int_range(6000) % 9 > 0).then(pl.col("distance") - 30_000.5))
    merged = mtcli.ihw(shards(tmp_path, table, fold_col="chrom"))
    whole = mtcli.ihw(table, fold_col="chrom", breaks=merged.summary["breaks"][0])
    assert merged.weights["tests"].equals(whole.weights["tests"])


def test_shards_with_breaks_equal_a_counts_table(tmp_path):
    merged = mtcli.ihw(shards(tmp_path, fold_col="chrom", breaks=EDGES[:-1]))
    counted = mtcli.ihw(CUT, counts=counts("fold", "upper"), fold_col="chrom", censored_at=0.01)
    assert_frame_equal(results(merged), results(counted))


def test_a_shard_keeps_p_at_the_cut_and_may_have_no_rows(tmp_path):
    for number, p in enumerate(([0.5, 0.01, None, 0.0100001], [0.9, 0.8])):
        table = pl.DataFrame({"distance": range(len(p)), "p": p})
        mtcli.censor(table, at=0.01, output=tmp_path / f"{number}.parquet")
    result = mtcli.ihw(tmp_path, all=True)
    assert (result.tests, result.summary["missing"], result.table["mt_padj"].to_list()) == (5, 1, [0.05])


def test_shards_that_do_not_belong_together_are_refused(tmp_path):
    first, second, _ = shards(tmp_path)
    mtcli.censor(WHOLE, at=0.02, output=tmp_path / "other.parquet")
    WHOLE.write_parquet(tmp_path / "plain.parquet")
    (tmp_path / "copy.parquet").write_bytes(first.read_bytes())
    pq.write_table(pq.read_table(second)[1:].replace_schema_metadata(pq.read_metadata(second).metadata), second)
    for other, message in [
        ("other.parquet", "do not match: --at"),
        ("plain.parquet", "cannot be mixed"),
        ("copy.parquet", "same shard"),
        (first.name, "given twice"),
        (second.name, "lost or gained rows"),
    ]:
        with pytest.raises(mtcli.DataError, match=message):
            mtcli.ihw([first, tmp_path / other])
    with pytest.raises(mtcli.UsageError, match="counted without --fold-col"):
        mtcli.ihw(first, fold_col="chrom")


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    (path,) = shards(tmp_path, pieces=1)
    record = json.loads(pq.read_metadata(path).metadata[b"mtcli.censor"]) | {"format": 99}
    pq.write_table(pq.read_table(path).replace_schema_metadata({"mtcli.censor": json.dumps(record)}), path)
    with pytest.raises(mtcli.DataError, match=r"format 99.*Upgrade"):
        mtcli.ihw(path)


@pytest.mark.parametrize(("name", "folds"), [("chromosomes", 22), ("hashed", 5), ("levels", 5)])
def test_shards_of_format_1_open_whole(name, folds):
    """These files are never written again: they stand for the shards that users keep."""
    path = FIXTURES / "shards-v1" / f"{name}.parquet"
    result = mtcli.ihw(path, all=True)
    assert (result.tests, result.summary["folds"], len(result.table)) == (4000, folds, pq.read_metadata(path).num_rows)
    expected = adjusted_by_definition(result.table["pvalue"], result.table["mt_weight"], "bh", tests=4000)
    np.testing.assert_allclose(result.table["mt_padj"], expected, rtol=1e-12)
