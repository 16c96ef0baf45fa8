"""The GEUVADIS scan, against Matrix eQTL's own numbers."""

import polars as pl
import pytest

import mtcli
from tests.support import SHARED, needs_shared

pytestmark = [needs_shared, pytest.mark.long]
FOLDER = SHARED / "data" / "tools" / "matrixeqtl"
CIS, TRANS = (FOLDER / f"geuvadis_p1e-4.{kind}.txt.gz" for kind in ("cis", "trans"))
LOCATIONS = {"snps": FOLDER / "geuvadis_snpsloc.txt.gz", "genes": FOLDER / "geuvadis_geneloc.txt"}


@pytest.mark.parametrize(
    ("files", "pairs", "tests", "baseline", "least"),
    [
        ([CIS], "cis", 2_742_112, 35_727, 39_000),
        ([TRANS], "trans", 49_232_768, 40, 30),
        ([CIS, TRANS], "all", 51_974_880, 28_259, 38_000),
    ],
)
def test_totals_and_discoveries(files, pairs, tests, baseline, least):
    result = mtcli.ihw(files, pairs=pairs, method="by", alpha=0.01, **LOCATIONS)
    assert (result.tests, result.summary["tests_implied"], result.baseline_discoveries) == (tests, tests, baseline)
    assert result.discoveries >= least


def test_bh_reaches_the_cut():
    assert any("reached the cut" in warning for warning in mtcli.ihw(CIS, pairs="cis", **LOCATIONS).warnings)


def test_shards_find_what_the_whole_scan_finds(tmp_path):
    whole = pl.read_parquet(SHARED / "data" / "studies" / "geuvadis_chr22_cis.parquet")
    for number, part in enumerate(whole.iter_slices(700_000)):
        mtcli.censor(part, at=0.01, fold_col="phenotype_id", output=tmp_path / f"{number}.parquet")
    expected, found = (mtcli.ihw(data, fold_col="phenotype_id", method="by", alpha=0.01) for data in (whole, tmp_path))
    assert (found.tests, found.baseline_discoveries) == (expected.tests, expected.baseline_discoveries)
    assert found.discoveries == pytest.approx(expected.discoveries, rel=0.01)


def test_adjust_reproduces_the_fdr_column():
    table = mtcli.adjust(CIS, tests=2_742_112, all=True).table
    assert (table["mt_padj"] / table["FDR"].cast(float) - 1).abs().max() < 1e-9
