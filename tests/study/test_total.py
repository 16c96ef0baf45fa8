"""A file that lacks tests is refused, and a whole one is not."""

import re

import numpy as np
import polars as pl
import pytest
from scipy.stats import false_discovery_control

import mtcli
from scripts.calibration import whole_files
from tests.study.advice import follow, refusal, run

RNG = np.random.default_rng(3)
P = np.sort(RNG.random(12_000) ** np.where(RNG.random(12_000) < 0.03, 9, 1))
EFFECT = RNG.normal(size=len(P)) - np.log10(P) / 2


def study(method, p=P):
    return pl.DataFrame({"baseMean": RNG.random(len(p)), "pvalue": p, "padj": whole_files.adjusted(RNG, p, method)})


def bh(p, tests):
    return int((false_discovery_control(np.append(p, np.ones(tests - len(p)))) <= 0.05).sum())


def test_no_whole_file_is_refused():
    assert {whole_files.outcome(seed, 3000) for seed in range(144)} <= {"passed", "warned of"}


@pytest.mark.parametrize("command", ["adjust", "ihw"])
@pytest.mark.parametrize(
    ("method", "rows"), [("bh", 10), ("bh", 6000), ("bh", 11_000), ("bonferroni", 5), ("holm", 300)]
)
def test_the_top_of_a_table_is_refused_with_its_total(method, rows, command, write):
    path = write(study(method).head(rows).write_csv())
    result = follow(refusal(command, path), command, path)
    assert (result.tests, result.discoveries) == (len(P), bh(P[:rows], len(P)))


@pytest.mark.parametrize("method", ["bh", "bonferroni"])
def test_a_table_filtered_by_effect_is_refused_although_its_p_values_are_large(method, write):
    table = study(method).filter(np.abs(EFFECT) > 1.5).select(pl.all().round_sig_figs(6))
    assert table["pvalue"].max() > 0.95
    path = write(table.write_csv())
    assert follow(refusal("adjust", path), "adjust", path).tests == len(P)
    assert run("adjust", path, "--complete").tests == len(table)


def test_adjusted_values_of_1_can_prove_a_cut_but_give_no_total():
    p = np.append([2e-4, 5e-4], np.random.default_rng(0).uniform(2e-3, 1, 330))
    with pytest.raises(mtcli.DataError, match=r"adjusted for at least [\d,]+\.") as caught:
        mtcli.adjust({"p_val": p, "p_val_adj": np.ones(len(p))})
    assert "Pass --tests" not in str(caught.value)


def test_a_total_that_is_not_sure_is_not_offered():
    storey = study("bh").head(300).with_columns(pl.col("padj") * 0.812345)
    clusters = pl.concat([study("bonferroni").head(50).with_columns(cluster=pl.lit(name)) for name in "ab"])
    for table, says in ((storey, "at least 9,7"), (clusters.rename({"padj": "p_val_adj"}), "12,000 for each cluster")):
        with pytest.raises(mtcli.DataError, match=says) as caught:
            mtcli.adjust(table)
        assert "Pass --tests" not in str(caught.value)


def test_files_are_judged_together_and_apart(tmp_path):
    parts, tops = [tmp_path / f"part{n}.csv" for n in (0, 1)], [tmp_path / f"top{n}.csv" for n in (0, 1)]
    for number in (0, 1):
        study("bonferroni")[number::2].write_csv(parts[number])
        study("bh", P[number::2]).head(4000).write_csv(tops[number])
    assert mtcli.adjust(parts).tests == follow(refusal("adjust", *tops), "adjust", *tops).tests == len(P)


def test_a_fair_filter_is_no_cut():
    for method in ("bh", "bonferroni"):
        assert not mtcli.adjust(study(method), where="baseMean > 0.9").warnings


def test_the_adjustment_of_another_p_value_proves_nothing():
    table = {"neg|p-value": P, "pos|p-value": 1 - P, "pos|fdr": false_discovery_control(1 - P)}
    assert not mtcli.adjust(table, p_col="neg|p-value").warnings


def test_a_total_under_the_implied_one_is_refused():
    with pytest.raises(mtcli.DataError, match=r"adjusted for 12,000\. Too few"):
        mtcli.adjust(study("bh").head(100), tests=5000)


@pytest.mark.parametrize(
    "p",
    [
        np.append(P[P < 0.05], 0.97),
        np.append(P[P < 0.05][::4], 0.97),
        np.append(P[P < 1e-3], [0.5, 0.97]),
        P[(P < 0.01) | (np.arange(len(P)) % 100 == 0)],
        P[(P < 0.05) | (np.arange(len(P)) % 20 == 0)],
    ],
    ids=["one large", "few rows", "strict", "thinned to 1%", "thinned to 5%"],
)
def test_a_cut_shows_in_the_shape(p):
    try:
        assert "If it was cut" in mtcli.adjust({"pvalue": p}).warnings[0]
        assert len(p) < 250
    except mtcli.DataError as error:
        assert "looks cut" in str(error)
    assert mtcli.adjust({"pvalue": p}, complete=True).tests == len(p)


def test_a_mild_cut_with_one_large_p_value_is_warned_of():
    assert "thin out abruptly near 0.5" in mtcli.adjust({"pvalue": np.append(P[P < 0.5], 0.999)}).warnings[0]


def test_a_total_that_counts_only_the_rows_is_refused():
    cut = pl.DataFrame({"pvalue": P[P < 0.01], "distance": 5})
    for options in ({"tests": len(cut)}, {"tests": len(cut) + 1}, {"counts": {"upper": [9], "tests": [len(cut)]}}):
        with pytest.raises(mtcli.DataError, match="counts only its rows"):
            mtcli.adjust(cut, **options)
    assert not mtcli.adjust({"pvalue": P}, tests=len(P)).warnings


def test_a_shard_remembers_that_its_scan_looked_cut(tmp_path):
    assert mtcli.censor(study("bh").drop("padj").filter(P < 0.6), at=0.1, output=tmp_path / "a.parquet").warnings
    assert "implausibly low" in mtcli.ihw(tmp_path / "a.parquet").warnings[0]


@pytest.mark.parametrize("names", ["snp gene p-value fdr", "SNP gene_id p-value FDR"])
def test_matrix_eqtl_is_known_in_any_spelling(names):
    table = dict(zip(names.split(), (["a", "b"], ["g", "h"], [1e-9, 0.0076], [1e-7, 0.38]), strict=True))
    with pytest.raises(mtcli.DataError, match="implies about 100 tests"):
        mtcli.adjust(table)


def test_the_joined_outputs_of_several_scans_are_counted_together():
    scans = [study("bh", p).filter(pl.col("pvalue") < 0.01) for p in (P[::3], P[1::3] ** 1.2, P[2::3] ** 0.9)]
    joined = pl.concat(scans).select(SNP=pl.lit("s"), gene=pl.lit("g"), pvalue="pvalue", FDR="padj")
    result = mtcli.adjust(joined, tests=len(P))
    assert not [warning for warning in result.warnings if "FDR column" in warning]
    with pytest.raises(mtcli.DataError, match="Too few"):
        mtcli.adjust(joined, tests=len(P) // 3)


def test_a_last_adjusted_value_of_1_is_no_excuse(write):
    p = np.append(P[:-1:24], np.ones(500))
    path = write(study("bh", p).head(560).write_csv())
    result = follow(refusal("adjust", path), "adjust", path)
    assert (result.tests, result.discoveries) == (len(p), bh(p, len(p)))


def test_nor_is_it_beside_a_filter():
    whole = study("bh", np.append(P[:-12:12], 1.0))
    table = pl.concat([whole.head(549), whole.tail(1)]).with_columns(
        padj=pl.when(pl.int_range(550) != 450).then("padj")
    )
    with pytest.raises(mtcli.DataError, match="adjusted for 1,000"):
        mtcli.adjust(table)


def test_a_whole_table_under_by_is_no_cut_one():
    assert mtcli.adjust(study("by", P[::12])).warnings == []


def stack():
    tops = [study("bh", P[start::2]).head(20) for start in (0, 1)]
    return pl.concat([top.with_columns(region=pl.lit(name)) for top, name in zip(tops, "ab", strict=True)])


def test_stacked_analyses_are_counted_together(write):
    path = write(stack().write_csv())
    message = refusal("adjust", path)
    assert "in 2 analyses, one for each region" in message
    result = follow(message, "adjust", path)
    assert (result.tests, result.discoveries) == (len(P), bh(stack()["pvalue"], len(P)))
    assert "Too few" in refusal("adjust", path, "--tests", len(P) // 2)


def test_a_stack_without_labels_is_noticed_and_its_bound_is_accepted():
    with pytest.raises(mtcli.DataError, match="seems to stack several analyses") as caught:
        mtcli.adjust(stack().drop("region"))
    least = int(re.search(r"at least ([\d,]*\d)", str(caught.value))[1].replace(",", ""))
    assert mtcli.adjust(stack().drop("region"), tests=least).tests == least


@pytest.mark.parametrize("method", ["bh", "bonferroni", "holm"])
def test_an_adjusted_column_that_fits_proves_a_table_whole(method):
    averaged = np.append(P[:40] / 100, np.random.default_rng(0).beta(4, 6, 500))  # as means over draws are
    assert mtcli.adjust({"pvalue": averaged}).failed_checks == ["whole_input"]
    assert mtcli.adjust(study(method, averaged)).warnings == []


def test_a_table_that_was_cut_and_then_adjusted_is_not_passed_in_silence():
    with pytest.raises(mtcli.DataError, match="looks cut"):
        mtcli.adjust(study("bh", P[P < 0.05]))
    result = mtcli.adjust(study("bh", P[:40]))
    assert result.failed_checks == []
    assert "dropped by their p-value before" in result.warnings[0]


def test_dense_signal_leaves_few_large_p_values():
    assert mtcli.adjust({"pvalue": np.append(P[:92], [0.09, 0.24, 0.44, 0.53, 0.66, 0.71, 0.74, 0.76])}).warnings == []


@pytest.mark.parametrize(("cut", "is_offered"), [(0.001, False), (0.05, False), (0.1, True)])
def test_complete_is_offered_only_where_most_rows_stay_no_discoveries(cut, is_offered, write):
    path = write(pl.DataFrame({"pvalue": P[cut > P]}).write_csv())
    assert ("--complete" in refusal("adjust", path)) == is_offered
    result = run("adjust", path, "--complete")
    assert (result.discoveries < result.tests / 2) == is_offered
