"""The rows that are written: one for each group, and those of the chosen members."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.arrays import Floats, Ints
from mtcli.engine.groups.members import MemberColumns, MemberJob
from mtcli.engine.groups.weights import GroupWeights
from mtcli.errors import DataError
from mtcli.methods.groups.deciding import GroupResults
from mtcli.methods.highlights import Highlights
from mtcli.methods.outputs import Outputs
from mtcli.study.plan import Plan
from mtcli.study.study import Study
from mtcli.study.variants import id_column
from mtcli.tables.batch import plain_type
from mtcli.tables.output.staging import Destination

_OF_GROUPS = ["tests", "fold", "weight", "p", "padj", "variants"]
_AFTER_REJECTED = ["top_p", "top_id", "threshold"]
_OF_MEMBERS = ["fold", "bin", "weight"]


def added_columns(plan: Plan) -> list[str]:
    priors = [] if plan.context.options.priors is None else ["prior"]
    return [*_naming(plan), *_OF_GROUPS, *_AFTER_REJECTED, *_OF_MEMBERS, *priors]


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
    """The schema to write, and the rows: each group's lead in input order, then the groups without a row."""
    folds = weights.layout.folds
    names = weights.layout.groups.names
    plain = pa.schema([(field.name, plain_type(field.type)) for field in study.table.schema])
    records = plain.empty_table()
    groups = np.empty(0, np.int64)
    bins = np.empty(0, np.int64)
    for lead in results.leads:
        if lead is not None and lead.records is not None:
            records = lead.records
            groups = lead.keys["group"].to_numpy()
            bins = lead.keys["bin"].to_numpy()
    weight = pa.array(weights.of(groups, bins))
    rowless = np.setdiff1d(np.flatnonzero(results.is_rejected | outputs.every_row), groups)
    if len(rowless):
        records = pa.concat_tables([records, _only_names(plain, _group_column(study.plan), names.take(rowless))])
        groups = np.append(groups, rowless)
        weight = pa.concat_arrays([weight, pa.nulls(len(rowless), pa.float64())])
    columns = {
        "gene": names.take(groups),
        "tests": pa.array(sizes[groups]),
        "fold": folds.names.take(folds.of_group[groups]),
        "weight": weight,
        "p": pa.array(results.p[groups], from_pandas=True),
        "padj": pa.array(results.adjusted[groups], from_pandas=True),
        "variants": pa.array(results.members[groups]),
        "rejected": pa.array(results.is_rejected[groups]),
        **_smallest_tests(study, results, groups),
        "threshold": pa.array(results.bars[groups], from_pandas=True),
    }
    schema = study.table.schema
    for name in [*_naming(study.plan), *_OF_GROUPS, "rejected", *_AFTER_REJECTED]:
        records = records.append_column(outputs.prefix + name, columns[name])
        schema = schema.append(pa.field(outputs.prefix + name, columns[name].type))
    if not outputs.every_row:
        records = records.filter(columns["rejected"])
    return schema, records


def _smallest_tests(study: Study, results: GroupResults, groups: Ints) -> dict[str, pa.Array]:
    """The smallest p-value of each of these groups, and its test's id if the input has ids."""
    columns = {"top_p": pa.nulls(len(groups), pa.float64()), "top_id": pa.nulls(len(groups), pa.string())}
    smallest = results.leads.smallest
    if smallest is None:
        return columns
    places = pc.index_in(pa.array(groups, pa.int32()), smallest.keys["group"].combine_chunks())
    columns["top_p"] = smallest.keys["p"].take(places).combine_chunks()
    if id_column(study.plan.columns):
        columns["top_id"] = smallest.keys["name"].take(places).combine_chunks()
    return columns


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
    schema, columns = member_columns(outputs, study, weights, "threshold", results.bars)
    writer = outputs.writer(file, schema)

    def write(rows: pa.RecordBatch | None) -> None:
        if rows is not None:
            writer.write(writer.encode(rows))

    if results.members.any():
        alpha = outputs.context.options.alpha
        study.scan_up_to(alpha).run(MemberJob(results.bars, alpha, columns), write, lambda state: None)
    writer.finish()


def member_columns(
    outputs: Outputs, study: Study, weights: GroupWeights, last_name: str, last: Floats | GroupWeights
) -> tuple[pa.Schema, MemberColumns]:
    """The schema of a file of members, and what adds its columns."""
    kinds = {
        "gene": pa.string(),
        "fold": weights.layout.folds.names.type,
        "bin": pa.int32(),
        "weight": pa.float64(),
        last_name: pa.float64(),
    }
    added = [*_naming(study.plan), *_OF_MEMBERS, last_name]
    schema = pa.schema([*study.table.schema, *((outputs.prefix + name, kinds[name]) for name in added)])
    return schema, MemberColumns(weights, bool(_naming(study.plan)), last, schema.names)


def note_groups_without_members(study: Study, results: GroupResults) -> None:
    if lacking := np.count_nonzero(results.is_rejected & (results.members == 0)):
        study.notes.note(
            f"{lacking:,} of the discovered genes have no chosen variant: the gene as a whole is significant, but no "
            "variant passes its threshold. They are missing from --variants."
        )
