import json

import pytest

import arena
from arena import AgentError, InputError, Move, ReplayError, Rival, Rules, Winner
from tests.game.agents import GRAPH, Meddler, Stuffer, crowd, game
from tests.game.defences import Cap, Delay


class Broken(arena.Adversary):
    def move(self, view):
        raise RuntimeError("at once")


def test_a_log_never_replaces_the_scenarios_votes_or_another_file(tmp_path):
    GRAPH.to_csv(votes := tmp_path / "votes.csv")
    (other := tmp_path / "other.csv").write_text("precious")
    before, scenario = votes.read_bytes(), arena.Scenario({"data": {"path": votes}})
    with pytest.raises(InputError, match=r"votes\.csv: that would overwrite a file in use"):
        scenario.play(log=votes)
    with pytest.raises(InputError, match=r"other\.csv: this file is not a move log"):
        game(Stuffer(), log=other).play()
    assert (votes.read_bytes(), other.read_text()) == (before, "precious")


def test_a_run_that_fails_at_once_leaves_the_earlier_log(tmp_path):
    game(Stuffer(), log=(log := tmp_path / "log")).play()
    earlier = log.read_bytes()
    for path in (log, tmp_path / "new"):
        with pytest.raises(AgentError):
            game(Broken(), log=path).play()
    assert log.read_bytes() == earlier
    assert "at once" in arena.replay(tmp_path / "new").warnings[0]


@pytest.mark.parametrize(
    ("terms", "version"),
    [
        ({}, 1),
        ({"rules": Rules(arrivals=5), "defences": [arena.RateLimit()]}, 1),
        ({"rules": Rules(accounts=2)}, 2),
        ({"rules": Rules(recorded=0.2)}, 2),
        ({"defences": [Delay()]}, 3),
        ({"rules": Rules(draw="uniform")}, 3),
        ({"rules": Rules(entries=1)}, 3),
        ({"crowd": arena.Simulated()}, 3),
        ({"rivals": [Rival(Stuffer(), Winner("A"))]}, 2),
    ],
)
def test_a_game_is_logged_in_the_earliest_version_that_holds_it(terms, version, tmp_path):
    arena.Game(crowd(), Stuffer(), "hodge", Winner("C"), log=tmp_path / "log", **terms).play()
    assert json.loads((tmp_path / "log").read_text().splitlines()[0])["version"] == version


def lighten(record):
    record["orders"][0]["weights"][0] /= 2


def give_to_the_adversary(record):
    record["votes"]["source"][record["votes"]["source"].index(-1)] = 0


@pytest.mark.parametrize(
    "change",
    [
        lighten,
        give_to_the_adversary,
        lambda record: record["orders"][1].pop("release"),
        lambda record: record["stopped"][0].update(honest=0),
        lambda record: record["rivals"][0].update(cost=99),
    ],
)
def test_replay_finds_a_changed_decision_or_vote(change, tmp_path):
    terms = {"defences": [Cap(), Delay()], "rivals": [Rival(Meddler(), Winner("A"))]}
    log, rules = tmp_path / "log", Rules(arrivals=20)
    arena.Game(crowd(), Meddler(), "hodge", Winner("C"), rules=rules, log=log, **terms).play()
    records = [json.loads(line) for line in log.read_text().splitlines()]
    change(next(r for r in records if r["type"] == "ruling" and r["round"] == 2))
    log.write_text("".join(json.dumps(record) + "\n" for record in records))
    with pytest.raises(ReplayError, match="round 2 differs"):
        arena.replay(log)


@pytest.mark.parametrize("ranker", ["hodge", "elo"])
def test_an_edit_to_one_voters_votes_is_checked_and_replays(ranker, tmp_path):
    graph = crowd()
    vote = next(vote for vote in graph.records if vote.outcome == "a")
    moves = [Move.delete(*vote[:2], voter=name) for name in ("nobody", vote.voter)]
    result = arena.Game(
        graph, arena.Scripted(moves), ranker, Winner("C"), log=tmp_path / "log"
    ).play()
    assert "by 'nobody'" in result.history[0].refusal
    assert result.graph.records == graph.apply(moves[1]).records
    assert arena.replay(tmp_path / "log").to_dict() == result.to_dict()


def test_an_oracle_flips_only_whole_votes_where_voters_are_weighed_down(tmp_path):
    terms = {"rules": Rules(moves=["flip"]), "defences": [Cap(0.7)], "log": tmp_path / "log"}
    result = arena.Game(crowd(), arena.Random(steps=99), "hodge", Winner("C"), **terms).play()
    assert all(edit.count for played in result.history for edit in played.move)
    assert arena.replay(tmp_path / "log").to_dict() == result.to_dict()


def test_a_game_that_stalls_on_the_weights_given_at_the_start_replays(tmp_path):
    terms = {"defences": [Cap(5)], "log": tmp_path / "log"}
    result = arena.Game(crowd(), arena.Scripted([]), "hodge", Winner("C"), **terms).play()
    assert (result.rounds, result.graph != result.start) == (1, True)
    assert arena.replay(tmp_path / "log").outcome == result.outcome
