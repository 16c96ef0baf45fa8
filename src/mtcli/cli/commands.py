"""Makes a click command from a row of the table of commands. Its body is one call into the library."""

import inspect
import shlex
import sys
from typing import Any

import click

import mtcli
from mtcli.cli import startup, terminal
from mtcli.cli.flags import COMMON, CommandWithHeadings, flag_for, quiet_flag
from mtcli.interface.commands import COMMANDS, Command
from mtcli.interface.options import OUTPUT_FILES
from mtcli.notes import INVOCATION, LOG
from mtcli.runtime import resources

_INPUT = (
    "INPUT is Parquet, Arrow, Excel or text, compressed or not: files, a directory, a quoted glob, or - for a pipe."
)


def click_command(command: Command) -> click.Command:
    parameters: list[click.Parameter] = [click.Argument(["data"], metavar="INPUT...", nargs=-1)]
    for name, option in command.options.items():
        if name not in command.keywords_without_flags.split():
            parameters.append(flag_for(option, COMMON if name in command.common.split() else option.heading))
    parameters.append(quiet_flag())

    def run(data: tuple[str, ...], **given: Any) -> None:
        call(command.name, _paths(data), **given)

    examples = "\n  ".join(["\b\nExamples:", *command.examples])  # \b keeps click from wrapping the lines
    text = "\n\n".join([inspect.cleandoc(command.description), _INPUT, examples])
    return CommandWithHeadings(command.name, callback=run, params=parameters, help=text, short_help=command.purpose)


def call(command: str, argument: Any, quiet: bool, **options: Any) -> None:
    """Run the public function of that name, once the libraries' thread limits are set, and report."""
    terminal.listen(quiet)
    threads = resources.allot(options.get("threads"), options.get("memory"), None).threads
    with startup.loading_libraries(threads, may_skip_pandas=options.get("scheduler") is None):
        function = getattr(mtcli, command)
    if options.get("report") is not None:
        startup.prepare_matplotlib()
    given = {name: value for name, value in options.items() if value is not None and value != ()}
    typed = INVOCATION.set(shlex.join(["mtcli", *sys.argv[1:]]))
    try:
        result = function(argument, **given)
    finally:
        INVOCATION.reset(typed)
    terminal.clear_progress()
    if result is None:
        return
    _warn_of_excess(options.get("memory"))
    if COMMANDS[result.summary["command"]].only_describes:
        terminal.show(str(result), is_output_taken=given.get("summary") == "-")
    else:
        terminal.tell_result(result.summary)
        terminal.name_files(_written(given, result.summary))


def _warn_of_excess(memory: str | None) -> None:
    """What a run will hold can only be estimated, so the user is told if it came to more."""
    peak = resources.peak_memory()
    if memory is not None and peak > resources.parse_size(memory):
        LOG.warning("the run used %dM, more than --memory %s.", peak // resources.MB + 1, memory)


def _written(given: dict[str, Any], summary: dict[str, Any]) -> list[str]:
    files = {name: given[name] for name in OUTPUT_FILES if given.get(name, "-") != "-"}
    if "each" in summary and "report" in files:
        files["report"] = f"a report for each part, such as {summary['each'][0]['report']}"
    return list(files.values())


def _paths(data: tuple[str, ...]) -> list[str]:
    """With no INPUT, a command reads its standard input, unless that is a terminal."""
    if not data and (sys.stdin is None or sys.stdin.isatty()):
        raise click.UsageError("no INPUT: name files, a directory or a quoted glob, or pipe a table in.")
    return list(data) or ["-"]
