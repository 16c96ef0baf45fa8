"""What the public functions share: every keyword spelled out for `help()`, and input that is in memory."""

import functools
import inspect
import textwrap
import typing
from collections.abc import Callable
from typing import Any, TypeVar, cast

from mtcli.api.parameters import PARAMETERS
from mtcli.api.result import Result
from mtcli.methods.in_memory import InMemoryInput
from mtcli.methods.procedures import OTHER_NAMES
from mtcli.options import DEFAULT_PREFIX

Function = TypeVar("Function", bound=Callable[..., Any])
_CHOICES = ("method", "learner", "combine", "null", "variances", "shape", "classifier", "pairs", "p_scale")
_WIDTH = 100


def public(function: Function) -> Function:
    """For a function that takes `data` and returns a `Result`."""

    @functools.wraps(function)
    def called(data: Any, **keywords: Any) -> Result:
        for name in _CHOICES:
            if isinstance(keywords.get(name), str):
                keywords[name] = OTHER_NAMES.get(keywords[name].lower(), keywords[name].lower())
        held = InMemoryInput.of(data, keywords)
        if held is None:
            return function(data, **keywords)
        result: Result = function(held.table, **held.keywords)
        result._input = held, function
        return result

    return documented(cast(Function, called))


def documented(function: Function) -> Function:
    """Give it a signature without **options, and add each parameter to its docstring."""
    signature = inspect.signature(function)
    parameters = []
    for parameter in signature.parameters.values():
        if typing.get_origin(parameter.annotation) is not typing.Unpack:
            parameters.append(parameter)
            continue
        for name, kind in typing.get_type_hints(typing.get_args(parameter.annotation)[0]).items():
            default = DEFAULT_PREFIX if name == "prefix" else False if kind is bool else None
            parameters.append(inspect.Parameter(name, parameter.KEYWORD_ONLY, default=default, annotation=kind))
    function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    described = [_described(function.__name__, parameter) for parameter in parameters]
    function.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), "", "Parameters", "----------", *described])
    return function


def _described(command: str, parameter: inspect.Parameter) -> str:
    name = parameter.name
    meaning, example = PARAMETERS.get(f"{command}.{name}") or PARAMETERS[name]
    example = f"{name}={example}" if parameter.kind is parameter.KEYWORD_ONLY else example
    return f"{name}\n" + textwrap.fill(
        f"{meaning} Example: {example}", _WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 4
    )
