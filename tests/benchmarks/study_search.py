"""Hold the quick audit's attacks against an annealer, on awkward graphs.

``python -m tests.benchmarks.study_search [CASES] [FIRST_SEED]``
"""

import sys

import numpy as np

from tests.search.thorough.annealer import compared


def study(cases=200, first_seed=0):
    pairs = []
    for seed in range(first_seed, first_seed + cases):
        for found, annealed in compared(seed):
            pairs.append((found, annealed))
            if annealed < found:
                print(f"seed {seed}: found {found}, annealed {annealed}", flush=True)
    found, annealed = np.array(pairs).T
    print(
        f"of {len(pairs)} open brackets, the annealer is cheaper in {np.sum(annealed < found)}, "
        f"level in {np.sum(annealed == found)} and dearer in {np.sum(annealed > found)}"
    )


if __name__ == "__main__":
    study(*map(int, sys.argv[1:]))
