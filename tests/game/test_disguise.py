"""Real traffic has a shape of its own, and hostile votes must not stand out from it."""

from itertools import groupby

import numpy as np
import pytest

import arena
from arena import Edit, Move, Records, Rules, Scripted, Winner
from tests.game.agents import crowd

ITEMS = list("ABCDE")


class Spy(arena.Defence):
    def review(self, votes, board):
        self.records = board.graph.records


def attacked(records, arrivals):
    """The arrived votes as a defence was shown them, and which of them are hostile."""
    moves = [
        Move([Edit("add", "E", loser, 2, f"bot {number}.{n}") for n in range(4) for loser in "AB"])
        for number in range(6)
    ]
    graph, spy = arena.ComparisonGraph.from_records(records), Spy()
    rules = Rules(recorded=0.8, arrivals=arrivals)
    game = arena.Game(
        graph, Scripted(moves), "hodge", Winner("E"), rules=rules, defences=[spy], rounds=7
    )
    result = game.play()
    new = slice(result.start.comparisons, len(spy.records))
    hostile = np.array([vote.voter.startswith("bot") for vote in result.graph.records])[new]
    assert hostile.sum() == 6 * 16
    return spy.records.select(new), hostile


@pytest.mark.parametrize("arrivals", [100, 97])
def test_no_vote_lands_inside_a_ballot_and_no_account_is_scattered(arrivals):
    rng = np.random.default_rng(0)
    ballots = Records.from_ballots([rng.permutation(ITEMS).tolist() for _ in range(100)])
    seen, hostile = attacked(ballots, arrivals)
    runs = [voter for voter, _ in groupby(seen.voter.tolist())]
    assert len(runs) == len(set(runs))
    places = np.flatnonzero(hostile) % (arrivals + 16) / (arrivals + 16)
    assert 0.3 < places.mean() < 0.7


def test_no_vote_lands_among_the_answers_to_one_task():
    pairs = [(a, b) for _ in range(25) for a, b in ("AC", "CD", "BD", "BC") for _ in range(8)]
    voters = np.random.default_rng(0).integers(300, size=len(pairs))
    seen, hostile = attacked(
        Records.from_columns(*zip(*pairs, strict=True), voter=voters, items=ITEMS), 96
    )
    tasks = groupby(zip(seen.first.tolist(), seen.second.tolist(), hostile, strict=True))
    assert {len(list(votes)) for (*_, by_bot), votes in tasks if not by_bot} == {8}


def test_a_hostile_votes_controls_are_no_copy_of_an_honest_votes():
    rng = np.random.default_rng(0)
    sides = np.array([rng.choice(ITEMS, 2, replace=False) for _ in range(800)])
    controls = {"length": rng.random((2, 800)), "lists": rng.integers(2, size=(2, 800))}
    voters = rng.integers(300, size=800)
    seen, hostile = attacked(Records.from_columns(*sides.T, voter=voters, controls=controls), 100)
    assert len(np.unique(np.abs(seen.controls[:, 0]))) == len(hostile)
    assert set(seen.controls[hostile, 1]) == set(seen.controls[~hostile, 1])


class Reader(arena.Defence):
    def review(self, votes, board):
        self.shown = votes


@pytest.mark.parametrize("first_wins", [0.5, 0.8, 1])
def test_a_hostile_votes_winner_stands_first_as_often_as_an_honest_votes(first_wins):
    rng = np.random.default_rng(0)
    sides = np.array([rng.choice(ITEMS, 2, replace=False) for _ in range(2000)])
    outcomes = np.where(rng.random(2000) < first_wins, "a", "b")
    records = Records.from_columns(*sides.T, outcomes, voter=rng.integers(20, size=2000))
    graph, reader = arena.ComparisonGraph.from_records(records), Reader()
    attack, rules = Scripted([Move.add("E", "A", 1000)]), Rules(recorded=0.5)
    arena.Game(graph, attack, "hodge", Winner("E"), rules=rules, defences=[reader], rounds=1).play()
    winners_side = reader.shown._side * (2 * reader.shown.outcome - 1)
    hostile = reader.shown.voter == 20
    assert winners_side[~hostile].tolist() == records.outcome[1000:].tolist()
    assert np.abs(winners_side[hostile]).sum() == 1000
    assert (winners_side[hostile] == 1).mean() == pytest.approx(first_wins, abs=0.07)


def test_among_simulated_arrivals_no_vote_has_sides():
    reader, attack = Reader(), Scripted([Move.add("D", "A", 5)])
    terms = {"rules": Rules(arrivals=20), "defences": [reader], "rounds": 1}
    arena.Game(crowd(), attack, "hodge", Winner("D"), **terms).play()
    assert reader.shown._side.tolist() == [0] * 25
