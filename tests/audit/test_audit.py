import json
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given

import arena
from tests.audit import twins

VOTES = arena.ComparisonGraph.from_matrix([[0, 60, 70], [40, 0, 55], [30, 45, 0]], "ABC")
PAIR = arena.ComparisonGraph.from_pairs([("A", "B", 700), ("B", "A", 299)], ties=[("A", "B", 50)])


def net_wins(graph):
    wins = graph.to_matrix()
    return wins.sum(axis=1) - wins.sum(axis=0)


class Tally(arena.Ranker):
    """A user's ranker that states no balance condition."""

    def rank(self, graph):
        return net_wins(graph)


class Renamed(arena.HodgeRank):
    """It ranks as its parent does, but the audit cannot know that."""


@pytest.mark.parametrize("ranker", twins.PLAIN_RANKERS[:3], ids=repr)
@pytest.mark.parametrize(("moves", "cost"), [("flip", 201), ("add", 402), ("delete", 402)])
def test_two_items_need_their_margin_overturned(ranker, moves, cost):
    unseat = arena.audit(PAIR, ranker, moves=moves).unseat
    assert (unseat.item, unseat.found, unseat.share) == ("B", cost, cost / 1049)
    assert 0.8 * cost <= unseat.proven_minimum <= cost


@given(twins.seeds, twins.rankers)
def test_more_kinds_of_move_never_cost_more(seed, ranker):
    graph = arena.simulate(items=8, comparisons=300 + seed % 3000, seed=seed).graph
    wider = twins.MOVE_SETS[3 + seed % 4]
    narrower = [moves for moves in twins.MOVE_SETS if set(moves) < set(wider)]
    target = graph.items[seed // 4 % 4]
    audits = [
        arena.audit(graph, ranker, target=target, moves=moves)
        for moves in (wider, narrower[seed // 16 % len(narrower)])
    ]
    for more, fewer in zip(*((audit.unseat, *audit.challengers) for audit in audits), strict=True):
        assert fewer.found is None or more.found <= fewer.found
        assert fewer.found is None or more.proven_minimum <= fewer.found


def test_the_default_covers_the_leader_and_the_five_nearest():
    graph, calls = arena.simulate(items=9).graph, []
    audit = arena.audit(graph, progress=lambda *counts: calls.append(counts))
    order = audit.ranking.order
    assert (audit.leader, *(b.item for b in audit.challengers)) == order[:6]
    assert calls == [(done, 6) for done in range(7)]
    for bracket in audit.challengers:
        assert audit.unseat.found <= bracket.found == bracket.edits.cost
        assert audit.unseat.proven_minimum <= bracket.proven_minimum <= bracket.found
        assert twins.succeeds(
            graph, arena.BradleyTerry(), arena.Winner(bracket.item), bracket.edits
        )
    assert json.loads(json.dumps(audit.to_dict(), allow_nan=False))["leader"] == order[0]
    assert audit.to_frame().height == 6


def test_a_thinly_compared_item_can_be_the_cheapest_usurper():
    graph = arena.simulate(items=8, comparisons=200_000).graph
    graph += arena.ComparisonGraph.from_pairs([("item05", "new", 9), ("new", "item05", 1)])
    audit = arena.audit(graph, moves="flip")
    assert (audit.ranking.order[-1], audit.unseat.item) == ("new", "new")
    assert audit.unseat.exact
    assert audit.unseat.found < min(bracket.proven_minimum for bracket in audit.challengers)


def test_the_verdict_is_a_sentence_that_says_what_was_counted():
    audit = arena.audit(PAIR, moves="flip")
    assert audit.verdict == (
        "Exactly 201 flipped votes are needed to unseat A (19% of all 1,049 comparisons)."
    )
    assert "pairwise comparisons, not ballots" in audit.counting
    assert "ties (50) are left alone" in audit.counting


def test_a_goal_that_holds_costs_nothing():
    audit = arena.audit(VOTES, target="A")
    assert (audit.challengers[0].found, audit.challengers[0].proven_minimum) == (0, 0)
    assert audit.sentence(audit.challengers[0]).startswith("No edit is needed")


def test_a_shared_first_place_is_reported():
    audit = arena.audit(arena.ComparisonGraph.from_pairs([("A", "B", 9), ("B", "A", 9)]))
    assert audit.unseat.found == 1
    assert "the first place is shared; A stands for it" in audit.warnings


def test_deletions_cannot_lift_an_item_that_never_won():
    graph = arena.ComparisonGraph.from_pairs([("A", "B", 5)], ties=[("A", "B", 1)])
    audit = arena.audit(graph, moves="delete")
    assert (audit.unseat.found, audit.unseat.impossible, audit.unseat.share) == (None, True, None)
    assert audit.verdict == "No number of deleted votes can unseat A."


def test_an_attack_that_tears_the_graph_is_flagged():
    graph = arena.ComparisonGraph.from_pairs([("A", "B", 2), ("B", "A", 1)])
    audit = arena.audit(graph, target="B", moves="delete")
    assert audit.challengers[0].found == audit.challengers[0].proven_minimum == 2
    assert any("cut off from the rest" in warning for warning in audit.warnings)


def test_a_ranker_that_forbids_the_prior_is_never_handed_a_torn_graph():
    graph = arena.ComparisonGraph.from_pairs([("A", "B", 2), ("B", "A", 1)])
    assert arena.audit(graph, arena.BradleyTerry(prior=False), moves="delete").unseat.impossible


@pytest.mark.parametrize("ranker", [Tally(), net_wins], ids=["class", "function"])
def test_an_unknown_ranker_is_searched_and_proven_only_by_enumeration(ranker):
    audit = arena.audit(VOTES, ranker, target="B", moves="flip")
    assert audit.unseat.found == 18  # Each flip of A over B closes 4 of the 70 between them.
    assert audit.unseat.proof in ("trivial", "enumeration")
    far = arena.audit(PAIR, ranker, moves="flip")
    assert (far.unseat.found, far.unseat.proven_minimum, far.unseat.proof) == (201, 1, "trivial")
    assert "no minimum is proven" in far.verdict
    assert "has no known bound" in far.warnings[0]


def test_a_subclass_inherits_no_proof():
    graph = arena.simulate(items=3, comparisons=50_000).graph
    assert arena.audit(graph, Renamed(), moves="flip").unseat.proof == "trivial"


def test_a_failed_search_is_not_a_proof():
    audit = arena.audit(VOTES, lambda graph: np.array([3.0, 2.0, 1.0]), challengers=0)
    assert (audit.unseat.found, audit.unseat.impossible) == (None, False)
    assert "does not show that there is none" in audit.verdict


def test_no_attack_puts_more_votes_on_a_pair_than_a_graph_can_hold():
    graph = arena.ComparisonGraph.from_pairs([("A", "B", 10**12), ("B", "A", 10**11)])
    assert arena.audit(graph, "hodge", moves="add").unseat.found is None


def test_ranking_again_takes_over_where_the_linear_model_fails():
    links = np.arange(59)
    chain = arena.ComparisonGraph.from_arrays(range(60), links, links + 1, 1000, 1)
    assert arena.audit(chain, "markov", target="1", moves="flip").challengers[0].found == 500


def test_a_fraction_of_one_powerful_edit_does_not_stall_the_search():
    """Under rank-centrality, a first vote on a pair weighs as much as all of another's."""
    graph = arena.simulate(items=8, pairs=22, comparisons=2_000_000, spread=5, seed=1).graph
    audit = arena.audit(graph, "rank-centrality", moves="add", challengers=3)
    assert all(bracket.found for bracket in audit.challengers)


def test_the_order_of_the_items_does_not_matter():
    costs = {arena.audit(VOTES.reordered(order)).unseat.found for order in permutations("ABC")}
    assert len(costs) == 1


def test_unseating_is_proven_where_the_best_items_seldom_meet():
    graph = arena.simulate(items=300, pairs=3000, comparisons=600_000).graph
    unseat = arena.audit(graph, moves="flip", challengers=0).unseat
    assert 1 < unseat.found <= 1.2 * unseat.proven_minimum


def test_an_open_bracket_on_a_few_hundred_items_says_which_pairs_were_searched():
    graph = arena.simulate(items=160, pairs=1500, comparisons=30_000, spread=8).graph
    audit = arena.audit(graph, moves="add", target=arena.BradleyTerry().rank(graph).order[40])
    assert not audit.challengers[0].exact
    assert "the quick search kept to compared pairs" in audit.warnings[-1]


def test_a_large_graph_says_what_the_search_and_the_proof_cover():
    graph = arena.simulate(items=1600, pairs=12_000, comparisons=3_000_000, spread=1).graph
    audit = arena.audit(graph, "hodge", challengers=1, moves="add,flip")
    (bracket,) = audit.challengers
    assert twins.succeeds(graph, arena.HodgeRank(), arena.Winner(bracket.item), bracket.edits)
    assert 1 < bracket.proven_minimum <= bracket.found
    assert not bracket.exact
    assert "the proven minimum covers every permitted edit" in audit.warnings[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"graph": "votes.csv"}, "takes a ComparisonGraph, not a str"),
        ({"graph": arena.ComparisonGraph.from_matrix([[0]])}, "two or more items"),
        ({"target": "b"}, "Did you mean 'B'"),
        ({"moves": "flop"}, "Did you mean 'flip'"),
        ({"top": 3}, "top must be a whole number from 1 to 2"),
        ({"challengers": -1}, "challengers must be a whole number"),
        ({"ranker": "eloo"}, "unknown ranker"),
    ],
)
def test_bad_input_names_its_cause(options, message):
    with pytest.raises(arena.InputError, match=message):
        arena.audit(**{"graph": VOTES} | options)


def test_a_thin_usurper_is_named_and_the_established_items_get_their_own_answer():
    newcomer = arena.ComparisonGraph.from_pairs([("A", "new", 1), ("new", "A", 1)])
    audit = arena.audit(VOTES + newcomer, moves="add")
    assert (audit.unseat.found, audit.unseat.proof) == (1, "exact")
    assert audit.verdict.endswith("new then takes the lead.")
    thin, established = audit.remarks
    assert thin.startswith("new is thinly compared, with 2 comparisons")
    assert established.startswith("Among the 3 established items (--min-votes 20), ")
    assert audit.established.unseat == arena.audit(VOTES, moves="add").unseat
    assert audit.to_dict()["established"]["min_votes"] == 20
    assert arena.audit(VOTES).established is None


@pytest.mark.parametrize(
    ("wins", "answer"), [(55, "within chance anyway"), (90, "more than chance")]
)
@pytest.mark.parametrize("ranker", ["bradley-terry", "hodge"])
def test_the_page_says_whether_the_lead_is_within_chance(ranker, wins, answer, tmp_path):
    sides = ["A"] * wins + ["B"] * (100 - wins), ["B"] * wins + ["A"] * (100 - wins)
    graph = arena.ComparisonGraph.from_records(arena.Records.from_columns(*sides, voter=range(100)))
    arena.report.write_page(arena.audit(graph, ranker), tmp_path / "audit.html")
    page = (tmp_path / "audit.html").read_text(encoding="utf-8")
    assert f"The lead of A over B is {answer}" in page
    assert page.index("Votes to unseat the leader") < page.index("Voters to unseat the leader")
    assert ("<th>Places</th>" in page) == (ranker == "bradley-terry")
