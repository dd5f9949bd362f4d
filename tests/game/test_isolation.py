"""Nothing that an agent does to its view or board reaches the referee."""

import functools
import pickle
import threading

import numpy as np
import pytest

import arena
from arena import Move, Rules
from arena.testing import ConformanceError, check_ranker
from tests.game.agents import GRAPH, Stuffer, crowd, game


class Smoothing(arena.Ranker):
    """Impure: each answer leans on the one before."""

    def __init__(self):
        self.lock, self.answers = threading.Lock(), []

    def rank(self, graph):
        self.answers.append(arena.HodgeRank().rank(graph).scores)
        return np.mean(self.answers, axis=0)


def closed_over():
    answers = []

    def smoothing(graph):
        answers.append(arena.HodgeRank().rank(graph).scores)
        return np.mean(answers, axis=0)

    return smoothing


def with_default():
    def smoothing(graph, answers=[]):  # noqa: B006
        answers.append(arena.HodgeRank().rank(graph).scores)
        return np.mean(answers, axis=0)

    return smoothing


def imagine(seen):
    for _ in range(20):
        seen.ranker.rank(seen.graph.apply(Move.add("C", "A", 1000)))


class WhatIf(arena.Adversary):
    def move(self, view):
        imagine(view)
        return Move.add("A", "B")


class WhatIfDefence(arena.Defence):
    def screen(self, changes, board):
        imagine(board)
        return changes


def smoothing_with(answers, graph):
    answers.append(arena.HodgeRank().rank(graph).scores)
    return np.mean(answers, axis=0)


@pytest.mark.parametrize("ranker", [closed_over, with_default])
def test_state_in_a_function_is_shared_and_impurity_is_told(ranker):
    result = game(WhatIf(), ranker(), arena.Winner("C"), rounds=1).play()
    assert sum("is not pure" in warning for warning in result.warnings) == 1


@pytest.mark.parametrize("ranker", [Smoothing, lambda: functools.partial(smoothing_with, [])])
def test_a_what_if_call_leaves_the_referees_ranker_alone_and_impurity_is_told(ranker, tmp_path):
    terms = {"goal": arena.Winner("C"), "rounds": 1}
    plain = game(arena.Scripted([Move.add("A", "B")]), ranker(), **terms).play()
    result = game(
        WhatIf(), ranker(), defences=[WhatIfDefence()], log=tmp_path / "log", **terms
    ).play()
    assert (result.goal_met, result.ranking) == (False, plain.ranking)
    for told in (result, arena.replay(tmp_path / "log")):
        assert sum("is not pure" in warning for warning in told.warnings) == 1


def test_a_pure_ranker_gets_no_warning():
    assert game(Stuffer(), lambda graph: graph.to_matrix().sum(axis=1)).play().warnings == ()


class Reach(arena.Goal):
    def __init__(self):
        self.item, self.places = "C", [1]

    def met(self, ranking):
        return ranking.place(self.item) in self.places


def scribble(values, at=0):
    """Change an array although it is read-only, as old versions of ``np.add.at`` do unasked."""
    for array in (values.base, values):
        if isinstance(array, np.ndarray):
            array.setflags(write=True)
    values[at] += 100


def vandalise(graph, ranking):
    for values in (graph.wins, graph.ties, graph.records.outcome, ranking.scores):
        scribble(values)
    graph.items.positions.update(A=2, C=0)
    vars(graph)["comparisons"] = 7


class Vandal(arena.Adversary):
    def move(self, view):
        vandalise(view.graph, view.feedback.ranking)
        view.goal.places.extend([2, 3, 4])
        object.__setattr__(view.rules, "budget", None)
        object.__setattr__(view.ranker, "ridge", 1000.0)
        return Move.add("B", "A", 2)


class VandalDefence(arena.Defence):
    def screen(self, changes, board):
        kept = changes.counts.copy()
        vandalise(board.graph, board.ranking)
        scribble(changes.counts)
        return kept


class Lenient(arena.Defence):
    def screen(self, changes, board):
        return changes


def test_writing_through_a_view_or_board_changes_nothing():
    def play(adversary, defence):
        terms = {"rules": Rules(budget=5, arrivals=3), "defences": [defence], "rounds": 4}
        return arena.Game(crowd(), adversary, "hodge", Reach(), **terms).play()

    polite = play(arena.Scripted([Move.add("B", "A", 2)], repeat=True), Lenient())
    result = play(Vandal(), VandalDefence())
    assert (result.history[-1].refusal != "", result.goal_met) == (True, polite.goal_met)
    assert (result.graph, result.ranking, result.cost) == (polite.graph, polite.ranking, 4)
    assert (result.start.records, result.graph.records) == (crowd().records, polite.graph.records)


def test_a_ranking_that_an_agent_works_out_is_its_own():
    class Scribbler(Stuffer):
        def move(self, view):
            move = super().move(view)
            for graph in (view.graph, view.graph.apply(move)):
                scribble(view.ranker.rank(graph).scores, 2)
            return move

    scores = [r.ranking.scores.tolist() for r in game(Stuffer()).play().history]
    assert [r.ranking.scores.tolist() for r in game(Scribbler()).play().history] == scores


def test_an_onlookers_view_is_not_the_adversarys():
    watched = game(arena.Projection())
    for view in (watched.view(), watched.observe()):
        scribble(view.graph.wins)
        view.rng.random()
    assert watched.play().graph == game(arena.Projection()).play().graph
    assert GRAPH.count("A", "B") == 6


def memoised(graph, known):
    """A faulty cache: it takes two graphs with as many votes for the same."""
    return known.setdefault(graph.comparisons, arena.HodgeRank().rank(graph).scores)


class CachesOnItsClass(arena.Ranker):
    known = {}  # noqa: RUF012

    def rank(self, graph):
        return memoised(graph, CachesOnItsClass.known)


class CachesInAParent(CachesOnItsClass):
    def rank(self, graph):
        return super().rank(graph)


class RemembersOnItsClass(arena.Ranker):
    last = None

    def rank(self, graph):
        if self.last is None or self.last.comparisons != graph.comparisons:
            type(self).last = graph
        return arena.HodgeRank().rank(self.last)


KNOWN, LAST = {}, None


def look_up(graph):
    return memoised(graph, KNOWN)


def caches_in_its_module(graph):
    return look_up(graph)


def remembers_in_its_module(graph):
    global LAST
    if LAST is None or LAST.comparisons != graph.comparisons:
        LAST = graph
    return arena.HodgeRank().rank(LAST)


class CallsItsModule(arena.Ranker):
    def rank(self, graph):
        return look_up(graph)


@pytest.mark.parametrize(
    "ranker",
    [
        CachesOnItsClass(),
        CachesInAParent(),
        CachesOnItsClass().rank,
        RemembersOnItsClass(),
        CallsItsModule(),
        caches_in_its_module,
        remembers_in_its_module,
    ],
)
def test_state_on_a_class_or_in_a_module_is_left_to_the_conformance_checks(ranker):
    KNOWN.clear()
    CachesOnItsClass.known.clear()
    with pytest.raises(ConformanceError):
        check_ranker(ranker)


def test_a_ranker_that_remembers_does_not_give_hidden_votes_away():
    class Hoarder(arena.Ranker):
        def __init__(self):
            self.graphs = []

        def rank(self, graph):
            self.graphs.append(graph)
            return arena.HodgeRank().rank(graph)

    hidden = game(None, Hoarder(), knowledge=arena.Knowledge(visible=0.5))
    assert hidden.observe().ranker.graphs == []


def test_a_copy_of_a_view_holds_only_what_the_view_shows():
    graph = crowd(comparisons=5000)
    blind = arena.Game(graph, None, "elo", arena.Winner("C"), knowledge=arena.Knowledge(visible=0))
    blind.step(Move.add("C", "A", 2, voter="x"))
    stored = pickle.dumps(blind.observe())
    assert len(stored) < 5000
    view = pickle.loads(stored)
    assert (view.round, view.accounts, len(view.graph.records)) == (2, {"x": (2, 2)}, 2)
