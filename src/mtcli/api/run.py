"""What every command does around its statistics: opens inputs and outputs, resolves columns, and reports."""

import contextlib
import json
import math
import os
from collections.abc import Iterator
from typing import Any, cast

import pyarrow as pa

import mtcli
from mtcli import resources
from mtcli.api import options as checks
from mtcli.api.options import Options
from mtcli.api.result import Result
from mtcli.engine import cuts, selection
from mtcli.engine.cluster import Cluster
from mtcli.engine.keys import FileAsFold, KeyReader, PScale
from mtcli.engine.scan import Scan
from mtcli.engine.survey import Survey, Watched, survey
from mtcli.errors import DataError, UsageError
from mtcli.notes import Notes
from mtcli.report.evidence import Evidence
from mtcli.tables import columns, known, terms, writers
from mtcli.tables.dialect import parse_separator
from mtcli.tables.encoding import parse_encoding
from mtcli.tables.formats import TextOptions
from mtcli.tables.staging import Destination, Staging
from mtcli.tables.table import Table, open_table
from mtcli.tables.terms import Term

SUMMARY_SCHEMA = 1
_FIRST_KEYS = ("alpha", "method", "rows", "tests", "missing", "discoveries", "baseline_discoveries", "guarantee")
_AS_GIVEN = ("output", "summary", "report", "memory", "tmpdir", "scheduler")
_SCALES = {"p": "", "neglog10": " (-log10 p)", "log10": " (log10 p)", "ln": " (ln p)"}


class Run:
    """One call of a command. Outputs are published by `finish`; leaving earlier removes them."""

    table: Table

    def __init__(self, command: str, options: Options, cleanup: contextlib.ExitStack) -> None:
        self.command, self.options, self.cleanup = command, options, cleanup
        self.notes = Notes()
        self.resources = resources.plan(options.get("threads"), options.get("memory"), options.get("tmpdir"))
        self.staging = cleanup.enter_context(contextlib.closing(Staging()))
        self.resolved: dict[str, Any] = {}  # options as they were understood, for the summary
        self.prefix = options.get("prefix", "mt_")
        self.output = self.table_destination(options.get("output"), "-o")
        summary, report = options.get("summary"), options.get("report")
        self._summary = None if summary is None else self.staging.open(summary, "--summary")
        self._report = None if report is None else self.staging.open(report, "--report")
        self._rows: pa.Table | None = None
        self._p_columns: tuple[str, ...] = ()
        self._tested = "the p-value column"

    @classmethod
    @contextlib.contextmanager
    def start(cls, command: str, options: Options) -> Iterator["Run"]:
        with contextlib.ExitStack() as cleanup:
            yield cls(command, options, cleanup)

    def table_destination(self, path: checks.Path | None, option: str) -> Destination | None:
        if path is None:
            return None
        writers.output_format(os.fspath(path), option)
        return self.staging.open(path, option)

    def open_input(self, data: Any) -> None:
        sep, encoding, names = (cast(Any, self.options.get(name)) for name in ("sep", "encoding", "columns"))
        text = TextOptions(
            None if sep is None else parse_separator(sep),
            None if names is None else checks.comma_list(names),
            None if encoding is None else parse_encoding(encoding),
        )
        self.table = self.open_table(data, text)
        self.resolved |= {
            "inputs": [file.name for file in self.table.files],
            "sep": sep,
            "encoding": encoding,
        }
        self.resolved["columns"] = text.columns

    def open_table(self, data: Any, text: TextOptions | None = None) -> Table:
        table = open_table(data, text or TextOptions(), self.resources, self.cleanup)
        self.staging.protect(source.path for source in table.sources)
        return table

    def p_values(self) -> tuple[Term, PScale]:
        """The p-value column and its scale: as given, or by their known names."""
        wanted, scale = self.options.get("p_col"), self.options.get("p_scale")
        name = columns.recognise_p(self.table) if wanted is None else columns.find(self.table, str(wanted), "--p-col")
        scale = checks.one_of(scale or cast(PScale, known.P_SCALES.get(known.key(name), "p")), "--p-scale", [*_SCALES])
        if known.key(name) in known.ADJUSTED:
            self.notes.warn(f"{name} looks like an adjusted p-value, and would be corrected twice. Use the raw one.")
        self.notes.tell(f"p-values: {name}{_SCALES[scale]}")
        self.protect(name)
        self.resolved |= {"p_col": name, "p_scale": scale}
        return Term(name, (name,)), scale

    def statistic(self, text: str, option: str) -> Term:
        """A column or expression that gives each test's statistic, in place of a p-value."""
        checks.refuse_given(
            f"does not go with {option}", p_col=self.options.get("p_col"), p_scale=self.options.get("p_scale")
        )
        term = terms.resolve(self.table, str(text), option)
        self.notes.tell(f"statistics: {term.text}")
        self._tested = "the statistic"
        self.protect(*term.columns if term.sql is None else ())
        return term

    def column(self, name: str, option: str) -> Term:
        found = columns.find(self.table, str(name), option)
        return Term(found, (found,))

    def make_room(self, held: int) -> None:
        """Shrink the buffers of later passes, so that they fit into --memory beside `held` bytes."""
        if (memory := self.options.get("memory")) is not None:
            self.resources = resources.plan(
                self.resources.threads, resources.parse_size(memory) - held, self.resources.tmpdir
            )

    def protect(self, *names: str) -> None:
        """Declare the columns that hold the tests' results, which no other option may use."""
        self._p_columns += names

    def term(self, text: str, option: str, *, may_use_results: bool = False) -> Term:
        """A column or expression that must not look at the outcome of a test."""
        term = terms.resolve(self.table, str(text), option)
        for name in term.columns:
            kind = self._tested if name in self._p_columns else columns.result_kind(self.table, name)
            reason = "anything chosen by a test's own result makes true nulls look significant"
            if kind and (name in self._p_columns or not may_use_results):
                raise UsageError(f"{option} uses {name}, {kind}: {reason}. Use what was known before testing.")
            if kind:
                self.notes.warn(f"the covariate uses {name}, {kind}. That breaks the guarantee: {reason}.")
        return term

    def where(self) -> Term | None:
        text = self.resolved["where"] = self.options.get("where")
        if text is None:
            return None
        term = self.term(text, "--where")
        if not pa.types.is_boolean(term.kind or self.table.schema.field(term.columns[0]).type):
            raise UsageError(
                f'--where {text!r} is not a condition. Write one such as "TEST = \'ADD\'" or "maf > 0.01".'
            )
        return term

    def fold(self, text: str | None) -> Term | FileAsFold | None:
        fold: Term | FileAsFold | None = None
        if text == FileAsFold.text and columns.lookup(self.table, text, "--fold-col") is None:
            fold = FileAsFold()
        elif text is not None:
            fold = self.term(text, "--fold-col")
        self.resolved["fold_col"] = fold.text if fold else None
        return fold

    def scan(self, reader: KeyReader, once: bool = False) -> Scan:
        cluster = None
        if (scheduler := self.options.get("scheduler")) is not None:
            cluster = self.cleanup.enter_context(contextlib.closing(Cluster(os.fspath(scheduler), self.notes)))
            cluster.check(self.table)
        scan = Scan(self.table, reader, self.resources, self.notes, cluster, once)
        return self.cleanup.enter_context(contextlib.closing(scan))

    def watched(self) -> Watched:
        names = {name.lstrip("#"): name for name in self.table.stored_names}
        is_plink = "TEST" in names and not names.keys().isdisjoint(known.BESIDE_PLINK_TEST)
        is_matrix_eqtl = {"FDR", "gene"} <= names.keys() and not {"SNP", "snps"}.isdisjoint(names)
        fdr = Term("FDR", (names["FDR"],)) if is_matrix_eqtl else None
        return Watched(fdr, Term("TEST", (names["TEST"],)) if is_plink else None)

    def survey(self, scan: Scan) -> Survey:
        watched = self.watched()
        found = survey(scan, watched)
        self.record(found, scan.reader, watched)
        return found

    def record(self, found: Survey, reader: KeyReader, watched: Watched) -> None:
        if watched.model:
            asked = reader.where is not None and watched.model.text in reader.where.columns
            cuts.check_one_model(self.table, found, watched.model.text, asked, self.notes)
        total = found.total
        self.resolved |= {"rows": total.rows, "missing": total.rows - total.tests, "filtered": total.filtered}
        if total.filtered and not total.rows:
            self.notes.warn(f"--where keeps none of the {total.filtered:,} rows. Check the condition.")
        elif total.rows and not total.tests:
            self.notes.warn(f"none of the {total.rows:,} rows has a p-value. Check --p-col.")

    def reserve_columns(self, names: list[str]) -> None:
        """Refuse, before the work starts, an output that could not be written."""
        taken = {name.casefold() for name in self.table.schema.names}
        for name in [*names, "rejected"]:
            if (self.prefix + name).casefold() in taken:
                raise DataError(
                    f"{self.table.name} already has a column {self.prefix}{name}. Choose another prefix with --prefix."
                )
        if self.output:
            writers.open_writer(self.output, self.table.schema, self.resources)

    def open_writer(self, destination: Destination | None, schema: pa.Schema) -> writers.Writer:
        if destination is None:
            return writers.MemoryWriter(schema)
        writer = writers.open_writer(destination, schema, self.resources)
        self.cleanup.callback(writer.abandon)
        return writer

    def select(self, scan: Scan, decision: selection.Decision, baseline: selection.Baseline) -> selection.Selection:
        added = [*decision.fields, pa.field("rejected", pa.bool_())]
        schema = pa.schema([*self.table.schema, *(field.with_name(self.prefix + field.name) for field in added)])
        writer = self.open_writer(self.output, schema)
        selected = selection.select(scan, decision, baseline, writer, schema.names, bool(self.options.get("all")))
        if isinstance(writer, writers.ParquetWriter):
            # Weights depend on alpha, so the adjusted p-values must not be parted from it.
            run = {"version": mtcli.__version__, "command": self.command}
            writer.footer["mtcli"] = json.dumps(run | {name: self.resolved[name] for name in ("alpha", "method")})
        writer.finish()
        if isinstance(writer, writers.MemoryWriter):
            self._rows = writer.table
        self.resolved |= {"discoveries": selected.discoveries, "baseline_discoveries": selected.baseline}
        self.resolved["baseline_method"] = baseline.procedure.method
        self.resolved |= {"all": bool(self.options.get("all")), "prefix": self.prefix}
        return selected

    def write_table(self, destination: Destination | None, table: pa.Table) -> None:
        if destination:
            writer = self.open_writer(destination, table.schema)
            for batch in table.to_batches():
                writer.write(writer.encode(batch))
            writer.finish()

    def finish(self, evidence: Evidence | None = None, weights: pa.Table | None = None) -> Result:
        summary: dict[str, Any] = {"schema": SUMMARY_SCHEMA, "version": mtcli.__version__, "command": self.command}
        summary |= {name: self.resolved.get(name) for name in _FIRST_KEYS}
        summary |= {"warnings": self.notes.warnings, "notes": self.notes.notes} | self.resolved
        summary |= {"complete": bool(self.options.get("complete")), "threads": self.resources.threads}
        summary |= {name: self.options.get(name) for name in _AS_GIVEN}
        summary = plain_json(summary)
        if self._summary:
            self._summary.write(json.dumps(summary, indent=2, allow_nan=False).encode() + b"\n")
        if self._report and evidence:
            from mtcli.report import page

            self._report.write(page.render(summary, evidence))
        self.table.check_unchanged()
        self.staging.publish()
        return Result(summary, self._rows, weights)


def plain_json(value: Any) -> Any:
    """The value in JSON's own types. Infinities, which it lacks, become "inf" and "-inf"."""
    if isinstance(value, dict):
        return {name: plain_json(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_json(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return plain_json(value.tolist())
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
