import re
import shlex

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mtcli
from tests.support import results


def by_brute_force(intervals, chromosome, position):
    """Each interval's bases are listed: BED's start counts from 0, and its end is left out."""
    bases = [base + 1 for on, start, end in intervals if on == chromosome for base in range(start, end)]
    return min((abs(base - position) for base in bases), default=None)


def as_bed(write, intervals, name="marks.bed"):
    return write("track name=marks\n" + "".join(f"{on}\t{start}\t{end}\n" for on, start, end in intervals), name)


RNG = np.random.default_rng(0)
INTERVALS = [("chr1", 0, 1), ("chr2", 10, 150), ("chr2", 20, 30), ("chr9", 5, 6)]
INTERVALS += [(f"chr{RNG.choice([1, 2])}", start, start + RNG.integers(1, 9)) for start in RNG.integers(160, 380, 12)]
TESTS = pl.DataFrame({"chrom": np.repeat(["chr1", "chr2", "chr3"], 400), "pos": np.tile(np.arange(1, 401), 3)})
TESTS = TESTS.with_columns(pvalue=RNG.random(1200) ** 3)


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_distances_equal_a_search_of_every_base(write, tiny_buffers, is_shuffled):
    tests = TESTS.sample(fraction=1, shuffle=is_shuffled, seed=1)
    whole = tests.with_columns(
        near=pl.Series([by_brute_force(INTERVALS, *row) for row in tests["chrom", "pos"].rows()])
    )
    tiny_buffers()
    found = mtcli.ihw(tests, bed={"near": as_bed(write, INTERVALS)}, all=True)
    assert found.summary["covariate_col"] == ["near"]
    assert_frame_equal(found.table, mtcli.ihw(whole, covariate_col="near", all=True).table, check_exact=True)


def test_positions_come_from_options_or_from_variant_ids(write):
    bed = [f"near={as_bed(write, INTERVALS)}", f"far={as_bed(write, INTERVALS[:2], 'two.bed')}"]
    expected = mtcli.ihw(TESTS, bed=bed, all=True).table["near", "far", "mt_padj"]
    renamed = mtcli.ihw(TESTS.rename({"chrom": "a", "pos": "c"}), bed=bed, chrom_col="a", pos_col="c", all=True)
    in_ids = mtcli.ihw(TESTS.select("pvalue", variant_id=pl.format("{}_{}_A_G", "chrom", "pos")), bed=bed, all=True)
    for found in (renamed, in_ids):
        assert_frame_equal(found.table["near", "far", "mt_padj"], expected)


def test_the_advice_on_chromosome_names_leads_to_the_right_result(write):
    bed, numbered = {"near": as_bed(write, INTERVALS)}, TESTS.with_columns(pl.col("chrom").str.slice(3).cast(int))
    with pytest.raises(mtcli.DataError, match="names a chromosome chr1, where the tests have 1") as error:
        mtcli.ihw(numbered, bed=bed)
    _, expression = shlex.split(re.search(r"Pass (.*)\.$", str(error.value))[1])
    options = {"bed": bed, "fold_col": "pos % 3"}  # random folds would follow the chromosomes' names
    assert_frame_equal(
        results(mtcli.ihw(numbered, chrom_col=expression, **options)), results(mtcli.ihw(TESTS, **options))
    )


@pytest.mark.parametrize(
    ("intervals", "options", "message"),
    [
        ([("chr1", 1, 2), ("chr1", 9, 5)], {}, "start is 9 at .*marks.bed line 3, above its end"),
        ([("chr1", -1, 5)], {}, "start is -1 at .*marks.bed line 2, but BED counts from 0"),
        ([("chr1", "a", 5)], {}, "line 2, which is not a number"),
        ([], {}, "has no interval"),
        ([("chr7", 1, 5)], {}, "only 0 of 1,200 tests .* lie on a chromosome"),
        (INTERVALS, {"pos_col": "pvalue"}, "--pos-col uses pvalue, the p-value column"),
        (INTERVALS, {"bed": "marks.bed"}, "lacks a name or a file"),
        (INTERVALS, {"bed": "POS=marks.bed"}, "there already is a column POS"),
    ],
)
def test_bad_intervals_name_their_cause(write, intervals, options, message):
    with pytest.raises(mtcli.MtcliError, match=message):
        mtcli.ihw(TESTS, **{"bed": {"near": as_bed(write, intervals)}} | options)


def test_a_table_without_positions_is_told_which_options_to_give(write):
    with pytest.raises(mtcli.UsageError, match="Name them with --chrom-col and --pos-col"):
        mtcli.ihw(TESTS.drop("pos"), bed={"near": as_bed(write, INTERVALS)})


def test_rows_with_a_missing_or_odd_chromosome_are_counted(write):
    def notes(intervals):
        return " ".join(mtcli.ihw(TESTS, bed={"near": as_bed(write, intervals)}).summary["notes"])

    missing = [(".", 1, 2), ("NA", 1, 2), ("", 1, 2), ("chr1", "NA", 2)]
    said = notes([*INTERVALS, *missing, ("1", 5, 9), ("Chr2", 5, 9), ("chrUn_7", 5, 9)])
    assert "has 4 rows without a chromosome or a position" in said
    assert "has 3 rows on chromosomes that are not named like the others, such as 1, Chr2" in said
    assert "marks.bed" not in notes([*INTERVALS, ("chrX", 1, 2), ("chrM", 1, 2), ("chr22", 1, 2)])
