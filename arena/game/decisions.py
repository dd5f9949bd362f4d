"""What the defences have decided about single votes and voters.

A defence that reviews votes answers with a `Decision`, which users write in many forms.
`read_decision` turns it into `Orders`, and `Decisions` carries those out. A vote's weight is the
product of the weights that the defences give its voter, or 0 while any of them holds it back.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from arena.game.arrivals import STARTING
from arena.game.vote_table import VoterList, VoteTable
from arena.model.arrays import Floats, Ints
from arena.model.defence import Decision
from arena.model.errors import InputError
from arena.model.items import Items
from arena.model.view import Votes

#: Weights are rounded down to multiples of this, so that their sums have no rounding error.
WEIGHT_STEP = 2.0**-28
_NO_IDS = np.zeros(0, np.int64)


class Orders(NamedTuple):
    """One defence's answer in one round: the ids of votes, and a weight for each of ``voters``.

    ``screened`` is the part of ``hold`` that its screen dropped, before any review.
    """

    hold: Ints = _NO_IDS
    release: Ints = _NO_IDS
    voters: Ints = _NO_IDS
    weights: Floats = np.zeros(0)
    screened: Ints = _NO_IDS


class Decisions:
    """The votes that each defence holds, and the weight that it gives each voter."""

    def __init__(self, table: VoteTable, voters: VoterList, defences: int) -> None:
        self.table, self._voters = table, voters
        # Voter v has row v + 1, so that row 0 serves the votes with no voter.
        self._weights = np.ones((len(voters) + 1, defences))
        self._held = [_NO_IDS] * defences

    def admit_new_voters(self) -> None:
        if len(self._voters) >= len(self._weights):
            more = np.ones((len(self._voters) + 1, len(self._held)))
            self._weights = np.concatenate((self._weights, more))

    def check(self, defence: int, new: Ints, orders: Orders) -> None:
        """Raise `InputError` unless the orders concern votes and voters that the defence knows."""
        named = np.concatenate((orders.hold, orders.release))
        known = (named >= 0) & (named < self.table.size)
        known[known] = self.table.shown_to[named[known]] > defence
        if len(strange := np.setdiff1d(named[~known], new)):
            raise InputError(f"it decided about vote {strange[0]}, which it has not been shown")
        if len(both := np.intersect1d(orders.hold, orders.release)):
            raise InputError(f"it both holds and releases vote {both[0]}")
        strange = orders.voters[(orders.voters < 0) | (orders.voters >= len(self._voters))]
        if len(strange):
            why = "; -1 marks the votes whose voter is not known" if strange[0] == -1 else ""
            raise InputError(f"it weighs voter {strange[0]}, and there is no such voter{why}")

    def carry_out(self, defence: int, orders: Orders) -> Ints:
        """Follow a defence's orders, and give the ids of the votes that they affect."""
        affected = np.concatenate((orders.hold, orders.release))
        if len(affected):
            self.table.held[orders.release, defence] = False
            self.table.held[orders.hold, defence] = True
            held = np.union1d(self._held[defence], orders.hold)
            self._held[defence] = held[self.table.held[held, defence]]
        weights = _rounded_down(orders.weights)
        changed = orders.voters[self._weights[orders.voters + 1, defence] != weights]
        if not len(changed):
            return affected
        self._weights[orders.voters + 1, defence] = weights
        return np.concatenate((affected, self.table.cast_by(changed)))

    def reweigh(self, ids: Ints) -> Floats:
        """Work out the weights of some votes afresh, and give the change in `losses`."""
        table, weight, earlier_losses = self.table, np.ones(len(ids)), self.losses(ids)
        for defence in range(len(self._held)):
            factor = self._weights[table.voter[ids] + 1, defence]
            left = np.where(table.held[ids, defence], 0, _rounded_down(weight * factor))
            table.lost[ids, defence], weight = weight - left, left
        table.weight[ids] = weight
        return self.losses(ids) - earlier_losses

    def losses(self, ids: Ints) -> Floats:
        """A row for each defence: the weight that it has taken from these votes, in the columns
        starting, honest and hostile."""
        columns = np.minimum(self.table.source[ids], 0) - STARTING
        rows = [np.bincount(columns, lost, 3) for lost in self.table.lost[ids].T]
        return np.array(rows, np.float64).reshape(-1, 3)

    # What a defence or an attacker may look up.

    def reaching(self, defence: int, ids: Ints) -> Ints:
        """Those of ``ids`` that reach a defence: not deleted, nor stopped by an earlier defence."""
        stopped = self.table.deleted[ids]
        for earlier in range(defence):
            stopped |= self.table.held[ids, earlier]
            stopped |= self._weights[self.table.voter[ids] + 1, earlier] == 0
        return ids[~stopped]

    def let_through_by(self, defence: int, voters: Ints | None) -> Ints:
        """The votes that a defence has been shown and does not hold: all, or some voters'."""
        ids = np.arange(self.table.size) if voters is None else self.table.cast_by(voters)
        ids = ids[(self.table.shown_to[ids] > defence) & ~self.table.held[ids, defence]]
        return self.reaching(defence, ids)

    def held_by(self, defence: int) -> Ints:
        held = self._held[defence]
        return held[~self.table.deleted[held]]

    def votes(self, ids: Ints, items: Items) -> Votes:
        """Some votes as a defence sees them, with their items in order and without a source."""
        table = self.table
        first, second, rounds = table.first[ids], table.second[ids], table.round[ids]
        outcome = 0.5 + 0.5 * np.where(first < second, 1, -1) * table.outcome[ids]
        times = table.shown_time[ids] if table.has_times else rounds.astype(np.float64)
        sides, voters = (np.minimum(first, second), np.maximum(first, second)), table.voter[ids]
        shown = (table.shown_side[ids] * np.sign(second - first)).astype(np.int8)
        rounds = rounds.astype(np.int64)
        return Votes(items, ids.copy(), *sides, outcome, voters, times, rounds, shown)

    def account_weights(self, attacker: int) -> dict[str, float]:
        accounts = self._voters.accounts[attacker]
        weights = self._weights[[number + 1 for number in accounts.values()]].prod(axis=1)
        return dict(zip(accounts, weights.tolist(), strict=True))

    def reduced_weights(self) -> dict[str, float]:
        """By name, the weight of each voter that counts for less than 1."""
        weights = self._weights[1 : len(self._voters) + 1].prod(axis=1)
        reduced = np.flatnonzero(weights < 1)
        return dict(zip(self._voters.names(reduced), weights[reduced].tolist(), strict=True))


def _rounded_down(weights: Floats) -> Floats:
    return np.floor(weights / WEIGHT_STEP) * WEIGHT_STEP


def read_decision(answer: object) -> Orders:
    """Read what a review returned. To withdraw an earlier vote is to hold it."""
    if not isinstance(answer, Decision):
        raise InputError(f"review must return an arena.Decision or None, not {answer!r}")
    hold = np.union1d(_read_ids("hold", answer.hold), _read_ids("withdraw", answer.withdraw))
    return Orders(hold, _read_ids("release", answer.release), *_read_weights(answer.weights))


def read_voters(voters: Any) -> Ints:
    numbers = _as_array(voters)
    if len(numbers) and numbers.dtype.kind not in "iu":
        hint = "; for a mask, write votes.voter[mask]" if numbers.dtype.kind == "b" else ""
        raise InputError(f"a voter is a number from votes.voter, not {numbers.tolist()[0]!r}{hint}")
    return np.asarray(numbers, np.int64)


def _as_array(values: Any) -> Any:
    """One value, or any collection of them, as a flat array."""
    listed = isinstance(values, Iterable) and not isinstance(values, np.ndarray | str)
    return np.ravel(list(values) if listed else values)


def _read_ids(name: str, votes: Any) -> Ints:
    """The ids of `Votes`, of a single vote, or of a collection of those or of ids."""
    if hasattr(votes, "id"):
        votes = votes.id
    elif isinstance(votes, Iterable) and not isinstance(votes, np.ndarray):
        parts = (part if isinstance(part, Votes) else [part] for part in votes)
        votes = [getattr(vote, "id", vote) for part in parts for vote in part]
    ids = np.ravel(() if votes is None else votes)
    if len(ids) and ids.dtype.kind not in "iu":
        hint = "; for a mask, write votes[mask]" if ids.dtype.kind == "b" else ""
        raise InputError(f"{name} takes votes, or their ids{hint}")
    return ids.astype(np.int64)


def _read_weights(weights: Any) -> tuple[Ints, Floats]:
    """Voters and their weights, from a mapping, a list of pairs, or two arrays."""
    if weights is None:
        weights = {}
    if isinstance(weights, list) and all(isinstance(pair, tuple) for pair in weights):
        weights = dict(weights)  # Or two such pairs would pass for the two arrays.
    if isinstance(weights, Mapping):
        weights = list(weights), list(weights.values())
    if not isinstance(weights, tuple | list) or len(weights) != 2:
        raise InputError("weights must map voters to weights, or be two arrays: voters, weights")
    voters, values = read_voters(weights[0]), _as_array(weights[1]).astype(np.float64)
    if len(values) not in (1, len(voters)):
        raise InputError(f"it gives {len(values):,} weights for {len(voters):,} voters")
    if not (legal := (values >= 0) & (values <= 1)).all():
        raise InputError(f"a voter's weight must be from 0 to 1, not {values[~legal][0]}")
    return voters, np.resize(values, len(voters))
