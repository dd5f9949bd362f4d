"""Matching pennies, played with real games: each defence guards one pair, each attack uses one."""

import numpy as np
import pytest

import arena


class Guard(arena.Defence):
    def __init__(self, item: str):
        self.item = item

    def screen(self, changes, board):
        return [edit.count * (edit.loser != self.item) for edit in changes]


class Broken(arena.Adversary):
    def move(self, view):
        raise RuntimeError


def stuffing(loser, count=3000):
    return {"name": "scripted", "moves": [[["add", "item02", loser, count]]]}


def pennies(out, attackers, **costs):
    guards = [[{"name": Guard, "item": item}] for item in ("item01", "item03")]
    scenario = {
        "data": {"model": "btl", "items": 3, "comparisons": 600, "spread": 0.6},
        "goal": {"winner": "item02"},
        "tournament": {"seeds": 2, "vary": {"adversary": attackers, "defences": guards}, **costs},
    }
    return arena.tournament(scenario, out, jobs=1, report=False)


def test_the_defender_is_told_to_mix(tmp_path):
    mix = pennies(tmp_path, [stuffing("item01"), stuffing("item03")]).equilibrium
    assert mix.attacker_payoffs.tolist() == [[0, 1], [1, 0]]
    assert [*mix.defenders.values(), *mix.attackers.values()] == pytest.approx([0.5] * 4)
    assert (mix.success, mix.exploitability) == pytest.approx((0.5, 0), abs=1e-9)


def test_a_price_on_edits_makes_the_game_general_sum(tmp_path):
    attackers = [stuffing("item01", 2000), stuffing("item03", 4000)]
    mix = pennies(tmp_path, attackers, edit_cost=1e-4).equilibrium
    assert mix.attacker_payoffs == pytest.approx(np.array([[-0.2, 0.8], [0.6, -0.4]]))
    assert list(mix.defenders.values()) == pytest.approx([0.6, 0.4])
    assert mix.exploitability < 1e-8


def test_an_agent_that_always_fails_is_left_out_and_not_taken_for_a_loser(tmp_path):
    played = pennies(tmp_path, [stuffing("item01"), Broken, stuffing("item03")])
    assert len(played.equilibrium.attackers) == 2
    assert "Broken is left out of the equilibrium" in played.warnings[-1]


@pytest.mark.parametrize("order", [1, -1])
def test_a_defence_that_is_never_worse_is_advised_over_none(order, tmp_path):
    defences = [[], [{"name": Guard, "item": "item01"}]][::order]
    vary = {"adversary": [stuffing("item01"), stuffing("item03")], "defences": defences}
    data = {"model": "btl", "items": 3, "comparisons": 600, "spread": 0.6}
    scenario = {"data": data, "goal": {"winner": "item02"}, "tournament": {"vary": vary}}
    mix = arena.tournament(scenario, tmp_path, jobs=1, report=False).equilibrium
    assert (mix.defenders["no defence"], mix.success, mix.exploitability) == (0, 1, 0)
