"""The audit in offers, for an attacker who votes only on the pairs that the platform draws.

An *offer* is one such pair, and a *stream* is a seeded sequence of them. The cost of a goal depends
on the luck of the draw, so it is bracketed on several streams. Each end of the bracket that is
reported is the median of theirs. Margins are defined in `arena.audit.margins`.
"""

import math
from collections.abc import Iterator
from itertools import chain

import attrs
import numpy as np

from arena.audit.cases import AuditGoal
from arena.audit.findings import Bracket
from arena.audit.margins import Auditor, Margin
from arena.audit.proof import Prover
from arena.model.errors import InputError
from arena.model.goals import TopK, Unseat, Winner
from arena.model.graph import ComparisonGraph
from arena.model.ranker import Ranker
from arena.model.ranking import Ranking
from arena.search.offers import OfferedVotes, OfferSearch, Stream

STREAMS = 9
#: No stream is followed further than this.
_MOST_OFFERS = 5_000_000
#: The relative precisions at which the quick audit stops its search and its proof.
_SEARCH_PRECISION, _PROOF_PRECISION = 0.002, 0.02
#: Where a bracket is wide, a proof stops within this share of its logarithmic width.
_WIDE_PRECISION = 0.15
#: A proof's work is the items times the pairs. The quick audit is less precise above the first
#: figure, and leaves the bound in offers to ``--seconds`` above the second.
_CHEAP_CELLS, _QUICK_CELLS = 600_000, 4_000_000


class OfferAuditor(Auditor[OfferedVotes]):
    """Counts offers. A goal's margin holds the medians of its margins on the ``streams``."""

    unit = "offer"

    def __init__(
        self, graph: ComparisonGraph, ranker: Ranker, ranking: Ranking, draw: str, seed: int
    ) -> None:
        """Raises `InputError` for votes of a kind that no platform offers."""
        super().__init__(graph, ranker, ranking, ("add",))
        if graph.records is not None and graph.records.ballots is not None:
            raise InputError(
                "ballots have no offers: a voter ranks the candidates, and is shown no pairs; "
                "use --unit ballot"
            )
        if draw == "recorded" and not graph.comparisons:
            raise InputError("there are no votes to draw the pairs from; use --draw uniform")
        rngs = np.random.default_rng(seed).spawn(STREAMS)
        self.draw, self.seed = draw, seed
        self.streams = [Stream(graph, draw, rng) for rng in rngs]
        # A tie is two half votes, so the bounds on chosen pairs must allow for any weight.
        self.prover = Prover(graph, ranker, ranking, fractional=True)
        self.population, size = graph.comparisons, len(graph.items)
        self._pairs = len(graph.first) if draw == "recorded" else size * (size - 1) // 2
        self.ceiling = min(10 * max(graph.comparisons, 10 * self._pairs), _MOST_OFFERS)
        #: Whether the quick audit skipped a proof as too large. ``--seconds`` then works it out.
        self.postponed = False
        self._search = OfferSearch(graph, self.calls, ranking, self.ceiling)
        self._searched: dict[tuple[Winner | TopK, Stream], OfferedVotes | None] = {}
        self._by_stream: dict[AuditGoal, list[Margin[OfferedVotes]]] = {}
        #: The last proof's minimum over the cost found. The next proof starts at the same ratio.
        self._tightness = 1 - _PROOF_PRECISION

    def on_streams(self, margin: Margin[OfferedVotes]) -> list[Margin[OfferedVotes]]:
        if margin.goal not in self._by_stream:
            self._by_stream[margin.goal] = [attrs.evolve(margin) for _ in self.streams]
        return self._by_stream[margin.goal]

    def unseating(self) -> Margin[OfferedVotes]:
        return self.margin(Unseat(self.ranking.order[0]))

    def work_on(self, margin: Margin[OfferedVotes]) -> None:
        """Search each stream, and then prove a minimum for each."""
        margins = self.on_streams(margin)
        for stream, own in zip(self.streams, margins, strict=True):
            for goal in self._ways_to_meet(own, stream):
                self.consider(own, self._shortest(goal, stream))
        # An attacker who may choose its pairs needs no more votes than this one needs offers.
        chosen = self.prover.minimum(margin.goal, self.moves, min(map(self.most, margins)))
        for stream, own in zip(self.streams, margins, strict=True):
            own.prove(chosen, "bound")
            cells = len(self.graph.items) * min(self._pairs, len(self.graph.first) + self.most(own))
            if cells > _QUICK_CELLS:
                self.postponed = self.prover.bounds_offers
                continue
            for _ in self._proving(own, stream, _PROOF_PRECISION * max(cells / _CHEAP_CELLS, 1)):
                pass
        self._take_medians(margin)

    def tightening(self, margin: Margin[OfferedVotes]) -> Iterator[None]:
        """Prove what was postponed, roughly. Then search and prove at full precision."""
        work = list(zip(self.streams, self.on_streams(margin), strict=True))
        work.sort(key=lambda each: abs(self.most(each[1]) - self.most(margin)))  # Median first.
        rough = [self._proving(own, stream, _WIDE_PRECISION) for stream, own in work]
        fine = [self._finishing(own, stream) for stream, own in work]
        for _ in chain(*rough, *fine):
            self._take_medians(margin)
            yield

    def _ways_to_meet(self, own: Margin[OfferedVotes], stream: Stream) -> Iterator[Winner | TopK]:
        """The goals to search for: this one, or to unseat, wins for the likeliest challengers."""
        if not isinstance(own.goal, Unseat):
            yield own.goal
            return
        yield Winner(self.ranking.order[1])
        yield from map(Winner, self._search.likely_winners(stream, self.most(own)))

    def _shortest(self, goal: Winner | TopK, stream: Stream) -> OfferedVotes | None:
        if (goal, stream) not in self._searched:
            attacks = self._search.attacks(goal, stream, _SEARCH_PRECISION)
            self._searched[goal, stream] = min(attacks, key=self.cost, default=None)
        return self._searched[goal, stream]

    def _finishing(self, own: Margin[OfferedVotes], stream: Stream) -> Iterator[None]:
        for goal in self._ways_to_meet(own, stream):
            for attack in self._search.attacks(goal, stream, 0):
                self.consider(own, attack)
                yield
        yield from self._proving(own, stream, 0)

    def _proving(
        self, own: Margin[OfferedVotes], stream: Stream, precision: float
    ) -> Iterator[None]:
        """Raise a stream's minimum: step from a guess in ever longer steps, and then bisect.

        It stops within ``precision`` of the best, or within more where the bracket is wide.
        """
        highest = most = self.most(own)
        trying, step = int(self._tightness * most), 0.0
        while self.prover.bounds_offers:
            wide = _WIDE_PRECISION * math.log(most / highest)
            tolerance = max(precision, wide) if precision else 0
            if highest - own.proven <= tolerance * highest:
                break
            trying = min(max(trying, own.proven + 1), highest)
            step = max(2 * step, tolerance, 1 / most)
            if self.prover.rules_out(own.goal, stream.offered(trying - 1)):
                own.prove(trying, "bound")
                trying = min(math.ceil(trying * (1 + step)), (trying + highest + 2) // 2)
            else:
                highest = trying - 1
                trying = max(math.ceil(highest / (1 + step)), math.isqrt(own.proven * highest))
            yield
        self._tightness = min(own.proven / most, 1 - _PROOF_PRECISION)

    def _take_medians(self, margin: Margin[OfferedVotes]) -> None:
        margins, middle = self.on_streams(margin), len(self.streams) // 2
        proven = sorted(margins, key=lambda own: own.proven)[middle]
        found = sorted(margins, key=lambda own: own.found or math.inf)[middle]
        margin.proven, margin.proof = proven.proven, proven.proof
        margin.found, margin.attack, margin.after = found.found, found.attack, found.after

    def lend(self, easier: Margin[OfferedVotes], harder: Margin[OfferedVotes]) -> None:
        for on_one_stream in zip(self.on_streams(easier), self.on_streams(harder), strict=True):
            super().lend(*on_one_stream)
        self._take_medians(easier)
        self._take_medians(harder)

    def is_open(self, margin: Margin[OfferedVotes]) -> bool:
        return any(own.proven < self.most(own) for own in self.on_streams(margin))

    def cost(self, attack: OfferedVotes) -> int:
        return attack.offers

    def attacked(self, attack: OfferedVotes) -> ComparisonGraph:
        return self.graph.apply(attack.move)

    def bracket(self, margin: Margin[OfferedVotes]) -> Bracket:
        margins = self.on_streams(margin)
        for own in margins:
            own.check()
        streams = tuple({"proven_minimum": own.proven, "found": own.found} for own in margins)
        return attrs.evolve(super().bracket(margin), streams=streams)

    def described(self, bracket: Bracket, attack: OfferedVotes | None) -> Bracket:
        """The bracket with the pairs that were offered, and the votes that were cast on them."""
        if attack is None:
            return bracket
        pairs, name = attack.stream.offered(attack.offers), self.graph.items.pick
        columns = name(pairs.first), name(pairs.second), pairs.ties.tolist()
        offered = [{"item_a": a, "item_b": b, "count": n} for a, b, n in zip(*columns, strict=True)]
        return attrs.evolve(bracket, edits=attack.move, offered=tuple(offered))
