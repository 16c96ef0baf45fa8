"""How much memory values take, for the readers that keep their batches within --memory."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.arrays import Ints
from mtcli.tables.batch import plain_type
from mtcli.tables.values import is_text

GIANT_BYTES = 8 << 20  # a stored piece that is read whole counts against --memory from this size on


def decoded_bytes(values: pa.Array) -> int:
    """The size of some values in their plain type, found without decoding them."""
    kind = values.type
    if pa.types.is_dictionary(kind):
        if not is_text(kind.value_type):
            return decoded_bytes(values.dictionary) * len(values) // max(len(values.dictionary), 1)
        return int(_lengths(values.dictionary)[values.indices.drop_null().to_numpy()].sum()) + 4 * len(values)
    if pa.types.is_string_view(kind) or pa.types.is_binary_view(kind):
        return int(_lengths(values).sum()) + 4 * len(values)
    if pa.types.is_struct(kind):
        return sum(map(decoded_bytes, values.flatten()))
    if pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind):
        return decoded_bytes(values.flatten()) + 4 * len(values)
    return values.nbytes


def _lengths(text: pa.Array) -> Ints:
    if text.type == plain_type(text.type):
        return pc.binary_length(text).fill_null(0).to_numpy()
    # A view is four 32-bit words, and the first is the length.
    return np.frombuffer(text.buffers()[1] or b"", np.uint32)[4 * text.offset :: 4][: len(text)].astype(np.int64)
