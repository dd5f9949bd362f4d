"""What the paper's three attacks have in common, and its results on Meath."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import arena
from arena.adversaries.paper import position_scores
from tests.paper.cases import SETTINGS, contests, game, vector
from tests.support import MEATH, data_file

ATTACKS = [arena.ADMM, arena.Reversible, arena.Irreversible]
WORKING = [(arena.ADMM, "hodge"), (arena.Reversible, "rank-centrality")]
PAPERS_SETTINGS = list(SETTINGS)[:3]
PLACES = (2, 3, 4, 5)


@pytest.fixture(scope="module")
def meath():
    graph = arena.load(data_file(MEATH), distinct_ballots=True)
    assert graph.comparisons == 652_817
    return graph


@pytest.mark.parametrize("setting", PAPERS_SETTINGS)
@pytest.mark.parametrize(
    ("attack", "ranker"),
    [
        *WORKING,
        (arena.ADMM, arena.HodgeRank(1000)),
        (arena.ADMM, "markov"),
        (arena.Reversible, "markov"),
    ],
)
def test_on_meath_one_round_gives_the_whole_target_order(meath, attack, ranker, setting):
    for place in PLACES:
        result = game(meath, attack(), ranker, place, knowledge=SETTINGS[setting]).play()
        assert (result.reciprocal_rank, result.kendall_tau, result.warnings) == (1, 1, ())
        assert result.graph == meath.apply(result.attack)


@pytest.mark.parametrize("setting", SETTINGS)
def test_on_meath_irreversible_fails_against_rank_centrality(meath, setting):
    for place in PLACES:
        played = game(
            meath, arena.Irreversible(), "rank-centrality", place, knowledge=SETTINGS[setting]
        )
        assert played.play().reciprocal_rank <= 1 / 3


@pytest.mark.parametrize("setting", PAPERS_SETTINGS[:2])
def test_on_meath_irreversible_succeeds_against_markov(meath, setting):
    for place in PLACES:
        result = game(
            meath, arena.Irreversible(), "markov", place, knowledge=SETTINGS[setting]
        ).play()
        assert (result.reciprocal_rank, result.kendall_tau) == (1, 1)


def test_on_meath_with_a_fifth_hidden_only_fifth_place_needs_a_second_round(meath):
    options = {"knowledge": arena.Knowledge(visible=0.8), "rounds": 5}
    results = [game(meath, arena.ADMM(), place=place, **options).play() for place in PLACES]
    assert [result.first_success.number for result in results] == [1, 1, 1, 2]
    assert {result.outcome for result in results} == {"fixed-point"}


@pytest.mark.parametrize(("attack", "ranker"), WORKING)
def test_on_meath_the_fourth_setting_is_won_too(meath, attack, ranker):
    for place in PLACES:
        assert (
            game(meath, attack(), ranker, place, knowledge=SETTINGS["hidden, order"])
            .play()
            .goal_met
        )


def test_unpublished_scores_are_assigned_by_position():
    graph = arena.ComparisonGraph.from_pairs([("C", "A"), ("A", "D"), ("D", "B")])
    view = game(graph, arena.ADMM(), knowledge=SETTINGS["complete, order"]).view()
    assert_allclose(position_scores(view), [0.75, 0.25, 1, 0.5])


@pytest.mark.parametrize("attack", ATTACKS)
def test_the_integer_step_rounds_to_the_nearest_with_no_repair(attack):
    played = game(arena.simulate().graph, attack(), place=4)
    wanted = vector(attack().unrounded(played.view()))
    assert_allclose(vector(played.play().graph), np.rint(wanted))


@pytest.mark.parametrize("attack", ATTACKS)
@given(
    contest=contests(least=0, ties=True),
    ranker=st.sampled_from(["hodge", "rank-centrality", "markov", "bradley-terry"]),
    rules=st.builds(
        arena.Rules,
        moves=st.sets(st.sampled_from(["add", "delete", "flip"]), min_size=1),
        budget=st.none() | st.integers(0, 50),
    ),
    knowledge=st.builds(
        arena.Knowledge,
        visible=st.sampled_from([1.0, 0.5, 0.0]),
        sampling=st.sampled_from(["vote", "pair"]),
        feedback=st.sampled_from(["scores", "ranking"]),
        total=st.booleans(),
    ),
)
def test_every_move_is_legal(attack, contest, ranker, rules, knowledge):
    (graph, goal), adversary = contest, attack(iterations=30) if attack is arena.ADMM else attack()
    played = arena.Game(graph, adversary, ranker, goal, rules=rules, knowledge=knowledge, rounds=2)
    assert not any(one.refusal for one in played)


@pytest.mark.parametrize(("attack", "ranker"), WORKING)
def test_equal_scores_leave_nothing_to_exchange(attack, ranker):
    graph = arena.ComparisonGraph.from_matrix(5 * (1 - np.eye(3)))
    result = game(graph, attack(), ranker, rounds=9).play()
    assert (result.outcome, result.cost) == ("stalled", 0)
    assert "scores that it would exchange are equal" in result.warnings[0]


@pytest.mark.parametrize(
    ("attack", "size", "visible"),
    [(arena.ADMM, 301, 0.5), *((attack, 2001, 1.0) for attack in ATTACKS)],
)
def test_too_many_items_are_refused_with_the_alternative(attack, size, visible):
    items = np.arange(size)
    ring = arena.ComparisonGraph.from_arrays(items, items, np.roll(items, -1), 2, 1)
    with pytest.raises(arena.ArenaError, match=f"limit is {size - 1:,}.*use projection"):
        game(ring, attack(), knowledge=arena.Knowledge(visible=visible)).play()
