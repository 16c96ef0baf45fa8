"""What the public functions return."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from mtcli.errors import DataError
from mtcli.interface.commands import COMMANDS
from mtcli.interface.options import INPUT_ROW

if TYPE_CHECKING:
    from collections.abc import Callable

    import polars as pl
    from matplotlib.figure import Figure
    from numpy.typing import NDArray

    from mtcli.methods.in_memory import InMemoryInput


class Result:
    """The outcome of a run. `summary` is what `--summary` writes."""

    def __init__(
        self, summary: dict[str, Any], table: pa.Table | None, weights: pa.Table | None, figures: Any = None
    ) -> None:
        self.summary = summary
        self._table = table
        self._weights = weights
        self._figures = figures
        self._input: tuple[InMemoryInput, Callable[..., Result]] | None = None

    @functools.cached_property
    def table(self) -> pl.DataFrame:
        """The discoveries in input order, or every row with `all=True`. Only if no `output` was named."""
        if self._table is None:
            raise AttributeError("the rows were written to `output`; leave it out to keep them in memory")
        return as_frame(self._table)

    @functools.cached_property
    def weights(self) -> pl.DataFrame:
        """A row for each fold and bin, as `--weights` writes it. Only from `ihw` and `genes`."""
        if self._weights is None:
            raise AttributeError("only `ihw` and `genes` learn weights")
        return as_frame(self._weights)

    @property
    def padj(self) -> NDArray[np.float64]:
        """The adjusted p-value of every row of an input in memory, in its order; NaN where a row is no test."""
        return self._for_every_row("padj", np.nan)

    @property
    def rejected(self) -> NDArray[np.bool_]:
        """Whether each row of an input in memory is a discovery, in its order."""
        return self._for_every_row("rejected", False)

    def to_pandas(self) -> Any:
        """`table` as a pandas DataFrame. Its rows keep the index that they had in a pandas input."""
        if self._input is None or self._input[0].index is None:
            table = self._table
            if table is None:
                table = self.table.to_arrow()
            return _as_pandas(table, self.summary)
        held = self._input[0]
        if self.summary["all"]:
            places, table = self._every_row
        else:
            places, table = self._placed(every_row=False)
        frame = _as_pandas(table, self.summary)
        frame.index = held.index[places]
        if held.frame is None:
            return frame
        added = [name for name in frame.columns if name not in held.table.column_names]
        return held.frame.iloc[places].assign(**{name: frame[name].array for name in added})

    def plot(self) -> dict[str, Figure]:
        """The figures of the report, as matplotlib's, by their titles."""
        if self._figures is None:
            raise AttributeError(
                "there are no figures of `censor`; with `each`, ask for `report`, or plot a part alone"
            )
        return self._figures()

    @property
    def _decides_each_row(self) -> bool:
        command = COMMANDS[self.summary["command"]]
        return command.decides and not command.decides_groups

    def _for_every_row(self, column: str, otherwise: Any) -> Any:
        if self._input is None or not self._decides_each_row:
            raise AttributeError(f"`{column}` has an entry for each test of an input in memory. Use `table` instead.")
        places, table = self._every_row
        if self.summary["prefix"] + column not in table.column_names:
            raise AttributeError("this method has no adjusted p-values. Use `rejected` or `table`.")
        by_row = np.full(len(self._input[0].table), otherwise)
        by_row[places] = table[self.summary["prefix"] + column].fill_null(otherwise).to_numpy()
        return by_row

    @functools.cached_property
    def _every_row(self) -> tuple[NDArray[np.int64], pa.Table]:
        return self._placed(True)

    def _placed(self, every_row: bool) -> tuple[NDArray[np.int64], pa.Table]:
        """Rows of the result, and their places in the input. Unless those are plain, the run is repeated to tell."""
        assert self._input is not None
        held, function = self._input
        is_whole = self.summary["all"] and not self.summary["filtered"] and self._decides_each_row
        if is_whole and self._table is not None:
            return np.arange(len(self._table)), self._table
        again = held.run_numbered(function, every_row)
        table = again._table.drop_columns([INPUT_ROW])
        if again.discoveries != self.discoveries or (self._table and not _agree(table, self._table, self.summary)):
            raise DataError("the input has changed since the run, so its rows cannot be matched. Run it again.")
        has_place = again._table[INPUT_ROW].is_valid()  # a gene of cut input may have no row
        return again._table[INPUT_ROW].filter(has_place).to_numpy(), table.filter(has_place)

    @property
    def tests(self) -> int:
        return self.summary["tests"]

    @property
    def discoveries(self) -> int:
        return self.summary["discoveries"]

    @property
    def baseline_discoveries(self) -> int:
        """The discoveries of the unweighted procedure."""
        return self.summary["baseline_discoveries"]

    @property
    def equal_weight_discoveries(self) -> int | None:
        """The discoveries of the same method at equal weights; None for a method that takes no weights."""
        return self.summary["equal_weight_discoveries"]

    @property
    def guarantee(self) -> str:
        return self.summary["guarantee"]

    @property
    def warnings(self) -> list[str]:
        return self.summary["warnings"]

    @property
    def failed_checks(self) -> list[str]:
        """The names of the checks that failed. With any, the guarantee does not hold."""
        return [check["check"] for check in self.summary["checks"] if check["outcome"] == "failed"]

    def __repr__(self) -> str:
        counts = (f"{name}={self.summary[name]}" for name in ("tests", "discoveries", "baseline_discoveries"))
        return f"Result({', '.join(counts)})"


def _as_pandas(table: pa.Table, summary: dict[str, Any]) -> Any:
    import pandas as pd

    if not table[summary["prefix"] + "rejected"].null_count:
        return table.to_pandas()
    # A row without a p-value has no verdict, which would make the column one of objects.
    return table.to_pandas(types_mapper={pa.bool_(): pd.BooleanDtype()}.get)


def _agree(one: pa.Table, other: pa.Table, summary: dict[str, Any]) -> bool:
    """Whether two tables give their discoveries the same results."""
    prefix = summary["prefix"]
    added = [name for name in one.column_names if name.startswith(prefix)]
    first, second = (table.select(added).filter(table[prefix + "rejected"]) for table in (one, other))
    return first.equals(second)


def as_frame(table: pa.Table) -> pl.DataFrame:
    import polars as pl

    return pl.DataFrame(table)
