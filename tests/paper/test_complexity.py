"""IPCO complexity, and the batches of rankings behind it."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import arena
from arena.game.complexity import move_runs, oracle_runs
from arena.rankers.batch import batch_scores, can_batch, likely_successes
from tests.paper.cases import game, generators, graphs

VOTES = arena.simulate(items=5, comparisons=2000).graph
DUEL = arena.ComparisonGraph.from_pairs([("A", "B", 7), ("B", "A", 3)])
rankers = st.sampled_from(
    [
        arena.HodgeRank(),
        arena.HodgeRank(0.5),
        arena.BradleyTerry(),
        arena.BradleyTerry(prior=True),
        arena.Markov(),
        arena.RankCentrality(),
    ]
)


class Runner(arena.Goal):
    """A user's goal, which the batches know nothing about."""

    def met(self, ranking):
        return ranking.place("B") == 2 and ranking.place("A") > 2


goals = st.sampled_from(
    [arena.Winner("B"), arena.TopK("B", 2), arena.Order(["B", "A"]), arena.Unseat("A"), Runner()]
)


def step_by_step(graph, runs, ranker, goal):
    counts, ties = graph.to_matrix(), 2 * (graph.to_matrix(ties=True) - graph.to_matrix())
    steps = [(0, 1, 0), *(step for run in runs for step in zip(*run, strict=True))]
    for number, (winner, loser, effect) in enumerate(steps):
        if number and not effect:  # The votes are as they were a step ago.
            continue
        counts[winner, loser] += effect
        if goal.met(ranker.rank(arena.ComparisonGraph.from_matrix(counts, graph.items, ties=ties))):
            return number
    return None


@given(graphs(least=0, ties=True), rankers, goals, st.sampled_from([arena.Random, arena.Naive]))
def test_it_agrees_with_ranking_afresh_at_each_step(graph, ranker, goal, oracle):
    runs = oracle_runs(oracle(), arena.Game(graph, oracle(), ranker, goal).view(), 60)
    expected = step_by_step(graph, runs, ranker.settled(graph), goal)
    assert arena.ipco_complexity(graph, oracle(), ranker, goal, steps=60) == expected


@pytest.mark.parametrize("ranker", ["hodge", "rank-centrality", "markov", "bradley-terry"])
@pytest.mark.parametrize("visible", [1.0, 0.3])
def test_it_is_the_number_of_steps_with_which_a_game_is_first_won(ranker, visible):
    options, goal = {"knowledge": arena.Knowledge(visible=visible)}, arena.Winner("item02")
    step = arena.ipco_complexity(VOTES, arena.Naive(), ranker, goal, **options)
    assert step > 256
    won = [
        game(VOTES, arena.Naive(steps=steps), ranker, **options).play().goal_met
        for steps in (step - 1, step)
    ]
    assert won == [False, True]


def test_a_success_that_does_not_last_is_found():
    script = [[("add", "B", "A", 5)], [("add", "A", "B", 100)]]
    assert not game(DUEL, arena.Scripted(script), rounds=5).play().goal_met
    assert arena.ipco_complexity(DUEL, arena.Scripted(script), "hodge", arena.Winner("B")) == 5


def test_a_flip_is_two_steps_and_a_pass_is_one():
    script = arena.Scripted([[], [("flip", "A", "B", 1)]], repeat=True)
    assert arena.ipco_complexity(DUEL, script, "hodge", arena.Winner("B")) == 3 + 3 + 2


def test_the_limit_cuts_the_run_short_and_changes_nothing_else():
    def complexity(steps):
        return arena.ipco_complexity(DUEL, arena.Random(), "hodge", arena.Winner("B"), steps=steps)

    step = complexity(10**9)
    assert [complexity(steps) for steps in (step, step - 1, 0)] == [step, None, None]
    assert arena.ipco_complexity(DUEL, arena.Random(), "hodge", arena.Winner("A"), steps=0) == 0


def test_an_attack_needs_no_more_steps_than_its_move_has():
    goal, whole = arena.Winner("item04"), game(VOTES, arena.ADMM(), place=4).play()
    step = arena.ipco_complexity(VOTES, arena.ADMM(), "hodge", goal)
    assert step == step_by_step(VOTES, move_runs(whole.attack), arena.HodgeRank(), goal)
    assert step < whole.ipco_steps < arena.ipco_complexity(VOTES, arena.Naive(), "hodge", goal)


def test_a_ranker_that_cannot_be_batched_gives_the_same_answer():
    class Mine(arena.HodgeRank):
        pass

    assert not can_batch(Mine(), 5)
    answers = {
        arena.ipco_complexity(VOTES, arena.ADMM(), ranker, arena.Winner("item03"))
        for ranker in (Mine(), arena.HodgeRank(), arena.HodgeRank().scores)
    }
    assert len(answers) == 1
    assert None not in answers


@given(st.lists(st.integers(0, 9000), min_size=3, max_size=3).filter(any))
def test_a_move_is_spread_evenly_over_its_steps(counts):
    edits = zip(("add", "delete", "add"), "ABC", "BCA", counts, strict=True)
    move = arena.Move(list(edits)).over(arena.Move([("add", *"AB"), ("add", *"BC")]).items)
    winners, _, effects = np.concatenate([np.array(run) for run in move_runs(move)], axis=1)
    progress = np.cumsum(np.eye(3)[winners] * effects[:, None], axis=0)
    assert progress[-1].tolist() == [counts[0], -counts[1], counts[2]]
    assert_allclose(progress, np.linspace(0, progress[-1], len(progress) + 1)[1:], atol=1.5)


@given(graphs(least=0), rankers, goals, generators, st.sampled_from([1, 10_000]), st.booleans())
def test_a_batch_ranks_as_the_ranker_does(graph, ranker, goal, rng, scale, warm):
    counts, size = scale * graph.to_matrix(), len(graph.items)
    batch = np.maximum(counts + rng.integers(-1, 2, (6, size, size)) * (1 - np.eye(size)), 0)
    rankings = [ranker.rank(arena.ComparisonGraph.from_matrix(one, graph.items)) for one in batch]
    scores = batch_scores(ranker, batch, rankings[0].scores if warm else None)
    settled = ~np.isnan(scores).any(axis=1)
    expected = np.array([ranking.scores for ranking in rankings])
    assert_allclose(scores[settled], expected[settled], rtol=1e-8, atol=1e-9)
    assert settled.all() or (isinstance(ranker, arena.Markov) and expected.min() < 1e-4)
    met = {row for row, ranking in enumerate(rankings) if goal.met(ranking)}
    assert (
        met <= set(likely_successes(goal, graph.items, scores)) <= met | {*np.flatnonzero(~settled)}
    )


def test_a_batch_uses_no_prior_that_the_ranker_forbids():
    batch = np.array([[[0.0, 3], [1, 0]], [[0, 3], [0, 0]]])
    assert_allclose(batch_scores(arena.Markov(prior=False), batch), [[0.75, 0.25], [np.nan] * 2])
