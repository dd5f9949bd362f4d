"""``copeland`` and ``schulze`` against pref-voting, on random profiles."""

import numpy as np
import pytest

from arena import ComparisonGraph, Records
from arena.rankers import Copeland, Schulze

ProfileWithTies = pytest.importorskip("pref_voting.profiles_with_ties").ProfileWithTies
methods = pytest.importorskip("pref_voting.margin_based_methods")


def random_profile(seed):
    """Ballots that may tie candidates and leave some out, for pref-voting and for Arena."""
    rng = np.random.default_rng(seed)
    size, counts = int(rng.integers(2, 9)), rng.integers(1, 6, rng.integers(1, 12)).tolist()
    marks = [
        {item: int(rng.integers(size + 2)) for item in range(size) if rng.random() < 0.85}
        for _ in counts
    ]
    ballots = [
        [[item for item in places if places[item] == at] for at in sorted(set(places.values()))]
        for places in marks
    ]
    graph = ComparisonGraph.from_records(
        Records.from_ballots(ballots, count=counts, items=range(size))
    )
    return ProfileWithTies(marks, rcounts=counts, candidates=list(range(size))), graph


def test_copeland():
    for profile, graph in map(random_profile, range(200)):
        theirs = profile.copeland_scores(scores=(1, 0, 0))
        assert Copeland().rank(graph).scores.tolist() == [theirs[c] for c in profile.candidates]


def test_schulze():
    for profile, graph in map(random_profile, range(200)):
        defeats, ranking = methods.beat_path_defeat(profile), Schulze().rank(graph)
        assert ranking.scores.tolist() == [defeats.out_degree(c) for c in profile.candidates]
        assert int(ranking.order[0]) in methods.beat_path(profile)
