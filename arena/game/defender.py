"""The defences of a game. Together they are the *platform*, which decides which votes count and
what is published. It also chooses the pairs that voters are shown; see `arena.game.draws`.

A `Defender` stands between the referee and one defence: it builds each `Board`, which is what the
defence may see, and checks its answers. A defence may *screen* a round's edits, pooled so that it
cannot tell whose they are, or *review* single votes and give `Orders` to hold or release them.
"""

from collections.abc import Sequence
from functools import partial
from itertools import islice
from typing import Any, Protocol

import numpy as np

from arena.game.arrivals import Visibilities, as_additions
from arena.game.decisions import Decisions, Orders, read_decision, read_voters
from arena.game.isolation import Clock, Copier, GameRanker, Guard, instance, is_list
from arena.game.screening import PooledEdits, chosen_at_random
from arena.game.streams import DEFENCES, TRACING, Streams
from arena.model.arrays import Ints
from arena.model.defence import Defence, defines, draws, reviews
from arena.model.display import counted
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.listing import Listing, ranking_among
from arena.model.moves import Move
from arena.model.naming import agent_name, may_use_records
from arena.model.ranking import Ranking
from arena.model.view import Board, Usage, Votes

#: For each attacker, how many votes each of its edits deletes or flips.
Takes = list[Ints]


class BoardSource(Protocol):
    """The part of the `Referee` that boards are made from."""

    listing: Listing
    ranking: Ranking

    def graph(self, items: Items, records: bool, *, disguised: bool) -> ComparisonGraph: ...


class Platform:
    """A game's defences, which act in their order. ``visibilities`` say what each attacker sees
    of the others' votes, and ``sees_voters`` whether any defence may read who cast them."""

    def __init__(
        self, defenders: Sequence["Defender"], visibilities: Visibilities, streams: Streams
    ) -> None:
        self.defenders, self.visibilities, self.streams = defenders, visibilities, streams
        self.reviews = any(defender.reviews for defender in defenders)
        self.sees_voters = any(defender.sees_voters for defender in defenders)

    def decide(
        self, position: int, decisions: Decisions, new: Ints, attacks: Sequence[Move], takes: Takes
    ) -> tuple[Orders, Takes]:
        """One defence's turn in a game that keeps each vote. It screens the ``new`` votes together
        with the deletions and flips, and then reviews the votes that it kept."""
        defender, passed = self.defenders[position], np.ones(len(new), np.bool_)
        if defender.screens and (len(new) or any(counts.any() for counts in takes)):
            rows = decisions.table.rows(decisions.table.states(new))
            edits = [attack.with_counts(n) for attack, n in zip(attacks, takes, strict=True)]
            items = attacks[0].items  # The store gives every attack over all of its items.
            pool = PooledEdits([as_additions(items, rows), *edits], items)
            kept = defender.screen(pool)
            if kept.sum() < pool.changes.cost:
                rng = self.streams.of(TRACING)
                added, *parts = pool.traced_to_moves(kept, rng)
                if added.cost < len(new):
                    passed = chosen_at_random(rows.vote_keys(len(items)), added, rng)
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
        self.prepares, self.draws = defines(self.defence, "prepare"), draws(self.defence)
        self._publishes = defines(self.defence, "publish")
        if not (self.screens or self.reviews or self._publishes or self.draws):
            methods = "screen or publish, or review or draw"
            raise InputError(f"the defence {self.name} must define {methods}")
        self.sees_voters = self.reviews or may_use_records(defence)
        self._gets_records = self.sees_voters or ranker.reads_records
        self._position, self._clock, self._guard = position, clock, Guard("defence", defence, clock)
        self.copier = Copier(defence)
        self._ranker = self.copier.value(ranker.settled)

    def reset(self, source: BoardSource, decisions: Decisions | None) -> None:
        """Begin a game. Only a defence that reviews votes may look single votes up."""
        self._source, self._decisions = source, decisions if self.reviews else None
        with self._guard:
            self.defence.reset()

    def draw(self, count: int) -> tuple[Ints, Ints]:
        """The two sides of the pairs that it chooses, as positions among all the items."""
        listing = self._source.listing
        board = self._board(listing.drawn)
        with self._guard:
            first, second = _read_pairs(self.defence.draw(count, board), count, listing)
        return first, second

    def screen(self, pool: PooledEdits) -> Ints:
        """How many votes of each pooled edit it lets count."""
        if not self.screens:
            return pool.changes.counts
        changes, board = self.copier.move(pool.changes), self._board(pool.changes.items)
        with self._guard:
            return pool.checked(self.defence.screen(changes, board))

    def review(self, new: Ints) -> Orders:
        """Its orders on the ``new`` votes and earlier ones. In round 0, on the starting votes."""
        if (decisions := self._decisions) is None:
            return Orders()
        board = self._board(self._source.listing.items)
        with self._guard:
            if self._clock.round == 0:
                answer = self.defence.prepare(board)
            else:
                answer = self.defence.review(self._votes(decisions, new), board)
            if answer is None:
                return Orders()
            orders = read_decision(answer)
            decisions.check(self._position, new, orders)
            return orders

    def publish(self, ranking: Ranking) -> Ranking:
        """What it shows in place of a ranking, which may leave items out but not invent any."""
        if not self._publishes:
            return ranking
        listing = self._source.listing
        board = self._board(listing.listed)
        with self._guard:
            shown = instance(self.defence.publish(self.copier.ranking(ranking), board), Ranking)
            if shown.items is board.graph.items:
                return shown
            listing.items.locate(shown.items)  # Raises on an unknown item.
        if unlisted := listing.retired | listing.unvoted:  # A delayed ranking may list these.
            return ranking_among(shown, Items(n for n in shown.items if n not in unlisted))
        return shown

    def _board(self, items: Items) -> Board:
        """A board of the counted votes among some items. The defence gets copies of everything."""
        source, look_ups = self._source, dict[str, Any]()
        if self._decisions is not None:
            look_ups["earlier"] = partial(self._earlier_votes, self._decisions)
            look_ups["held"] = partial(self._held_votes, self._decisions)
        graph = self.copier.graph(source.graph(items, self._gets_records, disguised=True))
        listed = source.listing.listed
        return Board(
            graph=graph,
            ranking=self.copier.ranking(ranking_among(source.ranking, items)),
            listed=graph.items if listed is items else Items(listed),
            ranker=self._ranker,
            rng=self.rng,
            round=self._clock.round,
            usage=self.usage,
            **look_ups,
        )

    def _votes(self, decisions: Decisions, ids: Ints) -> Votes:
        return decisions.votes(ids, self.copier.items(self._source.listing.items))

    def _earlier_votes(self, decisions: Decisions, voters: Any) -> Votes:
        numbers = None if voters is None else read_voters(voters)
        return self._votes(decisions, decisions.let_through_by(self._position, numbers))

    def _held_votes(self, decisions: Decisions) -> Votes:
        return self._votes(decisions, decisions.held_by(self._position))


def _read_pairs(answer: Any, count: int, listing: Listing) -> Ints:
    """What `Defence.draw` returned, as two rows of positions."""
    if not is_list(answer):
        raise InputError(f"draw must return a list of pairs of names, not {answer!r}")
    names: list[str] = []
    for pair in islice(answer, count + 1):  # A generator may never end.
        sides = list(pair) if is_list(pair) else []
        if len(sides) != 2 or not (isinstance(sides[0], str) and isinstance(sides[1], str)):
            raise InputError(f"draw must return pairs of names, and {pair!r} is not one")
        names += sides
    if (drawn := len(names) // 2) > count:
        raise InputError(f"it drew more than the {counted(count, 'pair')} that it was asked for")
    if drawn < count:
        raise InputError(f"it drew {counted(drawn, 'pair')}, and was asked for {count:,}")
    if retired := listing.retired.intersection(names):
        raise InputError(f"it drew {min(retired)!r}, which has been retired")
    pairs = listing.items.locate(names).reshape(-1, 2).T
    if len(same := pairs[0, pairs[0] == pairs[1]]):
        raise InputError(f"it drew {listing.items[same[0]]!r} against itself")
    return pairs
