"""Accounts, recorded traffic, and what a defence can see and do."""

from collections import Counter

import numpy as np
import pytest
from scipy.stats import ks_2samp

import arena
from arena import AgentError, Decision, Edit, InputError, Move, Rules, Scripted, Winner
from arena.testing import ConformanceError, check_defence
from tests.game.agents import GRAPH, Idle, crowd, game
from tests.game.defences import Ban, Cap, Delay, Whimsical


def test_the_rules_limit_the_accounts():
    moves = [Move.add("B", "A", voter=name) for name in ("x", None, "y", "x")]
    result = game(Scripted(moves), rules=Rules(accounts=2)).play()
    assert [played.refusal for played in result.history[:4]] == [
        "", "", "it needs 3 accounts in all, and the rules allow 2", ""
    ]  # fmt: skip
    assert (result.accounts, result.cost) == (2, 3)
    assert [vote.voter for vote in result.graph.records][-3:] == ["x", "adversary", "x"]


def test_an_account_cannot_pass_for_an_honest_voter():
    move = Move.add("C", "A", 9, voter="v1")
    result = arena.Game(crowd(), Scripted([move]), "hodge", Winner("C"), defences=[Ban()]).play()
    assert (result.graph.records, result.defences[0].hostile) == (crowd().records, 9)


def test_an_offer_can_be_answered_with_a_tie_but_only_once():
    stepped = game(None, rules=Rules(offers=1))
    tie = Move([Edit("add-tie", *stepped.observe().offered[0])])
    assert not stepped.step(tie).refusal
    pair = stepped.observe().offered[0]
    assert "more often" in stepped.step(Move([Edit("add-tie", *pair)]) + Move.add(*pair)).refusal
    assert stepped.result().graph.ties.sum() == 1


@pytest.mark.parametrize("ranker", ["hodge", "elo"])
@pytest.mark.parametrize(("arrivals", "each"), [(0, [8, 8, 8, 8, 8]), (15, [15, 15, 10, 0])])
def test_recorded_votes_arrive_in_their_order_with_their_voters_and_ties(ranker, arrivals, each):
    graph, rules = crowd(), Rules(recorded=0.5, arrivals=arrivals)
    result = arena.Game(graph, Idle(), ranker, Winner("C"), rules=rules, rounds=5).play()
    assert [played.arrivals for played in result.history] == each
    assert result.start.records == graph.records.select(slice(40))
    assert result.graph.records == graph.records
    assert result.graph.ties.sum() > result.start.ties.sum()
    assert result.ranking == result.honest_ranking


def test_recorded_needs_an_order_and_says_what_never_arrived():
    with pytest.raises(InputError, match="these are only counts"):
        game(Idle(), rules=Rules(recorded=0.3))
    with pytest.raises(InputError, match="holds out 0 of 80 votes"):
        arena.Game(crowd(), Idle(), "hodge", Winner("C"), rules=Rules(recorded=0.001))
    rules = Rules(recorded=0.5, arrivals=1)
    result = arena.Game(crowd(), Idle(), "hodge", Winner("C"), rules=rules).play()
    assert "20 recorded votes had not arrived" in result.warnings[0]


def test_a_held_vote_is_released_in_an_empty_round():
    result = game(Scripted([Move.add("B", "A", 30)]), defences=[Delay()]).play()
    assert [played.stopped[0].hostile for played in result.history] == [30, -30, 0]
    assert [played.goal_met for played in result.history] == [False, True, True]
    assert (result.outcome, result.defences[0].hostile) == ("fixed-point", 0)


class Late(arena.Defence):
    def review(self, votes, board):
        return Decision(withdraw=board.votes[board.votes.round > 0] if board.round == 4 else ())


def test_a_defence_that_waits_is_not_taken_for_settled_and_the_adversary_learns_of_it():
    played = game(Scripted([Move.add("B", "A", 30, voter="x")]), defences=[Late()], rounds=6)
    result = played.play()
    assert [one.goal_met for one in result.history] == [True] * 3 + [False] * 3
    assert result.history[3].withdrawn == Move.delete("B", "A", 30, voter="x")
    assert (result.graph, result.attack, result.defences[0].hostile) == (GRAPH, Move(), 30)
    assert played.view().withheld == Move.add("B", "A", 30, voter="x")
    assert played.view().accounts == {"x": (30, 0)}


def test_a_weight_applies_to_all_of_a_voters_votes():
    graph = crowd()
    move = Move.add("C", "A", 20, voter="x")
    played = arena.Game(graph, Scripted([move]), "hodge", Winner("C"), defences=[Cap(5)])
    assert played.view().graph.comparisons == 8 * 5
    result, cast = played.play(), Counter(vote.voter for vote in graph.apply(move).records)
    assert result.weights == pytest.approx({name: 5 / n for name, n in cast.items() if n > 5})
    assert result.graph.wins == pytest.approx(
        arena.ComparisonGraph.from_records(
            (whole := graph.apply(move).records).weighted(
                np.array([min(1, 5 / cast[vote.voter]) for vote in whole])[
                    np.cumsum(whole.count) - 1
                ]
            )
        ).wins
    )
    held = result.defences[0]
    assert (held.hostile, held.honest, held.starting) == pytest.approx((15, 40, 40))


def test_votes_that_are_released_go_on_to_the_next_defence():
    defences = [Delay(), arena.RateLimit(pair=4)]
    result = game(Scripted([Move.add("B", "A", 30)]), defences=defences).play()
    assert [held.hostile for held in result.defences] == [0, 26]
    assert result.graph == GRAPH.apply(Move.add("B", "A", 4))


class Decides(arena.Defence):
    def __init__(self, decide):
        self.decide = decide

    def review(self, votes, board):
        return self.decide(votes)


@pytest.mark.parametrize(
    ("decide", "message"),
    [
        (lambda votes: votes, "must return an arena.Decision"),
        (lambda votes: Decision(hold=votes.voter >= 0), r"write votes\[mask\]"),
        (lambda votes: Decision(withdraw=[10**6]), "has not been shown"),
        (lambda votes: Decision(hold=votes, release=votes), "both holds and releases"),
        (lambda votes: Decision(weights={0: 1.5}), "from 0 to 1, not 1.5"),
        (lambda votes: Decision(weights={0: float("nan")}), "from 0 to 1, not nan"),
        (lambda votes: Decision(weights={"x": 0.5}), "a number from votes.voter"),
        (lambda votes: Decision(weights={10**6: 0.5}), "no such voter"),
        (lambda votes: Decision(weights=([0, 0, 0], [1, 1])), "2 weights for 3 voters"),
    ],
)
def test_check_defence_explains_a_wrong_decision(decide, message):
    with pytest.raises(AgentError, match=f"defence Decides failed in round 1: .*{message}"):
        game(Scripted([Move.add("B", "A")]), defences=[Decides(decide)]).play()
    with pytest.raises(ConformanceError, match=message):
        check_defence(Decides(decide))


def test_a_decision_may_be_written_as_pairs_and_as_several_sets_of_votes():
    def decide(votes):
        return Decision(hold=[votes[:1], votes[2:]], withdraw=None, weights=[(0, 0), (1, 1)])

    graph, attack = crowd(), Scripted([Move.add("C", "A", 4)])
    result = arena.Game(
        graph, attack, "hodge", Winner("C"), defences=[Decides(decide)], rounds=1
    ).play()
    assert (result.defences[0].hostile, result.weights) == (3, {graph.records.voters[0]: 0})


@pytest.mark.parametrize("voters", [np.array([True, False]), [0.5], "v1"])
def test_only_numbers_look_voters_up(voters):
    class Careless(arena.Defence):
        def review(self, votes, board):
            board.votes_of(voters)

    with pytest.raises(AgentError, match=r"a voter is a number from votes\.voter"):
        game(Idle(), defences=[Careless()]).play()


class Hoarder(arena.Defence):
    def review(self, votes, board):
        return Decision(hold=votes)


class Regretful(arena.Defence):
    def review(self, votes, board):
        return Decision(weights=(votes.voter, 0))


class Grudging(arena.Defence):
    """Remembers voters from one game to the next."""

    def __init__(self):
        self.met = set()

    def review(self, votes, board):
        known = [vote for vote in votes if vote.voter in self.met]
        self.met.update(votes.voter.tolist())
        return Decision(hold=known)


def test_check_defence_covers_defences_that_review():
    check_defence(Delay)
    check_defence(Whimsical)  # It holds, releases, withdraws and weighs.
    for faulty, check in [
        (Hoarder, "lets-votes-in"),
        (Regretful, "lets-votes-in"),
        (Grudging, "no-leak"),
    ]:
        with pytest.raises(ConformanceError) as caught:
            check_defence(faulty)
        assert list(caught.value.failures) == [check]


class Screener(arena.Defence):
    def screen(self, changes, board):
        assert changes.voters is None
        self.records = board.graph.records
        return changes


class Reviewer(arena.Defence):
    def review(self, votes, board):
        self.records = board.graph.records


@pytest.mark.parametrize("spy", [Screener, Reviewer])
@pytest.mark.parametrize("recorded", [None, 0.9])
def test_nothing_that_a_defence_sees_tells_hostile_from_honest(spy, recorded):
    edits = [Edit("add", "D", "A", 1, f"sybil {number}") for number in range(100)]
    adversary, rules = Scripted([Move(edits)], repeat=True), Rules(arrivals=200, recorded=recorded)
    graph, defence = crowd(comparisons=1000, voters=3000), spy()
    played = arena.Game(
        graph, adversary, "hodge", Winner("D"), rules=rules, defences=[defence], rounds=4
    )
    result, seen = played.play(), defence.records
    new = slice(result.start.comparisons, len(seen))
    hostile = np.array([vote.voter.startswith("sybil") for vote in result.graph.records])[new]
    newcomers = [name for name in seen.voters if name not in result.start.records.voters]
    assert newcomers == [f"newcomer {number + 1}" for number in range(len(newcomers))]
    assert (seen.first[new] < seen.second[new]).all()
    assert (np.diff(seen.time) >= 0).all()
    assert not recorded or not (seen.time % 1).any()
    for feature in (np.arange(900) % 300, np.diff(seen.time)[new.start - 1 :], seen.time[new] % 1):
        assert ks_2samp(feature[hostile], feature[~hostile]).pvalue > 1e-3
    honest_newcomers = set(seen.voter[new][~hostile].tolist()) - set(
        seen.voter[: new.start].tolist()
    )
    assert len(honest_newcomers) > 100


def test_a_change_of_place_that_the_defences_made_at_the_start_is_told():
    votes = [("A", "B", "keen")] * 9 + [("B", "A", name) for name in "pqr"]
    first, second, voters = zip(*votes, strict=True)
    records = arena.Records.from_columns(first, second, voter=voters)
    graph = arena.ComparisonGraph.from_records(records)
    result = arena.Game(graph, Idle(), "hodge", Winner("B"), defences=[Cap(1)]).play()
    assert (result.goal_met, result.cost) == (True, 0)
    assert "the defences moved B from place 2 to place 1" in result.warnings[0]
