"""Set a game up: check its parts, seat its agents, and choose how its votes are counted."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import attrs

from arena.game.counting.batch import NO_ARRIVALS, Arrivals
from arena.game.counting.ledger import Ledger
from arena.game.counting.tally import Tally, seen_at_start
from arena.game.defending import Defending
from arena.game.players.attacker import Attacker, Rival, knowledge_of
from arena.game.players.defender import Defender
from arena.game.players.guard import Clock, instance
from arena.game.players.ranking import GameRanker
from arena.game.referee import Referee
from arena.game.stopping import Recurrence
from arena.game.streams import ADVERSARY, DEFENCES, OFFERS, SIGHT, TRACING, Streams
from arena.game.traffic.recorded import Recorded, split
from arena.game.traffic.sight import Sight
from arena.game.traffic.simulated import Simulated
from arena.model import ipco
from arena.model.arrays import Ints, pair_keys
from arena.model.defence import Defence
from arena.model.display import counted
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.naming import declared_use_of_records, describe, is_built_in
from arena.model.ranker import Ranker, asks_for_records
from arena.model.ranking import Ranking
from arena.model.rules import Knowledge, Rules

#: A vote notes who sees it in the bits of one integer.
_MAX_RIVALS = 60


class Setup:
    """The parts of a game, ready for the first round.

    Attributes
    ----------
    visible, seen
        What the adversary sees at the start, as counts; or, where the votes are kept one by one,
        who sees each. Both are None where nothing is hidden.
    """

    def __init__(
        self,
        graph: ComparisonGraph,
        first: Rival,
        rivals: Sequence[Rival],
        ranker: Ranker | str | Callable[[ComparisonGraph], Any],
        defences: Sequence[Defence],
        rounds: int,
        seed: int,
        truth: Ranking | None,
        visible: ComparisonGraph | None,
    ) -> None:
        if not isinstance(graph, ComparisonGraph) or len(graph.items) < 2:
            raise InputError("a game needs a ComparisonGraph with at least two items")
        self.rounds, self.seed, self.clock, self._streams = rounds, seed, Clock(), Streams(seed)
        rules = Rules() if first.rules is None else instance(first.rules, Rules)
        held_out = None if rules.recorded is None else split(graph, rules.recorded)
        if held_out is not None:
            evenly = -(-len(held_out.later.rows) // rounds)
            graph, rules = held_out.start, attrs.evolve(rules, arrivals=rules.arrivals or evenly)
        sides = _sides(first, rivals, rules)
        hides_votes = not all(instance(side.knowledge, Knowledge).complete for side in sides)
        self.start = graph
        self.ranker = GameRanker(ranker, graph, self.clock, hides_votes=hides_votes)
        self.attackers = [
            Attacker(side, at, self.ranker, self._streams.stream(ADVERSARY, at), self.clock)
            for at, side in enumerate(sides)
        ]
        self.defenders = [
            Defender(defence, at, self.ranker, self._streams.stream(DEFENCES + at), self.clock)
            for at, defence in enumerate(_listed(defences, Defence))
        ]
        if not _distinct([defender.defence for defender in self.defenders if defender.reviews]):
            raise InputError("a defence that reviews votes is listed twice; build a second one")
        sights = [
            None
            if one.knowledge.complete
            else Sight(graph, one.knowledge, self._streams.of(SIGHT, at))
            for at, one in enumerate(self.attackers)
        ]
        self.traffic: Recorded | Simulated | None = None
        truth = None if truth is None else instance(truth, Ranking)
        if held_out is not None:
            self.traffic = Recorded(held_out, rules.arrivals, sights, self._streams)
        elif rules.arrivals:
            self.traffic = Simulated(graph, truth, rules.arrivals, sights, self._streams)
        self.reviewed = any(defender.reviews for defender in self.defenders)
        self._needs_records = self.reviewed or self._an_agent_asks_for_records()
        self.referee = Referee(
            graph,
            self.ranker.start_ranking,
            self._box(_first_sights(graph, sights, visible)),
            [attacker.rules for attacker in self.attackers],
            self.ranker.rank,
            [attacker.judge for attacker in self.attackers],
            has_records=graph.has_records or self._needs_records or rules.accounts is not None,
            ranks_records=self.ranker.reads_records,
        )
        self.defending = Defending(self.defenders, self.referee, sights, self._streams)

    def _an_agent_asks_for_records(self) -> bool:
        """A plug-in that may or may not read them does not ask: they follow on demand."""
        others = [*(a.adversary for a in self.attackers), *(d.defence for d in self.defenders)]
        plug_ins = (agent for agent in others if not is_built_in(agent))
        ranker = self.ranker.settled
        if self.ranker.reads_records and (is_built_in(ranker) or asks_for_records(ranker)):
            return True
        return any(map(declared_use_of_records, plug_ins))

    def _box(self, visible: list[ComparisonGraph | None]) -> Tally | Ledger:
        self.visible: ComparisonGraph | None = None
        self.seen: Ints | None = None
        if len(self.attackers) == 1 and not self._needs_records:
            self.visible, disguised = visible[0], any(d.sees_voters for d in self.defenders)
            return Tally(self.start, self.visible, self._streams, disguised=disguised)
        self.seen = seen_at_start(self.start, visible, self._streams)
        partial, names = [part is not None for part in visible], [d.name for d in self.defenders]
        return Ledger(
            self.start, self.seen, partial, names, reviewed=self.reviewed, takes_held=self.reviewed
        )

    @property
    def stepped(self) -> list[int]:
        """The attackers for which the caller moves."""
        return [at for at, attacker in enumerate(self.attackers) if attacker.adversary is None]

    @property
    def arriving(self) -> bool:
        return self.traffic is not None and self.traffic.pending

    def arrivals(self, number: int) -> Arrivals:
        return NO_ARRIVALS if self.traffic is None else self.traffic.arrivals(number)

    def offers(self, attacker: int) -> Ints | None:
        """The pairs that the platform draws for an attacker, as the graph's keys."""
        if not (count := self.attackers[attacker].rules.offers):
            return None
        size = len(self.start.items)
        left, right = ipco.draw_pairs(size, count, self._streams.of(OFFERS, attacker))
        return pair_keys(left, right, size)

    def recurrence(self) -> Recurrence | None:
        """None where no state can be known to return: offers keep coming, or the caller moves."""
        if self.stepped or any(attacker.rules.offers for attacker in self.attackers):
            return None
        has_rivals = len(self.attackers) > 1
        # Whose edits a defence has stopped is drawn at random, and so is who sees a rival's votes.
        screened = has_rivals and any(defender.screens for defender in self.defenders)
        hidden = has_rivals and not all(one.knowledge.complete for one in self.attackers)
        chance = [self._streams.stream(TRACING)] if screened else []
        if hidden:
            chance += [self._streams.stream(SIGHT, at) for at in range(len(self.attackers))]
        return Recurrence(
            self.referee,
            self.attackers,
            self.defenders,
            by_vote=self._needs_records or hidden,
            chance=chance,
        )

    def settings(self, source: Mapping[str, Any] | None, warnings: Sequence[str]) -> dict[str, Any]:
        """What the log's header keeps, which is enough to replay without any agent's code."""
        first, *rivals = (one.settings(self.ranker.start_ranking) for one in self.attackers)
        return {
            "adversary": first["adversary"],
            "ranker": self.ranker.settings(),
            "goal": first["goal"],
            "defences": [describe(defender.defence) for defender in self.defenders],
            "rules": first["rules"],
            "knowledge": first["knowledge"],
            **({"rivals": rivals} if rivals else {}),
            "rounds": self.rounds,
            "seed": self.seed,
            "source": dict(source or {}),
            "warnings": list(warnings),
        }

    def remarks(self) -> tuple[str, ...]:
        """Warnings that only the end of the game can give."""
        remarks = self.ranker.purity_warnings()
        if isinstance(self.traffic, Recorded) and self.traffic.left:
            late = counted(self.traffic.left, "recorded vote")
            remarks += (f"{late} had not arrived by the end; raise `arrivals` or `rounds`",)
        return remarks


def _listed(values: Any, kind: type) -> Sequence[Any]:
    """Anything but a collection is taken as one entry, which is then checked as such."""
    single = isinstance(values, kind | str) or not isinstance(values, Iterable | None)
    return [values] if single else list(values or ())


def _distinct(agents: Sequence[object]) -> bool:
    return len(set(map(id, agents))) == len(agents)


def _sides(first: Rival, rivals: Sequence[Rival], rules: Rules) -> list[Rival]:
    """The adversary and its rivals, each with its rules and knowledge filled in."""
    others = [_under(rules, instance(rival, Rival)) for rival in _listed(rivals, Rival)]
    if len(others) > _MAX_RIVALS:
        raise InputError(f"a game can have {_MAX_RIVALS} rivals, not {len(others):,}")
    sides = [attrs.evolve(first, rules=rules), *others]
    if not _distinct([side.adversary for side in sides if side.adversary is not None]):
        raise InputError("each rival needs an adversary of its own; build one for each")
    return [
        attrs.evolve(side, knowledge=knowledge_of(side.adversary))
        if side.knowledge is None
        else side
        for side in sides
    ]


def _under(game: Rules, rival: Rival) -> Rival:
    """A rival whose rules have the game's own terms filled in."""
    own = game if rival.rules is None else instance(rival.rules, Rules)
    if own.arrivals not in (0, game.arrivals) or own.recorded not in (None, game.recorded):
        raise InputError("arrivals and recorded belong to the game's rules, not to a rival's")
    shared: dict[str, Any] = {"arrivals": game.arrivals, "recorded": game.recorded}
    return attrs.evolve(rival, rules=attrs.evolve(own, offers=own.offers or game.offers, **shared))


def _first_sights(
    start: ComparisonGraph, sights: Sequence[Sight | None], given: ComparisonGraph | None
) -> list[ComparisonGraph | None]:
    """The starting counts that each attacker sees; None for one that sees all."""
    to_draw = sights if given is None else sights[1:]
    drawn = [None if sight is None else sight.of_start() for sight in to_draw]
    if given is None:
        return drawn
    if sights[0] is None:
        raise InputError("with `visible`, the knowledge must state a visible share below 1")
    counts = start.without_records()
    # Taking it out checks that it is a part of the start, and puts it in the start's order.
    hidden = counts - instance(given, ComparisonGraph).without_records()
    return [counts - hidden, *drawn]
