"""A round's new votes on their way to being counted.

*Arrivals* are the honest votes that come during a game. Most games need only their counts. A game
that keeps each vote lists them one by one, as `NewVotes`, and `mixed` puts the attackers' votes
among them. If a defence can read that list, the hostile votes are *disguised*: nothing about their
places, times, sides or controls may mark them out.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from arena.game.result import NOTHING
from arena.model.arrays import Bools, Counts, Floats, Ints, find_sorted, pair_keys
from arena.model.editing import added_votes
from arena.model.errors import MAX_ITEMS, InputError, check_size
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.moves import ADD, ADD_TIE, Move, is_addition, move_from_arrays
from arena.model.records import Records
from arena.model.rules import Knowledge
from arena.model.storage import NO_VOTER, SECOND_WINS, TIE, Rows, ones

#: A vote's *source* is the number of the attacker that cast it, or one of these.
STARTING, HONEST = -2, -1
#: Who sees a vote is kept as one bit for each attacker. This value has every bit set.
SEEN_BY_ALL = -1
#: The most votes in a game that keeps them one by one. Below it, sums of weights are exact.
MAX_SINGLE_VOTES = 2**25


class Visibility:
    """Draws which of the others' votes one attacker sees: vote by vote, or by whole pairs."""

    def __init__(self, start: ComparisonGraph, known: Knowledge, rng: np.random.Generator) -> None:
        self._start, self._share, self._rng = start, known.visible, rng
        self._by_pair = known.sampling == "pair"
        self._starting_keys = pair_keys(start.first, start.second, MAX_ITEMS)
        self._starting_pairs = rng.random(len(start.first) if self._by_pair else 0) < self._share
        self._new_pairs: dict[int, bool] = {}

    def of_counts(self, first: Ints, second: Ints, counts: Counts) -> Counts:
        """The visible part of some counts, which have a column for each of these pairs."""
        if self._by_pair:
            return np.where(self._of_pairs(first, second), counts, 0)
        return self._rng.binomial(counts, self._share)

    def of_start(self) -> ComparisonGraph:
        start = self._start
        counts = np.stack((start.wins, start.losses, start.ties))
        return start.with_counts(*self.of_counts(start.first, start.second, counts))

    def of_votes(self, votes: Rows) -> Bools:
        """Whether each of some single votes is visible."""
        if self._by_pair:
            return self._of_pairs(votes.first, votes.second)
        return self._rng.random(len(votes)) < self._share

    def _of_pairs(self, first: Ints, second: Ints) -> Bools:
        """Whether each pair is visible. That is drawn for a new pair when it first comes up."""
        keys = pair_keys(first, second, MAX_ITEMS)
        pairs, known = find_sorted(self._starting_keys, keys)
        visible = np.zeros(len(keys), np.bool_)
        visible[known] = self._starting_pairs[pairs[known]]
        for at in np.flatnonzero(~known):
            key = int(keys[at])
            if key not in self._new_pairs:
                self._new_pairs[key] = self._rng.random() < self._share
            visible[at] = self._new_pairs[key]
        return visible


#: An entry for each attacker, which is None for one that sees every vote.
Visibilities = Sequence[Visibility | None]


def draw_seen(votes: Rows, visibilities: Visibilities, but: int) -> Ints:
    """Draw who sees each vote, as bits. The bit of the attacker ``but`` is left set."""
    seen = np.full(len(votes), SEEN_BY_ALL)
    for attacker, visibility in enumerate(visibilities):
        if visibility is not None and attacker != but:
            hide(seen, ~visibility.of_votes(votes), attacker)
    return seen


def hide(seen: Ints, hidden: Bools, attacker: int) -> None:
    seen[hidden] &= ~(1 << attacker)


def sees(attacker: int, seen: Ints) -> Bools:
    return np.asarray(seen & (1 << attacker) != 0)


class Runs(NamedTuple):
    """A *run* is votes that come together, as a ballot's do. ``number`` gives each honest vote's
    run. ``before`` and ``after`` give the runs of the votes just outside the round."""

    number: Ints
    before: int
    after: int


class NewVotes(NamedTuple):
    """A round's votes one by one. A hostile vote's voter is its account, as its owner names it."""

    records: Records
    #: For each vote: `HONEST` or its attacker, and a bit for each attacker that sees it.
    source: Ints
    seen: Ints
    #: When the round begins and ends, and the unit to which its times are rounded, or 0.
    span: tuple[float, float] | None = None
    time_unit: float = 0.0
    #: The times that the defences are shown, if not the true ones.
    shown_time: Floats | None = None
    #: The sides that they are shown: 1 as in the records, -1 the other way round, 0 for none.
    shown_side: Ints | None = None
    runs: Runs | None = None

    @classmethod
    def empty(cls, items: Items) -> "NewVotes":
        return cls(Records(items, Rows.empty()), np.zeros(0, np.int64), np.zeros(0, np.int64))

    def chosen(self, rows: Ints | Bools) -> "NewVotes":
        records = attrs.evolve(self.records, rows=self.records.rows[rows])
        runs = self.runs and self.runs._replace(number=self.runs.number[rows])
        source, seen = self.source[rows], self.seen[rows]
        return self._replace(records=records, source=source, seen=seen, runs=runs)


@attrs.define(eq=False)
class Arrivals:
    """A round's honest votes, as the additions that the first attacker does and does not see."""

    count: int
    seen: Move
    unseen: Move
    _list_votes: Callable[[], NewVotes] | None = None
    _votes: NewVotes | None = None

    def votes(self, items: Items) -> NewVotes:
        """The same votes one by one. Ask for the rounds in order, since voters come in order."""
        if self._votes is None and self._list_votes is not None:
            self._votes = self._list_votes()
        return NewVotes.empty(items) if self._votes is None else self._votes


NO_ARRIVALS = Arrivals(0, NOTHING, NOTHING)


def one_by_one(records: Records) -> Records:
    """The same records, with a row for each single vote."""
    hint = "Rivals, recorded votes and defences that review them keep each vote."
    check_size("votes to keep one by one", len(records), MAX_SINGLE_VOTES, hint)
    records = records.written_out
    rows = records.rows
    if (rows.count == 1).all():
        return records
    if (rows.count % 1).any():
        raise InputError("this game keeps each vote, so it cannot start from fractions of votes")
    rows = rows[np.repeat(np.arange(len(rows)), rows.count.astype(np.int64))]
    return attrs.evolve(records, rows=attrs.evolve(rows, count=ones(len(rows))))


def single_votes(move: Move) -> Records:
    """The votes that a move adds, in its order."""
    additions = move.with_counts(np.where(is_addition(move.ops), move.counts, 0))
    return one_by_one(added_votes(additions))


def as_additions(items: Items, votes: Rows, voters: Counts | None = None) -> Move:
    """The move that adds these single votes. Equal votes that follow each other share an edit."""
    tie = votes.outcome == TIE
    swap = np.where(tie, votes.first > votes.second, votes.outcome == SECOND_WINS)
    winners = np.where(swap, votes.second, votes.first)
    losers = np.where(swap, votes.first, votes.second)
    new = np.ones(len(votes), np.bool_)
    new[1:] = (winners[1:] != winners[:-1]) | (losers[1:] != losers[:-1]) | (tie[1:] != tie[:-1])
    if voters is not None:
        new[1:] |= voters[1:] != voters[:-1]
    starts = np.flatnonzero(new)
    ops, counts = np.where(tie[starts], ADD_TIE, ADD), np.diff(starts, append=len(votes))
    named = None if voters is None else voters[starts]
    return move_from_arrays(items, ops, winners[starts], losers[starts], counts, named)


def mixed(
    honest: NewVotes,
    attacks: Sequence[Move],
    visibilities: Visibilities,
    rng: np.random.Generator,
    disguised: bool,
) -> NewVotes:
    """The round's new votes in one order, in which each source's own order is kept.

    The hostile votes come last, unless they are ``disguised``. Then they take random places.
    """
    parts = [honest]
    for attacker, attack in enumerate(attacks):
        cast = single_votes(attack)
        if len(cast.rows):
            seen = draw_seen(cast.rows, visibilities, but=attacker)
            parts.append(NewVotes(cast, np.full(len(seen), attacker), seen))
    if len(parts) == 1:
        return honest
    votes, arrivals = _one_after_another(parts), len(honest.source)
    # Shuffling the labels of the sources makes every interleaving equally likely.
    if disguised and arrivals and honest.runs is not None:
        sources = _shuffled_run_by_run(votes, honest.runs, rng)
    else:
        sources = votes.source.copy()
        rng.shuffle(sources if disguised else sources[arrivals:])
    order = np.empty(len(sources), np.int64)
    order[np.argsort(sources, kind="stable")] = np.arange(len(sources))
    votes = votes.chosen(order)
    return _disguised(votes, honest, rng) if disguised and arrivals else votes


def _one_after_another(parts: Sequence[NewVotes]) -> NewVotes:
    names, rows = Items(), []
    for part in parts:
        names, numbers = names.extended(part.records.names)
        voters = np.append(numbers, NO_VOTER)[part.records.rows.voter_numbers]
        rows.append(attrs.evolve(part.records.rows, voter=voters))
    records = attrs.evolve(parts[0].records, rows=Rows.joined(rows), names=names)
    source = np.concatenate([part.source for part in parts])
    return NewVotes(records, source, np.concatenate([part.seen for part in parts]))


def _shuffled_run_by_run(votes: NewVotes, runs: Runs, rng: np.random.Generator) -> Ints:
    """The source of the vote in each place, where the honest votes come in runs.

    A vote in the middle of another voter's run would stand out. So would an account whose votes
    were more scattered than an honest voter's. Hostile votes therefore form runs at the honest
    voters' rate, and whole runs are shuffled.
    """
    voters, arrivals = votes.records.rows.voter_numbers, len(runs.number)
    together = np.count_nonzero(np.diff(voters[:arrivals]) == 0)
    could_be_together = arrivals - len(np.unique(voters[:arrivals]))
    continues_run = (np.diff(voters) == 0) & (np.diff(votes.source) == 0)
    continues_run &= rng.random(len(continues_run)) * could_be_together < together
    continues_run[: arrivals - 1] = np.diff(runs.number) == 0
    starts = np.flatnonzero(np.append(True, ~continues_run))
    sources, lengths = votes.source[starts], np.diff(starts, append=len(voters))
    # A run that spills over from the last round, or into the next, stays at that end.
    pinned_first = pinned_last = 0
    if runs.number[0] == runs.before:
        pinned_first = 1
    if runs.number[-1] == runs.after and np.count_nonzero(sources == HONEST) > pinned_first:
        pinned_last = 1
    shuffled = np.roll(sources, -pinned_last)
    rng.shuffle(shuffled[pinned_first : len(shuffled) - pinned_last])
    shuffled_lengths = np.empty_like(lengths)
    shuffled_lengths[np.argsort(shuffled, kind="stable")] = lengths
    return np.repeat(shuffled, shuffled_lengths)


def _disguised(votes: NewVotes, honest: NewVotes, rng: np.random.Generator) -> NewVotes:
    """Give the hostile votes controls and sides like the honest ones, and times among theirs."""
    rows, hostile, shown_time = votes.records.rows, votes.source != HONEST, None
    if rows.controls is not None:
        controls = rows.controls.copy()
        controls[hostile] = _controls_like(controls[~hostile], int(hostile.sum()), rng)
        rows = attrs.evolve(rows, controls=controls)
    if honest.span is not None:
        rows = attrs.evolve(rows, time=_times(honest, hostile, rng))
        # A vote between two others halves their gap, which would mark it. So the defences are
        # shown times that are dealt out over the round without regard to who voted.
        shown_time = _times(honest, rng.permutation(hostile), rng)
    # The sides have a generator of their own, so drawing them leaves the other draws unchanged.
    records, sides = attrs.evolve(votes.records, rows=rows), _sides(rows, hostile, rng.spawn(1)[0])
    return votes._replace(records=records, shown_time=shown_time, shown_side=sides)


def _sides(rows: Rows, hostile: Bools, rng: np.random.Generator) -> Ints:
    """Let the winner of each hostile vote stand where that of a random honest vote stood."""
    assert rows.sideless is not None
    sides = np.where(rows.sideless, 0, 1)
    winners_side = (sides * rows.outcome)[~hostile & (rows.outcome != TIE)]
    if not len(winners_side):  # Only ties have arrived.
        winners_side = np.append(sides[~hostile], -sides[~hostile])
    sides[hostile] = rng.choice(winners_side, np.count_nonzero(hostile))
    return sides


def _controls_like(honest: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Draw controls from the honest votes'. A value that only one honest vote has is moved a
    little towards its neighbour, since an exact copy would stand out."""
    chosen = rng.integers(len(honest), size=count)
    controls = honest[chosen]
    for control, column in enumerate(np.abs(honest).T):
        values, places, copies = np.unique(column, return_inverse=True, return_counts=True)
        own = places[chosen]
        neighbour = values[np.where(own + 1 < len(values), own + 1, own - 1)]
        shift = np.where(copies[own] == 1, rng.random(count) * (neighbour - values[own]), 0)
        controls[:, control] = np.copysign(values[own] + shift, controls[:, control])
    signs: Ints = rng.choice([-1, 1], (count, 1))
    return controls * signs


def _times(honest: NewVotes, added: Bools, rng: np.random.Generator) -> Floats:
    """The honest votes' times, with new ones drawn between them in the places marked ``added``."""
    assert honest.span is not None
    assert honest.records.rows.time is not None
    edges = np.concatenate(([honest.span[0]], honest.records.rows.time, [honest.span[1]]))
    gaps, times = np.cumsum(~added)[added], np.empty(len(added))
    drawn = np.sort(edges[gaps] + rng.random(len(gaps)) * (edges[gaps + 1] - edges[gaps]))
    unit = honest.time_unit
    if unit >= 1:
        drawn = np.round(drawn / unit) * unit
    elif unit:  # Dividing by 1,000 gives the float that a file's text gives; times 0.001 may not.
        drawn = np.round(drawn / unit) / (1 / unit)
    times[~added], times[added] = edges[1:-1], drawn
    return times
