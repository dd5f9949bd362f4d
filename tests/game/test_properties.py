"""What holds of every game, with rivals, accounts, recorded votes and defences that review."""

import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st

import arena
from arena import ComparisonGraph, Knowledge, Rival, Rules, Winner
from arena.rankers import as_ranker
from tests.game.agents import Meddler, crowd
from tests.game.defences import Ban, Cap, Delay, Whimsical
from tests.game.golden import Halve

knowledge = st.sampled_from(
    [Knowledge(), Knowledge(), Knowledge(visible=0.6), Knowledge(visible=0.6, sampling="pair")]
)
terms = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 10**6),
        "records": st.booleans(),
        "ranker": st.sampled_from(["hodge", "hodge", "elo"]),
        "arrivals": st.sampled_from([0, 7]),
        "recorded": st.sampled_from([None, 0.3]),
        "accounts": st.sampled_from([None, 2]),
        "knowledge": knowledge,
        "defences": st.lists(st.sampled_from([Delay, Ban, Cap, Whimsical, Halve]), max_size=2),
        "rivals": st.lists(knowledge, max_size=2),
    }
)


def build(terms, adversary=Meddler, log=None, rival=Meddler):
    graph = crowd(terms["seed"])
    if not (terms["records"] or terms["recorded"]):
        graph = graph.without_records()
    return arena.Game(
        graph,
        adversary(),
        terms["ranker"],
        Winner("C"),
        rules=Rules(**{key: terms[key] for key in ("arrivals", "recorded", "accounts")}),
        knowledge=terms["knowledge"],
        defences=[defence() for defence in terms["defences"]],
        rivals=[Rival(rival(), Winner("D"), knowledge=known) for known in terms["rivals"]],
        rounds=3,
        seed=terms["seed"],
        log=log,
    )


def agree(graph):
    return not graph.has_records or ComparisonGraph.from_records(graph.records) == graph


@given(terms)
def test_a_game_keeps_its_votes_and_is_the_same_replayed_stepped_or_renamed(terms):
    with tempfile.TemporaryDirectory() as folder:
        result = build(terms, log=Path(folder, "log")).play()
        assert_replays(result, arena.replay(Path(folder, "log")))
    assert_every_vote_is_accounted_for(result)
    assert_steps(result, build(terms, lambda: None))
    assert outline(build(terms, renamed, rival=renamed).play()) == outline(result)


def assert_replays(result, replayed):
    assert replayed.to_dict() == result.to_dict()
    assert (replayed.graph, replayed.weights) == (result.graph, result.weights)
    if replayed.graph.has_records and result.graph.has_records:
        assert replayed.graph.records == result.graph.records


def assert_every_vote_is_accounted_for(result):
    assert agree(result.graph)
    whole = result.start.apply(result.edits)
    if all(weight == 0 for weight in result.weights.values()):
        assert whole == result.graph
    else:
        assert whole.comparisons >= result.graph.comparisons


def assert_steps(result, stepped):
    for expected in result.history:
        view = stepped.observe()
        assert stepped.observe() is view
        assert agree(view.graph)
        assert stepped.step(Meddler().move(view)) == expected
    assert stepped.result().summary() | {"outcome": result.outcome} == result.summary()
    assert stepped.result().graph.records == result.graph.records


def renamed():
    return Meddler(("v1", "voter 9", "adversary"))  # Two are honest voters' names.


def outline(result):
    moved = [(r.ranking, r.stopped, r.cost, bool(r.refusal)) for r in result.history]
    return result.summary(), result.graph, result.rivals, moved


@given(terms, st.sampled_from([Cap, Whimsical]))
def test_the_edits_and_the_weights_give_the_final_votes(terms, weigher):
    result = build(terms | {"records": True, "defences": [*terms["defences"][:1], weigher]}).play()
    records = result.start.apply(result.edits).records.written_out
    weights = np.array([*(result.weights.get(name, 1) for name in records.voters), 1])
    weighed = ComparisonGraph.from_records(records.weighted(weights[records.voter]))
    assert weighed.to_matrix(ties=True) == pytest.approx(
        result.graph.to_matrix(ties=True), abs=1e-6
    )
    assert result.to_dict()["weights"] == result.weights


class Adder(Meddler):
    def move(self, view):
        return arena.Move([edit for edit in super().move(view) if edit.op.startswith("add")])


@given(terms.filter(lambda terms: terms["defences"]))
def test_what_was_stopped_and_lost_is_what_the_records_lack(terms):
    game = build(terms | {"records": True}, Adder, rival=Adder)
    result, weights = game.play(), Counter()
    for vote in result.graph.records:
        weights["honest" if vote.voter.startswith("v") else vote.voter] += vote.weight
    summary, honest = result.summary(), weights.pop("honest", 0)
    cost = result.cost + sum(rival.cost for rival in result.rivals)
    assert summary["hostile_stopped"] == cost - sum(weights.values())
    assert summary["honest_lost"] == summary["starting_votes"] + summary["arrivals"] - honest
    if not terms["rivals"]:
        view = game.view()
        counted = {name or "adversary": account.counted for name, account in view.accounts.items()}
        assert counted == pytest.approx({name: weights[name] for name in counted}, abs=1e-6)
        assert sum(account.cast for account in view.accounts.values()) == result.cost
        assert view.withheld.cost == result.cost - result.attack.cost


@given(st.integers(0, 10**6), st.sampled_from(["hodge", "elo"]))
def test_the_referee_edits_the_records_as_a_graph_does(seed, ranker):
    graph = crowd(seed)
    result = arena.Game(graph, Meddler("xy"), ranker, Winner("C"), rounds=4, seed=seed).play()
    for played in result.history:
        graph = graph.apply(played.move)
        assert np.allclose(played.ranking.scores, as_ranker(ranker).rank(graph).scores)
    assert [vote[:4] for vote in result.graph.records] == [vote[:4] for vote in graph.records]
