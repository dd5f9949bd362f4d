"""Replay a move log: recompute every round, and name the first that differs."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from arena.game.counting.batch import Arrivals
from arena.game.log import Record, graph_from, move_from, read_log, stopped_record
from arena.game.recount import ByPair, ByVote, Differs, require
from arena.game.referee import Claim, Referee
from arena.game.result import OUTCOMES, Result
from arena.game.rounds import Turn
from arena.game.stopping import digest
from arena.model.errors import InputError, ReplayError
from arena.model.goals import GOALS
from arena.model.graph import ComparisonGraph
from arena.model.moves import is_addition
from arena.model.naming import option_parameters
from arena.model.ranker import checked_ranking
from arena.model.ranking import Ranking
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

    def records() -> Iterator[Record]:
        nonlocal line
        for line, record in read_log(path):  # noqa: B007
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


def _rebuilt(table: Mapping[str, Any], known: Mapping[str, Any]) -> Any:
    if not table["built_in"]:
        return None
    factory = known[table["name"]]
    return factory(**{key: table[key] for key in option_parameters(factory) if key in table})


def _by_attacker(record: Record) -> list[Record]:
    return [record, *record.get("rivals", ())]


class _Replay:
    """Takes the referee through a log. ``record`` is the line in hand, ``where`` its place."""

    def __init__(self, header: Record, path: str) -> None:
        self.path, self.header, self.settings = path, header, header["settings"]
        self.record, self.where = header, "the starting data"
        self.attackers = _by_attacker(self.settings)
        self.ranker = _rebuilt(self.settings["ranker"], RANKERS)
        self.goals = [_rebuilt(attacker["goal"], GOALS) for attacker in self.attackers]

    def run(self, records: Iterator[Record]) -> Result:
        try:
            self._begin()
            return self._follow(records)
        except Differs as what:
            raise ReplayError(f"{self.path}: {self.where} differs from the log: {what}") from None

    def _begin(self) -> None:
        header, rules = self.header, [Rules(**attacker["rules"]) for attacker in self.attackers]
        counts = graph_from(header["graph"], header["items"])
        self.recount = (ByVote if "ledger" in header else ByPair)(header, counts, rules)
        start = self.recount.start
        by_vote = "ledger" in header
        ranks_records = by_vote if self.ranker is None else self.ranker.needs_records(start)
        reviewed = by_vote and header["ledger"]["reviewed"]
        self.referee = Referee(
            start,
            self._rank(start),
            self.recount.box,
            rules,
            self._rank,
            [partial(self._judge, at) for at in range(len(rules))],
            has_records=by_vote and (start.has_records or ranks_records or reviewed),
            ranks_records=ranks_records,
        )
        self.referee.checks_voters = by_vote
        self._compare_scores(self.referee.ranking)
        self.digests = [digest(start)]

    def _rank(self, graph: ComparisonGraph) -> Ranking:
        if self.ranker is not None:
            return checked_ranking(self.ranker, graph)
        return Ranking(graph.items, self.record["scores"], tuple(self.record["warnings"]))

    def _judge(self, at: int, ranking: Ranking) -> bool:
        goal = self.goals[at]
        return bool(
            _by_attacker(self.record)[at]["goal_met"] if goal is None else goal.met(ranking)
        )

    def _compare_scores(self, ranking: Ranking) -> None:
        logged = np.array(self.record["scores"], np.float64)
        require(logged.shape == ranking.scores.shape, "the number of scores")
        gap = np.abs(logged - ranking.scores)
        item = int(gap.argmax())
        require(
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

    def _follow(self, records: Iterator[Record]) -> Result:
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
            if kind == "opening" and number == 1 and isinstance(self.recount, ByVote):
                self.referee.open_with(self.recount.opening(record))
                self._compare_scores(self.referee.ranking)
                continue
            expected = "move" if move is None else "ruling"
            require(kind == expected and record["round"] == number, f"its {expected} is missing")
            if move is not None:
                self._round(move, record)
            move = record if move is None else None
        remarks.append(f"{why}; replayed up to round {len(self.digests) - 1}")
        self.record = self.header
        return self.referee.result(None, None, self.settings, remarks)

    def _round(self, logged: Record, ruling: Record) -> None:
        arrivals, verdicts = self.recount.arrivals(logged, ruling), _by_attacker(ruling)
        self._check_arrivals(arrivals.count)
        require(len(_by_attacker(logged)) == len(verdicts) == len(self.goals), "the rivals")
        claims = [
            self._claim(at, move, verdicts[at]["refusal"], arrivals)
            for at, move in enumerate(_by_attacker(logged))
        ]
        require(len(ruling.get("stopped", ())) == len(self.settings["defences"]), "the defences")
        counted = self.recount.count(ruling, arrivals, [claim.attack for claim in claims])
        played = self.referee.settle(claims, arrivals, counted)
        self.digests.append(digest(self.referee.box.counts))
        for turn, verdict in zip(played.turns, verdicts, strict=True):
            require(turn.cost == verdict["cost"], f"it costs {turn.cost}, not {verdict['cost']}")
        require(self.digests[-1] == ruling["digest"], "its edits give other data")
        stopped = list(map(stopped_record, played.stopped))
        require(stopped == ruling.get("stopped", []), "what the defences stopped")
        self._compare_scores(played.ranking)
        met = [verdict["goal_met"] for verdict in verdicts]
        require([turn.goal_met for turn in played.turns] == met, "whether the goal is met")

    def _check_arrivals(self, count: int) -> None:
        rules, history = self.referee.rules[0], self.referee.history
        ran_out = rules.recorded and history and history[-1].arrivals < rules.arrivals
        runs_out = rules.recorded and count < rules.arrivals
        require(
            not count if ran_out else runs_out or count == rules.arrivals, "the number of arrivals"
        )

    def _claim(self, at: int, logged: Record, refusal: str, arrivals: Arrivals) -> Claim:
        move = move_from(logged["edits"], logged.get("note", ""), logged.get("warning", ""))
        offered = np.array(logged["offered"], np.int64) if self.referee.rules[at].offers else None
        claim = self.referee.admit(at, move, arrivals, offered)
        names_a_voter = move.voters is not None and any(move.voters[~is_addition(move.ops)])
        if refusal and names_a_voter and not self.referee.checks_voters:
            return Claim(move, refusal, move_from([]))
        verdict = f"the move is illegal: {claim.refusal}" if claim.refusal else "the move is legal"
        require(bool(claim.refusal) == bool(refusal), verdict)
        return claim._replace(refusal=refusal)

    def _check_ending(self, outcome: str, period: int | None) -> None:
        """The agents' minds are not logged, but each outcome leaves its mark on the data."""
        history, digests = self.referee.history, self.digests
        self.where, turns = f"the outcome after round {len(history)}", history[-1].turns
        still, met = digests[-1] == digests[-2], any(turn.goal_met for turn in turns)
        fits = {
            "fixed-point": still and met,
            "stalled": still and not met,
            "cycle": period and period < len(digests) and digests[-1] == digests[-1 - period],
            "budget": self._a_budget_binds(turns),
            "rounds": len(history) == self.settings["rounds"],
        }
        require(outcome in OUTCOMES and fits[outcome], f"it cannot be {outcome!r}")

    def _a_budget_binds(self, turns: Sequence[Turn]) -> bool:
        return any(
            turn.spent == self.referee.rules[at].budget or self.referee.over_budget(at, turn.move)
            for at, turn in enumerate(turns)
        )
