"""A Swiss crosstable: a row for each player, and for each round an opponent and a result."""

from typing import NamedTuple

import numpy as np

from arena.data.columns.clues import Clues
from arena.data.layouts.layout import Fit, Layout
from arena.data.layouts.pairs.crosstable import name_columns, player_rows
from arena.data.options import ReadOptions
from arena.data.patterns import pattern
from arena.data.tables.cells import Cells
from arena.data.tables.rows import Rows
from arena.data.votes import PairVotes
from arena.model.display import counted

_ROUND = pattern("(?:r|rd|rnd|round|runde|ronde?a?)[0-9]{1,2}|[0-9]{1,2}(?:rd|rnd|round|runde)?")
#: As Swiss-Manager writes a game (12w1), and as the US federation and others do (W12, +B12).
_GAMES = (
    pattern(r"(?P<opponent>[0-9]{1,4}) ?[wbs] ?(?P<result>[10½=+-]|0[.,]5|1/2)"),
    pattern(r"(?P<result>[wldxf=+-]) ?[wb]?(?P<opponent>[0-9]{1,4}) ?(?:\(?[wb]\)?)?"),
)
_POINTS = dict.fromkeys("1w+", 1.0) | dict.fromkeys("0l-", 0.0)
#: A bye, or a round that the player sat out.
_NO_GAME = pattern(r"[-–—]*(?:[01½]|0[.,]5|bye|[bhuxfz][-–— ]*0?)?[-–—]*")


class _Game(NamedTuple):
    opponent: int
    points: float
    forfeited: bool


def _game(cell: str) -> _Game | None:
    for form, forfeits in zip(_GAMES, ("+-", "xf"), strict=True):
        if (found := form.fullmatch(cell.casefold())) and int(found["opponent"]):
            result = found["result"]
            return _Game(int(found["opponent"]) - 1, _POINTS.get(result, 0.5), result in forfeits)
    return None


def _agreed(games: list[_Game | None], player: int) -> bool:
    """Whether the opponent's row tells of the same game."""
    game = games[player]
    other = games[game.opponent] if game and game.opponent < len(games) else None
    if not (game and other) or other.opponent != player or game.opponent == player:
        return False
    return game.forfeited or game.points + other.points == 1


def fits(clues: Clues) -> list[Fit]:
    if clues.directed - {"item"} or not clues.options.header:
        return []
    rounds = [at for at, key in enumerate(clues.keys[:100]) if _ROUND.fullmatch(key)]
    games = [list(map(_game, clues.head.sample[at])) for at in rounds]
    agreed = sum(_agreed(each, player) for each in games for player in range(len(each)))
    if 2 * agreed <= sum(game is not None for each in games for game in each):
        return []
    labels = name_columns(clues, rounds)[:1]
    return [Fit(Layout("crosstable", read, {"item": at}, {"wins": (*rounds,)})) for at in labels]


def read(rows: Rows, layout: Layout, options: ReadOptions) -> PairVotes:
    live, players = player_rows(rows, layout)
    # A player with no game is still read, as an entry with no votes.
    entries, forfeits = [(player, player, -1.0) for player in range(len(live))], 0
    for at in layout.groups["wins"]:
        cells = Cells.of_column(rows.column(at))
        games = [_game(cells[row]) for row in live]
        agreed = [_agreed(games, player) for player in range(len(live))]
        idle = cells.each(lambda cell: bool(_NO_GAME.fullmatch(cell.casefold()))) > 0
        fault = "does not agree with the opponent's row; list the players by number, and correct it"
        rows.refuse_cells(~(rows.marked(live[agreed]) | idle), at, fault)
        for player, game in enumerate(games):
            if game and agreed[player] and player < game.opponent:
                forfeits += game.forfeited
                entries.append((player, game.opponent, -1.0 if game.forfeited else game.points))
    first, second, points = map(np.array, zip(*entries, strict=True))
    counts = (points == np.array([[1], [0], [0.5]])).astype(np.float64)
    how = f"a Swiss crosstable of the players in {rows.table.head.label(layout.roles['item'])}"
    how += f", without {counted(forfeits, 'forfeit')}" if forfeits else ""
    return PairVotes(players, live[first], first, second, counts, how, totals=True)
