"""The default brackets of real elections, before and after closing for some seconds.

Run ``python -m tests.benchmarks.study_elections [SECONDS] [--ranker NAME] [--only NAME]``. The
seconds are processor time, so a busy machine gives the same figures as a quiet one.
"""

import argparse
import time
from statistics import median
from unittest import mock

import arena
from arena.audit import margins
from tests.support import MEATH, data_file

ELECTIONS = {
    "Debian": "preflib/00002-00000001.toc",
    "Burlington": "preflib/00005-00000002.toi",
    "San Francisco": "preflib/00021-00000010.toi",
    "Figure skating": "preflib/00006-00000003.soc",
    "Meath": MEATH,
}
MOVES = {"all": ("add", "delete", "flip"), "delete": ("delete",)}


def closed(graph, ranker, moves, seconds):
    """Each bracket after closing, and the processor time that the whole audit took."""
    start = time.process_time()
    with mock.patch.object(margins, "time", mock.Mock(monotonic=time.process_time)):
        audit = arena.audit(graph, ranker, moves=moves, unit="voter", seconds=seconds)
    return (audit.unseat, *audit.challengers), time.process_time() - start


def cell(bracket):
    if bracket.impossible:
        return "impossible"
    return f"{bracket.found}" if bracket.exact else f"{bracket.proven_minimum}–{bracket.found}"


def ratio(bracket):
    return 1 if bracket.impossible else (bracket.found or float("inf")) / bracket.proven_minimum


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("seconds", type=float, nargs="?", default=30)
    parser.add_argument("--ranker", default="bradley-terry")
    parser.add_argument("--only", nargs="+", choices=ELECTIONS, default=ELECTIONS)
    options, ratios = parser.parse_args(), []
    for name in options.only:
        graph = arena.load(data_file(ELECTIONS[name]))
        for label, moves in MOVES.items():
            brackets, spent = closed(graph, options.ranker, moves, options.seconds or None)
            ratios += map(ratio, brackets)
            cells, widest = ", ".join(map(cell, brackets)), max(map(ratio, brackets))
            print(f"| {name} | {label} | {cells} | {widest:.3f} | {spent:.0f} s |", flush=True)
    print(f"found / proven: median {median(ratios):.3f}, worst {max(ratios):.3f}")
