"""The referee: it alone holds the true votes, checks moves, charges for them and judges."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from arena.game.counting.batch import MAX_SINGLE_VOTES, Arrivals, Counted
from arena.game.counting.counts import applied
from arena.game.counting.ledger import Ledger
from arena.game.counting.tally import Tally
from arena.game.legality import accounts_named, beyond_limits, beyond_offers, forbidden_kind
from arena.game.result import Result
from arena.game.rounds import NOTHING, Round, Stopped, Turn
from arena.model.arrays import Ints
from arena.model.display import counted
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move, is_addition, joined, move_from_arrays
from arena.model.ranking import Ranking
from arena.model.records.joining import joined as joined_records
from arena.model.records.records import Records
from arena.model.rules import Rules


class Claim(NamedTuple):
    """A move as it was played, why it is illegal or nothing, and its edits if it is legal."""

    move: Move
    refusal: str
    attack: Move


class Referee:
    """The state of a game, and the steps by which it advances. Play and replay both use it.

    Attackers are numbered from 0, the adversary first; ``rules`` and ``judges`` follow them.

    Attributes
    ----------
    box
        The votes.
    has_records
        Whether the game's graphs have records. Naming an account starts them.
    checks_voters
        False in the replay of a log that holds only counts, and so cannot say who cast a vote.
    ranker_read_records
        Whether the ranker has read the records of any votes but the starting ones.
    """

    def __init__(
        self,
        start: ComparisonGraph,
        ranking: Ranking,
        box: Tally | Ledger,
        rules: Sequence[Rules],
        rank: Callable[[ComparisonGraph], Ranking],
        judges: Sequence[Callable[[Ranking], bool]],
        *,
        has_records: bool,
        ranks_records: bool,
    ) -> None:
        self.start, self.box, self.rules = start, box, rules
        self.start_ranking = self._opening_ranking = self.ranking = ranking
        self._rank, self._judges = rank, judges
        self.has_records, self._ranks_records = has_records, ranks_records
        self.checks_voters, self.ranker_read_records = True, False
        self.history: list[Round] = []
        self.spent = [0] * len(rules)
        self._accounts: list[set[str]] = [set() for _ in rules]
        self._arrivals: list[Arrivals] = []
        self._ranked = box.counts
        self._opening: Counted | None = None

    def graph(self, records: bool = True, *, disguised: bool = False) -> ComparisonGraph:
        """The counted votes. Their records, if asked for, are worked out when they are read."""
        if not (records and self.has_records):
            return self.box.counts
        if not self.box.version and self.start.has_records:
            return self.start
        later = partial(self.box.records, self.box.version, None, disguised)
        return self.box.counts.attached(later, self.start.control_names)

    def board(self, records: bool) -> tuple[ComparisonGraph, Ranking]:
        return self.graph(records, disguised=True), self.ranking

    def shown(self, attacker: int, arrivals: Arrivals, records: bool) -> ComparisonGraph:
        """The votes that an attacker sees, with this round's arrivals."""
        counts = self.box.shown(attacker, arrivals)
        if not (records and self.has_records):
            return counts
        if counts is self.box.counts and not self.box.version:
            return self.graph()
        later = partial(self._shown_records, self.box.version, attacker, arrivals)
        return counts.attached(later, self.start.control_names)

    def _shown_records(self, version: int, attacker: int, arrivals: Arrivals) -> Records:
        earlier = self.box.records(version, attacker, False)
        if not arrivals.count:
            return earlier
        entry = arrivals.entry(self.start.items)
        return joined_records([earlier, entry.records.select(entry.seen_by(attacker))])

    def admit(self, attacker: int, move: Move, arrivals: Arrivals, offered: Ints | None) -> Claim:
        """Judge a move on the votes that its attacker was shown."""
        if not move:
            return Claim(move, "", NOTHING)
        rules = self.rules[attacker]
        if refusal := forbidden_kind(move, rules):
            return Claim(move, refusal, NOTHING)
        try:
            attack = move.over(self.start.items)
            self.box.check(attack, self.box.shown(attacker, arrivals))
            if attack.voters is not None:
                self._check_voters(attacker, attack, arrivals)
        except InputError as error:
            return Claim(move, str(error), NOTHING)
        refusal = beyond_limits(attack, rules, self.spent[attacker], self._accounts[attacker])
        if offered is not None:
            refusal = refusal or beyond_offers(attack, offered)
        if isinstance(self.box, Ledger) and self.box.entries.size + move.cost > MAX_SINGLE_VOTES:
            refusal = refusal or f"this game keeps each vote, and has room for {MAX_SINGLE_VOTES:,}"
        return Claim(move, refusal, NOTHING if refusal else attack)

    def _check_voters(self, attacker: int, attack: Move, arrivals: Arrivals) -> None:
        """Only the records know whether a voter cast what an edit takes."""
        assert attack.voters is not None
        if not (self.checks_voters and any(attack.voters[~is_addition(attack.ops)])):
            return
        names = self.box.account_names(attacker)
        voters = np.array([names.get(voter, voter) for voter in attack.voters], object)
        columns = attack.ops, attack.winners, attack.losers, attack.counts
        records = self._shown_records(self.box.version, attacker, arrivals)
        shown = self.box.shown(attacker, arrivals).attached(records)
        shown.apply(move_from_arrays(attack.items, *columns, voters))

    def over_budget(self, attacker: int, move: Move) -> bool:
        budget = self.rules[attacker].budget
        return budget is not None and self.spent[attacker] + move.cost > budget

    def open_with(self, counted: Counted) -> None:
        """Take in what the defences decided before the first round. It is booked in that round."""
        self._opening = counted
        self._rank_if_changed()
        self._opening_ranking = self.ranking

    def _rank_if_changed(self) -> None:
        by_order = self._ranks_records and self.has_records and isinstance(self.box, Ledger)
        if by_order or self.box.counts is not self._ranked:
            graph = self.graph(self._ranks_records)
            if graph.has_records:
                graph = graph.attached(partial(self._read_by_ranker, graph), graph.control_names)
            self.ranking, self._ranked = self._rank(graph), self.box.counts

    def _read_by_ranker(self, graph: ComparisonGraph) -> Records:
        self.ranker_read_records = True
        assert graph.records is not None
        return graph.records

    def settle(self, claims: Sequence[Claim], arrivals: Arrivals, counted: Counted) -> Round:
        """Charge for the moves, rank what has been counted, and judge."""
        if not self.history and self._opening is not None:
            counted = _together(self._opening, counted)
        for claim in claims:
            if claim.attack.voters is not None and self.checks_voters:
                self.has_records = True
        before = self.ranking.scores
        self._rank_if_changed()
        step = self.ranking.scores - before
        distance, last = math.sqrt(step.dot(step)), self.history[-1].distance if self.history else 0
        played = Round(
            number=len(self.history) + 1,
            honest=counted.honest,
            honest_withdrawn=counted.honest_withdrawn,
            arrivals=arrivals.count,
            stopped=counted.stopped,
            ranking=self.ranking,
            distance=distance,
            contraction=distance / last if last > 1e-12 else None,
            **self._turn(0, claims[0], counted),
            rivals=self._rivals_turns(claims, counted) if len(claims) > 1 else (),
        )
        for at, turn in enumerate(played.turns):
            self.spent[at] = turn.spent
            attack, opened = claims[at].attack, self._accounts[at]
            if attack.voters is not None or "" not in opened:
                opened |= accounts_named(attack)
        if arrivals.count:
            self._arrivals.append(arrivals)
        self.history.append(played)
        return played

    def _rivals_turns(self, claims: Sequence[Claim], counted: Counted) -> tuple[Turn, ...]:
        return tuple(Turn(**self._turn(at, claims[at], counted)) for at in range(1, len(claims)))

    def _turn(self, at: int, claim: Claim, counted: Counted) -> dict[str, Any]:
        cost = claim.attack.cost
        return {
            "move": claim.move,
            "refusal": claim.refusal,
            "attack": counted.attacks[at],
            "withdrawn": counted.withdrawn[at],
            "cost": cost,
            "spent": self.spent[at] + cost,
            "goal_met": self._judges[at](self.ranking),
        }

    def _honest_ranking(self) -> Ranking:
        if not self._arrivals:
            return self.start_ranking
        items = self.start.items
        moves = joined([part for new in self._arrivals for part in (new.seen, new.unseen)])
        graph = applied(self.start.without_records(), moves.over(items))
        if self._ranks_records and self.has_records:
            later = partial(self._honest_records, list(self._arrivals))
            graph = graph.attached(later, self.start.control_names)
        return self._rank(graph)

    def _honest_records(self, arrivals: Sequence[Arrivals]) -> Records:
        start = self.start.with_records().records
        assert start is not None
        later = (new.entry(start.items).records.select(slice(None)) for new in arrivals)
        return joined_records([start, *later])

    def result(
        self,
        outcome: str | None,
        period: int | None,
        settings: Mapping[str, Any],
        remarks: Sequence[str],
    ) -> Result:
        goal = settings["goal"]
        warnings = [*remarks, *settings["warnings"], *self.start_ranking.warnings]
        warnings += [f"after the game, {w}" for w in self.ranking.warnings if w not in warnings]
        rankings = self.start_ranking, self._opening_ranking
        before, after = (ranking.place(goal["target"]) for ranking in rankings)
        if before != after:
            warnings.append(
                f"the defences moved {goal['target']} from place {before:,} to place {after:,} "
                "before the first move, by their decisions on the starting votes"
            )
        for at in range(len(self.rules)):
            warnings += self._warnings_of(at)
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
            weights=self.box.weights(),
            opened=tuple(map(len, self._accounts)),
            warnings=tuple(dict.fromkeys(warnings)),
            settings=settings,
        )

    def _warnings_of(self, attacker: int) -> list[str]:
        turns = [(played.number, played.turns[attacker]) for played in self.history]
        warnings = [turn.move.warning for _, turn in turns if turn.move.warning]
        if refused := [(number, turn.refusal) for number, turn in turns if turn.refusal]:
            warnings.append(
                f"the referee refused {counted(len(refused), 'move')}, "
                f"first in round {refused[0][0]}: {refused[0][1]}"
            )
        return [f"rival {attacker}: {warning}" for warning in warnings] if attacker else warnings


def _together(opening: Counted, first: Counted) -> Counted:
    return first._replace(
        stopped=tuple(map(Stopped.total, zip(opening.stopped, first.stopped, strict=True))),
        honest_withdrawn=opening.honest_withdrawn + first.honest_withdrawn,
    )
