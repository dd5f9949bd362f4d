"""Arrivals, and the accounts that a game keeps of what its defences stop."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

import arena
from arena import ComparisonGraph, Move, Rules
from arena.testing import graphs, knowledge

DUEL = ComparisonGraph.from_pairs([("A", "B", 75), ("B", "A", 25)])


class Thinner(arena.Defence):
    def screen(self, changes, board):
        self.shown = changes
        return board.rng.binomial(changes.counts, 0.5)


class Meddler(arena.Adversary):
    """Deletes and flips what it sees, this round's arrivals too."""

    def move(self, view):
        taken = [(w, x, int(view.rng.integers(n + 1)), n) for w, x, n in view.graph.to_pairs()]
        edits = [(("delete", w, x, k), ("flip", w, x, n - k)) for w, x, k, n in taken]
        return Move([*sum(edits, ()), ("add", "B", "A", 3)])


def play(graph=DUEL, adversary=None, **options):
    adversary = adversary or arena.Scripted()
    return arena.Game(graph, adversary, "hodge", arena.Winner("B"), **options).play()


@pytest.mark.parametrize(
    ("truth", "share"), [(None, 0.75), (arena.Ranking("BA", [np.log(9), 0]), 0.1)]
)
def test_arrivals_follow_the_truth_or_else_the_fit(truth, share):
    arrived = play(rules=Rules(arrivals=20_000), rounds=2, truth=truth).graph - DUEL
    assert arrived.comparisons == 40_000
    assert arrived.count("A", "B") / 40_000 == pytest.approx(share, abs=0.01)


def test_arrivals_fall_on_pairs_as_the_starting_votes_did():
    graph = DUEL + ComparisonGraph.from_pairs([], ties=[("B", "C", 300)])
    arrived = play(graph, rules=Rules(arrivals=40_000), rounds=1).graph - graph
    np.testing.assert_allclose(arrived.votes_by_item() / 40_000, [0.25, 1, 0.75], atol=0.01)


def test_the_same_votes_arrive_whoever_plays_and_defends():
    options = {"rules": Rules(arrivals=50), "rounds": 3}
    peaceful = play(**options)
    contested = play(adversary=Meddler(), defences=[Thinner()], **options)
    assert contested.honest_ranking == peaceful.ranking != contested.ranking


@pytest.mark.parametrize("sampling", ["vote", "pair"])
def test_arrivals_are_as_visible_as_the_starting_votes(sampling):
    graph, known = arena.simulate().graph, arena.Knowledge(visible=0.3, sampling=sampling)
    options = {"knowledge": known, "rules": Rules(arrivals=20_000), "rounds": 1}
    game = arena.Game(graph, arena.Scripted(), "hodge", arena.Unseat(), **options)
    before, _, after = game.view().graph, game.play(), game.view().graph
    share = (after - before).comparisons / 20_000
    assert share == pytest.approx(before.comparisons / 5000, abs=0.02)
    assert np.array_equal(after.keys, before.keys)


def test_arrivals_need_a_compared_pair():
    with pytest.raises(arena.InputError, match="compared pairs"):
        play(ComparisonGraph.from_pairs([], items="AB"), rules=Rules(arrivals=1))


@pytest.mark.parametrize("scale", [1, 10**6])
def test_a_defence_sees_one_mixed_edit_and_its_losses_are_shared_fairly(scale):
    defence, flood = Thinner(), arena.Scripted([Move.add("B", "A", 30_000 * scale)])
    rules = Rules(arrivals=40_000 * scale)
    result = play(adversary=flood, defences=[defence], rules=rules, rounds=1)
    assert len(defence.shown) == 2
    assert result.defences[0].hostile / scale == pytest.approx(15_000, rel=0.03)
    assert result.defences[0].honest / scale == pytest.approx(20_000, rel=0.03)


def test_stacked_defences_each_report_what_reached_them():
    defences = [arena.RateLimit(pair=30), arena.RateLimit(item=12), arena.Blur()]
    result = play(adversary=arena.Scripted([Move.add("B", "A", 100)]), defences=defences)
    assert [held.hostile for held in result.defences] == [70, 18, 0]
    assert (result.cost, result.attack.cost, result.honest_tau) == (100, 12, 1.0)


def test_the_distance_from_the_honest_ranking_is_reported():
    assert play(adversary=arena.Scripted([Move.add("B", "A", 100)])).honest_tau == -1.0


def test_edits_that_build_on_each_other_are_screened_by_their_net_effect():
    move = Move.add("B", "A", 100) + Move.flip("B", "A", 110)
    result = play(adversary=arena.Scripted([move]), defences=[arena.RateLimit(pair=1000)])
    assert result.graph == DUEL.apply(move)


@given(graphs(), knowledge(), st.integers(0, 30), st.integers(0, 99))
def test_every_vote_is_either_counted_or_reported_as_stopped(graph, known, arrivals, seed):
    options = {"knowledge": known, "rules": Rules(arrivals=arrivals), "rounds": 3, "seed": seed}
    result = play(graph, Meddler(), defences=[Thinner(), arena.RateLimit(4, 9)], **options)
    assert result.start.apply(result.edits) == result.graph
    for played in result.history:
        assert not played.refusal
        assert played.attack.cost + sum(held.hostile for held in played.stopped) == played.cost
        assert played.honest.cost + sum(held.honest for held in played.stopped) == arrivals


def test_a_defended_game_with_arrivals_replays(tmp_path):
    defences = [arena.Quarantine(), Thinner(), arena.Blur()]
    options = {"knowledge": arena.Knowledge(visible=0.5), "rules": Rules(arrivals=30), "rounds": 4}
    result = play(DUEL, Meddler(), defences=defences, log=tmp_path / "log", **options)
    assert arena.replay(tmp_path / "log").summary() == result.summary()
