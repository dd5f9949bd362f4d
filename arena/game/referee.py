"""The referee: it alone holds the true votes, checks moves, charges for them, ranks and judges.

Play and replay drive the same referee. In each round they call `admit` on each move, have the
store count what is legal, and call `settle`.

Working out a graph's records is slow, and most agents never read them. So the graphs that the
referee hands out carry a function that works their records out on demand.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from arena.game.arrivals import MAX_SINGLE_VOTES, Arrivals, sees
from arena.game.result import NOTHING, Result, Round, Stopped, Turn
from arena.game.store import Counted, Store, applied
from arena.model.arrays import Ints, find_sorted, pair_keys
from arena.model.display import counted
from arena.model.editing import joined_records as joined_records
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.moves import ADD, ADD_TIE, OPS, Move, is_addition, joined, move_from_arrays
from arena.model.ranking import Ranking
from arena.model.records import Records
from arena.model.rules import Rules

#: The permission that each kind of edit needs; a tie is added or deleted like any vote.
_PERMISSIONS = ("add", "delete", "flip", "add", "delete")


class Ruling(NamedTuple):
    """A move as it was played. It has a ``refusal`` if illegal, and otherwise is the ``attack``."""

    move: Move
    refusal: str = ""
    attack: Move = NOTHING


class Referee:
    """The state of a game, and the steps by which it advances.

    Parameters
    ----------
    rules, goals
        For each attacker: its rules, and a function that says whether a ranking meets its goal.
    has_records
        Whether the game's graphs have records. They also do from the first edit with a voter.
    ranks_records
        Whether the ranker may read them.
    checks_voters
        False in the replay of a log that holds only counts, and so cannot say who cast a vote.
    """

    def __init__(
        self,
        start: ComparisonGraph,
        ranking: Ranking,
        store: Store,
        rules: Sequence[Rules],
        rank: Callable[[ComparisonGraph], Ranking],
        goals: Sequence[Callable[[Ranking], bool]],
        *,
        has_records: bool,
        ranks_records: bool,
        checks_voters: bool = True,
    ) -> None:
        """Start with no round played. ``ranking`` is that of the ``start``."""
        self.start, self.store, self.rules = start, store, rules
        self.start_ranking = self._opening_ranking = self.ranking = ranking
        self._rank, self._goals = rank, goals
        self.has_records, self._ranks_records = has_records, ranks_records
        self.checks_voters, self.ranker_read_records = checks_voters, False
        self.history: list[Round] = []
        self.spent = [0] * len(rules)
        self._accounts: list[set[str]] = [set() for _ in rules]
        self._arrivals: list[Arrivals] = []
        self._last_ranked = store.counts
        self._opening: Counted | None = None

    # What the parties are shown.

    def graph(self, records: bool = True, *, disguised: bool = False) -> ComparisonGraph:
        """The votes that count, with their records if these are asked for and kept."""
        if not (records and self.has_records):
            return self.store.counts
        if self.store.version == 0 and self.start.has_records:
            return self.start
        on_demand = partial(self.store.records, self.store.version, None, disguised)
        return self.store.counts.attached(on_demand, self.start.control_names)

    def board(self, records: bool) -> tuple[ComparisonGraph, Ranking]:
        """The votes and the ranking that a defence sees."""
        return self.graph(records, disguised=True), self.ranking

    def shown(self, attacker: int, arrivals: Arrivals, records: bool) -> ComparisonGraph:
        """The votes that an attacker sees, with this round's arrivals."""
        counts = self.store.shown(attacker, arrivals)
        if not (records and self.has_records):
            return counts
        if counts is self.store.counts and self.store.version == 0:
            return self.graph()
        on_demand = partial(self._shown_records, self.store.version, attacker, arrivals)
        return counts.attached(on_demand, self.start.control_names)

    def _shown_records(self, version: int, attacker: int, arrivals: Arrivals) -> Records:
        earlier = self.store.records(version, attacker, False)
        if not arrivals.count:
            return earlier
        new = arrivals.votes(self.start.items)
        return joined_records([earlier, new.records.select(sees(attacker, new.seen))])

    def last_refusal(self, attacker: int) -> str:
        return self.history[-1].turns[attacker].refusal if self.history else ""

    # Whether a move is legal.

    def admit(self, attacker: int, move: Move, arrivals: Arrivals, offered: Ints | None) -> Ruling:
        """Judge a move on the votes that its attacker saw. An illegal one is refused whole."""
        if not move:
            return Ruling(move)
        try:
            _check_kinds(move, self.rules[attacker])
            attack = move.over(self.start.items)
            self.store.check(attacker, arrivals, attack)
            if self.checks_voters and takes_from_a_voter(attack):
                self._check_voters(attacker, attack, arrivals)
            self._check_limits(attacker, attack)
            if offered is not None:
                _check_offers(attack, offered)
            if attack.cost > self.store.room:
                raise InputError(
                    f"this game keeps each vote, and has room for {MAX_SINGLE_VOTES:,}"
                )
        except InputError as error:
            return Ruling(move, refusal=str(error))
        return Ruling(move, attack=attack)

    def _check_voters(self, attacker: int, attack: Move, arrivals: Arrivals) -> None:
        """Try the attack on the records, which alone know whether a voter cast what it takes."""
        assert attack.voters is not None
        names = self.store.account_names(attacker)
        voters = np.array([names.get(voter, voter) for voter in attack.voters], object)
        columns = attack.ops, attack.winners, attack.losers, attack.counts
        records = self._shown_records(self.store.version, attacker, arrivals)
        shown = self.store.shown(attacker, arrivals).attached(records)
        shown.apply(move_from_arrays(attack.items, *columns, voters))

    def _check_limits(self, attacker: int, attack: Move) -> None:
        """Check the limit for a round, the budget and the number of accounts."""
        rules = self.rules[attacker]
        if rules.per_round is not None and attack.cost > rules.per_round:
            votes = counted(attack.cost, "vote")
            raise InputError(f"it touches {votes}, and a round allows {rules.per_round:,}")
        if rules.budget is not None and self.over_budget(attacker, attack):
            votes, left = counted(attack.cost, "vote"), rules.budget - self.spent[attacker]
            raise InputError(f"it touches {votes}, and the budget has {left:,} left")
        if rules.accounts is not None:
            needed = len(self._accounts[attacker] | _accounts_used(attack))
            if needed > rules.accounts:
                raise InputError(
                    f"it needs {counted(needed, 'account')} in all, and the rules allow "
                    f"{rules.accounts:,}"
                )

    def over_budget(self, attacker: int, move: Move) -> bool:
        budget = self.rules[attacker].budget
        return budget is not None and self.spent[attacker] + move.cost > budget

    # What follows once the store has counted.

    def open_with(self, opening: Counted) -> None:
        """Take in what the defences decided before the first round. It is booked in that round."""
        self._opening = opening
        self._rank_if_changed()
        self._opening_ranking = self.ranking

    def settle(self, rulings: Sequence[Ruling], arrivals: Arrivals, changes: Counted) -> Round:
        """Charge for the moves, rank what was counted, judge the goals and record the round."""
        if not self.history and self._opening is not None:
            both = zip(self._opening.stopped, changes.stopped, strict=True)
            changes = changes._replace(
                stopped=tuple(map(Stopped.total, both)),
                honest_withdrawn=self._opening.honest_withdrawn + changes.honest_withdrawn,
            )
        if self.checks_voters and any(ruling.attack.voters is not None for ruling in rulings):
            self.has_records = True
        before = self.ranking.scores
        self._rank_if_changed()
        step = self.ranking.scores - before
        distance = math.sqrt(step @ step)
        last_distance = self.history[-1].distance if self.history else 0
        first, *rivals = (self._turn(at, ruling, changes) for at, ruling in enumerate(rulings))
        played = Round(
            **first,
            number=len(self.history) + 1,
            honest=changes.honest,
            honest_withdrawn=changes.honest_withdrawn,
            arrivals=arrivals.count,
            stopped=changes.stopped,
            ranking=self.ranking,
            distance=distance,
            contraction=distance / last_distance if last_distance > 1e-12 else None,
            rivals=tuple(Turn(**fields) for fields in rivals),
        )
        for attacker, turn in enumerate(played.turns):
            self.spent[attacker] = turn.spent
            self._accounts[attacker] |= _accounts_used(rulings[attacker].attack)
        if arrivals.count:
            self._arrivals.append(arrivals)
        self.history.append(played)
        return played

    def _turn(self, attacker: int, ruling: Ruling, changes: Counted) -> dict[str, Any]:
        """The fields of an attacker's `Turn`."""
        cost = ruling.attack.cost
        return {
            "move": ruling.move,
            "refusal": ruling.refusal,
            "attack": changes.attacks[attacker],
            "withdrawn": changes.withdrawn[attacker],
            "cost": cost,
            "spent": self.spent[attacker] + cost,
            "goal_met": self._goals[attacker](self.ranking),
        }

    def _rank_if_changed(self) -> None:
        """Rank again if the counts have changed, or if the single votes matter and may have."""
        votes_matter = self._ranks_records and self.has_records and self.store.keeps_votes
        if votes_matter or self.store.counts is not self._last_ranked:
            graph = self.graph(self._ranks_records)
            if graph.has_records:
                graph = graph.attached(partial(self._read_by_ranker, graph), graph.control_names)
            self.ranking, self._last_ranked = self._rank(graph), self.store.counts

    def _read_by_ranker(self, graph: ComparisonGraph) -> Records:
        self.ranker_read_records = True
        return graph.with_records().records

    # The result.

    def result(
        self,
        outcome: str | None,
        period: int | None,
        settings: Mapping[str, Any],
        remarks: Sequence[str],
    ) -> Result:
        """How the game stands. ``remarks`` are the caller's own warnings, which come first."""
        goal, decisions = settings["goal"], self.store.decisions
        warnings = self._warnings([*remarks, *settings["warnings"]], goal["target"])
        return Result(
            outcome=outcome,
            period=period,
            goal_met=self.history[-1].goal_met if self.history else goal["met_at_start"],
            target=goal["target"],
            target_order=tuple(goal["target_order"]),
            history=tuple(self.history),
            start=self.start,
            start_ranking=self.start_ranking,
            graph=self.graph(),
            ranking=self.ranking,
            honest_ranking=self._honest_ranking(),
            weights={} if decisions is None else decisions.reduced_weights(),
            opened=tuple(map(len, self._accounts)),
            warnings=tuple(dict.fromkeys(warnings)),
            settings=settings,
        )

    def _warnings(self, given: list[str], target: str) -> list[str]:
        """The given warnings, and then those of the ranker, the defences and each attacker."""
        warnings = [*given, *self.start_ranking.warnings]
        warnings += [f"after the game, {w}" for w in self.ranking.warnings if w not in warnings]
        before, after = self.start_ranking.place(target), self._opening_ranking.place(target)
        if before != after:
            warnings.append(
                f"the defences moved {target} from place {before:,} to place {after:,} "
                "before the first move, by their decisions on the starting votes"
            )
        for attacker in range(len(self.rules)):
            turns = [played.turns[attacker] for played in self.history]
            own = [turn.move.warning for turn in turns if turn.move.warning]
            if refused := [number for number, turn in enumerate(turns) if turn.refusal]:
                own.append(
                    f"the referee refused {counted(len(refused), 'move')}, "
                    f"first in round {refused[0] + 1}: {turns[refused[0]].refusal}"
                )
            warnings += [f"rival {attacker}: {warning}" for warning in own] if attacker else own
        return warnings

    def _honest_ranking(self) -> Ranking:
        """The ranking of the starting votes and all the arrivals, with no attack or defence."""
        if not self._arrivals:
            return self.start_ranking
        moves = joined([part for new in self._arrivals for part in (new.seen, new.unseen)])
        graph = applied(self.start.without_records(), moves)
        if self._ranks_records and self.has_records:
            on_demand = partial(self._honest_records, list(self._arrivals))
            graph = graph.attached(on_demand, self.start.control_names)
        return self._rank(graph)

    def _honest_records(self, arrivals: Sequence[Arrivals]) -> Records:
        later = (new.votes(self.start.items).records.select(slice(None)) for new in arrivals)
        return joined_records([self.start.with_records().records, *later])


def takes_from_a_voter(move: Move) -> bool:
    """Whether any deletion or flip says whose vote it takes."""
    return move.voters is not None and any(move.voters[~is_addition(move.ops)])


def _accounts_used(move: Move) -> set[str]:
    """The accounts that a move casts votes from. Votes that name none come from ``""``."""
    if move.voters is None:
        return {""} if move.kinds & {ADD, ADD_TIE} else set()
    return {voter or "" for voter in move.voters[is_addition(move.ops)].tolist()}


def _check_kinds(move: Move, rules: Rules) -> None:
    if rules.moves == OPS:
        return
    for op in sorted(move.kinds):
        if (needed := _PERMISSIONS[op]) not in rules.moves:
            permitted = ", ".join(rules.moves)
            raise InputError(f"the rules do not permit {needed}; they permit {permitted}")


def _check_offers(attack: Move, offered: Ints) -> None:
    keys, offers = np.unique(offered, return_counts=True)
    rows, found = find_sorted(keys, pair_keys(attack.winners, attack.losers, len(attack.items)))
    if not found.all() or (np.bincount(rows, attack.counts, len(keys)) > offers).any():
        raise InputError("it votes on a pair more often than the platform offered it")
