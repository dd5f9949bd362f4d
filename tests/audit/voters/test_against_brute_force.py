"""A larger run of the first test is tests/benchmarks/study_voter_audit.py."""

import math
from collections import Counter
from itertools import combinations, islice

import numpy as np
from hypothesis import given, strategies as st

import arena
from arena.audit.bounds import deletions, supply
from arena.audit.bounds.branching import Branching, DeletionTree, RivalCase
from arena.audit.bounds.deletions import GroundedNetwork
from arena.audit.bounds.prior import fewest_voters_to_break
from arena.audit.bounds.supply import Supply
from arena.audit.proof import Prover
from arena.rankers.batch import batch_scores
from arena.search.voters.electorate import Electorate
from arena.search.voters.planner import VoterPlanner
from tests.audit.voters import twins


def test_no_claim_is_false_and_the_optimum_is_found():
    tally = sum((twins.compared(seed, most_graphs=60) for seed in range(100)), Counter())
    assert tally["false"] == 0
    assert tally["optimal"] >= 0.99 * tally["brackets"] > 80
    # Bounds that often touch the optimum are bounds in which an error would show.
    assert tally["tight"] > 0.25 * tally["above_one"] > 10


def test_the_comparison_fails_when_a_bound_is_inflated(monkeypatch):
    honest = Supply.needed
    monkeypatch.setattr(Supply, "needed", lambda self, wanted: 1.2 * honest(self, wanted))

    def false_claims(seed):
        try:
            return twins.compared(seed, most_graphs=60)["false"]
        except AssertionError:  # The audit itself saw an attack below its proven minimum.
            return 1

    assert any(map(false_claims, range(100)))


def pruning(seed, most_sets=400):
    """Of all the small sets of voters: how many the tree ruled out, and how many wrongly."""
    case, on_top = twins.heavy_case(seed), seed % 3 == 0
    ranking, electorate = case.ranker.rank(case.graph), Electorate.of_voters(case.graph)
    target, rival = ranking.best_first[[1 + seed % 2, 0]]
    network, settled = case.prover().as_it_stands.network, case.ranker.settled(case.graph)
    tree, voters, most = (
        DeletionTree(RivalCase(network, electorate, target, rival, on_top)),
        len(electorate),
        1,
    )
    while sum(math.comb(voters, size) for size in range(most + 2)) <= most_sets and most < voters:
        most += 1
    kept = {frozenset(leaf) for leaf in tree.leaves(most) if leaf is not None}
    sets = [each for size in range(1, most + 1) for each in combinations(range(voters), size)]
    if not (pruned := [each for each in sets if frozenset(each) not in kept]):
        return Counter(sets=len(sets))
    parts = [twins.graph_of_accounts([votes], case.graph.items) for votes in case.voters]
    wins = np.array([part.to_matrix(ties=True) for part in parts])
    left = np.array([wins.sum(axis=0) - wins[list(each)].sum(axis=0) for each in pruned])
    if isinstance(settled, arena.BradleyTerry) and not settled.prior:
        settled = arena.BradleyTerry(prior=False)  # A torn graph has no scores in this network.
    scores = batch_scores(settled, left)
    caught = scores[:, target] >= (scores.max(axis=1) if on_top else scores[:, rival])
    return Counter(sets=len(sets), pruned=len(pruned), wrong=int(caught.sum()))


def test_no_successful_deletion_is_ruled_out(monkeypatch):
    monkeypatch.setattr(deletions, "_DOMINANT", 0)
    tally = sum((pruning(seed, most_sets=250) for seed in range(25)), Counter())
    assert tally["wrong"] == 0
    assert tally["pruned"] > 0.7 * tally["sets"]


def test_nor_is_one_where_voters_are_too_many_to_compare(monkeypatch):
    monkeypatch.setattr(supply, "_PAIRWISE_VOTERS", 0)
    tally = sum((pruning(seed, most_sets=100) for seed in range(40)), Counter())
    assert tally["wrong"] == 0
    assert tally["pruned"] > 0.5 * tally["sets"]


def test_that_test_fails_when_the_second_order_is_ignored(monkeypatch):
    honest = GroundedNetwork.linearised

    def first_order(self, *arguments):
        fit = honest(self, *arguments)
        return fit and fit._replace(imbalances=0 * fit.imbalances)

    monkeypatch.setattr(GroundedNetwork, "linearised", first_order)
    assert any(pruning(seed)["wrong"] for seed in range(40))


def branching_agrees(seed):
    """Started with no attack, branching must end at the optimum of each goal."""
    case = twins.heavy_case(seed)
    ranking, electorate = case.ranker.rank(case.graph), Electorate.of_voters(case.graph)
    planner, order = VoterPlanner(electorate, case.ranker, ranking, case.moves), ranking.order
    branching = Branching(case.prover(), electorate, ranking, planner.ranking_after)
    optimum = twins.brute_force(case, most_graphs=240)
    for goal in arena.Unseat(order[0]), arena.Winner(order[1]), arena.TopK(order[2], 2):
        if not goal.met(ranking):
            steps = list(branching.steps(goal, 1, 4))
            found = min((attack.total() for _, attack in steps if attack), default=4)
            if not max(proven for proven, _ in steps) == found == min(optimum.get(goal, 4), 4):
                return False
    return True


@given(st.integers(0, 2**32))
def test_breaking_the_graph_takes_at_least_the_voters_claimed(seed):
    rng, items = np.random.default_rng(seed), "ABCDE"
    voters = twins.random_accounts(rng, items, rng.choice([2, 9], 14), 1.5, 0.1)
    graph = twins.graph_of_accounts(voters, items)

    def crossing(side):
        return sum(
            any((a in side) != (b in side) and (tie or a in side) for a, b, tie in votes)
            for votes in voters
        )

    fewest = min(crossing(side) for size in range(1, 5) for side in combinations(items, size))
    assert fewest_voters_to_break(Electorate.of_voters(graph), 20) <= max(fewest, 1)


def test_branching_ends_at_the_optimum():
    assert all(map(branching_agrees, range(12)))


def crowd_ratio(seed):
    """The proven minimum over an attack's cost, among hundreds of light voters."""
    rng = np.random.default_rng(seed)
    items, moves = "ABCDE"[: rng.integers(3, 6)], twins.MOVE_SETS[seed % 7]
    ranker = twins.PROVEN[rng.integers(len(twins.PROVEN))]
    if seed % 2:
        ballots = twins.random_ballots(rng, items, 30, 0.4)
        records = arena.Records.from_ballots(ballots, count=rng.integers(1, 200, 30), items=items)
        graph = arena.ComparisonGraph.from_records(records)
    else:
        voters = twins.random_accounts(rng, items, rng.choice([1, 3, 8], 150), 0.5, 0.2)
        graph = twins.graph_of_accounts(voters, items)
    ranking, electorate = ranker.rank(graph), Electorate.of_voters(graph)
    goal = arena.Winner(ranking.order[1 + seed % 3 // 2])
    planner = VoterPlanner(electorate, ranker, ranking, moves)
    if not (attack := next(planner.attacks(goal, rounds=0), None)):
        return 0
    prover, ceiling = Prover(graph, ranker, ranking, electorate), attack.total() + 1 + seed % 5 * 9
    proven = prover.minimum(goal, moves, ceiling)
    if moves == ("delete",) and prover.has_flows:
        steps = Branching(prover, electorate, ranking, planner.ranking_after).steps(
            goal, 1, ceiling
        )
        proven = max(proven, *(least for least, _ in islice(steps, 30)))
    return proven / attack.total()


def test_no_bound_exceeds_an_attack_on_a_crowd():
    ratios = list(map(crowd_ratio, range(100)))
    assert max(ratios) == 1
    assert np.median(ratios) > 0.85


def test_a_vote_with_no_voter_is_a_voter_of_its_own():
    records = arena.Records.from_columns(
        [*"AAAABB"], [*"BBBBAA"], voter=["p", None, "q", None, "r", "r"], count=[1, 2, 1, 1, 1, 1]
    )
    graph = arena.ComparisonGraph.from_records(records)
    for moves, cost in ("delete", 4), ("flip", 2):
        audit = arena.audit(graph, "hodge", unit="voter", moves=moves)
        assert (audit.population, audit.unseat.proven_minimum, audit.unseat.found) == (
            6,
            cost,
            cost,
        )
        recounted = arena.ComparisonGraph.from_records(audit.attacked().records)
        assert arena.HodgeRank().rank(recounted).winner == "B"
