"""An attack from many accounts, each of which tries to pass for an honest voter."""

from typing import ClassVar

import attrs
import numpy as np

from arena.adversaries.accounts import Accounts
from arena.adversaries.cheapest import Cheapest
from arena.adversaries.common.planning import unreachable
from arena.adversaries.common.spreading import spread_votes
from arena.model import ipco
from arena.model.arrays import Floats, Ints
from arena.model.errors import InputError, real_number, whole_number
from arena.model.limits import MAX_COUNT
from arena.model.moves import Move, shrunk
from arena.model.ranker import checked_ranking
from arena.model.rules import Knowledge
from arena.model.view import View
from arena.search.workspace import Workspace

#: Votes are dealt out one by one, so no more than this many are planned at a time.
_MOST_VOTES = 1_000_000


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
        knowledge: Knowledge | None = None,
    ) -> None:
        self.per_account = _limit("per_account", per_account)
        self.per_pair, self.per_item = _limit("per_pair", per_pair), _limit("per_item", per_item)
        if per_pair is None and per_item is not None:
            raise InputError("per_item needs per_pair too")
        self.wait = whole_number("wait", wait)
        self.cover = real_number("cover", cover, 0, 1000)
        if not isinstance(learn, bool):
            raise InputError(f"learn must be true or false, not {learn!r}")
        self.learn = learn
        super().__init__(knowledge=knowledge)

    def reset(self) -> None:
        super().reset()
        self._accounts = Accounts(round((self.per_account or MAX_COUNT) * (1 + self.cover)))
        self._rounds_to_wait = self.wait
        self._waiting: Ints = np.zeros((2, 0), np.int64)

    def plan(self, view: View, space: Workspace) -> Move:
        if "add" not in view.rules.moves:
            return unreachable(view, "an account can only add votes")
        if self.per_pair is not None:
            most = view.allowance and max(int(view.allowance / (1 + self.cover)), 1)
            spread = spread_votes(space, view.goal, self.per_pair, self.per_item, most)
            return spread or unreachable(view)
        return super().plan(attrs.evolve(view, rules=attrs.evolve(view.rules, moves="add")), space)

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
        if self.learn:
            self._accounts.review(view)
        # With every vote in sight it needs no feedback, which a defence may have blurred.
        complete = view.knowledge.complete
        if view.goal.met(checked_ranking(view.ranker, view.graph)) if complete else view.goal_met:
            self._waiting = self._waiting[:, :0]
            return Move()
        if self._accounts.used_up or view.rules.accounts == 0:
            return Move(warning="sybil has no account left whose votes count")
        return Move() if view.allowance == 0 else None

    def _covers(self, votes: Ints, view: View) -> int:
        return int(self.cover * votes.shape[1] + view.rng.random()) if self.cover else 0


def _limit(name: str, value: int | None) -> int | None:
    return None if value is None else whole_number(name, value, 1)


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
