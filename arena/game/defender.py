"""The defences of a game. Together they are the *platform*, which decides which pairs are offered,
which votes count, and what is published.

A `Defender` stands between the referee and one defence: it builds the boards that the defence is
shown, and checks what it answers.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from arena.game.arrivals import Visibilities, as_additions
from arena.game.decisions import Decisions, Orders, read_decision, read_voters
from arena.game.isolation import Clock, Copier, GameRanker, Guard, instance
from arena.game.screening import PooledEdits, chosen_at_random
from arena.game.streams import DEFENCES, OFFERS, TRACING, Streams
from arena.model import ipco
from arena.model.arrays import Ints, pair_keys
from arena.model.defence import Defence, defines, reviews
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move
from arena.model.naming import agent_name, may_use_records
from arena.model.ranking import Ranking
from arena.model.view import Board, Usage, Votes

#: Gives the counted votes, with their records if asked, and their ranking.
BoardSource = Callable[[bool], tuple[ComparisonGraph, Ranking]]
#: For each attacker, how many votes each of its edits deletes or flips.
Takes = list[Ints]


class Platform:
    """A game's defences, which act in their order.

    Attributes
    ----------
    visibilities
        What each attacker sees of the others' votes.
    reviews, sees_voters
        Whether any defence reviews single votes, and whether any may read who cast them.
    """

    def __init__(
        self,
        defenders: Sequence["Defender"],
        start: ComparisonGraph,
        draw: str | None,
        visibilities: Visibilities,
        streams: Streams,
    ) -> None:
        self.defenders, self._items = defenders, start.items
        self._start, self._draw = start, draw
        self.visibilities, self.streams = visibilities, streams
        self.reviews = any(defender.reviews for defender in defenders)
        self.sees_voters = any(defender.sees_voters for defender in defenders)

    def offers(self, attacker: int, count: int) -> Ints:
        """Draw the pairs that an attacker is offered in a round, as the graph's keys."""
        start, size, rng = self._start, len(self._items), self.streams.of(OFFERS, attacker)
        if self._draw == "recorded":
            votes = start.wins + start.losses + start.ties
            return rng.choice(start.keys, count, p=votes / votes.sum())
        return pair_keys(*ipco.draw_pairs(size, count, rng), size)

    def decide(
        self, position: int, decisions: Decisions, new: Ints, attacks: Sequence[Move], takes: Takes
    ) -> tuple[Orders, Takes]:
        """One defence's turn in a game that keeps each vote. It screens the ``new`` votes together
        with the deletions and flips, and then reviews the votes that it kept."""
        defender, passed = self.defenders[position], np.ones(len(new), np.bool_)
        if defender.screens and (len(new) or any(counts.any() for counts in takes)):
            rows = decisions.table.rows(decisions.table.states(new))
            edits = [attack.with_counts(n) for attack, n in zip(attacks, takes, strict=True)]
            pool = PooledEdits([as_additions(self._items, rows), *edits], self._items)
            kept = defender.screen(pool)
            if kept.sum() < pool.changes.cost:
                rng = self.streams.of(TRACING)
                added, *parts = pool.traced_to_moves(kept, rng)
                if added.cost < len(new):
                    passed = chosen_at_random(rows.vote_keys(len(self._items)), added, rng)
                takes = [counts.copy() for counts in takes]
                for counts, move, part in zip(takes, edits, parts, strict=True):
                    counts[counts > 0] = pool.traced_to_edits(move, part, rng)
        orders, screened = defender.review(new[passed]), new[~passed]
        return orders._replace(hold=np.append(orders.hold, screened), screened=screened), takes

    def publish(self, ranking: Ranking) -> Ranking:
        for defender in self.defenders:
            ranking = defender.publish(ranking)
        return ranking


class Defender:
    """One defence in a game. ``usage`` notes how it has used its boards since it was last read."""

    def __init__(
        self, defence: object, position: int, ranker: GameRanker, streams: Streams, clock: Clock
    ) -> None:
        """Find out which methods the defence has, and so what it must be shown."""
        self.defence = instance(defence, Defence)
        self.name, self.usage = agent_name(defence), Usage()
        self.rng = streams.of(DEFENCES + position)
        self.screens, self.reviews = defines(self.defence, "screen"), reviews(self.defence)
        self.prepares = defines(self.defence, "prepare")
        self._publishes = defines(self.defence, "publish")
        if not (self.screens or self.reviews or self._publishes):
            raise InputError(f"the defence {self.name} must define screen or publish, or review")
        self.sees_voters = self.reviews or may_use_records(defence)
        self._gets_records = self.sees_voters or ranker.reads_records
        self._position, self._clock, self._guard = position, clock, Guard("defence", defence, clock)
        self.copier = Copier(defence, ranker.start_ranking.items)
        self._ranker = self.copier.value(ranker.settled)

    def reset(self, source: BoardSource, decisions: Decisions | None) -> None:
        """Begin a game. Only a defence that reviews votes may look single votes up."""
        self._source, self._decisions = source, decisions if self.reviews else None
        with self._guard:
            self.defence.reset()

    def screen(self, pool: PooledEdits) -> Ints:
        """How many votes of each pooled edit it lets count."""
        if not self.screens:
            return pool.changes.counts
        changes, board = self.copier.move(pool.changes), self._board()
        with self._guard:
            return pool.checked(self.defence.screen(changes, board))

    def review(self, new: Ints) -> Orders:
        """Its orders on some new votes and all earlier ones; before round 1, on the start."""
        if (decisions := self._decisions) is None:
            return Orders()
        board = self._board()
        with self._guard:
            if self._clock.round == 0:
                answer = self.defence.prepare(board)
            else:
                answer = self.defence.review(decisions.votes(new, self.copier.items), board)
            if answer is None:
                return Orders()
            orders = read_decision(answer)
            decisions.check(self._position, new, orders)
            return orders

    def publish(self, ranking: Ranking) -> Ranking:
        """What it shows in place of a ranking, which may leave items out but not invent any."""
        if not self._publishes:
            return ranking
        board = self._board()
        with self._guard:
            shown = instance(self.defence.publish(self.copier.ranking(ranking), board), Ranking)
            if shown.items is not self.copier.items:
                board.graph.items.locate(shown.items)  # Raises on an unknown item.
        return shown

    def _board(self) -> Board:
        """The votes that count now and their ranking, as the defence's own copies."""
        graph, ranking = self._source(self._gets_records)
        look_ups: dict[str, Any] = {}
        if self._decisions is not None:
            look_ups["earlier"] = partial(self._earlier_votes, self._decisions)
            look_ups["held"] = partial(self._held_votes, self._decisions)
        return Board(
            graph=self.copier.graph(graph),
            ranking=self.copier.ranking(ranking),
            ranker=self._ranker,
            rng=self.rng,
            round=self._clock.round,
            usage=self.usage,
            **look_ups,
        )

    def _earlier_votes(self, decisions: Decisions, voters: Any) -> Votes:
        numbers = None if voters is None else read_voters(voters)
        return decisions.votes(decisions.let_through_by(self._position, numbers), self.copier.items)

    def _held_votes(self, decisions: Decisions) -> Votes:
        return decisions.votes(decisions.held_by(self._position), self.copier.items)
