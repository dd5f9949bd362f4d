"""Three or more players in each row, as in ``player1,player2,player3``.

With a score or a place for each player, the row is a ballot. With only the winner, it is one
choice among several: the winner beats each of the others, who are not compared among themselves.
A player's *seat* is the position of its column among the players' columns.
"""

from string import ascii_lowercase

import numpy as np

from arena.data.columns import share
from arena.data.columns.clues import Clues
from arena.data.columns.headers import OUTCOME
from arena.data.columns.outcomes import UNKNOWN, code_word, neutral_meaning
from arena.data.columns.sides import OTHER_TEXT
from arena.data.layouts import Layout, marks
from arena.data.reading import ReadOptions
from arena.data.rows import TableRows
from arena.data.table import Cells
from arena.data.votes import BallotVotes, PairVotes
from arena.model.arrays import Bools, Ints


def several_player_layouts(clues: Clues) -> list[Layout]:
    """The players are those that the user gave, or two sides whose numbering runs on."""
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
            return [Layout("choices", _read_choices, {"winner": at}, {"item": players})]
    return []


def _seat_of(label: str) -> int:
    """The seat, from 0, that a label such as ``3`` or ``model_c`` points at; or -1."""
    word = code_word(label)
    if word.isdecimal():
        return int(word[:3]) - 1
    return ascii_lowercase.find(word) if len(word) == 1 else -1


def _players(rows: TableRows, layout: Layout) -> tuple[list[str], Ints, Bools]:
    """The names; and for each row and seat, the player among them and whether there is one."""
    columns = [Cells.of_column(rows.column(at)) for at in layout.groups["item"]]
    names, item = marks.pooled_names(columns)
    seated = np.array([name != "" for name in names], np.bool_)[item]
    row, _ = np.nonzero(seated)
    twice = row[marks.repeated_marks(row, item[seated])]
    rows.skip(rows.marked(twice), "comparing an item with itself")
    rows.skip(seated.sum(axis=1) < 2, "with fewer than two names")
    return names, item, seated


def _read_results(rows: TableRows, layout: Layout, options: ReadOptions) -> BallotVotes:
    """Each row is a ballot, with a mark for each player who has a result."""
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
    """The winner is given by name if that explains most rows, and otherwise by seat."""
    column = layout.roles["winner"]
    names, item, seated = _players(rows, layout)
    labels = Cells.of_column(rows.column(column))
    numbers = {name: number for number, name in enumerate(names)}
    won = seated & (item == labels.each(lambda label: numbers.get(label, -1))[:, None])
    if np.count_nonzero(won[rows.live]) <= np.count_nonzero(rows.live) / 2:
        won = seated & (np.arange(item.shape[1]) == labels.each(_seat_of)[:, None])
    no_winner = ~won.any(axis=1)
    rows.skip(no_winner & (labels.each(neutral_meaning) != UNKNOWN), "with no single winner")
    rows.refuse_cells(no_winner, column, "is none of the row's players; correct it")
    row, seat = np.nonzero(seated & ~won & rows.live[:, None])
    winners, losers = item[row, won.argmax(axis=1)[row]], item[row, seat]
    used = Cells(names, np.concatenate((winners, losers))).kept()
    first, second = np.split(used.codes, 2)
    counts = np.zeros((3, len(row)))
    counts[0] = marks.row_counts(rows, layout)[row]
    others = marks.span(rows, layout.groups["item"])
    how = f"the winner in {rows.table.head.label(column)} beats the others in {others}"
    return PairVotes(used.values, row, first, second, counts, how, totals="count" in layout.roles)
