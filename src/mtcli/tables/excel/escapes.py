"""A spreadsheet writes a character that XML cannot hold as `_xHHHH_` (ECMA-376, 22.9.2.19). openpyxl does not."""

import re
from typing import Any

# XML would turn a carriage return into a newline. An underscore is escaped where it could start an escape.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")


def escaped(text: str) -> str:
    return _NEEDS_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)


def unescaped(value: Any) -> Any:
    """A cell's value as Excel shows it."""
    if not isinstance(value, str) or "_x" not in value:
        return value
    text = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), value)
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")  # two escapes may make one character
