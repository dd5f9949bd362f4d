"""An audit's claims are about ranking the edited votes with the same ranker and options."""

import math

import numpy as np
import pytest
from hypothesis import given, strategies as st

import arena
from arena.audit.bounds.prior import fewest_to_join
from arena.audit.proof import Prover
from tests.audit import twins
from tests.audit.twins import move_sets, seeds
from tests.support import ROOT, run_json

INPUTS, SEARCH_INPUTS = ROOT / "tests/audit/inputs", ROOT / "tests/search/thorough/inputs"
OPTIONAL_PRIOR = [arena.BradleyTerry(), arena.Markov(), arena.RankCentrality()]


def ranked_leader(path, *options):
    return run_json("rank", path, *options)["ranking"][0]["item"]


def test_one_vote_that_makes_the_prior_needless_is_the_answer(tmp_path):
    votes, ranker = SEARCH_INPUTS / "prior-dropped.csv", ("--ranker", "rank-centrality")
    audit = run_json("audit", votes, *ranker, "--write", tmp_path / "rigged.csv")
    assert (audit["leader"], audit["unseat"]["proven_minimum"], audit["unseat"]["found"]) == (
        "B",
        1,
        1,
    )
    assert ranked_leader(tmp_path / "rigged.csv", *ranker) == audit["unseat"]["item"] != "B"
    assert any("the prior is dropped" in warning for warning in audit["warnings"])


def test_set_pins_the_prior(tmp_path):
    options = "--ranker", "rank-centrality", "--set", "prior=true"
    votes, rigged = SEARCH_INPUTS / "prior-dropped.csv", tmp_path / "rigged.csv"
    unseat = run_json("audit", votes, *options, "--write", rigged)["unseat"]
    assert unseat["proven_minimum"] == unseat["found"] == 13
    assert ranked_leader(rigged, *options) == unseat["item"] != "B"


def test_every_attack_found_works_under_the_same_ranker():
    graph, ranker = arena.load(INPUTS / "edits-fail.csv"), arena.RankCentrality()
    audit = arena.audit(graph, ranker, moves="add,delete", challengers=2)
    assert ranker.rank(graph.apply(audit.unseat.edits)).place(audit.leader) > 1
    for bracket in audit.challengers:
        assert ranker.rank(graph.apply(bracket.edits)).winner == bracket.item


def test_huge_counts_are_audited():
    graph = arena.load(INPUTS / "huge-counts.csv")
    audit = arena.audit(graph, challengers=0)
    assert 1 < audit.unseat.proven_minimum <= audit.unseat.found
    assert twins.succeeds(
        graph, arena.BradleyTerry(), arena.Unseat(audit.leader), audit.unseat.edits
    )


def test_the_claim_is_about_places_with_their_tie_tolerance():
    graph = arena.load(SEARCH_INPUTS / "tolerance.csv")
    (bracket,) = arena.audit(graph, "markov", target="B", moves="flip").challengers
    assert bracket.proven_minimum <= bracket.found == 251


def test_unseating_does_not_depend_on_what_the_challengers_are_asked():
    graph = arena.load(SEARCH_INPUTS / "options.csv")
    options = (
        {"challengers": 2},
        {"top": 3, "challengers": 1},
        {"target": "i10"},
        {"challengers": 0},
    )
    first, *others = (arena.audit(graph, **each).unseat for each in options)
    assert (first.proven_minimum, first.found) == (9, 9)
    assert all(other == first for other in others)


def nearly_strong_graph(seed):
    """Lopsided votes that one or two edits can tear apart or join up."""
    rng = np.random.default_rng(seed)
    size = rng.integers(3, 6)
    wins = rng.integers(1, 10, (size, size)) ** 2 * rng.choice([1, 30])
    wins[-1] = rng.random(size) < 0.1
    wins[:, -1] *= rng.random(size) < 0.8
    np.fill_diagonal(wins, 0)
    return arena.ComparisonGraph.from_matrix(wins)


def test_no_proof_is_beaten_by_edits_that_switch_the_prior():
    switched = []

    @given(seeds, st.sampled_from([*OPTIONAL_PRIOR, OPTIONAL_PRIOR[-1]]), move_sets)
    def check(seed, ranker, moves):
        graph = nearly_strong_graph(seed)
        optimum = twins.brute_force(graph, ranker, moves, most_graphs=40)
        prover = Prover(graph, ranker, ranker.rank(graph))
        for goal, cost in optimum.items():
            if 1 <= cost < math.inf:
                assert prover.minimum(goal, moves, 1000) <= cost
        start = graph.to_matrix()
        near = map(arena.ComparisonGraph.from_matrix, twins.neighbours(start, moves))
        switched.append(any(each.structure.strong != graph.structure.strong for each in near))

    check()
    assert np.mean(switched) > 0.3


def test_the_bounds_alone_allow_for_dropping_the_prior():
    graph, goal = arena.load(SEARCH_INPUTS / "prior-dropped.csv"), arena.Unseat("B")
    free, pinned = (
        Prover(graph, ranker, ranker.rank(graph)).minimum(goal, twins.KINDS, 100)
        for ranker in (arena.RankCentrality(), arena.RankCentrality(prior=True))
    )
    assert free == 1 < pinned


@given(seeds, move_sets)
def test_mending_takes_at_least_the_edits_claimed(seed, moves):
    graph = twins.small_graph(seed)
    if graph.structure.strong:
        return
    frontier, ties = [graph.to_matrix()], 2 * (graph.to_matrix(ties=True) - graph.to_matrix())
    for _ in range(int(min(fewest_to_join(graph, moves) - 1, 2))):
        reached = {
            near.tobytes(): near for wins in frontier for near in twins.neighbours(wins, moves)
        }
        frontier = list(reached.values())
        mended = (arena.ComparisonGraph.from_matrix(wins, ties=ties) for wins in frontier)
        assert not any(each.structure.strong for each in mended)


@pytest.mark.parametrize("ranker", OPTIONAL_PRIOR, ids=repr)
def test_games_keep_their_settled_ranker(ranker):
    graph = arena.load(SEARCH_INPUTS / "prior-dropped.csv")
    attack = arena.Scripted([arena.Move.add("Z", "A")])
    result = arena.Game(graph, attack, ranker, arena.Winner("Z"), rounds=1).play()
    assert result.ranking == ranker.settled(graph).rank(result.graph) != ranker.rank(result.graph)
