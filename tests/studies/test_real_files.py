"""Every real file, against pandas' parse and SciPy's BH, and against R's IHW."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control, gmean

import mtcli
from tests.support import SHARED, needs_shared

pytestmark = [needs_shared, pytest.mark.long]
DATA = SHARED / "data"


def located(study, pairs):
    suffix = ".gz" if study == "geuvadis" else ""
    folder = DATA / "tools" / "matrixeqtl"
    return {"snps": folder / f"{study}_snpsloc.txt{suffix}", "genes": folder / f"{study}_geneloc.txt", "pairs": pairs}


@pytest.mark.parametrize(
    ("name", "p_column", "options", "tests"),
    [
        ("tools/matrixeqtl/geuvadis_p1e-4.cis.txt.gz", "p-value", located("geuvadis", "cis"), 2_742_112),
        ("tools/matrixeqtl/geuvadis_p1e-4.trans.txt.gz", "p-value", located("geuvadis", "trans"), 49_232_768),
        ("tools/matrixeqtl/sample_anova.all.txt", "p-value", located("sample", "all"), 150),
        ("tools/matrixeqtl/sample_demo.cis.txt", "p-value", located("sample", "cis"), 100),
        ("tools/matrixeqtl/sample_fdr.cis.txt", "p-value", located("sample", "cis"), 100),
        ("tools/matrixeqtl/sample_fdr.trans.txt", "p-value", located("sample", "trans"), 50),
        ("tools/matrixeqtl/sample_nofdr.all.txt", "p-value", located("sample", "all"), 150),
        ("tools/plink/mouse_plink19.assoc.gz", "P", {"covariate_col": "BP"}, None),
        ("tools/plink/mouse_plink2.CD8.glm.linear.gz", "P", {}, None),
        ("tools/plink/mouse_plink2_cov.CD8.glm.linear.gz", "P", {"where": "TEST = 'ADD'"}, None),
        ("tools/plink/mouse_plink2_log10.CD8.glm.linear.gz", "LOG10_P", {}, None),
        ("tools/qtltools/nominal_all.txt.gz", 11, {"p_col": "12", "covariate_col": "7"}, None),
        ("tools/regenie/test_bin_out_firth_Y1.regenie", "LOG10P", {}, None),
        ("tools/tensorqtl/geuvadis_8genes.cis_qtl_pairs.chr22.parquet", "pval_nominal", {}, None),
        ("studies/airway_deseq2.tsv.gz", "pvalue", {}, None),
        ("studies/bottomly_deseq2.tsv.gz", "pvalue", {}, None),
        ("studies/estrogen.tsv.gz", "pvalue", {"covariate_col": "ord_high"}, None),
        ("studies/fmri_auditory.tsv.gz", "pvalue", {"categorical": "B_label"}, None),
        ("studies/geuvadis_chr22_cis.parquet", "pval_nominal", {}, None),
        ("studies/gtex_adipose_subcutaneous_chr21.tsv.gz", "pvalue", {}, None),
        ("studies/gwas_bmi_giant_50k.tsv.gz", "pvalue", {"covariate_col": "N"}, None),
        ("studies/microbiome_enigma_ph.tsv.gz", "pvalue", {"covariate_col": "ubiquity"}, None),
        ("studies/mouse_gwas.parquet", "pvalue", {"fold_col": "chrom"}, None),
        ("studies/pasilla_adafdr.tsv.gz", "pvalue", {}, None),
        ("studies/proteomics.tsv.gz", "pvalue", {"covariate_col": "peptides"}, None),
    ],
)
def test_the_baseline_is_scipys(name, p_column, options, tests):
    if name.endswith(".parquet"):
        table = pd.read_parquet(DATA / name)
    else:
        header = None if isinstance(p_column, int) else 0
        table = pd.read_csv(DATA / name, sep="\t" if "studies" in name else r"\s+", header=header)
    p = (table.query("TEST == 'ADD'") if "where" in options else table)[p_column].dropna().to_numpy(float)
    p = 10**-p if "LOG10" in str(p_column) else p
    p = np.append(p, np.ones((tests or len(p)) - len(p), np.float32))
    result = mtcli.ihw(DATA / name, alpha=0.05, **options)
    assert result.tests == len(p)
    if len(p) < 10**7:
        assert result.baseline_discoveries == (false_discovery_control(p) <= 0.05).sum()
    else:  # too many to sort here, and Matrix eQTL's own column is BH
        assert result.baseline_discoveries == (table["FDR"] <= 0.05).sum()


def test_the_default_finds_what_r_finds():
    ratios = []
    for study in pd.read_csv(SHARED / "reference" / "r_ihw.tsv", sep="\t").itertuples():
        (path,) = (DATA / "studies").glob(f"{study.study}.*")
        options = {"covariate_col": study.covariate, "alpha": study.alpha}
        runs = [mtcli.ihw(path, seed=seed + 1, **options) for seed in range(study.seeds)]
        assert (runs[0].tests, runs[0].baseline_discoveries) == (study.tests, study.bh)
        ratios.append(np.mean([run.discoveries for run in runs]) / study.r_ihw_mean)
    assert min(ratios) >= 0.97
    assert gmean(ratios) >= 1.02


@pytest.mark.parametrize(
    ("study", "bound", "in_r"),
    [("bottomly", 1, 1714), ("bottomly", 5, 1737), ("airway", 1, 4505), ("airway", 5, 4886), ("airway", "inf", 4883)],
)
def test_lambda_agrees_with_r(study, bound, in_r):
    """Frozen from IHW 1.26.0, given these bins as a factor, these folds and `lambdas`."""
    table = pd.read_csv(DATA / "studies" / f"{study}_deseq2.tsv.gz", sep="\t").dropna(subset="pvalue")
    table["fold"] = np.arange(1, len(table) + 1) % 5
    breaks = [1, 3, 10, 30, 100, 300, 1000, 3000]
    result = mtcli.ihw(table, alpha=0.1, fold_col="fold", breaks=breaks, lambda_=bound)
    assert result.discoveries == pytest.approx(in_r, rel=0.02)


def test_four_covariates_beat_the_best_published_count_and_noise_costs_little():
    table = pd.read_csv(DATA / "studies" / "gtex_adipose_subcutaneous_chr21.tsv.gz", sep="\t")
    table["noise"] = np.random.default_rng(0).random(len(table))
    four, five = (
        mtcli.ihw(table, alpha=0.01, covariate_col=names, categorical="chromatin_state").discoveries
        for names in (["tss_distance", "aaf", "expression", *extra] for extra in ([], ["noise"]))
    )
    assert four > 1469
    assert five > 0.97 * four
