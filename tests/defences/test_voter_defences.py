import copy

import numpy as np
import pytest
from hypothesis import given, strategies as st

import arena
from arena import Move, Rules
from arena.defences import VoterCap, VoterTest
from arena.defences.caps import capped
from tests.support import data_file

CROWD = arena.simulate(items=10, comparisons=3000, voters=120, taste=0.3, seed=2).graph
ORDER = arena.BradleyTerry().rank(CROWD).order


def played(defence, *moves, graph=CROWD, **rules):
    options = {"rules": Rules(**rules), "defences": [defence], "rounds": len(moves) + 2}
    return arena.Game(graph, arena.Scripted(moves), "hodge", arena.Unseat(), **options).play()


def wins(count, voter, item=ORDER[5]):
    others = np.resize([other for other in ORDER if other != item], count).tolist()
    return sum((Move.add(item, other, voter=voter) for other in others), Move())


@given(
    st.integers(0, 10**6), st.sampled_from([0.5, 1, 3, 7.5]), st.integers(0, 12), st.integers(0, 9)
)
def test_each_vote_weighs_the_cap_over_its_voters_votes(seed, cap, early, late):
    graph = arena.simulate(items=3, comparisons=25, voters=5, seed=seed).graph
    a, b, c = graph.items
    moves = Move.add(a, b, early, voter="x"), Move.add(c, a, late, voter="x")
    votes = list(graph.apply(moves[0] + moves[1]).records)
    expected = np.zeros((3, 3))
    for vote in votes:
        sides = graph.items.locate([vote.item_a, vote.item_b])[:: 1 if vote.outcome == "a" else -1]
        expected[tuple(sides)] += min(cap / sum(v.voter == vote.voter for v in votes), 1)
    result = played(VoterCap(cap), *moves, graph=graph)
    assert result.graph.to_matrix() == pytest.approx(expected, abs=1e-6)
    assert capped(graph.apply(moves[0] + moves[1]), cap) == result.graph


def test_a_cap_leaves_votes_with_no_voter_alone():
    counts = CROWD.without_records()
    result = played(VoterCap(5), wins(50, "x"), graph=counts)
    assert (result.summary()["honest_lost"], capped(counts, 5)) == (0, counts)
    assert result.summary()["hostile_stopped"] == pytest.approx(45)


def test_a_voter_who_builds_up_slowly_loses_the_earlier_votes_too():
    result = played(VoterTest(), *[wins(4, "x")] * 8)
    assert result.history[0].attack.cost == 4
    assert (result.graph, result.summary()["hostile_stopped"]) == (CROWD, 32)


def test_a_flood_of_accounts_cannot_set_its_own_standard():
    flood = sum((wins(20, f"x{at}") for at in range(60)), Move())
    assert played(VoterTest(), flood).graph == CROWD


def test_a_swarm_of_one_vote_accounts_cannot_frame_the_honest_voters():
    graph = arena.load(data_file("age.csv"))
    order = arena.BradleyTerry().rank(graph).order
    swarm = [Move.add(order[4 + at % 20], order[0], voter=at + 1000) for at in range(500)]
    framed = graph.apply(sum(swarm, Move()))
    assert len(played(VoterTest(), graph=framed).weights) <= 4
    assert arena.inspect(framed).flagged_voters <= 4


def test_small_accounts_pass_the_test():
    flood = sum((wins(3, f"x{at}") for at in range(60)), Move())
    assert played(VoterTest(), flood).summary()["hostile_stopped"] == 0


def test_a_voter_whom_later_votes_clear_counts_again():
    losses = Move([e._replace(winner=e.loser, loser=e.winner) for e in wins(18, "x")])
    result = played(VoterTest(), wins(22, "x"), losses)
    assert (result.history[0].attack.cost, result.summary()["hostile_stopped"]) == (0, 0)


def test_a_copy_made_in_mid_game_rebuilds_its_totals():
    class Copying(arena.Defence):
        def prepare(self, board):
            self.test = VoterTest()
            return self.test.prepare(board)

        def review(self, votes, board):
            self.test = copy.deepcopy(self.test)
            return self.test.review(votes, board)

    assert played(Copying(), *[wins(4, "x")] * 8).graph == CROWD


def test_it_withdraws_the_starting_voters_that_inspect_flags():
    graph = arena.load(data_file("llmfao.csv"))
    found, result = arena.inspect(graph), played(VoterTest(), graph=graph)
    assert set(result.weights) == {voter.voter for voter in found.voters if voter.flagged} != set()
    assert result.summary()["honest_lost"] == found.removed


@pytest.mark.parametrize("recorded", [0.1, 0.9])
def test_honest_traffic_keeps_to_the_stated_rate_as_it_grows(recorded):
    options = {"comparisons": 20_000, "voters": 500, "taste": 0.5, "careless": 0.1}
    graph = arena.simulate(items=10, seed=1, **options).graph
    result = played(VoterTest(), *[Move()] * 28, graph=graph, recorded=recorded)
    assert len(result.weights) <= 5
    assert len(played(VoterTest(0.5), *[Move()] * 8, graph=graph, recorded=recorded).weights) > 5


@pytest.mark.parametrize("make", [lambda: VoterCap(0), lambda: VoterTest(1), lambda: VoterCap("9")])
def test_bad_options_are_refused(make):
    with pytest.raises(arena.InputError):
        make()
