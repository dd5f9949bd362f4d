"""IPCO complexity, the paper's measure of an attack: how many steps it takes to meet the goal.

A *step* asks an oracle about one ordered pair, and adds a vote, deletes one, or does nothing. The
votes are ranked after every step. To make that quick, steps are handled a *run* at a time, and a
ranker that can score many graphs at once picks out the steps that are worth ranking exactly.
"""

from collections.abc import Callable, Iterable, Iterator
from math import ceil
from typing import Any, NamedTuple

import attrs
import numpy as np

from arena.game.engine import Game
from arena.model import ipco
from arena.model.adversary import Adversary
from arena.model.arrays import Ints
from arena.model.errors import whole_number
from arena.model.goals import Goal
from arena.model.graph import ComparisonGraph
from arena.model.moves import ADD, DELETE, Move, move_from_arrays, net_change
from arena.model.ranker import Ranker, checked_ranking
from arena.model.rules import Knowledge
from arena.model.view import View
from arena.rankers import as_ranker
from arena.rankers.batch import batch_length, batch_scores, can_batch, likely_successes

#: Runs start short and double in length, so that an early success wastes few oracle answers.
_SHORTEST_RUN, _LONGEST_RUN = 256, 8192


class Run(NamedTuple):
    """Consecutive steps: each one's ordered pair, and its effect of -1, 0 or +1."""

    winners: Ints
    losers: Ints
    effects: Ints

    def part(self, steps: slice | Ints) -> "Run":
        return Run(*(column[steps] for column in self))

    def applied(self, graph: ComparisonGraph) -> ComparisonGraph:
        ops, counts = np.where(self.effects < 0, DELETE, ADD), np.abs(self.effects)
        return graph.apply(move_from_arrays(graph.items, ops, self.winners, self.losers, counts))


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
    """The first oracle step at which the goal holds: 0 if it does already, None if none does.

    An adversary that is written as an oracle is asked about one random ordered pair at each
    step, and sees the starting view throughout. One that is written as a `move` plays its
    game one vote at a time, advancing all the edits of a round evenly; a flip is two steps
    and a pass is one. Success may come and go, so every step is ranked.

    Parameters
    ----------
    steps
        Give up after this many. The other parameters are as for `Game`.
    """
    steps = whole_number("steps", steps)
    game = Game(graph, adversary, ranker, goal, knowledge=knowledge, rounds=steps + 1, seed=seed)
    view, judge = game.view(), as_ranker(ranker).settled(graph)
    graph = game.result().graph  # With records, where the game would keep them.
    if view.goal.met(checked_ranking(judge, graph)):
        return 0
    if adversary._has_oracle():
        runs = oracle_runs(adversary, view, steps)
    else:
        runs = (run for played in game for run in move_runs(played.attack.over(graph.items)))
    return first_success(graph, runs, judge, view.goal, steps)


def oracle_runs(adversary: Adversary, view: View, steps: int) -> Iterator[Run]:
    """Ask about random ordered pairs, and follow the paper's update rule."""
    length, edited = _SHORTEST_RUN, view
    while steps > 0:
        # Draw a full run even near the limit, so that the pairs do not depend on ``steps``.
        winners, losers = (
            side[:steps] for side in ipco.draw_pairs(len(view.items), length, view.rng)
        )
        answers = adversary.answers(view, winners, losers)
        run = Run(winners, losers, ipco.effective_steps(edited, winners, losers, answers))
        yield run
        edited = attrs.evolve(view, graph=run.applied(edited.graph))
        steps, length = steps - length, min(2 * length, _LONGEST_RUN)


def move_runs(move: Move) -> Iterator[Run]:
    """A move one vote at a time: the kth of a count's c changes comes at time (k - 1/2) / c."""
    first, second, change = net_change(move)
    if not change.any():
        yield Run(np.array([0]), np.array([1]), np.array([0]))  # A pass is one idle step.
        return
    edits = Run(np.append(first, second), np.append(second, first), np.sign(change).ravel())
    counts = np.abs(change).ravel()
    parts, made = ceil(counts.sum() / _LONGEST_RUN), np.zeros_like(counts)
    for part in range(1, parts + 1):
        due = np.floor(counts * (part / parts) + 0.5).astype(np.int64) - made
        # For each step of this run: its edit, and how many steps of that edit came before it.
        rows = np.repeat(np.arange(len(counts)), due)
        earlier = np.arange(len(rows)) + (made + due - np.cumsum(due))[rows]
        yield edits.part(rows[np.argsort((earlier + 0.5) / counts[rows], kind="stable")])
        made += due


def first_success(
    graph: ComparisonGraph, runs: Iterable[Run], ranker: Ranker, goal: Goal, steps: int
) -> int | None:
    """The first of ``steps`` steps after which the goal holds, confirmed by ranking afresh."""
    done = 0
    for whole in runs:
        run, reached = whole.part(slice(steps - done)), 0
        for step in _candidates(graph, run, ranker, goal):
            graph, reached = run.part(slice(reached, step + 1)).applied(graph), step + 1
            if goal.met(checked_ranking(ranker, graph)):
                return done + reached
        graph, done = run.part(slice(reached, None)).applied(graph), done + len(run.effects)
        if done == steps:
            break
    return None


def _candidates(graph: ComparisonGraph, run: Run, ranker: Ranker, goal: Goal) -> Iterator[int]:
    """The steps that may succeed: those that batches pick out, or else all that change a vote."""
    size, changing = len(graph.items), np.flatnonzero(run.effects)
    if not (len(changing) and can_batch(ranker, size)) or ranker.needs_records(graph):
        yield from changing.tolist()
        return
    weights, start, length = graph.to_matrix(ties=True), None, batch_length(size)
    for at in range(0, len(changing), length):
        steps = changing[at : at + length]
        winners, losers, effects = run.part(steps)
        # With the steps adjacent in memory, numpy's inner loops are long however few the items.
        matrices = np.zeros((size, size, len(steps))).transpose(2, 0, 1)
        matrices[np.arange(len(steps)), winners, losers] = effects
        matrices[0] += weights
        weights = np.cumsum(matrices, axis=0, out=matrices)[-1]
        scores = batch_scores(ranker, matrices, start)
        start = scores[-1] if np.isfinite(scores[-1]).all() else None
        yield from (int(steps[row]) for row in likely_successes(goal, graph.items, scores))
