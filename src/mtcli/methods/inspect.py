"""Describes an input. It reads it as the other commands would, and follows the advice that their checks give."""

import contextlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mtcli import validate
from mtcli.engine.key_columns import Covariate, FileAsFold
from mtcli.engine.passes.first_pass import FirstPass
from mtcli.engine.passes.tally import Layout, choose_grid, tally
from mtcli.engine.scan import Scan
from mtcli.errors import ColumnError, CutInput, DataError, Remedy
from mtcli.interface.commands import COMMANDS
from mtcli.interface.options import Options
from mtcli.methods import summary
from mtcli.methods.describing import Description
from mtcli.methods.outputs import Outputs
from mtcli.methods.suggestions import suggest_commands
from mtcli.notes import Notes
from mtcli.stats.diagnostics.strata import HISTOGRAM_EDGES
from mtcli.study.checks.repeats import check_each_test_once
from mtcli.study.checks.validity import check_inflation
from mtcli.study.columns.covariates import known_covariate
from mtcli.study.columns.resolving import Columns
from mtcli.study.columns.roles import Roles
from mtcli.study.context import Context
from mtcli.study.counting import Tally, digest_request, tally_study
from mtcli.study.cut.shard_format import is_shard
from mtcli.study.inflation import measure_inflation
from mtcli.study.plan import Design, Plan
from mtcli.study.planning import plan_study
from mtcli.study.study import Study, checked_study, read_once
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import Table
from mtcli.verdicts import Check

_MOST_READINGS = 6


class _WithKnownCovariate(Design):
    """Takes a covariate only where one is known to be safe, and does without one otherwise."""

    def covariates(self, columns: Columns, *taken: Expression | FileAsFold | None) -> tuple[Covariate, ...]:
        with contextlib.suppress(ColumnError):  # several are equally good
            if self.has_covariates and known_covariate(columns):
                return super().covariates(columns, *taken)
        return ()


@dataclass
class _Reading:
    """How far `mtcli adjust` gets with some options."""

    context: Context
    plan: Plan | None = None
    scan: Scan | None = None
    first_pass: FirstPass | None = None
    study: Study | None = None
    tally: Tally | None = None
    inflation: float | None = None
    refusal: DataError | None = None

    @property
    def advice(self) -> tuple[str, Remedy] | None:
        """The first message that says which options to add, with those options."""
        if self.refusal:
            return (str(self.refusal), self.refusal.remedy) if self.refusal.remedy else None
        return next(((found.reason, found.remedy) for found in self.context.notes.verdicts if found.remedy), None)


def checked(options: Options) -> Options:
    return options


def analyse(outputs: Outputs, data: Any) -> Description:
    context = outputs.context
    table = context.open_input(data)
    reading = _read(context, context.options, table)
    followed: list[summary.FollowedAdvice] = []
    while (advice := reading.advice) and len(followed) < _MOST_READINGS:
        reason, remedy = advice
        followed.append({"reason": reason, "options": validate.as_flags(remedy)})
        reading = _read(context, replace(reading.context.options, **remedy), table)

    roles = Roles(table, context.options.misnamed)
    commands = []
    if reading.study and reading.tally:
        commands = suggest_commands(reading.study, reading.tally, data)
    details: summary.InspectSummary = {
        "inputs": [file.name for file in table.files],
        "format": _format(table),
        "tool": roles.tool,
        "roles": [_role(roles, name) for name in table.schema.names],
        **_counts(reading),
        "whole": _is_whole(reading),
        "inflation": reading.inflation,
        "advice": followed,
        "problem": str(reading.refusal) if reading.refusal else None,
        "warnings": context.notes.warnings + reading.context.notes.warnings,
        "notes": reading.context.notes.notes,
        "suggested_command": commands[0]["command"] if commands else None,
        "suggested_commands": commands,
    }
    return Description(table, summary.plain_json(details))


def _read(context: Context, options: Options, table: Table) -> _Reading:
    context = replace(context, command=COMMANDS["adjust"], options=options, notes=Notes(is_silent=True))
    reading = _Reading(context)
    design = _WithKnownCovariate(has_folds=any(map(is_shard, table.files)), has_covariates=options.tests is None)
    try:
        reading.plan = plan = plan_study(context, table, design)
        reading.scan, reading.first_pass = read_once(plan, digest_request(plan, options.alpha, (), False))
        reading.study = study = checked_study(plan, reading.scan, reading.first_pass, wants_digest=True)
    except DataError as error:
        if not (error.remedy or isinstance(error, ColumnError | CutInput)):
            raise
        reading.refusal = error
        return reading
    reading.tally = tally_study(study, options.alpha)
    reading.inflation = measure_inflation(study, reading.tally)
    context.notes.record(check_each_test_once(study), *check_inflation(study, reading.tally, reading.inflation))
    return reading


def _format(table: Table) -> str:
    formats = [file.format for file in table.files]
    if any(map(is_shard, table.files)):
        formats = ["shards of mtcli censor"]
    codecs = [f"compressed ({source.codec})" for source in table.sources if source.codec]
    return ", ".join(dict.fromkeys(formats + codecs))


def _role(roles: Roles, name: str) -> summary.ColumnRole:
    role = roles.role(name)
    meaning = roles.meaning(name)
    if meaning is None and roles.is_safe(name):
        return {"name": name, "role": "covariate", "meaning": None, "guessed": True}
    if meaning is None or meaning.role is not role:
        return {"name": name, "role": "unknown", "meaning": None, "guessed": False}
    return {"name": name, "role": role.name.lower(), "meaning": meaning.name.lower(), "guessed": roles.is_guessed(name)}


def _counts(reading: _Reading) -> summary.InspectedCounts:
    counts: Any = dict.fromkeys(summary.InspectedCounts.__annotations__)
    if reading.plan is None or reading.first_pass is None:
        return counts
    reader = reading.plan.reader
    total = reading.first_pass.total
    counts |= {"z_col": reader.p.text} if reader.statistic else {"p_col": reader.p.text, "p_scale": reader.scale}
    counts["covariate_col"] = [covariate.name for covariate in reader.covariates]
    counts |= {"rows": total.rows, "missing": total.rows - total.tests, "filtered": total.filtered}
    counts["tests"] = reading.study.tests if reading.study else None
    counts["largest_p"] = total.largest if total.tests else None
    counts["histogram"] = _histogram(reading, total.tests)
    return counts


def _histogram(reading: _Reading, tests: int) -> list[int]:
    """The p-values of the rows, in equal steps from 0 to 1."""
    counted = reading.tally
    if counted is None:
        assert reading.scan is not None
        layout = Layout(None, ())
        grid = choose_grid(layout, tests, reading.context.options.alpha, HISTOGRAM_EDGES)
        counted = Tally(tally(reading.scan, layout, grid), grid)
    by_cell = counted.counts.sum(axis=(0, 1))[:-1]  # the last cell holds the tests without a row
    return np.add.reduceat(by_cell, [0, *map(counted.grid.cells_up_to, HISTOGRAM_EDGES)]).tolist()


def _is_whole(reading: _Reading) -> bool | None:
    """None if the checks cannot tell, or were not reached."""
    if isinstance(reading.refusal, CutInput):
        return False
    if reading.study is None:
        return None
    if reading.study.tests > reading.study.first_pass.total.tests:
        return False
    doubts = (Check.WHOLE_INPUT, Check.ADJUSTED_WHOLE)
    if any(verdict.has_failed and verdict.check in doubts for verdict in reading.context.notes.verdicts):
        return None
    return True
