"""What the public functions return."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from mtcli.interface.commands import COMMANDS
from mtcli.interface.options import INPUT_ROW
from mtcli.methods.in_memory import InMemoryInput, as_frame

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.figure import Figure
    from numpy.typing import NDArray

    from mtcli.methods.placing import Placement
    from mtcli.methods.running import FinishedRun

_WRITTEN = "the rows were written to `output`; leave it out to keep them in memory"


class Result:
    """The outcome of a run. `summary` is what `--summary` writes. It shares no memory with the input, and pickles."""

    def __init__(self, run: FinishedRun, held: InMemoryInput | None = None, placement: Placement | None = None) -> None:
        self.summary = run.summary
        self._table = run.rows
        self._weights = run.weights
        self._figures = run.figures
        self._placement = None
        self._pandas_rows = None
        command = COMMANDS[run.summary["command"]]
        if command.decides and not command.decides_groups:
            self._placement = placement
        if held is not None and run.rows is not None:
            self._table = run.rows.drop_columns([INPUT_ROW])
            if held.index is not None:
                self._pandas_rows = _PandasRows(held, run.rows[INPUT_ROW])

    def __getstate__(self) -> dict[str, Any]:
        # The polars frames are made again from the Arrow tables.
        return {name: value for name, value in vars(self).items() if name not in ("table", "weights")}

    @functools.cached_property
    def table(self) -> pl.DataFrame:
        """The discoveries in input order, or every row with `all=True`. Only if no `output` was named."""
        if self._table is None or self.summary["output"] is not None:
            raise AttributeError(_WRITTEN)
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
        padj = self._placed("padj").padj
        if padj is None:
            raise AttributeError("this method has no adjusted p-values. Use `rejected` or `table`.")
        return padj.copy()

    @property
    def rejected(self) -> NDArray[np.bool_]:
        """Whether each row of an input in memory is a discovery, in its order."""
        return self._placed("rejected").rejected.copy()

    def to_pandas(self) -> Any:
        """`table` as a pandas DataFrame. Its rows keep the index that they had in a pandas input."""
        if self._table is None:
            raise AttributeError(_WRITTEN)
        if self._pandas_rows is None:
            return _as_pandas(self._table, self.summary)
        return self._pandas_rows.with_results(self._table, self.summary)

    def plot(self) -> dict[str, Figure]:
        """The figures of the report, as matplotlib's, by their titles."""
        if self._figures is None:
            raise AttributeError(
                "there are no figures of `censor`; with `each`, ask for `report`, or plot a part alone"
            )
        return self._figures()

    def _placed(self, wanted: str) -> Placement:
        if self._placement is None:
            raise AttributeError(f"`{wanted}` has an entry for each test of an input in memory. Use `table` instead.")
        return self._placement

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


class _PandasRows:
    """A copy of the rows of a pandas input that a result lists, with their index and in their own types."""

    def __init__(self, held: InMemoryInput, places: pa.ChunkedArray) -> None:
        self._has_place = places.is_valid()  # a gene of cut input may have no row
        rows = places.drop_null().to_numpy()
        self._input_names = held.table.column_names
        self._index = held.index[rows].copy(deep=True)
        self._frame = None
        if held.frame is not None:
            self._frame = _copied_rows(held.frame, rows)
            self._frame.index = self._index

    def with_results(self, table: pa.Table, summary: dict[str, Any]) -> Any:
        results = _as_pandas(table.filter(self._has_place), summary)
        if self._frame is None:
            return results.set_axis(self._index.copy())
        added = [name for name in results.columns if name not in self._input_names]
        return self._frame.assign(**{name: results[name].array for name in added})


def _copied_rows(frame: Any, rows: NDArray[np.int64]) -> Any:
    import pandas as pd

    copied = frame.iloc[rows].copy()
    for position, kind in enumerate(frame.dtypes):
        # pandas does not copy Arrow's buffers, though one may be a view of a NumPy array.
        if isinstance(kind, pd.ArrowDtype):
            copied.isetitem(position, frame.iloc[:, position].array.take(rows))
    return copied


def _as_pandas(table: pa.Table, summary: dict[str, Any]) -> Any:
    import pandas as pd

    if not table[summary["prefix"] + "rejected"].null_count:
        return table.to_pandas()
    # A row without a p-value has no verdict, which would make the column one of objects.
    return table.to_pandas(types_mapper={pa.bool_(): pd.BooleanDtype()}.get)
