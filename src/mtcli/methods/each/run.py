"""Parts the input, runs the command on each part as if it stood alone, and joins the results."""

import contextlib
import gc
import os
import re
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np
import pyarrow as pa

from mtcli import limits, validate
from mtcli.arrays import Ints
from mtcli.engine.key_columns import FileAsFold, read_labels
from mtcli.errors import DataError, UsageError
from mtcli.interface.declaring import Writes
from mtcli.interface.options import INPUT_ROW, OPTIONS, Options
from mtcli.methods import summary
from mtcli.methods.describing import Description
from mtcli.methods.each import gathering
from mtcli.methods.each.gathering import PartColumn, StoredRows
from mtcli.methods.each.summary import failed_parts, of_all
from mtcli.methods.outputs import Outputs
from mtcli.notes import Message, Parts, expect, holding, progress, tell_held
from mtcli.runtime.resources import Resources
from mtcli.runtime.spool import Spool
from mtcli.runtime.threads import ordered_map
from mtcli.study import memory
from mtcli.study.context import Context
from mtcli.study.cut.shard_format import is_shard
from mtcli.study.joins.adding import choose_columns
from mtcli.study.plan import Design
from mtcli.tables import parts_by_label
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.output.staging import Destination
from mtcli.tables.parts_by_label import ROW, SplitTable
from mtcli.tables.paths import natural_order
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import Table, TableBatch
from mtcli.tables.values import Labels

Analyse = Callable[[Outputs, Any], Description]
_SMALL_PART_ROWS = 20_000_000
_LONGEST_IN_A_FILE_NAME = 60
_ADDED = "each"  # the column that names a row's part, without its prefix


def check_goes_with_each(options: Options) -> None:
    if options.each is None:
        return
    reason = "gives one number of tests for all parts, so it does not go with --each. Run each part by itself"
    validate.refuse_given(reason, counts=options.counts)
    validate.refuse_given("counts the tests of one study, so it does not go with --each", tests=options.tests)
    validate.refuse_given("does not go with --each", scheduler=options.scheduler)


def analyse_each(outputs: Outputs, data: Any, analyse: Analyse) -> Description:
    context = outputs.context
    with Parts() as messages:
        spool = context.cleanup.enter_context(contextlib.closing(Spool(context.resources.tmpdir, 0)))
        writing = 3.0 if outputs.every_row else 0.1
        expect({"reading": 1.0, "testing": 2.0, "writing": writing})
        table = context.open_input(data)
        name, is_a_column, split = _split(outputs, table, spool)
        written_name = name if is_a_column else outputs.prefix + _ADDED
        labels = sorted(split.sizes, key=natural_order)
        reports = _open_reports(context, labels)
        context.staging.protect(source.path for source in table.sources)
        context = replace(context, resources=memory.make_room(context, context.resources, memory.of_parts(len(labels))))
        outputs = replace(outputs, context=context)
        piece_rows = context.resources.batch_rows // len(labels)

        parts = {label: _Part(outputs, PartColumn(written_name, label), spool, piece_rows) for label in labels}
        done = rows = 0
        with contextlib.closing(_run_parts(context, parts, analyse, split, reports)) as running:
            for label, part in parts.items():
                with messages.running(f"{name} = {label}"), _naming(f"{name} = {label}"):
                    try:
                        next(running)
                    finally:
                        tell_held(part.held_messages)
                done += split.sizes[label]
                rows += part.summary["rows"]
                progress("testing", rows, done / sum(split.sizes.values()))

        described = {label: Description(table, part.summary, failure=part.failure) for label, part in parts.items()}
        written = of_all(context, name, described, split.dropped_rows)
        # Without their numbers, rows are written part by part.
        in_order = labels if context.command.decides_groups else split.sizes
        _write_rows(outputs, [parts[label].rows for label in in_order], written)
        _write_other_tables(outputs, parts)
    failed = failed_parts(described)
    failure = ""
    if failed:
        failure = f"the guarantee does not hold for {failed}"
    return Description(table, written, failure=failure)


def _run_parts(
    context: Context, parts: dict[str, "_Part"], analyse: Analyse, split: SplitTable, reports: dict[str, Destination]
) -> Generator[None]:
    """Takes a step as each part is done, in their order. A small part has little use for threads of its own."""
    options = context.options
    resources = context.resources
    # Neither figures nor other files can be shared between threads, and --memory allows for one part.
    must_take_turns = reports or options.join is not None or options.bed or options.snps is not None or options.memory
    if must_take_turns or max(split.sizes.values()) > _SMALL_PART_ROWS:
        for label, part in parts.items():
            part.run(analyse, split.table_of(label), reports.get(label), resources)
            yield None
        return
    side_by_side = min(resources.threads, len(parts))
    share = replace(resources, threads=resources.threads // side_by_side)

    def run_beside_others(label: str) -> Iterator[None]:
        with holding(parts[label].held_messages):
            parts[label].run(analyse, split.table_of(label), None, share)
        yield None

    yield from ordered_map(run_beside_others, parts, side_by_side, buffer_bytes=0)


class _Part:
    """Runs the analysis of one part, and holds its tables until those of all parts are joined."""

    summary: dict[str, Any]
    failure: str

    def __init__(self, whole: Outputs, column: PartColumn, spool: Spool, piece_rows: int) -> None:
        self._context = whole.context
        self._placement = whole.placement
        self.rows = StoredRows(spool, piece_rows, column)
        self.long_tables = {
            keyword: StoredRows(spool, piece_rows, column)
            for keyword in whole.tables
            if OPTIONS[keyword].writes is Writes.ROWS
        }
        self.short_tables: dict[str, pa.Table] = {}
        self.held_messages: list[Message] = []

    def run(self, analyse: Analyse, table: Table, report: Destination | None, resources: Resources) -> None:
        path = report.path if report else None
        options = replace(self._context.options, report=path)
        with self._context.for_part(options, resources) as context:
            outputs = Outputs(
                context, self.rows, {**self.long_tables}, None, report, self.short_tables, placement=self._placement
            )
            if self._placement is not None:
                table = table.without([INPUT_ROW])
            description = analyse(outputs, table)
            if description.evidence is not None:
                outputs.write_report(summary.of_run(context, description.summary), description.evidence)
        self.summary = description.summary
        self.failure = description.failure
        if report:
            gc.collect()  # figures hold cycles, which would pile up


def _split(outputs: Outputs, table: Table, spool: Spool) -> tuple[str, bool, SplitTable]:
    """Deals the rows into a table for each label. Also returns the labels' name, and whether it is a column's."""
    context = outputs.context
    options = context.options
    if any(map(is_shard, table.files)):
        raise UsageError(f"{table.name} counts its tests as one study, so --each cannot part it. Make shards for each.")
    if ROW in table.schema.names:
        raise DataError(f"{table.name} already has a column {ROW}, which --each needs. Rename it.")
    outputs.check_can_hold(outputs.rows, table)
    # With location files, the parts find their own positions.
    if options.snps is not None:
        options = replace(options, bed=None)
    design = replace(Design.of(options), categorical=options.group_col or options.categorical)
    columns = choose_columns(replace(context, options=options), table, design)
    label_column = columns.fold(options.each, "--each")
    where = columns.where()
    assert label_column is not None
    is_a_column = isinstance(label_column, Expression) and label_column.sql is None
    if not is_a_column:
        outputs.reserve(columns.table, [_ADDED])
    seen: set[str] = set()

    def labelling(batch: TableBatch) -> tuple[Ints | None, Labels]:
        filtered = FilteredBatch(batch, where)
        labels = read_labels(filtered, label_column, "part", np.zeros(filtered.rows))
        assert labels is not None
        seen.update(labels.used_names()[: limits.PARTS + 1].to_pylist())
        if len(seen) > limits.PARTS:
            raise DataError(
                f"--each {label_column.text} has more than {limits.PARTS:,} values, the limit. "
                "It is for tissues or contrasts; to test genes, use mtcli genes."
            )
        return filtered.kept, labels

    if isinstance(label_column, FileAsFold) and table.sources:
        split = parts_by_label.by_file(columns.table, table, labelling)
    else:
        split = parts_by_label.split(
            outputs.numbered(columns.table),
            outputs.numbered(table),
            labelling,
            numbered=not context.command.decides_groups,
            spool=spool,
            resources=context.resources,
        )
    for note in split.notes:
        context.notes.warn(note)
    if not split.sizes:
        hint = ". Check --where" if where else ""
        raise DataError(f"{table.name} has no rows for --each to part{hint}.")
    return label_column.text, is_a_column, split


@contextlib.contextmanager
def _naming(part: str) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(f"for {part}: {error}") from None


def _open_reports(context: Context, labels: list[str]) -> dict[str, Destination]:
    """report.html becomes report.liver.html. Only letters, digits, - and _ of a label get into a file's name."""
    path = context.options.report
    if path is None:
        return {}
    if os.fspath(path) == "-":
        raise UsageError("--each writes a report for each part, so --report needs a file's name, such as report.html.")
    given = PurePath(path)
    names = [re.sub(r"[^\w-]+", "_", label)[:_LONGEST_IN_A_FILE_NAME] for label in labels]
    if len({name.casefold() for name in names}) < len(names):
        names = [f"{number}-{name}" for number, name in enumerate(names, 1)]
    reports = {}
    for label, name in zip(labels, names, strict=True):
        file = given.with_name(f"{given.stem}.{name}{given.suffix}")
        reports[label] = context.staging.open(file, f"--report of {label}")
        reports[label].set_aside()
    return reports


def _write_other_tables(outputs: Outputs, parts: dict[str, _Part]) -> None:
    first = next(iter(parts.values()))
    for keyword in first.long_tables:
        stored = [part.long_tables[keyword] for part in parts.values()]
        schema = gathering.common_schema(stored)
        writer = outputs.writer(outputs.tables[keyword], schema)
        for batch in gathering.in_input_order(stored, schema):
            writer.write(writer.encode(batch))
        writer.finish()
    for keyword in first.short_tables:
        tables = [_labelled(part.short_tables[keyword], label) for label, part in parts.items()]
        outputs.write_short_table(keyword, _joined(tables))


def _write_rows(outputs: Outputs, parts: list[StoredRows], written: dict[str, Any]) -> None:
    schema = gathering.common_schema(parts)
    shown = pa.schema([field for field in schema if field.name != ROW])
    writer = outputs.writer(outputs.rows, shown)
    rows = 0
    key = "rows" if outputs.every_row else "discoveries"
    expected = written[key]
    for batch in gathering.in_input_order(parts, schema):
        writer.write(writer.encode(batch.select(shown.names)))
        rows += len(batch)
        progress("writing", rows, rows / max(expected, rows))
    outputs.close_rows(writer, written["alpha"], written["method"])


def _labelled(table: pa.Table, label: str) -> pa.Table:
    return table.add_column(0, "each", pa.repeat(label, len(table)))


def _joined(tables: list[pa.Table]) -> pa.Table:
    if "fold" in tables[0].column_names and len({table["fold"].type for table in tables}) > 1:
        tables = [table.set_column(1, "fold", table["fold"].cast(pa.string())) for table in tables]
    return pa.concat_tables(tables, promote_options="permissive")
