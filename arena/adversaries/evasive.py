"""A best response to the defences, whatever they are. `tactics` has its search."""

import math
from collections.abc import Iterator
from typing import ClassVar

import attrs

from arena.adversaries.sybil import Sybil, with_warning_of
from arena.adversaries.tactics import (
    CLEAN,
    Rehearsed,
    Tactic,
    TacticSearch,
    checksum,
    start_rehearsal,
)
from arena.model.errors import real_number, whole_number
from arena.model.moves import Move
from arena.model.rules import Knowledge
from arena.model.view import View

_MOST_SEARCHES = 4


class Evasive(Sybil):
    """Tries its votes against copies of the defences, and casts the cheapest that get through.

    It varies an account's votes, its cover, the number of accounts and its pace. It only adds
    votes. If the defences or any votes are hidden from it, it plays as `Sybil` does.

    Parameters
    ----------
    account_cost
        How many votes it would cast rather than open one more account.
    trials
        About how many moves it tries in a search. It goes on until it has one attack that wins.
    wait, ranker_calls
        As for `Sybil`.
    """

    name: ClassVar[str] = "evasive"
    knowledge = Knowledge(defences=True)

    def __init__(
        self,
        account_cost: float = 10,
        trials: int = 400,
        wait: int = 0,
        *,
        ranker_calls: int | None = None,
        knowledge: Knowledge | None = None,
    ) -> None:
        """Raises `InputError` for a bad option."""
        self.account_cost = real_number("account_cost", account_cost)
        self.trials = whole_number("trials", trials, 1)
        super().__init__(wait=wait, ranker_calls=ranker_calls, knowledge=knowledge)

    def reset(self) -> None:
        super().reset()
        self._chosen: Rehearsed | None = None
        self._searches = 0

    def _items_changed(self) -> None:
        super()._items_changed()
        self._chosen, self._searches = None, 0

    def move(self, view: View) -> Move:
        return super().move(view) if view._rehearsal is None else self._tried_move(view)

    def verdicts(self, view: View) -> Move:
        return super().verdicts(view) if view._rehearsal is None else self._tried_move(view)

    def _tried_move(self, view: View) -> Move:
        """Go on with its tactic while that passes as it did in rehearsal, or else search again."""
        if (rest := self._resting(view)) is not None:
            return rest
        if self._chosen is not None:
            as_rehearsed = not view.offered and checksum(view) in self._chosen.states
            allowed = self._chosen.worst_loss + CLEAN
            for move, after in _next_moves(self._chosen.tactic, view):
                if as_rehearsed or not move or _loss(view, move) <= allowed * move.cost:
                    self._chosen = self._chosen._replace(tactic=after)
                    return move
        # A search that found nothing is worth repeating only on other votes.
        plan, votes_are_new = Move(), not self._searches or self._chosen or view.rules.arrivals
        if votes_are_new and self._searches < _MOST_SEARCHES:
            self._searches += 1
            if not (plan := self._new_plan(view)):
                return plan
            search = TacticSearch(view, self._single_votes(plan, view), self.account_cost)
            self._chosen = search.cheapest(self.trials // self._searches) or self._chosen
        if self._chosen is None:
            return Move(warning="evasive found no attack that passes the defences in time")
        move, after = self._chosen.tactic.step(view)
        self._chosen = self._chosen._replace(tactic=after)
        return with_warning_of(plan, move)


def _next_moves(tactic: Tactic, view: View) -> Iterator[tuple[Move, Tactic]]:
    """A tactic's next step, and then safer ones: with new accounts, and with fewer votes."""
    move, after = tactic.step(view)
    yield move, after
    for share in (1, 0.7):
        size = math.ceil(share * tactic.size)
        yield attrs.evolve(tactic, first_account=tactic.accounts, cast=0, size=size).step(view)
    yield tactic.step(view, math.ceil(move.cost / 3))


def _loss(view: View, move: Move) -> float:
    return start_rehearsal(view, int(view.rng.integers(2**32))).play(move)
