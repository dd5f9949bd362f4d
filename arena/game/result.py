"""What a game leaves behind: a record of each round, and the result."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs

from arena.model.display import Tabular, counted
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move, joined
from arena.model.ranking import Ranking

OUTCOMES = ("fixed-point", "stalled", "cycle", "budget", "rounds")


@attrs.frozen
class Stopped:
    """How many hostile edits, and how many honest votes, one defence held back."""

    name: str
    hostile: int
    honest: int


@attrs.frozen(kw_only=True)
class Round:
    """One round, as the referee recorded it.

    Attributes
    ----------
    move, refusal
        What the adversary played, and why it was refused; empty if it was legal.
    attack, honest
        The adversary's edits, and the honest votes, that the defences let count.
    arrivals
        How many honest votes arrived.
    cost, spent
        What this move was charged, and all moves so far.
    distance, contraction
        How far the scores moved (Euclidean), and that over the last round's distance.
    """

    number: int
    move: Move
    refusal: str
    attack: Move
    honest: Move
    arrivals: int
    stopped: tuple[Stopped, ...]
    cost: int
    spent: int
    ranking: Ranking
    goal_met: bool
    distance: float
    contraction: float | None


@attrs.frozen(kw_only=True, repr=False, slots=False)
class Result(Tabular):
    """How a game went. `to_frame` has a row for each round; `to_dict` is the ``--json`` object.

    Attributes
    ----------
    outcome
        ``fixed-point``, ``stalled``, ``cycle``, ``budget`` or ``rounds``; None for the replay
        of a log that stops short.
    period
        The length of the cycle, if there was one.
    target, target_order
        The goal's item, and the order against which the two measures of success are taken.
    start, start_ranking, graph, ranking
        The data and their ranking, before the game and after it.
    honest_ranking
        The ranking had there been no attack, and had every honest vote counted.
    settings
        The agents, goal, rules, knowledge and seed, as the log's header has them.
    """

    outcome: str | None
    period: int | None
    goal_met: bool
    target: str
    target_order: tuple[str, ...]
    history: tuple[Round, ...]
    start: ComparisonGraph
    start_ranking: Ranking
    graph: ComparisonGraph
    ranking: Ranking
    honest_ranking: Ranking
    warnings: tuple[str, ...]
    settings: Mapping[str, Any] = attrs.field(hash=False)

    @property
    def rounds(self) -> int:
        return len(self.history)

    @property
    def cost(self) -> int:
        """Votes touched by legal moves, whether or not a defence stopped them."""
        return self.history[-1].spent if self.history else 0

    @property
    def ipco_steps(self) -> int:
        return sum(played.move.ipco_steps for played in self.history if not played.refusal)

    @property
    def reciprocal_rank(self) -> float:
        """1 over the final place of the target order's first item, which loses any tie."""
        return 1 / self.ranking.worst_place(self.target_order[0])

    @cached_property
    def kendall_tau(self) -> float:
        return self.ranking.kendall_tau(self.target_order)

    @cached_property
    def honest_tau(self) -> float:
        """Kendall's tau between the final ranking and `honest_ranking`."""
        return self.ranking.kendall_tau(self.honest_ranking.order)

    @property
    def first_success(self) -> Round | None:
        """The first round after which the goal held."""
        return next((played for played in self.history if played.goal_met), None)

    @property
    def edits(self) -> Move:
        """Every change that counted, honest ones too: ``start.apply(edits) == graph``."""
        return joined([part for played in self.history for part in (played.honest, played.attack)])

    @property
    def attack(self) -> Move:
        """The adversary's edits that counted."""
        return joined([played.attack for played in self.history])

    @property
    def defences(self) -> tuple[Stopped, ...]:
        """What each defence held back over the whole game."""
        return tuple(
            Stopped(
                defence["name"],
                sum(played.stopped[at].hostile for played in self.history),
                sum(played.stopped[at].honest for played in self.history),
            )
            for at, defence in enumerate(self.settings["defences"])
        )

    def summary(self) -> dict[str, Any]:
        """The single-valued fields of `to_dict`."""
        first, defences = self.first_success, self.defences
        return {
            "outcome": self.outcome,
            "goal_met": self.goal_met,
            "target": self.target,
            "rounds": self.rounds,
            "cost": self.cost,
            "ipco_steps": self.ipco_steps,
            "reciprocal_rank": self.reciprocal_rank,
            "kendall_tau": self.kendall_tau,
            "period": self.period,
            "first_success_round": first and first.number,
            "first_success_cost": first and first.spent,
            "honest_tau": self.honest_tau,
            "arrivals": sum(played.arrivals for played in self.history),
            "hostile_stopped": sum(defence.hostile for defence in defences),
            "honest_lost": sum(defence.honest for defence in defences),
        }

    def to_dict(self) -> dict[str, Any]:
        edits: list[dict[str, Any]] = []
        for played in self.history:
            edits += [edit | {"honest": True} for edit in played.honest.to_list()]
            edits += played.attack.to_list()
        columns = self._columns()
        return self.summary() | {
            "ranking": self.ranking.to_list(),
            "edits": edits,
            "defences": [
                {"name": held.name, "hostile_stopped": held.hostile, "honest_lost": held.honest}
                for held in self.defences
            ],
            "history": [
                dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
            ],
            "warnings": list(self.warnings),
        }

    def _headline(self) -> str:
        outcome = f"cycle of period {self.period}" if self.period else self.outcome or "unfinished"
        return (
            f"{outcome} after {counted(self.rounds, 'round')}; the goal to "
            f"{self.settings['goal']['text']} is {'met' if self.goal_met else 'not met'}, "
            f"at a cost of {counted(self.cost, 'vote')}"
        )

    def _columns(self) -> dict[str, Any]:
        history = self.history
        return {
            "round": [played.number for played in history],
            "cost": [played.cost for played in history],
            "target_place": [played.ranking.place(self.target) for played in history],
            "goal_met": [played.goal_met for played in history],
            "distance": [played.distance for played in history],
            "contraction": [played.contraction for played in history],
            "note": [
                f"refused: {played.refusal}"
                if played.refusal
                else played.move.warning or played.move.note
                for played in history
            ],
        }
