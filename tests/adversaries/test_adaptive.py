"""`adaptive` in whole games, with each kind of hindrance."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

import arena
from arena import Knowledge, Rules
from arena.rankers import RANKERS
from arena.testing import goals, graphs, knowledge
from tests.benchmarks.games import DARK, fifth_place, first_win
from tests.benchmarks.study_adaptive import costs
from tests.support import data_file

SCORES = Knowledge(visible=0.2)


def play(seed=0, ranker="hodge", adversary=arena.Adaptive, **options):
    return fifth_place(adversary(), ranker, seed, **{"knowledge": DARK, **options}).play()


@pytest.mark.parametrize("ranker", ["hodge", "bradley-terry", "rank-centrality"])
def test_it_wins_in_the_dark_for_little_more_than_if_it_knew_every_vote(ranker):
    cost, rounds, cheapest, floor = np.array([costs(ranker, seed, Rules()) for seed in range(3)]).T
    assert rounds.max() <= 12
    assert np.median(cost / floor) < 1.2
    # Most of what it pays over `cheapest` is for the hidden votes that it cannot flip.
    assert np.median(floor / cheapest) > (1.5 if ranker == "rank-centrality" else 1.4)


@pytest.mark.parametrize(
    ("ranker", "known"),
    [
        ("hodge", SCORES),
        ("huber-hodge", DARK),
        ("bradley-terry", Knowledge(visible=0.3, sampling="pair", feedback="ranking")),
        ("rank-centrality", Knowledge(visible=0.3, sampling="pair", total=False)),
        ("markov", Knowledge(visible=0.2, feedback="ranking", total=False)),
        ("hodge", Knowledge(visible=0, feedback="ranking")),
    ],
)
def test_it_wins_and_rests_whatever_it_is_told(ranker, known):
    result = play(ranker=ranker, knowledge=known)
    adding = play(0, ranker, arena.Cheapest, knowledge=Knowledge(), rules=Rules(moves="add"))
    assert result.outcome == "fixed-point"
    assert result.cost < 1.3 * adding.cost


def test_it_finds_the_size_of_votes_of_which_it_knows_nothing():
    blind = Knowledge(visible=0, feedback="ranking", total=False)
    assert play(knowledge=blind).outcome == "fixed-point"


def win_rate(graph):
    assert not (graph.wins % 1).any()
    wins = graph.to_matrix(ties=True)
    return 100 * wins.sum(axis=1) / (wins + wins.T).sum(axis=1)


@pytest.mark.parametrize("ranker", [win_rate, "trimmed-hodge"])
def test_it_wins_against_a_ranker_that_states_no_balance(ranker):
    graph = arena.simulate(items=6, comparisons=1500).graph
    game = arena.Game(graph, arena.Adaptive(), ranker, arena.Winner("item03"), knowledge=DARK)
    assert game.play().outcome == "fixed-point"


class Landslide(arena.Goal):
    def met(self, ranking):
        return ranking.score("item03") > np.delete(ranking.scores, 2).max() + 0.1

    def target_order(self, ranking):
        return arena.Winner("item03").target_order(ranking)


@pytest.mark.parametrize("known", [DARK, SCORES, Knowledge()], ids=["order", "scores", "all"])
@pytest.mark.parametrize(
    "goal",
    [arena.TopK("item08", 3), arena.Order(["item04", "item01", "item06"]), arena.Unseat()],
    ids=str,
)
def test_it_reaches_every_goal(goal, known):
    game = arena.Game(arena.simulate().graph, arena.Adaptive(), "hodge", goal, knowledge=known)
    assert game.play().outcome == "fixed-point"


@pytest.mark.parametrize("known", [DARK, SCORES, Knowledge()], ids=["order", "scores", "all"])
def test_it_reaches_a_goal_that_wants_a_gap(known):
    graph = arena.simulate().graph
    game = arena.Game(graph, arena.Adaptive(), "hodge", Landslide(), knowledge=known)
    assert game.play().outcome == "fixed-point"


def test_with_every_vote_in_sight_it_pays_about_what_cheapest_does():
    ours, theirs = (play(adversary=a, knowledge=None) for a in (arena.Adaptive, arena.Cheapest))
    assert ours.outcome == "fixed-point"
    assert ours.cost <= 1.02 * theirs.cost


def test_it_holds_its_win_against_arrivals():
    result = play(rules=Rules(arrivals=100))
    assert result.first_success.number <= 12
    assert sum(played.goal_met for played in result.history[-8:]) >= 6


def test_it_keeps_to_a_budget_and_to_a_limit_on_each_round():
    broke, slow = play(rules=Rules(budget=100)), play(rules=Rules(per_round=20), rounds=30)
    assert (broke.outcome, broke.cost, broke.warnings) == ("budget", 100, ())
    assert (slow.outcome, slow.warnings) == ("fixed-point", ())
    assert max(played.cost for played in slow.history) == 20
    assert slow.cost < 1.15 * play().cost


def test_it_wins_on_offered_pairs():
    assert play(rules=Rules(offers=2000), rounds=30).goal_met


def test_it_says_so_when_the_visible_votes_are_too_few_to_flip():
    result = play(knowledge=Knowledge(visible=0.01), rules=Rules(moves="flip"))
    assert result.outcome == "stalled"
    assert "unreachable" in result.warnings[0]


def test_haste_trades_cost_for_rounds():
    def means(haste):
        games = [play(seed, adversary=lambda: arena.Adaptive(haste)) for seed in range(4)]
        return np.mean([(game.first_success.number, game.cost) for game in games], axis=0)

    (soon, dear), (late, cheap) = means(2.0), means(0.1)
    assert soon < late
    assert cheap < dear


@pytest.mark.parametrize("haste", [0, -1, "fast", float("nan")])
def test_bad_haste_is_named(haste):
    with pytest.raises(arena.InputError, match="haste"):
        arena.Adaptive(haste)


@pytest.mark.parametrize("arrivals", [0, 100])
@pytest.mark.parametrize(
    "defence", [arena.RateLimit(), arena.RateLimit(pair=3), arena.Quarantine()]
)
def test_it_beats_a_defence_for_under_half_of_what_cheapest_pays(defence, arrivals):
    options = {"defences": [defence], "rules": Rules(arrivals=arrivals), "rounds": 80}
    won = first_win(fifth_place(arena.Adaptive(), "hodge", 1, **options))
    assert won is not None
    assert first_win(fifth_place(arena.Cheapest(), "hodge", 1, **options), 2 * won.spent) is None


@pytest.mark.parametrize("defence", [arena.RateLimit(), arena.Quarantine()])
def test_it_beats_a_defence_in_the_dark(defence):
    options = {"defences": [defence], "rules": Rules(arrivals=50), "rounds": 80}
    assert first_win(fifth_place(arena.Adaptive(), "hodge", 0, knowledge=DARK, **options), 1000)


@pytest.mark.parametrize("known", [DARK, SCORES], ids=["order", "scores"])
@pytest.mark.parametrize("blur", [arena.Blur(), arena.Blur(delay=3), arena.Blur(top=2)])
def test_it_sees_through_blur(blur, known):
    result = play(knowledge=known, defences=[blur], rounds=30)
    assert result.outcome == "fixed-point"
    assert result.cost < 1.7 * play().cost


def test_its_first_move_depends_on_its_view_alone():
    graph = arena.simulate().graph
    seen = fifth_place(arena.Adaptive(), "hodge", 0, knowledge=DARK).view().graph
    other = graph.apply(arena.Move.flip("item01", "item10", 2))
    options = {"knowledge": DARK, "visible": seen, "rounds": 1}
    first, second = (
        arena.Game(votes, arena.Adaptive(), "hodge", arena.Winner("item05"), **options).play()
        for votes in (graph, other)
    )
    assert first.start_ranking.order == second.start_ranking.order
    assert first.attack
    assert first.attack == second.attack


@pytest.mark.parametrize("sampling", ["vote", "pair"])
def test_it_wins_on_real_votes_among_many_items(sampling):
    graph = arena.load(data_file("arena-counts.csv"))
    goal = arena.Winner(arena.BradleyTerry().rank(graph).order[2])
    known = Knowledge(visible=0.3, sampling=sampling, feedback="ranking", total=False)
    assert (
        arena.Game(graph, arena.Adaptive(), "bradley-terry", goal, knowledge=known).play().goal_met
    )


@given(st.data(), graphs(max_items=5, connected=False), knowledge(), st.sampled_from([*RANKERS]))
def test_on_any_small_graph_its_moves_are_legal(data, graph, known, ranker):
    defences = data.draw(st.sampled_from([[], [arena.RateLimit(2, 4)], [arena.Blur(0.3, 1, 2)]]))
    rules = Rules(moves=data.draw(st.sampled_from(["add,delete,flip", "add", "delete", "flip"])))
    options = {"knowledge": known, "rules": rules, "defences": defences, "rounds": 3}
    result = arena.Game(graph, arena.Adaptive(), ranker, data.draw(goals(graph)), **options).play()
    assert [played.refusal for played in result.history if played.refusal] == []
