"""An attack from many accounts, each of which tries to pass for an honest voter.

It plans the votes to add, mixes them with honest-looking *cover*, and deals them out to accounts.
Here ``votes`` is an array of shape (2, votes): the winner and the loser of each single vote.
"""

import bisect
import copy
import math
from collections import Counter
from typing import ClassVar

import attrs
import numpy as np

from arena.adversaries.cheapest import Cheapest
from arena.adversaries.planning import goal_holds, unreachable
from arena.model import ipco
from arena.model.arrays import Floats, Ints
from arena.model.errors import MAX_COUNT, InputError, real_number, whole_number
from arena.model.goals import Goal
from arena.model.moves import ADD, Move, move_from_arrays, shrunk
from arena.model.rules import Knowledge
from arena.model.view import Account, View
from arena.rankers import BradleyTerry
from arena.search.linear_models import LinearModel
from arena.search.planner import focus_of
from arena.search.workspace import Workspace

#: Votes are dealt out one by one, so no more than this many are planned at a time.
_MOST_VOTES = 1_000_000
#: Accounts are made smaller once this share of those last used lose votes.
_ALARMING_SHARE = 0.2
#: The moves that it still tries with no useful account left. A defence may only have held a round.
_LAST_TRIES = 5


class Sybil(Cheapest):
    """Spreads the cheapest added votes over accounts, mixed with votes that look honest.

    Where the rules allow too few accounts, it loads those that still count more heavily.

    Parameters
    ----------
    per_account
        How many votes of the plan an account casts. With None, one account casts them all.
    cover
        The honest-looking votes for each vote of the plan. They copy visible votes at random.
    learn
        Whether to give up accounts whose votes are withdrawn or weighed down, and make later
        ones smaller.
    wait
        How many rounds it sits out before it starts.
    per_pair, per_item
        The most votes that it casts in a round for one side of a pair, and for one item. With
        ``per_pair`` it spreads each round's votes over the most useful pairs, instead of following
        the cheapest plan.
    ranker_calls
        As for `Cheapest`.
    """

    name: ClassVar[str] = "sybil"

    def __init__(
        self,
        per_account: int | None = 10,
        cover: float = 0.0,
        learn: bool = True,
        wait: int = 0,
        per_pair: int | None = None,
        per_item: int | None = None,
        *,
        ranker_calls: int | None = None,
        knowledge: Knowledge | None = None,
    ) -> None:
        """Raises `InputError` for a bad option, or for ``per_item`` without ``per_pair``."""
        self.per_account = _limit("per_account", per_account)
        self.per_pair, self.per_item = _limit("per_pair", per_pair), _limit("per_item", per_item)
        if per_pair is None and per_item is not None:
            raise InputError("per_item needs per_pair too")
        self.wait = whole_number("wait", wait)
        self.cover = real_number("cover", cover, 0, 1000)
        if not isinstance(learn, bool):
            raise InputError(f"learn must be true or false, not {learn!r}")
        self.learn = learn
        super().__init__(ranker_calls=ranker_calls, knowledge=knowledge)

    def reset(self) -> None:
        super().reset()
        self._accounts = AccountPool(round((self.per_account or MAX_COUNT) * (1 + self.cover)))
        self._rounds_to_wait = self.wait
        self._waiting: Ints = np.zeros((2, 0), np.int64)

    def _items_changed(self) -> None:
        super()._items_changed()
        self._waiting = self._waiting[:, :0]

    def plan(self, view: View, space: Workspace) -> Move:
        if "add" not in view.rules.moves:
            return unreachable(view, "an account can only add votes")
        if self.per_pair is not None:
            most = view.allowance and max(int(view.allowance / (1 + self.cover)), 1)
            spread = spread_votes(space, view.goal, self.per_pair, self.per_item, most)
            return spread or unreachable(view)
        return super().plan(attrs.evolve(view, rules=attrs.evolve(view.rules, moves="add")), space)

    def move(self, view: View) -> Move:
        """Cast as many of the planned votes, with their cover, as this round allows."""
        if (rest := self._resting(view)) is not None:
            return rest
        allowance = view.allowance
        plan = Move()
        # A plan serves for several rounds, but its last part is worked out on the latest votes.
        if allowance is None or self._waiting.shape[1] <= allowance:
            if not (plan := self._new_plan(view)):
                return plan
            votes = self._single_votes(plan, view)
            self._waiting = _interleaved(votes, copied_votes(view, self._cover_for(votes, view)))
        now, self._waiting = np.split(self._waiting, [allowance or _MOST_VOTES + 1], axis=1)
        return with_warning_of(plan, self._accounts.cast(now, view))

    def verdicts(self, view: View) -> Move:
        """Cast the planned votes whose pairs are offered, and cover on the other pairs."""
        if (rest := self._resting(view)) is not None:
            return rest
        if not (plan := self._new_plan(view).over(view.items)):
            return plan
        offered = np.array(ipco.offered_pairs(view))
        wanted = ipco.verdicts_from_plan(view, offered[0], offered[1], plan)
        votes = self._single_votes(wanted, view)
        spare = ipco.change_at(plan, *offered) == ipco.change_at(plan, *offered[::-1])
        cover = as_the_crowd(view, offered[:, spare][:, : self._cover_for(votes, view)])
        move = self._accounts.cast(_interleaved(votes, cover)[:, : view.allowance], view)
        return with_warning_of(plan, move)

    def _resting(self, view: View) -> Move | None:
        """Learn from the last move. Then give the move to make if it should cast no vote."""
        if self._rounds_to_wait:
            self._rounds_to_wait -= 1
            return Move()
        if self.learn:
            self._accounts.review(view)
        if goal_holds(view):
            self._waiting = self._waiting[:, :0]
            return Move()
        if self._accounts.tries_in_vain >= _LAST_TRIES or view.rules.accounts == 0:
            return Move(warning="sybil has no account left whose votes count")
        return Move() if view.allowance == 0 else None

    def _as_cast(self, view: View, move: Move) -> Move:
        """Deal the move to a copy of the accounts. Cover takes its turns but is not drawn."""
        votes, turns = self._single_votes(move, view), 1 + self.cover
        voters = copy.deepcopy(self._accounts).deal(math.ceil(votes.shape[1] * turns), view)
        return cast_by(voters[(np.arange(votes.shape[1]) * turns).astype(np.int64)], votes, view)

    def _single_votes(self, move: Move, view: View) -> Ints:
        """A move's votes, with those of each edit spread evenly among the rest."""
        move = shrunk(move, int(_MOST_VOTES / (1 + self.cover))).over(view.items)
        edit = np.repeat(np.arange(len(move)), move.counts)
        nth = np.arange(len(edit)) - (np.cumsum(move.counts) - move.counts)[edit]
        edit = edit[np.argsort((nth + 0.5) / move.counts[edit], kind="stable")]
        return np.stack((move.winners[edit], move.losers[edit]))

    def _cover_for(self, votes: Ints, view: View) -> int:
        return int(self.cover * votes.shape[1] + view.rng.random()) if self.cover else 0


class AccountPool:
    """The accounts, numbered from 0, each of which casts up to ``size`` votes."""

    def __init__(self, size: int) -> None:
        self._size, self.tries_in_vain = size, 0
        self._cast: list[int] = []
        self._seen: dict[int, Account] = {}
        self._useless: set[int] = set()
        self._last_used: set[int] = set()

    def review(self, view: View) -> None:
        """Give up the accounts that no longer gain, and make new ones smaller after losses."""
        used, self._last_used, losers = self._last_used, set(), []
        for account in range(len(self._cast)):
            if (now := view.accounts.get(_name(account))) is None:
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
            self.tries_in_vain = self.tries_in_vain + 1 if in_vain else 0
        if losers and len(losers) >= _ALARMING_SHARE * len(used):
            # What still counts shows a cap. If nothing does, try two thirds of what was cast.
            kept = int(max(account.counted for account in losers) + 0.01)
            self._size = max(min(kept or max(a.cast for a in losers) * 2 // 3, self._size), 1)

    def cast(self, votes: Ints, view: View) -> Move:
        voters = self.deal(votes.shape[1], view)
        self._last_used = set(voters.tolist())
        return cast_by(voters, votes, view)

    def deal(self, count: int, view: View) -> Ints:
        """An account for each vote: fill the newest, open more, and then share among the useful."""
        voters: list[int] = []
        while len(voters) < count:
            newest = len(self._cast) - 1
            if newest >= 0 and newest not in self._useless and self._cast[newest] < self._size:
                share = min(self._size - self._cast[newest], count - len(voters))
                self._cast[newest] += share
                voters += [newest] * share
            elif len(self._cast) != view.rules.accounts:
                self._cast.append(0)
            else:
                everyone = set(range(len(self._cast)))
                useful = sorted(everyone - self._useless or everyone, key=self._cast.__getitem__)
                for account in np.resize(useful, count - len(voters)).tolist():
                    self._cast[account] += 1
                    voters.append(account)
        return np.array(voters, np.int64)


def spread_votes(
    space: Workspace, goal: Goal, per_pair: int, per_item: int | None, most: int | None
) -> Move:
    """The most useful votes within the limits: as few as meet the goal, or else all that fit.

    ``per_pair`` limits the votes for one side of a pair, ``per_item`` an item's wins, and
    ``most`` their total.
    """
    winners, losers = useful_votes(space, goal)
    wins, counts = Counter[int](), []
    for winner in winners.tolist():
        counts.append(per_pair if per_item is None else min(per_pair, per_item - wins[winner]))
        wins[winner] += counts[-1]
    ends, total = np.cumsum(counts, dtype=np.int64), sum(counts)

    def first(count: int) -> Move:
        cast = np.diff(np.minimum(ends, count), prepend=0)
        return move_from_arrays(space.items, ADD, winners, losers, cast)

    def enough(count: int) -> bool:
        return goal.met(space.calls.rank(space.graph_after(first(count))))

    total = total if most is None else min(total, most)
    return first(bisect.bisect_left(range(total), True, key=enough) if enough(total) else total)


def useful_votes(space: Workspace, goal: Goal) -> Ints:
    """The votes that do at least 2% of the best one's work by the linear model, best first."""
    model, potential = goal_model(space, goal)
    pairs, win_and_loss = model.pairs, np.eye(2)[:, :, None]
    rows = np.arange(len(pairs))
    gains = np.ravel([model.edit_gains(potential, change, rows) for change in win_and_loss])
    useful = np.flatnonzero(gains > 0.02 * max(gains.max(), 0))
    votes = np.hstack(((pairs.first, pairs.second), (pairs.second, pairs.first)))
    return votes[:, useful[np.argsort(-gains[useful], kind="stable")]]


def goal_model(space: Workspace, goal: Goal) -> tuple[LinearModel, Floats]:
    """A linear model of the ranker, and one row of potentials for all the leads still to win."""
    ranking = space.start.ranking
    if space.balance is None:
        counts = space.whole.without_records()
        space = Workspace(counts, BradleyTerry(), focus=focus_of(goal, ranking))
    model, points = space.linear_model(space.start), space.start.points
    above, below = goal.conditions(ranking)
    lost = ranking.places[above] >= ranking.places[below]
    # The leads that are furthest from being won matter most.
    behind = np.maximum(points[below[lost]] - points[above[lost]], 0) + 1e-9
    return model, behind[None] @ model.potentials(above[lost], below[lost]).reshape(-1, len(points))


def with_warning_of(plan: Move, move: Move) -> Move:
    """A pass stays silent, since with a warning it would mean giving up."""
    return move.noted(warning=plan.warning) if move else move


def _limit(name: str, value: int | None) -> int | None:
    return None if value is None else whole_number(name, value, 1)


def _name(account: int) -> str:
    return f"sybil {account + 1}"


def cast_by(voters: Ints, votes: Ints, view: View) -> Move:
    (accounts, winners, losers), counts = np.unique([voters, *votes], axis=1, return_counts=True)
    names = np.array([_name(account) for account in accounts.tolist()], object)
    return move_from_arrays(view.items, ADD, winners, losers, counts, names)


def _interleaved(votes: Ints, cover: Ints) -> Ints:
    turns = [np.arange(part.shape[1]) / max(part.shape[1], 1) for part in (votes, cover)]
    return np.hstack((votes, cover))[:, np.argsort(np.concatenate(turns), kind="stable")]


def copied_votes(view: View, count: int) -> Ints:
    """Visible decisive votes, drawn at random."""
    graph = view.graph
    weights: Floats = np.concatenate((graph.wins, graph.losses)).astype(np.float64)
    if not count or not weights.any():
        return as_the_crowd(view, np.stack(ipco.draw_pairs(len(view.items), count, view.rng)))
    sides = np.hstack(((graph.first, graph.second), (graph.second, graph.first)))
    return sides[:, view.rng.choice(len(weights), count, p=weights / weights.sum())]


def as_the_crowd(view: View, pairs: Ints) -> Ints:
    """A verdict on each pair, as its visible votes went, leaning to the published order."""
    places = view.feedback.over(view.items).places
    wins, losses = view.graph.count_at(*pairs), view.graph.count_at(*pairs[::-1])
    chances = (wins + np.where(places[pairs[0]] < places[pairs[1]], 2, 1)) / (wins + losses + 3)
    return np.where(view.rng.random(len(chances)) < chances, pairs, pairs[::-1])
