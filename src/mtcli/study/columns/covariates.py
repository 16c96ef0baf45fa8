"""Chooses the covariates, and spreads options that are given once for all of them or once for each."""

from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from mtcli import limits, validate
from mtcli.engine.key_columns import Covariate
from mtcli.errors import ColumnError, UsageError
from mtcli.notes import Notes
from mtcli.study.columns.meanings import Meaning, Role
from mtcli.study.columns.resolving import Columns
from mtcli.tables import values
from mtcli.tables.columns import listed, plain_name
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import Table
from mtcli.validate import AUTO
from mtcli.verdicts import Check

_BEST_FIRST = (Meaning.COVARIATE, Meaning.DISTANCE, Meaning.MEAN_COUNT, Meaning.FREQUENCY, Meaning.SIZE)


class NoCovariate(ColumnError):
    """No covariate was named, and none could be chosen."""

    def __init__(self, message: str, has_candidates: bool = False) -> None:
        super().__init__(message)
        self.has_candidates = has_candidates


def choose_covariates(
    columns: Columns, named: Any, categorical: Any, taken: Sequence[str] = ()
) -> tuple[Covariate, ...]:
    """Those of --covariate-col, then any others that --categorical names; else one that is not `taken`."""
    named = validate.as_list(named) or default_covariates(columns)
    given = [columns.covariate(text, "--covariate-col") for text in named]
    unordered = [columns.covariate(text, "--categorical") for text in validate.as_list(categorical)]
    if len(set(given)) < len(given):
        raise UsageError("--covariate-col names one covariate twice. Give each once.")
    chosen = list(dict.fromkeys(given + unordered))
    if len(chosen) > limits.COVARIATES:
        raise UsageError(f"{len(chosen)} covariates are more than the limit of {limits.COVARIATES}. Keep the best.")
    if not chosen:
        chosen = [Expression.of_column(known_covariate(columns, taken) or _last_one_left(columns, taken))]
    covariates = tuple(
        Covariate(column, column in unordered or _holds_labels(columns.table, column)) for column in chosen
    )
    announce(columns.context.notes, covariates)
    return covariates


def default_covariates(columns: Columns) -> list[str]:
    """The columns of --bed. The groups of `adjust` are no covariates."""
    if not columns.context.command.takes("covariate_col"):
        return []
    return [name for source in columns.outside if source.option == "--bed" for name in source.names]


def announce(notes: Notes, covariates: Sequence[Covariate]) -> None:
    described = []
    for covariate in covariates:
        if covariate.categorical:
            described.append(f"{covariate.name} (unordered)")
        else:
            described.append(covariate.name)
    if described:
        noun = "covariates" if len(described) > 1 else "covariate"
        notes.tell(f"{noun}: {', '.join(described)}")


def known_covariate(columns: Columns, taken: Sequence[str] = ()) -> str | None:
    """The best column that a profile lists as a covariate."""
    free = _free(columns, taken)
    candidates = [name for name in columns.roles.named(*_BEST_FIRST) if name in free]
    if not candidates:
        return None
    candidates = _varying(columns.table, candidates) or candidates
    alike = [name for name in candidates if plain_name(name) == plain_name(candidates[0])]
    if len(alike) > 1:
        raise ColumnError(f"{columns.table.name} has several covariates: {listed(alike)}. Choose with --covariate-col.")
    return candidates[0]


def _free(columns: Columns, taken: Sequence[str]) -> list[str]:
    names = [name for name in columns.table.schema.names if not columns.source_of(name)]
    return [name for name in names if name not in (columns.tested.expression.text, *taken)]


def _varying(table: Table, names: list[str]) -> list[str]:
    """The columns that are not constant, judging by the first rows."""
    if len(names) < 2:
        return names
    return [
        name for name, first in table.sample(names).items() if len(values.canonical(first).drop_null().unique()) > 1
    ]


def _last_one_left(columns: Columns, taken: Sequence[str]) -> str:
    """The only numeric column that is neither a result of the test nor an id."""
    table = columns.table
    roles = columns.roles
    context = columns.context
    names = [name for name in _free(columns, taken) if not roles.reads_like_result(name)]
    names = [name for name in names if plain_name(name) and roles.role(name) is not Role.ID]
    sample = table.sample(names)
    numeric = [name for name in names if _is_numeric(sample[name]) and not _counts_rows(sample[name])]
    candidates = _varying(table, numeric) or numeric
    if len(candidates) == 1:
        reason = (
            f"{candidates[0]} is the covariate only because no other column could be. It must not depend on the "
            "result of the test, as an effect size or a statistic does. If it is safe, name it with --covariate-col."
        )
        context.notes.record(Check.COVARIATE_KNOWN.failed(reason, candidates[0]))
        return candidates[0]
    unknown = f"no covariate is recognised in {table.name}."
    rule = "it must be independent of the p-values of true nulls"
    if safe := list(filter(roles.is_safe, candidates)):
        raise NoCovariate(f"{unknown} Candidates are {listed(safe)}. Choose one with --covariate-col: {rule}.", True)
    instead = ""
    if context.command.adjust_can_stand_in:
        instead = " Without one, use mtcli adjust."
    if candidates:
        raise NoCovariate(
            f"{unknown} No column is known to be safe. If one was known before testing, name it with --covariate-col: "
            f"{rule}.{instead}",
            has_candidates=True,
        )
    raise NoCovariate(
        f"{unknown} No numeric column looks like one. Add one, and name it with --covariate-col: {rule}.{instead}"
    )


def _is_numeric(first: pa.Array) -> bool:
    return values.number_share(first) > 0.5


def _counts_rows(first: pa.Array) -> bool:
    """Whether it numbers the rows, which are often sorted by p."""
    labels = values.canonical(first).to_pylist()
    return len(labels) > 2 and any(labels == [str(start + row) for row in range(len(labels))] for start in (0, 1))


def _holds_labels(table: Table, expression: Expression) -> bool:
    """Text with no number among its first rows is labels. With some, it is numbers, and the rest are errors."""
    if expression.kind is not None:
        return not (values.is_number(expression.kind) or pa.types.is_null(expression.kind))
    return values.number_share(table.sample(expression.columns)[expression.columns[0]]) == 0


def for_each(covariates: Sequence[Covariate], given: list[Any], flag: str, numeric_only: bool = False) -> list[Any]:
    """One value for each covariate, None where it is automatic or does not apply."""
    applies = [not (numeric_only and covariate.categorical) for covariate in covariates]
    given = [None if isinstance(value, str) and value == AUTO else value for value in given] or [None]
    if len(given) in (1, sum(applies)):
        pending = iter(given * sum(applies))
        return [next(pending) if flag_applies else None for flag_applies in applies]
    if len(given) != len(covariates):
        raise UsageError(
            f"{flag} is given {len(given)} times for {len(covariates)} covariate(s). "
            "Give it once for all, or once for each."
        )
    for value, flag_applies, covariate in zip(given, applies, covariates, strict=True):
        if value is not None and not flag_applies:
            raise UsageError(
                f"{flag} does not apply to {covariate.name}, which is unordered. Give {AUTO} in its place."
            )
    return given
