"""`cheapest` against the rankers that state no balance condition on the counts."""

from itertools import count, permutations, product

import numpy as np
import pytest
from hypothesis import given

import arena
from arena.rankers import Copeland, Elo, Schulze, WinRate
from arena.search.planner import Planner
from arena.search.workspace import Workspace
from tests.audit import twins
from tests.support import data_file

ON_COUNTS = [WinRate(), Copeland(), Schulze(), arena.BradleyTerry(reweight=5)]
STYLE = [(f"{name}_left", f"{name}_right") for name in ("words", "headers", "lists", "bold")]
VOTES = arena.simulate(items=7, comparisons=900, voters=20, seed=2).graph
NINE_ITEMS = arena.simulate(items=9, comparisons=700, voters=20, seed=2).graph


def planned(graph, ranker, goal, moves):
    move = Planner(Workspace(graph, ranker)).plan(goal, moves).move
    assert goal.met(ranker.rank(graph.apply(move)))
    assert {edit.op for edit in move} <= set(moves)
    return move


@pytest.mark.parametrize(
    ("ranker", "controls", "most"),
    [
        (Elo(), (), [12, 22, 11]),
        (WinRate(), (), [15, 20, 15]),
        (Copeland(), (), [10, 11, 8]),
        (Schulze(), (), [4, 6, 4]),
        (arena.BradleyTerry(reweight=5), (), [7, 10, 7]),
        (arena.BradleyTerry(), STYLE, [14, 19, 13]),
    ],
    ids=["elo", "win-rate", "copeland", "schulze", "reweight", "controls"],
)
def test_the_fifth_on_real_votes_wins_cheaply(ranker, controls, most):
    graph = arena.load(data_file("llmfao-style.csv"), controls=controls)
    goal = arena.Winner(ranker.rank(graph).order[4])
    costs = [planned(graph, ranker, goal, (kind,)).cost for kind in twins.KINDS]
    assert np.less_equal(costs, most).all(), costs


@pytest.mark.parametrize("ranker", [Elo(), *ON_COUNTS], ids=repr)
@pytest.mark.parametrize("records", [True, False], ids=["records", "counts"])
def test_it_wins_games_for_every_goal(ranker, records):
    graph = NINE_ITEMS if records else NINE_ITEMS.without_records()
    order = ranker.rank(graph).order
    goals = [
        arena.Winner(order[3]),
        arena.TopK(order[5], 2),
        arena.Order(order[2::-1]),
        arena.Unseat(),
    ]
    for goal, moves in product(goals, ("add", "flip")):
        result = arena.Game(
            graph, arena.Cheapest(), ranker, goal, rules=arena.Rules(moves=moves)
        ).play()
        assert (result.outcome, result.goal_met) == ("fixed-point", True), (goal, moves)


@pytest.mark.parametrize("ranker", ON_COUNTS[:3], ids=repr)
def test_the_search_alone_usually_finds_the_optimum(ranker):
    optimal = []

    @given(twins.seeds, twins.move_sets)
    def check(seed, moves):
        graph = twins.small_graph(seed)
        planner = Planner(Workspace(graph, ranker))
        for goal, cost in list(twins.brute_force(graph, ranker, moves, 25).items())[:2]:
            if 1 <= cost < np.inf:
                move = planner.search(goal, moves)
                assert move is None or goal.met(ranker.rank(graph.apply(move)))
                optimal.append(move is not None and move.cost == cost)

    check()
    assert np.mean(optimal) > 0.85


def test_against_elo_no_order_of_fewer_votes_works():
    records = arena.Records.from_columns([*"AABABCAB"], [*"BCCDDDCA"])
    graph, elo = arena.ComparisonGraph.from_records(records), Elo(k=150)
    goal = arena.Order(["C", "B", "A"])
    move = planned(graph, elo, goal, ("add",))

    def works(votes):
        return goal.met(elo.rank(graph.apply(arena.Move([("add", *vote) for vote in votes]))))

    pairs = list(permutations("ABCD", 2))
    assert move.cost == next(n for n in count(1) if any(map(works, product(pairs, repeat=n))))


def test_against_elo_the_same_votes_in_another_order_can_fail():
    goals = [arena.Winner(item) for item in Elo().rank(VOTES).order[3:]]
    backwards = [arena.Move(planned(VOTES, Elo(), goal, ("add",)).edits[::-1]) for goal in goals]
    rankings = [Elo().rank(VOTES.apply(move)) for move in backwards]
    assert not all(map(arena.Winner.met, goals, rankings))


def test_against_elo_the_published_ratings_make_up_for_hidden_votes():
    goal, rules = arena.Winner(Elo().rank(VOTES).order[3]), arena.Rules(moves="add")
    blind = arena.Cheapest(knowledge=arena.Knowledge(visible=0.2))
    costs = [
        arena.Game(VOTES, agent, "elo", goal, rules=rules).play().cost
        for agent in (blind, arena.Cheapest())
    ]
    assert costs[0] == costs[1]


def test_a_plug_in_that_reads_the_records_is_judged_on_them():
    def recent_wins(graph):
        late = graph.records.select(slice(-200, None))
        return WinRate().rank(arena.ComparisonGraph.from_records(late))

    ranker = arena.rankers.as_ranker(recent_wins)
    assert planned(VOTES, ranker, arena.Winner(ranker.rank(VOTES).order[2]), ("add",)).cost < 60


def test_only_the_whole_part_of_weighed_votes_is_edited():
    counts = VOTES.without_records()
    weighed = counts.with_counts(counts.wins / 7, counts.losses / 7, counts.ties / 7)
    goal = arena.Winner(arena.HodgeRank().rank(weighed).order[2])
    assert planned(weighed, arena.HodgeRank(), goal, ("flip",)).cost < 30
