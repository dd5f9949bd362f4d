"""Replay a move log: recompute every round, and name the first that differs.

The replay drives the same referee and store as the game did. The log stands in for the attackers,
the honest voters and the defences. A built-in ranker or goal is built again and checked; a
plug-in's answers are taken from the log.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from arena.game import log
from arena.game.arrivals import HONEST, Arrivals, NewVotes, as_additions, single_votes
from arena.game.attacker import subjects_in
from arena.game.decisions import Orders
from arena.game.defender import Takes
from arena.game.log import Json, edits_from_json, move_from_json
from arena.game.pair_store import PairStore, RoundEdits
from arena.game.referee import Referee, Ruling, takes_from_a_voter
from arena.game.result import NOTHING, OUTCOMES, Result, Stopped
from arena.game.store import Counted, digest
from arena.game.streams import Streams
from arena.game.vote_store import VoteStore
from arena.model.arrays import Ints
from arena.model.errors import MAX_ITEMS, InputError, ReplayError
from arena.model.goals import GOALS
from arena.model.graph import ComparisonGraph
from arena.model.listing import Listing, is_met, ranking_among
from arena.model.moves import Move
from arena.model.naming import option_parameters
from arena.model.ranker import checked_ranking
from arena.model.ranking import Ranking
from arena.model.records import Records
from arena.model.rules import Rules
from arena.rankers import RANKERS

#: Other machines and releases round differently; scores this close, relatively, are the same.
_SCORE_TOLERANCE = 1e-7


def replay(path: str | PathLike[str]) -> Result:
    """Recompute a logged game, without its data file or its agents' code.

    A log that stops short replays to its last whole round, with no outcome. Raises
    `ReplayError` at the first round whose ruling, data, scores or verdict differ.
    """
    line = 1

    def records() -> Iterator[Json]:
        nonlocal line
        for line, record in log.read_log(path):  # noqa: B007
            yield record

    lines = records()
    header = next(lines)
    try:
        return _Replay(header, str(path)).run(lines)
    except (KeyError, TypeError, ValueError, AttributeError, IndexError) as error:
        if str(error).startswith(str(path)):
            raise
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path}, line {line}: the log is damaged: {cause}") from None


class _Differs(Exception):
    """What differs from the log."""


def _require(holds: object, what: str) -> None:
    if not holds:
        raise _Differs(what)


def _rebuilt(settings: Mapping[str, Any], built_in: Mapping[str, Any]) -> Any:
    """A ranker or a goal, built from its logged options; None for a plug-in."""
    if not settings["built_in"]:
        return None
    factory = built_in[settings["name"]]
    return factory(**{key: settings[key] for key in option_parameters(factory) if key in settings})


def _by_attacker(record: Json) -> list[Json]:
    """One record for each attacker: the line itself for the adversary, then its ``rivals``."""
    return [record, *record.get("rivals", ())]


class _Replay:
    """Takes the referee through a log. ``record`` is the current line; errors cite ``where``."""

    def __init__(self, header: Json, path: str) -> None:
        self.path, self.header, self.settings = path, header, header["settings"]
        self.record, self.where = header, "the starting data"
        self.attackers = _by_attacker(self.settings)
        self.ranker = _rebuilt(self.settings["ranker"], RANKERS)
        self.goals = [_rebuilt(attacker["goal"], GOALS) for attacker in self.attackers]

    def run(self, records: Iterator[Json]) -> Result:
        try:
            self._begin()
            return self._follow(records)
        except _Differs as what:
            raise ReplayError(f"{self.path}: {self.where} differs from the log: {what}") from None

    def _begin(self) -> None:
        """Build the store and the referee from the header, and check the starting scores."""
        header, rules = self.header, [Rules(**attacker["rules"]) for attacker in self.attackers]
        counts, by_vote = log.graph_from_json(header["graph"], header["items"]), "ledger" in header
        self.rounds = (_RoundsByVote if by_vote else _RoundsByPair)(header, counts, rules)
        start = self.rounds.start
        ranks_records = by_vote if self.ranker is None else self.ranker.needs_records(start)
        reviewed = by_vote and header["ledger"]["reviewed"]
        self.referee = Referee(
            start,
            self._rank(start),
            Listing(start.items, frozenset(header.get("awaited", ()))),
            self.rounds.store,
            rules,
            self._rank,
            [partial(self._goal_met, at) for at in range(len(rules))],
            has_records=by_vote and (start.has_records or ranks_records or reviewed),
            ranks_records=ranks_records,
            checks_voters=by_vote,
        )
        self._compare_scores(self.referee.ranking)
        self.digests = [digest(start)]

    def _rank(self, graph: ComparisonGraph) -> Ranking:
        if self.ranker is not None:
            return checked_ranking(self.ranker, graph)
        # A log that stops short has no scores for the honest votes, so the header's stand in.
        items = self.rounds.start.items if self.record is self.header else graph.items
        logged = Ranking(items, self.record["scores"], tuple(self.record["warnings"]))
        return ranking_among(logged, graph.items)

    def _goal_met(self, attacker: int, ranking: Ranking, listing: Listing) -> bool:
        if (goal := self.goals[attacker]) is not None:
            return is_met(goal, ranking, listing.stand_ins(subjects_in(goal, listing)))
        return bool(_by_attacker(self.record)[attacker]["goal_met"])

    def _compare_scores(self, ranking: Ranking) -> None:
        logged = np.array(self.record["scores"], np.float64)
        _require(logged.shape == ranking.scores.shape, "the number of scores")
        gap = np.abs(logged - ranking.scores)
        item = int(gap.argmax())
        _require(
            gap[item] <= _SCORE_TOLERANCE * np.abs(ranking.scores).max() + 1e-11,
            f"{ranking.items[item]!r} scores {ranking.scores[item]:.9g}, not {logged[item]:.9g}",
        )

    def _taken_on_trust(self) -> list[str]:
        agents = [("ranker", "scores", self.settings["ranker"])]
        agents += [("goal", "verdicts", attacker["goal"]) for attacker in self.attackers]
        return [
            f"the {role} {agent['name']} is not built in, so its {what} come from the log unchecked"
            for role, what, agent in agents
            if not agent["built_in"]
        ]

    def _follow(self, records: Iterator[Json]) -> Result:
        """Read the lines after the header. Each move waits for the ruling that follows it."""
        remarks, why, move = self._taken_on_trust(), "the log stops short", None
        for self.record in records:
            record, number = self.record, len(self.digests)
            kind, self.where = record["type"], f"round {number}"
            if kind == "end":
                self._check_ending(record["outcome"], record["period"])
                remarks += record.get("remarks", ())
                return self.referee.result(
                    record["outcome"], record["period"], self.settings, remarks
                )
            if kind == "error":
                why = f"the game ended in an error ({record['message']})"
                break
            if kind == "opening" and number == 1:
                self.referee.open_with(self.rounds.opening(record))
                self._compare_scores(self.referee.ranking)
                self.digests = [digest(self.referee.store.counts)]
                continue
            expected = "move" if move is None else "ruling"
            _require(kind == expected and record["round"] == number, f"its {expected} is missing")
            if move is None:
                move = record
            else:
                self._round(move, record)
                move = None
        remarks.append(f"{why}; replayed up to round {len(self.digests) - 1}")
        self.record = self.header
        return self.referee.result(None, None, self.settings, remarks)

    def _round(self, logged: Json, ruling: Json) -> None:
        """Play one round again, and compare all that the ruling says with what comes out."""
        new_items = logged.get("new_items", ())
        _require(self.referee.listing.awaited.issuperset(new_items), "its new items")
        self.referee.welcome(new_items)
        arrivals, verdicts = self.rounds.arrivals(logged, ruling), _by_attacker(ruling)
        self._check_arrivals(arrivals.count)
        _require(len(_by_attacker(logged)) == len(verdicts) == len(self.goals), "the rivals")
        rulings = [
            self._admit(at, move, verdicts[at]["refusal"], arrivals)
            for at, move in enumerate(_by_attacker(logged))
        ]
        _require(len(ruling.get("stopped", ())) == len(self.settings["defences"]), "the defences")
        self.referee.relist()
        counted = self.rounds.count(ruling, arrivals, [one.attack for one in rulings])
        played = self.referee.settle(rulings, arrivals, counted)
        self.digests.append(digest(self.referee.store.counts))
        for turn, verdict in zip(played.turns, verdicts, strict=True):
            _require(turn.cost == verdict["cost"], f"it costs {turn.cost}, not {verdict['cost']}")
        _require(self.digests[-1] == ruling["digest"], "its edits give other data")
        stopped = list(map(log.stopped_to_json, played.stopped))
        _require(stopped == ruling.get("stopped", []), "what the defences stopped")
        self._compare_scores(played.ranking)
        met = [verdict["goal_met"] for verdict in verdicts]
        _require([turn.goal_met for turn in played.turns] == met, "whether the goal is met")

    def _check_arrivals(self, count: int) -> None:
        """A round has as many arrivals as the rules say, unless recorded votes are running out."""
        rules, history = self.referee.rules[0], self.referee.history
        if not rules.recorded:
            possible = count == rules.arrivals
        elif history and history[-1].arrivals < rules.arrivals:
            possible = count == 0
        else:
            possible = count <= rules.arrivals
        _require(possible, "the number of arrivals")

    def _admit(self, at: int, logged: Json, refusal: str, arrivals: Arrivals) -> Ruling:
        """Judge a move again. It must be refused if and only if the log has a ``refusal``."""
        move = move_from_json(logged)
        offered = np.array(logged["offered"], np.int64) if self.referee.rules[at].offers else None
        ruling = self.referee.admit(at, move, arrivals, offered)
        if refusal and takes_from_a_voter(move) and not self.referee.checks_voters:
            return Ruling(move, refusal)  # Counts cannot say whether that voter cast the vote.
        verdict = (
            f"the move is illegal: {ruling.refusal}" if ruling.refusal else "the move is legal"
        )
        _require(bool(ruling.refusal) == bool(refusal), verdict)
        return ruling._replace(refusal=refusal)

    def _check_ending(self, outcome: str, period: int | None) -> None:
        """Check that the data fit the logged outcome. Agents' states are not logged to check."""
        history, digests = self.referee.history, self.digests
        self.where, turns = f"the outcome after round {len(history)}", history[-1].turns
        still, met = digests[-1] == digests[-2], any(turn.goal_met for turn in turns)
        fits = {
            "fixed-point": still and met,
            "stalled": still and not met,
            "cycle": period and period < len(digests) and digests[-1] == digests[-1 - period],
            "budget": any(
                turn.spent == self.referee.rules[at].budget
                or self.referee.over_budget(at, turn.move)
                for at, turn in enumerate(turns)
            ),
            "rounds": len(history) == self.settings["rounds"],
        }
        _require(outcome in OUTCOMES and fits[outcome], f"it cannot be {outcome!r}")


class _RoundsByPair:
    """Counts the rounds of a log that holds only counts."""

    def __init__(self, header: Json, counts: ComparisonGraph, rules: Sequence[Rules]) -> None:
        visible = header["visible"] and log.graph_from_json(header["visible"], counts.items)
        self.start, self.store = counts, PairStore(counts, visible, rules[0].moves, Streams(0))

    def opening(self, record: Json) -> Counted:
        raise _Differs("its move is missing")  # Only a game that keeps each vote has an opening.

    def arrivals(self, move: Json, ruling: Json) -> Arrivals:
        seen, unseen = (
            edits_from_json(move.get("seen", [])),
            edits_from_json(move.get("unseen", [])),
        )
        return Arrivals(seen.cost + unseen.cost, seen, unseen)

    def count(self, ruling: Json, arrivals: Arrivals, attacks: Sequence[Move]) -> Counted:
        """Count what the log says the defences kept, which must be a part of what was made."""
        stopped = tuple(Stopped(**amounts) for amounts in ruling.get("stopped", ()))
        kept = RoundEdits(attacks[0], arrivals.seen, arrivals.unseen)
        if stopped:
            made = self.store.to_screen(arrivals, attacks[0])
            kept = RoundEdits(*(edits_from_json(ruling["counted"][name]) for name in kept._fields))
            pairs = list(zip(made, kept, strict=True))
            within = all(_edit_counts(part) <= _edit_counts(whole) for whole, part in pairs)
            _require(within, "an edit counted that nobody made")
            hostile, seen, unseen = (whole.cost - part.cost for whole, part in pairs)
            totals = sum(one.hostile for one in stopped), sum(one.honest for one in stopped)
            _require(totals == (hostile, seen + unseen), "what the defences stopped")
        return self.store.enter(arrivals, kept, stopped)


def _edit_counts(move: Move) -> Counter[tuple[str, ...]]:
    counts: Counter[tuple[str, ...]] = Counter()
    for op, winner, loser, count in move:
        sides = sorted((winner, loser)) if op.endswith("tie") else (winner, loser)
        counts[op, *sides] += count
    return counts


class _RoundsByVote:
    """Counts the rounds of a log that holds each vote, and each defence's orders about them."""

    def __init__(self, header: Json, counts: ComparisonGraph, rules: Sequence[Rules]) -> None:
        """Build the store from the header's ``ledger``."""
        ledger, settings, self.start = header["ledger"], header["settings"], counts
        if ledger["records"] is not None:
            records = log.records_from_json(ledger["records"], counts.items)
            self.start = ComparisonGraph.from_records(records)
            _require(self.start == counts, "its records give other counts")
        self.store = VoteStore(
            self.start,
            None if ledger["seen"] is None else np.array(ledger["seen"], np.int64),
            [attacker["knowledge"]["visible"] < 1 for attacker in _by_attacker(settings)],
            [defence["name"] for defence in settings["defences"]],
            reviewed=ledger["reviewed"],
            takes_held_votes=ledger["reviewed"] and header["version"] >= 3,
        )
        self._attackers, self._votes = len(rules), NewVotes.empty(counts.items)

    def opening(self, record: Json) -> Counted:
        turns = list(range(self._attackers))
        return self._enter(0, record | {"turns": turns}, [NOTHING] * self._attackers)

    def arrivals(self, move: Json, ruling: Json) -> Arrivals:
        items = self.store.counts.items
        self._votes = log.votes_from_json(ruling["votes"], items)
        honest = self._votes.chosen(self._votes.source == HONEST)
        additions = as_additions(items, honest.records.rows)
        return Arrivals(len(honest.source), additions, NOTHING, votes=honest)

    def count(self, ruling: Json, arrivals: Arrivals, attacks: Sequence[Move]) -> Counted:
        """Count the logged votes. The hostile ones must be just those that the attacks cast."""
        votes, attacks = self._votes, [attack.over(self.store.counts.items) for attack in attacks]
        known = np.isin(votes.source, range(HONEST, len(attacks)))
        _require(known.all(), "the sources of its votes")
        for attacker, attack in enumerate(attacks):
            entered, cast = votes.chosen(votes.source == attacker).records, single_votes(attack)
            _require(_listed(entered) == _listed(cast), "a vote entered that nobody cast")
        return self._enter(ruling["round"], ruling, attacks)

    def _enter(self, number: int, record: Json, attacks: Sequence[Move]) -> Counted:
        """Enter a round in the store, with the logged orders in place of the defences."""

        def decide(defence: int, new: Ints, takes: Takes) -> tuple[Orders, Takes]:
            orders, allowed = log.orders_from_json(record["orders"][defence], takes)
            for counts, asked in zip(allowed, takes, strict=True):
                _require(((counts >= 0) & (counts <= asked)).all(), "an edit that nobody made")
            _require(((orders.weights >= 0) & (orders.weights <= 1)).all(), "a voter's weight")
            self.store.all_decisions.check(defence, new, orders)
            return orders, allowed

        _require(sorted(record["turns"]) == list(range(len(attacks))), "the order of the attackers")
        return self.store.enter(number, self._votes, attacks, record["turns"], decide)


def _listed(records: Records) -> list[tuple[int, str | None]]:
    """Each vote's key, with its voter's name."""
    rows, names = records.rows, [*records.names, None]
    voters = [names[voter] for voter in rows.voter_numbers.tolist()]
    return list(zip(rows.vote_keys(MAX_ITEMS).tolist(), voters, strict=True))
