"""A false proof is the one unforgivable fault, so ceilings here lie far above the optimum."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings, strategies as st

import arena
from arena.audit import cases
from arena.audit.bounds.flows import HodgeLaw, LogisticLaw, Network
from arena.audit.bounds.in_votes import WIDTHS, Clip, ClippedBound, Level, balanced_level
from arena.audit.proof import Prover
from arena.search.planner import Planner, searcher
from arena.search.trials import RequiredLeads
from arena.search.workspace import Workspace
from tests.audit import twins
from tests.audit.twins import move_sets, rankers, seeds


def prover_for(graph, ranker):
    return Prover(graph, ranker, ranker.rank(graph))


def test_brackets_hold_the_optimum_and_found_equals_it():
    found, tight = [], []

    @settings(max_examples=100)
    @given(seeds, rankers, move_sets)
    def check(seed, ranker, moves):
        graph = twins.small_graph(seed)
        optimum, prover = twins.brute_force(graph, ranker, moves), prover_for(graph, ranker)
        for goal, cost in optimum.items():
            if 1 <= cost < math.inf:
                proven = prover.minimum(goal, moves, ceiling=1000)
                assert proven <= cost
                tight.extend([proven == cost] * (cost > 1))

        top = 1 + seed % (len(graph.items) - 1)
        audit = arena.audit(graph, ranker, moves=moves, top=top, challengers=1)
        item = audit.challengers[0].item
        entry = arena.Winner(item) if top == 1 else arena.TopK(item, top)
        brackets = {arena.Unseat(audit.leader): audit.unseat, entry: audit.challengers[0]}
        for goal, bracket in brackets.items():
            assert bracket.found is None or twins.succeeds(
                graph, ranker, goal, bracket.edits, moves
            )
            if goal in optimum:
                assert bracket.proven_minimum <= optimum[goal]
                assert not bracket.impossible or optimum[goal] == math.inf
                found.append(optimum[goal] == (bracket.found or math.inf))

    check()
    assert len(found) > 100
    assert np.mean(found) >= 0.99
    # Bounds that often touch the optimum are bounds in which an error would show.
    assert np.mean(tight) > 0.3


def test_no_bound_exceeds_an_attack_that_was_found():
    exact = []

    @given(seeds, rankers, move_sets)
    def check(seed, ranker, moves):
        graph = twins.uneven_graph(seed)
        space, prover = Workspace(graph, ranker), prover_for(graph, ranker)
        order = space.start.ranking.order
        for goal in arena.Winner(order[2]), arena.TopK(order[2], 2), arena.Unseat(order[0]):
            trial = searcher(space, RequiredLeads.of(goal, space.start.ranking), moves).cheapest()
            if trial is not None and (attack := space.move(trial.votes, moves)):
                assert twins.succeeds(graph, ranker, goal, attack, moves)
                for ceiling in attack.cost + 1, 20 * attack.cost:
                    proven = prover.minimum(goal, moves, ceiling)
                    assert proven <= attack.cost
                exact.append(proven == attack.cost)

    check()
    assert np.mean(exact) > 0.3


@given(seeds, rankers, move_sets)
def test_no_bound_exceeds_a_reckless_attack(seed, ranker, moves):
    """Attacks that the search avoids: all the votes across a cut are emptied or swamped."""
    graph, rng = twins.uneven_graph(seed, most_items=5), np.random.default_rng(seed)
    lifted = rng.random(len(graph.items)) < 0.4
    edits = []
    for up in graph.items.pick(np.flatnonzero(lifted)):
        for down in graph.items.pick(np.flatnonzero(~lifted)):
            op, held = rng.choice(moves), graph.count(down, up)
            edits.append((op, up, down, rng.integers(30)) if op == "add" else (op, down, up, held))
    attack, prover = arena.Move(edits), prover_for(graph, ranker)
    attacked = ranker.rank(graph.apply(attack))
    for goal in twins.every_goal(graph.items):
        if attack and goal.met(attacked):
            assert prover.minimum(goal, moves, 5 * attack.cost) <= attack.cost


@pytest.mark.parametrize("ranker", twins.RANKERS, ids=repr)
def test_the_bound_for_large_graphs_holds_too(ranker, monkeypatch):
    monkeypatch.setattr(cases, "DENSE_PROOF_ITEMS", 0)
    graph = arena.simulate(items=8, comparisons=20_000, seed=3).graph
    planner, order = Planner(Workspace(graph, ranker)), ranker.rank(graph).order
    for goal in arena.Winner(order[2]), arena.TopK(order[4], 2), arena.Unseat(order[0]):
        for moves in ("add",), ("flip",):
            cost = planner.plan(goal, moves).move.cost
            assert 1 < prover_for(graph, ranker).minimum(goal, moves, 10 * cost) <= cost


@given(seeds, rankers, move_sets)
def test_wrong_scores_weaken_a_proof_and_never_falsify_it(seed, ranker, moves):
    graph = twins.uneven_graph(seed, most_items=6)
    space = Workspace(graph, ranker)
    ranking = space.start.ranking
    noise = np.exp(np.random.default_rng(seed).normal(0, 0.3, len(graph.items)))
    prover = Prover(graph, ranker, arena.Ranking(graph.items, ranking.scores * noise))
    for goal in arena.Winner(ranking.order[1]), arena.Unseat(ranking.order[0]):
        trial = searcher(space, RequiredLeads.of(goal, ranking), moves).cheapest()
        if trial is not None and (cost := space.cost(trial.votes, moves)):
            assert prover.minimum(goal, moves, 10 * cost) <= cost


@given(seeds, move_sets, st.booleans(), st.sampled_from((0, 1e-3, 0.1)))
def test_every_level_and_width_gives_a_valid_bound(seed, moves, logistic, noise):
    graph, rng = twins.uneven_graph(seed, most_items=7), np.random.default_rng(seed)
    assume(graph.structure.strong)
    ranker = arena.BradleyTerry() if logistic else arena.HodgeRank()
    space, law = Workspace(graph, ranker), LogisticLaw() if logistic else HodgeLaw()
    ranking = space.start.ranking
    trial = searcher(
        space, RequiredLeads.of(arena.Winner(ranking.order[2]), ranking), moves
    ).cheapest()
    assume(trial is not None)
    cost, target = space.cost(trial.votes, moves), ranking.best_first[2]
    network, rivals = Network(graph, law, ranking.scores), np.arange(len(graph.items)) != target
    scores = balanced_level(network, target, rivals, lambda level: False).scores
    scores = np.minimum(scores + rng.normal(0, noise, len(scores)), 0) * rivals
    level = Level(network, target, rivals, scores, network.imbalance(scores))
    bound = ClippedBound(level, moves)
    assert network.largest_flows(scores, moves).needed(level.requirement) <= cost
    assert max(bound.needed(Clip(bound, width), cost) for width in WIDTHS) <= cost


def test_an_attack_that_brings_the_prior_in_is_covered():
    """Keeping the graph whole takes tens of thousands of edits; tearing it takes four."""
    wins = [[0, 2, 0, 100_003], [2, 0, 100_003, 0], [1, 0, 0, 2], [1, 2, 0, 0]]
    graph, ranker = arena.ComparisonGraph.from_matrix(wins, "ABCD"), arena.BradleyTerry()
    goal, moves = arena.TopK("C", 2), ("delete", "flip")
    attack = Planner(Workspace(graph, ranker)).plan(goal, moves).move
    assert attack.cost == 4
    assert twins.succeeds(graph, ranker, goal, attack, moves)
    assert prover_for(graph, ranker).minimum(goal, moves, 100_000) <= 4
