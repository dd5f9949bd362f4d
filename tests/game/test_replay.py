import json
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st

import arena
from arena import InputError, ReplayError, Rules
from arena.testing import goals, graphs, knowledge
from tests.game.agents import Stuffer, game

rules = st.builds(
    Rules,
    moves=st.sets(st.sampled_from(["add", "delete", "flip"]), min_size=1),
    budget=st.none() | st.integers(0, 60),
    per_round=st.none() | st.integers(1, 20),
    arrivals=st.sampled_from([0, 0, 12]),
) | st.builds(Rules, offers=st.integers(1, 9))
defences = st.lists(st.sampled_from([arena.Quarantine, arena.RateLimit, arena.Blur]), max_size=2)


@given(
    graphs(),
    st.sampled_from([arena.Projection, arena.Random, arena.Naive, Stuffer]),
    st.sampled_from(["hodge", "bradley-terry", "rank-centrality", "markov"]),
    st.fixed_dictionaries({"rules": rules, "knowledge": knowledge(), "seed": st.integers(0, 99)}),
    defences,
    st.data(),
)
def test_replay_equals_play_and_a_seed_fixes_the_game(
    graph, adversary, ranker, terms, shields, data
):
    goal = data.draw(goals(graph))

    def play(log):
        made = [shield() for shield in shields]
        return arena.Game(
            graph, adversary(), ranker, goal, defences=made, rounds=3, log=log, **terms
        ).play()

    with tempfile.TemporaryDirectory() as folder:
        one, other = Path(folder, "one"), Path(folder, "other")
        result, _ = play(one), play(other)
        assert one.read_bytes() == other.read_bytes()
        replayed = arena.replay(one)
    assert replayed.to_dict() == result.to_dict()
    assert replayed.graph == result.graph == graph.apply(result.edits)


def test_a_game_leaves_the_global_random_state_alone():
    before = np.random.get_state()[1:3]  # noqa: NPY002
    game(arena.Random(), rules=Rules(arrivals=5), defences=[arena.Blur()]).play()
    after = np.random.get_state()[1:3]  # noqa: NPY002
    assert (before[0] == after[0]).all()
    assert before[1] == after[1]


@pytest.fixture
def log(tmp_path):
    game(Stuffer(), goal=arena.Winner("C"), log=tmp_path / "game.jsonl").play()
    return tmp_path / "game.jsonl"


def test_a_log_cut_anywhere_replays_to_its_last_whole_round(log):
    whole, history = log.read_bytes(), arena.replay(log).history
    for length in range(whole.index(b"\n") + 1, len(whole) - 1, 7):
        log.write_bytes(whole[:length])
        rulings = [line for line in whole[: length + 1].split(b"\n")[:-1] if b'"ruling"' in line]
        result = arena.replay(log)
        assert (result.outcome, result.history) == (None, history[: len(rulings)])


def rewrite(log, kind, number, change):
    records = [json.loads(line) for line in log.read_text().splitlines()]
    change(next(r for r in records if r["type"] == kind and r.get("round") == number))
    log.write_text("".join(json.dumps(record) + "\n" for record in records))


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("move", lambda record: record["edits"][0].update(count=3)),
        ("move", lambda record: record["edits"][0].update(winner="B")),
        ("ruling", lambda record: record["scores"].reverse()),
        ("ruling", lambda record: record.update(goal_met=True)),
        ("ruling", lambda record: record.update(refusal="unfair")),
        ("ruling", lambda record: record.update(cost=1)),
    ],
)
def test_replay_names_the_first_round_that_differs(log, kind, change):
    for number in (3, 2):
        rewrite(log, kind, number, change)
    with pytest.raises(ReplayError, match="round 2 differs"):
        arena.replay(log)


def test_a_false_outcome_is_caught(log):
    rewrite(log, "end", None, lambda record: record.update(outcome="stalled"))
    with pytest.raises(ReplayError, match="cannot be 'stalled'"):
        arena.replay(log)


def test_a_newer_or_damaged_log_is_refused(log):
    rewrite(log, "ruling", 1, lambda record: record.pop("scores"))
    with pytest.raises(InputError, match=r"line 3: the log is damaged: it lacks 'scores'"):
        arena.replay(log)
    rewrite(log, "header", None, lambda record: record.update(version=4))
    with pytest.raises(InputError, match="version 4"):
        arena.replay(log)


def test_a_log_replays_without_its_rankers_code_and_says_what_it_took_on_trust(tmp_path):
    result = game(
        Stuffer(), lambda graph: graph.to_matrix().sum(axis=1), log=tmp_path / "log"
    ).play()
    replayed = arena.replay(tmp_path / "log")
    assert replayed.ranking == result.ranking
    assert "come from the log unchecked" in replayed.warnings[0]
