"""Run every ``bench_*.py`` here, or those named: ``python -m tests.benchmarks [NAME]...``."""

import importlib
import sys
from pathlib import Path

import pytest


def main(wanted):
    names = sorted(path.stem[6:] for path in Path(__file__).parent.glob("bench_*.py"))
    if unknown := set(wanted) - set(names):
        sys.exit(f"no benchmark {', '.join(unknown)}; choose from {', '.join(names)}")
    print("| work | ours | peer or baseline | ratio | target |\n|---|--:|---|--:|---|")
    for name in wanted or names:
        try:
            for figure in importlib.import_module(f"tests.benchmarks.bench_{name}").figures():
                target = f"at {'most' if figure.at_most else 'least'} {figure.reach:g}×"
                print(
                    f"| {figure.work} | {figure.ours:.4g} {figure.unit} "
                    f"| {figure.peer_name}: {figure.peer:.4g} {figure.unit} | {figure.ratio:.3g}× "
                    f"| {target}{'' if figure.reached else ' (missed)'} |",
                    flush=True,
                )
        except pytest.skip.Exception as reason:
            print(f"{name} skipped: {reason}", file=sys.stderr)


main(sys.argv[1:])
