import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

import arena
import arena.rl
from arena import ComparisonGraph, InputError, Move, Scenario

pytestmark = pytest.mark.filterwarnings("error")

BASE = {"rounds": 6, "data": {"model": "btl", "items": 4, "comparisons": 200}}
RIVALS = [{"adversary": "naive", "goal": {"position": 3}, "knowledge": {"feedback": "ranking"}}]
VARIANTS = [
    {},
    {"rules": {"budget": 7, "per_round": 3}, "knowledge": {"visible": 0.5, "total": False}},
    {
        "rules": {"offers": 5, "arrivals": 10, "accounts": 3},
        "defences": [{"name": "blur", "top": 2}],
    },
    {"rules": {"moves": ["add", "flip"], "accounts": 2, "per_round": 5}, "rivals": RIVALS},
    {"rules": {"moves": ["flip"], "arrivals": 10, "entries": 2}, "rivals": RIVALS},
    {"rules": {"offers": 3, "entries": 2, "draw": "recorded"}, "crowd": {"newcomers": 0.5}},
]


@pytest.mark.parametrize("tables", VARIANTS)
def test_both_libraries_checkers_pass(tables):
    check_env(arena.rl.env(BASE | tables))
    parallel_api_test(arena.rl.parallel_env(BASE | tables), num_cycles=20)
    parallel_seed_test(lambda: arena.rl.parallel_env(BASE | tables), num_cycles=20)


@pytest.mark.parametrize("tables", VARIANTS)
def test_no_action_is_refused_and_an_episode_replays(tables, tmp_path):
    env = arena.rl.parallel_env(BASE | tables, votes=40, log=tmp_path / "log")
    for seed in range(5):
        env.reset(seed=seed)
        for agent in env.agents:
            env.action_space(agent).seed(seed)
        while env.agents:
            seen, *_ = env.step({agent: env.action_space(agent).sample() for agent in env.agents})
            assert all(env.observation_space(agent).contains(seen[agent]) for agent in seen)
        result = env.game.result()
        assert not any(turn.refusal for played in result.history for turn in played.turns)
        assert arena.replay(tmp_path / "log").to_dict() == result.to_dict()


def test_an_action_is_a_kind_of_edit_a_winner_and_a_loser():
    env = arena.rl.env(BASE, votes=2, reward=lambda played, player: -played.turns[player].cost)
    before, _ = env.reset(seed=1)
    after, reward, *_ = env.step(1 + 2 * 12 + 3)
    assert env.game.result().history[0].move == Move.flip("item02", "item01", 2)
    assert (after["wins"] - before["wins"])[:2, :2].tolist() == [[0, 2], [-2, 0]]
    assert reward == -2
    with pytest.raises(InputError, match="not an action"):
        env.step(37)


def test_observations_hold_only_what_the_knowledge_allows():
    known = {"visible": 0.0, "feedback": "ranking", "total": False}
    observations = []
    for wins in (5, 50):
        graph = ComparisonGraph.from_pairs([("A", "B", wins), ("B", "C", 4), ("B", "A", 1)])
        env = arena.rl.env(Scenario({"knowledge": known}, data=graph))
        observation, info = env.reset(seed=0)
        observations.append({key: value.tolist() for key, value in (observation | info).items()})
    assert observations[0] == observations[1]
    assert not {"scores", "total"} & set(observations[0])
    assert not np.any(observations[0]["wins"])


def test_the_default_reward_is_for_holding_the_goal_and_a_limit_ends_the_episode():
    env = arena.rl.env(BASE | {"goal": {"winner": "item02"}}, votes=500)
    env.reset(seed=0)
    steps = [env.step(action)[1:4] for action in (0, 4, 0, 0, 0, 0)]
    assert steps == [(0, False, False), *[(1, False, False)] * 4, (1, False, True)]
    with pytest.raises(InputError, match="call reset"):
        env.step(0)


def test_gymnasium_makes_the_environment_by_its_name_and_from_its_spec():
    made = gymnasium.make("Arena-v0", scenario=BASE, render_mode=None)
    direct = arena.rl.env(BASE, render_mode=None)
    wins = [env.reset(seed=3)[0]["wins"] for env in (direct, made, gymnasium.make(direct.spec))]
    assert np.array_equal(wins[0], wins[1])
    assert np.array_equal(wins[0], wins[2])
    assert arena.rl.parallel_env(BASE, render_mode=None).render_mode is None
    with pytest.raises(InputError, match="nothing is rendered"):
        arena.rl.env(BASE, render_mode="human")


@pytest.mark.parametrize("budget", [1, 5])
def test_the_mask_marks_passing_and_the_actions_that_change_a_vote(budget):
    graph = ComparisonGraph.from_pairs([("A", "B", 5), ("B", "C", 4), ("B", "A", 1)])
    env = arena.rl.env(Scenario({"rules": {"budget": budget, "arrivals": 0}}, data=graph))

    def changes_a_vote(earlier, action):
        env.reset(seed=0)
        for step in (*earlier, action):
            if env.game.over:
                return False
            env.step(step)
        return env.game.result().history[-1].cost > 0

    actions = range(1, env.action_space.n)
    first = env.reset(seed=0)[1]["action_mask"]
    second = env.step(2)[4]["action_mask"]
    assert first.tolist() == [1, *(changes_a_vote([], action) for action in actions)]
    assert second.tolist() == [1, *(changes_a_vote([2], action) for action in actions)]
    assert not first.all()


def test_a_learner_enters_a_copy_votes_for_it_and_retires_it():
    env = arena.rl.env(BASE | {"rules": {"moves": ["add"], "arrivals": 50, "entries": 1}}, votes=99)
    copy_beats_first, enter, retire = 1 + 4 * 4, 1 + 5 * 4, 2 + 5 * 4
    (_, info), seen = env.reset(seed=0), []
    for action in (enter, 0, copy_beats_first, retire):
        assert info["action_mask"][action]
        observation, _, _, _, info = env.step(action)
        seen.append(
            (observation["listed"][4], info["action_mask"][[copy_beats_first, enter]].sum())
        )
    assert seen == [(0, 0), (1, 1), (1, 1), (0, 0)]
    assert env.game.result().history[2].goal_met
