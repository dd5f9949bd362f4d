from types import SimpleNamespace

import numpy as np
import pytest

import arena
from arena import Blur, Ranking


def published(blur, rankings):
    board = SimpleNamespace(rng=np.random.default_rng(0))
    return [blur.publish(ranking, board) for ranking in rankings]


def test_a_delay_shows_the_start_until_later_results_fall_due():
    rankings = [Ranking("AB", [step, 0]) for step in (0, 1, 1, 2, 3, 4)]
    assert [shown.score("A") for shown in published(Blur(delay=2), rankings)] == [0, 0, 0, 1, 1, 2]


def test_top_shows_the_best_alone():
    ranking = Ranking("ABCD", [0, 3, -1, 2])
    assert published(Blur(top=2), [ranking]) == [Ranking("BD", [3, 2])]
    assert published(Blur(top=9), [ranking]) == [ranking]


def test_noise_has_its_stated_size_and_cannot_be_averaged_away():
    scores = np.linspace(-5, 5, 4000)
    same, changed = (Ranking(range(4000), scores + shift) for shift in (0, 1e-9))
    first, again, fresh = published(Blur(0.3), [same, same, changed])
    assert (first.scores - scores).std() == pytest.approx(0.3 * scores.std(), rel=0.05)
    assert again is first
    assert abs(np.corrcoef(first.scores - scores, fresh.scores - scores)[0, 1]) < 0.1


def test_noisy_shares_are_still_shares():
    (shown,) = published(Blur(3.0), [Ranking("ABC", [0.7, 0.2, 0.1])])
    assert shown.scores.min() > 0
    assert shown.scores.sum() == pytest.approx(1)
    assert shown.score("A") != pytest.approx(0.7)


def test_equal_scores_of_other_items_are_a_new_result():
    first, second = Ranking("A", [1]), Ranking("B", [1])
    assert published(Blur(top=1), [first, second]) == [first, second]


def test_the_adversary_sees_the_blur_and_the_referee_the_truth():
    graph, flood = arena.simulate().graph, arena.Move.add("item05", "item01", 2000)
    defences = [Blur(delay=1), Blur(top=3)]
    options = {"defences": defences, "rounds": 1}
    game = arena.Game(graph, arena.Scripted([flood]), "hodge", arena.Winner("item05"), **options)
    assert game.play().goal_met
    assert game.view().feedback.order == arena.HodgeRank().rank(graph).order[:3]


@pytest.mark.parametrize("options", [{"noise": -1}, {"delay": 0.5}, {"top": 0}])
def test_a_bad_option_is_named(options):
    with pytest.raises(arena.InputError, match=next(iter(options))):
        Blur(**options)
