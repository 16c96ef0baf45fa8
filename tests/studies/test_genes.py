"""GEUVADIS chromosome 22, against TreeQTL and QTLtools' permutations."""

import polars as pl
import pytest

import mtcli
from tests.studies.test_matrix_eqtl import CIS, LOCATIONS
from tests.support import SHARED, needs_shared

pytestmark = [needs_shared, pytest.mark.long]
STUDIES = SHARED / "data" / "studies"
NORMAL = STUDIES / "geuvadis_chr22_normal.parquet"


@pytest.mark.parametrize(("combine", "genes"), [("simes", 285), ("bonferroni", 260)])
def test_equal_weights(combine, genes):
    assert mtcli.genes(STUDIES / "geuvadis_chr22_cis.parquet", bins=1, combine=combine).discoveries == genes


def test_equal_weights_agree_with_treeqtl():
    theirs = pl.read_csv(SHARED / "reference" / "treeqtl_geuvadis_cis.tsv", separator="\t").sort("family")
    ours = mtcli.genes(CIS, pairs="cis", bins=1, **LOCATIONS).table.sort("gene")
    assert ours.select("gene", "mt_variants").rows() == theirs.select("family", "n_sel").rows()
    # TreeQTL's window leaves out its ends, which costs three genes a test each.
    assert ((ours["mt_p"] / theirs["fam_p"] - 1).abs() > 1e-9).sum() <= 3


@pytest.mark.parametrize(("combine", "least"), [("simes", 335), ("bonferroni", 300)])
def test_learned_weights_beat_the_266_of_permutations(combine, least):
    assert mtcli.genes(NORMAL, combine=combine).discoveries >= least


def test_a_cut_scan_keeps_most_of_the_gain(tmp_path):
    mtcli.censor(NORMAL, at=1e-3, gene_col="phe_id", output=tmp_path / "cut.parquet")
    assert mtcli.genes(tmp_path / "cut.parquet").discoveries >= 310
