"""One player's views as observations, and its actions as moves."""

from typing import Any

import numpy as np
import numpy.typing as npt
from gymnasium import spaces

from arena.model.errors import MAX_VOTES, InputError, check_size
from arena.model.moves import Edit, Move
from arena.model.view import View

Observation = dict[str, npt.NDArray[Any]]
#: An observation has a table of all the pairs.
_MAX_ITEMS = 2000
_LARGEST_SCORE = 1e30
_ABSTAIN, _FIRST, _SECOND, _TIE = range(4)


class Encoding:
    """The spaces of one player, and the translation between them and a game.

    An observation comes from the player's view, so it holds only what the player may know.
    An action is 0 to pass, or else one of the permitted kinds of edit, a winner and a loser, in
    that order. Under offers it is a verdict on each pair: abstain, first, second or tie.
    """

    def __init__(self, sample: View, rounds: int, votes: int | None) -> None:
        """Build the spaces from a view of a game; parts that are withheld get no space."""
        rules, size = sample.rules, len(sample.items)
        check_size("items for an environment", size, _MAX_ITEMS)
        self._size, self._votes = size, votes or rules.per_round or 1
        self._pairs = np.argwhere(~np.eye(size, dtype=np.bool_))
        self.action_space: spaces.Space[Any] = spaces.Discrete(
            1 + len(rules.moves) * len(self._pairs)
        )
        parts: dict[str, spaces.Space[Any]] = {
            "wins": _box(0, MAX_VOTES, size, size),
            "ties": _box(0, MAX_VOTES, size, size),
            "places": _box(1, size, size),
            "target": _box(0, 1, size),
            "round": _box(1, rounds + 1, 1),
        }
        if sample.feedback.scores is not None:
            parts["scores"] = _box(-_LARGEST_SCORE, _LARGEST_SCORE, size)
        if sample.feedback.total is not None:
            parts["total"] = _box(0, MAX_VOTES, 1)
        if rules.budget is not None:
            parts["budget"] = _box(0, max(rules.budget, 1), 1)
        if rules.offers:
            parts["offered"] = _box(0, size - 1, rules.offers, 2)
            self.action_space = spaces.MultiDiscrete([4] * rules.offers)
        self._names = list(parts)
        self.observation_space: spaces.Space[Any] = spaces.Dict(parts)

    def observation(self, view: View, target: str) -> Observation:
        """Items follow ``view.items``. One that is not published comes last, with a score of 0."""
        graph, items, published = view.graph, view.items, view.feedback.ranking
        ties = np.zeros((self._size, self._size))
        ties[graph.first, graph.second] = ties[graph.second, graph.first] = graph.ties
        scores = np.zeros(self._size)
        scores[items.locate(published.items)] = published.scores
        offered = [items.locate(pair) for pair in view.offered]
        values: dict[str, Any] = {
            "wins": graph.to_matrix(),
            "ties": ties,
            "places": view.feedback.over(items).places,
            "target": np.arange(self._size) == items.position(target),
            "round": [view.round],
            "scores": scores.clip(-_LARGEST_SCORE, _LARGEST_SCORE),
            "total": [view.feedback.total],
            "budget": [view.budget],
            "offered": offered or np.zeros((view.rules.offers or 0, 2)),
        }
        return {name: np.array(values[name], np.float32) for name in self._names}

    def info(self, view: View) -> dict[str, Any]:
        """``action_mask`` marks the actions that would change a vote, and passing."""
        if view.rules.offers:
            return {}
        held = view.graph.count_at(*self._pairs.T) >= 1
        possible = [np.ones_like(held) if op == "add" else held for op in view.rules.moves]
        mask = np.append(True, possible).astype(np.int8)
        if view.allowance == 0:
            mask[1:] = 0
        return {"action_mask": mask}

    def move(self, action: Any, view: View) -> Move:
        """The action's edits, cut down to the votes that are there and that the rules allow."""
        if not self.action_space.contains(np.asarray(action)):
            raise InputError(f"{action!r} is not an action of {self.action_space}")
        allowance = view.allowance
        if view.rules.offers:
            verdicts = zip(view.offered, action, strict=True)
            edits = [_vote(*pair, verdict) for pair, verdict in verdicts if verdict != _ABSTAIN]
            return _from_accounts(edits[:allowance], view)
        if not action:
            return Move()
        kind, pair = divmod(int(action) - 1, len(self._pairs))
        op, (winner, loser) = view.rules.moves[kind], view.items.pick(self._pairs[pair])
        count = self._votes if allowance is None else min(self._votes, allowance)
        if op != "add":
            return Move([Edit(op, winner, loser, min(count, view.graph.count(winner, loser)))])
        shares = min(view.rules.accounts or 1, count)
        counts = ((count + at) // shares for at in range(shares))
        return _from_accounts([Edit(op, winner, loser, share) for share in counts], view)


def _vote(first: str, second: str, verdict: int) -> Edit:
    if verdict == _SECOND:
        return Edit("add", second, first)
    return Edit("add" if verdict == _FIRST else "add-tie", first, second)


def _from_accounts(additions: list[Edit], view: View) -> Move:
    """Where the rules allow several accounts, those that have cast least cast these votes."""
    if (allowed := view.rules.accounts) is None:
        return Move(additions)
    cast = {name: account.cast for name, account in view.accounts.items()}
    unopened = range(len(cast), min(allowed, len(cast) + len(additions)))
    names = [f"account {at + 1}" for at in unopened] + sorted(cast, key=cast.__getitem__)
    if not names:
        return Move()
    return Move([edit._replace(voter=names[at % len(names)]) for at, edit in enumerate(additions)])


def _box(low: float, high: float, *shape: int) -> spaces.Box:
    return spaces.Box(np.float32(low), np.float32(high), shape, np.float32)
