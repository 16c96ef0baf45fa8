import numpy as np
import polars as pl
import pytest
from scipy.special import ndtr, ndtri

import mtcli
from mtcli.stats.diagnostics.strata import HISTOGRAM_EDGES, sorted_nulls
from mtcli.stats.pgrid import PGrid
from mtcli.stats.weights.problem import Axis
from tests.support import SHARED, needs_shared, scan

GRID = PGrid.build(5, exact=HISTOGRAM_EDGES)


def failed(result):
    assert ("failed" in result.summary["covariate_check"].values()) == any(
        "sort the null" in w for w in result.warnings
    )
    return [name for name, outcome in result.summary["covariate_check"].items() if outcome == "failed"]


def test_a_covariate_made_from_the_statistic_is_found_whatever_its_name():
    table = mtcli.simulate("two-sample")
    table = table.with_columns(size=pl.col("z").abs() * np.random.default_rng(0).lognormal(0, 0.5, len(table)))
    assert failed(mtcli.ihw(table, covariate_col=["covariate", "size"])) == ["size"]


@pytest.mark.parametrize("model", ["null", "grouped", "two-sample", "eqtl"])
def test_valid_covariates_pass(model):
    axis, alarms = Axis(8, 8), 0
    for seed in range(300):
        table = mtcli.simulate(model, rows=[400, 4000][seed % 2], seed=seed, threads=1)
        covariate = table["distance"] if model == "eqtl" else table.to_series(0)
        counts = np.zeros((8, GRID.cells), np.int64)
        np.add.at(counts, ((covariate.rank("min") - 1) * 8 // len(table), GRID.cell_of(table["pvalue"])), 1)
        alarms += sorted_nulls(counts, GRID, axis) is not None
    assert alarms <= 3


def test_a_billion_valid_tests_pass():
    """Strata of ever more alternatives, and one of conservative nulls."""
    z = -ndtri(GRID.edges / 2)
    shares = [(1 - share) * GRID.edges + share * (ndtr(2 - z) + ndtr(-2 - z)) for share in np.linspace(0, 1, 7)]
    counts = np.diff([*shares, GRID.edges**3], prepend=0, append=1) * 1e9
    assert sorted_nulls(counts.astype(np.int64), GRID, Axis(8, 8)) is None


@needs_shared
@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "covariate", "fails"),
    [
        ("bottomly_deseq2.tsv.gz", "abs(stat)", True),
        ("bottomly_deseq2.tsv.gz", "abs(log2FoldChange)", True),
        ("bottomly_deseq2.tsv.gz", "baseMean", False),
        ("airway_deseq2.tsv.gz", "baseMean", False),
        ("geuvadis_chr22_cis.parquet", "start_distance", False),
    ],
)
def test_real_studies(name, covariate, fails):
    assert bool(failed(mtcli.ihw(SHARED / "data" / "studies" / name, covariate_col=covariate))) == fails


def test_weights_that_say_little_are_noted():
    assert mtcli.ihw(scan(20_000)).summary["notes"] == []
    shuffled = scan(20_000).with_columns(pl.col("distance").shuffle(1))
    assert "distance is uninformative" in mtcli.ihw(shuffled).summary["notes"][0]
    by_fold = scan(20_000).with_columns(distance=(pl.col("distance") + 20_000 * pl.col("chrom")) % 100_000)
    assert "differ widely" in mtcli.ihw(by_fold, fold_col="chrom", smooth=0, bins=200).summary["notes"][0]


def test_random_folds_on_linked_variants_are_warned_of():
    repeated = scan().with_columns(pl.col("pvalue").gather(pl.int_range(3000) // 3))
    for table in (repeated, scan().rename({"id": "variant_id"})):
        assert "--fold-col" in mtcli.ihw(table).warnings[0]
        assert not mtcli.ihw(table, fold_col="chrom").warnings
    assert not mtcli.ihw(scan().sort("pvalue")).warnings
