"""Whether the rows that were read are the tests that the user means."""

import re

from mtcli.engine.groups.catalogue import PlaceReader
from mtcli.engine.key_columns import KeyReader
from mtcli.engine.passes.file_facts import WatchedColumns
from mtcli.engine.passes.first_pass import FirstPass
from mtcli.errors import DataError
from mtcli.study.columns.meanings import Meaning
from mtcli.study.columns.resolving import Columns
from mtcli.tables.columns import listed
from mtcli.tables.sql.expressions import Expression
from mtcli.verdicts import Check, Verdict

_MOST_ADJUSTED = 3
_KIND_OF_TEST = re.compile(r"SKAT|ACAT|GENE_P|SBAT|BURDEN|MINP")  # REGENIE's tests of a set of variants
_TESTED = "OK"
_FEWEST_TO_JUDGE_SCALE = 100


def watched_columns(columns: Columns, reader: KeyReader, lists_groups: bool = True) -> WatchedColumns:
    places = None
    if reader.group is not None and lists_groups:
        places = PlaceReader() if reader.fold else _places(columns)
    adjusted = [name for name in columns.roles.named(Meaning.BH_OF_ALL, Meaning.ADJUSTED) if name != reader.p.text]
    adjusted.sort(key=lambda name: not columns.roles.adjusts(name, reader.p.text))
    labels = columns.roles.named(Meaning.MODEL_TERM, Meaning.STATUS)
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
    file = columns.table.name
    if model := columns.roles.first(Meaning.MODEL_TERM):
        notes.record(_check_one_model(file, model, sorted(total.labels.get(model, ())), reader.where))
    if status := columns.roles.first(Meaning.STATUS):
        notes.record(_check_all_tested(file, status, total.labels.get(status, set()), reader.where))
    if reader.scale == "neglog10" and total.tests >= _FEWEST_TO_JUDGE_SCALE and total.least >= 0.1:
        reason = (
            f"{reader.p.text} is read as -log10 p, but none of its {total.tests:,} values exceeds 1, as a tenth of "
            "them would by chance. If it holds p itself, pass --p-scale p."
        )
        notes.record(Check.RAW_P.failed(reason))
    if total.filtered and not total.rows:
        notes.warn(f"--where keeps none of the {total.filtered:,} rows. Check the condition.")
    elif total.rows and not total.tests:
        notes.warn(f"none of the {total.rows:,} rows has a p-value. Check --p-col.")


def _check_one_model(file: str, column: str, models: list[str], where: Expression | None) -> Verdict:
    """PLINK writes a row for each covariate of the regression, too. Those are not the tests."""
    if len(models) < 2:
        return Check.ONE_MODEL.passed()
    mixed = f"{file} mixes rows whose {column} is {listed(models)}"
    if where is not None and column in where.columns:
        return Check.ONE_MODEL.failed(f"after --where, {mixed}; each row counts as a test.")
    wanted = next((name for name in ("GENE_P", "ADD") if name in models), models[0])
    why = "some are covariates of the model, not tests."
    if any(map(_KIND_OF_TEST.search, models)):
        why = "they test the same sets of variants in several ways. Choose one without looking at the results."
    raise DataError(f"{mixed}; {why}\nPass {_only(column, wanted, where)}.")


def _check_all_tested(file: str, column: str, values: set[str], where: Expression | None) -> Verdict:
    if _TESTED not in values or len(values) == 1:
        return Check.ALL_TESTED.passed()
    return Check.ALL_TESTED.failed(
        f"{file} gives a p-value to rows that were not tested, whose {column} is {listed(sorted(values - {_TESTED}))}. "
        f"They count as tests, which costs discoveries. Pass {_only(column, _TESTED, where)}."
    )


def _only(column: str, value: str, where: Expression | None) -> str:
    also = "" if where is None else f" AND ({where.text})"
    return f"--where \"{column} = '{value}'{also}\""
