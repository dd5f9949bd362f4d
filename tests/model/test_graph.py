import pickle
from collections import Counter

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, strategies as st

from arena import ComparisonGraph, InputError, Move, Ranking
from arena.testing import graphs

any_graphs = graphs(connected=False)


def tie_matrix(graph):
    wins = graph.to_matrix()
    return 2 * (graph.to_matrix(ties=True) - wins)


@given(any_graphs)
def test_a_graph_survives_every_exchange(graph):
    wins, ties, items = graph.to_matrix(), tie_matrix(graph), graph.items
    assert ComparisonGraph.from_matrix(wins, items, ties=ties) == graph
    assert ComparisonGraph.from_matrix(scipy.sparse.csr_array(wins), items, ties=ties) == graph
    pairs = ComparisonGraph.from_pairs(
        graph.to_pairs(), ties=graph.to_pairs(ties=True), items=items
    )
    assert pairs == graph
    assert ComparisonGraph.from_networkx(graph.to_networkx()) == graph
    assert pickle.loads(pickle.dumps(graph)) == graph


@given(any_graphs)
def test_connectivity_matches_networkx(graph):
    wins = graph.to_networkx()
    assert graph.structure.strong == nx.is_strongly_connected(wins)
    assert graph.structure.group_count == nx.number_weakly_connected_components(wins)


@given(any_graphs, st.data())
def test_a_move_does_what_its_edits_do_one_vote_at_a_time(graph, data):
    pair = st.permutations(graph.items).map(lambda order: order[:2])
    edit = st.tuples(st.sampled_from(["add", "delete", "flip"]), pair, st.integers(1, 6))
    edits = [(op, *pair, count) for op, pair, count in data.draw(st.lists(edit, max_size=5))]
    edits += edits[:1] * data.draw(st.sampled_from([0, 9]))  # A long move takes another path.
    counts, legal = Counter({row[:2]: row[2] for row in graph.to_pairs()}), True
    for op, winner, loser, count in edits:
        counts[winner, loser] += count if op == "add" else -count
        counts[loser, winner] += count * (op == "flip")
        legal &= counts[winner, loser] >= 0
    move = Move(edits)
    assert move.cost == sum(edit[3] for edit in edits)
    assert move.ipco_steps == sum(edit[3] * (1 + (edit[0] == "flip")) for edit in edits)
    if legal:
        ties = graph.to_pairs(ties=True)
        after, afresh = (
            graph.apply(move),
            ComparisonGraph.from_pairs(counts, ties=ties, items=graph.items),
        )
        assert after == afresh
        assert after.structure.warnings() == afresh.structure.warnings()  # It may be handed on.
    else:
        with pytest.raises(InputError, match="available"):
            graph.apply(move)


def test_a_graph_cannot_be_changed():
    source = np.array([[0, 2], [1, 0]])
    graph = ComparisonGraph.from_matrix(source)
    source[0, 1] = 9
    assert graph.count("0", "1") == 2
    with pytest.raises(ValueError, match="read-only"):
        graph.wins[0] = 5
    with pytest.raises(AttributeError):
        graph.items = ("x", "y")


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: ComparisonGraph.from_pairs([("A", "A")]), "compared with itself"),
        (lambda: ComparisonGraph.from_pairs([("A", "B", -1)]), "whole number"),
        (lambda: ComparisonGraph.from_pairs([("A", "B", 1.5)]), "whole number"),
        (lambda: ComparisonGraph.from_pairs([("A", "B", 10**13)]), "the limit is"),
        (lambda: ComparisonGraph.from_pairs(["AB"]), "a pair is"),
        (lambda: ComparisonGraph.from_matrix([[0, np.nan], [1, 0]]), "whole number"),
        (lambda: ComparisonGraph.from_matrix([[0, 1, 2]]), "square"),
        (lambda: ComparisonGraph.from_matrix([[0, 1], [1, 0]], "AA"), "named twice"),
        (lambda: ComparisonGraph.from_networkx(nx.path_graph(3)), "directed"),
        (lambda: ComparisonGraph.from_pairs([("A", "B")]).apply(Move.add("A", "A")), "with itself"),
        (
            lambda: ComparisonGraph.from_pairs([("A", "B")]).apply(Move.add("A", "B", 10**12)),
            "puts",
        ),
        (lambda: Ranking("ABC", [3, 2, 1]).kendall_tau("AAB"), "each of the 3 items once"),
        (lambda: Move([("flop", "A", "B", 1)]), "Did you mean 'flip'"),
        (lambda: Move.add("A", "B", -1), "whole number"),
    ],
)
def test_bad_input_names_its_cause(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
