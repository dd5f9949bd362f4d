"""When a game ends. It has settled only when the whole state returns, never by an agent's luck."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from arena.game.players.attacker import Attacker
from arena.game.players.defender import Defender
from arena.game.players.memory import Memory
from arena.game.referee import Referee
from arena.game.streams import Stream
from arena.model.graph import ComparisonGraph
from arena.model.view import Usage, View


def digest(graph: ComparisonGraph) -> str:
    """A checksum of the counts, the same on every machine."""
    checksum = hashlib.sha256()
    for values in (graph.first, graph.second, graph.wins, graph.losses, graph.ties):
        whole = values.dtype.kind != "f" or not (values % 1).any()
        checksum.update(np.ascontiguousarray(values, "<i8" if whole else "<f8").data)
    return checksum.hexdigest()[:24]


def _quick_digest(graph: ComparisonGraph) -> object:
    """A checksum that holds within this process, and is cheaper on small graphs."""
    if len(graph.first) > 10_000:
        return digest(graph)
    return hash(
        (graph.keys.tobytes(), graph.wins.tobytes(), graph.losses.tobytes(), graph.ties.tobytes())
    )


class Situation(NamedTuple):
    """What decides the outcome after a round.

    Attributes
    ----------
    period
        The number of rounds since the whole state last held, if it has.
    may_be_undone
        Whether arrivals or a defence can still change the votes, though nobody attacks.
    """

    referee: Referee
    period: int | None
    may_be_undone: bool
    limit: int

    def outcome(self) -> str | None:
        at_rest = self.period is not None and self.at_rest()
        if at_rest and self.a_goal_holds():
            return "fixed-point"
        if self.out_of_budget() or (at_rest and self.refused_for_budget()):
            return "budget"
        if at_rest:
            return "stalled"
        if self.period is not None:
            return "cycle"
        return "rounds" if len(self.referee.history) == self.limit else None

    def at_rest(self) -> bool:
        """The state returns with no vote changed, however the agents' minds went round."""
        if self.period is None:
            return False
        rounds = self.referee.history[-self.period :]
        undoes_itself = self.period == 1 and not rounds[0].rivals
        return undoes_itself or not any(move for played in rounds for move, _ in played.changes())

    def a_goal_holds(self) -> bool:
        return any(turn.goal_met for turn in self.referee.history[-1].turns)

    def out_of_budget(self) -> bool:
        """Every attacker has spent all, and none has won and may yet prove to be at rest."""
        if self.referee.rules[0].budget is None:
            return False
        turns = self.referee.history[-1].turns
        for turn, rules in zip(turns, self.referee.rules, strict=True):
            if turn.spent != rules.budget or (turn.goal_met and not turn.refusal):
                return False
        return self.at_rest() or not self.may_be_undone

    def refused_for_budget(self) -> bool:
        turns = enumerate(self.referee.history[-1].turns)
        return any(turn.refusal and self.referee.over_budget(at, turn.move) for at, turn in turns)


class Recurrence:
    """Finds the first return to an earlier state: the votes, what was published, and each agent's
    memory and random stream.

    Parameters
    ----------
    by_vote
        Whether it is known from the start to matter which votes make up the counts.
    chance
        Further random streams that shape a round.
    """

    def __init__(
        self,
        referee: Referee,
        attackers: Sequence[Attacker],
        defenders: Sequence[Defender],
        *,
        by_vote: bool,
        chance: Sequence[Stream] = (),
    ) -> None:
        self._referee, self._attackers, self._defenders = referee, attackers, defenders
        self._streams = [*(a.stream for a in attackers), *(d.stream for d in defenders), *chance]
        self._memory = Memory(*(a.adversary for a in attackers), *(d.defence for d in defenders))
        self._players: list[Attacker | Defender] = [*attackers, *defenders]
        self._by_vote = by_vote
        self._seen: dict[object, tuple[int, tuple[int, ...]]] = {}
        self._spending_read = [0] * len(attackers)
        self._last: tuple[object, list[tuple[int, ...]]] = None, []
        self._not_idle: object = None

    def period(self, views: Sequence[View] = ()) -> int | None:
        """Note the present state, and give the number of rounds since it last held.

        A return proves nothing if an agent has since read the round, or spending that has grown.
        """
        number, spent = len(self._referee.history), tuple(self._referee.spent)
        state, positions = self._state(), [stream.position() for stream in self._streams]
        if state == self._last[0]:
            self._discount_idle_draws(views, positions)
        self._last = state, positions
        for at, view in enumerate(views):
            if view.usage.read_spending:
                self._spending_read[at] = number
            if view.usage.read_round:
                self._seen.clear()
        for defender in self._defenders:
            if defender.usage.read_round:
                self._seen.clear()
                defender.usage = Usage()
        earlier = self._seen.get(key := (state, *positions))
        self._seen[key] = number, spent
        if earlier is None:
            return None
        then, spent_then = earlier
        reads = zip(self._spending_read, spent, spent_then, strict=True)
        return (
            None if any(read > then and now != old for read, now, old in reads) else number - then
        )

    def _discount_idle_draws(self, views: Sequence[View], positions: list[tuple[int, ...]]) -> None:
        """It does not matter which pairs an oracle is asked about, if it answers 0 on them all."""
        state, before = self._last
        idle = []
        for at, view in enumerate(views):
            draw = tuple(map(self._streams[at].relative, view.usage.idle_draw or ()))
            if draw == (before[at], positions[at]) and before[at] != positions[at]:
                idle.append(at)
        if not idle or state == self._not_idle:
            return
        if all(self._attackers[at].answers_nothing(views[at]) for at in idle):
            for at in idle:
                positions[at] = before[at]
        else:
            self._not_idle = state

    def _state(self) -> object:
        box, history = self._referee.box, self._referee.history
        state: list[object] = [_quick_digest(box.counts), self._memory.fingerprint()]
        for at, attacker in enumerate(self._attackers):
            shown = attacker.feedback.ranking
            state += [
                history[-1].turns[at].refusal if history else "",
                shown.scores.tobytes(),
                shown.order if self._defenders else None,
            ]
        return *state, box.contests, box.state() if self._single_votes_matter() else None

    def _single_votes_matter(self) -> bool:
        """Equal counts are an equal state only while nobody looks at the votes behind them."""
        if self._by_vote or not self._referee.has_records:
            return self._by_vote
        readers = (agent.read_records for agent in self._players)
        return self._referee.ranker_read_records or any(readers)
