"""--loci: chains a run's discoveries into loci, and compares them with those of the same method at equal weights."""

import threading
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.arrays import Flags, Floats
from mtcli.engine.passes.baselines import Baseline
from mtcli.engine.passes.hits import Hits, find_baseline_hits
from mtcli.eqtl.positions import Positions
from mtcli.errors import UsageError
from mtcli.interface.options import DEFAULT_LOCUS_DISTANCE
from mtcli.methods import steps
from mtcli.methods.outputs import Outputs
from mtcli.methods.summary import LociSummary
from mtcli.notes import counted
from mtcli.stats.loci import Loci, are_near
from mtcli.study.counting import Tally
from mtcli.study.joins.beds import find_positions
from mtcli.study.plan import Plan
from mtcli.study.study import Study
from mtcli.study.variants import VariantReader, id_column
from mtcli.tables.paths import natural_order

_NOT_OF_LOCI = (
    "the FDR is that of variants, not of loci. A true locus has many significant variants and a false one few, so the "
    "share of false loci can be several times as high. To bound the chance of any false locus, use --method bonferroni."
)
_OF_A_LOST_LOCUS = ["chrom", "start", "end", "variants", "lead_id", "lead_pos", "lead_p"]


def positions_for_loci(plan: Plan) -> Positions | None:
    """Where the tests lie, if the run counts loci. --threshold alone counts them only where it can."""
    options = plan.context.options
    if not options.asks_for_loci:
        return None if options.threshold is None else plan.columns.positions
    positions = plan.columns.positions or find_positions(plan.columns)  # location files give their own
    if positions is None:
        raise UsageError(
            f"loci need each test's chromosome and position, which are not recognised in {plan.table.name}. "
            "Name them with --chrom-col and --pos-col."
        )
    return positions


def apply_and_chain(
    outputs: Outputs, study: Study, tally: Tally, rule: steps.Rule, positions: Positions | None
) -> steps.Findings:
    """The last pass. With `positions`, it also writes the loci of the discoveries and summarises them."""
    if positions is None:
        return steps.apply(outputs, study, tally, rule)
    chains = _Chains(study, positions)
    has_weights = any(field.name == "weight" for field in rule.decision.fields)

    def watch(rows: pa.RecordBatch, p: Floats) -> None:
        rejected = np.flatnonzero(np.asarray(rows[outputs.prefix + "rejected"].fill_null(False)))
        weights = np.ones(len(rejected))
        if has_weights:
            weights = rows[outputs.prefix + "weight"].take(rejected).to_numpy()
        chains.add(rows.take(rejected), p[rejected], weights)

    findings = steps.apply(outputs, study, tally, rule, watch)
    loci = chains.table()
    baseline = loci
    if findings.equal_weights is not None:
        baseline = _loci_at_equal_weights(study, findings, positions)
    is_new = ~are_near(loci, baseline, chains.distance)
    is_lost = ~are_near(baseline, loci, chains.distance)
    written = _as_written(loci, is_new)
    lost = _as_written(baseline.filter(is_lost), np.zeros(is_lost.sum(), np.bool_)).select(_OF_A_LOST_LOCUS)
    outputs.write_short_table("loci", written)
    _note_limits(study, findings, written, chains.id_column)
    summary: LociSummary = {
        "loci": len(loci),
        "baseline_loci": len(baseline),
        "new_loci": int(is_new.sum()),
        "lost_loci": len(lost),
        "lost_loci_list": lost.to_pylist(),
        "locus_dist": chains.distance,
        "lead_id_col": chains.id_column,
    }
    return replace(findings, loci=written, loci_summary=summary)


class _Chains:
    """Chains significant rows into loci. They may come from any thread, in any order."""

    def __init__(self, study: Study, positions: Positions) -> None:
        given = study.plan.context.options.locus_dist
        self.distance = DEFAULT_LOCUS_DISTANCE if given is None else given
        self.id_column = id_column(study.plan.columns)
        self._reader = VariantReader(study.table, study.scan.reader, positions, self.id_column)
        self._loci = Loci(self.distance)
        self._lock = threading.Lock()

    def add(self, rows: pa.RecordBatch, p: Floats, weights: Floats) -> None:
        if not len(rows):
            return
        piece = self._loci.of_hits(pa.table(self._reader.read(rows) | {"p": p, "weight": weights}))
        with self._lock:
            self._loci.add(piece)

    def table(self) -> pa.Table:
        return self._loci.table()


def _loci_at_equal_weights(study: Study, findings: steps.Findings, positions: Positions) -> pa.Table:
    """The last pass has only counted those discoveries, so their rows take another."""
    assert findings.equal_weights is not None
    assert findings.equal_weight is not None
    chains = _Chains(study, positions)

    def take(hits: Hits) -> None:
        chains.add(hits.records, hits.p, np.ones(len(hits.p)))

    if findings.equal_weight:
        baseline = Baseline.from_counts(findings.equal_weights, study.layout, *findings.tally)
        find_baseline_hits(study.scan_up_to(baseline.reach), baseline, findings.equal_weight, take)
    return chains.table()


def _as_written(loci: pa.Table, is_new: Flags) -> pa.Table:
    columns = {
        "chrom": loci["chrom"],
        "start": np.floor(loci["start"].to_numpy()).astype(np.int64),
        "end": np.ceil(loci["end"].to_numpy()).astype(np.int64),
        "variants": loci["variants"],
        "least_pweighted": loci["least_weighted_p"],
        "new": is_new,
        "lead_id": loci["id"],
        "lead_pos": np.rint(loci["position"].to_numpy()).astype(np.int64),
        "lead_p": loci["p"],
        "lead_weight": loci["weight"],
    }
    names = pa.array(sorted(loci["chrom"].unique().to_pylist(), key=natural_order), pa.string())
    return pa.table(columns).take(np.argsort(pc.index_in(loci["chrom"], names).to_numpy(), kind="stable"))


def _note_limits(study: Study, findings: steps.Findings, written: pa.Table, ids: str | None) -> None:
    """Says what a reader of the table could get wrong."""
    notes = study.notes
    if unplaced := findings.discoveries - int(written["variants"].to_numpy().sum()):
        lacking = counted(unplaced, "discovery has", "discoveries have")
        notes.note(f"{lacking} no chromosome or position, and no locus.")
    if not len(written):
        return
    if findings.procedure.method != "bonferroni":
        notes.note(_NOT_OF_LOCI)
    if study.plan.context.options.loci is None:
        return
    if ids is None:
        notes.note(f"lead_id is empty, as no variant ids are recognised in {study.table.name}. Call their column ID.")
    if zeros := int(np.count_nonzero(written["lead_p"].to_numpy() == 0)):
        notes.note(
            f"lead_p is 0 for {counted(zeros, 'locus', 'loci')}, as no number under about 1e-323 can be held. "
            "Take those p-values from the leads' own rows."
        )
