"""The honest side of a game: the votes that arrive in each round, and the voters who cast them.

`SimulatedTraffic` draws votes from a Bradley-Terry model. `RecordedTraffic` holds out the latest
votes of the data, and lets them arrive in their own order.
"""

from functools import cached_property, partial
from typing import NamedTuple

import attrs
import numpy as np

from arena.game.arrivals import (
    HONEST,
    NO_ARRIVALS,
    Arrivals,
    NewVotes,
    Runs,
    Visibilities,
    as_additions,
    draw_seen,
    hide,
    one_by_one,
    single_votes,
)
from arena.game.result import NOTHING
from arena.game.streams import VOTERS, VOTING, Streams
from arena.model.arrays import Bools, Counts, Floats, Ints, logistic, pair_keys
from arena.model.display import counted
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.moves import Move, move_for_change
from arena.model.ranking import Ranking
from arena.model.records import Records
from arena.model.storage import NO_VOTER, Rows, ones
from arena.rankers import BradleyTerry

#: Where the start names no voters, there are this many for each vote that arrives in a round.
_VOTERS_PER_ARRIVAL = 5
#: The units to which sources round their times, in seconds.
_TIME_UNITS = (86400.0, 3600.0, 60.0, 1.0, 0.001)
#: Votes come in runs if this share of them is like the one before, beyond what chance gives.
_IN_RUNS = 0.1


@attrs.define(slots=False, eq=False)
class HonestTraffic:
    """The source of a game's arrivals, ``per_round`` at a time. This base class sends none."""

    start: ComparisonGraph
    per_round: int
    visibilities: Visibilities
    streams: Streams

    @property
    def pending(self) -> bool:
        """Whether more votes are to come."""
        return self.per_round > 0

    def arrivals(self, number: int) -> Arrivals:
        """The honest votes of a round. It is called once for each round, in order."""
        return NO_ARRIVALS

    def warnings(self) -> tuple[str, ...]:
        """What the user should be told at the end of the game."""
        return ()

    @cached_property
    def _voters(self) -> "VoterPool":
        return VoterPool(self.start, self.per_round)

    def _new_votes(self, records: Records, visible: Bools) -> NewVotes:
        """``visible`` marks what the first attacker sees. What its rivals see is drawn here."""
        seen = draw_seen(records.rows, self.visibilities, but=0)
        hide(seen, ~visible, 0)
        return NewVotes(records, np.full(len(seen), HONEST), seen)


class VoterPool:
    """The voters who cast the arrivals: those of the start, and as many newcomers again.

    Each is as active as a starting voter was. Without newcomers, every new name would be hostile.
    """

    def __init__(self, start: ComparisonGraph, per_round: int) -> None:
        records = start.records
        self._known = Items() if records is None else records.voters
        if records is not None and records.voter is not None:
            activity: Counts = np.tile(np.bincount(records.voter + 1, records.count)[1:], 2)
        else:
            activity = 1 / np.sqrt(np.arange(1, _VOTERS_PER_ARRIVAL * max(per_round, 4) + 1))
        self._bounds = np.cumsum(activity)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Ints, Items]:
        """A voter for each of so many votes, as a position in the names that come second."""
        drawn = np.searchsorted(self._bounds, rng.random(count) * self._bounds[-1], side="right")
        present, voters = np.unique(drawn, return_inverse=True)
        return voters, Items(map(self._name, present.tolist()))

    def _name(self, number: int) -> str:
        if number < len(self._known):
            return self._known[number]
        name = f"voter {number + 1}"
        while name in self._known:
            name += "'"
        return name


@attrs.define(slots=False, eq=False)
class SimulatedTraffic(HonestTraffic):
    """Arrivals that fall on pairs as often as the starting votes did.

    Their winners follow the log strengths in ``truth``, or else a fit to the starting votes.
    """

    truth: Ranking | None
    draw: str | None

    def arrivals(self, number: int) -> Arrivals:
        """Draw the counts on each pair, and the part of them that the first attacker sees."""
        (popularity, chances), rng = self._model, self.streams.of(VOTING)
        totals = rng.multinomial(self.per_round, popularity)
        wins = rng.binomial(totals, chances)
        votes = np.stack((wins, totals - wins))
        if (visibility := self.visibilities[0]) is None:
            seen, unseen = self._additions(votes), NOTHING
        else:
            visible = visibility.of_counts(votes)
            seen, unseen = self._additions(visible), self._additions(votes - visible)
        return Arrivals(self.per_round, seen, unseen, partial(self._listed, number, seen, unseen))

    @cached_property
    def _model(self) -> tuple[Floats, Floats]:
        """For each starting pair: the chance that it is drawn, and that its first item wins."""
        graph = self.start.without_records()
        if not graph.comparisons:
            raise InputError("honest votes arrive on compared pairs, and there are none")
        truth = BradleyTerry().rank(graph) if self.truth is None else self.truth
        scores = truth.scores[truth.items.locate(graph.items)]
        popularity = (graph.wins + graph.losses + graph.ties) / graph.comparisons
        first, second = self._pairs
        if self.draw == "uniform":
            popularity = np.full(len(first), 1 / len(first))
        return popularity, logistic(scores[first] - scores[second])

    @cached_property
    def _pairs(self) -> tuple[Ints, Ints]:
        if self.draw == "uniform":
            first, second = np.triu_indices(len(self.start.items), 1)
            return first, second
        return self.start.first, self.start.second

    def _additions(self, votes: Counts) -> Move:
        return move_for_change(self.start.items, *self._pairs, votes)

    def _listed(self, number: int, seen: Move, unseen: Move) -> NewVotes:
        """A round's votes one by one, in a random order, with voters and times."""
        rng = self.streams.fresh(VOTERS, number)
        votes = single_votes((seen + unseen).over(self.start.items)).rows
        order = rng.permutation(len(votes))
        voters, names = self._voters.draw(len(votes), rng)
        times = span = None
        if self._pace is not None:
            last, gap = self._pace
            span = last + gap * self.per_round * (number - 1), last + gap * self.per_round * number
            times = np.sort(rng.uniform(*span, len(votes)))
        votes = votes[order]
        rows = Rows(votes.first, votes.second, votes.outcome, ones(len(votes)), voters, times)
        records = Records(self.start.items, rows, None, names)
        return self._new_votes(records, order < seen.cost)._replace(span=span)

    @cached_property
    def _pace(self) -> tuple[float, float] | None:
        """The time of the last starting vote, and the mean time between votes."""
        times = None if self.start.records is None else self.start.records.time
        if times is None or np.isnan(times).all():
            return None
        last = float(np.nanmax(times))
        return last, (last - float(np.nanmin(times))) / self.start.comparisons or 1.0


class HeldOut(NamedTuple):
    """The votes that will arrive, the unit of their times, and each one's run if there are runs."""

    records: Records
    time_unit: float
    runs: Ints | None


def hold_out(graph: ComparisonGraph, share: float) -> tuple[ComparisonGraph, HeldOut]:
    """Split the data into the votes that start a game and the latest ``share``, which arrive."""
    records = graph.records
    if records is None or (records.rows.pooled is not None and records.rows.pooled.any()):
        raise InputError(
            "`recorded` needs votes in their order, and these are only counts. Use a file with a "
            "row for each vote, or simulate votes with voters, or set `arrivals` alone"
        )
    records.require_order()
    records = one_by_one(records)
    rows = records.rows
    kept = len(rows) - round(share * len(rows))
    if not 0 < kept < len(rows):
        raise InputError(
            f"recorded = {share:g} holds out {len(rows) - kept:,} of {len(rows):,} votes; some "
            "must start the game, and some must arrive"
        )
    later, unit = rows[kept:], 0.0
    if rows.time is not None and not np.isnan(rows.time).all():
        # A vote whose time is not known takes that of the one before.
        times = np.fmax.accumulate(rows.time)
        times = np.where(np.isnan(times), np.nanmin(times), times)[kept:]
        later = attrs.evolve(later, time=times)
        fitting = (u for u in _TIME_UNITS if np.abs(times - np.round(times / u) * u).max() < 1e-5)
        unit = next(fitting, 0.0)
    start = ComparisonGraph.from_records(records.with_rows(rows[:kept]))
    return start, HeldOut(attrs.evolve(records, rows=later), unit, _runs(later, len(graph.items)))


def _runs(rows: Rows, size: int) -> Ints | None:
    """Number the runs, if the votes of one voter or on one pair tend to come together."""
    continues_run = np.zeros(len(rows) - 1, np.bool_)
    for keys in (rows.voter_numbers, pair_keys(rows.first, rows.second, size)):
        same = keys[1:] == keys[:-1]
        by_chance = ((np.unique(keys, return_counts=True)[1] / len(keys)) ** 2).sum()
        if same.sum() > len(same) * (by_chance + _IN_RUNS * (1 - by_chance)):
            continues_run |= same
    return np.cumsum(np.append(True, ~continues_run)) if continues_run.any() else None


@attrs.define(slots=False, eq=False)
class RecordedTraffic(HonestTraffic):
    """Arrivals that are the held-out votes, until they run out."""

    held_out: HeldOut
    _sent: int = 0

    @property
    def pending(self) -> bool:
        return self._sent < len(self.held_out.records.rows)

    def warnings(self) -> tuple[str, ...]:
        if not self.pending:
            return ()
        late = counted(len(self.held_out.records.rows) - self._sent, "recorded vote")
        return (f"{late} had not arrived by the end; raise `arrivals` or `rounds`",)

    def arrivals(self, number: int) -> Arrivals:
        """The next held-out votes, split by whether the first attacker sees them."""
        if not self.pending:
            return NO_ARRIVALS
        items, begin = self.start.items, self._sent
        rows = self.held_out.records.rows[begin : begin + self.per_round]
        self._sent += len(rows)
        if (visibility := self.visibilities[0]) is None:
            visible = np.ones(len(rows), np.bool_)
            seen, unseen = as_additions(items, rows), NOTHING
        else:
            visible = visibility.of_votes(rows)
            seen, unseen = as_additions(items, rows[visible]), as_additions(items, rows[~visible])
        return Arrivals(len(rows), seen, unseen, partial(self._listed, number, begin, visible))

    def _listed(self, number: int, begin: int, visible: Bools) -> NewVotes:
        """A round's votes one by one. They start at position ``begin`` of the held-out votes."""
        (later, time_unit, runs), end = self.held_out, begin + len(visible)
        rows = later.rows[begin:end]
        voters = rows.voter_numbers.copy()
        named = voters != NO_VOTER
        present, voters[named] = np.unique(voters[named], return_inverse=True)
        names = Items(later.names.pick(present))
        if not named.all():  # Invent voters, or else every vote with a voter would be hostile.
            rng = self.streams.fresh(VOTERS, number)
            drawn, invented = self._voters.draw(int((~named).sum()), rng)
            names, positions = names.extended(invented)
            voters[~named] = positions[drawn]
        records = attrs.evolve(later, rows=attrs.evolve(rows, voter=voters), names=names)
        votes = self._new_votes(records, visible)
        if (times := later.rows.time) is not None:
            # Rounds meet halfway between the last vote of one and the first of the next.
            opens, closes = (float(times[max(at - 1, 0) : at + 1].mean()) for at in (begin, end))
            votes = votes._replace(span=(opens, closes), time_unit=time_unit)
        if runs is not None:
            before, after = runs[begin - 1] if begin else -1, runs[end] if end < len(runs) else -1
            votes = votes._replace(runs=Runs(runs[begin:end], before, after))
        return votes
