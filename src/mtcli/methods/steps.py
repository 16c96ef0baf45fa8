"""The steps that every command takes around its own statistics: start, load, tally, select and finish."""

import contextlib
import functools
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

import mtcli
from mtcli.arrays import Floats, Ints
from mtcli.engine.decisions import local
from mtcli.engine.digest.digester import DigestRequest
from mtcli.engine.passes import selection
from mtcli.engine.passes.selection import Baseline, Decision, Selection
from mtcli.errors import FailedCheck
from mtcli.methods import block, guarantees, summary
from mtcli.methods.highlights import Highlights
from mtcli.methods.outputs import Outputs
from mtcli.methods.procedures import METHODS, THRESHOLD, baseline_label
from mtcli.notes import Notes, expect
from mtcli.report.evidence import Evidence, Plot, Wording
from mtcli.runtime import resources
from mtcli.stats.pgrid import PGrid
from mtcli.stats.reshaping import Reshaping
from mtcli.stats.weights.problem import Procedure
from mtcli.study.checks.covariates import check_covariates
from mtcli.study.context import Context
from mtcli.study.counting import Tally, digest_request, tally_study
from mtcli.study.own_count import count_own_discoveries
from mtcli.study.plan import Plan
from mtcli.study.study import Study, load
from mtcli.tables.output import writers
from mtcli.tables.output.staging import Staging

_DIGESTING = ("ihw", "adjust")


class FinishedRun(NamedTuple):
    summary: dict[str, Any]
    rows: pa.Table | None = None  # if no output was named
    weights: pa.Table | None = None
    figures: Callable[[], dict[str, Any]] | None = None


@dataclass(frozen=True)
class Rule:
    """What a method has fitted, ready to be applied to the rows."""

    method: str
    procedure: Procedure  # its unweighted form is the baseline
    decision: Decision
    reshapings: Sequence[Reshaping] | None = None


@dataclass(frozen=True)
class AppliedRule:
    method: str
    procedure: Procedure
    tally: Tally
    selection: Selection
    rows: pa.Table | None
    highlights: Highlights
    reshapings: Sequence[Reshaping] | None = None


@dataclass(frozen=True)
class Conclusion:
    """What a method adds to the summary and the report."""

    guarantee: str
    details: summary.Details
    weights: Floats | None = None  # [fold, bin]
    learner: str = ""  # in words
    plots: Sequence[Plot] = ()
    sufficient_cut: float | None = None


@contextlib.contextmanager
def start(command: str, options: Any) -> Iterator[tuple[Context, Outputs]]:
    """Leaving before `finish` removes the outputs."""
    allotted = resources.allot(options.get("threads"), options.get("memory"), options.get("tmpdir"))
    if options.get("all"):
        allotted = allotted.for_writing_every_row()
    elif command in _DIGESTING:
        allotted = allotted.for_reading_keys()
    with contextlib.ExitStack() as cleanup:
        staging = cleanup.enter_context(contextlib.closing(Staging()))
        context = Context(command, options, allotted, Notes(), staging, cleanup)
        yield context, Outputs.open(context)


def load_study(outputs: Outputs, plan: Plan, added: list[str], digest: DigestRequest | None = None) -> Study:
    """`added` are the columns that the method will add, `rejected` aside."""
    outputs.reserve(plan.table, [*added, "rejected"])
    expect({"reading": 1.0} | _later_stages(outputs, plan, digest is not None))
    study = load(plan, digest)
    expect(_later_stages(outputs, plan, study.first_pass.digest is not None))
    return study


def _later_stages(outputs: Outputs, plan: Plan, has_digest: bool) -> dict[str, float]:
    """Their rough times, as the benchmark's files give them. Text is slow to read, but only the first time."""
    keys, rows, every_row = (0.1, 0.1, 3.0) if plan.table.slow else (0.8, 0.6, 7.0)
    stages = {"counting": 0.05 if has_digest else keys}
    if outputs.context.command == "adapt":
        stages["revealing"] = 50.0
    if outputs.every_row and not plan.design.by_gene:
        return stages | {"selecting": keys, "writing": every_row}
    return stages | {"selecting": rows if has_digest else keys + rows, "writing": 0.1}


def load_and_tally(
    outputs: Outputs, plan: Plan, added: list[str], alpha: float, exact: Sequence[float | None], reads_again: bool
) -> tuple[Study, Tally]:
    """In one pass where possible. `reads_again` says that the method will need every key once more."""
    study = load_study(outputs, plan, added, digest_request(plan, alpha, exact, reads_again or outputs.every_row))
    return study, tally_and_check(study, alpha, exact)


def tally_and_check(study: Study, alpha: float, exact: Iterable[float | None] = ()) -> Tally:
    tally = tally_study(study, alpha, exact)
    study.notes.record(*check_covariates(study, tally))
    return tally


def tally_cells_and_check(study: Study, grid: PGrid, cells: local.LfdrCells) -> tuple[Tally, Ints]:
    """The same pass also counts the tests in the cells of a table of local fdrs."""
    counts, in_cells = local.count_cells(study.scan, study.layout, grid, cells)
    tally = Tally(counts, grid)
    study.notes.record(*check_covariates(study, tally))
    return tally, in_cells


def apply(outputs: Outputs, study: Study, tally: Tally, rule: Rule) -> AppliedRule:
    """The last pass: decide on each test, and write the rows."""
    added = [*rule.decision.fields, pa.field("rejected", pa.bool_())]
    schema = pa.schema([*study.table.schema, *(field.with_name(outputs.prefix + field.name) for field in added)])
    writer = outputs.writer(outputs.rows, schema)
    baseline = Baseline.from_counts(tally.counts, tally.grid, rule.procedure)
    scan = study.scan
    if not outputs.every_row:
        scan = study.scan_up_to(np.maximum(rule.decision.reach(rule.decision.bound(False)), baseline.high))
    highlights = Highlights(outputs, study)
    selected = selection.select(scan, rule.decision, baseline, writer, schema.names, outputs.every_row, highlights.see)
    rows = close_rows(outputs, writer, stated_alpha(rule.procedure), rule.method)
    return AppliedRule(rule.method, rule.procedure, tally, selected, rows, highlights, rule.reshapings)


def stated_alpha(procedure: Procedure) -> float | None:
    return None if procedure.fixed else procedure.alpha


def close_rows(outputs: Outputs, writer: writers.Writer, alpha: float | None, method: str) -> pa.Table | None:
    """Returns the rows, if they were kept in memory."""
    # Weights depend on alpha, so the adjusted p-values must not be parted from it.
    run = {"version": mtcli.__version__, "command": outputs.context.command, "alpha": alpha, "method": method}
    writer.footer["mtcli"] = json.dumps(run)
    writer.finish()
    return writer.table


def finish(outputs: Outputs, study: Study, applied: AppliedRule, conclusion: Conclusion) -> FinishedRun:
    """Write the summary and the report, and publish all files."""
    procedure = applied.procedure
    selected = applied.selection
    if applied.reshapings is not None:
        block.check_forecasts(study, applied.reshapings, selected, procedure.tests)
    is_comparable = procedure.method == "bh" and not study.plan.design.by_gene
    own = count_own_discoveries(study, procedure.alpha) if is_comparable else None
    answer: summary.Answer = {
        "alpha": stated_alpha(procedure),
        "method": applied.method,
        "discoveries": selected.discoveries,
        "baseline_discoveries": selected.baseline,
        "baseline_method": THRESHOLD if procedure.fixed else procedure.method,
        "input_adjusted": own,
        "guarantee": guarantees.after_checks(conclusion.guarantee, outputs.context.notes),
        "checks": summary.checks(outputs.context),
        "covariate_check": summary.covariate_check(outputs.context),
        "all": outputs.every_row,
        "prefix": outputs.prefix,
        "strict": bool(outputs.context.options.get("strict")),
    }
    if study.plan.is_cut:
        answer["sufficient_cut"] = conclusion.sufficient_cut
    written = summary.assemble(outputs.context, answer, study.summary, conclusion.details)
    method = METHODS.get(applied.method)
    evidence = Evidence(
        study.layout,
        applied.tally.grid,
        applied.tally.counts,
        procedure,
        selected.by_stratum.reshape(study.layout.shape),
        Wording(baseline_label(answer["baseline_method"]), method.description if method else "", conclusion.learner),
        conclusion.weights,
        study.observed_up_to,
        conclusion.plots,
        study.plan.design.by_gene,
        applied.reshapings,
        applied.highlights.rows(),
        study.notes.verdicts,
    )
    outputs.publish(study.table, written, evidence)
    if answer["strict"] and study.notes.faults:
        raise FailedCheck(
            f"the guarantee does not hold, as {study.notes.faults}. --strict makes that an error, though all outputs "
            "were written. The warnings name the remedy."
        )
    return FinishedRun(written, applied.rows, figures=functools.partial(_figures, evidence, selected.baseline))


def _figures(evidence: Evidence, baseline: int) -> dict[str, Any]:
    from mtcli.report import page  # it loads matplotlib

    return {caption.title: figure for own in page.figures(evidence, baseline).values() for caption, figure in own}
