"""--priors: every test of the discovered groups, with its chance of being the causal one before its p-value is seen."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from mtcli.arrays import Codes, Flags
from mtcli.engine.groups.members import MemberColumns, MemberJob
from mtcli.engine.key_columns import Keys
from mtcli.eqtl.annotation import Annotation
from mtcli.eqtl.pair_list import RowlessPairs
from mtcli.errors import DataError, UsageError
from mtcli.methods.groups.learning import LearnedWeights
from mtcli.methods.groups.rows import member_columns
from mtcli.methods.outputs import Outputs
from mtcli.study.plan import Plan, Totals
from mtcli.study.study import Study
from mtcli.tables.batch import plain_type
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.ids import as_ids
from mtcli.tables.output.staging import Destination

_CANNOT = "--priors lists every tested variant of a gene, but"


def check_can_list(plan: Plan) -> None:
    """Refuse cut input whose tests without a row cannot be named."""
    if not isinstance(plan.counting, Totals):
        return
    annotation = _annotation(plan)
    if annotation is None:
        raise UsageError(
            f"{_CANNOT} those without a row are only counted in {plan.counting.origin}, and not named. Give the whole "
            "scan, or the cut scan with its location files: --snps, --genes and --pairs."
        )
    if annotation.pairs.across:
        raise UsageError(
            f"{_CANNOT} under --pairs {annotation.pairs.kind} that is the whole genome. Fine-mapping is for the "
            "variants near a gene: give the cis scan alone, with --pairs cis."
        )
    if annotation.gene.sql is not None:
        raise UsageError(
            f"{_CANNOT} cannot name the gene of one without a row, as {annotation.gene.text} is an expression. Name "
            f"the genes in {annotation.genome.genes.file} as the scan does, and leave out --gene-col."
        )
    if annotation.genome.is_scattered is not None:
        raise DataError(
            f"{_CANNOT} {annotation.genome.snps.file} has some ids at several positions. Give each variant an id of "
            "its own, in the scan and in that file."
        )


def write_priors(
    outputs: Outputs, file: Destination, study: Study, learned: LearnedWeights, is_rejected: Flags
) -> None:
    """Writes the input's rows in their order, and then the pairs that only the location files have."""
    schema, columns = member_columns(outputs, study, learned.weights, "prior", learned.priors)
    writer = outputs.writer(file, schema)
    annotation = _annotation(study.plan)
    rowless = None
    if annotation is not None and is_rejected.any():
        rowless = _RowlessTests(study, annotation, columns, is_rejected)

    def write(rows: pa.RecordBatch | None) -> None:
        if rows is not None:
            writer.write(writer.encode(rows))
            if rowless:
                rowless.leave_out(rows)

    if is_rejected.any():
        study.scan.run(MemberJob(np.where(is_rejected, np.inf, np.nan), 1.0, columns), write, lambda state: None)
    if rowless:
        for rows in rowless.batches():
            writer.write(writer.encode(rows))
    writer.finish()


def _annotation(plan: Plan) -> Annotation | None:
    return next((check for check in plan.reader.checks if isinstance(check, Annotation)), None)


class _RowlessTests:
    """Makes rows that hold only the two ids, and reads them as the input's are read. So they get the same bins."""

    def __init__(self, study: Study, annotation: Annotation, columns: MemberColumns, is_rejected: Flags) -> None:
        self._study = study
        self._annotation = annotation
        self._columns = columns
        self._layout = columns.weights.layout
        genes = np.flatnonzero(annotation.genome.genes.index.is_first).astype(np.int32)
        _, keys = self._read(np.zeros(len(genes), np.int32), genes)
        groups = self._layout.groups.of(keys, None)
        self._pairs = RowlessPairs(annotation.genome, annotation.pairs, genes[(groups >= 0) & is_rejected[groups]])

    def leave_out(self, rows: pa.RecordBatch) -> None:
        genome = self._annotation.genome
        snps = genome.snps.index.find(as_ids(rows[self._annotation.snp.text]))
        genes = genome.genes.index.find(as_ids(rows[self._annotation.gene.text]))
        self._pairs.mark(snps, genes)

    def batches(self) -> Iterator[pa.RecordBatch]:
        for snps, genes in self._pairs.batches(self._study.scan.resources.batch_rows):
            filtered, keys = self._read(snps, genes)
            bins = self._layout.refined(np.zeros(len(snps), np.int32), keys, None)
            yield self._columns.added_to(filtered.batch.records(None), self._layout.groups.of(keys, None), bins)

    def _read(self, snps: Codes, genes: Codes) -> tuple[FilteredBatch, Keys]:
        annotation = self._annotation
        table = self._study.table
        derived = [annotation.chrom, annotation.distance]
        derived += [name for source in self._study.plan.columns.outside for name in source.names]
        kinds = {field.name: plain_type(field.type) for field in table.schema if field.name not in derived}
        stored = {name: pa.nulls(len(snps), kind) for name, kind in kinds.items()}
        for column, features, ids in (
            (annotation.snp.text, annotation.genome.snps, annotation.genome.snp_ids.take(snps)),
            (annotation.gene.text, annotation.genome.genes, annotation.genome.gene_ids.take(genes)),
        ):
            try:
                stored[column] = ids.cast(kinds[column])
            except pa.ArrowException:
                raise DataError(
                    f"{_CANNOT} {column} holds {kinds[column]}, which some ids in {features.file} are not. Give the "
                    "location files that the scan used."
                ) from None
        filtered = FilteredBatch(table.around(pa.record_batch(stored)), None)
        return filtered, self._study.scan.reader(filtered)
