"""Votes that a table may hold twice.

A *copy* is a row that equals an earlier one in every column. A *recast* ballot is followed by a
later one from the same voter on the same question. ``--unique`` leaves out both. A row *mirrors*
another if it gives the same result of the same game from the other side; ``--mirrored`` leaves
those out. Without these options, each brings a warning. For *real* rows, see `rows`.
"""

import re

import attrs
import numpy as np
import polars as pl

from arena.data.advice import Doubt, Remedy
from arena.data.columns import headers, share
from arena.data.columns.clues import Clues, time_columns, voter_column
from arena.data.columns.headers import is_export, names_an_id
from arena.data.graphs import RowDetails, time_order
from arena.data.layouts import Layout
from arena.data.layouts.marks import repeated_marks
from arena.data.rows import TableRows
from arena.data.table import NESTED, Cells, numbered
from arena.data.votes import PairVotes
from arena.model.arrays import Bools, Ints, sum_by
from arena.model.display import counted
from arena.model.errors import InputError
from arena.model.storage import NO_VOTER

#: The search for copies reads the table again. It stops after this many rows if none is a copy.
_MOST_SEARCHED_ROWS = 250_000
_QUESTION = (
    "(?:question|poll|election|contest|race|office|survey|round|task|trial|prompt|query|set|block|"
    "topic|category|criterion|event|game|match|week|season|year)(?:id|no|num|number|name|title)?"
)
_GAME = "(?:game|match|fixture|bout|fight|contest)(?:id|no|num|number|key|code|pk)?"
_ROUND = "(?:season|year|week|round|matchday|gameweek|event|tournament)(?:id|no)?"
#: Under these markers, the two orders of a pair are plainly two games.
_NEVER_MIRRORED = (*headers.WINNER_LOSER, *headers.HOME_AWAY, ("white", "black"))
_LISTS = "lists and objects were not compared"


def skip_copies(clues: Clues, layout: Layout, rows: TableRows) -> None:
    """Count each whole row once, and warn if equal rows could well be separate votes."""
    copies = _copies(rows)
    rows.skip_real_rows(copies, "repeating an earlier row")
    no_ids = not layout.parts("item") and not _identifies_rows(clues, layout)
    if copies.any() and (no_ids or _has_lists(clues)):
        cause = "no column tells one vote from another" if no_ids else _LISTS
        rows.warnings.append(
            f"{cause}, so --unique may have left out separate votes that merely agree"
        )


def copy_doubts(clues: Clues, layout: Layout, rows: TableRows) -> list[Doubt]:
    """Warn of copies, if the table has ids that would tell separate votes apart."""
    if not _identifies_rows(clues, layout):
        return []
    is_long = rows.total > _MOST_SEARCHED_ROWS
    if is_long and _row_hashes(rows, _MOST_SEARCHED_ROWS).is_unique().all():
        return []
    if not (copies := _copies(rows)).any():
        return []
    cause = (
        f"counted {counted(copies.sum(), 'row')} repeating an earlier one in every column "
        f"(first on {rows.table.place(int(copies.argmax()))})"
    )
    cause += f", though {_LISTS}" if _has_lists(clues) else ""
    return [Doubt(cause, [Remedy(switch="--unique", when="to count each once")])]


def _has_lists(clues: Clues) -> bool:
    return any(NESTED in cells for cells in clues.head.sample)


def _copies(rows: TableRows) -> Bools:
    """Which real rows count, and equal an earlier one that counts."""
    hashes = _row_hashes(rows)
    copies: Bools = hashes.is_duplicated().to_numpy(writable=True)
    if copies.any():
        copies &= rows.live[rows.distinct_row]
        copies[copies] = ~hashes.filter(copies).is_first_distinct().to_numpy()
    return copies


def _row_hashes(rows: TableRows, limit: int | None = None) -> pl.Series:
    """Each row's 64-bit hash, ignoring lists. A million rows collide once in 30 million files."""
    columns = [at for at, cells in enumerate(rows.table.head.sample) if NESTED not in cells]
    whole = pl.struct(pl.col(str(at)).fill_null("") for at in columns).hash()
    cells = rows.table.cells(columns).slice(0, limit)
    return cells.select(whole).collect(engine="streaming").to_series()


def _identifies_rows(clues: Clues, layout: Layout) -> bool:
    """Whether the unused columns tell nearly all different rows apart, and one of them is an id.

    An id is known by its header, or by being different in each row. A voter and a time of day
    count as ids too. A date does not, since two teams may meet twice in a day.
    """
    head, used = clues.head, layout.columns
    unused = sorted(set(range(len(head.names))) - {*used, *clues.side_columns})
    different = len(set(clues.rows(*unused, *used)))
    voter = clues.groups.get("voter") or voter_column(clues, used)
    time = clues.groups.get("time") or time_columns(clues, used)

    def is_id(at: int) -> bool:
        cells = head.sample[at]
        if at in time:
            return share(re.search("(?<!00):[0-9]|[0-9]{10}", cell) for cell in cells) > 0.5
        return at in voter or names_an_id(head.names[at]) or len(set(cells)) == different > 2

    has_id = any(is_id(at) and len(set(head.sample[at])) > 1 for at in unused)
    return has_id and len(set(clues.rows(*unused))) >= 0.9 * different


def question_columns(clues: Clues, layout: Layout) -> tuple[int, ...] | None:
    """The columns that say which question a ballot answers; None unless each row is a ballot."""
    if not layout.has_ballots or layout.kind in ("finishers", "tasks"):
        return None
    question = [*clues.headed(_QUESTION, but=layout.columns), *layout.parts("item")]
    voter = clues.groups.get("voter") or voter_column(clues, layout.columns)
    # Where most voters have several ballots, any column of shared values may be the question.
    if voter and len(set(clues.rows(*voter))) <= clues.sample_size / 2:
        taken = {*layout.columns, *voter, *time_columns(clues, layout.columns)}
        for at, cells in enumerate(clues.head.sample):
            if at not in taken and 1 < len(set(cells)) < clues.sample_size:
                question.append(at)
    return tuple(dict.fromkeys(question))


def recast_doubts(details: RowDetails, question: tuple[int, ...]) -> list[Doubt]:
    untimed = attrs.evolve(details, context=attrs.evolve(details.context, time=()))
    if not (recast := recast_rows(untimed, question)).any():
        return []
    cause = (
        f"counted {counted(recast.sum(), 'ballot')} from voters who cast another on the same "
        f"question (first on {details.rows.table.place(int(recast.argmax()))})"
    )
    return [Doubt(cause, [Remedy(switch="--unique", when="to count only each voter's last")])]


def recast_rows(details: RowDetails, question: tuple[int, ...]) -> Bools:
    """Which real rows are ballots that a later one replaces: later in time, or else in the file."""
    rows = details.rows
    live = np.flatnonzero(rows.live[rows.distinct_row])
    details = attrs.evolve(details, chosen=live, notes=[])
    recast = np.zeros(len(rows.distinct_row), np.bool_)
    voter, names = details.voters()
    if voter is None or len(names) == len(live):
        return recast
    latest_first = time_order(details.times(), len(live))[::-1]
    asked = (Cells.of_column(rows.column(at)).codes[rows.distinct_row[live]] for at in question)
    same_question, _ = numbered(np.zeros(len(live), np.int64), *asked)
    again = repeated_marks(same_question[latest_first], voter[latest_first] - NO_VOTER)
    recast[live[latest_first]] = again & (voter[latest_first] != NO_VOTER)
    if details.time_error and recast.any():
        raise InputError(details.time_error)
    return recast


def game_columns(clues: Clues, layout: Layout) -> tuple[int, ...]:
    """The columns that say which game a row is about, if rows may mirror each other."""
    if not layout.name_columns:
        return ()
    if "event" in clues.groups:
        return clues.groups["event"]
    game = tuple(clues.headed(_GAME, but=layout.columns)[:1])
    if layout.marker in headers.TEAM_OPPONENT or clues.options.mirrored:
        rounds = tuple(clues.headed(_ROUND, but=layout.columns))
        return game + rounds if game else rounds + time_columns(clues, layout.columns)[:1]
    # Under other headers, only a game's id counts, and only if most games show both orders.
    if not game or "id" not in clues.keys[game[0]]:
        return ()
    rows = set(clues.rows(*game, *layout.name_columns))
    both_ways = share((number, b, a) in rows for number, a, b in rows)
    return game if len(rows) == clues.sample_size and both_ways > 0.5 else ()


def each_game_once(
    clues: Clues, layout: Layout, game: tuple[int, ...], rows: TableRows, votes: PairVotes
) -> PairVotes:
    """Skip each row that mirrors another, where that is asked for or certain. Otherwise warn."""
    options, event = clues.options, clues.options.columns.get("event")
    all_different = not options.mirrored and (event == "" or is_export(clues.head))
    if all_different or not layout.name_columns or not len(votes.row):
        return votes
    asked, by_team = options.mirrored or bool(event), layout.marker in headers.TEAM_OPPONENT
    copies, header = rows.repeats[votes.row], clues.head.labels(game)
    if not (asked or game or by_team):
        # Warn only if every row is mirrored. Then each item must be first as often as it is second.
        size, plain = len(votes.names), layout.marker in _NEVER_MIRRORED and layout.kind != "counts"
        if plain or (sum_by(votes.first, copies, size) != sum_by(votes.second, copies, size)).any():
            return votes
    keys = [Cells.of_column(rows.column(at)).codes[votes.row] for at in game]
    mirror = _mirror_images(votes, copies, keys)
    paired, total = 2 * int(copies[mirror].sum()), int(copies.sum())
    if asked or (game and paired == total):
        reason = f"mirroring another row of the same {header}" if game else "mirroring another row"
        rows.skip(rows.marked(votes.row[mirror]), reason, warn=False)
        rows.copies |= rows.marked(votes.row[mirror])
        return votes.only(~mirror)
    likely = bool(game and paired) or (by_team and not game and paired > total / 2)
    if game and not paired:  # The ids may number rows and not games, so try without them.
        mirror = _mirror_images(votes, copies, [])
        paired = 2 * int(copies[mirror].sum())
    # A few single votes may mirror each other by chance. Totals or a team's own games seldom do.
    many = (total >= 10 and len(votes.names) > 2) or (layout.kind == "counts" and votes.totals)
    if likely or (paired == total and (many or by_team)):
        first = rows.place(int(votes.row[mirror].min()))
        cause = f"{paired:,} of {total:,} rows mirror another (first on {first})"
        cause += ", so any game that is listed from both sides counts twice"
        once = Remedy(switch="--mirrored", when="to count each game once")
        apart = Remedy(columns={"event": ""}, when="if they are all different games")
        rows.warnings.append(Doubt(cause, [once, apart]))
    return votes


def _mirror_images(votes: PairVotes, copies: Ints, keys: list[Ints]) -> Bools:
    """Where a result is listed from both sides, mark the rarer side's rows, or else the later."""
    # Put the lower-numbered item first, so that a row and its mirror image fall in one group.
    turned = votes.first > votes.second
    pair = np.minimum(votes.first, votes.second), np.maximum(votes.first, votes.second)
    wins, losses, ties = votes.counts
    counts = np.where(turned, losses, wins), np.where(turned, wins, losses), ties
    results = [np.unique(count, return_inverse=True)[1] for count in counts]
    group, first = numbered(*pair, *results, *keys)
    later = turned != turned[first][group]
    later_surplus = sum_by(group, np.where(later, copies, -copies), len(first))
    mirror: Bools = np.where(later_surplus[group] <= 0, later, ~later)
    return mirror
