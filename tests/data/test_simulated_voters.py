"""`arena.simulate` with voters and times."""

import numpy as np
import pytest

import arena


def crowd(**options):
    return arena.simulate(**{"items": 5, "comparisons": 40_000, "voters": 400} | options)


def points_by_voter(records, item):
    """Each voter's share of wins for an item, and their votes on it."""
    side = (records.first == item) * 1 - (records.second == item)
    votes = np.bincount(records.voter, side != 0)
    return np.bincount(records.voter, side * records.outcome > 0) / votes, votes


def test_released_seeds_give_the_same_votes():
    graph = arena.simulate(items=3, comparisons=100, seed=7).graph
    assert (graph.wins.tolist(), graph.losses.tolist(), graph.records) == (
        [35, 24, 21],
        [4, 5, 11],
        None,
    )


@pytest.mark.parametrize("model", ["btl", "paper"])
def test_plain_voters_only_share_out_the_same_votes(model):
    graph = arena.simulate(model, voters=30, days=2, seed=3).graph
    assert graph == arena.simulate(model, seed=3).graph
    assert graph.records == arena.simulate(model, voters=30, days=2, seed=3).graph.records
    assert graph.records.voter_count == len(set(graph.records.voter)) == 30
    assert (np.diff(graph.records.time) >= 0).all()
    assert np.ptp(graph.records.time) == pytest.approx(2 * 86_400, rel=0.01)


@pytest.mark.parametrize("activity", [0, 0.5, 1])
def test_activity_is_the_spread_of_the_log_rates(activity):
    cast = np.bincount(crowd(activity=activity).graph.records.voter)
    assert np.log(cast).std() == pytest.approx(activity, abs=0.12)


def test_tastes_spread_the_voters_and_leave_the_crowd_true():
    spreads = []
    for taste in (0, 1):
        shares, votes = points_by_voter(crowd(taste=taste, activity=0).graph.records, 2)
        spreads.append(shares.var() / np.mean(0.25 / votes))
    assert spreads[0] == pytest.approx(1, abs=0.2)
    assert spreads[1] > 4
    many = crowd(taste=2, voters=40_000)
    assert arena.BradleyTerry().scores(many.graph) == pytest.approx(many.truth.scores, abs=0.05)


def test_careless_voters_toss_coins():
    made = crowd(careless=0.25, activity=0)
    shares, _ = points_by_voter(made.graph.records, 0)
    careless = np.isin(made.graph.records.voters, made.careless)
    assert careless.sum() == 100
    assert shares[careless].mean() == pytest.approx(0.5, abs=0.025)
    assert shares[~careless].mean() == pytest.approx(0.763, abs=0.015)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"taste": 1}, "say how many with `voters`"),
        ({"voters": 6, "comparisons": 5}, "6 voters cannot share 5 votes"),
        ({"voters": 5, "careless": 2}, "careless must be a number from 0 to 1"),
        ({"voters": 5, "taste": 1, "model": "paper"}, "taste needs the model 'btl'"),
        ({"voters": 5, "comparisons": 10**10}, "too many votes with voters"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(arena.InputError, match=message):
        arena.simulate(**options)
