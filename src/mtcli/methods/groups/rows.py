"""The rows that `mtcli genes` writes."""

import numpy as np
import pyarrow as pa

from mtcli.arrays import Ints
from mtcli.engine.groups.candidates import VariantJob, write_variants
from mtcli.engine.groups.sums import gene_folds
from mtcli.engine.groups.weights import GeneWeights
from mtcli.errors import DataError
from mtcli.methods.groups.deciding import GeneResults
from mtcli.methods.outputs import Outputs
from mtcli.study.plan import Plan
from mtcli.study.study import Study
from mtcli.tables.batch import plain_type
from mtcli.tables.output.staging import Destination

_OF_GENES = ["tests", "fold", "weight", "p", "padj", "variants"]
_OF_VARIANTS = ["fold", "bin", "weight"]


def added_columns(plan: Plan) -> list[str]:
    return [*_naming(plan), *_OF_GENES, *_OF_VARIANTS]


def _naming(plan: Plan) -> list[str]:
    """A gene that is no column of the input gets one."""
    return [] if _gene_column(plan) else ["gene"]


def _gene_column(plan: Plan) -> str | None:
    gene = plan.reader.gene
    assert gene is not None
    return gene.columns[0] if gene.sql is None and gene.columns[0] in plan.table.schema.names else None


def gene_rows(
    outputs: Outputs, study: Study, sizes: Ints, weights: GeneWeights, tested: GeneResults
) -> tuple[pa.Schema, pa.Table]:
    """The schema to write, and the rows: each gene's best one in input order, then the genes without a row."""
    folds = gene_folds(study.layout)
    plain = pa.schema([(field.name, plain_type(field.type)) for field in study.table.schema])
    records = plain.empty_table()
    genes = np.empty(0, np.int64)
    bins = np.empty(0, np.int64)
    if tested.best is not None:
        records, genes, bins = tested.best.records, *(tested.best.keys[name].to_numpy() for name in ("gene", "bin"))
    weight = pa.array(weights.of(genes, bins))
    if outputs.every_row:
        rowless = np.setdiff1d(np.arange(len(sizes)), genes)
        records = pa.concat_tables([records, _only_names(plain, _gene_column(study.plan), folds.genes.take(rowless))])
        genes = np.append(genes, rowless)
        weight = pa.concat_arrays([weight, pa.nulls(len(rowless), pa.float64())])
    columns = {
        "gene": folds.genes.take(genes),
        "tests": pa.array(sizes[genes]),
        "fold": folds.names.take(folds.of_gene[genes]),
        "weight": weight,
        "p": pa.array(tested.p[genes]),
        "padj": pa.array(tested.adjusted[genes]),
        "variants": pa.array(tested.variants[genes]),
        "rejected": pa.array(tested.is_rejected[genes]),
    }
    schema = study.table.schema
    for name in [*_naming(study.plan), *_OF_GENES, "rejected"]:
        records = records.append_column(outputs.prefix + name, columns[name])
        schema = schema.append(pa.field(outputs.prefix + name, columns[name].type))
    return schema, records if outputs.every_row else records.filter(columns["rejected"])


def _only_names(schema: pa.Schema, column: str | None, names: pa.Array) -> pa.Table:
    arrays = [pa.nulls(len(names), field.type) for field in schema]
    if column is not None:
        try:
            arrays[schema.get_field_index(column)] = names.cast(schema.field(column).type)
        except pa.ArrowException:
            raise DataError(
                f"{column} holds {schema.field(column).type}, which the names of some genes without a row are not. "
                "Check that the input and its totals name the genes alike."
            ) from None
    return pa.table(arrays, schema=schema)


def write_chosen_pairs(
    outputs: Outputs, file: Destination, study: Study, weights: GeneWeights, tested: GeneResults
) -> None:
    kinds = {
        "gene": pa.string(),
        "fold": gene_folds(study.layout).names.type,
        "bin": pa.int32(),
        "weight": pa.float64(),
    }
    added = [*_naming(study.plan), *_OF_VARIANTS]
    schema = pa.schema([*study.table.schema, *((outputs.prefix + name, kinds[name]) for name in added)])
    writer = outputs.writer(file, schema)
    if tested.variants.any():
        write_variants(study.scan, VariantJob(weights, tested.variant_thresholds, added, schema.names), writer)
    writer.finish()
