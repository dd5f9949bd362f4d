"""Theorems 3 to 6 of the paper, and their corollaries."""

from fractions import Fraction
from math import prod

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import arena
from arena.theory import (
    asymptotic_variance,
    irreversible_chain,
    reversible_chain,
    stationary_distribution,
    worst_case_variance,
)

EXAMPLE = [0.1, 0.2, 0.3, 0.4]

# Whole masses keep the rival chains exact. Small ones tie, and are near zero beside large ones.
masses = st.lists(
    st.integers(1, 3) | st.integers(1, 1000) | st.integers(10**9, 10**9 + 1), min_size=2, max_size=8
).map(np.array)


def shares(mass):
    return mass / mass.sum()


def coupling(mass, rows, columns):
    """A corner of the set of flows that have these masses as row sums and as column sums."""
    flows, supply, demand = np.zeros((len(mass), len(mass))), mass.copy(), mass.copy()
    for row in rows:
        for column in columns:
            flows[row, column] = taken = min(supply[row], demand[column])
            supply[row] -= taken
            demand[column] -= taken
    return flows


@st.composite
def rivals(draw, reversible=False):
    """θ and an irreducible chain that keeps it: anywhere from near a corner to near the best."""
    mass = draw(masses)
    orders = st.permutations(range(len(mass)))
    flows = sum(coupling(mass, draw(orders), draw(orders)) for _ in range(draw(st.integers(1, 3))))
    if reversible:
        flows = flows + flows.T
    best = (reversible_chain if reversible else irreversible_chain)(mass)
    base = draw(st.sampled_from([best, np.tile(shares(mass), (len(mass), 1))]))
    weight = draw(st.sampled_from([1e-3, 0.1, 0.5, 0.99]))
    return shares(mass), weight * flows / flows.sum(axis=1, keepdims=True) + (1 - weight) * base


def second_eigenvalue(chain, theta):
    root = np.sqrt(theta)
    return np.linalg.eigvalsh(root[:, None] * chain / root)[-2]


def recursion(theta):
    """The paper's recursive construction of the reversible chain, in exact fractions."""
    if len(theta) == 1:
        return [[Fraction(1)]]
    beta = 1 - theta[0]
    alpha, rest = 1 - theta[0] / beta, [mass / beta for mass in theta[1:]]
    return [[0, *rest], *([1 - alpha, *(alpha * p for p in row)] for row in recursion(rest))]


def printed_formula(theta, diagonal_sign=1):
    """The paper's irreversible chain, entry by entry; its diagonal as printed has a sign of -1."""
    least, most, last = theta[0], theta[-1], len(theta) - 1

    def entry(i, j):
        passed = prod((most - t) / (most + t) for t in theta[0 if i == last else i + 1 : j])
        if i == last:
            return theta[j] * (least + most) / (most * (theta[j] + most)) * passed
        if i == j:
            return (theta[i] - least) / (theta[i] + diagonal_sign * most)
        ahead = 2 * theta[j] * (least + most) / ((theta[i] + most) * (theta[j] + most))
        return ahead * passed if i < j else 0

    rows = [[entry(i, j) for j in range(last)] for i in range(last + 1)]
    return [[*row, 1 - sum(row)] for row in rows]


@pytest.mark.parametrize(
    ("build", "twin"), [(reversible_chain, recursion), (irreversible_chain, printed_formula)]
)
@given(mass=masses)
def test_closed_forms_match_the_papers_constructions(build, twin, mass):
    order = np.argsort(mass, kind="stable")
    exact = twin([Fraction(int(part), int(mass.sum())) for part in mass[order]])
    assert_allclose(build(mass)[np.ix_(order, order)], np.array(exact, float), atol=1e-14)


@given(masses)
def test_corollary_1_the_reversible_chain_is_stochastic_and_in_detailed_balance(mass):
    chain = reversible_chain(mass)
    flows = shares(mass)[:, None] * chain
    assert chain.min() >= 0
    assert_allclose(chain.sum(axis=1), 1, rtol=1e-12)
    assert_allclose(flows, flows.T, rtol=1e-12)


@given(masses)
def test_corollary_1_the_reversible_chain_is_stationary_at_theta(mass):
    assert_allclose(shares(mass) @ reversible_chain(mass), shares(mass), rtol=1e-12)


@given(masses)
def test_theorem_3_the_second_eigenvalue_is_attained(mass):
    theta = shares(mass)
    bound = -theta.min() / (1 - theta.min())
    assert second_eigenvalue(reversible_chain(mass), theta) == pytest.approx(bound, abs=1e-13)


@given(rivals(reversible=True))
def test_theorem_3_no_reversible_chain_has_a_smaller_second_eigenvalue(rival):
    theta, chain = rival
    assert second_eigenvalue(chain, theta) >= -theta.min() / (1 - theta.min()) - 1e-13


@given(masses)
def test_theorem_4_the_worst_case_variance_is_attained(mass):
    variance = worst_case_variance(reversible_chain(mass))
    assert variance == pytest.approx(1 - 2 * shares(mass).min(), abs=1e-12)


@given(rivals(reversible=True))
def test_theorem_4_no_reversible_chain_does_better(rival):
    theta, chain = rival
    assert worst_case_variance(chain) >= 1 - 2 * theta.min() - 1e-12


def test_theorem_4_fails_in_calling_the_best_chain_unique():
    best, theta = reversible_chain(EXAMPLE), np.array(EXAMPLE)
    other = best.copy()
    other[1:, 1:] = 0.9 * best[1:, 1:] + 0.1 * best[1, 1:].sum() * shares(theta[1:])
    assert np.abs(other - best).max() > 0.01
    assert_allclose(theta[:, None] * other, other.T * theta)
    assert worst_case_variance(other) == pytest.approx(0.8)


@given(masses)
def test_corollary_2_the_irreversible_chain_is_non_negative_and_stochastic(mass):
    chain = irreversible_chain(mass)
    assert chain.min() >= 0
    assert_allclose(chain.sum(axis=1), 1, rtol=1e-12)


@given(masses)
def test_corollary_2_the_irreversible_chain_is_irreducible(mass):
    assert nx.is_strongly_connected(nx.DiGraph(irreversible_chain(mass) > 0))


@given(masses)
def test_corollary_2_the_irreversible_chain_is_stationary_at_theta(mass):
    assert_allclose(shares(mass) @ irreversible_chain(mass), shares(mass), rtol=1e-12)


@given(rivals())
def test_theorem_5_no_chain_does_better(rival):
    theta, chain = rival
    assert_allclose(theta @ chain, theta, rtol=1e-12)
    assert worst_case_variance(chain) >= np.ptp(theta) / (theta.max() + theta.min()) - 1e-12


@given(masses)
def test_theorem_6_the_worst_case_variance_is_attained(mass):
    bound = np.ptp(mass) / (mass.max() + mass.min())
    assert worst_case_variance(irreversible_chain(mass)) == pytest.approx(bound, abs=1e-12)


def test_theorem_5_as_printed_bounds_the_inner_product_not_the_variance():
    variance = worst_case_variance(irreversible_chain(EXAMPLE))
    printed = EXAMPLE[-1] / (EXAMPLE[0] + EXAMPLE[-1])
    assert variance < printed
    assert variance == pytest.approx(2 * printed - 1)


def test_the_printed_diagonal_is_negative():
    assert printed_formula(EXAMPLE, diagonal_sign=-1)[1][1] == pytest.approx(-0.5)
    assert irreversible_chain(EXAMPLE)[1, 1] == pytest.approx(1 / 6)


@given(rivals())
def test_stationary_distribution_is_accurate_in_its_tiny_entries(rival):
    theta, chain = rival
    assert_allclose(stationary_distribution(chain), theta, rtol=1e-10)


@given(st.integers(2, 6), st.integers(0, 2**32))
def test_asymptotic_variance_sums_the_autocovariances(size, seed):
    rng = np.random.default_rng(seed)
    chain = 0.7 * rng.dirichlet(np.full(size, 0.3), size) + 0.3 / size
    theta, values = np.linalg.matrix_power(chain, 200)[0], rng.normal(size=size)
    centred = ahead = values - theta @ values
    total = variance = theta @ centred**2
    for _ in range(100):
        ahead = chain @ ahead
        total += 2 * theta @ (centred * ahead)
    assert asymptotic_variance(chain, values) == pytest.approx(total)
    assert total / variance <= worst_case_variance(chain) + 1e-9


@pytest.mark.parametrize("build", [reversible_chain, irreversible_chain])
def test_a_thousand_states_stay_stationary(build):
    theta = np.random.default_rng(0).dirichlet(np.ones(1000))
    assert_allclose(theta @ build(theta), theta, rtol=1e-10)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: reversible_chain([0.5, 0, 0.5]), "all positive"),
        (lambda: irreversible_chain([1]), "two or more"),
        (lambda: reversible_chain([1, np.nan]), "finite"),
        (lambda: reversible_chain(["a", "b"]), "must be numbers"),
        (lambda: reversible_chain(np.ones(10_001)), "limit is 10,000"),
        (lambda: stationary_distribution([[0.5, 0.5]]), "square"),
        (lambda: stationary_distribution([[0.5, 0.6], [1, 0]]), "sum to 1"),
        (lambda: worst_case_variance(np.eye(2)), "reducible"),
        (lambda: asymptotic_variance(reversible_chain(EXAMPLE), [1, 2]), "each of the 4 states"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(arena.InputError, match=cause):
        call()
