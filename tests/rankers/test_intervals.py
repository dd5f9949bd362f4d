"""Bradley-Terry's intervals by voter, and the ranges of places."""

import attrs
import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.stats import t as student

import arena
from arena import BradleyTerry, ComparisonGraph, Records
from arena.rankers.bradley_terry import clustering, intervals_if_any
from arena.rankers.bradley_terry.intervals import student_95
from arena.testing import graphs
from tests.benchmarks.study_intervals import CASES, coverage
from tests.rankers.votes import ballots, styled


def sandwich(graph, ranker):
    """Standard errors by voter and each item's degrees of freedom, one voter at a time."""
    votes, size = graph.records, len(graph.items)
    controls = np.zeros((len(votes.first), 0)) if votes.controls is None else votes.controls
    design = np.hstack((np.eye(size)[votes.first] - np.eye(size)[votes.second], controls))
    point = [*ranker.rank(graph).scores, *ranker.control_weights(graph).values()]
    chance, met = 1 / (1 + np.exp(-design @ point)), graph.to_matrix(ties=True)
    weight = votes.count / np.maximum(
        (met + met.T)[votes.first, votes.second], ranker.reweight or 1e9
    )
    variance, sides = weight * chance * (1 - chance), abs(design[:, :size])
    inverse = np.linalg.pinv(design.T * variance @ design, 1e-10)
    influences, shares = [], []
    for voter in range(len(votes.voters)):
        own = votes.voter == voter
        shares.append(variance * own @ sides / (variance @ sides))
        surprise = own * weight * ((1 + votes.outcome) / 2 - chance)
        influences.append(inverse @ (surprise / np.sqrt(1 - sides @ shares[-1] / 2) @ design))
    return np.linalg.norm(influences, axis=0), 1 / np.square(shares).sum(axis=0) - 1


@pytest.mark.parametrize("sparse", [False, True])
def test_against_the_sandwich_written_out(monkeypatch, sparse):
    monkeypatch.setattr(clustering, "_is_sparse", lambda records, size: sparse)
    for seed in range(50):
        graph = [
            arena.simulate(items=5, comparisons=900, voters=40, taste=1, seed=seed).graph,
            styled(4, 600, [0.5, -1], seed, ties=0.5, voters=300),
            ballots(np.linspace(1, 0, 6), 50, seed, 4),
        ][seed % 3]
        ranker = BradleyTerry(reweight=40 if seed % 2 else None)
        (errors, freedom), found = sandwich(graph, ranker), ranker.intervals(graph)
        by_voter = student.ppf(0.975, freedom) * errors[: len(freedom)]
        expected = np.maximum(by_voter, 1.959964 * ranker.standard_errors(graph))
        assert found.high - found.ranking.scores == pytest.approx(expected, rel=1e-3)


def test_many_voters_are_taken_in_batches(monkeypatch):
    graph = arena.simulate(items=4, comparisons=9000, voters=700, taste=1).graph
    ranked = ballots(np.linspace(1, 0, 5), 600, 0)
    whole = [BradleyTerry().intervals(votes).low for votes in (graph, ranked)]
    monkeypatch.setattr(clustering, "_CELLS", 1)
    monkeypatch.setattr(clustering, "_BALLOT_PAIRS", 3000)
    for votes, low in zip((graph, ranked), whole, strict=True):
        assert BradleyTerry().intervals(votes).low == pytest.approx(low)


def test_light_ballots_need_not_be_written_out(monkeypatch):
    orders = [[*"ABCD"], ["B", ["A", "C"]], [*"DCA"], [["A", "D"], "B"], ["C"], [*"EA"], [*"BEC"]]
    records = Records.from_ballots(orders, count=[9000, 6000, 7000, 3000, 50, 4, 7])
    graph, written = ComparisonGraph.from_records(records), []
    expected = BradleyTerry().intervals(ComparisonGraph.from_records(records.written_out))
    add_votes = clustering._VoterSums.add_votes

    def counting(self, votes, voter, copies, sparse):
        written.extend(copies)
        add_votes(self, votes, voter, copies, sparse)

    monkeypatch.setattr(clustering._VoterSums, "add_votes", counting)
    found = BradleyTerry().intervals(graph)
    assert written == [4, 7]
    assert found.low == pytest.approx(expected.low, rel=1e-5)
    assert found.difference("A", "B") == pytest.approx(expected.difference("A", "B"), rel=1e-5)


@pytest.mark.parametrize(
    "case", ["200 voters, tastes 1", "20 voters, tastes 1", "200 ballots of 4 items"]
)
def test_the_intervals_cover_95_in_100_where_those_by_vote_do_not(case):
    scores, differences, places, by_vote = coverage(CASES[case], 200)
    assert 0.93 <= scores <= 0.97
    assert 0.93 <= differences <= 0.97
    assert places >= 0.95
    assert by_vote < 0.91


def test_independent_errors_with_controls_and_reweight_are_the_spread_of_the_scores():
    ranker = BradleyTerry(reweight=5)
    common = [styled(6, 2000, [1.0], seed, ties=0.5).records for seed in range(150)]
    uneven = [r.select((r.first + r.second < 5) | (np.arange(2000) % 4 == 0)) for r in common]
    votes = list(map(ComparisonGraph.from_records, uneven))
    errors = np.std([ranker.scores(graph) for graph in votes], axis=0)
    assert np.mean(ranker.standard_errors(votes[0]) / errors) == pytest.approx(1, abs=0.08)


def test_a_voter_who_says_everything_ten_times_adds_no_certainty():
    once = arena.simulate(items=5, comparisons=2000, voters=100, taste=1).graph
    rows = attrs.evolve(once.records.rows, count=10 * once.records.count)
    tenfold = ComparisonGraph.from_records(attrs.evolve(once.records, rows=rows))
    assert BradleyTerry().intervals(tenfold).low == pytest.approx(
        BradleyTerry().intervals(once).low
    )


def test_ballots_count_alike_however_they_are_stored():
    orders, counts = [[*"ABC"], ["B", ["A", "C"]], [*"CA"]], [9, 6, 4]
    listed = [order for order, count in zip(orders, counts, strict=True) for _ in range(count)]
    stored = Records.from_ballots(orders, count=counts)
    forms = [stored.written_out, Records.from_ballots(listed, voter=range(19))]
    expected = BradleyTerry().intervals(ComparisonGraph.from_records(stored))
    for records in forms:
        found = BradleyTerry().intervals(ComparisonGraph.from_records(records))
        assert (found.voters, found.low) == (19, pytest.approx(expected.low))


@given(graphs(connected=False, records=True), st.data())
def test_the_places_follow_from_the_differences(graph, data):
    found, item = BradleyTerry().intervals(graph), data.draw(st.sampled_from(graph.items))
    gaps = [found.difference(item, other) for other in graph.items if other != item]
    at = graph.items.index(item)
    assert found.best_place[at] == 1 + sum(high < 0 for _, high in gaps)
    assert found.worst_place[at] == len(graph.items) - sum(low > 0 for low, _ in gaps)
    assert found.best_place[at] <= found.ranking.place(item) <= found.worst_place[at]


def test_the_difference_of_two_items_is_the_textbook_one():
    found = BradleyTerry().intervals(ComparisonGraph.from_pairs([("A", "B", 70), ("B", "A", 30)]))
    margin = 1.96 * np.sqrt(1 / 70 + 1 / 30)
    assert found.difference("A", "B") == pytest.approx(np.log(7 / 3) + [-1, 1] * margin[None], 1e-4)


def test_groups_that_never_meet_may_lie_in_any_order():
    wins = [("A", "B", 9000), ("B", "A", 1), ("C", "D", 5000), ("D", "C", 4000)]
    found = BradleyTerry().intervals(ComparisonGraph.from_pairs(wins))
    assert found.difference("A", "D") == (-np.inf, np.inf)
    assert (found.best_place.tolist(), found.worst_place.tolist()) == ([1, 2, 1, 2], [3, 4, 3, 4])


def test_an_item_that_one_voter_decides_is_named():
    crowd = arena.simulate(items=4, comparisons=2000, voters=200).graph
    fan = Records.from_columns(
        ["new"] * 2, ["item01"] * 2, [*"ab"], voter=["fan"] * 2, count=[30, 9]
    )
    assert BradleyTerry().intervals(crowd).warnings == ()
    (warning,) = BradleyTerry().intervals(crowd + ComparisonGraph.from_records(fan)).warnings
    assert warning.startswith("too few voters")
    assert warning.endswith(": new")


def test_only_bradley_terry_itself_has_intervals():
    class Other(BradleyTerry):
        pass

    graph = arena.simulate().graph
    assert intervals_if_any(Other(), graph) is None
    assert "from independent votes" in str(intervals_if_any(BradleyTerry(), graph))


def test_students_quantile():
    freedom = np.geomspace(2, 1e6, 50)
    assert student_95(freedom) == pytest.approx(student.ppf(0.975, freedom), rel=3e-3)
