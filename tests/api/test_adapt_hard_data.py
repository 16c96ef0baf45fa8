import numpy as np
import polars as pl
import pytest

import mtcli
from scripts.calibration.hard import adapt as models
from tests.support import false_share

OPTIONS = {"covariate_col": "covariate", "alpha": 0.1}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_binomial_tests_are_discrete_within_their_depth(rng, short_fits):
    table = models.binomial(rng, 60)
    result = mtcli.adapt(table, **OPTIONS)
    assert "does not hold, as the statistics are discrete" in result.guarantee
    assert any("of like covariate" in warning and "Use mtcli ihw" in warning for warning in result.warnings)
    assert false_share(mtcli.ihw(table, **OPTIONS).table) < 0.1


def test_fishers_test_is_discrete_whatever_the_covariate(rng, short_fits):
    result = mtcli.adapt(models.fisher(rng, 20, shows_size=False), **OPTIONS)
    assert "the statistics are discrete" in result.guarantee
    assert "not validity" not in " ".join(result.warnings)


def test_a_floor_of_mostly_null_zeros_is_not_discovered():
    """With k/B, as many nulls are at 0 as at its mirror image, where the mask expects twice as many."""
    p = np.concatenate([np.repeat(np.arange(201) / 200, 10), np.zeros(25)])
    assert mtcli.adapt(pl.DataFrame({"pvalue": p}), alpha=0.2).discoveries == 0


def test_spreading_ties_does_not_depend_on_chunks(rng, short_fits, write, tiny_buffers):
    table = models.permutations(rng, 199, 1, 1000).with_row_index()
    expected = mtcli.adapt(table, **OPTIONS).table
    assert len(expected) > 50
    assert expected["pvalue"].equals(table["pvalue"][expected["index"]])
    tiny_buffers()
    found = mtcli.adapt(write(table.write_csv()), threads=2, **OPTIONS).table
    assert found["index"].cast(int).to_list() == expected["index"].to_list()


def test_tied_signal_is_not_taken_for_a_spike_of_nulls(rng):
    table = models.normal(rng, 1500)
    tied = table.filter(pl.col("covariate") < 0.2).head(200).with_columns(pvalue=0.005, is_alt=True)
    found = mtcli.adapt(pl.concat([table, tied]), **OPTIONS).table
    assert (found["pvalue"] == 0.005).sum() > 190


def test_a_spike_of_nulls_costs_little(rng):
    result = mtcli.adapt(models.spiked(rng, 1500), **OPTIONS)
    assert result.discoveries > result.baseline_discoveries


def test_estimated_errors_fail_the_check_and_the_advice_mends_it(rng, short_fits):
    table = models.with_t_tests(rng, 6, 0)
    for given, sign in ((table, "pvalue holds the p-values of t-tests"), (table.drop("pvalue"), "narrower")):
        result = mtcli.adapt(given, **OPTIONS, **models.WITH_ERRORS)
        assert "does not hold, as the standard errors look estimated" in result.guarantee
        assert any(sign in warning and "--df" in warning for warning in result.warnings)
    mended = mtcli.adapt(table, df=6, **OPTIONS, **models.WITH_ERRORS)
    assert not mended.failed_checks
    assert false_share(mended.table) < 0.2


def test_the_guarantee_asks_for_known_errors(rng, short_fits):
    result = mtcli.adapt(models.small_effects(rng, 500), **OPTIONS, **models.WITH_ERRORS)
    assert result.guarantee.startswith("finite-sample")
    assert "the standard errors are known" in result.guarantee
    assert "--df inf" in result.warnings[0]


def test_errors_that_are_said_to_be_known_get_no_warning(rng, short_fits):
    result = mtcli.adapt(models.small_effects(rng, 500), **OPTIONS, **models.WITH_ERRORS, df="inf")
    assert "--df" not in str(result.warnings)


def test_with_degrees_of_freedom_the_errors_only_make_the_t_values(rng, short_fits):
    table = models.with_t_tests(rng, 8, 0.5, 600).with_columns(t=pl.col("beta") / pl.col("se"), welch=8)
    result = mtcli.adapt(table, **OPTIONS, **models.WITH_ERRORS, df=8, inflation=1, all=True)
    assert result.table["mt_pcorrected"].to_numpy() == pytest.approx(table["pvalue"].to_numpy())
    assert result.discoveries > 0
    assert (mtcli.adapt(table, **OPTIONS, z_col="t", df="welch").rejected == result.rejected).all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"df": 0}, "--df is 0"),
        ({"df": "nowhere"}, "no column 'nowhere'"),
        ({"df": "beta"}, "needs degrees of freedom above 0"),
        ({"df": 8, "null": "interval", "delta": 1}, "needs known standard errors"),
        ({"df": 8, "covariate_col": "ln(se)"}, "no valid covariate"),
    ],
)
def test_degrees_of_freedom_that_cannot_be_used_are_refused(rng, options, cause):
    with pytest.raises(mtcli.MtcliError, match=cause):
        mtcli.adapt(models.estimates(rng, 8, tests=100), **OPTIONS | models.WITH_ERRORS | options)


@pytest.mark.parametrize("classifier", ["logit", "network"])
def test_the_order_of_the_covariates_does_not_matter(rng, short_fits, classifier):
    table = models.normal(rng, 600).with_columns(other=rng.integers(0, 9, 600))
    first, second = (
        mtcli.adapt(table, covariate_col=names, classifier=classifier, alpha=0.1)
        for names in (["covariate", "other"], ["other", "covariate"])
    )
    assert first.summary["model"] == second.summary["model"]
    assert first.table.equals(second.table)
