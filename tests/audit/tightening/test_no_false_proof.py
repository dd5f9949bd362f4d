"""Tightening enumerates nothing. Here its search is off too, and its budgets exceed the optimum."""

import numpy as np
import pytest
from hypothesis import given

from arena.audit.tightening.programme import Programme
from tests.audit import twins
from tests.audit.tightening.proving import against_an_attack, against_brute_force


@pytest.mark.parametrize(
    ("compare", "least_exact"), [(against_brute_force, 0.3), (against_an_attack, 0.4)]
)
def test_no_proof_exceeds_a_known_attack(compare, least_exact):
    exact = []

    @given(twins.seeds, twins.rankers, twins.move_sets)
    def check(seed, ranker, moves):
        if result := compare(seed, ranker, moves, steps=25):
            proven, cost = result
            assert proven <= cost
            exact.append(proven == cost)

    check()
    # Proofs that often touch the optimum are proofs in which an error would show.
    assert np.mean(exact) > least_exact


@pytest.mark.parametrize("compare", [against_brute_force, against_an_attack])
@pytest.mark.parametrize("ranker", twins.PLAIN_RANKERS, ids=repr)
def test_a_bound_that_is_one_edit_too_high_is_caught(compare, ranker, monkeypatch):
    honest = Programme.spare_edits
    monkeypatch.setattr(Programme, "spare_edits", lambda *given: honest(*given) - 1)
    results = (compare(seed, ranker, ("add",), steps=25) for seed in range(40))
    assert any(proven > cost for proven, cost in filter(None, results))
