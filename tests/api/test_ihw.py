import json

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.stats import false_discovery_control

import mtcli
from tests.support import adjusted_by_definition, assert_controlled, false_share, results, scan


def awkward_scan(seed):
    """Ties, p = 0, p = 1, missing p-values and missing covariates."""
    table, rng = scan(1500, seed), np.random.default_rng(seed)
    p = table["pvalue"].to_numpy().copy()
    p[::3] = np.ceil(p[::3] * 1000) / 1000
    p[rng.integers(1500, size=60)] = np.repeat([0.0, 1.0, np.nan], [2, 29, 29])
    return table.with_columns(pvalue=p, distance=pl.when(pl.int_range(1500) % 50 > 0).then("distance"))


@pytest.mark.parametrize(("method", "k"), [("bh", None), ("by", None), ("bonferroni", None), ("bonferroni", 5)])
@pytest.mark.parametrize("smooth", [0, "auto"])
@pytest.mark.parametrize("spilled", [False, True])
def test_adjusted_p_values_match_the_definition(method, k, smooth, spilled, tiny_buffers):
    if spilled:
        tiny_buffers()
    options = {"method": method, "k": k, "smooth": smooth, "alpha": 0.2, "bins": 40}
    every = mtcli.ihw(awkward_scan(1), all=True, **options)
    tests = every.table.filter(pl.col("pvalue").is_not_nan())
    expected = adjusted_by_definition(tests["pvalue"], tests["mt_weight"], method, k=k or 1)
    np.testing.assert_allclose(tests["mt_padj"], expected, rtol=1e-12, atol=0)
    assert (tests["mt_rejected"] == (tests["mt_padj"] <= 0.2)).all()
    assert smooth == "auto" or (tests["mt_weight"] == 0).any()
    assert_frame_equal(mtcli.ihw(awkward_scan(1), **options).table, tests.filter("mt_rejected"), check_exact=True)
    unweighted = adjusted_by_definition(tests["pvalue"], np.ones(len(tests)), method, k=k or 1)
    assert every.baseline_discoveries == (unweighted <= 0.2).sum()


@pytest.mark.parametrize("method", ["bh", "by"])
def test_one_bin_is_scipy(method):
    found = mtcli.ihw(scan(), bins=1, method=method, all=True).table
    np.testing.assert_allclose(found["mt_padj"], false_discovery_control(found["pvalue"], method=method), rtol=1e-12)


@pytest.mark.parametrize("options", [{"fold_col": "chrom"}, {"folds": 2}, {"folds": 5, "method": "by"}])
def test_a_folds_p_values_do_not_touch_its_weights(options):
    before = mtcli.ihw(scan(), all=True, **options)
    in_fold = before.table["mt_fold"].cast(pl.String) == "2"
    p = np.where(in_fold, np.random.default_rng(5).random(3000) ** 3, scan()["pvalue"])
    after = mtcli.ihw(scan().with_columns(pvalue=p), all=True, **options)
    assert before.table["mt_weight"].filter(in_fold).equals(after.table["mt_weight"].filter(in_fold))
    assert before.summary["tuning"][1] == after.summary["tuning"][1]
    assert not before.table["mt_weight"].equals(after.table["mt_weight"])
    np.testing.assert_allclose(after.table.group_by("mt_fold").agg(pl.mean("mt_weight"))["mt_weight"], 1, rtol=1e-12)


@pytest.mark.parametrize(
    ("fold_col", "every_row", "turn"),
    [(None, False, 0), ("chrom", False, 1), ("id", False, 2), (None, True, 1), ("chrom", True, 2), ("id", True, 0)],
)
def test_results_do_not_depend_on_how_the_rows_arrive(fold_col, every_row, turn, tmp_path, tiny_buffers):
    """The sizes take turns, so that each source meets each of them, both with every row and without."""
    table = awkward_scan(2)
    options = {"fold_col": fold_col, "all": every_row}
    expected = results(mtcli.ihw(table, threads=1, **options))
    table.write_parquet(tmp_path / "a.parquet", row_group_size=211)
    table.write_ipc(tmp_path / "a.arrow")
    table.write_ipc_stream(tmp_path / "a.arrows")
    table.write_csv(tmp_path / "a.csv")
    (tmp_path / "parts").mkdir()
    for number, part in enumerate(table.iter_slices(130)):
        part.write_csv(tmp_path / "parts" / f"{number}.tsv", separator="\t")
    names = ("a.parquet", "a.arrow", "a.arrows", "a.csv", "parts", "parts/*.tsv")
    sources = [*(tmp_path / name for name in names), table.to_pandas(), table.to_arrow()]
    sizes = [(1 << 16, 2), (97, 1), (64, 2)]
    for number, data in enumerate(sources):
        rows, threads = sizes[(number + turn) % 3]
        tiny_buffers(rows)
        assert_frame_equal(results(mtcli.ihw(data, threads=threads, **options)), expected, check_exact=True)


def test_with_a_fold_column_row_order_changes_nothing():
    table = scan(60_000).with_columns(distance=pl.col("distance") * 1.37 + pl.int_range(60_000) / 7e4)
    orders = (table, table.sort("pvalue"), table.sort("distance"))
    first, *others = (mtcli.ihw(rows, fold_col="chrom").table.sort("id") for rows in orders)
    for other in others:
        assert_frame_equal(first, other, check_exact=True)


def test_random_folds_are_balanced_in_a_file_sorted_by_p_and_follow_the_seed():
    one, two = (mtcli.ihw(scan().sort("pvalue"), all=True, seed=seed).table["mt_fold"] for seed in (1, 2))
    assert one[:500].value_counts()["count"].min() > 70
    assert 0.15 < (one == two).mean() < 0.25
    assert 0.15 < (one[5:] == one[:-5]).mean() < 0.25


@pytest.mark.parametrize(("signal", "replicates"), [(False, 150), (True, 50)])
@pytest.mark.long
def test_the_fdr_is_controlled(signal, replicates):
    """There are enough replicates to tell a level of 0.4 without signal, and one of 0.3 with it."""
    shares = []
    for seed in range(replicates):
        table = mtcli.simulate("eqtl", rows=3000, seed=seed)
        table = table if signal else table.filter(~pl.col("is_alt"))
        shares.append(false_share(mtcli.ihw(table, alpha=0.2, threads=1).table))
    assert_controlled(shares, 0.2)


def test_an_informative_covariate_gains_discoveries():
    result = mtcli.ihw(mtcli.simulate("eqtl", rows=300_000), fold_col="chrom")
    assert result.discoveries > 1.25 * result.baseline_discoveries


def test_breaks_are_right_closed_and_missing_covariates_have_a_bin():
    table = pl.DataFrame({"covariate": [1.0, 10.0, 10.5, 20.0, 21.0, None], "p": [0.9, 0.5, 0.1, 0.3, 0.2, 0.99]})
    assert mtcli.ihw(table, breaks=[10, 20], all=True).table["mt_bin"].to_list() == [1, 1, 2, 2, 3, 4]


def test_the_weights_table_accounts_for_every_test_and_discovery(tmp_path):
    result = mtcli.ihw(scan(), fold_col="chrom", all=True, weights=tmp_path / "w.csv", summary=tmp_path / "s.json")
    table = pl.read_csv(tmp_path / "w.csv", schema_overrides={"fold": pl.String})
    assert table.columns == ["fold", "bin", "lower", "upper", "tests", "weight", "threshold", "discoveries"]
    assert (table["tests"].sum(), table["discoveries"].sum()) == (3000, result.discoveries)
    rows = result.table.join(table, left_on=["mt_fold", "mt_bin"], right_on=["fold", "bin"])
    assert ((rows["pvalue"] <= rows["threshold"]) == rows["mt_rejected"]).all()
    assert ((rows["lower"] < rows["distance"]) & (rows["distance"] <= rows["upper"])).all()
    assert json.loads((tmp_path / "s.json").read_text()) == result.summary


def test_categorical_levels_are_unordered_bins():
    table = scan().with_columns(state=pl.col("distance") // 25_000)
    result = mtcli.ihw(table, categorical="state")
    assert result.weights["level"].unique().sort().to_list() == ["0", "1", "2", "3"]
    assert result.discoveries > result.baseline_discoveries


def test_many_fold_values_are_hashed_and_stay_together():
    table = scan().with_columns(gene=pl.format("g{}", pl.int_range(3000) // 10))
    found = mtcli.ihw(table, fold_col="gene", folds=4, all=True).table
    assert found["mt_fold"].n_unique() == 4
    assert found.select("gene", "mt_fold").n_unique() == 300


@pytest.mark.parametrize(
    ("table", "why"), [(scan(200), "too few"), (scan().with_columns(distance=7), "distance is constant")]
)
def test_with_nothing_to_learn_the_result_is_unweighted_and_says_why(table, why):
    result = mtcli.ihw(table, all=True)
    np.testing.assert_allclose(result.table["mt_padj"], false_discovery_control(table["pvalue"]), rtol=1e-12)
    assert why in result.warnings[0]


@pytest.mark.parametrize("options", [{}, {"fold_col": "chrom"}, {"all": True, "method": "by"}])
def test_a_header_and_no_rows_is_a_success(write, options):
    result = mtcli.ihw(write("chrom\tdistance\tpvalue\n"), **options)
    assert (result.tests, result.discoveries, result.table.shape) == (0, 0, (0, 8))


def test_a_file_that_looks_cut_is_refused_unless_vouched_for():
    cut = scan().filter(pl.col("pvalue") <= 0.1)
    with pytest.raises(mtcli.DataError, match=r"(?s)looks cut.*--complete"):
        mtcli.ihw(cut)
    assert mtcli.ihw(cut, complete=True).tests == len(cut)
    assert "implausibly low" in mtcli.ihw(scan().filter(pl.col("pvalue") <= 0.5)).warnings[0]


@pytest.mark.parametrize(
    ("row", "options", "message"),
    [
        ("1\t5\t7.3", {}, r"(?s)pvalue is 7.3 at \S+results.tsv line 402.*Correct that row"),
        ("1\t5\t-0.1", {}, r"pvalue is -0.1 at \S+ line 402"),
        ("1\t5\t>0.001", {}, r"pvalue is >0.001 at \S+ line 402, which is not a number"),
        ("1\tfar\t0.5", {}, r"distance is far at \S+ line 402"),
        ("NA\t5\t0.5", {"fold_col": "chrom"}, r"chrom is NA at \S+ line 402, but every test needs a fold"),
        ("1\t5\t0.5", {"fold_col": "chrom"}, "chrom = 1, which makes a single fold"),
        ("1\t5\t0.5", {"fold_col": "chrm"}, "no column 'chrm'.*Did you mean chrom"),
    ],
)
def test_bad_input_names_its_place_and_leaves_no_file(row, options, message, write, tmp_path, tiny_buffers):
    tiny_buffers(20)
    path = write("chrom\tdistance\tpvalue\n" + "1\t5\t0.99\n" * 400 + f"{row}\n1\t5\t0.2\n")
    with pytest.raises(mtcli.DataError, match=message):
        mtcli.ihw(path, output=tmp_path / "out.tsv", summary=tmp_path / "s.json", **options)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    "options",
    [
        {"alpha": 0},
        {"alpha": 1},
        {"alpha": float("nan")},
        {"k": 2},
        {"folds": 1},
        {"bins": 0},
        {"bins": 4, "breaks": [1]},
        {"breaks": [2, 1]},
        {"smooth": -1},
        {"method": "holm"},
        {"threads": 0},
        {"memory": "lots"},
        {"output": "out.ods"},
        {"sep": ","},
        {"pairs": "cis"},
        {"fold_col": "chrom", "folds": 3},
    ],
)
def test_impossible_or_idle_options_are_refused(options):
    with pytest.raises(mtcli.UsageError, match=r"--?\w"):
        mtcli.ihw(scan(400), **options)


def test_a_clash_of_names_needs_another_prefix():
    table = scan(400).with_columns(mt_weight=pl.lit("heavy"))
    with pytest.raises(mtcli.DataError, match="--prefix"):
        mtcli.ihw(table)
    assert "ihw_weight" in mtcli.ihw(table, prefix="ihw_").table.columns
