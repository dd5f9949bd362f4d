"""Given two sides, find the columns that say who won: an outcome, two scores, or counts."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import attrs
import numpy as np

from arena.data.columns import header_words
from arena.data.columns.header_words import DECIDED, HOSTED, Pair, key_of
from arena.data.columns.outcome_words import SKIP, TIE, UNKNOWN, flag_meanings, flagged_side
from arena.data.columns.sides import grade, is_numeric
from arena.data.columns.verdicts import Verdicts, judge
from arena.data.tables.cells import Cells
from arena.data.tables.numbers import number_in
from arena.data.tables.table import Head

_SEARCHED_COLUMNS = 200
_RESULT_ROLES = {"outcome": ("outcome", "winner"), "wins": ("wins_a",), "score": ("score_a",)}


@attrs.frozen(slots=False)
class ResultColumns:
    """The search for one pair of sides. ``given`` holds the user's roles; None bars a role."""

    head: Head
    sides: Pair
    pairs: Sequence[Pair]
    given: Mapping[str, int | None]
    meanings: Mapping[str, str]

    @cached_property
    def grade(self) -> int:
        return grade(self.head, self.sides)

    @cached_property
    def chosen(self) -> str:
        """The kind of result that the user's roles ask for, if any."""
        for kind, roles in _RESULT_ROLES.items():
            if any(self.given.get(role) is not None for role in roles):
                return kind
        return ""

    @cached_property
    def outcomes(self) -> list[int]:
        """The columns headed as an outcome, whose labels are mostly known."""
        return self.readable(self.named(header_words.OUTCOME))

    @cached_property
    def scores(self) -> list[Pair]:
        return self.paired_columns(header_words.SCORE, "score")

    @cached_property
    def places(self) -> list[Pair]:
        return self.paired_columns(header_words.PLACE, "score")

    @cached_property
    def wins(self) -> list[Pair]:
        """Pairs of wins columns. Beside another result, fractions are odds and not counts."""
        wins = self.paired_columns(header_words.WINS, "wins")
        if wins and (self.scores or self.outcomes) and not self._are_counts(wins[0]):
            return []
        return wins

    @cached_property
    def scores_say_more(self) -> bool:
        """Scores settle an outcome of 0 and 1, and one that is left empty for a draw."""
        if not (self.scores and self.outcomes):
            return bool(self.scores)
        verdicts = self.verdicts(self.outcomes[0])
        rows = zip(self.leads(self.scores[0]), verdicts.meanings.tolist(), strict=True)
        unsure = verdicts.doubt or (TIE, SKIP) in rows
        return bool(unsure) and self.follows(self.outcomes[0], self.scores[0])

    @cached_property
    def _side_cells(self) -> tuple[Cells, Cells]:
        sample = self.head.sample
        return Cells.of_sample(sample[self.sides.a]), Cells.of_sample(sample[self.sides.b])

    def verdicts(self, column: int) -> Verdicts:
        names = self.head.names[self.sides.a], self.head.names[self.sides.b]
        outcome = Cells.of_sample(self.head.sample[column])
        meanings = self.meanings or flag_meanings(
            self.head.names[column], self.sides.marker, outcome.values
        )
        return judge(outcome, self._side_cells, names, self.sides.marker, meanings)

    def named(self, words: re.Pattern[str]) -> list[int]:
        if "outcome" in self.given:
            return []
        taken = {self.sides.a, self.sides.b, *self.given.values()}
        taken.update(
            at for pair in self.pairs if pair.marker in self._kin for at in (pair.a, pair.b)
        )
        keys = enumerate(map(key_of, self.head.names[:_SEARCHED_COLUMNS]))
        return [
            at
            for at, key in keys
            if at not in taken
            and words.fullmatch(key)
            and (
                flagged_side(key, self.sides.marker) or not header_words.NOT_OUTCOME.fullmatch(key)
            )
        ]

    @cached_property
    def _kin(self) -> tuple[header_words.Marker, ...]:
        """The markers that put the same side first as the sides' own does."""
        marker = self.sides.marker
        families = (family for family in (HOSTED, header_words.OPPOSED) if marker in family)
        return next(families, (marker,) if marker[0] else ())

    def readable(self, columns: list[int]) -> list[int]:
        def mostly_known(column: int) -> bool:
            meanings = self.verdicts(column).meanings
            known = np.count_nonzero(meanings <= TIE)
            return bool(known and known >= np.count_nonzero(meanings == UNKNOWN))

        return [column for column in columns if mostly_known(column)]

    def paired_columns(self, words: re.Pattern[str], kind: str) -> list[Pair]:
        """Pairs of score or wins columns, turned to match the sides."""
        if f"{kind}_a" in self.given or f"{kind}_b" in self.given:
            return []
        taken = {self.sides.a, self.sides.b, *self.given.values()}
        found = [p for p in self.pairs if words.fullmatch(p.stem) and not {p.a, p.b} & taken]
        if kind == "wins":
            found = [pair for pair in found if is_numeric(self.head.sample[pair.a])]
            found += self._wins_and_losses()
        return [pair for pair in found if pair.marker in self._kin] or list(self._in_order(found))

    def _wins_and_losses(self) -> list[Pair]:
        keys = [key_of(name) for name in self.head.names]
        return [
            Pair(keys.index(won), keys.index(lost), self.sides.marker)
            for won, lost in (("wins", "losses"), ("won", "lost"), ("win", "loss"))
            if won in keys and lost in keys and is_numeric(self.head.sample[keys.index(won)])
        ]

    def _in_order(self, pairs: list[Pair]) -> Iterator[Pair]:
        """Under other markers than the sides', trust a pair only if it runs the same way."""
        forward = self.sides.a < self.sides.b
        for pair in pairs:
            if (pair.marker in DECIDED) != (self.sides.marker in DECIDED):
                continue
            if (pair.a < pair.b) == forward:
                yield pair
            elif not pair.marker[0]:
                yield Pair(pair.b, pair.a)

    def leads(self, pair: Pair) -> list[int | None]:
        """For each sampled row, which side has the larger number."""
        numbers = (map(number_in, self.head.sample[at]) for at in (pair.a, pair.b))
        return [
            None if a is None or b is None else (TIE if a == b else int(a < b))
            for a, b in zip(*numbers, strict=True)
        ]

    def follows(self, column: int, pair: Pair) -> bool:
        """Whether the outcome only repeats which of two numbers is larger."""
        seen = set(zip(self.leads(pair), self.verdicts(column).meanings.tolist(), strict=True))
        leads = [lead for lead, _ in seen if lead is not None]
        return len(leads) == len(set(leads))

    def _are_counts(self, pair: Pair) -> bool:
        numbers = map(number_in, (*self.head.sample[pair.a], *self.head.sample[pair.b]))
        return all(number % 1 == 0 for number in numbers if number is not None)
