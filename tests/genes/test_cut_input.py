import base64

import numpy as np
import polars as pl
import pyarrow.parquet as pq
import pytest
from polars.testing import assert_frame_equal

import mtcli
from tests.genes.oracle import counts_of, scan_of_genes
from tests.support import FIXTURES

BREAKS = [2**11, 2**13, 2**15]


def results(result):
    return result.table.select("gene", "variant", "^mt_.*$").sort("gene")


@pytest.mark.parametrize("options", [{}, {"fold_col": "chrom"}, {"fold_col": "gene", "folds": 3}], ids=str)
@pytest.mark.parametrize("at_censor", [True, False])
def test_shards_that_keep_every_row_give_the_whole_scans_result(options, at_censor, tmp_path):
    table = scan_of_genes()
    for number, part in enumerate(table.sample(fraction=1, shuffle=True, seed=0).iter_slices(1000)):
        breaks = BREAKS if at_censor else None
        mtcli.censor(part, at=1, gene_col="gene", breaks=breaks, output=tmp_path / f"{number}.parquet", **options)
    found = mtcli.genes(tmp_path, all=True, breaks=None if at_censor else BREAKS)
    assert_frame_equal(results(found), results(mtcli.genes(table, all=True, breaks=BREAKS, **options)))


def test_a_shard_by_gene_serves_ihw_too(tmp_path):
    plain, by_gene = tmp_path / "plain.parquet", tmp_path / "by_gene.parquet"
    assert mtcli.censor(scan_of_genes(), at=0.05, output=plain).summary["format"] == 1
    assert mtcli.censor(scan_of_genes(), at=0.05, output=by_gene, gene_col="upper(gene)").summary["format"] == 2
    assert_frame_equal(mtcli.ihw(by_gene).table, mtcli.ihw(plain).table)
    assert mtcli.genes(by_gene).table["mt_gene"].str.starts_with("G").all()
    with pytest.raises(mtcli.DataError, match="mtcli censor --gene-col"):
        mtcli.genes(plain)
    mtcli.censor(scan_of_genes(seed=1), at=0.05, output=by_gene, gene_col="gene")
    with pytest.raises(mtcli.DataError, match="do not match: --gene-col"):
        mtcli.genes([by_gene, plain])


def test_damaged_counts_of_genes_are_refused(tmp_path):
    mtcli.censor(scan_of_genes(), at=0.05, output=(path := tmp_path / "a.parquet"), gene_col="gene")
    footer = pq.read_metadata(path).metadata
    footer[b"mtcli.gene_cells"] = base64.b64encode(base64.b64decode(footer[b"mtcli.gene_cells"])[:-200])
    pq.write_table(pq.read_table(path).replace_schema_metadata(footer), path)
    with pytest.raises(mtcli.DataError, match="damaged"):
        mtcli.genes(path)


def test_shards_of_format_2_open_whole():
    result = mtcli.genes(FIXTURES / "shards-v2" / "part-*.parquet", bins=1, all=True)
    assert (result.tests, result.summary["genes"], result.summary["folds"]) == (4000, 100, 22)
    assert (result.table["mt_tests"] == 40).all()
    assert result.discoveries == 17
    assert (
        mtcli.genes(FIXTURES / "shards-v2" / "part-*.parquet").weights["tests"].sum()
        == mtcli.ihw(FIXTURES / "shards-v2" / "part-*.parquet").tests
    )


def test_a_cut_that_costs_genes_is_warned_of_with_one_that_does_not(tmp_path):
    table, path = mtcli.simulate("genes", rows=60_000, variants=60), tmp_path / "a.parquet"
    mtcli.censor(table, at=1e-4, gene_col="gene", output=path)
    strict = mtcli.genes(path)
    assert "costs genes" in strict.warnings[0]
    mtcli.censor(table, at=strict.summary["sufficient_cut"], gene_col="gene", output=path)
    advised = mtcli.genes(path)
    assert not advised.warnings
    assert strict.discoveries < 0.98 * mtcli.genes(table).discoveries <= advised.discoveries


@pytest.mark.parametrize("pairs", ["cis", "all"])
def test_location_files_count_as_a_listing_of_the_pairs_does(pairs):
    rng = np.random.default_rng(0)
    snps = pl.DataFrame(
        {"SNP": [f"s{n}" for n in range(300)], "chr": rng.integers(1, 4, 300), "pos": rng.integers(1, 10**5, 300)}
    )
    genes = pl.DataFrame(
        {"gene": [f"g{n}" for n in range(80)], "on": rng.integers(1, 5, 80), "left": rng.integers(1, 10**5, 80)}
    )
    genes = genes.with_columns(right=pl.col("left") + 500)
    gap = pl.max_horizontal(pl.col("left") - pl.col("pos"), pl.col("pos") - pl.col("right"), 0)
    listed = snps.join(genes, how="cross").with_columns(gap=pl.when(pl.col("chr") == pl.col("on")).then(gap))
    listed = listed.filter(pl.col("gap") <= 20_000) if pairs == "cis" else listed
    listed = listed.with_columns(pvalue=rng.random(len(listed)) ** np.where(listed["gap"].fill_null(10**9) < 500, 9, 1))

    rows, breaks = listed.filter(pl.col("pvalue") <= 0.1), [500, 5000]
    located = mtcli.genes(
        rows.select("SNP", "gene", "pvalue"),
        snps=snps,
        genes=genes,
        pairs=pairs,
        cis_dist=20_000,
        breaks=breaks,
        all=True,
    )
    upper = (
        pl.when(pl.col("gap") <= 500)
        .then(500.0)
        .when(pl.col("gap") <= 5000)
        .then(5000.0)
        .when(pl.col("gap") > 5000)
        .then(np.inf)
    )
    counts = listed.group_by("gene", fold="on", upper=upper).len("tests")
    counted = mtcli.genes(rows, counts=counts, covariate_col="gap", all=True)
    assert located.weights["weight"].max() > 2
    assert_frame_equal(*(each.table.select("gene", "^mt_.*$").sort("gene") for each in (located, counted)))


def test_a_shard_counts_a_test_on_a_break_in_the_bin_below(tmp_path):
    table = scan_of_genes().drop_nulls("pvalue").with_columns(pl.col("distance") % 4)
    mtcli.censor(table, at=0.05, gene_col="gene", breaks=[1, 2], output=tmp_path / "a.parquet")
    counted = mtcli.genes(tmp_path).weights.group_by("bin").agg(pl.col("tests").sum()).sort("bin")
    tests = np.bincount(table["distance"])
    assert counted["tests"].to_list() == [tests[0] + tests[1], tests[2], tests[3]]


def test_a_test_without_a_row_is_no_chosen_variant_however_large_its_weight():
    others = scan_of_genes(200).drop_nulls("pvalue").select("gene", "chrom", "distance", "pvalue")
    gene = pl.DataFrame({"gene": "odd", "chrom": 1, "distance": [0, *[90_000] * 30], "pvalue": [0.9, *[1e-9] * 30]})
    table = pl.concat([others, gene], how="vertical_relaxed")
    result = mtcli.genes(table.filter(pl.col("pvalue") <= 0.1), counts=counts_of(table), alpha=0.3)
    found = result.table.filter(gene="odd").row(0, named=True)
    weight_without_a_row = 31 - 30 * found["mt_weight"]
    assert 1 / weight_without_a_row < 0.3 * result.discoveries / 201  # its p of 1 would pass
    assert found["mt_variants"] == 30
