"""The entry point, and the one place where errors and signals become messages and exit statuses."""

import contextlib
import os
import signal
import sys
from typing import Any, NoReturn

import click

import mtcli
from mtcli.cli import hints
from mtcli.cli.commands import click_command
from mtcli.cli.r_script import r_script
from mtcli.cli.simulate import simulate
from mtcli.cli.terminal import say
from mtcli.errors import MtcliError
from mtcli.interface.commands import COMMANDS
from mtcli.runtime import temporary_files
from mtcli.runtime.stacks import small_stacks

_SIGNALLED = 128
_CLOSED_PIPE = 141


class _CommandGroup(click.Group):
    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0] == "help":
            if len(args) == 1:
                click.echo(ctx.get_help())
                ctx.exit()
            args = [args[1], "--help"]
        if args[0] not in self.commands:
            raise click.UsageError(f"there is no command {args[0]}. {hints.for_command(args[0], self.commands)}", ctx)
        return super().resolve_command(ctx, args)


@click.group(
    cls=_CommandGroup,
    commands=[*map(click_command, COMMANDS.values()), simulate, r_script],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(mtcli.__version__, "--version", prog_name="mtcli", message="%(prog)s %(version)s")
def main() -> None:
    """Multiple testing for huge p-value files.

    \b
    What a file holds, and the command that fits it:
      mtcli inspect scan.parquet
    The eGenes of a QTL scan:
      mtcli genes scan.parquet -o egenes.tsv --report report.html
    Its variant-gene pairs, or any other linked tests:
      mtcli ihw scan.parquet --fold-col chrom --method block -o pairs.tsv
    Independent tests, such as DESeq2's genes:
      mtcli ihw deseq2.csv -o discoveries.tsv
    """


def run() -> NoReturn:
    signal.signal(signal.SIGINT, _stop)
    signal.signal(signal.SIGTERM, _stop)
    # Schedulers send the last three when a job nears a limit.
    for number in (signal.SIGHUP, signal.SIGXCPU, signal.SIGUSR1, signal.SIGUSR2):
        if signal.getsignal(number) is not signal.SIG_IGN:  # as under nohup
            signal.signal(number, _stop)
    with small_stacks():
        status = _status()
    with contextlib.suppress(OSError, AttributeError):
        sys.stdout.flush()
    # Everything is closed by now. Tearing the interpreter down takes time, and would wait on a silent pipe.
    os._exit(status)


def _status() -> int:
    if len(sys.argv) == 1:
        say(main.get_help(click.Context(main, info_name="mtcli", **main.context_settings)))
        return 2
    try:
        with main.make_context("mtcli", sys.argv[1:]) as context:
            main.invoke(context)
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.UsageError as error:
        say(f"error: {_message(error)}\nSee `{error.ctx.command_path if error.ctx else 'mtcli'} --help`.")
        return 2
    except MtcliError as error:
        say(f"error: {error}")
        return error.exit_status
    except BrokenPipeError:
        return _CLOSED_PIPE
    except MemoryError:
        say("error: out of memory. Give the job more, or set --memory and fewer --threads.")
        return 1
    except OSError as error:
        say(f"error: {error.filename or 'input or output'}: {error.strerror or error}. Check the path and the disk.")
        return 1
    return 0


def _message(error: click.UsageError) -> str:
    if not isinstance(error, click.NoSuchOption) or error.ctx is None:
        return error.format_message()
    known = [name for parameter in error.ctx.command.params for name in parameter.opts if name.startswith("-")]
    return f"there is no option {error.option_name}. {hints.for_option(error.option_name, known)}".rstrip()


def _stop(number: int, _frame: object) -> NoReturn:
    # An exception could be swallowed by a library's callback, or wait for a thread; this cannot.
    temporary_files.remove_all()
    with contextlib.suppress(OSError):
        os.write(2, f"\nstopped by {signal.Signals(number).name}\n".encode())
    os._exit(_SIGNALLED + number)
