"""The files that a run writes. They are opened before the work starts, and appear only if it succeeds."""

import io
import json
import os
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

import mtcli
from mtcli import validate
from mtcli.errors import DataError, UsageError
from mtcli.interface.declaring import Writes
from mtcli.interface.options import INPUT_ROW, Path
from mtcli.methods.placing import ForwardingWriter, Placement, RowNumbers
from mtcli.report.evidence import Evidence
from mtcli.study.context import Context
from mtcli.tables.column_types import has_decimal_comma, is_untyped
from mtcli.tables.output import writers
from mtcli.tables.output.staging import Destination
from mtcli.tables.output.typed import TypedWriter
from mtcli.tables.table import Table

_NOT_HTML = ".pdf .png .jpg .jpeg .svg .doc .docx .md .json .tsv .csv .xlsx .parquet .gz".split()


class CollectedFile(Destination):
    """Stands for a file while one part of --each is run. The whole run opens and publishes the file itself."""

    def writer(self, schema: pa.Schema) -> writers.Writer:
        raise NotImplementedError


@dataclass(frozen=True)
class Outputs:
    """The open destinations of a run, and the tables that it keeps for Python."""

    context: Context
    rows: Destination | None  # None keeps them in memory
    tables: dict[str, Destination]  # the further files of tables that were asked for, by their keyword
    summary: Destination | None
    report: Destination | None
    kept: dict[str, pa.Table] = field(default_factory=dict)  # for the Python result, by keyword
    placement: Placement | None = None  # for input in memory

    @classmethod
    def open(cls, context: Context, placement: Placement | None = None) -> "Outputs":
        options = context.options
        rows = None
        if options.output is not None:
            rows = _open_table_file(context, options.output, "-o")
        if not _keeps_types(rows):
            validate.refuse_given("is for -o with .parquet or .arrow, as text has no types", typed=options.typed)
        if options.report is not None and os.path.splitext(options.report)[1].lower() in _NOT_HTML:
            raise UsageError(
                f"--report {os.fspath(options.report)} would hold HTML. End it in .html; a browser can print it to PDF."
            )
        summary = report = None
        if options.summary is not None:
            summary = context.staging.open(options.summary, "--summary")
        if options.report is not None and options.each is None:  # each part opens its own
            report = context.staging.open(options.report, "--report")
        tables = {}
        for name, option in context.command.options.items():
            path = getattr(options, name)
            if name != "output" and option.writes in (Writes.ROWS, Writes.SHORT_TABLE) and path is not None:
                tables[name] = _open_table_file(context, path, option.flag)
        return cls(context, rows, tables, summary, report, placement=placement)

    @property
    def prefix(self) -> str:
        return self.context.options.prefix

    @property
    def every_row(self) -> bool:
        return bool(self.context.options.all)

    def numbered(self, table: Table) -> Table:
        """The table, whose rows carry their place in the input if that is in memory."""
        if self.placement is None:
            return table
        return table.with_derived(RowNumbers())

    def reserve(self, table: Table, added: list[str]) -> None:
        """Refuse rows that could not be written with these columns added."""
        taken = {name.casefold() for name in table.schema.names}
        for name in added:
            if (self.prefix + name).casefold() in taken:
                raise DataError(
                    f"{table.name} already has a column {self.prefix}{name}. Choose another prefix with --prefix."
                )
        self.check_can_hold(self.rows, table)

    def check_can_hold(self, destination: Destination | None, table: Table) -> None:
        if destination and not isinstance(destination, CollectedFile):
            writers.open_writer(destination, table.schema, self.context.resources)

    def writer(self, destination: Destination | None, schema: pa.Schema) -> writers.Writer:
        if isinstance(destination, CollectedFile):
            return destination.writer(schema)
        if destination is None or self.placement is None or INPUT_ROW not in schema.names:
            return self._open_writer(destination, schema)
        shown = schema.remove(schema.get_field_index(INPUT_ROW))
        targets = [(self._open_writer(destination, shown), shown)]
        if destination is self.rows and self.placement.keeps_rows:
            targets.append((self._open_writer(None, schema), schema))
        return ForwardingWriter(targets)

    def _open_writer(self, destination: Destination | None, schema: pa.Schema) -> writers.Writer:
        resources = self.context.resources

        def opened(final_schema: pa.Schema) -> writers.Writer:
            writer: writers.Writer
            if destination:
                writer = writers.open_writer(destination, final_schema, resources)
            else:
                writer = writers.MemoryWriter(final_schema)
            self.context.cleanup.callback(writer.abandon)
            return writer

        if not (self.context.options.typed and _keeps_types(destination) and any(map(is_untyped, schema))):
            return opened(schema)
        typed = TypedWriter(schema, opened, any(map(has_decimal_comma, schema)), resources)
        self.context.cleanup.callback(typed.abandon)
        return typed

    def close_rows(self, writer: writers.Writer, alpha: float | None, method: str) -> None:
        # Weights depend on alpha, so the adjusted p-values must not be parted from it.
        run = {"version": mtcli.__version__, "command": self.context.command.name, "alpha": alpha, "method": method}
        writer.footer["mtcli"] = json.dumps(run)
        writer.finish()
        if writer.table is not None:
            self.kept["output"] = writer.table

    def write_short_table(self, keyword: str, table: pa.Table) -> None:
        """Keep it, and write it too if its option names a file."""
        self.kept[keyword] = table
        if keyword in self.tables:
            writer = self.writer(self.tables[keyword], table.schema)
            writer.write_table(table)
            writer.finish()

    def write_summary(self, summary: dict[str, Any]) -> None:
        if self.summary:
            text = io.StringIO()
            json.dump(summary, text, indent=2, allow_nan=False)  # `dumps` would first list every word
            self.summary.write(text.getvalue().encode() + b"\n")

    def write_report(self, summary: dict[str, Any], evidence: Evidence) -> None:
        if self.report:
            from mtcli.report import page  # it loads matplotlib

            self.report.write_whole(page.render(summary, evidence))


def _keeps_types(destination: Destination | None) -> bool:
    return destination is None or writers.output_format(destination.path, "-o")[0].startswith(("parquet", "arrow"))


def _open_table_file(context: Context, path: Path, flag: str) -> Destination:
    writers.output_format(os.fspath(path), flag)
    return context.staging.open(path, flag)
