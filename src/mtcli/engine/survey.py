"""The first pass: checks every row, takes the census, and notes what may show that a file is incomplete."""

import contextlib
from dataclasses import dataclass, field

import numpy as np

from mtcli import limits
from mtcli.engine.census import Census, LabelCounts, too_many_levels
from mtcli.engine.keys import select
from mtcli.engine.scan import Chunk, Job, Scan
from mtcli.tables import values
from mtcli.tables.terms import Term

_MOST_MODELS = 20


@dataclass
class FileFacts:
    rows: int = 0  # that pass the filter
    filtered: int = 0
    tests: int = 0
    least: float = np.inf
    largest: float = -np.inf
    fdr_at_largest: float = np.nan  # Matrix eQTL's adjusted p-value in the row with the largest p
    models: set[str] = field(default_factory=set)  # values of PLINK's TEST column

    def merge(self, other: "FileFacts") -> None:
        if other.largest > self.largest:
            self.largest, self.fdr_at_largest = other.largest, other.fdr_at_largest
        self.least = min(self.least, other.least)
        self.rows += other.rows
        self.filtered += other.filtered
        self.tests += other.tests
        self.models |= other.models if len(self.models) < _MOST_MODELS else set()


@dataclass(frozen=True)
class Watched:
    """Columns that are read only to check the input."""

    fdr: Term | None = None
    model: Term | None = None


def file_facts(chunk: Chunk, watched: Watched) -> FileFacts:
    keys, fields = chunk.keys, chunk.fields()
    facts = FileFacts(len(keys.p), fields.batch.rows - len(keys.p), keys.tests)
    if not keys.tests:
        return facts
    facts.least, facts.largest = keys.p_range
    if watched.fdr:
        entry = int(np.argmax(keys.p == facts.largest))
        with contextlib.suppress(values.NotANumber):
            written = fields.raw(watched.fdr)[entry : entry + 1]
            facts.fdr_at_largest = float(values.to_numbers(written, fields.batch.decimal_comma)[0])
    if watched.model:
        models = LabelCounts(limits.LEVELS)
        models.add(select(values.to_labels(fields.raw(watched.model)), keys.test_rows))
        facts.models = set(models.labels)
    return facts


@dataclass(frozen=True)
class Survey:
    census: Census
    files: list[FileFacts]

    @property
    def total(self) -> FileFacts:
        total = FileFacts()
        for facts in self.files:
            total.merge(facts)
        return total


@dataclass(frozen=True)
class _SurveyJob(Job[Census, tuple[int, FileFacts]]):
    names: list[str]
    categorical: list[bool]
    amounts: list[str]
    watched: Watched
    stage = "reading"

    def begin(self) -> Census:
        return Census(self.categorical)

    def step(self, state: Census, chunk: Chunk) -> tuple[int, FileFacts]:
        state.add_keys(chunk.keys, self.amounts)
        check_levels(state, self.names)
        return chunk.file, file_facts(chunk, self.watched)


def survey(scan: Scan, watched: Watched) -> Survey:
    covariates = scan.reader.covariates
    names, categorical = [each.term.text for each in covariates], [each.categorical for each in covariates]
    job = _SurveyJob(names, categorical, [*scan.reader.amounts], watched)
    result = Survey(job.begin(), [FileFacts() for _ in scan.table.files])
    scan.run(job, lambda item: result.files[item[0]].merge(item[1]), result.census.merge)
    check_levels(result.census, job.names)
    return result


def check_levels(census: Census, names: list[str]) -> None:
    for name, counts in zip(names, census.covariates, strict=True):
        if isinstance(counts, LabelCounts) and counts.overflowed:
            raise too_many_levels(name)
