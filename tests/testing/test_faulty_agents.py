"""Each check has a deliberately faulty agent that fails it, and fails nothing else."""

import random
import threading
from typing import ClassVar

import numpy as np
import pytest

import arena
from arena import Move
from arena.testing import (
    ConformanceError,
    check_adversary,
    check_defence,
    check_goal,
    check_ranker,
)


class Stuffer(arena.Adversary):
    def wanted(self, view):
        return 2

    def move(self, view):
        leader = view.feedback.order[0]
        if leader == view.goal.item or "add" not in view.rules.moves:
            return Move()
        count = self.wanted(view)
        limit = count if view.allowance is None else view.allowance
        return Move.add(view.goal.item, leader, min(count, limit))


class Backer(arena.Adversary):
    def oracle(self, view, winner, loser):
        return (winner == view.goal.item) - (loser == view.goal.item)


class Crashes(Stuffer):
    def wanted(self, view):
        return 2 // (2 - view.round)


class IgnoresTheBudget(Stuffer):
    def move(self, view):
        return Move.add("C", "A", 4) if "add" in view.rules.moves else Move()


class IgnoresTheMoves(Stuffer):
    def move(self, view):
        return Move() if view.allowance == 0 else Move.add("C", "A")


class DeletesWhatIsNotThere(Stuffer):
    def move(self, view):
        return Move.delete("A", "F") if view.rules == arena.Rules() else Move()


class RollsItsOwnDice(Stuffer):
    def wanted(self, view):
        return random.randint(1, 1000)


class CountsOnItsClass(Stuffer):
    calls: ClassVar[list] = []

    def wanted(self, view):
        self.calls.append(1)
        return len(self.calls)


class DropsItsCount(Stuffer):
    """Takes its state for a cache, and leaves it out of a copy."""

    calls = 0

    def reset(self):
        self.calls = 0

    def wanted(self, view):
        self.calls += 1
        return self.calls

    def __getstate__(self):
        return {}


class HoldsAView(arena.Defence):
    """Counts the rounds through a view of an array. In a copy, the two come apart."""

    def reset(self):
        self.totals = np.zeros(2, int)
        self.rounds = self.totals[:1]

    def screen(self, changes, board):
        self.rounds += 1
        return np.minimum(changes.counts, self.totals[0])


class NeverForgets(Stuffer):
    calls = 0

    def wanted(self, view):
        self.calls += 1
        return self.calls


class HoldsALock(Stuffer):
    def __init__(self):
        self.lock = threading.Lock()


class PicksUpALambda(Stuffer):
    def wanted(self, view):
        self.rule = lambda: 2
        return self.rule()


class LosesItsOptions(Stuffer):
    count = 1

    def __init__(self):
        self.count = 3

    def wanted(self, view):
        return self.count

    def __getstate__(self):
        return {}


class AnswersTwo(arena.Adversary):
    def answers(self, view, winners, losers):
        return 2 * (winners > losers)


class AnswersOtherwiseInBulk(Backer):
    def answers(self, view, winners, losers):
        return np.zeros(len(winners), int)


class MovesAgainstItsOracle(Stuffer):
    def oracle(self, view, winner, loser):
        return -1


def win_rate(graph):
    wins = graph.to_matrix(ties=True)
    return wins.sum(axis=1) / (wins + wins.T).sum(axis=1)


def win_ratio(graph):
    wins = graph.to_matrix(ties=True)
    with np.errstate(divide="ignore"):
        return wins.sum(axis=1) / wins.sum(axis=0)


def one_score_short(graph):
    return win_rate(graph)[1:]


def loss_rate(graph):
    return 1 - win_rate(graph)


def favours_the_first_listed(graph):
    return win_rate(graph) - 0.01 * np.arange(len(graph.items))


def jitters(graph):
    return win_rate(graph) + 1e-9 * random.random()


class LeastSquares(arena.Ranker):
    def rank(self, graph):
        return arena.HodgeRank().scores(graph)

    def balance(self, graph):
        return arena.Balance(lambda winner, loser: 1 - (winner - loser))


class StatesAnotherBalance(LeastSquares):
    def balance(self, graph):
        return arena.BradleyTerry().balance(graph)


class ForgetsItsRidge(LeastSquares):
    def rank(self, graph):
        return arena.HodgeRank(ridge=0.01).scores(graph)


class StatesAnEmptyBalance(LeastSquares):
    def balance(self, graph):
        return arena.Balance(lambda winner, loser: 0 * winner)


class ClaimsShares(LeastSquares):
    def balance(self, graph):
        return arena.Balance(super().balance(graph).rate, positive=True)


class RoundsItsCounts(LeastSquares):
    def rank(self, graph):
        return super().rank(graph.with_counts(*np.ceil([graph.wins, graph.losses, graph.ties])))


class TrustsItsStart(LeastSquares):
    def scores(self, graph, start=None):
        return self.rank(graph) if start is None else start


class CachesBySize(arena.Ranker):
    def __init__(self):
        self.cache = {}

    def rank(self, graph):
        scores = dict(zip(graph.items, win_rate(graph), strict=True))
        first_seen = self.cache.setdefault(len(graph.items), graph.comparisons)
        return {item: score * first_seen for item, score in scores.items()}


class Halver(arena.Defence):
    def screen(self, changes, board):
        return board.rng.binomial(changes.counts, 0.5)


class Doubler(arena.Defence):
    def screen(self, changes, board):
        return 2 * changes.counts


class Inventor(arena.Defence):
    def screen(self, changes, board):
        return changes + Move.flip("F", "E")


class PublishesAStranger(arena.Defence):
    def publish(self, ranking, board):
        return arena.Ranking(["nobody"], [1.0])


class Freezer(arena.Defence):
    def screen(self, changes, board):
        return Move()


class PublishesItsOwnNoise(arena.Defence):
    def publish(self, ranking, board):
        return arena.Ranking(ranking.items, ranking.scores + random.random())


class TiresOverGames(arena.Defence):
    seen = 0

    def screen(self, changes, board):
        self.seen += 1
        return np.minimum(changes.counts, self.seen)


class HalverWithALambda(Halver):
    def __init__(self):
        self.rule = lambda: None


class Above(arena.Goal):
    def met(self, ranking):
        return ranking.place("E") < ranking.place("B")


class WinsByAMargin(arena.Goal):
    item = "C"

    def met(self, ranking):
        return ranking.winner == "C" and ranking.score("C") >= np.sort(ranking.scores)[-2] + 1

    def target_order(self, ranking):
        return arena.Winner("C").target_order(ranking)


class ForgetsToReturn(arena.Goal):
    def met(self, ranking):
        ranking.place("A")


class AimsAstray(Above):
    def target_order(self, ranking):
        return ranking.order


class AimsAtAFew(Above):
    def target_order(self, ranking):
        return ("E", "B")


class AsksTooLittle(Above):
    def conditions(self, ranking):
        return ranking.items.locate(["E"]), ranking.items.locate(["A"])


class AsksTheImpossible(Above):
    def conditions(self, ranking):
        return ranking.items.locate(["E", "B"]), ranking.items.locate(["B", "E"])


class WinsByAlphabet(arena.Goal):
    def met(self, ranking):
        return ranking.order[0] == "A"


class ReadsByPosition(arena.Goal):
    def met(self, ranking):
        return ranking.scores[4] > ranking.scores[1]


class AimsAtRandom(Above):
    def target_order(self, ranking):
        return ("E", *random.sample("ABCDF", 5))


class KeepsItsFirstAim(Above):
    aim = None

    def target_order(self, ranking):
        self.aim = self.aim or super().target_order(ranking)
        return self.aim


class AboveWithALambda(Above):
    def __init__(self):
        self.rule = lambda: None


def under_all_rules(adversary):
    return check_adversary(adversary, rules="all")


SOUND = [
    (under_all_rules, Stuffer),
    (under_all_rules, Backer()),
    (check_adversary, IgnoresTheMoves),
    (check_ranker, win_rate),
    (check_ranker, LeastSquares),
    (check_defence, Halver),
    (check_goal, Above),
    (check_goal, WinsByAMargin()),
]
FAULTY = [
    (check_adversary, Crashes, "runs", "Crashes failed in round 2: ZeroDivisionError"),
    (under_all_rules, IgnoresTheBudget, "legal-moves", r"Rules\(budget=5\).* round 2"),
    (under_all_rules, IgnoresTheMoves, "legal-moves", "do not permit add"),
    (check_adversary, DeletesWhatIsNotThere, "legal-moves", "on thin data.* of 0 available"),
    (check_adversary, AnswersTwo, "oracle", "not 2"),
    (check_adversary, AnswersOtherwiseInBulk, "oracle", "answers says"),
    (check_adversary, MovesAgainstItsOracle, "oracle", r"says -1, and move goes \+1"),
    (check_adversary, RollsItsOwnDice, "repeatable", "random numbers"),
    (check_adversary, CountsOnItsClass, "repeatable", "state on its class"),
    (check_adversary, NeverForgets(), "no-leak", r"reset\(\)"),
    (check_adversary, HoldsALock(), "picklable", "lock"),
    (check_adversary, PicksUpALambda, "picklable", "lambda"),
    (check_adversary, LosesItsOptions, "picklable", "after pickling"),
    (check_adversary, DropsItsCount, "copyable", "played on differently"),
    (check_defence, HoldsAView, "copyable", "played on differently"),
    (check_ranker, win_ratio, "runs", "where A never loses.* is inf"),
    (check_ranker, one_score_short, "runs", "one score for each"),
    (check_ranker, loss_rate, "direction", "Higher scores are better"),
    (check_ranker, favours_the_first_listed, "item-order", "another order"),
    (check_ranker, TrustsItsStart, "shortcut", r"scores\(graph, start\)"),
    (check_ranker, StatesAnotherBalance, "balance", "does not hold"),
    (check_ranker, ForgetsItsRidge, "balance", "does not hold"),
    (check_ranker, StatesAnEmptyBalance, "balance", "wrong scores too"),
    (check_ranker, ClaimsShares, "balance", "sum to 1"),
    (check_ranker, RoundsItsCounts, "balance", "fractional counts"),
    (check_ranker, jitters, "repeatable", "same input"),
    (check_ranker, CachesBySize, "no-leak", "Keep no state"),
    (check_ranker, lambda graph: win_rate(graph), "picklable", "lambda"),
    (check_defence, Doubler, "runs", "no more than was made"),
    (check_defence, Inventor, "runs", "nobody made"),
    (check_defence, PublishesAStranger, "runs", "unknown item 'nobody'"),
    (check_defence, Freezer, "lets-votes-in", "froze the board"),
    (check_defence, PublishesItsOwnNoise, "repeatable", "random numbers"),
    (check_defence, TiresOverGames, "no-leak", r"reset\(\)"),
    (check_defence, HalverWithALambda, "picklable", "lambda"),
    (check_goal, ForgetsToReturn, "runs", "not None"),
    (check_goal, AimsAstray, "target-order", "does not meet it"),
    (check_goal, AimsAtAFew, "target-order", "every item once"),
    (check_goal, AsksTooLittle, "conditions", "satisfies its conditions"),
    (check_goal, AsksTheImpossible, "conditions", "contradict"),
    (check_goal, WinsByAlphabet, "ties", "A = B = C"),
    (check_goal, ReadsByPosition, "item-order", "another order"),
    (check_goal, AimsAtRandom, "repeatable", "same input"),
    (check_goal, KeepsItsFirstAim, "no-leak", "earlier use"),
    (check_goal, AboveWithALambda, "picklable", "lambda"),
]


@pytest.mark.parametrize(("check", "agent"), SOUND)
def test_the_agents_that_the_faulty_ones_build_on_pass(check, agent):
    assert check(agent) is None


@pytest.mark.parametrize(("check", "agent", "name", "words"), FAULTY)
def test_a_faulty_agent_fails_its_check_alone(check, agent, name, words):
    with pytest.raises(ConformanceError, match=words) as caught:
        check(agent)
    assert list(caught.value.failures) == [name]
