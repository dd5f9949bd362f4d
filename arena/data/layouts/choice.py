"""Choose a table's layout, or ask the user where two fit.

The layouts are tried in tiers, and the first tier in which anything fits decides. Fits in one tier
are rivals: if several remain, the error lists the options that choose each. The chosen layout then
gains the columns that any layout may have, a count and ties, and is held against the user's roles.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import attrs

from arena.data.columns import headers
from arena.data.columns.clues import Clues
from arena.data.columns.headers import names_a_result
from arena.data.columns.outcomes import NO, TIE, YES, neutral_meaning, normalise_label
from arena.data.columns.roles import UnsureBallotsError, option_name, question, role_options
from arena.data.columns.sides import is_numeric
from arena.data.layouts import (
    Layout,
    LayoutFit,
    best_fits,
    crosstables,
    finishers,
    matrix,
    ranked_ballots,
    score_tables,
    several_players,
    two_sides,
    winners,
)
from arena.data.layouts.advice import no_layout
from arena.data.options import ReadOptions
from arena.data.tables.numbers import MISSING, number_in
from arena.data.tables.table import Head
from arena.model.errors import InputError

_Tier = Sequence[Callable[[Clues], list[LayoutFit]]]
_PAIR_TIERS: list[_Tier] = [
    [crosstables.swiss_fits],
    [crosstables.score_grid_fits],
    [crosstables.round_robin_fits],
    [matrix.fits],
    [several_players.fits],
    [winners.winner_loser_fits],
    [winners.two_verdict_fits],
    [two_sides.count_fits, two_sides.score_fits, winners.outcome_fits],
]
#: These are tried only if no two sides with a result can be found, even under unknown headers.
_LATER_TIERS: list[_Tier] = [
    [two_sides.place_fits],
    [several_players.fits],
    [ranked_ballots.oval_fits],
    [ranked_ballots.rank_column_fits, score_tables.candidate_fits, ranked_ballots.cell_fits],
    [finishers.fits],
    [score_tables.task_fits],
]
_SIDES = ("item_a", "item_b")
_WHICH_ITEMS = "several pairs of columns could name the items"


def find_layout(head: Head, options: ReadOptions, by_name: bool = False) -> Layout:
    """The one layout that fits a table; an `InputError` if none does, or if several do.

    With ``by_name``, only headers that are recognised count, since the row may be a title.
    """
    clues = Clues(head, options, by_name)
    fits = [] if clues.asks_for_ballots else _first_fits(_PAIR_TIERS, clues)
    if not (fits or clues.asks_for_pairs) and clues.sample_size:
        fits = _first_fits(_LATER_TIERS, clues)
        if fits and by_name and not clues.asks_for_ballots:
            fits = _first_fits(_PAIR_TIERS, Clues(head, options, by_name=False)) or fits
    if not fits:
        raise no_layout(clues)
    if len(fits) > 1:
        raise _which_one(head, fits)
    layout = fits[0].layout
    if "wins" in layout.groups:  # A matrix or a crosstable has no further roles.
        return layout
    if options.header and layout.name_columns and _header_is_data(head, layout):
        raise no_layout(clues)
    return _with_given_roles(clues, _with_count_and_ties(clues, layout))


def _first_fits(tiers: list[_Tier], clues: Clues) -> list[LayoutFit]:
    for tier in tiers:
        if found := best_fits([fit for fits in tier for fit in fits(clues)]):
            return found
    return []


def _which_one(head: Head, fits: list[LayoutFit]) -> InputError:
    """Ask about the first thing on which the fits differ: the sides, or else the result."""
    kind = fits[0].layout.kind
    if fits[0].layout.has_ballots:
        doubt = "several questions hold rankings"
        if kind == "finishers":
            doubt = "several columns could name the items"
        return question(doubt, [role_options(head, **f.choice) for f in fits], UnsureBallotsError)

    def if_disputed(fit: LayoutFit, roles: Sequence[str]) -> dict[str, int]:
        agreed = all(other.choice.get(r) == fit.choice.get(r) for other in fits for r in roles)
        return {role: int(at) for role, at in fit.choice.items() if role in roles and not agreed}

    choices = [if_disputed(fit, _SIDES) for fit in fits]
    sides_differ = all(choices)
    if sides_differ:
        only_in_order = len({frozenset(choice.values()) for choice in choices}) == 1
        doubt = "the score line may start with either side" if only_in_order else _WHICH_ITEMS
    else:
        for choice, fit in zip(choices, fits, strict=True):
            choice |= if_disputed(fit, [role for role in fit.choice if role not in _SIDES])
        if any(fit.layout.kind != kind for fit in fits):
            doubt = "a row may be one game or the counts for a pair"
        elif kind == "outcome":
            doubt = "several columns could be the outcome, and they differ"
        else:
            doubt = (
                _WHICH_ITEMS if kind == "winners" else "several pairs of columns could say who won"
            )
    options = list(dict.fromkeys(role_options(head, **choice) for choice in choices))
    columns = sorted({at for choice in choices for at in choice.values()})
    if doubt == _WHICH_ITEMS and len(options) == 2 and len({f.layout.marker for f in fits}) == 1:
        joined = {role: option_name(head, *(c[role] for c in choices)) for role in choices[0]}
        options.append(f"{role_options(head, **joined)} if they are two parts of one name")
    if sides_differ and len(options) == len(columns) == 4:
        a, b = option_name(head, *columns[:2]), option_name(head, *columns[2:])
        options.insert(0, f"{role_options(head, item_a=a, item_b=b)} if each side is two partners")
    return question(doubt, options)


def _header_is_data(head: Head, layout: Layout) -> bool:
    """Whether the supposed header of two sides and a result is only the first comparison."""
    names = {role: head.names[at] for role, at in layout.roles.items()}
    sides = {names["item_a"], names["item_b"]}
    if layout.kind in ("scores", "places", "counts"):
        return any(number_in(names[role]) is not None for role in names if role not in _SIDES)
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
        found = clues.headed(headers.TIES, but=_used(clues, layout))
        tie_columns = clues.groups.get("ties", tuple(found))
        return attrs.evolve(layout, groups=layout.groups | {"ties": tie_columns})
    if "count" not in clues.given:
        layout = _with_count(clues, layout)
    if layout.kind == "winners" and not {"outcome", "ties"} & clues.given_roles:
        layout = _with_draws(clues, layout)
    return layout


def _used(clues: Clues, layout: Layout) -> set[int | None]:
    return {*layout.columns, *clues.given.values()}


def _with_count(clues: Clues, layout: Layout) -> Layout:
    """Find the count. A vague header, such as ``n``, is one only in a table with nothing else."""
    head, used = clues.head, _used(clues, layout)
    found = clues.headed(headers.COUNT, but=used)
    if not found:
        vague = clues.headed(headers.MAYBE_COUNT, but=used)
        found = [at for at in vague if any(head.sample[at]) and is_numeric(head.sample[at])]
        if not found:
            return layout
        index_and_ties = clues.headed(f"|index|unnamed0|{headers.TIES}")
        if set(range(len(head.names))) - used - {*found, *index_and_ties}:
            return layout.with_warnings(
                f"each row is one vote; if {head.label(found[0])} counts the votes in a row, "
                f"add {role_options(head, count=found[0])}"
            )
    choices = [*(role_options(head, count=at) for at in found), "--column count= for none"]
    if len({tuple(head.sample[at]) for at in found}) > 1:
        raise question("several columns could be the count", choices)
    if clues.keys[found[0]] == "n":
        numbers = [number_in(cell) or 0 for cell in head.sample[found[0]]]
        if len(numbers) > 3 and all(later - earlier == 1 for earlier, later in pairwise(numbers)):
            raise question(f"{head.label(found[0])} may count votes or number the rows", choices)
    return layout.with_roles(count=found[0])


def _with_draws(clues: Clues, layout: Layout) -> Layout:
    """Beside a winner and a loser, a column may say that the game was in fact drawn."""
    used, flags = _used(clues, layout), {*YES, *NO, *MISSING, "tie", "draw"}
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
    # Someone who gives columns by number, under headers that mean nothing, may have no header.
    if options.header and not clues.by_name and clues.asks_for_pairs:
        names = [head.names[at] for at in layout.columns]
        typed = "+".join(options.columns.values()).split("+")
        if names[0] not in typed and not any(map(names_a_result, names)):
            return layout.with_warnings(
                f"the row with {names[0]!r} was read as the header; if it is not, add --no-header"
            )
    return layout
