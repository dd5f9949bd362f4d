"""What to say about a table that fits no layout."""

from itertools import permutations

from arena.data.columns.clues import Clues
from arena.data.columns.header_words import siblings
from arena.data.columns.roles import NoLayoutError, flags, option_name
from arena.data.columns.sides import IDS, is_numeric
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
    if clues.asks_for_ballots:
        return NoLayoutError(
            f"the roles that were given do not make a layout of the columns {shown}. A row for "
            "each finisher needs event, item, and rank or score; a ballot in each row needs "
            "rank=A+B+C"
        )
    if not clues.by_name and (nearest := _sides_with_no_result(clues)):
        return NoLayoutError(f"{nearest}. The columns are {shown}")
    if not clues.by_name and clues.options.header and (nearest := _nearest_ballots(clues)):
        return NoLayoutError(
            f"cannot tell who won from the columns {shown}. {nearest}. If each row compares two "
            "items, give --column winner=NAME --column loser=NAME, or item_a, item_b and outcome; "
            "with no header, add --no-header and give the columns' numbers"
        )
    mend = (
        "The nearest layout is a winner and a loser: give --column winner=NAME --column "
        "loser=NAME, or item_a, item_b and outcome, or rank=A+B+C for a ballot's choices. "
        "If there is no header, use --no-header --column winner=1 --column loser=2"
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
    if len(columns := siblings(clues.keys, pair)) > 2:
        joined = "+".join(option_name(head, at) for at in columns)
        return (
            f"the nearest layout is a ballot in each row. If these name first, second and third, "
            f"give {flags(head, rank=joined)}; if other columns hold their scores, give "
            f"{flags(head, item=joined, score='X+Y+Z')}"
        )
    return (
        f"{head.label(pair.a)} and {head.label(pair.b)} name the sides, but no column says who "
        "won. Give --column outcome=NAME, or score_a and score_b, or wins_a and wins_b; if the "
        f"first side always won, give {flags(head, winner=pair.a, loser=pair.b)}, with "
        "--no-header and column numbers if this row is already data"
    )


def _nearest_ballots(clues: Clues) -> str:
    """Advice for a table of names and numbers, or of names alone, by its shape."""
    head = clues.head
    filled = [at for at, cells in enumerate(head.sample[:200]) if any(cells)]
    numbers = [at for at in filled if is_numeric(head.sample[at])]
    texts = [at for at in filled if at not in numbers]
    size = len(head.sample[0])
    repeated = [at for at in filled if 3 * len({*head.sample[at]}) <= 2 * size]
    if len(numbers) > 1 and not any(at in repeated for at in texts[:1]) and len(texts) <= 1:
        items = flags(head, item=texts[0]) if texts else ""
        rows = f"If each row is an item and each column a task, give {items} with " * bool(items)
        rows += f"{flags(head, score='*')}. " * bool(items)
        return (
            f"The nearest layout is a table of scores. {rows}If each row is a voter and each "
            f"column a candidate, give {flags(head, score='*')}. Put rank in place of score where "
            "lower is better"
        )
    first = {*head.sample[texts[0]]} - {""} if texts else set()
    if len(texts) > 2 and any(first & {*head.sample[at]} for at in texts[1:]):
        ranks = flags(head, rank="+".join(option_name(head, at) for at in texts[:30]))
        return f"The nearest layout is a ballot in each row: if these run best first, give {ranks}"
    for event, item in permutations(repeated[:6], 2):
        values = [at for at in numbers if at not in (event, item)]
        once = len({*zip(head.sample[event], head.sample[item], strict=True)}) == size
        apart = not {*head.sample[event]} & {*head.sample[item]}
        if values and once and apart and item in texts:
            value = values[0] if len(values) == 1 else "NAME"
            example = flags(head, event=event, item=item, score=value)
            return (
                "The nearest layout is a row for each finisher. Say which column is the contest, "
                f"which the item and which its result, as in {example}; "
                "put rank in place of score where lower is better"
            )
    return ""
