"""--threshold: a fixed bar such as 5e-8, which each test's weight moves; and the loci that pass it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli import validate
from mtcli.engine.passes.hits import Hits, find_hits
from mtcli.engine.passes.selection import Decision
from mtcli.eqtl.positions import Positions
from mtcli.errors import DataError, UsageError
from mtcli.interface.options import DEFAULT_ALPHA, DEFAULT_LOCUS_DISTANCE, Options
from mtcli.interface.procedures import DEFAULT_METHOD
from mtcli.methods.summary import ThresholdSummary
from mtcli.stats.loci import Loci, are_near
from mtcli.study.study import Study
from mtcli.tables.batch import RowError
from mtcli.tables.paths import natural_order


@dataclass(frozen=True)
class Threshold:
    value: float
    locus_distance: float
    wants_loci: bool  # True if an option asks for them, so that a lack of positions is an error


def check_threshold_options(options: Options) -> None:
    if options.threshold is None:
        validate.refuse_given("needs --threshold", locus_dist=options.locus_dist, loci=options.loci)
        return
    validate.refuse_given(
        "does not go with --threshold, which is fixed whatever the number of tests",
        alpha=options.alpha != DEFAULT_ALPHA,
        method=options.method != DEFAULT_METHOD,
        k=options.k,
        storey=options.storey,
        storey_tau=options.storey_tau,
    )


def threshold_of(options: Options) -> Threshold | None:
    if options.threshold is None:
        return None
    distance = DEFAULT_LOCUS_DISTANCE if options.locus_dist is None else options.locus_dist
    return Threshold(options.threshold, distance, wants_loci=options.locus_dist is not None or options.loci is not None)


def check_has_positions(positions: Positions | None, threshold: Threshold, file: str) -> None:
    if positions is None and threshold.wants_loci:
        raise UsageError(
            f"loci need each test's chromosome and position, which are not recognised in {file}. "
            "Name them with --chrom-col and --pos-col."
        )


def describe_hits(study: Study, decision: Decision, threshold: Threshold) -> tuple[ThresholdSummary, pa.Table | None]:
    """Summarises what passed the threshold, and lists its loci where positions are known."""
    summary: ThresholdSummary = {"threshold": threshold.value, "expected_false": threshold.value * study.tests}
    if study.plan.columns.positions is None:
        return summary, None
    counts, loci = _find_loci(study, decision, threshold, study.plan.columns.positions)
    return summary | counts, loci


def _find_loci(
    study: Study, decision: Decision, threshold: Threshold, positions: Positions
) -> tuple[ThresholdSummary, pa.Table]:
    weighted = Loci(threshold.locus_distance)
    unweighted = Loci(threshold.locus_distance)
    unplaced = 0

    def take(hits: Hits) -> None:
        nonlocal unplaced
        labels, places = _places(study, hits, positions)
        is_placed = np.asarray(labels.is_valid()) & ~np.isnan(places)
        unplaced += int(np.count_nonzero(~is_placed & (hits.weighted_p <= threshold.value)))
        for loci, p in ((weighted, hits.weighted_p), (unweighted, hits.p)):
            chosen = np.flatnonzero(is_placed & (p <= threshold.value))
            loci.add(labels.take(chosen), places[chosen], p[chosen])

    scan = study.scan_up_to(np.maximum(decision.reach(threshold.value), threshold.value))
    find_hits(scan, decision, threshold.value, take)
    if unplaced:
        study.notes.note(f"{unplaced:,} discoveries have no chromosome or position, and belong to no locus.")
    weighted_loci = weighted.table()
    baseline = unweighted.table()
    is_known = are_near(weighted_loci, baseline, threshold.locus_distance)
    summary: ThresholdSummary = {
        "loci": len(weighted_loci),
        "baseline_loci": len(baseline),
        "new_loci": len(weighted_loci) - is_known.true_count,
        "lost_loci": len(baseline) - are_near(baseline, weighted_loci, threshold.locus_distance).true_count,
        "locus_dist": threshold.locus_distance,
    }
    return summary, _as_written(weighted_loci, is_known)


def _places(study: Study, hits: Hits, positions: Positions) -> tuple[pa.Array, Any]:
    try:
        labels, places = positions.read(study.table.around(hits.records))
    except RowError as error:  # the row's place in the file is no longer known
        raise DataError(f"{error.before} in a significant row of {study.table.name}{error.after}") from None
    return labels.names.take(labels.codes), places


def _as_written(loci: pa.Table, is_known: pa.Array) -> pa.Table:
    columns = {
        "chrom": loci["chrom"],
        "start": np.floor(loci["start"].to_numpy()).astype(np.int64),
        "end": np.ceil(loci["end"].to_numpy()).astype(np.int64),
        "variants": loci["variants"],
        "least_pweighted": loci["least_p"],
        "new": ~np.asarray(is_known, np.bool_),
    }
    names = pa.array(sorted(loci["chrom"].unique().to_pylist(), key=natural_order), pa.string())
    return pa.table(columns).take(np.argsort(pc.index_in(loci["chrom"], names).to_numpy(), kind="stable"))
