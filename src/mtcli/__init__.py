"""Multiple testing for huge p-value files. Each function is one command of the `mtcli` tool."""

import importlib
from typing import Any

from mtcli.errors import DataError, FailedCheck, MtcliError, UsageError
from mtcli.interface.commands import COMMANDS as _COMMANDS

__version__ = "0.2.0"
_WRITTEN_OUT = {"Result": "mtcli.api.result", "simulate": "mtcli.api.simulate"}
__all__ = ["DataError", "FailedCheck", "MtcliError", "UsageError"]
__all__ += [*_WRITTEN_OUT, *_COMMANDS]


def __getattr__(name: str) -> Any:
    # Loaded on first use: `--help` stays quick, and the command line can set thread limits first.
    if name in _WRITTEN_OUT:
        return getattr(importlib.import_module(_WRITTEN_OUT[name]), name)
    if name in _COMMANDS:
        return importlib.import_module("mtcli.api.public").public_function(name)
    raise AttributeError(f"module 'mtcli' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
