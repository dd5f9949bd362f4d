"""Three or more players in each row, as in ``player1,player2,player3``.

With a score or a place for each player, the row is a ballot. With only the winner, it is one
choice among several: the winner beats each of the others, who are not compared among themselves.
With the best and the worst (MaxDiff), those others also beat the worst.
A player's *seat* is the position of its column among the players' columns.
"""

from string import ascii_lowercase

import numpy as np

from arena.data.columns import share
from arena.data.columns.clues import Clues
from arena.data.columns.headers import OUTCOME, has_word, names_worse_side
from arena.data.columns.outcomes import UNKNOWN, code_word, neutral_meaning
from arena.data.columns.sides import OTHER_TEXT
from arena.data.layouts import Layout, marks
from arena.data.reading import ReadOptions
from arena.data.rows import TableRows
from arena.data.table import Cells
from arena.data.votes import BallotVotes, PairVotes
from arena.model.arrays import Bools, Ints

_BEST, _WORST = "(?:best|most|max)(?:item|option)?", "(?:worst|least|min)(?:item|option)?"
_PICKS = {"winner": "the best", "loser": "the worst"}


def several_player_layouts(clues: Clues) -> list[Layout]:
    """The players' columns are those that the user gave, or a numbered run of three or more."""
    players = clues.groups.get("item", ())
    if len(players) > 1:
        role = "rank" if clues.groups.get("rank") else "score"
        results = clues.groups.get(role, ())
        layout = Layout("players", _read_results, {}, {"item": players, role: results})
        return [layout] if len(results) == len(players) else []
    if clues.given_roles - {"count"} or not clues.sides or clues.sides[0].grade > OTHER_TEXT:
        return []
    sides = clues.sides[0]
    players = sides.pair.with_later_columns(clues.keys)
    if len(players) < 3:
        return []
    for role, pairs in (("rank", sides.places), ("score", sides.scores)):
        for results in (pair.with_later_columns(clues.keys) for pair in pairs):
            if len(results) == len(players):
                return [Layout("players", _read_results, {}, {"item": players, role: results})]
    for at in sides.headed(OUTCOME):
        by_name = share(winner in names for winner, *names in clues.rows(at, *players)) > 0.5
        # If the winner is always 1 or 2, then four names are two teams.
        later_seat = any(1 < _seat_of(label) < len(players) for label in clues.head.sample[at])
        if by_name or (later_seat and sides.pair.marker[0] in ("1", "a")):
            return [_choices(players, {"winner": at})]
    return []


def best_worst_layouts(clues: Clues) -> list[Layout]:
    """Several items are shown, and columns such as ``best`` and ``worst`` pick two, or only one."""
    given = {role: at for role in _PICKS if (at := clues.given.get(role)) is not None}
    if given and len(clues.groups.get("item", ())) > 1:
        return [_choices(clues.groups["item"], given)]
    headed: dict[str, list[int]] = {role: [] for role in _PICKS}
    for at, name in enumerate(clues.head.names[:200]):
        if has_word(name, f"{_BEST}|{_WORST}"):
            is_worst = has_word(name, _WORST) or names_worse_side(name)
            headed["loser" if is_worst else "winner"].append(at)
    if clues.given_roles - {"count"} or not any(headed.values()):
        return []
    if any(sides.outcome_columns or sides.scores for sides in clues.sides[:1]):
        return []
    best_sides = [sides.pair for sides in clues.sides if sides.grade == clues.sides[0].grade]
    runs = sorted((pair.with_later_columns(clues.keys) for pair in best_sides), key=len)[-1:]
    for shown in [*runs, *clues.rank_runs]:  # Here choice1, choice2 are options, not ranks.
        picks = {
            role: found
            for role, columns in headed.items()
            if (found := [at for at in columns if _share_shown(clues, at, shown) > 0.5])
        }
        if len(shown) > 2 and picks:  # Several questions may be asked about the same items.
            questions = zip(*picks.values(), strict=False)
            return [_choices(shown, dict(zip(picks, each, strict=True))) for each in questions]
        # Some files list only the items that were not picked.
        both = [*clues.headed("best"), *clues.headed("worst")]
        if len(both) == 2 and not any(_share_shown(clues, at, shown) for at in both):
            return [_choices((*shown, *both), dict(zip(_PICKS, both, strict=True)))]
    return []


def _choices(shown: tuple[int, ...], picks: dict[str, int]) -> Layout:
    numbers = "+".join(str(at + 1) for at in shown)
    choice: dict[str, int | str] = {"item": numbers, **picks}
    return Layout("choices", _read_choices, picks, {"item": shown}, choice=choice)


def _share_shown(clues: Clues, column: int, shown: tuple[int, ...]) -> float:
    """The share of a column's labels that are the name or the seat of an item in their row."""
    rows = [row for row in clues.rows(column, *shown)[:200] if row[0]]
    seats, header = range(len(shown)), clues.head.names[shown[0]]
    return share(pick in names or _seat_of(pick, header) in seats for pick, *names in rows)


def _seat_of(label: str, first_header: str = "") -> int:
    """The seat, from 0, that a label such as ``3`` or ``model_c`` points at; or -1."""
    word = code_word(label)
    if word.isdecimal():
        return int(word[:3]) - (0 if first_header.endswith("0") else 1)
    return ascii_lowercase.find(word) if len(word) == 1 else -1


def _players(rows: TableRows, layout: Layout) -> tuple[list[str], Ints, Bools]:
    """The distinct names, each row's name in each seat as an index, and which seats are filled."""
    columns = [Cells.of_column(rows.column(at)) for at in layout.groups["item"]]
    names, item = marks.pooled_names(columns)
    seated = np.array([name != "" for name in names], np.bool_)[item]
    row, _ = np.nonzero(seated)
    twice = row[marks.repeated_marks(row, item[seated])]
    rows.skip(rows.marked(twice), "naming an item twice")
    rows.skip(seated.sum(axis=1) < 2, "with fewer than two names")
    return names, item, seated


def _read_results(rows: TableRows, layout: Layout, options: ReadOptions) -> BallotVotes:
    """Each row is a ballot, which ranks the players who have a result."""
    scored, results = "score" in layout.groups, layout.parts("score") or layout.parts("rank")
    names, item, seated = _players(rows, layout)
    place = np.stack([marks.read_places(rows, at, scored) for at in results], axis=1)
    has_result = ~np.isnan(place)
    placed = seated & has_result
    rows.skip(placed.sum(axis=1) < 2, "with no score" if scored else "with no place")
    if (unmatched := (seated != has_result).any(axis=1) & rows.live).any():
        first = rows.place(int(unmatched.argmax()))
        rows.warnings.append(
            f"a name with no result, or a result with no name, was left out (first on {first})"
        )
    how = (
        f"players in {marks.span(rows, layout.groups['item'])}, ranked by "
        f"{marks.span(rows, results)} ({'higher' if scored else 'lower'} wins)"
    )
    row, _ = np.nonzero(placed)
    return marks.row_ballots(rows, layout, names, (row, item[placed], place[placed]), how)


def _read_choices(rows: TableRows, layout: Layout, options: ReadOptions) -> PairVotes:
    """The winner beats each other player, and each other player beats the loser, if any."""
    head, shown = rows.table.head, marks.span(rows, layout.groups["item"])
    names, item, seated = _players(rows, layout)
    won, lost = (_picked(rows, layout, role, names, item, seated) for role in ("winner", "loser"))
    rows.skip(np.asarray(~(won | lost).any(axis=1)), "with no single winner")
    rows.skip(np.asarray((won & lost).any(axis=1)), "naming one item as both best and worst")
    beats = (won[:, :, None] | lost[:, None, :]) & seated[:, :, None] & seated[:, None, :]
    beats &= ~np.eye(item.shape[1], dtype=np.bool_) & rows.live[:, None, None]
    votes = np.argwhere(beats)  # The winner's votes go first, so that the example shows one.
    row, winner, loser = votes[np.argsort(~won[votes[:, 0], votes[:, 1]], kind="stable")].T
    used = Cells(names, np.concatenate((item[row, winner], item[row, loser]))).kept()
    first, second = np.split(used.codes, 2)
    counts = np.zeros((3, len(row)))
    counts[0] = marks.row_counts(rows, layout)[row]
    picks = [f"{_PICKS[r]} in {head.label(at)}" for r, at in layout.roles.items() if r in _PICKS]
    how = f"{' and '.join(picks)}, among the items in {shown}"
    return PairVotes(used.values, row, first, second, counts, how, totals="count" in layout.roles)


def _picked(
    rows: TableRows, layout: Layout, role: str, names: list[str], item: Ints, seated: Bools
) -> Bools:
    """Mark each row's winner or loser. Labels are names or seats, whichever fits more rows."""
    if role not in layout.roles:
        return np.zeros_like(seated)
    column = layout.roles[role]
    labels = Cells.of_column(rows.column(column))
    numbers = {name: number for number, name in enumerate(names)}
    picked: Bools = seated & (item == labels.each(lambda label: numbers.get(label, -1))[:, None])
    answered = rows.live & (labels.each(neutral_meaning) == UNKNOWN)
    first_header = rows.table.head.names[layout.groups["item"][0]]
    seat = labels.each(lambda label: _seat_of(label, first_header))
    by_seat = seated & (np.arange(item.shape[1]) == seat[:, None])
    if by_seat[answered].sum() > picked[answered].sum():
        picked = by_seat
    elif by_seat[answered].sum() == answered.sum() and (by_seat != picked)[answered].any():
        rows.warnings.append(
            f"{rows.table.head.label(column)} was read as an item's name, but may be its position "
            "in the row; if so, write the names there"
        )
    fault = "is none of the row's players; correct it"
    rows.refuse_cells(answered & ~picked.any(axis=1), column, fault)
    return picked
