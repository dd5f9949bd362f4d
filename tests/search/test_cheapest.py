import pytest

import arena
from tests.audit import twins

GRAPH = arena.simulate(items=8, comparisons=3000, seed=1).graph
GOALS = [
    arena.Winner("item05"),
    arena.TopK("item07", 3),
    arena.Order(["item03", "item02", "item01"]),
    arena.Unseat(),
]


class OwnLeastSquares(arena.Ranker):
    """A user's ranker that states its balance condition."""

    def rank(self, graph):
        return arena.HodgeRank().rank(graph)

    def balance(self, graph):
        return arena.Balance(lambda winner, loser: 1 - winner + loser)


class Last(arena.Goal):
    def met(self, ranking):
        return ranking.place("item06") == len(ranking.items)


def play(ranker, goal, moves=twins.KINDS, graph=GRAPH, adversary=None):
    adversary, rules = adversary or arena.Cheapest(), arena.Rules(moves=moves)
    return arena.Game(graph, adversary=adversary, ranker=ranker, goal=goal, rules=rules).play()


@pytest.mark.parametrize("goal", GOALS, ids=str)
@pytest.mark.parametrize("ranker", twins.PLAIN_RANKERS, ids=repr)
def test_it_meets_any_goal_and_more_moves_never_cost_more(ranker, goal):
    results = {moves: play(ranker, goal, moves) for moves in twins.MOVE_SETS}
    for moves, result in results.items():
        assert (result.outcome, result.goal_met) == ("fixed-point", True)
        assert all(result.cost <= results[part].cost for part in results if set(part) < set(moves))


@pytest.mark.parametrize("ranker", twins.PLAIN_RANKERS, ids=repr)
def test_it_meets_a_users_own_goal(ranker):
    assert play(ranker, Last(), ["add"]).goal_met


@pytest.mark.parametrize("ranker", twins.PLAIN_RANKERS, ids=repr)
def test_it_undercuts_the_projection_and_agrees_with_the_audit(ranker):
    cost = play(ranker, GOALS[0]).cost
    assert cost < play(ranker, GOALS[0], adversary=arena.Projection()).cost
    assert cost == arena.audit(GRAPH, ranker, target="item05").challengers[0].found


@pytest.mark.parametrize("goal", GOALS, ids=str)
def test_a_users_balance_condition_serves_as_well_as_a_built_in_one(goal):
    assert play(OwnLeastSquares(), goal).cost == play(arena.HodgeRank(), goal).cost


@pytest.mark.parametrize("goal", GOALS, ids=str)
def test_ranking_again_comes_near_the_search_that_has_the_condition(goal):
    blind = play(lambda graph: arena.HodgeRank().rank(graph), goal, ["flip"])
    assert blind.goal_met
    assert blind.cost <= 1.25 * play(arena.HodgeRank(), goal, ["flip"]).cost


def test_it_joins_groups_that_never_met():
    votes = [("A", "B", 900), ("B", "A", 100), ("C", "D", 550), ("D", "C", 450)]
    graph = arena.ComparisonGraph.from_pairs(votes)
    assert play(arena.HodgeRank(), arena.Winner("C"), ["add"], graph).cost == 1


def test_it_says_when_every_attack_fails():
    graph = arena.ComparisonGraph.from_pairs([("A", "B", 3)], ties=[("A", "B", 1)])
    result = play(arena.HodgeRank(), arena.Winner("B"), ["delete"], graph)
    assert (result.outcome, result.cost) == ("stalled", 0)
    assert any("every attack was tried" in warning for warning in result.warnings)
