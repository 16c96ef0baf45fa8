"""The pass that keeps each group's small weighted p-values, and its two leading tests."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.arrays import Codes, Flags, Floats, Ints
from mtcli.engine.groups.weights import GroupWeights, WeightedTests
from mtcli.engine.groups.within import SmallValues
from mtcli.engine.job import Job, KeyedBatch
from mtcli.engine.scan import Scan
from mtcli.runtime.merging import MergingBuffer
from mtcli.tables import values
from mtcli.tables.sql.expressions import Expression

_FEWEST_WAITING = 1 << 14


class BestRows(NamedTuple):
    """The preferred test of each group, in input order."""

    keys: pa.Table  # group, bin, p, and what ties are broken by
    records: pa.Table | None  # only of the lead whose rows are written


class Leads(NamedTuple):
    """Each group's test with the least q, and that with the least p. Both are None if no group has a row."""

    weighted: BestRows | None
    smallest: BestRows | None


class _Contenders(NamedTuple):
    """Tests that reach their group's least q or least p, in input order."""

    keys: pa.Table  # group, bin, p, size, ordinal, has_least_q and has_least_p
    records: pa.Table


@dataclass(frozen=True)
class LeadSearch:
    """Finds the tests that reach their group's least q and least p. Those are -1 for a group that is not wanted."""

    least_q: Floats
    least_p: Floats
    name: Expression | None  # of a test
    writes_smallest: bool

    def in_batch(self, batch: KeyedBatch, tests: WeightedTests) -> _Contenders | None:
        has_least_q = tests.q == self.least_q.take(tests.groups)
        has_least_p = tests.p == self.least_p.take(tests.groups)
        tied = np.flatnonzero(has_least_q | has_least_p)
        if not len(tied):
            return None
        entries = batch.keys.test_entries(tied)
        numeric = [column for column in batch.keys.covariates if isinstance(column, np.ndarray)]
        keys = {
            "group": tests.groups[tied],
            "bin": tests.bins[tied],
            "p": tests.p[tied],
            "size": np.abs(numeric[0][entries]) if numeric else np.zeros(len(tied)),
            "ordinal": batch.ordinals(entries),
            "has_least_q": has_least_q[tied],
            "has_least_p": has_least_p[tied],
        }
        contenders = _Contenders(pa.table(keys), pa.Table.from_batches([batch.records(entries)]))
        return contenders if len(tied) < _FEWEST_WAITING else self.merged([contenders])

    def merged(self, parts: list[_Contenders]) -> _Contenders:
        """Only those that lead so far."""
        both = _Contenders(*map(pa.concat_tables, zip(*parts, strict=True)))
        winners = np.union1d(*self._winners(self._named(both)))
        return _Contenders(both.keys.take(winners), both.records.take(winners))

    def leads(self, contenders: _Contenders) -> Leads:
        keys = self._named(contenders)
        weighted, smallest = self._winners(keys)
        records = contenders.records.take(smallest if self.writes_smallest else weighted)
        return Leads(
            BestRows(keys.take(weighted), None if self.writes_smallest else records),
            BestRows(keys.take(smallest), records if self.writes_smallest else None),
        )

    def _named(self, contenders: _Contenders) -> pa.Table:
        names = pa.nulls(len(contenders.keys), pa.string())
        if self.name is not None:
            names = values.canonical(contenders.records[self.name.text].combine_chunks())
        return contenders.keys.append_column("name", names)

    def _winners(self, keys: pa.Table) -> tuple[Ints, Ints]:
        """Linked tests often tie. The covariate nearest to 0 wins, and then the first name, whatever the rows' order.

        The smallest p-value goes by the name alone, so that it says nothing of the covariate.
        """
        weighted = _first_of_each_group(keys, "has_least_q", ["p", "size", "name"])
        return weighted, _first_of_each_group(keys, "has_least_p", ["name" if self.name else "size"])


def _first_of_each_group(keys: pa.Table, among: str, by: list[str]) -> Ints:
    """The positions of those rows, ascending."""
    order = pc.sort_indices(keys, [(name, "ascending") for name in ("group", *by, "ordinal")]).to_numpy()
    order = order[keys[among].to_numpy()[order]].astype(np.int64)
    return np.sort(order[np.diff(keys["group"].to_numpy()[order], prepend=-1) > 0])


class _SmallTests(NamedTuple):
    """What `SmallValues` is given."""

    values: Floats
    groups: Codes
    is_barred: Flags


class _BatchCandidates(NamedTuple):
    weighted: _SmallTests
    unweighted: _SmallTests | None
    contenders: _Contenders | None


@dataclass(frozen=True)
class GroupCandidateJob(Job[None, _BatchCandidates]):
    """Keeps each group's small weighted p-values, and its leads."""

    weights: GroupWeights
    bounds: Floats  # of each group's q
    unweighted_bounds: Floats | None  # of its p, if the baseline needs them
    largest_p: float  # of a test that can be chosen
    search: LeadSearch | None
    stage = "selecting"

    @property
    def needs_rows(self) -> bool:  # type: ignore[override]
        return self.search is not None

    def begin(self) -> None:
        return None

    def step(self, state: None, batch: KeyedBatch) -> _BatchCandidates:
        tests = self.weights.weigh(batch.keys)
        small = np.flatnonzero(tests.q <= self.bounds.take(tests.groups))
        weighted = _SmallTests(tests.q[small], tests.groups[small], tests.p[small] > self.largest_p)
        unweighted = None
        if self.unweighted_bounds is not None:
            kept = np.flatnonzero(tests.p <= self.unweighted_bounds.take(tests.groups))
            unweighted = _SmallTests(tests.p[kept], tests.groups[kept], tests.p[kept] > self.largest_p)
        return _BatchCandidates(weighted, unweighted, self.search.in_batch(batch, tests) if self.search else None)

    def size_of(self, item: _BatchCandidates) -> int:
        return 24 * len(item.weighted.values) + (item.contenders.records.nbytes if item.contenders else 0)


def find_candidates(
    scan: Scan, job: GroupCandidateJob, weighted: SmallValues, unweighted: SmallValues, with_leads: Scan | None = None
) -> Leads:
    """Fills the two stores, and returns the leads. `with_leads` may be a shorter scan that has them all."""
    search = job.search
    assert search is not None
    buffer = MergingBuffer(search.merged, lambda contenders: len(contenders.keys), _FEWEST_WAITING)

    def take(item: _BatchCandidates) -> None:
        weighted.add(*item.weighted)
        if item.unweighted is not None:
            unweighted.add(*item.unweighted)
        if item.contenders is not None:
            buffer.add(item.contenders)

    if with_leads is None or with_leads is scan:
        scan.run(job, take, lambda state: None)
    else:  # the long scan is spared reading rows, which text would have to be parsed again for
        scan.run(replace(job, search=None), take, lambda state: None)
        only_leads = replace(job, bounds=np.full(len(job.bounds), -1.0), unweighted_bounds=None)
        with_leads.run(only_leads, take, lambda state: None)
    return search.leads(buffer.merged()) if buffer.is_used else Leads(None, None)
