"""What the columns of well-known tools hold. A new tool is a new row of `PROFILES`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Profile:
    """A tool's column names, separated by spaces and compared without case or punctuation.

    `meanings.Meaning` says what each field means. A profile without a `signature` applies to any table. One with
    a signature applies where each of its words, or one of the word's alternatives (a/b), is a column.
    It overrules the others, and those with a signature that come after it.
    """

    tool: str
    signature: str = ""
    needs_row_for_each_gene: bool = False  # where a table of all pairs has the same columns
    holds_only_significant_pairs: bool = False
    p: str = ""  # in order of preference, where the tool writes several
    neglog10: str = ""
    log10: str = ""
    ln: str = ""
    p_expression: str = ""  # where no one column holds the p-value
    ln_if_negative: bool = False
    adjusted: str = ""
    bh_of_all: str = ""
    other_adjusted: str = ""
    z: str = ""
    verdict: str = ""
    statistic: str = ""
    effect: str = ""
    one_arm: str = ""
    winner: str = ""
    covariate: str = ""
    distance: str = ""
    mean_count: str = ""
    frequency: str = ""
    size: str = ""
    quality: str = ""
    variant: str = ""
    gene: str = ""
    chromosome: str = ""
    position: str = ""
    model_term: str = ""
    kind_of_test: str = ""
    status: str = ""
    unreliable: str = ""
    contrast: str = ""
    bookkeeping: str = ""
    # What --permutations reads of a permutation pass, beside `p`, `gene` and `size`. These give a column no meaning.
    beta_shapes: str = ""
    best_p: str = ""
    permuted_group: str = ""  # of phenotypes that were permuted together
    permuted_group_size: str = ""


ANY_TOOL = Profile(
    "any",
    p="pvalue pval p pvalues pvals p_raw raw_p raw_pvalue",
    neglog10="neglog10p neglog10_pvalue neglog10_pval minus_log10_p mlog10p mlogp nlog10p log10_pvalue log10_pval "
    "neg_log_pvalue",
    ln="ln_p ln_pvalue ln_pval",
    adjusted="fdr padj p_adjusted adj_p adj_pvalue qvalue qval q bh bonferroni",
    z="z zscore z_stat zvalue",
    statistic="stat statistic t tvalue chi2 se stderr",
    effect="beta b effect effect_size estimate coef odds_ratio log_or fold_change log2fc lfc",
    covariate="covariate",
    distance="distance dist",
    frequency="maf af eaf",
    chromosome="chr chrom chromosome",
    position="pos position bp",
    kind_of_test="term component coefficient parameter test",
    bookkeeping="id index row start end fold rank is_alt unnamed:0 stop begin column_1 ref alt",
)
MATRIX_EQTL = Profile("Matrix eQTL", signature="SNP/snps gene/gene_id", bh_of_all="FDR")

PROFILES = (
    ANY_TOOL,
    Profile(
        "eigenMT",
        signature="BF TESTS",
        p="BF",
        other_adjusted="FDR",
        winner="p-value pval_nominal tss_distance start_distance maf af",
        size="TESTS",
        bookkeeping="SNP snps variant_id",
    ),
    MATRIX_EQTL,
    Profile("Matrix eQTL", p="p-value", statistic="t-stat F-test", variant="SNP snps", gene="gene"),
    Profile(
        "tensorQTL, FastQTL, GTEx",
        p="pval_nominal",
        statistic="slope_se b_se",
        effect="slope b_g b_i b_gi",
        distance="tss_distance start_distance",
        variant="variant_id",
        gene="phenotype_id gene_id",
    ),
    Profile(
        "QTLtools",
        p="nom_pval",
        statistic="r_squared",
        winner="best_hit",
        distance="dist_phe_var",
        variant="var_id",
        gene="phe_id",
        chromosome="phe_chr",
        position="phe_from",
    ),
    Profile("eQTL Catalogue", p="pvalue", variant="variant rsid", gene="molecular_trait_id"),
    Profile("eQTL Catalogue", signature="molecular_trait_id r2 ma_samples/median_tpm", quality="r2"),
    Profile(
        "limix, best variants",
        signature="feature_id empirical_feature_p_value",
        needs_row_for_each_gene=True,
        p="empirical_feature_p_value",
        winner="p_value snp_position call_rate maf hwe_p",
        gene="feature_id",
        chromosome="feature_chromosome",
        bookkeeping="snp_id alpha_param beta_param",
    ),
    Profile(
        "limix, all pairs",
        signature="feature_id empirical_feature_p_value",
        other_adjusted="empirical_feature_p_value",
        variant="snp_id",
        gene="feature_id",
        chromosome="snp_chromosome",
        position="snp_position",
    ),
    Profile("SAIGE-QTL, genes", signature="ACAT_p top_pval", p="ACAT_p", winner="top_pval", bookkeeping="top_MarkerID"),
    Profile(
        "PLINK",
        p="P",
        neglog10="LOG10_P NEG_LOG10_P",
        statistic="CHISQ T_STAT LOG(OR)_SE R2",
        effect="F_A F_U OR L95 U95 A1_CASE_FREQ A1_CTRL_FREQ",
        frequency="A1_FREQ",
    ),
    Profile("PLINK", signature="TEST A1/ALLELE1/OBS_CT/NMISS/CHROM/CHR/ID/SNP", model_term="TEST"),
    Profile("PLINK", signature="C_A C_U", one_arm="C_A C_U"),
    Profile("REGENIE", neglog10="LOG10P", frequency="A1FREQ", position="GENPOS"),
    Profile("REGENIE", signature="GENPOS ALLELE0", quality="INFO", position="GENPOS", model_term="TEST"),
    Profile(
        "GWAS-SSF",
        p="p_value",
        neglog10="neg_log_10_p_value",
        statistic="standard_error",
        effect="hazard_ratio ci_lower ci_upper",
        frequency="effect_allele_frequency",
        position="base_pair_location",
    ),
    Profile("SAIGE", p="p.value", statistic="Tstat p.value.NA", effect="AF_case AF_ctrl", frequency="AF_Allele2"),
    Profile(
        "BOLT-LMM",
        p="P_BOLT_LMM P_BOLT_LMM_INF",
        statistic="CHISQ_LINREG P_LINREG CHISQ_BOLT_LMM CHISQ_BOLT_LMM_INF",
    ),
    Profile("DESeq2", p="pvalue", statistic="lfcSE", effect="log2FoldChange", mean_count="baseMean"),
    Profile("edgeR", p="PValue", statistic="LR F", effect="logFC", mean_count="logCPM"),
    Profile("limma", p="P.Value", adjusted="adj.P.Val", effect="logFC", mean_count="AveExpr"),
    Profile("DEqMS", signature="sca.P.Value", p="sca.P.Value P.Value", adjusted="sca.adj.pval", size="count"),
    Profile(
        "MAST", signature="primerid component", p="Pr(>Chisq) Pr..Chisq.", effect="ci.hi ci.lo", model_term="component"
    ),
    Profile(
        "tensorQTL and GTEx, significant pairs",
        signature="min_pval_nominal pval_nominal_threshold",
        holds_only_significant_pairs=True,
        p="pval_nominal",
        statistic="pval_nominal_threshold pval_beta",
        winner="min_pval_nominal",
        distance="tss_distance start_distance",
        frequency="maf af",
        variant="variant_id",
    ),
    # In a permutation pass a row is a gene, and its nominal p-value is the least of thousands.
    Profile(
        "tensorQTL and FastQTL, permutations",
        signature="pval_beta/pval_perm pval_nominal",
        p="pval_beta pval_perm",
        statistic="pval_nominal_threshold",
        winner="pval_nominal pval_true_df tss_distance start_distance end_distance maf af ma_samples ma_count "
        "minor_allele_samples minor_allele_count num_alt_per_site ref_factor variant_pos log2_aFC_lower log2_aFC_upper",
        size="num_var",
        gene="phenotype_id gene_id",
        bookkeeping="variant_id beta_shape1 beta_shape2 true_df",
        beta_shapes="beta_shape1 beta_shape2",
        best_p="pval_nominal",
        permuted_group="group_id",
        permuted_group_size="group_size",
    ),
    Profile(
        "FastQTL 2, permutations",
        signature="bpval/ppval npval",
        p="bpval ppval",
        winner="npval dist",
        size="nvar",
        gene="pid",
        bookkeeping="sid shape1 shape2 dummy",
        beta_shapes="shape1 shape2",
        best_p="npval",
    ),
    Profile(
        "QTLtools, permutations",
        signature="adj_beta_pval/adj_emp_pval",
        p="adj_beta_pval adj_emp_pval",
        winner="nom_pval dist_phe_var var_from var_to",
        size="n_var_in_cis",
        gene="phe_id",
        bookkeeping="var_id dof1 dof2 bml1 bml2",
        beta_shapes="bml1 bml2",
        best_p="nom_pval",
        permuted_group="grp_id",
        permuted_group_size="n_phe_in_grp",
    ),
    Profile(
        "eQTL Catalogue, permutations",
        signature="p_beta/p_perm pvalue",
        p="p_beta p_perm",
        winner="pvalue position",
        size="n_variants",
        bookkeeping="variant",
    ),
    Profile(
        "PLINK --adjust",
        signature="UNADJ/LOG10_UNADJ/NEG_LOG10_UNADJ",
        p="UNADJ",
        neglog10="LOG10_UNADJ NEG_LOG10_UNADJ",
        adjusted="FDR_BH BONF HOLM FDR_BY",
        other_adjusted="SIDAK_SS SIDAK_SD LOG10_HOLM NEG_LOG10_HOLM",
        statistic="GC QQ LOG10_GC NEG_LOG10_GC LOG10_QQ NEG_LOG10_QQ",
    ),
    Profile(
        "GEMMA",
        signature="p_wald/p_lrt/p_score",
        p="p_wald p_lrt p_score",
        statistic="logl_H1 l_remle l_mle",
        variant="rs",
        position="ps",
    ),
    Profile("GCTA", signature="A1 A2 Freq/AF1", statistic="P_noSPA SE_T CONVERGE", frequency="Freq AF1"),
    Profile(
        "GCTA-COJO", signature="refA pC/pJ", p="pC pJ", statistic="p n bC_se bJ_se", effect="bC bJ", frequency="freq"
    ),
    Profile(
        "METAL",
        signature="MarkerName Allele1",
        log10="log(P)",
        statistic="HetISq HetChiSq Direction",
        frequency="Freq1",
        size="Weight",
        variant="MarkerName",
    ),
    Profile("RAREMETAL", signature="POOLED_ALT_AF", effect="H2", frequency="POOLED_ALT_AF"),
    Profile("RAREMETAL, VT", signature="GROUPNAME MAF_CUTOFF", winner="MAF_CUTOFF NUM_VAR AVG_AF MIN_AF MAX_AF"),
    Profile(
        "RAREMETAL, groups",
        signature="GROUPNAME NUM_VAR",
        p="PVALUE PVALUE_DAVIES PVALUE_LIU",
        statistic="STATISTICS",
        size="NUM_VAR",
    ),
    Profile(
        "EPACTS",
        signature="MARKER_ID BEGIN",
        statistic="SCORE STATRHO",
        size="NUM_PASS_VARS",
        variant="MARKER_ID",
        position="BEGIN",
    ),
    Profile("MAGMA", signature="NSNPS/NGENES", statistic="NPERM", size="NSNPS NGENES"),
    Profile("FinnGen", signature="sebeta", statistic="sebeta", frequency="af_alt", variant="rsids"),
    Profile(
        "Pan-UKB",
        signature="ref alt neglog10_pval_meta/pval_meta/low_confidence_EUR",
        p="pval_meta_hq pval_meta",
        neglog10="neglog10_pval_meta_hq neglog10_pval_meta",
        ln_if_negative=True,
        frequency="af_meta_hq af_meta af_EUR",
        # Each flags one population's test, and not the meta-analysis.
        quality="low_confidence_AFR low_confidence_AMR low_confidence_CSA low_confidence_EAS low_confidence_EUR "
        "low_confidence_MID",
    ),
    Profile(
        "the Neale lab's GWAS",
        signature="low_confidence_variant ytx",
        statistic="ytx",
        frequency="minor_AF",
        quality="expected_case_minor_AC",
        unreliable="low_confidence_variant",
    ),
    Profile(
        "LDSC, genetic correlations",
        signature="p1 p2 rg",
        effect="rg",
        statistic="gcov_int gcov_int_se",
        bookkeeping="p1 p2",
    ),
    Profile("GWAS-VCF", signature="CHROM POS FORMAT", neglog10="LP", z="EZ", effect="ES", bookkeeping="QUAL"),
    Profile(
        "Open Targets",
        signature="pValueMantissa pValueExponent",
        p_expression="pValueMantissa * pow(10, pValueExponent)",
        statistic="pValueMantissa pValueExponent",
        frequency="effectAlleleFrequencyFromSource",
    ),
    Profile(
        "Open Targets Genetics",
        signature="pval_mantissa pval_exponent",
        p_expression="pval_mantissa * pow(10, pval_exponent)",
        statistic="pval_mantissa pval_exponent",
    ),
    Profile("Seurat", signature="p_val_adj", effect="avg_log2FC avg_logFC avg_diff pct.1 pct.2", contrast="cluster"),
    Profile(
        "scanpy",
        signature="pvals_adj",
        statistic="scores",
        effect="logfoldchanges pct_nz_group pct_nz_reference",
        contrast="group",
    ),
    Profile(
        "Cuffdiff", signature="test_id status", effect="value_1 value_2 log2(fold_change) sqrt(JS)", status="status"
    ),
    Profile("LeafCutter", signature="loglr cluster", statistic="loglr", size="df"),
    Profile(
        "rMATS",
        signature="IncLevelDifference",
        effect="IncLevel1 IncLevel2 IncLevelDifference IJC_SAMPLE_1 SJC_SAMPLE_1 IJC_SAMPLE_2 SJC_SAMPLE_2",
        bookkeeping="ID_2 exonStart_0base exonEnd upstreamES upstreamEE downstreamES downstreamEE",
    ),
    Profile(
        "MAGeCK, genes",
        signature="neg|p-value pos|p-value",
        statistic="neg|score pos|score neg|rank pos|rank neg|goodsgrna pos|goodsgrna",
        size="num",
    ),
    Profile(
        "MAGeCK, guides",
        signature="sgrna p.twosided",
        p="p.twosided",
        statistic="p.low p.high score control_var adj_var high_in_treatment",
        effect="control_count treatment_count control_mean treat_mean",
    ),
    Profile("sleuth", signature="target_id mean_obs", statistic="rss", mean_count="mean_obs"),
    Profile("fgsea", signature="pathway NES", statistic="log2err nMoreExtreme", size="size"),
    Profile("Enrichr", signature="Term Overlap", effect="Overlap Combined_Score", bookkeeping="Term"),
    Profile(
        "ALDEx2",
        signature="rab.all diff.btw",
        p="we.ep wi.ep",
        adjusted="we.eBH wi.eBH",
        effect="diff.btw diff.win overlap",
    ),
    Profile("clusterProfiler", signature="GeneRatio BgRatio", effect="Count GeneRatio RichFactor"),
    Profile("MACS", signature="pileup fold_enrichment", effect="length pileup"),
    Profile("SMR", signature="p_SMR", p="p_SMR", statistic="p_GWAS b_GWAS b_SMR"),
    Profile("FUSION", signature="TWAS.P", p="TWAS.P", position="P0 P1"),
    Profile(
        "mtcli",
        other_adjusted="mt_padj mt_lfdr mt_pweighted",
        statistic="mt_weight mt_rejected mt_p mt_variants",
        bookkeeping="mt_fold mt_bin mtcli_row mtcli_input_row",
    ),
)
