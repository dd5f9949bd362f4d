"""`arena.defended` and ``rank --defence``, against counts that are worked out by hand."""

from collections import Counter

import pytest

import arena
from arena import InputError
from arena.cli.ranker_options import defence_table
from tests.support import refusal, run, run_json

SAMPLE = arena.load("sample")


def test_a_cap_weighs_each_voter_down_and_the_ranking_follows():
    records = SAMPLE.records
    cast = Counter(records.voter.tolist())
    weights = [min(30 / cast[voter], 1) for voter in records.voter.tolist()]
    expected = arena.ComparisonGraph.from_records(records.weighted(weights))
    answer = run_json("rank", "sample", "--defence", "voter-cap,votes=30")
    ranking = arena.BradleyTerry().rank(expected)
    assert answer["dropped"] == pytest.approx(sum(max(count - 30, 0) for count in cast.values()))
    assert answer["replay"] is None
    for row in answer["ranking"]:
        assert row["score"] == pytest.approx(ranking.score(row["item"]), abs=1e-6)


def test_the_test_of_voters_drops_what_inspect_flags():
    flagged = [voter for voter in arena.inspect(SAMPLE).voters if voter.flagged]
    counted = arena.defended(SAMPLE, arena.VoterTest())
    assert counted.dropped == sum(voter.votes for voter in flagged) > 0
    assert set(SAMPLE.records.voters) - set(counted.graph.records.voters) == {
        voter.voter for voter in flagged
    }
    assert "50 votes, or 4.0%" in run("rank", "sample", "--defence", "voter-test").stdout


def test_a_limit_on_arriving_votes_is_replayed_in_order():
    """After the first vote, each round of 6 holds 4 wins of one side, of which 3 count."""
    winners = ["A", *"AAAABB" * 20, *"BBBBCC" * 13]
    losers = ["B", *"BBBBAA" * 20, *"CCCCBB" * 13]
    graph = arena.ComparisonGraph.from_records(arena.Records.from_columns(winners, losers))
    counted = arena.defended(graph, [{"name": "rate-limit", "pair": 3}])
    assert counted.replay == "in the file's order, 6 votes at a time"
    assert counted.dropped == 33
    assert (counted.graph.count("A", "B"), counted.graph.count("B", "C")) == (61, 39)
    assert not counted.graph.records.voter_count


class Newcomers(arena.Defence):
    """Its `prepare` only takes notes, so it must be shown the votes as they arrive."""

    def prepare(self, board):
        self.known = set(board.votes.voter.tolist())

    def review(self, votes, board):
        return arena.Decision(hold=[vote for vote in votes if vote.voter not in self.known])


def test_a_defence_that_only_takes_notes_on_the_starting_votes_is_replayed():
    records = arena.Records.from_columns(["A", "B"] * 6, ["B", "A"] * 6, voter=list("xxxy" * 3))
    counted = arena.defended(arena.ComparisonGraph.from_records(records), Newcomers)
    assert counted.dropped == 3


def test_it_says_why_a_defence_cannot_act():
    counts = arena.ComparisonGraph.from_pairs([("A", "B", 30), ("B", "A", 20)])
    with pytest.raises(InputError, match="only on votes as they arrive, and the file has counts"):
        arena.defended(counts, "quarantine")
    assert "names no voters" in arena.defended(counts, "voter-cap").warnings[0]
    assert "counts every vote as it is" in refusal("rank", "sample", "--defence", "blur")
    assert "KEY=VALUE" in refusal("rank", "sample", "--defence", "voter-cap,30")


def test_options_follow_the_name():
    assert defence_table("a,b/my.py:Mine, items=[1,2],on=TRUE") == {
        "name": "a,b/my.py:Mine",
        "items": [1, 2],
        "on": True,
    }
