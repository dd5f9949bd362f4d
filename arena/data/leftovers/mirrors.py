"""Games that are listed twice, once from each side."""

import numpy as np

from arena.data.building.pairs import only
from arena.data.columns.clues import Clues
from arena.data.columns.context import time_columns
from arena.data.columns.header_words import DECIDED, HOSTED, OPPOSED
from arena.data.layouts.layout import Layout
from arena.data.options import ReadOptions
from arena.data.patterns import pattern
from arena.data.tables.cells import Cells
from arena.data.tables.rows import Rows
from arena.data.tables.tally import numbered
from arena.data.votes import PairVotes
from arena.model.arrays import Bools, Ints, sum_by
from arena.model.display import counted

_GAME = pattern("(?:game|match|fixture|bout|fight|contest)(?:id|no|num|number|key|code|pk)?")
_ROUND = pattern("(?:season|year|week|round|matchday|gameweek|event|tournament)(?:id|no)?")
#: Under these, the two orders of a pair are plainly two games.
_NOT_MIRRORED = (*DECIDED, *HOSTED, ("white", "black"))
_MEND = (
    "add --mirrored (mirrored) to count each game once, "
    "or --column event= if they are all different games"
)


def game_columns(clues: Clues, layout: Layout) -> tuple[int, ...]:
    """The columns that say which game a row is about, if rows may mirror each other."""
    if "event" in clues.groups or not layout.name_columns:
        return clues.groups.get("event", ()) if layout.name_columns else ()
    free = [(at, key) for at, key in enumerate(clues.keys) if at not in layout.columns]
    games = tuple(at for at, key in free if _GAME.fullmatch(key))[:1]
    rounds = tuple(at for at, key in free if _ROUND.fullmatch(key))
    if layout.marker in OPPOSED or clues.options.mirrored:
        return games + rounds if games else rounds + time_columns(clues, layout.columns)[:1]
    if not games:
        return ()
    rows = {*zip(*(clues.head.sample[at] for at in (*games, *layout.name_columns)), strict=True)}
    both_ways = sum((game, b, a) in rows for game, a, b in rows)
    distinct = len(rows) == len(clues.head.sample[0])
    return games if distinct and 2 * both_ways > len(rows) and "id" in clues.keys[games[0]] else ()


def counted_once(
    votes: PairVotes, rows: Rows, layout: Layout, game: tuple[int, ...], options: ReadOptions
) -> PairVotes:
    """Skip each game's second row where that is certain or asked for, and otherwise warn."""
    asked = options.mirrored or bool(options.columns.get("event"))
    if not len(votes.row) or (options.columns.get("event") == "" and not asked):
        return votes
    if not (asked or game or layout.marker not in _NOT_MIRRORED or layout.kind == "counts"):
        return votes
    copies, names = rows.repeats[votes.row], rows.table.head.labels(game)
    keys = [Cells.of_column(rows.column(at)).codes[votes.row] for at in game]
    second = _second_views(votes, copies, keys)
    mirrored, total = 2 * int(copies[second].sum()), int(copies.sum())
    if asked or (game and mirrored == total):
        reason = f"mirroring another row of the same {names}" if game else "mirroring another row"
        rows.skip(rows.marked(votes.row[second]), reason, warn=False)
        return only(votes, ~second)
    if game and mirrored:
        first = rows.place(int(votes.row[second].min()))
        rows.warnings.append(
            f"{counted(mirrored // 2, 'row')} of {total:,} mirror another row of the same {names} "
            f"(first on {first}), so each such result counts twice; {_MEND}"
        )
        return votes
    if game:
        mirrored = 2 * int(copies[_second_views(votes, copies, [])].sum())
    suspect = layout.marker in OPPOSED
    # A few single votes may mirror each other by chance; totals hardly do.
    telling = suspect or (layout.kind == "counts" and votes.totals)
    if mirrored == total and (telling or (total >= 10 and len(votes.names) > 2)):
        rows.warnings.append(
            f"every result is listed once from each side, so it counts twice; {_MEND}"
        )
    elif suspect and not game and 2 * mirrored > total:
        rows.warnings.append(
            f"{mirrored:,} of {total:,} rows mirror another row. If a game can be listed from "
            f"both sides, it counts twice; {_MEND}"
        )
    return votes


def _second_views(votes: PairVotes, copies: Ints, keys: list[Ints]) -> Bools:
    """Where a result is listed from both sides, the rows of the side with fewer, or the later."""
    turned = votes.first > votes.second
    wins, losses = np.where(turned, votes.counts[1::-1], votes.counts[:2])
    results = [np.unique(part, return_inverse=True)[1] for part in (wins, losses, votes.counts[2])]
    pair = np.minimum(votes.first, votes.second), np.maximum(votes.first, votes.second)
    group, first = numbered(*pair, *results, *keys)
    later = turned != turned[first][group]
    ahead, behind = (sum_by(group, copies * (later == side), len(first)) for side in (False, True))
    second: Bools = np.where((behind <= ahead)[group], later, ~later)
    return second
