import numpy as np
import pytest

import arena
from arena.solvers.pairs import Pairs
from arena.solvers.sensitivity import Sensitivity, coordinates
from tests.audit import twins


@pytest.mark.parametrize("items", [6, 450])
@pytest.mark.parametrize("ranker", [*twins.PLAIN_RANKERS, arena.HodgeRank(ridge=50)], ids=repr)
def test_sensitivity_predicts_a_small_edit(ranker, items):
    graph = arena.simulate(
        items=items, pairs=min(15 * items, items**2 // 3), comparisons=10**7
    ).graph
    balance, scores = ranker.balance(graph), ranker.scores(graph)
    pairs, lead = Pairs(items, graph.first, graph.second), np.array([graph.first[0], 4])
    model = Sensitivity(pairs, np.array(graph.weights), balance, scores)
    across = pairs.gaps(model.potentials(lead[:1], lead[1:])[0])[0]
    predicted = across * model.flow_of(np.array([[1.0], [-1.0]]), np.array([0]))[0]
    flip = arena.Move.flip(graph.items[graph.second[0]], graph.items[graph.first[0]])
    shift = coordinates(balance, ranker.scores(graph.apply(flip))) - coordinates(balance, scores)
    assert predicted == pytest.approx(shift[lead[0]] - shift[lead[1]], rel=1e-2)
