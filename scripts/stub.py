"""Writes the stub from which editors show the public functions. They cannot see functions that are made at import."""

import inspect
import re
import textwrap
from pathlib import Path

import mtcli

PATH = Path(__file__).parent.parent / "src" / "mtcli" / "__init__.pyi"
_HEAD = """# Written by `make stub`. Edit the tables in interface/.
import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import polars as pl

from mtcli.api.inspection import Inspection
from mtcli.api.result import Result
from mtcli.errors import DataError, FailedCheck, MtcliError, UsageError
from mtcli.interface.options import Path
from mtcli.interface.simulating import StreamFormat

__version__: str
"""


def _written(annotation: object) -> str:
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    text = re.sub(r"collections\.abc\.|typing\.|mtcli\.api\.\w+\.", "", text).replace("NoneType", "None")
    return _without_unions(text)


def _without_unions(text: str) -> str:
    """Union[A, B] and Optional[A], as older Pythons print them, become A | B and A | None."""
    found = re.search(r"(Union|Optional)\[", text)
    if found is None:
        return text
    depth, inside = 1, ""
    for end in range(found.end(), len(text)):
        depth += (text[end] == "[") - (text[end] == "]")
        if depth == 0:
            break
        inside += " |" if text[end] == "," and depth == 1 else text[end]
    inside += " | None" if found[1] == "Optional" else ""
    return _without_unions(text[: found.start()] + inside + text[end + 1 :])


def _parameter(parameter: inspect.Parameter) -> str:
    stars = "**" if parameter.kind is parameter.VAR_KEYWORD else ""
    default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
    return f"{stars}{parameter.name}: {_written(parameter.annotation)}{default}"


def _function(name: str) -> str:
    function = getattr(mtcli, name)
    signature = inspect.signature(function)
    first, *others = map(_parameter, signature.parameters.values())
    body = textwrap.indent(f'"""{function.__doc__}\n"""', " " * 4)
    return f"def {name}({first}, *, {', '.join(others)}) -> {_written(signature.return_annotation)}:\n{body}\n"


def stub() -> str:
    functions = [_function(name) for name in sorted(mtcli.__all__) if inspect.isfunction(getattr(mtcli, name))]
    return "\n".join([f"{_HEAD}__all__ = {sorted(mtcli.__all__)!r}\n", *functions])


if __name__ == "__main__":
    PATH.write_text(stub())
