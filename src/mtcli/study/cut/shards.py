"""Shards from `mtcli censor`, each of which holds its own counts."""

import dataclasses
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mtcli import validate
from mtcli.engine.key_columns import Covariate, KeyReader, text_of
from mtcli.errors import DataError, UsageError
from mtcli.notes import Notes
from mtcli.study.columns.covariates import announce
from mtcli.study.columns.resolving import Columns, TestedColumn
from mtcli.study.columns.roles import Roles
from mtcli.study.context import Context
from mtcli.study.cut.cell_totals import lay_out_cells
from mtcli.study.cut.shard_format import Shard, ShardSettings, is_shard, read_shard
from mtcli.study.plan import Design, Plan, Totals
from mtcli.study.summary import StudySummary
from mtcli.tables.batch import File
from mtcli.tables.columns import plain_name
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import Table
from mtcli.verdicts import Check

_FLAGS = {
    "cut": "--at",
    "p": "--p-col",
    "covariate": "--covariate-col",
    "fold": "--fold-col",
    "hash_into": "--folds",
    "gene": "--gene-col",
}


class OpenedShards(NamedTuple):
    columns: Columns
    reader: KeyReader
    merged: Shard
    origin: str
    summary: StudySummary


def plan_with_shards(context: Context, table: Table, design: Design, cut: float | None) -> Plan:
    columns, reader, merged, origin, summary = open_shards(context, table, design, cut)
    settings = merged.settings
    margins = merged.cells.margins()
    if margins.folds.overflowed:
        design = replace(design, folds=settings.hash_into)
    edges = None
    if settings.breaks is not None:
        edges = np.append(settings.breaks, np.inf)
    layout = lay_out_cells(columns, reader, design, margins, edges=edges, origin=origin)
    totals = Totals(origin, layout, merged.cells.totals(layout), settings.cut, is_certain=True)
    return Plan(columns, reader, design, totals, summary)


def open_shards(context: Context, table: Table, design: Design, cut: float | None) -> OpenedShards:
    merged = _merge(table.files, context.notes)
    settings = merged.settings
    _check_options(context, table, design, cut, settings)
    table = table.without(settings.hidden)
    p = Expression(settings.p, (settings.p_column,))
    columns = Columns(context, table, Roles(table, context.options.misnamed), TestedColumn(p, settings.p_scale))
    context.notes.tell(f"p-values: {settings.p}, cut at {settings.cut:g}")

    covariate = Covariate(Expression(settings.covariate, (settings.covariate_column,)), settings.categorical)
    covariates = (covariate,) if design.has_covariates else ()
    announce(context.notes, covariates)
    fold = None
    if settings.fold is not None and settings.fold_column is not None and design.has_folds:
        fold = Expression(settings.fold, (settings.fold_column,))
    scale = "p" if settings.p_column in settings.hidden else settings.p_scale
    reader = KeyReader(p, scale, covariates, fold)

    summary: StudySummary = {
        "where": settings.where,
        "fold_col": text_of(fold),
        "missing": merged.missing,
        "filtered": merged.filtered,
    }
    return OpenedShards(columns, reader, merged, f"{len(table.files):,} censored file(s)", summary)


def _merge(files: list[File], notes: Notes) -> Shard:
    for file in files:
        if not is_shard(file):
            shard_name = next(other.name for other in files if is_shard(other))
            raise DataError(
                f"{shard_name} is a shard from mtcli censor, and {file.name} is a plain file; the two cannot be "
                "mixed. Run mtcli censor on that file too."
            )
    settings = read_shard(files[0]).settings
    counter = settings.new_counter()
    seen: dict[str, str] = {}
    kept = missing = filtered = 0
    for file in files:
        shard = read_shard(file)
        for name, value in dataclasses.asdict(shard.settings).items():
            if value != getattr(settings, name):
                raise DataError(
                    f"the shards do not match: {_FLAGS.get(name, name)} is {value} in {file.name}, but "
                    f"{getattr(settings, name)} in {files[0].name}. Run mtcli censor with the same options for all."
                )
        if shard.cells.tests.any() and seen.setdefault(shard.fingerprint, file.name) != file.name:
            raise DataError(
                f"{seen[shard.fingerprint]} and {file.name} are the same shard, whose tests would count twice. "
                "Give it once, and check that each job read its own input."
            )
        if shard.doubt:
            notes.record(Check.WHOLE_INPUT.failed(f"when {file.name} was made, {shard.doubt}"))
        counter.merge(shard.cells)
        kept += shard.kept
        missing += shard.missing
        filtered += shard.filtered
    return Shard(settings, counter.cells(), kept=kept, missing=missing, filtered=filtered, fingerprint="")


def _check_options(context: Context, table: Table, design: Design, cut: float | None, settings: ShardSettings) -> None:
    """What the shards have fixed may be repeated, but not changed."""
    options = context.options
    validate.refuse_given("says that no test lacks a row, but shards are cut", complete=options.complete)
    validate.refuse_given("does not apply to shards, which hold p-values", z_col=options.z_col)
    validate.refuse_given("does not apply to shards, whose tests are counted already", once_per=options.once_per)
    reason = "does not apply to shards, whose covariate mtcli censor has fixed. Give it to that command instead"
    validate.refuse_given(reason, join=options.join, on=options.on, bed=options.bed)
    fixed = (
        ("--p-col", options.p_col, settings.p),
        ("--p-scale", options.p_scale, settings.p_scale),
        ("--where", options.where, settings.where),
        ("--covariate-col", design.covariate_col, settings.covariate),
        ("--categorical", design.categorical, settings.covariate if settings.categorical else None),
        ("--fold-col", design.fold_col, settings.fold),
        ("--folds", design.folds if settings.fold else None, settings.hash_into),
        ("--gene-col", options.gene_col if settings.gene else None, settings.gene),
        ("--censored-at", cut, settings.cut),
    )
    for flag, given, recorded in fixed:
        for value in validate.as_list(given):
            if value != recorded and not (flag.endswith("-col") and _is_same_name(str(value), str(recorded))):
                made = f"without {flag}" if recorded is None else f"with {flag} {recorded}"
                raise UsageError(
                    f"{flag} {value} does not fit {table.name}, whose tests were counted {made}. "
                    "Leave it out here, or run mtcli censor again with it."
                )


def _is_same_name(given: str, recorded: str) -> bool:
    """Only of names: in an expression, punctuation matters."""
    return given.replace("#", "").isidentifier() and plain_name(given) == plain_name(recorded)
