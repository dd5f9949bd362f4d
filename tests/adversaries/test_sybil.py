from collections import Counter

import pytest

import arena
from arena import Rules
from arena.adversaries.sybil import Sybil
from arena.defences import VoterCap, VoterTest
from arena.model.defence import Decision

CROWD = arena.simulate(items=8, comparisons=1500, voters=100, seed=3).graph
TARGET = arena.BradleyTerry().rank(CROWD).order[3]


def played(adversary, *defences, ranker="bradley-terry", rounds=20, knowledge=None, **rules):
    options = {"rules": Rules(**{"moves": "add"} | rules), "defences": defences, "rounds": rounds}
    goal = arena.Winner(TARGET)
    return arena.Game(CROWD, adversary, ranker, goal, knowledge=knowledge, **options).play()


def sizes(*rounds):
    cast = Counter()
    for edit in (edit for round_ in rounds for edit in round_.move):
        cast[edit.voter] += edit.count
    return list(cast.values())


CHEAPEST = played(arena.Cheapest()).cost


@pytest.mark.parametrize("pace", [None, 7])
def test_it_pays_what_cheapest_pays_from_accounts_of_the_given_size(pace):
    result = played(Sybil(per_account=10), per_round=pace, rounds=40)
    assert (result.outcome, result.cost) == ("fixed-point", pytest.approx(CHEAPEST, abs=1))
    assert sizes(*result.history)[:-1] == [10] * (result.accounts - 1)


def test_every_account_casts_its_share_of_cover():
    first = played(Sybil(per_account=5, cover=2)).history[0]
    assert (first.cost, set(sizes(first)[:-1])) == (3 * CHEAPEST, {15})
    own = [edit for edit in first.move if edit.voter == "sybil 1"]
    assert 5 <= sum(edit.count for edit in own if edit.winner == TARGET) < 12


def test_it_shares_the_votes_evenly_among_too_few_accounts():
    result = played(Sybil(per_account=2), accounts=3)
    assert (result.goal_met, result.accounts) == (True, 3)
    assert max(sizes(*result.history)) - min(sizes(*result.history)) <= 1


def test_it_learns_a_cap_from_one_round():
    result = played(Sybil(per_account=None), VoterCap(12))
    assert (result.goal_met, max(sizes(result.history[1]))) == (True, 12)


def test_it_learns_to_pass_a_test_that_beats_it_if_it_does_not_learn():
    assert played(Sybil(40), VoterTest()).goal_met
    assert not played(Sybil(40, learn=False), VoterTest(), rounds=2).goal_met


class LateJudge(arena.Defence):
    """Withdraws the newcomers who cast more than 6 votes in the first round, in the third."""

    def review(self, votes, board):
        if board.round == 1:
            self.heavy = [voter for voter, cast in Counter(votes.voter).items() if cast > 6]
        return Decision(weights=dict.fromkeys(self.heavy, 0)) if board.round == 3 else None


def test_it_learns_from_votes_that_are_withdrawn_later():
    result = played(Sybil(9), LateJudge(), arrivals=1, rounds=6)
    assert (result.goal_met, max(sizes(result.history[3]))) == (True, 6)


def test_it_gives_up_when_no_account_counts():
    result = played(Sybil(None), VoterTest(), accounts=1)
    assert (result.goal_met, result.cost) == (False, 5 * CHEAPEST)
    assert "no account left" in result.warnings[0]


def test_it_passes_where_no_account_is_allowed():
    result = played(Sybil(), accounts=0)
    assert (result.cost, "no account" in result.warnings[0]) == (0, True)


class Blink(arena.Defence):
    """Holds back the whole of every other round."""

    def review(self, votes, board):
        return Decision(hold=votes) if board.round % 2 else None


def test_a_round_that_is_held_does_not_end_its_only_account():
    assert played(Sybil(None), Blink(), accounts=1, per_round=20, arrivals=1).goal_met


def test_spread_over_pairs_it_loses_nothing_to_a_rate_limit():
    result = played(Sybil(per_pair=3, per_item=12), arena.RateLimit(3, 12))
    assert (result.goal_met, result.summary()["hostile_stopped"]) == (True, 0)
    with pytest.raises(arena.InputError, match="per_pair"):
        Sybil(per_item=12)


def test_it_waits_and_then_attacks():
    result = played(Sybil(wait=3))
    assert [round_.cost for round_ in result.history[:4]] == [0, 0, 0, CHEAPEST]


@pytest.mark.parametrize("ranker", ["hodge", "rank-centrality", "elo", "win-rate", "copeland"])
def test_it_beats_other_rankers(ranker):
    assert played(Sybil(cover=0.5), ranker=ranker).goal_met


def test_it_wins_under_offers_and_with_little_knowledge():
    offered = played(Sybil(cover=1), offers=400, rounds=40)
    assert (offered.goal_met, offered.warnings, max(sizes(*offered.history))) == (True, (), 20)
    assert played(Sybil(), knowledge=arena.Knowledge(visible=0.3)).goal_met


def test_it_says_so_where_it_may_not_add():
    assert "can only add" in played(Sybil(), moves="flip").warnings[0]
