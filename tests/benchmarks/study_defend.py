"""Does the advice of `arena.defend` hold on seeds that it has not seen?

Run ``python -m tests.benchmarks.study_defend [FILE]...``, with names from the public data.
"""

import sys
from unittest import mock

import arena
from arena.studies import defend_study
from tests.support import data_file

FRESH = (100, 101), (102, 103, 104, 105)


def main(names):
    print("| file | advice | on fresh seeds | largest change of a factor |\n|---|---|---|--:|")
    for name in names:
        graph = arena.load(data_file(name))
        usual = defend_study.defend(graph)
        with mock.patch.object(defend_study, "_SEEDS", FRESH):
            fresh = defend_study.defend(graph)
        chosen = [a.recommended.title if a.recommended else "none" for a in (usual, fresh)]
        pairs = zip(usual.defences, fresh.defences, strict=True)
        change = max(
            abs(new.factor / old.factor - 1) for old, new in pairs if old.factor and new.factor
        )
        print(f"| {name} | {chosen[0]} | {chosen[1]} | {change:.0%} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or ["llmfao.csv", "age.csv"])
