"""Attacks on a plug-in ranker take few calls of it, and the limit on them says when it binds."""

import numpy as np
import pytest

import arena
from arena.search.trials import RankerCalls
from arena.search.voters.electorate import Electorate
from arena.search.voters.enumeration import VoterEnumeration
from tests.benchmarks.plugins import crowd_bt, trueskill

VOTES = arena.simulate(items=7, comparisons=300, voters=12, seed=3).graph
SEARCHING = [arena.Cheapest, arena.Projection, arena.Adaptive, arena.Sybil]


def colley(graph):
    wins = graph.to_matrix(ties=True)
    met = wins + wins.T
    return np.linalg.solve(np.diag(met.sum(axis=1) + 2) - met, (wins - wins.T).sum(axis=1) / 2)


def counting(function):
    """The function, and a list that grows with each call. A game's copy shares the closure."""
    calls = []

    def ranker(graph):
        calls.append(None)
        return function(graph)

    return ranker, calls


def played(adversary, function, place=5, **options):
    ranker, calls = counting(function)
    order = arena.rankers.as_ranker(function).rank(VOTES).order
    result = arena.Game(VOTES, adversary, ranker, arena.Winner(order[place - 1]), **options).play()
    return result, len(calls)


@pytest.mark.parametrize("function", [trueskill, crowd_bt, colley])
def test_a_fifth_of_the_calls_finds_as_cheap_an_attack_as_every_search(function):
    quick, few = played(arena.Cheapest(), function)
    thorough, many = played(arena.Cheapest(ranker_calls=10_000), function)
    assert (quick.goal_met, quick.warnings, thorough.warnings) == (True, (), ())
    assert thorough.cost <= quick.cost <= 1.1 * thorough.cost
    assert 5 * few <= many


@pytest.mark.parametrize("adversary", [arena.Cheapest, arena.Adaptive, arena.Sybil])
def test_with_too_few_calls_it_gives_up_and_names_the_limit(adversary):
    result, calls = played(adversary(ranker_calls=3), colley, rounds=1)
    assert (result.goal_met, result.cost) == (False, 0)
    assert "limit of 3 calls" in result.warnings[0]
    assert "`ranker_calls`" in result.warnings[0]
    assert calls <= 3 + 5  # The game, and the start of the search, rank the votes too.


def test_a_limit_that_only_cuts_the_pruning_short_leaves_an_attack_and_no_giving_up():
    results = (played(arena.Cheapest(ranker_calls=limit), colley)[0] for limit in range(1, 200))
    result = next(result for result in results if result.goal_met)
    moves = [one.move for one in result.history]
    assert "limit of" in moves[0].warning
    assert not any(move.warning for move in moves if not move)


@pytest.mark.parametrize("adversary", SEARCHING)
def test_the_limit_is_a_positive_whole_number(adversary):
    with pytest.raises(arena.InputError, match="ranker_calls"):
        adversary(ranker_calls=0)


@pytest.mark.parametrize("unit", ["vote", "voter"])
def test_an_audit_that_runs_out_of_calls_says_so_and_proves_nothing_false(unit):
    class OnCounts(arena.Ranker):
        uses_records = False
        rank = staticmethod(colley)

    graph = arena.simulate(items=3, comparisons=120, voters=40, seed=1).graph
    free, limited = (arena.audit(graph, OnCounts(), unit=unit, ranker_calls=n) for n in (None, 2))
    assert not any("--ranker-calls" in warning for warning in free.warnings)
    assert any("--ranker-calls" in warning for warning in limited.warnings)
    for full, cut in zip(free.challengers, limited.challengers, strict=True):
        assert cut.proven_minimum <= full.found


def test_trying_every_voter_keeps_to_the_limit():
    graph = arena.simulate(items=3, comparisons=120, voters=40, seed=1).graph
    ranker = arena.Copeland()
    calls, start = RankerCalls(ranker, limit=10), ranker.rank(graph)
    enumeration = VoterEnumeration(Electorate.of_voters(graph), calls, start, ("delete",))
    assert enumeration.search(arena.Winner(start.order[-1]), 5, lambda attack: False) == (1, None)
    assert (calls.made, calls.cut_short) == (10, True)
