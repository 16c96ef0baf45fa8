"""The first pass: checks every row, counts the margins, and notes what may show that a file is incomplete."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyarrow as pa

from mtcli.engine.digest.counts import WorkerCounts
from mtcli.engine.digest.digester import BatchDigest, Digest, Digester, DigestRequest, start_digest
from mtcli.engine.groups.catalogue import CatalogueMerger, groups_in
from mtcli.engine.job import Job, KeyedBatch
from mtcli.engine.margins import LabelCounts, Margins, too_many_levels
from mtcli.engine.passes.file_facts import FileFacts, WatchedColumns, file_facts
from mtcli.engine.scan import Scan


@dataclass(frozen=True)
class FirstPass:
    """What reading every row once has found."""

    margins: Margins
    files: list[FileFacts]
    groups: pa.Table | None = None  # their catalogue
    digest: Digest | None = None

    @functools.cached_property
    def total(self) -> FileFacts:
        total = FileFacts()
        for facts in self.files:
            total.merge(facts)
        return total


class _BatchFindings(NamedTuple):
    file: int
    facts: FileFacts
    groups: pa.Table | None
    digested: BatchDigest | None


class _WorkerState(NamedTuple):
    margins: Margins
    counts: WorkerCounts | None
    group_labels: set[str]  # the first few


@dataclass(frozen=True)
class _FirstPassJob(Job[_WorkerState, _BatchFindings]):
    names: list[str]
    categorical: list[bool]
    extra_columns: list[str]
    watched: WatchedColumns
    digester: Digester | None
    stage = "reading"

    def begin(self) -> _WorkerState:
        counts = self.digester.begin() if self.digester else None
        return _WorkerState(Margins(self.categorical), counts, set())

    def step(self, state: _WorkerState, batch: KeyedBatch) -> _BatchFindings:
        state.margins.add_keys(batch.keys, self.extra_columns)
        check_levels(state.margins, self.names)
        groups = None
        if self.watched.places:
            # Positions serve only to make folds within a single chromosome.
            groups = groups_in(batch, self.watched.places, with_positions=len(state.group_labels) < 2)
            if len(state.group_labels) < 2:
                state.group_labels.update(groups["label"].drop_null().unique()[:2].to_pylist())
        facts = file_facts(batch, self.watched)
        digested = None
        if self.digester:
            digested = self.digester.step(state.counts, batch, state.margins.folds)
        return _BatchFindings(batch.file, facts, groups, digested)

    def size_of(self, item: _BatchFindings) -> int:
        bulk: list[Any] = [item.groups]
        if item.digested:
            bulk += [item.digested.codes, item.digested.kept]
        return sum(part.nbytes for part in bulk if part is not None)


def run_first_pass(scan: Scan, watched: WatchedColumns, request: DigestRequest | None = None) -> FirstPass:
    """Reads and checks every row. With a `request`, it also makes a digest if that pays."""
    digester = start_digest(scan, request) if request else None
    covariates = scan.reader.covariates
    names = [covariate.name for covariate in covariates]
    categorical = [covariate.categorical for covariate in covariates]
    job = _FirstPassJob(names, categorical, [*scan.reader.extra_columns], watched, digester)
    margins = Margins(categorical)
    files = [FileFacts() for _ in scan.table.files]
    groups = CatalogueMerger()

    def take(findings: _BatchFindings) -> None:
        files[findings.file].merge(findings.facts)
        if findings.groups is not None:
            groups.add(findings.groups)
        if digester:
            digester.take(findings.digested)

    scan.run(job, take, lambda state: margins.merge(state.margins))
    check_levels(margins, job.names)
    catalogue = groups.table() if watched.places else None
    digest = digester.finish() if digester else None
    return FirstPass(margins, files, catalogue, digest)


def check_levels(margins: Margins, names: list[str]) -> None:
    for name, counts in zip(names, margins.covariates, strict=True):
        if isinstance(counts, LabelCounts) and counts.overflowed:
            raise too_many_levels(name)
