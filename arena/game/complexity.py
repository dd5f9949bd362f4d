"""IPCO complexity: the first oracle step at which the goal holds."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from arena.game.engine import Game
from arena.model import ipco
from arena.model.adversary import Adversary
from arena.model.arrays import Ints
from arena.model.errors import whole_number
from arena.model.goals import Goal
from arena.model.graph import ComparisonGraph
from arena.model.moves import move_from_arrays, running_totals
from arena.model.ranker import Ranker, checked_ranking
from arena.model.rules import Knowledge
from arena.model.view import View
from arena.rankers.batch import batch_length, batch_scores, can_batch, likely_successes


class Run(NamedTuple):
    """An oracle's steps: each one's ordered pair, and its effect of -1, 0 or +1."""

    winners: Ints
    losers: Ints
    effects: Ints

    def applied(self, graph: ComparisonGraph, start: int, stop: int) -> ComparisonGraph:
        winners, losers, effects = (column[start:stop] for column in self)
        deletes = (effects < 0).astype(np.int64)
        return graph.apply(move_from_arrays(graph.items, deletes, winners, losers, np.abs(effects)))


def oracle_run(adversary: Adversary, view: View, steps: int) -> Run:
    """Ask about random ordered pairs, and follow the paper's update rule."""
    winners, losers = ipco.draw_pairs(len(view.items), steps, view.rng)
    answers = adversary.answers(view, winners, losers)
    if not adversary._has_oracle():
        # A planned move has had its way with a count once that count is where it wanted it.
        planned = np.abs(ipco.change_at(adversary._plan(view), winners, losers))
        asked = running_totals(winners * len(view.items) + losers, np.ones(steps, np.int64))
        answers = answers * (asked <= planned)
    return Run(winners, losers, ipco.effective_steps(view, winners, losers, answers))


def ipco_complexity(
    graph: ComparisonGraph,
    adversary: Adversary,
    ranker: Ranker | str | Callable[[ComparisonGraph], Any],
    goal: Goal,
    *,
    steps: int = 100_000,
    knowledge: Knowledge | None = None,
    seed: int = 0,
) -> int | None:
    """The first of ``steps`` oracle steps at which the goal holds, or None.

    Each step asks the oracle about one ordered pair drawn at random; the oracle sees the
    starting view throughout. Success may come and go, so every step is ranked.
    """
    game = Game(graph, adversary, ranker, goal, knowledge=knowledge, seed=seed)
    players = game._players
    if players.judge(players.start_ranking):
        return 0
    run = oracle_run(adversary, game.view(), whole_number("steps", steps))
    return first_success(graph, run, players.ranker, players.goal)


def first_success(graph: ComparisonGraph, run: Run, ranker: Ranker, goal: Goal) -> int | None:
    """Rank the steps in batches where the ranker allows, and confirm a success afresh."""
    size, changing = len(graph.items), np.flatnonzero(run.effects)
    batched = can_batch(ranker, size)
    weights = graph.to_matrix(ties=True) if batched else np.zeros(0)
    length, scores, done = batch_length(size), None, 0
    for at in range(0, len(changing), length):
        candidates = steps = changing[at : at + length]
        if batched:
            matrices = np.zeros((len(steps), size, size))
            matrices[np.arange(len(steps)), run.winners[steps], run.losers[steps]] = run.effects[
                steps
            ]
            matrices[0] += weights
            weights = np.cumsum(matrices, axis=0, out=matrices)[-1]
            batch = batch_scores(ranker, matrices, scores)
            scores = batch[-1] if np.isfinite(batch[-1]).all() else None
            candidates = steps[list(likely_successes(goal, graph.items, batch))]
        for step in candidates.tolist():
            graph, done = run.applied(graph, done, step + 1), step + 1
            if goal.met(checked_ranking(ranker, graph)):
                return done
    return None
