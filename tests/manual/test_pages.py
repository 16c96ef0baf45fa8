"""The manual's examples run, and its links and options are there."""

import re

import polars as pl
import pytest

import mtcli
from mtcli.cli.main import main
from tests.manual.pages import PAGES, blocks, run_shell
from tests.support import ROOT

OVERVIEW = ROOT / "docs" / "README.md"
GROUPS = ["start", "tasks", "reference", "evidence"]
RECIPE = "mtcli genes cis.txt --snps snpsloc.txt --genes geneloc.txt --pairs cis -o egenes.tsv"
# The other two pages compare the methods.
INSTRUCTIONS = [page for page in PAGES if page.name not in ("calibration.md", "power.md")]


def name_of(page):
    return str(page.relative_to(ROOT))


def prose(page):
    """Without fenced code, whose comments look like headings."""
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def links(text):
    """The file and the anchor of each link inside the project. Either may be empty."""
    return re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings]


def section(page, title):
    return prose(page).partition(f"\n## {title}\n")[2].partition("\n## ")[0]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in links(prose(page)):
        path = page.parent / target if target else page
        assert path.exists(), f"{target} does not exist"
        if anchor:
            assert anchor in anchors(path), f"{path.name} has no heading for #{anchor}"


def test_the_overview_puts_every_page_in_one_group():
    listed = [target for group in GROUPS for target, _ in links(section(OVERVIEW, group.title()))]
    pages = [page.name for page in OVERVIEW.parent.glob("*.md") if page != OVERVIEW]
    assert sorted(listed) == sorted(pages)


def test_the_readme_leads_to_the_overview_and_its_groups():
    expected = [("docs/README.md", anchor) for anchor in ["", *GROUPS]]
    assert links(section(ROOT / "README.md", "Documentation")) == expected


@pytest.mark.parametrize("page", INSTRUCTIONS, ids=name_of)
def test_egenes_have_one_recipe(page):
    text = page.read_text().replace("\\\n", "")
    for command in re.findall(r"mtcli genes [^`\n]+", text):
        assert not re.search("--method|--storey|--combine", command)
        if "cis.txt" in command:
            assert command.startswith(RECIPE)


@pytest.mark.parametrize("command", main.commands)
def test_every_option_is_in_the_reference(command):
    reference = set(re.findall(r"-[\w-]+", (ROOT / "docs" / "commands.md").read_text()))
    assert [
        each.opts
        for each in main.commands[command].params
        if each.name != "data" and each.name != "model" and reference.isdisjoint(each.opts)
    ] == []


def test_the_gwas_how_to_runs(tmp_path):
    scan = mtcli.simulate("eqtl", rows=30_000).with_row_index()
    variants = scan.select(
        pl.col("chrom").alias("#CHROM"), POS=pl.col("index") * 10**4, ID=pl.format("rs{}", "index"), REF=pl.lit("A")
    )
    results = variants.with_columns(TEST=pl.lit("ADD"), OBS_CT=900, P=scan["pvalue"])
    results.write_csv(tmp_path / "height.PHENO1.glm.linear", separator="\t")
    frequencies = variants.drop("POS").with_columns(ALT_FREQS=0.5 + scan["distance"] / 2e6, OBS_CT=1800)
    frequencies.write_csv(tmp_path / "cohort.afreq", separator="\t")
    told = run_shell(blocks("gwas.md", "sh")[0], tmp_path).stderr
    hits, loci = (pl.read_csv(tmp_path / name, separator="\t") for name in ("hits.tsv", "loci.tsv"))
    assert loci["variants"].sum() == len(hits) > (scan["pvalue"] <= 5e-8).sum()
    assert f"{len(loci)} loci" in told
