"""Finds the files that were cut lower than the rest, as Matrix eQTL's trans file often is."""

from dataclasses import dataclass

import numpy as np

from mtcli.arrays import Flags, Floats
from mtcli.engine.job import Job, KeyedBatch
from mtcli.engine.passes.tally import Layout
from mtcli.eqtl.annotation import Annotation
from mtcli.study.plan import Totals
from mtcli.study.study import Study
from mtcli.tables.sql.expressions import Expression

# If the common cut should have given a file this many more rows, the chance of none is under 1 in 1,000,
# even where only half of the tests are null.
_ROWS_MISSED = 14


@dataclass(frozen=True)
class OwnCut:
    """A file that was cut lower than the rest."""

    file: str
    largest: float  # p-value; 0 without a row
    bins: Flags  # in which its rows lie

    @property
    def description(self) -> str:
        if not self.largest:
            return f"the cut of {self.file} (it has no p-value above 0)"
        return f"the cut of {self.file} (its largest p-value is {self.largest:.3g})"


@dataclass(frozen=True)
class _RowsByZone(Job[None, tuple[int, Flags]]):
    """The zones in which a batch has rows: each bin, then cis, then trans."""

    layout: Layout
    distance: str | None  # the column, where cis and trans pairs are told apart
    cis_distance: float
    needs_rows: bool
    stage = "checking the cuts"

    def begin(self) -> None:
        return None

    def step(self, state: None, batch: KeyedBatch) -> tuple[int, Flags]:
        keys = batch.keys
        zones = np.zeros(self.layout.shape[1] + 2, np.bool_)
        is_test = ~np.isnan(keys.p)
        zones[self.layout.refined(np.zeros(len(keys.p), np.int32), keys, None)[is_test]] = True
        if self.distance is not None:
            is_cis = self._distances(batch, self.distance)[is_test] <= self.cis_distance
            zones[-2:] = is_cis.any(), not is_cis.all()
        return batch.file, zones

    def _distances(self, batch: KeyedBatch, column: str) -> Floats:
        if self.needs_rows:
            return batch.filtered().numbers(Expression.of_column(column))
        return np.asarray(batch.keys.covariates[0])


def find_own_cuts(study: Study, common_cut: float, below: float) -> list[OwnCut]:
    """The files whose p-values stop under `below`, among tests that no file with larger p-values covers."""
    totals = study.plan.counting
    largest = np.array([max(facts.largest, 0.0) for facts in study.first_pass.files])
    assert isinstance(totals, Totals)
    if totals.is_certain or len(largest) < 2 or largest.min() >= below:
        return []
    located = [
        check for check in study.plan.reader.checks if isinstance(check, Annotation) and check.pairs.kind == "all"
    ]
    if located:
        cis_tests = located[0].cis_tests
        cis_and_trans = [cis_tests, study.tests - cis_tests]
        job = _RowsByZone(study.layout, located[0].distance, located[0].pairs.cis_distance, not study.layout.covariates)
    elif study.layout.covariates:
        cis_and_trans = [0, 0]
        job = _RowsByZone(study.layout, None, 0.0, False)
    else:
        return []
    tests = np.append(totals.tests.sum(axis=0), cis_and_trans)
    has_rows = np.zeros((len(largest), len(tests)), np.bool_)

    def take(item: tuple[int, Flags]) -> None:
        file, zones = item
        has_rows[file] |= zones

    study.scan.run(job, take, lambda state: None)
    has_rows[~has_rows.any(axis=1)] = ~has_rows.any(axis=0)  # a file without rows stands for what no other covers
    reached = (has_rows * largest[:, None]).max(axis=0)
    cuts = []
    for index in np.flatnonzero(largest < below):
        file_tests = tests * (has_rows[index] & (reached == largest[index]))
        if max(file_tests[:-2].sum(), file_tests[-2:].sum()) * (common_cut - largest[index]) >= _ROWS_MISSED:
            bins = has_rows[index, :-2]
            if not bins.any():
                bins = tests[:-2] > 0
            cuts.append(OwnCut(study.table.files[index].name, float(largest[index]), bins))
    return cuts
