"""Conformance checks for defences."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from arena.game.engine import Game
from arena.model.adversary import Adversary
from arena.model.defence import Defence, reviews
from arena.model.goals import Winner
from arena.model.graph import ComparisonGraph
from arena.model.moves import Edit, Move
from arena.model.ranker import Ranker
from arena.model.rules import Rules
from arena.model.view import View
from arena.rankers import as_ranker
from arena.testing import samples
from arena.testing.conformance import Examination, maker, require

_ARRIVALS = Rules(arrivals=30)
#: The rounds in which a defence that holds votes must release one.
_PATIENCE = 12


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


class _Accounts(Adversary):
    """Casts wins and a tie from one busy account, and a few votes from new ones."""

    def move(self, view: View) -> Move:
        last, first = view.items[-1], view.items[0]
        if view.round == 2:
            return Move()
        edits = [Edit("add", last, first, 25, "busy"), Edit("add-tie", last, first, 1, "busy")]
        return Move([*edits, *(Edit("add", last, first, 1, f"{view.round}.{n}") for n in range(3))])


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

    The checks are ``runs`` (which covers what each of its methods returns), ``lets-votes-in``,
    ``repeatable``, ``no-leak`` and ``picklable``. A defence that reviews votes also meets voters
    and times, accounts, ties, recorded traffic and empty rounds.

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
        cases[f"{where} under attack, with arrivals"] = partial(play, _Prober(), _ARRIVALS)
        cases[f"{where} under attack"] = partial(play, _Prober(), Rules())
        cases[peace := f"{where} without an attack"] = partial(play, _Idle(), _ARRIVALS)
    if reviews(fresh()):
        cases |= _cases_with_voters(graph, ranker)
        cases[peace] = partial(play, _Idle(), _ARRIVALS, rounds=_PATIENCE)
    exam = Examination(fresh, cases)

    def lets_votes_in() -> None:
        summary = exam.answers[peace][1]
        lost = summary["honest_lost"] - summary["starting_lost"]
        require(
            lost < summary["arrivals"],
            f"{peace}, it let no honest vote count, and so froze the board",
        )

    exam.run({"lets-votes-in": lets_votes_in}, skip)


def _cases_with_voters(
    graph: ComparisonGraph | None, ranker: Ranker
) -> dict[str, Callable[[Defence], Any]]:
    counts = samples.league() if graph is None else graph
    records = counts.records
    named = records is not None and records.voter_count and not records.time_error
    play = partial(_play, counts if named else samples.dealt_out(counts), ranker)
    recorded = Rules(recorded=0.5, arrivals=min(counts.comparisons // 8 + 1, 50))
    return {
        "on votes with voters, under attack from accounts": partial(play, _Accounts(), Rules()),
        "on recorded traffic, under attack from accounts": partial(play, _Accounts(), recorded),
    }


def _play(
    graph: ComparisonGraph,
    ranker: Ranker,
    adversary: Adversary,
    rules: Rules,
    defence: Defence,
    rounds: int = 5,
) -> tuple[list[samples.Played], dict[str, Any]]:
    goal = Winner(graph.items[-1])
    game = Game(graph, adversary, ranker, goal, rules=rules, defences=[defence], rounds=rounds)
    return samples.transcript(game), game.play().summary()
