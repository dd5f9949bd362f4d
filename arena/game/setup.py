"""Set a game up: check its arguments, build its parties, and choose the store for its votes."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from math import ceil
from typing import Any

import attrs

from arena.crowds.simulated import Population, Simulated
from arena.game.arrivals import Visibilities, Visibility
from arena.game.attacker import Attacker, Rival, knowledge_of
from arena.game.defender import Defender, Platform
from arena.game.draws import PairDraw
from arena.game.isolation import Clock, GameRanker, instance
from arena.game.pair_store import PairStore
from arena.game.referee import Referee
from arena.game.stopping import CycleDetector
from arena.game.store import Store
from arena.game.streams import TRACING, VISIBILITY, Streams
from arena.game.traffic import (
    CrowdTraffic,
    HeldOut,
    HonestTraffic,
    RecordedTraffic,
    SimulatedTraffic,
    hold_out,
)
from arena.game.vote_store import VoteStore, seen_at_start
from arena.model.crowd import Crowd
from arena.model.defence import Defence
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.listing import Listing
from arena.model.naming import agent_name, declared_use_of_records, describe, is_built_in
from arena.model.ranker import Ranker, asks_for_records
from arena.model.ranking import Ranking
from arena.model.rules import Knowledge, Rules

#: Each vote records which attackers see it in the bits of one 64-bit integer.
_MAX_RIVALS = 60


class Setup:
    """The parties of a game, ready for the first round: its ``attackers``, ``platform``,
    ``draw``, ``traffic`` and ``ranker``, and the ``referee`` between them.

    The parameters are those of `Game`. ``first`` holds the adversary, goal, rules and knowledge.
    """

    def __init__(
        self,
        graph: ComparisonGraph,
        first: Rival,
        rivals: Sequence[Rival],
        ranker: Ranker | str | Callable[[ComparisonGraph], Any],
        defences: Sequence[Defence],
        crowd: Crowd | None,
        rounds: int,
        seed: int,
        truth: Ranking | None,
        visible: ComparisonGraph | None,
    ) -> None:
        """Build the parties in the order in which they depend on each other."""
        if not isinstance(graph, ComparisonGraph) or len(graph.items) < 2:
            raise InputError("a game needs a ComparisonGraph with at least two items")
        self.rounds, self.seed, self.clock = rounds, seed, Clock()
        self._streams = streams = Streams(seed)
        rules, held_out = Rules() if first.rules is None else instance(first.rules, Rules), None
        if rules.recorded is not None:
            graph, held_out = hold_out(graph, rules.recorded)
            evenly = ceil(len(held_out.records.rows) / rounds)
            rules = attrs.evolve(rules, arrivals=rules.arrivals or evenly)
        self.start, self.crowd = graph, None if crowd is None else instance(crowd, Crowd)
        everything = graph.items if held_out is None else held_out.records.items
        listing = Listing(graph.items, frozenset(everything[len(graph.items) :]))

        sides = _sides(first, rivals, rules)
        known = [instance(side.knowledge, Knowledge) for side in sides]
        self._hides_votes = not all(knowledge.complete for knowledge in known)
        self.ranker = GameRanker(ranker, graph, self.clock, self._hides_votes)
        defences = _listed(defences, Defence)
        self.attackers = [
            Attacker(side, at, self.ranker, defences, listing, streams, self.clock)
            for at, side in enumerate(sides)
        ]
        self.defenders = [
            Defender(defence, at, self.ranker, streams, self.clock)
            for at, defence in enumerate(defences)
        ]
        if not _distinct([defender.defence for defender in self.defenders if defender.reviews]):
            raise InputError("a defence that reviews votes is listed twice; build a second one")
        visibilities = [
            None if knowledge.complete else Visibility(graph, knowledge, streams.of(VISIBILITY, at))
            for at, knowledge in enumerate(known)
        ]
        self.platform = Platform(self.defenders, visibilities, streams)
        self.draw = PairDraw(graph, rules.draw, self.defenders)
        truth = None if truth is None else instance(truth, Ranking)
        self.traffic = self._traffic(rules.arrivals, held_out, truth)

        self._needs_records = self.platform.reviews or self._an_agent_asks_for_records()
        may_name_voters = rules.accounts is not None or isinstance(self.traffic, CrowdTraffic)
        self.referee = Referee(
            graph,
            self.ranker.start_ranking,
            listing,
            self._store(_visible_starts(graph, visibilities, visible)),
            [attacker.rules for attacker in self.attackers],
            self.ranker.rank,
            [attacker.goal_met for attacker in self.attackers],
            has_records=graph.has_records or self._needs_records or may_name_voters,
            ranks_records=self.ranker.reads_records,
        )

    def _traffic(
        self, arrivals: int, held_out: HeldOut | None, truth: Ranking | None
    ) -> HonestTraffic:
        """The source of the honest votes: the data, the built-in crowd or a user's."""
        crowd = Simulated() if self.crowd is None else self.crowd
        voters = Population(self.start, crowd.newcomers if isinstance(crowd, Simulated) else None)
        common = self.start, arrivals, self.platform, voters
        if held_out is not None:
            if not is_built_in(crowd):
                raise InputError(
                    "under `recorded` the data's own votes arrive, so the crowd "
                    f"{agent_name(crowd)} would cast none; set `arrivals` alone"
                )
            return RecordedTraffic(*common, held_out)
        if not arrivals:
            return HonestTraffic(*common)
        if type(crowd) is Simulated:
            return SimulatedTraffic(*common, self.draw, truth)
        return CrowdTraffic(*common, self.draw, truth, crowd, self.ranker, self.clock)

    def warnings(self) -> tuple[str, ...]:
        """What the user should be told of the parties, at the end of the game."""
        warnings = [*self.ranker.purity_warnings(), *self.traffic.warnings()]
        simulated = isinstance(self.traffic, SimulatedTraffic)
        drawn = simulated or any(attacker.rules.offers for attacker in self.attackers)
        if self.crowd is not None and not self.traffic.per_round:
            warnings.append(f"the crowd {agent_name(self.crowd)} cast no vote; set `arrivals`")
        if not drawn and (self.draw.defender is not None or self.referee.listing.owners):
            warnings.append(
                "no pair was drawn, since the game has neither `offers` nor simulated `arrivals`; "
                "without them a defence's draw does nothing, and an entry gets no vote"
            )
        return tuple(warnings)

    def _an_agent_asks_for_records(self) -> bool:
        """Whether any agent declares that it reads single votes, so that each must be kept."""
        ranker = self.ranker.settled
        if self.ranker.reads_records and (is_built_in(ranker) or asks_for_records(ranker)):
            return True
        others: list[object] = [self.crowd, *(a.adversary for a in self.attackers)]
        others += [defender.defence for defender in self.defenders]
        return any(declared_use_of_records(agent) for agent in others if not is_built_in(agent))

    def _store(self, visible: list[ComparisonGraph | None]) -> Store:
        """A `PairStore` if counts are enough, since it is faster; otherwise a `VoteStore`."""
        if len(self.attackers) == 1 and not self._needs_records:
            return PairStore(self.start, visible[0], self.attackers[0].rules.moves, self._streams)
        return VoteStore(
            self.start,
            seen_at_start(self.start, visible, self._streams),
            [part is not None for part in visible],
            [defender.name for defender in self.defenders],
            reviewed=self.platform.reviews,
            takes_held_votes=self.platform.reviews,
        )

    def cycle_detector(self) -> CycleDetector | None:
        """A detector of repeated states, or None if offers are drawn or the caller moves."""
        if any(one.adversary is None or one.rules.offers for one in self.attackers):
            return None
        by_vote, other_rngs = self._needs_records, []
        # Whose edits a screen has stopped is drawn at random, and so is who sees a rival's votes.
        if len(self.attackers) > 1 and any(defender.screens for defender in self.defenders):
            other_rngs.append(self._streams.of(TRACING))
        if len(self.attackers) > 1 and self._hides_votes:
            other_rngs += [self._streams.of(VISIBILITY, one.number) for one in self.attackers]
            by_vote = True
        return CycleDetector(self.referee, self.attackers, self.defenders, by_vote, other_rngs)

    def settings(self, source: Mapping[str, Any] | None, warnings: Sequence[str]) -> dict[str, Any]:
        """What the log's header keeps, which is enough to replay without any agent's code."""
        start = self.ranker.start_ranking, self.referee.listing
        first, *rivals = (one.settings(*start) for one in self.attackers)
        return {
            "adversary": first["adversary"],
            "ranker": self.ranker.settings(),
            "goal": first["goal"],
            "defences": [describe(defender.defence) for defender in self.defenders],
            **({} if self.crowd is None else {"crowd": describe(self.crowd)}),
            "rules": first["rules"],
            "knowledge": first["knowledge"],
            **({"rivals": rivals} if rivals else {}),
            "rounds": self.rounds,
            "seed": self.seed,
            "source": dict(source or {}),
            "warnings": list(warnings),
        }


def _listed(values: Any, kind: type) -> Sequence[Any]:
    """The values as a list. A lone value is wrapped in one, and its type is checked later."""
    single = isinstance(values, kind | str) or not isinstance(values, Iterable | None)
    return [values] if single else list(values or ())


def _distinct(agents: Sequence[object]) -> bool:
    return len(set(map(id, agents))) == len(agents)


def _sides(first: Rival, rivals: Sequence[Rival], rules: Rules) -> list[Rival]:
    """The adversary and its rivals, each with its rules and knowledge filled in."""
    others = [_with_game_rules(instance(rival, Rival), rules) for rival in _listed(rivals, Rival)]
    if len(others) > _MAX_RIVALS:
        raise InputError(f"a game can have {_MAX_RIVALS} rivals, not {len(others):,}")
    sides = [attrs.evolve(first, rules=rules), *others]
    if not _distinct([side.adversary for side in sides if side.adversary is not None]):
        raise InputError("each rival needs an adversary of its own; build one for each")
    for at, side in enumerate(sides):
        if side.knowledge is None:
            sides[at] = attrs.evolve(side, knowledge=knowledge_of(side.adversary))
    return sides


def _with_game_rules(rival: Rival, game: Rules) -> Rival:
    """A rival whose rules have the arrivals and offers of the game filled in."""
    own = game if rival.rules is None else instance(rival.rules, Rules)
    shared = {name: getattr(game, name) for name in ("arrivals", "recorded", "draw")}
    if any(getattr(own, name) not in (0, None, value) for name, value in shared.items()):
        raise InputError("draw, arrivals and recorded belong to the game's rules, not to a rival's")
    return attrs.evolve(rival, rules=attrs.evolve(own, offers=own.offers or game.offers, **shared))


def _visible_starts(
    start: ComparisonGraph, visibilities: Visibilities, given: ComparisonGraph | None
) -> list[ComparisonGraph | None]:
    """The starting counts that each attacker sees; None for one that sees all.

    They are drawn, unless the caller has ``given`` those of the adversary.
    """
    to_draw = visibilities if given is None else visibilities[1:]
    drawn = [None if visibility is None else visibility.of_start() for visibility in to_draw]
    if given is None:
        return drawn
    if visibilities[0] is None:
        raise InputError("with `visible`, the knowledge must state a visible share below 1")
    counts = start.without_records()
    # Subtracting checks that `given` is part of the start, and puts it in the start's order.
    hidden = counts - instance(given, ComparisonGraph).without_records()
    return [counts - hidden, *drawn]
