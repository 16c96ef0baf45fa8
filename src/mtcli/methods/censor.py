"""Keeps the small p-values of a scan, with the counts that make them a complete study."""

import hashlib
import os
from dataclasses import replace
from typing import Any

import pyarrow as pa

from mtcli import validate
from mtcli.engine.cell_counts import CELL_BITS
from mtcli.engine.folds import DEFAULT_FOLDS
from mtcli.engine.key_columns import FileAsFold, KeyReader, text_of
from mtcli.engine.passes.censoring import COVARIATE_COLUMN, FOLD_COLUMN, GENE_COLUMN, P_COLUMN, CensorJob, censor_rows
from mtcli.errors import DataError, UsageError
from mtcli.interface.options import Options
from mtcli.methods import summary
from mtcli.methods.describing import Description
from mtcli.methods.outputs import Outputs
from mtcli.study.checks.rows import check_rows, watched_columns
from mtcli.study.checks.total import check_whole
from mtcli.study.cut import shard_format
from mtcli.study.groups.folds import check_one_fold_each
from mtcli.study.joins.adding import choose_columns
from mtcli.study.plan import Design
from mtcli.study.summary import describe_columns, describe_rows
from mtcli.tables.output import writers
from mtcli.tables.output.parquet import ParquetWriter
from mtcli.tables.output.staging import STANDARD_OUTPUT
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import Table

_REMEDY = "mtcli censor must see every test: give it the scan before any cut."


def checked(options: Options) -> Options:
    if options.fold_col is None:
        validate.refuse_given("groups the values of --fold-col; mtcli ihw deals random folds", folds=options.folds)
    path = STANDARD_OUTPUT if options.output is None else os.fspath(options.output)
    if path == STANDARD_OUTPUT or writers.output_format(path, "-o")[0] != "parquet":
        raise UsageError(
            f"-o {path} is not a Parquet file, which a shard must be to hold its counts. End it in .parquet."
        )
    return options


def analyse(outputs: Outputs, data: Any) -> Description:
    """Writes the shard: the rows under the cut, and in its footer the counts of all tests."""
    context = outputs.context
    options = context.options
    design = Design.of(options)
    cut = options.at
    hash_into = options.folds or DEFAULT_FOLDS
    table = context.open_input(data)
    if any(map(shard_format.is_shard, table.files)):
        raise DataError(f"{table.name} is a shard already. Give it to mtcli ihw, or censor the whole scan.")
    columns = choose_columns(context, table, design)
    table = columns.table
    fold = columns.fold(design.fold_col)
    gene = None
    if options.gene_col is not None:
        gene = columns.known_beforehand(options.gene_col, "--gene-col")
    covariates = design.covariates(columns, fold, gene)
    if len(covariates) > 1:
        raise UsageError("a shard counts its tests by one covariate. Give only one.")
    (request,) = design.bin_requests(covariates)
    reader = replace(columns.reader(covariates, fold), group=gene)
    settings = _settings(table, reader, cut, request.breaks, hash_into)

    writer = outputs.writer(outputs.rows, pa.schema([*table.schema, *_helper_fields(settings)]))
    assert isinstance(writer, ParquetWriter)
    job = CensorJob(cut, settings.hidden, settings.new_counter, watched_columns(columns, reader), settings.group_cells)
    censored = censor_rows(context.open_scan(table, reader, once=True), job, writer)
    check_rows(columns, reader, censored.first_pass)
    whole = check_whole(columns, censored.first_pass, None, _REMEDY)
    context.notes.record(whole)

    total = censored.first_pass.total
    shard = shard_format.Shard(
        settings,
        censored.cells,
        kept=censored.kept,
        missing=total.rows - total.tests,
        filtered=total.filtered,
        fingerprint="",
    )
    if whole.has_failed:
        shard = replace(shard, doubt=whole.reason)
    if censored.by_group is not None:
        check_one_fold_each(table, censored.by_group.catalogue, settings.fold)
        writer.footer |= shard_format.gene_notes(censored.by_group)
    content = " ".join([str(censored.checksum), replace(shard, doubt=None).to_json(), *writer.footer.values()])
    fingerprint = hashlib.sha256(content.encode()).hexdigest()
    writer.footer[shard_format.KEY] = replace(shard, fingerprint=fingerprint).to_json()
    writer.finish()

    details: summary.CensorSummary = {
        "tests": total.tests,
        "kept": censored.kept,
        "at": cut,
        "breaks": request.breaks,
        "fold_col": settings.fold,
        "folds": hash_into if fold else None,
        "format": settings.format,
        "gene_col": settings.gene,
    }
    written = summary.of_analysis(
        context, describe_columns(columns, reader), describe_rows(columns, censored.first_pass), details
    )
    return Description(table, written)


def _helper_fields(settings: shard_format.ShardSettings) -> list[pa.Field]:
    covariate = pa.string() if settings.categorical else pa.float64()
    kinds = {P_COLUMN: pa.float64(), COVARIATE_COLUMN: covariate, FOLD_COLUMN: pa.string(), GENE_COLUMN: pa.string()}
    return [pa.field(name, kinds[name]) for name in settings.hidden]


def _settings(
    table: Table, reader: KeyReader, cut: float, breaks: tuple[float, ...] | None, hash_into: int
) -> shard_format.ShardSettings:
    covariate = reader.covariates[0]
    fold = reader.fold
    has_commas = any(file.decimal_comma for file in table.files)
    hidden: list[str] = []

    def column_for(key: Expression | FileAsFold, helper: str, numeric: bool) -> str:
        """The key's own column, if reading that again from the shard is sure to give the same values."""
        if isinstance(key, Expression) and key.sql is None and not (numeric and has_commas):
            return key.columns[0]
        if helper in table.schema.names:
            raise DataError(f"{table.name} already has a column {helper}, which the shard needs. Rename it.")
        hidden.append(helper)
        return helper

    p_column = column_for(reader.p, P_COLUMN, numeric=True)
    covariate_column = column_for(covariate.expression, COVARIATE_COLUMN, numeric=not covariate.categorical)
    fold_column = gene_column = None
    if fold:
        fold_column = column_for(fold, FOLD_COLUMN, numeric=False)
    if reader.group:
        gene_column = column_for(reader.group, GENE_COLUMN, numeric=False)
    return shard_format.ShardSettings(
        cut=cut,
        p=reader.p.text,
        p_column=p_column,
        p_scale=reader.scale,
        covariate=covariate.name,
        covariate_column=covariate_column,
        categorical=covariate.categorical,
        breaks=breaks,
        cell_bits=CELL_BITS,
        fold=text_of(fold),
        fold_column=fold_column,
        hash_into=hash_into,
        where=text_of(reader.where),
        gene=text_of(reader.group),
        gene_column=gene_column,
        hidden=tuple(hidden),
    )
