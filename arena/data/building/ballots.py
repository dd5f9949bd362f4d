"""Turn ranked ballots into records, and those into a graph."""

import attrs
import numpy as np
import polars as pl

from arena.data.building.details import Details
from arena.data.building.names import RARE, rare_items_note, sorted_items
from arena.data.options import ReadOptions
from arena.data.tables.ledger import Ledger
from arena.data.tables.tally import numbered
from arena.data.votes import BallotVotes
from arena.model.arrays import Bools, Floats, Ints, sum_by
from arena.model.display import counted
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.limits import check_size
from arena.model.records.ballots import Ballots
from arena.model.records.building import in_time_order
from arena.model.records.records import Records
from arena.model.records.rows import NO_VOTER, Rows

MAX_CANDIDATES = 100_000
#: A ballot of this length is 4.5 million pairs, which take about a quarter of a minute to rank.
MAX_BALLOT_LENGTH = 3_000
#: Pairs on all the distinct ballots together; so many take about a minute to rank.
MAX_BALLOT_PAIRS = 1_000_000_000
#: Up to this many rows of ballots keep their own places and names; more are grouped if they can be.
_LISTED_ROWS = 20_000


def check_length(candidates: int) -> None:
    mend = "Keep only the first places of each ballot."
    what = f"pairs on one ballot, which ranks {candidates:,} candidates"
    most = MAX_BALLOT_LENGTH * (MAX_BALLOT_LENGTH - 1) // 2
    check_size(what, candidates * (candidates - 1) // 2, most, mend)


def over_items(votes: BallotVotes, ledger: Ledger, options: ReadOptions) -> BallotVotes:
    """The marks in order, over sorted `Items`, as the options would have them."""
    items, positions, warnings = sorted_items(votes.names, options.merge_case)
    ledger.warnings += warnings
    votes = attrs.evolve(votes, names=items, item=positions[votes.item])
    votes = _only(votes, _by_place(votes))
    if len(items) < len(positions):
        # Of two spellings that were merged, the one with the better place stands.
        votes = _only(votes, np.sort(numbered(votes.ballot, votes.item)[1]))
    lengths = np.bincount(votes.ballot, minlength=len(votes.count))
    lengths = np.where(lengths > 0, len(items), 0) if options.unranked_last else lengths
    check_length(int(lengths.max(initial=0)))
    check_size("pairs on all ballots", float(lengths @ (lengths - 1.0)) / 2, MAX_BALLOT_PAIRS)
    votes = _completed(votes) if options.unranked_last else votes
    among = "with unranked candidates last" if options.unranked_last else "of ranked candidates"
    each = "each distinct ballot" if options.distinct_ballots else "each"
    cast = counted(_copies(votes, ledger).sum(dtype=np.float64), "ballot")
    how = filter(None, (votes.how, cast, f"every pair {among}", f"once for {each}"))
    votes = attrs.evolve(votes, how=", ".join(how))
    return _without_rare_items(votes, ledger, options) if options.min_votes else votes


def _by_place(votes: BallotVotes) -> Ints | slice:
    same, step = np.diff(votes.ballot), np.diff(votes.place)
    if ((same > 0) | ((same == 0) & (step > 0))).all():
        return slice(None)
    marks = pl.DataFrame({"ballot": votes.ballot, "place": votes.place, "item": votes.item})
    return marks.select(pl.arg_sort_by(marks.columns)).to_series().to_numpy().astype(np.int64)


def _only(votes: BallotVotes, kept: Ints | Bools | slice) -> BallotVotes:
    return attrs.evolve(
        votes,
        ballot=votes.ballot[kept],
        item=votes.item[kept],
        place=votes.place[kept],
        row=votes.row[kept],
    )


def _first_rows(votes: BallotVotes) -> Ints:
    """Each ballot's first distinct row, or -1 if it has no mark."""
    rows = np.full(len(votes.count), np.iinfo(np.int64).max)
    np.minimum.at(rows, votes.ballot, votes.row)
    return np.where(rows == np.iinfo(np.int64).max, -1, rows)


def _copies(votes: BallotVotes, ledger: Ledger) -> Ints:
    """How often each ballot was cast in all."""
    rows = _first_rows(votes)
    return votes.count * (rows >= 0) * (ledger.repeats[rows] if votes.events is None else 1)


def _completed(votes: BallotVotes) -> BallotVotes:
    rows = _first_rows(votes)
    unranked = np.zeros((len(rows), len(votes.names)), np.bool_)
    unranked[rows >= 0] = True
    unranked[votes.ballot, votes.item] = False
    ballot, item = np.nonzero(unranked)
    last = np.full(len(ballot), np.finfo(np.float64).max)
    votes = attrs.evolve(
        votes,
        ballot=np.concatenate((votes.ballot, ballot)),
        item=np.concatenate((votes.item, item)),
        place=np.concatenate((votes.place, last), dtype=np.float64),
        row=np.concatenate((votes.row, rows[ballot])),
    )
    return _only(votes, np.argsort(votes.ballot, kind="stable"))


def _without_rare_items(votes: BallotVotes, ledger: Ledger, options: ReadOptions) -> BallotVotes:
    stored, _ = _stored(votes, ledger, options)
    rivals = np.repeat((stored.lengths - 1) * stored.count, stored.lengths)
    common = sum_by(stored.item, rivals, len(votes.names)) >= options.min_votes
    left = _only(votes, common[votes.item])
    ledger.skip(ledger.marked(votes.row) & ~ledger.marked(left.row), RARE, warn=False)
    return attrs.evolve(
        left,
        names=Items(Items.of(votes.names).pick(np.flatnonzero(common))),
        item=(np.cumsum(common) - 1)[left.item],
        how=votes.how + rare_items_note(common, common, options.min_votes),
    )


def _stored(votes: BallotVotes, ledger: Ledger, options: ReadOptions) -> tuple[Ballots, Ints]:
    """The ballots that were cast, with places from 0, and their positions among those read."""
    count, lengths = _copies(votes, ledger), np.bincount(votes.ballot, minlength=len(votes.count))
    steps = np.cumsum(
        np.concatenate(([0], votes.place[1:] != votes.place[:-1]))[: len(votes.place)]
    )
    place = steps - steps[(np.cumsum(lengths) - lengths)[votes.ballot]]
    kept = np.flatnonzero(count)
    if options.distinct_ballots:
        marks = pl.DataFrame({"ballot": votes.ballot, "item": votes.item, "place": place})
        contents = marks.filter(count[votes.ballot] > 0).sort("ballot", "item")
        contents = contents.group_by("ballot", maintain_order=True).agg("item", "place")
        kept = np.sort(contents.unique(["item", "place"], keep="first")["ballot"].to_numpy())
        count = np.minimum(count, 1)
    return _renumbered(Ballots.of(lengths, votes.item, place, count), kept), kept


def _renumbered(
    ballots: Ballots,
    chosen: Ints,
    count: Ints | None = None,
    voter: Ints | None = None,
    time: Floats | None = None,
) -> Ballots:
    whole = len(chosen) == len(ballots) and bool((np.diff(chosen) > 0).all())
    some = ballots if whole else ballots[chosen]
    count = some.count if count is None else count
    return Ballots.of(some.lengths, some.item, some.place, count, voter, time)


def ballot_graph(
    votes: BallotVotes, ledger: Ledger, options: ReadOptions, details: Details | None
) -> ComparisonGraph:
    """The graph with its records. ``details`` are those of a table's rows, if they are wanted."""
    items = Items.of(votes.names)
    stored, kept = _stored(votes, ledger, options)
    if not len(stored):
        return ComparisonGraph.from_arrays(items, [], [])
    records = Records(items, Rows.empty(), stored)
    graph = ComparisonGraph.from_records(records)
    if details is None or options.distinct_ballots:
        return graph
    listed = _by_row if votes.events is None else _by_event
    return graph.attached(listed(votes, stored, kept, details) or records)


def _by_row(votes: BallotVotes, stored: Ballots, kept: Ints, details: Details) -> Records | None:
    """A ballot for each of the table's rows, unless many rows gain nothing by it."""
    of_row = np.full(len(details.rows.live), -1)
    of_row[_first_rows(votes)[kept]] = np.arange(len(kept))
    ballot = of_row[details.index]
    chosen = None if ballot.min() >= 0 else np.flatnonzero(ballot >= 0)
    ballot = ballot if chosen is None else ballot[chosen]
    if len(ballot) > _LISTED_ROWS and not (details.context.time or details.voters_repeat(chosen)):
        details.notes.append("each ballot is one voter, and like ballots are kept together")
        return None
    voter, names = details.voters(chosen)
    count = votes.count[kept][ballot]
    return _in_order(votes, stored, ballot, count, voter, names, details.times(chosen), details)


def _by_event(votes: BallotVotes, stored: Ballots, kept: Ints, details: Details) -> Records:
    """Each event is a voter of that name, unless a column says who judged it."""
    assert votes.events is not None
    chosen = details.rows.tally.first[_first_rows(votes)[kept]]
    voter, names = details.voters(chosen)
    if voter is None:
        names, voter = Items().extended([votes.events[at] for at in kept.tolist()])
    ballot = np.arange(len(kept))
    return _in_order(
        votes, stored, ballot, stored.count, voter, names, details.times(chosen), details
    )


def _in_order(
    votes: BallotVotes,
    stored: Ballots,
    ballot: Ints,
    count: Ints,
    voter: Ints | None,
    names: Items,
    time: Floats | None,
    details: Details,
) -> Records:
    voter = np.full(len(ballot), NO_VOTER) if voter is None else voter
    # Ballots fall into time order just as single votes do.
    rows = in_time_order(Rows(ballot, ballot, np.zeros(len(ballot), np.int8), count, voter, time))
    ballots = _renumbered(stored, rows.first, rows.count, rows.voter, rows.time)
    return Records(Items.of(votes.names), Rows.empty(), ballots, names, (), details.time_error)
