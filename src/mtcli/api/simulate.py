"""Simulated tests whose truth is known."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

from mtcli.api.public import documented
from mtcli.api.result import as_frame
from mtcli.methods.simulate import run_simulate
from mtcli.options import DEFAULT_SEED, Path

if TYPE_CHECKING:
    import polars as pl


@documented
def simulate(
    model: str,
    *,
    rows: int | None = None,
    seed: int = DEFAULT_SEED,
    output: Path | None = None,
    format: Literal["tsv", "csv", "arrow", "parquet"] | None = None,
    threads: int | None = None,
    **parameters: Any,
) -> pl.DataFrame | None:
    """Draw tests from a model, with their truth in `is_alt`. They are returned unless `output` is named.

    The rows depend on the model, its parameters, `rows` and `seed`, and on nothing else.
    """
    table = run_simulate(model, rows, seed, output, format, threads, parameters)
    return None if table is None else as_frame(table)
