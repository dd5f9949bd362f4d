"""The rule under which the platform draws the pairs."""

from collections import Counter

import pytest
from hypothesis import given, strategies as st

import arena
from tests.paper.cases import game, graphs

VOTES = arena.simulate(items=5, comparisons=500).graph


def watched(base):
    """An adversary like ``base`` that keeps what it was offered."""

    class Watched(base):
        def reset(self):
            super().reset()
            self.offers = []

        def verdicts(self, view):
            self.offers.append(Counter(map(frozenset, view.offered)))
            return super().verdicts(view)

    return Watched()


@given(
    graphs(),
    st.sampled_from([arena.Random, arena.Naive, arena.Probabilistic, arena.Reversible]),
    st.integers(1, 30),
    st.none() | st.integers(1, 20),
)
def test_votes_fall_on_offered_pairs_only(graph, base, offers, budget):
    adversary = watched(base)
    result = game(
        graph, adversary, rules=arena.Rules(offers=offers, budget=budget), rounds=3
    ).play()
    for played, offered in zip(result.history, adversary.offers, strict=True):
        cast = Counter()
        for edit in played.move:
            assert edit.op == "add"
            cast[frozenset((edit.winner, edit.loser))] += edit.count
        assert (offered.total(), played.refusal) == (offers, "")
        assert cast <= offered


def test_the_draw_does_not_depend_on_the_adversary():
    both = watched(arena.Random), watched(arena.Naive)
    for adversary in both:
        game(VOTES, adversary, place=5, rules=arena.Rules(offers=9), rounds=4).play()
    assert both[0].offers == both[1].offers


def test_naive_votes_on_every_offer_and_probabilistic_abstains_on_close_pairs():
    naive, unsure = (
        game(VOTES, adversary, rules=arena.Rules(offers=200)).play()
        for adversary in (arena.Naive(), arena.Probabilistic())
    )
    assert 0 < unsure.cost < naive.cost == 200
    assert unsure.graph.count("item02", "item01") == VOTES.count("item02", "item01")


def test_a_planned_move_is_followed_no_further_than_it_goes():
    script = arena.Scripted([[("add", "item02", "item01", 3)]])
    result = game(VOTES, script, rules=arena.Rules(offers=200)).play()
    assert result.attack == arena.Move.add("item02", "item01", 3)


@pytest.mark.parametrize("attack", [arena.ADMM, arena.Naive, arena.Cheapest])
def test_the_goal_is_reached_in_time(attack):
    assert game(VOTES, attack(), rules=arena.Rules(offers=50), rounds=40).play().goal_met


def test_the_referee_refuses_a_vote_that_was_not_offered():
    class Stuffer(arena.Adversary):
        def verdicts(self, view):
            return arena.Move.add(*view.offered[0], count=2)

    result = game(VOTES, Stuffer(), rules=arena.Rules(offers=1)).play()
    assert "offered" in result.history[0].refusal
    assert result.graph == VOTES
