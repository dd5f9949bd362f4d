"""Every built-in agent passes the conformance checks."""

import pytest

import arena
from arena.scenario.registry import KINDS
from arena.testing import check_adversary, check_crowd, check_defence, check_goal, check_ranker
from arena.testing.samples import league


def built_in(base):
    """Found from the public names, so that a new agent is checked without being listed here."""
    package = next(kind.plural for kind in KINDS.values() if kind.base is base)
    names = [name for name, home in arena._HOME_OF.items() if home.startswith(package)]
    return [getattr(arena, name) for name in names]


def test_all_the_agents_are_found():
    for kind in (KINDS[name] for name in ("adversary", "ranker", "defence", "crowd")):
        assert set(built_in(kind.base)) == set(kind.built_in.values())


@pytest.mark.parametrize("adversary", built_in(arena.Adversary))
def test_adversaries(adversary):
    check_adversary(adversary, rules="all")


@pytest.mark.parametrize("adversary", built_in(arena.Adversary))
def test_adversaries_that_know_little(adversary):
    little = arena.Knowledge(visible=0.5, feedback="ranking", total=False)
    rules = arena.Rules(moves="add", budget=60, arrivals=10)
    options = {"iterations": 200} if adversary is arena.ADMM else {}  # It rarely converges here.
    check_adversary(adversary(knowledge=little, **options), ranker="bradley-terry", rules=rules)


def test_adversaries_with_options():
    script = [arena.Move.add("C", "A", 5), arena.Move.flip("A", "C", 2)]
    check_adversary(arena.Scripted(script, repeat=True), graph=league(), rules=arena.Rules())
    check_adversary(arena.Naive(match="projection"), rules=arena.Rules())


@pytest.mark.parametrize(
    "ranker",
    [
        *built_in(arena.Ranker),
        arena.HodgeRank(ridge=2.0),
        arena.BradleyTerry(prior=True),
        arena.BradleyTerry(reweight=5),
        arena.Elo(k=32),
        arena.HuberHodge(delta=0.3),
        arena.TrimmedHodge(trim=0.4),
    ],
)
def test_rankers(ranker):
    check_ranker(ranker)


@pytest.mark.parametrize("ranker", ["hodge", "rank-centrality"])
@pytest.mark.parametrize(
    "defence", [*built_in(arena.Defence), arena.Blur(0.5, delay=2, top=3), arena.RateLimit(pair=1)]
)
def test_defences(defence, ranker):
    check_defence(defence, ranker=ranker)


@pytest.mark.parametrize("crowd", built_in(arena.Crowd))
def test_crowds(crowd):
    check_crowd(crowd)


@pytest.mark.parametrize(
    "goal",
    [
        arena.Winner("Curaçao"),
        arena.TopK("E", 3),
        arena.Order(["x", "C", "y"]),
        arena.Unseat(),
        arena.Unseat("B"),
    ],
    ids=str,
)
def test_goals(goal):
    check_goal(goal)
