"""Opens the input, and finds where its number of tests comes from: rows, a number, locations, counts or shards."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mtcli import validate
from mtcli.engine.key_columns import KeyReader, text_of
from mtcli.engine.passes.tally import Layout
from mtcli.errors import DataError, UsageError
from mtcli.interface.options import Options
from mtcli.study.advice import give_total, give_whole_scan
from mtcli.study.columns.covariates import NoCovariate
from mtcli.study.columns.meanings import Meaning
from mtcli.study.columns.profiles import MATRIX_EQTL
from mtcli.study.columns.resolving import Columns
from mtcli.study.context import Context
from mtcli.study.cut.shard_format import is_shard
from mtcli.study.groups.column import choose_group
from mtcli.study.joins.adding import choose_columns
from mtcli.study.plan import Design, EveryRow, Plan, Totals
from mtcli.study.study import load
from mtcli.study.summary import StudySummary
from mtcli.tables.table import Table

Planner = Callable[[Context, Table, Design, float | None], Plan]


class Planners(NamedTuple):
    """A function that plans a study for each source of totals."""

    shards: Planner
    locations: Planner
    counts: Planner


def _planners(context: Context) -> Planners:
    """Their modules are many, and whole input needs none of them."""
    if context.command.decides_groups:
        from mtcli.study.groups import totals

        return Planners(totals.plan_with_shards, totals.plan_with_locations, totals.plan_with_counts)
    from mtcli.study.cut import counts_table, locations, shards

    return Planners(shards.plan_with_shards, locations.plan_with_locations, counts_table.plan_with_counts)


def plan_study(context: Context, data: Any, design: Design) -> Plan:
    """Opens the input and plans its study, for commands that take cut input too."""
    options = context.options
    source = _source_of_totals(options)
    cut = options.censored_at
    table = context.open_input(data)

    if any(map(is_shard, table.files)):
        if source:
            raise UsageError(f"{table.name} holds its own counts, from mtcli censor. Leave out {source}.")
        plan = _planners(context).shards(context, table, design, cut)
    elif options.snps is not None:
        plan = _planners(context).locations(context, table, design, cut)
    elif options.counts is not None:
        plan = _planners(context).counts(context, table, design, cut)
    elif options.tests is not None:
        plan = _plan_with_number(context, table, design, cut, options.tests)
    elif cut is not None:
        raise UsageError(f"--censored-at says that tests lack a row, but not how many. {give_total(context, table)}")
    else:
        plan = _plan_with_rows(context, table, design)

    tests_from = "the rows"
    if isinstance(plan.counting, Totals):
        tests_from = plan.counting.origin
    summary: StudySummary = {
        "tests_from": tests_from,
        "censored_at": plan.cut,
        "pairs": options.pairs,
        "cis_dist": options.cis_dist,
        "z_col": None if options.z_col is None else plan.reader.p.text,
        "counts": None,
        "snps": None,
        "genes": None,
    }
    return replace(plan, summary=summary | plan.summary)


def open_whole(context: Context, data: Any) -> Table:
    """Opens the input of a command that estimates a density, and so needs every test's row."""
    table = context.open_input(data)
    if any(map(is_shard, table.files)):
        raise DataError(f"{table.name} was cut by mtcli censor. {give_whole_scan(context)}")
    return table


def plan_whole(columns: Columns, reader: KeyReader, design: Design) -> Plan:
    """Plans the study of a table from `open_whole`."""
    counting = EveryRow(
        design.bin_requests(reader.covariates), give_whole_scan(columns.context), needs_large_p_values=True
    )
    return Plan(columns, reader, replace(design, has_folds=False), counting)


def _source_of_totals(options: Options) -> str | None:
    """The option that gives the number of tests, if one does."""
    snps = options.snps
    genes = options.genes
    pairs = options.pairs
    is_located = snps is not None or genes is not None
    sources = {
        "--tests": options.tests is not None,
        "--counts": options.counts is not None,
        "--snps and --genes": is_located,
    }
    given = [name for name, is_given in sources.items() if is_given]
    if len(given) > 1:
        raise UsageError(f"{given[0]} and {given[1]} both give the number of tests. Use one of them.")
    if not is_located:
        validate.refuse_given("needs --snps and --genes", pairs=pairs, cis_dist=options.cis_dist)
    elif snps is None or genes is None or pairs is None:
        raise UsageError(
            "location files need --snps, --genes and --pairs, which says what was tested: cis, trans, chromosome "
            "(all pairs on one chromosome) or all."
        )
    if not given:
        return None
    reason = f"says that no test lacks a row, which {given[0]} contradicts"
    validate.refuse_given(reason, complete=options.complete)
    return given[0]


def _plan_with_number(context: Context, table: Table, design: Design, cut: float | None, tests: int) -> Plan:
    if design.has_covariates:
        raise UsageError("--tests does not say how many tests each group has. Give them with --counts.")
    columns = choose_columns(context, table, design)
    return Plan(columns, columns.reader(), design, Totals("--tests", Layout(None, ()), np.array([[tests]]), cut))


def _plan_with_rows(context: Context, table: Table, design: Design) -> Plan:
    columns = choose_columns(context, table, design)
    remedy = give_total(context, table)
    fold = columns.fold(design.fold_col)
    group = None
    if context.command.decides_groups:
        from mtcli.study.groups.advice import note_if_parts_of_genes  # it loads the readers of location files

        group = choose_group(columns)
        note_if_parts_of_genes(columns, group)
    try:
        covariates = design.covariates(columns, fold, group)
    except NoCovariate as error:
        if MATRIX_EQTL not in columns.roles.profiles:
            if group:
                raise DataError(f"{error} For equal weights, pass --bins 1.") from None
            raise
        if columns.roles.named(Meaning.BH_OF_ALL):
            # If the file was cut, that is the error to give. It is small: it once fitted in R's memory.
            load(Plan(columns, columns.reader(), Design(has_folds=False, has_covariates=False), EveryRow([], remedy)))
        raise DataError(f"{error}\nMatrix eQTL writes no distance, and often only some tests. {remedy}") from None
    reader = replace(columns.reader(covariates, fold), group=group)
    counting = EveryRow(design.bin_requests(covariates), remedy)
    return Plan(columns, reader, design, counting, {"fold_col": text_of(fold)})
