"""Keeps batches of rows in scratch space, compressed."""

import pyarrow as pa

from mtcli.runtime.spool import Extent, Spool

_PACKED = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)


def store_rows(spool: Spool, rows: pa.RecordBatch) -> Extent:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, rows.schema, options=_PACKED) as writer:
        writer.write_batch(rows)
    return spool.append(sink.getvalue())


def load_rows(spool: Spool, extent: Extent) -> pa.RecordBatch:
    return unpack_rows(pa.py_buffer(spool.read(*extent)))


def unpack_rows(stored: pa.Buffer, columns: list[int] | None = None) -> pa.RecordBatch:
    """Only the `columns` at these places are decompressed, or else all."""
    options = pa.ipc.IpcReadOptions(use_threads=False, included_fields=columns)
    return pa.ipc.open_stream(stored, options=options).read_next_batch()
