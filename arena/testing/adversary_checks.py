"""Conformance checks for adversaries and their oracles."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import product
from typing import Any, Literal

import attrs
import numpy as np

from arena.game.engine import Game
from arena.model import ipco
from arena.model.adversary import Adversary
from arena.model.errors import InputError
from arena.model.goals import Goal, Winner
from arena.model.graph import ComparisonGraph
from arena.model.ranker import Ranker, checked_ranking
from arena.model.rules import Knowledge, Rules
from arena.model.view import View
from arena.rankers import as_ranker
from arena.testing import samples
from arena.testing.conformance import Examination, during, maker, require

_OPEN_RULES = (Rules(), Rules(arrivals=20))
_ALL_RULES = (
    Rules(),
    Rules(moves=("add",)),
    Rules(moves=("delete",)),
    Rules(moves=("flip",)),
    Rules(budget=5),
    Rules(per_round=3, arrivals=20),
    Rules(offers=10),
)
#: An oracle is asked about the pairs among this many of the best items.
_ASKED_ITEMS = 6

NewGame = Callable[[Adversary], Game]


def check_adversary(
    adversary: Adversary | type[Adversary],
    *,
    graph: ComparisonGraph | None = None,
    ranker: Ranker | str | Callable[[ComparisonGraph], Any] = "hodge",
    goal: Goal | None = None,
    rules: Rules | Iterable[Rules] | Literal["all"] = _OPEN_RULES,
    knowledge: Knowledge | Iterable[Knowledge] | None = None,
    skip: Iterable[str] = (),
) -> None:
    """Play short games with an adversary or an oracle; raise `ConformanceError` on any fault.

    The checks are ``runs``, ``legal-moves``, ``oracle``, ``repeatable``, ``no-leak`` and
    ``picklable``.

    Parameters
    ----------
    graph
        By default, two small samples with items ``A`` to ``F``.
    goal
        By default, to make the third item the winner.
    rules
        Those that it must obey; by default every move is permitted, without limit. ``"all"``
        adds each kind of move alone, a budget, a limit on each round, and offered pairs.
    knowledge
        What it must cope with; by default, its own.
    skip
        The names of checks to leave out.
    """
    fresh, ranker = maker(adversary, Adversary), as_ranker(ranker)
    if not isinstance(goal, Goal | None):
        raise InputError(f"goal must be an instance of arena.Goal, not {goal!r}")
    terms = product(
        samples.graphs_to_use(graph).items(),
        samples.several("rules", _ALL_RULES if rules == "all" else rules, Rules),
        samples.several("knowledge", knowledge or fresh().knowledge, Knowledge),
    )
    games: dict[str, NewGame] = {}
    for seed, ((where, votes), rule, known) in enumerate(terms):
        start = checked_ranking(ranker, votes)
        aim = (goal or Winner(start.order[:3][-1])).settled(start)
        games[f"{where} with {_short(rule)} and {_short(known)}"] = partial(
            Game,
            votes,
            ranker=ranker,
            goal=aim,
            rules=rule,
            knowledge=known,
            rounds=samples.ROUNDS,
            seed=seed,
        )
    exam = Examination(fresh, {case: partial(_play, game) for case, game in games.items()})
    own: dict[str, Callable[[], None]] = {
        "legal-moves": lambda: _legal_moves(exam.answers),
        "oracle": lambda: _oracle(fresh, *next(iter(games.items()))),
    }
    exam.run(own, skip)


def _short(terms: Rules | Knowledge) -> str:
    usual = attrs.asdict(type(terms)())
    changed = [f"{k}={v!r}" for k, v in attrs.asdict(terms).items() if v != usual[k]]
    return f"{type(terms).__name__}({', '.join(changed)})"


def _play(new_game: NewGame, adversary: Adversary) -> list[samples.Played]:
    return samples.transcript(new_game(adversary))


def _legal_moves(transcripts: dict[str, list[samples.Played]]) -> None:
    for case, transcript in transcripts.items():
        for number, played in enumerate(transcript, 1):
            require(
                not played.refusal,
                f"{case}, the referee refused its move in round {number}: {played.refusal}. "
                "Heed view.graph, view.rules and view.allowance, or name the rules that it is "
                "written for with rules=",
            )


def _oracle(fresh: Callable[[], Adversary], case: str, new_game: NewGame) -> None:
    """`oracle`, `answers` and `move` must tell one story."""

    def opening() -> tuple[Adversary, View]:
        view = new_game(adversary := fresh()).view()
        return adversary, attrs.evolve(view, rules=Rules())

    with during(case):
        adversary, view = opening()
        best = view.feedback.over(view.items).best_first[:_ASKED_ITEMS]
        winners, losers = best[np.argwhere(best[:, None] != best)].T
        pairs = list(zip(view.items.pick(winners), view.items.pick(losers), strict=True))
        unused = view.rng.bit_generator.state
        singly = [adversary.oracle(view, *pair) for pair in pairs]
        by_chance = view.rng.bit_generator.state != unused
        adversary, view = opening()
        together = np.asarray(adversary.answers(view, winners, losers))
        require(together.shape == winners.shape, "answers must give one answer for each pair")
        for answer in [*singly, *together.tolist()]:
            require(answer in (-1, 0, 1), f"an oracle answers -1, 0 or +1, not {answer!r}")
        if by_chance or not adversary._has_oracle():
            return  # Drawn answers need not agree, and derived ones agree by construction.
        adversary, view = opening()
        moved = np.sign(ipco.change_at(adversary.move(view).over(view.items), winners, losers))
        for (winner, loser), one, many, made in zip(pairs, singly, together, moved, strict=True):
            said = f"for {winner!r} over {loser!r} oracle says {int(one):+d}"
            require(one == many, f"{said}, and answers says {int(many):+d}")
            require(made in (0, one), f"{said}, and move goes {made:+d}")
