"""--join gives what a table joined beforehand by DuckDB gives."""

import re
import shlex

import duckdb
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mtcli
from tests.support import SHARED, needs_shared, results

VARIANTS = 6000


def gwas(seed=0):
    """The tests, in which a variant may come twice, and a shuffled file that lacks a fifth of the variants."""
    rng = np.random.default_rng(seed)
    other_p = rng.random(VARIANTS) ** 2
    variants = pl.DataFrame(
        {
            "rsid": [f"rs{number}" for number in rng.permutation(VARIANTS)],
            "chr": np.array(["1", "2", "3", "X"])[np.arange(VARIANTS) * 4 // VARIANTS],
            "bp": np.arange(VARIANTS) % (VARIANTS // 4) * 1000 + 1000,
            "other_p": other_p,
            "kind": rng.choice(["coding", "intron", "other"], VARIANTS),
            "unused": rng.random(VARIANTS),
        }
    )
    rows = np.sort(rng.integers(0, VARIANTS, 8000))
    p = rng.random(len(rows)) ** np.where(rng.random(len(rows)) < 0.5 * (other_p[rows] < 0.1), 10, 1)
    tests = variants[rows].select(CHROM="chr", POS="bp", ID="rsid").with_columns(P=p)
    return tests, variants.sample(fraction=0.8, shuffle=True, seed=1)


TESTS, OTHER = gwas()


def joined_by_duckdb(tests, other, condition, columns):
    numbered, other = tests.with_row_index("n").to_arrow(), other.to_arrow()  # noqa: F841
    query = f"SELECT t.* EXCLUDE (n), {columns} FROM numbered t LEFT JOIN other o ON {condition} ORDER BY n"
    return duckdb.sql(query).pl()


def saved(table, path):
    table.write_parquet(path) if path.suffix == ".parquet" else table.write_csv(path, separator="\t", null_value="NA")
    return path


@pytest.mark.parametrize("formats", [("tsv", "parquet"), ("parquet", "tsv"), ("tsv", "tsv")])
@pytest.mark.parametrize(
    ("on", "condition"), [("ID=rsid", "ID = rsid"), ("CHROM=chr, POS=bp", "CHROM = chr AND POS = bp")]
)
def test_a_join_equals_duckdbs(tmp_path, tiny_buffers, formats, on, condition):
    options = {"covariate_col": "other_p", "categorical": "kind", "fold_col": "CHROM", "all": True}
    whole = joined_by_duckdb(TESTS, OTHER, condition, "other_p, kind")
    expected = mtcli.ihw(whole, **options)
    tiny_buffers(500)
    tests, other = saved(TESTS, tmp_path / f"a.{formats[0]}"), saved(OTHER, tmp_path / f"b.{formats[1]}")
    found = mtcli.ihw(tests, join=other, on=on, **options)
    assert found.table.columns == expected.table.columns
    assert_frame_equal(results(found), results(expected), check_exact=True)
    assert_frame_equal(found.table["other_p", "kind"], whole["other_p", "kind"], check_exact=True)
    assert found.discoveries > found.baseline_discoveries
    assert found.summary["outside"][0]["matched"] == whole["kind"].is_not_null().mean()
    assert any(check["check"] == "no_shared_samples" for check in found.summary["checks"])


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("ihw", {"covariate_col": "-log10(other_p)", "where": "kind <> 'intron'"}),
        ("adjust", {"weight_col": "coalesce(unused, 0.5)"}),
        ("adjust", {"method": "gbh", "group_col": "kind"}),
        ("lfdr", {"covariate_col": "other_p"}),
        ("adapt", {"covariate_col": "other_p"}),
        ("genes", {"covariate_col": "other_p", "gene_col": "floor(POS / 20000) || CHROM"}),
    ],
)
def test_every_command_takes_joined_columns(command, options, short_fits):
    whole = joined_by_duckdb(TESTS, OTHER, "ID = rsid", "other_p, kind, unused")
    found = getattr(mtcli, command)(TESTS, join=OTHER, on="ID=rsid", **options)
    assert found.discoveries > 0
    assert_frame_equal(results(found), results(getattr(mtcli, command)(whole, **options)), check_exact=True)


def test_a_shard_keeps_its_joined_covariate(tmp_path):
    options = {"at": 0.2, "covariate_col": "other_p", "fold_col": "CHROM"}
    mtcli.censor(TESTS, join=OTHER, on="ID=rsid", output=tmp_path / "a.parquet", **options)
    mtcli.censor(joined_by_duckdb(TESTS, OTHER, "ID = rsid", "other_p"), output=tmp_path / "b.parquet", **options)
    assert_frame_equal(mtcli.ihw(tmp_path / "a.parquet").table, mtcli.ihw(tmp_path / "b.parquet").table)
    with pytest.raises(mtcli.UsageError, match="--join does not apply to shards"):
        mtcli.ihw(tmp_path / "a.parquet", join=OTHER, on="ID=rsid")


def test_two_files_are_joined_each_by_its_own_keys():
    first, second = OTHER["rsid", "other_p"], OTHER["chr", "bp", "kind"]
    options = {"covariate_col": "other_p", "categorical": "kind"}
    found = mtcli.ihw(TESTS, join=[first, second], on=["ID=rsid", "CHROM=chr,POS=bp"], **options)
    assert_frame_equal(found.table, mtcli.ihw(TESTS, join=OTHER, on="ID=rsid", **options).table)


@needs_shared
@pytest.mark.long
def test_a_real_study_that_is_split_and_joined_again_gives_the_result_of_the_whole(tmp_path):
    whole = pl.read_csv(SHARED / "data" / "studies" / "ukb_bmi.tsv.gz", separator="\t").with_row_index("id")
    traits = ["bfp", "cholesterol", "triglycerides"]
    tests = saved(whole["id", "pvalue"].sample(fraction=1, shuffle=True, seed=1), tmp_path / "bmi.tsv")
    other = saved(whole.drop("pvalue").sample(fraction=1, shuffle=True, seed=2), tmp_path / "traits.tsv")
    options = {"covariate_col": traits, "fold_col": "id % 5", "all": True}
    found = mtcli.ihw(tests, join=other, on="id", **options)
    in_order = results(found)[found.table["id"].cast(int).arg_sort()]
    assert_frame_equal(in_order, results(mtcli.ihw(whole, **options)), check_exact=True)
    assert found.discoveries > found.baseline_discoveries


def matches(keys, other_keys):
    tests = pl.DataFrame({"key": keys, "pvalue": np.linspace(0.3, 1, len(keys))})
    other = pl.DataFrame({"key": other_keys, "w": np.arange(len(other_keys)) + 1})
    return mtcli.adjust(tests, join=other, on="key", weight_col="coalesce(w, 1)", all=True).table["w"].to_list()


def test_keys_match_however_they_are_typed():
    assert matches([100_000, 7, 8], ["7", "1e+05", "9"]) == [2, 1, None]
    assert matches(["100000", "rs1", " 7", None], [7.0, 1e5]) == [2, None, 1, None]
    assert matches([" rs1", ".", "NA", "rs2"], ["rs2 ", ".", ".", "rs1", None]) == [4, None, None, 1]
    assert matches([2**60 + 1, 2**60], [2**60, 2**60 + 1]) == [2, 1]
    assert matches(["1500", "X1"], [*map(str, range(2000)), "X1"]) == [1501, 2001]


def test_a_repeated_key_is_an_error_only_with_different_values():
    options = {"on": "CHROM=chr,POS=bp", "covariate_col": "other_p"}
    again = pl.concat([OTHER, OTHER[:50].with_columns(unused=0.0)])
    assert_frame_equal(mtcli.ihw(TESTS, join=again, **options).table, mtcli.ihw(TESTS, join=OTHER, **options).table)
    key = f"chr = {OTHER['chr'][3]} and bp = {OTHER['bp'][3]}"
    for value in (0.25, None):
        with pytest.raises(mtcli.DataError, match=f"several rows with {key}, and they differ in other_p"):
            mtcli.ihw(TESTS, join=pl.concat([OTHER, OTHER[3].with_columns(other_p=pl.lit(value, float))]), **options)


@pytest.mark.parametrize("prefixed", ["tests", "other"])
def test_the_advice_on_chromosome_names_leads_to_the_right_result(tmp_path, prefixed):
    tests = TESTS.with_columns(CHROM="chr" + pl.col("CHROM")) if prefixed == "tests" else TESTS
    other = OTHER.with_columns(chr="chr" + pl.col("chr")) if prefixed == "other" else OTHER
    tests, other = tests.rename({"CHROM": "#CHROM"}), saved(other, tmp_path / "other.tsv")
    with pytest.raises(mtcli.DataError, match=r"matches nothing: #CHROM in .* has (chr)?1 where chr") as error:
        mtcli.ihw(tests, join=other, on="CHROM=chr,POS=bp", covariate_col="other_p")
    (key,) = shlex.split(re.search(r'write (".*") for', str(error.value))[1])
    found = mtcli.ihw(tests, join=other, on=f"{key},POS=bp", covariate_col="other_p")
    assert_frame_equal(results(found), results(mtcli.ihw(TESTS, join=OTHER, on="ID=rsid", covariate_col="other_p")))


def test_a_name_in_both_files_must_be_told_apart():
    other = OTHER.rename({"other_p": "P", "chr": "CHROM"})
    with pytest.raises(mtcli.UsageError, match=r"--covariate-col uses P, which both .* write joined_P"):
        mtcli.ihw(TESTS, join=other, on="ID=rsid", covariate_col="-log10(P)")
    with pytest.raises(mtcli.UsageError, match="give its position: --fold-col 1"):
        mtcli.ihw(TESTS, join=other, on="ID=rsid", covariate_col="joined_P", fold_col="CHROM")
    expected = results(mtcli.ihw(TESTS, join=OTHER, on="ID=rsid", covariate_col="other_p", fold_col="CHROM"))
    for on, fold in (("ID=rsid", "1"), ("CHROM,POS=bp", "CHROM")):
        found = mtcli.ihw(TESTS, join=other, on=on, covariate_col="joined_P", fold_col=fold)
        assert_frame_equal(results(found), expected)
        assert found.failed_checks == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"join": OTHER[:40], "on": "ID=rsid"}, r"only \d+ of 8,000 tests \(0.\d%\) have a row"),
        ({"join": OTHER[:0], "on": "ID=rsid"}, "has no row with a value of rsid"),
        ({"join": OTHER}, "--join needs --on"),
        ({"on": "ID"}, "--on needs --join"),
        ({"join": OTHER, "on": "ID"}, "has no column 'ID'"),
        ({"join": OTHER, "on": "ID=="}, "is not a list of columns"),
        ({"join": OTHER, "on": ["ID=rsid", "POS=bp"]}, "--on is given 2 times for 1 --join"),
        ({"join": OTHER, "on": "P=other_p"}, "--on uses P, the p-value column"),
        ({"join": OTHER["rsid", "kind"], "on": "ID=rsid"}, "no option uses a column .* which offers kind"),
        ({"join": OTHER, "on": "ID=rsid", "memory": "300M"}, "needs at least 301M, more than --memory 300M"),
    ],
)
def test_bad_joins_name_their_cause(options, message):
    with pytest.raises(mtcli.MtcliError, match=message):
        mtcli.ihw(TESTS, covariate_col="other_p", **options)


def test_a_bad_value_is_placed_in_the_joined_file(tmp_path, cli_in_process):
    other = OTHER.with_columns(pl.col("other_p").cast(str))
    other[4000, "other_p"] = "oops"
    saved(TESTS, tmp_path / "a.tsv"), saved(other, tmp_path / "b.tsv")
    arguments = ["ihw", "a.tsv", "--join", "b.tsv", "--on", "ID=rsid", "--covariate-col", "other_p", "-o"]
    assert "other_p is oops at b.tsv line 4002" in cli_in_process(*arguments, "c.tsv", status=1).err
    assert "is also an input" in cli_in_process(*arguments, "b.tsv", status=2).err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.tsv", "b.tsv"]


@pytest.mark.parametrize("cut", [0.02, 0.1, 0.5])
def test_a_file_that_was_cut_by_these_p_values_fails_the_check(cut):
    rng = np.random.default_rng(4)
    tests = pl.DataFrame({"id": np.arange(20_000), "pvalue": rng.random(20_000)})
    top = tests.filter(pl.col("pvalue") < cut).select("id", score=pl.col("id").hash(1) % 1000)
    assert "covariate" in mtcli.ihw(tests, join=top, on="id", covariate_col="score").failed_checks


def test_the_winning_variant_is_no_key():
    genes = pl.DataFrame({"variant_id": ["rs1", "rs2"], "pval_nominal": [1e-3, 1e-4], "pval_beta": [0.5, 0.9]})
    with pytest.raises(mtcli.UsageError, match="--on uses variant_id, the winning variant"):
        mtcli.ihw(genes, join=OTHER, on="variant_id=rsid", covariate_col="other_p")


def test_zero_matches_whatever_its_sign():
    assert matches([-0.0, 0.0, 1.0], [0.0, 1.0]) == [1, 1, 2]
    assert matches([-0.0, 0.0, 1.0], [-0.0, 1.0]) == [1, 1, 2]
