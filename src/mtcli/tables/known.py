"""What the columns of well-known tools hold. A new tool is a new row of `TOOLS`."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Tool:
    """Names are separated by spaces, and compared by `key`."""

    name: str
    p: str = ""  # in order of preference, where the tool writes several
    neglog10: str = ""
    ln: str = ""
    distance: str = ""
    mean_count: str = ""
    frequency: str = ""
    outcome: str = ""  # effect sizes and statistics: they depend on what the p-value depends on
    adjusted: str = ""
    variant: str = ""  # the two ids of a tested pair
    gene: str = ""
    chromosome: str = ""
    position: str = ""
    bookkeeping: str = ""  # numbers that say nothing about a test's chances


TOOLS = (
    Tool(
        "any",
        p="pvalue pval p pvalues pvals p_raw raw_p raw_pvalue",
        neglog10="neglog10p neglog10_pvalue neglog10_pval minus_log10_p mlog10p mlogp nlog10p log10_pvalue log10_pval",
        ln="ln_p ln_pvalue ln_pval",
        distance="distance dist",
        frequency="maf af",
        outcome="beta b effect effect_size estimate coef stat statistic t z zscore z_stat tvalue zvalue "
        "chi2 se stderr odds_ratio log_or fold_change log2fc lfc",
        adjusted="fdr padj p_adjusted adj_p adj_pvalue qvalue qval q lfdr bonferroni",
        chromosome="chr chrom chromosome",
        position="pos position bp",
        bookkeeping="id index row start end fold rank is_alt unnamed:0",
    ),
    Tool(
        "Matrix eQTL",
        p="p-value",
        outcome="beta t-stat F-test statistic",
        adjusted="FDR",
        variant="SNP snps",
        gene="gene",
    ),
    Tool(
        "tensorQTL, FastQTL, GTEx",
        p="pval_nominal",
        distance="tss_distance start_distance",
        outcome="slope slope_se b_se b_g b_i b_gi pval_g pval_i pval_gi pval_beta pval_perm",
        variant="variant_id",
        gene="phenotype_id gene_id",
    ),
    Tool(
        "QTLtools",
        p="nom_pval",
        distance="dist_phe_var",
        outcome="r_squared slope slope_se best_hit",
        variant="var_id",
        gene="phe_id",
    ),
    Tool("eQTL Catalogue", p="pvalue", outcome="beta se", variant="variant rsid", gene="molecular_trait_id"),
    Tool(
        "PLINK",
        p="P",
        neglog10="LOG10_P NEG_LOG10_P",
        frequency="A1_FREQ",
        outcome="F_A F_U CHISQ OR BETA SE STAT T_STAT Z_STAT LOG(OR)_SE L95 U95 R2 A1_CASE_FREQ A1_CTRL_FREQ",
    ),
    Tool("REGENIE", neglog10="LOG10P", frequency="A1FREQ", outcome="BETA SE CHISQ", position="GENPOS"),
    Tool(
        "GWAS-SSF",
        p="p_value",
        neglog10="neg_log_10_p_value",
        frequency="effect_allele_frequency",
        outcome="beta odds_ratio hazard_ratio standard_error ci_lower ci_upper",
        position="base_pair_location",
    ),
    Tool("SAIGE", p="p.value", frequency="AF_Allele2", outcome="BETA SE Tstat p.value.NA AF_case AF_ctrl"),
    Tool(
        "BOLT-LMM",
        p="P_BOLT_LMM P_BOLT_LMM_INF",
        outcome="CHISQ_LINREG P_LINREG CHISQ_BOLT_LMM CHISQ_BOLT_LMM_INF",
    ),
    Tool("DESeq2", p="pvalue", mean_count="baseMean", outcome="log2FoldChange lfcSE stat", adjusted="padj"),
    Tool("edgeR", p="PValue", mean_count="logCPM", outcome="logFC LR F", adjusted="FDR"),
    Tool("limma", p="P.Value", mean_count="AveExpr", outcome="logFC t B", adjusted="adj.P.Val"),
    Tool("mtcli", outcome="mt_weight mt_rejected", adjusted="mt_padj mt_lfdr", bookkeeping="mt_fold mt_bin"),
)


def key(name: str) -> str:
    """A name without case and punctuation: `P.Value`, `p-value` and `pvalue` are one name."""
    return re.sub(r"[\s#._\-()]", "", name.casefold())


def _keys(*roles: str) -> tuple[str, ...]:
    return tuple(key(name) for role in roles for tool in TOOLS for name in getattr(tool, role).split())


P_SCALES = {name: scale for scale in ("p", "neglog10", "ln") for name in _keys(scale)}
OUTCOMES = _keys("outcome")
ADJUSTED = _keys("adjusted")
VARIANT_IDS = _keys("variant")
GENE_IDS = _keys("gene")
CHROMOSOMES = _keys("chromosome")
POSITIONS = _keys("position")
BOOKKEEPING = _keys("bookkeeping", "chromosome", "position", "variant", "gene")
COVARIATES = ("covariate", *_keys("distance", "mean_count", "frequency"))  # best first
# A p-value column, and those of the same tool that it is preferred to.
PREFERRED = {key(names[0]): {key(name) for name in names[1:]} for tool in TOOLS[1:] if (names := tool.p.split())}

MISSING_LABELS = ("", "NA", "#NA", "NaN", "nan", ".", "#N/A", "N/A", "<NA>", "NULL")
MISSING_NUMBERS = (*MISSING_LABELS, "na", "n/a", "null", "None", "\\N")
# Beside one of these, a column called TEST names a term of the regression.
BESIDE_PLINK_TEST = ("A1", "ALLELE1", "OBS_CT", "NMISS", "CHROM", "CHR", "ID", "SNP")
