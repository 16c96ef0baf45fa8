"""The third pass: keeps each gene's small weighted p-values, and the row of its best test."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.arrays import Codes, Floats, Ints
from mtcli.engine.groups.sums import gene_folds
from mtcli.engine.groups.weights import GeneWeights, WeightedTests
from mtcli.engine.groups.within import SmallValues
from mtcli.engine.job import Job, KeyedBatch
from mtcli.engine.scan import Scan
from mtcli.tables import values
from mtcli.tables.output.writers import Writer
from mtcli.tables.sql.expressions import Expression

# Linked variants often tie. The one nearest the gene wins, and then the first by name, whatever the rows' order.
_PREFERENCE = [(name, "ascending") for name in ("gene", "p", "size", "name", "ordinal")]
_FEWEST_WAITING = 1 << 14


class BestRows(NamedTuple):
    keys: pa.Table  # gene, bin, and what ties are broken by
    records: pa.Table


class _BatchCandidates(NamedTuple):
    weighted: tuple[Floats, Codes]
    unweighted: tuple[Floats, Codes] | None
    best: BestRows | None


@dataclass(frozen=True)
class GroupCandidateJob(Job[None, _BatchCandidates]):
    weights: GeneWeights
    bounds: Floats  # of each gene's q
    unweighted_bounds: Floats | None  # of its p, if the baseline needs them
    best: Floats  # each gene's least q; -1 if its row is not wanted
    name: Expression | None
    stage = "selecting"
    needs_rows = True

    def begin(self) -> None:
        return None

    def step(self, state: None, batch: KeyedBatch) -> _BatchCandidates:
        tests = self.weights.weigh(batch.keys)
        small = np.flatnonzero(tests.q <= np.maximum(self.bounds, self.best).take(tests.genes))
        q = tests.q[small]
        genes = tests.genes[small]
        unweighted = None
        if self.unweighted_bounds is not None:
            kept = np.flatnonzero(tests.p <= self.unweighted_bounds.take(tests.genes))
            unweighted = (tests.p[kept], tests.genes[kept])
        best = small[q == self.best[genes]]
        return _BatchCandidates((q, genes), unweighted, self._rows(batch, tests, best) if len(best) else None)

    def size_of(self, item: _BatchCandidates) -> int:
        return 24 * len(item.weighted[0]) + (item.best.records.nbytes if item.best else 0)

    def _rows(self, batch: KeyedBatch, tests: WeightedTests, best: Ints) -> BestRows:
        entries = best if batch.keys.test_rows is None else batch.keys.test_rows[best]
        numeric = [each for each in batch.keys.covariates if isinstance(each, np.ndarray)]
        names = pa.nulls(len(best), pa.string())
        records = batch.records(entries)
        if self.name is not None:
            names = values.canonical(records.column(self.name.text))
        keys = {
            "gene": tests.genes[best],
            "bin": tests.bins[best],
            "p": tests.p[best],
            "size": np.abs(numeric[0][entries]) if numeric else np.zeros(len(best)),
            "name": names,
            "ordinal": batch.first_test + best,
        }
        winners = _winners(pa.table(keys))
        return BestRows(pa.table(keys).take(winners), pa.Table.from_batches([records.take(winners)]))


def _winners(keys: pa.Table) -> Ints:
    """The position of each gene's preferred row, in the order given."""
    order = pc.sort_indices(keys, _PREFERENCE).to_numpy().astype(np.int64)
    return np.sort(order[np.diff(keys["gene"].to_numpy()[order], prepend=-1) > 0])


def _merged(found: list[BestRows]) -> BestRows:
    keys, records = (pa.concat_tables(tables) for tables in zip(*found, strict=True))
    winners = _winners(keys)
    return BestRows(keys.take(winners), records.take(winners))


def find_candidates(
    scan: Scan, job: GroupCandidateJob, weighted: SmallValues, unweighted: SmallValues
) -> BestRows | None:
    """Fills the two stores. Returns the best rows in input order, or None if there is none."""
    found: list[BestRows] = []
    waiting = 0

    def take(item: _BatchCandidates) -> None:
        nonlocal waiting
        weighted.add(*item.weighted)
        if item.unweighted is not None:
            unweighted.add(*item.unweighted)
        if item.best is not None:
            found.append(item.best)
            waiting += len(item.best.keys) + 100  # even a short table has its overhead
        if found and waiting > max(len(found[0].keys), _FEWEST_WAITING):
            found[:] = [_merged(found)]
            waiting = 0

    scan.run(job, take, lambda state: None)
    return _merged(found) if found else None


@dataclass(frozen=True)
class VariantJob(Job[None, pa.RecordBatch | None]):
    weights: GeneWeights
    thresholds: Floats  # the largest q chosen in each gene
    added: list[str]  # of gene, fold, bin and weight
    names: list[str]  # of all columns
    stage = "writing"
    needs_rows = True

    def begin(self) -> None:
        return None

    def step(self, state: None, batch: KeyedBatch) -> pa.RecordBatch | None:
        tests = self.weights.weigh(batch.keys)
        folds = gene_folds(self.weights.layout)
        chosen = np.flatnonzero(tests.q <= self.thresholds.take(tests.genes))
        if not len(chosen):
            return None
        records = batch.records(chosen if batch.keys.test_rows is None else batch.keys.test_rows[chosen])
        genes = tests.genes[chosen]
        bins = tests.bins[chosen]
        columns = {
            "gene": folds.genes.take(genes),
            "fold": folds.names.take(folds.of_gene[genes]),
            "bin": pa.array(bins + 1),
            "weight": pa.array(self.weights.of(genes, bins)),
        }
        return pa.record_batch([*records.columns, *(columns[name] for name in self.added)], names=self.names)

    def size_of(self, item: pa.RecordBatch | None) -> int:
        return 0 if item is None else item.nbytes


def write_variants(scan: Scan, job: VariantJob, writer: Writer) -> None:
    def take(rows: pa.RecordBatch | None) -> None:
        if rows is not None:
            writer.write(writer.encode(rows))

    scan.run(job, take, lambda state: None)
