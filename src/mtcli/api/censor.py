"""Keeps the small p-values of a scan, with the counts that make them a complete study."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack, cast

import pyarrow as pa

from mtcli import limits
from mtcli.api import covariates as covariate_options
from mtcli.api import options as checks
from mtcli.api.options import InputOptions, Options, Path
from mtcli.api.result import Result
from mtcli.api.run import Run
from mtcli.engine import censoring, cuts, shard
from mtcli.engine.cells import CELL_BITS
from mtcli.engine.folds import DEFAULT_FOLDS
from mtcli.engine.keys import FileAsFold, KeyReader
from mtcli.errors import DataError, UsageError
from mtcli.tables import writers
from mtcli.tables.staging import STANDARD_OUTPUT
from mtcli.tables.terms import Term


def censor(
    data: Any,
    *,
    at: float,
    output: Path,
    covariate_col: str | None = None,
    categorical: str | None = None,
    breaks: Sequence[float] | None = None,
    fold_col: str | None = None,
    folds: int | None = None,
    **options: Unpack[InputOptions],
) -> Result:
    """In one pass, write the rows with p ≤ `at` to a Parquet shard that also counts all tests.

    `ihw` takes any number of shards in place of the whole scan. Each keyword is the flag of `mtcli censor`
    with that name.
    """
    checks.check_keywords("censor", options, InputOptions.__annotations__)
    cut = checks.proportion(at, "--at", up_to_one=True)
    if fold_col is None:
        checks.refuse_given("groups the values of --fold-col; mtcli ihw deals random folds", folds=folds)
    hash_into = DEFAULT_FOLDS if folds is None else checks.whole(folds, "--folds", 2, limits.FOLDS)
    if os.fspath(output) == STANDARD_OUTPUT or writers.output_format(os.fspath(output), "-o")[0] != "parquet":
        raise UsageError(
            f"-o {output} is not a Parquet file, which a shard must be to hold its counts. End it in .parquet."
        )

    with Run.start("censor", cast(Options, {**options, "output": output})) as run:
        run.open_input(data)
        if any(map(shard.is_shard, run.table.files)):
            raise DataError(f"{run.table.name} is already censored. Give it to mtcli ihw, or censor the whole scan.")
        p, scale = run.p_values()
        fold = run.fold(fold_col)
        covariates = covariate_options.resolve_covariates(
            run, covariate_col, categorical, [p.text, fold.text if fold else ""]
        )
        if len(covariates) > 1:
            raise UsageError("a shard counts its tests by one covariate. Give only one.")
        (request,) = covariate_options.bin_requests(covariates, None, breaks)
        reader = KeyReader(p, scale, covariates, fold, run.where())
        settings = _settings(run, reader, cut, request.breaks, hash_into)

        helpers = [
            (
                name,
                pa.string()
                if name == censoring.FOLD_COLUMN or (name != censoring.P_COLUMN and settings.categorical)
                else pa.float64(),
            )
            for name in settings.hidden
        ]
        writer = run.open_writer(run.output, pa.schema([*run.table.schema, *helpers]))
        assert isinstance(writer, writers.ParquetWriter)
        watched = run.watched()
        found = censoring.censor_rows(run.scan(reader, once=True), settings, watched, writer)
        run.record(found.survey, reader, watched)
        remedy = "mtcli censor must see every test: give it the scan before any cut."
        cuts.check_complete(run.table, found.survey, bool(options.get("complete")), remedy, run.notes)

        total = found.survey.total
        record = shard.Shard(settings, found.cells, found.kept, total.rows - total.tests, total.filtered, "")
        content = f"{found.checksum} {record.to_json()}"
        writer.footer[shard.KEY] = replace(record, fingerprint=hashlib.sha256(content.encode()).hexdigest()).to_json()
        writer.finish()
        run.resolved |= {"tests": total.tests, "kept": found.kept, "at": cut, "breaks": request.breaks}
        run.resolved |= {"folds": hash_into if fold else None, "format": shard.FORMAT_VERSION}
        return run.finish()


def _settings(
    run: Run, reader: KeyReader, cut: float, breaks: tuple[float, ...] | None, hash_into: int
) -> shard.Settings:
    covariate, fold = reader.covariates[0], reader.fold
    has_commas = any(file.decimal_comma for file in run.table.files)
    hidden: list[str] = []

    def column_for(term: Term | FileAsFold, helper: str, numeric: bool) -> str:
        """The term's own column, if reading that again from the shard is sure to give the same values."""
        if isinstance(term, Term) and term.sql is None and not (numeric and has_commas):
            return term.columns[0]
        if helper in run.table.schema.names:
            raise DataError(f"{run.table.name} already has a column {helper}, which the shard needs. Rename it.")
        hidden.append(helper)
        return helper

    return shard.Settings(
        cut=cut,
        p=reader.p.text,
        p_column=column_for(reader.p, censoring.P_COLUMN, True),
        p_scale=reader.scale,
        covariate=covariate.term.text,
        covariate_column=column_for(covariate.term, censoring.COVARIATE_COLUMN, not covariate.categorical),
        categorical=covariate.categorical,
        breaks=breaks,
        cell_bits=CELL_BITS,
        fold=fold.text if fold else None,
        fold_column=column_for(fold, censoring.FOLD_COLUMN, False) if fold else None,
        hash_into=hash_into,
        where=reader.where.text if reader.where else None,
        hidden=tuple(hidden),
    )
