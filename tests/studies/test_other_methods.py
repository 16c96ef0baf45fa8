"""lfdr, cars and adapt on real studies."""

import numpy as np
import polars as pl
import pytest

import mtcli
from tests.support import SHARED, needs_shared

pytestmark = [needs_shared, pytest.mark.long]
STUDIES = SHARED / "data" / "studies"


def test_lfdr_on_deseq2s_statistic():
    result = mtcli.lfdr(STUDIES / "bottomly_deseq2.tsv.gz", z_col="stat", alpha=0.1)
    assert result.baseline_discoveries == 1584
    assert 1584 < result.discoveries < 1900


def test_cars_on_log_counts_by_strain():
    counts, samples = (
        pl.read_csv(STUDIES / f"bottomly_{name}.tsv.gz", separator="\t") for name in ("counts", "samples")
    )
    table = counts.select((pl.col(name) / size).log1p() for name, size in samples.select("column", "sizeFactor").rows())
    names, is_first = samples["column"].to_numpy(), (samples["strain"] == samples["strain"][0]).to_numpy()

    def cars(is_x):
        return mtcli.cars(table, x_cols=list(names[is_x]), y_cols=list(names[~is_x]), alpha=0.1)

    by_strain = cars(is_first)
    assert by_strain.discoveries > 1.3 * by_strain.baseline_discoveries
    assert "the null does not fit" in cars(np.random.default_rng(15).permutation(is_first)).guarantee
    assert np.median([cars(np.random.default_rng(seed).permutation(is_first)).discoveries for seed in range(5)]) == 0


@pytest.mark.parametrize(
    ("name", "covariate", "alpha", "published"),
    [
        ("pasilla_adafdr", "log_count", 0.1, 879),
        ("proteomics", "peptides", 0.1, 387),
        ("microbiome_enigma_ph", ["ubiquity", "mean_abun"], 0.2, 169),
    ],
)
def test_adapt_nears_table_3(name, covariate, alpha, published):
    assert mtcli.adapt(STUDIES / f"{name}.tsv.gz", covariate_col=covariate, alpha=alpha).discoveries > 0.9 * published
