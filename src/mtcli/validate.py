"""Checks of single option values. Messages name the flag that a keyword mirrors."""

import math
import numbers
import os
import re
import shlex
from collections.abc import Collection, Mapping
from typing import Any, TypeVar

from mtcli.errors import UsageError

Value = TypeVar("Value")
AUTO = "auto"  # in place of a number that mtcli can choose itself


def flag_of(keyword: str) -> str:
    """`lambda_` is --lambda, and `fold_col` is --fold-col."""
    return "--" + keyword.rstrip("_").replace("_", "-")


def proportion(value: Any, flag: str, *, up_to_one: bool = False) -> float:
    """A number strictly between 0 and 1, or equal to 1 if that is allowed."""
    if not isinstance(value, numbers.Real) or not (0 < float(value) < 1 or (up_to_one and value == 1)):
        raise UsageError(f"{flag} is {value}; give a number above 0 and {'at most' if up_to_one else 'below'} 1.")
    return float(value)


def whole_number(value: Any, flag: str, least: int, most: int = 2**63 - 1) -> int:
    if not isinstance(value, numbers.Real) or not least <= value <= most or value % 1:  # type: ignore[operator]
        span = f"from {least} to {most:,}" if most < 2**53 else f"of at least {least}"
        raise UsageError(f"{flag} is {value}; give a whole number {span}.")
    return int(value)  # type: ignore[call-overload]


def non_negative(value: Any, flag: str, *, finite: bool = True) -> float:
    if not isinstance(value, numbers.Real) or not float(value) >= 0 or (finite and math.isinf(value)):
        raise UsageError(f"{flag} is {value}; give a number of at least 0.")
    return float(value)


def positive(value: Any, flag: str) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise UsageError(f"{flag} is {value}; give a number above 0.")
    return float(value)


def between(value: Any, flag: str, least: float, most: float) -> float:
    if not isinstance(value, numbers.Real) or not least <= float(value) <= most:
        raise UsageError(f"{flag} is {value}; give a number from {least:g} to {most:g}.")
    return float(value)


def one_of(value: Value, flag: str, choices: Collection[str]) -> Value:
    if value not in list(choices):  # a list, as the value may not be hashable
        raise UsageError(f"{flag} is {value}; choose from {', '.join(choices)}.")
    return value


def refuse_given(reason: str, **given: object) -> None:
    """An option that does not apply is refused, not ignored."""
    for name, value in given.items():
        if value is not None and value is not False and not (isinstance(value, tuple | list) and not value):
            raise UsageError(f"{flag_of(name)} {reason}. Leave it out.")


def as_list(value: Any) -> list[Any]:
    """A repeatable option's values."""
    if value is None:
        return []
    return [value] if isinstance(value, str | numbers.Real | os.PathLike) else list(value)


def comma_list(value: Any) -> list[Any]:
    return [item.strip() for item in value.split(",")] if isinstance(value, str) else as_list(value)


def as_flags(keywords: Mapping[str, Any]) -> str:
    """Options as they are typed in a shell. A list repeats its flag."""
    words = []
    for name, given in keywords.items():
        for value in as_list(given):
            words.append(flag_of(name))
            if value is not True:
                words.append(_quoted(str(value)))
    return " ".join(words)


def _quoted(text: str) -> str:
    """SQL has single quotes, so it reads best in double ones, where the shell leaves those alone."""
    if shlex.quote(text) != text and not re.search(r'["$`\\!]', text):
        return f'"{text}"'
    return shlex.quote(text)
