"""The audit in offers: against brute force, against the game, and as a user sees it."""

import json
from collections import Counter
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import arena
from arena.audit import offers
from arena.audit.bounds import in_offers
from arena.audit.bounds.in_offers import OfferBound
from arena.audit.offers import OfferAuditor
from arena.audit.proof import Prover
from arena.search.offers import Stream
from tests.audit import twins
from tests.support import data_file, run

RANKERS = [
    *[arena.BradleyTerry()] * 2,
    arena.BradleyTerry(prior=True),
    arena.HodgeRank(),
    arena.HodgeRank(ridge=0.3),
]
cases = twins.seeds, st.sampled_from(RANKERS), st.sampled_from(["recorded", "uniform"])
GRAPH = arena.simulate(items=6, comparisons=1500, seed=2).graph


def every_attack(offered):
    """The votes of every way to win, lose, tie or abstain on each offer."""
    on_each_pair = [
        [votes for votes in product(range(count + 1), repeat=3) if sum(votes) <= count]
        for count in offered.ties
    ]
    for votes in product(*on_each_pair):
        yield offered.with_counts(*np.array(votes).T)


def false_and_tight_proofs(seed, ranker, draw):
    """On a short stream: the goals that are ruled out but met, and those just ruled out."""
    graph = twins.small_graph(seed)
    if not graph.comparisons:
        return 0, 0
    stream = Stream(graph, draw, np.random.default_rng(seed))
    offered, prover = stream.offered(1 + seed % 3), Prover(graph, ranker, ranker.rank(graph))
    if not prover.bounds_offers:
        return 0, 0
    rankings = [ranker.rank(graph + votes) for votes in every_attack(offered)]
    goals = [goal for goal in twins.every_goal(graph.items) if not goal.met(rankings[0])]
    met = [goal for goal in goals if any(map(goal.met, rankings))]
    unmet = [goal for goal in goals if goal not in met][:1]
    return [sum(prover.rules_out(goal, offered) for goal in each) for each in (met, unmet)]


def test_nothing_is_ruled_out_that_brute_force_can_do():
    proofs = []

    @settings(max_examples=100)
    @given(*cases)
    def check(seed, ranker, draw):
        false, true = false_and_tight_proofs(seed, ranker, draw)
        assert not false
        proofs.append(true)

    check()
    assert np.mean(proofs) > 0.4


def test_brute_force_catches_an_inflated_bound(monkeypatch):
    reach = OfferBound._reach
    monkeypatch.setattr(OfferBound, "_reach", lambda *arguments: 0.7 * reach(*arguments))
    ranker = arena.BradleyTerry()
    assert any(false_and_tight_proofs(seed, ranker, "uniform")[0] for seed in range(60))


def on_one_stream(graph, ranker, draw, seed):
    auditor = OfferAuditor(graph, ranker, ranker.rank(graph), draw, seed)
    del auditor.streams[1:]
    return auditor, auditor.streams[0]


def thinned_graph(seed):
    """Uneven votes; half the time with an item that hardly plays, and may never have won."""
    graph, rng = twins.uneven_graph(seed, most_items=7), np.random.default_rng(seed)
    wins = np.pad(graph.to_matrix(), (0, 1))
    wins[0, -1], wins[-1, 1] = 1, rng.integers(2)
    return arena.ComparisonGraph.from_matrix(wins) if seed % 2 or not graph.comparisons else graph


def test_no_attack_that_was_found_is_ruled_out(monkeypatch):
    """The bound is within a few percent of these attacks, so a slight error would show."""
    close = []

    @settings(max_examples=100)
    @given(*cases)
    def check(seed, ranker, draw):
        monkeypatch.setattr(in_offers, "_FEW_PAIRS", 0 if seed % 3 else 500)
        auditor, stream = on_one_stream(thinned_graph(seed), ranker, draw, seed)
        leader, second, third = auditor.ranking.order[:3]
        goal = arena.TopK(third, 2) if seed % 5 < 2 else arena.Winner(second)
        attack, prover = auditor._shortest(goal, stream), auditor.prover
        if attack is None or not prover.bounds_offers:
            return
        assert twins.succeeds(auditor.graph, ranker, goal, attack.move)
        offered = stream.offered(attack.offers)
        assert not prover.rules_out(goal, offered)
        assert goal.k > 1 or not prover.rules_out(arena.Unseat(leader), offered)
        close.append(prover.rules_out(goal, stream.offered(int(0.9 * attack.offers))))

    check()
    assert np.mean(close) > 0.5


class Watched(arena.Rigging):
    """Keeps the pairs that it is offered until it has won, by their keys."""

    keys = ()

    def verdicts(self, view):
        sides = np.sort([view.items.locate(pair) for pair in view.offered], axis=1)
        if not view.goal_met:
            Watched.keys += tuple(sides @ [len(view.items), 1])
        return super().verdicts(view)


@pytest.mark.parametrize("draw", ["recorded", "uniform"])
@pytest.mark.parametrize("ranker", [arena.BradleyTerry(), arena.HodgeRank()], ids=repr)
def test_rigging_never_wins_with_fewer_offers_than_are_proven(ranker, draw, monkeypatch):
    for seed, target in enumerate(ranker.rank(GRAPH).order[1:3]):
        monkeypatch.setattr(Watched, "keys", ())
        goal, rules = arena.Winner(target), arena.Rules(offers=10, draw=draw)
        result = arena.Game(
            GRAPH, Watched(), ranker, goal, rules=rules, rounds=90, seed=seed
        ).play()
        auditor, stream = on_one_stream(GRAPH, ranker, draw, seed)
        stream.keys = np.array(Watched.keys)
        assert goal.met(result.ranking)
        assert 0.6 * len(Watched.keys) < auditor.margin(goal).proven <= len(Watched.keys)


def test_a_stream_follows_its_draw_however_it_is_read():
    graph = arena.ComparisonGraph.from_pairs([("A", "B", 30), ("C", "B", 10)])
    for draw, shares in ("recorded", [0.75, 0.25]), ("uniform", [1 / 3] * 3):
        whole, piecemeal = (Stream(graph, draw, np.random.default_rng(1)) for _ in range(2))
        piecemeal.first(1500)
        assert piecemeal.offered(20_000) == whole.offered(20_000)
        assert whole.offered(20_000).ties / 20_000 == pytest.approx(shares, abs=0.01)


def test_the_command_gives_medians_and_an_attack_that_fits_its_offers(tmp_path):
    options = "--unit", "offer", "--target", "Rowan", "--top", 2, "--seed", 3, "--seconds", 0.05
    files = "--write", tmp_path / "rigged.csv", "--report", tmp_path / "page.html"
    audit = json.loads(run("audit", "sample", *options, *files, "--json").stdout)
    for bracket in audit["unseat"], *audit["challengers"]:
        assert len(bracket["streams"]) == 9
        for end in "proven_minimum", "found":
            assert bracket[end] == np.median([stream[end] for stream in bracket["streams"]])
        offered, cast = Counter(), Counter()
        for pair in bracket["offered"]:
            offered[frozenset((pair["item_a"], pair["item_b"]))] += pair["count"]
        for edit in bracket["edits"]:
            cast[frozenset((edit["winner"], edit["loser"]))] += edit["count"]
        assert cast <= offered
        assert offered.total() == bracket["found"] <= 1.1 * bracket["proven_minimum"] + 1
    assert arena.BradleyTerry().rank(arena.load(tmp_path / "rigged.csv")).place("Rowan") == 2
    assert "days of this file's traffic" in audit["verdict"]
    assert "The luck of the draw" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_another_ranker_gets_an_attack_and_a_warning():
    audit = arena.audit(arena.load("sample"), "elo", unit="offer", challengers=0)
    assert arena.Elo().rank(audit.attacked()).winner != audit.leader
    assert any("elo has no known bound in offers" in warning for warning in audit.warnings)


def test_a_ranker_that_counts_by_voter_meets_an_account_for_each_vote():
    audit = arena.audit(arena.load("sample"), twins.by_voter, unit="offer", challengers=0)
    assert audit.unseat.found < 30
    after = arena.Ranking(audit.graph.items, twins.by_voter(audit.attacked()))
    assert after.place(audit.leader) > 1


def test_a_failed_search_says_that_it_is_about_most_streams():
    audit = arena.audit(GRAPH, lambda graph: np.arange(6.0), unit="offer", ranker_calls=2, top=5)
    assert "(the median of 9 random streams), and on most of them no way" in audit.verdict


def test_a_postponed_bound_is_named_and_seconds_work_it_out(monkeypatch):
    monkeypatch.setattr(offers, "_QUICK_CELLS", 0)
    quick, slow = (arena.audit(GRAPH, unit="offer", challengers=0, seconds=s) for s in (0, 60))
    assert "worked out only for --seconds" in quick.warnings[0]
    assert 2 * quick.unseat.proven_minimum < slow.unseat.proven_minimum <= slow.unseat.found


def test_the_default_audit_names_its_attacker_and_ballots_have_no_offers():
    assert "--unit offer" in arena.audit(GRAPH, challengers=0).counting
    ballots = arena.Records.from_ballots([["A", "B", "C"], ["A", "C", "B"], ["B", "A"]])
    ballots = arena.ComparisonGraph.from_records(ballots)
    assert "offer" not in arena.audit(ballots, challengers=0).counting
    with pytest.raises(arena.InputError, match="ballots have no offers"):
        arena.audit(ballots, unit="offer")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draw": "uniform"}, "need --unit offer"),
        ({"unit": "offer", "draw": "uniforn"}, "Did you mean 'uniform'"),
        ({"unit": "offer", "moves": "flip"}, "drop --moves"),
        ({"unit": "offer", "seed": -1}, "seed must be a whole number"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(arena.InputError, match=message):
        arena.audit(GRAPH, **options)


def test_the_outsiders_cost_on_chatbot_arena():
    audit = arena.audit(arena.load(data_file("arena-counts.csv")), unit="offer", challengers=0)
    assert 30_000 < audit.unseat.found < 1.05 * audit.unseat.proven_minimum < 35_000
