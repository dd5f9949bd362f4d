"""What to say about a table that fits no layout."""

from arena.data.columns.clues import Clues
from arena.data.columns.roles import NoLayoutError, flags
from arena.data.columns.sides import IDS
from arena.model.display import listed


def no_layout(clues: Clues) -> NoLayoutError:
    head = clues.head
    shown = listed([repr(name[:30]) for name in head.names], 12)
    if not head.sample or not head.sample[0]:
        return NoLayoutError(f"no comparisons: there are no rows below {shown}")
    if len(head.names) < 2:
        return NoLayoutError(
            f"found only the column {shown}; separate cells with commas, semicolons or tabs"
        )
    if not clues.by_name and (nearest := _sides_with_no_result(clues)):
        return NoLayoutError(nearest)
    mend = (
        "Give their roles, as in --column winner=NAME --column loser=NAME, or as item_a, item_b "
        "and outcome. If there is no header, use --no-header --column winner=1 --column loser=2"
        if clues.options.header
        else "Give their roles, as in --column winner=1 --column loser=2, or as item_a, item_b "
        "and outcome"
    )
    return NoLayoutError(f"cannot tell who won from the columns {shown}. {mend}")


def _sides_with_no_result(clues: Clues) -> str:
    if not clues.sides or clues.sides[0].grade > IDS:
        return ""
    head, pair = clues.head, clues.sides[0].sides
    if {head.names[pair.a], head.names[pair.b]} & {*head.sample[pair.a], *head.sample[pair.b]}:
        return ""
    return (
        f"{head.label(pair.a)} and {head.label(pair.b)} name the sides, but no column says who "
        "won. Give --column outcome=NAME, or score_a and score_b, or wins_a and wins_b; if the "
        f"first side always won, give {flags(head, winner=pair.a, loser=pair.b)}, with "
        "--no-header and column numbers if this row is already data"
    )
