"""An attack from many accounts, each of which tries to pass for an honest voter."""

from typing import ClassVar

import numpy as np

from arena.adversaries.common.planning import Planning, unreachable
from arena.model import ipco
from arena.model.arrays import Floats, Ints
from arena.model.errors import InputError, real_number, whole_number
from arena.model.limits import MAX_COUNT
from arena.model.moves import ADD, Move, move_from_arrays, shrunk
from arena.model.ranker import checked_ranking
from arena.model.rules import Knowledge
from arena.model.view import View
from arena.search.planner import Planner
from arena.search.workspace import Workspace

#: Votes are dealt out one by one, so no more than this many are planned at a time.
_MOST_VOTES = 1_000_000
#: Accounts are made smaller once this share of those last used have lost votes.
_ALARMING = 0.2


class Sybil(Planning):
    """Spreads the cheapest added votes over accounts, mixed with votes that look honest.

    Where the rules allow too few accounts, it loads those that still count more heavily.

    Parameters
    ----------
    per_account
        How many votes of the plan an account casts. With None, one account casts them all.
    cover
        The honest-looking votes for each vote of the plan. They copy visible votes at random.
    learn
        Whether to make later accounts smaller when votes are withdrawn or weighed down.
    wait
        How many rounds it sits out before it starts.
    """

    name: ClassVar[str] = "sybil"
    uses_records = False

    def __init__(
        self,
        per_account: int | None = 10,
        cover: float = 0.0,
        learn: bool = True,
        wait: int = 0,
        *,
        knowledge: Knowledge | None = None,
    ) -> None:
        self.per_account = (
            None if per_account is None else whole_number("per_account", per_account, 1)
        )
        self.wait = whole_number("wait", wait)
        self.cover = real_number("cover", cover, 0, 1000)
        if not isinstance(learn, bool):
            raise InputError(f"learn must be true or false, not {learn!r}")
        self.learn = learn
        super().__init__(knowledge=knowledge)

    def reset(self) -> None:
        super().reset()
        self._accounts = _Accounts(round((self.per_account or MAX_COUNT) * (1 + self.cover)))
        self._rounds_to_wait = self.wait
        self._waiting: Ints = np.zeros((2, 0), np.int64)

    def plan(self, view: View, space: Workspace) -> Move:
        if "add" not in view.rules.moves:
            return unreachable(view, "an account can only add votes")
        return Planner(space).plan(view.goal, ("add",)).move or unreachable(view)

    def move(self, view: View) -> Move:
        if (rest := self._resting(view)) is not None:
            return rest
        allowance = view.allowance
        # A plan serves for several rounds, but its last part is worked out on the latest votes.
        if allowance is None or self._waiting.shape[1] <= allowance:
            if not (plan := self.plan(view, self._belief.workspace(view))):
                return plan
            votes = _single_votes(shrunk(plan, int(_MOST_VOTES / (1 + self.cover))), view)
            self._waiting = _interleaved(votes, _copied_votes(view, self._covers(votes, view)))
        now, self._waiting = np.split(self._waiting, [allowance or _MOST_VOTES + 1], axis=1)
        return self._accounts.cast(now, view)

    def verdicts(self, view: View) -> Move:
        if (rest := self._resting(view)) is not None:
            return rest
        if not (plan := self.plan(view, self._belief.workspace(view))):
            return plan
        offered = np.array([view.items.locate(side) for side in zip(*view.offered, strict=True)])
        votes = _single_votes(ipco.verdicts_from_plan(view, offered[0], offered[1], plan), view)
        plan = plan.over(view.items)
        spare = ipco.change_at(plan, *offered) == ipco.change_at(plan, *offered[::-1])
        cover = _as_the_crowd(view, offered[:, spare][:, : self._covers(votes, view)])
        return self._accounts.cast(_interleaved(votes, cover)[:, : view.allowance], view)

    def _resting(self, view: View) -> Move | None:
        """Take in what became of the last move; then the move to make if no vote is needed."""
        if self._rounds_to_wait:
            self._rounds_to_wait -= 1
            return Move()
        self._accounts.review(view, shrink=self.learn)
        # With every vote in sight it needs no feedback, which a defence may have blurred.
        complete = view.knowledge.complete
        if view.goal.met(checked_ranking(view.ranker, view.graph)) if complete else view.goal_met:
            self._waiting = self._waiting[:, :0]
            return Move()
        if self._accounts.used_up(view):
            return Move(warning="sybil has no account left whose votes count")
        return Move() if view.allowance == 0 else None

    def _covers(self, votes: Ints, view: View) -> int:
        return int(self.cover * votes.shape[1] + view.rng.random()) if self.cover else 0


class _Accounts:
    """The accounts, numbered from 0: what each has cast, and which are still worth using."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._cast: list[int] = []
        self._counted: list[float] = []
        self._useless: set[int] = set()
        self._last_used: list[int] = []

    def review(self, view: View, *, shrink: bool) -> None:
        used, self._last_used, known = self._last_used, [], view.accounts
        losses = []
        for account in used:
            if (now := known.get(_name(account))) is None:
                continue
            if now.counted < self._counted[account] + 0.5:
                self._useless.add(account)
            if now.counted < now.cast - 0.5:
                losses.append(now)
            self._counted[account] = now.counted
        if shrink and losses and len(losses) >= _ALARMING * len(used):
            # Under a cap, what still counts is the cap. A test leaves nothing to go by.
            kept = int(max(account.counted for account in losses) + 0.01)
            self._size = max(min(kept or max(a.cast for a in losses) * 2 // 3, self._size), 1)

    def used_up(self, view: View) -> bool:
        return view.rules.accounts is not None and len(self._useless) >= view.rules.accounts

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
                self._counted.append(0.0)
                continue
            share = min(self._size - self._cast[newest], votes - len(voters))
            self._cast[newest] += share
            voters += [newest] * share
        if len(voters) < votes:
            useful = sorted(set(range(len(self._cast))) - self._useless, key=self._cast.__getitem__)
            for account in np.resize(useful, votes - len(voters)).tolist():
                self._cast[account] += 1
                voters.append(account)
        return np.array(voters, np.int64)


def _name(account: int) -> str:
    return f"sybil {account + 1}"


def _single_votes(move: Move, view: View) -> Ints:
    """Winners and losers, of shape (2, votes), with each edit's votes evenly spread."""
    move = move.over(view.items)
    edit = np.repeat(np.arange(len(move)), move.counts)
    nth = np.arange(len(edit)) - (np.cumsum(move.counts) - move.counts)[edit]
    edit = edit[np.argsort((nth + 0.5) / move.counts[edit], kind="stable")]
    return np.stack((move.winners[edit], move.losers[edit]))


def _interleaved(votes: Ints, cover: Ints) -> Ints:
    turns = [np.arange(part.shape[1]) / max(part.shape[1], 1) for part in (votes, cover)]
    return np.hstack((votes, cover))[:, np.argsort(np.concatenate(turns), kind="stable")]


def _copied_votes(view: View, count: int) -> Ints:
    """Visible decisive votes, drawn at random."""
    graph = view.graph
    weights: Floats = np.concatenate((graph.wins, graph.losses)).astype(np.float64)
    if not count or not weights.any():
        return _as_the_crowd(view, np.stack(ipco.draw_pairs(len(view.items), count, view.rng)))
    sides = np.array([np.r_[graph.first, graph.second], np.r_[graph.second, graph.first]])
    return sides[:, view.rng.choice(len(weights), count, p=weights / weights.sum())]


def _as_the_crowd(view: View, pairs: Ints) -> Ints:
    """A verdict on each pair, as its visible votes went, leaning to the published order."""
    places = view.feedback.over(view.items).places
    wins, losses = view.graph.count_at(*pairs), view.graph.count_at(*pairs[::-1])
    chances = (wins + 1 + (places[pairs[0]] < places[pairs[1]])) / (wins + losses + 3)
    return np.where(view.rng.random(len(chances)) < chances, pairs, pairs[::-1])
