"""--typed turns a text file's numbers into numbers, and loses nothing."""

import polars as pl
import pytest

import mtcli


@pytest.mark.parametrize(
    ("last", "kind", "value"),
    [
        ("-3", pl.Int64, -3),
        ("NA", pl.Int64, None),
        ("2.5e-3", pl.Float64, 0.0025),
        ("X", pl.String, "X"),
        ("007", pl.String, "007"),
        ("12345678901234567890", pl.String, "12345678901234567890"),
    ],
)
def test_the_last_row_can_decide_the_type(last, kind, value, write, tiny_buffers, tmp_path):
    tiny_buffers()
    path = write("x\tpvalue\n" + "1\t0.001\n" * 500 + f"{last}\t0.002\n")
    mtcli.adjust(path, complete=True, typed=True, output=tmp_path / "out.parquet")
    written = pl.read_parquet(tmp_path / "out.parquet")
    assert (written["x"].dtype, written["x"][-1], written["pvalue"][-1], len(written)) == (kind, value, 0.002, 501)
    assert "alpha" in pl.read_parquet_metadata(tmp_path / "out.parquet")["mtcli"]


def test_decimal_commas(write):
    table = mtcli.adjust(write("beta;pvalue\n1,5;0,001\n-2;0,002\n", "results.csv"), typed=True).table
    assert table["beta"].to_list() == [1.5, -2.0]


def test_text_stays_text_unless_asked(write):
    assert mtcli.adjust(write("x\tpvalue\n1\t0.001\n")).table["x"].dtype == pl.String


def test_text_output_has_no_types(write, tmp_path):
    with pytest.raises(mtcli.UsageError, match="--typed"):
        mtcli.adjust(write("x\tpvalue\n1\t0.001\n"), typed=True, output=tmp_path / "out.tsv")
