"""The last pass: keeps the rows that can be discoveries, decides on their exact values, and writes them."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from mtcli.arrays import Codes, Flags, Floats, Ints
from mtcli.engine.job import Job, KeyedBatch
from mtcli.engine.key_columns import subset
from mtcli.engine.passes.baselines import Baseline
from mtcli.engine.scan import Scan
from mtcli.notes import progress
from mtcli.runtime.external_sort import ExternalSort
from mtcli.runtime.spool import Extent, Spool
from mtcli.runtime.threads import ordered_map
from mtcli.tables.output.writers import Writer

_COLUMN_OVERHEAD = 512  # bytes that an Arrow array takes, however short


@dataclass(frozen=True)
class RowSink:
    """Where the rows go."""

    writer: Writer
    names: list[str]  # of all columns
    watch: Callable[[pa.RecordBatch], None]  # is shown the rows that are written, on any thread
    shows_p: bool  # True to end each row in the p-value that was tested
    watch_with_p: Callable[[pa.RecordBatch, Floats], None] | None = None  # is also shown the p-values that were tested

    @property
    def needs_p(self) -> bool:
        return self.shows_p or self.watch_with_p is not None


@dataclass(frozen=True)
class ScoredTests:
    """Some entries of a batch, with the score that they are ranked by: the smaller, the stronger."""

    entries: Ints
    scores: Floats
    strata: Codes
    carried: Floats | None = None  # whatever else the decision's columns need

    @property
    def nbytes(self) -> int:
        """Roughly how many bytes its arrays hold."""
        return 3 * self.scores.nbytes

    def where(self, keep: Flags) -> "ScoredTests":
        kept = np.flatnonzero(keep)  # indexing by flags is several times slower when they are mixed
        carried = None if self.carried is None else self.carried[kept]
        return ScoredTests(self.entries[kept], self.scores[kept], self.strata[kept], carried)

    @classmethod
    def joined(cls, parts: Sequence["ScoredTests"]) -> "ScoredTests":
        entries = np.concatenate([part.entries for part in parts])
        scores = np.concatenate([part.scores for part in parts])
        strata = np.concatenate([part.strata for part in parts])
        carried = [part.carried for part in parts if part.carried is not None]
        if not carried:
            return cls(entries, scores, strata)
        return cls(entries, scores, strata, np.concatenate(carried))


class Decision(ABC):
    """A method's rule, once all has been learned. It travels to the workers, so it stays small."""

    strata: int
    heaviest = 1.0  # of its weights
    fields: list[pa.Field]  # the columns it adds, without their prefix, `rejected` aside

    @abstractmethod
    def score(self, batch: KeyedBatch, bound: float) -> ScoredTests:
        """The tests whose score is at most `bound`; all of them if it is infinite."""

    def reach(self, bound: float) -> float | Floats:
        """The largest p-value whose score can be at most `bound`: of any test, or of each bin's."""
        return 1.0

    def ranked_by(self, scored: ScoredTests) -> tuple[Floats, Ints | None]:
        """The values to sort, and the load that `resolve` needs beside each."""
        return scored.scores, None

    @abstractmethod
    def bound(self, every_row: bool) -> float:
        """The largest score that must be ranked, to write the discoveries or to write every row."""

    @abstractmethod
    def resolve(self, ranking: ExternalSort) -> None:
        """Turn the ranked scores into whatever `decide` needs."""

    @abstractmethod
    def decide(self, scored: ScoredTests, ranked: Floats) -> tuple[Flags, list[pa.Array]]:
        """Which tests are rejected, and their columns. `ranked` is NaN for a score above the bound."""


@dataclass(frozen=True)
class Selection:
    """The numbers of discoveries: the method's in each stratum, and those of each baseline."""

    by_stratum: Ints
    baselines: list[int]


@dataclass(frozen=True)
class _CandidateRows:
    """The tests of one batch that can be discoveries, and the scores that each baseline has yet to decide."""

    scored: ScoredTests
    records: pa.RecordBatch | None
    undecided: list[Floats]


@dataclass(frozen=True)
class _CandidateJob(Job[None, _CandidateRows]):
    decision: Decision
    baselines: Sequence[Baseline]
    bound: float
    needs_p: bool
    needs_rows: bool
    stage = "selecting"

    def begin(self) -> None:
        return None

    def step(self, state: None, batch: KeyedBatch) -> _CandidateRows:
        scored = self.decision.score(batch, self.bound)
        records = None
        if self.needs_rows and len(scored.entries):
            records = _records(batch, scored.entries, self.needs_p)
        return _CandidateRows(scored, records, [baseline.undecided_scores(batch) for baseline in self.baselines])

    def size_of(self, item: _CandidateRows) -> int:
        size = item.scored.nbytes + sum(scores.nbytes for scores in item.undecided)
        if item.records:
            size += item.records.nbytes
        return size


def _records(batch: KeyedBatch, entries: Ints | None, needs_p: bool) -> pa.RecordBatch:
    """Whole rows. With `needs_p`, their last column is the p-value that was tested."""
    records = batch.records(entries)
    if not needs_p:
        return records
    return records.append_column("p", pa.array(subset(batch.keys.p, entries), from_pandas=True))


class _Shortlist:
    """Ranks and spools candidates, many batches' at a time: one batch has too few to be worth a call."""

    def __init__(self, decision: Decision, ranking: ExternalSort, spool: Spool, bundle_bytes: int) -> None:
        self.stored: list[list[Extent]] = []
        self._decision = decision
        self._ranking = ranking
        self._spool = spool
        self._bundle_bytes = bundle_bytes
        self._waiting: list[tuple[pa.RecordBatch, ScoredTests]] = []
        self._bytes = 0

    def add(self, records: pa.RecordBatch, scored: ScoredTests) -> None:
        self._waiting.append((records, scored))
        self._bytes += records.nbytes + scored.nbytes + _COLUMN_OVERHEAD * records.num_columns
        if self._bytes >= self._bundle_bytes:
            self.flush()

    def flush(self) -> None:
        if not self._waiting:
            return
        records, scored = self._waiting[0]
        if len(self._waiting) > 1:
            batches, scores = zip(*self._waiting, strict=True)
            records = pa.concat_batches(batches)
            scored = ScoredTests.joined(scores)
        extent = self._ranking.add(*self._decision.ranked_by(scored))
        self.stored.append(self._spool.store((records, scored, extent)))
        self._waiting = []
        self._bytes = 0


@dataclass(frozen=True)
class _EncodedRows:
    """Rows in the writer's format, and the strata of the discoveries among them."""

    rows: Any
    size: int
    rejected_strata: Codes


@dataclass(frozen=True)
class _ResultJoiner:
    """Joins rows to their results, on any thread of this process."""

    decision: Decision
    ranking: ExternalSort
    sink: RowSink

    def encode(self, records: pa.RecordBatch, added: list[pa.Array], rejected_strata: Codes) -> _EncodedRows:
        sink = self.sink
        columns = [*records.columns[: records.num_columns - sink.needs_p], *added]
        if sink.shows_p:
            columns.append(records.columns[-1])
        batch = pa.record_batch(columns, names=sink.names)
        sink.watch(batch)
        if sink.watch_with_p:
            sink.watch_with_p(batch, records.columns[-1].to_numpy(zero_copy_only=False))
        rows = sink.writer.encode(batch)
        return _EncodedRows(rows, sink.writer.size_of(rows), rejected_strata)

    def of_candidates(self, records: pa.RecordBatch, scored: ScoredTests, extent: Extent) -> _EncodedRows:
        rejected, added = self.decision.decide(scored, self.ranking.read(extent))
        keep = pa.array(rejected)
        added = [column.filter(keep) for column in (*added, keep)]
        return self.encode(records.filter(keep), added, scored.strata[rejected])


@dataclass(frozen=True)
class _EveryRowJob(Job[None, _EncodedRows]):
    """Reads the input once more, to write every row with its results."""

    results: _ResultJoiner
    bound: float
    extents: list[Extent]
    stage = "writing"
    needs_rows = True
    local = True

    def begin(self) -> None:
        return None

    def step(self, state: None, batch: KeyedBatch) -> _EncodedRows:
        scored = self.results.decision.score(batch, np.inf)
        ranked = np.full(len(scored.scores), np.nan)
        ranked[np.flatnonzero(scored.scores <= self.bound)] = self.results.ranking.read(self.extents[batch.index])
        rejected, added = self.results.decision.decide(scored, ranked)
        added.append(pa.array(rejected))
        if batch.keys.test_rows is not None:
            is_test = ~np.isnan(batch.keys.p)
            source = pa.array(np.cumsum(is_test) - 1, mask=~is_test)
            added = [column.take(source) for column in added]
        return self.results.encode(_records(batch, None, self.results.sink.needs_p), added, scored.strata[rejected])

    def size_of(self, item: _EncodedRows) -> int:
        return item.size


def select(scan: Scan, decision: Decision, baselines: Sequence[Baseline], sink: RowSink, every_row: bool) -> Selection:
    """Write the discoveries, or every row, and count them.

    Unless `every_row` is written, `scan` need only have the tests that the decision and the baselines reach.
    """
    resources = scan.resources
    with contextlib.ExitStack() as cleanup:
        ranking = cleanup.enter_context(contextlib.closing(ExternalSort(resources)))
        undecided = [cleanup.enter_context(contextlib.closing(ExternalSort(resources))) for _ in baselines]
        spool = cleanup.enter_context(contextlib.closing(Spool(resources.tmpdir, resources.buffer_bytes // 2)))
        extents: list[Extent] = []
        shortlist = _Shortlist(decision, ranking, spool, resources.buffer_bytes // 16)

        def keep(candidates: _CandidateRows) -> None:
            for baseline, store, scores in zip(baselines, undecided, candidates.undecided, strict=True):
                baseline.add(store, scores)
            if every_row:
                extents.append(ranking.add(*decision.ranked_by(candidates.scored)))
            elif candidates.records is not None:
                shortlist.add(candidates.records, candidates.scored)

        bound = decision.bound(every_row)
        scan.run(_CandidateJob(decision, baselines, bound, sink.needs_p, not every_row), keep, lambda state: None)
        shortlist.flush()
        progress("ranking", len(ranking), 0.0)
        baseline_discoveries = []
        for baseline, store in zip(baselines, undecided, strict=True):
            baseline_discoveries.append(baseline.count(store))
            store.close()
        decision.resolve(ranking)
        results = _ResultJoiner(decision, ranking, sink)
        by_stratum = np.zeros(decision.strata, np.int64)

        def write(encoded: _EncodedRows) -> None:
            sink.writer.write(encoded.rows)
            np.add.at(by_stratum, encoded.rejected_strata, 1)

        def finish(stored: list[Extent]) -> Iterator[_EncodedRows]:
            yield results.of_candidates(*spool.load(stored))

        if every_row:
            scan.run(_EveryRowJob(results, bound, extents), write, lambda state: None)
        else:
            spooled = shortlist.stored
            finished = ordered_map(finish, spooled, resources.threads, resources.buffer_bytes, lambda item: item.size)
            for done, encoded in enumerate(cleanup.enter_context(contextlib.closing(finished)), 1):
                write(encoded)
                progress("writing", int(by_stratum.sum()), done / len(spooled))
        return Selection(by_stratum, baseline_discoveries)
