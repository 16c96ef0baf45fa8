"""Rows travel in plain types. What a column has besides, such as a factor's levels, travels in its field."""

from collections.abc import Iterator, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from mtcli import limits
from mtcli.errors import DataError
from mtcli.tables.batch import File, pick, plain_type, without_views

_LEVELS = b"mtcli:levels"
_UNTYPED = b"mtcli:untyped"
_TYPE_NOTES = (b"ARROW:extension:", b"_PL_")  # the metadata in which Arrow and polars keep types of their own
_ENUM_NOTE = b"_PL_ENUM"
_SAME_TYPE = "Write the column with one type in all files."


def table_field(name: str, files: Sequence[File], names_in_files: Sequence[dict[str, str]]) -> pa.Field:
    """The field of a column over all the files. Each file may spell its name otherwise, and give it another type."""
    stored_as = [(file, names[name]) for file, names in zip(files, names_in_files, strict=True)]
    kind = _common_type(name, {file.schema.field(stored_name).type: file.name for file, stored_name in stored_as})
    notes = [_type_notes(file.schema.field(stored_name)) for file, stored_name in stored_as]
    field = pa.field(name, without_views(kind))
    if all(file_notes == notes[0] for file_notes in notes):
        field = pa.field(name, field.type, metadata=notes[0])
    if all(file.unit == "line" for file in files):
        mark = b"," if all(file.decimal_comma for file in files) else b"."
        return field.with_metadata({_UNTYPED: mark})
    if not pa.types.is_dictionary(kind):
        return field
    if pa.types.is_nested(kind.value_type) or isinstance(kind.value_type, pa.BaseExtensionType):
        return pa.field(name, kind.value_type)  # Arrow cannot encode these again
    return _factor(field, (levels for file, stored_name in stored_as for levels in _stored_levels(file, stored_name)))


def _common_type(name: str, file_names: dict[pa.DataType, str]) -> pa.DataType:
    """`file_names` has a file for each of the column's types."""
    if len(file_names) == 1:
        return next(iter(file_names))
    try:
        schemas = [pa.schema([("column", plain_type(kind))]) for kind in file_names]
        return pa.unify_schemas(schemas, promote_options="permissive").field(0).type
    except pa.ArrowException:
        if not any(pa.types.is_nested(plain_type(kind)) for kind in file_names):
            return pa.large_string()  # chromosome 22 in one file, X in the next
    places = " and ".join(f"{kind} in {file_name}" for kind, file_name in file_names.items())
    raise DataError(f"column {name} is {places}, which no one type holds. {_SAME_TYPE}")


def in_common_type(column: pa.Array, kind: pa.DataType, name: str, file_name: str) -> pa.Array:
    """Convert a file's column to the type that it has over all the files, if that changes no value."""
    if column.type == kind:
        return column
    try:
        if pa.types.is_decimal(column.type) and pa.types.is_floating(kind):
            return _decimals_as_floats(column, kind)
        return column.cast(kind)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError):
        raise DataError(
            f"column {name} is {column.type} in {file_name}, and has a value there that does not fit {kind}, "
            f"the type that it has with the other files. {_SAME_TYPE}"
        ) from None


def _decimals_as_floats(decimals: pa.Array, kind: pa.DataType) -> pa.Array:
    """Go by way of text: Arrow's own cast drops digits without a word."""
    floats = decimals.cast(pa.string()).cast(kind)
    if not floats.cast(pa.string()).cast(decimals.type).equals(decimals):
        raise pa.ArrowInvalid
    return floats


def _type_notes(field: pa.Field) -> dict[bytes, bytes]:
    return {key: value for key, value in (field.metadata or {}).items() if key.startswith(_TYPE_NOTES)}


def _stored_levels(file: File, name: str) -> Iterator[pa.Array | None]:
    field = file.schema.field(name)
    if not any(key.startswith(_ENUM_NOTE) for key in field.metadata or ()):
        return file.levels(name)
    import polars as pl  # it stores only the levels in use, and lists them all in the metadata

    column = pl.DataFrame(pa.schema([field]).empty_table()).to_series()
    if isinstance(column.dtype, pl.Enum):
        return iter([column.dtype.categories.to_arrow()])
    return iter([None])


def _factor(field: pa.Field, stored: Iterator[pa.Array | None]) -> pa.Field:
    """A factor stays ordered only if all its pieces have the same levels. Its codes must hold those of all files."""
    kind = field.type
    notes = field.metadata or {}
    value_type = plain_type(kind)

    def in_value_type(levels: pa.Array | None) -> pa.Array | None:
        if levels is None:
            return None
        return pick(levels, None).cast(value_type)

    pieces = map(in_value_type, stored)
    levels = next(pieces, None)
    is_ordered = kind.ordered and levels is not None and all(other is not None and other == levels for other in pieces)
    if levels is not None and (is_ordered or len(levels) <= limits.LEVELS):
        notes[_LEVELS] = pa.record_batch([levels], names=["level"]).serialize().to_pybytes()
    code_type = kind.index_type if kind.index_type.bit_width >= 32 else pa.int32()
    return pa.field(field.name, pa.dictionary(code_type, value_type, is_ordered), metadata=notes)


def is_untyped(field: pa.Field) -> bool:
    """Whether a column came from text files, in which numbers are text too."""
    return _UNTYPED in (field.metadata or {})


def has_decimal_comma(field: pa.Field) -> bool:
    return (field.metadata or {}).get(_UNTYPED) == b","


def has_levels(field: pa.Field) -> bool:
    return _LEVELS in (field.metadata or {})


def without_dictionary(field: pa.Field) -> pa.Field:
    plain = field.with_type(plain_type(field.type))
    if pa.types.is_dictionary(field.type):
        return plain.remove_metadata()
    return plain


def extension_name(field: pa.Field) -> str | None:
    """A type that no loaded library knows is read as its storage, with its name in the metadata."""
    kind = plain_type(field.type)
    if isinstance(kind, pa.BaseExtensionType):
        return kind.extension_name
    return (field.metadata or {}).get(b"ARROW:extension:name", b"").decode(errors="replace") or None


def written_schema(schema: pa.Schema) -> pa.Schema:
    """Return the schema without the metadata that is only for the writers."""
    return pa.schema([pa.field(field.name, field.type, field.nullable, _type_notes(field) or None) for field in schema])


def restored(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """Return the rows in the input's own types."""
    columns = table.columns
    for index, field in enumerate(schema):
        if pa.types.is_dictionary(field.type):
            columns[index] = _encoded(columns[index], field)
    return pa.table(columns, names=schema.names).cast(written_schema(schema))


def _encoded(column: pa.ChunkedArray, field: pa.Field) -> pa.ChunkedArray:
    kind = field.type
    stored = (field.metadata or {}).get(_LEVELS)
    if stored is None:
        return column.dictionary_encode()
    levels = pa.ipc.read_record_batch(pa.py_buffer(stored), pa.schema([("level", kind.value_type)])).column(0)
    column = column.cast(kind.value_type)
    levels = pa.concat_arrays([levels, column.unique()]).drop_null().unique()
    codes = pc.index_in(column, levels).cast(kind.index_type)
    chunks = [pa.DictionaryArray.from_arrays(chunk, levels, ordered=kind.ordered) for chunk in codes.chunks]
    return pa.chunked_array(chunks, kind)
