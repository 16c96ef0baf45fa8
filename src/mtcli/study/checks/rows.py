"""Whether the rows that were read are the tests that the user means."""

import re

from mtcli.engine.groups.catalogue import PlaceReader
from mtcli.engine.key_columns import KeyReader
from mtcli.engine.passes.file_facts import WatchedColumns
from mtcli.engine.passes.first_pass import FirstPass
from mtcli.errors import DataError
from mtcli.study.advice import equals, in_sql, only_rows_where
from mtcli.study.columns.meanings import Meaning
from mtcli.study.columns.resolving import Columns
from mtcli.study.joins.uses import uses_of
from mtcli.study.plan import Design
from mtcli.tables.columns import listed
from mtcli.tables.sql.expressions import Expression
from mtcli.validate import as_flags
from mtcli.verdicts import Check, Verdict

_MOST_ADJUSTED = 3
_KIND_OF_TEST = re.compile(r"SKAT|ACAT|GENE_P|SBAT|BURDEN|MINP|^H$")  # REGENIE's tests of a set, and MAST's
_MAIN_TERMS = ("GENE_P", "ADD", "H")  # of REGENIE's sets, of PLINK, and MAST's hurdle test
_MOST_KINDS = 10  # more are names, such as the terms of an ontology
_TESTED = "OK"
_TRUE = ("true", "t", "yes", "1")
_FEWEST_TO_JUDGE_SCALE = 100


def watched_columns(columns: Columns, reader: KeyReader, lists_groups: bool = True) -> WatchedColumns:
    places = None
    if reader.group is not None and lists_groups:
        places = PlaceReader() if reader.fold else _places(columns)
    adjusted = [name for name in columns.roles.named(Meaning.BH_OF_ALL, Meaning.ADJUSTED) if name != reader.p.text]
    adjusted.sort(key=lambda name: not columns.roles.adjusts(name, reader.p.text))
    labels = columns.roles.named(Meaning.MODEL_TERM, Meaning.KIND_OF_TEST, Meaning.STATUS, Meaning.UNRELIABLE)
    flags = [source.flag for source in columns.outside]
    return WatchedColumns(_columns(adjusted[:_MOST_ADJUSTED]), _columns(labels), _columns(flags), places)


def _columns(names: list[str]) -> tuple[Expression, ...]:
    return tuple(map(Expression.of_column, names))


def _places(columns: Columns) -> PlaceReader:
    chromosome, position, variant = map(columns.first, (Meaning.CHROMOSOME, Meaning.POSITION, Meaning.VARIANT))
    if chromosome and position:
        return PlaceReader(chromosome, position)
    return PlaceReader(chromosome, position, variant)


def check_rows(columns: Columns, reader: KeyReader, first_pass: FirstPass) -> None:
    notes = columns.context.notes
    total = first_pass.total
    label_checks = {
        Meaning.MODEL_TERM: _check_one_model,
        Meaning.KIND_OF_TEST: _check_one_kind,
        Meaning.STATUS: _check_all_tested,
        Meaning.UNRELIABLE: _check_reliable,
    }
    for meaning, check in label_checks.items():
        if column := columns.roles.first(meaning):
            notes.record(check(columns, column, sorted(total.labels.get(column, ()))))
    if reader.scale == "neglog10" and total.tests >= _FEWEST_TO_JUDGE_SCALE and total.least >= 0.1:
        reason = (
            f"{reader.p.text} is read as -log10 p, but none of its {total.tests:,} values exceeds 1, as a tenth of "
            "them would by chance. If it holds p itself, pass --p-scale p."
        )
        notes.record(Check.RAW_P.failed(reason, remedy={"p_scale": "p"}))
    if total.filtered and not total.rows:
        notes.warn(f"--where keeps none of the {total.filtered:,} rows. Check the condition.")
    elif total.rows and not total.tests:
        notes.warn(f"none of the {total.rows:,} rows has a p-value. Check --p-col.")


def _check_one_model(columns: Columns, column: str, models: list[str]) -> Verdict:
    """PLINK writes a row for each covariate of the regression, too. Those are not the tests."""
    if len(models) < 2:
        return Check.ONE_MODEL.passed()
    mixed = f"{columns.table.name} mixes rows whose {column} is {listed(models)}"
    where = columns.where()
    if where is not None and column in where.columns:
        return Check.ONE_MODEL.failed(f"after --where, {mixed}; each row counts as a test.")
    wanted = next((name for name in _MAIN_TERMS if name in models), models[0])
    why = "some are covariates of the model, not tests."
    if any(map(_KIND_OF_TEST.search, models)):
        why = "they test the same genes or sets in several ways. Choose one without looking at the results."
    remedy = only_rows_where(equals(column, wanted), columns.context)
    raise DataError(f"{mixed}; {why}\nPass {as_flags(remedy)}.").mended_by(remedy)


def _check_one_kind(columns: Columns, column: str, kinds: list[str]) -> Verdict:
    """An unknown tool may write a row for each term of its model. Only the user knows which are the tests."""
    options = columns.context.options
    is_meant = any(use.among([column]) for use in uses_of(Design.of(options), options))
    if is_meant or not 1 < len(kinds) <= _MOST_KINDS or not columns.roles.rows_per_value(column) > _MOST_KINDS:
        return Check.ONE_KIND.passed()
    example = as_flags(only_rows_where(equals(column, kinds[-1]), columns.context))
    return Check.ONE_KIND.failed(
        f"{columns.table.name} mixes rows whose {column} is {listed(kinds)}, and each counts as a test. If only some "
        f"answer your question, choose them, as with {example}. If all do, pass {as_flags({'misnamed': column})}."
    )


def _check_all_tested(columns: Columns, column: str, statuses: list[str]) -> Verdict:
    if _TESTED not in statuses or len(statuses) == 1:
        return Check.ALL_TESTED.passed()
    untested = [status for status in statuses if status != _TESTED]
    remedy = only_rows_where(equals(column, _TESTED), columns.context)
    reason = (
        f"{columns.table.name} gives a p-value to rows that were not tested, whose {column} is {listed(untested)}. "
        f"They count as tests, which costs discoveries. Pass {as_flags(remedy)}."
    )
    return Check.ALL_TESTED.failed(reason, remedy=remedy)


def _check_reliable(columns: Columns, column: str, flags: list[str]) -> Verdict:
    if not any(flag.casefold() in _TRUE for flag in flags):
        return Check.RELIABLE.passed()
    remedy = only_rows_where(f"NOT {in_sql(column)}", columns.context)
    reason = (
        f"{columns.table.name} flags some tests in {column}. Their p-values are often too small, which makes false "
        f"discoveries. To leave them out, pass {as_flags(remedy)}."
    )
    return Check.RELIABLE.failed(reason, remedy=remedy)
