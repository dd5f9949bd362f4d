"""Has the ranking been rigged? Run each part of an inspection that the records allow.

The parts are the tests of voters (`arena.defences.voter_test`), the searches for repeated rows
(`arena.audit.repeats`) and for bursts (`arena.audit.bursts`), and the voters' power: how far the
lead moves without each one. The votes are then ranked again without those that were flagged.
docs/inspect.md gives the methods.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from arena.audit.bursts import BurstScan, Span
from arena.audit.inspection_findings import (
    REASONS,
    Burst,
    Influence,
    Inspection,
    by_ballot,
    lead_of,
    votes_on,
)
from arena.audit.repeats import replayed_rows
from arena.defences.leans import lead_potentials
from arena.defences.tallies import VOTES, VoteRows, blocks
from arena.defences.voter_test import VoterScreening, VoterTable
from arena.model.arrays import Bools, Counts, Floats, Ints, logistic, sum_by
from arena.model.errors import InputError, real_number
from arena.model.graph import ComparisonGraph
from arena.model.ranking import Ranking
from arena.model.records import Records, voter_groups
from arena.model.storage import NEGLIGIBLE, NO_VOTER, Rows
from arena.rankers import BradleyTerry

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
    """What was found. ``reasons`` has a position in `REASONS` for each row of the records."""

    voters: VoterTable
    spans: list[Span]
    reasons: Counts


_NO_FLAGS = _Flags(VoterTable.untested(np.zeros(0)), [], np.zeros(0, np.int8))


def inspect(graph: ComparisonGraph, *, false_alarms: float = 0.01) -> Inspection:
    """Look for signs that the votes were rigged, and rank again without what is flagged.

    It needs ``graph.records``, with voters, times or both. It ranks by Bradley-Terry.

    Parameters
    ----------
    false_alarms
        At most this share of honest voters is flagged, by all the tests together. It also bounds
        the chance that honest votes give a burst, and the chance that they give repeats.
    """
    if not isinstance(graph, ComparisonGraph):
        raise InputError("inspect needs a ComparisonGraph; read one with arena.load")
    false_alarms = real_number("false_alarms", false_alarms, 0, 1, strict=True)
    if not graph.comparisons:
        raise InputError("there are no comparisons to inspect")
    records, ranking = graph.records, BradleyTerry().rank(graph)
    left_out, flags = _left_out(records), _NO_FLAGS
    power: tuple[Influence, ...] = ()
    bursts: tuple[Burst, ...] = ()
    without, removed, changes = ranking, 0, bursts
    if records is not None:
        # numpy releases the interpreter's lock, so a second thread saves time on large files.
        with ThreadPoolExecutor(1) as helper:
            weighing = None
            if records.voter_count and "power" not in left_out:
                weighing = helper.submit(_most_powerful, graph, records, ranking)
            timed = "bursts" not in left_out
            if timed or _testable(records).any():
                flags = _flags(graph, records, false_alarms, timed, helper)
            power = weighing.result() if weighing else ()
        if len(rows := np.flatnonzero(flags.reasons)):
            without = _ranking_without(graph, records, rows)
            removed = round(float(records.count[rows].sum()))
        bursts = tuple(_reported(span, records, false_alarms) for span in flags.spans if span.burst)
        lasting = [span for span in flags.spans if not span.burst and span.p <= false_alarms]
        changes = tuple(_reported(span, records, false_alarms) for span in lasting)
    return Inspection(
        graph=graph,
        false_alarms=false_alarms,
        voter_table=flags.voters,
        reasons=flags.reasons,
        bursts=bursts,
        changes=changes,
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
    graph: ComparisonGraph,
    records: Records,
    false_alarms: float,
    timed: bool,
    helper: ThreadPoolExecutor,
) -> _Flags:
    """Test the voters and the repeats. If the votes are ``timed``, look for bursts meanwhile."""
    votes = VoteRows.of_records(records)
    screening = VoterScreening(votes, graph.items, graph)
    testing = helper.submit(_voters_and_repeats, screening, records, false_alarms)
    spans = _spans(votes, records, screening, false_alarms) if timed else []
    reasons = testing.result()
    for span in spans:
        if span.burst and span.p <= false_alarms:
            reasons[span.rows] = np.maximum(reasons[span.rows], REASONS.index("burst"))
    if records.ballots is not None and not len(records.rows):  # A ballot is left out whole.
        reasons = np.repeat(by_ballot(records.ballots, reasons), votes_on(records.ballots))
    # Voters who are known only by a ballot come last, and are not listed.
    listed = len(records.names) if _testable(records).any() else 0
    return _Flags(VoterTable._make(column[:listed] for column in screening.table), spans, reasons)


def _voters_and_repeats(screening: VoterScreening, records: Records, false_alarms: float) -> Counts:
    """For each row, its place in `REASONS` if its voter is flagged or if it is a repeat."""
    table = screening.table
    by_voter = np.zeros(len(table.p) + 1, np.int8)  # The last entry is for votes with no voter.
    flagged = table.flagged(false_alarms)
    by_voter[flagged] = REASONS.index("favours") + table.finding[flagged]
    reasons = by_voter[records.written_out.rows.voter_numbers]
    reasons[replayed_rows(records, false_alarms, reasons > 0)] = REASONS.index("repeat")
    return reasons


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


def _spans(
    votes: VoteRows, records: Records, screening: VoterScreening, false_alarms: float
) -> list[Span]:
    """Scan the votes that have times. The spans name rows of the records, in any order."""
    times, tally, named = records.time, screening.tally, votes.voter >= 0
    assert times is not None

    def by_end(of_cells: Counts, elsewhere: np.generic) -> Counts:
        """Each cell's value at the ends of the votes that fell in it, in shape (votes, 2)."""
        ends = np.full((len(named), 2), elsewhere)
        at = tally.ends if named.all() else np.flatnonzero(np.repeat(named, 2))[tally.ends]
        ends.ravel()[at] = of_cells.astype(ends.dtype)[tally.end_cells]
        return ends

    # One voter's many votes on an item repeat one opinion, so each is worth less than 1.
    repeats = np.maximum(tally.cells[VOTES] - 1, 0)
    weights = by_end(1 / (1 + screening.favouritism.taste * repeats / 4), np.float32(1))
    narrow = by_end(tally.cells[VOTES] > tally.cast[tally.voter] / 2, np.False_)
    narrow[np.append(tally.cast == 1, False)[votes.voter]] = True
    if records.ballots is not None:  # Voters choose whom to put on a ballot, so it may be short.
        narrow[:] = False
    chances = tally.chances if named.all() else votes.chances(screening.scores)
    size = len(records.items)
    if (times[1:] >= times[:-1]).all():
        return BurstScan(votes, times, size, chances, weights, narrow).spans(false_alarms)
    rows = np.argsort(times, kind="stable")[: np.count_nonzero(~np.isnan(times))]
    scan = BurstScan(
        votes.take(rows), times[rows], size, chances[rows], weights[rows], narrow[rows]
    )
    return [span._replace(rows=rows[span.rows]) for span in scan.spans(false_alarms)]


def _reported(span: Span, records: Records, false_alarms: float) -> Burst:
    """A span with names and times. A change is never flagged, and its voters are not named."""
    rows = records.written_out.rows[span.rows]
    assert rows.time is not None
    voters = np.setdiff1d(rows.voter_numbers, NO_VOTER)
    return Burst(
        item=records.items[span.item],
        start=float(rows.time[0]),
        end=float(rows.time[-1]),
        votes=round(float(rows.count.sum())),
        p=span.p,
        flagged=span.burst and span.p <= false_alarms,
        points=span.points,
        expected=span.expected,
        voters=len(voters) or None,
        narrow=span.narrow,
        voter_names=tuple(records.voters.pick(voters)) if span.burst else (),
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
    # Without a voter who cast every vote, there is no leader to name.
    for group in chosen[cast[chosen] < graph.comparisons].tolist():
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
    scores, best = ranking.scores, ranking.best_first
    rivals = best[1 : _RIVALS + 1]
    potentials = lead_potentials(graph, scores, best[: _RIVALS + 1])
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
