"""Choose a table's layout, or ask where two fit."""

from collections.abc import Callable, Sequence

import attrs

from arena.data.columns.clues import Clues
from arena.data.columns.header_words import is_known
from arena.data.columns.roles import (
    CONTEXT_ROLES,
    UnsureBallotsError,
    flags,
    option_name,
    undecided,
)
from arena.data.layouts.advice import no_layout
from arena.data.layouts.ballots import (
    candidate_columns,
    finishers,
    oval_columns,
    rank_columns,
    ranking_cell,
    several_players,
    tasks,
)
from arena.data.layouts.count_columns import with_extras
from arena.data.layouts.layout import Fit, Layout, best_fits
from arena.data.layouts.pairs import (
    counts,
    crosstable,
    matrix,
    outcome,
    score_grid,
    scores,
    swiss,
    two_verdicts,
    winner_loser,
)
from arena.data.layouts.pairs.two_sides import header_is_data
from arena.data.options import ReadOptions
from arena.data.tables.table import Head
from arena.model.errors import InputError

Line = tuple[Callable[[Clues], list[Fit]], ...]
#: The first line on which anything fits decides. Layouts that share a line are rivals.
PAIR_LAYOUTS: tuple[Line, ...] = (
    (swiss.fits,),
    (score_grid.fits,),
    (crosstable.fits,),
    (matrix.fits,),
    (several_players.fits,),
    (winner_loser.fits,),
    (two_verdicts.fits,),
    (counts.fits, scores.fits, outcome.fits),
)
#: These are tried only if no two sides with a result can be found, even under unknown headers.
LATER_LAYOUTS: tuple[Line, ...] = (
    (scores.places_fit,),
    (several_players.fits,),
    (oval_columns.fits,),
    (rank_columns.fits, candidate_columns.fits, ranking_cell.fits),
    (finishers.fits,),
    (tasks.fits,),
)


def find_layout(head: Head, options: ReadOptions, by_name: bool = False) -> Layout:
    """With ``by_name``, only headers that are recognised count: the row may be a title."""
    clues = Clues(head, options, by_name)
    fits = [] if clues.asks_for_ballots else _first_fits(PAIR_LAYOUTS, clues)
    if not (fits or clues.asks_for_pairs) and head.sample and head.sample[0]:
        fits = _first_fits(LATER_LAYOUTS, clues)
        if fits and by_name and not clues.asks_for_ballots:
            fits = _first_fits(PAIR_LAYOUTS, Clues(head, options, by_name=False)) or fits
    if not fits:
        raise no_layout(clues)
    if len(fits) > 1:
        raise _question(head, fits)
    return _checked(fits[0].layout, clues)


def _first_fits(lines: Sequence[Line], clues: Clues) -> list[Fit]:
    found = (best_fits([fit for fits in rivals for fit in fits(clues)]) for rivals in lines)
    return next(filter(None, found), [])


def _question(head: Head, fits: list[Fit]) -> InputError:
    """Ask about the first thing on which the fits differ: the sides, or else the result."""

    def differing(fit: Fit, roles: Sequence[str]) -> dict[str, int | str]:
        same = all(other.choice.get(r) == fit.choice.get(r) for other in fits for r in roles)
        return {} if same else {role: fit.choice[role] for role in roles if role in fit.choice}

    sides = [differing(fit, ("item_a", "item_b")) for fit in fits]
    choices = [
        differing(fit, [r for r in fit.choice if r not in ("item_a", "item_b")]) for fit in fits
    ]
    choices = [side | choice for side, choice in zip(sides, choices, strict=True)]
    kinds = {fit.layout.kind for fit in fits}
    if fits[0].layout.has_ballots:
        what = _QUESTIONS.get(fits[0].layout.kind, "several questions hold rankings")
        return undecided(what, [flags(head, **fit.choice) for fit in fits], UnsureBallotsError)
    if all(sides):
        turned = len({frozenset(choice.values()) for choice in sides}) == 1
        what = "several pairs of columns could name the items"
        what, choices = "the score line may start with either side" if turned else what, sides
    elif len(kinds) > 1:
        what = "a row may be one game or the counts for a pair"
    else:
        what = _QUESTIONS.get(kinds.pop(), "several pairs of columns could say who won")
    options = list(dict.fromkeys(flags(head, **choice) for choice in choices))
    if len(options) == 2 and "name the items" in what and len({f.layout.marker for f in fits}) == 1:
        both = {
            role: "+".join(option_name(head, int(each[role])) for each in choices)
            for role in choices[0]
        }
        options.append(f"{flags(head, **both)} if they are two parts of one name")
    columns = sorted({int(at) for each in choices for at in each.values()})
    if all(sides) and len(options) == len(columns) == 4:
        a, b, c, d = (option_name(head, at) for at in columns)
        partners = flags(head, item_a=f"{a}+{b}", item_b=f"{c}+{d}")
        options.insert(0, f"{partners} if each side is two partners")
    return undecided(what, options)


_QUESTIONS = {
    "winners": "several pairs of columns could name the items",
    "finishers": "several columns could name the items",
    "outcome": "several columns could be the outcome, and they differ",
}


def _checked(layout: Layout, clues: Clues) -> Layout:
    head, options, given = clues.head, clues.options, clues.given
    if "wins" in layout.groups:
        return layout
    if options.header and layout.name_columns and header_is_data(head, layout):
        raise no_layout(clues)
    layout = with_extras(head, layout, given)
    joined = {
        group[0]: group
        for role, group in clues.groups.items()
        if len(group) > 1 and role not in CONTEXT_ROLES
    }
    parts = {role: joined[at] for role, at in layout.roles.items() if at in joined}
    layout = attrs.evolve(layout, groups=layout.groups | parts)
    for role in sorted(clues.directed - {"event"}):
        if clues.groups[role] and not {*clues.groups[role]} & {*layout.columns}:
            raise InputError(f"the role {role} does not go with the others; leave it out")
    unknown = not any(is_known(head.names[at]) for at in layout.columns)
    if options.header and not clues.by_name and clues.asks_for_pairs and unknown:
        first = head.names[layout.columns[0]]
        if first not in "+".join(options.columns.values()).split("+"):
            return layout.with_warning(
                f"the row with {first!r} was read as the header; if it is not, add --no-header"
            )
    return layout
