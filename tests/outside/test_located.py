"""With location files, joined covariates count the tests that a list of every pair has."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mtcli

RNG = np.random.default_rng(0)
SNPS = pl.DataFrame(
    {"snp": [f"s{n}" for n in range(400)], "chr": RNG.choice([*"1234"], 400), "pos": RNG.integers(1, 900, 400)}
)
GENES = pl.DataFrame(
    {"geneid": [f"g{n}" for n in range(90)], "chr": RNG.choice([*"123"], 90), "left": RNG.integers(1, 900, 90)}
)
GENES = GENES.with_columns(right=pl.col("left") + RNG.integers(0, 40, 90))
FREQUENCIES = SNPS.select(id="snp", maf=RNG.random(400) / 2, state=pl.Series(RNG.choice([*"abc"], 400)))[:350]
LEVELS = GENES.select(id="geneid", level=RNG.lognormal(size=90))[5:]
JOINS = {"join": [FREQUENCIES, LEVELS], "on": ["SNP=id", "gene=id"]}
BREAKS = {"distance": [0, 30, 100.5], "maf": [0.1, 0.3], "level": [1.0], "near": [0, 200]}


def every_pair(kind):
    pairs = SNPS.join(GENES, how="cross").join(FREQUENCIES, left_on="snp", right_on="id", how="left")
    gap = pl.max_horizontal(pl.col("left") - pl.col("pos"), pl.col("pos") - pl.col("right"), 0)
    near = pl.when(chr="1").then(pl.max_horizontal(301 - pl.col("pos"), pl.col("pos") - 400, 0))
    pairs = pairs.join(LEVELS, left_on="geneid", right_on="id", how="left").with_columns(
        distance=pl.when(pl.col("chr") == pl.col("chr_right")).then(gap), near=near
    )
    is_cis = (pl.col("distance") <= 150).fill_null(False)
    pairs = pairs.filter({"cis": is_cis, "trans": ~is_cis, "all": True}[kind])
    p = np.random.default_rng(1).random(len(pairs)) ** np.where(pairs["maf"].fill_null(0) > 0.4, 6, 1)
    return pairs.select(
        "distance", "maf", "state", "level", "near", SNP="snp", gene="geneid", chrom="chr_right", pvalue=p
    )


def located(pairs, kind):
    options = {"snps": SNPS, "genes": GENES, "pairs": kind, "cis_dist": 150, "censored_at": 0.1}
    return pairs.filter(pl.col("pvalue") <= 0.1)["SNP", "gene", "pvalue"], options


@pytest.mark.parametrize("command", ["ihw", "genes"])
@pytest.mark.parametrize("kind", ["cis", "trans", "all"])
@pytest.mark.parametrize("names", [["maf", "distance", "level"], ["level", "near", "maf"]])
def test_counts_equal_those_of_every_pair(write, command, kind, names):
    pairs = every_pair(kind)
    rows, options = located(pairs, kind)
    design = {"covariate_col": names, "categorical": "state", "breaks": [BREAKS[name] for name in names]}
    bed = {"near": write("1\t300\t400\n", "a.bed")} if "near" in names else None
    found = getattr(mtcli, command)(rows, **options, **JOINS, **design, bed=bed).weights
    listed = getattr(mtcli, command)(pairs, **design, fold_col="chrom").weights
    columns = ["fold", *(f"{name}_{end}" for name in names for end in ("lower", "upper")), "state_level", "tests"]
    assert found["tests"].sum() == len(pairs)
    assert_frame_equal(found.filter(pl.col("tests") > 0)[columns], listed.filter(pl.col("tests") > 0)[columns])


def test_automatic_bins_count_every_pair_and_gain():
    pairs = every_pair("all")
    rows, options = located(pairs, "all")
    found = mtcli.ihw(rows, **options, join=FREQUENCIES, on="SNP=id", covariate_col=["distance", "maf"])
    by_maf = found.weights.group_by("maf_lower", "maf_upper").agg(pl.col("tests").sum())
    for lower, upper, tests in by_maf.drop_nulls().rows():
        assert tests == pairs["maf"].is_between(lower, upper, closed="right").sum()
    assert found.discoveries > 1.2 * found.baseline_discoveries
    assert found.failed_checks == []


def test_a_covariate_of_the_pair_itself_is_refused():
    rows, options = located(every_pair("cis"), "cis")
    for covariate in ("maf * level", "maf * distance"):
        with pytest.raises(mtcli.UsageError, match="location files cannot count the tests without a row by"):
            mtcli.ihw(rows, **options, **JOINS, covariate_col=[covariate, "level"])


def test_a_file_of_the_snps_with_a_row_fails_the_check():
    pairs = every_pair("all").with_columns(pvalue=np.random.default_rng(2).random(36_000))
    rows = pairs.filter(pl.col("pvalue") <= 0.01)["SNP", "gene", "pvalue"]
    top = FREQUENCIES.filter(pl.col("id").is_in(rows["SNP"].implode()))
    options = {"snps": SNPS[:350], "genes": GENES, "pairs": "all", "on": "SNP=id", "covariate_col": "maf"}
    rows = rows.filter(pl.col("SNP").is_in(top["id"].implode()))
    assert mtcli.ihw(rows, join=top, **options).failed_checks == ["covariate"]
    assert mtcli.ihw(rows, join=FREQUENCIES[:200], **options).failed_checks == []


def test_bed_measures_from_the_snps_own_position(write):
    pairs = every_pair("cis")
    rows, options = located(pairs, "cis")
    found = mtcli.ihw(rows, **options, bed={"near": write("1\t300\t400\n", "a.bed")}, all=True).table
    expected = pairs.filter(pl.col("pvalue") <= 0.1)["near"]
    assert expected.max() > 0
    assert found["near"].to_list() == expected.to_list()
