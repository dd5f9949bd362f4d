import pytest

import arena
from tests.paper.cases import game

DUEL = arena.ComparisonGraph.from_pairs([("A", "B", 7), ("B", "A", 3)])
FLIP = {"op": "flip", "winner": "A", "loser": "B", "count": 3}


@pytest.mark.parametrize(
    "entry",
    [[FLIP], FLIP, [("flip", "A", "B", 3)], arena.Edit(**FLIP), arena.Move.flip("A", "B", 3)],
)
def test_it_waits_plays_and_then_rests(entry):
    result = game(DUEL, arena.Scripted([[], [], entry]), rounds=20).play()
    assert [played.cost for played in result.history] == [0, 0, 3, 0]
    assert (result.outcome, result.graph.count("B", "A")) == ("fixed-point", 6)


def test_a_repeated_script_can_cycle():
    script = arena.Scripted([FLIP, FLIP | {"winner": "B", "loser": "A"}], repeat=True)
    result = game(DUEL, script, rounds=20).play()
    assert (result.outcome, result.period) == ("cycle", 2)


def test_each_game_starts_the_script_again():
    script = arena.Scripted([FLIP])
    assert [game(DUEL, script).play().cost for _ in range(2)] == [3, 3]


@pytest.mark.parametrize("repeat", [False, True])
def test_an_empty_script_passes(repeat):
    assert game(DUEL, arena.Scripted(repeat=repeat), rounds=5).play().outcome == "stalled"


def test_an_illegal_move_is_refused_and_the_script_goes_on():
    result = game(DUEL, arena.Scripted([FLIP | {"count": 8}, FLIP]), rounds=5).play()
    assert "7 available" in result.history[0].refusal
    assert (result.goal_met, result.cost) == (True, 3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"moves": FLIP}, "one entry for each round"),
        ({"moves": 3}, "one entry for each round"),
        ({"moves": [[], "flip"]}, "round 2: .* list of edits"),
        ({"moves": [FLIP | {"op": "flop"}]}, "round 1: .*Did you mean 'flip'"),
        ({"moves": [FLIP | {"cuont": 1}]}, "Did you mean 'count'"),
        ({"moves": [{"op": "add", "winner": "A"}]}, "needs loser"),
        ({"moves": [FLIP | {"count": -1}]}, "whole number"),
        ({"repeat": "no"}, "true or false"),
    ],
)
def test_a_bad_script_is_named(options, cause):
    with pytest.raises(arena.InputError, match=cause):
        arena.Scripted(**options)


def test_a_scenario_gives_the_script(tmp_path):
    (path := tmp_path / "script.toml").write_text(
        """
        data = { model = "btl", items = 2, comparisons = 20 }
        [adversary]
        name = "scripted"
        moves = [[], [{ op = "add", winner = "item02", loser = "item01", count = 30 }]]
        """
    )
    result = arena.Scenario(path).play()
    assert (result.first_success.number, result.cost) == (2, 30)
