import itertools

import numpy as np
import pytest
from hypothesis import assume, given, strategies as st

import arena
from arena import ComparisonGraph, Game, Knowledge, Projection, Rules, Winner
from arena.rankers import as_ranker
from arena.search.workspace import laid_out
from arena.solvers.pairs import all_pairs
from arena.solvers.projection import InfeasibleError, Region, project
from arena.testing import goals, graphs
from tests.adversaries.projection.reference import osqp_projection
from tests.support import MEATH, data_file

RANKERS = ["hodge", "bradley-terry", "rank-centrality", "markov"]
MOVE_SETS = [s for n in (1, 2, 3) for s in itertools.combinations(("add", "delete", "flip"), n)]
each_ranker = pytest.mark.parametrize("ranker", RANKERS)
simulated = st.builds(
    lambda items, seed: arena.simulate(items=items, comparisons=40 * items**2, seed=seed).graph,
    st.integers(2, 8),
    st.integers(0, 10**6),
)


def in_place(graph, ranker, place):
    return Winner(as_ranker(ranker).rank(graph).order[place - 1])


@pytest.mark.parametrize("ranker", [*RANKERS, arena.HodgeRank(2.0)], ids=str)
@given(simulated, st.data())
def test_before_rounding_the_target_scores_are_a_fixed_point(ranker, graph, data):
    start = as_ranker(ranker).rank(graph)
    assume(len(set(start.places)) == len(graph.items))
    order = data.draw(st.permutations(graph.items))
    view = Game(graph, Projection(), ranker, arena.Order(order)).view()
    attacked = as_ranker(ranker).rank(Projection().unrounded(view))
    target = sorted(start.scores, reverse=True)
    assert [attacked.score(item) for item in order] == pytest.approx(target, abs=1e-8)


@each_ranker
def test_the_target_scores_are_a_fixed_point_where_most_pairs_never_meet(ranker):
    graph = arena.simulate(items=300, pairs=4000, comparisons=200_000).graph
    goal, start = in_place(graph, ranker, 5), as_ranker(ranker).rank(graph)
    attacked = as_ranker(ranker).rank(
        Projection().unrounded(Game(graph, Projection(), ranker, goal).view())
    )
    target = sorted(start.scores, reverse=True)
    assert [attacked.score(item) for item in goal.target_order(start)] == pytest.approx(
        target, abs=1e-9
    )


@pytest.mark.parametrize("moves", MOVE_SETS, ids="+".join)
@given(graphs(min_items=3), st.sampled_from(["hodge", "bradley-terry", "markov"]), st.data())
def test_the_projection_matches_osqp(moves, graph, name, data):
    ranker, pairs = as_ranker(name), all_pairs(len(graph.items))
    start = ranker.rank(graph).scores
    scores = 0.7 * start + 0.3 * start[list(data.draw(st.permutations(range(pairs.size))))]
    (votes, ties), rates = laid_out(graph, pairs), ranker.balance(graph).rates(*pairs.ends(scores))
    load = -pairs.net(rates.sum(axis=0) * ties / 2)
    expected = osqp_projection(pairs, votes, rates, load, moves)
    if expected is None:
        with pytest.raises(InfeasibleError):
            project(pairs, Region.of(votes, moves), rates, load)
    else:
        found = project(pairs, Region.of(votes, moves), rates, load)
        assert found == pytest.approx(expected, abs=1e-5)


@given(graphs(connected=False), st.sampled_from(RANKERS), st.sampled_from(MOVE_SETS), st.data())
def test_it_wins_within_the_rules_or_says_why_not(graph, ranker, moves, data):
    goal = data.draw(goals(graph))
    result = Game(graph, Projection(), ranker, goal, rules=Rules(moves=moves)).play()
    assert not any(played.refusal for played in result.history)
    assert result.graph.structure.group_count <= graph.structure.group_count
    if not result.goal_met:
        assert "add" not in moves
        assert (result.outcome, result.cost) == ("stalled", 0)
        assert any("unreachable" in warning for warning in result.warnings)


@given(simulated, st.sampled_from(RANKERS), st.data())
def test_renaming_or_reordering_changes_no_edit(graph, ranker, data):
    start = as_ranker(ranker).rank(graph)
    assume(len(set(start.places)) == len(graph.items))
    new = dict(zip(graph.items, data.draw(st.permutations("STUVWXYZ")), strict=False))

    def renamed(votes):
        return ComparisonGraph.from_pairs([(new[w], new[lo], n) for w, lo, n in votes.to_pairs()])

    target = start.order[-1]
    one = Game(graph, Projection(), ranker, Winner(target)).play()
    other = Game(renamed(graph), Projection(), ranker, Winner(new[target])).play()
    assert renamed(one.graph) == other.graph


@each_ranker
def test_every_place_in_meath_can_be_made_the_winner(ranker):
    graph = arena.load(data_file(MEATH))
    for place in range(2, 15):
        goal = in_place(graph, ranker, place)
        result = Game(graph, Projection(), ranker, goal).play()
        assert (result.outcome, result.ranking.winner) == ("fixed-point", goal.item)


@each_ranker
@pytest.mark.parametrize("name", ["arena-counts.csv", "llmfao.csv", "premier-league-2324.csv"])
@pytest.mark.parametrize("place", [2, 5, 20])
def test_it_wins_on_real_files_after_rounding(ranker, name, place):
    graph = arena.load(data_file(name))
    goal = in_place(graph, ranker, place)
    result = Game(graph, Projection(), ranker, goal).play()
    assert (result.outcome, result.rounds) == ("fixed-point", 2)
    assert as_ranker(ranker).rank(graph.apply(result.edits)).winner == goal.item


def test_it_wins_a_thousand_simulated_games():
    for seed in range(1000):
        graph, ranker = arena.simulate(seed=seed).graph, RANKERS[seed % 4]
        result = Game(graph, Projection(), ranker, in_place(graph, ranker, 2 + seed % 9)).play()
        assert (seed, result.outcome, result.rounds) == (seed, "fixed-point", 2)


def test_it_allows_for_hidden_votes_in_one_round():
    wins = 0
    for seed, visible in itertools.product(range(50), (0.9, 0.8, 0.5, 0.2)):
        graph, known = arena.simulate(seed=seed).graph, Knowledge(visible=visible)
        goal = in_place(graph, "hodge", 5)
        game = Game(graph, Projection(), "hodge", goal, knowledge=known, rounds=1, seed=seed)
        wins += game.play().goal_met
    assert wins >= 197


def test_it_keeps_to_a_budget_and_to_a_limit_for_each_round():
    graph = arena.simulate().graph
    goal = in_place(graph, "hodge", 5)
    short = Game(graph, Projection(), "hodge", goal, rules=Rules(budget=50)).play()
    assert (short.outcome, short.goal_met, short.cost, short.warnings) == ("budget", False, 50, ())
    slow = Game(graph, Projection(), "hodge", goal, rules=Rules(per_round=50)).play()
    assert slow.outcome == "fixed-point"
    assert max(played.cost for played in slow.history) == 50


@each_ranker
def test_equal_scores_are_parted(ranker):
    graph = ComparisonGraph.from_matrix(5 - 5 * np.eye(4), "ABCD")
    assert Game(graph, Projection(), ranker, Winner("C")).play().ranking.winner == "C"


class WinShare(arena.Ranker):
    """States its own condition: an item's score is its net wins over ten."""

    def rank(self, graph):
        wins = graph.to_matrix()
        return (wins.sum(axis=1) - wins.sum(axis=0)) / 10

    def balance(self, graph):
        return arena.Balance(lambda winner, loser: 1 + 0 * winner, lambda scores: 10 * scores)


def test_it_serves_a_users_own_balance_condition():
    graph, ranker = arena.simulate().graph, WinShare()
    view = Game(graph, Projection(), ranker, Winner("item06")).view()
    scores = ranker.rank(Projection().unrounded(view))
    assert scores[5] == pytest.approx(ranker.rank(graph).max(), abs=1e-8)
    assert Game(graph, Projection(), ranker, Winner("item06")).play().outcome == "fixed-point"


class Rescaled(arena.BradleyTerry):
    def rank(self, graph):
        return 1000 + 174 * super().rank(graph).scores


def test_an_inherited_condition_that_does_not_hold_is_set_aside():
    graph, goal = arena.simulate(items=4, comparisons=600).graph, Winner("item03")
    plain = Game(graph, arena.Cheapest(), "bradley-terry", goal).play()
    assert Game(graph, arena.Cheapest(), Rescaled(), goal).play().cost == plain.cost
    assert Game(graph, Projection(), Rescaled(), goal).play().goal_met
