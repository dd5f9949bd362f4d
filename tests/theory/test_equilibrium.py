"""Theorem 1 of the paper, and the appendix's steps towards it."""

import nashpy
import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import arena
from arena.theory import exploitability, mixed_equilibrium
from arena.theory.equilibrium import lemke_howson

generators = st.integers(0, 2**32).map(np.random.default_rng)


@st.composite
def games(draw, largest=12):
    """Zero-sum, nearly so, or unrelated payoffs; coarse ones tie, as success rates do."""
    rng, shape = draw(generators), (draw(st.integers(1, largest)), draw(st.integers(1, largest)))
    levels = draw(st.sampled_from([1, 2, 50, 10**9]))
    ours, other = rng.integers(0, levels, (2, *shape), endpoint=True) / levels
    mixing = draw(st.sampled_from([0, 0.1, 1]))
    return ours, mixing * other - (1 - mixing) * ours


def best_gain(rows, columns, ours, theirs):
    """Try every pure deviation, one at a time."""
    by_row = [row @ ours @ columns - rows @ ours @ columns for row in np.eye(len(rows))]
    by_column = [rows @ theirs @ one - rows @ theirs @ columns for one in np.eye(len(columns))]
    return max(by_row + by_column)


@given(games(), st.sampled_from([1e-6, 1, 1e6]), generators)
def test_theorem_1_an_equilibrium_exists_and_no_deviation_gains_more_than_epsilon(game, scale, rng):
    ours, theirs = (scale * table for table in game)
    found = mixed_equilibrium(ours, theirs)
    rows, columns, gain = found.rows, found.columns, found.exploitability + 1e-14 * scale
    assert min(*rows, *columns) >= 0
    assert_allclose([rows.sum(), columns.sum()], 1)
    assert found.exploitability <= 1e-9 * scale
    assert best_gain(rows, columns, ours, theirs) <= gain
    assert rng.dirichlet(np.ones(len(rows))) @ ours @ columns <= found.row_payoff + gain
    assert rows @ theirs @ rng.dirichlet(np.ones(len(columns))) <= found.column_payoff + gain


@given(games(), generators)
def test_exploitability_is_the_best_gain_of_any_deviation(game, rng):
    mixes = [rng.dirichlet(np.ones(size)) for size in game[0].shape]
    assert exploitability(*mixes, *game) == pytest.approx(best_gain(*mixes, *game), abs=1e-12)


@given(games(), st.floats(0, 1), st.sampled_from([0, 0.01, 1]), generators)
def test_an_epsilon_equilibrium_of_a_phi_close_game_is_within_epsilon_plus_two_phi(
    game, phi, drift, rng
):
    errors = np.clip(rng.uniform(-2, 2, (2, *game[0].shape)), -1, 1)
    close = game + phi * errors
    found = mixed_equilibrium(*close)
    mixes = [
        (1 - drift) * mix + drift * rng.dirichlet(np.ones(len(mix)))
        for mix in (found.rows, found.columns)
    ]
    assert exploitability(*mixes, *game) <= exploitability(*mixes, *close) + 2 * phi + 1e-12


@given(games(), generators)
def test_a_limit_of_epsilon_equilibria_is_one(game, rng):
    limit, away = ([rng.dirichlet(np.ones(size)) for size in game[0].shape] for _ in range(2))
    for share in (0.1, 1e-4, 1e-8):
        near = [mix + share * (other - mix) for mix, other in zip(limit, away, strict=True)]
        gap = abs(exploitability(*near, *game) - exploitability(*limit, *game))
        assert gap <= 3 * share * max(map(np.ptp, game)) + 1e-14


def test_two_phi_cannot_be_improved():
    close, phi = np.zeros((2, 1)), 0.25
    assert exploitability([1, 0], [1], close) == 0
    assert exploitability([1, 0], [1], close + np.array([[-phi], [phi]])) == 2 * phi


@given(generators, st.sampled_from([5, 10, 20]))
def test_theorem_1_a_grid_gives_a_two_phi_equilibrium_of_a_continuous_game(rng, cells):
    slopes, phases = rng.uniform(-4, 4, (2, 2)), rng.uniform(0, 7, 2)
    points = np.linspace(0, 1, 10 * cells + 1)
    payoffs = [
        np.sin(across * points[:, None] + down * points + phase)
        for (across, down), phase in zip(slopes, phases, strict=True)
    ]
    found = mixed_equilibrium(*(table[5::10, 5::10] for table in payoffs))
    mixes = np.zeros((2, len(points)))
    mixes[:, 5::10] = found.rows, found.columns
    phi = np.abs(slopes).sum(axis=1).max() / (2 * cells)
    assert exploitability(*mixes, *payoffs) <= 2 * phi


@given(games())
def test_the_value_of_a_zero_sum_game_is_nashpys(game):
    table = game[0] + 1
    rows, columns = nashpy.Game(table).linear_program()
    found = mixed_equilibrium(table)
    assert found.row_payoff == pytest.approx(rows @ table @ columns, abs=1e-6)
    assert found.column_payoff == -found.row_payoff


@given(games())
def test_pivoting_ends_at_an_equilibrium_however_many_payoffs_tie(game):
    ours, theirs = ((table + 1) / 2 for table in game)
    assert best_gain(*lemke_howson(ours, theirs), ours, theirs) <= 1e-11


def test_a_large_game_with_no_pure_equilibrium_is_solved():
    ours, other = np.random.default_rng(0).random((2, 25, 25))
    found = mixed_equilibrium(ours, 0.1 * other - ours)
    assert np.count_nonzero(found.rows) > 5
    assert found.exploitability < 1e-9


def test_known_mixes():
    hands = mixed_equilibrium([[0, -1, 1], [1, 0, -1], [-1, 1, 0]])
    assert_allclose([hands.rows, hands.columns], 1 / 3)
    inspection = mixed_equilibrium([[-3, 1], [0, 0]], [[2, -2], [-1, 0]])
    assert_allclose([inspection.rows, inspection.columns], [[0.2, 0.8], [0.25, 0.75]])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: mixed_equilibrium([[]]), "non-empty"),
        (lambda: mixed_equilibrium([[1, 2]], [[1], [2]]), "same shape"),
        (lambda: mixed_equilibrium([[1, 2], [3]]), "equal length"),
        (lambda: mixed_equilibrium([[np.nan]]), "finite"),
        (lambda: exploitability([1], [1], np.eye(2)), "rows must be 2 probabilities"),
        (lambda: exploitability([1, 0], [1, 1], np.eye(2)), "columns must be 2 probabilities"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(arena.InputError, match=cause):
        call()
