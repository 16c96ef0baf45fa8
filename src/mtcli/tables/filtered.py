"""The rows of a batch that pass --where, and errors that say where in the file a value stands."""

import numpy as np
import pyarrow as pa

from mtcli.arrays import Flags, Floats, Ints
from mtcli.tables import values
from mtcli.tables.batch import RowError, pick
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import TableBatch


class FilteredBatch:
    """The rows of a batch that pass --where. `kept` lists them, or is None if there is no condition."""

    def __init__(self, batch: TableBatch, where: Expression | None) -> None:
        self.batch = batch
        self.kept: Ints | None = None
        self.rows = batch.rows
        if where is not None:
            self.kept = np.flatnonzero(where.values(batch).fill_null(False).to_numpy(zero_copy_only=False))
            self.rows = len(self.kept)

    @classmethod
    def of_rows(cls, batch: TableBatch, kept: Ints | None) -> "FilteredBatch":
        """With the rows that an earlier pass found to meet the condition."""
        filtered = cls(batch, None)
        if kept is not None:
            filtered.kept = kept
            filtered.rows = len(kept)
        return filtered

    def raw(self, expression: Expression) -> pa.Array:
        column = expression.values(self.batch)
        return column if self.kept is None else pick(column, self.kept)

    def numbers(self, expression: Expression, remedy: str = "Correct it, or write NA for a missing value.") -> Floats:
        try:
            return values.to_numbers(self.raw(expression), self.batch.decimal_comma)
        except values.NotANumber as bad:
            text = values.shown(self.raw(expression), bad.row)
            aside = ""
            if "." in text or "," in text:
                mark = "comma" if self.batch.decimal_comma else "point"
                aside = f" with a decimal {mark} and no thousands marks"
            raise self.error(expression, bad.row, f", which is not a number{aside}. {remedy}") from None

    def refuse(self, expression: Expression, faulty: Flags, after: str) -> None:
        """Raise the error for the first faulty entry, if there is one."""
        if faulty.any():
            raise self.error(expression, int(faulty.argmax()), after)

    def error(self, expression: Expression, entry: int, after: str) -> RowError:
        row = entry if self.kept is None else self.kept[entry]
        return self.batch.error(f"{expression.text} is {values.shown(self.raw(expression), entry)}", row, after)
