"""Put records one after another."""

from collections.abc import Sequence

import attrs
import numpy as np

from arena.model.items import Items
from arena.model.moves import Move, is_tie
from arena.model.records.ballots import Ballots
from arena.model.records.building import in_time_order
from arena.model.records.records import Records
from arena.model.records.rows import FIRST_WINS, NO_VOTER, TIE, Rows


def joined(parts: Sequence[Records]) -> Records:
    """Records over the same items, together. One name is one voter.

    Votes with times fall into time order. A part with no times comes last in time.
    """
    names = parts[0].names.extended([name for part in parts[1:] for name in part.names])[0]
    controls = tuple(dict.fromkeys(name for part in parts for name in part.control_names))
    rows: list[Rows] = []
    ballots: list[Ballots] = []
    latest, before = np.nan, 0
    for part in parts:
        part = _renamed(part, names, controls)
        if part.rows.time is None and not np.isnan(latest):
            rows.append(attrs.evolve(part.rows, time=np.full(len(part.rows), latest)))
        else:
            rows.append(part.rows)
        if part.ballots is not None:
            after = part.ballots.rows_before + before
            ballots.append(attrs.evolve(part.ballots, rows_before=after))
        for timed in (part.rows, part.ballots):
            if timed is not None and timed.time is not None:
                latest = np.fmax.reduce(timed.time, initial=latest)
        before += len(part.rows)
    time_error = next((part.time_error for part in parts if part.time_error), "")
    whole = Records(
        parts[0].items,
        Rows.joined(rows),
        Ballots.joined(ballots) if ballots else None,
        names,
        controls,
        time_error,
    )
    if time_error or sum(part.has_times for part in parts) < 2:
        return whole
    return attrs.evolve(whole.written_out, rows=in_time_order(whole.written_out.rows))


def _renamed(part: Records, names: Items, controls: tuple[str, ...]) -> Records:
    """The part, with its voters and controls at their positions among everyone's."""
    rows, ballots = part.rows, part.ballots
    if part.names and part.names != names[: len(part.names)]:
        numbers = np.array([*map(names.positions.__getitem__, part.names), NO_VOTER])
        rows = attrs.evolve(rows, voter=numbers[rows.voter_or_none])
        ballots = ballots and attrs.evolve(ballots, voter=numbers[ballots.voter])
    if rows.controls is not None and part.control_names != controls:
        wide = np.zeros((len(rows), len(controls)))
        wide[:, [controls.index(name) for name in part.control_names]] = rows.controls
        rows = attrs.evolve(rows, controls=wide)
    return attrs.evolve(part, rows=rows, ballots=ballots)


def added_votes(move: Move) -> Records:
    """The votes of a move that only adds, in its order, with each winner as the first side."""
    names, voter = Items(), None
    if move.voters is not None:
        named = np.not_equal(move.voters, np.array(None))
        voter = np.full(len(move), NO_VOTER)
        names, voter[named] = names.extended(move.voters[named].tolist())
    outcome = np.where(is_tie(move.ops), TIE, FIRST_WINS).astype(np.int8)
    return Records(
        move.items, Rows(move.winners, move.losers, outcome, move.counts, voter), None, names
    )
