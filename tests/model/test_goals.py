import itertools

import numpy as np
import pytest
from hypothesis import given, strategies as st

from arena import InputError, Order, Ranking, TopK, Unseat, Winner
from arena.model.display import percent
from arena.testing import goals

NAMES = "ABCDE"
tied_scores = st.lists(st.integers(-2, 2), min_size=5, max_size=5)


@given(tied_scores, goals(NAMES))
def test_goals_judge_as_their_definitions_say(values, goal):
    score = dict(zip(NAMES, values, strict=True))

    def level_or_above(item):
        return sum(other >= score[item] for other in values)

    if isinstance(goal, Unseat):
        expected = max(values) > score[goal.item]
    elif isinstance(goal, Order):
        expected = all(level_or_above(item) == at for at, item in enumerate(goal.items, 1))
    else:
        expected = level_or_above(goal.item) <= goal.k
    assert goal.met(Ranking(NAMES, values)) == expected


@given(tied_scores, goals(NAMES))
def test_the_target_order_meets_the_goal(values, goal):
    order = goal.target_order(Ranking(NAMES, values))
    assert goal.met(Ranking(order, [5, 4, 3, 2, 1]))


def test_rounding_noise_is_a_tie_and_a_tie_is_no_win():
    ranking = Ranking("ABC", [1.0 + 1e-14, 1.0, -2.0])
    assert ranking.winner is None
    assert not Winner("A").met(ranking)
    assert not Unseat("B").met(ranking)
    assert TopK("B", 2).met(ranking)


@given(tied_scores, st.permutations(NAMES))
def test_kendall_tau_counts_pairs(values, order):
    score = dict(zip(NAMES, values, strict=True))
    signs = [np.sign(score[a] - score[b]) for a, b in itertools.combinations(order, 2)]
    assert Ranking(NAMES, values).kendall_tau(order) == pytest.approx(np.mean(signs))


def test_kendall_tau_of_many_items_counts_pairs_too():
    values = np.random.default_rng(0).integers(50, size=1200)
    signs = np.sign(values[:, None] - values)[np.triu_indices(1200, 1)]
    ranking = Ranking(range(1200), values)
    assert ranking.kendall_tau(ranking.items) == pytest.approx(signs.mean())


def test_a_misspelt_item_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'Alpha'"):
        Winner("Alhpa").settled(Ranking(["Alpha", "Beta"], [0, 1]))


def test_shares_are_written_without_an_exponent():
    shares = 0, 1.2e-7, 0.045, 0.999, 12
    assert [percent(share) for share in shares] == ["0%", "0.000012%", "4.5%", "100%", "1,200%"]
