"""The files that a run writes. They are opened before the work starts, and appear only if it succeeds."""

import json
import os
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from mtcli import validate
from mtcli.errors import DataError, UsageError
from mtcli.options import DEFAULT_PREFIX, Path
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

    def __init__(self, path: str, real: Destination | None = None) -> None:
        super().__init__(path)
        self._real = real

    def __fspath__(self) -> str:
        return self.path

    def write(self, data: Any) -> None:
        assert self._real is not None
        self._real.write(data)

    def writer(self, schema: pa.Schema) -> writers.Writer:
        raise NotImplementedError


@dataclass(frozen=True)
class Outputs:
    context: Context
    rows: Destination | None  # None keeps them in memory
    summary: Destination | None
    report: Destination | None

    @classmethod
    def open(cls, context: Context) -> "Outputs":
        options = context.options
        staging = context.staging
        summary = options.get("summary")
        report = options.get("report")
        rows = open_table_file(context, options.get("output"), "-o")
        if not isinstance(rows, CollectedFile) and not _keeps_types(rows):
            validate.refuse_given("is for -o with .parquet or .arrow, as text has no types", typed=options.get("typed"))
        if report is not None and os.path.splitext(report)[1].lower() in _NOT_HTML:
            raise UsageError(
                f"--report {os.fspath(report)} would hold HTML. End it in .html; a browser can print it to PDF."
            )
        return cls(
            context,
            rows,
            None if summary is None else staging.open(summary, "--summary"),
            report if report is None or isinstance(report, CollectedFile) else staging.open(report, "--report"),
        )

    @property
    def prefix(self) -> str:
        return self.context.options.get("prefix", DEFAULT_PREFIX)

    @property
    def every_row(self) -> bool:
        return bool(self.context.options.get("all"))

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
        resources = self.context.resources

        def opened(own: pa.Schema) -> writers.Writer:
            writer = writers.open_writer(destination, own, resources) if destination else writers.MemoryWriter(own)
            self.context.cleanup.callback(writer.abandon)
            return writer

        if not (self.context.options.get("typed") and _keeps_types(destination) and any(map(is_untyped, schema))):
            return opened(schema)
        typed = TypedWriter(schema, opened, any(map(has_decimal_comma, schema)), resources)
        self.context.cleanup.callback(typed.abandon)
        return typed

    def write_table(self, destination: Destination | None, table: pa.Table) -> None:
        if destination:
            writer = self.writer(destination, table.schema)
            writer.write_table(table)
            writer.finish()

    def publish(self, table: Table, summary: dict[str, Any], evidence: Evidence | None) -> None:
        if self.summary:
            self.summary.write(json.dumps(summary, indent=2, allow_nan=False).encode() + b"\n")
        if self.report and evidence:
            from mtcli.report import page

            self.report.write(page.render(summary, evidence))
        table.check_unchanged()
        self.context.staging.publish()


def _keeps_types(destination: Destination | None) -> bool:
    return destination is None or writers.output_format(destination.path, "-o")[0].startswith(("parquet", "arrow"))


def open_table_file(context: Context, path: Path | None, option: str) -> Destination | None:
    if path is None or isinstance(path, CollectedFile):
        return path
    writers.output_format(os.fspath(path), option)
    return context.staging.open(path, option)
