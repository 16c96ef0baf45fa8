"""--splits must give the step-up result for the mean of the weights of single runs."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mtcli
from mtcli import limits
from mtcli.engine.folds import RandomFolds
from mtcli.engine.passes import tally
from tests.support import adjusted_by_definition, assert_controlled, false_share, scan

WHOLE = scan(1200).select("id", "distance", "pvalue")
CUT = WHOLE.filter(pl.col("pvalue") <= 0.05)
COUNTS = WHOLE.group_by(upper=(pl.col("distance") // 25_000 + 1) * 25_000 - 1).agg(tests=pl.len())
QUICK = {"covariate_col": "distance", "smooth": 1, "alpha": 0.1}
GBH = {"learner": "gbh", "smooth": None, "bins": 4}


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (WHOLE, {"smooth": None}),
        (WHOLE, {"method": "by", "smooth": 0, "bins": 20}),
        (WHOLE, {"method": "bonferroni", "k": 2, "folds": 2}),
        (WHOLE, {"storey_tau": "auto", "tau": 0.02}),
        (WHOLE, GBH | {"storey": True}),
        (CUT, {"counts": COUNTS, "censored_at": 0.05, "storey": True}),
    ],
)
def test_against_the_mean_of_single_runs(rows, options):
    options = QUICK | options
    seeds = [folds.seed for folds in RandomFolds(5, 7).splits(3)]
    singles = [mtcli.ihw(rows, seed=seed, all=True, **options) for seed in seeds]
    weights = np.mean([single.table["mt_weight"] for single in singles], axis=0)
    result = mtcli.ihw(rows, seed=7, splits=3, all=True, **options)
    method, k, tau = (result.summary[key] for key in ("method", "k", "tau"))
    expected = adjusted_by_definition(rows["pvalue"], weights, method, len(WHOLE), k, tau)

    np.testing.assert_allclose(result.table["mt_weight"], weights, rtol=1e-12)
    np.testing.assert_allclose(result.table["mt_padj"], expected, rtol=1e-12)
    assert result.discoveries == (expected <= 0.1).sum() > 0
    assert_frame_equal(mtcli.ihw(rows, seed=7, splits=3, **options).table, result.table.filter("mt_rejected"))
    assert result.table["mt_fold"].equals(singles[0].table["mt_fold"])
    assert result.summary["tuning"] == [record for single in singles for record in single.summary["tuning"]]
    assert result.guarantee == singles[0].guarantee
    assert "the tests are independent" in result.guarantee


def test_runs_with_nearby_seeds_share_no_split():
    seeds = [folds.seed for seed in range(20) for folds in RandomFolds(5, seed).splits(limits.SPLITS)]
    assert len(set(seeds)) == len(seeds)


def test_no_p_value_reaches_its_own_weight_and_the_budget_is_kept():
    moved = WHOLE.with_columns(pvalue=WHOLE["pvalue"].clone().scatter(int(WHOLE["pvalue"].arg_max()), 1e-9))
    before, after = (mtcli.ihw(rows, splits=4, all=True, **QUICK).table["mt_weight"] for rows in (WHOLE, moved))
    assert before[WHOLE["pvalue"].arg_max()] == after[WHOLE["pvalue"].arg_max()]
    assert not before.equals(after)
    assert after.mean() == pytest.approx(1)


@pytest.mark.parametrize("every_row", [False, True])
def test_batches_threads_passes_and_missing_rows_change_nothing(every_row, tiny_buffers, monkeypatch):
    expected = mtcli.ihw(WHOLE, splits=4, all=every_row, threads=1, **QUICK)
    gaps = pl.concat([WHOLE[:500], WHOLE[:150].with_columns(pvalue=None), WHOLE[500:]], how="vertical_relaxed")
    cells = tally.choose_grid(tally.Layout(None, ()), len(WHOLE), 0.1).cells
    monkeypatch.setattr(tally, "MOST_COUNTERS", int(2.5 * len(expected.weights) * 5 * cells))
    tiny_buffers()
    found = mtcli.ihw(gaps, splits=4, all=every_row, threads=2, **QUICK)
    assert_frame_equal(found.table.drop_nulls("pvalue"), expected.table, check_exact=True)
    assert_frame_equal(found.weights, expected.weights, check_exact=True)


def test_the_weights_table_and_the_report_show_the_mean_of_each_bin(tmp_path):
    files = {"report": tmp_path / "report.html", "weights": tmp_path / "weights.tsv"}
    result = mtcli.ihw(WHOLE, splits=3, storey=True, all=True, **QUICK, **files)
    by_bin = result.table.group_by("mt_bin").agg(pl.len(), pl.mean("mt_weight"), pl.sum("mt_rejected")).sort("mt_bin")
    np.testing.assert_allclose(result.weights.select("bin", "tests", "weight", "discoveries"), by_bin)
    assert pl.read_csv(files["weights"], separator="\t", null_values="NA")["fold"].is_null().all()
    assert (result.summary["splits"], result.summary["folds"], len(result.summary["null_share"])) == (3, 5, 15)
    assert "over 3 such random splits" in files["report"].read_text()


@pytest.mark.parametrize("rows", [0, 1, 40])
def test_too_few_tests_give_the_unweighted_result(rows):
    result = mtcli.ihw(WHOLE[:rows], splits=3, all=True, complete=True, **QUICK)
    assert (result.table["mt_weight"] == 1).all()
    assert result.discoveries == result.baseline_discoveries
    assert len(result.warnings) == len(set(result.warnings))


def test_no_rows_and_no_levels_are_a_success():
    assert mtcli.ihw(WHOLE[:0], categorical="id", splits=3, storey_tau="auto").discoveries == 0


def test_fixed_folds_are_refused(tmp_path):
    table, fixed, free = scan(1200), tmp_path / "fixed.parquet", tmp_path / "free.parquet"
    mtcli.censor(table, at=0.05, fold_col="chrom", output=fixed)
    mtcli.censor(table, at=0.05, output=free)
    for data, options in ((table, {"fold_col": "chrom"}), (fixed, {})):
        with pytest.raises(mtcli.UsageError, match=r"folds are fixed by chrom\. Leave it out"):
            mtcli.ihw(data, splits=2, **options, **QUICK)
        assert mtcli.ihw(data, **options, **QUICK).summary["splits"] == 1
    assert mtcli.ihw(free, splits=2, **QUICK).discoveries


def test_the_folds_of_location_files_are_refused(write):
    snps = write("snp\tchr\tpos\na\t1\t100\nb\t2\t100\n", "snps.txt")
    genes = write("geneid\tchr\tleft\tright\ng\t1\t50\t60\nh\t2\t50\t60\n", "genes.txt")
    rows = write("SNP\tgene\tbeta\tt-stat\tp-value\na\tg\t1\t5\t0.001\n")
    with pytest.raises(mtcli.UsageError, match="folds are fixed by chrom"):
        mtcli.ihw(rows, snps=snps, genes=genes, pairs="cis", splits=2)


@pytest.mark.parametrize("splits", [0, 1.5, "auto", limits.SPLITS + 1])
def test_bad_numbers_are_refused(splits):
    with pytest.raises(mtcli.UsageError, match=f"--splits is .* from 1 to {limits.SPLITS}"):
        mtcli.ihw(WHOLE, splits=splits)


def test_too_many_weights_are_refused_with_a_number_that_fits(monkeypatch):
    monkeypatch.setattr(limits, "SPLIT_STRATA", 45)
    with pytest.raises(mtcli.UsageError, match="Give at most 2"):
        mtcli.ihw(WHOLE, splits=3, bins=4, **QUICK)
    assert mtcli.ihw(WHOLE, splits=2, bins=4, **QUICK).discoveries


def test_the_error_rate_holds():
    shares = []
    for seed in range(15):
        rng = np.random.default_rng(seed)
        is_alt = rng.random(600) < np.linspace(0.8, 0.2, 600)
        table = pl.DataFrame({"pvalue": rng.random(600) ** np.where(is_alt, 20, 1), "x": range(600), "is_alt": is_alt})
        result = mtcli.ihw(table, **QUICK | GBH | {"covariate_col": "x"}, splits=3, storey_tau="auto", threads=1)
        shares.append(false_share(result.table))
    assert_controlled(shares, 0.1)
