import gc

import attrs
import numpy as np
import pytest
from hypothesis import given, strategies as st

import arena
from arena import ComparisonGraph, Game, Knowledge, Winner
from arena.testing import graphs, knowledge
from tests.game.agents import Idle, crowd


@given(
    st.lists(graphs(min_items=4, max_items=4, connected=False), min_size=3, max_size=3),
    st.sampled_from(["hodge", "bradley-terry", "markov"]),
    knowledge().filter(lambda known: not known.complete),
)
def test_hidden_votes_reach_a_view_only_through_the_feedback(parts, ranker, known):
    seen, *hidden = parts
    one, other = (
        Game(seen + rest, Idle(), ranker, Winner("B"), knowledge=known, visible=seen).view()
        for rest in hidden
    )
    assert attrs.evolve(one, feedback=other.feedback) == other
    assert one.rng.random() == other.rng.random()
    assert one.feedback.total == ((seen + hidden[0]).comparisons if known.total else None)
    assert one.feedback.ranking.warnings == ()
    if known.feedback == "ranking":
        assert one.feedback.scores is None
        assert np.array_equal(one.feedback.ranking.scores, -one.feedback.ranking.places)


def test_nothing_hidden_can_be_reached_from_a_view():
    graph, known = arena.simulate().graph, Knowledge(visible=0.5, feedback="ranking")
    game = Game(graph, Idle(), "hodge", Winner("item05"), knowledge=known)
    view, reached, waiting = game.view(), {}, []
    waiting.append(view)
    while waiting:
        if id(value := waiting.pop()) not in reached and not isinstance(value, type):
            reached[id(value)] = value
            waiting += [] if callable(value) else gc.get_referents(value)
    assert [value for value in reached.values() if isinstance(value, ComparisonGraph | Game)] == [
        view.graph
    ]
    rankings = [value for value in reached.values() if isinstance(value, arena.Ranking)]
    assert rankings == [view.feedback.ranking]
    with pytest.raises(AttributeError):
        view.goal = Winner("item01")


def test_sampling_shows_a_share_of_the_votes_or_of_whole_pairs():
    graph = arena.simulate(items=40, comparisons=50_000).graph
    for sampling in ("vote", "pair"):
        known = Knowledge(visible=0.3, sampling=sampling)
        seen = Game(graph, Idle(), "hodge", Winner("item05"), knowledge=known).view().graph
        assert seen.comparisons / graph.comparisons == pytest.approx(0.3, abs=0.05)
        whole = graph.count_at(seen.first, seen.second) == seen.wins
        assert whole.all() == (sampling == "pair")


def test_a_hidden_vote_cannot_be_edited():
    graph = ComparisonGraph.from_pairs([("A", "B", 10), ("B", "A", 5)])
    seen = ComparisonGraph.from_pairs([("A", "B", 2)])
    script = arena.Scripted([arena.Move.delete("A", "B", 3)], knowledge=Knowledge(visible=0.2))
    result = Game(graph, script, "hodge", Winner("B"), visible=seen).play()
    assert "of 2 available" in result.history[0].refusal


@given(knowledge(), st.sampled_from([0, 9]), st.booleans(), st.sampled_from(["hodge", "elo"]))
def test_a_view_knows_the_ranking_of_its_own_graph(known, arrivals, blurred, ranker):
    terms = {"rules": arena.Rules(arrivals=arrivals), "defences": [arena.Blur()] * blurred}
    game = Game(crowd(), None, ranker, Winner("C"), knowledge=known, **terms)
    game.step(move := arena.Move.add("C", "A", 3))
    view = game.observe()
    for shown in (view, attrs.evolve(view, graph=view.graph.apply(move))):
        assert shown.ranked() == shown.ranker.rank(shown.graph)
