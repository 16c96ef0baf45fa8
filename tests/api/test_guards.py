"""A filter, a refusal or a warning must hold for every command and every source of totals that it applies to."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

import mtcli
from tests.support import adjusted_by_definition, scan

RNG = np.random.default_rng(5)
WHOLE = scan(2000).with_columns(kept=RNG.random(2000) < 0.7, zone=pl.col("distance") // 50_000)
WHOLE = WHOLE.with_columns(z=stats.norm.isf(WHOLE["pvalue"].to_numpy() / 2) * RNG.choice([-1, 1], 2000))
CUT = WHOLE.filter(pl.col("pvalue") <= 0.01)
COUNTS = WHOLE.group_by(upper=(pl.col("distance") // 25_000 + 1) * 25_000).agg(tests=pl.len())
ZONES = WHOLE.group_by(level="zone").agg(tests=pl.len())
READY = {"t1_col": "z", "t2_col": "distance"}


def warns(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.fixture
def shard(tmp_path):
    mtcli.censor(WHOLE, at=0.01, output=tmp_path / "part.parquet")
    return tmp_path / "part.parquet"


@pytest.mark.parametrize(
    ("command", "table", "options"),
    [
        ("ihw", WHOLE, {}),
        ("ihw", CUT, {"counts": COUNTS}),
        ("adjust", WHOLE, {}),
        ("adjust", CUT, {"tests": 2000}),
        ("lfdr", WHOLE, {}),
        ("cars", WHOLE, READY),
        ("adapt", WHOLE.head(400), {}),
    ],
)
def test_where_equals_filtering_beforehand(command, table, options):
    function = getattr(mtcli, command)
    found, expected = (
        function(table, where="kept", all=True, **options),
        function(table.filter("kept"), all=True, **options),
    )
    assert_frame_equal(found.table, expected.table)
    assert (found.tests, found.summary["filtered"]) == (expected.tests, (~table["kept"]).sum())


def test_shards_add_up_what_where_left_out(tmp_path):
    for number, part in enumerate(WHOLE.iter_slices(1000)):
        mtcli.censor(part, at=0.01, where="kept", output=tmp_path / f"{number}.parquet")
    result = mtcli.adjust(tmp_path, all=True)
    assert (result.tests, result.summary["filtered"]) == (WHOLE["kept"].sum(), (~WHOLE["kept"]).sum())
    assert result.table["id"].equals(CUT.filter("kept")["id"])


def test_an_input_without_tests_says_why():
    assert warns(mtcli.adjust(WHOLE, where="distance < 0"), "--where")
    assert warns(mtcli.adjust(WHOLE.with_columns(pvalue=pl.lit(None, pl.Float64))), "--p-col")


def test_an_adjusted_p_value_is_warned_of():
    assert warns(mtcli.adjust(WHOLE.rename({"pvalue": "padj"}), p_col="padj"), "corrected twice")


@pytest.mark.parametrize(
    ("command", "options"),
    [("lfdr", {"z_col": "score"}), ("adapt", {"z_col": "score"}), ("cars", {"t1_col": "score", "t2_col": "distance"})],
)
def test_the_statistic_cannot_choose_the_rows_whatever_its_name(command, options):
    with pytest.raises(mtcli.UsageError, match="--where uses score"):
        getattr(mtcli, command)(WHOLE.rename({"z": "score"}), where="abs(score) > 0.1", **options)


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("adjust", {"method": "gbh", "group_col": "size"}),
        ("lfdr", {"group_col": "size"}),
        ("adapt", {"categorical": "size"}),
        ("cars", {"t1_col": "z", "t2_col": "size"}),
    ],
)
def test_a_covariate_that_sorts_the_nulls_is_warned_of(command, options):
    z = np.random.default_rng(0).normal(size=1000)
    table = pl.DataFrame({"z": z, "pvalue": 2 * stats.norm.sf(np.abs(z)), "size": (np.abs(z) > 0.3).astype(int)})
    result = getattr(mtcli, command)(table, **options)
    assert result.summary["covariate_check"] == {"size": "failed"}
    assert warns(result, "sort the null")


def test_linked_variants_are_warned_of():
    placed = WHOLE.with_columns(pos=pl.int_range(2000))
    assert warns(mtcli.ihw(placed), "linked variants")
    assert warns(mtcli.adapt(placed.head(100)), "linked variants")
    assert not warns(mtcli.ihw(placed.drop("chrom")), "linked variants")


def test_censor_refuses_what_is_already_cut(shard, tmp_path):
    with pytest.raises(mtcli.DataError, match="looks cut"):
        mtcli.censor(CUT, at=0.001, output=tmp_path / "again.parquet")
    with pytest.raises(mtcli.DataError, match="is a shard already"):
        mtcli.censor(shard, at=0.001, complete=True, output=tmp_path / "again.parquet")
    assert not (tmp_path / "again.parquet").exists()


@pytest.mark.parametrize(("command", "options"), [("lfdr", {}), ("adapt", {}), ("cars", READY)])
def test_methods_that_need_every_row_refuse_a_shard_even_if_vouched_for(command, options, shard):
    with pytest.raises(mtcli.DataError, match="mtcli censor"):
        getattr(mtcli, command)(shard, complete=True, **options)


def test_one_cut_file_among_whole_ones_is_refused_but_slices_of_a_sorted_table_are_not(tmp_path):
    first, second = tmp_path / "first.parquet", tmp_path / "second.parquet"
    CUT.write_parquet(first)
    WHOLE.write_parquet(second)
    with pytest.raises(mtcli.DataError, match=r"first\.parquet looks cut"):
        mtcli.adjust([first, second])
    WHOLE.filter(pl.col("pvalue") > 0.01).write_parquet(second)
    result = mtcli.adjust([first, second])
    assert (result.tests, result.warnings) == (2000, [])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tests": 2000, "counts": COUNTS}, "both give the number of tests"),
        ({"tests": 2000, "complete": True}, "--complete"),
        ({"censored_at": 0.01, "complete": True}, "--censored-at .* not how many"),
    ],
)
def test_the_number_of_tests_comes_from_exactly_one_source(options, message):
    with pytest.raises(mtcli.UsageError, match=message):
        mtcli.adjust(CUT, **options)


def test_a_shard_remembers_the_scale_of_its_p_values(tmp_path):
    table = WHOLE.select("distance", score=-pl.col("pvalue").log10())
    mtcli.censor(table, p_col="score", p_scale="neglog10", at=0.01, output=tmp_path / "part.parquet")
    expected = adjusted_by_definition(CUT["pvalue"], np.ones(len(CUT)), "bh", tests=2000)
    np.testing.assert_allclose(mtcli.adjust(tmp_path / "part.parquet", all=True).table["mt_padj"], expected, rtol=1e-9)


def assert_bins_hold_the_whole_scans_tests(result):
    by_bin = result.weights.group_by("lower", "upper").agg(pl.sum("tests"))
    assert len(by_bin) > 1
    for lower, upper, tests in by_bin.rows():
        assert tests == WHOLE["distance"].is_between(lower, upper, closed="right").sum()


def test_breaks_move_onto_the_grid_of_a_shard(shard):
    result = mtcli.ihw(shard, breaks=[33_400, 66_800])
    assert warns(result, "--breaks")
    assert_bins_hold_the_whole_scans_tests(result)


def test_bins_never_split_a_row_of_a_counts_table():
    edges = np.array([12_345, 33_333, 54_321, 77_777, 100_001])
    counts = WHOLE.group_by(upper=pl.Series(edges[np.searchsorted(edges, WHOLE["distance"])])).agg(tests=pl.len())
    result = mtcli.ihw(CUT, counts=counts, bins=3)
    assert set(result.summary["breaks"][0]) <= set(edges)
    assert_bins_hold_the_whole_scans_tests(result)
    with pytest.raises(mtcli.UsageError, match="no edge"):
        mtcli.ihw(CUT, counts=counts, breaks=[40_000])


def test_bins_follow_the_edges_of_a_counts_table_too_long_to_hold_exactly():
    edges = np.arange(100_000) + 0.3
    tests = 1 + np.bincount(WHOLE["distance"], minlength=100_000)
    result = mtcli.ihw(CUT, counts=pl.DataFrame({"upper": edges, "tests": tests}), bins=3)
    (breaks,) = result.summary["breaks"]
    assert len(breaks) == 2
    assert set(breaks) <= set(edges)


@pytest.mark.parametrize("options", [{"tests": 2000}, {"method": "stratified", "group_col": "zone", "counts": ZONES}])
def test_adjust_warns_when_its_threshold_reaches_the_cut(options):
    reached = mtcli.adjust(CUT, censored_at=0.01, alpha=0.3, **options)
    assert warns(reached, "reached the cut")
    assert reached.summary["sufficient_cut"] >= 0.3 * reached.discoveries / 2000
    assert not mtcli.adjust(CUT, censored_at=0.01, alpha=0.01, **options).warnings


def test_the_share_of_nulls_is_estimated_only_from_a_whole_tail():
    short = WHOLE.filter(pl.col("pvalue") < 0.8)
    storeys = (1 + (short["pvalue"] > 0.5).sum()) / (0.5 * len(short))
    ungrouped = short.select("pvalue")
    with pytest.raises(mtcli.DataError, match="looks cut"):
        mtcli.lfdr(ungrouped)
    assert mtcli.lfdr(ungrouped, complete=True).summary["nulls"][0]["share"] == pytest.approx(storeys)
    assert mtcli.adjust(short, method="storey", complete=True).summary["null_share"] == pytest.approx(storeys)
    grouped = mtcli.adjust(short, method="gbh", group_col="zone", storey=True, all=True)
    assert grouped.table["mt_weight"].mean() == pytest.approx(1)


def test_lfdr_estimates_no_share_of_nulls_from_a_few_tests():
    p = np.append(np.full(50, 1e-4), np.linspace(0.02, 1, 50))
    result = mtcli.lfdr(pl.DataFrame({"pvalue": p}))
    assert result.summary["nulls"][0]["share"] == 1
    assert warns(result, "too few")


def test_the_weights_table_shows_the_thresholds_that_were_applied():
    result = mtcli.ihw(WHOLE, tau=0.005, alpha=0.2, all=True)
    rows = result.table.join(result.weights, left_on=["mt_fold", "mt_bin"], right_on=["fold", "bin"])
    assert (rows["pvalue"] <= rows["threshold"]).equals(rows["mt_rejected"])


@pytest.mark.parametrize(
    ("command", "options", "claims"),
    [
        ("adjust", {}, ["finite-sample FDR <= 0.05", "tests are independent"]),
        ("adjust", {"method": "by"}, ["finite-sample FDR", "any dependence"]),
        ("adjust", {"method": "bonferroni", "k": 3}, ["3-FWER", "any dependence"]),
        ("adjust", {"method": "gbh", "group_col": "zone"}, ["asymptotic FDR"]),
        ("adjust", {"method": "stratified", "group_col": "zone"}, ["within each group"]),
        ("adjust", {"cost_col": "distance"}, ["weighted FDR"]),
        ("lfdr", {"cost_col": "chrom"}, ["asymptotic weighted FDR"]),
        ("lfdr", {"gain_col": "chrom"}, ["asymptotic FDR"]),
        ("ihw", {"method": "by", "fold_col": "chrom"}, ["finite-sample FDR", "folds are independent"]),
    ],
)
def test_the_guarantee_names_its_error_rate_and_what_it_needs(command, options, claims):
    guarantee = getattr(mtcli, command)(WHOLE, **options).guarantee
    assert [claim for claim in claims if claim not in guarantee] == []


def test_one_sided_z_values_are_tested_on_one_side():
    z = np.random.default_rng(0).normal(np.repeat([4, -4, 0], [60, 60, 280]))
    result = mtcli.adapt(pl.DataFrame({"z": z}), z_col="z", null="one-sided", alpha=0.1)
    assert result.baseline_discoveries == (stats.false_discovery_control(stats.norm.sf(z)) <= 0.1).sum()
    assert result.discoveries > 40
    assert (result.table["z"] > 0).all()


def test_known_variances_give_z_statistics():
    rng = np.random.default_rng(0)
    x, y = rng.normal(2.5 * (np.arange(2000) < 300), 2 / np.sqrt(8)), rng.normal(0, 1 / np.sqrt(4), 2000)
    table = pl.DataFrame({"x": x, "y": y, "sx": np.full(2000, 2.0), "sy": np.ones(2000)})
    result = mtcli.cars(table, mean_cols="x,y", sd_cols="sx,sy", sizes="8,4", variances="known")
    p = 2 * stats.norm.sf(np.abs(x - y) / np.sqrt(4 / 8 + 1 / 4))
    assert result.baseline_discoveries == (stats.false_discovery_control(p) <= 0.05).sum() > 50
