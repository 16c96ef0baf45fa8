"""What went wrong for users of other tools, one test for each report."""

import numpy as np
import polars as pl
import pytest

import mtcli
from tests.support import scan

MATRIX_EQTL = "SNP\tgene\tbeta\tt-stat\tp-value\n"


def adjusted(*p, **options):
    return mtcli.adjust(pl.DataFrame({"p": p}), all=True, **options).table["mt_padj"].to_list()


def test_one_row_left_from_a_hundred_tests(write):
    assert adjusted(0.001, tests=100) == [pytest.approx(0.1)]
    with pytest.raises(mtcli.DataError, match=r"(?s)was cut.*--tests N"):
        mtcli.adjust(write(MATRIX_EQTL.replace("\n", "\tFDR\n") + "a\tg\t1\t3\t0.001\t0.1\n"))


def test_more_tests_than_32_bits_hold(tmp_path):
    counts = pl.DataFrame({"upper": [1e3, 1e5], "tests": [2**32 - 1, 2**33 + 5]}).cast({"tests": pl.UInt64})
    result = mtcli.ihw(scan().filter(pl.col("pvalue") < 1e-6), counts=counts)
    assert result.tests == result.weights["tests"].sum() == 3 * 2**32 + 4


def test_another_row_order_and_an_infinite_statistic(write):
    rows = ["a\tg\t1\tInf\t0\n", "b\tg\t1\t3\t0.004\n", "c\tg\t1\t1\t0.3\n", "d\tg\t1\t0\t0.99\n"]
    for order in (rows, rows[::-1]):
        assert set(mtcli.adjust(write(MATRIX_EQTL + "".join(order))).table["SNP"]) == {"a", "b"}


def test_adjusted_p_values_never_fall_as_p_rises():
    assert adjusted(0.01, 0.02, 0.03) == pytest.approx([0.03] * 3)


def test_nan_is_no_test():
    assert adjusted(0.01, float("nan"), 0.04) == [0.02, None, 0.04]


@pytest.mark.parametrize("options", [{}, {"smooth": 0}, {"lambda_": 2}, {"learner": "gbh"}, {"learner": "betamix"}])
def test_bins_of_equal_p_values_get_finite_weights(options):
    table = scan().with_columns(pvalue=pl.Series([0.0, 1e-3, 0.5, 1.0]).gather(scan()["distance"] // 25_000))
    assert mtcli.ihw(table, bins=8, **options).weights["weight"].is_finite().all()


def test_a_solver_failure_is_loud(monkeypatch):
    from scipy import optimize

    monkeypatch.setattr(optimize, "linprog", lambda *_, **__: optimize.OptimizeResult(success=False, message="No."))
    with pytest.raises(mtcli.DataError, match="the solver failed"):
        mtcli.ihw(scan(), lambda_=0.5)


def test_a_statistic_as_the_covariate_is_warned_of():
    table = mtcli.simulate("two-sample").rename({"z": "t"})
    assert "breaks the guarantee" in mtcli.ihw(table, covariate_col="abs(t)").warnings[0]


def test_alpha_is_recorded_with_the_output(tmp_path):
    mtcli.ihw(scan(), alpha=0.07, output=tmp_path / "a.parquet")
    assert '"alpha": 0.07' in pl.read_parquet_metadata(tmp_path / "a.parquet")["mtcli"]


@pytest.mark.parametrize(
    ("command", "options"),
    [
        *(("ihw", {"learner": name, "storey": True}) for name in ("grenander", "gbh", "betamix")),
        ("ihw", {"lambda_": "auto", "bins": 4}),
        *(("adjust", {"method": name}) for name in ("bh", "by", "bonferroni", "holm", "storey")),
        *(("adjust", {"method": name, "group_col": "group"}) for name in ("gbh", "stratified")),
    ],
)
@pytest.mark.parametrize("rows", [0, 1, 2000])
def test_every_method_finishes_on_uniform_p_values(command, options, rows):
    result = getattr(mtcli, command)(mtcli.simulate("null", rows=rows), alpha=0.001, all=True, **options)
    assert (result.tests, len(result.table), result.discoveries) == (rows, rows, 0)


@pytest.mark.parametrize("largest", [0.94, 0.4])
@pytest.mark.parametrize(("command", "options"), [("adjust", {"method": "storey"}), ("ihw", {"storey": True})])
def test_the_null_share_never_comes_from_a_missing_tail(largest, command, options):
    result = getattr(mtcli, command)(scan().filter(pl.col("pvalue") < largest), all=True, **options)
    assert np.mean(result.table["mt_weight"].to_numpy()) == pytest.approx(1)
    assert any("share of nulls is taken to be 1" in warning for warning in result.warnings)


def test_one_infinity(write):
    with pytest.raises(mtcli.DataError, match=r"p is inf at \S+results.tsv line 3"):
        mtcli.adjust(write("id\tp\na\t0.2\nb\tinf\n"))


def test_a_p_value_under_the_float_range(write):
    assert mtcli.adjust(write("id\tp\na\t1e-400\nb\t0.9\n")).table["p"].to_list() == ["1e-400"]


def test_chromosome_x_after_thousands_of_numbers_under_a_hash_header(write):
    table = scan(9000).select(pl.col("chrom").cast(str).replace("5", "X").alias("#CHR"), "distance", "pvalue")
    assert mtcli.ihw(write(table.write_csv(separator="\t")), fold_col="CHR").summary["fold_labels"][-1] == "X"


def test_the_short_header_of_r_shifts_no_column(write):
    found = mtcli.adjust(write('"baseMean" "pvalue" "padj"\n"g1" 5 0.001 0.9\n\n"g2" 7 0.8 0.001\n'))
    assert (found.tests, found.table.row(0)[:3]) == (2, ("g1", "5", "0.001"))
