import numpy as np

from tests.search.thorough.annealer import compared


def test_the_audit_finds_attacks_as_cheap_as_an_annealer_does():
    found, annealed = np.array([pair for seed in range(12) for pair in compared(seed, 300)]).T
    assert (found <= annealed).all()
    assert (found == annealed).any(), "an annealer that never draws level checks nothing"
