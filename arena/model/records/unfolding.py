"""Write some voters' ballots out as single votes, keeping their voters and their order."""

import attrs
import numpy as np

from arena.model.arrays import Bools, Ints, spans
from arena.model.items import Items
from arena.model.limits import MAX_RECORDS, check_size
from arena.model.records.ballots import BALLOT_NAME, Ballots
from arena.model.records.rows import NO_VOTER, Rows, ones


def unfolded(
    rows: Rows, ballots: Ballots, names: Items, starts: Ints, stops: Ints
) -> tuple[Rows, Ballots | None, Items]:
    """Unfold the copies in the given ranges, counting all the ballots' copies in order from 0."""
    pieces, chosen = _cut(ballots, starts, stops)
    leaving = pieces[chosen & (pieces.sizes > 0)]
    votes = float(leaving.sizes @ leaving.count.astype(np.float64))
    check_size("votes on ballots to list one by one", votes, MAX_RECORDS, "Use records=False.")
    new, piece, names = _single_votes(leaving, names)
    order = np.concatenate((2 * leaving.rows_before[piece], 2 * np.arange(len(rows)) + 1))
    merged = Rows.joined([new, rows])[np.argsort(order, kind="stable")] if len(rows) else new
    inserted = np.cumsum(pieces.sizes * pieces.count * chosen)
    staying = attrs.evolve(pieces, rows_before=pieces.rows_before + inserted)[~chosen]
    return merged, staying if len(staying) else None, names


def _cut(ballots: Ballots, starts: Ints, stops: Ints) -> tuple[Ballots, Bools]:
    """Split the ballots' copies at the ends of the ranges, and mark the pieces inside any."""
    edges = np.concatenate(([0], np.cumsum(ballots.count)))
    cuts = np.unique(np.concatenate((edges, starts, stops)))
    ballot = np.searchsorted(edges, cuts[:-1], side="right") - 1
    number = ballots.number[ballot] + cuts[:-1] - edges[ballot]
    pieces = attrs.evolve(ballots[ballot], count=np.diff(cuts), number=number)
    opened, closed = (np.searchsorted(np.sort(e), cuts[:-1], side="right") for e in (starts, stops))
    return pieces, opened > closed


def _single_votes(ballots: Ballots, names: Items) -> tuple[Rows, Ints, Items]:
    """Every copy's votes, the ballot that each comes from, and the names with new voters added."""
    ballot = np.repeat(np.arange(len(ballots)), ballots.count)
    voter = ballots.voter[ballot]
    unnamed = voter == NO_VOTER
    numbers = spans(ballots.number, ballots.count)[unnamed].tolist()
    names, voter[unnamed] = names.extended([f"{BALLOT_NAME}{number}" for number in numbers])
    pairs, sizes = ballots.pairs(), ballots.sizes
    at = spans((np.cumsum(sizes) - sizes)[ballot], sizes[ballot])
    source = pairs.ballot[at]
    rows = Rows(
        pairs.first[at],
        pairs.second[at],
        pairs.outcome[at],
        ones(len(at)),
        np.repeat(voter, sizes[ballot]) if len(at) else None,
        None if ballots.time is None else ballots.time[source],
    )
    return rows, source, names
