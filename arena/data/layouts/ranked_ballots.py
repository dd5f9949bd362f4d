"""A ranked ballot in each row, as voting systems and online forms export them.

There are three layouts: a column for each rank, a column for each candidate and rank (an oval on
the paper ballot), and the whole ranking in one cell. An *undervote* is a rank left empty, and an
*overvote* is a rank given to several candidates. Neither counts, nor does a repeated mark.
A *mark* is one candidate's place on one ballot (see `marks`).
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from arena.data.columns import share, without_point_zero
from arena.data.columns.clues import Clues
from arena.data.columns.headers import key_of
from arena.data.columns.places import OVERVOTES, RANK_WORD, UNDERVOTES, mentions_rank, place_in
from arena.data.columns.sides import is_numeric
from arena.data.layouts import Layout, Reader, marks
from arena.data.reading import ReadOptions
from arena.data.rows import REST_OF_HEADER, TableRows
from arena.data.table import Cells, numbered
from arena.data.values import number_in
from arena.data.votes import BallotVotes
from arena.model.arrays import Bools, Ints
from arena.model.items import normalise_name

#: A user who gives one of these roles means another layout.
_OTHER_ROLES = {"item", "score", "event"}
#: What a cell under a rank may hold.
_CANDIDATE, _EMPTY, _UNDERVOTE, _OVERVOTE = range(4)
_BLANKS = ("", "-", "--", "–", "—", "n/a", "#n/a", "nan", "null", "\\n")
#: R and Python write these for a gap, but each could be a candidate.
_MAYBE_BLANKS = ("na", "<na>", "none")
_CANDIDATE_NUMBER = r"[0-9]+(?:\.0)?"
#: An oval's header, as Clear Ballot and Dominion write it.
_OVAL_HEADERS = (
    r"(?i)choice_\w+:(?P<contest>.*):(?P<rank>[0-9]{1,3}):[^:]*:(?P<name>[^:]+):[^:]*",
    r"(?P<contest>)(?P<name>.*\S)\s*\((?P<rank>[0-9]{1,2})\)",
)
_FILLED = {"1": 1, "1.0": 1, "1,0": 1, "0": 0, "0.0": 0, "0,0": 0, "": 0}
#: The number before a name in a list such as ``1. Oak 2. Elm``, with what separates them.
_LIST_NUMBER = (
    r"(?:^|[\n;,|>])\s*[#(]?([0-9]{1,3})(?:st|nd|rd|th)?(?:[.):]| [-–] | )\s*"
    r"|\s\(?([0-9]{1,3})[.)]\s+"
)
_RANKING_HEADER = "(?:ballot|vote)s?|.*(?:rank|inorder|orderof).*|order|ordering|preferences"


def rank_column_layouts(clues: Clues) -> list[Layout]:
    """A column for each rank, whose cells name the candidates, as in ``Rank1,Rank2,Rank3``."""
    if clues.given_roles & _OTHER_ROLES:
        return []
    runs = list(clues.rank_runs)
    bare = [at for at, key in enumerate(clues.keys) if key.isdecimal()]
    counts_up = [int(clues.keys[at][:6]) for at in bare] == list(range(1, len(bare) + 1))
    if counts_up and len(bare) > 2 and not clues.by_name:
        runs.append(tuple(bare))
    runs = [_with_later_ranks(clues, run) for run in runs if _names_candidates(clues, run)]
    # One column that the user gives picks its question. Several are the ranks themselves.
    given = clues.groups.get("rank", ())
    runs = [run for run in runs if set(given) <= set(run)]
    if len(given) > 1 and not any(set(given) == set(run) for run in runs):
        runs = [given] if runs or not _holds_places(clues, given) else []
    return [_question("ranks", _read_ranks, run) for run in runs]


def _question(kind: str, read: Reader, columns: tuple[int, ...]) -> Layout:
    """The layout of one question of a form. A user chooses it by naming its first column."""
    return Layout(kind, read, {}, {"rank": columns}, choice={"rank": columns[0]})


def _with_later_ranks(clues: Clues, run: tuple[int, ...]) -> tuple[int, ...]:
    """The last ranks are often headed in their own way, as in ``4th choice (optional)``."""
    for at in range(run[-1] + 1, len(clues.keys)):
        taken = at in clues.rank_columns or at in run
        if taken or not mentions_rank(clues.head.names[at], len(run) + 1):
            break
        run = (*run, at)
    return run


def _names_candidates(clues: Clues, run: tuple[int, ...]) -> bool:
    """Whether the cells under some numbered headers are candidates, and not counts or places."""
    columns = [clues.head.sample[at] for at in run]
    says_rank = bool(re.search(RANK_WORD, clues.keys[run[0]]))
    if len(run) == 2 and (clues.by_name or not says_rank) and "rank" not in clues.given:
        return False  # Two columns may be the sides of a pair, with an outcome of no known name.
    if not any(map(any, columns)):
        return False
    if all(map(is_numeric, columns)):
        # Numbers stand for candidates, unless a row often repeats one, as counts and places do.
        rows = [[cell for cell in row if cell not in ("", "0")] for row in clues.rows(*run)]
        numbers = {cell for row in rows for cell in row if number_in(cell) is not None}
        whole = all(re.fullmatch(_CANDIDATE_NUMBER, cell) for cell in numbers)
        return says_rank and whole and share(len(set(row)) < len(row) for row in rows) <= 0.25
    if any(any(cells) and is_numeric(cells) and len(set(cells)) > 3 for cells in columns):
        return False
    # With enough ballots, some name in the first column must also appear in a later one.
    recurs = any(set(columns[0]) & set(cells) for cells in columns[1:])
    too_few = clues.sample_size < (20 if says_rank else 3)
    return (recurs or too_few) and not _holds_places(clues, run)


def _holds_places(clues: Clues, columns: Sequence[int]) -> bool:
    filled = [cell for at in columns for cell in clues.head.sample[at][:50] if cell]
    return share(place_in(cell) is not None for cell in filled) > 0.5


def _read_ranks(rows: TableRows, layout: Layout, options: ReadOptions) -> BallotVotes:
    """Each cell that names a candidate is a mark, whose place is its column's rank."""
    columns = layout.groups["rank"]
    cells = [Cells.of_column(rows.column(at)) for at in columns]
    candidates = (v for each in cells for v in each.values if _kind_of(v, set()) == _CANDIDATE)
    by_number = all(re.fullmatch(_CANDIDATE_NUMBER, value) for value in candidates)
    names, item = marks.pooled_names(list(map(without_point_zero, cells)) if by_number else cells)
    known = set(names)
    kinds = np.array([_kind_of(name, known) for name in names], np.int8)
    if by_number and "0" in known:  # A 0 is a blank if a ballot repeats it, or if it is only last.
        zeros = item == names.index("0")
        if (zeros.sum(axis=1) > 1).any() or not zeros[:, :-1].any():
            kinds[names.index("0")] = _UNDERVOTE
    for code, name in enumerate(names):
        if name.casefold() in _MAYBE_BLANKS and _is_blank(item == code, kinds[item] == _CANDIDATE):
            kinds[code] = _UNDERVOTE
    kind = kinds[item]
    row, rank = np.nonzero(kind == _CANDIDATE)
    under, over = np.nonzero(kind == _UNDERVOTE)[0], np.nonzero(kind == _OVERVOTE)[0]
    how = f"a candidate for each rank, in {marks.span(rows, columns)}"
    found = row, item[row, rank], rank
    return _ballots(rows, layout, names, found, how, undervote=under, overvote=over)


def _kind_of(cell: str, known: set[str]) -> int:
    """What a cell under a rank holds. ``known`` has all the values in the ranks' columns."""
    key = key_of(cell[:40])
    if cell.casefold() in _BLANKS:
        return _EMPTY
    if key in UNDERVOTES:
        return _UNDERVOTE
    # Some systems list all the candidates of an overvote in its cell.
    parts = [part.strip() for part in re.split("[|=;/]", cell)]
    several = len(parts) > 1 and ("|" in cell or known.issuperset(parts))
    return _OVERVOTE if key in OVERVOTES or several else _CANDIDATE


def _is_blank(word: Bools, candidates: Bools) -> bool:
    """Whether a word like NA is a blank: a ballot repeats it, or it always trails the names."""
    behind_it = np.logical_or.accumulate(word, axis=1) & candidates & ~word
    return bool((word.sum(axis=1) > 1).any() or not (word[:, 0].any() or behind_it.any()))


class _Oval(NamedTuple):
    contest: str
    name: str
    rank: int


def oval_layouts(clues: Clues) -> list[Layout]:
    """A column for each candidate and rank, as in ``Ash(1),Birch(1),Ash(2)``, with 1 for a mark."""
    if clues.given_roles & _OTHER_ROLES:
        return []
    contests: list[dict[int, _Oval]] = []
    for at, header in enumerate(clues.head.names):
        # The first row below may be more of the header.
        if (oval := _oval(header)) and set(clues.head.sample[at][1:]) <= set(_FILLED):
            if not contests or _starts_a_contest(oval, list(contests[-1].values())):
                contests.append({})
            contests[-1][at] = oval
    layouts = []
    for ovals in contests:
        _, names, ranks = map(set, zip(*ovals.values(), strict=True))
        if len(names) > 1 and len(ranks) > 1 and set(clues.groups.get("rank", ())) <= set(ovals):
            layouts.append(_question("ovals", _read_ovals, tuple(ovals)))
    return layouts


def _oval(header: str) -> _Oval | None:
    for form in _OVAL_HEADERS:
        if found := re.fullmatch(form, header[:400]):
            return _Oval(found["contest"], normalise_name(found["name"]), int(found["rank"]))
    return None


def _starts_a_contest(oval: _Oval, earlier: list[_Oval]) -> bool:
    """Whether an oval starts a contest. If none is named, a repeat or a falling rank shows it."""
    if oval.contest or earlier[0].contest:
        return oval.contest != earlier[0].contest
    sorted_by_rank = len(earlier) > 1 and earlier[0].rank == earlier[1].rank
    return oval in earlier or (sorted_by_rank and oval.rank < earlier[-1].rank)


def _read_ovals(rows: TableRows, layout: Layout, options: ReadOptions) -> BallotVotes:
    """Each filled oval is a mark, unless another oval of the same rank is filled too."""
    columns = layout.groups["rank"]
    ovals = [oval for at in columns if (oval := _oval(rows.table.head.names[at]))]
    filled = np.empty((len(rows.live), len(columns)), np.int8)
    for position, at in enumerate(columns):
        filled[:, position] = Cells.of_column(rows.column(at)).each(lambda c: _FILLED.get(c, -1))
    rows.skip((rows.tally.first == 0) & (filled < 0).any(axis=1), REST_OF_HEADER, warn=False)
    for position, at in enumerate(columns):
        rows.refuse_cells(filled[:, position] < 0, at, "is neither 0 nor 1; correct it")
    names = list(dict.fromkeys(oval.name for oval in ovals))
    items, ranks = np.array([(names.index(oval.name), oval.rank) for oval in ovals]).T
    # Go through the ovals by rank, so that a candidate's best mark is the one that stands.
    by_rank = np.argsort(ranks, kind="stable")
    row, oval_of_mark = np.nonzero(filled[:, by_rank] > 0)
    item, rank = items[by_rank][oval_of_mark], ranks[by_rank][oval_of_mark]
    slot, first = numbered(row, rank)  # A slot is one rank on one ballot.
    crowded = np.bincount(slot) > 1
    alone, over = ~crowded[slot], row[first[crowded]]
    how = f"a mark for each candidate and rank, in {marks.span(rows, columns)}"
    return _ballots(rows, layout, names, (row[alone], item[alone], rank[alone]), how, overvote=over)


def cell_layouts(clues: Clues) -> list[Layout]:
    """A whole ranking in one cell: ``Lake;Hill;City;`` from Microsoft Forms, or ``A > B = C``."""
    given = clues.groups.get("rank", ())
    if clues.given_roles & _OTHER_ROLES or len(given) > 1:
        return []
    columns = given or [at for at in range(len(clues.keys))[:500] if _holds_rankings(clues, at)]
    return [
        Layout("rankings", _read_cells, {"rank": at}, choice={"rank": at})
        for at in columns
        if _separator(_plain_sample(clues.head.sample[at])) and at not in clues.rank_columns
    ]


def _plain(cells: pl.Series, sample: Sequence[str]) -> pl.Series:
    """Rewrite lists that are numbered as ``1:Ash;2:Oak``, and Python's lists as ``Ash;Oak``."""
    filled = [cell for cell in sample if cell]
    if _are_numbered(filled):
        return cells.str.replace_all(_LIST_NUMBER, ";${1}${2}:").str.strip_prefix(";")
    if not filled or not all(c[0] == "[" and c[-1] == "]" and ">" not in c for c in filled):
        return cells
    cells = cells.str.replace_all(r"""["']\s*,\s*["']""", ";")
    return cells.str.replace_all(r"""^\s*\[\s*["']?|["']?\s*\]\s*$""", "")


def _are_numbered(cells: Sequence[str]) -> bool:
    """Whether most filled cells start with a number and have a 1 in their list, and some a 2."""
    filled = [cell for cell in cells[:200] if cell]
    if share(re.match(_LIST_NUMBER, cell) for cell in filled) <= 0.5:
        return False
    lists = [{int(a or b) for a, b in re.findall(_LIST_NUMBER, cell)} for cell in filled]
    return share(1 in numbers for numbers in lists) > 0.5 and any(2 in each for each in lists)


def _plain_sample(sample: Sequence[str]) -> list[str]:
    return _plain(pl.Series(sample), sample).to_list()


def _separator(cells: Sequence[str]) -> str:
    """The first of the usual separators that over a third of the filled cells have, if any."""
    filled = [cell for cell in cells if cell]
    return next((sign for sign in ">;|\n," if share(sign in cell for cell in filled) > 1 / 3), "")


def _holds_rankings(clues: Clues, column: int) -> bool:
    """Whether cells hold rankings. Tick-box answers look similar, but vary in length."""
    cells, key = _plain_sample(clues.head.sample[column])[:200], clues.keys[column]
    if not (separator := _separator(cells)):
        return False
    if _are_numbered(clues.head.sample[column]):  # Names recur in rankings, unlike lists of steps.
        listed = [name.partition(":")[2].strip() for cell in cells for name in cell.split(";")]
        return bool(re.fullmatch(_RANKING_HEADER, key)) or len(set(listed)) <= 2 * len(listed) / 3

    def split(text: str) -> list[str]:
        parts = re.split("[>=]" if separator == ">" else re.escape(separator), text)
        return [part.strip() for part in parts if part.strip()]

    lists = {tuple(split(cell)) for cell in cells if cell}
    names = {name for each in lists for name in each}
    if len(names) < 2 or names & set(split(clues.head.names[column])):  # The header is a ranking.
        return False
    if separator == ",":  # Rule out surnames before given names, and decimal commas.
        firsts = {each[0] for each in lists if each}
        if not any(firsts.intersection(each[1:]) for each in lists):
            return False
        if all(map(str.isdecimal, names)) and max(map(len, lists)) < 3:
            return False
    complete = all(len(each) == len(set(each)) == len(names) for each in lists)
    if re.fullmatch(_RANKING_HEADER, key):
        return complete or separator == ">" or key.startswith(("rank", "ballot", "preferences"))
    if separator == "," or len(lists) < 2 or len(names) < 3:
        return False
    names_recur = sum(map(len, lists)) >= 2 * len(names)
    return complete or (separator == ">" and names_recur and not clues.by_name)


def _read_cells(rows: TableRows, layout: Layout, options: ReadOptions) -> BallotVotes:
    """Split each cell into names, best first. Between two ``>``, names joined by ``=`` tie."""
    head, column = rows.table.head, layout.roles["rank"]
    text = _plain(rows.column(column), head.sample[column])
    separator = _separator(_plain_sample(head.sample[column]))
    frame = text.str.split(separator).to_frame("name").with_row_index("row")
    frame = frame.explode("name").with_row_index("place")
    if separator == ">":
        frame = frame.with_columns(pl.col("name").str.split("=")).explode("name")
    if _are_numbered(head.sample[column]):
        number = pl.col("name").str.extract("^([0-9]{1,3}):").cast(pl.Int64)
        name = pl.col("name").str.replace("^[0-9]{1,3}:", "")
        frame = frame.with_columns(name, place=number).sort("row", "place")
        unnumbered = frame.filter(pl.col("place").is_null(), pl.col("name").str.contains(r"\w"))
        fault = "is not numbered like the other lists; correct it"
        rows.refuse_cells(rows.marked(unnumbered["row"].to_numpy()), column, fault)
        frame = frame.drop_nulls()
    frame = frame.filter(pl.col("name").str.strip_chars() != "")
    items = marks.distinct_names(frame["name"])
    row, place = (frame[name].to_numpy().astype(np.int64) for name in ("row", "place"))
    how = f"a ranking in {head.label(column)[:60]}, best first"
    return _ballots(rows, layout, items.values, (row, items.codes, place), how)


def _ballots(
    rows: TableRows, layout: Layout, names: list[str], found: marks.Marks, how: str, **void: Ints
) -> BallotVotes:
    """Keep each candidate's first mark. Warn of the others, and of each kind that is ``void``."""
    row, item, place = found
    again = marks.repeated_marks(row, item)
    void["repeated mark"] = row[again]
    marks.warn_of_void_marks(rows, void, marks.row_counts(rows, layout))
    return marks.row_ballots(rows, layout, names, (row[~again], item[~again], place[~again]), how)
