"""Simulated tests whose truth is known."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Literal

import pyarrow as pa

from mtcli import resources
from mtcli.api import options as checks
from mtcli.api.options import Path
from mtcli.engine.threads import ordered_map
from mtcli.errors import DataError, UsageError
from mtcli.notes import LOG, progress
from mtcli.simulation import hqtl
from mtcli.simulation.model import Parameter
from mtcli.simulation.models import MODELS
from mtcli.tables import writers
from mtcli.tables.staging import STANDARD_OUTPUT, Staging

if TYPE_CHECKING:
    import polars as pl

_MOST_ROWS = 10**15
_HQTL_FILES = ("results.txt", "snpsloc.txt", "geneloc.txt")
_STREAM_FORMATS = {"tsv": "tsv", "csv": "csv", "arrow": "arrow-stream", "parquet": "parquet"}


def simulate(
    model: str,
    *,
    rows: int | None = None,
    seed: int = 1,
    output: Path | None = None,
    format: Literal["tsv", "csv", "arrow", "parquet"] | None = None,
    threads: int | None = None,
    **parameters: Any,
) -> pl.DataFrame | None:
    """Draw tests from a model, with their truth in `is_alt`. They are returned unless `output` is named.

    Each keyword is the flag of `mtcli simulate` with that name. The rows depend on the model, its
    parameters, `rows` and `seed`, and on nothing else.
    """
    checks.one_of(model, "MODEL", [*MODELS, "hqtl"])
    seed, plan = checks.whole(seed, "--seed", 0), resources.plan(threads, None, None)
    known = MODELS[model].parameters if model in MODELS else {}
    checks.refuse_given(
        f"is no parameter of the model {model}", **{k: v for k, v in parameters.items() if k not in known}
    )
    parameters = {name: _checked(name, parameters.get(name), parameter) for name, parameter in known.items()}
    if output is None or os.fspath(output) != STANDARD_OUTPUT:
        checks.refuse_given("is for standard output; a file's extension gives its format", format=format)
    if model == "hqtl":
        _write_hqtl(output, hqtl.TESTS if rows is None else checks.whole(rows, "--rows", 10**6, 10**11), seed, plan)
        return None

    chosen = MODELS[model]
    total = chosen.rows if rows is None else checks.whole(rows, "--rows", 0, _MOST_ROWS)
    schema = chosen.block(0, min(total, 1), seed, parameters).schema
    with contextlib.ExitStack() as cleanup:
        staging = cleanup.enter_context(contextlib.closing(Staging()))
        writer: writers.Writer = writers.MemoryWriter(schema)
        if output is not None:
            name = None if format is None else _STREAM_FORMATS[checks.one_of(format, "--format", [*_STREAM_FORMATS])]
            writer = writers.open_writer(staging.open(output, "-o"), schema, plan, name)
            cleanup.callback(writer.abandon)

        def draw(start: int) -> Iterator[tuple[int, Any]]:
            block = chosen.block(start, total, seed, parameters)
            yield start + block.num_rows, writer.encode(block)

        blocks = ordered_map(draw, chosen.blocks(total), plan.threads, plan.buffer_bytes, lambda item: 4 << 20)
        for done, encoded in cleanup.enter_context(contextlib.closing(blocks)):
            writer.write(encoded)
            progress("simulating", done, done / max(total, 1))
        writer.finish()
        staging.publish()
    if not isinstance(writer, writers.MemoryWriter):
        return None
    import polars as pl

    return pl.DataFrame(writer.table)


def _checked(name: str, value: Any, parameter: Parameter | tuple[str, ...]) -> float | str:
    flag = f"--{name.replace('_', '-')}"
    if isinstance(parameter, tuple):
        return checks.one_of(value or parameter[0], flag, parameter)
    if value is None:
        return parameter.default
    if isinstance(parameter.default, int):
        return checks.whole(value, flag, int(parameter.least), int(parameter.most))
    return checks.between(value, flag, parameter.least, parameter.most)


def _write_hqtl(folder: Path | None, tests: int, seed: int, plan: resources.Resources) -> None:
    if folder is None or os.fspath(folder) == STANDARD_OUTPUT:
        raise UsageError(f"the model hqtl writes three files ({', '.join(_HQTL_FILES)}). Name a folder with -o.")
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError as error:
        raise DataError(f"cannot make the folder {folder}: {error.strerror}. Name another with -o.") from None
    with contextlib.closing(Staging()) as staging:
        destinations = [staging.open(os.path.join(folder, name), name) for name in _HQTL_FILES]
        study = hqtl.draw_study(seed, tests)
        tables: tuple[pa.Table, ...] = (study.results, study.snps, study.genes)
        for destination, table in zip(destinations, tables, strict=True):
            writer = writers.open_writer(destination, table.schema, plan)
            for batch in table.to_batches(plan.batch_rows):
                writer.write(writer.encode(batch))
            writer.finish()
        staging.publish()
    results, snps, genes = (destination.path for destination in destinations)
    LOG.info("%s rows lie under the cut of %g. To weight them:", f"{study.results.num_rows:,}", hqtl.CUT)
    LOG.info(
        "  mtcli ihw %s --snps %s --genes %s --pairs chromosome --method by --alpha 0.01",
        results,
        snps,
        genes,
    )
