"""Graphs with records as Hypothesis draws them, and as it prints them."""

import re

import pytest
from hypothesis import Phase, find, given, settings, strategies as st

import arena
from arena.model.graph import as_code
from arena.testing import graphs

UNSHRUNK = settings(print_blob=False, phases=[Phase.generate])
any_graph = st.one_of(
    graphs(connected=False),
    graphs(connected=False, records=True),
    graphs(controls=True),
)


@given(graphs(records=True, max_count=3, ties=False, min_items=3, max_items=4))
def test_the_options_hold_with_records(graph):
    assert graph.structure.strong
    assert 3 <= len(graph.items) <= 4
    assert graph.to_matrix().max() <= 3
    assert not graph.ties.any()
    assert len(graph.records) == graph.comparisons


@pytest.mark.parametrize(
    "has",
    [
        lambda records: records.ballots is not None and len(records.rows),
        lambda records: records.has_times,
        lambda records: records.voter_count > 2 and (records.voter == -1).any(),
        lambda records: records.controls is not None and records.controls.any(),
    ],
    ids=["ballots", "times", "voters", "controls"],
)
def test_every_kind_of_record_is_drawn(has):
    found = find(graphs(controls=True), lambda graph: has(graph.records), settings=UNSHRUNK)
    assert has(found.records)


@given(any_graph)
def test_the_code_builds_the_same_graph(graph):
    again = eval(as_code(graph), {"arena": arena})
    assert (again, again.items, again.records) == (graph, graph.items, graph.records)


@pytest.mark.parametrize(("records", "call"), [(False, "from_pairs"), (True, "from_records")])
def test_a_failing_example_can_be_pasted(records, call):
    @UNSHRUNK
    @given(graphs(records=records, max_items=3))
    def never_a_tie(graph):
        assert not graph.ties.any()

    with pytest.raises(AssertionError) as caught:
        never_a_tie()
    printed = re.search(r"never_a_tie\(.*\)", "\n".join(caught.value.__notes__), re.DOTALL)[0]
    assert f"graph=arena.ComparisonGraph.{call}(" in printed
    pasted = eval(printed, {"arena": arena, "never_a_tie": lambda graph: graph})
    assert pasted.ties.any()


def test_a_large_graph_is_not_written_out():
    graph = arena.simulate(items=100).graph
    assert as_code(graph) == repr(graph)
