"""Two signs that an association scan's p-values are too small: inflation, and top weights for the rarest variants."""

import math

import numpy as np

from mtcli.arrays import Flags, Floats, Ints
from mtcli.engine.bins import NumericBins
from mtcli.engine.key_columns import Covariate
from mtcli.stats.diagnostics.strata import margin, stratum_runs
from mtcli.stats.inflation import of_counts
from mtcli.study.columns.meanings import Meaning
from mtcli.study.columns.name_parts import words
from mtcli.study.counting import Tally
from mtcli.study.study import Study
from mtcli.tables.values import canonical
from mtcli.verdicts import Check, Verdict

_NOTABLE = 1.1
_GROSS = 5.0
_FEWEST_TESTS = 500  # fewer are candidates, which may all be true
_ERROR_OF_ONE_TEST = 2.33  # the standard error of λ under the null is this over the root of the tests
_FREQUENCY_WORDS = frozenset("maf caf af eaf aaf frq freq freqs".split())
_COUNT_WORDS = frozenset("mac ac".split())
_RARE_FREQUENCY = 0.05
_RARE_COUNT = 400  # copies of the allele; with fewer, the normal approximation fails for an unbalanced trait
_HEAVY = 1.5


def check_inflation(study: Study, tally: Tally, inflation: float | None) -> list[Verdict]:
    """Only in a GWAS are most tests expected to be null."""
    lacks_tests = any(verdict.has_failed for verdict in study.notes.verdicts_of(Check.WHOLE_INPUT))
    if inflation is None or lacks_tests or not _is_gwas(study):
        return []
    shown = f"{inflation:.3g}" if inflation >= 10 else f"{inflation:.2f}"
    study.notes.tell(f"inflation: λ = {shown}, from the median of the p-values as given")
    if study.tests < _FEWEST_TESTS:
        return [Check.UNINFLATED.not_possible("the tests are too few")]
    if study.plan.context.options.inflation is not None:
        return [Check.UNINFLATED.not_possible("--inflation says how much to correct"), *_check_strata(study, tally)]
    if inflation > _GROSS:
        reason = (
            f"the statistics are inflated: λ = {shown}, where a GWAS is near 1. That much comes from relatives or "
            "population structure, and makes null variants significant. Run the GWAS again with a mixed model, or pass "
            "--inflation auto. If most of these variants truly have an effect, as in a single locus, pass "
            "--inflation 1."
        )
        return [Check.UNINFLATED.failed(reason)]
    if inflation > _notable(study.tests):
        reason = (
            f"λ = {shown}. That may be polygenic signal, which is harmless, or confounding, which makes false "
            "discoveries. LD score regression tells them apart: its intercept is near 1 for signal alone. Pass that "
            "intercept as --inflation L; --inflation auto divides by λ itself, which also costs true signal."
        )
        return [Check.UNINFLATED.passed(), Check.LITTLE_INFLATED.failed(reason)]
    return [Check.UNINFLATED.passed(), Check.LITTLE_INFLATED.passed()]


def _notable(tests: int) -> float:
    """The least λ that is worth a word, and that chance does not explain."""
    return max(_NOTABLE, 1 + 3 * _ERROR_OF_ONE_TEST / math.sqrt(tests))


def _check_strata(study: Study, tally: Tally) -> list[Verdict]:
    """Genomic control divides all statistics alike, so it leaves whatever inflation follows a covariate."""
    pooled = tally.counts.sum(axis=0)
    overall = of_counts(pooled.sum(axis=0), tally.grid.edges)
    verdicts = []
    for index, bins in enumerate(study.layout.covariates):
        along = margin(pooled, study.layout.axes, index)
        strata = {run: along[run.start : run.stop].sum(axis=0) for run in stratum_runs(along.sum(axis=1), bins.axis)}
        left = {run: of_counts(counts, tally.grid.edges) for run, counts in strata.items() if counts.any()}
        high = [run for run in left if left[run] > max(overall, 1) * _notable(int(strata[run].sum()))]
        if not high:
            verdicts.append(Check.EVEN_INFLATION.passed(bins.name))
            continue
        top = max(high, key=left.__getitem__)
        reason = (
            f"after --inflation, λ is still {left[top]:.2f} where {bins.name} is {bins.label(top)}. That is harmless "
            "if "
            "true effects gather there. If confounding does, the p-values are still invalid, and only a better model "
            "of the GWAS mends them."
        )
        verdicts.append(Check.EVEN_INFLATION.failed(reason, bins.name))
    return verdicts


def _is_gwas(study: Study) -> bool:
    """Whether it tests variants, and not each against the genes near it."""
    columns = study.plan.columns

    def of_input(meaning: Meaning) -> list[str]:
        return [name for name in columns.roles.named(meaning) if not columns.source_of(name)]

    is_placed = bool(of_input(Meaning.CHROMOSOME) and of_input(Meaning.POSITION))
    if study.plan.context.command.decides_groups or (of_input(Meaning.DISTANCE) and not is_placed):
        return False
    # Genes that only annotate a GWAS are missing for the variants between genes.
    genes = study.table.sample([name for name in of_input(Meaning.GENE) if name in study.table.schema.names])
    if any(not canonical(column).null_count for column in genes.values()):
        return False
    return is_placed or bool(of_input(Meaning.VARIANT) or of_input(Meaning.FREQUENCY))


def check_rare_variants(study: Study, weights: Floats, sizes: Ints) -> list[Verdict]:
    """Tests of rare variants are the first to be invalid, and the weights cannot tell that from signal."""
    verdicts = []
    for index, (covariate, bins) in enumerate(zip(study.plan.reader.covariates, study.layout.covariates, strict=True)):
        if not isinstance(bins, NumericBins) or not len(bins.breaks):
            continue
        is_rare = _rare_bins(study, covariate, bins)
        if is_rare is None:
            continue
        tests = margin(sizes.sum(axis=0), study.layout.axes, index)[: len(is_rare)]
        means = margin((weights * sizes).sum(axis=0), study.layout.axes, index)[: len(is_rare)] / np.maximum(tests, 1)
        top = int(means.argmax())
        if not is_rare[top] or means[top] < _HEAVY:
            verdicts.append(Check.RARE_VARIANTS.passed(bins.name))
            continue
        reason = (
            f"the rarest variants get the top weights: {means[top]:.1f} where {bins.name} is "
            f"{bins.label(range(top, top + 1))}. Their p-values are often too small, above all with few cases, and "
            "weighting then multiplies the false discoveries. Use a saddlepoint or Firth test, as SAIGE and REGENIE "
            "offer, and drop variants with a low allele count. If you did, the weights may follow true signal."
        )
        verdicts.append(Check.RARE_VARIANTS.failed(reason, bins.name))
    return verdicts


def _rare_bins(study: Study, covariate: Covariate, bins: NumericBins) -> Flags | None:
    """Which bins hold the rarest variants; None if the covariate is no frequency or count of an allele."""
    names = covariate.expression.columns
    named = set().union(*map(words, names))
    is_frequency = named & _FREQUENCY_WORDS or Meaning.FREQUENCY in map(study.plan.columns.roles.meaning, names)
    if not (is_frequency or named & _COUNT_WORDS):
        return None
    lowers = np.append(bins.span[0], bins.breaks)
    uppers = np.append(bins.breaks, bins.span[1])
    if is_frequency and lowers[0] >= 0 and uppers[-1] < 1 + _RARE_FREQUENCY:
        return (uppers <= _RARE_FREQUENCY) | (lowers >= 1 - _RARE_FREQUENCY)
    if not is_frequency and covariate.expression.sql is None:
        return uppers <= _RARE_COUNT
    return np.arange(len(uppers)) < len(uppers) / 4  # on a scale such as the logarithm
