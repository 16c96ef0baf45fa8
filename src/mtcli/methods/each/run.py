"""Reads the input once, runs the command on each part as if it stood alone, and joins the results."""

import contextlib
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np
import pyarrow as pa

from mtcli import limits, validate
from mtcli.arrays import Ints
from mtcli.engine.key_columns import read_labels
from mtcli.errors import DataError, FailedCheck, UsageError
from mtcli.methods import steps
from mtcli.methods.each import gathering, summary
from mtcli.methods.each.gathering import StoredRows
from mtcli.methods.outputs import CollectedFile, Outputs, open_table_file
from mtcli.notes import Parts, expect, progress
from mtcli.options import CutOptions, Path
from mtcli.runtime.spool import Spool
from mtcli.study.context import Context
from mtcli.study.cut.shard_format import is_shard
from mtcli.study.joins.adding import choose_columns
from mtcli.study.plan import Design
from mtcli.tables import parts_by_label
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.output.staging import Destination
from mtcli.tables.parts_by_label import ROW, SplitTable
from mtcli.tables.paths import natural_order
from mtcli.tables.table import TableBatch
from mtcli.tables.values import Labels

# Takes a part, its options, and its further files of tables by their keyword.
RunPart = Callable[[Any, CutOptions, dict[str, Any]], steps.FinishedRun]
_LONGEST_IN_A_FILE_NAME = 60


def run_each(
    command: str, data: Any, design: Design, options: CutOptions, files: dict[str, Path | None], run: RunPart
) -> steps.FinishedRun:
    """`files` are the command's own outputs, such as weights."""
    if design.each is None:
        return run(data, options, files)
    reason = "gives one number of tests for all parts, so it does not go with --each. Run each part by itself"
    validate.refuse_given(reason, counts=options.get("counts"))
    validate.refuse_given("does not go with --each", scheduler=options.get("scheduler"))

    with steps.start(command, options | {"report": None}) as (context, outputs), Parts() as parts:
        destinations = {name: open_table_file(context, path, f"--{name}") for name, path in files.items()}
        spool = context.cleanup.enter_context(contextlib.closing(Spool(context.resources.tmpdir, 0)))
        expect({"reading": 1.0, "testing": 2.0, "writing": 3.0 if outputs.every_row else 0.1})
        name, found = _split(context, outputs, data, design, spool)
        labels = sorted(found.tables, key=natural_order)
        reports = _open_reports(context, options.get("report"), labels)

        results = {}
        done = 0
        piece_rows = context.resources.batch_rows // len(labels)
        stored = {key: [StoredRows(_path(own), spool, piece_rows) for _ in labels] for key, own in destinations.items()}
        stored["rows"] = [StoredRows(_path(outputs.rows), spool, piece_rows) for _ in labels]
        for index, label in enumerate(labels):
            own_options: Any = options | {"output": stored["rows"][index], "summary": None, "strict": False}
            own_options["report"] = CollectedFile(reports[label].path, reports[label]) if reports else None
            own_files = {key: stored[key][index] if file else None for key, file in destinations.items()}
            with parts.running(f"{name} = {label}"), _naming(f"{name} = {label}"):
                results[label] = run(found.tables[label], own_options, own_files)
            done += found.rows[label]
            progress("testing", done, done / sum(found.rows.values()))

        written = summary.of_all(context, options, name, results, found.all_rows - done)
        rows = _write_rows(outputs, stored["rows"], written)
        for key, destination in destinations.items():
            if destination:
                _write_labelled(outputs, destination, stored[key], labels, key != "variants")
        outputs.publish(found.tables[labels[0]], written, None)
        if written["strict"] and (faults := summary.faults(results)):
            raise FailedCheck(
                f"the guarantee does not hold for {faults}. --strict makes that an error, though all outputs were "
                "written. The warnings name the remedy."
            )
        weights = [_labelled(result.weights, label) for label, result in results.items() if result.weights]
        return steps.FinishedRun(written, rows, _joined(weights) if weights else None)


def _split(context: Context, outputs: Outputs, data: Any, design: Design, spool: Spool) -> tuple[str, SplitTable]:
    table = context.open_input(data)
    if any(map(is_shard, table.files)):
        raise UsageError(f"{table.name} counts its tests as one study, so --each cannot part it. Make shards for each.")
    if ROW in table.schema.names:
        raise DataError(f"{table.name} already has a column {ROW}, which --each needs. Rename it.")
    outputs.check_can_hold(outputs.rows, table)
    # With location files, the parts find their own positions.
    own_options = context.options | {"bed": None} if context.options.get("snps") is not None else context.options
    columns = choose_columns(replace(context, options=own_options), table, design)
    each = columns.fold(design.each, "--each")
    where = columns.where()
    assert each is not None
    seen: set[str] = set()

    def labelling(batch: TableBatch) -> tuple[Ints, Labels]:
        filtered = FilteredBatch(batch, where)
        labels = read_labels(filtered, each, "part", np.zeros(filtered.rows))
        assert labels is not None
        seen.update(labels.names.take(np.unique(labels.codes)[: limits.PARTS + 1]).to_pylist())
        if len(seen) > limits.PARTS:
            raise DataError(
                f"--each {each.text} has more than {limits.PARTS:,} values, the limit. It is for tissues or contrasts; "
                "to test genes, use mtcli genes."
            )
        return np.arange(batch.rows) if filtered.kept is None else filtered.kept, labels

    found = parts_by_label.split(columns.table, table, labelling, not design.by_gene, spool, context.resources)
    for note in found.notes:
        context.notes.warn(note)
    if not found.tables:
        raise DataError(f"{table.name} has no rows for --each to part{'. Check --where' if where else ''}.")
    return each.text, found


@contextlib.contextmanager
def _naming(part: str) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(f"for {part}: {error}") from None


def _path(destination: Destination | None) -> str:
    return destination.path if destination else "-"


def _open_reports(context: Context, path: Path | None, labels: list[str]) -> dict[str, Destination]:
    """report.html becomes report.liver.html. Only letters, digits, - and _ of a label get into a file's name."""
    if path is None:
        return {}
    if os.fspath(path) == "-":
        raise UsageError("--each writes a report for each part, so --report needs a file's name, such as report.html.")
    given = PurePath(path)
    names = [re.sub(r"[^\w-]+", "_", label)[:_LONGEST_IN_A_FILE_NAME] for label in labels]
    if len({name.casefold() for name in names}) < len(names):
        names = [f"{number}-{name}" for number, name in enumerate(names, 1)]
    paths = (given.with_name(f"{given.stem}.{name}{given.suffix}") for name in names)
    return {label: context.staging.open(own, f"--report of {label}") for label, own in zip(labels, paths, strict=True)}


def _write_rows(outputs: Outputs, parts: list[StoredRows], written: dict[str, Any]) -> pa.Table | None:
    schema = gathering.common_schema(parts)
    shown = pa.schema([field for field in schema if field.name != ROW])
    writer = outputs.writer(outputs.rows, shown)
    rows = 0
    expected = written["rows" if outputs.every_row else "discoveries"]
    for batch in gathering.in_input_order(parts, schema):
        writer.write(writer.encode(batch.select(shown.names)))
        rows += len(batch)
        progress("writing", rows, rows / max(expected, rows))
    return steps.close_rows(outputs, writer, written["alpha"], written["method"])


def _write_labelled(
    outputs: Outputs, file: Destination, parts: list[StoredRows], labels: list[str], is_short: bool
) -> None:
    if is_short:
        tables = (pa.Table.from_batches(part.batches(part.schema), part.schema) for part in parts)
        outputs.write_table(
            file, _joined([_labelled(table, label) for table, label in zip(tables, labels, strict=True)])
        )
        return
    schema = gathering.common_schema(parts)
    writer = outputs.writer(file, schema)
    for batch in gathering.in_input_order(parts, schema):
        writer.write(writer.encode(batch))
    writer.finish()


def _labelled(table: pa.Table, label: str) -> pa.Table:
    return table.add_column(0, "each", pa.repeat(label, len(table)))


def _joined(tables: list[pa.Table]) -> pa.Table:
    if "fold" in tables[0].column_names and len({table["fold"].type for table in tables}) > 1:
        tables = [table.set_column(1, "fold", table["fold"].cast(pa.string())) for table in tables]
    return pa.concat_tables(tables, promote_options="permissive")
