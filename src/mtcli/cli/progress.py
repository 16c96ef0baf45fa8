"""Turns the progress of each stage into that of the whole run, and into the time left."""

from collections.abc import Mapping

_UNEXPECTED_COST = 0.5  # of a stage that was not announced, in first passes
_SECONDS_TO_JUDGE, _SHARE_TO_JUDGE = 1.0, 0.01


class RunProgress:
    """A stage gets its share of what is left of the run, so the whole never goes back."""

    def __init__(self) -> None:
        self._coming: dict[str, float] = {}
        self._stage: str | None = None
        self._start = self._end = self._share = 0.0  # where the stage starts and ends in the run, and how far it is

    def expect(self, costs: Mapping[str, float]) -> None:
        """The stages that are still to come, in order."""
        self._coming = dict(costs)

    def update(self, stage: str, share: float) -> float:
        """The part of the run that is done."""
        if stage != self._stage or share < self._share:
            self._begin(stage)
        self._share = min(share, 1.0)
        return self._start + self._share * (self._end - self._start)

    def _begin(self, stage: str) -> None:
        cost = _UNEXPECTED_COST
        while stage in self._coming:  # those before it were skipped
            cost = self._coming.pop(next(iter(self._coming)))
        self._stage, self._start = stage, self._start + self._share * (self._end - self._start)
        self._end = self._start + (1 - self._start) * cost / (cost + sum(self._coming.values()))


def time_left(done: float, seconds: float) -> str:
    """In words, or nothing while it is too early to say."""
    if seconds < _SECONDS_TO_JUDGE or done < _SHARE_TO_JUDGE:
        return ""
    left = max(seconds * (1 - done) / done, 1)
    unit, size = ("s", 1) if left < 100 else ("min", 60) if left < 6000 else ("h", 3600)
    return f"about {left / size:.0f} {unit} left"
