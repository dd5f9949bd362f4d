"""What `rigging` gains on Chatbot Arena: ``python -m tests.benchmarks.study_rigging``."""

import sys

import numpy as np

import arena
from tests.support import data_file

STRATEGIES = {
    **{
        f"target-only, others: {others}": {"strategy": "target-only", "others": others}
        for others in ("abstain", "tie", "random", "crowd")
    },
    "omnipresent": {},
    "omnipresent, recognition 0.7": {"recognition": 0.7},
}
PLACES = (20, 40, 60, 80)


def places_gained(graph, options, place, seed=0, rounds=10):
    """After 20,000 offers."""
    target = arena.BradleyTerry().rank(graph).order[place - 1]
    game = arena.Game(
        graph,
        arena.Rigging(**options),
        "bradley-terry",
        arena.Winner(target),
        rules=arena.Rules(offers=20_000 // rounds),
        rounds=rounds,
        seed=seed,
    )
    return place - game.play().target_place


def main(seeds=5):
    graph = arena.load(data_file("arena-counts.csv"))
    print(f"| strategy | {' | '.join(f'from {place}th' for place in PLACES)} |")
    print("|---|" + "--:|" * len(PLACES))
    for name, options in STRATEGIES.items():
        gains = [[places_gained(graph, options, p, seed) for p in PLACES] for seed in range(seeds)]
        print(f"| {name} | {' | '.join(f'{gain:.1f}' for gain in np.mean(gains, axis=0))} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
