"""The first pass: checks every row, counts the margins, and notes what may show that a file is incomplete."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import pyarrow as pa

from mtcli.engine.digest.counts import Counts, CountsByLabel
from mtcli.engine.digest.making import Digested, Digester, Request, start_digest
from mtcli.engine.digest.using import Digest
from mtcli.engine.file_facts import FileFacts, Watched, file_facts
from mtcli.engine.genes.catalogue import Merger, genes_in
from mtcli.engine.job import Job, KeyedBatch
from mtcli.engine.margins import LabelCounts, Margins, too_many_levels
from mtcli.engine.scan import Scan


@dataclass(frozen=True)
class FirstPass:
    margins: Margins
    files: list[FileFacts]
    genes: pa.Table | None = None  # their catalogue
    digest: Digest | None = None

    @functools.cached_property
    def total(self) -> FileFacts:
        total = FileFacts()
        for facts in self.files:
            total.merge(facts)
        return total


class _Found(NamedTuple):
    file: int
    facts: FileFacts
    genes: pa.Table | None
    digested: Digested | None


class _State(NamedTuple):
    margins: Margins
    counts: Counts | CountsByLabel | None


@dataclass(frozen=True)
class _FirstPassJob(Job[_State, _Found]):
    names: list[str]
    categorical: list[bool]
    extra_columns: list[str]
    watched: Watched
    digester: Digester | None
    stage = "reading"

    def begin(self) -> _State:
        return _State(Margins(self.categorical), self.digester.begin() if self.digester else None)

    def step(self, state: _State, batch: KeyedBatch) -> _Found:
        state.margins.add_keys(batch.keys, self.extra_columns)
        check_levels(state.margins, self.names)
        genes = genes_in(batch, self.watched.places) if self.watched.places else None
        facts = file_facts(batch, self.watched)
        digested = self.digester.step(state.counts, batch, state.margins.folds) if self.digester else None
        return _Found(batch.file, facts, genes, digested)

    def size_of(self, item: _Found) -> int:
        bulk = (item.genes, *((item.digested.codes, item.digested.kept) if item.digested else ()))
        return sum(each.nbytes for each in bulk if each is not None)


def run_first_pass(scan: Scan, watched: Watched, request: Request | None = None) -> FirstPass:
    """With a `request`, it also makes a digest if that pays."""
    digester = start_digest(scan, request) if request else None
    covariates = scan.reader.covariates
    names, categorical = [each.name for each in covariates], [each.categorical for each in covariates]
    job = _FirstPassJob(names, categorical, [*scan.reader.extra_columns], watched, digester)
    margins, files, genes = Margins(categorical), [FileFacts() for _ in scan.table.files], Merger()

    def take(found: _Found) -> None:
        files[found.file].merge(found.facts)
        if found.genes is not None:
            genes.add(found.genes)
        if digester:
            digester.take(found.digested)

    scan.run(job, take, lambda state: margins.merge(state.margins))
    check_levels(margins, job.names)
    return FirstPass(margins, files, genes.table() if watched.places else None, digester.finish() if digester else None)


def check_levels(margins: Margins, names: list[str]) -> None:
    for name, counts in zip(names, margins.covariates, strict=True):
        if isinstance(counts, LabelCounts) and counts.overflowed:
            raise too_many_levels(name)
