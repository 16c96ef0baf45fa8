"""Users keep shards and seeds. A row that moved to another fold would be counted in one and weighted in another."""

import numpy as np
import polars as pl
import pytest

import mtcli
from tests.released.runs import GENE_SHARDS, SHARDS, footer_of, frozen

LABELS = [*(f"gene{number}" for number in range(70)), "chrX", "é", "染色体", "7"]
TABLE = pl.DataFrame({"block": LABELS, "distance": range(74), "pvalue": np.linspace(0.01, 1, 74)})
HASHED_FOLDS = "53525241121125511414211433141252322233132522551343523114553255425414222153"


def folds_of(result):
    return "".join(map(str, result.table["mt_fold"]))


def hashed_as_documented(label, folds):
    """docs/shard-format.md, in Python's own integers. Shards number their folds from 0."""
    word = 0xCBF29CE484222325
    for byte in label.encode():
        word = (word ^ byte) * 0x100000001B3 % 2**64
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    word = (word ^ word >> 27) * 0x94D049BB133111EB % 2**64
    word ^= word >> 31
    return (word >> 32) * folds >> 32


@pytest.mark.parametrize("name", frozen("b2bdb24", "shards"))
def test_shards_of_format_1_give_their_folds_and_counts(name):
    released = frozen("b2bdb24", "shards")[name]
    result = mtcli.ihw(SHARDS / f"{name}.parquet", all=True)
    by_fold = result.weights.group_by(pl.col("fold").cast(pl.String)).agg(pl.sum("tests"))
    assert dict(by_fold.rows()) == released["tests_by_fold"]
    assert list(map(str, result.table["mt_fold"])) == released["fold_of_row"].split()
    assert [column for column in result.table.columns if column in released["columns"]] == released["columns"]
    assert not any(column.startswith("mtcli_") for column in result.table.columns)
    assert mtcli.adjust(SHARDS / f"{name}.parquet").tests == 4000


@pytest.mark.parametrize("name", frozen("630ca20", "shards"))
def test_shards_of_format_2_give_their_genes_folds_and_counts(name):
    released = frozen("630ca20", "shards")[name]
    result = mtcli.genes(GENE_SHARDS / f"{name}.parquet", all=True)
    genes = result.table.sort(released["gene_column"])
    assert genes[released["gene_column"]].to_list() == released["genes"].split()
    assert list(map(str, genes["mt_tests"])) == released["tests_of_gene"].split()
    assert list(map(str, genes["mt_fold"])) == released["fold_of_gene"].split()
    assert genes.columns[: len(released["columns"])] == released["columns"]
    assert result.weights["tests"].sum() == released["tests"]
    assert mtcli.genes(GENE_SHARDS / f"{name}.parquet", bins=1).discoveries == released["unweighted_genes"]
    pairs = mtcli.adjust(GENE_SHARDS / f"{name}.parquet", all=True)
    assert (pairs.tests, len(pairs.table)) == (released["tests"], released["rows"])


def test_the_bins_of_the_hashed_shard_hold_what_its_footer_says():
    counts = footer_of(SHARDS / "hashed.parquet")["mtcli.censor"]["counts"]
    weights = mtcli.ihw(SHARDS / "hashed.parquet").weights
    assert weights["tests"].to_list() == [tests for fold in counts for tests in fold["tests"]]


def test_labels_are_hashed_as_released(tmp_path):
    assert folds_of(mtcli.ihw(TABLE, fold_col="block", all=True)) == HASHED_FOLDS
    mtcli.censor(TABLE, at=1, fold_col="block", output=tmp_path / "part.parquet")
    assert folds_of(mtcli.ihw(tmp_path / "part.parquet", all=True)) == HASHED_FOLDS


@pytest.mark.parametrize("folds", [3, 5])
def test_a_new_shard_counts_its_folds_by_the_documented_hash(folds, tmp_path):
    expected = np.array([hashed_as_documented(label, folds) for label in LABELS])
    mtcli.censor(TABLE, at=1, fold_col="block", folds=folds, output=tmp_path / "part.parquet")
    counts = footer_of(tmp_path / "part.parquet")["mtcli.censor"]["counts"]
    # Each test has a distance of its own, which is its row's number.
    assert {each["fold"]: each["cells"] for each in counts} == {
        fold: np.flatnonzero(expected == fold).tolist() for fold in range(folds)
    }
    assert mtcli.ihw(tmp_path / "part.parquet", all=True).table["mt_fold"].to_list() == (expected + 1).tolist()


@pytest.mark.parametrize(
    ("options", "released"),
    [
        ({}, "52514244212451442543141452133223143343212343313443555143411223214551441131"),
        ({"seed": 7, "folds": 3}, "23222213331321133311313323233233311321323312123312233212223131113312122331"),
    ],
)
def test_without_ids_a_seed_deals_the_folds_that_it_did(options, released):
    assert folds_of(mtcli.ihw(TABLE.drop("block"), all=True, **options)) == released
