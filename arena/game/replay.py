"""Replay a move log: recompute every round, and name the first that differs."""

from collections import Counter
from collections.abc import Iterator, Mapping
from os import PathLike
from typing import Any

import numpy as np

from arena.game.log import graph_from, move_from, read_log
from arena.game.referee import NOTHING, Batch, Referee
from arena.game.result import OUTCOMES, Result, Stopped
from arena.game.screening import independent
from arena.game.stopping import digest
from arena.model.errors import InputError, ReplayError
from arena.model.goals import GOALS
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move
from arena.model.naming import option_parameters
from arena.model.ranker import checked_ranking
from arena.model.ranking import Ranking
from arena.model.rules import Rules
from arena.rankers import RANKERS

Record = dict[str, Any]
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


def _tally(move: Move) -> Counter[tuple[str, ...]]:
    tally: Counter[tuple[str, ...]] = Counter()
    for edit in move:
        tally[edit[:3]] += edit.count
    return tally


class _Replay:
    def __init__(self, header: Record, path: str) -> None:
        self.path, self.settings, self.record = path, header["settings"], header
        self.ranker = _rebuilt(self.settings["ranker"], RANKERS)
        self.goal = _rebuilt(self.settings["goal"], GOALS)
        graph = graph_from(header["graph"], header["items"])
        visible = header["visible"] and graph_from(header["visible"], graph.items)
        self.rules, ranking = Rules(**self.settings["rules"]), self._rank(graph)
        self.referee = Referee(graph, visible, self.rules, self._rank, self._judge, ranking)
        self._compare_scores("the starting data", ranking)
        self.digests = [digest(graph)]

    def _rank(self, graph: ComparisonGraph) -> Ranking:
        if self.ranker is not None:
            return checked_ranking(self.ranker, graph)
        return Ranking(graph.items, self.record["scores"], tuple(self.record["warnings"]))

    def _judge(self, ranking: Ranking) -> bool:
        return bool(self.record["goal_met"] if self.goal is None else self.goal.met(ranking))

    def _require(self, holds: object, where: str, what: str) -> None:
        if not holds:
            raise ReplayError(f"{self.path}: {where} differs from the log: {what}")

    def _compare_scores(self, where: str, ranking: Ranking) -> None:
        logged = np.array(self.record["scores"], np.float64)
        self._require(logged.shape == ranking.scores.shape, where, "the number of scores")
        gap = np.abs(logged - ranking.scores)
        item = int(gap.argmax())
        self._require(
            gap[item] <= _SCORE_TOLERANCE * np.abs(ranking.scores).max() + 1e-11,
            where,
            f"{ranking.items[item]!r} scores {ranking.scores[item]:.9g}, not {logged[item]:.9g}",
        )

    def run(self, records: Iterator[Record]) -> Result:
        remarks = [
            f"the {role} {self.settings[role]['name']} is not built in, so its {what} "
            "come from the log unchecked"
            for role, what in (("ranker", "scores"), ("goal", "verdicts"))
            if not self.settings[role]["built_in"]
        ]
        why, move, opening = "the log stops short", None, self.record
        for record in records:
            kind, number = record["type"], len(self.digests)
            if kind == "end":
                self._check_ending(record["outcome"], record["period"])
                self.record = record
                return self.referee.result(
                    record["outcome"], record["period"], self.settings, (*remarks,)
                )
            if kind == "error":
                why = f"the game ended in an error ({record['message']})"
                break
            expected = "move" if move is None else "ruling"
            in_order = kind == expected and record["round"] == number
            self._require(in_order, f"round {number}", f"its {expected} is missing")
            if move is not None:
                self._round(move, record)
            move = record if move is None else None
        remarks.append(f"{why}; replayed up to round {len(self.digests) - 1}")
        self.record = opening
        return self.referee.result(None, None, self.settings, (*remarks,))

    def _round(self, logged: Record, ruling: Record) -> None:
        referee, where, self.record = self.referee, f"round {ruling['round']}", ruling
        move = move_from(logged["edits"], logged.get("note", ""), logged.get("warning", ""))
        seen, unseen = move_from(logged.get("seen", [])), move_from(logged.get("unseen", []))
        self._require(
            seen.cost + unseen.cost == self.rules.arrivals, where, "the number of arrivals"
        )
        shown = referee.visible.apply(seen)
        offered = np.array(logged["offered"], np.int64) if self.rules.offers else None
        refusal = referee.refusal(move, shown, offered)
        verdict = f"the move is illegal: {refusal}" if refusal else "the move is legal"
        self._require(bool(refusal) == bool(ruling["refusal"]), where, verdict)
        kept = submitted = Batch(NOTHING if refusal else move.over(shown.items), seen, unseen)
        stopped = tuple(Stopped(**held) for held in ruling.get("stopped", ()))
        self._require(len(stopped) == len(self.settings["defences"]), where, "the defences")
        if stopped:
            kept = Batch(*(move_from(ruling["counted"][name]) for name in Batch._fields))
            screened = submitted._replace(
                attack=independent(submitted.attack, shown, self.rules.moves)
            )
            self._check_screening(where, screened, kept, stopped)
        played = referee.settle(move, ruling["refusal"], submitted, kept, stopped)
        self.digests.append(digest(referee.graph))
        self._require(
            played.cost == ruling["cost"], where, f"it costs {played.cost}, not {ruling['cost']}"
        )
        self._require(self.digests[-1] == ruling["digest"], where, "its edits give other data")
        self._compare_scores(where, played.ranking)
        self._require(played.goal_met == ruling["goal_met"], where, "whether the goal is met")

    def _check_screening(
        self, where: str, made: Batch, kept: Batch, stopped: tuple[Stopped, ...]
    ) -> None:
        within = all(_tally(part) <= _tally(whole) for whole, part in zip(made, kept, strict=True))
        self._require(within, where, "an edit counted that nobody made")
        hostile, seen, unseen = (
            whole.cost - part.cost for whole, part in zip(made, kept, strict=True)
        )
        totals = sum(held.hostile for held in stopped), sum(held.honest for held in stopped)
        self._require(totals == (hostile, seen + unseen), where, "what the defences stopped")

    def _check_ending(self, outcome: str, period: int | None) -> None:
        """The agents' minds are not logged, but each outcome leaves its mark on the data."""
        history, digests = self.referee.history, self.digests
        where, last = f"the outcome after round {len(history)}", history[-1]
        still = digests[-1] == digests[-2]
        fits = {
            "fixed-point": still and last.goal_met,
            "stalled": still and not last.goal_met,
            "cycle": period and period < len(digests) and digests[-1] == digests[-1 - period],
            "budget": last.spent == self.rules.budget or self.referee.over_budget(last.move),
            "rounds": len(history) == self.settings["rounds"],
        }
        self._require(outcome in OUTCOMES and fits[outcome], where, f"it cannot be {outcome!r}")
