"""Against a ranker that counts by voter, an attack is tried with the accounts that cast it."""

import numpy as np
import pytest

import arena

SAMPLE = arena.load("sample")


def by_voter(graph):
    """Each voter gives each item +1, 0 or -1. Votes with no voter are ignored."""
    rows = graph.with_records().records.written_out.rows
    voter = rows.voter_numbers
    net = np.zeros((voter.max(initial=0) + 2, len(graph.items)))
    np.add.at(net, (voter, rows.first), rows.outcome * rows.count)
    np.add.at(net, (voter, rows.second), -rows.outcome * rows.count)
    return np.sign(net[:-1]).sum(axis=0)


FOURTH = SAMPLE.items[int(np.argsort(-by_voter(SAMPLE), kind="stable")[3])]


def played(adversary, graph=SAMPLE, target=FOURTH):
    rules = arena.Rules(moves="add")
    return arena.Game(graph, adversary, by_voter, arena.Winner(target), rules=rules).play()


@pytest.mark.parametrize(
    "options", [{"per_account": 1}, {}, {"per_account": 1, "per_pair": 20}, {"cover": 0.5}]
)
def test_sybil_wins_with_the_accounts_that_it_opens(options):
    result = played(arena.Sybil(**options))
    assert (result.goal_met, result.warnings) == (True, ())
    assert result.accounts <= 20
    assert result.history[0].cost == result.cost


def test_ten_accounts_of_one_vote_are_enough():
    result = played(arena.Sybil(per_account=1))
    assert (result.goal_met, result.cost, result.accounts) == (True, 10, 10)


def near_tie():
    """Ash leads Birch by one point, so one more voter can decide it."""
    votes = [("v1", "Ash", "Cedar"), ("v2", "Ash", "Cedar"), ("v3", "Birch", "Cedar")]
    moves = [arena.Move.add(winner, loser, voter=voter) for voter, winner, loser in votes]
    empty = arena.ComparisonGraph.from_matrix(np.zeros((3, 3), int), ["Ash", "Birch", "Cedar"])
    return empty.with_records().apply(sum(moves, arena.Move()))


@pytest.mark.parametrize("adversary", [arena.Cheapest, arena.Projection, arena.Adaptive])
def test_an_attack_from_one_account_wins_where_one_voter_decides(adversary):
    result = played(adversary(), near_tie(), "Birch")
    assert (result.goal_met, result.accounts) == (True, 1)


@pytest.mark.parametrize("adversary", [arena.Cheapest, arena.Projection, arena.Adaptive])
def test_an_attack_from_one_account_spends_nothing_where_it_cannot_win(adversary):
    result = played(adversary())
    assert (result.goal_met, result.cost) == (False, 0)
    assert "unreachable" in result.warnings[0]


def test_the_audit_in_voters_adds_no_more_accounts_than_sybil_needs():
    options = {
        "unit": "voter",
        "moves": "add",
        "per_voter": 1,
        "target": FOURTH,
        "ranker_calls": 300,
    }
    assert arena.audit(SAMPLE, by_voter, **options).challengers[0].found <= 10


def test_with_hidden_votes_adaptive_attacks_the_visible_ones_which_have_voters():
    adaptive = arena.Adaptive(knowledge=arena.Knowledge(visible=0.7))
    result = arena.Game(SAMPLE, adaptive, by_voter, arena.Winner(FOURTH)).play()
    assert (result.goal_met, result.warnings) == (True, ())
    assert played(adaptive).cost <= 2  # One account that can only add votes soon gives up.
