"""The rows that are written: one for each group, and those of the chosen members."""

import numpy as np
import pyarrow as pa

from mtcli.arrays import Ints
from mtcli.engine.groups.candidates import MemberJob, write_members
from mtcli.engine.groups.weights import GroupWeights
from mtcli.errors import DataError
from mtcli.methods.groups.deciding import GroupResults
from mtcli.methods.highlights import Highlights
from mtcli.methods.outputs import Outputs
from mtcli.study.plan import Plan
from mtcli.study.study import Study
from mtcli.tables.batch import plain_type
from mtcli.tables.output.staging import Destination

_OF_GROUPS = ["tests", "fold", "weight", "p", "padj", "variants"]
_OF_MEMBERS = ["fold", "bin", "weight"]


def added_columns(plan: Plan) -> list[str]:
    return [*_naming(plan), *_OF_GROUPS, *_OF_MEMBERS]


def _naming(plan: Plan) -> list[str]:
    """A group that is no column of the input gets one."""
    return [] if _group_column(plan) else ["gene"]


def _group_column(plan: Plan) -> str | None:
    group = plan.reader.group
    assert group is not None
    if group.sql is None and group.columns[0] in plan.table.schema.names:
        return group.columns[0]
    return None


def write_groups(
    outputs: Outputs, study: Study, sizes: Ints, weights: GroupWeights, results: GroupResults
) -> Highlights:
    """Writes a row for each group, and returns what the report shows of them."""
    context = outputs.context
    schema, table = _group_rows(outputs, study, sizes, weights, results)
    writer = outputs.writer(outputs.rows, schema)
    writer.write_table(table, context.resources.batch_rows)
    highlights = Highlights(outputs, study)
    for batch in table.to_batches():
        highlights.see(batch)
    outputs.close_rows(writer, context.options.alpha, context.options.method)
    return highlights


def _group_rows(
    outputs: Outputs, study: Study, sizes: Ints, weights: GroupWeights, results: GroupResults
) -> tuple[pa.Schema, pa.Table]:
    """The schema to write, and the rows: each group's best one in input order, then the groups without a row."""
    folds = weights.layout.folds
    names = weights.layout.groups.names
    plain = pa.schema([(field.name, plain_type(field.type)) for field in study.table.schema])
    records = plain.empty_table()
    groups = np.empty(0, np.int64)
    bins = np.empty(0, np.int64)
    if results.best is not None:
        records = results.best.records
        groups = results.best.keys["group"].to_numpy()
        bins = results.best.keys["bin"].to_numpy()
    weight = pa.array(weights.of(groups, bins))
    if outputs.every_row:
        rowless = np.setdiff1d(np.arange(len(sizes)), groups)
        records = pa.concat_tables([records, _only_names(plain, _group_column(study.plan), names.take(rowless))])
        groups = np.append(groups, rowless)
        weight = pa.concat_arrays([weight, pa.nulls(len(rowless), pa.float64())])
    columns = {
        "gene": names.take(groups),
        "tests": pa.array(sizes[groups]),
        "fold": folds.names.take(folds.of_group[groups]),
        "weight": weight,
        "p": pa.array(results.p[groups]),
        "padj": pa.array(results.adjusted[groups]),
        "variants": pa.array(results.members[groups]),
        "rejected": pa.array(results.is_rejected[groups]),
    }
    schema = study.table.schema
    for name in [*_naming(study.plan), *_OF_GROUPS, "rejected"]:
        records = records.append_column(outputs.prefix + name, columns[name])
        schema = schema.append(pa.field(outputs.prefix + name, columns[name].type))
    if not outputs.every_row:
        records = records.filter(columns["rejected"])
    return schema, records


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


def write_chosen_members(
    outputs: Outputs, file: Destination, study: Study, weights: GroupWeights, results: GroupResults
) -> None:
    kinds = {
        "gene": pa.string(),
        "fold": weights.layout.folds.names.type,
        "bin": pa.int32(),
        "weight": pa.float64(),
    }
    added = [*_naming(study.plan), *_OF_MEMBERS]
    schema = pa.schema([*study.table.schema, *((outputs.prefix + name, kinds[name]) for name in added)])
    writer = outputs.writer(file, schema)
    if results.members.any():
        job = MemberJob(weights, results.member_thresholds, bool(_naming(study.plan)), schema.names)
        write_members(study.scan, job, writer)
    writer.finish()
