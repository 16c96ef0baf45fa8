"""The same tests give the same list in any order, and the summary says what they were."""

import json

import numpy as np
import polars as pl
import pyarrow as pa
import pytest

import mtcli
from mtcli.study import unique_ids
from tests.support import scan

NUMBERED = scan().drop("id").with_row_index("index")
ROW = pl.col("index")
IDS = {
    ("gene",): {"gene": pl.format("ENSG{}", ROW)},
    ("gene_id",): {"gene_id": ROW + 7000},
    ("snp",): {"snp": pl.format("rs{}", ROW), "gene": pl.format("g{}", ROW // 50)},
    ("snp", "gene"): {"snp": pl.format("rs{}", ROW % 50), "gene": pl.format("g{}", ROW // 50)},
    ("probe",): {"kind": pl.format("k{}", ROW % 3), "probe": pl.format("{}_at", ROW)},
    ("chrom", "pos", "alt"): {"pos": ROW // 2, "alt": pl.when(ROW % 2 == 0).then(pl.lit("A")).otherwise(pl.lit("C"))},
}
NAMED = NUMBERED.with_columns(**IDS["gene",])


def by_row(result):
    return result.table.sort("index").select(pl.col("index").cast(pl.Int64), "mt_fold", "mt_weight", "mt_padj")


@pytest.mark.parametrize("names", IDS, ids="+".join)
def test_random_folds_follow_the_ids_in_any_order(names):
    table = NUMBERED.with_columns(**IDS[names])
    result = mtcli.ihw(table, all=True)
    assert result.summary["fold_ids"] == list(names)
    assert by_row(result).equals(by_row(mtcli.ihw(table.sort("pvalue"), all=True)))
    assert result.table["mt_fold"].value_counts()["count"].min() > 500


def test_they_do_so_in_any_format_and_batch_size(tmp_path, tiny_buffers):
    table = NAMED.with_columns(pvalue=pl.when(ROW % 7 > 0).then("pvalue"))
    options = {"splits": 2, "where": "distance > 100", "typed": True}
    expected = by_row(mtcli.ihw(table, **options))
    table.sample(fraction=1, shuffle=True, seed=1).write_csv(tmp_path / "shuffled.csv")
    tiny_buffers()
    assert by_row(mtcli.ihw(tmp_path / "shuffled.csv", **options)).equals(expected)


def test_they_do_so_on_cut_input():
    cut = NAMED.filter(pl.col("pvalue") <= 0.05)
    options = {"counts": pl.DataFrame({"upper": [20_000, 100_000], "tests": [600, 2400]}), "all": True}
    assert by_row(mtcli.ihw(cut, **options)).equals(by_row(mtcli.ihw(cut.reverse(), **options)))


def test_another_seed_deals_the_ids_anew():
    folds = [mtcli.ihw(NAMED, all=True, seed=seed).table["mt_fold"] for seed in (1, 2)]
    assert (folds[0] == folds[1]).mean() == pytest.approx(0.2, abs=0.04)


def test_without_unique_ids_or_with_many_tests_the_order_decides(tmp_path, monkeypatch, tiny_buffers):
    by_order = mtcli.ihw(NUMBERED, all=True)
    assert by_order.summary["fold_ids"] is None
    mtcli.censor(NAMED, at=1, output=tmp_path / "shard.parquet")
    assert mtcli.ihw(tmp_path / "shard.parquet", all=True).table["mt_fold"].equals(by_order.table["mt_fold"])
    tiny_buffers()
    last_repeats_first = NAMED.with_columns(gene=pl.format("ENSG{}", ROW % (len(NAMED) - 1))).drop("chrom")
    assert by_row(mtcli.ihw(last_repeats_first, all=True)).equals(by_row(by_order))
    monkeypatch.setattr(unique_ids, "MOST_TESTS", len(NAMED))
    assert by_row(mtcli.ihw(NAMED, all=True)).equals(by_row(by_order))


def checksum(data, **options):
    return mtcli.ihw(data, **options).summary["checksum"]


def test_the_checksum_is_of_the_tests_and_not_of_their_order_or_format(tmp_path):
    table = NUMBERED.with_columns(pl.when(ROW > 0).then("distance"), zone=pl.format("z{}", ROW % 3))
    table.reverse().write_csv(tmp_path / "reversed.csv")
    untested = pl.concat([table, table.head(5).with_columns(pvalue=None)], how="vertical_relaxed")
    for options in ({}, {"categorical": "zone"}):
        expected = checksum(table, **options)
        assert checksum(tmp_path / "reversed.csv", **options) == checksum(untested, **options) == expected
    assert checksum(table, each="zone") == checksum(table)


def test_the_checksum_sees_the_least_change():
    p = NUMBERED["pvalue"].to_numpy()
    nudged = NUMBERED.with_columns(pvalue=np.append(np.nextafter(p[0], 1), p[1:]))
    swapped = NUMBERED.with_columns(pvalue=np.append(p[1::-1], p[2:]))
    assert len({checksum(table) for table in (NUMBERED, nudged, swapped, NUMBERED[1:])}) == 4


def test_the_summary_and_the_report_hold_the_command_the_sizes_and_the_versions(tmp_path, cli_in_process, no_figures):
    NAMED.drop("distance").write_parquet(tmp_path / "my scan.parquet")
    NAMED.select("gene", "distance").write_csv(tmp_path / "genes.csv")
    words = "--join genes.csv --on gene --covariate-col distance --summary s.json --report r.html"
    said = cli_in_process("ihw", "my scan.parquet", *words.split()).err
    assert "folds: random, by gene" in said
    summary = json.loads((tmp_path / "s.json").read_text())
    provenance = summary["provenance"]
    assert provenance["command"] == f"mtcli ihw 'my scan.parquet' {words}"
    sizes = {name: (tmp_path / name).stat().st_size for name in ("my scan.parquet", "genes.csv")}
    assert {entry["file"]: entry["bytes"] for entry in provenance["files"]} == sizes
    assert provenance["libraries"].items() >= {"numpy": np.__version__, "pyarrow": pa.__version__}.items()
    page = (tmp_path / "r.html").read_text()
    for shown in (words, summary["checksum"], f"genes.csv ({sizes['genes.csv']:,} bytes)", f"numpy {np.__version__}"):
        assert shown in page
