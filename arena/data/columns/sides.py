"""Find the two columns that name the sides of a comparison, and then those that say who won.

A table may describe its sides several times over: by name, by id, by the text of an answer. Each
such pair of columns gets a *grade* for how surely it holds the items. `SideColumns` then looks
for one pair's result, which is an outcome, two scores, two places or two numbers of wins.
A pair's *marker* and *stem* are defined in `arena.data.columns.headers`.
"""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import combinations

import attrs
import numpy as np

from arena.data.columns import headers, outcomes, share
from arena.data.columns.headers import NO_MARKER, WINNER_LOSER, ColumnPair, key_of, names_a_result
from arena.data.columns.outcomes import SKIP, TIE, UNKNOWN, flagged_side, neutral_meaning
from arena.data.columns.places import holds_ordinals
from arena.data.table import NESTED, Cells, Head
from arena.data.values import MISSING, number_in
from arena.model.items import normalise_name

#: The grades; a lower one is better. Names and ids are known by their headers, the rest by cells.
FULL_NAMES, NAMES, NUMBERED_NAMES, IDS, OTHER_TEXT, OTHER_NUMBERS, PROSE = range(7)
_LONGEST_NAME = 100
#: The stems of columns that say who made an answer, and of those that say how an id was shown.
_MAKERS = ("generator", "condition", "source", "author")
_CAPTIONS = ("text", "label", "description", "caption", "idea", "statement", "choicetext")
#: The roles with which a user asks for each kind of result.
_RESULT_ROLES = {
    "outcome": ("outcome", "winner", "loser"),
    "wins": ("wins_a",),
    "score": ("score_a",),
}


def sides_by_headers(head: Head, pairs: Sequence[ColumnPair]) -> list[ColumnPair]:
    """Those of some pairs of columns that could be the sides, best first."""
    keys = [key_of(name[:100]) for name in head.names]
    known = set(keys)
    running_on = {pair for pair in pairs if next(pair.later_keys(keys), None) in known}
    possible = [pair for pair in pairs if _could_be_sides(head, keys, pair, pair in running_on)]
    possible = [_captions_as_names(head, pair, possible) for pair in possible]
    best = sorted(possible, key=lambda pair: grade(head, pair))[:12]
    return [pair for pair in best if not any(_is_preferred(head, other, pair) for other in best)]


def sides_by_cells(head: Head) -> list[ColumnPair]:
    """Under unknown headers, the pairs of text columns that draw on one set of names."""
    names = {
        at: {cell for cell in set(cells) if neutral_meaning(cell) == UNKNOWN}
        for at, cells in enumerate(head.sample[:40])
        if not (is_numeric(cells) or holds_ordinals(cells) or names_a_result(head.names[at]))
    }
    pairs = [
        ColumnPair(a, b, stem="?")  # An empty stem would pass for a header of names.
        for a, b in combinations(names, 2)
        if len(names[a] & names[b]) > min(len(names[a]), len(names[b])) / 4
    ]
    return [p for p in pairs if not (_often_equal(head, p) or _hold_verdicts(head, p))]


def is_numeric(cells: Sequence[str]) -> bool:
    """Whether at least half of the filled cells hold a number. An empty column passes."""
    filled = [cell for cell in cells[:200] if cell.casefold() not in MISSING]
    return not filled or share(number_in(cell) is not None for cell in filled) >= 0.5


def grade(head: Head, pair: ColumnPair) -> int:
    """How surely a pair holds the items. `PROSE` is nested data, or long text seldom repeated."""
    cells = head.sample[pair.a][:200]
    long = share(len(cell) > _LONGEST_NAME for cell in cells) > 0.5
    if NESTED in cells or (long and len(set(cells)) > len(cells) / 2):
        return PROSE
    if pair.is_id:
        return IDS
    if is_numeric(head.sample[pair.a]) and is_numeric(head.sample[pair.b]):
        return NUMBERED_NAMES if pair.is_name else OTHER_NUMBERS
    if pair.is_name:
        return FULL_NAMES if "name" in pair.stem else NAMES
    return OTHER_TEXT


def _could_be_sides(head: Head, keys: list[str], pair: ColumnPair, runs_on: bool) -> bool:
    """False for a pair that holds results, or some measure of each side such as its age."""
    if re.fullmatch(headers.SCORE, pair.stem) or re.fullmatch(headers.WINS, pair.stem):
        return False
    if pair.marker == NO_MARKER and names_a_result(pair.stem):
        return False
    level = grade(head, pair)
    if level >= IDS and (_hold_verdicts(head, pair) or len(set(pair.cells(head))) == 1):
        return False
    if pair.marker[0] in ("w", "win", "won"):  # Bare numbers under won and lost are totals.
        return level < OTHER_TEXT and not (level == NUMBERED_NAMES and not pair.stem)
    if level != OTHER_NUMBERS:
        return True
    # Other numbers may be ids, unless the two are often equal or a third column continues them.
    return not (pair.marker in WINNER_LOSER or runs_on or _often_equal(head, pair))


def _hold_verdicts(head: Head, pair: ColumnPair) -> bool:
    """Whether two columns hold verdicts such as A, B and Tie, and not items called A and B."""
    cells = pair.cells(head)
    has_ties = TIE in map(neutral_meaning, set(cells))
    return outcomes.are_verdicts(cells) and (has_ties or _often_equal(head, pair))


def _captions_as_names(head: Head, pair: ColumnPair, pairs: Sequence[ColumnPair]) -> ColumnPair:
    """Captions that go one to one with ids are those ids' names, and are graded as names."""
    id_pairs = (other for other in pairs if other.is_id and other.marker == pair.marker)
    if pair.stem not in _CAPTIONS or not (id_pair := next(id_pairs, None)):
        return pair
    texts, ids = (list(map(normalise_name, each.cells(head))) for each in (pair, id_pair))
    # A few ids may share a caption; that is warned of later.
    one_each = len(set(ids)) == len(set(zip(texts, ids, strict=True))) <= 1.1 * len(set(texts))
    if one_each and texts.count("") < len(texts) / 10:
        return attrs.evolve(pair, stem="name")
    return pair


def _is_preferred(head: Head, pair: ColumnPair, rival: ColumnPair) -> bool:
    """Whether a pair plainly holds the items, though its rival has the same grade."""
    level = grade(head, pair)
    if pair == rival or level > OTHER_TEXT or level == IDS or level != grade(head, rival):
        return False
    if _often_equal(head, pair):
        return False
    cells = len(pair.cells(head))
    distinct, rival_distinct = len(set(pair.cells(head))), len(set(rival.cells(head)))
    only_maker = pair.stem in _MAKERS and rival.stem not in _MAKERS
    if only_maker and level == OTHER_TEXT and distinct < rival_distinct:
        return True
    # Beside chosen_model and rejected_model, a bare chosen and rejected hold the answers.
    beside_models = rival.marker == ("chosen", "rejected") and pair.stem == "model"
    if beside_models and distinct <= rival_distinct:
        return not rival.stem
    # The names of items recur from row to row, but the texts of answers do not.
    if distinct <= 2 * cells / 3 and rival_distinct >= 0.9 * cells:
        return True
    # A "title" column beside a name holds a chess title, such as GM.
    return rival.stem == "title" and (rival_distinct < distinct or not pair.stem)


def _often_equal(head: Head, pair: ColumnPair) -> bool:
    """Whether over a tenth of rows have equal cells. That suits scores, but not two sides."""
    rows = zip(head.sample[pair.a], head.sample[pair.b], strict=True)
    return share(a == b for a, b in rows) > 0.1


@attrs.frozen(slots=False)
class SideColumns:
    """A pair of columns taken as the sides, with the columns that could then hold the result.

    ``all_pairs`` are the table's pairs of columns. ``given`` has the user's roles, with None for
    a role that no column may have, and ``given_outcomes`` has the user's meanings of labels.
    """

    head: Head
    pair: ColumnPair
    all_pairs: Sequence[ColumnPair]
    given: Mapping[str, int | None]
    given_outcomes: Mapping[str, str]

    @cached_property
    def grade(self) -> int:
        return grade(self.head, self.pair)

    @cached_property
    def given_result(self) -> str:
        """The kind of result that the user's roles ask for: outcome, wins, score, or none."""
        for kind, roles in _RESULT_ROLES.items():
            if any(self.given.get(role) is not None for role in roles):
                return kind
        return ""

    def given_pair(self, kind: str) -> list[ColumnPair]:
        """The two columns that the user gave as ``score`` or as ``wins``, if any."""
        a, b = self.given.get(f"{kind}_a"), self.given.get(f"{kind}_b")
        if self.given_result != kind or a is None or b is None:
            return []
        return [ColumnPair(a, b)]

    @cached_property
    def outcome_columns(self) -> list[int]:
        return [at for at in self.headed(headers.OUTCOME) if self.is_readable(at)]

    @cached_property
    def scores(self) -> list[ColumnPair]:
        return self.result_pairs(headers.SCORE, "score")

    @cached_property
    def places(self) -> list[ColumnPair]:
        return self.result_pairs(headers.PLACE, "score")

    @cached_property
    def wins(self) -> list[ColumnPair]:
        """The pairs of wins columns. Beside another result, fractions are odds and not counts."""
        wins = self.result_pairs(headers.WINS, "wins")
        if not (wins and (self.scores or self.outcome_columns)):
            return wins
        numbers = map(number_in, wins[0].cells(self.head))
        return wins if all(number % 1 == 0 for number in numbers if number is not None) else []

    @cached_property
    def prefers_scores(self) -> bool:
        """Whether to use the scores: there is no outcome column, or it agrees but is less clear."""
        if not (self.scores and self.outcome_columns):
            return bool(self.scores)
        reading = self.reading(self.outcome_columns[0])
        rows = zip(self.leaders(self.scores[0]), reading.meanings.tolist(), strict=True)
        says_less = bool(reading.doubt) or (TIE, SKIP) in rows  # It may be empty for a draw.
        return says_less and self.follows(self.outcome_columns[0], self.scores[0])

    def headed(self, words: str) -> list[int]:
        """The unused columns that have such a header, and might hold the outcome."""
        if "outcome" in self.given:
            return []
        taken = {*self.pair.columns, *self.given.values()}
        taken.update(at for pair in self.all_pairs if self._is_akin(pair) for at in pair.columns)
        return [
            at
            for at, key in enumerate(map(key_of, self.head.names[:200]))
            if at not in taken and re.fullmatch(words, key)
            if not re.fullmatch(headers.NOT_OUTCOME, key) or flagged_side(key, self.pair.marker)
        ]

    def reading(self, column: int) -> outcomes.OutcomeReading:
        """What a column's sample means as the outcome."""
        names, pair = self.head.names, self.pair
        labels, a, b = (Cells.of_sample(self.head.sample[at]) for at in (column, pair.a, pair.b))
        role = next((role for role, at in self.given.items() if at == column), "outcome")
        both = names[pair.a], names[pair.b]
        outcome = outcomes.OutcomeColumn(self.head, column, role, both, pair.marker, labels, a, b)
        return outcome.read(self.given_outcomes or outcome.flag_meanings())

    def is_readable(self, column: int) -> bool:
        """Whether at least half of a column's labels are understood as outcomes."""
        reading = self.reading(column)
        known = np.count_nonzero(np.isin(reading.meanings, (outcomes.A, outcomes.B, TIE)))
        return bool(known and known >= reading.unknown)

    def result_pairs(self, words: str, kind: str) -> list[ColumnPair]:
        """The pairs with such a stem, for the role ``score`` or ``wins``, in the sides' order."""
        if f"{kind}_a" in self.given or f"{kind}_b" in self.given:
            return []
        taken = {*self.pair.columns, *self.given.values()}
        found = [p for p in self.all_pairs if re.fullmatch(words, p.stem) and not p.columns & taken]
        if kind == "wins":
            keys = [key_of(name) for name in self.head.names]
            for won, lost in (("wins", "losses"), ("won", "lost"), ("win", "loss")):
                if won in keys and lost in keys:
                    found.append(ColumnPair(keys.index(won), keys.index(lost), self.pair.marker))
            found = [pair for pair in found if is_numeric(self.head.sample[pair.a])]
        if akin := [pair for pair in found if self._is_akin(pair)]:
            return akin
        # A pair with another marker is used only if its columns are in the sides' order.
        in_order = []
        for pair in found:
            if (pair.marker in WINNER_LOSER) != (self.pair.marker in WINNER_LOSER):
                continue
            if (pair.a < pair.b) == (self.pair.a < self.pair.b):
                in_order.append(pair)
            elif pair.marker == NO_MARKER:
                in_order.append(ColumnPair(pair.b, pair.a))
        return in_order

    def _is_akin(self, other: ColumnPair) -> bool:
        """Whether another pair's marker puts the same side first: home/away and host/guest do."""
        for family in (headers.HOME_AWAY, headers.TEAM_OPPONENT):
            if self.pair.marker in family:
                return other.marker in family
        return other.marker == self.pair.marker != NO_MARKER

    def leaders(self, pair: ColumnPair) -> tuple[int | None, ...]:
        """For each sampled row, the side with the larger number, or None if one is missing."""
        first, second = (map(number_in, self.head.sample[at]) for at in (pair.a, pair.b))
        return tuple(
            None if a is None or b is None else outcomes.higher_side(a, b)
            for a, b in zip(first, second, strict=True)
        )

    def follows(self, column: int, pair: ColumnPair) -> bool:
        """Whether an outcome column only repeats which of two numbers is larger."""
        seen = set(zip(self.leaders(pair), self.reading(column).meanings.tolist(), strict=True))
        leaders = [leader for leader, _ in seen if leader is not None]
        return len(leaders) == len(set(leaders))
