"""Proposition 1 of the paper."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import arena
from arena.theory import fixed_point


@st.composite
def contractions(draw):
    """A map with a Lipschitz constant below 1, that constant, its fixed point and a start."""
    rng, size = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(1, 5))
    constant, bend = draw(st.floats(0, 0.95)), draw(st.sampled_from([np.positive, np.tanh, np.abs]))
    matrix, (centre, start) = rng.normal(size=(size, size)), 10 * rng.normal(size=(2, size))
    matrix *= constant / np.linalg.norm(matrix, 2)
    return (lambda point: centre + matrix @ bend(point - centre)), constant, centre, start


@given(contractions())
def test_proposition_1_a_contraction_nears_its_one_fixed_point_at_its_rate(case):
    operator, constant, centre, start = case
    errors = []

    def watched(point):
        errors.append(np.linalg.norm(point - centre))
        return operator(point)

    found = fixed_point(watched, start)
    assert found.converged
    assert_allclose(found.point, centre, atol=1e-8)
    assert_allclose(fixed_point(operator, -3 * start).point, centre, atol=1e-8)
    assert (errors[1:] <= constant * np.array(errors[:-1]) + 1e-13).all()
    assert found.contraction <= constant + 1e-7


def test_the_estimate_is_exact_for_a_scaling_of_any_size():
    found = fixed_point(lambda point: 1e12 + 0.3 * point, [0.0])
    assert found.converged
    assert found.contraction == pytest.approx(0.3)


def test_a_start_that_is_already_fixed_gives_no_estimate():
    found = fixed_point(np.sqrt, [1.0])
    assert (found.converged, found.distances, found.contraction) == (True, (0.0,), None)


@pytest.mark.parametrize("factor", [-1.0, 2.0])
def test_a_map_that_does_not_contract_says_so(factor):
    found = fixed_point(lambda point: factor * point, [1.0, 2.0])
    assert not found.converged
    assert found.contraction >= abs(factor) - 1e-12


def test_an_operator_may_work_in_place():
    start = np.ones(2)
    found = fixed_point(lambda point: np.multiply(point, 0.5, out=point), start)
    assert found.contraction == pytest.approx(0.5)
    assert (start == 1).all()


@pytest.mark.parametrize("operator", [lambda point: point * np.nan, lambda point: point[1:]])
def test_an_unusable_step_is_an_error(operator):
    with pytest.raises(arena.ConvergenceError, match="step 1"):
        fixed_point(operator, [1.0, 2.0])
