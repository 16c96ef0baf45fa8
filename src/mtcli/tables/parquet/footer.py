"""Joins the footers of Parquet files that were encoded apart. A footer is a struct in Thrift's compact protocol."""

from collections.abc import Sequence

from mtcli.tables.parquet import thrift

MAGIC = b"PAR1"
# The numbers of some fields in parquet.thrift, and the structs that have them.
_ROWS = 3  # FileMetaData
_ROW_GROUPS = 4  # FileMetaData
_COLUMNS = 1  # RowGroup
_GROUP_OFFSET = 5  # RowGroup
_ORDINAL = 7  # RowGroup
_CHUNK_OFFSET = 2  # ColumnChunk
_CHUNK_METADATA = 3  # ColumnChunk
_PAGE_OFFSETS = (9, 10, 11)  # ColumnMetaData


def _split(file: list[bytes]) -> tuple[list[bytes], thrift.Struct]:
    """Split a file, given in pieces, into its pages and its footer."""
    pages = list(file)
    tail = b""
    while len(tail) < 8 or len(tail) < 8 + int.from_bytes(tail[-8:-4], "little"):
        tail = pages.pop() + tail
    start = len(tail) - 8 - int.from_bytes(tail[-8:-4], "little")
    pages.append(tail[:start])
    return [pages[0][len(MAGIC) :], *pages[1:]], thrift.Reader(tail[start:-8]).struct()


def moved(file: list[bytes], offset: int) -> tuple[list[bytes], list[bytes]]:
    """The pages of a file without indexes, and its row groups' descriptions if those pages are written at `offset`."""
    pages, footer = _split(file)

    def shift(fields: thrift.Struct, *numbers: int) -> None:
        for number in numbers:
            if number in fields and fields[number][1]:  # 0 stands for none
                fields[number] = thrift.I64, fields[number][1] + offset - len(MAGIC)

    described = []
    for group in footer[_ROW_GROUPS][1][1]:
        group.pop(_ORDINAL, None)  # only encrypted files need it
        shift(group, _GROUP_OFFSET)
        for chunk in group[_COLUMNS][1][1]:
            shift(chunk, _CHUNK_OFFSET)
            shift(chunk[_CHUNK_METADATA][1], *_PAGE_OFFSETS)
        described.append(thrift.encode(group))
    return pages, described


def ending(empty_file: list[bytes], groups: Sequence[bytes], rows: int) -> bytes:
    """The bytes that follow the pages of `groups`. Schema and notes are those of a file without rows."""
    _, footer = _split(empty_file)
    footer[_ROWS] = (thrift.I64, rows)
    footer[_ROW_GROUPS] = (thrift.LIST, (thrift.STRUCT, groups))
    encoded = thrift.encode(footer)
    return encoded + len(encoded).to_bytes(4, "little") + MAGIC
