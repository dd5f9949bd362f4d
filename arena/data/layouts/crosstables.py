"""Tournament tables, which have a row for each player or team.

In a round robin's crosstable, a cell has the points of its row against its column. In a Swiss
crosstable, each column is a round, and a cell has the opponent's number and the result. In a
league's grid, a cell has the score of its row's game against its column.
"""

import re
from typing import NamedTuple

import numpy as np

from arena.data.columns import outcomes, share
from arena.data.columns.clues import Clues
from arena.data.columns.outcomes import SKIP, TIE, A, B, is_score_line, one_vote_each
from arena.data.columns.sides import is_numeric
from arena.data.layouts import Layout, Reader
from arena.data.reading import ReadOptions
from arena.data.rows import TableRows
from arena.data.table import Cells
from arena.data.values import MISSING, NOT_PLAYED, number_in
from arena.data.votes import PairVotes
from arena.model.arrays import Ints
from arena.model.display import counted, shortened
from arena.model.errors import InputError
from arena.model.items import normalise_name

_MOST_PLAYERS = 300
_NAME = "(?:player|team|engine|participant|competitor|spieler|teilnehmer)?(?:name)?"
#: The sign for each game in a round robin's cell. A forfeit counts as a win.
_SIGNS = dict.fromkeys("1+W", A) | dict.fromkeys("0-L", B) | dict.fromkeys("½=D", TIE)
_NO_SIGN = r"[*xX×#.\\/—–_■ ]*"
_ROUND = "(?:r|rd|rnd|round|runde|ronde?a?)[0-9]{1,2}|[0-9]{1,2}(?:rd|rnd|round|runde)?"
#: A game as Swiss-Manager writes it (12w1), and as the US federation and others do (W12, +B12),
#: each with the results that mark a forfeit.
_SWISS_GAMES = (
    (r"(?P<opponent>[0-9]{1,4}) ?[wbs] ?(?P<result>[10½=+-]|0[.,]5|1/2)", "+-"),
    (r"(?P<result>[wldxf=+-]) ?[wb]?(?P<opponent>[0-9]{1,4}) ?(?:\(?[wb]\)?)?", "xf"),
)
_BYE = r"[-–—]*(?:[01½]|0[.,]5|bye|[bhuxfz][-–— ]*0?)?[-–—]*"
#: Wikipedia puts an "a" where a derby is still to be played.
_NO_SCORE = (*MISSING, *NOT_PLAYED, "a", "x", "×")


def round_robin_layouts(clues: Clues) -> list[Layout]:
    """The opponents' columns are numbered or named, and the diagonal has no points."""
    head, size = clues.head, clues.sample_size
    if not (_may_fit(clues) and 2 <= size <= _MOST_PLAYERS):
        return []
    numbers = [number_in(name.rstrip(".")) for name in head.names]
    columns = [at for at, number in enumerate(numbers) if number is not None]
    if [numbers[at] for at in columns] == list(range(1, size + 1)):
        labels = _name_columns(clues, columns)
    else:
        columns, labels = _named_opponents(clues)
    if not labels or any(_points(head.sample[at][row]) != (0, 0) for row, at in enumerate(columns)):
        return []
    if share(_points(cell) is None for at in columns for cell in head.sample[at]) > 0.25:
        return []
    return [_layout(_read_round_robin, labels[0], columns)]


def _named_opponents(clues: Clues) -> tuple[list[int], list[int]]:
    """The opponents' columns and the column of names. Both are empty if no cell lists games."""
    names, sample = [name.casefold() for name in clues.head.names], clues.head.sample
    for label, written in enumerate(sample[:3]):
        players = [player.casefold() for player in written]
        if set(players) <= set(names) and "" not in players:
            columns = [names.index(player) for player in players]
            cells = {cell for at in columns for cell in sample[at] if cell.strip("-")}
            if any(map(_lists_games, cells)):
                return columns, [label]
    return [], []


def _lists_games(cell: str) -> bool:
    """Whether a cell lists games, as ``1 ½``, ``½½`` and ``01`` do, and is not one number."""
    signs = cell.replace(" ", "").upper()
    one_number = number_in(signs.replace("½", ".5")) is not None and not re.match("0[01½]", signs)
    return bool(signs) and set(signs) <= set(_SIGNS) and (not one_number or cell[1:2] == " ")


def _points(cell: str, by_signs: bool = False) -> tuple[int, int] | None:
    """The wins and draws in a cell. Read ``by_signs``, 11 is two wins and not eleven."""
    if re.fullmatch(_NO_SIGN, cell):
        return 0, 0
    signs = re.sub(r"1/2|0?[.,]5", "½", cell).replace(" ", "").upper()
    if (by_signs or _lists_games(signs) or _lists_games(cell)) and set(signs) <= set(_SIGNS):
        results = [_SIGNS[sign] for sign in signs]
        return results.count(A), results.count(TIE)
    number = number_in(signs.replace("½", ".5"))
    if number is None or not 0 <= number < 1e6 or number % 0.5:
        return None
    return divmod(int(2 * number), 2)  # A sum such as 2.5 has as few draws as it can.


def _read_round_robin(rows: TableRows, layout: Layout, options: ReadOptions) -> PairVotes:
    """Read each player's wins and draws against each other. The two rows must agree on draws."""
    live, players, label = _players(rows, layout)
    columns = layout.groups["wins"]
    cells = [[normalise_name(cell) for cell in rows.column(at)[live]] for at in columns]
    by_signs = any(_lists_games(cell) and len(cell) > 1 for column in cells for cell in column)
    wins, draws = np.zeros((2, len(live), len(live)))
    for opponent, at in enumerate(columns):
        points = [_points(cell, by_signs) for cell in cells[opponent]]
        unread = live[[each is None for each in points]]
        rows.refuse_cells(rows.marked(unread), at, "is no result; write 1, ½ or 0 for each game")
        wins[:, opponent], draws[:, opponent] = np.array(points).T
    if len(disputed := np.argwhere(draws != draws.T)):
        a, b = (shortened(players[player]) for player in disputed[0])
        raise InputError(f"{a!r} and {b!r} disagree about their draws; correct one of the cells")
    # With 3 points for a win and 1 for a draw, every pair's points add up to 2 or 3.
    games = wins + wins.T + draws
    if not (by_signs or draws.any()) and wins.max() > 1 and len(np.unique(games[games > 0])) <= 2:
        rows.warnings.append(
            "each point in the crosstable was read as one win; if a win earns more, "
            "write 1 for a win, ½ for a draw and 0 for a loss"
        )
    first, second = np.indices(wins.shape).reshape(2, -1)
    counts = np.array([wins.ravel(), np.zeros(wins.size), np.triu(draws).ravel()])
    how = f"a crosstable of the players in {label}"
    return PairVotes(players, live[first], first, second, counts, how, totals=True)


class _SwissGame(NamedTuple):
    opponent: int
    meaning: int
    forfeited: bool


def swiss_layouts(clues: Clues) -> list[Layout]:
    """The columns are rounds, and most games in them are confirmed by the opponent's row."""
    if not _may_fit(clues):
        return []
    columns = [at for at in clues.headed(_ROUND) if at < 100]
    rounds = [list(map(_swiss_game, clues.head.sample[at])) for at in columns]
    played = [(games, player) for games in rounds for player, game in enumerate(games) if game]
    if share(_is_confirmed(games, player) for games, player in played) <= 0.5:
        return []
    return [_layout(_read_swiss, label, columns) for label in _name_columns(clues, columns)[:1]]


def _swiss_game(cell: str) -> _SwissGame | None:
    for form, forfeits in _SWISS_GAMES:
        if (found := re.fullmatch(form, cell.casefold())) and int(found["opponent"]):
            meaning = _SIGNS.get(found["result"].upper(), TIE)
            return _SwissGame(int(found["opponent"]) - 1, meaning, found["result"] in forfeits)
    return None


def _is_confirmed(games: list[_SwissGame | None], player: int) -> bool:
    """Whether the opponent's row, in the same round, tells of the same game."""
    game = games[player]
    other = games[game.opponent] if game and game.opponent < len(games) else None
    if not (game and other) or other.opponent != player or game.opponent == player:
        return False
    return game.forfeited or {game.meaning, other.meaning} in ({A, B}, {TIE})


def _read_swiss(rows: TableRows, layout: Layout, options: ReadOptions) -> PairVotes:
    """Count each game once, from the earlier player's row. Byes and forfeits give no vote."""
    live, players, label = _players(rows, layout, square=False)
    # Every player gets an entry with no vote, so that a row with no game is still counted.
    entries, forfeits = [(player, player, SKIP) for player in range(len(live))], 0
    for at in layout.groups["wins"]:
        cells = Cells.of_column(rows.column(at))
        games = [_swiss_game(cells[row]) for row in live]
        confirmed = [_is_confirmed(games, player) for player in range(len(live))]
        bye = cells.each(lambda cell: bool(re.fullmatch(_BYE, cell.casefold()))) > 0
        fault = "does not agree with the opponent's row; list the players by number, and correct it"
        rows.refuse_cells(~(rows.marked(live[confirmed]) | bye), at, fault)
        for player, game in enumerate(games):
            if game and confirmed[player] and player < game.opponent:
                entries.append((player, game.opponent, SKIP if game.forfeited else game.meaning))
                if game.forfeited:
                    forfeits += 1
    first, second, meanings = np.array(entries).T
    how = f"a Swiss crosstable of the players in {label}"
    if forfeits:
        how += f", without {counted(forfeits, 'forfeit')}"
    return PairVotes(players, live[first], first, second, one_vote_each(meanings), how, totals=True)


def score_grid_layouts(clues: Clues) -> list[Layout]:
    """A league's grid: a square of cells, mostly like ``2-1``, with no digit on its diagonal."""
    head, size = clues.head, clues.sample_size
    if not (_may_fit(clues) and 2 <= size <= _MOST_PLAYERS):
        return []
    # The columns are often headed by short forms of the names, so they are found by position.
    for start in range(1, min(4, len(head.names) - size + 1)):
        columns = list(range(start, start + size))
        if any(re.search("[0-9]", head.sample[at][row]) for row, at in enumerate(columns)):
            continue
        cells = [c for at in columns for c in head.sample[at] if c.casefold() not in _NO_SCORE]
        labels = _name_columns(clues, columns)
        if labels and share(map(is_score_line, cells)) > 0.5:
            teams = head.sample[labels[0]]
            if set(teams) <= set(head.names):
                columns = [head.names.index(team) for team in teams]
            return [_layout(_read_score_grid, labels[0], columns)]
    return []


def _read_score_grid(rows: TableRows, layout: Layout, options: ReadOptions) -> PairVotes:
    """Each cell is a game, unless every cell only mirrors the one across the diagonal."""
    live, teams, label = _players(rows, layout)
    columns = layout.groups["wins"]
    meanings = np.full((len(live), len(live)), SKIP)
    scores: dict[tuple[int, int], list[str]] = {}
    for opponent, at in enumerate(columns):
        cells = Cells.of_column(rows.column(at))
        played = cells.each(lambda cell: cell.casefold() not in _NO_SCORE) > 0
        played[live[opponent]] = False
        faulty = played & (cells.each(is_score_line) == 0)
        rows.refuse_cells(faulty, at, "is no score; write it like 2-1, or leave it empty")
        for team in np.flatnonzero(played[live]).tolist():
            meanings[team, opponent] = outcomes.stated_meaning(cells[live[team]])
            scores[team, opponent] = re.split(" ?[-–—:] ?", cells[live[team]])
    how = f"a grid of results of the teams in {label}"
    if all(scores.get((b, a)) == score[::-1] for (a, b), score in scores.items()):
        meanings[np.tril_indices(len(live))] = SKIP
        how += ", with each game shown from both sides and counted once"
    first, second = np.indices(meanings.shape).reshape(2, -1)
    counts = one_vote_each(meanings.ravel())
    return PairVotes(teams, live[first], first, second, counts, how, totals=True)


def _may_fit(clues: Clues) -> bool:
    return clues.options.header and clues.given_roles <= {"item"}


def _layout(read: Reader, label: int, games: list[int]) -> Layout:
    return Layout("crosstable", read, {"item": label}, {"wins": tuple(games)})


def _name_columns(clues: Clues, games: list[int]) -> list[int]:
    """The columns that give each row a name of its own, the likeliest first."""
    if (given := clues.given.get("item")) is not None:
        return [given]
    unique = [at for at, cells in enumerate(clues.head.sample) if len(set(cells)) == len(cells)]
    texts = [at for at in unique if at not in games and not is_numeric(clues.head.sample[at])]
    return sorted(texts, key=lambda at: not re.fullmatch(_NAME, clues.keys[at]))


def _players(rows: TableRows, layout: Layout, square: bool = True) -> tuple[Ints, list[str], str]:
    """Each player's row and name, and the header of the names."""
    column, live = layout.roles["item"], np.flatnonzero(rows.live)
    names = Cells.of_column(rows.column(column))
    rows.refuse(names.each(len) == 0, lambda _: "this row of the crosstable has no name")
    rows.refuse(rows.repeats > 1, lambda _: "this row appears twice; list each player once")
    if square and len(live) != len(layout.groups["wins"]):
        raise InputError("a crosstable needs one row for each of its columns")
    return live, [names[row] for row in live.tolist()], rows.table.head.label(column)
