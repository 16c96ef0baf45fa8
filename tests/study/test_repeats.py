"""A test that has several rows is noticed, and --once-per counts it once."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.stats import false_discovery_control

import mtcli
from tests.study.advice import follow, run
from tests.support import scan

RNG = np.random.default_rng(2)
TESTS = scan(1500).rename({"id": "metabolite"})
FOUND = int((false_discovery_control(TESTS["pvalue"]) <= 0.05).sum())
BY_CONTRAST = pl.concat([TESTS.with_columns(contrast=pl.lit(name)) for name in ("ab", "ac", "bc")])
PAIRS = TESTS.select(
    "pvalue",
    molecular_trait_id=pl.format("g{}", pl.int_range(1500) // 100),
    variant=pl.format("v{}", pl.int_range(1500) % 100),
)


@pytest.mark.parametrize(
    "table",
    [
        BY_CONTRAST,
        BY_CONTRAST.sort("metabolite"),
        pl.concat([PAIRS.with_columns(rsid=pl.lit("rs1")), PAIRS[::50].with_columns(rsid=pl.lit("rs2"))]),
    ],
    ids=["far apart", "side by side", "a few rsids"],
)
def test_the_advice_counts_each_test_once(table, write):
    path = write(table.write_csv())
    (warning,) = run("adjust", path).warnings
    result = follow(warning, "adjust", path)
    assert (result.tests, result.discoveries, result.warnings) == (len(TESTS), FOUND, [])


@pytest.mark.parametrize(
    "table",
    [
        PAIRS.with_columns(pvalue=pl.col("pvalue").gather(pl.int_range(1500) // 3 * 3)),
        BY_CONTRAST.with_columns(pvalue=RNG.integers(1, 11, len(BY_CONTRAST)) / 10),
        TESTS.with_columns(pl.col("pvalue").round(2) * 0.99 + 0.01),
    ],
    ids=["linked variants", "discrete", "rounded"],
)
def test_ties_are_no_repeats(table):
    assert mtcli.adjust(table).warnings == []


@pytest.mark.parametrize("command", ["adjust", "ihw"])
def test_the_first_row_of_each_test_is_kept_in_any_chunks(command, tmp_path, tiny_buffers):
    table = BY_CONTRAST.sample(fraction=1, shuffle=True, seed=1).with_row_index("line")
    table = table.with_columns(pvalue=pl.when(pl.col("line") % 7 == 0).then(0.5).otherwise("pvalue"))
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    table[:2000].write_csv(paths[0])
    table[2000:].write_csv(paths[1])
    expected = table.filter(pl.col("contrast") != "ac").unique(
        ["metabolite", "pvalue"], keep="first", maintain_order=True
    )
    tiny_buffers(100)
    result = getattr(mtcli, command)(paths, once_per="metabolite", where="contrast != 'ac'", all=True)
    assert result.table["line"].cast(int).to_list() == expected["line"].to_list()
    assert (result.summary["where"], result.summary["once_per"]) == ("contrast != 'ac'", ["metabolite"])


def test_each_part_counts_its_own_tests():
    both = pl.concat([BY_CONTRAST.with_columns(tissue=pl.lit(name)) for name in ("liver", "lung")])
    result = mtcli.adjust(both, once_per="metabolite", each="tissue")
    assert (result.tests, result.discoveries) == (2 * len(TESTS), 2 * FOUND)
    assert result.summary["filtered"] == 4 * len(TESTS)


def test_genes_are_those_of_the_table_without_repeats():
    options = {"gene_col": "molecular_trait_id", "bins": 1, "all": True}
    once = mtcli.genes(pl.concat([PAIRS, PAIRS[::3]]), once_per=["molecular_trait_id", "variant"], **options)
    assert_frame_equal(once.table, mtcli.genes(PAIRS, **options).table)


def test_a_test_with_more_rows_than_the_sort_holds_is_counted_once(tiny_buffers):
    tiny_buffers(1000)
    table = pl.concat([TESTS[:300], *[TESTS[:2]] * 3000])
    assert mtcli.adjust(table, once_per="metabolite").tests == 300
