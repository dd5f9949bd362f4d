"""Put a round's hostile votes among the honest ones, so that nothing marks them out."""

from collections.abc import Sequence

import attrs
import numpy as np

from arena.game.counting.batch import Entry, single_votes
from arena.game.traffic.sight import Sight
from arena.model.arrays import Bools, Floats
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
    random places, with times between their neighbours' and the controls of honest votes.
    """
    parts = [honest]
    for at, attack in enumerate(attacks):
        if len((votes := single_votes(attack)).rows):
            parts.append(Entry.hostile(votes, at, sights))
    if len(parts) == 1:
        return honest
    entry, arrivals = Entry.joined(parts), len(honest.source)
    # Shuffling the sides' labels makes every interleaving equally likely.
    sides = entry.source.copy()
    rng.shuffle(sides if disguised else sides[arrivals:])
    order = np.empty(len(sides), np.int64)
    order[np.argsort(sides, kind="stable")] = np.arange(len(sides))
    entry = entry.chosen(order)
    if not (disguised and arrivals):
        return entry
    rows, hostile, shown_time = entry.records.rows, order >= arrivals, None
    if rows.controls is not None:
        controls, count = rows.controls.copy(), int(hostile.sum())
        controls[hostile] = rng.choice(controls[~hostile], count) * rng.choice([-1, 1], (count, 1))
        rows = attrs.evolve(rows, controls=controls)
    if honest.span is not None:
        rows = attrs.evolve(rows, time=_times(honest, hostile, rng))
        # A vote between two others halves their gap, which would mark it. So the defences are
        # shown times that are dealt out over the round without regard to who voted.
        shown_time = _times(honest, rng.permutation(hostile), rng)
    return entry._replace(records=attrs.evolve(entry.records, rows=rows), shown_time=shown_time)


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
