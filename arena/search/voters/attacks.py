"""Attacks on whole voters, and their conversion to a graph, to edits of votes and to a table.

An attack counts how many voters make each `Change`. A voter is deleted, rewritten or new, and its
*cast* is what it then submits: a `Ballot` or votes on single pairs. `electorate` defines groups.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import count as counting, groupby
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np

from arena.model.arrays import Ints, sum_by
from arena.model.counting import Columns, gathered
from arena.model.editing import edited
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.moves import ADD, ADD_TIE, DELETE_TIE, OPS, Move, edit_counts, move_from_arrays
from arena.model.records import Records
from arena.model.storage import NO_VOTER, Ballots
from arena.search.voters.electorate import Electorate, numbered

#: The group number of a voter whom the attack adds.
NEW = -1


@attrs.frozen(slots=False, cache_hash=True)
class Ballot:
    """Items by position, each with its place: lower is better, and equal is a tie."""

    items: tuple[int, ...]
    places: tuple[int, ...]

    @cached_property
    def columns(self) -> Columns:
        items, places = np.array(self.items, np.int64), np.array(self.places, np.int64)
        left, right = np.triu_indices(len(items), 1)
        ahead = places[right] - places[left]
        wins, losses, ties = np.array((ahead > 0, ahead < 0, ahead == 0), np.int64)
        return items[left], items[right], wins, losses, ties

    def named(self, items: Items) -> list[list[str]]:
        """Best first, with tied items in one list."""
        marks = groupby(sorted(zip(self.places, self.items, strict=True)), lambda mark: mark[0])
        return [[items[item] for _, item in tied] for _, tied in marks]


@attrs.frozen(slots=False, cache_hash=True)
class AccountVotes:
    """Votes on single pairs: for each pair its two items, and the first's wins, losses and ties."""

    rows: tuple[tuple[int, ...], ...]

    @classmethod
    def of(cls, *columns: Ints) -> "AccountVotes":
        return cls(tuple(zip(*(column.tolist() for column in columns), strict=True)))

    @cached_property
    def columns(self) -> Columns:
        first, second, wins, losses, ties = np.array(self.rows, np.int64).reshape(-1, 5).T
        return first, second, wins, losses, ties


Cast: TypeAlias = Ballot | AccountVotes


class Change(NamedTuple):
    """One voter of a group, or a `NEW` one, casts this instead; None deletes the voter."""

    group: int
    cast: Cast | None = None


Attack: TypeAlias = Counter[Change]


def attacked_graph(electorate: Electorate, attack: Attack) -> ComparisonGraph:
    """The votes after the attack. A rewritten ballot keeps its place, and new voters come last."""

    def records() -> Records:
        of_ballots, named, nameless = _by_kind(electorate, attack)
        rest = _with_ballots(electorate, _without_nameless(electorate, nameless), of_ballots)
        recast = Counter(Change(NEW, change.cast) for change in nameless.elements() if change.cast)
        move = _net_move(electorate, recast) + _named_move(electorate, named)
        return edited(rest, move.over(rest.items)) if move else rest

    return changed_counts(electorate, electorate.graph, attack).attached(records)


def pairwise_edits(electorate: Electorate, attack: Attack) -> Move:
    """The attack as edits of votes. Edits from ballots are summed by pair, and name no voter."""
    of_ballots, named, nameless = _by_kind(electorate, attack)
    return _named_move(electorate, named) + _net_move(electorate, of_ballots + nameless)


def described(electorate: Electorate, attack: Attack) -> list[dict[str, Any]]:
    """For each change its op, count, voter and votes, and what a ballot was and is now."""
    rows, items, names = [], electorate.graph.items, electorate.records.names
    for (group, cast), count in sorted(attack.items(), key=lambda row: (-row[1], row[0].group)):
        had_ballot = group != NEW and electorate.has_ballot[group]
        op_on_voter = "delete" if cast is None else "flip"
        row = {
            "op": "add" if group == NEW else op_on_voter,
            "count": int(count),
            "voter": names[group] if 0 <= group < len(names) else None,
            "votes": int(electorate.votes[group] if cast is None else np.sum(cast.columns[2:])),
            "was": _ballot_of(electorate, group).named(items) if had_ballot else None,
            "now": cast.named(items) if isinstance(cast, Ballot) else None,
        }
        rows.append(row)
    return rows


def dealt_to_accounts(move: Move, per_voter: int) -> Attack:
    """New accounts that cast a move's added votes in order, each filled before the next."""
    attack, room = Attack(), per_voter
    rows: list[tuple[int, ...]] = []
    for winner, loser, left in np.array([move.winners, move.losers, move.counts]).T.tolist():
        while left:
            count = min(left, room)
            copies = left // per_voter if count == per_voter else 1
            rows.append((winner, loser, count, 0, 0))
            left, room = left - count * copies, room - count
            if not room:
                attack[Change(NEW, AccountVotes(tuple(rows)))] += copies
                rows, room = [], per_voter
    return attack + Counter([Change(NEW, AccountVotes(tuple(rows)))] if rows else [])


def one_account_each(move: Move, graph: ComparisonGraph) -> Move:
    """The move with each vote that it adds cast by a new voter, who is not in the graph."""
    adds, names = move.ops == ADD, _new_names(graph)
    rows = np.repeat(np.arange(len(move)), np.where(adds, move.counts, 1))
    voters = np.array([next(names) if added else None for added in adds[rows]], object)
    columns = move.ops, move.winners, move.losers, np.where(adds, 1, move.counts)
    ops, winners, losers, counts = (column[rows] for column in columns)
    return move_from_arrays(move.items, ops, winners, losers, counts, voters)


def _new_names(graph: ComparisonGraph) -> Iterator[str]:
    taken = () if graph.records is None else graph.records.names
    return (name for number in counting(1) if (name := f"new voter {number}") not in taken)


def changed_counts(
    electorate: Electorate, graph: ComparisonGraph, changes: Mapping[Change, int]
) -> ComparisonGraph:
    """A graph's counts after some changes. A negative number of a change takes it back."""
    counts = graph.first, graph.second, graph.wins, graph.losses, graph.ties
    rows = gathered(len(graph.items), _stacked([counts, *_effects(electorate, changes)]))
    return ComparisonGraph.from_sorted(graph.items, *rows)


def _effects(electorate: Electorate, changes: Mapping[Change, int]) -> list[Columns]:
    """The rows that the changes add to the counts, with negative counts for votes that leave."""
    leaving = [(change.group, -count) for change, count in changes.items() if change.group != NEW]
    parts = [electorate.votes_of(*np.array(leaving, np.int64).reshape(-1, 2).T)]
    casts: Counter[Cast] = Counter()
    for change, count in changes.items():
        if change.cast is not None:
            casts[change.cast] += count
    for cast, count in casts.items():
        first, second, wins, losses, ties = cast.columns
        parts.append((first, second, wins * count, losses * count, ties * count))
    return parts


def _stacked(parts: list[Columns]) -> Columns:
    first, second, wins, losses, ties = map(np.concatenate, zip(*parts, strict=True))
    return first, second, wins, losses, ties


def _ballot_of(electorate: Electorate, group: int) -> Ballot:
    ballots, at = electorate.records.ballots, electorate.ballot[group]
    assert ballots is not None
    marks = slice(*ballots.starts[at : at + 2])
    return Ballot(tuple(ballots.item[marks].tolist()), tuple(ballots.place[marks].tolist()))


def _by_kind(electorate: Electorate, attack: Attack) -> tuple[Attack, Attack, Attack]:
    """The changes to ballots, to named or new accounts, and to votes that have no voter."""
    of_ballots, named, nameless = Attack(), Attack(), Attack()
    for change, count in attack.items():
        group, cast = change
        if isinstance(cast, Ballot) or (group != NEW and electorate.has_ballot[group]):
            of_ballots[change] = count
        elif group < len(electorate.records.names):
            named[change] = count
        else:
            nameless[change] = count
    return of_ballots, named, nameless


def _net_move(electorate: Electorate, attack: Attack) -> Move:
    rows = _stacked(_effects(electorate, attack))
    return _move(electorate.graph.items, rows, np.zeros_like(rows[0]), None) if attack else Move()


def _named_move(electorate: Electorate, attack: Attack) -> Move:
    """The edits of accounts, each with its voter's name."""
    if not attack:
        return Move()
    changes = sorted(attack.elements(), key=lambda change: (change.group == NEW, change.group))
    known, unused = electorate.records.names, _new_names(electorate.graph)
    names = [next(unused) if change.group == NEW else known[change.group] for change in changes]
    groups = np.array([change.group for change in changes if change.group != NEW], np.int64)
    casts = {at: change.cast.columns for at, change in enumerate(changes) if change.cast}
    rows = _stacked([electorate.votes_of(groups, -np.ones_like(groups)), *casts.values()])
    owners = [electorate.tallies_of(groups)[1]]
    owners += [np.full(len(columns[0]), at) for at, columns in casts.items()]
    return _move(electorate.graph.items, rows, np.concatenate(owners), names)


def _move(items: Items, rows: Columns, owners: Ints, names: list[str] | None) -> Move:
    """Sum each owner's rows by pair, and express the sums as the fewest edits, owner by owner."""
    left, right, won, lost, tied = rows
    first, second = np.minimum(left, right), np.maximum(left, right)
    won, lost = np.where(left > right, (lost, won), (won, lost))
    row, samples = numbered(owners, first, second)
    net = np.array([sum_by(row, side, len(samples)) for side in (won, lost, tied)], np.int64)
    # Eight kinds of edit: each of `OPS` on wins and on losses, then adding and deleting ties.
    counts = np.vstack((edit_counts(net[:2], OPS), net[2], -net[2])).T
    at, kind = np.nonzero(counts > 0)
    ops = np.select([kind == 6, kind == 7], [ADD_TIE, DELETE_TIE], kind // 2)
    ends = np.array([first[samples[at]], second[samples[at]]])
    winners, losers = np.where(np.isin(kind, (1, 3, 5)), ends[::-1], ends)
    voters = None if names is None else np.array(names, object)[owners[samples[at]]]
    return move_from_arrays(items, ops, winners, losers, counts[at, kind], voters)


def _without_nameless(electorate: Electorate, attack: Attack) -> Records:
    """The records without the changed votes that have no voter, whose groups are numbered last."""
    if not attack:
        return electorate.records
    records, rows = electorate.records, electorate.records.rows
    nameless, count = np.flatnonzero(rows.voter_numbers == NO_VOTER), rows.count.copy()
    for change, voters in attack.items():
        count[nameless[change.group - len(electorate)]] -= voters
    if (ballots := records.ballots) is not None:
        before = np.searchsorted(np.flatnonzero(count), ballots.rows_before)
        records = attrs.evolve(records, ballots=attrs.evolve(ballots, rows_before=before))
    return attrs.evolve(records, rows=attrs.evolve(rows, count=count)[count > 0])


def _with_ballots(electorate: Electorate, records: Records, attack: Attack) -> Records:
    """The records after changes to ballots. A rewritten one keeps its voter, time and place."""
    if not attack:
        return records
    old = records.ballots
    assert old is not None
    count, casts, replaced, copies = old.count.copy(), [], [], []
    for (group, cast), voters in attack.items():
        at = len(old) if group == NEW else int(electorate.ballot[group])
        count[at : at + 1] -= voters  # A new voter's position is past the end, and takes nothing.
        if isinstance(cast, Ballot):
            casts.append(cast)
            replaced.append(at)
            copies.append(voters)
    after = np.array(replaced, np.int64)
    fresh = Ballots.of(
        np.array([len(cast.items) for cast in casts], np.int64),
        np.array([item for cast in casts for item in cast.items], np.int64),
        np.array([place for cast in casts for place in cast.places], np.int64),
        np.array(copies, np.int64),
        np.append(old.voter, NO_VOTER)[after],
        None if old.time is None else np.append(old.time, np.fmax.reduce(old.time))[after],
    )
    fresh = attrs.evolve(fresh, rows_before=np.append(old.rows_before, len(records.rows))[after])
    both = Ballots.joined([attrs.evolve(old, count=count), fresh])
    order: Ints = np.argsort(np.concatenate((np.arange(len(old)), after)), kind="stable")
    kept = both[order[both.count[order] > 0]]
    kept = attrs.evolve(kept, number=np.cumsum(kept.count) - kept.count + 1)
    return attrs.evolve(records, ballots=kept if len(kept) else None).with_rows(records.rows)
