"""Put a round's hostile votes among the honest ones, so that nothing marks them out."""

from collections.abc import Sequence

import attrs
import numpy as np

from arena.game.counting.batch import HONEST, Entry, Runs, single_votes
from arena.game.traffic.sight import Sight
from arena.model.arrays import Bools, Floats, Ints
from arena.model.moves import Move


def mixed(
    honest: Entry,
    attacks: Sequence[Move],
    sights: Sequence[Sight | None],
    rng: np.random.Generator,
    *,
    disguised: bool,
) -> Entry:
    """The round's new votes in one order, in which each side's own order is kept.

    The hostile votes come last, unless they are ``disguised`` from a defence. Then they take
    random places, with times between their neighbours' and controls like the honest votes'.
    """
    parts = [honest]
    for at, attack in enumerate(attacks):
        if len((votes := single_votes(attack)).rows):
            parts.append(Entry.hostile(votes, at, sights))
    if len(parts) == 1:
        return honest
    entry, arrivals = Entry.joined(parts), len(honest.source)
    # Shuffling the sides' labels makes every interleaving equally likely.
    if disguised and arrivals and honest.runs is not None:
        sides = _sides_run_by_run(entry, honest.runs, rng)
    else:
        sides = entry.source.copy()
        rng.shuffle(sides if disguised else sides[arrivals:])
    order = np.empty(len(sides), np.int64)
    order[np.argsort(sides, kind="stable")] = np.arange(len(sides))
    entry = entry.chosen(order)
    if not (disguised and arrivals):
        return entry
    rows, hostile, shown_time = entry.records.rows, order >= arrivals, None
    if rows.controls is not None:
        controls = rows.controls.copy()
        controls[hostile] = _controls_like(controls[~hostile], int(hostile.sum()), rng)
        rows = attrs.evolve(rows, controls=controls)
    if honest.span is not None:
        rows = attrs.evolve(rows, time=_times(honest, hostile, rng))
        # A vote between two others halves their gap, which would mark it. So the defences are
        # shown times that are dealt out over the round without regard to who voted.
        shown_time = _times(honest, rng.permutation(hostile), rng)
    return entry._replace(records=attrs.evolve(entry.records, rows=rows), shown_time=shown_time)


def _sides_run_by_run(entry: Entry, runs: Runs, rng: np.random.Generator) -> Ints:
    """Whose vote comes in each place, where honest votes come in runs, as those of a ballot do.

    A vote in the middle of another voter's run would be marked, and so would an account whose
    votes were more scattered than an honest voter's.
    """
    voters, arrivals = entry.records.rows.voter_or_none, len(runs.number)
    together = np.count_nonzero(np.diff(voters[:arrivals]) == 0)
    could_be_together = arrivals - len(np.unique(voters[:arrivals]))
    goes_on = (np.diff(voters) == 0) & (np.diff(entry.source) == 0)
    goes_on &= rng.random(len(goes_on)) * could_be_together < together
    goes_on[: arrivals - 1] = np.diff(runs.number) == 0
    starts = np.flatnonzero(np.append(True, ~goes_on))
    sides, lengths = entry.source[starts], np.diff(starts, append=len(voters))
    # A run that goes on in the round before or after keeps its place at that end.
    first = int(runs.number[0] == runs.before)
    last = int(runs.number[-1] == runs.after and np.count_nonzero(sides == HONEST) > first)
    places = np.roll(sides, -last)
    rng.shuffle(places[first : len(places) - last])
    shuffled_lengths = np.empty_like(lengths)
    shuffled_lengths[np.argsort(places, kind="stable")] = lengths
    return np.repeat(places, shuffled_lengths)


def _controls_like(honest: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Controls drawn from the honest ones. Where an exact copy would mark a vote, as no honest
    vote has one, the value is moved a little."""
    chosen = rng.integers(len(honest), size=count)
    controls = honest[chosen]
    for at, column in enumerate(np.abs(honest).T):
        values, places, copies = np.unique(column, return_inverse=True, return_counts=True)
        own = places[chosen]
        neighbour = values[np.where(own + 1 < len(values), own + 1, own - 1)]
        moved = values[own] + rng.random(count) * (neighbour - values[own]) * (copies[own] == 1)
        controls[:, at] = np.copysign(moved, controls[:, at])
    signs: Ints = rng.choice([-1, 1], (count, 1))
    return controls * signs


def _times(honest: Entry, added: Bools, rng: np.random.Generator) -> Floats:
    """The honest votes' times, with new ones between them in the places that are marked."""
    assert honest.span is not None
    assert honest.records.rows.time is not None
    edges = np.concatenate(([honest.span[0]], honest.records.rows.time, [honest.span[1]]))
    gaps, times = np.cumsum(~added)[added], np.empty(len(added))
    drawn = np.sort(edges[gaps] + rng.random(len(gaps)) * (edges[gaps + 1] - edges[gaps]))
    times[~added], times[added] = edges[1:-1], _rounded(drawn, honest.time_unit)
    return times


def _rounded(times: Floats, unit: float) -> Floats:
    if not unit:
        return times
    return np.round(times / unit) * unit if unit >= 1 else np.round(times / unit) / (1 / unit)
