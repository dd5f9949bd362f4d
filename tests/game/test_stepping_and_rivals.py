import copy
import pickle

import pytest

import arena
from arena import InputError, Knowledge, Move, Rival, Rules, Scripted, Winner
from tests.game.agents import GRAPH, Idle, Meddler, Stuffer, crowd, game
from tests.game.defences import Cap, Delay


def test_waiting_does_not_end_a_stepped_game(tmp_path):
    stepped = game(None, rounds=5, log=tmp_path / "log")
    for move in [Move(), Move(), Move.add("B", "A", 30), Move(), Move()]:
        assert (stepped.over, stepped.result().outcome) == (False, None)
        stepped.step(move)
    result = stepped.play()
    assert (stepped.over, result.outcome, result.first_success.number) == (True, "rounds", 3)
    assert arena.replay(tmp_path / "log").to_dict() == result.to_dict()
    with pytest.raises(InputError, match="the game is over"):
        stepped.observe()


def test_a_view_has_the_rounds_arrivals_and_offers_and_asking_twice_draws_nothing():
    once, twice = (game(None, rules=Rules(arrivals=9, offers=4)) for _ in range(2))
    for number in (1, 2, 3):
        twice.observe()
        assert once.observe() == twice.observe()
        assert once.observe().graph.comparisons == GRAPH.comparisons + 10 * number - 1
        move = Move.add(*once.observe().offered[0])
        assert once.step(move) == twice.step(move)


def test_a_wrong_call_explains_itself_and_spoils_nothing():
    stepped = game(None)
    for call, message in [
        (stepped.play, r"call game\.step\(move\)"),
        (stepped.step, "step takes 1 move"),
        (lambda: stepped.step(("add", "B", "A")), "step takes a Move"),
        (lambda: stepped.observe(1), "player must be"),
        (lambda: game(Stuffer()).step(Move()), "step takes 0 moves"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
    assert stepped.step(Move.add("B", "A")).number == 1


def test_games_and_agents_have_readable_reprs():
    playing = game(arena.Naive(steps=7), defences=[arena.RateLimit(pair=3)], rounds=1)
    opening = "<Game: naive against hodge with rate-limit, to make B the winner; "
    assert repr(playing) == opening + "0 rounds of 1 played>"
    playing.play()
    assert repr(playing) == opening + "rounds after 1 round>"
    assert repr([arena.Naive(steps=7), arena.RateLimit(pair=3), Stuffer()]) == (
        "[Naive(steps=7), RateLimit(pair=3), Stuffer()]"
    )


class Watcher(arena.Adversary):
    def __init__(self, move):
        self.made, self.views = move, []

    def move(self, view):
        self.views.append(view)
        return self.made


def test_rivals_move_at_once_each_with_its_own_terms():
    first, second = Watcher(Move.add("B", "A", 4)), Watcher(Move.add("C", "A", 3))
    rival = Rival(second, Winner("C"), rules=Rules(budget=3), knowledge=Knowledge(visible=0))
    result = game(first, rivals=[rival], rules=Rules(budget=100), rounds=2).play()
    assert first.views[0].graph == GRAPH
    assert first.views[1].graph == GRAPH.apply(first.made + second.made)
    assert [view.graph.to_pairs() for view in second.views] == [[], [("C", "A", 3)]]
    assert first.views[0].rng.random() != second.views[0].rng.random()
    assert (result.cost, result.rivals[0].cost, result.rivals[0].target) == (8, 3, "C")
    assert "rival 1: the referee refused 1 move" in result.warnings[0]


def test_where_two_take_the_same_vote_a_seeded_draw_decides():
    def flipped(seed):
        rival = Rival(Scripted([Move.delete("A", "B", 6)]), Winner("C"))
        result = game(Scripted([Move.flip("A", "B", 6)]), rivals=[rival], seed=seed).play()
        assert (result.graph.count("A", "B"), result.cost, result.rivals[0].cost) == (0, 6, 6)
        return result.graph.count("B", "A") - 4

    draws = [flipped(seed) for seed in range(40)]
    assert set(draws) == {0, 6}
    assert 10 < draws.count(6) < 30
    assert draws == [flipped(seed) for seed in range(40)]


def test_a_fixed_point_is_when_nobody_moves():
    assert game(Idle(), rivals=[Rival(Idle(), Winner("C"))]).play().outcome == "stalled"
    result = game(Idle(), rivals=[Rival(Stuffer(), Winner("C"))]).play()
    assert (result.outcome, result.goal_met, result.rivals[0].goal_met) == (
        "fixed-point",
        False,
        True,
    )
    undoing = Rival(Scripted([Move.delete("A", "B")], repeat=True), Winner("C"))
    result = game(Scripted([Move.add("A", "B")], repeat=True), rivals=[undoing]).play()
    assert (result.outcome, result.period) == ("cycle", 1)


@pytest.mark.parametrize(
    ("rival", "message"),
    [
        (Stuffer(), "instance of arena.Rival"),
        (Rival(Stuffer(), Winner("Z")), "unknown item 'Z'"),
        (Rival(Stuffer(), Winner("C"), rules=Rules(arrivals=5)), "belong to the game's rules"),
    ],
)
def test_a_wrong_rival_is_explained(rival, message):
    with pytest.raises(InputError, match=message):
        game(Stuffer(), rivals=[rival])


@pytest.mark.parametrize("defences", [list, lambda: [Cap(), Delay()]])
def test_a_copy_of_a_game_goes_its_own_way(defences):
    def new():
        terms = {"rules": Rules(arrivals=6), "defences": defences(), "rounds": 5}
        return arena.Game(crowd(), Meddler(), "hodge", Winner("C"), **terms)

    begun = new()
    begun.step()
    results = [one.play() for one in (copy.deepcopy(begun), begun, new())]
    assert results[0] == results[1] == results[2]
    assert pickle.loads(pickle.dumps(results[0])).graph.records == results[2].graph.records


def test_moves_tried_on_a_copy_of_a_game_stay_out_of_its_log(tmp_path):
    stepped = game(None, rounds=2, log=tmp_path / "log")
    while not stepped.over:
        assert copy.deepcopy(stepped).step(Move.add("B", "A", 50)).goal_met
        stepped.step(Move())
    assert arena.replay(tmp_path / "log").to_dict() == stepped.result().to_dict()


@pytest.mark.parametrize("seed", range(5))
def test_no_cycle_while_it_is_left_to_chance_who_sees_a_rivals_vote(seed):
    class Flicker(arena.Adversary):
        def move(self, view):
            there = view.graph.count("C", "A") > 3
            return Move.delete("C", "A") if there else Move.add("C", "A")

    class Watcher(arena.Adversary):
        def move(self, view):
            noticed = view.graph.count("C", "A") > 0 and not view.goal_met
            return Move.add("B", "A", 50) if noticed else Move()

    nothing = arena.ComparisonGraph.from_pairs([], items="ABC")
    terms = {"knowledge": arena.Knowledge(visible=0.3), "visible": nothing, "seed": seed}
    rivals = [arena.Rival(Flicker(), arena.Winner("C"))]
    assert game(Watcher(), rivals=rivals, rounds=60, **terms).play().goal_met


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda game: pickle.loads(pickle.dumps(game))])
def test_a_game_that_is_copied_in_mid_round_goes_on_as_the_original(copied):
    def play(change):
        rivals = [arena.Rival(Meddler(), arena.Winner("C"))]
        stepped = game(None, "elo", rivals=rivals, rounds=4)
        while not stepped.over:
            stepped.observe()
            stepped = change(stepped)
            stepped.step(Meddler().move(stepped.observe()))
        return stepped.result().to_dict()

    assert play(copied) == play(lambda same: same)
