"""Rankers on records: controls against scikit-learn, and growth with ten times the data."""

import tracemalloc
from functools import partial

import numpy as np
from scipy.sparse import csr_array, vstack
from sklearn.linear_model import LogisticRegression

import arena
from tests.benchmarks.measure import Figure, best_time
from tests.rankers.votes import ballots, styled

ITEMS, VOTES, EFFECTS = 129, 1_000_000, [0.5, -0.3, 0.1, 0.05]
ACCURACY = 1e-5


def by_scikit_learn(records, solver, tolerance):
    """A sparse design, in which only the ties are written twice."""
    width, both = 2 + len(EFFECTS), np.ones(VOTES)
    values = np.column_stack((both, -both, records.controls))
    effects = np.tile(ITEMS + np.arange(len(EFFECTS)), (VOTES, 1))
    columns = np.column_stack((records.first, records.second, effects)).astype(np.int32)
    starts = np.arange(0, width * VOTES + 1, width, dtype=np.int32)
    design, tied = csr_array((values.ravel(), columns.ravel(), starts)), records.outcome == 0
    won = np.append(records.outcome > 0, tied[tied])
    weights = np.append(1 - tied / 2, tied[tied] / 2)
    model = LogisticRegression(C=np.inf, fit_intercept=False, solver=solver, tol=tolerance)
    model.fit(vstack((design, design[tied]), "csr")[:, 1:], won, weights)
    scores = np.append(0, model.coef_[0][: ITEMS - 1])
    return scores - scores.mean()


def controls():
    """Each of scikit-learn's solvers gets the loosest tolerance that is accurate enough."""
    records = styled(ITEMS, VOTES, EFFECTS, 0, ties=0.6).records
    ranker, peers = arena.BradleyTerry(), {}
    ours, scores = best_time(lambda: ranker.scores(arena.ComparisonGraph.from_records(records)))
    for solver in ("lbfgs", "newton-cg", "newton-cholesky"):
        for tolerance in (1e-5, 1e-6, 1e-7, 1e-8):
            seconds, theirs = best_time(partial(by_scikit_learn, records, solver, tolerance), 1)
            if abs(theirs - scores).max() < ACCURACY:
                peers[solver] = seconds
                break
    fastest = min(peers, key=peers.get)
    work = f"Bradley-Terry with {len(EFFECTS)} controls, {VOTES:,} votes"
    return Figure(work, ours, f"scikit-learn, {fastest} (its fastest)", peers[fastest], 5)


def cost(work, graph):
    seconds, _ = best_time(lambda: work(graph), 3)
    tracemalloc.start()
    work(graph)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 2**20


def growth(name, work, make, sizes=(2 * VOTES, VOTES // 5)):
    large, small = (cost(work, make(size)) for size in sizes)
    for at, (kind, unit) in enumerate((("time", "s"), ("memory", "MB"))):
        yield Figure(f"{name}, {kind}", large[at], "a tenth", small[at], 15, unit, at_most=True)


def crowd(votes):
    return arena.simulate(items=ITEMS, comparisons=votes, voters=votes // 16).graph


def figures():
    yield controls()
    ranker, truth = arena.BradleyTerry(), np.linspace(1, -1, 10)
    yield from growth("intervals: ten times the voters", ranker.intervals, crowd)
    yield from growth(
        "intervals: ten times the ballots", ranker.intervals, lambda n: ballots(truth, n // 5, 0)
    )
    yield from growth("`elo`: ten times the records", arena.Elo().rank, crowd)
    yield from growth(
        "controls: ten times the records", ranker.rank, lambda n: styled(ITEMS, n, EFFECTS, 0)
    )
