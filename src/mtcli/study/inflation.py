"""Measures a study's inflation, and under --inflation corrects its p-values."""

from dataclasses import replace

from mtcli.engine.genomic_control import GenomicControl
from mtcli.engine.passes.file_facts import FileFacts
from mtcli.engine.passes.median import middle_p_values
from mtcli.engine.z_values import ZValues
from mtcli.errors import UsageError
from mtcli.stats import inflation
from mtcli.study.counting import Tally
from mtcli.study.plan import Plan, Totals
from mtcli.study.study import Study
from mtcli.validate import AUTO

_MOST_SORTED = 1_000_000  # with more tests, the tally gives λ to three decimals without another pass


def check_can_correct(plan: Plan) -> None:
    if plan.context.options.inflation == AUTO and plan.is_cut:
        raise UsageError(
            f"--inflation auto needs the median p-value, and {plan.table.name} was cut. Give --inflation the λ or the "
            "LD score intercept of the whole scan."
        )


def with_genomic_control(study: Study) -> Study:
    """The study as --inflation asks. Its first pass has checked the p-values as they were written."""
    given = study.plan.context.options.inflation
    if given is None or not study.tests:
        return study
    divisor = _exact_inflation(study) if given == AUTO else float(given)
    if divisor <= 1:
        study.notes.tell(f"inflation: {divisor:.4g} is not above 1, so the p-values stay as they are")
        divisor = 1.0
    else:
        study.notes.tell(f"inflation: the chi-square statistics are divided by {divisor:.4g}")
    statistic = study.scan.reader.statistic
    control = GenomicControl(divisor, statistic if isinstance(statistic, ZValues) else None)
    study = replace(study, scan=study.scan.with_control(control))
    return _with_corrected_cut(study, control) if divisor > 1 else study


def _with_corrected_cut(study: Study, control: GenomicControl) -> Study:
    """A test without a row now lies above the corrected cut."""
    totals = study.plan.counting
    if not isinstance(totals, Totals):
        return study
    if totals.cut is not None:
        totals = replace(totals, cut=control.of_p(totals.cut))
        study.notes.tell(f"inflation: the cut of {study.plan.cut:g} becomes {totals.cut:g}")

    def corrected(facts: FileFacts) -> FileFacts:
        return replace(facts, largest=control.of_p(facts.largest)) if facts.tests else facts

    first_pass = replace(study.first_pass, files=list(map(corrected, study.first_pass.files)))
    return replace(study, plan=replace(study.plan, counting=totals), first_pass=first_pass)


def measure_inflation(study: Study, tally: Tally) -> float | None:
    """λ of the p-values as they were written. Cut input lacks its median."""
    if study.plan.is_cut or not study.tests:
        return None
    if study.tests <= _MOST_SORTED:
        return _exact_inflation(study)
    divisor = study.scan.control.divisor if study.scan.control else 1.0
    return divisor * inflation.of_counts(tally.counts.sum(axis=(0, 1)), tally.grid.edges)


def _exact_inflation(study: Study) -> float:
    return inflation.of_middle(middle_p_values(study.scan.with_control(None), study.first_pass.total.histogram))
