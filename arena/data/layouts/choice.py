"""Choose a table's layout, or ask the user where two fit.

The layouts are tried in tiers, and the first tier in which anything fits decides. Those in one tier
are rivals: if several remain, the error lists the options that choose each. The chosen layout then
gains any columns for a count and for ties, and is checked against the user's roles.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import attrs

from arena.data.advice import Doubt, Remedy, UnclearError
from arena.data.columns import headers
from arena.data.columns.clues import Clues
from arena.data.columns.headers import ColumnPair, names_a_result
from arena.data.columns.outcomes import NO, TIE, YES, neutral_meaning, normalise_label
from arena.data.columns.roles import UnsureBallotsError, option_name, role_advice
from arena.data.columns.sides import is_numeric
from arena.data.layouts import Layout, best_layouts
from arena.data.layouts.crosstables import round_robin_layouts, score_grid_layouts, swiss_layouts
from arena.data.layouts.finishers import finisher_layouts
from arena.data.layouts.matrix import matrix_layouts
from arena.data.layouts.ranked_ballots import cell_layouts, oval_layouts, rank_column_layouts
from arena.data.layouts.score_tables import candidate_layouts, task_layouts
from arena.data.layouts.several_players import best_worst_layouts, several_player_layouts
from arena.data.layouts.suggestions import RESHAPE, TEAMS, are_teams, no_layout
from arena.data.layouts.two_sides import count_layouts, place_layouts, score_layouts
from arena.data.layouts.winners import outcome_layouts, two_verdict_layouts, winner_loser_layouts
from arena.data.reading import ReadOptions
from arena.data.table import Head
from arena.data.values import MISSING, number_in
from arena.model.errors import InputError

_Tier = Sequence[Callable[[Clues], list[Layout]]]
_PAIR_TIERS: list[_Tier] = [
    [swiss_layouts],
    [score_grid_layouts],
    [round_robin_layouts],
    [matrix_layouts],
    [several_player_layouts],
    [winner_loser_layouts],
    [best_worst_layouts],
    [two_verdict_layouts],
    [count_layouts, score_layouts, outcome_layouts],
]
#: These are tried only if no two sides with a result can be found, even under unknown headers.
_LATER_TIERS: list[_Tier] = [
    [place_layouts],
    [several_player_layouts],
    [oval_layouts],
    [rank_column_layouts, candidate_layouts, cell_layouts],
    [finisher_layouts],
    [task_layouts],
]


def find_layout(head: Head, options: ReadOptions, by_name: bool = False) -> Layout:
    """The one layout that fits a table; an `InputError` if none does, or if several do.

    With ``by_name``, only headers that are recognised count, since the row may be a title.
    """
    clues = Clues(head, options, by_name)
    first_tiers: list[_Tier] = [[best_worst_layouts]] if clues.asks_for_ballots else _PAIR_TIERS
    layouts = _first_layouts(first_tiers, clues)
    if not (layouts or clues.asks_for_pairs) and clues.sample_size:
        layouts = _first_layouts(_LATER_TIERS, clues)
        if layouts and by_name and not clues.asks_for_ballots:
            layouts = _first_layouts(_PAIR_TIERS, Clues(head, options, by_name=False)) or layouts
    if not layouts:
        raise no_layout(clues)
    if len(layouts) > 1:
        raise _which_one(clues, layouts)
    layout = layouts[0]
    if "wins" in layout.groups:  # A matrix or a crosstable has no further roles.
        return layout
    if options.header and layout.name_columns and _header_is_data(head, layout):
        raise no_layout(clues)
    return _with_given_roles(clues, _with_count_and_ties(clues, layout))


def _first_layouts(tiers: list[_Tier], clues: Clues) -> list[Layout]:
    for tier in tiers:
        if found := best_layouts([layout for find in tier for layout in find(clues)]):
            return found
    return []


def _which_one(clues: Clues, layouts: list[Layout]) -> UnclearError:
    """Ask about the first thing on which the layouts differ: the sides, or else the result."""
    head, first = clues.head, layouts[0]
    choices = [role_advice(head, **each.choice) for each in layouts]
    if first.kind == "finishers":
        return UnsureBallotsError("several columns could name the items", choices)
    if not first.name_columns:
        return UnsureBallotsError("several questions hold rankings", choices)
    by_sides = {ColumnPair(x.roles["item_a"], x.roles["item_b"], x.marker): x for x in layouts}
    if len(by_sides) == 1:
        return UnclearError("several columns could say who won, and they differ", choices)
    one, other, *more = by_sides
    choices = [each.side_advice(head) for each in by_sides.values()]
    columns = sorted({at for pair in by_sides for at in pair.columns})
    if len(columns) == 2:
        return UnclearError("the score line may start with either side", choices)
    if len(by_sides) == len(columns) == 4:  # Any other reading splits partners.
        a, b = option_name(head, *columns[:2]), option_name(head, *columns[2:])
        choices = [role_advice(head, "if each side is two partners", item_a=a, item_b=b)]
    elif are_teams(clues, list(by_sides)):
        return UnclearError(TEAMS, remark=RESHAPE)
    elif one.marker == other.marker and not more:
        choices.append(first.side_advice(head, "if they are two parts of one name", other))
    return UnclearError("several pairs of columns could name the items", choices)


def _header_is_data(head: Head, layout: Layout) -> bool:
    """Whether the supposed header of two sides and a result is only the first comparison."""
    names = {role: head.names[at] for role, at in layout.roles.items()}
    sides = {names["item_a"], names["item_b"]}
    if layout.kind in ("scores", "places", "counts"):
        return any(
            number_in(names[role]) is not None for role in names.keys() - {"item_a", "item_b"}
        )
    if layout.kind == "outcome":
        header, labels = names["outcome"], head.sample[layout.roles["outcome"]]
        if header in labels or header in sides:
            return not names_a_result(header) or labels.count(header) > 1
        if neutral_meaning(header) == TIE:
            return True
    if any(map(names_a_result, names.values())):
        return False
    return any(sides & set(head.sample[at]) for at in layout.name_columns)


def _with_count_and_ties(clues: Clues, layout: Layout) -> Layout:
    """Add the columns that say how many votes a row stands for, and which of them are ties."""
    if layout.kind in ("finishers", "tasks"):
        return layout
    count, ties = clues.given.get("count"), clues.given.get("ties")
    if count is not None:
        layout = layout.with_roles(count=count)
    if ties is not None and layout.name_columns:
        layout = layout.with_roles(ties=ties)
    if layout.kind == "counts":
        found = clues.headed(headers.TIES, but={*layout.columns, *clues.given.values()})
        tie_columns = clues.groups.get("ties", tuple(found))
        return attrs.evolve(layout, groups=layout.groups | {"ties": tie_columns})
    if "count" not in clues.given:
        layout = _with_count(clues, layout)
    if layout.kind == "winners" and not {"outcome", "ties"} & clues.given_roles:
        layout = _with_draws(clues, layout)
    return layout


def _with_count(clues: Clues, layout: Layout) -> Layout:
    """Find the count column. A vague header like ``n`` counts only if no other is left unused."""
    head, used = clues.head, {*layout.columns, *clues.given.values()}
    found = clues.headed(headers.COUNT, but=used)
    if not found:
        vague = clues.headed(headers.MAYBE_COUNT, but=used)
        found = [at for at in vague if any(head.sample[at]) and is_numeric(head.sample[at])]
        if not found:
            return layout
        index_and_ties = clues.headed(f"|index|unnamed0|{headers.TIES}")
        if set(range(len(head.names))) - used - {*found, *index_and_ties}:
            advice = role_advice(head, "if it does", count=found[0])
            cause = f"each row was read as one vote, but {head.label(found[0])} may count votes"
            return layout.with_warnings(Doubt(cause, [advice]))
    choices = [*(role_advice(head, count=at) for at in found), role_advice(head, count="")]
    if len({tuple(head.sample[at]) for at in found}) > 1:
        raise UnclearError("several columns could be the count", choices)
    if clues.keys[found[0]] == "n":
        numbers = [number_in(cell) or 0 for cell in head.sample[found[0]]]
        if len(numbers) > 3 and all(later - earlier == 1 for earlier, later in pairwise(numbers)):
            raise UnclearError(
                f"{head.label(found[0])} may count votes or number the rows", choices
            )
    return layout.with_roles(count=found[0])


def _with_draws(clues: Clues, layout: Layout) -> Layout:
    """Beside a winner and a loser, a column may say that the game was in fact drawn."""
    used, flags = {*layout.columns, *clues.given.values()}, {*YES, *NO, *MISSING, "tie", "draw"}
    for at in clues.headed(headers.TIE_FLAG, but=used):
        cells = clues.head.sample[at]
        if clues.keys[at].endswith("s") and is_numeric(cells):
            return layout.with_roles(ties=at)
        if flags.issuperset(map(normalise_label, set(cells))):
            return layout.with_roles(outcome=at)
    for at in clues.headed(headers.OUTCOME, but=used):
        if clues.keys[at] not in ("chosen", "preferred"):  # These hold a model's answer.
            return layout.with_roles(outcome=at)
    return layout


def _with_given_roles(clues: Clues, layout: Layout) -> Layout:
    """Join the columns that the user joined, and refuse a role that the layout has no use for."""
    head, options = clues.head, clues.options
    groups = [clues.groups[role] for role in clues.given_roles]
    joined = {group[0]: group for group in groups if len(group) > 1}
    parts = {role: joined[at] for role, at in layout.roles.items() if at in joined}
    layout = attrs.evolve(layout, groups=layout.groups | parts)
    for role in sorted(clues.given_roles - {"event"}):
        if clues.groups[role] and set(clues.groups[role]).isdisjoint(layout.columns):
            raise InputError(f"the role {role} does not go with the others; leave it out")
    # If the user named columns by number and the headers mean nothing, there may be no header.
    if options.header and not clues.by_name and clues.asks_for_pairs:
        names = [head.names[at] for at in layout.columns]
        typed = "+".join(options.columns.values()).split("+")
        if names[0] not in typed and not any(map(names_a_result, names)):
            advice = Remedy(switch="--no-header", when="if it is a vote")
            cause = f"the row with {names[0]!r} was read as the header"
            return layout.with_warnings(Doubt(cause, [advice], "Name the columns to confirm it"))
    return layout
