"""Choose a table's layout from its headers, its first rows and the user's options."""

from collections.abc import Mapping, Sequence

import attrs

from arena.data.columns import outcome_words, sides
from arena.data.columns.header_words import DECIDED, Pair, column_pairs, is_known, key_of
from arena.data.columns.result_columns import Results
from arena.data.layouts.count_columns import Given, with_extras
from arena.data.layouts.layout import (
    Layout,
    NoLayoutError,
    flags,
    named_column,
    no_layout,
    undecided,
)
from arena.data.layouts.matrix import matrix_layout
from arena.data.options import ReadOptions
from arena.data.tables.numbers import number_in
from arena.data.tables.table import Head
from arena.model.errors import InputError

_NARROW = 6
_SIDED_ROLES = ("item_a", "item_b", "wins_a", "wins_b")
_PAIRED_ROLES = (("item_a", "item_b"), ("score_a", "score_b"), ("wins_a", "wins_b"))


def find_layout(head: Head, options: ReadOptions, by_name: bool = False) -> Layout:
    """With ``by_name``, only headers that are recognised count: the row may be a title."""
    given = _given(head, options.columns, by_name)
    if not given and options.header and (matrix := matrix_layout(head, by_name)):
        return matrix
    pairs = column_pairs(head.names) if options.header else []
    layout = _layout(head, pairs, given, options, by_name)
    if layout is None or (options.header and _is_data(head, layout)):
        raise no_layout(head, options.header)
    layout = with_extras(head, layout, given)
    used = set(layout.roles.values())
    for role, column in given.items():
        if column is not None and column not in used:
            raise InputError(f"the role {role} does not go with the others; leave it out")
    if options.header and not by_name and given and not any(is_known(head.names[c]) for c in used):
        first = head.names[layout.roles["item_a"]]
        if first not in options.columns.values():
            warning = (
                f"the row with {first!r} was read as the header; if it is not, add --no-header"
            )
            layout = attrs.evolve(layout, warnings=(*layout.warnings, warning))
    return layout


def check_roles(columns: Mapping[str, str]) -> None:
    """Refuse roles that cannot make a layout, whatever the table."""
    for first, second in _PAIRED_ROLES:
        if bool(columns.get(first)) != bool(columns.get(second)):
            raise InputError(f"the roles {first} and {second} go together; give both")
    if columns.get("loser") and any(map(columns.get, _SIDED_ROLES)):
        raise InputError("give the roles winner and loser, or item_a and item_b, but not both")


def _given(head: Head, columns: Mapping[str, str], by_name: bool) -> Given:
    given = {
        role: named_column(head, name, by_name) if name else None for role, name in columns.items()
    }
    named = [column for column in given.values() if column is not None]
    if len(set(named)) < len(named):
        twice = head.label(max(named, key=named.count))
        raise InputError(f"{twice} is given two roles; give each role its own column")
    return given


def _layout(
    head: Head, pairs: list[Pair], given: Given, options: ReadOptions, by_name: bool
) -> Layout | None:
    a, b = given.get("item_a"), given.get("item_b")
    if a is not None and b is not None:
        marked = (p for p in pairs if (p.a, p.b) == (a, b) and p.marker not in DECIDED)
        return Results(head, next(marked, Pair(a, b)), pairs, given, options.outcomes).layout(False)
    candidates = sides.side_pairs(head, pairs, decided=False)
    decided = _winner_and_loser(head, pairs, given)
    if decided and not any(given.get(role) is not None for role in _SIDED_ROLES):
        # Two sides and a result can tell of draws, which a winner and a loser cannot.
        named = [pair for pair in candidates if sides.grade(head, pair) <= sides.NAMES]
        if named and "loser" not in given:
            try:
                layout = _sided(head, named, pairs, given, options, by_name=True)
            except InputError:
                layout = None
            if layout and _is_sound(head, layout, options):
                return layout
        return _winners(head, decided, pairs, given, options)
    if not candidates and not by_name:
        candidates = sides.pairs_by_values(head)
    return _sided(head, candidates, pairs, given, options, by_name)


def _winner_and_loser(head: Head, pairs: list[Pair], given: Given) -> list[Pair]:
    winner, loser = given.get("winner"), given.get("loser")
    if winner is not None and loser is not None:
        marked = (pair for pair in pairs if (pair.a, pair.b) == (winner, loser))
        return [next(marked, Pair(winner, loser, DECIDED[0]))]
    if winner is None and loser is None:
        return sides.side_pairs(head, pairs, decided=True)
    found = [p for p in pairs if p.marker in DECIDED and (p.a == winner or p.b == loser)]
    keys = [key_of(name) for name in head.names]
    if not found and winner is not None and "loser" in keys:
        return [Pair(winner, keys.index("loser"), DECIDED[0])]
    if not found and loser is not None and "winner" in keys:
        return [Pair(keys.index("winner"), loser, DECIDED[0])]
    return found


def _best(head: Head, pairs: Sequence[Pair], roles: tuple[str, str]) -> Pair:
    """The one pair of the best grade; copies of it do not count as rivals."""
    best = [pair for pair in pairs if sides.grade(head, pair) == sides.grade(head, pairs[0])]
    if len({(tuple(head.sample[pair.a]), tuple(head.sample[pair.b])) for pair in best}) > 1:
        choices = [flags(head, **{roles[0]: pair.a, roles[1]: pair.b}) for pair in best]
        raise undecided("several pairs of columns could name the items", choices)
    return best[0]


def _winners(
    head: Head, decided: list[Pair], pairs: list[Pair], given: Given, options: ReadOptions
) -> Layout:
    pair = _best(head, decided, ("winner", "loser"))
    roles = {"item_a": pair.a, "item_b": pair.b}
    results = Results(head, pair, pairs, given, options.outcomes)
    # In a wide table, such columns are the players' records; in a narrow one they may be votes.
    if not given and len(head.names) <= _NARROW and (wins := results.paired_columns("wins")):
        counts = flags(head, item_a=pair.a, item_b=pair.b, wins_a=wins[0].a, wins_b=wins[0].b)
        choices = [counts, flags(head, winner=pair.a, loser=pair.b)]
        raise undecided("a row may be the counts for a pair or one game", choices)
    scores = results.paired_columns("score")
    if scores := [each for each in scores if each.marker == pair.marker and "score" in each.stem]:
        roles |= {"score_a": scores[0].a, "score_b": scores[0].b}
    for role in ("outcome", "score_a", "score_b"):
        if (column := given.get(role)) is not None:
            roles[role] = column
    return Layout("winners", roles, pair.marker)


def _sided(
    head: Head,
    candidates: list[Pair],
    pairs: list[Pair],
    given: Given,
    options: ReadOptions,
    by_name: bool,
) -> Layout | None:
    taken = set(given.values())
    layouts: dict[Pair, Layout] = {}
    native = []
    for pair in [pair for pair in candidates if not {pair.a, pair.b} & taken][:8]:
        results = Results(head, pair, pairs, given, options.outcomes)
        try:
            layout = results.layout(by_name)
        except InputError:
            if layouts:
                continue
            raise
        if layout:
            layouts[pair] = layout
            if layout.kind == "outcome" and results.verdicts(layout.roles["outcome"]).native:
                native.append(pair)
    if not layouts:
        if candidates and sides.grade(head, candidates[0]) <= sides.IDS and not by_name:
            raise _no_result(head, candidates[0], options)
        return None
    return layouts[_chosen_sides(head, list(layouts), native)]


def _chosen_sides(head: Head, found: list[Pair], native: list[Pair]) -> Pair:
    """Labels such as ``left`` speak of the left column, even where other columns have names."""
    kin = [pair for pair in found if any(pair.marker == other.marker for other in native)]
    if kin and sides.grade(head, kin[0]) >= sides.OTHER_TEXT > sides.grade(head, found[0]):
        choices = [flags(head, item_a=pair.a, item_b=pair.b) for pair in (found[0], kin[0])]
        raise undecided("several pairs of columns could name the items", choices)
    return _best(head, native or found, ("item_a", "item_b"))


def _is_sound(head: Head, layout: Layout, options: ReadOptions) -> bool:
    if layout.kind != "outcome":
        return layout.kind == "scores"
    pair = Pair(layout.roles["item_a"], layout.roles["item_b"], layout.marker)
    verdicts = Results(head, pair, (), {}, options.outcomes).verdicts(layout.roles["outcome"])
    return not (verdicts.unknown or verdicts.doubt)


def _no_result(head: Head, pair: Pair, options: ReadOptions) -> InputError:
    if not head.sample[pair.a] or {head.names[pair.a], head.names[pair.b]} & _items(head, pair):
        return no_layout(head, options.header)
    return NoLayoutError(
        f"{head.label(pair.a)} and {head.label(pair.b)} name the sides, but no column says who "
        "won. Give --column outcome=NAME, or score_a and score_b, or wins_a and wins_b; if the "
        f"first side always won, give {flags(head, winner=pair.a, loser=pair.b)}, with "
        "--no-header and column numbers if this row is already data"
    )


def _items(head: Head, pair: Pair) -> set[str]:
    return {*head.sample[pair.a], *head.sample[pair.b]}


def _is_data(head: Head, layout: Layout) -> bool:
    """Whether the supposed header is only the first comparison."""
    if layout.kind in ("scores", "counts"):
        return any(number_in(head.names[at]) is not None for at in list(layout.roles.values())[2:])
    pair = Pair(layout.roles["item_a"], layout.roles["item_b"])
    names = {role: head.names[column] for role, column in layout.roles.items()}
    if layout.kind == "outcome":
        label, column = names["outcome"], head.sample[layout.roles["outcome"]]
        if label in column or label in (names["item_a"], names["item_b"]):
            return not is_known(label) or column.count(label) > 1
        if outcome_words.neutral_meaning(label) == outcome_words.TIE:
            return True
    if any(map(is_known, names.values())):
        return False
    return bool({names["item_a"], names["item_b"]} & _items(head, pair))
