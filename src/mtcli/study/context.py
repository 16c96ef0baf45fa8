"""What one call of a command has to work with."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from mtcli import validate
from mtcli.engine.key_columns import KeyReader
from mtcli.engine.scan import Scan
from mtcli.errors import UsageError
from mtcli.interface.commands import Command
from mtcli.interface.options import INPUT_ROW, Options
from mtcli.notes import Notes
from mtcli.runtime.cluster import Cluster
from mtcli.runtime.resources import Resources
from mtcli.study.columns.headerless import recognise_layout
from mtcli.study.columns.roles import is_p_name
from mtcli.tables.output.staging import Staging
from mtcli.tables.streams import ByteSource
from mtcli.tables.table import Table, open_table
from mtcli.tables.text.dialect import TextOptions, parse_separator
from mtcli.tables.text.encoding import parse_encoding
from mtcli.tables.vcf_fields import with_sample_fields


@dataclass(frozen=True)
class Context:
    """The options, resources and messages of one run, and the way in which it opens its files."""

    command: Command
    options: Options
    resources: Resources
    notes: Notes
    staging: Staging  # the outputs, none of which may be an input
    cleanup: contextlib.ExitStack
    input_sizes: dict[str, int | None] = field(default_factory=dict)  # in bytes, by name; None for a pipe

    @property
    def is_vouched_whole(self) -> bool:
        return bool(self.options.complete)

    @contextlib.contextmanager
    def for_part(self, options: Options, resources: Resources) -> Iterator["Context"]:
        """The context of one part of --each, which has its own notes and frees what it opened when it ends."""
        with contextlib.ExitStack() as cleanup:
            yield replace(self, options=options, resources=resources, notes=Notes(), cleanup=cleanup)

    def open_input(self, data: Any) -> Table:
        """The table of tests, which --sep, --columns and --encoding describe."""
        if isinstance(data, Table):  # a part of --each
            return data
        sep = self.options.sep
        names = self.options.columns
        encoding = self.options.encoding
        if sep is not None:
            sep = parse_separator(sep)
        if names is not None:
            names = validate.comma_list(names)
        if encoding is not None:
            encoding = parse_encoding(encoding)
        text = TextOptions(sep, names, encoding, is_p_name, self.options.sheet)
        table = self.open_table(data, text)
        if not table.sources:  # the numbers of rows in memory are not the user's column
            table = table.without([INPUT_ROW])
        # Given a position, the user reads the columns by position, and their names stay as they are.
        if self.options.p_col is None and (layout := recognise_layout(table)):
            self.notes.tell(f"columns: {table.name} has no header, and is laid out as {layout.tool} writes it")
            table = table.with_names(layout.names.split())
        return with_sample_fields(table)

    def open_table(self, data: Any, text: TextOptions | None = None) -> Table:
        table = open_table(data, text or TextOptions(), self.resources, self.cleanup)
        self.note_inputs(table.sources)
        if warned := next((file for file in table.files if file.warning), None):
            self.notes.warn(f"{warned.name} {warned.warning}")
        if remarked := next((file for file in table.files if file.remarks), None):
            for remark in remarked.remarks:
                self.notes.note(f"{remarked.name} {remark}")
        return table

    def note_inputs(self, sources: Sequence[ByteSource]) -> None:
        """Record files that are read, and keep the outputs from replacing them."""
        self.staging.protect(source.path for source in sources)
        self.input_sizes.update({source.name: None if source.is_pipe else source.size for source in sources})

    def open_scan(self, table: Table, reader: KeyReader, once: bool = False) -> Scan:
        scan = Scan(table, reader, self.resources, self.notes, cluster=self._connect(table), once=once)
        return self.cleanup.enter_context(contextlib.closing(scan))

    def _connect(self, table: Table) -> Cluster | None:
        scheduler = self.options.scheduler
        if scheduler is None:
            return None
        cluster = self.cleanup.enter_context(contextlib.closing(Cluster(os.fspath(scheduler), self.notes)))
        for file in table.files:
            if not file.is_shared:
                raise UsageError(
                    f"--scheduler needs files that workers can open, and {file.name} is none. Save it first."
                )
        cluster.check_files({source.path: source.size for source in table.sources})
        return cluster
