"""Collects pieces that shrink when they are merged, so that memory follows the merged size and not the pieces'."""

from collections.abc import Callable
from typing import Generic, TypeVar

Piece = TypeVar("Piece")
_OVERHEAD_ROWS = 100  # even a short table takes some room


class MergingBuffer(Generic[Piece]):
    """Merges once the waiting rows outnumber both `fewest` and those merged before, which keeps the work linear."""

    def __init__(self, merge: Callable[[list[Piece]], Piece], rows_of: Callable[[Piece], int], fewest: int) -> None:
        self._merge = merge
        self._rows_of = rows_of
        self._fewest = fewest
        self._pieces: list[Piece] = []
        self._merged_rows = 0
        self._waiting_rows = 0

    @property
    def is_used(self) -> bool:
        return bool(self._pieces)

    def add(self, piece: Piece) -> None:
        self._pieces.append(piece)
        self._waiting_rows += self._rows_of(piece) + _OVERHEAD_ROWS
        if self._waiting_rows > max(self._merged_rows, self._fewest):
            self.merged()

    def merged(self) -> Piece:
        """All that was added so far, as one piece."""
        whole = self._merge(self._pieces)
        self._pieces = [whole]
        self._merged_rows = self._rows_of(whole)
        self._waiting_rows = 0
        return whole
