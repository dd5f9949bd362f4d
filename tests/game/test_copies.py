"""A copy or a pickle of a game with built-in agents plays on as the original does."""

import copy
import pickle
import subprocess
import sys

import pytest
from hypothesis import given, strategies as st

import arena
from arena import Knowledge, Move, Rival, Rules, Winner
from arena.scenario.registry import KINDS
from tests.game.agents import crowd, game

COPIERS = [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))]
#: A solver need not converge for a copy to repeat it.
QUICK_OPTIONS = {"admm": {"iterations": 5}, "evasive": {"trials": 5}}


def built_in(kind):
    made = KINDS[kind].built_in
    return st.sampled_from(sorted(made)).map(lambda name: made[name](**QUICK_OPTIONS.get(name, {})))


@given(
    seed=st.integers(0, 999),
    adversary=built_in("adversary"),
    ranker=st.sampled_from(["hodge", "bradley-terry", "elo"]),
    defences=st.lists(built_in("defence"), max_size=2),
    rivals=st.lists(st.builds(arena.Random), max_size=1),
    traffic=st.sampled_from([{}, {"arrivals": 9}, {"recorded": 0.3}, {"offers": 4}]),
    visible=st.sampled_from([1.0, 0.7]),
    copied=st.sampled_from(COPIERS),
    rounds_before=st.integers(0, 2),
    in_mid_round=st.booleans(),
)
def test_a_copy_plays_on_as_the_original(
    seed, adversary, ranker, defences, rivals, traffic, visible, copied, rounds_before, in_mid_round
):
    original = arena.Game(
        crowd(seed),
        adversary,
        ranker,
        Winner("C"),
        rules=Rules(per_round=6, **traffic),
        knowledge=Knowledge(visible=visible),
        defences=defences,
        rivals=[Rival(rival, Winner("D")) for rival in rivals],
        rounds=3,
        seed=seed,
    )
    while len(original.result().history) < rounds_before and not original.over:
        original.step()
    if in_mid_round and not original.over:
        original.observe()
    assert copied(original).play() == original.play()


@pytest.mark.parametrize("copied", COPIERS)
@pytest.mark.parametrize("seed", range(3))
def test_a_copy_of_the_voter_test_withdraws_the_same_voters(copied, seed):
    data = arena.simulate(items=6, comparisons=1500, voters=40, seed=seed).graph
    terms = {"rules": Rules(arrivals=60, per_round=20), "rounds": 5, "seed": seed}
    defences = [arena.VoterTest(false_alarms=0.5)]
    original = arena.Game(
        data, arena.Naive(), "hodge", Winner("item04"), defences=defences, **terms
    )
    original.step()
    assert copied(original).play() == original.play()


def test_a_pickle_settles_in_the_same_round_in_another_process_and_keeps_no_log(tmp_path):
    script = arena.Scripted([Move.flip("A", "B"), Move.flip("B", "A")], repeat=True)
    original = game(script, log=tmp_path / "log")
    original.step()
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).play().summary())"
    elsewhere = subprocess.run(
        [sys.executable, "-c", code], input=pickle.dumps(original), capture_output=True, check=True
    )
    assert elsewhere.stdout.decode().strip() == str(original.play().summary())
    assert arena.replay(tmp_path / "log").outcome == "cycle"
