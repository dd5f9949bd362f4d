"""The planner's quick minimum never exceeds the optimum, so it skips no useful search."""

import numpy as np
from hypothesis import given, strategies as st

import arena
from arena.search.cut_bound import fewest_edits
from arena.search.descent import Descent
from arena.search.planner import Planner
from arena.search.trials import RequiredLeads
from arena.search.workspace import Workspace
from tests.audit import twins

fitted = st.sampled_from([arena.BradleyTerry(), arena.BradleyTerry(prior=True), arena.HodgeRank()])


@given(twins.seeds, fitted, twins.move_sets)
def test_no_attack_that_brute_force_finds_is_cheaper(seed, ranker, moves):
    graph = twins.small_graph(seed)
    space = Workspace(graph, ranker)
    for goal, cost in twins.brute_force(graph, ranker, moves, 25).items():
        assert cost == 0 or fewest_edits(space, goal, moves) <= cost


@given(twins.seeds, fitted, twins.move_sets)
def test_no_large_attack_that_the_search_finds_is_cheaper(seed, ranker, moves):
    space = Workspace(twins.uneven_graph(seed, 5), ranker)
    goal = arena.Winner(np.random.default_rng(seed).choice(space.start.ranking.order[1:]))
    trial = Descent(space, RequiredLeads.of(goal, space.start.ranking), moves).reach(space.start)
    assert trial is None or fewest_edits(space, goal, moves) <= space.cost(trial.votes, moves)


def test_four_items_are_attacked_in_a_few_calls_at_the_released_cost():
    graph, ranker = arena.simulate(items=4, comparisons=200, seed=1).graph, arena.BradleyTerry()
    space = Workspace(graph, ranker)
    assert (
        Planner(space).plan(arena.Unseat(space.start.ranking.winner), twins.KINDS).move.cost == 11
    )
    assert space.calls.made < 30
