"""Count a logged round again, with the log in place of the honest voters and the defences."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from arena.game.counting.batch import HONEST, Arrivals, Batch, Counted, Entry, as_move, single_votes
from arena.game.counting.decisions import Orders
from arena.game.counting.ledger import Ledger, Takes
from arena.game.counting.screening import independent
from arena.game.counting.tally import Tally
from arena.game.log import Record, entry_from, graph_from, move_from, orders_from, records_from
from arena.game.rounds import NOTHING, Stopped
from arena.game.streams import Streams
from arena.model.arrays import Ints
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move
from arena.model.records.records import Records
from arena.model.rules import Rules


class Differs(Exception):
    """What differs from the log."""


def require(holds: object, what: str) -> None:
    if not holds:
        raise Differs(what)


class ByPair:
    """For a log that holds counts."""

    def __init__(self, header: Record, counts: ComparisonGraph, rules: Sequence[Rules]) -> None:
        visible = header["visible"] and graph_from(header["visible"], counts.items)
        self.start, self._moves = counts, rules[0].moves
        self.box = Tally(counts, visible, Streams(0))

    def arrivals(self, move: Record, ruling: Record) -> Arrivals:
        seen, unseen = move_from(move.get("seen", [])), move_from(move.get("unseen", []))
        return Arrivals(seen.cost + unseen.cost, seen, unseen, None)

    def count(self, ruling: Record, arrivals: Arrivals, attacks: Sequence[Move]) -> Counted:
        made = kept = Batch(attacks[0], arrivals.seen, arrivals.unseen)
        if stopped := tuple(Stopped(**held) for held in ruling.get("stopped", ())):
            shown = self.box.shown(0, arrivals)
            made = made._replace(attack=independent(made.attack, shown, self._moves))
            kept = Batch(*(move_from(ruling["counted"][name]) for name in Batch._fields))
            parts = list(zip(made, kept, strict=True))
            within = all(_tally(part) <= _tally(whole) for whole, part in parts)
            require(within, "an edit counted that nobody made")
            hostile, seen, unseen = (whole.cost - part.cost for whole, part in parts)
            totals = sum(held.hostile for held in stopped), sum(held.honest for held in stopped)
            require(totals == (hostile, seen + unseen), "what the defences stopped")
        return self.box.count(arrivals, kept, stopped)


def _tally(move: Move) -> Counter[tuple[str, ...]]:
    tally: Counter[tuple[str, ...]] = Counter()
    for op, winner, loser, count in move:
        tally[op, *(sorted((winner, loser)) if op.endswith("tie") else (winner, loser))] += count
    return tally


class ByVote:
    """For a log that holds each vote, and each defence's orders about them."""

    def __init__(self, header: Record, counts: ComparisonGraph, rules: Sequence[Rules]) -> None:
        ledger, settings, self.start = header["ledger"], header["settings"], counts
        if ledger["records"] is not None:
            self.start = ComparisonGraph.from_records(records_from(ledger["records"], counts.items))
            require(self.start == counts, "its records give other counts")
        attackers = [settings, *settings.get("rivals", ())]
        self.box = Ledger(
            self.start,
            None if ledger["seen"] is None else np.array(ledger["seen"], np.int64),
            [attacker["knowledge"]["visible"] < 1 for attacker in attackers],
            [defence["name"] for defence in settings["defences"]],
            reviewed=ledger["reviewed"],
            takes_held=ledger["reviewed"] and header["version"] >= 3,
        )
        self._attackers, self._entry = len(rules), Entry.empty(counts.items)

    def opening(self, record: Record) -> Counted:
        turns = list(range(self._attackers))
        return self._count(0, record | {"turns": turns}, [NOTHING] * self._attackers)

    def arrivals(self, move: Record, ruling: Record) -> Arrivals:
        self._entry = entry_from(ruling["votes"], self.start.items)
        honest = self._entry.chosen(self._entry.source == HONEST)
        votes = as_move(self.start.items, honest.records.rows)
        return Arrivals(len(honest.source), votes, NOTHING, lambda: honest)

    def count(self, ruling: Record, arrivals: Arrivals, attacks: Sequence[Move]) -> Counted:
        entry, items = self._entry, self.start.items
        require(
            np.isin(entry.source, range(HONEST, len(attacks))).all(), "the sources of its votes"
        )
        for at, attack in enumerate(attacks):
            entered = entry.chosen(entry.source == at).records
            cast = single_votes(attack.over(items))
            require(_listed(entered) == _listed(cast), "a vote entered that nobody cast")
        return self._count(ruling["round"], ruling, attacks)

    def _count(self, number: int, record: Record, attacks: Sequence[Move]) -> Counted:
        def decide(defence: int, new: Ints, takes: Takes) -> tuple[Orders, Takes]:
            orders, kept = orders_from(record["orders"][defence], takes)
            pairs = zip(kept, takes, strict=True)
            require(all(((k >= 0) & (k <= t)).all() for k, t in pairs), "an edit that nobody made")
            require(((orders.weights >= 0) & (orders.weights <= 1)).all(), "a voter's weight")
            return self.box.decisions.checked(defence, new, orders), kept

        require(sorted(record["turns"]) == list(range(len(attacks))), "the order of the attackers")
        attacks = [attack.over(self.start.items) for attack in attacks]
        return self.box.count(number, self._entry, attacks, record["turns"], decide)


def _listed(records: Records) -> list[tuple[int, str | None]]:
    rows, names = records.rows, [*records.names, None]
    voters = [names[voter] for voter in rows.voter_or_none.tolist()]
    return list(zip(rows.vote_keys(len(records.items)).tolist(), voters, strict=True))
