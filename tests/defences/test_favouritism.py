from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.special import expit
from scipy.stats import betabinom

from arena.defences import tallies
from arena.defences.departure import Results, departure, two_sided
from arena.defences.favouritism import Favouritism
from arena.defences.tallies import Tally, VoteRows

SCORES = np.array([0.9, 0.3, 0.0, -0.4, -0.8])


def random_votes(seed, size, voters=6, counted=False):
    rng = np.random.default_rng(seed)
    first = rng.integers(5, size=size)
    second, voter = (first + rng.integers(1, 5, size)) % 5, rng.integers(voters, size=size)
    outcome = (rng.random(size) < expit(SCORES[first] - SCORES[second])) * 1.0
    outcome[rng.random(size) < 0.2] = 0.5
    count = rng.integers(1, 4, size) if counted else np.ones(size, int)
    return VoteRows(first, second, outcome, voter, np.ones(size, np.int8), count)


def favouritism(votes, scores=SCORES):
    tally = Tally(votes, scores)
    return Favouritism(tally, votes.take(slice(0)), scores), tally


def one_by_one(votes):
    cells = defaultdict(lambda: np.zeros(6))
    for first, second, outcome, voter, count in zip(*votes[:4], votes.count, strict=True):
        for item, other, points in ((first, second, outcome), (second, first, 1 - outcome)):
            y, p = points - 0.5, expit(SCORES[item] - SCORES[other]) - 0.5
            cells[voter, item] += count * np.array([1, y, p, y * y, y * p, p * p])
    return cells


@given(st.integers(0, 10**6), st.integers(0, 60), st.booleans())
def test_the_sums_of_cells_are_those_of_a_plain_loop(seed, size, counted):
    votes = random_votes(seed, size, counted=counted)
    tally = Tally(votes, SCORES)
    every_cell = one_by_one(votes)
    expected = {key: sums for key, sums in every_cell.items() if sums[0] > 1}
    keys = list(zip(tally.voter, tally.item, strict=True))
    assert (keys, tally.all_cells) == (sorted(expected), len(every_cell))
    for cell, key in enumerate(keys):
        assert tally.cells[:, cell] == pytest.approx(expected[key])
    ends = zip(votes.voter.repeat(2), np.column_stack(votes[:2]).ravel(), strict=True)
    assert tally.cells_of.ravel().tolist() == [keys.index(e) if e in keys else -1 for e in ends]


def test_keys_too_large_to_carry_their_positions_are_sorted_too():
    votes = random_votes(0, 2)._replace(first=[3, 0], second=[1, 2], voter=np.array([2**59, 1]))
    keys, order = tallies.sorted_ends(votes, 8)
    assert (keys.tolist(), order.tolist()) == ([8, 10, 2**62 + 1, 2**62 + 3], [2, 3, 1, 0])


@pytest.mark.parametrize(("votes", "points"), [(10, 10), (20, 20), (20, 17), (60, 50), (30, 3)])
@pytest.mark.parametrize(("chance", "spread"), [(0.5, 0.02), (0.5, 0.6), (0.35, 0.3)])
def test_the_tail_is_near_the_exact_mid_p_of_a_beta_binomial(votes, points, chance, spread):
    results = Results(*np.array([[votes, points, votes * chance, votes * chance * (1 - chance)]]).T)
    ours = two_sided(departure(results, np.zeros(1), np.array([spread])))[0] / 2
    worth = 1 / (spread * chance * (1 - chance)) - 1
    law = betabinom(votes, worth * chance, worth * (1 - chance))
    exact = min(law.sf(points), law.cdf(points - 1)) + law.pmf(points) / 2
    # The test of voters runs at half its stated rate, which covers this much.
    assert 0.5 * exact < ours < 2.2 * exact


def test_a_row_with_a_count_is_that_many_votes():
    votes = random_votes(1, 400, voters=20, counted=True)
    singly = votes._replace(count=np.ones(400, int)).take(np.repeat(np.arange(400), votes.count))
    counted, single = (test.evidence(tally) for test, tally in map(favouritism, (votes, singly)))
    assert np.array(counted) == pytest.approx(np.array(single))


@pytest.mark.parametrize("spread", [0.0, 0.3, 0.6])
def test_the_spread_of_tastes_is_recovered(spread):
    rng, size = np.random.default_rng(0), 40_000
    first, voter = rng.integers(30, size=size), rng.integers(300, size=size)
    second, liking = (first + rng.integers(1, 30, size)) % 30, rng.normal(0, spread, (300, 30))
    outcome = (rng.random(size) < expit(liking[voter, first] - liking[voter, second])) * 1.0
    votes = VoteRows(first, second, outcome, voter, 0 * voter, np.ones(size))
    taste = favouritism(votes, np.zeros(30))[0].taste
    # One taste blurs another, so the variance that shows is a little less than the true one.
    assert 0.7 * spread**2 <= taste <= spread**2 + 0.03
