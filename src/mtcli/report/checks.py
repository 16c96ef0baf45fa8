"""The verdict with which the page opens."""

from collections.abc import Sequence
from typing import NamedTuple

from mtcli.verdicts import Outcome, Stake, Verdict

_ORDER = ("failed", "caution", "not possible", "passed")


class Line(NamedTuple):
    status: str
    claim: str
    reason: str


def lines(verdicts: Sequence[Verdict]) -> list[Line]:
    """The worst first. Only a check on which the guarantee rests is said to have failed."""
    found = []
    for verdict in verdicts:
        is_slight = verdict.has_failed and verdict.check.stake is not Stake.GUARANTEE
        claim = verdict.check.claim + (f" ({verdict.subject})" if verdict.subject else "")
        reason = f"as {verdict.reason}." if verdict.outcome is Outcome.NOT_POSSIBLE else verdict.reason
        found.append(Line("caution" if is_slight else str(verdict.outcome), claim, reason))
    return sorted(dict.fromkeys(found), key=lambda line: _ORDER.index(line.status))


def headline(found: Sequence[Line]) -> str:
    statuses = [line.status for line in found]
    if "failed" in statuses:
        return "Do not report this result: a check of its guarantee failed."
    unchecked = " Some could not be made on this input." if "not possible" in statuses else ""
    cautions = " Read the cautions." if "caution" in statuses else ""
    return f"No check of the guarantee failed.{unchecked}{cautions}"
