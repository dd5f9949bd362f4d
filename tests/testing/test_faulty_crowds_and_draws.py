"""`check_crowd`, and `check_defence` on a draw, find each fault under its own name."""

import random

import pytest

import arena
from arena.scenario.registry import Registry
from arena.scenario.settings import bundled_folder
from arena.testing import ConformanceError, check_crowd, check_defence


class Sound(arena.Crowd):
    def vote(self, pairs, board):
        return [board.truth.score(a) > board.truth.score(b) for a, b in pairs]


class Backwards(Sound):
    def vote(self, pairs, board):
        return [not won for won in super().vote(pairs, board)]


class CodesALossAsMinusOne(Sound):
    def vote(self, pairs, board):
        return [1 if won else -1 for won in super().vote(pairs, board)]


class KnowsOnlyTheStart(Sound):
    def vote(self, pairs, board):
        return ["ABCDEF".index(a) < "ABCDEF".index(b) for a, b in pairs]


class NamesAtRandom(Sound):
    def vote(self, pairs, board):
        return super().vote(pairs, board), [random.random() for _ in pairs]


class NeverForgets(Sound):
    calls = 0

    def vote(self, pairs, board):
        self.calls += 1
        return super().vote(pairs, board), [self.calls] * len(pairs)


class DropsItsCount(NeverForgets):
    def reset(self):
        self.calls = 0

    def __getstate__(self):
        return {}


class HoldsALambda(Sound):
    def reset(self):
        self.rule = lambda: 1


class DrawsTwoAtLeast(arena.Defence):
    def draw(self, count, board):
        return super().draw(max(count, 2), board)


class DrawsTheRetired(arena.Defence):
    def reset(self):
        self.seen = set()

    def draw(self, count, board):
        self.seen.update(board.ranking.items)
        return [("A", max(self.seen))] * count


class DrawsUnseeded(arena.Defence):
    def draw(self, count, board):
        return [random.sample(board.ranking.items, 2) for _ in range(count)]


@pytest.mark.parametrize(
    ("check", "agent", "name", "words"),
    [
        (check_crowd, Backwards, "direction", "started lower won"),
        (check_crowd, CodesALossAsMinusOne, "runs", "not -1"),
        (check_crowd, KnowsOnlyTheStart, "runs", "with entries"),
        (check_crowd, NamesAtRandom, "repeatable", "two unused copies"),
        (check_crowd, NeverForgets, "no-leak", "reset"),
        (check_crowd, DropsItsCount, "copyable", "a copy of the game"),
        (check_crowd, HoldsALambda, "picklable", "workers"),
        (check_defence, DrawsTwoAtLeast, "runs", "drew more than the 1 pair"),
        (check_defence, DrawsTheRetired, "runs", "has been retired"),
        (check_defence, DrawsUnseeded, "repeatable", "two unused copies"),
    ],
)
def test_a_faulty_agent_fails_its_check_alone(check, agent, name, words):
    with pytest.raises(ConformanceError, match=words) as caught:
        check(agent)
    assert list(caught.value.failures) == [name]


def test_the_built_in_crowd_and_the_bundled_plug_ins_pass():
    plug_in = Registry(bundled_folder() / "plugins").factory
    for crowd in (Sound, arena.Simulated, plug_in("crowd", "followers.py:Followers")):
        assert check_crowd(crowd) is None
    assert check_defence(plug_in("defence", "neighbours.py:Neighbours")) is None
