"""What a game leaves behind: a `Round` for each round, and the `Result` of the whole.

An edit is *charged* if its move was legal, and *counts* if the defences also let it through. A vote
that counted may later be *withdrawn* by a defence.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from arena.model.display import Tabular, counted
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.listing import Listing, ranking_among, with_stand_ins
from arena.model.moves import Edit, Move, is_addition, joined, move_from_arrays
from arena.model.ranking import Ranking

OUTCOMES = ("fixed-point", "stalled", "cycle", "budget", "rounds")
NOTHING = Move()


@attrs.frozen
class Stopped:
    """How many hostile edits, and how many honest votes, one defence kept from counting.

    A voter who is weighed down loses a fraction of each vote. In a single round the figures are
    negative if the defence released more than it held.

    Attributes
    ----------
    starting
        The part of ``honest`` that fell on the starting votes.
    """

    name: str
    hostile: float
    honest: float
    starting: float = 0

    @classmethod
    def of(cls, name: str, *amounts: float) -> "Stopped":
        return cls(name, *map(whole_if_possible, amounts))

    @classmethod
    def total(cls, rounds: Iterable["Stopped"]) -> "Stopped":
        """One defence's figures, added up over several rounds."""
        names, *amounts = zip(*map(attrs.astuple, rounds), strict=True)
        return cls.of(names[0], *map(sum, amounts))


def place_in(ranking: Ranking, item: str) -> int:
    """An item's place, or the place after the last if it is not listed."""
    return ranking.place(item) if item in ranking.items else len(ranking.items) + 1


def whole_if_possible(amount: float) -> float:
    return int(amount) if amount % 1 == 0 else amount


@attrs.frozen(kw_only=True, slots=False)
class Turn:
    """One attacker's part in a round.

    Attributes
    ----------
    move, refusal
        What it played, and why that was refused; empty if it was legal.
    attack, withdrawn
        Its edits that came to count in this round, and deletions of its votes that ceased to.
    cost, spent
        What this move was charged, and all its moves so far.
    """

    move: Move
    refusal: str
    attack: Move
    withdrawn: Move = NOTHING
    cost: int
    spent: int
    goal_met: bool


@attrs.frozen(kw_only=True, slots=False)
class Round(Turn):
    """One round, as the referee recorded it. It has the fields of the adversary's `Turn`.

    Attributes
    ----------
    honest, honest_withdrawn
        The honest votes that came to count, and deletions of those that ceased to.
    arrivals
        How many honest votes arrived.
    distance, contraction
        The Euclidean change in the scores, and its ratio to that of the round before.
    """

    number: int
    honest: Move
    honest_withdrawn: Move = NOTHING
    arrivals: int
    stopped: tuple[Stopped, ...]
    ranking: Ranking
    distance: float
    contraction: float | None
    rivals: tuple[Turn, ...] = ()
    _listing: Listing = attrs.field(default=Listing(Items()), eq=False, repr=False)

    def place(self, item: str) -> int:
        """The best place of an item and the entries like it; after the last if none is listed."""
        return place_in(self.ranking, self._best_like(item))

    def _best_like(self, item: str) -> str:
        family = self._listing.stand_ins([item]).get(item, ())
        return min(family, key=self.ranking.place, default=item)

    @property
    def turns(self) -> tuple[Turn, ...]:
        """The adversary's turn, and then each rival's."""
        return self, *self.rivals

    @property
    def edits(self) -> Move:
        """All that the round changed."""
        return joined([move for move, _ in self.changes()])

    def changes(self) -> list[tuple[Move, dict[str, Any]]]:
        """The parts of `edits` in order, each with the fields that label it in JSON."""
        turns = [(turn, {"rival": at} if at else {}) for at, turn in enumerate(self.turns)]
        return [
            (self.honest, {"honest": True}),
            *((turn.attack, marks) for turn, marks in turns),
            (self.honest_withdrawn, {"honest": True, "withdrawn": True}),
            *((turn.withdrawn, marks | {"withdrawn": True}) for turn, marks in turns),
        ]


@attrs.frozen(kw_only=True)
class RivalResult:
    """How a game ended for one rival; ``name`` is its adversary's, and ``goal`` is in words."""

    name: str
    goal: str
    target: str
    goal_met: bool
    cost: int
    accounts: int
    target_place: int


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
        The data and their ranking, before the game and after it. ``graph`` keeps the votes of
        every item, while ``ranking`` is of the listed items and the votes among them.
    honest_ranking
        The ranking had there been no attack, and had every honest vote counted.
    weights
        By name, each voter whom the defences left with a weight below 1.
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
    weights: Mapping[str, float] = attrs.field(factory=dict, hash=False)
    _opened: tuple[int, ...] = (0,)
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
    def accounts(self) -> int:
        """How many accounts the adversary cast votes from."""
        return self._opened[0]

    @property
    def target_place(self) -> int:
        """The final place of the target, or of an entry like it; it has the best place of a tie."""
        return self._final_place(self.target)

    def _final_place(self, item: str) -> int:
        return self.history[-1].place(item) if self.history else place_in(self.ranking, item)

    def _as_judged(self, item: str) -> Ranking:
        """The final ranking as a goal about this item sees it."""
        listing = self.history[-1]._listing if self.history else Listing(self.ranking.items)
        return with_stand_ins(self.ranking, listing.stand_ins([item]))

    @property
    def rivals(self) -> tuple[RivalResult, ...]:
        """How the game ended for each rival."""
        last = self.history[-1].rivals if self.history else None
        return tuple(
            RivalResult(
                name=rival["adversary"]["name"],
                goal=rival["goal"]["text"],
                target=rival["goal"]["target"],
                goal_met=last[at].goal_met if last else rival["goal"]["met_at_start"],
                cost=last[at].spent if last else 0,
                accounts=self._opened[at + 1],
                target_place=self._final_place(rival["goal"]["target"]),
            )
            for at, rival in enumerate(self.settings.get("rivals", ()))
        )

    @property
    def reciprocal_rank(self) -> float:
        """1 over the final place of the target order's first item, which loses any tie.

        That item is the target only if the goal is to make it the winner; see `target_place`.
        """
        first = self.target_order[0]
        return 1 / self._as_judged(first).worst_place(first)

    @cached_property
    def kendall_tau(self) -> float:
        return _agreement(self._as_judged(self.target), self.target_order)

    @cached_property
    def honest_tau(self) -> float:
        """Kendall's tau between the final ranking and `honest_ranking`."""
        return _agreement(self.ranking, self.honest_ranking.order)

    @property
    def first_success(self) -> Round | None:
        """The first round after which the goal held."""
        return next((played for played in self.history if played.goal_met), None)

    @property
    def edits(self) -> Move:
        """Every change that counted, honest ones too, in whole votes.

        ``start.apply(edits)`` is `graph`, before each voter's votes are scaled by `weights`.
        """
        edits = joined([part for played in self.history for part, _ in played.changes()])
        adds = is_addition(edits.ops)
        if edits.voters is None or all(edits.voters):
            return edits
        # An edit with no voter might take the vote that a later one names, so only adds name one.
        columns = edits.ops, edits.winners, edits.losers, edits.counts
        voters = np.where(adds, edits.voters, np.array(None))
        return move_from_arrays(edits.items, *columns, voters, entries=edits.entries)

    @property
    def attack(self) -> Move:
        """The adversary's edits that counted, less the votes that were withdrawn."""
        attack = joined([played.attack for played in self.history])
        withdrawn = joined([played.withdrawn for played in self.history])
        return _without(attack, withdrawn) if withdrawn else attack

    @property
    def defences(self) -> tuple[Stopped, ...]:
        """What each defence held back over the whole game."""
        return tuple(
            Stopped.total([Stopped(defence["name"], 0, 0), *(r.stopped[at] for r in self.history)])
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
            "first_success_round": first.number if first else None,
            "first_success_cost": first.spent if first else None,
            "honest_tau": self.honest_tau,
            "arrivals": sum(played.arrivals for played in self.history),
            "hostile_stopped": whole_if_possible(sum(defence.hostile for defence in defences)),
            "honest_lost": whole_if_possible(sum(defence.honest for defence in defences)),
            "target_place": self.target_place,
            "accounts": self.accounts,
            "starting_votes": self.start.comparisons,
            "starting_lost": whole_if_possible(sum(defence.starting for defence in defences)),
        }

    def to_dict(self) -> dict[str, Any]:
        """The summary, with the final ranking, the edits, and a row for each round."""
        changes = (change for played in self.history for change in played.changes())
        edits = [edit | marks for move, marks in changes for edit in move.to_list()]
        columns = self._columns()
        return self.summary() | {
            "ranking": self.ranking.to_list(),
            "edits": edits,
            "entries": [
                {"round": played.number} | entry._asdict() | marks
                for played in self.history
                for move, marks in played.changes()
                for entry in move.entries
            ],
            "weights": dict(self.weights),
            "defences": [
                {"name": held.name, "hostile_stopped": held.hostile, "honest_lost": held.honest}
                for held in self.defences
            ],
            "rivals": [attrs.asdict(rival) for rival in self.rivals],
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
        """The table of rounds. Each rival adds two columns."""
        history = self.history
        return {
            "round": [played.number for played in history],
            "cost": [played.cost for played in history],
            "target_place": [played.place(self.target) for played in history],
            "goal_met": [played.goal_met for played in history],
            "distance": [played.distance for played in history],
            "contraction": [played.contraction for played in history],
            "note": [_note(played) for played in history],
        } | {
            f"rival_{at + 1}_{field}": [getattr(played.rivals[at], field) for played in history]
            for at in range(len(self.settings.get("rivals", ())))
            for field in ("cost", "goal_met")
        }


def _agreement(ranking: Ranking, order: Iterable[str]) -> float:
    """Kendall's tau among the items that are in both."""
    both = Items(name for name in order if name in ranking.items)
    if len(both) < len(ranking.items):
        ranking = ranking_among(ranking, both)
    return ranking.kendall_tau(both)


def _note(turn: Turn) -> str:
    return f"refused: {turn.refusal}" if turn.refusal else turn.move.warning or turn.move.note


def _without(attack: Move, withdrawn: Move) -> Move:
    """An attack, less the additions that some deletions undo."""
    undone = Counter[Edit]()
    for edit in withdrawn:
        undone[edit._replace(op=edit.op.replace("delete", "add"), count=1)] += edit.count
    kept = []
    for edit in attack:
        kind = edit._replace(count=1)
        taken = min(undone[kind], edit.count)
        undone[kind] -= taken
        kept.append(edit._replace(count=edit.count - taken))
    # Any withdrawn vote that matched no addition was flipped after it was added.
    left = (e._replace(op=e.op.replace("add", "delete"), count=n) for e, n in undone.items())
    return Move([*kept, *left]).with_entries(attack.entries)
