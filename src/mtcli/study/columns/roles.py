"""The role of each of a table's columns. Every guard, choice and piece of advice about a column reads it here."""

import re
from collections.abc import Collection, Sequence
from typing import Any

from mtcli import validate
from mtcli.interface.options import PScale
from mtcli.study.columns import name_parts
from mtcli.study.columns.meanings import RESULTS, Meaning, Role
from mtcli.study.columns.profiles import ANY_TOOL, PROFILES, Profile
from mtcli.tables.columns import find, plain_name
from mtcli.tables.table import Table
from mtcli.tables.values import canonical, number_share

_FRACTION = re.compile(r"\d[.,]\d*[1-9]|e-")
_FEWEST_NAMES_OF_A_TOOL = 3
_MOST_ROWS_OF_A_GENE = 5
_P_SCALES: dict[Meaning | None, PScale] = {
    Meaning.NEGLOG10_P: "neglog10",
    Meaning.P: "p",
    Meaning.LOG10_P: "log10",
    Meaning.LN_P: "ln",
}
_P_MEANINGS = [meaning for meaning in _P_SCALES if meaning]
_P_NAMES = {name for profile in PROFILES for meaning in _P_MEANINGS for name in meaning.names_in(profile)}


def is_p_name(name: str) -> bool:
    return plain_name(name) in _P_NAMES


class Roles:
    """A name is looked up in the profiles that fit the table, and else understood by its parts."""

    def __init__(self, table: Table, misnamed: Any = None) -> None:
        """The names in `misnamed`, the value of that option, mean nothing."""
        self._table = table
        self._misnamed = {find(table, str(name), "--misnamed") for name in validate.as_list(misnamed)}
        self._present = {plain_name(name): name for name in table.stored_names if name not in self._misnamed}
        self.profiles = sorted(filter(self._fits, PROFILES), key=lambda profile: not profile.signature)
        self._listed = _meanings(self.profiles)
        self._by_name = {name: self.meaning(name) for name in table.schema.names}

    @property
    def tool(self) -> str | None:
        """The tool that the table seems to come from: by its signature, or else by the most names."""
        common = {name for meaning in Meaning for name in meaning.names_in(ANY_TOOL)}

        def evidence(profile: Profile) -> tuple[bool, int]:
            names = {name for meaning in Meaning for name in meaning.names_in(profile)}
            return bool(profile.signature), len(names & self._present.keys() - common)

        best = max(self.profiles, key=evidence)
        has_signature, names = evidence(best)
        if has_signature or names >= _FEWEST_NAMES_OF_A_TOOL:
            return best.tool
        return None

    def meaning(self, name: str) -> Meaning | None:
        if name in self._misnamed:
            return None
        return self._listed.get(plain_name(name)) or name_parts.guess(name)

    def is_misnamed(self, name: str) -> bool:
        return name in self._misnamed

    def is_guessed(self, name: str) -> bool:
        return plain_name(name) not in self._listed

    def role(self, name: str) -> Role:
        meaning = self.meaning(name)
        if meaning is None:
            return Role.UNKNOWN
        # limma's t and B are results; a column of labels or counts called b or f is not.
        is_unsure = len(plain_name(name)) <= 2 or (
            self.is_guessed(name) and meaning in (Meaning.STATISTIC, Meaning.EFFECT)
        )
        if meaning.role in RESULTS and meaning is not Meaning.ONE_ARM and is_unsure and not self._holds_fractions(name):
            return Role.UNKNOWN
        return meaning.role

    def named(self, *meanings: Meaning) -> list[str]:
        """The columns that have one of these meanings, best first."""
        ranks = {name: rank for rank, name in enumerate(self._listed)}

        def preference(name: str) -> tuple[int, int]:
            return meanings.index(self._by_name[name]), ranks.get(plain_name(name), len(ranks))

        return sorted((name for name, meaning in self._by_name.items() if meaning in meanings), key=preference)

    def first(self, meaning: Meaning) -> str | None:
        return next(iter(self.named(meaning)), None)

    def p_scale(self, name: str) -> PScale:
        return _P_SCALES.get(self.meaning(name), "p")

    def raw_p_columns(self, without: Collection[str] = ()) -> list[str]:
        """The columns of raw p-values, but none that a tool writes beside a better one. Guesses are a last resort."""
        every = [name for name, meaning in self._by_name.items() if meaning in _P_SCALES and name not in without]
        known = {plain_name(name) for name in every if not self.is_guessed(name)}
        if not known:
            return every
        for profile in self.profiles:
            of_profile = [name for meaning in _P_MEANINGS for name in meaning.names_in(profile) if name in known]
            if of_profile and profile.signature:
                known = {of_profile[0]}
                break
            if profile is not ANY_TOOL:
                known.difference_update([name for name in Meaning.P.names_in(profile) if name in of_profile][1:])
        return [name for name in every if plain_name(name) in known]

    def names_the_winner(self, name: str) -> bool:
        """Whether it is the id of each gene's best variant, in a permutation pass."""
        with_winners = [profile for profile in self.profiles if profile.winner and profile.signature]
        return any(plain_name(name) in Meaning.BOOKKEEPING.names_in(profile) for profile in with_winners)

    def is_adjusted(self, name: str) -> bool:
        meaning = self.meaning(name)
        return meaning is not None and meaning.role is Role.ADJUSTED_P

    def adjusts(self, adjusted: str, p: str) -> bool:
        """Whether an adjusted column is surely that of this p-value column, and of no other."""
        others = [
            name for name in self._by_name if name != p and name_parts.may_be_p(name) and not self.is_adjusted(name)
        ]
        if p not in self._by_name or self.meaning(p) not in _P_SCALES:
            return False
        subject = name_parts.subject(adjusted)
        return subject == name_parts.subject(p) and all(name_parts.subject(name) != subject for name in others)

    def reads_like_result(self, name: str) -> bool:
        """Whether it is a result, or a mere suspect. That is enough to pass a column over, not to refuse it."""
        meaning = self.meaning(name)
        if meaning is not None:
            return meaning.role in RESULTS
        return name not in self._misnamed and name_parts.may_be_result(name)

    def is_safe(self, name: str) -> bool:
        """Whether it is known not to depend on the result of a test."""
        meaning = self.meaning(name)
        if meaning is None:
            return name not in self._misnamed and name_parts.is_safe(name)
        return meaning.role is Role.COVARIATE

    def rows_per_value(self, name: str) -> float:
        """How many rows share a value of this column, judging by the first rows."""
        labels = canonical(self._table.sample([name])[name]).drop_null()
        return len(labels) / max(len(labels.unique()), 1)

    def has_row_for_each(self, gene: str) -> bool:
        """Whether a row is a gene, perhaps in one of a few conditions, and not one of its many variants."""
        return 0 < self.rows_per_value(gene) < _MOST_ROWS_OF_A_GENE

    def may_be_another_z(self, name: str) -> bool:
        """Whether it is a z-value or χ² that no tool writes, and whose name says what it is of, as `rep_z` does."""
        if not self.is_guessed(name) or not name_parts.is_z_of_something(name):
            return False
        # A voxel's whole-numbered z is no statistic. A shard's covariate has a name, but no column of that name.
        return name not in self._by_name or self.role(name) is Role.STATISTIC

    def _fits(self, profile: Profile) -> bool:
        for word in profile.signature.split():
            if self._present.keys().isdisjoint(map(plain_name, word.split("/"))):
                return False
        return not profile.needs_row_for_each_gene or self.has_row_for_each(self._present[plain_name(profile.gene)])

    def _holds_fractions(self, name: str) -> bool:
        values = self._table.sample([name])[name]
        return any(_FRACTION.search(str(value)) for value in values.to_pylist()) and number_share(values) >= 0.5


def _meanings(profiles: Sequence[Profile]) -> dict[str, Meaning]:
    """The meaning of each plain name, best first. The first profile to list a name has its way."""
    meanings: dict[str, Meaning] = {}
    for profile in profiles:
        for meaning in Meaning:
            for name in meaning.names_in(profile):
                meanings.setdefault(name, meaning)
    return meanings
