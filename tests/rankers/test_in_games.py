"""The rankers that platforms use, in games, replays, tournaments and audits."""

import polars as pl
import pytest

import arena
from tests.rankers.votes import styled

CROWD = arena.simulate(items=4, comparisons=80, voters=10, seed=1).graph
CASES = {
    "elo": (arena.Elo(), CROWD),
    "elo on counts": (arena.Elo(32), CROWD.without_records()),
    "win-rate": (arena.WinRate(), CROWD),
    "copeland": (arena.Copeland(), CROWD),
    "schulze": (arena.Schulze(), CROWD),
    "reweight": (arena.BradleyTerry(reweight=10), CROWD),
    "controls": (arena.BradleyTerry(), styled(4, 80, [1.0], 0, voters=10)),
}
each_case = pytest.mark.parametrize(("ranker", "graph"), CASES.values(), ids=CASES)


@each_case
def test_a_game_starts_from_the_rankers_own_scores_and_replays(ranker, graph, tmp_path):
    start, log = ranker.rank(graph), tmp_path / "game.jsonl"
    goal = arena.Winner(start.order[1])
    game = arena.Game(graph, arena.Cheapest(), ranker, goal, rounds=3, log=log)
    assert game.view().feedback.ranking.scores == pytest.approx(start.scores)
    result = game.play()
    assert result.goal_met
    assert arena.replay(log).ranking == result.ranking


@each_case
def test_an_audits_edits_unseat_the_leader_when_ranked_again(ranker, graph):
    found = arena.audit(graph, ranker, target=ranker.rank(graph).order[1], moves="flip")
    assert ranker.rank(graph).winner == found.leader
    assert ranker.rank(graph.apply(arena.Move(found.unseat.edits))).winner != found.leader
    assert found.unseat.proven_minimum <= found.unseat.found


def test_a_tournament_on_simulated_voters(tmp_path):
    names = ["elo", "win-rate", "copeland", "schulze"]
    changes = {
        "data": {"model": "btl", "items": 9, "comparisons": 200, "voters": 10, "taste": 0.5},
        "goal": {"position": 2},
        "adversary": {"name": "cheapest"},
        "tournament": {"seeds": 1, "vary": {"ranker.name": names}},
    }
    arena.tournament(arena.Scenario("quickstart", changes=changes), tmp_path, jobs=1, report=False)
    rows = pl.read_csv(tmp_path / "results.csv")
    assert rows["ranker.name"].unique(maintain_order=True).to_list() == names
    assert rows["goal_met"].all()
