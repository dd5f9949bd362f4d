"""How votes are written down must not matter: their sides, and their voters' names."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

import arena
from arena import ComparisonGraph
from arena.rankers import RANKERS
from arena.testing import graphs
from arena.testing.samples import sides_exchanged, voters_renamed


def rewritten(graph, seed):
    swap = np.random.default_rng(seed).random(len(graph.records.first)) < 0.5
    return ComparisonGraph.from_records(voters_renamed(sides_exchanged(graph.records, swap), seed))


@given(graphs(connected=False, records=True), st.integers(0, 99))
def test_no_ranker_sees_sides_or_names(graph, seed):
    other = rewritten(graph, seed)
    assert other == graph
    for ranker in (kind() for kind in RANKERS.values()):
        assert ranker.rank(other).scores == pytest.approx(ranker.rank(graph).scores, abs=1e-9)


@given(graphs(connected=False, controls=True), st.sampled_from([None, 2]), st.integers(0, 99))
def test_nor_do_controls_or_intervals(graph, reweight, seed):
    ranker, other = arena.BradleyTerry(reweight=reweight), rewritten(graph, seed)
    ours, theirs = ranker.intervals(graph), ranker.intervals(other)
    assert theirs.ranking.scores == pytest.approx(ours.ranking.scores, abs=1e-7)
    assert theirs.low == pytest.approx(ours.low, rel=1e-5, abs=1e-6)
    assert theirs.voters == ours.voters
    assert ranker.control_weights(other) == pytest.approx(ranker.control_weights(graph), abs=1e-7)
