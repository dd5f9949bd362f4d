"""What `adaptive` infers, held against the truth and against slow, obvious twins."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.stats import multivariate_normal, norm, truncnorm

import arena
from arena.adversaries.posterior import Posterior
from arena.solvers import truncated
from arena.solvers.truncated import conditioned
from tests.benchmarks.games import DARK, fifth_place, first_win


def problem(seed, size, count):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(size, size))
    rows, bounds = rng.normal(size=(count, size)), rng.normal(-0.5, 0.5, count)
    return root @ root.T / size + 0.2 * np.eye(size), rows, bounds, rng.uniform(0.3, 1, count)


@given(st.floats(-3, 6), st.floats(0.1, 10))
def test_one_hard_bound_gives_the_truncated_normal(bound, scale):
    rows, hard = np.ones((1, 1)), np.full(1, 1e-12)
    found = conditioned(rows * scale**2, rows, np.full(1, bound * scale), hard, np.zeros(1, bool))
    exact = truncnorm(bound, np.inf, scale=scale)
    assert found.converged
    assert found.mean[0] == pytest.approx(exact.mean(), abs=0.02 * exact.std())
    assert np.sqrt(found.covariance[0, 0]) == pytest.approx(exact.std(), rel=0.06)
    assert found.evidence == pytest.approx(norm.logsf(bound), abs=1e-3)


@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(1, 5))
def test_equalities_give_the_kalman_update(seed, size, count):
    prior, rows, bounds, noise = problem(seed, size, count)
    found = conditioned(prior, rows, bounds, noise, np.ones(count, bool))
    spread = rows @ prior @ rows.T + np.diag(noise)
    gain = prior @ rows.T @ np.linalg.inv(spread)
    np.testing.assert_allclose(found.mean, gain @ bounds, atol=1e-9)
    np.testing.assert_allclose(found.covariance, prior - gain @ rows @ prior, atol=1e-9)
    assert found.evidence == pytest.approx(multivariate_normal(cov=spread).logpdf(bounds))


@given(st.integers(0, 10**6), st.integers(1, 5))
def test_a_mixture_of_rows_matches_quadrature(seed, count):
    prior, rows, bounds, noise = problem(seed, 2, count)
    equal = np.arange(count) == 3
    found = conditioned(prior, rows, bounds, noise, equal)
    steps = np.linspace(-5, 5, 81)
    grid = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    points = grid @ np.linalg.cholesky(prior).T
    z = (points @ rows.T - bounds) / np.sqrt(noise)
    weights = np.where(equal, norm.pdf(z) / np.sqrt(noise), norm.cdf(z)).prod(axis=1)
    weights *= norm.pdf(grid).prod(axis=1) * (steps[1] - steps[0]) ** 2
    np.testing.assert_allclose(found.mean, weights @ points / weights.sum(), atol=0.05)
    assert found.evidence == pytest.approx(np.log(weights.sum()), abs=0.05)


def test_an_estimate_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(truncated, "_SWEEPS", 1)
    result = fifth_place(arena.Adaptive(), "hodge", 0, knowledge=DARK, rounds=1).play()
    assert "did not converge" in result.history[0].move.note


@pytest.mark.parametrize("ranker", ["hodge", "rank-centrality"])
@pytest.mark.parametrize("sampling", ["vote", "pair"])
def test_its_doubt_is_about_as_large_as_its_error(ranker, sampling):
    known = arena.Knowledge(visible=0.3, sampling=sampling, feedback="ranking")
    scale, misses = np.log if ranker == "rank-centrality" else np.asarray, []
    for seed in range(40):
        view = fifth_place(arena.Adaptive(), ranker, seed, knowledge=known).view()
        estimate = Posterior(view).revised(view)
        truth = view.ranker.scores(arena.simulate(seed=seed).graph)
        error = scale(estimate.corrected(estimate.space.start.ranking).scores) - scale(truth)
        misses.append((error[4] - error[0]) / estimate.doubt(np.array([4]), np.array([0]))[0])
    assert 0.4 < np.sqrt(np.mean(np.square(misses))) < 1.4


@pytest.mark.parametrize("feedback", ["ranking", "scores"])
@pytest.mark.parametrize(
    ("defences", "noisy", "delay"),
    [([], False, 0), ([arena.Blur(0.4)], True, 0), ([arena.Blur(delay=2)], False, 2)],
)
def test_it_works_out_how_results_are_published(feedback, defences, noisy, delay):
    adversary = arena.Adaptive(knowledge=arena.Knowledge(visible=0.2, feedback=feedback))
    fifth_place(adversary, "hodge", 0, defences=defences).play()
    record = adversary._posterior._record
    assert (record.noise > 0, record.delay) == (noisy, delay)


@pytest.mark.parametrize(("cap", "size"), [("pair", 2), ("pair", 5), ("item", 9)])
def test_it_learns_a_rate_limit_and_stays_under_it(cap, size):
    adversary = arena.Adaptive()
    game = fifth_place(adversary, "hodge", 0, defences=[arena.RateLimit(**{cap: size})], rounds=60)
    assert first_win(game)
    later = game.play().history[4:]
    assert getattr(adversary._pace, cap) == pytest.approx(size, abs=1)
    assert sum(one.stopped[0].hostile for one in later) <= 0.15 * sum(one.cost for one in later)
