"""λ, genomic control, and the warnings about p-values that are too small."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mtcli
from mtcli.study import inflation

# The columns UNADJ and GC of `plink2 --dummy 200 10 scalar-pheno --seed 1 --glm allow-no-covars --adjust`, v2.00a3.5.
PLINK_P = [0.0405671, 0.0493208, 0.0493208, 0.187473, 0.377443, 0.405203, 0.582723, 0.769438, 0.799103, 0.917676]
PLINK_GC = [0.106949, 0.121763, 0.121763, 0.299477, 0.487202, 0.512333, 0.665394, 0.817527, 0.841214, 0.935154]
PLINK_LAMBDA = 1.61387
FOLDED = {"fold_col": "chrom"}


def gwas(inflated_by=1.0, variants=20_000):
    rng = np.random.default_rng(0)
    maf = rng.uniform(0.001, 0.5, variants)
    z = np.sqrt(inflated_by) * rng.normal(5 * (rng.random(variants) < 0.02 * maf))
    places = {"chrom": np.sort(rng.integers(1, 6, variants)), "pos": np.arange(variants) * 1000}
    return pl.DataFrame(places | {"maf": maf, "z": z, "pvalue": 2 * stats.norm.sf(np.abs(z))})


def divided(table, divisor):
    return table.with_columns(pl.col("z") / np.sqrt(divisor), pvalue=stats.chi2.sf(table["z"] ** 2 / divisor, 1))


def test_auto_is_plinks_genomic_control():
    result = mtcli.adjust(PLINK_P, inflation="auto", all=True)
    assert result.summary["inflation"] == result.summary["inflation_divisor"] == pytest.approx(PLINK_LAMBDA, rel=1e-5)
    assert_allclose(result.table["mt_pcorrected"], PLINK_GC, rtol=1e-5)
    assert_allclose(result.padj, stats.false_discovery_control(PLINK_GC), rtol=1e-5)
    assert result.table.columns[-2:] == ["mt_rejected", "mt_pcorrected"]


@pytest.mark.parametrize("tests", [2000, 2001])
@pytest.mark.parametrize("digits", [1, 12])
def test_lambda_is_that_of_the_exact_median(tests, digits, tiny_buffers):
    p = np.round(np.random.default_rng(tests).random(tests) ** 1.3, digits).clip(0.01)
    tiny_buffers()
    measured = mtcli.adjust(np.append(p, np.nan)).summary["inflation"]
    assert measured == pytest.approx(np.median(stats.chi2.isf(p, 1)) / 0.456)


@pytest.mark.parametrize("given", [None, 1.5])
def test_for_many_tests_lambda_comes_from_the_tally(given, monkeypatch):
    exact = mtcli.adjust(gwas(2)).summary["inflation"]
    monkeypatch.setattr(inflation, "_MOST_SORTED", 0)
    assert mtcli.adjust(gwas(2), inflation=given).summary["inflation"] == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("ihw", FOLDED | {"method": "block"}),
        ("ihw", FOLDED | {"threshold": 1e-5, "z_col": "z"}),
        ("adjust", {"method": "storey"}),
        ("genes", {"gene_col": "floor(pos / 50000)"}),
        ("lfdr", {"z_col": "z"}),
    ],
    ids=str,
)
def test_a_run_equals_one_on_p_values_that_were_corrected_before(command, options):
    table = gwas(1.5)
    result = getattr(mtcli, command)(table, inflation=1.5, **options)
    expected = getattr(mtcli, command)(divided(table, 1.5), **options)
    assert result.table["pos"].to_list() == expected.table["pos"].to_list() != []
    assert result.equal_weight_discoveries == expected.equal_weight_discoveries
    assert result.summary["inflation"] == pytest.approx(1.5 * expected.summary["inflation"])
    assert result.table["pvalue"].equals(table.filter(pl.col("pos").is_in(result.table["pos"].to_list()))["pvalue"])


def test_adapt_widens_the_standard_errors_of_an_interval_null():
    table = gwas(variants=400).select("maf", beta=pl.col("z") / 2, se=0.5)
    options = {"z_col": "beta", "se_col": "se", "null": "interval", "delta": 0.1, "all": True, "alpha": 0.2}
    p = mtcli.adapt(table, inflation=4, **options).table["mt_pcorrected"]
    size = np.abs(table["beta"].to_numpy())
    assert_allclose(p, stats.norm.sf(size + 0.1) + stats.norm.sf(size - 0.1))


def test_cut_input_takes_a_number_and_not_auto():
    table = gwas(1.5)
    cut = {"data": table.filter(pl.col("pvalue") <= 1e-3), "tests": len(table)}
    result = mtcli.adjust(**cut, inflation=1.5, censored_at=1e-3)
    assert result.table.equals(mtcli.adjust(table, inflation=1.5).table)
    assert result.summary["inflation"] is None and not result.warnings
    with pytest.raises(mtcli.UsageError, match="auto needs the median"):
        mtcli.adjust(**cut, inflation="auto")


def test_correcting_does_not_hide_that_a_file_was_cut():
    with pytest.raises(mtcli.DataError, match="looks cut"):
        mtcli.adjust(gwas(3).filter(pl.col("pvalue") <= 0.05), inflation="auto")


@pytest.mark.parametrize("given", ["auto", 0.95])
def test_statistics_are_never_made_larger(given):
    result = mtcli.adjust(gwas(0.8), inflation=given)
    assert result.summary["inflation_divisor"] == 1
    assert result.table["mt_pcorrected"].to_list() == mtcli.adjust(gwas(0.8)).table["pvalue"].to_list()


def test_a_p_value_too_small_to_hold_is_not_left_at_zero():
    table = gwas(variants=1000).select(neglog10p=-pl.col("pvalue").log10()).vstack(pl.DataFrame({"neglog10p": 400.0}))
    assert 0 < mtcli.adjust(table, inflation=20, all=True).table["mt_pcorrected"][-1] < 1e-15


@pytest.mark.parametrize("given", [0, -1, float("nan"), float("inf"), "high"])
def test_an_impossible_divisor_is_refused(given):
    with pytest.raises(mtcli.UsageError, match=r"--inflation is .*above 0"):
        mtcli.adjust(PLINK_P, inflation=given)


def test_a_gwas_is_warned_of_some_inflation_and_fails_with_much():
    assert not mtcli.ihw(gwas(1.0), **FOLDED).warnings
    some = mtcli.ihw(gwas(1.2), **FOLDED, strict=True)
    assert ["polygenic" in warning and "LD score" in warning for warning in some.warnings] == [True]
    with pytest.raises(mtcli.FailedCheck, match="the statistics are inflated"):
        mtcli.ihw(gwas(6), **FOLDED, strict=True)
    for advised in ("auto", 1):
        assert not mtcli.ihw(gwas(6), **FOLDED, inflation=advised, strict=True).warnings


def test_a_cis_scan_is_not_warned_but_an_annotated_gwas_is():
    table = gwas(6).with_columns(gene=pl.format("g{}", pl.col("pos") // 100_000))
    scan = mtcli.adjust(table)
    assert scan.summary["inflation"] > 5 and not scan.warnings
    annotated = table.with_columns(gene=pl.when(pl.col("maf") < 0.3).then("gene"))
    assert mtcli.adjust(annotated).failed_checks == ["uninflated"]


def test_the_report_shows_lambda_by_stratum(tmp_path, no_figures):
    table = pl.concat([gwas(1).with_columns(zone=pl.lit("calm")), gwas(3).with_columns(zone=pl.lit("wild"))])
    mtcli.ihw(table, categorical="zone", **FOLDED, report=tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    for zone, part in table.partition_by("zone", as_dict=True).items():
        shown = page.partition(f"<td>{zone[0]}</td><td>20,000</td><td>")[2].partition("<")[0]
        assert float(shown) == pytest.approx(np.median(part["z"] ** 2) / 0.456, abs=0.03)


@pytest.mark.parametrize("covariate", ["maf", "log10(maf)", "mac", "alt_freq"])
def test_top_weights_for_the_rarest_variants_are_a_warning(covariate):
    def warnings(is_wide):
        table = gwas().with_columns(mac=(pl.col("maf") * 8000).round(), alt_freq=1 - pl.col("maf"))
        table = table.with_columns(z=pl.when(is_wide).then(2.5 * pl.col("z")).otherwise("z")).drop("pvalue")
        found = mtcli.ihw(table, z_col="z", covariate_col=covariate, **FOLDED).warnings
        return [warning for warning in found if "rarest" in warning]

    assert "saddlepoint" in warnings(pl.col("maf") < 0.02)[0]
    assert not warnings(pl.col("maf") > 0.48)


def test_inflation_that_follows_the_covariate_is_noted_after_the_correction():
    uneven = gwas().with_columns(z=pl.col("z") * (1 + pl.col("maf"))).drop("pvalue")
    options = FOLDED | {"z_col": "z", "inflation": "auto"}
    assert "λ is still" in str(mtcli.ihw(uneven, **options).summary["notes"])
    assert "λ is still" not in str(mtcli.ihw(gwas(2), **options).summary["notes"])
