import base64
import html
import os
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest

import mtcli
from tests.support import scan

SCRIPT, FORMULA = "<script>alert(1)<", r"$\frac$"


def pictures(page):
    """The text in each figure. Parsing shows that it is sound XML."""
    found = re.findall(r'src="data:image/svg\+xml;base64,([^"]*)"', page)
    return ["".join(ElementTree.fromstring(base64.b64decode(each)).itertext()) for each in found]


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
@pytest.mark.long
def test_a_browser_shows_the_page_without_errors_or_network(tmp_path, cli_in_process):
    from playwright.sync_api import sync_playwright

    level = pl.when(pl.col("chrom") > 2).then(pl.lit(SCRIPT)).otherwise(pl.lit(FORMULA))
    table = scan().with_columns(level.alias(FORMULA)).rename({"distance": SCRIPT})
    table.write_parquet(path := tmp_path / "<script>.parquet")
    options = ["--covariate-col", SCRIPT, "--categorical", FORMULA, "--seed", 7, "--report", tmp_path / "out.html"]
    discoveries = cli_in_process("ihw", path, *options).out.count("\n") - 1

    problems, requests = [], []
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=quiet, chromium_sandbox=os.geteuid() != 0
        )
        page = browser.new_page(viewport={"width": 380, "height": 800}, offline=True)
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda problem: problems.append(problem))
        page.on("request", lambda request: requests.append(request.url))
        page.goto((tmp_path / "out.html").as_uri())
        text = page.inner_text("body")
        widths = page.evaluate("[...document.querySelectorAll('figure img')].map(image => image.naturalWidth)")
        scripts, overflow = page.evaluate("[document.scripts.length, document.body.scrollWidth > innerWidth]")
        browser.close()

    assert (problems, scripts, overflow) == ([], 0, False)
    assert [url for url in requests if not url.startswith("data:")] == [(tmp_path / "out.html").as_uri()]
    assert len(widths) == 9
    assert min(widths) > 300
    for expected in (f"{discoveries:,} discoveries among 3,000 tests", "--seed 7", "Nature Methods", path.name):
        assert expected in text
    for name in (SCRIPT, FORMULA):
        assert f"Weights by {name}" in text
        assert any(name in picture for picture in pictures((tmp_path / "out.html").read_text()))


CUT = scan().filter(pl.col("pvalue") < 0.01)
COUNTS = pl.DataFrame({"upper": [2e4, 1e5], "tests": [600, 2400]})


@pytest.mark.parametrize(
    ("command", "table", "options", "figures", "says"),
    [
        ("ihw", mtcli.simulate("null"), {"alpha": 0.001}, 4, "No discoveries among 10,000 tests"),
        ("ihw", scan(0), {}, 0, "No discoveries among 0 tests"),
        ("ihw", scan(50).with_columns(distance=None), {"method": "bonferroni"}, 5, "too few to learn"),
        ("ihw", CUT, {"counts": COUNTS, "censored_at": 0.01, "storey": True}, 5, "Cut input:"),
        ("ihw", CUT[:0], {"counts": COUNTS}, 4, "Cut input:"),
        ("ihw", scan().with_columns(distance=(pl.col("distance") / 99).exp()), {"lambda_": 9}, 5, "λ = 9"),
        ("adjust", scan(), {"method": "holm"}, 2, "Holm S (1979)"),
    ],
)
def test_every_kind_of_run_has_a_page(command, table, options, figures, says, tmp_path):
    getattr(mtcli, command)(table, report=tmp_path / "out.html", **options)
    page = (tmp_path / "out.html").read_text()
    assert len(pictures(page)) == figures
    assert says in html.unescape(page)


@pytest.mark.long
def test_the_largest_layout_stays_under_two_megabytes(tmp_path):
    table = scan(60_000).with_columns(fold=np.arange(60_000) % 64)
    mtcli.ihw(table, fold_col="fold", bins=1000, learner="gbh", report=tmp_path / "out.html")
    assert (tmp_path / "out.html").stat().st_size < 2e6
