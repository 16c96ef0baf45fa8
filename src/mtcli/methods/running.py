"""One run of a command: check the options, open the outputs, analyse the input or each of its parts, and publish."""

import contextlib
import functools
import importlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

import pyarrow as pa

from mtcli.errors import ColumnError, FailedCheck
from mtcli.interface.commands import Command
from mtcli.interface.options import Options
from mtcli.methods import summary
from mtcli.methods.describing import Description
from mtcli.methods.each.run import analyse_each, check_goes_with_each
from mtcli.methods.outputs import Outputs
from mtcli.methods.placing import Placement
from mtcli.notes import Notes
from mtcli.report.evidence import Evidence
from mtcli.runtime import resources
from mtcli.runtime.stacks import small_stacks
from mtcli.study import memory
from mtcli.study.context import Context
from mtcli.tables.held import leaving_room
from mtcli.tables.output.staging import Staging


class CommandModule(Protocol):
    """What the module of a command holds."""

    def checked(self, options: Options) -> Options:
        """Refuse options that do not go together, and fill in the defaults that depend on others."""

    def analyse(self, outputs: Outputs, data: Any) -> Description:
        """Analyse one study, and write its tables."""


class FinishedRun(NamedTuple):
    summary: dict[str, Any]
    rows: pa.Table | None  # if they were kept in memory
    weights: pa.Table | None
    figures: Callable[[], dict[str, Any]] | None


def module_of(command: Command) -> CommandModule:
    return importlib.import_module(command.module)


def run(command: Command, data: Any, options: Options, placement: Placement | None = None) -> FinishedRun:
    module = module_of(command)
    options = module.checked(options)
    check_goes_with_each(options)
    with _started(command, options) as context, _pointing_to_inspect(command):
        outputs = Outputs.open(context, placement)
        if options.each is None:
            return _publish(outputs, module.analyse(outputs, data))
        return _publish(outputs, analyse_each(outputs, data, module.analyse))


@contextlib.contextmanager
def _started(command: Command, options: Options) -> Iterator[Context]:
    """Leaving before the outputs are published removes them."""
    held = 0 if options.report is None else memory.REPORT.size
    allotted = resources.allot(options.threads, options.memory, options.tmpdir, held)
    if options.join is not None or options.bed or options.snps is not None:
        allotted = leaving_room(allotted)
    if options.all:
        allotted = allotted.for_writing_every_row()
    elif command.makes_digest:
        allotted = allotted.for_reading_keys()
    with contextlib.ExitStack() as cleanup:
        cleanup.enter_context(small_stacks())
        staging = cleanup.enter_context(contextlib.closing(Staging()))
        context = Context(command, options=options, resources=allotted, notes=Notes(), staging=staging, cleanup=cleanup)
        memory.warn_if_short(context, allotted, memory.REPORT)
        yield context


@contextlib.contextmanager
def _pointing_to_inspect(command: Command) -> Iterator[None]:
    try:
        yield
    except ColumnError as error:
        if command.only_describes:
            raise
        raise ColumnError(f"{error}\n`mtcli inspect` shows what each column is taken for.") from None


def _publish(outputs: Outputs, description: Description) -> FinishedRun:
    """Write the summary and the report, and give all files their names."""
    context = outputs.context
    written = summary.of_run(context, description.summary)
    outputs.write_summary(written)
    figures = None
    if description.evidence is not None:
        outputs.write_report(written, description.evidence)
        figures = functools.partial(_figures, description.evidence)
    description.input.check_unchanged()
    context.staging.publish()
    if context.options.strict and description.failure:
        raise FailedCheck(
            f"{description.failure}. --strict makes that an error, though all outputs were written. "
            "The warnings name the remedy."
        )
    return FinishedRun(written, outputs.kept.get("output"), outputs.kept.get("weights"), figures)


def _figures(evidence: Evidence) -> dict[str, Any]:
    from mtcli.report import page  # it loads matplotlib

    sections = page.figures(evidence).values()
    return {caption.title: figure for section in sections for caption, figure in section}
