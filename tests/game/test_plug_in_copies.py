"""An agent's copy of a ranker ranks as the original does, however that is written."""

import abc
import dataclasses
import enum
import functools
import pickle

import attrs
import numpy as np
import pytest

import arena
from arena.game.isolation import private_copy
from arena.model.ranker import checked_ranking
from arena.rankers import as_ranker
from tests.game.agents import GRAPH

SETTINGS = {"factor": 2.0}


class Mode(enum.Enum):
    NET = 1


def wins(graph):
    return graph.to_matrix().sum(axis=1) * SETTINGS["factor"]


class Base(arena.Ranker, abc.ABC):
    mode = Mode.NET

    def rank(self, graph):
        return self.adjusted(wins(graph)) if self.mode is Mode.NET else None

    @staticmethod
    def adjusted(scores):
        return scores + 1


class Doubles(Base):
    def rank(self, graph):
        return 2 * super().rank(graph)


class DoublesTheOldWay(Base):
    def rank(self, graph):
        return 2 * super(DoublesTheOldWay, self).rank(graph)  # noqa: UP008


class Shifts(Base):
    def rank(self, graph):
        return Base.rank(self, graph) + 5


class Diamond(Doubles, Shifts):
    @classmethod
    def adjusted(cls, scores):
        return scores * len(cls.__name__)


@attrs.frozen
class WithAttrs(arena.Ranker):
    power: float = 2.0

    def rank(self, graph):
        return wins(graph) ** self.power


@dataclasses.dataclass(frozen=True, slots=True)
class WithDataclass(arena.Ranker):
    power: float = 2.0

    def rank(self, graph):
        return wins(graph) ** self.power


class OnABuiltIn(arena.BradleyTerry):
    def rank(self, graph):
        return super().rank(graph).scores * SETTINGS["factor"]


class Callable:
    def __call__(self, graph):
        return wins(graph)


def negated(function):
    @functools.wraps(function)
    def wrapper(graph):
        return -function(graph)

    return wrapper


@negated
def decorated(graph):
    return wins(graph)


@functools.cache
def cached(graph):
    return wins(graph)


def recursive(graph, depth=2):
    return recursive(graph, depth - 1) + 1 if depth else wins(graph)


RANKERS = [
    *(Doubles(), DoublesTheOldWay(), Shifts(), Diamond(), WithAttrs(3), WithDataclass(3)),
    *(OnABuiltIn(prior=True), Callable(), Doubles().rank, decorated, cached, recursive),
    functools.partial(recursive, depth=5),
]


@pytest.mark.parametrize("given", RANKERS)
def test_a_copy_ranks_alike_and_can_be_pickled(given):
    ranker = as_ranker(given)
    twin, expected = private_copy(ranker), checked_ranking(ranker, GRAPH).scores
    for copied in (twin, private_copy(twin), pickle.loads(pickle.dumps(twin))):
        assert isinstance(copied, type(ranker))
        assert np.array_equal(checked_ranking(copied, GRAPH).scores, expected)
        assert np.array_equal(copied.settled(GRAPH).scores(GRAPH), expected)
