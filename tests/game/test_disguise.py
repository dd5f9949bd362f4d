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
        self.shown = board.votes + votes


def test_a_vote_that_arrives_shows_no_sides_since_a_hostile_vote_has_none():
    reader, attack = Reader(), Scripted([Move.add("D", "A", 5)])
    rules = Rules(recorded=0.5)
    arena.Game(
        crowd(), attack, "hodge", Winner("D"), rules=rules, defences=[reader], rounds=1
    ).play()
    assert len(reader.shown) == 85
    assert ((reader.shown._side != 0) == (reader.shown.round == 0)).all()
