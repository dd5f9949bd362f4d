"""The store that counts by pair. It serves games with one attacker and no review of single votes.

An agent may still read the records. So the store remembers each round's edits, and on demand
enters them in a `VoteStore`, which works the single votes out.
"""

import hashlib
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from arena.game.arrivals import Arrivals, NewVotes, mixed, sees
from arena.game.decisions import Decisions
from arena.game.defender import Defender, Platform
from arena.game.log import graph_to_json
from arena.game.result import NOTHING, Stopped
from arena.game.screening import PooledEdits, chosen_at_random, independent, within_supply
from arena.game.store import Counted
from arena.game.streams import DROPPING, MIXING, TRACING, Streams
from arena.game.vote_store import VoteStore, seen_at_start
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.listing import counts_among
from arena.model.moves import Move, is_addition
from arena.model.records import Records


class RoundEdits(NamedTuple):
    """A round's edits by source: the adversary, and the arrivals that it does and does not see."""

    attack: Move
    seen: Move
    unseen: Move

    def log_fields(self) -> dict[str, Any]:
        return {"counted": {name: move.to_list() for name, move in self._asdict().items()}}


class PairStore:
    """A `Store` of the counts on each pair. ``visible`` is the part of the start that the adversary
    sees, or None for all of it, and ``moves`` are the kinds of edit that the rules permit."""

    keeps_votes = False
    decisions: Decisions | None = None
    room = math.inf

    def __init__(
        self,
        start: ComparisonGraph,
        visible: ComparisonGraph | None,
        moves: tuple[str, ...],
        streams: Streams,
    ) -> None:
        """Keep only the counts. Single votes are worked out when they are first asked for."""
        self.counts, self._visible = start.without_records(), visible
        self._start, self._visible_start = start, visible
        self._moves, self._streams, self._disguised = moves, streams, False
        self._rounds: list[tuple[Arrivals, RoundEdits]] = []
        self._single_votes: VoteStore | None = None
        self._applied_this_round: list[tuple[ComparisonGraph, Move, ComparisonGraph]] = []

    @property
    def version(self) -> int:
        return len(self._rounds)

    def widen(self, items: Items) -> None:
        self.counts = counts_among(self.counts, items)
        self._visible = self._visible and counts_among(self._visible, items)

    def shown(self, attacker: int, arrivals: Arrivals) -> ComparisonGraph:
        return self._applied(self.counts if self._visible is None else self._visible, arrivals.seen)

    def check(self, attacker: int, arrivals: Arrivals, attack: Move) -> None:
        self._applied(self.shown(attacker, arrivals), attack)

    def _applied(self, graph: ComparisonGraph, move: Move) -> ComparisonGraph:
        """Apply a move, caching the result: a round shows, checks and counts the same edits."""
        if not move:
            return graph
        for known_graph, known_move, after in self._applied_this_round:
            if known_graph is graph and known_move is move:
                return after
        after = graph.apply(move.anonymous())
        self._applied_this_round.append((graph, move, after))
        return after

    def count(
        self, number: int, arrivals: Arrivals, attacks: Sequence[Move], platform: Platform
    ) -> Counted:
        """Let each defence in turn screen what the one before it kept, and count the rest."""
        edits, stopped = RoundEdits(attacks[0], arrivals.seen, arrivals.unseen), []
        if platform.defenders:
            edits = self.to_screen(arrivals, attacks[0])
        for defender in platform.defenders:
            kept = self._screened(defender, edits) if any(edits) else edits
            hostile, *honest = (old.cost - new.cost for old, new in zip(edits, kept, strict=True))
            stopped.append(Stopped(defender.name, hostile, sum(honest)))
            edits = kept
        self._disguised = platform.sees_voters
        return self.enter(arrivals, edits, tuple(stopped))

    def to_screen(self, arrivals: Arrivals, attack: Move) -> RoundEdits:
        """A round's edits, rewritten so that any subset that a defence keeps is a valid move."""
        attack = independent(attack, self.shown(0, arrivals), self._moves)
        return RoundEdits(attack, arrivals.seen, arrivals.unseen)

    def _screened(self, defender: Defender, edits: RoundEdits) -> RoundEdits:
        """The edits that one defence keeps."""
        pool = PooledEdits(edits, self.counts.items)
        kept = defender.screen(pool)
        attack, seen, unseen = pool.traced_to_moves(kept, self._streams.of(TRACING))
        if edits.attack.voters is not None:
            counts = pool.traced_to_edits(edits.attack, attack, self._streams.of(DROPPING))
            attack = edits.attack.with_counts(counts)
        if not is_addition(attack.ops).all():
            # The vote that an edit takes may be an arrival that the defence has dropped.
            visible = self.counts if self._visible is None else self._visible
            attack = within_supply(attack, visible.apply(seen))
        return RoundEdits(attack, seen, unseen)

    def enter(self, arrivals: Arrivals, kept: RoundEdits, stopped: tuple[Stopped, ...]) -> Counted:
        """Count the edits that got through the defences. A replay takes them from the log."""
        honest = kept.seen + kept.unseen if kept.unseen else kept.seen
        self.counts = self._applied(self._applied(self.counts, honest), kept.attack)
        if self._visible is not None:
            self._visible = self._applied(self._applied(self._visible, kept.seen), kept.attack)
        self._rounds.append((arrivals, kept))
        self._applied_this_round.clear()
        log_fields = kept.log_fields if stopped else dict
        return Counted((kept.attack,), honest, stopped, (NOTHING,), NOTHING, log_fields)

    def log_fields(self) -> dict[str, Any]:
        visible = self._visible_start
        return {"visible": None if visible is None else graph_to_json(visible)}

    # What follows needs the single votes.

    def records(self, version: int, items: Items, attacker: int | None, disguised: bool) -> Records:
        return self._caught_up(version).records(version, items, attacker, disguised)

    def account_names(self, attacker: int) -> dict[str, str]:
        return self._caught_up(self.version).account_names(attacker)

    def counted_by_account(self, version: int, attacker: int) -> dict[str, float]:
        return self._caught_up(version).counted_by_account(version, attacker)

    def state(self, by_vote: bool) -> object:
        votes = self._caught_up(self.version).state_of_votes() if by_vote else None
        counts = self.counts  # Their types never change here, so their bytes can be compared.
        columns = counts.keys, counts.wins, counts.losses, counts.ties
        return hashlib.sha256(np.concatenate(columns).data).digest(), votes

    def _caught_up(self, version: int) -> VoteStore:
        """The store of single votes, with the rounds up to this version entered in it."""
        if self._single_votes is None:
            seen = seen_at_start(self._start, [self._visible_start], self._streams)
            self._single_votes = VoteStore(self._start, seen, [False], follows_counts=True)
        self._single_votes.widen(self.counts.items)
        for number in range(self._single_votes.version + 1, version + 1):
            attacks = [self._rounds[number - 1][1].attack.over(self.counts.items)]
            rng = self._streams.fresh(MIXING, number)
            votes = mixed(self._kept_arrivals(number), attacks, (), rng, self._disguised)
            self._single_votes.enter(number, votes, attacks, turns=[0])
        return self._single_votes

    def _kept_arrivals(self, number: int) -> NewVotes:
        """A round's single arrivals, less a random choice that matches what defences dropped."""
        (arrivals, kept), items = self._rounds[number - 1], self.counts.items
        votes = arrivals.votes(items)
        if kept.seen.cost + kept.unseen.cost == arrivals.count:
            return votes
        rng, keys = self._streams.fresh(DROPPING, number), votes.records.rows.vote_keys(len(items))
        chosen, seen = np.zeros(len(keys), np.bool_), sees(0, votes.seen)
        for among, additions in ((seen, kept.seen), (~seen, kept.unseen)):
            chosen[among] = chosen_at_random(keys[among], additions.over(items), rng)
        return votes.chosen(chosen)
