"""Hand over the votes a few voters at a time, so that memory does not follow voters by items."""

from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from arena.model.arrays import Bools, Counts, Ints
from arena.model.records import Records, voter_groups
from arena.model.storage import NO_VOTER, Rows, ones

_BALLOT_PAIRS = 200_000


class Batch(NamedTuple):
    """Some voters' votes; which of them cast each, from 0; and how many voters each stands for."""

    votes: Rows
    voter: Ints
    copies: Counts


def lone_ballots(records: Records) -> Bools:
    """For each stored ballot, whether it is all that its voter cast."""
    if (ballots := records.ballots) is None:
        return np.zeros(0, np.bool_)
    named = np.concatenate((ballots.voter, records.rows.voter_or_none))
    cast = np.bincount(named + 1)[ballots.voter + 1]
    return np.asarray((ballots.voter == NO_VOTER) | ((cast == 1) & (ballots.count == 1)))


def batches(records: Records, done: Bools, bits: int) -> Iterator[Batch]:
    """At most ``2 ** bits`` voters at a time, leaving out the lone ballots that are ``done``."""
    if (ballots := records.ballots) is None:
        yield from _split(records, bits)
        return
    lone = lone_ballots(records)
    if len(records.rows) or not lone.all():
        rest = attrs.evolve(records, ballots=None if lone.all() else ballots[~lone])
        yield from _split(rest.with_rows(rest.rows), bits)
    chosen = np.flatnonzero(lone & ~done)
    part = np.cumsum(ballots.sizes[chosen]) // _BALLOT_PAIRS
    for some in np.split(chosen, np.flatnonzero(np.diff(part)) + 1) if len(chosen) else ():
        unnamed = attrs.evolve(ballots[some], voter=np.full(len(some), NO_VOTER))
        yield from _split(Records(records.items, Rows.empty(), unnamed), bits)


def _split(records: Records, bits: int) -> Iterator[Batch]:
    groups, most = voter_groups(records), 2**bits
    votes, count = groups.votes, -(-len(groups) // most)
    # Small integers sort in one pass, and come sooner from scattered places.
    batch = (groups.group >> bits).astype(np.min_scalar_type(count))
    voter = (groups.group & (most - 1)).astype(np.uint16)
    small = np.min_scalar_type(len(records.items))
    first, second = votes.first.astype(small), votes.second.astype(small)
    order = None if (batch[1:] >= batch[:-1]).all() else np.argsort(batch, kind="stable")
    single, start = bool((votes.count == 1).all()), 0
    for at, stop in enumerate(np.cumsum(np.bincount(batch, minlength=count)).tolist()):
        rows = slice(start, stop) if order is None else order[start:stop]
        some = Rows(
            first[rows].astype(np.int64),
            second[rows].astype(np.int64),
            votes.outcome[rows],
            ones(stop - start) if single else votes.count[rows],
            controls=None if votes.controls is None else votes.controls[rows],
        )
        yield Batch(some, voter[rows].astype(np.int64), groups.copies[at * most : (at + 1) * most])
        start = stop
