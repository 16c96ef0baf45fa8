"""What a run holds besides its buffers. Under --memory it makes room for that, or warns that it cannot."""

import gc
import math
from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa

from mtcli.engine.groups.index import GroupLayout
from mtcli.engine.passes.tally import MOST_COUNTERS
from mtcli.notes import counted
from mtcli.runtime.resources import MB, Resources
from mtcli.study.context import Context
from mtcli.study.counting import grid_for
from mtcli.study.study import Study
from mtcli.tables.held import held_beside

# These are measured, as growth of the process's peak, and rounded up.
_REPORT_BYTES = 72 * MB
_PART_BYTES = 56 << 10
_GROUP_BYTES = 260
_GROUP_BIN_BYTES = 24  # shared, and as much again for each thread
_COPIES_OF_BEST_ROWS = 4
_STRATUM_BYTES = 200
_GRID_BYTES = 30 * MB  # the margins of several covariates
_COUNTER_BYTES = 8
_COPIES_TO_FIT = 12  # of one fold's counts
_COPIES_FOR_DENSITIES = 6
_USUAL_STUDY_BYTES = 24 * MB  # the smallest --memory allows for so much
_LITTLE = 4 * MB


class Holding(NamedTuple):
    """Something that stays in memory whatever the size of the buffers."""

    what: str  # in words
    size: int
    size_per_thread: int = 0


REPORT = Holding("the figures of --report", _REPORT_BYTES)


def of_parts(count: int) -> Holding:
    return Holding(f"the results of {count:,} parts", count * _PART_BYTES)


def of_table(rows: int, columns: int) -> Holding:
    """A table of counts from which a density is estimated for each row."""
    size = rows * columns * _COUNTER_BYTES
    return Holding(f"the densities of {rows:,} bins", _COPIES_FOR_DENSITIES * size, size)


def of_study(study: Study) -> Holding:
    """Its tally and what is learned from that, its groups, and the files that are joined to it."""
    options = study.plan.context.options
    folds, bins = study.layout.shape
    fold_bytes = bins * grid_for(study, options.alpha).cells * _COUNTER_BYTES
    tally_bytes = folds * fold_bytes
    other_splits = min((options.splits - 1) * tally_bytes, max(MOST_COUNTERS * _COUNTER_BYTES, tally_bytes))
    what = f"the counts of {bins:,} bins in {counted(options.splits * folds, 'fold')}"
    size = 2 * tally_bytes + other_splits + options.splits * folds * bins * _STRATUM_BYTES
    size += held_beside(study.table)
    size_per_thread = tally_bytes + other_splits
    if study.layout.folds is not None:
        size_per_thread += _COPIES_TO_FIT * fold_bytes
    if len(study.layout.covariates) > 1:
        size_per_thread += _GRID_BYTES
    if isinstance(study.layout, GroupLayout):
        groups = len(study.layout.groups)
        what = f"{groups:,} genes"
        size += groups * (_GROUP_BYTES + bins * _GROUP_BIN_BYTES + _COPIES_OF_BEST_ROWS * _row_bytes(study))
        size_per_thread += groups * bins * _GROUP_BIN_BYTES
    return Holding(what, size - _USUAL_STUDY_BYTES, size_per_thread)


def _row_bytes(study: Study) -> int:
    sample = study.table.sample(study.table.schema.names)
    return sum(math.ceil(column.nbytes / max(len(column), 1)) for column in sample.values())


def with_room(study: Study, holding: Holding) -> Study:
    """The study, whose later passes leave room for `holding`."""
    resources = make_room(study.plan.context, study.scan.resources, holding)
    return replace(study, scan=study.scan.with_resources(resources))


def make_room(context: Context, resources: Resources, holding: Holding) -> Resources:
    """Give up threads and buffers for `holding`, and warn if that is not enough."""
    if resources.memory is None or holding.size + holding.size_per_thread < _LITTLE:
        return resources
    gc.collect()
    pa.system_memory_pool().release_unused()  # what the first pass freed lies in pieces too small to use again
    left = resources.holding(holding.size, holding.size_per_thread)
    warn_if_short(context, left, holding)
    return left


def warn_if_short(context: Context, resources: Resources, holding: Holding) -> None:
    if not resources.fit_memory:
        context.notes.warn(
            f"{holding.what} are held in memory, so the run may exceed --memory {context.options.memory}. "
            f"Pass --memory {resources.ample_memory // MB}M."
        )
