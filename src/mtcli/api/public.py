"""Makes the public function of each command from the tables in `interface/`."""

import functools
import inspect
import re
import textwrap
from collections.abc import Callable, Iterable
from typing import Any

from mtcli.api.inspection import Inspection
from mtcli.api.result import Result
from mtcli.interface.commands import COMMANDS
from mtcli.interface.declaring import Option
from mtcli.methods import running
from mtcli.methods.in_memory import InMemoryInput
from mtcli.methods.placing import Placement

_DATA = 'A path, a list of paths, a polars, pandas or Arrow table, or an array of p-values. Example: "scan.parquet"'
_WIDTH = 100


@functools.cache
def public_function(name: str) -> Callable[..., Result | Inspection]:
    command = COMMANDS[name]
    running.module_of(command)  # its libraries load now, while the command line still limits their threads

    def function(data: Any, **keywords: Any) -> Result | Inspection:
        held = InMemoryInput.of(data, keywords)
        if command.only_describes:
            table = held.table if held else data
            return Inspection(running.run(command, table, command.options_from(keywords)).summary)
        if held is None:
            return Result(running.run(command, data, command.options_from(keywords)))
        placement = Placement(len(held.table), keeps_rows=held.index is not None)
        finished = running.run(command, held.numbered(), command.options_from(held.keywords), placement)
        return Result(finished, held, placement)

    parameters = [inspect.Parameter("data", inspect.Parameter.POSITIONAL_OR_KEYWORD, annotation=Any)]
    parameters += [_keyword(option) for option in command.options.values()]
    returned = Inspection if command.only_describes else Result
    function.__signature__ = inspect.Signature(parameters, return_annotation=returned)  # type: ignore[attr-defined]
    function.__doc__ = docstring(command.description, {"data": _DATA}, command.options.values())
    function.__name__ = function.__qualname__ = name
    function.__module__ = "mtcli"  # where pickle finds it
    return function


def _keyword(option: Option) -> inspect.Parameter:
    default = inspect.Parameter.empty if option.is_required else option.default
    return inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=option.type)


def docstring(description: str, arguments: dict[str, str], options: Iterable[Option]) -> str:
    """What `help()` shows. `arguments` describes the parameters that are no options."""
    paragraphs = [_filled(paragraph, "") for paragraph in inspect.cleandoc(description).split("\n\n")]
    meanings = arguments | {option.name: _meaning(option) for option in options}
    parameters = [f"{name}\n{_filled(meaning, '    ')}" for name, meaning in meanings.items()]
    return "\n".join(["\n\n".join(paragraphs), "", "Parameters", "----------", *parameters])


def _meaning(option: Option) -> str:
    sentences = [option.help]
    if option.choices:
        sentences.append("One of " + ", ".join(f'"{choice}"' for choice in option.choices) + ".")
    if option.array_column:
        sentences.append("For input in memory, it may be an array.")
    if option.repeats:
        sentences.append("Give several as a list.")
    return " ".join([*sentences, f"Example: {option.name}={option.example}"])


def _filled(text: str, indent: str) -> str:
    """Wrapped, with keywords in place of the flags that it names."""
    text = re.sub(r"--([a-z][a-z-]*)", lambda flag: f"`{flag[1].replace('-', '_')}`", text)
    return textwrap.fill(text, _WIDTH, initial_indent=indent, subsequent_indent=indent)
