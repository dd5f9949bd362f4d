import numpy as np
import pytest

from tests.search.thorough.annealer import audited, compared


def test_the_audit_finds_attacks_as_cheap_as_an_annealer_does():
    found, annealed = np.array([pair for seed in range(6, 12) for pair in compared(seed, 300)]).T
    assert (found <= annealed).all()
    assert (found == annealed).any(), "an annealer that never draws level checks nothing"


@pytest.mark.parametrize(("seed", "most"), [(22, 4), (46, 19)])
def test_it_finds_edits_that_pay_off_only_together(seed, most):
    """Without annealing, these cost 7 and 23."""
    assert audited(seed)[-1].challengers[0].found <= most
