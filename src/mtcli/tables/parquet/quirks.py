"""What some programs write into Parquet files that pyarrow would misread or refuse."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from mtcli.errors import DataError
from mtcli.runtime.forking import check_polars_can_run

_TIMES_AT_ONCE = 1 << 16
_RUN_OF_PRESENT_ROWS = re.compile(rb"[\x80-\xff]{0,4}[\x00-\x7f]\x01")  # a count, and the level 1
_WIDE_DELTAS = re.compile("InitBlock|delta bit width")  # in pyarrow's messages


def check_required_text(name: str, footer: Any, reader: Any, groups: list[int]) -> None:
    """Refuse text that is declared never to be missing, but is stored with flags that say where it is.

    fastparquet writes that. Readers take the flags for the first value, and move the others to the wrong rows.
    """
    if not (footer.created_by or "").startswith("fastparquet"):
        return
    for leaf in range(footer.num_columns):
        column = footer.schema.column(leaf)
        if column.max_definition_level or column.physical_type != "BYTE_ARRAY" or not groups:
            continue
        statistics = (footer.row_group(group).column(leaf).statistics for group in groups)
        has_nulls = any(each is not None and each.null_count for each in statistics)
        if has_nulls or _starts_with_flags(reader, groups[0], leaf):
            raise DataError(
                f"{name} is damaged: column {column.name} is not stored as its footer says, so its values would land "
                "in the wrong rows. fastparquet does this under has_nulls='infer'. Write it again with has_nulls=True."
            )


def _starts_with_flags(reader: Any, group: int, leaf: int) -> bool:
    for batch in reader.iter_batches(1, [group], [leaf], False):
        first = batch.column(0)
        if first.type in (pa.string(), pa.binary()):
            return _RUN_OF_PRESENT_ROWS.fullmatch(first.cast(pa.binary())[0].as_py()) is not None
        break
    return False


def int96_unit(name: str, footer: Any, readers: dict[str, Any], groups: list[int]) -> str:
    """The unit that holds a file's INT96 times, as Spark and Hive write them. `readers` reads them in each unit.

    Nanoseconds reach only from 1677 to 2262, and pyarrow silently wraps other years into those.
    """
    fine_column = None
    far_column = None
    for leaf in int96_leaves(footer):
        in_units = (_times(readers[unit], groups, leaf) for unit in ("us", "ns"))
        for microseconds, nanoseconds in zip(*in_units, strict=True):
            if (microseconds * 1000 != nanoseconds).any():  # both sides wrap alike
                fine_column = footer.schema.column(leaf).path
            if (np.abs(microseconds) >= np.iinfo(np.int64).max // 1000).any():
                far_column = footer.schema.column(leaf).path
    if fine_column and far_column:
        raise DataError(
            f"{name} has times with nanoseconds (column {fine_column}) and times outside the years 1677 to 2262 "
            f"(column {far_column}), which no one type holds. Write the file again with times in microseconds."
        )
    return "ns" if fine_column else "us"


def int96_leaves(footer: Any) -> list[int]:
    return [leaf for leaf in range(footer.num_columns) if footer.schema.column(leaf).physical_type == "INT96"]


def _times(reader: Any, groups: list[int], leaf: int) -> Iterator[Any]:
    for batch in reader.iter_batches(_TIMES_AT_ONCE, groups, [leaf], False):
        times = batch.column(0)
        while pa.types.is_nested(times.type):
            times = times.field(0) if pa.types.is_struct(times.type) else times.values
        yield times.drop_null().cast(pa.int64()).to_numpy()


def has_wide_deltas(error: Exception, chunks: list[Any]) -> bool:
    """Whether pyarrow failed on 32-bit integers whose differences take 33 bits, as in DuckDB's version 2 pages."""
    has_deltas = any(chunk.physical_type == "INT32" and "DELTA_BINARY_PACKED" in chunk.encodings for chunk in chunks)
    return has_deltas and _WIDE_DELTAS.search(str(error)) is not None


def read_with_polars(path: str, schema: pa.Schema, name: str, rows: range, most_rows: int) -> Iterator[pa.Array]:
    """Some rows of one column, in pieces of up to `most_rows`."""
    import polars as pl

    check_polars_can_run()
    index = schema.get_field_index(name)
    with open(path, "rb") as file:
        for start in range(rows.start, rows.stop, most_rows):
            try:
                piece = pl.scan_parquet(file).select(pl.nth(index)).slice(start, min(most_rows, rows.stop - start))
                column = piece.collect().to_series()
            except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
                raise pa.ArrowInvalid(str(error)) from None
            yield column.rechunk().to_arrow().cast(schema.field(index).type)
