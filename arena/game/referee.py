"""The referee: it alone holds the true votes, checks moves, charges for them, ranks and judges.

Play and replay drive the same referee. In each round they call `welcome` with any new items,
`admit` on each move, and `relist`. They then have the store count what is legal, and call `settle`.

A graph's *records* are its single votes. Working them out is slow, and most agents never read them.
So the graphs that the referee hands out carry a function that does it on demand.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from arena.game.arrivals import MAX_SINGLE_VOTES, Arrivals, sees
from arena.game.result import NOTHING, Result, Round, Stopped, Turn, place_in
from arena.game.store import Counted, Store
from arena.model.arrays import Ints, find_sorted, pair_keys
from arena.model.display import counted
from arena.model.editing import joined_records
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.listing import Listing, counts_among, ranking_among, records_among
from arena.model.moves import ADD, ADD_TIE, OPS, Entry, Move, is_addition, joined, move_from_arrays
from arena.model.ranking import Ranking
from arena.model.records import Records
from arena.model.rules import Rules

#: The permission that each kind of edit needs; a tie is added or deleted like any vote.
_PERMISSIONS = ("add", "delete", "flip", "add", "delete")


class Ruling(NamedTuple):
    """A move and the verdict on it: a ``refusal`` if illegal, or else its ``attack`` to count."""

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
        listing: Listing,
        store: Store,
        rules: Sequence[Rules],
        rank: Callable[[ComparisonGraph], Ranking],
        goals: Sequence[Callable[[Ranking, Listing], bool]],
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
        self.listing = self._next_listing = listing
        self.ranked = store.counts  # The counts among the listed items, which gave `ranking`.
        self._last_ranked = store.counts, listing.listed
        self._welcomed: list[Entry] = []
        self._opening: Counted | None = None

    # What the parties are shown.

    def graph(self, items: Items, records: bool, *, disguised: bool = False) -> ComparisonGraph:
        """The votes among some items that count, with their records if asked for and kept."""
        counts = counts_among(self.store.counts, items)
        if not (records and self.has_records):
            return counts
        if self.store.version == 0 and self.start.has_records and items is self.start.items:
            return self.start
        on_demand = partial(self.store.records, self.store.version, items, None, disguised)
        return counts.attached(on_demand, self.start.control_names)

    def shown(self, attacker: int, arrivals: Arrivals, records: bool) -> ComparisonGraph:
        """The votes among the listed items that an attacker sees, with this round's arrivals."""
        items, version = self.listing.listed, self.store.version
        counts = counts_among(self.store.shown(attacker, arrivals), items)
        if not (records and self.has_records):
            return counts
        if counts is self.store.counts and version == 0:
            return self.graph(items, records)
        on_demand = partial(self._shown_records, version, items, attacker, arrivals)
        return counts.attached(on_demand, self.start.control_names)

    def _shown_records(
        self, version: int, items: Items, attacker: int, arrivals: Arrivals
    ) -> Records:
        earlier = self.store.records(version, items, attacker, False)
        if not arrivals.count:
            return earlier
        new = arrivals.votes(items)
        seen = new.records.select(sees(attacker, new.seen))
        return joined_records([earlier, records_among(seen, items)])

    def last_refusal(self, attacker: int) -> str:
        return self.history[-1].turns[attacker].refusal if self.history else ""

    # Items that come and go.

    def welcome(self, names: Sequence[str]) -> None:
        """Take in the new items that a round's recorded arrivals bring."""
        if names:
            self._welcomed = [Entry("enter", name) for name in names]
            self._next_listing = self.listing.with_items(names)
            self.relist()

    def relist(self) -> None:
        """Let the entries and retirements of the admitted moves take effect."""
        if self._next_listing is not self.listing:
            self.listing = self._next_listing
            self.store.widen(self.listing.items)

    # Whether a move is legal.

    def admit(self, attacker: int, move: Move, arrivals: Arrivals, offered: Ints | None) -> Ruling:
        """Judge a move on the votes that its attacker saw. An illegal one is refused whole."""
        if not move:
            return Ruling(move)
        listing = self._next_listing  # If two attackers enter one name, the first gets it.
        try:
            _check_kinds(move, self.rules[attacker])
            for entry in move.entries:
                listing = listing.with_entry(entry, attacker, self.rules[attacker].entries)
            closed = self.listing.retired | listing.awaited
            # A new item may be voted on when it is offered, as it may by an honest voter.
            _check_open(move, closed if offered is not None else closed | listing.unvoted)
            attack = move.with_entries(()).over(self.listing.items)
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
        self._next_listing = listing
        return Ruling(move, attack=attack)

    def _check_voters(self, attacker: int, attack: Move, arrivals: Arrivals) -> None:
        """Try the attack on the records, which alone know whether a voter cast what it takes."""
        assert attack.voters is not None
        names = self.store.account_names(attacker)
        voters = np.array([names.get(voter, voter) for voter in attack.voters], object)
        columns = attack.ops, attack.winners, attack.losers, attack.counts
        records = self._shown_records(self.store.version, attack.items, attacker, arrivals)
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
        """Apply what the defences decided before play. It is reported as part of round 1."""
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
        self.listing = self._next_listing = self.listing.with_votes(self.store.counts)
        before = self.ranking
        self._rank_if_changed()
        distance = _distance(before, self.ranking)
        last_distance = self.history[-1].distance if self.history else 0
        first, *rivals = [self._turn(at, ruling, changes) for at, ruling in enumerate(rulings)]
        played = Round(
            **first,
            number=len(self.history) + 1,
            honest=changes.honest.with_entries(self._welcomed),
            honest_withdrawn=changes.honest_withdrawn,
            arrivals=arrivals.count,
            stopped=changes.stopped,
            ranking=self.ranking,
            distance=distance,
            contraction=distance / last_distance if last_distance > 1e-12 else None,
            rivals=tuple(Turn(**fields) for fields in rivals),
            listing=self.listing,
        )
        for attacker, ruling in enumerate(rulings):
            self.spent[attacker] += ruling.attack.cost
            self._accounts[attacker] |= _accounts_used(ruling.attack)
        if arrivals.count:
            self._arrivals.append(arrivals)
        self.history.append(played)
        self._welcomed = []
        return played

    def _turn(self, attacker: int, ruling: Ruling, changes: Counted) -> dict[str, Any]:
        """The fields of an attacker's `Turn`."""
        cost, entries = ruling.attack.cost, () if ruling.refusal else ruling.move.entries
        return {
            "move": ruling.move,
            "refusal": ruling.refusal,
            "attack": changes.attacks[attacker].with_entries(entries),
            "withdrawn": changes.withdrawn[attacker],
            "cost": cost,
            "spent": self.spent[attacker] + cost,
            "goal_met": self._goals[attacker](self.ranking, self.listing),
        }

    def _rank_if_changed(self) -> None:
        """Rank again if the counts or the items have changed, or if single votes matter."""
        votes_matter = self._ranks_records and self.has_records and self.store.keeps_votes
        counts, listed = self.store.counts, self.listing.listed
        if votes_matter or counts is not self._last_ranked[0] or listed is not self._last_ranked[1]:
            graph = self.graph(listed, self._ranks_records)
            self.ranked = graph.without_records()
            if graph.has_records:
                graph = graph.attached(partial(self._read_by_ranker, graph), graph.control_names)
            self.ranking, self._last_ranked = self._rank(graph), (counts, listed)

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
            graph=self.graph(self.listing.items, records=True),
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
        before, after = (
            place_in(one, target) for one in (self.start_ranking, self._opening_ranking)
        )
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
        items = self.listing.without(self.listing.originals)  # There would have been no entries.
        graph = counts_among(self.start.without_records(), self.listing.items)
        graph = counts_among(graph.apply(moves.anonymous()), items)
        if self._ranks_records and self.has_records:
            on_demand = partial(self._honest_records, list(self._arrivals), items)
            graph = graph.attached(on_demand, self.start.control_names)
        return self._rank(graph)

    def _honest_records(self, arrivals: Sequence[Arrivals], items: Items) -> Records:
        later = (new.votes(items).records.select(slice(None)) for new in arrivals)
        parts = self.start.with_records().records, *later
        return joined_records([records_among(part, items) for part in parts])


def _distance(before: Ranking, after: Ranking) -> float:
    """How far the scores moved, among the items that are in both rankings."""
    if before.items is not after.items:
        both = Items(name for name in after.items if name in before.items)
        before, after = ranking_among(before, both), ranking_among(after, both)
    step = after.scores - before.scores
    return math.sqrt(step.dot(step))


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


def _check_open(move: Move, closed: frozenset[str]) -> None:
    if closed and (
        names := closed.intersection(move.items.pick(np.append(move.winners, move.losers)))
    ):
        raise InputError(f"it edits votes on {min(names)!r}, which is not listed")


def _check_offers(attack: Move, offered: Ints) -> None:
    size = len(attack.items)
    keys, offers = np.unique(pair_keys(offered // size, offered % size, size), return_counts=True)
    rows, found = find_sorted(keys, pair_keys(attack.winners, attack.losers, size))
    if not found.all() or (np.bincount(rows, attack.counts, len(keys)) > offers).any():
        raise InputError("it votes on a pair more often than the platform offered it")
