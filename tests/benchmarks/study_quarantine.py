"""How often `quarantine` holds back honest votes: ``python -m tests.benchmarks.study_quarantine``.

Each trial draws new starting votes and one new round from the same true chances, so the
error of the defence's fit counts against it.
"""

import sys
from typing import NamedTuple

import numpy as np
from scipy.special import expit
from scipy.stats import binomtest

import arena
from arena.model.moves import move_for_change
from arena.solvers.pairs import Pairs

RATES = (0.01, 0.1)


class Setting(NamedTuple):
    items: int = 10
    votes: int = 5000
    arrivals: int = 500
    pairs: int | None = None
    spread: float = 2.0
    ties: float = 0.0
    chain: bool = False
    misfit: float = 0.0
    effort: float = 1.0
    allowed_for: bool = False


SETTINGS = {
    "10 items, 5,000 votes, 500 a round": Setting(),
    "the same, 50,000 a round": Setting(arrivals=50_000),
    "the same, 40% of the votes tied": Setting(ties=0.4, arrivals=5000),
    "2 items, 1,000 votes, 1,000 a round": Setting(2, 1000, 1000),
    "thin: 10 items, 30 votes, 30 a round": Setting(votes=30, arrivals=30),
    "thin: 10 items, 30 votes, 3,000 a round": Setting(votes=30, arrivals=3000),
    "thin and lopsided: 10 items, 100 votes, 1,000 a round": Setting(10, 100, 1000, spread=8),
    "100 items, 20,000 votes, 5,000 a round": Setting(100, 20_000, 5000, effort=0.25),
    "2,000 items, 10,000 pairs, 20,000 votes, 20,000 a round": Setting(
        2000, 20_000, 20_000, pairs=10_000, effort=0.05
    ),
    "a chain of 2,000 items, 40,000 votes, 200,000 a round": Setting(
        2000, 40_000, 200_000, spread=200, chain=True, effort=0.05
    ),
    "not Bradley-Terry: each pair's log odds off by 0.3, 5,000 a round": Setting(
        arrivals=5000, misfit=0.3
    ),
    "the same, with `misfit`": Setting(arrivals=5000, misfit=0.3, allowed_for=True),
}


def trial(setting, seed):
    """A board, and a round of honest votes on it."""
    rng, size = np.random.default_rng(seed), setting.items
    if setting.chain:
        pairs = Pairs(size, np.arange(size - 1), np.arange(1, size))
    else:
        met = arena.simulate(items=size, pairs=setting.pairs, comparisons=10**9, seed=seed).graph
        pairs = Pairs(size, met.first, met.second)
    odds = pairs.gaps(np.linspace(setting.spread, 0, size))
    chances = expit(rng.normal(odds, setting.misfit))

    def drawn(count):
        totals = rng.multinomial(count, np.full(len(pairs), 1 / len(pairs)))
        wins = rng.binomial(totals, chances)
        return np.stack((wins, totals - wins))

    ties = rng.poisson(setting.votes * setting.ties / len(pairs), len(pairs))
    wins, losses = drawn(round(setting.votes * (1 - setting.ties)))
    graph = arena.ComparisonGraph.from_arrays(
        range(size), pairs.first, pairs.second, wins, losses, ties
    )
    ranker = arena.HodgeRank()
    board = arena.Board(graph=graph, ranking=ranker.rank(graph), ranker=ranker, rng=rng)
    return move_for_change(graph.items, pairs.first, pairs.second, drawn(setting.arrivals)), board


def alarms(setting, trials, rates=RATES):
    """For each stated rate, the number of trials in which anything was held back."""
    counts = np.zeros(len(rates), int)
    for seed in range(trials):
        changes, board = trial(setting, seed)
        defences = [arena.Quarantine(rate, setting.allowed_for) for rate in rates]
        counts += [defence.screen(changes, board).sum() < changes.cost for defence in defences]
    return counts.tolist()


def main(most=2000):
    print(f"| honest votes | rounds | {' | '.join(f'stated {rate:.0%}' for rate in RATES)} |")
    print("|---|--:|" + "--:|" * len(RATES))
    for name, setting in SETTINGS.items():
        trials = round(most * setting.effort)
        cells = [
            f"{count / trials:.2%} (≤ {binomtest(count, trials).proportion_ci(0.9).high:.1%})"
            for count in alarms(setting, trials)
        ]
        print(f"| {name} | {trials:,} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
