"""How often the 95% intervals and ranges of places cover the truth, by voter and by vote.

python -m tests.benchmarks.study_intervals [RUNS]
"""

import sys

import numpy as np

import arena
from tests.rankers.votes import ballots

ITEMS = 10
TRUTH = np.linspace(1, -1, ITEMS)


def crowd(voters, each, taste, activity=1.0):
    options = {"voters": voters, "comparisons": voters * each, "activity": activity}
    return lambda seed: arena.simulate(items=ITEMS, taste=taste, seed=seed, **options).graph


CASES = {
    "200 voters, tastes 0.5": crowd(200, 30, 0.5),
    "200 voters, tastes 1": crowd(200, 30, 1.0),
    "200 voters, tastes 1, very uneven": crowd(200, 30, 1.0, 1.5),
    "50 voters, tastes 1": crowd(50, 100, 1.0),
    "20 voters, tastes 1": crowd(20, 100, 1.0),
    "20 voters, tastes 1, equally active": crowd(20, 100, 1.0, 0.0),
    "50 voters, no tastes": crowd(50, 100, 0.0),
    "500 full ballots": lambda seed: ballots(TRUTH, 500, seed),
    "200 ballots of 4 items": lambda seed: ballots(TRUTH, 200, seed, 4),
    "20 full ballots": lambda seed: ballots(TRUTH, 20, seed),
    "5 full ballots": lambda seed: ballots(TRUTH, 5, seed),
}


def coverage(draw, runs):
    """The shares covered: scores by voter, a difference, places, and scores by vote."""
    ranker, places, covered = arena.BradleyTerry(), np.arange(1, ITEMS + 1), []
    for graph in map(draw, range(runs)):
        new, old = ranker.intervals(graph), ranker.intervals(graph.without_records())
        gaps = [new.difference(*graph.items[at : at + 2]) for at in range(0, ITEMS, 2)]
        covered.append(
            [
                np.mean((new.low < TRUTH) & (new.high > TRUTH)),
                np.mean([low < TRUTH[0] - TRUTH[1] < high for low, high in gaps]),
                np.mean((new.best_place <= places) & (places <= new.worst_place)),
                np.mean((old.low < TRUTH) & (old.high > TRUTH)),
            ]
        )
    return np.mean(covered, axis=0)


if __name__ == "__main__":
    print("| votes | scores | differences | places | scores, votes taken as independent |")
    print("|---|--:|--:|--:|--:|")
    for name, draw in CASES.items():
        shares = coverage(draw, int(sys.argv[1]) if sys.argv[1:] else 1000)
        print(f"| {name} | {' | '.join(f'{share:.1%}' for share in shares)} |", flush=True)
