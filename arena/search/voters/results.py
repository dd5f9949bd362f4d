"""What an attack in voters comes to: the attacked votes, the edits, and a list to read."""

from collections import Counter
from collections.abc import Iterator
from itertools import count as counting, groupby
from typing import Any

import attrs
import numpy as np

from arena.model.arrays import Ints, sum_by
from arena.model.gathering import Columns
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.moves import (
    ADD,
    ADD_TIE,
    DELETE,
    DELETE_TIE,
    FLIP,
    OPS,
    Move,
    edit_counts,
    move_from_arrays,
)
from arena.model.records.ballots import Ballots
from arena.model.records.editing import edited
from arena.model.records.records import Records
from arena.model.records.rows import NO_VOTER
from arena.search.voters.changes import (
    NEW,
    Attack,
    Ballot,
    Change,
    changed_counts,
    effects,
    votes_of,
)
from arena.search.voters.electorate import Electorate, numbered


def attacked_graph(electorate: Electorate, attack: Attack) -> ComparisonGraph:
    """The votes after the attack. A rewritten ballot keeps its place, and new voters come last."""

    def records() -> Records:
        of_ballots, named, nameless = _by_kind(electorate, attack)
        rest = _with_ballots(
            electorate, _without_nameless(electorate, electorate.records, nameless), of_ballots
        )
        recast = Counter(Change(NEW, change.cast) for change in nameless.elements() if change.cast)
        move = _net_move(electorate, recast) + _named_move(electorate, named)
        return edited(rest, move.over(rest.items)) if move else rest

    return changed_counts(electorate, electorate.graph, attack).attached(records)


def pairwise_edits(electorate: Electorate, attack: Attack) -> Move:
    """The attack as edits of votes. Those of ballots are netted, and name no voter."""
    of_ballots, named, nameless = _by_kind(electorate, attack)
    return _named_move(electorate, named) + _net_move(electorate, of_ballots + nameless)


def described(electorate: Electorate, attack: Attack) -> list[dict[str, Any]]:
    """For each change its op, count, voter and votes, and what a ballot was and is now."""
    rows, items, records = [], electorate.graph.items, electorate.records
    for change, count in sorted(attack.items(), key=lambda entry: (-entry[1], entry[0].group)):
        group, cast, was = change.group, change.cast, None
        if group != NEW and electorate.has_ballot[group]:
            was = _ranked(items, _ballot_of(electorate, group))
        votes = electorate.votes[group] if cast is None else np.sum(cast.columns[2:])
        rows.append(
            {
                "op": change.op,
                "count": int(count),
                "voter": records.names[group] if 0 <= group < len(records.names) else None,
                "votes": int(votes),
                "was": was,
                "now": _ranked(items, cast) if isinstance(cast, Ballot) else None,
            }
        )
    return rows


def _ranked(items: Items, ballot: Ballot) -> list[list[str]]:
    """Best first, with tied items in one list."""
    marks = sorted(zip(ballot.places, ballot.items, strict=True))
    return [[items[item] for _, item in tied] for _, tied in groupby(marks, lambda mark: mark[0])]


def _ballot_of(electorate: Electorate, group: int) -> Ballot:
    ballots, at = electorate.records.ballots, electorate.groups.ballot[group]
    assert ballots is not None
    marks = slice(*ballots.starts[at : at + 2])
    return Ballot(tuple(ballots.item[marks].tolist()), tuple(ballots.place[marks].tolist()))


def _by_kind(electorate: Electorate, attack: Attack) -> tuple[Attack, Attack, Attack]:
    """The changes to ballots, to named or new accounts, and to votes that have no voter."""
    kinds: tuple[Attack, Attack, Attack] = Counter(), Counter(), Counter()
    for change, count in attack.items():
        new = change.group == NEW
        if isinstance(change.cast, Ballot) if new else electorate.has_ballot[change.group]:
            kinds[0][change] = count
        else:
            kinds[1 if change.group < len(electorate.records.names) else 2][change] = count
    return kinds


def _move(items: Items, parts: list[Columns], owners: Ints, names: list[str] | None) -> Move:
    """Net the rows of each owner, and make the fewest edits of them, one owner after another."""
    left, right, won, lost, tied = map(np.concatenate, zip(*parts, strict=True))
    turned = left > right
    first, second = np.minimum(left, right), np.maximum(left, right)
    row, samples = numbered(owners, first, second)
    wins, losses, ties = (
        sum_by(row, side, len(samples)).astype(np.int64)
        for side in (np.where(turned, lost, won), np.where(turned, won, lost), tied)
    )
    counts = np.vstack((edit_counts(np.array([wins, losses]), OPS), ties, -ties)).T
    at, kind = np.nonzero(counts > 0)
    ends, of_loss = (
        np.array([first[samples[at]], second[samples[at]]]),
        (kind % 2 == 1) & (kind < 6),
    )
    winners, losers = np.where(of_loss, ends[::-1], ends)
    ops = np.array([ADD, ADD, DELETE, DELETE, FLIP, FLIP, ADD_TIE, DELETE_TIE])[kind]
    voters = None if names is None else np.array(names, object)[owners[samples[at]]]
    return move_from_arrays(items, ops, winners, losers, counts[at, kind], voters)


def _net_move(electorate: Electorate, attack: Attack) -> Move:
    parts = effects(electorate, attack)
    nobody = np.zeros(sum(len(part[0]) for part in parts), np.int64)
    return _move(electorate.graph.items, parts, nobody, None) if attack else Move()


def _named_move(electorate: Electorate, attack: Attack) -> Move:
    if not attack:
        return Move()
    changes = sorted(attack.elements(), key=lambda change: (change.group == NEW, change.group))
    known, unused = electorate.records.names, _new_names(electorate.records.names)
    names = [next(unused) if change.group == NEW else known[change.group] for change in changes]
    groups = np.array([change.group for change in changes if change.group != NEW], np.int64)
    casts = {at: change.cast.columns for at, change in enumerate(changes) if change.cast}
    parts = [votes_of(electorate, groups, -np.ones_like(groups)), *casts.values()]
    owners = [electorate.tallies_of(groups)[1]]
    owners += [np.full(len(columns[0]), at) for at, columns in casts.items()]
    return _move(electorate.graph.items, parts, np.concatenate(owners), names)


def _new_names(taken: Items) -> Iterator[str]:
    return (name for number in counting(1) if (name := f"new voter {number}") not in taken)


def _without_nameless(electorate: Electorate, records: Records, attack: Attack) -> Records:
    if not attack:
        return records
    rows, count = records.rows, records.rows.count.copy()
    nameless = np.flatnonzero(rows.voter_or_none == NO_VOTER)  # They are the last groups.
    for change, voters in attack.items():
        count[nameless[change.group - len(electorate)]] -= voters
    if (ballots := records.ballots) is not None:
        before = np.searchsorted(np.flatnonzero(count), ballots.rows_before)
        records = attrs.evolve(records, ballots=attrs.evolve(ballots, rows_before=before))
    return attrs.evolve(records, rows=attrs.evolve(rows, count=count)[count > 0])


def _with_ballots(electorate: Electorate, records: Records, attack: Attack) -> Records:
    if not attack:
        return records
    old = records.ballots
    assert old is not None
    count, casts, replaced, copies = old.count.copy(), [], [], []
    for change, voters in attack.items():
        at = len(old) if change.group == NEW else int(electorate.groups.ballot[change.group])
        count[at : at + 1] -= voters
        if isinstance(change.cast, Ballot):
            casts.append(change.cast)
            replaced.append(at)
            copies.append(voters)
    # Each new ballot takes its voter and its time from the one that it replaces, or comes last.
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
