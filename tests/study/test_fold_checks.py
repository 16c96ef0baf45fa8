"""The check of given folds, and the check of independent tests on neighbours that correlate moderately."""

import re
import shlex

import numpy as np
import polars as pl
import pyarrow as pa
import pytest

import mtcli
from mtcli.engine.margins import DistinctLabels
from mtcli.stats.diagnostics import dependence
from mtcli.study.checks import first_tests
from mtcli.tables.values import Labels
from scripts.calibration.fold_checks import clustered, linked, neighbours, p_values, pairs


def rng(seed=0):
    return np.random.default_rng(seed)


def verdict(result):
    (found,) = [each for each in result.summary["checks"] if each["check"] == "independent_folds"]
    return found


def outcome(table, fold, **options):
    return verdict(mtcli.adjust(table, fold_col=fold, method="block", **options))["outcome"]


def advised(reason):
    return shlex.split(re.search(r"Pass --fold-col (\"[^\"]+\"|\w+)", reason)[1])[0]


def are_alike(p):
    return dependence.pairs_are_alike(np.asarray(p), np.ones(len(p) - 1, bool))


@pytest.mark.parametrize("order", [None, "shuffled", "p"])
@pytest.mark.parametrize(
    ("fold", "expected"),
    [("row", "failed"), ("row % 5", "failed"), ("floor(row / 10)", "failed")]
    + [(fold, "passed") for fold in ("block", "chrom", "floor(row / 333)")],
)
def test_folds_fail_if_they_part_the_blocks(fold, expected, order):
    assert outcome(linked(rng(), order=order), fold) == expected


def test_the_rows_alone_show_short_stretches():
    assert outcome(linked(rng()).select("p", "row"), "floor(row / 20)") == "failed"


@pytest.mark.parametrize("order", [None, "marker", "shuffled"])
def test_genes_are_folds_and_their_variants_are_not(order):
    table = pairs(rng(), order)
    assert (outcome(table, "gene"), outcome(table, "marker")) == ("passed", "failed")


def test_a_variants_id_fails_however_often_it_repeats():
    table = pl.DataFrame({"p": rng().random(5000), "snp": np.arange(5000) % 100})
    assert outcome(table, "snp") == "failed"
    assert outcome(table.rename({"snp": "locus"}), "locus") == "passed"


def test_small_groups_pass_only_if_they_are_alike_inside():
    locus = np.arange(2000) // 4
    assert outcome({"p": rng().random(500)[locus], "locus": locus}, "locus") == "passed"
    assert outcome({"p": rng().random(2000), "locus": locus}, "locus") == "failed"


def test_a_label_that_repeats_only_after_the_first_tests_is_no_id(monkeypatch):
    monkeypatch.setattr(first_tests, "_TESTS", 500)
    assert outcome({"p": rng().random(20_000), "locus": np.arange(20_000) % 1000}, "locus") == "passed"


@pytest.mark.parametrize("options", [{}, {"method": "by"}, {"method": "block"}, {"threshold": 1e-5}], ids=str)
def test_the_remedy_restores_the_guarantee(options):
    table = linked(rng()).drop("chrom")
    result = mtcli.ihw(table, covariate_col="x", fold_col="row", **options)
    assert result.guarantee.startswith("does not hold, as the folds are dependent")
    assert advised(verdict(result)["reason"]) == "block"
    assert mtcli.ihw(table, covariate_col="x", fold_col="block", **options).failed_checks == []


def test_stretches_that_are_too_short_are_not_advised_again():
    table = linked(rng()).select("p", "x", pos=pl.col("row") * 400_000)
    failed = verdict(mtcli.adjust(table, fold_col="floor(pos / 1e6)", method="block"))
    assert advised(failed["reason"]) == "floor(pos / 5e7)"
    assert outcome(table, "floor(pos / 5e7)") == "passed"


def test_independent_tests_need_no_id_as_their_fold():
    table = clustered(rng())
    failed = verdict(mtcli.ihw(table, covariate_col="x", fold_col="row"))
    assert "If the tests are independent, leave out --fold-col." in failed["reason"]
    assert mtcli.ihw(table, covariate_col="x").failed_checks == []
    assert outcome(table, "row % 5") == "passed"


@pytest.mark.parametrize(
    ("fold", "has_positions", "expected"),
    [
        ("row", False, "failed"),
        ("row % 5", True, "failed"),
        ("row % 5", False, "not possible"),
        ("block", True, "passed"),
        ("chrom", False, "passed"),
    ],
)
def test_cut_input(fold, has_positions, expected, tmp_path):
    table = linked(rng(), 10_000).with_columns(pos="row")
    mtcli.censor(
        table if has_positions else table.drop("pos"),
        at=0.01,
        covariate_col="x",
        fold_col=fold,
        output=tmp_path / "cut.parquet",
    )
    assert verdict(mtcli.adjust(tmp_path / "cut.parquet", method="block"))["outcome"] == expected


def test_genes_as_their_own_folds_are_hashed_folds():
    table = pairs(rng())
    with pytest.raises(mtcli.UsageError, match="by a hash"):
        mtcli.genes(table, covariate_col="x", fold_col="gene", method="block")
    assert "made by a hash" in mtcli.genes(table, covariate_col="x", fold_col="gene").guarantee
    assert verdict(mtcli.genes(table, covariate_col="x", method="block"))["outcome"] == "passed"


def test_genes_that_are_near_copies_must_share_a_fold():
    table = linked(rng()).select("p", "x", "chrom", gene=pl.col("row") // 10)
    result = mtcli.genes(table, covariate_col="x", fold_col="gene % 5", method="block")
    assert "Leave out --fold-col" in verdict(result)["reason"]
    assert mtcli.genes(table, covariate_col="x", method="block").failed_checks == []


def test_random_folds_get_no_verdict_of_folds():
    checks = mtcli.ihw(clustered(rng(), 500), covariate_col="x").summary["checks"]
    assert "independent_folds" not in {each["check"] for each in checks}


@pytest.mark.parametrize(("sides", "inflation"), [(1, 1.5), (2, 1.0), (2, 1.2)])
def test_neighbours_that_correlate_are_seen(sides, inflation):
    assert all(are_alike(neighbours(rng(seed), 8000, sides, inflation)["p"]) for seed in range(10))


def test_clustered_effects_and_trends_are_no_dependence():
    z = rng().normal(size=30_000)
    dense = 1.5 * np.repeat(rng(1).random(1500) < 0.5, 20)
    among_conservative = 2 * np.repeat(rng(1).random(1500) < 0.2, 20) - 0.5
    for effects in (dense, np.linspace(-1.5, 1.5, len(z)), among_conservative):
        assert not are_alike(p_values(z + effects, sides=1))


def test_a_file_sorted_by_effect_size_shows_no_dependence():
    z = rng().normal(size=20_000)
    table = pl.DataFrame({"p": p_values(z, sides=2), "x": rng(2).random(len(z))})
    table = table.with_columns(log2FoldChange=z * rng(1).lognormal(0, 2, len(z)))
    table = table.sort(pl.int_range(len(z)) // 200, "log2FoldChange")  # as for each of many contrasts
    assert mtcli.ihw(table, covariate_col="x").failed_checks == []


def test_dependent_genes_are_seen_after_a_filter_and_in_any_order(monkeypatch):
    monkeypatch.setattr(first_tests, "_TESTS", 4000)
    genes = neighbours(rng(), 4000, sides=1).with_row_index("start").sort("p")
    table = pl.concat([genes.with_columns(trait=pl.lit(trait)) for trait in "ab"])
    result = mtcli.ihw(table, covariate_col="x", where="trait = 'b'")
    assert result.failed_checks == ["independent_tests"]
    assert "Pass --fold-col chrom --method block." in result.warnings[-1]


def test_a_gene_with_one_row_is_not_advised_as_the_fold():
    table = neighbours(rng(), sides=1).drop("chrom").with_row_index("gene")
    (warning,) = mtcli.ihw(table, covariate_col="x").warnings
    assert "--fold-col gene" not in warning and "adjust INPUT --method by" in warning


def test_the_count_of_labels_does_not_depend_on_the_batches():
    names = pa.array(np.arange(60_000)).cast(pa.string())
    codes = rng().permutation(40_000).astype(np.int32)  # a third of the names go unused
    whole = DistinctLabels()
    whole.add(Labels(codes, names))
    workers = [DistinctLabels(), DistinctLabels()]
    for number, batch in enumerate(np.array_split(codes, 7)):
        workers[number % 2].add(Labels(batch, names))
    workers[0].merge(workers[1])
    assert workers[0].count == whole.count == pytest.approx(40_000, rel=0.1)
