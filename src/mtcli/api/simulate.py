"""Simulated tests whose truth is known."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from mtcli.api.public import docstring
from mtcli.interface.options import DEFAULT_SEED, Path
from mtcli.interface.simulating import SIMULATE_OPTIONS, StreamFormat
from mtcli.methods.in_memory import as_frame
from mtcli.methods.simulate import run_simulate

if TYPE_CHECKING:
    import polars as pl

_ARGUMENTS = {
    "model": 'The model to draw from; the help of `mtcli simulate` lists them. Example: "eqtl"',
    "parameters": "Those of the model, named as its flags are. Example: groups=40",
}


def simulate(
    model: str,
    *,
    rows: int | None = None,
    seed: int = DEFAULT_SEED,
    output: Path | None = None,
    format: StreamFormat | None = None,
    threads: int | None = None,
    **parameters: Any,
) -> pl.DataFrame | None:
    """Draw tests from a model, with their truth in `is_alt`. They are returned unless `output` is named.

    The rows depend on the model, its parameters, `rows` and `seed`, and on nothing else.
    """
    table = run_simulate(model, parameters, rows=rows, seed=seed, output=output, format=format, threads=threads)
    return None if table is None else as_frame(table)


simulate.__doc__ = docstring(simulate.__doc__ or "", _ARGUMENTS, SIMULATE_OPTIONS.values())
