"""--typed: writes the columns of a text file that hold only numbers as numbers."""

from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

from mtcli.runtime.resources import Resources
from mtcli.runtime.spool import Extent, Spool
from mtcli.runtime.stored_rows import load_rows, store_rows
from mtcli.runtime.threads import ordered_map
from mtcli.tables import column_types, values
from mtcli.tables.missing import MISSING_NUMBERS
from mtcli.tables.output.base import Writer

# From the narrowest type to the widest. A leading zero, as in 007, marks a label.
_EMPTY, _WHOLE, _NUMBER, _TEXT = range(4)
_NUMERIC_TYPES = {_WHOLE: pa.int64(), _NUMBER: pa.float64()}
_WHOLE_PATTERN = r"^[+-]?(0|[1-9]\d{0,17})$"
_NUMBER_PATTERN = r"^[+-]?(((0|[1-9]\d{0,14})(MARK\d*)?|MARK\d+)(e[+-]?\d+)?|inf|infinity)$"


class TypedWriter(Writer):
    """Finds each column's type, which is known only after its last row. The rows wait in scratch space until then."""

    def __init__(
        self, schema: pa.Schema, open_writer: Callable[[pa.Schema], Writer], decimal_comma: bool, resources: Resources
    ) -> None:
        super().__init__()
        self._schema = schema
        self._open_writer = open_writer
        self._resources = resources
        self._decimal_comma = decimal_comma
        self._kinds = {field.name: _EMPTY for field in schema if column_types.is_untyped(field)}
        self._spool = Spool(resources.tmpdir, resources.buffer_bytes)
        self._stored: list[Extent] = []

    def encode(self, batch: pa.RecordBatch) -> tuple[Extent, dict[str, int]]:
        undecided = [name for name, kind in list(self._kinds.items()) if kind != _TEXT]
        return store_rows(self._spool, batch), {name: self._kind_of(batch.column(name)) for name in undecided}

    def size_of(self, encoded: object) -> int:
        return 0

    def write(self, encoded: tuple[Extent, dict[str, int]]) -> None:
        extent, kinds = encoded
        self._stored.append(extent)
        for name, kind in kinds.items():
            self._kinds[name] = max(self._kinds[name], kind)

    def finish(self) -> None:
        types = {name: _NUMERIC_TYPES[kind] for name, kind in self._kinds.items() if kind in _NUMERIC_TYPES}
        fields = list(self._schema)
        for index, field in enumerate(fields):
            if field.name in types:
                fields[index] = pa.field(field.name, types[field.name])
        writer = self._open_writer(pa.schema(fields))

        def convert(extent: Extent) -> list[object]:
            batch = load_rows(self._spool, extent)
            columns = batch.columns
            for index, name in enumerate(batch.schema.names):
                if name in types:
                    columns[index] = self._as_numbers(columns[index], types[name])
            return [writer.encode(pa.record_batch(columns, names=batch.schema.names))]

        resources = self._resources
        for encoded in ordered_map(convert, self._stored, resources.threads, resources.buffer_bytes, writer.size_of):
            writer.write(encoded)
        writer.footer |= self.footer
        writer.finish()
        self.table = writer.table
        self.abandon()

    def abandon(self) -> None:
        self._spool.close()

    def _kind_of(self, column: pa.Array) -> int:
        present = _present(column).drop_null()
        if not len(present):
            return _EMPTY
        mark = "," if self._decimal_comma else r"\."
        number = _NUMBER_PATTERN.replace("MARK", mark)
        for kind, pattern in ((_WHOLE, _WHOLE_PATTERN), (_NUMBER, number)):
            if pc.all(pc.match_substring_regex(present, pattern, ignore_case=True)).as_py():
                return kind
        return _TEXT

    def _as_numbers(self, column: pa.Array, kind: pa.DataType) -> pa.Array:
        if kind == pa.int64():
            return pc.utf8_ltrim(_present(column), "+").cast(kind)
        return pa.array(values.to_numbers(column, self._decimal_comma), from_pandas=True)


def _present(column: pa.Array) -> pa.Array:
    text = pc.utf8_trim_whitespace(column)
    return pc.if_else(pc.is_in(text, pa.array(MISSING_NUMBERS)), None, text)
