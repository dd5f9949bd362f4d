"""When a game ends. The rules are those of "Outcomes" in docs/game.md.

One round without change does not show that a game has settled, since an agent may be waiting or
may have been unlucky. The whole *state* must repeat: the votes, what was published, and each
agent's memory and random generator. The *period* is the number of rounds since it last held.
"""

from collections.abc import Sequence

import numpy as np

from arena.game.attacker import Attacker
from arena.game.defender import Defender
from arena.game.isolation import AgentStates
from arena.game.referee import Referee
from arena.model.view import Usage, View, stream_position

#: The state of a random generator, which changes with every draw.
Position = tuple[int, ...]


def outcome_of(referee: Referee, period: int | None, limit: int, may_be_undone: bool) -> str | None:
    """The outcome after the latest round, or None if the game goes on.

    ``limit`` is the most rounds. ``may_be_undone`` says whether arrivals or a defence can still
    change the votes when nobody attacks.
    """
    turns = list(enumerate(referee.history[-1].turns))
    at_rest = period is not None and _nothing_changed(referee, period)
    if at_rest and any(turn.goal_met for _, turn in turns):
        return "fixed-point"
    # An attacker that has won with its last vote plays on, as the game may prove to be at rest.
    all_spent = all(
        turn.spent == referee.rules[at].budget and (turn.refusal or not turn.goal_met)
        for at, turn in turns
    )
    if all_spent and (at_rest or not may_be_undone):
        return "budget"
    if at_rest:
        cannot_pay = any(turn.refusal and referee.over_budget(at, turn.move) for at, turn in turns)
        return "budget" if cannot_pay else "stalled"
    if period is not None:
        return "cycle"
    return "rounds" if len(referee.history) == limit else None


def _nothing_changed(referee: Referee, period: int) -> bool:
    """Whether no vote changed during a whole period, even if the agents' own states cycled."""
    rounds = referee.history[-period:]
    if period == 1 and not rounds[0].rivals:
        return True  # Any move that the adversary made has undone itself.
    return not any(move for played in rounds for move, _ in played.changes())


class CycleDetector:
    """Notes the state after each round, and finds the first return to an earlier one.

    ``by_vote`` makes the single votes part of the state, and not only their counts.
    ``other_rngs`` are the generators that shape a round, besides the agents' own.
    """

    def __init__(
        self,
        referee: Referee,
        attackers: Sequence[Attacker],
        defenders: Sequence[Defender],
        by_vote: bool,
        other_rngs: Sequence[np.random.Generator],
    ) -> None:
        """Start with no state noted."""
        self._referee, self._attackers, self._defenders = referee, attackers, defenders
        self._by_vote = by_vote
        self._players: list[Attacker | Defender] = [*attackers, *defenders]
        self._agents = AgentStates(
            [*(a.adversary for a in attackers), *(d.defence for d in defenders)]
        )
        self._rngs = [*(player.rng for player in self._players), *other_rngs]
        # For each state: the round after which it last held, and what each attacker had spent.
        self._visits: dict[object, tuple[int, list[int]]] = {}
        self._last_read_spending = [0] * len(attackers)
        self._last_state: object = None
        self._last_positions: list[Position] = []
        self._state_with_restless_oracle: object = None

    def period(self, views: Sequence[View] = ()) -> int | None:
        """Note the present state, and give the number of rounds since it last held.

        A repeat proves nothing if an agent has since read the round number, or has read its
        spending and spent more, as it may act on those. The latest ``views`` record such reads.
        """
        number, spent = len(self._referee.history), list(self._referee.spent)
        state, positions = self._state(), [stream_position(rng) for rng in self._rngs]
        if state == self._last_state:
            self._ignore_idle_draws(views, positions)
        self._last_state, self._last_positions = state, positions
        for attacker, view in enumerate(views):
            if view.usage.read_spending:
                self._last_read_spending[attacker] = number
            if view.usage.read_round:
                self._visits.clear()
        for defender in self._defenders:
            if defender.usage.read_round:
                self._visits.clear()
                defender.usage = Usage()
        key = (state, *positions)
        earlier, self._visits[key] = self._visits.get(key), (number, spent)
        if earlier is None:
            return None
        then, spent_then = earlier
        for attacker, last_read in enumerate(self._last_read_spending):
            if last_read > then and spent[attacker] != spent_then[attacker]:
                return None
        return number - then

    def _state(self) -> object:
        """All of the state but the random generators."""
        referee = self._referee
        # Equal counts are an equal state only while nobody looks at the single votes behind them.
        by_vote = self._by_vote or (
            referee.has_records
            and (referee.ranker_read_records or any(p.copier.read_records for p in self._players))
        )
        listing = len(referee.listing.items), len(referee.listing.retired)  # Neither ever falls.
        state = [referee.store.state(by_vote), listing, self._agents.fingerprint()]
        for attacker in self._attackers:
            shown = attacker.published
            state += [referee.last_refusal(attacker.number), shown.scores.tobytes()]
            if self._defenders:  # A defence may publish other items.
                state.append(shown.order)
        return tuple(state)

    def _ignore_idle_draws(self, views: Sequence[View], positions: list[Position]) -> None:
        """Undo in ``positions`` the draws that only chose which pairs an oracle was asked about.

        If the oracle would answer 0 on every pair, those draws do not affect the game.
        """
        before = self._last_positions
        idle = [
            at
            for at, view in enumerate(views)
            if before[at] != positions[at] and view.usage.idle_draw == (before[at], positions[at])
        ]
        if not idle or self._last_state == self._state_with_restless_oracle:
            return
        if all(self._attackers[at].oracle_is_at_rest(views[at]) for at in idle):
            for at in idle:
                positions[at] = before[at]
        else:
            self._state_with_restless_oracle = self._last_state
