import numpy as np
import polars as pl
import pytest
from scipy import optimize, stats

import mtcli
from mtcli.stats.diagnostics import shared_samples, thresholded
from mtcli.stats.diagnostics.strata import HISTOGRAM_EDGES
from mtcli.stats.pgrid import PGrid
from mtcli.stats.weights.problem import Axis
from scripts.calibration.shared_samples import Studies, run_on_tally

GRID = PGrid.build(40, exact=HISTOGRAM_EDGES)


def rng(seed=0):
    return np.random.default_rng(seed)


SHARED = Studies(0.6, 10_000).draw(rng())
SOUND = Studies(0, 4000).draw(rng())


def ihw(table, covariate="other_p", **options):
    return mtcli.ihw(table, p_col="p", covariate_col=covariate, threads=1, **options)


def outcomes(result):
    checks = result.summary["checks"]
    return {check["subject"]: check["outcome"] for check in checks if check["check"] == "no_shared_samples"}


def correlation(table, is_result=True, folds=1):
    """The check alone, on the columns p, other_p and chrom."""
    breaks = np.quantile(table["other_p"], np.arange(1, 200) / 200)
    counts = np.zeros((folds, len(breaks) + 1, GRID.cells), np.int64)
    bins = np.searchsorted(breaks, table["other_p"])
    np.add.at(counts, (table["chrom"].to_numpy() % folds, bins, GRID.cell_of(table["p"].to_numpy())), 1)
    two_way = shared_samples.TwoWayTable.of(counts, GRID, breaks, shared_samples.P)
    return shared_samples.harmful_correlation(two_way, is_result)


def test_a_correlation_of_minus_three_tenths_fails_with_its_size_and_the_remedy():
    result = ihw(Studies(-0.3, share=0.2, effect=2, name="height").draw(rng()), "height")
    assert result.failed_checks == ["no_shared_samples"]
    assert "about 0.3" in result.warnings[0]
    assert "--independent" in result.warnings[0]


@pytest.mark.parametrize("form", ["-log10(other_p)", "other_z", "abs(other_z)", "other_z * other_z"])
def test_the_scale_is_found_from_the_values(form):
    values = pl.sql_expr(form)
    table = SHARED.select("p", x=pl.when(pl.int_range(pl.len()) % 5 > 0).then(values))
    result = ihw(table, "x")
    assert outcomes(result) == {"x": "failed"}
    assert any("about 0.6" in warning for warning in result.warnings)


@pytest.mark.parametrize("command", ["genes", "lfdr"])
def test_other_commands_check_a_joined_covariate(command):
    table = SHARED.with_row_index("id").with_columns(gene=pl.col("id") // 20)
    options = {"join": table["id", "other_p"], "on": "id", "covariate_col": "other_p", "threads": 1}
    assert outcomes(getattr(mtcli, command)(table["id", "gene", "p"], **options)) == {"other_p": "failed"}


def test_the_users_word_makes_a_failure_a_warning():
    result = ihw(SHARED, independent=True, strict=True)
    assert outcomes(result) == {"other_p": "not possible"}
    assert any("rests on your word" in warning for warning in result.warnings)


def test_only_results_get_a_verdict():
    generator = rng(1)
    table = SOUND.with_columns(
        height="other_p",
        uniform=generator.random(len(SOUND)),
        normal=generator.normal(size=len(SOUND)),
        count=generator.lognormal(size=len(SOUND)),
    )
    result = ihw(table, ["height", "uniform", "abs(other_z)"])
    assert outcomes(result) == {"height": "passed", "abs(other_z)": "passed"}
    assert result.failed_checks == []
    result = ihw(table.with_columns(maf="other_p"), ["normal", "count", "maf"], independent=True)
    assert outcomes(result) == {}
    assert any("--independent changes nothing" in note for note in result.summary["notes"])


def test_a_z_value_that_cannot_be_checked_needs_the_users_word():
    assert outcomes(ihw(SOUND, "other_p < 0.01")) == {"other_p < 0.01": "not possible"}
    assert ihw(SOUND, "other_z", bins=2).failed_checks == ["covariate_role"]
    assert ihw(SOUND, "other_z", bins=2, independent=True).failed_checks == []
    assert ihw(SOUND.with_columns(voxel_z="chrom"), "voxel_z").failed_checks == []
    assert "covariate_role" in ihw(SOUND.rename({"other_z": "wald_z"}), "wald_z").failed_checks


def test_a_shard_remembers_that_its_covariate_was_another_result(tmp_path):
    mtcli.censor(SOUND, p_col="p", covariate_col="-log10(other_p)", at=0.05, output=tmp_path / "shard.parquet")
    assert outcomes(mtcli.ihw(tmp_path / "shard.parquet")) == {"-log10(other_p)": "not possible"}


def test_one_sided_p_values_that_correlate_negatively_fail():
    z = rng().multivariate_normal([0, 0], [[1, -0.3], [-0.3, 1]], 5000)
    table = pl.DataFrame({"p": stats.norm.sf(z[:, 0]), "other_p": stats.norm.sf(z[:, 1]), "chrom": 0})
    assert correlation(table) == pytest.approx(0.3, abs=0.06)


@pytest.mark.parametrize(
    "studies",
    [
        Studies(share=0.2, effect=2),
        Studies(share=0.9, effect=1, is_normal=True),
        Studies(conservative=0.4),
        Studies(tests=20_000, conservative=0.4),
    ],
    ids=["shared effects", "polygenic", "conservative", "conservative and few"],
)
def test_what_else_two_studies_share_passes(studies):
    assert correlation(studies.draw(rng())) is None


def test_a_huge_sound_study_passes():
    assert not run_on_tally(Studies(tests=10**8, share=0.2, effect=2.2), rng())[0]


def test_an_informative_covariate_that_is_no_result_passes():
    generator = rng()
    x = generator.random(100_000)
    z = generator.normal(size=len(x)) + 2 * (generator.random(len(x)) < -0.08 * np.log(x))
    table = pl.DataFrame({"p": 2 * stats.norm.sf(abs(z)), "other_p": x, "chrom": 0})
    assert correlation(table, is_result=False) is None


def test_a_correlation_that_other_folds_do_not_repeat_passes():
    shared = Studies(0.45, 55_000, share=0).draw(rng()).with_columns(chrom=0)
    table = pl.concat([shared, Studies(0, 55_000, share=0).draw(rng(1)).with_columns(chrom=1)])
    assert correlation(table) is not None
    assert correlation(table, folds=2) is None


def test_the_least_squares_are_scipys():
    components = rng().random((30, 20))
    counts = 100 * rng(1).random(20)
    weights, _ = shared_samples._least_squares(components, counts, np.ones(20))
    np.testing.assert_allclose(weights, optimize.nnls(components.T, counts)[0], atol=1e-5)


def step_among(*strata):
    counts = np.array([np.bincount(GRID.cell_of(p), minlength=GRID.cells) for p in strata])
    return thresholded.find_step(counts, GRID, Axis(len(strata), 0))


def test_clumps_of_strong_linked_effects_are_no_threshold():
    generator = rng()

    def with_clumps(*centres):
        clumps = np.repeat(centres, 40) * generator.uniform(0.9, 1.1, 40 * len(centres))
        return np.append(generator.random(50_000), clumps)

    assert step_among(with_clumps(4e-10, 1e-7), with_clumps(1e-13, 2e-10, 1e-8, 1e-6)) is None


def test_a_flag_for_genome_wide_hits_is_a_threshold():
    generator = rng()
    p = 2 * stats.norm.sf(abs(generator.normal(size=50_000) + 4 * (generator.random(50_000) < 0.02)))
    step = step_among(p[p < 5e-8], p[p >= 5e-8])
    assert step.at == pytest.approx(5e-8, rel=0.2)
