"""Run each part of an inspection that the records allow."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from arena.audit.inspection.bursts import BurstScan, Span
from arena.audit.inspection.findings import Burst, Inspection, VoterTable
from arena.audit.inspection.power import Influence, most_powerful
from arena.audit.inspection.removal import ranking_without
from arena.defences.favouritism import Favouritism
from arena.defences.tallies import VoteRows
from arena.model.arrays import Bools, Counts, Floats, Ints
from arena.model.errors import InputError, real_number
from arena.model.graph import ComparisonGraph
from arena.model.records.records import Records
from arena.model.records.rows import NO_VOTER
from arena.rankers import BradleyTerry

_NO_VOTERS = "There is no voter column, so no voter was tested."
_NO_TIMES = "There is no time column, so bursts were not looked for."
_MENDS = {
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


def inspect(graph: ComparisonGraph, *, false_alarms: float = 0.01) -> Inspection:
    """Look for signs that the votes were rigged, and rank again without what is flagged.

    It needs ``graph.records``, with voters, times or both. It ranks by Bradley-Terry.

    Parameters
    ----------
    false_alarms
        The most that the share may be of honest voters who are flagged; and the most that the
        chance may be of flagging any burst, if no item changes over time.
    """
    if not isinstance(graph, ComparisonGraph):
        raise InputError("inspect needs a ComparisonGraph; read one with arena.load")
    false_alarms = real_number("false_alarms", false_alarms, 0, 1, strict=True)
    if not graph.comparisons:
        raise InputError("there are no comparisons to inspect")
    records, ranking = graph.records, BradleyTerry().rank(graph)
    left_out, without = _left_out(records), ranking
    flags, removed = _Flags(VoterTable.empty(), (), np.zeros(0, np.int64)), 0
    power: tuple[Influence, ...] = ()
    if records is not None:
        # numpy lets go of the interpreter, so a second thread saves time on large files.
        with ThreadPoolExecutor(1) as helper:
            weighed = records.voter_count and "power" not in left_out
            weighing = helper.submit(most_powerful, graph, records, ranking) if weighed else None
            if _testable(records).any() or "bursts" not in left_out:
                counts = graph.without_records()
                scores = BradleyTerry().scores(counts) if records.control_names else ranking.scores
                flags = _flags(records, scores, false_alarms, "bursts" not in left_out, helper)
            power = weighing.result() if weighing else ()
        if len(flags.rows):
            without = ranking_without(graph, records, flags.rows)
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
            *(_MENDS[reason] for reason in left_out.values() if reason in _MENDS),
            *ranking.warnings,
            *(f"without what is flagged, {w}" for w in without.warnings if not ranking.warnings),
        ),
    )


def _flags(
    records: Records, scores: Floats, false_alarms: float, timed: bool, helper: ThreadPoolExecutor
) -> _Flags:
    votes = _vote_rows(records)
    test = Favouritism(votes, scores, final=True) if records.voter_count else None
    testing = helper.submit(_voter_table, test, records)
    spans = _spans(votes, records, scores, test, false_alarms) if timed else []
    voters = testing.result()
    flagged = np.zeros(len(records.voters) + 1, np.bool_)  # The last entry takes the -1s.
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
    rows = np.bincount(records.rows.voter_or_none + 1, minlength=size + 1)
    return np.asarray((cast > 1) | (rows > 0))[1:]


def _vote_rows(records: Records) -> VoteRows:
    rows = records.written_out.rows
    count = None if (rows.count == 1).all() else rows.count
    return VoteRows(
        rows.first, rows.second, (rows.outcome + 1) * np.float32(0.5), rows.voter_or_none, count
    )


def _voter_table(test: Favouritism | None, records: Records) -> VoterTable:
    """Each named voter's strongest evidence."""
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
    rows = records.written_out.rows[span.rows]
    assert rows.time is not None
    voters = np.unique(rows.voter_or_none)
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
