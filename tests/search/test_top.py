"""An audit of a top k chooses well which items to pass."""

from pathlib import Path

import numpy as np
import pytest

import arena
from arena.audit.units import VoteAuditor, VoterAuditor
from arena.search.voters.electorate import Electorate
from tests.audit import twins
from tests.search.majority_optimum import lopsided_ballots, lopsided_graph, optimum, top_goal

FILES = Path(__file__).parent / "files"


def found(graph, ranker, goal, moves):
    return VoteAuditor(graph, ranker, ranker.rank(graph), moves).margin(goal).found


@pytest.mark.parametrize(
    ("file", "ranker", "options", "most"),
    [
        ("top-copeland.csv", "copeland", {"moves": "flip", "top": 2, "target": "i00"}, 50),
        ("top-schulze.csv", "schulze", {"moves": "add", "top": 2, "target": "i01"}, 8),
        (
            "top-ballots.soi",
            arena.BradleyTerry(prior=True),
            {"moves": "delete", "top": 3, "target": "i03", "unit": "ballot"},
            569,
        ),
    ],
)
def test_the_nearest_items_are_not_the_ones_to_pass(file, ranker, options, most):
    assert arena.audit(arena.load(FILES / file), ranker, **options).challengers[0].found <= most


@pytest.mark.parametrize("ranker", [arena.Copeland(), arena.Schulze()], ids=repr)
@pytest.mark.parametrize("seed", [9, 15, 36])
def test_against_majorities_it_matches_an_integer_programme(ranker, seed):
    graph, moves = lopsided_graph(seed), twins.MOVE_SETS[seed % 7]
    goal = top_goal(graph, ranker, seed)
    assert (found(graph, ranker, goal, moves) or np.inf) <= optimum(graph, ranker, goal, moves)


def test_in_ballots_it_turns_the_majorities_that_one_deletion_moves_together():
    graph, ranker, moves = lopsided_ballots(4), arena.Copeland(), ("delete",)
    goal = top_goal(graph, ranker, 4)
    auditor = VoterAuditor(Electorate.of_voters(graph), ranker, ranker.rank(graph), moves)
    assert auditor.margin(goal).found == optimum(graph, ranker, goal, moves, "ballot") == 184


@pytest.mark.parametrize("ranker", ["copeland", "schulze", "win-rate", "bradley-terry"])
def test_among_many_items_it_passes_a_leader_that_has_few_votes(ranker):
    """The second to fourth of 14 items lead by thousands of votes, and the first by a few."""
    wins = np.triu(np.full((14, 14), 3), 1) + 1 - np.eye(14, dtype=int)
    wins[1:4, 4:], wins[4:, 1:4], wins[0, 1:] = 30_000, 10_000, 12
    graph, ranker = arena.ComparisonGraph.from_matrix(wins), arena.rankers.as_ranker(ranker)
    goal = arena.TopK(ranker.rank(graph).order[4], 4)
    # Flipping all the leader's wins leaves it last.
    assert found(graph, ranker, goal, ("flip",)) <= wins[0].sum()


@pytest.mark.parametrize(
    ("file", "ranker", "moves", "target", "most"),
    [
        ("top-copeland.csv", "copeland", "flip", "i00", 50),
        ("top-schulze.csv", "schulze", "add", "i01", 8),
    ],
)
def test_cheapest_passes_the_same_items_in_a_game(file, ranker, moves, target, most):
    graph, goal, rules = arena.load(FILES / file), arena.TopK(target, 2), arena.Rules(moves=moves)
    result = arena.Game(graph, arena.Cheapest(), ranker, goal, rules=rules).play()
    assert result.goal_met
    assert result.cost <= most
