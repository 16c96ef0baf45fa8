"""Batches of rows in scratch space, compressed."""

import pyarrow as pa

from mtcli.runtime.spool import Extent, Spool

_PACKED = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)


def store_rows(spool: Spool, rows: pa.RecordBatch) -> Extent:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, rows.schema, options=_PACKED) as writer:
        writer.write_batch(rows)
    return spool.append(sink.getvalue())


def load_rows(spool: Spool, extent: Extent) -> pa.RecordBatch:
    options = pa.ipc.IpcReadOptions(use_threads=False)
    return pa.ipc.open_stream(pa.py_buffer(spool.read(*extent)), options=options).read_next_batch()
