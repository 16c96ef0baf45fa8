"""The errors that mtcli raises on purpose. Each message names the cause, the place and the remedy."""

from typing import Any, Self

Remedy = dict[str, Any]  # the options that a message advises, by keyword; `mtcli inspect` follows them


class MtcliError(Exception):
    """Base of every error that mtcli reports to its user."""

    exit_status = 1
    remedy: Remedy | None = None

    def mended_by(self, remedy: Remedy | None) -> Self:
        self.remedy = remedy
        return self


class DataError(MtcliError):
    """An input is unreadable or unfit for the method, or an output cannot be written."""


class ColumnError(DataError):
    """A column of the input is missing, or cannot be told from the others."""


class CutInput(DataError):
    """The input lacks tests, and nothing says how many."""


class FailedCheck(DataError):
    """A check of the guarantee failed under --strict."""


class UsageError(MtcliError, ValueError):
    """An option has an impossible value, or does not go with the others."""

    exit_status = 2
