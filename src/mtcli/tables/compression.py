"""Tells a codec from the first bytes, and decodes every stream of a file that `cat` or a parallel writer has joined."""

import io
import re
from collections import deque
from collections.abc import Callable
from typing import Any

# A block's header, which ends in the block's size less one (the SAM specification, 4.1).
_HEADER = re.compile(rb"\x1f\x8b\x08\x04.{8}BC\x02\x00(..)", re.DOTALL)
_HEADER_BYTES = 18
_END_MARKER_BYTES = 28  # an empty block
_LARGEST_BLOCK = 1 << 16
_SIGNATURES = {
    "gz": rb"\x1f\x8b",
    "zst": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",  # a frame, or a skippable one (RFC 8878, 3.1.2)
    "xz": rb"\xfd7zXZ\x00",
    "bz2": rb"BZh[1-9](1AY&SY|\x17\x72\x45\x38\x50\x90)",  # a block, or the end of an empty stream
}
SIGNATURE_BYTES = 10
_READ_BYTES = 1 << 16
_XZ_PADDING = 4  # zero bytes, in multiples of this, may follow a stream (the .xz format, 2.2)


def codec_of(start: bytes) -> str | None:
    return next((codec for codec, signature in _SIGNATURES.items() if re.match(signature, start)), None)


def decompressed(file: "io.BufferedReader[Any]", codec: str) -> Any:
    if codec == "xz":
        import lzma

        return _JoinedStreams(file, lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ), may_be_padded=True)
    if codec == "bz2":
        import bz2

        return _JoinedStreams(file, bz2.BZ2Decompressor, may_be_padded=False)
    from xopen import xopen

    return xopen(file, "rb", threads=0, format=codec)


class _JoinedStreams(io.RawIOBase):
    """Decodes streams in a row. Python's own xz and bzip2 readers take damage early in a later one for the end."""

    def __init__(self, file: "io.BufferedReader[Any]", new_decoder: Callable[[], Any], may_be_padded: bool) -> None:
        self._file = file
        self._new_decoder = new_decoder
        self._may_be_padded = may_be_padded
        self._decoder = new_decoder()
        self._ended = False

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while len(buffer) and not self._ended:
            compressed = b""
            if self._decoder.eof:
                compressed = self._start_of_next_stream()
                self._ended = not compressed
                self._decoder = self._new_decoder()
            elif self._decoder.needs_input:
                compressed = self._file.read1(_READ_BYTES)
                if not compressed:
                    raise EOFError("the file ends before the stream does")
            if data := self._decoder.decompress(compressed, min(len(buffer), 4 * _READ_BYTES)):
                buffer[: len(data)] = data
                return len(data)
        return 0

    def _start_of_next_stream(self) -> bytes:
        """Return the first bytes of the next stream, or none at the end of the file."""
        rest = self._decoder.unused_data or self._file.read1(_READ_BYTES)
        zeros = 0
        while self._may_be_padded and rest.startswith(b"\0"):
            stripped = rest.lstrip(b"\0")
            zeros += len(rest) - len(stripped)
            rest = stripped or self._file.read1(_READ_BYTES)
        if zeros % _XZ_PADDING:
            raise EOFError("stray zero bytes follow a stream")
        return rest


class EndMarkerCheck:
    """Finds out whether a bgzip file was cut short between two blocks.

    It sees every byte of a gzip file, in which `cat` may have joined bgzip and plain gzip in either order.
    """

    def __init__(self) -> None:
        self._in_blocks = True  # until plain gzip comes, whose members do not state their size
        self._header = b""
        self._to_next_block = 0
        self._last_size = _END_MARKER_BYTES
        self._tail: deque[bytes] = deque()
        self._tail_bytes = 0

    def see(self, data: memoryview) -> None:
        self._follow_blocks(data)
        self._tail.append(bytes(data[-_LARGEST_BLOCK:]))
        self._tail_bytes += len(self._tail[-1])
        while self._tail_bytes - len(self._tail[0]) >= _LARGEST_BLOCK:
            self._tail_bytes -= len(self._tail.popleft())

    def is_missing(self) -> bool:
        """Whether the blocks that open the file, or those that close it, end without the marker."""
        tail = b"".join(self._tail)
        closing = [_size(header) for header in _HEADER.finditer(tail) if header.start() + _size(header) == len(tail)]
        return any(size != _END_MARKER_BYTES for size in (self._last_size, *closing))

    def _follow_blocks(self, data: memoryview) -> None:
        while self._in_blocks and self._to_next_block < len(data):
            data = data[self._to_next_block :]
            piece = data[: _HEADER_BYTES - len(self._header)]
            self._header += piece
            self._to_next_block = len(piece)
            if len(self._header) == _HEADER_BYTES:
                header = _HEADER.match(self._header)
                self._header = b""
                self._in_blocks = header is not None
                if header:
                    self._last_size = _size(header)
                    self._to_next_block += max(0, self._last_size - _HEADER_BYTES)
        self._to_next_block -= len(data)


def _size(header: re.Match[bytes]) -> int:
    return int.from_bytes(header[1], "little") + 1
