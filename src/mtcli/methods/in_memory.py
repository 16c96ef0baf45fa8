"""Input that is in memory: frames, and arrays in place of a table or of columns' names."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from mtcli.errors import DataError, UsageError
from mtcli.interface.options import INPUT_ROW, OPTIONS
from mtcli.runtime.forking import check_polars_can_run
from mtcli.runtime.stacks import small_stacks
from mtcli.tables.arrow import to_arrow
from mtcli.tables.table import is_path

if TYPE_CHECKING:
    import polars as pl

# Keywords that may hold a value for each test, and the name of the column that this becomes.
_ARRAYS = {name: option.array_column for name, option in OPTIONS.items() if option.array_column}


@dataclass(frozen=True)
class InMemoryInput:
    """Input in memory as one Arrow table, in which each array that was given is a column."""

    table: pa.Table
    keywords: dict[str, Any]  # that name its columns
    frame: Any  # the pandas DataFrame that it came from, or None
    index: Any  # of that, or of a pandas Series

    @classmethod
    def of(cls, data: Any, keywords: dict[str, Any]) -> "InMemoryInput | None":
        """Gathers the data and the arrays among the keywords. Returns None for files."""
        if is_path(data) or (isinstance(data, list | tuple) and (not data or any(map(is_path, data)))):
            for name in _ARRAYS:
                if not all(map(_is_name, _listed(keywords.get(name), None))):
                    raise UsageError(f"{name} is an array, which needs input in memory. For a file, name its column.")
            return None
        keywords = dict(keywords)
        index = _index_of(data)
        if _is_array(data):
            name = _name_of(data) or "pvalue"
            table = pa.table({name: _as_column(data, "data")})
            frame = None
            if keywords.get("z_col") is None and keywords.get("p_col") is None:
                keywords["p_col"] = name
        else:
            with small_stacks():  # pyarrow converts a pandas frame on threads
                table = to_arrow(data)
            frame = data if _is_pandas(data) else None
        for keyword, usual in _ARRAYS.items():
            given = _listed(keywords.get(keyword), len(table))
            if not all(map(_is_name, given)):
                names = []
                for entry in given:
                    if _is_name(entry):
                        names.append(entry)
                    else:
                        table, name = _added(table, entry, index, keyword, usual)
                        names.append(name)
                keywords[keyword] = names[0] if len(names) == 1 else names
        return cls(table, keywords, frame, index)

    def numbered(self) -> pa.Table:
        """The table, with each row's place in the column INPUT_ROW."""
        return self.table.append_column(INPUT_ROW, pa.array(np.arange(len(self.table))))


def as_frame(table: pa.Table) -> "pl.DataFrame":
    import polars as pl

    check_polars_can_run()
    return pl.DataFrame(table)


def _is_pandas(data: Any) -> bool:
    return type(data).__module__.partition(".")[0] == "pandas"


def _index_of(data: Any) -> Any:
    return getattr(data, "index", None) if _is_pandas(data) else None


def _is_array(data: Any) -> bool:
    is_series = type(data).__name__ in ("Series", "Index")
    return is_series or isinstance(data, list | tuple | range | np.ndarray | pa.Array | pa.ChunkedArray)


def _is_name(value: Any) -> bool:
    """Whether it names a column, or gives its position."""
    return isinstance(value, str | int)


def _listed(value: Any, rows: int | None) -> list[Any]:
    """The names and arrays that a keyword holds. A list with an entry for each row is one array."""
    if value is None:
        return []
    if type(value).__name__ == "DataFrame":
        return [value[name] for name in value.columns]
    if isinstance(value, np.ndarray) and value.ndim == 2:
        return list(value.T)
    if isinstance(value, list | tuple):
        has_arrays = any(map(_is_array, value))
        is_one = not has_arrays and ((len(value) == rows and len(value) > 1) or not all(map(_is_name, value)))
        return [value] if is_one else list(value)
    is_names = _is_array(value) and len(value) != rows and all(isinstance(entry, str) for entry in value)
    return list(value) if is_names else [value]


def _name_of(array: Any) -> str | None:
    name = getattr(array, "name", None)
    if isinstance(name, str) and name:
        return name
    return None


def _as_column(array: Any, keyword: str) -> pa.Array:
    if getattr(array, "ndim", 1) != 1:
        raise UsageError(f"{keyword} has {array.ndim} dimensions. To test all its values together, pass its ravel().")
    try:
        if type(array).__module__.startswith("polars"):
            return array.to_arrow()
        if isinstance(array, pa.Array | pa.ChunkedArray):
            return array
        return pa.array(array, from_pandas=True)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise DataError(f"{keyword} is no array of values of one type ({error}).") from None


def _added(table: pa.Table, array: Any, index: Any, keyword: str, usual: str) -> tuple[pa.Table, str]:
    column = _as_column(array, keyword)
    if len(column) != len(table):
        raise UsageError(f"{keyword} has {len(column):,} values, for {len(table):,} tests. Give one for each.")
    array_index = _index_of(array)
    if index is not None and array_index is not None and not array_index.equals(index):
        raise UsageError(
            f"the index of {keyword} differs from that of the tests, so their order may too. Align it with "
            ".reindex(), or pass its .to_numpy() if the order is right."
        )
    name = first = _name_of(array) or usual
    taken = {column_name.casefold() for column_name in table.column_names}
    number = 1
    while name.casefold() in taken:
        number += 1
        name = f"{first}_{number}"
    return table.append_column(name, column), name
