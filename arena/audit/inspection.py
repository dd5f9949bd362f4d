"""Has the ranking been rigged? Run each part of an inspection that the records allow.

The parts are the test of voters (`arena.defences.voter_test`), the search for bursts
(`arena.audit.bursts`), and the voters' power: how far the lead moves without each one. The votes
are then ranked again without those that were flagged. docs/inspect.md gives the methods.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from arena.audit.bursts import BurstScan, Span
from arena.audit.inspection_findings import Burst, Influence, Inspection, VoterTable, lead_of
from arena.defences.tallies import VoteRows, blocks
from arena.defences.voter_test import Favouritism
from arena.model.arrays import Bools, Counts, Floats, Ints, logistic, sum_by
from arena.model.errors import InputError, real_number
from arena.model.graph import ComparisonGraph
from arena.model.ranking import Ranking
from arena.model.records import Records, voter_groups
from arena.model.storage import NEGLIGIBLE, NO_VOTER, Rows
from arena.rankers import BradleyTerry
from arena.rankers.base import pairs_of
from arena.solvers.laplacian import Laplacian

__all__ = ["Inspection", "inspect"]

#: The most powerful voters that are listed, and the rivals against which a lead is estimated.
_LISTED, _RIVALS = 10, 3
#: The votes are ranked again without each of so many voters: the work over the pairs, in bounds.
_WORK, _FEWEST, _MOST = 60_000, 15, 60
_NO_VOTERS = "There is no voter column, so no voter was tested."
_NO_TIMES = "There is no time column, so bursts were not looked for."
_REMEDIES = {
    _NO_VOTERS: "no voter column was found; if there is one, name it with --column voter=NAME",
    _NO_TIMES: "no time column was found; if there is one, name it with --column time=NAME",
}
_TOO_MANY_PAIRS = "The ballots hold too many pairs to work out who has the power."
_MOST_BALLOT_PAIRS = 20_000_000
_ONE_TIME = "The time column holds just one time, so bursts were not looked for."
_SINGLE_BALLOTS = (
    "One ballot gives one opinion of each candidate, which cannot be told from honest taste, "
    "so voters who cast one ballot were not tested."
)


class _Flags(NamedTuple):
    """The findings, and the rows of the records that they flag."""

    voters: VoterTable
    bursts: tuple[Burst, ...]
    rows: Ints


_NO_FLAGS = _Flags(VoterTable.empty(), (), np.zeros(0, np.int64))


def inspect(graph: ComparisonGraph, *, false_alarms: float = 0.01) -> Inspection:
    """Look for signs that the votes were rigged, and rank again without what is flagged.

    It needs ``graph.records``, with voters, times or both. It ranks by Bradley-Terry.

    Parameters
    ----------
    false_alarms
        At most this share of honest voters is flagged. If no item changes over time, it also
        bounds the chance that any burst is flagged.
    """
    if not isinstance(graph, ComparisonGraph):
        raise InputError("inspect needs a ComparisonGraph; read one with arena.load")
    false_alarms = real_number("false_alarms", false_alarms, 0, 1, strict=True)
    if not graph.comparisons:
        raise InputError("there are no comparisons to inspect")
    records, ranking = graph.records, BradleyTerry().rank(graph)
    left_out, flags = _left_out(records), _NO_FLAGS
    power: tuple[Influence, ...] = ()
    without, removed = ranking, 0
    if records is not None:
        # numpy releases the interpreter's lock, so a second thread saves time on large files.
        with ThreadPoolExecutor(1) as helper:
            weighing = None
            if records.voter_count and "power" not in left_out:
                weighing = helper.submit(_most_powerful, graph, records, ranking)
            timed = "bursts" not in left_out
            if timed or _testable(records).any():
                scores = ranking.scores
                if records.control_names:  # The tests forecast each vote from the scores alone.
                    scores = BradleyTerry().scores(graph.without_records())
                flags = _flags(records, scores, false_alarms, timed, helper)
            power = weighing.result() if weighing else ()
        if len(flags.rows):
            without = _ranking_without(graph, records, flags.rows)
            removed = round(float(records.count[flags.rows].sum()))
    return Inspection(
        graph=graph,
        false_alarms=false_alarms,
        voter_table=flags.voters,
        bursts=flags.bursts,
        power=power,
        ranking=ranking,
        ranking_without=without,
        removed=removed,
        left_out=left_out,
        warnings=(
            *(_REMEDIES[reason] for reason in left_out.values() if reason in _REMEDIES),
            *ranking.warnings,
            *(f"without what is flagged, {w}" for w in without.warnings if not ranking.warnings),
        ),
    )


def _flags(
    records: Records, scores: Floats, false_alarms: float, timed: bool, helper: ThreadPoolExecutor
) -> _Flags:
    """Test the voters and, if the votes are ``timed``, look for bursts meanwhile."""
    votes = _vote_rows(records)
    test = Favouritism(votes, scores, final=True) if records.voter_count else None
    testing = helper.submit(_voter_table, test, records)
    spans = _spans(votes, records, scores, test, false_alarms) if timed else []
    voters = testing.result()
    flagged = np.zeros(len(records.voters) + 1, np.bool_)  # The last is for votes with no voter.
    flagged[: len(voters.p)] = voters.p <= false_alarms
    flagged = flagged[votes.voter]
    for span in spans:
        flagged[span.rows] |= span.p <= false_alarms
    bursts = tuple(_burst(span, records, false_alarms) for span in spans)
    return _Flags(voters, bursts, np.flatnonzero(flagged))


def _left_out(records: Records | None) -> dict[str, str]:
    """Why any of the parts ``"voters"``, ``"power"`` and ``"bursts"`` cannot be done in full."""
    if records is None:
        return {"voters": _NO_VOTERS, "bursts": _NO_TIMES}
    reasons = {}
    if not records.voter_count:
        reasons["voters"] = _NO_VOTERS
    elif _testable(records).sum() < records.voter_count:
        reasons["voters"] = _SINGLE_BALLOTS
    if records.ballots is not None and records.ballots.sizes.sum() > _MOST_BALLOT_PAIRS:
        reasons["power"] = _TOO_MANY_PAIRS
    if records.time_error:
        reasons["bursts"] = f"Bursts were not looked for: {records.time_error.rstrip('.')}."
    elif not records.has_times or records.time is None or np.isnan(records.time).all():
        reasons["bursts"] = _NO_TIMES
    elif np.nanmin(records.time) == np.nanmax(records.time):
        reasons["bursts"] = _ONE_TIME
    return reasons


def _testable(records: Records) -> Bools:
    """For each named voter, whether they cast anything but a single ballot."""
    size, ballots = len(records.names), records.ballots
    if ballots is None:
        return np.ones(size, np.bool_)
    # The first entry of each count takes those with no voter.
    cast = np.bincount(ballots.voter + 1, ballots.count, size + 1)
    rows = np.bincount(records.rows.voter_numbers + 1, minlength=size + 1)
    return np.asarray((cast > 1) | (rows > 0))[1:]


def _vote_rows(records: Records) -> VoteRows:
    rows = records.written_out.rows
    count = None if (rows.count == 1).all() else rows.count
    return VoteRows(
        rows.first, rows.second, (rows.outcome + 1) * np.float32(0.5), rows.voter_numbers, count
    )


def _voter_table(test: Favouritism | None, records: Records) -> VoterTable:
    """For each named voter, the item on which the evidence against them is strongest."""
    if test is None or not _testable(records).any():
        return VoterTable.empty()
    evidence, size = test.evidence(test.cells), len(records.voters)
    least = np.full(size, np.inf)
    np.minimum.at(least, evidence.voter, evidence.p)
    testable = np.zeros(size, np.bool_)
    testable[: len(records.names)] = _testable(records)
    best = np.flatnonzero((evidence.p == least[evidence.voter]) & np.isfinite(evidence.p))
    best = best[testable[evidence.voter[best]]]

    def by_voter(values: Counts, blank: float) -> Counts:
        column = np.full(len(records.names), blank, values.dtype)
        column[evidence.voter[best]] = values[best]
        return column

    return VoterTable(
        names=records.names,
        votes=test.votes_cast[: len(records.names)],
        item=by_voter(evidence.item, -1),
        item_votes=by_voter(evidence.votes, 0),
        points=by_voter(evidence.points, 0),
        expected=by_voter(evidence.expected, 0),
        p=np.minimum(by_voter(evidence.p, 1), 1),
    )


def _spans(
    votes: VoteRows, records: Records, scores: Floats, test: Favouritism | None, false_alarms: float
) -> list[Span]:
    """Scan the votes that have times. The spans name rows of the records, in any order."""
    times, size = records.time, len(votes.first)
    assert times is not None
    if test is None:
        weights, narrow = np.broadcast_to(1.0, (size, 2)), np.zeros((size, 2), np.bool_)
        by_vote: tuple[Counts, ...] = votes.chances(scores), weights, narrow
    else:
        # Voters choose whom to put on a ballot, so a short one is no sign of anything.
        narrow = test.narrow_sides(votes) & (records.ballots is None)
        by_vote = test.chances, test.side_weights(votes), narrow
    if (times[1:] >= times[:-1]).all():
        return BurstScan(votes, times, len(scores), *by_vote).spans(false_alarms)
    rows = np.argsort(times, kind="stable")[: np.count_nonzero(~np.isnan(times))]
    scan = BurstScan(votes.take(rows), times[rows], len(scores), *(part[rows] for part in by_vote))
    return [span._replace(rows=rows[span.rows]) for span in scan.spans(false_alarms)]


def _burst(span: Span, records: Records, false_alarms: float) -> Burst:
    """A span as it is reported, with names and times."""
    rows = records.written_out.rows[span.rows]
    assert rows.time is not None
    voters = np.unique(rows.voter_numbers)
    return Burst(
        item=records.items[span.item],
        start=float(rows.time[0]),
        end=float(rows.time[-1]),
        votes=round(float(rows.count.sum())),
        p=span.p,
        flagged=span.p <= false_alarms,
        points=span.points,
        expected=span.expected,
        voters=int(np.count_nonzero(voters != NO_VOTER)) or None,
        narrow=span.narrow,
    )


def _most_powerful(
    graph: ComparisonGraph, records: Records, ranking: Ranking
) -> tuple[Influence, ...]:
    """The voters whose removal moves the lead most: chosen by a linear model, then ranked."""
    groups, leader = voter_groups(records), int(ranking.best_first[0])
    votes, lead = groups.votes, lead_of(ranking, leader)
    # Votes with no voter come last, and are nobody's.
    known = len(groups) - np.count_nonzero(records.rows.voter_numbers < 0)
    cast = sum_by(groups.group, votes.count, len(groups))[:known]
    effects = _first_order(graph, ranking, votes, len(groups))[:known]
    count = min(max(_WORK // len(graph.first), _FEWEST), _MOST)
    # First order understates the effect of a voter who holds much of the data.
    chosen = np.union1d(_largest(effects, count), _largest(cast, count // 5))
    wanted = np.zeros(len(groups), np.bool_)
    wanted[chosen] = True
    rows = np.flatnonzero(wanted[groups.group])
    found = []
    for group in chosen.tolist():
        own = rows[groups.group[rows] == group]
        if records.control_names and records.ballots is None:
            after = _ranking_without(graph, records, own)
        else:
            scores = BradleyTerry().scores(_counts_without(graph, votes[own]), ranking.scores)
            after = Ranking(graph.items, scores)
        name, left = str(groups.name(group)), lead_of(after, leader)
        found.append(Influence(name, round(cast[group]), left, left - lead, after.order[0]))
    found.sort(key=lambda one: (one.leader == ranking.order[0], -round(abs(one.change), 9)))
    return tuple(found[:_LISTED])


def _first_order(graph: ComparisonGraph, ranking: Ranking, votes: Rows, voters: int) -> Floats:
    """How far each voter's removal moves the lead over the nearest rivals, to first order."""
    pairs, scores, best = pairs_of(graph), ranking.scores, ranking.best_first
    chances = logistic(pairs.gaps(scores))
    information = np.add(*graph.weights) * chances * (1 - chances)
    system = Laplacian(pairs, information, diagonal=np.full(pairs.size, 0.01))
    rivals = best[1 : _RIVALS + 1]
    loads = np.zeros((len(rivals), pairs.size))
    loads[:, best[0]], loads[np.arange(len(rivals)), rivals] = 1, -1
    potentials = [system.solve(load, 1e-6) for load in loads]
    leads = np.repeat(scores[best[0]] - scores[rivals, None], voters, axis=1)
    for block in blocks(len(votes)):
        part = votes[block]
        chances = logistic(scores[part.first] - scores[part.second])
        surprise = ((part.outcome + 1) / 2 - chances) * part.count
        for lead, potential in zip(leads, potentials, strict=True):
            pull = surprise * (potential[part.first] - potential[part.second])
            np.subtract.at(lead, part.voter_numbers, pull)
    effects: Floats = np.abs(np.min(leads, axis=0) - lead_of(ranking, int(best[0])))
    return effects


def _largest(values: Floats, count: int) -> Ints:
    if count >= len(values):
        return np.arange(len(values))
    return np.argpartition(-values, count)[:count]


def _counts_without(graph: ComparisonGraph, votes: Rows) -> ComparisonGraph:
    """The graph's counts, less some of its own votes."""
    low, high = np.minimum(votes.first, votes.second), np.maximum(votes.first, votes.second)
    pairs = np.searchsorted(graph.keys, low * len(graph.items) + high)
    outcome = np.where(votes.first == low, votes.outcome, -votes.outcome)
    left = [
        counts - sum_by(pairs, votes.count * (outcome == result), len(counts))
        for counts, result in ((graph.wins, 1), (graph.losses, -1), (graph.ties, 0))
    ]
    return graph.with_counts(*(np.where(counts > NEGLIGIBLE, counts, 0) for counts in left))


def _ranking_without(graph: ComparisonGraph, records: Records, rows: Ints) -> Ranking:
    """The ranking without these rows of the records' arrays, with any controls allowed for."""
    if not records.control_names:
        return BradleyTerry().rank(_counts_without(graph, records.written_out.rows[rows]))
    kept = np.ones(len(records.first), np.bool_)
    kept[rows] = False
    return BradleyTerry().rank(ComparisonGraph.from_records(records.select(kept)))
