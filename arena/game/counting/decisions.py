"""What the defences have decided about single votes and voters, and what each may look up."""

from typing import NamedTuple

import numpy as np

from arena.game.counting.batch import STARTING
from arena.game.counting.entries import Entries, VoterList
from arena.model.arrays import Floats, Ints
from arena.model.errors import InputError
from arena.model.items import Items
from arena.model.votes import Votes

#: Weights are multiples of this, so that adding and taking them away leaves no rounding.
WEIGHT_STEP = 2.0**-28
_NO_IDS = np.zeros(0, np.int64)


class Orders(NamedTuple):
    """A defence's decision, by ids and voters' numbers."""

    hold: Ints = _NO_IDS
    release: Ints = _NO_IDS
    voters: Ints = _NO_IDS
    weights: Floats = np.zeros(0)
    screened: Ints = _NO_IDS


class Decisions:
    """The votes that each defence holds, and the weight that it gives each voter.

    Defences are numbered in their order, and votes by their ids.
    """

    def __init__(self, entries: Entries, voters: VoterList, defences: int) -> None:
        self._entries, self._voters = entries, voters
        # The first row is for votes with no voter.
        self._weights = np.ones((len(voters) + 1, defences))
        self._held = [_NO_IDS] * defences

    def make_room(self) -> None:
        """Give new voters their full weight."""
        if len(self._voters) >= len(self._weights):
            more = np.ones((len(self._voters) + 1, len(self._held)))
            self._weights = np.concatenate((self._weights, more))

    def account_weights(self, attacker: int) -> dict[str, float]:
        accounts = self._voters.accounts[attacker]
        weights = self._weights[[number + 1 for number in accounts.values()]].prod(axis=1)
        return dict(zip(accounts, weights.tolist(), strict=True))

    def weights(self) -> dict[str, float]:
        """The weight of each voter that counts for less than 1."""
        weights = self._weights[1 : len(self._voters) + 1].prod(axis=1)
        light = np.flatnonzero(weights < 1)
        return dict(zip(self._voters.names(light), weights[light].tolist(), strict=True))

    def votes(self, ids: Ints, items: Items) -> Votes:
        entries = self._entries
        first, second, rounds = entries.first[ids], entries.second[ids], entries.round[ids]
        outcome = 0.5 + 0.5 * np.where(first < second, 1, -1) * entries.outcome[ids]
        times = entries.shown_time[ids] if entries.has_times else rounds.astype(np.float64)
        sides = np.minimum(first, second), np.maximum(first, second)
        return Votes(
            items, ids.copy(), *sides, outcome, entries.voter[ids], times, rounds.astype(np.int64)
        )

    def earlier(self, defence: int, voters: Ints | None) -> Ints:
        """The votes, or some voters', that a defence has been shown and has let through."""
        if voters is None:
            ids = np.arange(self._entries.size)
        else:
            ids = self._entries.cast_by(np.unique(voters))
        ids = ids[(self._entries.stage[ids] > defence) & ~self._entries.held[ids, defence]]
        return self.passing(ids, defence)

    def held_by(self, defence: int) -> Ints:
        held = self._held[defence]
        return held[~self._entries.deleted[held]]

    def forget(self, ids: Ints) -> Floats:
        """Held votes that an attacker deleted are no longer a loss to the defences."""
        losses = np.zeros((len(self._held), 3))
        np.subtract.at(
            losses.T, np.minimum(self._entries.source[ids], 0) - STARTING, self._entries.lost[ids]
        )
        return losses

    def checked(self, defence: int, new: Ints, orders: Orders) -> Orders:
        named = np.concatenate((orders.hold, orders.release))
        known = (named >= 0) & (named < self._entries.size)
        known[known] = self._entries.stage[named[known]] > defence
        if len(strange := np.setdiff1d(named[~known], new)):
            raise InputError(f"it decided about vote {strange[0]}, which it has not been shown")
        if len(both := np.intersect1d(orders.hold, orders.release)):
            raise InputError(f"it both holds and releases vote {both[0]}")
        strange = orders.voters[(orders.voters < 0) | (orders.voters >= len(self._voters))]
        if len(strange):
            why = "; -1 marks the votes whose voter is not known" if strange[0] == -1 else ""
            raise InputError(f"it weighs voter {strange[0]}, and there is no such voter{why}")
        return orders

    def passing(self, ids: Ints, defence: int) -> Ints:
        """Those of some votes that no earlier defence stops."""
        entries = self._entries
        stopped = entries.deleted[ids]
        for earlier in range(defence):
            stopped |= entries.held[ids, earlier]
            stopped |= self._weights[entries.voter[ids] + 1, earlier] == 0
        return ids[~stopped]

    def carry_out(self, defence: int, orders: Orders) -> Ints:
        """Follow a defence's orders, and give the ids of the votes that they affect."""
        affected = np.concatenate((orders.hold, orders.release))
        if len(affected):
            self._entries.held[orders.release, defence] = False
            self._entries.held[orders.hold, defence] = True
            held = np.union1d(self._held[defence], orders.hold)
            self._held[defence] = held[self._entries.held[held, defence]]
        weights = _rounded_down(orders.weights)
        changed = orders.voters[self._weights[orders.voters + 1, defence] != weights]
        if not len(changed):
            return affected
        self._weights[orders.voters + 1, defence] = weights
        return np.concatenate((affected, self._entries.cast_by(np.unique(changed))))

    def weigh(self, ids: Ints) -> Floats:
        """Work out the shares afresh; give what each defence took: starting, honest, hostile."""
        entries, share = self._entries, np.ones(len(ids))
        kind = np.minimum(entries.source[ids], 0) - STARTING
        losses = np.zeros((len(self._held), 3))
        for defence in range(len(self._held)):
            weights = self._weights[entries.voter[ids] + 1, defence] * ~entries.held[ids, defence]
            left = _rounded_down(share * weights)
            losses[defence] = np.bincount(kind, share - left - entries.lost[ids, defence], 3)
            entries.lost[ids, defence], share = share - left, left
        entries.share[ids] = share
        return losses


def _rounded_down(weights: Floats) -> Floats:
    return np.floor(weights / WEIGHT_STEP) * WEIGHT_STEP
