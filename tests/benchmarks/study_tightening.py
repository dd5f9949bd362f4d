"""Look for a false proof in many more cases than the tests do.

``python -m tests.benchmarks.study_tightening [CASES] [FIRST_SEED]``. Add ``--ballots`` to count
ballots and not votes.
"""

import sys

import numpy as np

from tests.audit import twins
from tests.audit.tightening.proving import against_an_attack, against_brute_force
from tests.audit.voters import ballots


def study(cases=1000, first_seed=0):
    for compare in (against_brute_force, against_an_attack):
        results = []
        for seed in range(first_seed, first_seed + cases):
            rng = np.random.default_rng([seed, 1])
            ranker, moves = (
                each[rng.integers(len(each))] for each in (twins.RANKERS, twins.MOVE_SETS)
            )
            if result := compare(seed, ranker, moves, steps=80):
                results.append(result)
                if result[0] > result[1]:
                    print(
                        f"FALSE PROOF: {compare.__name__}, seed {seed}, {ranker}, {moves}: {result}"
                    )
        proven, cost = np.array(results).T
        print(
            f"{compare.__name__}: {len(results)} cases, {np.sum(proven > cost)} false proofs, "
            f"{np.mean(proven == cost):.0%} exact, {np.mean(1.05 * proven >= cost):.0%} within 1.05"
        )


def study_ballots(cases=1000, first_seed=0):
    seeds = range(first_seed, first_seed + cases)
    for compare in (ballots.against_brute_force, ballots.against_an_attack):
        false = [result for seed in seeds if (result := compare(seed, steps=40)) is not None]
        print(f"{compare.__name__}: {len(false)} cases, {sum(false)} false proofs")
    lost = sum(ballots.boxes_round_an_attack(seed, passes=5) > 1e-8 for seed in seeds)
    print(f"narrowing about a random attack: {cases} cases, {lost} outcomes lost")


if __name__ == "__main__":
    numbers = [int(word) for word in sys.argv[1:] if word != "--ballots"]
    (study_ballots if "--ballots" in sys.argv else study)(*numbers)
