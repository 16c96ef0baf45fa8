"""Whether a covariate that is another test's result comes from the same samples as the tests."""

import re

import numpy as np

from mtcli.arrays import Floats
from mtcli.engine.bins import NumericBins
from mtcli.engine.folds import RandomFolds
from mtcli.engine.histogram import Histogram
from mtcli.stats.diagnostics import shared_samples, strata
from mtcli.study.columns import name_parts
from mtcli.study.columns.meanings import RESULTS, Meaning, Role
from mtcli.study.columns.resolving import Columns
from mtcli.study.counting import Tally
from mtcli.study.study import Study
from mtcli.verdicts import Check, Verdict

_NO_RESULTS = (Meaning.DISTANCE, Meaning.MEAN_COUNT, Meaning.FREQUENCY, Meaning.SIZE)


def check_shared_samples(study: Study, tally: Tally) -> list[Verdict]:
    """One verdict of NO_SHARED_SAMPLES for each covariate that is another test's result, and any that go with it."""
    context = study.plan.context
    if not context.command.takes("independent"):  # the second statistic of `cars` is of the same samples by design
        return []
    verdicts = []
    for index in range(len(study.layout.covariates)):
        verdicts += _check_covariate(study, tally, index)
    if context.options.independent and not verdicts:
        study.notes.note("--independent changes nothing, as no covariate looks like the result of another test.")
    return verdicts


def _check_covariate(study: Study, tally: Tally, index: int) -> list[Verdict]:
    columns = study.plan.columns
    expression = study.plan.reader.covariates[index].expression
    # A shard keeps an expression's values in a column of its own, so only the text tells what they were made of.
    names = expression.columns if expression.sql else (expression.text,)
    is_named = any(_names_another_result(columns, name) for name in names)
    if not is_named and any(_names_something_else(columns, name) for name in names):
        return []
    bins = study.layout.covariates[index]
    histogram = study.first_pass.margins.covariates[index]
    if not isinstance(bins, NumericBins) or not isinstance(histogram, Histogram):
        return _unchecked(study, index, "its values are labels", is_named)
    values, counts = histogram.cells()
    if counts.sum() < shared_samples.FEWEST_TESTS:
        reason = "the input is cut" if study.plan.is_cut else "too few tests have it"
        return _unchecked(study, index, reason, is_named)
    scale = shared_samples.find_scale(values, counts, is_named)
    is_result = is_named or (scale is not None and shared_samples.has_signal(values, counts, scale))
    if study.plan.is_cut:
        return _unchecked(study, index, "the input is cut", is_result)
    if scale is None:
        return _unchecked(study, index, "its values are not those of p, log p, z or χ²", is_result)

    by_fold = strata.margin(tally.counts, study.layout.axes, index, at=1)[:, : bins.axis.ordered]
    if isinstance(study.layout.folds, RandomFolds):  # they show no dependence, and follow the order of the rows
        by_fold = by_fold.sum(axis=0, keepdims=True)
    table = shared_samples.TwoWayTable.of(by_fold, tally.grid, _between_values(bins.breaks, values), scale)
    if table.classes < shared_samples.FEWEST_CLASSES:
        return _unchecked(study, index, "it has too few bins", is_result)
    rho = shared_samples.harmful_correlation(table, is_result)
    if rho is not None:
        return _correlated(study, bins.name, rho)
    return [Check.NO_SHARED_SAMPLES.passed(bins.name)] if is_result else []


def _names_another_result(columns: Columns, name: str) -> bool:
    roles = columns.roles
    source = columns.source_of(name)
    if (source and source.option != "--join") or name_parts.is_of_another_question(name):
        return False
    meaning = roles.meaning(_name_in_file(columns, name))
    if meaning is None:
        return "p" in name_parts.words(name)
    if source:
        return meaning.role in RESULTS
    return (meaning.role is Role.RAW_P and roles.is_guessed(name)) or roles.may_be_another_z(name)


def _names_something_else(columns: Columns, name: str) -> bool:
    """Whether it is known to be no result, or to be one of this study, which another check reports."""
    if columns.roles.meaning(_name_in_file(columns, name)) in _NO_RESULTS or name_parts.is_of_another_question(name):
        return True
    is_of_input = name in columns.table.schema.names and not columns.source_of(name)
    return is_of_input and columns.roles.role(name) in RESULTS


def _name_in_file(columns: Columns, name: str) -> str:
    return re.sub(r"^joined\d*_", "", name) if columns.source_of(name) else name


def _between_values(breaks: Floats, values: Floats) -> Floats:
    """Move each break halfway to the next value: a bin that ends at a rounded 0.05 holds all up to 0.055."""
    after = np.clip(np.searchsorted(values, breaks, side="right"), 1, len(values) - 1)
    with np.errstate(invalid="ignore"):
        halfway = values[after - 1] / 2 + values[after] / 2
    return np.where(np.isfinite(halfway), halfway, breaks)


def _unchecked(study: Study, index: int, reason: str, is_result: bool) -> list[Verdict]:
    if not is_result:
        return []
    verdicts = [Check.NO_SHARED_SAMPLES.not_possible(reason, study.layout.covariates[index].name)]
    if study.plan.context.options.independent:
        return verdicts
    # Only this check could have shown that a z-value among the input's columns is not the tests' own.
    columns = study.plan.columns
    for name in study.plan.reader.covariates[index].expression.columns:
        if not columns.source_of(name) and columns.roles.may_be_another_z(name):
            message = (
                f"the covariate uses {name}, a statistic. If it is this study's, that breaks the guarantee. If it "
                "comes from a study of other samples, pass --independent."
            )
            verdicts.append(Check.COVARIATE_ROLE.failed(message, name))
    return verdicts


def _correlated(study: Study, name: str, rho: float) -> list[Verdict]:
    finding = (
        f"the covariate {name} seems to come from the same samples as the tests: where neither has an effect, their "
        f"z-values correlate by about {rho:.1f}, or {-rho:.1f}."
    )
    if not study.plan.context.options.independent:
        message = (
            f"{finding} That breaks the guarantee, as chance results then raise their own weights. Use another "
            "covariate. If the two studies truly share no samples, controls included, pass --independent."
        )
        return [Check.NO_SHARED_SAMPLES.failed(message, name)]
    warning = f"{finding} The guarantee rests on your word, --independent, that they share none, controls included."
    return [
        Check.NO_SHARED_SAMPLES.not_possible("it is taken on your word (--independent), against the data", name),
        Check.UNCORRELATED.failed(warning, name),
    ]
