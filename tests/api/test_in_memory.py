"""Frames and arrays go in, and each result comes back at its own row."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.stats import false_discovery_control

import mtcli
from tests.support import scan

TABLE = scan()
P, DISTANCE = TABLE["pvalue"].to_numpy(), TABLE["distance"].to_numpy()


def untidy_frame():
    """Shuffled, with gaps in an index that also repeats, and with rows that are no tests."""
    frame = pd.DataFrame(TABLE.to_dict(as_series=False)).sample(frac=0.9, random_state=1)
    frame.index = frame.index // 2
    frame.iloc[::17, frame.columns.get_loc("pvalue")] = np.nan
    return frame.astype({"id": "category"})


def by_scipy(p, method="bh"):
    adjusted = np.full(len(p), np.nan)
    adjusted[~np.isnan(p)] = false_discovery_control(p[~np.isnan(p)], method=method)
    return adjusted


@pytest.mark.parametrize("every_row", [False, True])
@pytest.mark.parametrize("where", [None, "chrom <> 2"])
def test_results_land_on_their_rows(every_row, where):
    frame = untidy_frame()
    is_used = (frame["chrom"] != 2).to_numpy() | (where is None)
    expected = by_scipy(np.where(is_used, frame["pvalue"], np.nan))
    result = mtcli.adjust(frame, all=every_row, where=where)
    np.testing.assert_allclose(result.padj, expected, rtol=1e-12)
    assert result.rejected.tolist() == (expected <= 0.05).tolist()
    is_written, returned = is_used if every_row else expected <= 0.05, result.to_pandas()
    pd.testing.assert_frame_equal(returned[frame.columns], frame[is_written])
    np.testing.assert_allclose(returned["mt_padj"], expected[is_written], rtol=1e-12)


@pytest.mark.parametrize(
    ("command", "options"), [("ihw", {}), ("ihw", {"each": "chrom"}), ("lfdr", {}), ("genes", {"gene_col": "gene"})]
)
def test_discoveries_keep_their_index(command, options):
    frame = untidy_frame().assign(gene=lambda own: own["chrom"] * 1000 + own.index // 20)
    result = getattr(mtcli, command)(frame, **options)
    returned = result.to_pandas()
    assert returned["id"].tolist() == result.table["id"].to_list() != []
    assert returned.index.tolist() == [int(name[2:]) // 2 for name in returned["id"]]


@pytest.mark.parametrize("kind", [np.array, list, pd.Series, pl.Series])
def test_arrays_give_what_a_table_gives(kind):
    np.testing.assert_allclose(mtcli.adjust(kind(P), method="BY").padj, by_scipy(P, "by"), rtol=1e-12)
    expected = mtcli.ihw(TABLE.drop("id"), all=True).table["mt_padj"].to_list()
    assert mtcli.ihw(kind(P), covariate_col=kind(DISTANCE)).padj.tolist() == expected


def test_a_later_change_of_the_input_changes_no_result():
    p = P.copy()
    result = mtcli.adjust(p, method="fdr_bh")
    p[:] = 1
    np.testing.assert_allclose(result.padj, by_scipy(P), rtol=1e-12)


@pytest.mark.parametrize(
    ("data", "covariate", "says"),
    [
        (P, DISTANCE[1:], "2,999 values, for 3,000 tests"),
        (pd.Series(P), pd.Series(DISTANCE)[::-1], "index of covariate_col differs"),
        (P.reshape(2, -1), None, "2 dimensions"),
        ("scan.tsv", DISTANCE, "needs input in memory"),
    ],
)
def test_arrays_that_do_not_fit_are_refused(data, covariate, says):
    with pytest.raises(mtcli.UsageError, match=says):
        mtcli.ihw(data, covariate_col=covariate)


def test_a_file_has_no_arrays(tmp_path):
    TABLE.write_parquet(tmp_path / "scan.parquet")
    result = mtcli.ihw(tmp_path / "scan.parquet")
    assert not hasattr(result, "padj")
    assert len(result.to_pandas()) == result.discoveries


def test_plot_gives_the_figures_of_the_report():
    figures = mtcli.ihw(TABLE.with_columns(pos=np.arange(len(TABLE)))).plot()
    assert {"Manhattan plot", "Weights by distance", "Decision boundary"} <= set(figures)
    tests, discoveries = figures["Manhattan plot"].axes[0].collections
    assert len(tests.get_offsets()) == len(TABLE)
    assert discoveries.get_offsets()[:, 1].max() == pytest.approx(-np.log10(P.min()), abs=0.1)
