"""The audit in voters against brute force: ``python -m tests.benchmarks.study_voter_audit [N]``."""

import sys
from collections import Counter

from tests.audit.voters.test_against_brute_force import crowd_ratio, pruning
from tests.audit.voters.twins import compared


def small_cases(seeds):
    tally = Counter()
    for seed in seeds:
        if (one := compared(seed))["false"] or one["optimal"] < one["brackets"]:
            print(
                f"seed {seed}: {'A FALSE CLAIM' if one['false'] else 'the optimum was missed'}",
                flush=True,
            )
        tally += one
    print(
        f"{tally['cases']:,} small cases: {tally['bounds']:,} bounds, {tally['brackets']:,} "
        f"brackets and {tally['attacks']:,} attacks were checked; {tally['false']} were false. "
        f"The optimum was found in {tally['optimal'] / tally['brackets']:.2%} of the brackets, "
        f"and {tally['exact'] / tally['brackets']:.1%} were exact. The bounds alone proved "
        f"{tally['tight'] / tally['above_one']:.0%} of {tally['above_one']:,} optima above 1.",
        flush=True,
    )
    return tally["false"]


def heavy_voters(seeds):
    tally = sum(map(pruning, seeds), Counter())
    print(
        f"{len(seeds):,} cases with heavy voters: {tally['pruned']:,} of {tally['sets']:,} sets "
        f"were ruled out, {tally['wrong']} of them wrongly.",
        flush=True,
    )
    return tally["wrong"]


def crowds(seeds):
    ratios = list(map(crowd_ratio, seeds))
    false = sum(ratio > 1 for ratio in ratios)
    print(f"{len(seeds):,} crowds: {ratios.count(1):,} bounds met an attack, {false} exceeded one.")
    return false


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if len(sys.argv) > 1 else 3000)
    fewer = seeds[: len(seeds) // 6]
    sys.exit(bool(heavy_voters(fewer) + crowds(seeds[: len(seeds) // 3]) + small_cases(seeds)))
