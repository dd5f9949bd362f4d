"""Choose a table's layout, or ask where two fit."""

from collections.abc import Callable, Sequence

import attrs

from arena.data.columns.clues import Clues
from arena.data.columns.header_words import is_known
from arena.data.columns.roles import CONTEXT_ROLES, flags, undecided
from arena.data.layouts.advice import no_layout
from arena.data.layouts.layout import Fit, Layout, best_fits
from arena.data.layouts.pairs import counts, matrix, outcome, scores, winner_loser
from arena.data.layouts.pairs.count_columns import with_extras
from arena.data.layouts.pairs.two_sides import header_is_data
from arena.data.options import ReadOptions
from arena.data.tables.table import Head
from arena.model.errors import InputError

#: The first line on which anything fits decides. Layouts that share a line are rivals.
LAYOUTS: tuple[tuple[Callable[[Clues], list[Fit]], ...], ...] = (
    (matrix.fits,),
    (winner_loser.fits,),
    (counts.fits, scores.fits, outcome.fits),
)


def find_layout(head: Head, options: ReadOptions, by_name: bool = False) -> Layout:
    """With ``by_name``, only headers that are recognised count: the row may be a title."""
    clues = Clues(head, options, by_name)
    for rivals in LAYOUTS:
        if found := best_fits([fit for fits in rivals for fit in fits(clues)]):
            if len(found) > 1:
                raise _question(head, found)
            return _checked(found[0].layout, clues)
    raise no_layout(clues)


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
    if all(sides):
        turned = len({frozenset(choice.values()) for choice in sides}) == 1
        what = "several pairs of columns could name the items"
        what, choices = "the score line may start with either side" if turned else what, sides
    elif len(kinds) > 1:
        what = "a row may be one game or the counts for a pair"
    else:
        what = _QUESTIONS.get(kinds.pop(), "several pairs of columns could say who won")
    return undecided(what, list(dict.fromkeys(flags(head, **choice) for choice in choices)))


_QUESTIONS = {
    "winners": "several pairs of columns could name the items",
    "outcome": "several columns could be the outcome, and they differ",
}


def _checked(layout: Layout, clues: Clues) -> Layout:
    head, options, given = clues.head, clues.options, clues.given
    if layout.kind == "matrix":
        return layout
    if options.header and header_is_data(head, layout):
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
        if given[role] is not None and given[role] not in layout.columns:
            raise InputError(f"the role {role} does not go with the others; leave it out")
    unknown = not any(is_known(head.names[at]) for at in layout.columns)
    if options.header and not clues.by_name and clues.directed and unknown:
        first = head.names[layout.columns[0]]
        if first not in "+".join(options.columns.values()).split("+"):
            return layout.with_warning(
                f"the row with {first!r} was read as the header; if it is not, add --no-header"
            )
    return layout
