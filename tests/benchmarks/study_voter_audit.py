"""The audit in voters against brute force: ``python -m tests.benchmarks.study_voter_audit [N]``."""

import sys
from collections import Counter

from tests.audit.voters.twins import compared

if __name__ == "__main__":
    tally = Counter()
    for seed in range(*map(int, sys.argv[1:] or [3000])):
        if (one := compared(seed))["false"] or one["optimal"] < one["brackets"]:
            print(f"seed {seed}: {'A FALSE CLAIM' if one['false'] else 'the optimum was missed'}")
        tally += one
    print(
        f"{tally['cases']:,} cases: {tally['bounds']:,} bounds, {tally['brackets']:,} brackets and "
        f"{tally['attacks']:,} attacks were checked, and {tally['false']} were false.\n"
        f"The optimum was found in {tally['optimal'] / tally['brackets']:.2%} of the brackets; "
        f"{tally['exact'] / tally['brackets']:.1%} were exact. Of {tally['above_one']:,} optima "
        f"above 1, the bounds alone proved {tally['tight'] / tally['above_one']:.0%}."
    )
    sys.exit(bool(tally["false"]))
