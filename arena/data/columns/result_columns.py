"""Given two sides, find the columns that say who won: an outcome, two scores, or counts."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import attrs
import numpy as np

from arena.data.columns import header_words, outcome_words
from arena.data.columns.header_words import DECIDED, HOSTED, Pair, key_of
from arena.data.columns.sides import is_numeric
from arena.data.columns.verdicts import Verdicts, judge
from arena.data.layouts.layout import Layout, flags, undecided
from arena.data.tables.cells import Cells
from arena.data.tables.numbers import number_in
from arena.data.tables.table import Head

_SEARCHED_COLUMNS = 200


@attrs.frozen(slots=False)
class Results:
    """The search for one pair of sides. ``given`` holds the user's roles; None bars a role."""

    head: Head
    sides: Pair
    pairs: Sequence[Pair]
    given: Mapping[str, int | None]
    outcomes: Mapping[str, str]

    def layout(self, by_name: bool) -> Layout | None:
        if (outcome := self.given.get("outcome", self.given.get("winner"))) is not None:
            return self._with(outcome=outcome)
        for kind in ("wins", "score"):
            a, b = self.given.get(f"{kind}_a"), self.given.get(f"{kind}_b")
            if a is not None and b is not None:
                return self._paired(kind, Pair(a, b))
        wins, scores = self.paired_columns("wins"), self.paired_columns("score")
        plain = self._named(header_words.OUTCOME)
        readable = self._readable(plain)
        if wins and (scores or readable) and not self._are_counts(wins[0]):
            wins = []
        if wins:
            return self._counts(wins, scores, readable)
        if readable and not (scores and self._scores_say_more(readable[0], scores[0])):
            return self._one_outcome(readable)
        if scores:
            return self._one_pair("score", scores)
        found = self._readable(self._named(header_words.MAYBE_OUTCOME)) or plain[:1]
        if not found and not by_name:
            found = [at for at in self._named(re.compile(".*")) if self._speaks_for_itself(at)]
        return self._one_outcome(found) if found else None

    @cached_property
    def _side_cells(self) -> tuple[Cells, Cells]:
        sample = self.head.sample
        return Cells.of_sample(sample[self.sides.a]), Cells.of_sample(sample[self.sides.b])

    def verdicts(self, column: int) -> Verdicts:
        names = self.head.names[self.sides.a], self.head.names[self.sides.b]
        outcome = Cells.of_sample(self.head.sample[column])
        return judge(outcome, self._side_cells, names, self.sides.marker, self.outcomes)

    def _named(self, words: re.Pattern[str]) -> list[int]:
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
            and not header_words.NOT_OUTCOME.fullmatch(key)
        ]

    @cached_property
    def _kin(self) -> tuple[header_words.Marker, ...]:
        """The markers that put the same side first as the sides' own does."""
        marker = self.sides.marker
        families = (family for family in (HOSTED, header_words.OPPOSED) if marker in family)
        return next(families, (marker,) if marker[0] else ())

    def _readable(self, columns: list[int]) -> list[int]:
        def mostly_known(column: int) -> bool:
            meanings = self.verdicts(column).meanings
            known = np.count_nonzero(meanings <= outcome_words.TIE)
            return bool(known and known >= np.count_nonzero(meanings == outcome_words.UNKNOWN))

        return [column for column in columns if mostly_known(column)]

    def _speaks_for_itself(self, column: int) -> bool:
        """Under an unknown header, only names or words for both sides make an outcome."""
        verdicts, cells = self.verdicts(column), self.head.sample[column]
        if verdicts.unknown or not {outcome_words.A, outcome_words.B} <= set(
            verdicts.meanings.tolist()
        ):
            return False
        if verdicts.own_names:
            return True
        return not (
            verdicts.doubt or is_numeric(cells) or any(map(outcome_words.is_score_line, cells))
        )

    def paired_columns(self, kind: str) -> list[Pair]:
        """Pairs of score or wins columns, turned to match the sides."""
        if f"{kind}_a" in self.given or f"{kind}_b" in self.given:
            return []
        words = header_words.SCORE if kind == "score" else header_words.WINS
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

    def _leads(self, pair: Pair) -> list[int | None]:
        """For each sampled row, which side has the larger number."""
        numbers = (map(number_in, self.head.sample[at]) for at in (pair.a, pair.b))
        return [
            None if a is None or b is None else (outcome_words.TIE if a == b else int(a < b))
            for a, b in zip(*numbers, strict=True)
        ]

    def _follows(self, column: int, pair: Pair) -> bool:
        """Whether the outcome only repeats which of two numbers is larger."""
        seen = set(zip(self._leads(pair), self.verdicts(column).meanings.tolist(), strict=True))
        leads = [lead for lead, _ in seen if lead is not None]
        return len(leads) == len(set(leads))

    def _scores_say_more(self, column: int, scores: Pair) -> bool:
        """Scores settle an outcome of 0 and 1, and one that is left empty for a draw."""
        verdicts = self.verdicts(column)
        rows = zip(self._leads(scores), verdicts.meanings.tolist(), strict=True)
        unsure = verdicts.doubt or (outcome_words.TIE, outcome_words.SKIP) in rows
        return bool(unsure) and self._follows(column, scores)

    def _are_counts(self, pair: Pair) -> bool:
        numbers = map(number_in, (*self.head.sample[pair.a], *self.head.sample[pair.b]))
        return all(number % 1 == 0 for number in numbers if number is not None)

    def _counts(self, wins: list[Pair], scores: list[Pair], outcomes: list[int]) -> Layout:
        rivals = [flags(self.head, score_a=pair.a, score_b=pair.b) for pair in scores]
        rivals += [flags(self.head, outcome=c) for c in outcomes if not self._follows(c, wins[0])]
        if rivals:
            own = flags(self.head, wins_a=wins[0].a, wins_b=wins[0].b)
            raise undecided("a row may be one game or the counts for a pair", [own, *rivals])
        return self._one_pair("wins", wins)

    def _one_pair(self, kind: str, pairs: list[Pair]) -> Layout:
        if len({tuple(self._leads(pair)) for pair in pairs}) > 1:
            roles = [{f"{kind}_a": pair.a, f"{kind}_b": pair.b} for pair in pairs]
            choices = [flags(self.head, **each) for each in roles]
            raise undecided("several pairs of columns could say who won", choices)
        return self._paired(kind, pairs[0])

    def _one_outcome(self, columns: list[int]) -> Layout:
        verdicts = {column: self.verdicts(column) for column in columns}
        sure = [column for column in columns if not verdicts[column].doubt] or columns
        if len({verdicts[column].meanings.tobytes() for column in sure}) > 1:
            choices = [flags(self.head, outcome=column) for column in sure]
            raise undecided("several columns could be the outcome, and they differ", choices)
        a, b = self.sides.a, self.sides.b
        turned = self.sides.marker in HOSTED and a > b and "item_a" not in self.given
        if turned and any(map(outcome_words.is_score_line, self.head.sample[sure[0]])):
            choices = [flags(self.head, item_a=b, item_b=a), flags(self.head, item_a=a, item_b=b)]
            raise undecided("the score line may start with either side", choices)
        return self._with(outcome=sure[0])

    def _with(self, outcome: int) -> Layout:
        roles = {"item_a": self.sides.a, "item_b": self.sides.b, "outcome": outcome}
        return Layout("outcome", roles, self.sides.marker)

    def _paired(self, kind: str, pair: Pair) -> Layout:
        roles = {"item_a": self.sides.a, "item_b": self.sides.b}
        roles |= {f"{kind}_a": pair.a, f"{kind}_b": pair.b}
        return Layout("scores" if kind == "score" else "counts", roles, self.sides.marker)
