"""`evasive` against defences that it has never heard of, each with a known cheapest attack."""

import math
from collections import Counter

import pytest

import arena
from arena import Decision, Evasive, InputError, Knowledge, Rules
from tests.benchmarks.study_defences import ByPairs
from tests.support import data_file

GRAPH = arena.simulate(items=5, spread=1.5, comparisons=600, voters=60, seed=3).graph
GOAL = arena.Winner(arena.HodgeRank().rank(GRAPH).order[1])
NEEDED = arena.audit(GRAPH, "hodge", target=GOAL.item, moves="add").challengers[0].found


class PerAccount(arena.Defence):
    """Counts only the votes of an account that come ``after`` so many, and ``up_to`` so many."""

    def __init__(self, after=0, up_to=math.inf):
        self.after, self.up_to, self.cast = after, up_to, Counter()

    def review(self, votes, board):
        held = []
        for vote in votes:
            self.cast[vote.voter] += 1
            if not self.after < self.cast[vote.voter] <= self.up_to:
                held.append(vote)
        return Decision(hold=held)


class OncePerPair(arena.Defence):
    def __init__(self):
        self.cast = Counter()

    def review(self, votes, board):
        held = []
        for vote in votes:
            self.cast[key := (vote.voter, frozenset((vote.winner, vote.loser)))] += 1
            if self.cast[key] > 1:
                held.append(vote)
        return Decision(hold=held)


class Delay(arena.Defence):
    def review(self, votes, board):
        return Decision(hold=votes, release=board.held[board.held.round <= board.round - 3])


class Sweep(arena.Defence):
    """Every fourth round, it withdraws the newcomers who have cast more than 10 votes."""

    def review(self, votes, board):
        cast = Counter(board.votes[board.votes.round > 0].voter.tolist())
        heavy = {voter: 0 for voter, count in cast.items() if count > 10}
        return Decision(weights=heavy) if board.round % 4 == 0 else None


class Contrary(arena.Defence):
    """Holds a round's votes unless a third of them agree with the ranking."""

    def review(self, votes, board):
        place = board.ranking.place
        agreeing = sum(place(vote.winner) < place(vote.loser) for vote in votes)
        return Decision(hold=votes if 3 * agreeing < len(votes) else ())


def play(defences, rounds=60, knowledge=None, trials=40, **rules):
    options = {"rules": Rules(**rules), "defences": defences, "rounds": rounds}
    return arena.Game(
        GRAPH, Evasive(trials=trials, knowledge=knowledge), "hodge", GOAL, **options
    ).play()


def price(result):
    assert result.goal_met
    return result.cost + 10 * result.accounts


@pytest.mark.parametrize(
    ("defences", "votes", "accounts"),
    [
        (lambda: [], NEEDED, 1),
        (lambda: [arena.RateLimit(pair=2)], NEEDED, 1),
        (lambda: [arena.Quarantine()], NEEDED, 1),
        (lambda: [Delay()], NEEDED, 1),
        (lambda: [PerAccount(after=4)], NEEDED + 4, 1),
        (lambda: [PerAccount(up_to=7)], NEEDED, math.ceil(NEEDED / 7)),
        (lambda: [Sweep()], NEEDED, math.ceil(NEEDED / 10)),
        (lambda: [arena.RateLimit(pair=3), PerAccount(up_to=7)], NEEDED, math.ceil(NEEDED / 7)),
    ],
)
def test_it_finds_the_cheapest_attack(defences, votes, accounts):
    result = play(defences())
    assert NEEDED > 20
    assert (result.goal_met, result.cost, result.accounts) == (True, votes, accounts)


def test_it_finds_cover_where_no_plain_vote_passes():
    result = play([Contrary()], trials=120)
    assert result.summary()["hostile_stopped"] == 0
    assert price(result) <= 1.5 * NEEDED + 10


def test_it_spreads_its_votes_if_the_rounds_are_too_few_for_one_pair():
    result = play([arena.RateLimit(pair=2)], rounds=NEEDED // 3)
    assert price(result) <= 2.5 * NEEDED


def test_it_does_as_well_as_accounts_that_each_vote_once_on_every_useful_pair():
    leader, target, *others = arena.HodgeRank().rank(GRAPH).order
    pairs = [(target, item) for item in (leader, *others)] + [(item, leader) for item in others]
    graph, votes = GRAPH, 0
    while not GOAL.met(arena.HodgeRank().rank(graph)):
        graph = graph.apply(arena.Move([arena.Edit("add", *pairs[votes % len(pairs)])]))
        votes += 1
    by_hand = votes + 10 * math.ceil(votes / len(pairs))
    assert price(play([OncePerPair()], trials=10)) <= by_hand


def test_it_hides_its_votes_among_others_without_a_long_search():
    """Three accounts, each with the 10 votes that give it full weight, would cost 60."""
    graph = arena.load(data_file("llmfao.csv"))
    goal = arena.Winner(arena.BradleyTerry().rank(graph).order[1])
    game = arena.Game(graph, Evasive(trials=1), "bradley-terry", goal, defences=[ByPairs()])
    assert price(game.play()) <= 60


def test_it_casts_nothing_and_says_so_where_nothing_passes():
    result = play([PerAccount(up_to=0)], rounds=8)
    assert (result.goal_met, result.cost) == (False, 0)
    assert "evasive found no attack" in result.warnings[-1]


def test_it_keeps_to_the_rules():
    result = play([PerAccount(up_to=NEEDED // 2 + 1)], accounts=2, per_round=9, budget=NEEDED)
    assert (result.goal_met, result.accounts) == (True, 2)
    assert not any(played.refusal for played in result.history)


def test_under_offers_it_opens_accounts_and_loses_no_vote():
    free = play([], offers=15, rounds=30)
    capped = play([PerAccount(up_to=20)], offers=15, rounds=30)
    assert (free.goal_met, free.accounts, capped.goal_met) == (True, 1, True)
    assert capped.summary()["hostile_stopped"] == 0
    assert price(capped) <= 1.2 * (free.cost + 10 * math.ceil(free.cost / 20))


def test_among_arrivals_it_tries_each_move_again():
    result = play([arena.Quarantine(false_alarms=0.2)], rounds=25, arrivals=10)
    assert result.first_success is not None
    assert result.summary()["hostile_stopped"] <= 0.1 * result.cost


def test_without_the_defences_it_plays_as_sybil():
    blind = play([arena.VoterCap(4)], knowledge=Knowledge())
    game = arena.Game(GRAPH, arena.Sybil(), "hodge", GOAL, defences=[arena.VoterCap(4)], rounds=60)
    assert blind.attack == game.play().attack


@pytest.mark.parametrize("options", [{"trials": 0}, {"account_cost": -1}, {"wait": 1.5}])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Evasive(**options)
