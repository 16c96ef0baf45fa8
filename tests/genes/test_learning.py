"""The weights of genes against the model of docs/genes.md."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

import mtcli
from tests.genes.oracle import counts_of, scan_of_genes

TESTS = scan_of_genes(200).drop_nulls("pvalue")
CAUSAL_P = stats.beta(0.2, 1)
FLOOR = 0.02


def weights_in(result, fold):
    return result.weights.filter(fold=fold)["weight"].to_numpy()


def averaging_1(weights, result, fold):
    """Over the tests that the fold's weights were learned from."""
    others = result.weights.filter(pl.col("fold") != fold)
    tests = others.group_by("bin").agg(pl.col("tests").sum()).sort("bin")["tests"]
    return weights / np.average(weights, weights=tests)


def test_a_folds_largest_p_value_does_not_touch_its_weights():
    rows = TESTS.filter(pl.col("pvalue") <= 0.01)
    more_rows = TESTS.filter(pl.col("pvalue") <= pl.when(chrom=2).then(0.2).otherwise(0.01))
    before = mtcli.genes(rows, counts=counts_of(TESTS))
    after = mtcli.genes(more_rows, counts=counts_of(TESTS))
    assert weights_in(before, "2").max() > 2
    np.testing.assert_array_equal(weights_in(after, "2"), weights_in(before, "2"))
    assert not np.allclose(weights_in(after, "1"), weights_in(before, "1"))


def test_a_cut_that_is_not_given_is_taken_to_be_the_largest_p_value():
    rows = TESTS.filter(pl.col("pvalue") <= 0.06).with_columns(pl.col("pvalue").clip(0, 0.05))
    assert rows.filter(pvalue=0.05)["chrom"].n_unique() == 4
    given = mtcli.genes(rows, counts=counts_of(TESTS), censored_at=0.05)
    judged = mtcli.genes(rows, counts=counts_of(TESTS))
    assert given.weights["weight"].max() > 2
    assert_frame_equal(judged.weights, given.weights)


@pytest.mark.parametrize("cut", [0.01, 0.4])
def test_the_share_of_egenes_is_the_likeliest_given_the_rows_and_the_cut(cut):
    tests = TESTS.with_columns(pl.col("distance").shuffle(seed=0))
    rows = tests.filter(pl.col("pvalue") <= cut)
    result = mtcli.genes(rows, counts=counts_of(tests), censored_at=cut)
    assert (result.weights["weight"] == 1).all()

    p = tests["pvalue"].to_numpy().clip(1e-300)
    ratios = np.where(p <= cut, CAUSAL_P.pdf(p), CAUSAL_P.sf(cut) / stats.uniform.sf(cut))
    genes = tests.with_columns(ratio=ratios).group_by("gene", "chrom").agg(pl.col("ratio").mean())
    shares = np.linspace(0, 1, 1001)
    for fold, fitted in zip(result.summary["fold_labels"], result.summary["tuning"], strict=True):
        others = genes.filter(pl.col("chrom") != int(fold))["ratio"].to_numpy()
        likelihoods = np.log(1 - shares + np.outer(others, shares)).sum(axis=0)
        assert fitted["non_null_share"] == pytest.approx(shares[likelihoods.argmax()], abs=0.003)


def test_bonferronis_weights_are_those_of_simes_sharpened():
    simes = mtcli.genes(TESTS)
    bonferroni = mtcli.genes(TESTS, combine="bonferroni")
    assert simes.weights["weight"].max() > 2
    for fold in simes.summary["fold_labels"]:
        chances = averaging_1(weights_in(simes, fold), simes, fold) - FLOOR
        expected = (1 - FLOOR) * averaging_1(chances**1.25, simes, fold) + FLOOR
        np.testing.assert_allclose(averaging_1(weights_in(bonferroni, fold), simes, fold), expected, rtol=1e-6)


def test_a_bin_that_never_holds_the_signal_keeps_a_small_weight():
    genes = pl.DataFrame({"gene": np.arange(2000), "chrom": np.arange(2000) % 4})
    tests = genes.join(pl.DataFrame({"distance": [0, 1000], "pvalue": [1e-8, 0.9]}), how="cross")
    result = mtcli.genes(tests, breaks=[500], complete=True)
    assert result.weights.filter(bin=2)["weight"].is_between(FLOOR, 1.5 * FLOOR).all()
