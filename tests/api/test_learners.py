import numpy as np
import polars as pl
import pytest

import mtcli
from tests.support import adjusted_by_definition, scan

TABLE = scan(4000).with_columns(zone=pl.col("distance") // 12_500, maf=np.random.default_rng(1).random(4000))
COUNTS = TABLE.group_by(level="zone", fold="chrom").agg(tests=pl.len())
CUT = TABLE.filter(pl.col("pvalue") <= 0.05)


@pytest.mark.parametrize(("learner", "tau"), [("gbh", None), ("betamix", None), ("gbh", 0.33), ("betamix", 0.033)])
@pytest.mark.parametrize("covariates", [{}, {"covariate_col": ["distance", "maf"], "categorical": "chrom", "bins": 4}])
def test_p_values_under_tau_do_not_touch_any_weight(learner, tau, covariates):
    options = {"learner": learner, "tau": tau, "storey": True} | covariates
    before = mtcli.ihw(TABLE, **options)
    tau = before.summary["tau"]
    moved = pl.when(pl.col("pvalue") <= tau).then(tau * (pl.col("maf") * 3).floor() / 2).otherwise("pvalue")
    after = mtcli.ihw(TABLE.with_columns(pvalue=moved), **options)
    assert before.weights["weight"].equals(after.weights["weight"])
    assert before.summary["tuning"] == after.summary["tuning"]
    assert before.weights["weight"].std() > 0.3
    assert before.guarantee.startswith("finite-sample FDR")


@pytest.mark.parametrize("options", [{"learner": "gbh"}, {"learner": "betamix"}, {"lambda_": "auto", "bins": 6}])
def test_every_learner_is_honest_and_gains(options):
    before = mtcli.ihw(TABLE, fold_col="chrom", **options)
    changed = TABLE.with_columns(pvalue=pl.when(pl.col("chrom") == 3).then("maf").otherwise("pvalue"))
    after = mtcli.ihw(changed, fold_col="chrom", **options)
    assert before.weights.filter(fold="3")["weight"].equals(after.weights.filter(fold="3")["weight"])
    assert before.discoveries > 1.05 * before.baseline_discoveries


def test_gbh_with_storey_is_algorithm_2():
    found = mtcli.ihw(TABLE, learner="gbh", storey=True, fold_col="chrom", categorical="zone", all=True).table
    p, zone, fold = (TABLE[name].to_numpy() for name in ("pvalue", "zone", "chrom"))
    weights = np.empty(4000)
    for own in (fold == each for each in range(1, 6)):
        others = [p[~own & (zone == each)] for each in range(8)]
        null_share = np.array([min((1 + (each > 0.5).sum()) / (len(each) * 0.5), 1) for each in others])[zone[own]]
        w = (1 - null_share) / null_share / np.mean((1 - null_share) / null_share)
        weights[own] = w / ((w.max() + w[p[own] > 0.5].sum()) / (own.sum() * 0.5))
    np.testing.assert_allclose(found["mt_weight"], weights, rtol=1e-12, atol=1e-14)
    np.testing.assert_allclose(found["mt_padj"], adjusted_by_definition(p, weights, "bh", tau=0.5), rtol=1e-11)


def test_nothing_above_tau_is_rejected():
    result = mtcli.ihw(TABLE, tau=1e-4, alpha=0.3, all=True)
    assert result.table["mt_rejected"].equals(TABLE["pvalue"] <= 1e-4)
    assert result.baseline_discoveries == mtcli.adjust(TABLE, alpha=0.3).discoveries


@pytest.mark.parametrize("options", [{"learner": "gbh"}, {"learner": "gbh", "storey": True}])
def test_unreported_tests_count_as_large(options):
    options = options | {"fold_col": "chrom", "categorical": "zone"}
    found = mtcli.ihw(CUT, counts=COUNTS, censored_at=0.05, **options)
    whole = mtcli.ihw(TABLE, tau=0.05, **(options | {"storey": False}))
    shares = np.repeat(found.summary["null_share"] or [1] * 5, 8)
    np.testing.assert_allclose(found.weights["weight"] * shares, whole.weights["weight"])
    assert shares.min() > 0.6


def test_betamix_learns_from_the_rows_between_tau_and_the_cut():
    result = mtcli.ihw(CUT, counts=COUNTS, censored_at=0.05, categorical="zone", learner="betamix", tau=0.02)
    assert result.discoveries > 1.1 * result.baseline_discoveries


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"storey": True, "method": "by"}, "belongs to --method bh"),
        ({"storey": True, "tau": 0.6}, "exceeds 0.5"),
        ({"learner": "gbh", "smooth": 1}, "belongs to --learner grenander"),
        ({"learner": "gbh", "tau": 1}, "nothing to learn"),
        ({"lambda_": 3, "smooth": "auto"}, "Give one of them"),
        ({"lambda_": 3, "covariate_col": "maf"}, "one covariate"),
        ({"counts": COUNTS, "storey": True}, "--censored-at"),
        ({"counts": COUNTS, "learner": "gbh"}, "--censored-at"),
        ({"counts": COUNTS, "censored_at": 0.05, "learner": "gbh", "tau": 0.1}, "above the cut"),
        ({"counts": COUNTS, "censored_at": 0.05, "storey": True, "tau": 0.1}, "exceeds 0.05"),
        ({"counts": COUNTS, "censored_at": 0.05, "learner": "betamix"}, "nothing to learn"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(mtcli.UsageError, match=message):
        mtcli.ihw(CUT, categorical="zone", **options)


def test_a_noise_covariate_is_smoothed_away():
    alone, both = (mtcli.ihw(TABLE, covariate_col=names) for names in (["distance"], ["distance", "maf"]))
    assert both.discoveries > 0.97 * alone.discoveries
    assert {"distance_upper", "maf_upper"} < set(both.weights.columns)
