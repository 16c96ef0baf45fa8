import dataclasses
import json
import re
import shlex

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner
from scipy import stats

import mtcli
from mtcli.cli.main import main
from mtcli.stats.diagnostics import dependence, thresholded
from mtcli.stats.diagnostics.strata import HISTOGRAM_EDGES
from mtcli.stats.pgrid import PGrid
from mtcli.stats.weights.problem import Axis
from scripts.calibration.hard import weighting
from scripts.calibration.hard.settings import measure

GRID = PGrid.build(40, exact=HISTOGRAM_EDGES)


def rng(seed=0):
    return np.random.default_rng(seed)


def advised(warning):
    """The first --fold-col in a warning, as a shell would read it."""
    return shlex.split(re.search(r"--fold-col (.+?) --method block", warning)[1])[0]


@pytest.mark.parametrize("setting", weighting.BROKEN, ids=lambda setting: setting.title)
def test_the_user_is_told_of_a_broken_assumption(setting):
    assert measure(dataclasses.replace(setting, replicates=2)).told == 1


@pytest.mark.parametrize("setting", weighting.SOUND, ids=lambda setting: setting.title)
def test_sound_data_pass(setting):
    assert measure(dataclasses.replace(setting, replicates=2)).told == 0


@pytest.mark.parametrize("tests", [500, 10**4, 10**6, 10**8])
def test_false_alarms_do_not_grow_with_the_tests(tests):
    generator, alarms = rng(tests), 0
    for _ in range(100):
        bins = min(tests // 100, 40)
        shares, shifts = generator.random((bins, 1)) ** 6, generator.uniform(1, 6, (bins, 1))
        under = (1 - shares) * GRID.edges + shares * stats.norm.sf(stats.norm.isf(GRID.edges) - shifts)
        counts = np.pad(generator.multinomial(tests // bins, np.diff(under, prepend=0)), ((0, 0), (0, 1)))
        alarms += dependence.in_bins(counts, GRID) > dependence.PROOF
        alarms += thresholded.find_step(counts, GRID, Axis(bins, 0)) is not None
    assert alarms <= 1


def test_a_stratum_of_strong_effects_alone_is_no_threshold():
    table = weighting.noise(rng(), 20_000).with_columns(x=pl.col("x") < 0.05)
    strong = stats.norm.sf(rng(1).normal(4.5, 1, len(table)))
    table = table.with_columns(p=pl.when("x").then(strong).otherwise("p"))
    assert mtcli.ihw(table, categorical="x").failed_checks == []


@pytest.mark.parametrize("method", ["bh", "by", "bonferroni"])
def test_random_folds_ask_for_independent_tests(method):
    result = mtcli.ihw(weighting.informative(rng()), covariate_col="x", method=method)
    assert "if the tests are independent" in result.guarantee and "any dependence" not in result.guarantee
    assert {"independent_tests", "covariate", "whole_input"} <= {each["check"] for each in result.summary["checks"]}


@pytest.mark.parametrize(
    ("columns", "fold"),
    [
        ({"locus": pl.format("L{}", "block")}, "locus"),
        ({"chrom": pl.col("block") // 10}, "chrom"),
        ({"chrom": pl.lit(22), "pos": pl.col("block") * 10**6}, "floor(pos / 5e6)"),
        ({"variant_id": pl.format("chr{}_5_A_G", pl.col("block") // 10 + 1)}, "split_part(variant_id, '_', 1)"),
        ({"snp": pl.format("22:{}", pl.col("block") * 10**6)}, "floor(cast(split_part(snp, ':', 2) as double) / 5e6)"),
    ],
)
def test_the_advised_folds_restore_the_guarantee(columns, fold):
    table = weighting.blocks(rng(), 0.8, "p").select("p", **columns, x="expression")
    result = mtcli.ihw(table, covariate_col="x")
    assert result.guarantee.startswith("does not hold, as ") and "the tests are dependent" in result.guarantee
    assert advised(result.warnings[-1]) == fold
    followed = mtcli.ihw(table, covariate_col="x", fold_col=fold, method="block")
    assert followed.guarantee.startswith("finite-sample") and not followed.warnings


def test_bh_on_dependent_tests_in_good_folds_is_a_doubt():
    result = mtcli.ihw(weighting.blocks(rng(), 0.8), covariate_col="expression", fold_col="block")
    assert not result.failed_checks and "--method by" in result.summary["notes"][0] and "unproved" in result.guarantee


def test_strict_fails_the_run_and_keeps_the_outputs(tmp_path):
    path, summary = tmp_path / "in.tsv", tmp_path / "summary.json"
    weighting.rounded(rng()).write_csv(path, separator="\t")
    arguments = ["adjust", str(path), "-o", str(tmp_path / "out.tsv"), "--summary", str(summary)]
    assert CliRunner().invoke(main, arguments).exit_code == 0
    assert CliRunner().invoke(main, [*arguments, "--strict", "--p-floor", "0.0005"]).exit_code == 0
    with pytest.raises(mtcli.FailedCheck, match="rounded to 0"):
        mtcli.adjust(path, strict=True, summary=summary)
    failed = [each for each in json.loads(summary.read_text())["checks"] if each["outcome"] == "failed"]
    assert [each["check"] for each in failed] == ["unrounded"] and "--p-floor 0.0005" in failed[0]["reason"]


def test_the_floor_is_the_same_as_raising_the_p_values():
    table = weighting.informative(rng()).with_columns(pl.col("p").round(3))
    result = mtcli.adjust(table, p_floor=0.002, all=True)
    assert np.allclose(result.table["mt_padj"], stats.false_discovery_control(np.maximum(table["p"], 0.002)))
    assert result.table["p"].min() == 0 and result.summary["p_floor"] == 0.002


@pytest.mark.parametrize("smallest", [[0, 0, 1e-300], [0, 0, 2.2e-16], [0]])
def test_zeros_from_underflow_pass(smallest):
    assert mtcli.adjust({"p": np.append(smallest, rng().random(20_000))}).failed_checks == []


def test_one_rounded_file_among_exact_ones_is_named(tmp_path):
    pl.DataFrame({"p": np.append([0, 1e-200], rng().random(5000))}).write_csv(tmp_path / "exact.csv")
    weighting.rounded(rng()).select("p").write_csv(tmp_path / "coarse.csv")
    (warning,) = mtcli.adjust([tmp_path / "exact.csv", tmp_path / "coarse.csv"]).warnings
    assert "coarse.csv" in warning


@pytest.mark.parametrize("as_file", [False, True])
def test_the_count_of_a_filtered_adjusted_column_is_shown(as_file, tmp_path):
    table = weighting.informative(rng()).select(baseMean="x", pvalue="p")
    kept = table["baseMean"].to_numpy() > 0.3
    adjusted = np.full(len(table), np.nan)
    adjusted[kept] = stats.false_discovery_control(table["pvalue"].to_numpy()[kept])
    data = table.with_columns(padj=pl.Series(adjusted, nan_to_null=True))
    if as_file:
        data.write_csv(data := tmp_path / "deseq2.csv", null_value="NA")
    assert mtcli.ihw(data).summary["input_adjusted"] == {"column": "padj", "discoveries": (adjusted <= 0.05).sum()}
    plain = table.with_columns(padj=stats.false_discovery_control(table["pvalue"]))
    assert mtcli.ihw(plain).summary["input_adjusted"] is None


def test_a_filter_on_a_part_of_the_statistic_is_a_doubt():
    table = {"u1": rng(1).normal(size=2000), "u2": rng(2).normal(size=2000)}
    result = mtcli.adjust(table, z_col="u1 - u2", where="u1 > 0")
    assert "u1, a part of the statistic" in result.warnings[0]


def test_lfdr_in_groups_needs_independent_tests():
    assert "independent_tests" in mtcli.lfdr(weighting.blocks(rng(), 0.8), group_col="block").failed_checks
