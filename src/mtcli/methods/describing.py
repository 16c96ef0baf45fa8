"""Describes an analysed study: what its summary says, and the evidence that its report shows. Nothing is written."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from mtcli.arrays import Floats
from mtcli.interface.procedures import METHODS, THRESHOLD
from mtcli.methods import block, guarantees, summary
from mtcli.methods.guarantees import Guarantee
from mtcli.methods.steps import Findings, stated_alpha
from mtcli.report.evidence import Evidence, Plot, Wording
from mtcli.study.checks.validity import check_inflation
from mtcli.study.inflation import measure_inflation
from mtcli.study.own_count import count_own_discoveries
from mtcli.study.study import Study
from mtcli.tables.table import Table


@dataclass(frozen=True)
class Conclusion:
    """What a method adds to the summary and the report."""

    guarantee: Guarantee
    details: summary.Details
    weights: Floats | None = None  # [fold, bin]
    learner: str = ""  # in words
    plots: Sequence[Plot] = ()
    sufficient_cut: float | None = None
    is_weighted: bool = False  # True if the tests' weights differ
    tallied: str = "tests"  # whose p-values the findings' tally counts


@dataclass(frozen=True)
class Description:
    """All that is needed to publish an analysis."""

    input: Table
    summary: dict[str, Any]  # without the keys that describe the run as a whole
    evidence: Evidence | None = None
    failure: str = ""  # the sentence that says why the guarantee does not hold, if it does not


def describe(study: Study, findings: Findings, conclusion: Conclusion) -> Description:
    context = study.plan.context
    if findings.reshapings is not None:
        block.check_forecasts(study, findings)
    inflation = measure_inflation(study, findings.tally)
    context.notes.record(*check_inflation(study, findings.tally, inflation))
    answer = _answer(study, findings, conclusion, inflation)
    written = summary.of_analysis(context, answer, study.summary, conclusion.details, findings.loci_summary)
    method = METHODS.get(findings.method)
    method_in_words = method.description if method else ""
    evidence = Evidence(
        layout=study.layout,
        grid=findings.tally.grid,
        counts=findings.tally.counts,
        procedure=findings.procedure,
        discoveries=findings.by_stratum,
        wording=Wording(method_in_words, conclusion.learner),
        weights=conclusion.weights,
        observed_up_to=study.observed_up_to,
        plots=conclusion.plots,
        of_groups=context.command.decides_groups,
        reshapings=findings.reshapings,
        equal_weights=findings.equal_weights,
        equal_weight_discoveries=findings.equal_weight or 0,
        rows=findings.highlights.rows(),
        verdicts=study.notes.verdicts,
        loci=findings.loci,
        tallied=conclusion.tallied,
    )
    failure = ""
    if faults := study.notes.faults:
        failure = f"the guarantee does not hold, as {faults}"
    return Description(study.table, written, evidence, failure)


def _answer(study: Study, findings: Findings, conclusion: Conclusion, inflation: float | None) -> summary.Answer:
    context = study.plan.context
    procedure = findings.procedure
    input_adjusted = None
    if procedure.method == "bh" and not context.command.decides_groups:
        input_adjusted = count_own_discoveries(study, procedure.alpha)
    guarantee = guarantees.after_checks(conclusion.guarantee, context.notes)
    answer: summary.Answer = {
        "alpha": stated_alpha(procedure),
        "method": findings.method,
        "discoveries": findings.discoveries,
        "baseline_discoveries": findings.baseline,
        "baseline_method": THRESHOLD if procedure.fixed else procedure.method,
        "equal_weight_discoveries": findings.equal_weight,
        "weighted": conclusion.is_weighted,
        "input_adjusted": input_adjusted,
        "guarantee": str(guarantee),
        "guarantee_parts": asdict(guarantee),
        "inflation": inflation,
        "inflation_divisor": study.scan.control.divisor if study.scan.control else None,
        "checks": summary.checks(context),
        "covariate_check": summary.covariate_check(context),
        "all": bool(context.options.all),
        "prefix": context.options.prefix,
    }
    if study.plan.is_cut:
        answer["sufficient_cut"] = conclusion.sufficient_cut
    return answer
