"""Tightening in ballots. A larger run is in tests/benchmarks/study_tightening.py."""

from collections import Counter
from itertools import islice

import attrs
import numpy as np
import pytest

import arena
from arena.audit.margins import Margin
from arena.audit.tightening.ballots import BallotProgramme, BallotProof
from arena.search.voters.attacks import NEW, described
from arena.solvers.bilinear import BilinearSystem
from tests.audit.twins import MOVE_SETS
from tests.audit.voters import ballots
from tests.support import data_file

COMPARISONS = [ballots.against_brute_force, ballots.against_an_attack]


@pytest.mark.parametrize("compare", COMPARISONS)
def test_no_proof_exceeds_a_known_attack(compare):
    assert not any(map(compare, range(100)))
    # Proofs that often touch the optimum are proofs in which an error would show.
    touching = [compare(seed, fewer=1) for seed in range(24)]
    assert touching.count(True) > 0.2 * (len(touching) - touching.count(None))


@pytest.mark.parametrize("compare", COMPARISONS)
def test_a_bound_that_is_one_ballot_too_high_is_caught(compare, monkeypatch):
    honest = BallotProgramme.__init__

    def with_a_ballot_less(self, box):
        cast, removed = (most - 1 if most > 1 else most for most in (box.cast, box.removed))
        honest(self, attrs.evolve(box, cast=cast, removed=removed))

    monkeypatch.setattr(BallotProgramme, "__init__", with_a_ballot_less)
    assert any(map(compare, range(100)))


def test_narrowing_never_loses_a_true_outcome():
    assert max(map(ballots.boxes_round_an_attack, range(100))) < 1e-8


def test_it_does_if_a_product_is_taken_to_be_zero(monkeypatch):
    honest = BilinearSystem.product

    def zero(self, x, y):
        return honest(self, x, self.variables(0.0 * y, 0.0 * y))

    monkeypatch.setattr(BilinearSystem, "product", zero)
    assert any(ballots.boxes_round_an_attack(seed) > 1e-3 for seed in range(100))


def closed(graph, moves, goal, steps=2000):
    case = ballots.twins.Case(graph, [], True, arena.BradleyTerry(), moves, None)
    auditor = ballots.auditor_of(case)
    margin = auditor.margin(goal)
    quick = margin.proven, margin.found
    for _ in islice(auditor.closing_steps(margin), steps):
        if not auditor.is_open(margin):
            break
    return quick, (margin.proven, margin.found)


def test_closing_moves_both_ends_in_a_real_election():
    graph = arena.load(data_file("preflib/00005-00000002.toi"))
    goal = arena.Winner(arena.BradleyTerry().rank(graph).order[3])
    assert closed(graph, ("add", "delete", "flip"), goal) == ((130, 183), (181, 181))


def test_a_trillion_ballots_are_rounded_to_an_attack_without_listing_them():
    cast = ["ABCD", "BAD", "CAB", "DC", "ADBC", "BC"]
    count = 10**10 * np.array([40, 25, 13, 9, 17, 5])
    records = arena.Records.from_ballots(list(map(list, cast)), count=count)
    graph = arena.ComparisonGraph.from_records(records)
    quick, (proven, found) = closed(graph, ("flip",), arena.Winner("D"), steps=150)
    assert quick[0] < proven <= found <= quick[1]


@pytest.mark.parametrize("moves", MOVE_SETS)
def test_a_rounded_solution_makes_only_permitted_moves_on_ballots_that_exist(moves, monkeypatch):
    case = ballots.election(3, sizes=[4], ballots=(20, 30), copies=30)._replace(moves=moves)
    auditor, attacks = ballots.auditor_of(case), []
    monkeypatch.setattr(auditor, "consider", lambda _, attack: attacks.append(attack))
    margin = Margin(arena.Winner(auditor.ranking.order[1]), proven=200, found=202)
    list(islice(BallotProof(auditor, auditor.electorate, margin).steps(), 40))
    assert any(attacks)
    for attack in attacks:
        assert {row["op"] for row in described(auditor.electorate, attack)} <= set(moves)
        taken = Counter(change.group for change in attack.elements() if change.group != NEW)
        assert all(count <= auditor.electorate.copies[group] for group, count in taken.items())


def test_deletions_cannot_elect_a_candidate_whom_nobody_ranked():
    cast = [[["A"], ["B"]], [["B"], ["A"]]]
    records = arena.Records.from_ballots(cast, count=[900, 700], items="ABC")
    graph = arena.ComparisonGraph.from_records(records)
    (bracket,) = arena.audit(graph, unit="ballot", moves="delete", target="C").challengers
    assert bracket.impossible
