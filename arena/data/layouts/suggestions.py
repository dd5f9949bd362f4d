"""What to say about a table that fits no layout.

The shape of its cells suggests some roles: columns that draw on one set of names may be two sides
or a ballot, and columns of numbers may be scores. The suggestions need only be plausible, since
each is tried before it is offered.
"""

from itertools import combinations, permutations

import attrs

from arena.data.advice import OTHERWISE, RECIPES, Remedy
from arena.data.columns import share
from arena.data.columns.clues import Clues, names_voter_or_time
from arena.data.columns.headers import COUNT, ColumnPair, has_word, names_a_result, names_an_id
from arena.data.columns.outcomes import TIE, are_verdicts, neutral_meaning
from arena.data.columns.places import is_unplaced
from arena.data.columns.roles import NoLayoutError, option_name, role_advice
from arena.data.columns.sides import IDS, OTHER_TEXT, grade, is_numeric
from arena.data.layouts.score_tables import columns_are_ballots
from arena.data.table import NESTED
from arena.data.values import number_in
from arena.model.display import listed

TEAMS = "each side seems to be a team"
RESHAPE = f"Reshape it as {RECIPES} shows"
_PLACE = ".*(?:rank|place|platz|position).*|pos"
_NO_RESULT = "id|task|set|trial|round|question"


def no_layout(clues: Clues) -> NoLayoutError:
    """The error for a table that fits no layout, with the options that might give one."""
    head = clues.head
    shown = listed([repr(name[:30]) for name in head.names], 12)
    if not clues.sample_size:
        return NoLayoutError(f"no comparisons: there are no rows below {shown}")
    if clues.asks_for_ballots or clues.by_name:
        return NoLayoutError(
            f"the roles that were given do not make a layout of the columns {shown}. A row for "
            "each finisher needs event, item, and rank or score; a ballot in each row needs "
            "rank=A+B+C"
        )
    if len(head.names) < 2:  # A lone cell in the first row may be a ballot for one candidate.
        cause = f"found only the column {shown}; separate cells with commas, semicolons or tabs"
        return NoLayoutError(cause, [Remedy(switch="--no-header", columns={"rank": "*"})], RESHAPE)
    if are_teams(clues, clues.pairs):
        return NoLayoutError(f"no layout fits: among {shown}, {TEAMS}", remark=RESHAPE)
    filled = [at for at, cells in enumerate(head.sample[:200]) if any(cells)]
    filled = [at for at in filled if not names_voter_or_time(clues.keys[at])]
    numbers = [at for at in filled if is_numeric(head.sample[at])]
    verdicts = [at for at in filled if are_verdicts(head.sample[at])]
    texts = [at for at in filled if at not in numbers and NESTED not in head.sample[at]]
    # One or two such columns may hold items that are called A and B, unless they have ties.
    tied = [at for at in verdicts if TIE in map(neutral_meaning, head.sample[at])]
    sure, choices = verdicts if len(verdicts) > 2 else tied, []
    if names := _columns_of_names(clues, [at for at in texts if at not in sure]):
        taken = names + clues.headed(COUNT)
        choices = _for_names(clues, names, [at for at in filled if at not in taken])
    elif verdicts and all(at in verdicts or names_an_id(head.names[at]) for at in texts):
        cause = f"no layout fits: no column names the items among {shown}"
        return NoLayoutError(cause, remark=RESHAPE)
    elif not any(has_word(name, "worst|least") for name in head.names):
        numbers = [at for at in numbers if not has_word(head.names[at], _NO_RESULT)]
        choices = _for_finishers(clues, texts, numbers) or _for_scores(clues, texts, numbers)
    cause = f"no layout fits: cannot tell who won from the columns {shown}"
    return NoLayoutError(cause, choices, OTHERWISE)


def are_teams(clues: Clues, pairs: list[ColumnPair]) -> bool:
    """Whether two pairs of columns draw on one set of names, with four different in each row."""
    named = [pair for pair in pairs[:20] if grade(clues.head, pair) <= OTHER_TEXT]
    for one, other in combinations(named, 2):
        names, others = set(one.cells(clues.head)), set(other.cells(clues.head))
        four = share(len(set(row)) == 4 for row in clues.rows(one.a, one.b, other.a, other.b))
        if one.marker == other.marker and len(names & others) > len(names) / 4 and four > 0.9:
            return True
    return False


def _columns_of_names(clues: Clues, texts: list[int]) -> list[int]:
    """The columns that are headed as sides, or else those whose values recur in one another."""
    if clues.sides and clues.sides[0].grade <= IDS:
        return list(clues.sides[0].pair.with_later_columns(clues.keys))
    values = {at: {*clues.head.sample[at], clues.head.names[at]} - {""} for at in texts}
    names = [a for a in texts if any(values[a] & values[b] for b in texts if a != b)]
    for pair in (pair for pair in clues.pairs if pair.columns == set(names)):
        names = list(pair.with_later_columns(clues.keys))  # A last choice may never come first.
    if not names and len(clues.keys) in (2, 3) and None not in map(number_in, clues.head.names):
        return [0, 1]  # Numbered items, with no header.
    names = [at for at in names if not names_a_result(clues.keys[at])]
    return names[:30] if len(names) > 1 else []


def _for_names(clues: Clues, names: list[int], others: list[int]) -> list[Remedy]:
    """Suggest reading columns of names as two sides with a result elsewhere, or as a ballot."""
    head, (a, b, *more), choices = clues.head, names, []
    first_row = {head.names[at] for at in names}
    recurs = any(first_row.intersection(head.sample[at]) for at in names)
    headless = clues.options.header and (recurs or None not in map(number_in, first_row))
    if headless:  # Columns then go by their numbers.
        head = attrs.evolve(head, names=[""] * len(head.names))
    if not more:
        sides, roles = clues.as_sides(ColumnPair(a, b)), {"item_a": a, "item_b": b}
        for at in others:
            of_both_sides = headless or at not in clues.side_columns
            if of_both_sides and len(set(head.sample[at])) > 1 and not sides.reading(at).unknown:
                when = f"if {head.label(at)} says who won"
                choices.append(role_advice(head, when, **roles, outcome=at))
        numbers = [at for at in others if is_numeric(head.sample[at])]
        if len(numbers) == 2 and len(set(sides.leaders(ColumnPair(numbers[0], numbers[1])))) > 1:
            for wins, (x, y) in (("higher", numbers), ("lower", numbers[::-1])):
                choices.append(role_advice(head, f"if {wins} wins", **roles, score_a=x, score_b=y))
    # The order of the names is the result only if nothing else can be.
    if not any(_may_be_result(clues, at) for at in others):
        bare = (headless or not clues.options.header) and len(names) == len(head.names)
        if more or bare:
            ballot = "*" if bare else option_name(head, *names)
            choices.append(role_advice(head, "if each row lists its names best first", rank=ballot))
        if not more:
            choices.append(role_advice(head, "if the first always won", winner=a, loser=b))
    return [attrs.evolve(each, switch="--no-header") if headless else each for each in choices]


def _may_be_result(clues: Clues, column: int) -> bool:
    cells = clues.head.sample[column]
    is_code = are_verdicts(cells) or (is_numeric(cells) and 1 < len(set(cells)) <= 11)
    return is_code or NESTED in cells or names_a_result(clues.keys[column])


def _for_finishers(clues: Clues, texts: list[int], numbers: list[int]) -> list[Remedy]:
    """Suggest a row for each finisher, if two columns repeat values but no pair of them repeats."""
    head, size, places = clues.head, clues.sample_size, clues.headed(_PLACE)
    repeating = [at for at, cells in enumerate(head.sample) if len(set(cells)) <= 2 * size / 3]
    for event, item in permutations(repeating[:6], 2):
        results = [at for at in numbers if at != event]
        if item in texts and event not in places and len(set(clues.rows(event, item))) == size:
            results = [at for at in results if at in places] or results
            roles = {"event": event, "item": item}
            return [each for at in results[:3] for each in _both_ways(clues, [at], **roles)]
    return []


def _for_scores(clues: Clues, texts: list[int], numbers: list[int]) -> list[Remedy]:
    """Suggest reading numbers as results of the items in a column of labels, or in the header."""
    labels = [at for at in texts if len(set(clues.head.sample[at])) == clues.sample_size]
    places = [at for at in clues.headed(_PLACE) if at in numbers]
    if labels and len(places) == 1:  # One contest, which is a single ballot.
        return _both_ways(clues, places, item=labels[0])
    # A second row of headers, as in a survey's export, needs a recipe.
    first_row = [clues.head.sample[at][0] for at in numbers]
    if len(numbers) < 2 or not any(number_in(c) is not None or is_unplaced(c) for c in first_row):
        return []
    by_row = _both_ways(clues, numbers, item=labels[0]) if labels else []
    if columns_are_ballots(clues, numbers):
        return by_row
    by_column = _both_ways(clues, numbers)
    rows_are_items = labels[:1] == [0] and not names_an_id(clues.head.names[0])
    return by_row + by_column if rows_are_items else by_column + by_row


def _both_ways(clues: Clues, columns: list[int], **roles: int) -> list[Remedy]:
    """The advice to read some columns as ranks and as scores, with the likelier first."""
    head, items, size = clues.head, "the columns are the items", len(columns)
    ranks = scores = option_name(head, *columns) if len(columns) == 1 else "*"
    if "item" in roles:
        items = f"{head.label(roles['item'])} names the items"
        size = len(set(head.sample[roles["item"]]))
    elif len(columns) < 2 * len(head.names) / 3:  # Then rank=* would take the text for names.
        ranks = option_name(head, *columns)
    as_ranks = role_advice(head, f"if {items} and lower is better", **roles, rank=ranks)
    as_scores = role_advice(head, f"if {items} and higher is better", **roles, score=scores)
    numbers = {number_in(cell) for at in columns for cell in head.sample[at]} - {None}
    return [as_ranks, as_scores] if numbers <= set(range(size + 1)) else [as_scores, as_ranks]
