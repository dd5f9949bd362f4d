"""What to say about a table that fits no layout."""

from itertools import permutations

from arena.data.columns.clues import Clues
from arena.data.columns.context import is_context
from arena.data.columns.header_words import siblings
from arena.data.columns.roles import NoLayoutError, flags, option_name
from arena.data.columns.sides import IDS, is_numeric
from arena.data.patterns import pattern
from arena.model.display import listed

_PLACE = pattern("rank|place|platz|position|^pos$")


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
    if len(numbers) > 1 and len(texts) <= 1 and not {*texts} & {*repeated}:
        return _table_of_scores(clues, texts)
    return (
        _ballot_in_each_row(clues, texts)
        or _row_for_each_finisher(clues, repeated, numbers)
        or _one_contest(clues, texts, numbers)
    )


def _table_of_scores(clues: Clues, texts: list[int]) -> str:
    scores = flags(clues.head, score="*")
    by_task = "".join(
        "If each row is an item and each column a task, give "
        f"{flags(clues.head, item=at)} with {scores}. "
        for at in texts
        if not is_context(clues.keys[at])
    )
    return (
        f"The nearest layout is a table of scores. {by_task}If each row is a voter and each column "
        f"a candidate, give {scores}. Put rank in place of score where lower is better"
    )


def _ballot_in_each_row(clues: Clues, texts: list[int]) -> str:
    head = clues.head
    values = {at: {*head.sample[at]} - {""} for at in texts if not is_context(clues.keys[at])}
    sharing = [a for a in values if any(values[a] & values[b] for b in values if a != b)]
    if not sharing:
        return ""
    onward = [at for at in values if at >= sharing[0]][:30]
    columns = onward[: max(3, sum(at <= sharing[-1] for at in onward))]
    if len(columns) < 3:
        return ""
    if all(head.names[at].endswith("]") for at in columns):
        return (
            "The nearest layout is a form's grid, with a column for each candidate: replace "
            f"answers such as {min(values[columns[0]])[:30]!r} by their places, 1 for the best"
        )
    if any(head.names[columns[0]] in each for each in values.values()):
        numbers = "+".join(str(at + 1) for at in columns)
        ranks = f"--no-header {flags(head, rank=numbers)}"
    else:
        ranks = flags(head, rank="+".join(option_name(head, at) for at in columns))
    return f"The nearest layout is a ballot in each row: if these run best first, give {ranks}"


def _result_role(clues: Clues, at: int) -> str:
    return "rank" if _PLACE.search(clues.keys[at]) else "score"


def _row_for_each_finisher(clues: Clues, repeated: list[int], numbers: list[int]) -> str:
    sample = clues.head.sample
    for event, item in permutations(repeated[:6], 2):
        values = [at for at in numbers if at not in (event, item)]
        once = len({*zip(sample[event], sample[item], strict=True)}) == len(sample[0])
        apart = not {*sample[event]} & {*sample[item]}
        if not (values and once and apart) or item in numbers or _PLACE.search(clues.keys[event]):
            continue
        role = _result_role(clues, values[0]) if len(values) == 1 else "score"
        result: dict[str, int | str] = {role: values[0] if len(values) == 1 else "NAME"}
        example = flags(clues.head, event=event, item=item, **result)
        return (
            "The nearest layout is a row for each finisher. Say which column is the contest, which "
            f"the item and which its result, as in {example}; "
            "under rank the lower number wins, and under score the higher"
        )
    return ""


def _one_contest(clues: Clues, texts: list[int], numbers: list[int]) -> str:
    sample = clues.head.sample
    names = [at for at in texts if len({*sample[at]}) == len(sample[at])]
    places = [at for at in numbers if _result_role(clues, at) == "rank"]
    if not (names and places):
        return ""
    return (
        "The nearest layout is the result of one contest, which is a single ballot: give "
        f"{flags(clues.head, item=names[0], rank=places[0])}"
    )
