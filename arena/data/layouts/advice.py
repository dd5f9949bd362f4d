"""What to say about a table that fits no layout.

The error names the layout that the table's shape is nearest to, and the options that would give
it. Each function below looks for one shape, and returns its advice, or nothing if that is absent.
"""

from itertools import permutations

from arena.data.columns.clues import Clues, names_voter_or_time
from arena.data.columns.roles import NoLayoutError, option_name, role_options
from arena.data.columns.sides import IDS, is_numeric
from arena.model.display import listed

_PLACE = ".*(?:rank|place|platz|position).*|pos"


def no_layout(clues: Clues) -> NoLayoutError:
    """The error for a table that fits no layout, with the most specific advice that applies."""
    shown = listed([repr(name[:30]) for name in clues.head.names], 12)
    if not clues.sample_size:
        return NoLayoutError(f"no comparisons: there are no rows below {shown}")
    if len(clues.head.names) < 2:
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
    if not clues.options.header:
        advice = (
            "Give their roles, as in --column winner=1 --column loser=2, or as item_a, item_b "
            "and outcome"
        )
    elif not clues.by_name and (nearest := _nearest_ballots(clues)):
        advice = (
            f"{nearest}. If each row compares two items, give --column winner=NAME --column "
            "loser=NAME, or item_a, item_b and outcome; with no header, add --no-header and give "
            "the columns' numbers"
        )
    else:
        advice = (
            "The nearest layout is a winner and a loser: give --column winner=NAME --column "
            "loser=NAME, or item_a, item_b and outcome, or rank=A+B+C for a ballot's choices. "
            "If there is no header, use --no-header --column winner=1 --column loser=2"
        )
    return NoLayoutError(f"cannot tell who won from the columns {shown}. {advice}")


def _sides_with_no_result(clues: Clues) -> str:
    """Two or more columns are headed as the sides, but nothing says who won."""
    if not clues.sides or clues.sides[0].grade > IDS:
        return ""
    head, pair = clues.head, clues.sides[0].pair
    if {head.names[pair.a], head.names[pair.b]} & set(pair.cells(head)):  # The header is data.
        return ""
    if len(columns := pair.with_later_columns(clues.keys)) > 2:
        joined = option_name(head, *columns)
        return (
            "the nearest layout is a ballot in each row. If these name first, second and third, "
            f"give {role_options(head, rank=joined)}; if other columns hold their scores, give "
            f"{role_options(head, item=joined, score='X+Y+Z')}"
        )
    return (
        f"{head.label(pair.a)} and {head.label(pair.b)} name the sides, but no column says who "
        "won. Give --column outcome=NAME, or score_a and score_b, or wins_a and wins_b; if the "
        f"first side always won, give {role_options(head, winner=pair.a, loser=pair.b)}, with "
        "--no-header and column numbers if this row is already data"
    )


def _nearest_ballots(clues: Clues) -> str:
    """Tell the shape by which columns hold numbers, which hold text, and which repeat values."""
    sample = clues.head.sample
    filled = [at for at, cells in enumerate(sample[:200]) if any(cells)]
    numbers = [at for at in filled if is_numeric(sample[at])]
    texts = [at for at in filled if at not in numbers]
    repeating = [at for at in filled if len(set(sample[at])) <= 2 * clues.sample_size / 3]
    if len(numbers) > 1 and len(texts) <= 1 and set(texts).isdisjoint(repeating):
        return _table_of_scores(clues, texts)
    return (
        _ballot_in_each_row(clues, texts)
        or _row_for_each_finisher(clues, repeating, numbers)
        or _one_contest(clues, texts, numbers)
    )


def _table_of_scores(clues: Clues, texts: list[int]) -> str:
    """The table is all numbers, but for one column of labels at most."""
    scores, by_task = role_options(clues.head, score="*"), ""
    if texts and not names_voter_or_time(clues.keys[texts[0]]):
        item = role_options(clues.head, item=texts[0])
        by_task = f"If each row is an item and each column a task, give {item} with {scores}. "
    return (
        f"The nearest layout is a table of scores. {by_task}If each row is a voter and each column "
        f"a candidate, give {scores}. Put rank in place of score where lower is better"
    )


def _ballot_in_each_row(clues: Clues, texts: list[int]) -> str:
    """Three or more columns of text draw on the same values."""
    head = clues.head
    texts = [at for at in texts if not names_voter_or_time(clues.keys[at])]
    values = {at: set(head.sample[at]) - {""} for at in texts}
    sharing = [a for a in texts if any(values[a] & values[b] for b in texts if a != b)]
    if not sharing:
        return ""
    first, last = texts.index(sharing[0]), texts.index(sharing[-1])
    columns = texts[first : max(first + 3, last + 1)][:30]
    if len(columns) < 3:
        return ""
    if all(head.names[at].endswith("]") for at in columns):
        return (
            "The nearest layout is a form's grid, with a column for each candidate: replace "
            f"answers such as {min(values[columns[0]])[:30]!r} by their places, 1 for the best"
        )
    ranks = role_options(head, rank=option_name(head, *columns))
    if any(head.names[columns[0]] in each for each in values.values()):  # The header is a ballot.
        ranks = "--no-header " + role_options(head, rank="+".join(str(at + 1) for at in columns))
    return f"The nearest layout is a ballot in each row: if these run best first, give {ranks}"


def _row_for_each_finisher(clues: Clues, repeating: list[int], numbers: list[int]) -> str:
    """Two columns each repeat their values, but no two rows have the same values in both."""
    sample, places = clues.head.sample, clues.headed(_PLACE)
    for event, item in permutations(repeating[:6], 2):
        results = [at for at in numbers if at not in (event, item)]
        if not results or item in numbers or event in places:
            continue
        once_each = len(set(clues.rows(event, item))) == clues.sample_size
        if not once_each or set(sample[event]) & set(sample[item]):
            continue
        result: dict[str, int | str] = {"score": "NAME"}
        if len(results) == 1:
            result = {"rank" if results[0] in places else "score": results[0]}
        example = role_options(clues.head, event=event, item=item, **result)
        return (
            "The nearest layout is a row for each finisher. Say which column is the contest, which "
            f"the item and which its result, as in {example}; "
            "under rank the lower number wins, and under score the higher"
        )
    return ""


def _one_contest(clues: Clues, texts: list[int], numbers: list[int]) -> str:
    """Each row has a name of its own, and a place."""
    names = [at for at in texts if len(set(clues.head.sample[at])) == clues.sample_size]
    places = [at for at in clues.headed(_PLACE) if at in numbers]
    if not (names and places):
        return ""
    return (
        "The nearest layout is the result of one contest, which is a single ballot: give "
        f"{role_options(clues.head, item=names[0], rank=places[0])}"
    )
