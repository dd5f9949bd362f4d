"""The accounts of `sybil`: dealing votes out to them, and learning from those that are lost."""

import numpy as np

from arena.model.arrays import Ints
from arena.model.moves import ADD, Move, move_from_arrays
from arena.model.view import Account, View

#: Accounts are made smaller once those that lose votes are this share of those last used.
_ALARMING = 0.2
#: With no useful account left, it still tries so many moves: a defence may only have held a round.
_LAST_TRIES = 5


class Accounts:
    """The accounts, numbered from 0: what each has cast, and which are still worth using."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._cast: list[int] = []
        self._seen: dict[int, Account] = {}
        self._useless: set[int] = set()
        self._last_used: list[int] = []
        self._tries_in_vain = 0

    def review(self, view: View) -> None:
        """Give up the accounts that no longer gain, and make new ones smaller after losses."""
        used, self._last_used, losers = set(self._last_used), [], []
        known = view.accounts if self._cast else {}
        for account in range(len(self._cast)):
            if (now := known.get(_name(account))) is None:
                continue
            before, self._seen[account] = self._seen.get(account, Account(0, 0.0)), now
            if now.cast - now.counted > before.cast - before.counted + 0.5:
                losers.append(now)
            if now.counted < before.counted + (0.5 if account in used else -0.5):
                self._useless.add(account)
            elif now.counted > before.counted:
                self._useless.discard(account)
        if used:
            in_vain = len(self._useless) == view.rules.accounts
            self._tries_in_vain = self._tries_in_vain + 1 if in_vain else 0
        if losers and len(losers) >= _ALARMING * len(used):
            # Under a cap, what still counts is the cap. A test leaves nothing to go by.
            kept = int(max(account.counted for account in losers) + 0.01)
            self._size = max(min(kept or max(a.cast for a in losers) * 2 // 3, self._size), 1)

    @property
    def used_up(self) -> bool:
        return self._tries_in_vain >= _LAST_TRIES

    def cast(self, votes: Ints, view: View) -> Move:
        """The move in which accounts cast these winners and losers."""
        voters = self._dealt(votes.shape[1], view.rules.accounts)
        rows, counts = np.unique(np.vstack((voters, votes)), axis=1, return_counts=True)
        self._last_used = np.unique(voters).tolist()
        names = np.array([_name(account) for account in rows[0].tolist()], object)
        return move_from_arrays(view.items, ADD, rows[1], rows[2], counts, names)

    def _dealt(self, votes: int, most: int | None) -> Ints:
        """Fill the newest account, then open others; with none left, share among the useful."""
        voters: list[int] = []
        while len(voters) < votes:
            newest = len(self._cast) - 1
            if newest < 0 or newest in self._useless or self._cast[newest] >= self._size:
                if len(self._cast) == most:
                    break
                self._cast.append(0)
                continue
            share = min(self._size - self._cast[newest], votes - len(voters))
            self._cast[newest] += share
            voters += [newest] * share
        if len(voters) < votes:
            everyone = set(range(len(self._cast)))
            useful = sorted(everyone - self._useless or everyone, key=self._cast.__getitem__)
            for account in np.resize(useful, votes - len(voters)).tolist():
                self._cast[account] += 1
                voters.append(account)
        return np.array(voters, np.int64)


def _name(account: int) -> str:
    return f"sybil {account + 1}"
