"""A column for each candidate, whose cells are ranks or scores: a form's grid, or a vote record."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import attrs
import numpy as np

from arena.data.columns.clues import Clues
from arena.data.columns.context import is_context
from arena.data.columns.header_words import COUNT, MAYBE_COUNT
from arena.data.columns.places import LAST_PLACE, is_ordinal, is_unplaced, place_in
from arena.data.columns.roles import flags
from arena.data.layouts.ballots.marks import ITEM_WORDS, TASK_WORDS, places, row_ballots, span
from arena.data.layouts.ballots.tasks import direction_warning, score_columns
from arena.data.layouts.layout import Fit, Layout
from arena.data.options import ReadOptions
from arena.data.patterns import pattern
from arena.data.tables.rows import Rows
from arena.data.votes import BallotVotes
from arena.model.errors import InputError
from arena.model.items import normalise_name

#: A question and then one of its options, as Google Forms and Qualtrics head a column.
_QUESTION = pattern(r"(?s)(.*?)\s*\[((?:[^\[\]]|\[[^\[\]]*\])+)\]|(.{10,}?) - (.+)")
_NO_CANDIDATE = pattern(
    "(?:|unnamed|index|row|record|no|n|age|year|voters?|ballots?|precinct|ward|district|county|"
    "(?:ballot|cvr|castvote|batch|tabulator|response|precinct).*|group|class|grade|round|race|"
    "event|game|season|week|heat|pos|position|place|rank|points|pts|score|gender|sex|status|"
    "finished|progress|duration.*)(?:id|number|no|[0-9]+)?"
)
_ID = pattern(r".*(?:[\W_](?i:id|no|number)|[a-z](?:I[Dd]|Number))")
_PREFIX = pattern(r"(?i)(?:rank(?:ing)?s?|pref(?:erence)?s?|scores?|ratings?)[_:. ]+")
_RATING = pattern(r"(?i)(?<![a-z])(?:rate|ratings?|scores?|points|stars|grade)(?![a-z])")
#: A scale that runs upwards, as a question or a label explains it: ``5 = best``, ``1 (worst)``.
_UPWARDS = pattern(
    r"(?i)(?<![0-9])(?:(?:[2-9]|[1-9][0-9]+){0}(?:best|most|highest|favou?rite)"
    r"|1{0}(?:worst|least|lowest))(?! first)".format(
        r" ?(?:stars? |points? )?(?:[-–=:(]|is|being|as|for) ?(?:the |your )?"
    )
)
_MOST_CANDIDATES = 1000


def fits(clues: Clues) -> list[Fit]:
    if clues.directed & {"item", "event"} or len(clues.keys) > _MOST_CANDIDATES:
        return []
    if chosen := clues.groups.get("score", ()):
        return [_fit(clues, "score", _chosen(clues, "score"))] if len(chosen) > 1 else []
    chosen = clues.groups.get("rank", ())
    numbered = {at for run in clues.rank_runs for at in run}
    if len(chosen) > 1:
        columns = _chosen(clues, "rank")
        placed = len(columns) > 1 and all(_places(clues, at) is not None for at in columns)
        return [_fit(clues, "rank", columns)] if placed and not {*chosen} <= numbered else []
    # Beside a column of items, plain headers are tasks or results, and not candidates.
    has_items = any(map(ITEM_WORDS[0].fullmatch, clues.keys)) and not chosen
    found = [
        fit
        for question, columns in _questions(clues, numbered).items()
        if {*chosen} <= {*columns} and (question or not has_items)
        for fit in _ranking(clues, question, columns)
    ]
    # Ratings are read only where there is no ranking, and where the rows are not items.
    found = [fit for fit in found if "rank" in fit.layout.groups or not has_items]
    if not (found or chosen or has_items) and TASK_WORDS.fullmatch(clues.keys[0]):
        return _tasks_in_rows(clues)
    return found


def _chosen(clues: Clues, role: str) -> tuple[int, ...]:
    """A bare star means the columns that could be candidates."""
    if clues.options.columns[role].strip() != "*":
        return clues.groups[role]
    return tuple(
        at
        for at in clues.groups[role]
        if _could_be_candidate(clues, at) and _places(clues, at) is not None
    )


def _fit(clues: Clues, role: str, columns: Sequence[int], choice: int | str = 0) -> Fit:
    layout = Layout("candidates", read, {}, {role: tuple(columns)}, has_ballots=True)
    return Fit(layout, {role: choice}, tuple(columns))


def _places(clues: Clues, at: int) -> list[float | None] | None:
    """The first cells of a column as places, if nearly all are places or say that there is none."""
    cells = clues.head.sample[at][:200]
    read = {cell: place_in(cell) for cell in {*cells}}
    words = sum(read[cell] is None and not is_unplaced(cell) for cell in cells)
    letters = not any(read.values()) and any(len(cell) == 1 and cell.isalpha() for cell in read)
    return None if letters or 4 * words > len(cells) else [read[cell] for cell in cells]


def _could_be_candidate(clues: Clues, at: int) -> bool:
    key, name = clues.keys[at], clues.head.names[at]
    if _ID.fullmatch(name) or is_context(key) or place_in(name) is not None:
        return False
    return not any(
        words.fullmatch(key) for words in (_NO_CANDIDATE, COUNT, MAYBE_COUNT, TASK_WORDS)
    )


def _questions(clues: Clues, numbered: set[int]) -> dict[str, list[int]]:
    """The columns under each question that holds places; those under none belong together."""
    questions = defaultdict(list)
    given = {at for role, group in clues.groups.items() if role != "rank" for at in group}
    for at, name in enumerate(clues.head.names):
        if at in numbered or at in given:
            continue
        if asked := _QUESTION.fullmatch(name):
            # An option in brackets stays whatever it holds, so that none is lost in silence.
            if asked[2] or _places(clues, at) is not None:
                questions[f"{asked[1] or asked[3] or ''} ["].append(at)
        elif _could_be_candidate(clues, at) and _places(clues, at) is not None:
            questions[""].append(at)
    return {
        question: columns
        for question, columns in questions.items()
        if 2 * sum(_places(clues, at) is not None for at in columns) > len(columns)
    }


def _sorted_rows(clues: Clues, columns: Sequence[int]) -> list[list[float]]:
    """The places in each of the first rows that has any."""
    cells = zip(*(clues.head.sample[at][:200] for at in columns), strict=True)
    read = cache(place_in)
    rows = (sorted(place for place in map(read, row) if place is not None) for row in cells)
    return [row for row in rows if row]


def _strict(rows: list[list[float]]) -> int:
    """How many rows run 1, 2, 3 with no tie or gap."""
    return sum(row == list(range(1, len(row) + 1)) for row in rows)


def _plain_candidates(clues: Clues, columns: list[int]) -> list[int]:
    """With no question to bind them, the numbers themselves show which columns belong."""
    sample = {at: _places(clues, at) or [] for at in columns}
    while high := [at for at in columns if _often_above(sample[at], len(columns))]:
        columns = [at for at in columns if at not in high]
    if len(columns) < 2 or _strict(rows := _sorted_rows(clues, columns)) == len(rows):
        return columns
    # A candidate may be called Ward or Judge. Its column fills the gaps in the others' ranks.
    for at in range(max(columns[0] - 1, 0), min(columns[-1] + 2, len(clues.keys))):
        if at not in columns and at not in clues.taken and _places(clues, at) is not None:
            fuller = _sorted_rows(clues, [*columns, at])
            if 10 * _strict(fuller) >= 9 * len(fuller) and _strict(fuller) > _strict(rows):
                return sorted([*columns, at])
    return columns


def _ranking(clues: Clues, question: str, columns: list[int]) -> list[Fit]:
    """A fit, if the rows look like rankings, or if the question says that they are ratings."""
    wording = question or _shared_prefix([clues.head.names[at] for at in columns])
    columns = columns if wording else _plain_candidates(clues, columns)
    rows = _sorted_rows(clues, columns)
    if len(columns) < 2 or not any(len({*row}) > 1 for row in rows):
        return []
    cells = {cell for at in columns for cell in clues.head.sample[at][:50]}
    worded, choice = any(map(is_ordinal, cells)), _option_for(clues, question, columns)
    # Under a title, the first row holds the real header, whose words are no places.
    below = [clues.head.sample[at][0] for at in columns]
    headed = len(columns) > 2 and all(is_unplaced(cell) or place_in(cell) for cell in below)
    if clues.by_name and not (wording or headed or worded):
        return []
    wording = wording or _shared_prefix([clues.head.names[at] for at in columns])
    asked, given = "rank" in wording.casefold(), "rank" in clues.given
    rated = _RATING.search(wording) and not (asked or worded)
    if not given and (rated or any(map(_UPWARDS.search, (wording, *cells)))):
        return [_ratings(clues, columns, choice)]
    fit = _fit(clues, "rank", columns, choice)
    sound = all(1 <= p <= at + 1 and p % 1 == 0 for row in rows for at, p in enumerate(row))
    if given or worded or 10 * _strict(rows) >= 7 * len(rows) or (asked and sound):
        return [fit]
    if not (asked or sound):
        return []
    scores = flags(clues.head, score=_by_numbers(columns))
    warning = f"the numbers were read as ranks, with 1 the best; if they are ratings, add {scores}"
    return [attrs.evolve(fit, layout=fit.layout.with_warning(warning))]


def _ratings(clues: Clues, columns: list[int], choice: int | str) -> Fit:
    """They give way to a ranking question in the same file."""
    choice = choice if isinstance(choice, str) else _by_numbers(columns)
    fit = _fit(clues, "score", columns, choice)
    warning = direction_warning(
        "score", flags(clues.head, score=choice), flags(clues.head, rank=choice)
    )
    return attrs.evolve(fit, layout=fit.layout.with_warning(warning), rank=(0, 1))


def _by_numbers(columns: Sequence[int]) -> str:
    return "+".join(str(at + 1) for at in columns)


def _often_above(column: list[float | None], most: int) -> bool:
    numbers = [place for place in column if place is not None]
    return 2 * sum(place > most for place in numbers) > len(numbers)


def _option_for(clues: Clues, question: str, columns: list[int]) -> int | str:
    """The question's words if they single it out, and otherwise its first column."""
    words = question.removesuffix(" [")
    under = [name for name in clues.head.names if words.casefold() in name.casefold()]
    plain = 0 < len(words) < 80 and len(under) == len(columns) and not {"+", "*"} & {*words}
    return words if plain else columns[0]


def _tasks_in_rows(clues: Clues) -> list[Fit]:
    columns, _ = score_columns(clues, 0)
    if len(columns) < 2:
        return []
    fit = _fit(clues, "score", columns)
    warning = direction_warning("score", flags(clues.head, score="*"), flags(clues.head, rank="*"))
    return [Fit(fit.layout.with_warning(warning))]


def read(rows: Rows, layout: Layout, options: ReadOptions) -> BallotVotes:
    scored = "score" in layout.groups
    columns = layout.groups["score" if scored else "rank"]
    names = _candidates([rows.table.head.names[at] for at in columns])
    place = np.stack([places(rows, at, scored) for at in columns], axis=1)
    if not (scored or "rank" in options.columns):  # Such as a row of totals.
        too_high = (place > len(columns)) & (place < LAST_PLACE)
        beyond = np.asarray(too_high.any(axis=1) & ~(place <= 1).any(axis=1))
        rows.skip(beyond, "with no first choice, and ranks beyond the number of candidates")
    zeros = (place == 0).sum(axis=1)[rows.live]
    if not scored and zeros.any() and not zeros.all() and (np.nan_to_num(place) % 1 == 0).all():
        place[place == 0] = np.nan
        rows.warnings.append("a rank of 0 was read as no rank, since some ballots have none")
    row, item = np.nonzero(~np.isnan(place))
    kind = (
        "a score for each candidate (higher wins)"
        if scored
        else "a rank for each candidate (lower wins)"
    )
    how = f"{kind}, in {span(rows, columns)}"
    return row_ballots(rows, layout, names, (row, item, place[row, item]), how)


def _shared_prefix(headers: list[str]) -> str:
    """A word such as ``rank_`` that begins every header."""
    found = _PREFIX.match(headers[0])
    return found[0] if found and all(header.startswith(found[0]) for header in headers) else ""


def _candidates(headers: list[str]) -> list[str]:
    """The headers, less the question that they share."""
    asked = [_QUESTION.fullmatch(header) for header in headers]
    if all(asked) and len({found[1] or found[3] for found in asked if found}) == 1:
        headers = [found[2] or found[4] for found in asked if found]
    elif prefix := _shared_prefix(headers):
        headers = [header.removeprefix(prefix) for header in headers]
    names = list(map(normalise_name, headers))
    if len({*names} - {""}) < len(names):
        raise InputError("a candidate's column has no name, or shares one; give each its own")
    return names
