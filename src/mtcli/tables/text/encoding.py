"""Turns text in any encoding, with any line ends, into UTF-8 lines."""

import codecs

from mtcli.errors import UsageError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# From the stand-ins that `surrogateescape` leaves for stray bytes, to Windows' Western code page.
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0x100)}


def parse_encoding(name: str) -> str:
    try:
        b"\0\0\0\0".decode(name, "ignore")
    except (LookupError, ValueError):
        raise UsageError(f"--encoding {name} is unknown; use a name such as utf-8, cp1250 or shift_jis.") from None
    return codecs.lookup(name).name


def detect_encoding(head: bytes) -> str | None:
    """A wide encoding, from its byte-order mark or its zero bytes; None for UTF-8 and the code pages."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    start = head[:256]
    even = start[0::2].count(0)
    odd = start[1::2].count(0)
    if max(even, odd) > len(start) / 3 and min(even, odd) == 0:
        return "utf-16-le" if odd else "utf-16-be"
    return None


def repair(data: bytes | memoryview) -> str:
    """Decode as UTF-8 where that is valid, and as Windows-1252 for each byte that is not."""
    text = str(data, "utf-8", "surrogateescape")
    return text if text.isascii() else text.translate(_WINDOWS)
