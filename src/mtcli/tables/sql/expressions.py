"""A column or an SQL expression over columns, as the options that take either see it."""

import re
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from mtcli import limits
from mtcli.errors import UsageError
from mtcli.runtime.forking import check_polars_can_run
from mtcli.tables import columns, values
from mtcli.tables.batch import Batch, plain_type
from mtcli.tables.sql.inputs import InputReading, NotAFlag, may_be_flags, read_column
from mtcli.tables.table import Table


@dataclass(frozen=True)
class Expression:
    """A column, or SQL over columns. `text` is the column's name, or the expression as it was typed."""

    text: str
    columns: tuple[str, ...]
    sql: str | None = None  # over the inputs c0, c1, … and the steps s0, s1, …
    inputs: tuple[tuple[str, InputReading], ...] = ()  # a column may be read in several ways
    kind: pa.DataType | None = None  # of an expression's result
    steps: tuple[str, ...] = ()  # parts of a long expression, which are evaluated first

    @classmethod
    def of_column(cls, name: str) -> "Expression":
        return cls(name, (name,))

    def values(self, batch: Batch) -> pa.Array:
        if self.sql is None:
            return batch.column(self.columns[0])
        inputs = [self._read(batch, name, reading) for name, reading in self.inputs]
        try:
            return _evaluate(self.sql, self.steps, inputs)
        except _EvaluationError as failure:
            row = _first_failing(self.sql, self.steps, inputs)
            reason = failure.naming(self.inputs)
            raise batch.error(f"{self.text} fails", row, f": {reason}. Change the expression.") from None

    def _read(self, batch: Batch, name: str, reading: InputReading) -> pa.Array:
        column = batch.column(name)
        try:
            return read_column(column, reading, batch.decimal_comma)
        except values.NotANumber as bad:
            row = bad.row
            wanted = f"a number. To match it as text, write \"{name}\"::text = '1'; try_cast makes such values NULL."
        except NotAFlag as bad:
            row = bad.row
            wanted = "true or false."
        raise batch.error(f"{name} is {values.shown(column, row)}", row, f", but {self.text} takes it as {wanted}")


class _EvaluationError(Exception):
    """polars could not evaluate an expression."""

    def naming(self, inputs: tuple[tuple[str, InputReading], ...]) -> str:
        """What polars said, with the user's names for the columns."""
        names = {f"c{index}": name for index, (name, _) in enumerate(inputs)}
        return re.sub(r"\bc\d+\b", lambda match: names.get(match[0], match[0]), str(self))


def resolve(table: Table, text: str, option: str, condition: bool = False) -> Expression:
    """A name or a position is a column, even `p-value`; anything else is SQL.

    If a `condition` is wanted, a column of true and false as text becomes an expression of the boolean kind.
    """
    if len(text) > limits.EXPRESSION_CHARACTERS:
        raise UsageError(f"{option} is longer than {limits.EXPRESSION_CHARACTERS:,} characters. Shorten it.")
    name = _named_column(table, text, option)
    if name is None:
        return _compile(table, text, option)
    if condition and may_be_flags(table.sample([name])[name]):
        return Expression(name, (name,), "c0", ((name, InputReading.FLAG),), pa.bool_())
    return Expression.of_column(name)


def _named_column(table: Table, text: str, option: str) -> str | None:
    """Find the column that `text` names. A single word must be one; anything else may be SQL instead."""
    if re.fullmatch(r"#?[\w.]*", text.strip()):
        return columns.find(table, text.strip(), option)
    return columns.lookup(table, text, option, loose=False)


def _compile(table: Table, text: str, option: str) -> Expression:
    from mtcli.tables.sql.compiler import compile_sql
    from mtcli.tables.sql.syntax import RefusedExpression

    try:
        compiled = compile_sql(table, text, option)
        no_rows = {name: pa.array([], plain_type(table.schema.field(name).type)) for name in compiled.columns}
        inputs = [read_column(no_rows[name], reading, decimal_comma=False) for name, reading in compiled.inputs]
        result = _evaluate(compiled.sql, compiled.steps, inputs)
    except RefusedExpression as refusal:
        reason = str(refusal)
    except _EvaluationError as failure:
        reason = failure.naming(compiled.inputs)
    else:
        return Expression(
            text,
            columns=compiled.columns,
            sql=compiled.sql,
            inputs=compiled.inputs,
            kind=result.type,
            steps=compiled.steps,
        )
    raise UsageError(f"{option} {text!r} is neither a column of {table.name} nor a usable expression: {reason}.")


def _evaluate(sql: str, steps: tuple[str, ...], inputs: list[pa.Array]) -> pa.Array:
    if sql == "c0":
        return inputs[0]
    import polars as pl

    check_polars_can_run()
    try:
        frame: Any = pl.from_arrow(pa.table(inputs, names=[f"c{index}" for index in range(len(inputs))]))
        for index, step in enumerate(steps):
            frame = frame.sql(f"SELECT *, {step} AS s{index} FROM self")
        result = frame.sql(f"SELECT {sql} AS result FROM self").to_series().rechunk().to_arrow()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise _EvaluationError(str(error).partition("\n")[0].rstrip(".")) from None
    if len(result) != len(inputs[0]):
        raise _EvaluationError("it does not give one value for each row")
    return result.cast(plain_type(result.type))


def _first_failing(sql: str, steps: tuple[str, ...], inputs: list[pa.Array]) -> int:
    low = 0
    high = len(inputs[0])
    while high - low > 1:
        middle = (low + high) // 2
        try:
            _evaluate(sql, steps, [column[low:middle] for column in inputs])
            low = middle
        except _EvaluationError:
            high = middle
    return low
