"""win-rate, copeland and schulze have proofs of their own; the audit says where none applies."""

import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import arena
from arena.audit.bounds import counts
from arena.audit.proof import Prover, safe_added_weight
from tests.audit import twins
from tests.audit.twins import move_sets, seeds
from tests.support import data_file

COUNTING = [arena.WinRate(), arena.Copeland(), arena.Schulze()]


@pytest.mark.parametrize("chained_items", [300, 0], ids=["small", "as if large"])
def test_no_bound_in_votes_exceeds_the_optimum(chained_items, monkeypatch):
    monkeypatch.setattr(counts, "_DENSE_ITEMS", chained_items)
    tight = []

    @settings(max_examples=100)
    @given(seeds, st.sampled_from(COUNTING if chained_items else COUNTING[1:]), move_sets)
    def check(seed, ranker, moves):
        graph = twins.small_graph(seed)
        prover = Prover(graph, ranker, ranker.rank(graph))
        for goal, cost in twins.brute_force(graph, ranker, moves, most_graphs=50).items():
            if 1 <= cost < math.inf:
                proven = prover.minimum(goal, moves, 1000)
                assert proven <= cost
                tight.extend([proven == cost] * (cost > 1))

    check()
    assert np.mean(tight) > 0.3


@pytest.mark.parametrize("ranker", ["copeland", "schulze"])
def test_burlington_needs_half_its_least_lead_in_rewritten_ballots(ranker):
    graph = arena.load(data_file("preflib/00005-00000002.toi"), unranked_last=True)
    audit = arena.audit(graph, ranker, unit="ballot", moves="flip", challengers=0)
    assert audit.leader == "Andy Montroll"
    assert 295 <= audit.unseat.proven_minimum <= audit.unseat.found <= 296
    assert audit.other_unit.unseat.proven_minimum >= 295


@pytest.mark.parametrize("unit", ["vote", "voter"])
@pytest.mark.parametrize(
    ("ranker", "reason"),
    [
        (arena.Elo(), "elo has no known bound"),
        (arena.BradleyTerry(reweight=20), "bradley-terry with reweight has no known bound"),
        (arena.BradleyTerry(), "bradley-terry with controls has no known bound"),
    ],
)
def test_without_a_proof_the_attack_is_found_and_the_audit_says_so(ranker, reason, unit):
    rng = np.random.default_rng(1)
    records = arena.Records.from_columns(
        [*"AAABBD"] * 50,
        [*"BCDCDC"] * 50,
        np.where(rng.random(300) < 0.8, "a", "b"),
        voter=np.arange(300) // 2,
        controls={"length": rng.random((2, 300))} if "controls" in reason else None,
    )
    graph = arena.ComparisonGraph.from_records(records)
    audit = arena.audit(graph, ranker, unit=unit, target="B", moves="flip")
    (bracket,) = audit.challengers
    assert ranker.rank(audit.attacked(bracket)).winner == "B"
    assert (bracket.proven_minimum, bracket.proof) == (1, "trivial") or "reweight" in reason
    assert bracket.proof != "bound"
    assert any(reason in warning for warning in audit.warnings)


def test_no_fractional_votes_within_the_safe_weight_meet_the_goal():
    close = []

    @given(seeds, st.sampled_from([*twins.RANKERS, *COUNTING]))
    def check(seed, ranker):
        rng, whole = np.random.default_rng(seed), twins.uneven_graph(seed, most_items=5)
        counts = np.array([whole.wins, whole.losses, whole.ties])
        graph = whole.with_counts(*counts * rng.uniform(0.2, 1, counts.shape))
        ranking, size = ranker.rank(graph), len(graph.items)
        leader, target = ranking.best_first[:2]
        goal = arena.Winner(graph.items[target])
        safe = safe_added_weight(graph, ranker, goal)

        def succeeds(weight, spread):
            """Most of the weight goes where it helps most; some links every pair."""
            added = rng.dirichlet(np.full(size * size, 0.2)).reshape(size, size) * spread + 1e-9
            added[target, leader] += 1 - added.sum()
            matrix = graph.to_matrix() + weight * added
            first, second = np.triu_indices(size, 1)
            ties = (graph.to_matrix(ties=True) - graph.to_matrix())[first, second] * 2
            counts = matrix[first, second], matrix[second, first], ties
            return goal.met(
                ranker.rank(arena.ComparisonGraph.from_sorted(graph.items, first, second, *counts))
            )

        if safe:
            assert not any(succeeds(safe, spread) for spread in (0, 0.05, 0.5))
            close.append(succeeds(1.1 * safe + 1, 0))

    check()
    assert np.mean(close) > 0.3
