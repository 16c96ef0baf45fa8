"""What the page says first, and the notes behind it, name the right cause."""

import html
import re

import numpy as np
import polars as pl
import pytest

import mtcli
from mtcli.notes import short_number
from tests.support import scan


@pytest.fixture
def page_of(tmp_path):
    def run(table, command=mtcli.ihw, **options):
        command(table, report=tmp_path / "out.html", **options)
        return html.unescape((tmp_path / "out.html").read_text())

    return run


def statuses(page):
    return re.findall(r'<span class="status [\w-]+">([\w ]+)<', page)


def test_a_sound_run_passes_and_its_links_lead_somewhere(page_of):
    page = page_of(scan(), fold_col="chrom")
    assert "passed" in statuses(page)
    assert "failed" not in statuses(page)
    assert {*re.findall(r'href="#([\w-]+)"', page)} <= {*re.findall(r' id="([\w-]+)"', page)}


def test_a_failed_check_comes_first(page_of):
    page = page_of(scan(20_000).with_columns(distance=pl.col("pvalue") + np.random.default_rng(0).random(20_000)))
    assert statuses(page)[0] == "failed"
    assert "Do not report this result" in page


def test_the_top_discoveries_are_the_smallest(page_of, tiny_buffers):
    tiny_buffers()
    listed = re.findall(r"<tr><td>(rs\d+)<", page_of(scan(), mtcli.adjust))
    assert listed == scan().sort("pvalue")["id"][:20].to_list()


def test_positions_that_cannot_be_read_cost_only_the_plot(page_of):
    assert "Manhattan plot" in page_of(scan().with_columns(pos=pl.lit("12")))
    assert "Manhattan plot" not in page_of(scan().with_columns(pos=pl.lit("near")))


def test_adapt_shows_its_threshold(page_of, short_fits):
    assert "Threshold by distance" in page_of(scan(600), mtcli.adapt, alpha=0.2)


def test_labels_read_right(page_of):
    assert short_number(10_739, 5) == "10,739"
    assert "<td>over 5 to 6</td>" in page_of(scan().with_columns(pl.col("distance") // 10_000), breaks=[5, 6])


@pytest.mark.parametrize("method", ["bh", "by"])
def test_a_cut_that_leaves_nothing_to_gain_is_named(method):
    counts = pl.DataFrame({"upper": [2e4, 1e5], "tests": [600, 2400]})
    notes = mtcli.ihw(scan().filter(pl.col("pvalue") < 1e-5), counts=counts, method=method).summary["notes"]
    assert any("every row of the cut input" in note for note in notes)
    assert not any("uninformative" in note for note in notes)


def test_a_fold_that_holds_nearly_all_is_named():
    result = mtcli.ihw(scan().with_columns(part=np.arange(3000) < 10), fold_col="part")
    assert any("holds 99.7% of the tests" in note for note in result.summary["notes"])


@pytest.mark.parametrize("column", [{"gene": np.arange(3000) // 30}, {"pos": np.arange(3000) * 10_000}])
def test_the_advice_for_a_single_fold_works(column):
    table = scan().with_columns(chrom=1, **column)
    with pytest.raises(mtcli.DataError, match="single fold") as error:
        mtcli.ihw(table, fold_col="chrom")
    quoted, plain = re.search(r'[Pp]ass --fold-col (?:"(.*?)"|(\w+))', str(error.value)).groups()
    assert mtcli.ihw(table, fold_col=quoted or plain).table["mt_fold"].n_unique() > 1
