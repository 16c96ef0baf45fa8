"""What a column holds, guessed from the words in its name, for names that no profile lists."""

import re

from mtcli.study.columns.meanings import Meaning
from mtcli.tables.columns import plain_name

# An acronym, a capitalised or small word, each with its digits: avg_log2FC is avg, log2, fc.
# A histone mark is one word, as the end of H3K27ac would be taken for an allele count.
_WORD = re.compile(r"[Hh]\d[A-Ba-b]?[Kk]\d+(?i:ac|me\d?)|[A-Z]+(?![a-z])\d*|[A-Z]?[a-z]+\d*|\d+")
_LOG_P = re.compile(r"(neg|minus|m|n)?(log|ln)p")
_P_VALUE = re.compile(r"pval|^pv$|log10p$|^pr>?\|?(t|z|f|chi|chisq)\|?$")  # the last is R's Pr(>|t|)
_LOGARITHM = re.compile(r"log(10)?(of)?(adj|raw)?[pq]")
_RAW = frozenset("raw nominal nom unadj unadjusted uncorrected uncorr unc".split())
_OF_A_TEST = _RAW | frozenset("wald lrt lr score meta perm permutation emp empirical beta exact fisher assoc".split())
_OF_ANOTHER_QUESTION = frozenset("hwe hw het heterogeneity miss missing missingness heidi shapiro levene".split())
_ADJUSTING = frozenset("adj adjust adjusted ajusted corrected bh by holm hochberg fwe".split())
_ADJUSTED = re.compile(r"fdr|fwer|bonf|sidak|padj|adjp|^p(val(ue)?)?corr$|qval|benjamini")
_LOCAL = re.compile(r"lfdr|localfdr|locfdr|lfsr|svalue")
_EFFECT = frozenset(
    "beta betas fc lfc diff difference delta rho cor corr correlation nes slope coef coefficient estimate or hr "
    "odds es smd lor".split()
)
_EFFECT_WITHIN = re.compile(r"log\d*fc|foldchange|log\d*ratio|effectsize|oddsratio|hazardratio|foldenrich|^effect$")
_STATISTIC = frozenset("stat stats statistic t z zscore chisq chi2 lod loglr llr lrt wald h2 se stderr bf".split())
_STATISTIC_WITHIN = re.compile(r"[tzf]stat|teststat|chisq|log\d*lr|log\d*bf|[tzf]value$")
_VERDICT = frozenset("signif significant significance rejected".split())
_OVER_ALL_SAMPLES = frozenset("mean avg ave average median".split())
# A frequency or level in one arm of the comparison gives the effect away.
_ONE_ARM = frozenset("case cases ctrl ctrls control controls treated treatment aff unaff affected unaffected".split())
_PER_ARM = _OVER_ALL_SAMPLES | frozenset("af maf freq frequency".split())
_GENOTYPE_COUNT = frozenset("a1 a2 ac mac het hom alt ref carrier carriers".split())
_UNRELIABLE = re.compile(r"low(conf|qual)|unreliable")
_LEAST = frozenset("top best lead min minimum smallest".split())
_GREATEST = frozenset("max maximum worst largest".split())
_GENE = frozenset("gene feature phenotype pheno phe trait probe transcript protein peak cpg ensg".split())
_VARIANT = frozenset("snp snps variant var marker rsid".split())
# What is measured over all samples, or not on the samples at all. A safe name has no other word.
_SAFE = frozenset(
    "n nobs obs nmiss size length len maf af eaf aaf caf mac freq frequency abun abundance expression expr tpm cpm "
    "prevalence ubiquity depth coverage distance dist peptides psms gc info".split()
)
_BESIDE_SAFE = _OVER_ALL_SAMPLES | frozenset(
    "log log2 log10 num number of ct total overall all sample samples effective eff minor allele gene set term "
    "content read present hapmap gnomad".split()
)
# Words that say what kind of number a column is, and not what was tested.
_KIND = _ADJUSTING | _RAW | frozenset("p q pv val vals value values log log10 log10p m minus bonferroni".split())
_Z = frozenset("z zscore zstat zvalue chisq chi2".split())
_OF_ANY_Z = _Z | _KIND | _OF_A_TEST | _STATISTIC | frozenset("abs absolute signed test sq squared".split())
_SUSPECT = re.compile(
    r"adj|beta|effect|stat(?![eu])|score|coef|^abs|(^|[^a-z])(p|ci|lower|upper)([^a-z]|$)", re.IGNORECASE
)


def words(name: str) -> set[str]:
    return {word.casefold() for word in _WORD.findall(name)}


def guess(name: str) -> Meaning | None:
    name_words = words(name)
    plain = plain_name(name)
    is_p = _has_p_value(name_words, plain) or "p" in name_words
    if _LOCAL.search(plain):
        return Meaning.OTHER_ADJUSTED
    is_adjusted = _ADJUSTED.search(plain) or (is_p and name_words & _ADJUSTING)
    if is_adjusted and name_words.isdisjoint(_RAW):
        if "log" in plain:
            return Meaning.OTHER_ADJUSTED
        return Meaning.ADJUSTED
    if is_p:
        return _kind_of_p(name_words, plain)
    if _UNRELIABLE.search(plain):
        return Meaning.UNRELIABLE
    if name_words & _VERDICT:
        return Meaning.VERDICT
    if name_words & _STATISTIC or _STATISTIC_WITHIN.search(plain):
        return Meaning.STATISTIC
    if name_words & _ONE_ARM and name_words & _PER_ARM:
        return Meaning.EFFECT
    if name_words & _ONE_ARM and name_words & _GENOTYPE_COUNT:
        return Meaning.ONE_ARM
    is_methylation_level = name_words & _OVER_ALL_SAMPLES and name_words & _EFFECT == {"beta"}
    if (name_words & _EFFECT and not is_methylation_level) or _EFFECT_WITHIN.search(plain):
        return Meaning.EFFECT
    return None


def _has_p_value(name_words: set[str], plain: str) -> bool:
    return (
        bool(_P_VALUE.search(plain))
        or any(map(_LOG_P.fullmatch, name_words))
        or ("p" in name_words and bool(name_words & {"log", "log10", "ln"}))
    )


def _kind_of_p(name_words: set[str], plain: str) -> Meaning | None:
    if name_words & _OF_ANOTHER_QUESTION or not (_has_p_value(name_words, plain) or name_words & _OF_A_TEST):
        return None
    if "ln" in name_words or plain.startswith("lnp"):
        return Meaning.LN_P
    if _LOGARITHM.search(plain) or name_words & {"log", "log10"}:
        return Meaning.NEGLOG10_P
    return Meaning.P


def subject(name: str) -> set[str]:
    """What a p-value or its adjustment is of: `neg` in neg|p-value and in neg|fdr."""
    return {word for word in words(name) - _KIND if not (_P_VALUE.search(word) or _ADJUSTED.search(word))}


def may_be_p(name: str) -> bool:
    name_words = words(name)
    return _has_p_value(name_words, plain_name(name)) or any(re.fullmatch(r"p\d*", word) for word in name_words)


def is_z_of_something(name: str) -> bool:
    """Whether it names a z-value or χ² and also its source: `ldl_z` does, and `abs_z` does not."""
    name_words = words(name)
    return bool(name_words & _Z) and bool(name_words - _OF_ANY_Z)


def is_of_another_question(name: str) -> bool:
    """Whether it names a test of the data's quality, such as Hardy and Weinberg's."""
    return bool(words(name) & _OF_ANOTHER_QUESTION)


def is_least_of_several(name: str) -> bool:
    return bool(words(name) & _LEAST)


def is_greatest_of_several(name: str) -> bool:
    return bool(words(name) & _GREATEST)


def may_be_gene(name: str) -> bool:
    return bool(words(name) & _GENE)


def may_be_variant(name: str) -> bool:
    return bool(words(name) & _VARIANT)


def is_safe(name: str) -> bool:
    """Whether it names only what is known before a test, as `sample_size` does and `overlap_size` does not."""
    name_words = words(name)
    return bool(name_words & _SAFE) and name_words <= _SAFE | _BESIDE_SAFE


def may_be_result(name: str) -> bool:
    """Whether the name hints at a result: enough to pass a column over, not to refuse it."""
    return may_be_p(name) or bool(_SUSPECT.search(name))
