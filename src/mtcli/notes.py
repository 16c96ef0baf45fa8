"""What a run tells its user. It all goes through `logging`; the command line decides how it is shown."""

import contextlib
import logging
import math
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from mtcli.verdicts import Check, Stake, Verdict

LOG = logging.getLogger("mtcli")
PROGRESS = logging.getLogger("mtcli.progress")
STAGES = logging.getLogger("mtcli.stages")
COMPILING = logging.getLogger("mtcli.compiling")
INVOCATION: ContextVar[str | None] = ContextVar("invocation", default=None)  # the command as it was typed
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass
class Notes:
    """Logs messages, and keeps the verdicts, warnings and notes for the summary."""

    verdicts: list[Verdict] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    is_silent: bool = False  # True to keep them without logging them

    def record(self, *verdicts: Verdict) -> None:
        """Keep what checks found, and tell the user of each failure."""
        for verdict in verdicts:
            self.verdicts.append(verdict)
            if verdict.has_failed and verdict.check.stake is Stake.LITTLE:
                self.note(verdict.reason)
            elif verdict.has_failed:
                self.warn(verdict.reason)

    def verdicts_of(self, check: Check) -> list[Verdict]:
        return [verdict for verdict in self.verdicts if verdict.check is check]

    @property
    def checks(self) -> list[Verdict]:
        """The verdicts on which the guarantee rests."""
        return [verdict for verdict in self.verdicts if verdict.check.stake is Stake.GUARANTEE]

    @property
    def faults(self) -> str:
        """Why the guarantee does not hold, or nothing."""
        return " and ".join(dict.fromkeys(verdict.check.fault for verdict in self.checks if verdict.has_failed))

    def note(self, text: str) -> None:
        """Something that bears on power, not on validity."""
        self.notes.append(text)
        self._log(logging.INFO, "note: ", text)

    def tell(self, text: str) -> None:
        self._log(logging.INFO, None, text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            self._log(logging.WARNING, "", text)

    def _log(self, level: int, kind: str | None, text: str) -> None:
        if not self.is_silent:
            _log(level, kind, text)


class Parts:
    """While the parts of --each are run, a message names its part. What holds for all is said once."""

    def __init__(self) -> None:
        self.current: str | None = None
        self.started = 0
        self.said: set[str] = set()

    def __enter__(self) -> "Parts":
        self._token = _PARTS.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        _PARTS.reset(self._token)

    @contextlib.contextmanager
    def running(self, part: str) -> Iterator[None]:
        self.current = part
        self.started += 1
        yield
        self.current = None


_PARTS: ContextVar[Parts | None] = ContextVar("parts", default=None)


Message = tuple[int, str | None, str]  # what `_log` takes
_HELD: ContextVar[list[Message] | None] = ContextVar("held", default=None)


@contextlib.contextmanager
def holding(messages: list[Message]) -> Iterator[None]:
    """For a part that runs beside others: its messages wait in this list, to be told in its turn."""
    token = _HELD.set(messages)
    try:
        yield
    finally:
        _HELD.reset(token)


def tell_held(messages: list[Message]) -> None:
    for message in messages:
        _log(*message)


def _is_in_a_part() -> bool:
    parts = _PARTS.get()
    return _HELD.get() is not None or (parts is not None and parts.current is not None)


def _log(level: int, kind: str | None, text: str) -> None:
    """`kind` is None for a message that only says what is being done."""
    if (held := _HELD.get()) is not None:
        held.append((level, kind, text))
        return
    parts = _PARTS.get()
    label = ""
    if parts and text in parts.said:
        return
    if parts and (parts.current is None or (kind is None and parts.started == 1)):
        parts.said.add(text)
    elif parts:
        label = f"{parts.current}: "
    LOG.log(level, "%s%s%s", kind or "", label, text)


def progress(stage: str, rows: int, share: float) -> None:
    """`share` is the part of the stage that is done, or 0 if that is unknown."""
    if not _is_in_a_part():
        PROGRESS.debug("%s: %d rows", stage, rows, extra={"stage": stage, "rows": rows, "share": share})


def expect(costs: dict[str, float]) -> None:
    """Announce the stages still to come, in order, with the time that each takes beside the first pass's."""
    if not _is_in_a_part():
        STAGES.debug("stages: %s", costs, extra={"costs": costs})


def counted(number: int, one: str, many: str | None = None) -> str:
    if number == 1:
        return f"{number:,} {one}"
    return f"{number:,} {many or one + 's'}"


def level_of(summary: Mapping[str, Any]) -> str:
    if summary["alpha"]:
        return f"alpha {summary['alpha']:g}"
    return f"the threshold {summary['threshold']:g}"


def short_number(value: float, digits: int = 3) -> str:
    """Writes a number briefly, as in 0.025, 1.5k, 20M or 3×10⁻⁸."""
    rounded = float(f"{value:.{digits}g}")
    if rounded == 0 or not math.isfinite(rounded) or 1e-3 <= abs(rounded) < 1e3:
        return f"{rounded + 0:.15g}"
    if digits > 3 and 1e3 <= abs(rounded) < 1e12:  # 10.739k would read as ten and a bit
        if abs(value) >= 10**digits or rounded.is_integer():
            return f"{value:,.0f}"
        return f"{rounded:,.15g}"
    for unit, size in (("k", 1e3), ("M", 1e6), ("G", 1e9)):
        if size <= abs(rounded) < 1e3 * size:
            return f"{rounded / size:.15g}{unit}"
    mantissa, exponent = f"{rounded:.{digits - 1}e}".split("e")
    factor = {1.0: "", -1.0: "-"}.get(float(mantissa), f"{float(mantissa):g}×")
    return f"{factor}10{str(int(exponent)).translate(_SUPERSCRIPTS)}"
