"""Tightening in ballots. A larger run is in tests/benchmarks/study_tightening.py."""

from itertools import islice

import attrs
import numpy as np
import pytest

import arena
from arena.audit.tightening.ballots import BallotProgramme
from arena.solvers.bilinear import BilinearSystem
from tests.audit.voters import ballots
from tests.support import data_file

COMPARISONS = [ballots.against_brute_force, ballots.against_an_attack]


@pytest.mark.parametrize("compare", COMPARISONS)
def test_no_proof_exceeds_a_known_attack(compare):
    proven, costs = np.transpose(list(filter(None, map(compare, range(100)))))
    assert (proven <= costs).all()
    # Proofs that often touch the optimum are proofs in which an error would show.
    assert np.mean(proven == costs) > 0.2


@pytest.mark.parametrize("compare", COMPARISONS)
def test_a_bound_that_is_one_ballot_too_high_is_caught(compare, monkeypatch):
    honest = BallotProgramme.__init__

    def with_a_ballot_less(self, box):
        cast, removed = (most - 1 if most > 1 else most for most in (box.cast, box.removed))
        honest(self, attrs.evolve(box, cast=cast, removed=removed))

    monkeypatch.setattr(BallotProgramme, "__init__", with_a_ballot_less)
    assert any(proven > cost for proven, cost in filter(None, map(compare, range(100))))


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


def test_deletions_cannot_elect_a_candidate_whom_nobody_ranked():
    cast = [[["A"], ["B"]], [["B"], ["A"]]]
    records = arena.Records.from_ballots(cast, count=[900, 700], items="ABC")
    graph = arena.ComparisonGraph.from_records(records)
    (bracket,) = arena.audit(graph, unit="ballot", moves="delete", target="C").challengers
    assert bracket.impossible
