"""One player's views as Gymnasium observations, and its actions as moves.

Under *offers* a player votes only on the pairs that it is shown. An *entry* is an item that it adds
to the ranking, as a copy of another.
"""

from typing import Any

import numpy as np
import numpy.typing as npt
from gymnasium import spaces

from arena.model.errors import MAX_VOTES, InputError, check_size
from arena.model.listing import Listing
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

    The spaces cannot grow, so they have room for the ``size`` items that the game may come to
    have, in the order in which they come. A player that may make entries has further choices: to
    enter a copy of its target, and to retire each of its entries. They follow the edits, or under
    offers are a last number in which 0 passes.
    """

    def __init__(
        self, player: int, sample: View, size: int, rounds: int, votes: int | None
    ) -> None:
        """Build the spaces from a view of a game; parts that are withheld get no space."""
        rules, self._player = sample.rules, player
        #: The player's target in the current game.
        self.target = ""
        check_size("items for an environment", size, _MAX_ITEMS)
        self._size, self._votes = size, votes or rules.per_round or 1
        self._pairs = np.argwhere(~np.eye(size, dtype=np.bool_))
        self._edits = len(rules.moves) * len(self._pairs)
        self._entry_choices = 1 + rules.entries if rules.entries else 0
        self.action_space: spaces.Space[Any] = spaces.Discrete(
            1 + self._edits + self._entry_choices
        )
        parts: dict[str, spaces.Space[Any]] = {
            "wins": _box(0, MAX_VOTES, size, size),
            "ties": _box(0, MAX_VOTES, size, size),
            "places": _box(1, size, size),
            "target": _box(0, 1, size),
            "round": _box(1, rounds + 1, 1),
        }
        if size > len(sample.items):
            parts["listed"] = _box(0, 1, size)
        if sample.feedback.scores is not None:
            parts["scores"] = _box(-_LARGEST_SCORE, _LARGEST_SCORE, size)
        if sample.feedback.total is not None:
            parts["total"] = _box(0, MAX_VOTES, 1)
        if rules.budget is not None:
            parts["budget"] = _box(0, max(rules.budget, 1), 1)
        if rules.offers:
            parts["offered"] = _box(0, size - 1, rules.offers, 2)
            last = [1 + self._entry_choices] if rules.entries else []
            self.action_space = spaces.MultiDiscrete([4] * rules.offers + last)
        self._names = list(parts)
        self.observation_space: spaces.Space[Any] = spaces.Dict(parts)

    def observation(self, view: View, listing: Listing) -> Observation:
        """An item that is not published or not listed comes last, with a score of 0."""
        graph, items, published = view.graph, listing.items, view.feedback.ranking
        listed = items.locate(view.items)
        wins, ties = np.zeros((2, self._size, self._size))
        first, second = listed[graph.first], listed[graph.second]
        wins[first, second], wins[second, first] = graph.wins, graph.losses
        ties[first, second] = ties[second, first] = graph.ties
        scores, places = np.zeros(self._size), np.full(self._size, self._size)
        scores[items.locate(published.items)] = published.scores
        places[listed] = view.feedback.over(view.items).places
        offered = [items.locate(pair) for pair in view.offered]
        values: dict[str, Any] = {
            "wins": wins,
            "ties": ties,
            "places": places,
            "listed": np.isin(np.arange(self._size), listed),
            "target": np.arange(self._size) == items.positions.get(self.target, -1),
            "round": [view.round],
            "scores": scores.clip(-_LARGEST_SCORE, _LARGEST_SCORE),
            "total": [view.feedback.total],
            "budget": [view.budget],
            "offered": offered or np.zeros((view.rules.offers or 0, 2)),
        }
        return {name: np.array(values[name], np.float32) for name in self._names}

    def info(self, view: View, listing: Listing, observation: Observation) -> dict[str, Any]:
        """``action_mask`` marks the actions that would change a vote or an entry, and passing."""
        if view.rules.offers:
            return {}
        winners, losers = self._pairs.T
        listed = observation.get("listed", np.ones(self._size)) > 0
        is_open = listed[winners] & listed[losers] & (view.allowance != 0)
        held = is_open & (observation["wins"][winners, losers] >= 1)
        edits = [is_open if op == "add" else held for op in view.rules.moves]
        entries = [
            bool(self._entry(choice, view, listing)) for choice in range(self._entry_choices)
        ]
        return {"action_mask": np.concatenate(([True], *edits, entries)).astype(np.int8)}

    def move(self, action: Any, view: View, listing: Listing) -> Move:
        """The action's edits, cut down to the votes that are there and that the rules allow."""
        if not self.action_space.contains(np.asarray(action)):
            raise InputError(f"{action!r} is not an action of {self.action_space}")
        allowance = view.allowance
        if view.rules.offers:
            verdicts = zip(view.offered, action, strict=False)
            edits = [_vote(*pair, verdict) for pair, verdict in verdicts if verdict != _ABSTAIN]
            votes = _from_accounts(edits[:allowance], view)
            if self._entry_choices and action[-1]:
                return votes + self._entry(int(action[-1]) - 1, view, listing)
            return votes
        if not action:
            return Move()
        if action > self._edits:
            return self._entry(int(action) - self._edits - 1, view, listing)
        kind, pair = divmod(int(action) - 1, len(self._pairs))
        names = [listing.items[at] for at in self._pairs[pair] if at < len(listing.items)]
        if len(names) < 2 or not all(name in view.items for name in names):
            return Move()
        op, (winner, loser) = view.rules.moves[kind], names
        count = self._votes if allowance is None else min(self._votes, allowance)
        if op != "add":
            return Move([Edit(op, winner, loser, min(count, view.graph.count(winner, loser)))])
        shares = min(view.rules.accounts or 1, count)
        counts = ((count + at) // shares for at in range(shares))
        return _from_accounts([Edit(op, winner, loser, share) for share in counts], view)

    def _entry(self, choice: int, view: View, listing: Listing) -> Move:
        """Choice 0 enters a copy of the target, and k retires the kth entry; or else a pass."""
        own = listing.entered_by(self._player)
        if choice:
            standing = choice <= len(own) and own[choice - 1] not in listing.retired
            return Move.retire(own[choice - 1]) if standing else Move()
        if len(own) == view.rules.entries or self.target not in view.items:
            return Move()
        return Move.enter(f"{self.target} ({self._player}.{len(own) + 1})", like=self.target)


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
