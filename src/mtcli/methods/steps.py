"""The passes that commands share around their own statistics: load a study, tally it, and apply a rule to its rows."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from mtcli.arrays import Floats, Ints
from mtcli.engine.decisions import local
from mtcli.engine.digest.digester import DigestRequest
from mtcli.engine.passes import selection
from mtcli.engine.passes.baselines import Baseline
from mtcli.engine.passes.selection import Decision, RowSink
from mtcli.methods.highlights import Highlights
from mtcli.methods.outputs import Outputs
from mtcli.methods.summary import LociSummary
from mtcli.notes import expect
from mtcli.stats.equal_weights import EqualWeights
from mtcli.stats.pgrid import PGrid
from mtcli.stats.reshaping import Reshaping
from mtcli.stats.weights.problem import Procedure
from mtcli.study import memory
from mtcli.study.checks.covariates import check_covariates
from mtcli.study.checks.folds import check_given_folds
from mtcli.study.checks.repeats import check_each_test_once
from mtcli.study.counting import Tally, digest_request, tally_study
from mtcli.study.inflation import check_can_correct, with_genomic_control
from mtcli.study.plan import Plan
from mtcli.study.study import Study, load

_CORRECTED_P = "pcorrected"


@dataclass(frozen=True)
class Rule:
    """What a method has fitted, ready to be applied to the rows."""

    method: str
    procedure: Procedure  # its unweighted form is the baseline
    decision: Decision
    reshapings: Sequence[Reshaping] | None = None
    equal_weights: EqualWeights | None = None  # the same method without its weights, if it has any


@dataclass(frozen=True)
class Findings:
    """What a method has discovered."""

    method: str
    procedure: Procedure
    tally: Tally
    by_stratum: Ints  # the discoveries [fold, bin]; a group counts where its best test lies
    baseline: int  # the discoveries of the unweighted procedure
    equal_weight: int | None  # those of the same method at equal weights; None if it takes no weights
    highlights: Highlights
    reshapings: Sequence[Reshaping] | None = None
    equal_weights: EqualWeights | None = None
    loci: pa.Table | None = None  # as --loci writes them, if the run counts any
    loci_summary: LociSummary = field(default_factory=LociSummary)

    @property
    def discoveries(self) -> int:
        return int(self.by_stratum.sum())


def load_study(outputs: Outputs, plan: Plan, added: list[str], digest: DigestRequest | None = None) -> Study:
    """Runs the first pass. `added` are the columns that the method will add, `rejected` aside."""
    check_can_correct(plan)
    if plan.context.options.inflation is not None:
        added = [*added, _CORRECTED_P]
    outputs.reserve(plan.table, [*added, "rejected"])
    expect({"reading": 1.0} | _later_stages(outputs, plan, digest is not None))
    plan = replace(plan, columns=replace(plan.columns, table=outputs.numbered(plan.table)))
    study = load(plan, digest)
    if plan.context.resources.memory is not None:
        study = memory.with_room(study, memory.of_study(study))
    study = with_genomic_control(study)
    plan.notes.record(check_each_test_once(study))
    expect(_later_stages(outputs, plan, study.first_pass.digest is not None))
    return study


def _later_stages(outputs: Outputs, plan: Plan, has_digest: bool) -> dict[str, float]:
    """The rough times of the stages after the first pass, as the benchmark's files give them."""
    command = plan.context.command
    if plan.table.slow:  # text is slow to read, but only the first time
        keys = rows = 0.1
        every_row = 3.0
    else:
        keys = 0.8
        rows = 0.6
        every_row = 7.0
    if has_digest:
        counting = 0.05
        selecting = rows
    else:
        counting = keys
        selecting = keys + rows
    stages = {"counting": counting}
    stages |= command.slow_stages
    if outputs.every_row and not command.decides_groups:
        return stages | {"selecting": keys, "writing": every_row}
    return stages | {"selecting": selecting, "writing": 0.1}


def load_and_tally(
    outputs: Outputs, plan: Plan, added: list[str], alpha: float, exact: Sequence[float | None], reads_again: bool
) -> tuple[Study, Tally]:
    """Loads and tallies in one pass where possible. `reads_again` says that the method will need every key again."""
    study = load_study(outputs, plan, added, digest_request(plan, alpha, exact, reads_again or outputs.every_row))
    return study, tally_and_check(study, alpha, exact)


def tally_and_check(study: Study, alpha: float, exact: Iterable[float | None] = ()) -> Tally:
    tally = tally_study(study, alpha, exact)
    study.notes.record(*check_covariates(study, tally), *check_given_folds(study, tally))
    return tally


def tally_cells_and_check(study: Study, grid: PGrid, cells: local.LfdrCells) -> tuple[Tally, Ints]:
    """The same pass also counts the tests in the cells of a table of local fdrs."""
    counts, in_cells = local.count_cells(study.scan, study.layout, grid, cells)
    tally = Tally(counts, grid)
    study.notes.record(*check_covariates(study, tally))
    return tally, in_cells


def apply(
    outputs: Outputs,
    study: Study,
    tally: Tally,
    rule: Rule,
    watch: Callable[[pa.RecordBatch, Floats], None] | None = None,
) -> Findings:
    """The last pass: decide on each test, and write the rows. `watch` sees them and their p-values, on any thread."""
    added = [*rule.decision.fields, pa.field("rejected", pa.bool_())]
    shows_p = study.plan.context.options.inflation is not None
    if shows_p:
        added.append(pa.field(_CORRECTED_P, pa.float64()))
    schema = pa.schema([*study.table.schema, *(column.with_name(outputs.prefix + column.name) for column in added)])
    writer = outputs.writer(outputs.rows, schema)
    every_row = outputs.every_row
    if outputs.placement is not None:
        writer = outputs.placement.recording(writer, schema, outputs.prefix, every_row)
        every_row = every_row or outputs.placement.padj is not None  # `Result.padj` has every row's
    plain = EqualWeights(replace(rule.procedure, tau=1.0))
    unweighted_rules = [plain]
    if rule.equal_weights is not None and not rule.equal_weights.is_plain:
        unweighted_rules.append(rule.equal_weights)
    baselines = [Baseline.from_counts(unweighted, study.layout, *tally) for unweighted in unweighted_rules]
    scan = study.scan
    if not every_row:
        reach = max(baseline.reach for baseline in baselines)
        scan = study.scan_up_to(np.maximum(rule.decision.reach(rule.decision.bound(False)), reach))
    highlights = Highlights(outputs, study)
    sink = RowSink(writer, schema.names, highlights.see, shows_p, watch)
    selected = selection.select(scan, rule.decision, baselines, sink, every_row)
    outputs.close_rows(writer, stated_alpha(rule.procedure), rule.method)
    return Findings(
        method=rule.method,
        procedure=rule.procedure,
        tally=tally,
        by_stratum=selected.by_stratum.reshape(study.layout.shape),
        baseline=selected.baselines[0],
        equal_weight=None if rule.equal_weights is None else selected.baselines[-1],
        equal_weights=rule.equal_weights,
        highlights=highlights,
        reshapings=rule.reshapings,
    )


def stated_alpha(procedure: Procedure) -> float | None:
    return None if procedure.fixed else procedure.alpha
