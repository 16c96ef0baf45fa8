"""Resolves the options that name columns, and keeps them from looking at a test's result."""

import re
from dataclasses import dataclass, replace

import pyarrow as pa

from mtcli import limits, validate
from mtcli.engine.key_columns import Covariate, FileAsFold, FileAsLevel, KeyReader
from mtcli.engine.repeats import without_repeats
from mtcli.engine.z_values import ZValues
from mtcli.eqtl.positions import Positions
from mtcli.errors import UsageError
from mtcli.interface.options import PScale
from mtcli.study.columns.meanings import RESULTS, Meaning, Role
from mtcli.study.columns.roles import Roles
from mtcli.study.context import Context
from mtcli.tables.columns import find, lookup
from mtcli.tables.missing import MISSING_LABELS
from mtcli.tables.paths import below_common_folder, natural_order
from mtcli.tables.sql import expressions
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import DerivedColumns, Table
from mtcli.verdicts import Check

_WHY_NOT = "anything chosen by a test's own result makes true nulls look significant"


@dataclass(frozen=True)
class TestedColumn:
    """What holds each test's result."""

    expression: Expression
    scale: PScale | None  # None for a statistic


@dataclass(frozen=True)
class OutsideColumns:
    """Columns from a file other than the input."""

    option: str
    file: str
    on: str
    keys: tuple[Expression, ...]  # of the input, from which they follow
    derived: DerivedColumns
    flag: str  # the helper that says which rows the file reaches

    @property
    def names(self) -> list[str]:
        return [field.name for field in self.derived.fields]


@dataclass(frozen=True)
class Columns:
    """Resolves the options that name a table's columns, once it is known what is tested."""

    context: Context
    table: Table
    roles: Roles
    tested: TestedColumn
    outside: tuple[OutsideColumns, ...] = ()  # `roles` knows nothing of these
    positions: Positions | None = None  # where the tests lie, if an option needs that and it is known

    def adding(self, outside: OutsideColumns) -> "Columns":
        return replace(self, table=self.table.with_derived(outside.derived), outside=(*self.outside, outside))

    def source_of(self, name: str) -> OutsideColumns | None:
        return next((source for source in self.outside if name in source.names), None)

    def key(self, text: str, option: str) -> Expression:
        """Resolves a column or expression that other files are matched by."""
        expression = self.known_beforehand(text, option)
        for name in expression.columns:
            if self.roles.names_the_winner(name):
                raise _uses_result(option, name, "the winning variant", _if_misnamed(name))
        return expression

    def known_beforehand(self, text: str, option: str, condition: bool = False) -> Expression:
        """A column or expression that must not look at the result of a test."""
        expression = expressions.resolve(self.table, str(text), option, condition=condition)
        for name in expression.columns:
            if self.source_of(name) and not self._may_be_of_another_study(name):
                continue
            if self._as_tested(name) is None and self._may_be_of_another_study(name):
                reason = f"{option} uses {name}. That breaks the guarantee if it comes from the same samples."
                self.context.notes.record(Check.FILTER.failed(reason, name))
            elif kind := self._as_tested(name):
                raise _uses_result(option, name, kind)
            elif kind := RESULTS.get(self.roles.role(name)):
                raise _uses_result(option, name, kind, _if_misnamed(name))
            elif name in self.tested.expression.columns:
                reason = (
                    f"{option} uses {name}, a part of the statistic. That breaks the guarantee unless {name} is "
                    "independent of the statistic under the null."
                )
                self.context.notes.record(Check.FILTER.failed(reason, name))
        return expression

    def covariate(self, text: str, option: str) -> Expression:
        """Resolves a covariate. A result other than the tested one only fails a check: it may be another study's."""
        if self._means_the_files(text, option):
            return FileAsLevel()
        expression = expressions.resolve(self.table, str(text), option)
        for name in expression.columns:
            if kind := self._as_tested(name):
                raise _uses_result(option, name, kind)
            if self.source_of(name) or self._may_be_of_another_study(name):
                continue
            # The check of shared samples tells by its values whether `rep_z` is this study's or another's.
            is_checked_later = self.context.command.takes("independent") and self.roles.may_be_another_z(name)
            if not is_checked_later and (kind := RESULTS.get(self.roles.role(name))):
                reason = (
                    f"the covariate uses {name}, {kind}. That breaks the guarantee: {_WHY_NOT}.{_if_misnamed(name)}"
                )
                self.context.notes.record(Check.COVARIATE_ROLE.failed(reason, name))
        return expression

    def where(self) -> Expression | None:
        text = self.context.options.where
        if text is None:
            return None
        condition = self.known_beforehand(text, "--where", condition=True)
        if not pa.types.is_boolean(condition.kind or self.table.schema.field(condition.columns[0]).type):
            raise UsageError(
                f'--where {text!r} is not a condition. Write one such as "TEST = \'ADD\'" or "maf > 0.01".'
            )
        return condition

    def fold(self, text: str | None, option: str = "--fold-col") -> Expression | FileAsFold | None:
        if text is None:
            return None
        if self._means_the_files(text, option):
            return _files_as_folds(self.table)
        return self.known_beforehand(text, option)

    def first(self, meaning: Meaning) -> Expression | None:
        name = self.roles.first(meaning)
        if name is None:
            return None
        return Expression.of_column(name)

    def reader(self, covariates: tuple[Covariate, ...] = (), fold: Expression | FileAsFold | None = None) -> KeyReader:
        """Reads the tested column and these keys, from the rows that --where and --once-per leave."""
        tested = self.tested.expression
        scale = self.tested.scale
        statistic = None if scale else ZValues(tested)
        reader = KeyReader(tested, scale or "p", where=self.where(), statistic=statistic)
        once_per = self.context.options.once_per
        if once_per is not None:
            ids = [self.known_beforehand(name, "--once-per") for name in validate.comma_list(once_per)]
            reader = replace(reader, where=without_repeats(self.table, reader, ids, self.context.resources))
        return replace(reader, covariates=covariates, fold=fold)

    def _means_the_files(self, text: str, option: str) -> bool:
        return text == FileAsFold.text and lookup(self.table, text, option) is None

    def _may_be_of_another_study(self, name: str) -> bool:
        if source := self.source_of(name):
            name_in_file = re.sub(r"^joined\d*_", "", name)
            is_result = self.roles.reads_like_result(name_in_file) or self.roles.reads_like_result(name)
            return source.option == "--join" and is_result
        return self.roles.is_guessed(name) and self.roles.role(name) is Role.RAW_P

    def _as_tested(self, name: str) -> str | None:
        tested = self.tested.expression
        # A statistic such as beta / se may use a column that is a fair covariate.
        if name not in tested.columns or (tested.sql is not None and self.tested.scale is None):
            return None
        if self.tested.scale is None:
            return "the statistic"
        return "the p-value column"


def named_column(table: Table, name: str, option: str) -> Expression:
    return Expression.of_column(find(table, str(name), option))


def are_files_of(table: Table, labels: list[str]) -> bool:
    return bool(labels) and set(labels) <= {source.name for source in table.sources if not source.is_pipe}


def in_file_order(paths: list[str]) -> list[str]:
    """The order of the folds affects the weights, so `./b` must not come before `a`."""
    short_names = dict(zip(paths, below_common_folder(paths), strict=True))
    return sorted(paths, key=lambda path: (natural_order(short_names[path]), path))


def _uses_result(option: str, name: str, kind: str, override: str = "") -> UsageError:
    return UsageError(f"{option} uses {name}, {kind}: {_WHY_NOT}. Use what was known before testing.{override}")


def _if_misnamed(name: str) -> str:
    return f" If {name} holds something else here, pass {validate.as_flags({'misnamed': name})}."


def _files_as_folds(table: Table) -> FileAsFold:
    """A few files go by their paths as typed, which keeps apart the shards that are made of one file each.

    The labels of more are hashed into folds, so there the spelling of a path would change the discoveries.
    """
    on_disk = [source.name for source in table.sources if not source.is_pipe]
    if len(table.files) <= limits.FOLDS or not on_disk:
        return FileAsFold()
    labels = [f"./{name}" if name in MISSING_LABELS else name for name in below_common_folder(on_disk)]
    return FileAsFold(labels=dict(zip(on_disk, labels, strict=True)))
