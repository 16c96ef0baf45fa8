"""A methods paragraph and its citations, from a run's summary."""

from typing import Any

from mtcli.interface import headline
from mtcli.notes import counted
from mtcli.report.evidence import Wording

_JRSSB = "Journal of the Royal Statistical Society B"
_JASA = "Journal of the American Statistical Association"
_REFERENCES = {
    "Basu et al. 2018": "Basu P, Cai TT, Das K, Sun W (2018). Weighted false discovery rate control in large-scale "
    f"multiple testing. {_JASA} 113:1172–1183.",
    "Benjamini and Bogomolov 2014": "Benjamini Y, Bogomolov M (2014). Selective inference on multiple families of "
    f"hypotheses. {_JRSSB} 76:297–318.",
    "Benjamini and Hochberg 1995": "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical "
    f"and powerful approach to multiple testing. {_JRSSB} 57:289–300.",
    "Benjamini and Hochberg 1997": "Benjamini Y, Hochberg Y (1997). Multiple hypotheses testing with weights. "
    "Scandinavian Journal of Statistics 24:407–418.",
    "Benjamini and Yekutieli 2001": "Benjamini Y, Yekutieli D (2001). The control of the false discovery rate in "
    "multiple testing under dependency. Annals of Statistics 29:1165–1188.",
    "Blanchard and Roquain 2008": "Blanchard G, Roquain E (2008). Two simple sufficient conditions for FDR control. "
    "Electronic Journal of Statistics 2:963–992.",
    "Cai and Sun 2009": "Cai TT, Sun W (2009). Simultaneous testing of grouped hypotheses: finding needles in multiple "
    f"haystacks. {_JASA} 104:1467–1481.",
    "Cai et al. 2019": "Cai TT, Sun W, Wang W (2019). Covariate-assisted ranking and screening for large-scale "
    f"two-sample inference. {_JRSSB} 81:187–234.",
    "Chao and Fithian 2021": "Chao P, Fithian W (2021). AdaPT-GMM: powerful and robust covariate-assisted multiple "
    "testing. arXiv:2106.15812.",
    "Jin and Cai 2007": "Jin J, Cai TT (2007). Estimating the null and the proportion of nonnull effects in "
    f"large-scale multiple comparisons. {_JASA} 102:495–506.",
    "Hochberg 1988": "Hochberg Y (1988). A sharper Bonferroni procedure for multiple tests of significance. "
    "Biometrika 75:800–802.",
    "Holm 1979": "Holm S (1979). A simple sequentially rejective multiple test procedure. Scandinavian Journal of "
    "Statistics 6:65–70.",
    "Hu et al. 2010": "Hu JX, Zhao H, Zhou HH (2010). False discovery rate control with groups. "
    f"{_JASA} 105:1215–1227.",
    "Ignatiadis et al. 2016": "Ignatiadis N, Klaus B, Zaugg JB, Huber W (2016). Data-driven hypothesis weighting "
    "increases detection power in genome-scale multiple testing. Nature Methods 13:577–580.",
    "Ignatiadis and Huber 2021": "Ignatiadis N, Huber W (2021). Covariate powered cross-weighted multiple testing. "
    f"{_JRSSB} 83:720–751.",
    "Ongen et al. 2016": "Ongen H, Buil A, Brown AA, Dermitzakis ET, Delaneau O (2016). Fast and efficient QTL mapper "
    "for thousands of molecular phenotypes. Bioinformatics 32:1479–1485.",
    "Simes 1986": "Simes RJ (1986). An improved Bonferroni procedure for multiple tests of significance. Biometrika "
    "73:751–754.",
    "Storey et al. 2004": "Storey JD, Taylor JE, Siegmund D (2004). Strong control, conservative point estimation and "
    f"simultaneous conservative consistency of false discovery rates: a unified approach. {_JRSSB} 66:187–205.",
    "Wang and Ramdas 2022": "Wang R, Ramdas A (2022). False discovery rate control with e-values. "
    f"{_JRSSB} 84:822–852.",
}


def paragraph(summary: dict[str, Any], wording: Wording) -> tuple[str, list[str]]:
    if summary.get("permutations"):
        return _with_references(_permutations(summary, wording))
    sentences = [f"We analysed {summary['tests']:,} tests with mtcli {summary['version']}."]
    if summary.get("reported") is not None:
        sentences.append(
            f"Only the {summary['reported']:,} smallest p-values were stored; the other tests were counted from "
            f"{summary['tests_from']} and treated as not significant."
        )
    for source in summary.get("outside", ()):
        names = ", ".join(source["columns"])
        if source["option"] == "--bed":
            sentences.append(f"{names} is the distance to the nearest interval of {source['file']}.")
        else:
            sentences.append(
                f"We took {names} from {source['file']}, which matched {source['matched']:.1%} of the tests."
            )
    sentences += _inflation(summary)
    sentences += _DESCRIPTIONS[summary["command"]](summary, wording)
    if summary.get("reshaping") is not None:
        sentences.append(
            f"In each of the {summary['folds']} folds, p-values were converted to e-values by a reshaping function "
            "(Blanchard and Roquain 2008) that was learned from the other folds. By the theorem of e-BH, this controls "
            "the FDR if those p-values are valid and the folds are independent, whatever the dependence inside a fold. "
            "The way of learning the functions is mtcli's own and has not been peer-reviewed."
        )
    if (summary.get("tau") or 1) < 1 and summary["method"] != "gbh":
        sentences.append(f"No p-value above {summary['tau']:g} could be rejected.")
    found = counted(summary["discoveries"], "discovery", "discoveries")
    if summary["weighted"]:
        found += f", against {summary['equal_weight_discoveries']:,} for the same procedure at equal weights"
    if summary["alpha"]:
        sentences.append(f"At level {summary['alpha']:g} this gave {found}.")
    else:
        sentences.append(f"This gave {found}.")
    if summary.get("loci") is not None:
        sentences += _loci(summary)
    return _with_references(sentences)


def _with_references(sentences: list[str]) -> tuple[str, list[str]]:
    text = " ".join(sentences)
    return text, [reference for key, reference in _REFERENCES.items() if key in text]


def _loci(summary: dict[str, Any]) -> list[str]:
    found = counted(summary["loci"], "locus", "loci")
    sentences = [
        f"Chained wherever they lay within {summary['locus_dist']:,.0f} bases, they form {found}.",
        "A locus's lead variant is its discovery with the smallest p-value.",
    ]
    if headline.compares_loci(summary):
        sentences.append(
            f"The same procedure at equal weights gave {counted(summary['baseline_loci'], 'locus', 'loci')}. Counting "
            f"a locus as shared if the other list had one within that distance, {summary['new_loci']:,} appeared only "
            f"with our weights and {summary['lost_loci']:,} only at equal weights."
        )
    if summary["baseline_method"] in ("bh", "by"):
        sentences.append("The FDR refers to variants, and does not bound the share of false loci.")
    return sentences


def _inflation(summary: dict[str, Any]) -> list[str]:
    divisor = summary["inflation_divisor"] or 1.0
    sentences = []
    is_judged = any(check["check"] == "uninflated" for check in summary["checks"])
    if summary["inflation"] is not None and (is_judged or divisor > 1):
        sentences.append(f"The genomic inflation factor λ was {summary['inflation']:.2f}.")
    if divisor > 1:
        sentences.append(f"We divided the χ² statistics by {divisor:.4g} before testing.")
    return sentences


def _procedure(summary: dict[str, Any], wording: Wording) -> str:
    if summary.get("threshold"):
        return f"a test at the fixed threshold {summary['threshold']:g}"
    if summary["k"] > 1:
        return f"{wording.method} with k = {summary['k']}"
    return wording.method


def _ihw(summary: dict[str, Any], wording: Wording) -> list[str]:
    if summary["fold_col"]:
        folds = f"{summary['folds']} folds formed by {summary['fold_col']}"
    else:
        folds = f"{summary['folds']} folds formed at random (seed {summary['seed']})"
        if summary["fold_ids"]:
            folds += f" from {' and '.join(summary['fold_ids'])}"
    if not summary["weighted"]:
        return _equal_weights(summary, wording, folds)
    steadied = ""
    if summary["lambda"] is not None:
        steadied = f", with total variation bounded by λ = {summary['lambda']}"
    elif any(summary["smooth"] or ()):
        widths = "fixed beforehand"
        if "auto" in summary["smooth"]:
            widths = "chosen by nested cross-validation"
        steadied = f", on counts pooled over neighbouring bins with a width {widths}"
    adaptive = ""
    if summary["null_share"]:
        adaptive = ", and divided by each fold's estimated share of nulls (Storey et al. 2004)"
    if summary["null_share"] and summary["storey_tau"] == "auto":
        adaptive += ", counted above a level that was also chosen from the other folds"
    elif summary["null_share"]:
        adaptive += f", counted above {summary['storey_tau']:g}"
    averaged = ""
    if summary["splits"] > 1:
        averaged = f" averaged, for each test, over {summary['splits']} such random splits, and"
    return [
        "We used Independent Hypothesis Weighting (Ignatiadis et al. 2016; Ignatiadis and Huber 2021) with "
        f"{', '.join(summary['covariate_col'])} in {summary['bins']:,} bins, and {folds}.",
        f"Each fold's weights were learned from the other folds with {wording.learner}{steadied}{adaptive}.",
        f"The weights were{averaged} applied in {_procedure(summary, wording)}.",
    ]


def _equal_weights(summary: dict[str, Any], wording: Wording, folds: str) -> list[str]:
    """Equal weights are no weighting, whatever was tried."""
    applied = f"we applied, without weights, {_procedure(summary, wording)}"
    if summary["null_share"]:
        applied += ", with each fold's estimated share of nulls (Storey et al. 2004)"
    if summary["null_share"] or summary["reshaping"] is not None:
        applied += f", in {folds}"
    if not summary["tuning"]:
        return [f"No weights could be learned, so {applied}."]
    return [f"Weighting by {', '.join(summary['covariate_col'])} showed no gain in cross-validation, so {applied}."]


def _genes(summary: dict[str, Any], wording: Wording) -> list[str]:
    sentences = [f"The tests of each of {summary['genes']:,} genes were combined by {wording.learner}."]
    if summary["weighted"]:
        sentences.append(
            f"Within a gene, tests were weighted by {', '.join(summary['covariate_col'])} in {summary['bins']:,} bins. "
            f"The genes formed {summary['folds']} folds ({summary['folds_made_of']}), and each fold's weights were "
            "learned from the other folds (Ignatiadis and Huber 2021), under a model with one causal variant in "
            "each non-null gene."
        )
    else:
        sentences.append("All tests of a gene had equal weights.")
    sentences.append(f"Tests with p > {summary['alpha']:g} did not count toward a discovery.")
    adaptive = ""
    if summary["null_share"]:
        adaptive = " with an estimated share of nulls (Storey et al. 2004)"
    return [
        *sentences,
        f"Genes were selected by {wording.method}{adaptive}, and their variants as in Benjamini and Bogomolov 2014.",
    ]


def _permutations(summary: dict[str, Any], wording: Wording) -> list[str]:
    adaptive = ""
    if summary["null_share"]:
        adaptive = " with an estimated share of nulls (Storey et al. 2004)"
    sentences = [
        f"With mtcli {summary['version']}, we corrected the permutation p-values ({summary['permutation_p_col']}) of "
        f"{counted(summary['genes'], 'gene')} by {wording.method}{adaptive}.",
        f"At level {summary['alpha']:g} this gave {counted(summary['discoveries'], 'discovery', 'discoveries')}.",
    ]
    if summary["discoveries"]:
        sentences += [
            "Each discovered gene's nominal threshold was the quantile, at the genome-wide threshold of "
            f"{summary['permutation_threshold']:.3g}, of the Beta distribution fitted to its permutations "
            "(Ongen et al. 2016).",
            f"We list the {counted(summary['chosen_variants'], 'variant–gene pair')} with a p-value at or under both "
            f"that nominal threshold and {summary['alpha']:g}; the FDR is controlled among genes, not among pairs.",
        ]
    if summary["discoveries_without_rows"]:
        sentences.append(f"The scan held no pairs of {summary['discoveries_without_rows']:,} of the discovered genes.")
    return sentences


def _adjust(summary: dict[str, Any], wording: Wording) -> list[str]:
    extras = {
        "weight_col": "with weights proportional to {}",
        "cost_col": "for the FDR weighted by {} (Benjamini and Hochberg 1997)",
        "group_col": "with groups by {}",
    }
    used = [text.format(summary[key]) for key, text in extras.items() if summary[key]]
    return [f"We applied {', '.join([_procedure(summary, wording), *used])}."]


def _lfdr(summary: dict[str, Any], wording: Wording) -> list[str]:
    source = "p-values with the Grenander estimator and Storey's share of nulls (Storey et al. 2004)"
    if summary["z_col"]:
        source = (
            f"z-values with a kernel density, the {summary['null']} null and its estimated share (Jin and Cai 2007)"
        )
    within = ""
    if "covariate_col" in summary:
        within = f", within {summary['bins']:,} groups by {summary['covariate_col'][0]}"
    rule = "by their running mean (Cai and Sun 2009)"
    if summary["cost_col"] or summary["gain_col"]:
        amounts = f"costs {summary['cost_col'] or 1} and gains {summary['gain_col'] or 1}"
        rule = f"for the weighted FDR (Basu et al. 2018), with {amounts}"
    return [f"Local false discovery rates were estimated from {source}{within}, and thresholded {rule}."]


def _cars(summary: dict[str, Any], wording: Wording) -> list[str]:
    sentence = "We applied covariate-assisted ranking and screening (Cai et al. 2019)"
    if summary["variances"]:
        sentence += f" with {summary['variances']} variances"
    if summary["sparse"]:
        sentence += ", using its density for sparse signals"
    return [f"{sentence}."]


def _adapt(summary: dict[str, Any], wording: Wording) -> list[str]:
    mask = ", ".join(f"{value:.3g}" for value in summary["mask"])
    model = summary["model"]
    covariates = ", ".join(summary.get("covariate_col", ["no covariate"]))
    sentence = (
        f"We applied AdaPT-GMM (Chao and Fithian 2021) for the {summary['null']} null with {covariates}, and a "
        f"{summary['shape']}-shaped mask (α_m, λ, ν) = ({mask})."
    )
    if summary["df"] not in (None, "inf"):
        sentence += f" The t-values were turned into z-values by their degrees of freedom ({summary['df']})."
    if model is None:
        return [sentence]
    size = f"{model['components']} components and {model['degrees']} spline degrees of freedom"
    return [sentence, f"AIC chose {size} for the {summary['classifier']} classifier (seed {summary['seed']})."]


_DESCRIPTIONS = {"ihw": _ihw, "genes": _genes, "adjust": _adjust, "lfdr": _lfdr, "cars": _cars, "adapt": _adapt}
