"""Multiple testing for huge p-value files. Each function is one command of the `mtcli` tool."""

import importlib
from typing import TYPE_CHECKING, Any

from mtcli.errors import DataError, FailedCheck, MtcliError, UsageError

if TYPE_CHECKING:
    from mtcli.api.adapt import adapt
    from mtcli.api.adjust import adjust
    from mtcli.api.cars import cars
    from mtcli.api.censor import censor
    from mtcli.api.genes import genes
    from mtcli.api.ihw import ihw
    from mtcli.api.lfdr import lfdr
    from mtcli.api.result import Result
    from mtcli.api.simulate import simulate

__version__ = "0.2.0"
__all__ = [
    "DataError",
    "FailedCheck",
    "MtcliError",
    "Result",
    "UsageError",
    "adapt",
    "adjust",
    "cars",
    "censor",
    "genes",
    "ihw",
    "lfdr",
    "simulate",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use: `--help` stays quick, and the command line can set thread limits first.
    if name not in __all__:
        raise AttributeError(f"module 'mtcli' has no attribute {name!r}")
    return getattr(importlib.import_module(f"mtcli.api.{name.lower()}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
