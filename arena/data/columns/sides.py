"""Find the two columns that name the sides, preferring names to ids."""

from collections.abc import Sequence
from itertools import combinations

import attrs

from arena.data.columns import outcome_words
from arena.data.columns.header_words import DECIDED, SCORE, WINS, Pair, is_known, key_of, later_keys
from arena.data.columns.places import holds_ordinals
from arena.data.tables.numbers import MISSING, number_in
from arena.data.tables.table import NESTED, Head
from arena.model.items import normalise_name

#: How surely a pair of columns holds the items, best first.
FULL_NAMES, NAMES, NUMBERED_NAMES, IDS, OTHER_TEXT, OTHER_NUMBERS, PROSE = range(7)
_SEARCHED_COLUMNS = 40
_LONGEST_NAME = 100
_MOST_RIVALS = 12
_MAKERS = ("generator", "condition", "source", "author")
_SHOWN_AS = ("text", "label", "description", "caption", "idea", "statement", "choicetext")


def is_numeric(cells: Sequence[str]) -> bool:
    """Whether most of the cells that hold anything hold a number."""
    filled = [cell for cell in cells[:200] if cell.casefold() not in MISSING]
    return 2 * sum(number_in(cell) is not None for cell in filled) >= len(filled)


def _is_prose(cells: Sequence[str]) -> bool:
    """Whether the cells are answers or conversations: nested, or long and seldom repeated."""
    first = cells[:200]
    long = 2 * sum(len(cell) > _LONGEST_NAME for cell in first) > len(first)
    return NESTED in first or (long and 2 * len({*first}) > len(first))


def grade(head: Head, pair: Pair) -> int:
    numeric = is_numeric(head.sample[pair.a]) and is_numeric(head.sample[pair.b])
    if _is_prose(head.sample[pair.a]):
        return PROSE
    if pair.is_name:
        return NUMBERED_NAMES if numeric else FULL_NAMES if "name" in pair.stem else NAMES
    return IDS if pair.is_id else OTHER_NUMBERS if numeric else OTHER_TEXT


def side_pairs(head: Head, pairs: Sequence[Pair], *, decided: bool) -> list[Pair]:
    """The pairs that could be the sides, best first: winner and loser if ``decided``."""
    keys = [key_of(name[:100]) for name in head.names]
    present = {*keys}

    def are_measures(pair: Pair) -> bool:
        """Numbers that are often level, or that run on to a third column, are no ids."""
        return next(later_keys(keys, pair), None) in present or _often_equal(head, pair.a, pair.b)

    chosen = [
        pair
        for pair in pairs
        if (pair.marker in DECIDED) == decided
        and not (SCORE.fullmatch(pair.stem) or WINS.fullmatch(pair.stem))
        and not (not pair.marker[0] and is_known(pair.stem))
        and not (decided and _is_a_total(head, pair))
        and not (grade(head, pair) == OTHER_NUMBERS and are_measures(pair))
    ]
    named = [_as_names(head, pair, chosen) for pair in chosen]
    best = sorted(named, key=lambda pair: grade(head, pair))[:_MOST_RIVALS]
    return [pair for pair in best if not any(_outdoes(head, other, pair) for other in best)]


def _as_names(head: Head, pair: Pair, pairs: Sequence[Pair]) -> Pair:
    """Text that goes one to one with ids is what those ids are called."""
    if pair.stem not in _SHOWN_AS:
        return pair
    if not (ids := [other for other in pairs if other.is_id and other.marker == pair.marker]):
        return pair
    texts, numbers = (
        [*map(normalise_name, (*head.sample[p.a], *head.sample[p.b]))] for p in (pair, ids[0])
    )
    # A few ids may share a text; that is warned of later.
    one_each = len({*numbers}) == len({*zip(texts, numbers, strict=True)}) <= 1.1 * len({*texts})
    return (
        attrs.evolve(pair, stem="name") if one_each and 10 * texts.count("") < len(texts) else pair
    )


def _outdoes(head: Head, pair: Pair, rival: Pair) -> bool:
    """Of two pairs with headers alike, whether the first plainly holds the items.

    Items recur, where answers do not; and a title beside a name is a player's rank.
    """
    if pair == rival or (level := grade(head, pair)) > OTHER_TEXT or level == IDS:
        return False
    if level != grade(head, rival):
        return False
    cells = 2 * len(head.sample[pair.a])
    ours, theirs = (len({*head.sample[p.a], *head.sample[p.b]}) for p in (pair, rival))
    if _often_equal(head, pair.a, pair.b):
        return False
    if pair.stem in _MAKERS and rival.stem not in _MAKERS and level == OTHER_TEXT and theirs > ours:
        return True
    if rival.marker == ("chosen", "rejected") and pair.stem == "model" and theirs >= ours:
        return not rival.stem
    if 3 * ours <= 2 * cells and 10 * theirs >= 9 * cells:
        return True
    return rival.stem == "title" and (theirs < ours or not pair.stem)


def _often_equal(head: Head, a: int, b: int) -> bool:
    """Goals and corners are often level, while an item seldom meets itself."""
    return 10 * sum(map(str.__eq__, head.sample[a], head.sample[b])) > len(head.sample[a])


def _is_a_total(head: Head, pair: Pair) -> bool:
    """Numbers under ``won`` and ``lost``, or under ``winner_age``, are not items."""
    level = grade(head, pair)
    if pair.marker[0] in ("w", "win", "won"):
        return level >= OTHER_TEXT or (level == NUMBERED_NAMES and not pair.stem)
    return level == OTHER_NUMBERS


def pairs_by_values(head: Head) -> list[Pair]:
    """Under unknown headers: the columns of text that draw on one set of names."""
    values = {
        at: {cell for cell in cells if outcome_words.neutral_meaning(cell) == outcome_words.UNKNOWN}
        for at, cells in enumerate(head.sample[:_SEARCHED_COLUMNS])
        if not (is_numeric(cells) or holds_ordinals(cells) or is_known(head.names[at]))
    }
    return [
        Pair(a, b, stem="?")
        for a, b in combinations(values, 2)
        if 4 * len(values[a] & values[b]) > min(len(values[a]), len(values[b]))
        and not _often_equal(head, a, b)
    ]
