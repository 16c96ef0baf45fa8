"""What a run says of real studies: their inflation, their gain, and the worth of their covariates."""

import polars as pl
import pytest

import mtcli
from tests.support import SHARED, needs_shared

STUDIES = SHARED / "data" / "studies"
pytestmark = [needs_shared, pytest.mark.long]


def test_related_mice_inflate_a_gwas():
    result = mtcli.ihw(STUDIES / "mouse_gwas.parquet", fold_col="chrom", method="block")
    assert result.summary["inflation"] == pytest.approx(20.5, abs=0.05)
    assert result.failed_checks == ["uninflated"]


def test_airway_gives_the_same_genes_when_it_is_sorted_by_p():
    table = pl.read_csv(STUDIES / "airway_deseq2.tsv.gz", separator="\t", null_values="NA")
    genes = [set(mtcli.ihw(order).table["gene"]) for order in (table, table.sort("pvalue"))]
    assert genes[0] == genes[1]


def test_arthritis_is_informative_of_diabetes_though_it_gains_no_locus():
    options = {"p_col": "pvalue", "covariate_col": "ra_p", "fold_col": "chrom", "threshold": 5e-8}
    notes = str(mtcli.ihw(STUDIES / "t1d_immunochip.parquet", **options).summary["notes"])
    assert "uninformative" not in notes
