"""Rankers that mishandle records or keep state: each fails its check, and nothing else."""

import numpy as np
import pytest

import arena
from arena.testing import ConformanceError, check_ranker
from arena.testing.samples import league, recorded


class WeighedWins(arena.Ranker):
    """A win rate in which each voter has the same say."""

    def weights(self, records):
        if records.voter is None:
            return records.count
        known = records.voter + 1
        return records.count / np.bincount(known, records.count)[known]

    def points(self, records):
        return (1 + records.outcome) / 2

    def rank(self, graph):
        records, size = graph.with_records().records, len(graph.items)
        sides = np.concatenate((records.first, records.second))
        points = np.concatenate((self.points(records), 1 - self.points(records)))
        weights = np.tile(self.weights(records), 2)
        return np.bincount(sides, weights * points, size) / np.bincount(sides, weights, size)


class GivesTiesToTheFirstSide(WeighedWins):
    def points(self, records):
        return super().points(records) if records.time is None else 1.0 * (records.outcome >= 0)


class TrustsEarlyNumbers(WeighedWins):
    def weights(self, records):
        return records.count / (1 if records.voter is None else 2 + records.voter)


class TrustsOneName(WeighedWins):
    def weights(self, records):
        if records.voter is None:
            return records.count
        trusted = np.array([name == "voter 1" for name in (*records.voters, None)])
        return records.count * (1 + trusted[records.voter])


class CountsRows(WeighedWins):
    def weights(self, records):
        return records.count if records.time is None else np.ones(len(records.count))


class DeniesReadingRecords(WeighedWins):
    uses_records = False


class ExpectsEveryVoter(WeighedWins):
    def weights(self, records):
        if records.voter is None:
            return records.count
        return records.count / np.bincount(records.voter, records.count)[records.voter]


class BalancesDespiteControls(arena.BradleyTerry):
    def balance(self, graph):
        return super().balance(graph.without_records())


class Remembers(arena.Ranker):
    """Keeps its first answer for these items, and offers a reset that nobody calls."""

    def __init__(self):
        self.reset()

    def reset(self):
        self.known = {}

    def rank(self, graph):
        scores = dict(zip(graph.items, arena.HodgeRank().scores(graph), strict=True))
        return self.known.setdefault(frozenset(graph.items), scores)


@pytest.mark.parametrize(
    ("ranker", "name", "words"),
    [
        (GivesTiesToTheFirstSide, "sides", "sides exchanged"),
        (TrustsEarlyNumbers, "voter-names", "other names or numbers"),
        (TrustsOneName, "voter-names", "other names or numbers"),
        (CountsRows, "row-counts", "Heed records.count"),
        (DeniesReadingRecords, "uses-records", "uses_records = False"),
        (ExpectsEveryVoter, "runs", "votes have no voter"),
        (BalancesDespiteControls, "balance", "with a control.* does not hold"),
    ],
)
def test_a_faulty_ranker_fails_its_check_alone(ranker, name, words):
    with pytest.raises(ConformanceError, match=words) as caught:
        check_ranker(ranker)
    assert list(caught.value.failures) == [name]


def test_the_ranker_that_they_build_on_passes():
    assert check_ranker(WeighedWins) is None


def test_state_is_found_on_one_graph_and_the_advice_is_purity():
    with pytest.raises(ConformanceError, match="pure function") as caught:
        check_ranker(Remembers, graph=league(), skip=["direction"])
    assert list(caught.value.failures) == ["no-leak"]
    assert "reset" not in str(caught.value)


def test_state_is_not_blamed_on_the_order_of_items_or_the_names_of_voters():
    class Drifts(arena.Ranker):
        calls = 0

        def rank(self, graph):
            Drifts.calls += 1
            return arena.HodgeRank().rank(graph).scores * Drifts.calls

    with pytest.raises(ConformanceError) as caught:
        check_ranker(Drifts, skip=["picklable"])
    assert list(caught.value.failures) == ["repeatable"]


def test_a_ranker_that_needs_voters_is_given_them_throughout():
    class NeedsVoters(WeighedWins):
        def rank(self, graph):
            assert graph.records.voter is not None
            return super().rank(graph)

    graph = recorded()["on votes with voters and times"]
    assert check_ranker(NeedsVoters, graph=graph, skip=["picklable"]) is None


def test_a_subclass_of_a_built_in_is_taken_to_read_records():
    assert BalancesDespiteControls.uses_records
    assert not arena.BradleyTerry.uses_records
