"""Keep a graph's records in step with its counts, as votes are joined, edited and taken out.

Added votes come last. Where several votes match an edit the latest is taken, and a flipped vote
keeps its place in the order. Most edited graphs are only ever counted, so this work is put off
until someone reads the records: a graph holds `LazyRecords`.
"""

import threading
from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from arena.model.arrays import Bools, Counts, Ints, find_sorted, pair_keys, running_totals, sum_by
from arena.model.items import Items
from arena.model.moves import FLIP, Move, is_addition, is_tie, not_available
from arena.model.records import Records
from arena.model.storage import (
    BALLOT_NAME,
    FIRST_WINS,
    NEGLIGIBLE,
    NO_VOTER,
    TIE,
    Ballots,
    Rows,
    in_time_order,
    vote_keys,
)

#: Special voter numbers: an edit that names no voter, and one whose voter has cast nothing.
_ANYONE, _NOBODY = NO_VOTER, NO_VOTER - 1
#: One lock serves all graphs, since different graphs can draw their records from one game.
_LOCK = threading.RLock()


@attrs.define(eq=False, repr=False)
class LazyRecords:
    """Records, or a recipe for them that is followed once, when they are first read.

    A recipe is a function that gives the records, or a chain of steps from earlier records.
    ``control_names`` is passed along the chain where it is known, since rankers often ask for it.
    """

    _source: "Records | Callable[[], Records] | _LaterStep"
    control_names: tuple[str, ...] | None = None

    def changed(self, change: Callable[[Records], Records]) -> "LazyRecords":
        return LazyRecords(_LaterStep(self, change), self.control_names)

    def followed_by(self, more: "LazyRecords") -> "LazyRecords":
        names = None
        if self.control_names is not None and more.control_names is not None:
            names = tuple(dict.fromkeys(self.control_names + more.control_names))
        return LazyRecords(_LaterStep(self, more), names)

    def get(self) -> Records:
        """The records. Several threads may ask at once."""
        if isinstance(self._source, Records):
            return self._source
        with _LOCK:
            # A long game makes a long chain, so walk it in a loop, and join its additions at once.
            actions, start = [], self
            while isinstance(start._source, _LaterStep):
                actions.append(start._source.action)
                start = start._source.earlier
            if callable(start._source):
                start._source = start._source()
            parts = [start._source]
            for action in reversed(actions):
                if isinstance(action, LazyRecords):
                    parts.append(action.get())
                else:
                    parts = [action(joined_records(parts))]
            records = joined_records(parts)
            self._source, self.control_names = records, records.control_names
        return records


@attrs.frozen(eq=False, repr=False)
class _LaterStep:
    """Earlier records, and either a function that changes them or more records to append."""

    earlier: LazyRecords
    action: Callable[[Records], Records] | LazyRecords


def joined_records(parts: Sequence[Records]) -> Records:
    """Records over the same items, one after another. One name is one voter.

    Votes with times fall into time order. A part with no times comes last in time.
    """
    if len(parts) == 1:
        return parts[0]
    names = parts[0].names.extended([name for part in parts[1:] for name in part.names])[0]
    controls = tuple(dict.fromkeys(name for part in parts for name in part.control_names))
    rows: list[Rows] = []
    ballots: list[Ballots] = []
    latest, before = np.nan, 0
    for part in (_renumbered(part, names, controls) for part in parts):
        if part.rows.time is None and not np.isnan(latest):
            rows.append(attrs.evolve(part.rows, time=np.full(len(part.rows), latest)))
        else:
            rows.append(part.rows)
        if part.ballots is not None:
            after = part.ballots.rows_before + before
            ballots.append(attrs.evolve(part.ballots, rows_before=after))
        for timed in (part.rows, part.ballots):
            if timed is not None and timed.time is not None:
                latest = np.fmax.reduce(timed.time, initial=latest)
        before += len(part.rows)
    time_error = next((part.time_error for part in parts if part.time_error), "")
    all_ballots = Ballots.joined(ballots) if ballots else None
    whole = Records(parts[0].items, Rows.joined(rows), all_ballots, names, controls, time_error)
    if time_error or sum(part.has_times for part in parts) < 2:
        return whole
    return attrs.evolve(whole.written_out, rows=in_time_order(whole.written_out.rows))


def _renumbered(part: Records, names: Items, controls: tuple[str, ...]) -> Records:
    """The part, with its voters and controls renumbered to match ``names`` and ``controls``."""
    rows, ballots = part.rows, part.ballots
    if part.names and part.names != names[: len(part.names)]:
        numbers = np.array([*map(names.positions.__getitem__, part.names), NO_VOTER])
        rows = attrs.evolve(rows, voter=numbers[rows.voter_numbers])
        ballots = ballots and attrs.evolve(ballots, voter=numbers[ballots.voter])
    if rows.controls is not None and part.control_names != controls:
        wide = np.zeros((len(rows), len(controls)))
        wide[:, [controls.index(name) for name in part.control_names]] = rows.controls
        rows = attrs.evolve(rows, controls=wide)
    return attrs.evolve(part, rows=rows, ballots=ballots)


def added_votes(move: Move) -> Records:
    """The votes of a move that only adds, in its order, with each winner as the first side."""
    names, voter = Items(), None
    if move.voters is not None:
        named = np.not_equal(move.voters, np.array(None))
        voter = np.full(len(move), NO_VOTER)
        names, voter[named] = names.extended(move.voters[named].tolist())
    sideless = np.ones(len(move), np.bool_)
    rows = Rows(move.winners, move.losers, _outcomes(move), move.counts, voter, sideless=sideless)
    return Records(move.items, rows, None, names)


def _outcomes(move: Move) -> Counts:
    return np.where(is_tie(move.ops), TIE, FIRST_WINS).astype(np.int8)


def edited(records: Records, move: Move) -> Records:
    """The records after a move over their items, which has been checked against the counts.

    The additions are appended first. The other edits are then made in passes over the rows of the
    pairs that they touch, with at most one edit to a pair (or to a voter's pair) in each pass.
    """
    size, adds = len(records.items), is_addition(move.ops)
    takes = move.with_counts(np.where(adds, 0, move.counts))
    keys = vote_keys(takes.winners, takes.losers, _outcomes(takes), size)
    records = _unfolded_for(records, keys, takes.counts, takes.voters)
    # An edit may take a vote that the same move added, but only once it has been added.
    added_at = np.concatenate((np.full(len(records.rows), -1), np.flatnonzero(adds)))
    taken_at = np.flatnonzero(~adds)
    if adds.any():
        additions = move.with_counts(np.where(adds, move.counts, 0))
        records = joined_records([records, added_votes(additions)])

    rows, pairs = records.rows, pair_keys(takes.winners, takes.losers, size)
    touched = np.isin(pair_keys(rows.first, rows.second, size), pairs)
    source = np.flatnonzero(touched)  # For each row in `live`, the row that it came from.
    live, voters = rows[source], _voter_numbers(records, takes)
    by_voter = bool((voters != _ANYONE).all())
    for edits in _passes(_row_numbers(pairs, voters) if by_voter else pairs):
        wanted, held = [keys[edits]], [live.vote_keys(size)]
        if by_voter:
            wanted, held = [*wanted, voters[edits]], [*held, live.voter_numbers]
        match, found = _matches(wanted, held)
        edit = edits[match]
        found &= (voters[edit] == _ANYONE) | (voters[edit] == live.voter_numbers)
        found &= added_at[source] < taken_at[edit]
        taken, lacking = _take_latest(match, np.where(found, live.count, 0), takes.counts[edits])
        if (lacking > NEGLIGIBLE).any():
            raise not_available(takes, int(edits[lacking.argmax()]), lacking.max())
        live, pieces = _after_taking(live, taken, takes.ops[edit] == FLIP)
        source = source[pieces]

    source = np.concatenate((np.flatnonzero(~touched), source))
    order = np.argsort(source, kind="stable")
    return _with_rows(records, Rows.joined([rows[~touched], live])[order], source[order])


def without(records: Records, part: Records) -> Records:
    """The records less some of their votes.

    A vote is matched by its result, voter and time; failing that by its result and voter; and
    failing that by its result alone.
    """
    size, leaving = len(records.items), part.written_out.rows
    keys, amounts = leaving.vote_keys(size), leaving.count
    named = np.array([*part.voters, None], object)[leaving.voter_numbers] if part.voters else None
    records = _unfolded_for(records, keys, amounts, named)
    rows, count = records.rows, records.rows.count
    numbers = [records.names.positions.get(name, _NOBODY) for name in part.voters]
    wanted = [keys, np.array([*numbers, NO_VOTER])[leaving.voter_numbers]]
    held = [rows.vote_keys(size), rows.voter_numbers]
    if leaving.time is not None and rows.time is not None:
        wanted.append(leaving.time.view(np.int64))  # As bits, so that NaN matches NaN.
        held.append(rows.time.view(np.int64))
    while wanted and (amounts > NEGLIGIBLE).any():
        kind = _row_numbers(*wanted)
        distinct = np.unique(kind, return_index=True)[1]
        match, found = _matches([column[distinct] for column in wanted], held)
        totals = sum_by(kind, amounts, len(distinct)).astype(amounts.dtype)
        taken, lacking = _take_latest(match, np.where(found, count, 0), totals)
        count, amounts = count - taken, _take_latest(kind, amounts, lacking)[0]
        wanted, held = wanted[:-1], held[:-1]
    kept = np.flatnonzero(count > NEGLIGIBLE)
    return _with_rows(records, attrs.evolve(rows, count=count)[kept], kept)


def sample(records: Records, counts: Rows, seed: int) -> Records:
    """As many votes of each kind as ``counts`` has, chosen at random and left in their order."""
    size, whole = len(records.items), records.written_out
    if not len(counts):
        return whole.select(slice(0))
    shuffled = np.random.default_rng(seed).permutation(len(whole.rows))
    rows = whole.rows[shuffled]
    match, found = _matches([counts.vote_keys(size)], [rows.vote_keys(size)])
    taken, _ = _take_latest(match, np.where(found, rows.count, 0), counts.count)
    taken = taken[np.argsort(shuffled)]
    return whole.with_rows(attrs.evolve(whole.rows, count=taken)[taken > NEGLIGIBLE])


def _row_numbers(*columns: Ints) -> Ints:
    """Number the distinct rows of some columns from 0."""
    numbers = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        values, places = np.unique(column, return_inverse=True)
        numbers = np.unique(numbers * len(values) + places, return_inverse=True)[1]
    return numbers


def _matches(wanted: list[Ints], held: list[Ints]) -> tuple[Ints, Bools]:
    """Join two tables of columns: for each held row, which wanted row equals it, and whether any
    does. The wanted rows must be distinct."""
    keys, sought = np.zeros(len(wanted[0]), np.int64), np.zeros(len(held[0]), np.int64)
    found = np.ones(len(sought), np.bool_)
    for wanted_column, held_column in zip(wanted, held, strict=True):
        values, places = np.unique(wanted_column, return_inverse=True)
        at, known = find_sorted(values, held_column)
        distinct, keys = np.unique(keys * len(values) + places, return_inverse=True)
        sought, together = find_sorted(distinct, sought * len(values) + at)
        found &= known & together
    return np.argsort(keys)[sought], found


def _passes(groups: Ints) -> Iterator[Ints]:
    """The positions of the first edit of each group, then of the second, and so on."""
    place = running_totals(groups, np.ones_like(groups))
    return (np.flatnonzero(place == number) for number in range(1, place.max(initial=0) + 1))


def _take_latest(kind: Ints, held: Counts, wanted: Counts) -> tuple[Counts, Counts]:
    """Take ``wanted[k]`` votes from the last rows of each kind k.

    Returns how many are taken from each row, and how many of each kind are lacking.
    """
    rows = np.flatnonzero(held)[::-1]
    later = running_totals(kind[rows], held[rows]) - held[rows]
    taken = np.zeros(len(held), np.result_type(held, wanted))
    taken[rows] = np.clip(wanted[kind[rows]] - later, 0, held[rows])
    return taken, wanted - sum_by(kind, taken, len(wanted)).astype(taken.dtype)


def _after_taking(rows: Rows, taken: Counts, flipped: Bools) -> tuple[Rows, Ints]:
    """Split each row into its remaining and its flipped votes. Also give each piece's old row."""
    counts = np.stack((rows.count - taken, np.where(flipped, taken, 0)), axis=1)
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
    numbers = [_ANYONE if name is None else known.get(name, _NOBODY) for name in move.voters]
    return np.array(numbers, np.int64)


def _unfolded_for(records: Records, keys: Ints, amounts: Counts, voters: Counts | None) -> Records:
    """Turn into single votes each ballot that may lose one: those of the named voters, and enough
    of the latest to supply ``amounts`` of the votes with these ``keys``."""
    ballots = records.ballots
    if ballots is None or not len(keys):
        return records
    ranges = []
    if voters is not None:
        ranges.append(_copies_of(ballots, records.names, set(voters.tolist()) - {None}))
    kinds, kind = np.unique(keys, return_inverse=True)
    wanted = np.ceil(sum_by(kind, amounts, len(kinds))).astype(np.int64)
    copies = np.zeros(len(ballots), np.int64)
    for pairs in ballots.batches():
        match, found = find_sorted(kinds, vote_keys(*pairs[1:], len(records.items)))
        taken, _ = _take_latest(match, np.where(found, ballots.count[pairs.ballot], 0), wanted)
        np.maximum.at(copies, pairs.ballot, taken)
    stops = np.cumsum(ballots.count)
    ranges.append(((stops - copies)[copies > 0], stops[copies > 0]))
    return records.with_unfolded(*map(np.concatenate, zip(*ranges, strict=True)))


def _copies_of(ballots: Ballots, names: Items, voters: set[str]) -> tuple[Ints, Ints]:
    """The ranges of ballots that these voters cast, counting each copy of a repeated ballot."""
    stops = np.cumsum(ballots.count)
    starts = stops - ballots.count
    named = np.isin(ballots.voter, [names.positions[name] for name in voters if name in names])
    digits = [name.removeprefix(BALLOT_NAME) for name in voters if name.startswith(BALLOT_NAME)]
    numbers = np.array([int(n) for n in digits if n.isdecimal() and len(n) < 18], np.int64)
    ballot = np.maximum(np.searchsorted(ballots.number, numbers, side="right") - 1, 0)
    offset = numbers - ballots.number[ballot]
    copy = (starts[ballot] + offset)[(offset >= 0) & (offset < ballots.count[ballot])]
    return np.concatenate((starts[named], copy)), np.concatenate((stops[named], copy + 1))
