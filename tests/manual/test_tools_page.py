"""Each command in the table of tools runs on a table with that tool's columns, and tests the right one."""

import gzip
import re
import shlex

import numpy as np
import polars as pl
import pytest
from scipy.stats import false_discovery_control

from tests.manual.pages import unpack_tutorial
from tests.study.advice import run
from tests.support import ROOT

ROWS = 1200
RNG = np.random.default_rng(0)
P = RNG.random(ROWS) ** np.where(RNG.random(ROWS) < 0.1, 12, 1)
ROW = np.arange(ROWS)
CHROMOSOME = ROW // 300 + 1
# After = a column says what it holds. Other columns hold fractions.
VALUES = {
    "p": P,
    "log": -np.log10(P),
    "adj": false_discovery_control(P),
    "mantissa": P / 10 ** np.floor(np.log10(P)),
    "exponent": np.floor(np.log10(P)),
    "best": P / RNG.integers(50, 500, ROWS),
    "chr": CHROMOSOME,
    "pos": ROW * 10**5,
    "id": [f"x{row}" for row in ROW],
    "gene": [f"g{row // 30}" for row in ROW],
    "snp_": [f"chr{chromosome}_{row}_A_G" for chromosome, row in zip(CHROMOSOME, ROW, strict=True)],
    "snp:": [f"{chromosome}:{row}:A:G" for chromosome, row in zip(CHROMOSOME, ROW, strict=True)],
    "count": RNG.integers(5, 500, ROWS),
}
GWAS_VCF = "#CHROM=chr POS=pos ID=id REF=A ALT=G QUAL=. FILTER=PASS INFO=. FORMAT=LP:AF trait=vcf"
VALUES["vcf"] = [f"{log}:{RNG.random()}" for log in VALUES["log"]]
PERMUTED = "num_var=count variant_id=snp_ tss_distance=count pval_nominal=best pval_beta=p"
PLINK_2 = "#CHROM=chr POS=pos ID=id REF=A ALT=G A1=G TEST=ADD OBS_CT=900 BETA SE T_STAT P=p"
PAN_UKB = "chr=chr pos=pos ref=A alt=G beta_meta neglog10_pval_meta=log low_confidence_EUR=true"
LIMIX = "snp_id=id beta beta_se snp_chromosome=chr snp_position=pos maf"
LAYOUTS = {
    "tensorQTL cis": "phenotype_id=gene variant_id=snp_ start_distance=count af pval_nominal=p slope",
    "tensorQTL trans": "variant_id=snp_ phenotype_id=gene pval=p b b_se af",
    "GTEx": "gene_id=gene variant_id=snp_ tss_distance=count maf pval_nominal=p slope slope_se",
    "FastQTL": "gene_id=gene variant_id=snp_ tss_distance=count pval_nominal=p slope",
    "QTLtools nominal": "phe_id=gene phe_chr=chr dist_phe_var=count var_id=id nom_pval=p r_squared slope",
    "eQTL Catalogue": "molecular_trait_id=gene chromosome=chr position=pos variant=snp_ ma_samples=count maf pvalue=p "
    "beta r2 rsid=id",
    "limix, all pairs": f"feature_id=gene p_value=p empirical_feature_p_value {LIMIX}",
    "limix, best variants": f"feature_id=id p_value=best empirical_feature_p_value=p {LIMIX}",
    "tensorQTL permutations": f"phenotype_id=id {PERMUTED}",
    "FastQTL permutations": f"gene_id=id {PERMUTED}",
    "QTLtools permutations": "phe_id=id n_var_in_cis=count var_id=snp_ nom_pval=best adj_beta_pval=p",
    "eQTL Catalogue permutations": "molecular_trait_id=id n_variants=count variant=snp_ pvalue=best p_beta=p",
    "SAIGE-QTL": "gene=id ACAT_p=p top_MarkerID=snp: top_pval=best",
    "eigenMT": "SNP=snp_ gene=id beta t-stat p-value=best FDR BF=p TESTS=count",
    "PLINK 2 with `A1_FREQ`": f"{PLINK_2} A1_FREQ",
    "PLINK 2 without it": PLINK_2,
    "PLINK 1.9": "CHR=chr SNP=id BP=pos A1=A F_A F_U A2=G CHISQ P=p OR",
    "PLINK `--adjust`": "#CHROM=chr ID=id LOG10_UNADJ=log LOG10_GC LOG10_BONF LOG10_HOLM LOG10_FDR_BH",
    "REGENIE": "CHROM=chr GENPOS=pos ID=id ALLELE0=A ALLELE1=G A1FREQ INFO TEST=ADD BETA SE CHISQ LOG10P=log",
    "RAREMETAL": "#CHROM=chr POS=pos POOLED_ALT_AF EFFECT_SIZE H2 PVALUE=p",
    "EPACTS": "#CHROM=chr BEGIN=pos END=pos MARKER_ID=id MAF PVALUE=p SCORE",
    "FinnGen": "#chrom=chr pos=pos rsids=id pval=p mlogp=log beta sebeta af_alt af_alt_cases af_alt_controls",
    "GWAS-VCF": GWAS_VCF,
    "SAIGE": "CHR=chr POS=pos MarkerID=id AF_Allele2 BETA SE Tstat p.value=p p.value.NA N_case_het=count",
    "BOLT-LMM": "SNP=id CHR=chr BP=pos GENPOS ALLELE1=A ALLELE0=G A1FREQ BETA SE P_BOLT_LMM_INF P_BOLT_LMM=p",
    "GEMMA": "chr=chr rs=id ps=pos af beta se p_wald=p p_lrt p_score",
    "GCTA": "Chr=chr SNP=id bp=pos A1=A A2=G Freq b se p=p",
    "MAGMA": "GENE=id CHR=chr START=pos NSNPS=count ZSTAT P=p",
    "Pan-UKB quantitative traits": f"{PAN_UKB} af_meta",
    "Pan-UKB binary traits": f"{PAN_UKB} af_cases_meta af_controls_meta",
    "the Neale lab": "variant=snp: minor_AF low_confidence_variant=false AC=count ytx beta se tstat pval=p",
    "GWAS-SSF": "chromosome=chr base_pair_location=pos beta standard_error effect_allele_frequency p_value=p",
    "Open Targets": "chromosome=chr position=pos pValueMantissa=mantissa pValueExponent=exponent "
    "effectAlleleFrequencyFromSource",
    "METAL": "MarkerName=id Allele1=a Allele2=g Freq1 Effect StdErr P-value=p",
    "SMR": "probeID=id b_GWAS p_GWAS b_SMR p_SMR=p p_HEIDI",
    "FUSION": "ID=id CHR=chr P0=pos P1=pos TWAS.Z TWAS.P=p",
    "S-PrediXcan": "gene=id zscore effect_size pvalue=p pred_perf_r2 pred_perf_pval",
    "SAIGE-GENE": "Region=id Pvalue=p Pvalue_Burden Pvalue_SKAT BETA_Burden",
    "LDSC": "p1=height p2=id rg se z p=p h2_obs",
    "DESeq2": "gene=id baseMean=count log2FoldChange lfcSE stat pvalue=p padj=adj",
    "edgeR": "gene=id logFC logCPM F PValue=p FDR=adj",
    "limma": "gene=id logFC AveExpr t P.Value=p adj.P.Val=adj B",
    "sleuth": "target_id=id pval=p qval=adj test_stat rss mean_obs",
    "muscat": "gene=id cluster_id=B logFC logCPM F p_val=p p_adj.loc=adj",
    "DEqMS": "logFC AveExpr t P.Value B gene=id count=count sca.t sca.P.Value=p sca.adj.pval=adj",
    "MAST": "primerid=id component=H contrast=group Pr(>Chisq)=p ci.hi ci.lo coef z",
    "ALDEx2": "taxon=id rab.all diff.btw effect overlap we.ep=p we.eBH=adj wi.ep",
    "Seurat": "gene=id p_val=p avg_log2FC pct.1 pct.2 p_val_adj=adj",
    "scanpy": "names=id scores logfoldchanges pvals=p pvals_adj=adj",
    "Cuffdiff": "test_id=id status=OK value_1 value_2 log2(fold_change) p_value=p q_value=adj",
    "LeafCutter": "cluster=id loglr df=count p=p p.adjust=adj",
    "fgsea": "pathway=id pval=p padj=adj ES NES nMoreExtreme=count size=count",
    "rMATS": "ID=id PValue=p FDR=adj IncLevel1 IncLevelDifference",
    "methylKit": "chr=chr start=pos end=pos pvalue=p qvalue=adj meth.diff",
    "MSstats": "Protein=id log2FC SE Tvalue DF=count pvalue=p adj.pvalue=adj",
    "Perseus": "Protein_IDs=id -Log_Student's_T-test_p-value=log Student's_T-test_Difference",
    "MAGeCK": "id=id num=count neg|score neg|p-value=p neg|fdr=adj pos|score pos|p-value",
}


def commands_of_the_page():
    for tools, command in re.findall(r"^\| (.+?) \| `mtcli (.+?)` \|", (ROOT / "docs/tools.md").read_text(), re.M):
        for tool in [tools] if tools in LAYOUTS else tools.split(", "):
            yield pytest.param(
                tool, shlex.split(command.replace("\\|", "|").replace("--tests N", "--tests 1e5")), id=tool
            )


def table_of(layout):
    columns = {}
    for word in layout.split():
        name, _, kind = word.partition("=")
        columns[name] = VALUES.get(kind, [kind] * ROWS) if kind else RNG.random(ROWS)
    return pl.DataFrame(columns)


def save(table, name, folder):
    """A name with a star stands for several files."""
    for number, part in enumerate(table.iter_slices(300 if "*" in name else ROWS)):
        path = folder / name.replace("*", str(number))
        text = part.write_csv(separator="\t").encode()
        if name.endswith(".parquet"):
            part.write_parquet(path)
        else:
            path.write_bytes(gzip.compress(text) if name.endswith(".gz") else text)


@pytest.mark.parametrize(("tool", "command"), list(commands_of_the_page()))
def test_the_command_runs(tool, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if tool == "Matrix eQTL":
        unpack_tutorial(tmp_path)
    else:
        save(table_of(LAYOUTS[tool]), command[1], tmp_path)
    result = run(*command)
    assert (result.failed_checks, result.discoveries > 0) == ([], True)
    if tool not in ("Matrix eQTL", "tensorQTL trans"):
        summary = result.summary
        expected = false_discovery_control(P, method=summary["baseline_method"]) <= summary["alpha"]
        assert result.baseline_discoveries == expected.sum()
        assert [warning for warning in result.warnings if not warning.startswith("λ")] == []
    if command[0] == "ihw" and "=gene" in LAYOUTS.get(tool, ""):
        assert run("genes", *command[1:-2]).summary["genes"] == ROWS // 30
