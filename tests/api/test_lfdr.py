import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import optimize, stats

import mtcli
from tests.support import procedure_one, results, scan


def weighted(seed=1):
    rng, table = np.random.default_rng(seed), mtcli.simulate("weighted", seed=seed)
    size = len(table)
    return table.with_columns(cost=rng.choice([0.5, 1, 3], size), gain=rng.lognormal(size=size).round(1) + 0.1)


@pytest.mark.parametrize("z_col", [None, "z"])
@pytest.mark.parametrize("amounts", [(), ("cost",), ("gain",), ("cost", "gain")])
def test_the_selection_is_procedure_one_in_any_row_order(z_col, amounts, tiny_buffers):
    table, options = weighted().with_row_index(), {f"{name}_col": name for name in amounts}
    found = mtcli.lfdr(table, alpha=0.1, z_col=z_col, all=True, **options).table
    costs, gains = (found[name].to_numpy() if name in amounts else 1 for name in ("cost", "gain"))
    assert found["mt_rejected"].to_list() == procedure_one(found["mt_lfdr"].to_numpy(), costs, gains, 0.1).tolist()
    assert found["mt_rejected"].sum() > 30
    tiny_buffers()
    shuffled = mtcli.lfdr(table.sample(fraction=1, shuffle=True, seed=0), alpha=0.1, z_col=z_col, **options).table
    assert_frame_equal(shuffled.sort("index"), found.filter("mt_rejected"))


def test_the_units_of_costs_and_gains_do_not_matter():
    table, options = weighted(), {"z_col": "z", "cost_col": "cost", "gain_col": "gain"}
    rescaled = table.with_columns(pl.col("cost") * 2.0**40, pl.col("gain") / 2.0**40)
    assert_frame_equal(results(mtcli.lfdr(rescaled, **options)), results(mtcli.lfdr(table, **options)))


def test_p_values_get_grenanders_density():
    p = np.sort(scan(20_000)["pvalue"].to_numpy())
    gaps = np.diff(p, prepend=0)
    density = optimize.isotonic_regression(1 / len(p) / gaps, weights=gaps, increasing=False).x
    expected = np.minimum((1 + (p > 0.5).sum()) / len(p) / 0.5 / density, 1)
    found = mtcli.lfdr(pl.DataFrame({"pvalue": p}), all=True).table["mt_lfdr"].to_numpy()
    assert np.abs(found - expected).mean() < 0.01


def test_groups_help_and_small_ones_are_pooled():
    table = scan(20_000).with_columns(group=(pl.col("distance") // 20_000).cast(pl.String))
    grouped = mtcli.lfdr(table, group_col="group")
    assert grouped.discoveries > 1.1 * mtcli.lfdr(table.select("pvalue")).discoveries
    assert grouped.guarantee.startswith("asymptotic FDR")
    rare = table.with_columns(group=pl.when(pl.int_range(pl.len()) < 9).then("id").otherwise("group"))
    assert "9 group(s) have under 200 tests" in mtcli.lfdr(rare, group_col="group").warnings[0]


def test_an_empirical_null_absorbs_inflation():
    table = pl.DataFrame({"z": np.random.default_rng(0).normal(0.2, 1.5, 50_000)})
    assert mtcli.lfdr(table, z_col="z").discoveries > 1000
    result = mtcli.lfdr(table, z_col="z", null="empirical")
    assert result.discoveries < 3
    assert result.summary["nulls"][0] == pytest.approx({"share": 1, "mean": 0.2, "sd": 1.5}, abs=0.04)


def test_a_pile_of_ties_is_warned_of():
    z = np.append(stats.norm.ppf(np.linspace(0.001, 0.999, 5000)), np.full(3000, 0.3))
    result = mtcli.lfdr(pl.DataFrame({"z": z}), z_col="z", alpha=0.2)
    assert "piled on a few values" in " ".join(result.warnings)
    assert result.discoveries == 0


@pytest.mark.parametrize("column", ["cost", "gain"])
@pytest.mark.parametrize("value", ["-1", "inf", "NA"])
def test_a_bad_amount_is_placed(write, column, value):
    path = write(f"pvalue\t{column}\n0.9\t1\n0.5\t{value}\n")
    with pytest.raises(mtcli.DataError, match=rf"results.tsv.*line 3.*{column}"):
        mtcli.lfdr(path, **{f"{column}_col": column})


def test_a_cut_file_is_refused():
    table = weighted()
    for cut, options in ((table.filter(pl.col("pvalue") < 0.05), {}), (table.filter(pl.col("z") > 2), {"z_col": "z"})):
        with pytest.raises(mtcli.DataError, match="cut"):
            mtcli.lfdr(cut, **options)


def test_extreme_and_missing_values():
    z = np.append(stats.norm.ppf(np.linspace(0.001, 0.999, 999)), [np.inf, -1e300, 55, np.nan])
    result = mtcli.lfdr(pl.DataFrame({"z": z}), z_col="z", all=True)
    assert result.tests == 1002
    assert result.table["mt_rejected"][-4:].to_list() == [True, True, True, None]


@pytest.mark.parametrize("options", [{}, {"z_col": "z"}, {"cost_col": "cost"}])
def test_no_rows(options, tmp_path):
    assert mtcli.lfdr(weighted().clear(), report=tmp_path / "r.html", **options).discoveries == 0


@pytest.mark.parametrize("options", [{"covariate_col": "gain"}, {"z_col": "z", "cost_col": "cost"}])
def test_the_report_draws_the_rates(options, tmp_path):
    mtcli.lfdr(weighted(), report=tmp_path / "r.html", **options)
    assert "Local fdr" in (tmp_path / "r.html").read_text()
