"""The audit in offers: against brute force, against the game, and as a user sees it."""

import json
from collections import Counter
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import arena
from arena.audit.bounds.in_offers import OfferBound
from arena.audit.offers import OfferAuditor
from arena.audit.proof import Prover
from arena.search.offers import Stream
from tests.audit import twins
from tests.support import data_file, run

RANKERS = [
    *[arena.BradleyTerry()] * 2,
    arena.BradleyTerry(prior=True),
    arena.HodgeRank(),
    arena.HodgeRank(ridge=0.3),
]
cases = twins.seeds, st.sampled_from(RANKERS), st.sampled_from(["recorded", "uniform"])
GRAPH = arena.simulate(items=6, comparisons=1500, seed=2).graph


def every_attack(offered):
    """The votes of every way to win, lose, tie or abstain on each offer."""
    on_each_pair = [
        [votes for votes in product(range(count + 1), repeat=3) if sum(votes) <= count]
        for count in offered.ties
    ]
    for votes in product(*on_each_pair):
        yield offered.with_counts(*np.array(votes).T)


def false_and_tight_proofs(seed, ranker, draw):
    """On a short stream: the goals that are ruled out but met, and those just ruled out."""
    graph = twins.small_graph(seed)
    if not graph.comparisons:
        return 0, 0
    stream = Stream(graph, draw, np.random.default_rng(seed))
    offered, prover = stream.offered(1 + seed % 3), Prover(graph, ranker, ranker.rank(graph))
    if not prover.bounds_offers:
        return 0, 0
    rankings = [ranker.rank(graph + votes) for votes in every_attack(offered)]
    goals = [goal for goal in twins.every_goal(graph.items) if not goal.met(rankings[0])]
    met = [goal for goal in goals if any(map(goal.met, rankings))]
    unmet = [goal for goal in goals if goal not in met][:1]
    return (sum(prover.rules_out(goal, offered) for goal in each) for each in (met, unmet))


def test_nothing_is_ruled_out_that_brute_force_can_do():
    proofs = []

    @settings(max_examples=100)
    @given(*cases)
    def check(seed, ranker, draw):
        false, true = false_and_tight_proofs(seed, ranker, draw)
        assert not false
        proofs.append(true)

    check()
    assert np.mean(proofs) > 0.4


def test_brute_force_catches_an_inflated_bound(monkeypatch):
    reach = OfferBound._reach
    monkeypatch.setattr(OfferBound, "_reach", lambda *arguments: 0.7 * reach(*arguments))
    ranker = arena.BradleyTerry()
    assert any(tuple(false_and_tight_proofs(seed, ranker, "uniform"))[0] for seed in range(60))
