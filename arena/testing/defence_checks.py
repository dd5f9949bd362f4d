"""Conformance checks for defences."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from arena.game.engine import Game
from arena.model.adversary import Adversary
from arena.model.defence import Defence
from arena.model.goals import Winner
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move
from arena.model.ranker import Ranker
from arena.model.rules import Rules
from arena.model.view import View
from arena.rankers import as_ranker
from arena.testing import samples
from arena.testing.conformance import Examination, maker, require


class _Prober(Adversary):
    """Makes every kind of edit, in a trickle and in a flood, and passes once."""

    def move(self, view: View) -> Move:
        graph, number = view.graph, view.round
        if number == 2:
            return Move()
        row = int(np.argmax(graph.wins))
        winner, loser = graph.items[graph.first[row]], graph.items[graph.second[row]]
        taken = min(int(graph.wins[row]) // 2, number)
        edits = [("delete", winner, loser, taken), ("flip", winner, loser, taken)]
        return Move([*edits, ("add", loser, winner, 200 if number == 3 else 2)])


class _Idle(Adversary):
    def move(self, view: View) -> Move:
        return Move()


def check_defence(
    defence: Defence | type[Defence],
    *,
    graph: ComparisonGraph | None = None,
    ranker: Ranker | str | Callable[[ComparisonGraph], Any] = "hodge",
    skip: Iterable[str] = (),
) -> None:
    """Put a defence into short games; raise `ConformanceError` on any fault.

    The checks are ``runs`` (which covers what `Defence.screen` and `Defence.publish`
    return), ``lets-votes-in``, ``repeatable``, ``no-leak`` and ``picklable``.

    Parameters
    ----------
    graph
        By default, two small samples with items ``A`` to ``F``.
    skip
        The names of checks to leave out.
    """
    fresh, ranker = maker(defence, Defence), as_ranker(ranker)
    cases: dict[str, Callable[[Defence], Any]] = {}
    for where, votes in samples.graphs_to_use(graph).items():
        play = partial(_play, votes, ranker)
        cases[f"{where} under attack, with arrivals"] = partial(play, _Prober(), 30)
        cases[f"{where} under attack"] = partial(play, _Prober(), 0)
        cases[peace := f"{where} without an attack"] = partial(play, _Idle(), 30)
    exam = Examination(fresh, cases)

    def lets_votes_in() -> None:
        counted = any(played.counted for played in exam.answers[peace])
        require(counted, f"{peace}, it let no honest vote count, and so froze the board")

    exam.run({"lets-votes-in": lets_votes_in}, skip)


def _play(
    graph: ComparisonGraph, ranker: Ranker, adversary: Adversary, arrivals: int, defence: Defence
) -> list[samples.Played]:
    goal, rules = Winner(graph.items[-1]), Rules(arrivals=arrivals)
    return samples.transcript(
        Game(graph, adversary, ranker, goal, rules=rules, defences=[defence], rounds=5)
    )
