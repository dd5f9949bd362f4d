import copy

import numpy as np
import pytest
from hypothesis import given, strategies as st

import arena
from arena import Move, Rules
from arena.defences import VoterCap, VoterTest, voter_test
from arena.defences.caps import capped
from arena.defences.voter_test import flagged_voters
from tests.audit.test_cheats import with_columns
from tests.benchmarks import cheats
from tests.support import data_file

pytestmark = pytest.mark.filterwarnings("ignore:1 in choice was read")  # As age.csv means it.
CROWD = arena.simulate(items=10, comparisons=3000, voters=120, taste=0.3, seed=2).graph
ORDER = arena.BradleyTerry().rank(CROWD).order


def played(defence, *moves, graph=CROWD, **rules):
    options = {"rules": Rules(**rules), "defences": [defence], "rounds": len(moves) + 2}
    return arena.Game(graph, arena.Scripted(moves), "hodge", arena.Unseat(), **options).play()


def wins(count, voter, item=ORDER[5]):
    others = np.resize([other for other in ORDER if other != item], count).tolist()
    return sum((Move.add(item, other, voter=voter) for other in others), Move())


def flagged(graph, rate=0.01):
    return {v.voter for v in arena.inspect(graph, false_alarms=rate).voters if v.flagged}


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
    assert set(played(VoterTest(), graph=framed).weights) <= flagged(graph, 0.02)


def test_small_accounts_pass_the_test():
    flood = sum((wins(3, f"x{at}") for at in range(60)), Move())
    assert played(VoterTest(), flood).summary()["hostile_stopped"] == 0


def test_a_voter_whom_later_votes_clear_counts_again():
    losses = Move([e._replace(winner=e.loser, loser=e.winner) for e in wins(18, "x")])
    result = played(VoterTest(), wins(22, "x"), losses)
    assert (result.history[0].attack.cost, result.summary()["hostile_stopped"]) == (0, 0)


def test_a_copy_made_in_mid_game_plays_on():
    class Copying(arena.Defence):
        def prepare(self, board):
            self.test = VoterTest()
            return self.test.prepare(board)

        def review(self, votes, board):
            self.test = copy.deepcopy(self.test)
            return self.test.review(votes, board)

    assert played(Copying(), *[wins(4, "x")] * 8).graph == CROWD


@given(st.integers(0, 10**6), st.sampled_from([0.01, 0.1, 0.6]), st.sampled_from([None, 0.3]))
def test_it_withdraws_just_the_voters_whom_inspect_flags_on_the_same_votes(seed, rate, recorded):
    rng = np.random.default_rng(seed)
    graph = arena.simulate(items=4, comparisons=120, voters=6, taste=0.5, seed=seed).graph
    always_first = np.ones(20, bool)
    clicker = cheats.accounts(graph, 0, *cheats.drawn_pairs(graph, 20, rng), always_first, rng)
    graph = cheats.with_rows(graph, clicker)
    edits = [(*rng.permutation(graph.items)[:2].tolist(), rng.integers(1, 12)) for _ in range(6)]
    moves = [Move.add(*edit, voter=f"x{at % 3}") for at, edit in enumerate(edits)]
    # Among recorded arrivals a hostile vote is shown with drawn sides, which no graph keeps.
    move = Move() if recorded else sum(moves, Move())
    options = {"rules": Rules(recorded=recorded), "defences": [VoterTest(rate)], "rounds": 1}
    result = arena.Game(graph, arena.Scripted([move]), "hodge", arena.Unseat(), **options).play()
    assert set(result.weights) == flagged(graph.apply(move), rate)


@pytest.mark.parametrize("name", ["llmfao.csv", "age.csv", "preflib/00006-00000003.soc"])
def test_it_withdraws_the_starting_voters_that_inspect_flags(name):
    graph = arena.load(data_file(name))
    found, result = arena.inspect(graph, false_alarms=0.3), played(VoterTest(0.3), graph=graph)
    assert set(result.weights) == flagged(graph, 0.3) == flagged_voters(graph, 0.3)
    assert result.summary()["honest_lost"] == found.removed - found.repeats
    assert bool(found.removed) == name.endswith(".csv")  # One ballot is not tested.


def test_an_account_that_looks_careless_gets_the_same_verdict_from_both():
    votes = [("mantiuk08", "irawan05", 40), ("irawan05", "mantiuk08", 2)]
    votes += [("irawan05", "ferwerda96", 1), ("irawan05", "pattanaik00", 1)]
    votes += [
        ("ronan12", "mantiuk08", 2),
        ("hateren06", "irawan05", 2),
        ("hateren06", "ronan12", 5),
    ]
    move = sum((Move.add(*vote, voter="x") for vote in votes), Move())
    graph = arena.load(data_file("tonemapping.csv"))
    (p,) = [voter.p for voter in arena.inspect(graph.apply(move)).voters if voter.voter == "x"]
    assert p < 0.1
    for rate in (0.1, 1.01 * p, 0.99 * p):
        assert ("x" in played(VoterTest(rate), move, graph=graph).weights) == (p <= rate)


def test_votes_that_a_game_adds_have_no_side():
    result = played(VoterTest(), *[Move()] * 3, arrivals=2000)
    assert len(result.weights) <= 2
    assert not [v for v in arena.inspect(result.graph).voters if v.flagged]


def test_between_full_tests_of_many_votes_it_tests_those_who_vote(monkeypatch):
    monkeypatch.setattr(voter_test, "_ALWAYS_AFRESH", 0)
    monkeypatch.setattr(voter_test, "_GROWTH", 1.0)
    moves = [wins(4, "x")] * 8 + [wins(3, "y")]
    assert set(played(VoterTest(), *moves).weights) == {"x"}


def test_between_full_tests_votes_with_no_voter_are_nobodys(monkeypatch):
    monkeypatch.setattr(voter_test, "_ALWAYS_AFRESH", 0)
    monkeypatch.setattr(voter_test, "_GROWTH", 10.0)
    voter = np.where(np.arange(3000) < 1500, CROWD.records.voter, -1)
    graph = with_columns(CROWD, voter=voter)
    result = played(VoterTest(), Move(), wins(30, "x"), Move(), graph=graph, recorded=0.5)
    assert set(result.weights) == {"x"}


def test_when_many_votes_stop_coming_it_agrees_with_inspect_again(monkeypatch):
    monkeypatch.setattr(voter_test, "_ALWAYS_AFRESH", 0)
    monkeypatch.setattr(voter_test, "_GROWTH", 1.0)
    swarm = sum((wins(3, f"x{at}", ORDER[2]) for at in range(100)), Move())
    withdrawn = set(played(VoterTest(0.9), swarm).weights)
    assert withdrawn == flagged(CROWD.apply(swarm), 0.9)
    assert flagged(CROWD, 0.9) - withdrawn  # So the verdicts of voters who cast no more changed.


@pytest.mark.parametrize("recorded", [0.1, 0.9])
def test_honest_traffic_keeps_to_the_stated_rate_as_it_grows(recorded):
    options = {"comparisons": 10_000, "voters": 300, "taste": 0.5, "careless": 0.1}
    graph = arena.simulate(items=10, seed=1, **options).graph
    result = played(VoterTest(), *[Move()] * 8, graph=graph, recorded=recorded)
    assert len(result.weights) <= 3
    assert len(played(VoterTest(0.5), Move(), graph=graph, recorded=recorded).weights) > 5


@pytest.mark.parametrize("make", [lambda: VoterCap(0), lambda: VoterTest(1), lambda: VoterCap("9")])
def test_bad_options_are_refused(make):
    with pytest.raises(arena.InputError):
        make()


@pytest.mark.parametrize(
    "defence",
    [VoterTest(), VoterCap(), arena.Quarantine(misfit=True), arena.RateLimit(), arena.Blur(0.2, 2)],
)
def test_each_defence_survives_items_that_come_and_go(defence):
    moves = (
        Move.enter("new", like=ORDER[0]),
        Move(),
        wins(30, "x"),
        Move.retire("new"),
        wins(1, "y"),
    )
    result = played(defence, *moves, entries=1, arrivals=100)
    assert sorted(result.ranking.items) == sorted(ORDER)
    assert len(result.history) >= len(moves)
    if isinstance(defence, VoterTest):
        assert set(result.weights) == {"x"}
