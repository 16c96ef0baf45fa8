"""Tables that mislead. Each gives the right result with its tool's profile, and is not misread in silence without."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import false_discovery_control

import mtcli
from mtcli.study.columns import roles
from tests.study.advice import follow, refusal, run

ROWS = 600
RNG = np.random.default_rng(1)
P = RNG.random(ROWS) ** np.where(np.arange(ROWS) < 80, 12, 1)
FOUND = int((false_discovery_control(P) <= 0.05).sum())
GENES = [f"g{row}" for row in range(ROWS)]
VARIANTS = RNG.integers(1, 30, ROWS)
BEST = 1 - (1 - P) ** (1 / VARIANTS)  # the least of so many p-values, which P corrects


@pytest.fixture
def unknown(monkeypatch):
    """Leaves only the profiles that fit any table."""
    monkeypatch.setattr(roles, "PROFILES", [profile for profile in roles.PROFILES if not profile.signature])


@pytest.fixture
def saved(write):
    return lambda columns: write(pl.DataFrame(columns).write_csv())


WINNERS = {
    "SAIGE-QTL": {"gene": GENES, "ACAT_p": P, "top_MarkerID": GENES, "top_pval": BEST},
    "limix": {"feature_id": GENES, "snp_id": GENES, "p_value": BEST, "empirical_feature_p_value": P},
    "eigenMT": {"SNP": GENES, "gene": GENES, "p-value": BEST, "FDR": BEST**0.5, "BF": P, "TESTS": VARIANTS},
}


@pytest.mark.parametrize("tool", WINNERS)
def test_the_p_value_of_the_whole_gene_is_tested(tool, saved):
    result = run("adjust", saved(WINNERS[tool]))
    assert (result.discoveries, result.warnings, result.summary["notes"]) == (FOUND, [], [])


@pytest.mark.parametrize("tool", WINNERS)
def test_without_a_profile_a_winner_is_asked_about(tool, saved, unknown):
    path = saved(WINNERS[tool])
    message = refusal("adjust", path)
    assert "never smaller" in message
    assert "--complete" not in message
    result = follow(message, "adjust", path)
    assert (result.discoveries, result.warnings) == (FOUND, [])


def test_a_user_may_insist_on_the_smaller_p_value(saved):
    path = saved({"gene": GENES, "pvalue": P, "cautious_p": P ** RNG.uniform(0.2, 0.9, ROWS)})
    assert "never smaller" in run("adjust", path, "--p-col", "pvalue").warnings[0]
    result = follow(refusal("adjust", path).partition("If pvalue is")[2], "adjust", path)
    assert (result.discoveries, result.warnings) == (FOUND, [])


def test_a_winner_by_its_name_alone_is_asked_about(saved):
    path = saved({"window": GENES, "min_pvalue": P})
    result = follow(refusal("adjust", path), "adjust", path)
    assert (result.discoveries, result.warnings) == (FOUND, [])


@pytest.mark.parametrize(
    "other",
    [
        {"corrected": np.minimum(P * 20, 1)},  # a function of p
        {"padj": np.minimum(false_discovery_control(P) * RNG.uniform(1, 2, ROWS), 1)},  # weighted
        {"posterior": np.minimum(P * np.exp(RNG.normal(0.5, 1, ROWS)), 1)},  # mostly larger, but not always
        {"call_rate": RNG.uniform(0.99, 1, ROWS)},  # never smaller, but unrelated
    ],
)
def test_other_larger_columns_are_no_sign_of_a_winner(other):
    result = mtcli.adjust({"gene": GENES, "pvalue": P} | other)
    assert (result.discoveries, result.warnings) == (FOUND, [])


def test_the_pairs_of_limix_are_tested_by_their_own_p_values():
    pairs = WINNERS["limix"] | {"feature_id": np.repeat(GENES[:6], 100), "p_value": P}
    assert mtcli.adjust(pairs).summary["p_col"] == "p_value"


LIMMA = np.minimum(P * np.exp(RNG.normal(0, 1, ROWS)), 1)
DEQMS = {"P.Value": LIMMA, "adj.P.Val": false_discovery_control(LIMMA), "sca.P.Value": P}
DEQMS["sca.adj.pval"] = false_discovery_control(P)


def test_a_tools_better_p_value_is_tested_and_the_other_is_named():
    result = mtcli.adjust(DEQMS)
    assert (result.discoveries, result.warnings) == (FOUND, [])
    assert "not P.Value" in result.summary["notes"][0]


def test_without_a_profile_a_second_result_is_warned_of(saved, unknown):
    path = saved(DEQMS)
    result = follow(run("adjust", path).warnings[0], "adjust", path)
    assert (result.discoveries, result.warnings) == (FOUND, [])


def test_another_studys_p_value_is_named_unless_it_is_used():
    table = {"pvalue": P, "rep_p": RNG.random(ROWS), "p_hwe": RNG.random(ROWS)}
    result = mtcli.adjust(table)
    assert (result.warnings, result.summary["notes"]) == ([], ["pvalue is tested, and not rep_p. --p-col chooses."])
    assert "is tested" not in str(mtcli.ihw(table, covariate_col="rep_p").summary["notes"])


def test_the_logarithm_of_an_adjusted_column_is_not_raw():
    adjusted = false_discovery_control(P)
    table = pl.DataFrame({"p.ajusted": adjusted, "-log10(p)": -np.log10(adjusted)}).select(pl.all().round_sig_figs(5))
    with pytest.raises(mtcli.DataError, match="has no raw p-value"):
        mtcli.adjust(table)
    assert mtcli.adjust(table, p_col="-log10(p)").failed_checks == ["raw_p"]
    assert mtcli.adjust(table.with_columns(raw_pval=P)).discoveries == FOUND


def test_a_p_value_that_equals_its_adjustment_is_warned_of(saved):
    path = saved({"p": P, "p.adj": P})
    result = follow(run("adjust", path).warnings[0], "adjust", path)
    assert (result.discoveries, result.warnings) == (FOUND, [])


@pytest.mark.parametrize("options", [{}, {"tests": 10**6}, {"p_col": "pval_nominal"}])
def test_significant_pairs_are_refused(options):
    table = {"gene_id": GENES, "pval_nominal": P, "pval_nominal_threshold": P, "min_pval_nominal": P, "pval_beta": P}
    with pytest.raises(mtcli.DataError, match="cut at a threshold for each gene"):
        mtcli.adjust(table, **options)


MAST = {
    "primerid": np.repeat(GENES, 4),
    "component": ["C", "D", "H", "logFC"] * ROWS,
    "Pr(>Chisq)": pl.Series(np.column_stack([P**1.1, P**0.9, P, P * np.nan]).ravel(), nan_to_null=True),
    "z": RNG.normal(5, 1, 4 * ROWS),
}


def test_only_the_hurdle_test_of_mast_counts(saved):
    path = saved(MAST)
    result = follow(refusal("adjust", path), "adjust", path)
    assert (result.tests, result.discoveries, result.warnings) == (ROWS, FOUND, [])


def test_without_a_profile_rows_of_several_kinds_are_warned_of(saved, unknown):
    path = saved(MAST)
    (warning,) = run("adjust", path).warnings
    assert follow(warning.replace("as with", "pass"), "adjust", path).discoveries == FOUND
    assert not follow(warning, "adjust", path).warnings
    assert not mtcli.adjust({"term": GENES, "pvalue": P}).warnings


@pytest.mark.parametrize("flags", [["false", "true"], [False, True], [0, 1], ["FALSE", "TRUE"]])
def test_tests_that_their_tool_distrusts_are_warned_of(flags, tmp_path, unknown):
    path = tmp_path / "gwas.parquet"
    pl.DataFrame({"low_confidence_variant": np.repeat(flags, ROWS), "pval": np.append(P, P**2)}).write_parquet(path)
    result = follow(run("adjust", path).warnings[0], "adjust", path)
    assert (result.discoveries, result.warnings) == (FOUND, [])


@pytest.mark.parametrize("name", ["rg", "nMoreExtreme", "overlap", "lower", "mean_ko", "overlap_size"])
def test_only_safe_columns_are_offered_as_covariates(name):
    table = {"pvalue": P, name: RNG.random(ROWS), "odd": RNG.random(ROWS), "rare": RNG.random(ROWS)}
    with pytest.raises(mtcli.DataError, match="No column is known to be safe") as caught:
        mtcli.ihw(table)
    assert name not in str(caught.value)
    with pytest.raises(mtcli.DataError, match=r"Candidates are sample_size\."):
        mtcli.ihw(table | {"sample_size": VARIANTS})


def test_a_guessed_covariate_that_fails_its_check_is_an_error(tmp_path):
    p = RNG.random(3000)
    table = {"pval": p, "mse": p + RNG.normal(0, 0.1, len(p))}
    with pytest.raises(mtcli.DataError, match="only because no other column could be"):
        mtcli.ihw(table, output=tmp_path / "hits.tsv")
    assert not list(tmp_path.iterdir())
    assert "covariate" in mtcli.ihw(table, covariate_col="mse").failed_checks


@pytest.mark.parametrize("name", ["A1_CASE_CT", "CTRL_HET_A1_CT", "C_A", "N_case_het", "MAC_control"])
def test_a_count_in_one_arm_is_a_result(name):
    table = {"P": P, name: VARIANTS, "C_U": VARIANTS} if name == "C_A" else {"P": P, name: VARIANTS}
    with pytest.raises(mtcli.DataError, match="No numeric column looks like one"):
        mtcli.ihw(table)
    with pytest.raises(mtcli.UsageError, match="a count in one arm"):
        mtcli.adjust(table, where=f"{name} > 3")
    assert "covariate_role" in mtcli.ihw(table, covariate_col=name).failed_checks


@pytest.mark.parametrize("name", ["h3k27ac_control", "H3K9ac_case"])
def test_a_histone_mark_is_no_allele_count(name):
    assert "covariate_role" not in mtcli.ihw({"P": P, name: VARIANTS}, covariate_col=name).failed_checks


def test_the_number_of_cases_is_no_result():
    assert not mtcli.adjust({"P": P, "N_case": VARIANTS}, where="N_case > 0").warnings


def test_a_role_belongs_to_its_tool_and_can_be_overridden(saved):
    table = {"pvalue": P, "r2": RNG.uniform(0.9, 1, ROWS)}
    catalogue = table | {"molecular_trait_id": GENES, "ma_samples": VARIANTS}
    assert mtcli.adjust(catalogue, where="r2 > 0.8").discoveries == FOUND
    command = ["adjust", saved(table), "--where", "r2 > 0.8"]
    result = follow(refusal(*command), *command)
    assert (result.discoveries, result.summary["misnamed"]) == (FOUND, ["r2"])
    with pytest.raises(mtcli.UsageError, match="the p-value column") as caught:
        mtcli.adjust(table, p_col="pvalue", where="pvalue < 0.5", misnamed="pvalue")
    assert "--misnamed" not in str(caught.value)


def test_one_repeated_name_makes_no_table_of_pairs():
    assert mtcli.adjust({"gene": [*GENES[:-1], "g0"], "pvalue": P}).summary["notes"] == []
    assert "covers pairs" in mtcli.adjust({"gene": GENES[:60] * 10, "pvalue": P}).summary["notes"][0]
