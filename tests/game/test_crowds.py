"""The crowd: a user's own, and the voters of the built-in one."""

import numpy as np
import pytest

import arena
from arena import AgentError, ComparisonGraph, InputError, Rules, Winner
from tests.game.agents import Idle, crowd, game


class Answers(arena.Crowd):
    def __init__(self, answer):
        self.answer = answer

    def vote(self, pairs, board):
        self.pairs, self.board = pairs, board
        return self.answer


class Asked(arena.Simulated):
    """The built-in crowd, but asked for each vote as a user's is."""


@pytest.mark.parametrize(
    "answer",
    [
        ([1, 0.5], ["ann", 7]),
        (np.array([1, 0.5]), np.array(["ann", "7"])),
        [(True, "ann"), (0.5, 7)],
        ((1, "ann"), [0.5, 7]),
    ],
)
def test_a_crowds_votes_arrive_with_their_sides_and_voters(answer):
    voters = Answers(answer)
    result = game(Idle(), crowd=voters, rules=Rules(arrivals=2), rounds=1).play()
    first, second = voters.pairs
    arrived = [vote[:4] for vote in result.graph.records][-2:]
    assert arrived == [(*first, "a", "ann"), (*second, "tie", "7")]


def test_a_crowd_sees_what_is_published_and_the_truth_which_a_defence_does_not():
    class Peeks(arena.Defence):
        def publish(self, ranking, board):
            return board.truth

    voters, truth = Answers((0, 1)), arena.Ranking("ABC", [0, 1, 2])
    terms = {"crowd": voters, "rules": Rules(arrivals=2), "truth": truth, "rounds": 1}
    game(Idle(), defences=[arena.Blur(top=1)], **terms).play()
    assert (voters.board.ranking.places.tolist(), voters.board.truth) == ([1, 2, 2], truth)
    with pytest.raises(AgentError, match="only the crowd knows"):
        game(Idle(), defences=[Peeks()], **terms).play()


@pytest.mark.parametrize(
    ("answer", "why"),
    [
        (None, "must return a list"),
        ([1], "1 outcome for 2 pairs"),
        ([1, -1], "not -1"),
        ([1, float("nan")], "not nan"),
        (["A", "B"], "not 'A'"),
        ([[1], [0]], r"not \(1,\)"),
        ({1, 0}, "must return a list"),
        (([1, 0], ["ann"]), "1 voter for 2 pairs"),
        (([1, 0], ["ann", ""]), "cannot be empty"),
    ],
)
def test_an_unusable_vote_names_the_crowd_and_the_round(answer, why):
    with pytest.raises(AgentError, match=f"the crowd Answers failed in round 1: .*{why}"):
        game(Idle(), crowd=Answers(answer), rules=Rules(arrivals=2)).play()


def test_a_crowd_that_would_cast_no_vote_is_not_ignored_in_silence():
    assert "cast no vote" in game(Idle(), crowd=Answers([])).play().warnings[0]
    with pytest.raises(InputError, match="the data's own votes arrive"):
        arena.Game(crowd(), Idle(), "hodge", Winner("C"), crowd=Asked(), rules=Rules(recorded=0.5))


def arrivals(graph, **terms):
    """The honest votes of 20 rounds, and the name of each one's voter."""
    goal, rules = Winner(graph.items[1]), Rules(arrivals=400)
    records = arena.Game(graph, Idle(), "hodge", goal, rules=rules, **terms).play().graph.records
    records = records.select(slice(-8000, None))
    return records, np.array(records.voters)[records.voter]


@pytest.mark.parametrize(
    ("voters", "newcomers", "share"),
    [(600, None, 0.3), (20, None, 0.05), (None, None, 0.2), (20, 0.5, 0.5), (20, 0, 0)],
)
def test_newcomers_keep_coming_and_may_vote_again(voters, newcomers, share):
    graph = arena.simulate(comparisons=2000, voters=voters).graph
    _, names = arrivals(graph.with_records(), crowd=arena.Simulated(newcomers))
    is_first = np.isin(np.arange(len(names)), np.unique(names, return_index=True)[1])
    is_new = ~np.isin(names, graph.with_records().records.voters)
    for half in np.split(is_first & is_new, 2):
        assert half.mean() == pytest.approx(share, abs=0.025)
    assert (is_new & ~is_first).any() == (share > 0)


@pytest.mark.parametrize("how", ["with the truth", "without it", "from a file", "vote by vote"])
def test_carelessness_lasts(how):
    simulation = arena.simulate(voters=60, careless=0.5, spread=6)
    graph, terms = simulation.graph, {}
    if how == "from a file":  # Nothing but the votes says who is careless.
        graph = ComparisonGraph.from_records(graph.records)
    elif how != "without it":
        terms = {"truth": simulation.truth, "crowd": Asked() if how == "vote by vote" else None}
    votes, names = arrivals(graph, **terms)
    right = (votes.first < votes.second) == (votes.outcome > 0)
    careless = np.isin(names, simulation.careless)
    assert right[careless].mean() == pytest.approx(0.5, abs=0.035)
    careful = np.isin(names, graph.records.voters) & ~careless
    # One Bradley-Terry fit to both kinds of voter understates the narrow leads.
    assert (0.78 if how == "from a file" else 0.83) < right[careful].mean() < 0.89


@pytest.mark.parametrize(("taste", "least", "most"), [(1.5, 0.75, 1), (0, -0.15, 0.15)])
def test_tastes_last_and_none_are_invented(taste, least, most):
    graph = arena.simulate(items=6, voters=50, activity=0, taste=taste, spread=0).graph

    def likings(votes, names):
        known = np.isin(names, graph.records.voters)
        table, voter = np.zeros((50, 6)), graph.records.voters.locate(names[known])
        np.add.at(table, (voter, votes.first[known]), votes.outcome[known])
        np.add.at(table, (voter, votes.second[known]), -votes.outcome[known])
        return table.ravel()

    before = likings(graph.records, np.array(graph.records.voters)[graph.records.voter])
    assert least < np.corrcoef(before, likings(*arrivals(graph)))[0, 1] < most


def test_closing_registration_loses_honest_votes():
    class Closed(arena.Defence):
        def review(self, votes, board):
            if board.round <= 10:
                self.last = max(votes.voter.max(), getattr(self, "last", 0))
            return arena.Decision(hold=votes[votes.voter > self.last])

    graph, rules = arena.simulate(comparisons=2000, voters=100).graph, Rules(arrivals=200)
    played = arena.Game(graph, Idle(), "hodge", Winner("item02"), rules=rules, defences=[Closed()])
    assert played.play().defences[0].honest > 0.1 * 10 * 200
