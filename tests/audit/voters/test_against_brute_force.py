"""A larger run of the first test is tests/benchmarks/study_voter_audit.py."""

import math
from collections import Counter
from itertools import combinations

import numpy as np
import pytest

import arena
from arena.audit.bounds.supply import Supply
from arena.audit.bounds.voters import choices
from arena.audit.bounds.voters.branching import Branching
from arena.audit.bounds.voters.deletions import DeletionBound
from arena.audit.proof import Prover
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


def deletion_findings(seed):
    """For each number of voters: whether the bound rules some out, and whether any wrongly."""
    case = twins.heavy_case(seed)
    ranking, electorate = case.ranker.rank(case.graph), Electorate.of_voters(case.graph)
    target, rival = ranking.best_first[[1 + seed % 2, 0]]
    bound = DeletionBound(case.prover().as_it_stands.network, electorate, target, rival)
    if (fit := bound.fitted(np.zeros(0, np.int64), bound.start)) is None:
        return
    parts = [twins.graph_of_accounts([votes], case.graph.items) for votes in case.voters]
    parts = [part.without_records() for part in parts]
    settled, needed = case.ranker.settled(case.graph), set()
    for most in (1, 2, 3):
        for deleted in combinations(range(len(parts)), most):
            left = case.graph.without_records() - sum(
                (parts[v] for v in deleted[1:]), parts[deleted[0]]
            )
            scores = settled.scores(left)
            if left.structure.strong and scores[target] >= scores[rival]:
                needed |= set(deleted)
        possible = set(np.flatnonzero(bound.examine(fit, electorate.copies, most).possible))
        yield len(possible) < len(parts), not needed <= possible
        if needed:
            return


@pytest.mark.parametrize("compared_voters", [500, 0], ids=["compared", "alike"])
def test_no_voter_of_a_successful_deletion_is_ruled_out(compared_voters, monkeypatch):
    monkeypatch.setattr(choices, "_COMPARED_VOTERS", compared_voters)
    findings = np.array([finding for seed in range(50) for finding in deletion_findings(seed)])
    assert not findings[:, 1].any()
    assert findings[:, 0].mean() > 0.3


def test_that_test_fails_when_the_second_order_is_ignored(monkeypatch):
    honest = DeletionBound.fitted

    def first_order(self, *arguments):
        fit = honest(self, *arguments)
        return fit and fit._replace(imbalances=0 * fit.imbalances)

    monkeypatch.setattr(DeletionBound, "fitted", first_order)
    assert any(wrong for seed in range(50) for _, wrong in deletion_findings(seed))


def branching_agrees(seed):
    """Started with no attack, branching must end at the optimum of each goal."""
    case = twins.heavy_case(seed)
    ranking, electorate = case.ranker.rank(case.graph), Electorate.of_voters(case.graph)
    planner, order = VoterPlanner(electorate, case.ranker, ranking, case.moves), ranking.order
    optimum = twins.brute_force(case, most_graphs=240)
    goal = [arena.Winner(order[1]), arena.Unseat(order[0]), arena.TopK(order[2], 2)][seed % 3]
    if goal.met(ranking):
        return True
    branching = Branching(
        case.prover(), electorate, ranking, goal, lambda a: planner.works(goal, a)
    )
    *_, (proven, attack) = branching.steps(1, 4)
    expected = optimum.get(goal, math.inf)
    return proven == min(expected, 4) and (attack.total() if attack else math.inf) >= expected


def test_branching_ends_at_the_optimum():
    assert all(map(branching_agrees, range(30)))


def crowd(seed):
    """Hundreds of light voters, among whom the bounds come close to the attacks."""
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
    return graph, ranker, moves


def test_no_bound_exceeds_an_attack_on_a_crowd():
    ratios = []
    for seed in range(100):
        graph, ranker, moves = crowd(seed)
        ranking, electorate = ranker.rank(graph), Electorate.of_voters(graph)
        goal = arena.Winner(ranking.order[1 + seed % 3 // 2])
        *_, attack = None, *VoterPlanner(electorate, ranker, ranking, moves).attacks(goal, 2)
        if attack:
            prover = Prover(graph, ranker, ranking, electorate)
            for ceiling in attack.total() + 1, 10 * attack.total():
                ratios.append(prover.minimum(goal, moves, ceiling) / attack.total())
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
