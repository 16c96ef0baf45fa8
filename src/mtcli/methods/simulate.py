"""Simulated tests whose truth is known."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from mtcli import validate
from mtcli.errors import DataError, UsageError
from mtcli.interface.options import Path
from mtcli.interface.simulating import SIMULATE_OPTIONS
from mtcli.notes import LOG, progress
from mtcli.runtime import resources
from mtcli.runtime.threads import ordered_map
from mtcli.simulation import hqtl
from mtcli.simulation.model import Parameter
from mtcli.simulation.models import MODELS
from mtcli.tables.output import writers
from mtcli.tables.output.staging import STANDARD_OUTPUT, Staging

_MOST_ROWS = 10**15
_HQTL_FILES = ("results.txt", "snpsloc.txt", "geneloc.txt")
_STREAM_FORMATS = {"tsv": "tsv", "csv": "csv", "arrow": "arrow-stream", "parquet": "parquet"}


def run_simulate(
    model: str,
    parameters: dict[str, Any],
    *,
    rows: int | None,
    seed: int,
    output: Path | None,
    format: str | None,
    threads: int | None,
) -> pa.Table | None:
    """Draws the rows of a model, and returns them unless they were written to `output`."""
    validate.one_of(model, "MODEL", [*MODELS, "hqtl"])
    seed = SIMULATE_OPTIONS["seed"].checked(seed)
    allotted = resources.allot(threads, None, None)
    known = MODELS[model].parameters if model in MODELS else {}
    validate.refuse_given(
        f"is no parameter of the model {model}", **{k: v for k, v in parameters.items() if k not in known}
    )
    parameters = {name: _checked(name, parameters.get(name), parameter) for name, parameter in known.items()}
    if output is None or os.fspath(output) != STANDARD_OUTPUT:
        validate.refuse_given("is for standard output; a file's extension gives its format", format=format)
    if model == "hqtl":
        tests = hqtl.TESTS
        if rows is not None:
            tests = validate.whole_number(rows, "--rows", 10**6, 10**11)
        _write_hqtl(output, tests, seed, allotted)
        return None

    chosen = MODELS[model]
    total = chosen.rows
    if rows is not None:
        total = validate.whole_number(rows, "--rows", 0, _MOST_ROWS)
    schema = chosen.block(0, min(total, 1), seed, parameters).schema
    with contextlib.ExitStack() as cleanup:
        staging = cleanup.enter_context(contextlib.closing(Staging()))
        writer: writers.Writer = writers.MemoryWriter(schema)
        if output is not None:
            name = None
            if format is not None:
                name = _STREAM_FORMATS[SIMULATE_OPTIONS["format"].checked(format)]
            writer = writers.open_writer(staging.open(output, "-o"), schema, allotted, name)
            cleanup.callback(writer.abandon)

        def draw(start: int) -> Iterator[tuple[int, Any]]:
            block = chosen.block(start, total, seed, parameters)
            yield start + block.num_rows, writer.encode(block)

        blocks = ordered_map(
            draw, chosen.blocks(total, parameters), allotted.threads, allotted.buffer_bytes, lambda item: 4 << 20
        )
        for done, encoded in cleanup.enter_context(contextlib.closing(blocks)):
            writer.write(encoded)
            progress("simulating", done, done / max(total, 1))
        writer.finish()
        staging.publish()
    if isinstance(writer, writers.MemoryWriter):
        return writer.table
    return None


def _checked(name: str, value: Any, parameter: Parameter | tuple[str, ...]) -> float | str:
    flag = validate.flag_of(name)
    if isinstance(parameter, tuple):
        return validate.one_of(value or parameter[0], flag, parameter)
    if value is None:
        return parameter.default
    if isinstance(parameter.default, int):
        return validate.whole_number(value, flag, int(parameter.least), int(parameter.most))
    return validate.between(value, flag, parameter.least, parameter.most)


def _write_hqtl(folder: Path | None, tests: int, seed: int, allotted: resources.Resources) -> None:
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
            writer = writers.open_writer(destination, table.schema, allotted)
            writer.write_table(table, allotted.batch_rows)
            writer.finish()
        staging.publish()
    results, snps, genes = (destination.path for destination in destinations)
    LOG.info("%s rows lie under the cut of %g. To weight them:", f"{study.results.num_rows:,}", hqtl.CUT)
    LOG.info(
        "  mtcli ihw %s --snps %s --genes %s --pairs chromosome --method block --alpha 0.01",
        results,
        snps,
        genes,
    )
