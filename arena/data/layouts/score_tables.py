"""Tables whose cells are ranks or scores, with the items along one edge.

With a column for each candidate, each row is a ballot: this is a form's grid, or a vote record.
With a row for each item, each column is a ballot: this is a benchmark's tasks, or a panel's judges.
Where nothing says whether a higher or a lower number is better, the guess comes with a warning.
A *mark* is one item's *place* on one ballot, where lower is better (see `marks`).
"""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import attrs
import numpy as np

from arena.data.advice import Doubt
from arena.data.columns import share
from arena.data.columns.clues import Clues, names_voter_or_time
from arena.data.columns.headers import COUNT, MAYBE_COUNT
from arena.data.columns.places import LAST_PLACE, is_ordinal, is_unplaced, place_in
from arena.data.columns.sides import is_numeric
from arena.data.layouts import Layout, marks
from arena.data.layouts.marks import ITEM_WORDS, TASK_WORDS, direction_doubt, read_places
from arena.data.reading import ReadOptions
from arena.data.rows import TableRows, skip_summaries
from arena.data.table import Cells
from arena.data.votes import BallotVotes
from arena.model.display import listed, shortened
from arena.model.errors import InputError
from arena.model.items import normalise_name

#: ``Question [Option]`` from Google Forms, and ``Question - Option`` from Qualtrics.
_QUESTION = r"(?s)(.*?)\s*\[((?:[^\[\]]|\[[^\[\]]*\])+)\]|(.{10,}?) - (.+)"
_NO_CANDIDATE = (
    "(?:|unnamed|index|row|record|no|n|age|year|voters?|ballots?|precinct|ward|district|county|"
    "(?:ballot|cvr|castvote|batch|tabulator|response|precinct).*|group|class|grade|round|race|"
    "event|game|season|week|heat|pos|position|place|rank|points|pts|score|gender|sex|status|"
    "finished|flag|progress|duration.*)(?:id|number|no|[0-9]+)?"
)
_ID = r".*(?:[\W_](?i:id|no|number)|[a-z](?:I[Dd]|Number))"
_PREFIX = r"(?i)(?:rank(?:ing)?s?|pref(?:erence)?s?|scores?|ratings?)[_:. ]+"
_RATING = r"(?i)(?<![a-z])(?:rate|ratings?|scores?|points|stars|grade)(?![a-z])"
_MEANS = r" ?(?:stars? |points? )?(?:[-–=:(]|is|being|as|for) ?(?:the |your )?"
#: A scale that runs upwards, as a question or a label explains it: ``5 = best``, ``1 (worst)``.
_UPWARDS = (
    rf"(?i)(?<![0-9])(?:(?:[2-9]|[1-9][0-9]+){_MEANS}(?:best|most|highest|favou?rite)"
    rf"|1{_MEANS}(?:worst|least|lowest))(?! first)"
)
#: A score, perhaps in bold or with its spread.
_SCORE = r"\**[-+−]?[0-9.,]*[0-9](?:[eE][-+]?[0-9]+)?(?: ?(?:%|\*+|†|(?:±|\+/?-).*|\(.*\))){0,3}"
_INDEX = "|unnamed[0-9]*|index|id|no"
#: Numbers that describe an item or sum up its row, and are no task.
_NO_TASK = (
    f"{_INDEX}|n|rank(?:ing)?|rk|place|position|pos|sum|net|nett|"
    "(?:overall|total|global|final)(?:score|points)?|.*(?:average|avg).*|mean.*|median|"
    "std.*|.*(?:stderr|std|stdev)|sd|se|(?:num|n|total|active)?param(?:s|eters)?(?:b|m)?|"
    "(?:model)?size(?:b|gb|mb)?|year|date|version|seed|cost.*|price.*|context.*|tokens|votes|"
    "samples|count|likes|downloads|hub|elo|rating|rtg|arenascore"
)
_INTERVAL = r"(?i)(?<![a-z])(?:ci|lower|upper)(?![a-z]| is| better)"
_LOWER_WINS = r"(?i)[↓⬇]|lower (?:is )?better"
_OFTEN_LOWER = (
    r"(?i)(?<![a-z])(?:[wc]er|r?mse|mae|fid|loss|errors?|perplexity|ppl|latency|(?:run)?time)"
    "(?![a-z])"
)
#: A league table only sums up its games, and does not show them.
_STANDINGS = "w|l|d|won|wins|lost|losses|drawn|draws|played|gp|mp|pld|gf|ga|gd"


def candidate_layouts(clues: Clues) -> list[Layout]:
    """A column for each candidate. A form may have several questions, and each is a layout."""
    if clues.given_roles & {"item", "event"} or len(clues.keys) > 1000:
        return []
    if clues.groups.get("score"):
        scores = _given_candidates(clues, "score")
        return [_layout("score", scores)] if len(scores) > 1 else []
    given = set(clues.groups.get("rank", ()))
    if len(given) > 1:
        columns = _given_candidates(clues, "rank")
        placed = len(columns) > 1 and all(_holds_places(clues, at) for at in columns)
        return [_layout("rank", columns)] if placed and not given <= clues.rank_columns else []
    # If a column names the items, plain headers are tasks, and ratings describe those items.
    has_items = clues.headed(ITEM_WORDS[0]) and not given
    layouts = []
    for question, columns in _questions(clues).items():
        if given <= set(columns) and (question is not None or not has_items):
            layout = _question_layout(clues, question, columns)
            if layout and ("rank" in layout.groups or not has_items):
                layouts.append(layout)
    if not (layouts or given or has_items) and re.fullmatch(TASK_WORDS, clues.keys[0]):
        columns, _ = _score_columns(clues, 0)  # Each row is a task.
        if len(columns) > 1:
            return [
                _layout("score", columns).with_warnings(direction_doubt(clues.head, "score", "*"))
            ]
    return layouts


def _layout(role: str, columns: Sequence[int]) -> Layout:
    choice = columns[0] if role == "rank" else "+".join(str(at + 1) for at in columns)
    return Layout("candidates", _read_candidates, {}, {role: tuple(columns)}, choice={role: choice})


def _given_candidates(clues: Clues, role: str) -> Sequence[int]:
    """The user's columns. A bare star means only those that could be candidates."""
    if clues.options.columns[role].strip() != "*":
        return clues.groups[role]
    return [at for at in clues.groups[role] if _could_be_candidate(clues, at)]


def _could_be_candidate(clues: Clues, column: int) -> bool:
    key, name = clues.keys[column], clues.head.names[column]
    if re.fullmatch(_ID, name) or names_voter_or_time(key) or place_in(name) is not None:
        return False
    other = re.fullmatch(f"{_NO_CANDIDATE}|{COUNT}|{MAYBE_COUNT}|{TASK_WORDS}", key)
    return not other and _holds_places(clues, column)


def _holds_places(clues: Clues, column: int) -> bool:
    """Whether nearly all of a column's first cells are places, or say that there is none."""
    cells = clues.head.sample[column][:200]
    places = {cell: place_in(cell) for cell in set(cells)}
    # A letter such as F can mean "did not finish", but a column of letters alone holds no places.
    if not any(places.values()) and any(len(cell) == 1 and cell.isalpha() for cell in places):
        return False
    return share(places[cell] is None and not is_unplaced(cell) for cell in cells) <= 0.25


def _questions(clues: Clues) -> dict[str | None, list[int]]:
    """The columns under each question that holds places. Plain headers come under None."""
    questions: dict[str | None, list[int]] = defaultdict(list)
    given = {at for role, group in clues.groups.items() if role != "rank" for at in group}
    for at, name in enumerate(clues.head.names):
        if at in clues.rank_columns or at in given:
            continue
        if asked := re.fullmatch(_QUESTION, name):
            # An option in brackets stays whatever it holds, so that none is lost in silence.
            if asked[2] or _holds_places(clues, at):
                questions[asked[1] or asked[3] or ""].append(at)
        elif _could_be_candidate(clues, at):
            questions[None].append(at)
    return {
        question: columns
        for question, columns in questions.items()
        if share(_holds_places(clues, at) for at in columns) > 0.5
    }


def _question_layout(clues: Clues, question: str | None, columns: list[int]) -> Layout | None:
    """A layout if the rows look like rankings, or if the wording says that they are ratings."""
    head = clues.head
    labelled = question is not None or bool(_shared_prefix([head.names[at] for at in columns]))
    if not labelled:
        columns = _plain_candidates(clues, columns)
    rows = _sorted_places(clues, columns)
    if len(columns) < 2 or not any(len(set(row)) > 1 for row in rows):
        return None
    cells = {cell for at in columns for cell in head.sample[at][:50]}
    ordinals = any(map(is_ordinal, cells))
    # If this row is only a title, the next holds the real header, whose words are no places.
    next_row = [head.sample[at][0] for at in columns]
    next_is_ballot = len(columns) > 2 and all(is_unplaced(c) or place_in(c) for c in next_row)
    if clues.by_name and not (labelled or next_is_ballot or ordinals):
        return None
    wording = _shared_prefix([head.names[at] for at in columns]) if question is None else question
    says_rank, given = "rank" in wording.casefold(), "rank" in clues.given
    says_rating = re.search(_RATING, wording) and not (says_rank or ordinals)
    numbers = "+".join(str(at + 1) for at in columns)
    if not given and (says_rating or any(re.search(_UPWARDS, text) for text in (wording, *cells))):
        layout = _layout("score", columns).with_warnings(direction_doubt(head, "score", numbers))
        return attrs.evolve(layout, penalty=(1,))  # Ratings give way to a ranking in the same file.
    layout = _layout("rank", columns)
    valid = _are_rankings(rows)
    if given or ordinals or _strict_rankings(rows) >= 0.7 * len(rows) or (says_rank and valid):
        return layout
    if not (says_rank or valid) or columns_are_ballots(clues, columns):
        return None
    return layout.with_warnings(direction_doubt(head, "rank", numbers))


def columns_are_ballots(clues: Clues, columns: list[int]) -> bool:
    """Whether the rows have names, and the columns look more like rankings than the rows do."""
    labelled = any(
        not is_numeric(cells) and len(set(cells)) == len(cells) and not names_voter_or_time(key)
        for key, cells in zip(clues.keys, clues.head.sample, strict=True)
    )
    ballots = [sorted(row[0] for row in _sorted_places(clues, [at])) for at in columns]
    rows = _sorted_places(clues, columns)
    stricter = _strict_rankings(ballots) * len(rows) > _strict_rankings(rows) * len(ballots)
    return labelled and len(rows) > 1 and stricter and _are_rankings(ballots)


def _plain_candidates(clues: Clues, columns: list[int]) -> list[int]:
    """Where the headers share no question, choose the candidates' columns by their numbers."""
    numbers = {at: [row[0] for row in _sorted_places(clues, [at])] for at in columns}
    while high := [at for at in columns if share(n > len(columns) for n in numbers[at]) > 0.5]:
        columns = [at for at in columns if at not in high]
    rows = _sorted_places(clues, columns)
    if len(columns) < 2 or _strict_rankings(rows) == len(rows):
        return columns
    # A candidate called Ward or Judge was dropped for its header. Restore it if it fills the gaps.
    for at in range(max(columns[0] - 1, 0), min(columns[-1] + 2, len(clues.keys))):
        if at not in columns and at not in clues.given_columns and _holds_places(clues, at):
            fuller = _sorted_places(clues, [*columns, at])
            if _strict_rankings(fuller) >= max(0.9 * len(fuller), _strict_rankings(rows) + 1):
                return sorted([*columns, at])
    return columns


def _sorted_places(clues: Clues, columns: Sequence[int]) -> list[list[float]]:
    """The places in each of the first rows that has any, in order."""
    read, cells = cache(place_in), clues.rows(*columns)[:200]
    rows = (sorted(place for place in map(read, row) if place is not None) for row in cells)
    return [row for row in rows if row]


def _are_rankings(rows: list[list[float]]) -> bool:
    """Whether each sorted row could be a ranking with ties: its k-th number is one of 1 to k."""
    return all(place in range(1, k + 1) for row in rows for k, place in enumerate(row, start=1))


def _strict_rankings(rows: list[list[float]]) -> int:
    """How many rows run 1, 2, 3 with no tie or gap."""
    return len([row for row in rows if row == list(range(1, len(row) + 1))])


def _shared_prefix(headers: list[str]) -> str:
    """A word such as ``rank_`` that begins every header."""
    found = re.match(_PREFIX, headers[0])
    return found[0] if found and all(header.startswith(found[0]) for header in headers) else ""


def _read_candidates(rows: TableRows, layout: Layout, options: ReadOptions) -> BallotVotes:
    """Each row is a ballot, with a mark for each cell that holds a place."""
    scored, columns = "score" in layout.groups, layout.parts("score") or layout.parts("rank")
    names = _candidate_names([rows.table.head.names[at] for at in columns])
    place = np.stack([read_places(rows, at, scored) for at in columns], axis=1)
    if not (scored or "rank" in options.columns):  # Skip such things as a row of totals.
        too_high = (place > len(columns)) & (place < LAST_PLACE)
        beyond = np.asarray(too_high.any(axis=1) & ~(place <= 1).any(axis=1))
        rows.skip(beyond, "with no first choice, and ranks beyond the number of candidates")
    zeros = (place == 0).sum(axis=1)[rows.live]
    # Where ranks count from 0, every ballot has one 0, and few have more.
    from_zero = zeros.all() and share(zeros > 1) <= 0.5
    if not scored and zeros.any() and not from_zero and (np.nan_to_num(place) % 1 == 0).all():
        place[place == 0] = np.nan
        rows.warnings.append("a rank of 0 was read as no rank, since the ranks start at 1")
    row, item = np.nonzero(~np.isnan(place))
    number, better = ("score", "higher") if scored else ("rank", "lower")
    how = f"a {number} for each candidate ({better} wins), in {marks.span(rows, columns)}"
    return marks.row_ballots(rows, layout, names, (row, item, place[row, item]), how)


def _candidate_names(headers: list[str]) -> list[str]:
    """The headers, less the question or the prefix that they share."""
    asked = [found for header in headers if (found := re.fullmatch(_QUESTION, header))]
    if len(asked) == len(headers) and len({found[1] or found[3] for found in asked}) == 1:
        headers = [found[2] or found[4] for found in asked]
    elif prefix := _shared_prefix(headers):
        headers = [header.removeprefix(prefix) for header in headers]
    names = list(map(normalise_name, headers))
    if len(set(names) - {""}) < len(names):
        raise InputError("a candidate's column has no name, or shares one; give each its own")
    return names


def task_layouts(clues: Clues) -> list[Layout]:
    """A row for each item and a column for each task, as in ``model,math,code``."""
    label = clues.given["item"] if clues.groups.get("item") else _item_column(clues)
    if "event" in clues.given_roles or label is None:
        return []
    role = "rank" if clues.groups.get("rank") else "score"
    given = clues.options.columns.get(role, "").strip()
    columns, others = _score_columns(clues, label)
    if given and given != "*":
        columns, others = list(clues.groups[role]), []
    if len(columns) < (1 if given and "item" in clues.given else 2):
        return []
    warnings: list[str | Doubt] = []
    if not given:
        if len(set(clues.headed(_STANDINGS)) & set(columns)) > 1:
            return []
        role = "rank" if _rank_the_items(clues, columns) else "score"
        warnings.append(direction_doubt(clues.head, role, "*", item=label))
        names = [clues.head.names[at] for at in columns]
        lower = [n for n in names if re.search(_OFTEN_LOWER, n) and not re.search(_LOWER_WINS, n)]
        if role == "score" and 0 < len(lower) < len(names):
            warnings += [f"if lower is better only in {listed(lower)}, put ↓ in each such header"]
    if left := [clues.head.names[at] for at in others if not re.fullmatch(_INDEX, clues.keys[at])]:
        warnings.append(
            f"{listed(left)} {'was' if len(left) == 1 else 'were'} not taken as a task; "
            f"--column {role}=A+B names the columns to use"
        )
    groups = {"item": clues.groups.get("item") or (label,), role: tuple(columns)}
    return [Layout("tasks", _read_tasks, {}, groups, warnings=tuple(warnings))]


def _item_column(clues: Clues) -> int | None:
    """The column that names each row's item. If the header repeats the names, it is a matrix."""
    columns = [at for words in ITEM_WORDS for at in clues.headed(words)]
    if not clues.by_name:
        columns += [at for at in (0, len(clues.keys) - 1) if clues.keys[at] in ("", "unnamed0")]
    header = {name.casefold() for name in clues.head.names if name}
    for at in columns:
        cells = clues.head.sample[at]
        names = {cell.casefold() for cell in cells}
        distinct = len(cells) > 1 and len(names) >= 0.7 * len(cells)
        if distinct and not is_numeric(cells) and not names & header:
            return at
    return None


def _score_columns(clues: Clues, label: int) -> tuple[list[int], list[int]]:
    """The columns with numbers beside ``label``: those that are results, and the others."""
    results, others = [], []
    for at, cells in enumerate(clues.head.sample):
        numbers = share(re.fullmatch(_SCORE, cell) for cell in cells[:100] if not is_unplaced(cell))
        if at == label or not numbers:
            continue
        key, name = clues.keys[at], clues.head.names[at]
        if numbers < 0.5 or re.fullmatch(_NO_TASK, key) or re.search(_INTERVAL, name):
            others.append(at)
        else:
            results.append(at)
    return results, others


def _rank_the_items(clues: Clues, columns: list[int]) -> bool:
    """Whether every column runs 1, 2, 3, with a gap after each tie, as in 1, 2, 2, 4."""
    read = (map(place_in, clues.head.sample[at]) for at in columns)
    ballots = [sorted(place for place in column if place is not None) for column in read]
    valid = all(place == bisect_left(ballot, place) + 1 for ballot in ballots for place in ballot)
    return valid and all(ballots) and any(ballot[-1] > 1 for ballot in ballots)


def _read_tasks(rows: TableRows, layout: Layout, options: ReadOptions) -> BallotVotes:
    """Each column is a ballot. Among scores, a header with ↓ says that lower is better there."""
    scored, columns = "score" in layout.groups, layout.parts("score") or layout.parts("rank")
    head, items = rows.table.head, marks.distinct_names(rows.joined(layout.groups["item"]))
    rows.skip(items.each(len) == 0, "with an empty name")
    skip_summaries(rows, items)
    hint = "remove one, or tell them apart with a further column, as in --column item=A+B"
    again = marks.repeated_marks(rows.live.astype(np.int64), items.codes) | (rows.repeats > 1)
    rows.refuse(again, lambda row: f"{shortened(items[row])!r} has a second row; {hint}")
    downward = [at for at in columns if scored and re.search(_LOWER_WINS, head.names[at])]
    place = np.array([read_places(rows, at, scored) for at in columns])
    place[np.isin(columns, downward)] *= -1
    rows.skip(np.isnan(place).all(axis=0), "with no score")
    ballot, row = np.nonzero(~np.isnan(place) & rows.live)
    used = Cells(items.values, items.codes[row]).kept()
    but = f", but lower in {listed([head.label(at) for at in downward])}" if downward else ""
    how = (
        f"a ballot for each of {marks.span(rows, columns)}, ranking "
        f"{head.labels(layout.groups['item'])} ({'higher' if scored else 'lower'} wins{but})"
    )
    tasks = [normalise_name(head.label(at)) for at in columns]
    once = np.ones(len(columns), np.int64)
    return BallotVotes(used.values, ballot, used.codes, place[ballot, row], row, once, how, tasks)
