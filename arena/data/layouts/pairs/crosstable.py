"""A chess crosstable: a row for each player, and the points against each in numbered columns."""

import re

import numpy as np

from arena.data.columns.clues import Clues
from arena.data.columns.sides import is_numeric
from arena.data.layouts.layout import Fit, Layout
from arena.data.options import ReadOptions
from arena.data.patterns import pattern
from arena.data.tables.cells import Cells
from arena.data.tables.numbers import number_in
from arena.data.tables.rows import Rows
from arena.data.votes import PairVotes
from arena.model.arrays import Ints
from arena.model.display import shortened
from arena.model.errors import InputError
from arena.model.items import normalise_name

_MOST_PLAYERS = 300
_NAME = pattern("(?:player|team|engine|participant|competitor|spieler|teilnehmer)?(?:name)?")
#: The wins and draws in one sign. A forfeit is a win.
_SIGNS = dict.fromkeys("1+W", (1, 0)) | dict.fromkeys("0-L", (0, 0)) | dict.fromkeys("½=D", (0, 1))
_NO_GAME = pattern(r"[*xX×#.\\/—–_■ ]*")


def fits(clues: Clues) -> list[Fit]:
    head = clues.head
    if clues.directed - {"item"} or not clues.options.header or not head.sample:
        return []
    size = len(head.sample[0])
    numbered = [at for at, name in enumerate(head.names) if number_in(name.rstrip(".")) is not None]
    if [number_in(head.names[at].rstrip(".")) for at in numbered] == list(range(1, size + 1)):
        columns, labels = numbered, name_columns(clues, numbered)
    else:
        columns, labels = _named_opponents(clues)
    if not labels or not 2 <= size <= _MOST_PLAYERS:
        return []
    cells = [cell for at in columns for cell in head.sample[at]]
    if any(_points(head.sample[at][row], False) != (0, 0) for row, at in enumerate(columns)):
        return []
    if 4 * sum(_points(cell, False) is None for cell in cells) > len(cells):
        return []
    return [Fit(Layout("crosstable", read, {"item": labels[0]}, {"wins": tuple(columns)}))]


def name_columns(clues: Clues, numbered: list[int]) -> list[int]:
    """The columns that give each row a name of its own, the likeliest first."""
    if (given := clues.given.get("item")) is not None:
        return [given]
    texts = [
        at
        for at, cells in enumerate(clues.head.sample)
        if at not in numbered and not is_numeric(cells) and len({*cells}) == len(cells)
    ]
    return sorted(texts, key=lambda at: not _NAME.fullmatch(clues.keys[at]))


def _named_opponents(clues: Clues) -> tuple[list[int], list[int]]:
    """Columns headed by the players' names are a matrix, unless its cells list games."""
    names, sample = [name.casefold() for name in clues.head.names], clues.head.sample
    for label, written in enumerate(sample[:3]):
        players = [player.casefold() for player in written]
        if len(players) <= _MOST_PLAYERS and {*players} <= {*names} and "" not in players:
            columns = [names.index(player) for player in players]
            cells = {cell for at in columns for cell in sample[at] if cell.strip("-")}
            if any(map(_lists_games, cells)):
                return columns, [label]
    return [], []


def _lists_games(cell: str) -> bool:
    """Whether a cell has signs that no single number has, such as ``1 ½``, ``½½`` or ``01``."""
    signs = cell.replace(" ", "").upper()
    one_number = number_in(signs.replace("½", ".5")) is not None and not re.match("0[01½]", signs)
    return bool(signs) and {*signs} <= _SIGNS.keys() and (not one_number or cell[1:2] == " ")


def _points(cell: str, by_signs: bool) -> tuple[int, int] | None:
    """The wins and draws in a cell. A sum such as 2.5 has as few draws as it can."""
    if _NO_GAME.fullmatch(cell):
        return 0, 0
    signs = re.sub(r"1/2|0?[.,]5", "½", cell).replace(" ", "").upper()
    if (by_signs or _lists_games(signs) or _lists_games(cell)) and {*signs} <= _SIGNS.keys():
        return sum(_SIGNS[sign][0] for sign in signs), sum(_SIGNS[sign][1] for sign in signs)
    number = number_in(signs.replace("½", ".5"))
    if number is None or not 0 <= number < 1e6 or number % 0.5:
        return None
    return int(number), int(number % 1 > 0)


def player_rows(rows: Rows, layout: Layout) -> tuple[Ints, list[str]]:
    """The rows of a crosstable, and the name in each."""
    live, names = np.flatnonzero(rows.live), Cells.of_column(rows.column(layout.roles["item"]))
    rows.refuse(names.each(len) == 0, lambda _: "this row of the crosstable has no name")
    rows.refuse(rows.repeats > 1, lambda _: "this row appears twice; list each player once")
    return live, [names[row] for row in live.tolist()]


def read(rows: Rows, layout: Layout, options: ReadOptions) -> PairVotes:
    columns, (live, players) = layout.groups["wins"], player_rows(rows, layout)
    if len(live) != len(columns):
        raise InputError("a crosstable needs one row for each of its columns")
    cells = [[normalise_name(cell) for cell in rows.column(at)[live]] for at in columns]
    by_signs = any(_lists_games(cell) and len(cell) > 1 for column in cells for cell in column)
    points = np.zeros((2, len(live), len(live)))
    for opponent, (at, column) in enumerate(zip(columns, cells, strict=True)):
        read = [_points(cell, by_signs) for cell in column]
        unread = live[[each is None for each in read]]
        rows.refuse_cells(rows.marked(unread), at, "is no result; write 1, ½ or 0 for each game")
        points[:, :, opponent] = np.array(read).T
    wins, draws = points
    if len(odd := np.argwhere(draws != draws.T)):
        one, other = (shortened(players[at]) for at in odd[0])
        raise InputError(
            f"{one!r} and {other!r} disagree about their draws; correct one of the cells"
        )
    games = wins + wins.T + draws
    if not (by_signs or draws.any()) and wins.max() > 1 and len(np.unique(games[games > 0])) <= 2:
        rows.warnings.append(
            "each point in the crosstable was read as one win; if a win earns more, "
            "write 1 for a win, ½ for a draw and 0 for a loss"
        )
    first, second = np.nonzero(np.ones_like(wins))
    counts = np.array([wins.ravel(), np.zeros(wins.size), np.triu(draws).ravel()])
    how = f"a crosstable of the players in {rows.table.head.label(layout.roles['item'])}"
    return PairVotes(players, live[first], first, second, counts, how, totals=True)
