"""The pass that --variants adds: writes the chosen pairs of the chosen genes."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from mtcli.arrays import Floats
from mtcli.engine.genes.sums import gene_folds
from mtcli.engine.genes.weights import GeneWeights
from mtcli.engine.job import Job, KeyedBatch
from mtcli.engine.scan import Scan
from mtcli.tables.writers import Writer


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
        tests, folds = self.weights.weigh(batch.keys), gene_folds(self.weights.layout)
        chosen = np.flatnonzero(tests.q <= self.thresholds.take(tests.genes))
        if not len(chosen):
            return None
        records = batch.records(chosen if batch.keys.test_rows is None else batch.keys.test_rows[chosen])
        genes, bins = tests.genes[chosen], tests.bins[chosen]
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
