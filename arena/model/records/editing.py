"""Carry a move, or the taking out of some votes, from the counts over to the records.

Among like votes the latest is taken first, and a flipped vote keeps its place in the order.
"""

from collections.abc import Iterator

import attrs
import numpy as np

from arena.model.arrays import Bools, Counts, Ints, find_sorted, pair_keys, running_totals, sum_by
from arena.model.display import counted
from arena.model.errors import InputError
from arena.model.moves import FLIP, Move, is_addition, is_tie
from arena.model.records.ballots import BALLOT_NAME
from arena.model.records.joining import added_votes, joined
from arena.model.records.records import Records
from arena.model.records.rows import NEGLIGIBLE, NO_VOTER, Rows, vote_keys

#: In place of a voter's number: any voter will do, and no such voter.
_ANYONE, _NOBODY = NO_VOTER, NO_VOTER - 1


def edited(records: Records, move: Move) -> Records:
    """The records after a move over their items, which the counts can take."""
    size, adds = len(records.items), is_addition(move.ops)
    takes = move.with_counts(move.counts * ~adds)
    keys = vote_keys(takes.winners, takes.losers, (~is_tie(takes.ops)).astype(np.int8), size)
    records = _unfolded_for(records, keys, takes.counts, takes.voters)
    earlier = len(records.rows)
    if adds.any():
        records = joined([records, added_votes(move.with_counts(move.counts * adds))])
    # An edit may take a vote that the same move added, but only once it has been added.
    added_at = np.concatenate((np.full(earlier, -1), np.flatnonzero(adds)))
    taken_at, voters = np.flatnonzero(~adds), _voter_numbers(records, takes)

    rows, pairs = records.rows, pair_keys(takes.winners, takes.losers, size)
    touched = np.isin(pair_keys(rows.first, rows.second, size), pairs)
    source = np.flatnonzero(touched)
    live, by_voter = rows[source], bool((voters != _ANYONE).all())
    for turn in _turns(_codes(pairs, voters) if by_voter else pairs):
        wanted, held = [keys[turn]], [live.vote_keys(size)]
        if by_voter:
            wanted, held = [*wanted, voters[turn]], [*held, live.voter_or_none]
        slot, found = _matches(wanted, held)
        voter = voters[turn][slot]
        found &= (voter == _ANYONE) | (voter == live.voter_or_none)
        found &= added_at[source] < taken_at[turn][slot]
        taken, lacking = _from_the_last(slot, live.count * found, takes.counts[turn])
        if (lacking > NEGLIGIBLE).any():
            raise _not_cast(takes, int(turn[lacking.argmax()]), lacking.max())
        live, pieces = _after_taking(live, taken, (takes.ops[turn] == FLIP)[slot])
        source = source[pieces]

    source = np.concatenate((np.flatnonzero(~touched), source))
    order = np.argsort(source, kind="stable")
    return _with_rows(records, Rows.joined([rows[~touched], live])[order], source[order])


def without(records: Records, part: Records) -> Records:
    """The records less some of their votes: the same voter's at the same time, where they can."""
    size, leaving = len(records.items), part.written_out.rows
    keys, amounts = leaving.vote_keys(size), leaving.count
    named = np.array([*part.voters, None], object)[leaving.voter_or_none] if part.voters else None
    records = _unfolded_for(records, keys, amounts, named)
    rows, count = records.rows, records.rows.count
    numbers = [records.names.positions.get(name, _NOBODY) for name in part.voters]
    wanted = [keys, np.array([*numbers, NO_VOTER])[leaving.voter_or_none]]
    held = [rows.vote_keys(size), rows.voter_or_none]
    if leaving.time is not None and rows.time is not None:
        wanted.append(leaving.time.view(np.int64))
        held.append(rows.time.view(np.int64))
    for depth in range(len(wanted), 0, -1):
        if not (amounts > NEGLIGIBLE).any():
            break
        kind = _codes(*wanted[:depth])
        sample = np.unique(kind, return_index=True)[1]
        slot, found = _matches([column[sample] for column in wanted[:depth]], held[:depth])
        totals = sum_by(kind, amounts, len(sample)).astype(amounts.dtype)
        taken, lacking = _from_the_last(slot, count * found, totals)
        count, amounts = count - taken, _from_the_last(kind, amounts, lacking)[0]
    kept = np.flatnonzero(count > NEGLIGIBLE)
    return _with_rows(records, attrs.evolve(rows, count=count)[kept], kept)


def sample(records: Records, counts: Rows, seed: int) -> Records:
    """As many votes of each kind as ``counts`` has, chosen at random and left in their order."""
    size, whole = len(records.items), records.written_out
    if not len(counts):
        return whole.select(slice(0))
    shuffled = np.random.default_rng(seed).permutation(len(whole.rows))
    rows = whole.rows[shuffled]
    slot, found = _matches([counts.vote_keys(size)], [rows.vote_keys(size)])
    taken = _from_the_last(slot, rows.count * found, counts.count)[0][np.argsort(shuffled)]
    return whole.with_rows(attrs.evolve(whole.rows, count=taken)[taken > NEGLIGIBLE])


def _codes(*columns: Ints) -> Ints:
    """Number the distinct rows of some columns from 0."""
    codes = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        values, places = np.unique(column, return_inverse=True)
        codes = np.unique(codes * len(values) + places, return_inverse=True)[1]
    return codes


def _matches(wanted: list[Ints], held: list[Ints]) -> tuple[Ints, Bools]:
    """For each held row, the wanted row that equals it, if one does. Wanted rows are distinct."""
    keys, sought = np.zeros(len(wanted[0]), np.int64), np.zeros(len(held[0]), np.int64)
    found = np.ones(len(sought), np.bool_)
    for ours, theirs in zip(wanted, held, strict=True):
        values, places = np.unique(ours, return_inverse=True)
        at, known = find_sorted(values, theirs)
        distinct, keys = np.unique(keys * len(values) + places, return_inverse=True)
        sought, together = find_sorted(distinct, sought * len(values) + at)
        found &= known & together
    return np.argsort(keys)[sought], found


def _turns(groups: Ints) -> Iterator[Ints]:
    """The first edit of each group, then the second, and so on: a turn's edits cannot clash."""
    turn = running_totals(groups, np.ones_like(groups))
    return (np.flatnonzero(turn == number) for number in range(1, turn.max(initial=0) + 1))


def _from_the_last(slot: Ints, held: Counts, wanted: Counts) -> tuple[Counts, Counts]:
    """What to take from each row, latest first, for each slot to get its due; and what it lacks."""
    rows = np.flatnonzero(held)[::-1]
    later = running_totals(slot[rows], held[rows]) - held[rows]
    taken = np.zeros(len(held), np.result_type(held, wanted))
    taken[rows] = np.clip(wanted[slot[rows]] - later, 0, held[rows])
    return taken, wanted - sum_by(slot, taken, len(wanted)).astype(taken.dtype)


def _after_taking(rows: Rows, taken: Counts, flipped: Bools) -> tuple[Rows, Ints]:
    """Each row becomes what is left of it and then what was flipped; gives each piece's row."""
    counts = np.stack((rows.count - taken, taken * flipped), axis=1)
    source, is_flip = np.nonzero(counts > NEGLIGIBLE)
    outcome = np.where(is_flip, -rows.outcome[source], rows.outcome[source])
    return attrs.evolve(rows[source], outcome=outcome, count=counts[source, is_flip]), source


def _with_rows(records: Records, rows: Rows, source: Ints) -> Records:
    """New rows, each from an old row in ``source``, with the ballots kept in their places."""
    if (ballots := records.ballots) is not None:
        before = np.searchsorted(source, ballots.rows_before)
        records = attrs.evolve(records, ballots=attrs.evolve(ballots, rows_before=before))
    return records.with_rows(rows)


def _voter_numbers(records: Records, move: Move) -> Ints:
    if move.voters is None:
        return np.full(len(move), _ANYONE)
    known = records.names.positions
    return np.array(
        [_ANYONE if v is None else known.get(v, _NOBODY) for v in move.voters], np.int64
    )


def _not_cast(move: Move, at: int, lacking: float) -> InputError:
    edit = move.edits[at]
    verb = "tied with" if is_tie(move.ops)[at] else "beat"
    whose = "" if edit.voter is None else f" by {edit.voter!r}"
    return InputError(
        f"it takes {counted(edit.count, 'vote')}{whose} in which {edit.winner!r} {verb} "
        f"{edit.loser!r}, of {edit.count - lacking:,.0f} available"
    )


def _unfolded_for(records: Records, keys: Ints, amounts: Counts, voters: Counts | None) -> Records:
    """A ballot that loses a vote is a ballot no more, so write out each one that may."""
    ballots = records.ballots
    if ballots is None or not len(keys):
        return records
    stops = np.cumsum(ballots.count)
    ranges = [] if voters is None else [_copies_of(records, set(voters.tolist()) - {None})]
    kinds, kind = np.unique(keys, return_inverse=True)
    wanted = np.ceil(sum_by(kind, amounts, len(kinds))).astype(np.int64)
    copies = np.zeros(len(ballots), np.int64)
    for pairs in ballots.batches():
        slot, found = find_sorted(kinds, vote_keys(*pairs[1:], len(records.items)))
        taken = _from_the_last(slot, ballots.count[pairs.ballot] * found, wanted)[0]
        np.maximum.at(copies, pairs.ballot, taken)
    ranges.append(((stops - copies)[copies > 0], stops[copies > 0]))
    return records.with_unfolded(*map(np.concatenate, zip(*ranges, strict=True)))


def _copies_of(records: Records, voters: set[str]) -> tuple[Ints, Ints]:
    """Which of the ballots' copies some voters cast, as ranges."""
    ballots = records.ballots
    assert ballots is not None
    stops = np.cumsum(ballots.count)
    starts = stops - ballots.count
    known = [records.names.positions[name] for name in voters if name in records.names]
    named = np.isin(ballots.voter, known)
    digits = [name.removeprefix(BALLOT_NAME) for name in voters if name.startswith(BALLOT_NAME)]
    numbers = np.array([int(n) for n in digits if n.isdecimal() and len(n) < 18], np.int64)
    ballot = np.maximum(np.searchsorted(ballots.number, numbers, side="right") - 1, 0)
    offset = numbers - ballots.number[ballot]
    copy = (starts[ballot] + offset)[(offset >= 0) & (offset < ballots.count[ballot])]
    return np.concatenate((starts[named], copy)), np.concatenate((stops[named], copy + 1))
