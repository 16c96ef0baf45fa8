"""Does what a message says."""

import re
import shlex

import mtcli
from mtcli.cli.main import main

_VALUE = r""""[^"]*"|'(?:[^']|'"'"')*'|[\w][\w,.-]*?(?=[.,;]?(?:\s|$))"""
_OPTIONS = re.compile(rf"[Pp]ass((?: --[\w-]+(?: (?!or |in |with )(?:{_VALUE}))?)+)")


def refusal(*arguments):
    try:
        run(*arguments)
    except mtcli.MtcliError as error:
        return str(error)
    raise AssertionError("it was not refused")


def run(command, *arguments):
    """As the command line would, but in this process."""
    given = main.commands[command].make_context(command, [*map(str, arguments)]).params
    given = {
        name: value for name, value in given.items() if value not in (None, ()) and name not in ("quiet", "output")
    }
    return getattr(mtcli, command)(list(given.pop("data")), **given)


def follow(message, *arguments):
    """Run the command that a message gives, or else add the first options that it says to pass."""
    if command := re.search(r"^  mtcli (.*)$", message, re.MULTILINE):
        return run(*shlex.split(command[1]))
    advised = shlex.split(_OPTIONS.search(message)[1])
    kept = list(arguments)
    for flag in {*advised} & {*map(str, kept)} - {"--misnamed"}:  # the advised value replaces the given one
        if flag.startswith("--"):
            del kept[kept.index(flag) : kept.index(flag) + 2]
    return run(*kept, *advised)
