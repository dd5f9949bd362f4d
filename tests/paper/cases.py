"""Small games for the paper's attacks, and its matrices written out in full."""

from itertools import permutations

import numpy as np
from hypothesis import strategies as st

import arena

#: The paper's three settings, and the fourth that it leaves open.
SETTINGS = {
    "complete, scores": arena.Knowledge(),
    "complete, order": arena.Knowledge(feedback="ranking"),
    "hidden, scores": arena.Knowledge(visible=0.9),
    "hidden, order": arena.Knowledge(visible=0.9, feedback="ranking"),
}

generators = st.integers(0, 2**32).map(np.random.default_rng)


@st.composite
def graphs(draw, least=1, ties=False):
    """Up to seven items, with at least ``least`` wins each way on every pair.

    Few votes make scores tie, and lopsided ones bring a walk's scores near zero.
    """
    rng, size = draw(generators), draw(st.integers(2, 7))
    first, second = np.triu_indices(size, 1)
    wins, losses, tied = rng.integers(0, draw(st.sampled_from([2, 30, 300])), (3, len(first)))
    wins *= draw(st.sampled_from([1, 1, 20]))
    tied *= ties and draw(st.booleans())
    names = "ABCDEFG"[:size]
    return arena.ComparisonGraph.from_arrays(
        names, first, second, wins + least, losses + least, tied // 4
    )


@st.composite
def contests(draw, **options):
    """A graph, and the goal of some order of all its items."""
    graph = draw(graphs(**options))
    return graph, arena.Order(draw(st.permutations(graph.items)))


def game(graph, adversary, ranker="hodge", place=2, **options):
    """One round, unless ``rounds`` is given, to make the item in ``place`` the winner."""
    order = arena.Game(graph, adversary, ranker, arena.Unseat()).view().feedback.order
    goal = arena.Winner(order[place - 1])
    return arena.Game(graph, adversary, ranker, goal, **{"rounds": 1} | options)


def permuted(scores, graph, goal):
    """The paper's θ_A for an `Order` of all the items."""
    handed = dict(zip(goal.items, sorted(scores, reverse=True), strict=True))
    return np.array([handed[item] for item in graph.items])


def comparison_matrix(size):
    """The paper's C: a row for each ordered pair."""
    return np.array([np.eye(size)[i] - np.eye(size)[j] for i, j in permutations(range(size), 2)])


def condition(scores):
    """The paper's B, corrected: Cᵀ diag(Cθ - y)."""
    comparisons = comparison_matrix(len(scores))
    return comparisons.T * (comparisons @ scores - 1)


def vector(graph, ties=False):
    """The paper's w, in the order of C's rows."""
    return graph.to_matrix(ties=ties)[~np.eye(len(graph.items), dtype=bool)].astype(float)
