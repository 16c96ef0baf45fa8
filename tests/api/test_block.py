"""--method block against its definition, and against dependence that is built to hurt it."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mtcli
from scripts.calibration.hard import block
from scripts.calibration.hard.settings import measure
from tests.genes.oracle import scan_of_genes
from tests.support import SHARED, assert_controlled, false_share, needs_shared, results, scan

BLOCK = {"method": "block", "fold_col": "chrom"}
SETTINGS = {each.title: each for each in block.SETTINGS}


def beta(nu, r, m):
    price = sum(1 / k for k in range(1, m + 1))
    return nu["by_share"] * r / price + sum(
        x * mass * (r >= x) for x, mass in zip(nu["counts"], nu["masses"], strict=True)
    )


def by_definition(result, p, weights, m):
    """The rejections, by trying every count; and the adjusted values, by bisection for each test's least count."""
    summary, alpha = result.summary, result.summary["alpha"]
    folds = np.array([summary["fold_labels"].index(str(label)) for label in result.table["mt_fold"]])

    def passes(counts):
        betas = np.choose(folds, [beta(nu, counts, m) for nu in summary["reshaping"]])
        return p <= alpha * weights * betas / m

    lines = np.array([beta(nu, np.arange(len(p) + 1), m) for nu in summary["reshaping"]]) * alpha / m
    count = max(r for r in range(len(p) + 1) if (p <= weights * lines[folds, r]).sum() >= r)
    low, high = np.full(len(p), -700.0), np.full(len(p), 60.0)
    for _ in range(60):
        middle = (low + high) / 2
        is_enough = passes(np.exp(middle))
        low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
    least = np.exp(high)
    levels = np.array([alpha * own / (least <= own).sum() for own in least])
    return p <= weights * lines[folds, count], np.array([min(levels[least >= own].min(), 1) for own in least])


def assert_is_the_rule(result, p, weights, m):
    rejected, adjusted = by_definition(result, p.to_numpy(), weights, m)
    np.testing.assert_array_equal(result.table["mt_rejected"], rejected)
    np.testing.assert_allclose(result.table["mt_padj"], adjusted, rtol=1e-9, atol=1e-290)
    np.testing.assert_array_equal(result.table["mt_padj"] <= result.summary["alpha"], rejected)
    for nu in result.summary["reshaping"]:
        assert min(nu["masses"], default=0) >= 0 and nu["by_share"] + sum(nu["masses"]) == pytest.approx(1)
    assert result.discoveries > result.baseline_discoveries


def untidy(seed):
    table = scan(1500, seed)
    p = pl.col("pvalue")
    rounded = pl.when(pl.col("distance") % 3 == 0).then((p * 2000).ceil() / 2000).otherwise(p)
    return table.with_columns(pvalue=pl.when(pl.col("id") == "rs7").then(0.0).otherwise(rounded))


@pytest.mark.parametrize("command", ["ihw", "adjust"])
@pytest.mark.parametrize(("seed", "alpha"), [(0, 0.05), (1, 0.2), (2, 0.01)])
def test_rejections_and_adjusted_values_are_those_of_the_definition(command, seed, alpha):
    run = getattr(mtcli, command)
    result = run(untidy(seed), alpha=alpha, all=True, **BLOCK)
    weights = result.table["mt_weight"].to_numpy() if command == "ihw" else 1.0
    assert_is_the_rule(result, result.table["pvalue"], weights, 1500)
    assert_frame_equal(run(untidy(seed), alpha=alpha, **BLOCK).table, result.table.filter("mt_rejected"))
    assert result.summary["baseline_method"] == "by" and "folds are independent" in result.guarantee


@pytest.mark.parametrize("options", [{}, {"bins": 1}, {"combine": "bonferroni"}])
def test_genes_follow_the_definition(options):
    table = scan_of_genes(400)
    result = mtcli.genes(table, all=True, **BLOCK, **options)
    assert_is_the_rule(result, result.table["mt_p"], 1.0, result.summary["genes"])
    assert mtcli.genes(table, **BLOCK, **options).discoveries == result.discoveries
    assert "folds are independent" in result.guarantee


@pytest.mark.parametrize(
    ("command", "table"),
    [("ihw", scan()), ("adjust", scan()), ("genes", scan_of_genes(400))],
    ids=["ihw", "adjust", "genes"],
)
def test_a_folds_p_values_touch_neither_its_weights_nor_its_beta(command, table):
    changed = table.with_columns(pvalue=pl.when(chrom=2).then(pl.col("pvalue") ** 3).otherwise("pvalue"))
    before, after = (getattr(mtcli, command)(each, **BLOCK) for each in (table, changed))
    are_same = [
        (one["counts"], one["masses"]) == (other["counts"], other["masses"])
        for one, other in zip(before.summary["reshaping"], after.summary["reshaping"], strict=True)
    ]
    assert are_same == [label == "2" for label in before.summary["fold_labels"]]
    if command != "adjust":
        own = [each.weights.filter(pl.col("fold").cast(pl.String) == "2")["weight"] for each in (before, after)]
        assert own[0].equals(own[1]) and own[0].std() > 0.1


@pytest.mark.parametrize("command", ["ihw", "adjust"])
def test_order_threads_and_shards_change_nothing(command, tmp_path):
    table, run = scan(20_000), getattr(mtcli, command)
    options = {"breaks": [4096, 16384, 32768]} if command == "ihw" else {}
    whole = run(table, **BLOCK, **options)
    shuffled = run(table.sample(fraction=1, shuffle=True, seed=1), threads=1, **BLOCK, **options)
    assert_frame_equal(shuffled.table.sort("id"), whole.table.sort("id"))
    for number, part in enumerate(table.iter_slices(7000)):
        mtcli.censor(part, at=0.5, fold_col="chrom", output=tmp_path / f"{number}.parquet")
    cut = run(tmp_path, method="block", **options)
    assert cut.discoveries == pytest.approx(whole.discoveries, rel=0.01)
    weights = cut.table["mt_weight"].to_numpy() if command == "ihw" else 1.0
    assert by_definition(cut, cut.table["pvalue"].to_numpy(), weights, 20_000)[0].all()


def test_a_cut_under_the_thresholds_is_told_though_bys_would_fit(tmp_path):
    mtcli.censor(scan(20_000), at=0.001, fold_col="chrom", output=tmp_path / "cut.parquet")
    assert not mtcli.adjust(tmp_path, method="by").warnings
    assert "reached the cut" in mtcli.adjust(tmp_path, method="block").warnings[0]


def test_the_table_of_weights_holds_the_thresholds_in_use():
    result = mtcli.ihw(scan(), all=True, **BLOCK)
    joined = result.table.join(result.weights, left_on=["mt_fold", "mt_bin"], right_on=["fold", "bin"])
    assert len(joined) == 3000 and ((joined["pvalue"] <= joined["threshold"]) == joined["mt_rejected"]).all()


def test_with_little_signal_it_is_by():
    table = block.uneven(np.random.default_rng(0), 5000, 5, 6, 6, 0.2)
    ours, by = (mtcli.ihw(table, method=method, fold_col="fold", all=True) for method in ("block", "by"))
    assert_frame_equal(results(ours), results(by), check_exact=True)
    assert ours.discoveries and any("BY's result" in note for note in ours.summary["notes"])


def test_a_very_small_p_value_stays_small():
    table = scan().with_columns(pvalue=pl.when(id="rs1").then(1e-40).otherwise("pvalue"))
    assert mtcli.adjust(table, **BLOCK).table.filter(id="rs1")["mt_padj"].item() < 1e-33


@pytest.mark.parametrize("share", [0.5, 0.9, 0.98, 1])
def test_signal_in_one_fold_costs_little(share):
    table = block.uneven(np.random.default_rng(0), 60_000, 6, 2000, 3.5, share)
    ours, by = (mtcli.ihw(table, method=method, fold_col="fold").discoveries for method in ("block", "by"))
    assert ours >= (1.4 if share == 0.5 else 0.8) * by


def test_finding_fewer_than_by_is_explained():
    result = mtcli.adjust(block.uneven(np.random.default_rng(0), 200_000, 2, 20_000, 4, 0.995), **block.BLOCK)
    assert result.discoveries < result.baseline_discoveries
    assert any("fewer than BY here: fold 0 holds" in note for note in result.summary["notes"])


@pytest.mark.parametrize(
    "title",
    [
        "global null, ρ 0.95, `ihw`",
        "global null, ρ −0.9, `adjust`",
        "5% signal, ρ 0.5, `ihw`",
        "5% signal, ρ −0.9, `adjust`",
    ],
)
@pytest.mark.long
def test_dependence_inside_folds_is_harmless(title):
    assert measure(replace(SETTINGS[title], replicates=40)).keeps_level


@pytest.mark.long
def test_an_adversary_nears_the_bound_and_breaks_only_bh():
    ours = measure(replace(SETTINGS["the adversary"], replicates=300))
    assert block.ADVERSARY_BOUND / 2 < ours.fdr < block.ADVERSARY_BOUND + 3.5 * ours.fdr_se
    assert not measure(replace(SETTINGS["its counterpart against `--method bh`"], replicates=100)).keeps_level


def test_adjusted_values_are_valid_at_other_levels():
    tables = (block.correlated(np.random.default_rng(seed), 0.8, 0.05, size=300) for seed in range(60))
    adjusted = [mtcli.adjust(table, alpha=0.1, all=True, complete=True, **block.BLOCK).table for table in tables]
    for level in (0.02, 0.3):
        assert_controlled([false_share(table.filter(pl.col("mt_padj") <= level)) for table in adjusted], level)


def test_folds_are_needed(tmp_path):
    mtcli.censor(scan(), at=0.1, output=tmp_path / "cut.parquet")
    for command, data, options, advice in [
        ("ihw", scan(), {}, "Give --fold-col"),
        ("adjust", scan(), {}, "Give --fold-col"),
        ("adjust", scan(), {"tests": 10**6, "fold_col": "chrom"}, "--counts with a column `fold`"),
        ("ihw", tmp_path, {}, "mtcli censor --fold-col"),
        ("adjust", tmp_path, {}, "mtcli censor --fold-col"),
        ("genes", scan_of_genes().drop("chrom"), {}, "Give --fold-col"),
    ]:
        with pytest.raises(mtcli.MtcliError, match=f"(?s)Random folds are not.*{advice}"):
            getattr(mtcli, command)(data, method="block", **options)
    with pytest.raises(mtcli.MtcliError, match="--fold-col belongs to --method block"):
        mtcli.adjust(scan(), fold_col="chrom")


@pytest.mark.parametrize("command", ["ihw", "adjust", "genes"])
def test_no_tests_give_no_discoveries(command):
    table = scan_of_genes().with_columns(pvalue=pl.lit(None, pl.Float64))
    assert getattr(mtcli, command)(table, all=True, **BLOCK).discoveries == 0


@pytest.mark.parametrize("command", ["ihw", "adjust", "genes"])
def test_the_report_says_whose_proof_it_is(no_figures, command, tmp_path, cli_in_process):
    scan_of_genes(400).write_parquet(source := tmp_path / "in.parquet")
    cli_in_process(command, source, "--method", "block", "--fold-col", "chrom", "--report", "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "not been peer-reviewed" in page and "Wang R, Ramdas A" in page and "Blanchard G, Roquain E" in page


@needs_shared
@pytest.mark.long
def test_yeast_finds_nearly_as_many_as_bh():
    yeast = SHARED / "data" / "studies" / "yeast_eqtl.tsv.gz"
    assert mtcli.ihw(yeast, covariate_col="distance", **BLOCK).discoveries >= 1671


def found_only_by_weights():
    """1,000 genes of 20 tests. 100 have a sure signal, and 300 have one that passes only with its weight."""
    rng = np.random.default_rng(0)
    gene = np.repeat(np.arange(1000), 20)
    distance = np.tile(np.arange(20), 1000)
    p = rng.uniform(0.02, 1, len(gene))
    p[(distance == 0) & (gene < 400)] = 2e-3
    p[(distance == 0) & (gene < 100)] = 1e-12
    return pl.DataFrame({"gene": gene, "chrom": gene % 5, "distance": distance, "pvalue": p})


@pytest.mark.parametrize("command", [mtcli.ihw, mtcli.genes])
def test_the_forecast_counts_what_the_weights_will_find(command):
    result = command(found_only_by_weights(), breaks=[0], **BLOCK)
    assert result.baseline_discoveries == 100
    assert result.discoveries == 400
    for nu in result.summary["reshaping"]:
        assert nu["beta"] > 0.7 * 400


def test_weights_are_fitted_to_the_thresholds_of_the_unweighted_rule():
    """Those are BH's at alpha × β(R) / R. The weights of betamix move smoothly with alpha."""
    rng = np.random.default_rng(0)
    distance = rng.integers(0, 4, 20_000)
    is_alt = rng.random(20_000) < np.array([0.5, 0.3, 0.15, 0.05])[distance]
    p = rng.random(20_000) ** np.where(is_alt, 5, 1)
    table = pl.DataFrame({"chrom": np.arange(20_000) % 4, "distance": distance, "pvalue": p})
    unweighted = mtcli.adjust(table, **BLOCK)
    efficiency = np.mean([nu["beta"] for nu in unweighted.summary["reshaping"]]) / unweighted.discoveries

    def weights(**options):
        return mtcli.ihw(table, fold_col="chrom", breaks=[0, 1, 2], learner="betamix", **options).weights["weight"]

    found = weights(method="block")
    from_lowered = (found - weights(alpha=0.05 * efficiency)).abs().max()
    from_full = (found - weights(alpha=0.05)).abs().max()
    assert from_lowered < from_full / 3
