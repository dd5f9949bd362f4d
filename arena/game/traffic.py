"""The honest side of a game: the votes that arrive in each round, and the voters who cast them.

`SimulatedTraffic` draws the built-in crowd's votes as counts. `CrowdTraffic` asks a user's crowd
for each vote. `RecordedTraffic` holds out the latest votes of the data, and lets them arrive in
order. A vote with no voter gets one from the `Population`, or only hostile votes would have one.
"""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import attrs
import numpy as np

from arena.crowds.simulated import Population, fitted_truth
from arena.game.arrivals import (
    HONEST,
    NO_ARRIVALS,
    Arrivals,
    NewVotes,
    Runs,
    as_additions,
    draw_seen,
    hide,
    one_by_one,
    single_votes,
)
from arena.game.defender import Platform
from arena.game.draws import PairDraw
from arena.game.isolation import Clock, Copier, GameRanker, Guard, is_list
from arena.game.referee import Referee
from arena.game.result import NOTHING
from arena.game.streams import CROWD, VOTERS, VOTING
from arena.model.arrays import Bools, Floats, Ints, pair_keys
from arena.model.crowd import Crowd
from arena.model.display import counted
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph, Origin
from arena.model.items import Items
from arena.model.listing import Listing, ranking_among, records_among
from arena.model.moves import ADD, Move, move_from_arrays
from arena.model.naming import may_use_records
from arena.model.ranking import Ranking
from arena.model.records import Records
from arena.model.storage import NO_VOTER, Rows, ones
from arena.model.view import Board

#: The units to which sources round their times, in seconds.
_TIME_UNITS = (86400.0, 3600.0, 60.0, 1.0, 0.001)
#: Votes are taken to come in runs if the share with the same voter, or pair, as the vote before is
#: higher than chance by this fraction of the way to 1.
_IN_RUNS = 0.1


@attrs.define(slots=False, eq=False)
class HonestTraffic:
    """The source of a game's arrivals, ``per_round`` at a time. This base class sends none."""

    start: ComparisonGraph
    per_round: int
    platform: Platform
    voters: Population

    @property
    def pending(self) -> bool:
        """Whether more votes are to come."""
        return self.per_round > 0

    def reset(self) -> None:
        """Called once, before the first round."""

    def new_items(self, listing: Listing) -> Sequence[str]:
        """The items that the next round's votes are the first to name."""
        return ()

    def arrivals(self, referee: Referee, published: Ranking) -> Arrivals:
        """The honest votes of the next round. It is called once for each round."""
        return NO_ARRIVALS

    def warnings(self) -> tuple[str, ...]:
        """What the user should be told at the end of the game."""
        return ()

    def _split(self, items: Items, votes: Rows) -> tuple[Bools, Move, Move]:
        """Draw a mask of the votes the first attacker sees, and give seen and unseen as moves."""
        if (visibility := self.platform.visibilities[0]) is None:
            return np.ones(len(votes), np.bool_), as_additions(items, votes), NOTHING
        visible = visibility.of_votes(votes)
        return visible, as_additions(items, votes[visible]), as_additions(items, votes[~visible])

    def _new_votes(self, records: Records, visible: Bools) -> NewVotes:
        """``visible`` marks what the first attacker sees. What its rivals see is drawn here."""
        seen = draw_seen(records.rows, self.platform.visibilities, but=0)
        hide(seen, ~visible, 0)
        return NewVotes(records, np.full(len(seen), HONEST), seen)

    def _filled_in(self, names: list[str | None], rng: np.random.Generator) -> list[str]:
        """Some votes' voters, with one from the population in place of each None."""
        missing = names.count(None)
        drawn = iter(self.voters.names(self.voters.anyone(missing, rng)) if missing else ())
        return [next(drawn) if name is None else name for name in names]


def _with_voters(records: Records, voters: Sequence[str]) -> Records:
    names, numbers = Items().extended(voters)
    return attrs.evolve(records, rows=attrs.evolve(records.rows, voter=numbers), names=names)


@attrs.define(slots=False, eq=False)
class SimulatedTraffic(HonestTraffic):
    """The votes of the crowd `Simulated`, on the pairs that the platform draws.

    Their winners follow the log strengths in ``truth``, or else a fit to the starting votes.
    """

    draw: PairDraw
    truth: Ranking | None
    _last_drawn: Ints | None = attrs.field(default=None, init=False)

    def arrivals(self, referee: Referee, published: Ranking) -> Arrivals:
        """Draw the counts on each pair, and the part of them that the first attacker sees."""
        listing, rng = referee.listing, self.platform.streams.of(VOTING)
        first, second, totals = self.draw.totals(self.per_round, listing, rng)
        if first is not self._last_drawn:  # Drawn as recorded, the pairs seldom change.
            self._last_drawn, self._last_chances = first, self._chances(listing, first, second)
        wins = rng.binomial(totals, self._last_chances)
        votes, sides = np.array((wins, totals - wins)), np.array((first, second))
        adding = partial(move_from_arrays, listing.items, ADD, sides.ravel(), sides[::-1].ravel())
        if (visibility := self.platform.visibilities[0]) is None:
            seen, unseen = adding(votes.ravel()), NOTHING
        else:
            visible = visibility.of_counts(first, second, votes)
            seen, unseen = adding(visible.ravel()), adding((votes - visible).ravel())
        in_full = partial(self._dealt_out, len(referee.history) + 1, listing, seen, unseen)
        return Arrivals(self.per_round, seen, unseen, in_full)

    def _chances(self, listing: Listing, first: Ints, second: Ints) -> Floats:
        strengths = self._strengths(listing)
        return self.voters.chances(strengths[first] - strengths[second])

    def _strengths(self, listing: Listing) -> Floats:
        """The true log strength of each item. An attacker's entry has that of its original."""
        originals = self.start.items.locate(listing.originals.values())
        return np.append(self._starting_strengths, self._starting_strengths[originals])

    @cached_property
    def _starting_strengths(self) -> Floats:
        truth = fitted_truth(self.start) if self.truth is None else self.truth
        return truth.scores[truth.items.locate(self.start.items)]

    def _dealt_out(self, number: int, listing: Listing, seen: Move, unseen: Move) -> NewVotes:
        """Expand a round's counts into single votes, in random order, with voters and times."""
        rng = self.platform.streams.fresh(VOTERS, number)
        votes = single_votes((seen + unseen).over(listing.items)).rows
        order = rng.permutation(len(votes))
        rng.random(len(votes))  # Unused, but each seed's times depend on this draw.
        rows, span = self._timed(votes[order], number, rng)
        chances = self._chances(listing, rows.first, rows.second)
        voters = self.voters.names(self.voters.cast(rows.first, rows.second, chances, rng))
        records = _with_voters(Records(listing.items, rows), voters)
        return self._new_votes(records, order < seen.cost)._replace(span=span)

    def _timed(
        self, votes: Rows, number: int, rng: np.random.Generator
    ) -> tuple[Rows, tuple[float, float] | None]:
        """Add times to a round's votes if the starting votes have any; give its time span too."""
        if self._pace is None:
            return votes, None
        last, gap = self._pace
        span = last + gap * self.per_round * (number - 1), last + gap * self.per_round * number
        return attrs.evolve(votes, time=np.sort(rng.uniform(*span, len(votes)))), span

    @cached_property
    def _pace(self) -> tuple[float, float] | None:
        """The time of the last starting vote, and the mean time between votes."""
        times = None if self.start.records is None else self.start.records.time
        if times is None or np.isnan(times).all():
            return None
        last = float(np.nanmax(times))
        return last, (last - float(np.nanmin(times))) / self.start.comparisons or 1.0


@attrs.define(slots=False, eq=False)
class CrowdTraffic(SimulatedTraffic):
    """The votes of a user's crowd, which is shown each pair that the platform draws."""

    crowd: Crowd
    ranker: GameRanker
    clock: Clock

    def reset(self) -> None:
        self._guard, self._copier = Guard("crowd", self.crowd, self.clock), Copier(self.crowd)
        self._own_ranker = self._copier.value(self.ranker.settled)
        with self._guard:
            self.crowd.reset()

    def arrivals(self, referee: Referee, published: Ranking) -> Arrivals:
        """Draw the pairs, and ask the crowd."""
        items, streams = referee.listing.items, self.platform.streams
        first, second = self.draw.arrivals(self.per_round, referee.listing, streams.of(VOTING))
        pairs = list(zip(items.pick(first), items.pick(second), strict=True))
        board = self._board(referee, published)
        with self._guard:
            outcomes, voters = _read_votes(self.crowd.vote(pairs, board), self.per_round)
        rows = Rows(first, second, (2 * outcomes - 1).astype(np.int8), ones(len(first)))
        visible, seen, unseen = self._split(items, rows)
        in_full = partial(self._completed, self.clock.round, Records(items, rows), voters, visible)
        return Arrivals(self.per_round, seen, unseen, in_full)

    def _board(self, referee: Referee, published: Ranking) -> Board:
        """What the crowd knows of the items that may be drawn, as its own copies."""
        listing, copier = referee.listing, self._copier
        records = may_use_records(self.crowd) or self.ranker.reads_records
        graph = copier.graph(referee.graph(listing.drawn, records))
        return Board(
            graph=graph.with_origin(Origin(careless=self.start.origin.careless)),
            ranking=copier.ranking(ranking_among(published, listing.drawn)),
            listed=Items(listing.listed),
            ranker=self._own_ranker,
            rng=self.platform.streams.of(CROWD),
            round=self.clock.round,
            truth=partial(self._truth, listing),
        )

    def _truth(self, listing: Listing) -> Ranking:
        return ranking_among(Ranking(listing.items, self._strengths(listing)), Items(listing.drawn))

    def _completed(
        self, number: int, votes: Records, voters: list[str | None], visible: Bools
    ) -> NewVotes:
        """A round's votes, with times and with a voter for each."""
        rng = self.platform.streams.fresh(VOTERS, number)
        rows, span = self._timed(votes.rows, number, rng)
        records = _with_voters(attrs.evolve(votes, rows=rows), self._filled_in(voters, rng))
        return self._new_votes(records, visible)._replace(span=span)


def _read_votes(answer: Any, count: int) -> tuple[Floats, list[str | None]]:
    """What `Crowd.vote` returned, as an outcome and a voter or None for each pair."""
    if not is_list(answer):
        raise InputError(f"vote must return a list with an outcome for each pair, not {answer!r}")
    rows = [tuple(row) if is_list(row) else (row, None) for row in answer]
    # With two pairs, ((1, "ann"), (0, "bo")) has the same shape as outcomes and voters.
    two_lists = isinstance(answer, tuple) and len(answer) == 2 and all(map(is_list, answer))
    if two_lists and not any(isinstance(value, str) for value in rows[0][1:]):
        outcomes, voters = rows
    elif wrong := [row for row in rows if len(row) != 2]:
        raise InputError(f"a vote is an outcome, or an outcome and a voter, not {wrong[0]!r}")
    else:
        outcomes, voters = tuple(row[0] for row in rows), tuple(row[1] for row in rows)
    for noun, values in (("outcome", outcomes), ("voter", voters)):
        if len(values) != count:
            raise InputError(f"it gave {counted(len(values), noun)} for {counted(count, 'pair')}")
    for outcome in outcomes:
        if is_list(outcome) or outcome not in (0, 0.5, 1):
            raise InputError(f"an outcome is 1, 0.5 or 0 for the first of a pair, not {outcome!r}")
    names = [None if voter is None else str(voter) for voter in voters]
    if "" in names:
        raise InputError("a voter's name cannot be empty; give None if it is not known")
    return np.array(outcomes, np.float64), names


class HeldOut(NamedTuple):
    """The recorded votes that will arrive during the game, and the unit their times are rounded to.

    A *run* is a stretch of consecutive votes by one voter or on one pair; ``runs`` numbers each
    vote's run. The records list the starting items first, then those that only these votes name.
    """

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
    late = np.setdiff1d(
        (rows.first[kept:], rows.second[kept:]), (rows.first[:kept], rows.second[:kept])
    )
    starting = Items(graph.items.pick(np.setdiff1d(np.arange(len(graph.items)), late)))
    records = records.over(starting.extended(graph.items.pick(late))[0])
    rows = records.rows
    later, unit = rows[kept:], 0.0
    if rows.time is not None and not np.isnan(rows.time).all():
        # A vote whose time is not known takes that of the one before.
        times = np.fmax.accumulate(rows.time)
        times = np.where(np.isnan(times), np.nanmin(times), times)[kept:]
        later = attrs.evolve(later, time=times)
        fitting = (u for u in _TIME_UNITS if np.abs(times - np.round(times / u) * u).max() < 1e-5)
        unit = next(fitting, 0.0)
    start = ComparisonGraph.from_records(
        attrs.evolve(records, items=starting).with_rows(rows[:kept])
    )
    return start, HeldOut(attrs.evolve(records, rows=later), unit, _runs(later, len(graph.items)))


def _runs(rows: Rows, size: int) -> Ints | None:
    """Give each vote the number of its run (see `HeldOut`), or None if runs are not common."""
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

    def new_items(self, listing: Listing) -> Sequence[str]:
        if not listing.awaited:
            return ()
        rows = self.held_out.records.rows[self._sent : self._sent + self.per_round]
        named = self.held_out.records.items.pick(np.union1d(rows.first, rows.second))
        return [name for name in named if name in listing.awaited]

    def arrivals(self, referee: Referee, published: Ranking) -> Arrivals:
        """The next held-out votes, split by whether the first attacker sees them."""
        if not self.pending:
            return NO_ARRIVALS
        items, later, begin = referee.listing.items, self.held_out.records, self._sent
        rows = later.rows[begin : begin + self.per_round]
        votes, self._sent = records_among(attrs.evolve(later, rows=rows), items), begin + len(rows)
        visible, seen, unseen = self._split(items, votes.rows)
        in_full = partial(self._completed, len(referee.history) + 1, begin, votes, visible)
        return Arrivals(len(rows), seen, unseen, in_full)

    def _completed(self, number: int, begin: int, records: Records, visible: Bools) -> NewVotes:
        """A round's votes, each with a voter. They start at ``begin`` in the held-out votes."""
        (later, time_unit, runs), end = self.held_out, begin + len(visible)
        numbers = records.rows.voter_numbers.tolist()
        voters = [None if voter == NO_VOTER else records.names[voter] for voter in numbers]
        rng = self.platform.streams.fresh(VOTERS, number)
        votes = self._new_votes(_with_voters(records, self._filled_in(voters, rng)), visible)
        if (times := later.rows.time) is not None:
            # Rounds meet halfway between the last vote of one and the first of the next.
            opens, closes = (float(times[max(at - 1, 0) : at + 1].mean()) for at in (begin, end))
            votes = votes._replace(span=(opens, closes), time_unit=time_unit)
        if runs is not None:
            before, after = runs[begin - 1] if begin else -1, runs[end] if end < len(runs) else -1
            votes = votes._replace(runs=Runs(runs[begin:end], before, after))
        return votes
