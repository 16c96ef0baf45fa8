"""A gain is stated over the same method at equal weights, which is what `adjust` and `genes --bins 1` find."""

import html

import numpy as np
import polars as pl
import pytest

import mtcli
from tests.released.runs import GENE_SHARDS, SHARDS
from tests.support import FIXTURES, scan

WHOLE = scan(6000)
ROUNDED = WHOLE.with_columns(pl.col("pvalue").round(3).clip(0.001))
BLOCK = {"method": "block", "fold_col": "chrom"}
LOCATED = {
    "data": FIXTURES / "tutorial" / "cis.txt.gz",
    "snps": FIXTURES / "tutorial" / "snpsloc.txt.gz",
    "genes": FIXTURES / "tutorial" / "geneloc.txt.gz",
    "pairs": "cis",
}
# The options of `ihw`, and those of `adjust` for the same method.
SAME_METHODS = {
    "bh": ({}, {}),
    "by": ({"method": "by"}, {"method": "by"}),
    "bonferroni": ({"method": "bonferroni", "k": 3}, {"method": "bonferroni", "k": 3}),
    "tau": ({"tau": 0.001}, {"tau": 0.001}),
    "storey": ({"storey": True}, {"method": "storey"}),
    "storey at 0.2": ({"storey_tau": 0.2, "splits": 2}, {"method": "storey", "tau": 0.2}),
    "block": (BLOCK, BLOCK),
    "block on a coarse tally": (BLOCK | {"bins": 400, "smooth": 20}, BLOCK),
}


@pytest.mark.parametrize("table", [WHOLE, ROUNDED], ids=["continuous", "tied"])
@pytest.mark.parametrize("name", SAME_METHODS)
def test_it_is_what_adjust_finds(name, table):
    of_ihw, of_adjust = SAME_METHODS[name]
    result = mtcli.ihw(table, **of_ihw)
    assert result.equal_weight_discoveries == mtcli.adjust(table, **of_adjust).discoveries
    if table is WHOLE and name.startswith(("storey", "block", "tau")):
        assert result.equal_weight_discoveries != result.baseline_discoveries


@pytest.mark.parametrize("name", ["bh", "storey", "block"])
def test_it_is_what_adjust_finds_on_cut_input(name, tmp_path):
    of_ihw, of_adjust = SAME_METHODS[name]
    mtcli.censor(WHOLE, at=0.02, fold_col="chrom", output=tmp_path / "shard.parquet")
    for shard in (tmp_path / "shard.parquet", SHARDS / "chromosomes.parquet"):
        found = mtcli.ihw(shard, **of_ihw).equal_weight_discoveries
        assert found == mtcli.adjust(shard, **of_adjust).discoveries > 0


def test_it_holds_in_small_batches_and_for_every_row(tiny_buffers):
    expected = mtcli.adjust(WHOLE, **BLOCK).discoveries
    tiny_buffers()
    assert mtcli.ihw(WHOLE, **BLOCK).equal_weight_discoveries == expected
    assert mtcli.ihw(WHOLE, **BLOCK, all=True).equal_weight_discoveries == expected


def test_with_its_own_tau_each_fold_counts_its_nulls_as_with_one_bin():
    options = {"storey_tau": "auto", "fold_col": "chrom"}
    assert mtcli.ihw(WHOLE, **options).equal_weight_discoveries == mtcli.ihw(WHOLE, bins=1, **options).discoveries


@pytest.mark.parametrize("method", ["bh", "by", "bonferroni", "holm", "storey"])
def test_given_weights_are_compared_with_none(method):
    table = WHOLE.head(600).with_columns(pl.col("pvalue") ** 6, prior=1 / (1000 + pl.col("distance")))
    unweighted = mtcli.adjust(table, method=method)
    result = mtcli.adjust(table, method=method, weight_col="prior")
    assert result.equal_weight_discoveries == unweighted.discoveries == unweighted.equal_weight_discoveries
    assert result.summary["weighted"] and not unweighted.summary["weighted"]
    assert method != "holm" or unweighted.discoveries > unweighted.baseline_discoveries


def test_weights_of_groups_are_compared_with_none():
    options = {"method": "gbh", "group_col": "distance < 20000"}
    assert mtcli.adjust(WHOLE, **options).equal_weight_discoveries == mtcli.adjust(WHOLE).discoveries
    adaptive = mtcli.adjust(WHOLE, **options, storey=True)
    assert adaptive.equal_weight_discoveries == mtcli.adjust(WHOLE, method="storey").discoveries


@pytest.mark.parametrize("options", [{}, {"storey": True}, {"method": "block"}, {"combine": "bonferroni"}], ids=str)
def test_for_genes_it_is_what_one_bin_finds(options):
    table = mtcli.simulate("genes", rows=12_000, variants=40)
    result = mtcli.genes(table, **options)
    assert result.summary["weighted"]
    assert result.equal_weight_discoveries == mtcli.genes(table, bins=1, **options).discoveries


@pytest.mark.parametrize("given", [LOCATED, {"data": GENE_SHARDS / "part-*.parquet"}], ids=["located", "shards"])
def test_for_genes_it_is_what_one_bin_finds_on_cut_input(given):
    found = mtcli.genes(**given, method="block").equal_weight_discoveries
    assert found == mtcli.genes(**given, method="block", bins=1).discoveries > 0


def test_a_method_without_weights_has_none():
    assert mtcli.lfdr(WHOLE).equal_weight_discoveries is None


def test_the_console_and_the_report_credit_the_weights_with_their_own_gain(tmp_path, cli_in_process, no_figures):
    WHOLE.write_parquet(tmp_path / "scan.parquet")
    result = mtcli.ihw(WHOLE, **BLOCK)
    equal = result.equal_weight_discoveries
    gain = result.discoveries / equal - 1
    said = cli_in_process("ihw", "scan.parquet", "--fold-col", "chrom", "--method", "block", "--report", "r.html").err
    assert f"({gain:+.0%}); the same method at equal weights finds {equal}; unweighted BY finds" in said
    assert "under these assumptions:\n  - the folds are independent" in said
    assert "\n  - the p-values are valid" in said
    page = html.unescape((tmp_path / "r.html").read_text())
    assert f"{gain:.0%} more than the {equal} of the same method at equal weights" in page
    assert f"against {equal} for the same procedure at equal weights" in page


def test_equal_weights_are_not_called_weighting(tmp_path, no_figures):
    noise = WHOLE.with_columns(distance=np.random.default_rng(1).permutation(len(WHOLE)))
    result = mtcli.ihw(noise, **BLOCK, report=tmp_path / "r.html")
    assert (result.weights["weight"] == 1).all() and not result.summary["weighted"]
    assert result.discoveries == result.equal_weight_discoveries > result.baseline_discoveries
    page = (tmp_path / "r.html").read_text()
    assert "at alpha 0.05, with equal weights." in page
    assert "Independent Hypothesis Weighting" not in page and "% more" not in page


def test_each_adds_up_the_counts_and_those_of_the_inputs_own_column():
    table = WHOLE.select("pvalue", contrast=pl.col("chrom") % 2, baseMean=100_000 - pl.col("distance"))
    is_filtered = (pl.col("baseMean") < 20_000) & (pl.col("contrast") == 1)
    table = table.with_columns(padj=pl.when(~is_filtered).then(10 * pl.col("pvalue")).clip(0, 1))
    summary = mtcli.ihw(table, each="contrast", storey=True).summary
    by_part = [(part["padj"] <= 0.05).sum() for part in table.sort("contrast").partition_by("contrast")]
    assert [part["input_adjusted"]["discoveries"] for part in summary["each"]] == by_part
    assert summary["input_adjusted"] == {"column": "padj", "discoveries": sum(by_part)}
    assert summary["equal_weight_discoveries"] == mtcli.adjust(table, each="contrast", method="storey").discoveries


def test_the_inputs_own_count_is_of_the_rows_that_were_tested(tmp_path):
    table = WHOLE.select(
        "pvalue", "chrom", padj=pl.when(pl.col("distance") < 90_000).then(10 * pl.col("pvalue")).clip(0, 1)
    )
    table.write_csv(tmp_path / "results.csv")
    counted = mtcli.adjust(tmp_path / "results.csv", where="chrom < 3").summary["input_adjusted"]
    assert counted["discoveries"] == len(table.filter(pl.col("chrom") < 3, pl.col("padj") <= 0.05))


def test_the_curve_of_equal_weights_is_that_of_the_same_method():
    result = mtcli.ihw(WHOLE.with_columns(pl.col("pvalue") ** 1.5), storey=True)
    (panel,) = result.plot()["Discoveries by alpha"].axes
    alphas, counts = next(line for line in panel.lines if line.get_label() == "equal weights").get_data()
    assert np.interp(0.05, alphas, counts) == pytest.approx(result.equal_weight_discoveries, rel=0.03)
    assert result.equal_weight_discoveries > 1.1 * result.baseline_discoveries


def test_a_covariate_that_marks_only_sure_discoveries_is_not_called_uninformative():
    rng = np.random.default_rng(0)
    marked = rng.random(6000) < 0.05
    is_alt = marked & (rng.random(6000) < 0.3)
    table = pl.DataFrame({"mark": marked, "pvalue": rng.random(6000) * np.where(is_alt, 1e-20, 1)})
    result = mtcli.ihw(table, categorical="mark", threshold=5e-8)
    assert result.discoveries == result.equal_weight_discoveries == is_alt.sum()
    assert "small p-values do gather by mark" in result.summary["notes"][0]
    shuffled = mtcli.ihw(table.with_columns(pl.col("mark").shuffle(0)), categorical="mark", threshold=5e-8)
    assert "mark is uninformative" in shuffled.summary["notes"][0]
