import statistics

import pytest

import arena
from tests.audit import twins
from tests.benchmarks.brackets import FILES, brackets
from tests.support import MEATH, data_file

#: Brackets from a simpler search and proof, in the order of `brackets`. None may get wider.
BASELINE = {
    "Meath, every voter": "3625-5230 3904-5230 2282-2615 4474-5267 4946-5267 2485-2634",
    "arena-counts.csv": "303-364 350-462 182-198 239-316 364-466 192-200",
    "arena-battles.json": "95-169 106-177 67-85 128-164 146-169 76-82",
    "llmfao.csv": "7-11 10-13 7-10 8-10 12-13 9-10",
    "age.csv": "23-54 25-54 18-28 41-49 47-52 26-30",
}


@pytest.mark.filterwarnings("ignore::UserWarning")  # age.csv does not say which side won.
def test_every_bracket_for_the_runner_up_is_within_the_baseline():
    ratios = []
    for name, file in FILES.items():
        row = brackets(arena.load(data_file(file), records=False), place=2)
        for bracket, cell in zip(row, BASELINE[name].split(), strict=True):
            least, most = map(int, cell.split("-"))
            assert least <= bracket.proven_minimum <= bracket.found <= most, (name, cell)
            ratios.append(bracket.found / bracket.proven_minimum)
    assert statistics.median(ratios) <= 1.05


@pytest.mark.parametrize(
    ("file", "moves", "most"),
    [
        ("arena-battles.json", "flip", 68),
        ("arena-battles.json", "delete", 138),
        ("llmfao.csv", "flip", 2),
        ("llmfao.csv", "add,delete,flip", 2),
    ],
)
def test_unseating_on_the_decisive_votes(file, moves, most):
    graph = arena.load(data_file(file), records=False)
    decisive = graph.with_counts(graph.wins, graph.losses, 0 * graph.ties)
    audit = arena.audit(decisive, moves=moves, challengers=0)
    assert audit.unseat.found <= most
    goal = arena.Unseat(audit.leader)
    assert twins.succeeds(decisive, arena.BradleyTerry(), goal, audit.unseat.edits)


def test_entering_the_five_seats_of_meath():
    graph = arena.load(data_file(MEATH), records=False)
    audit = arena.audit(graph, top=5)
    assert tuple(bracket.item for bracket in audit.challengers) == audit.ranking.order[5:10]
    for bracket in audit.challengers:
        goal = arena.TopK(bracket.item, 5)
        assert twins.succeeds(graph, arena.BradleyTerry(), goal, bracket.edits)
        assert bracket.found <= 1.1 * bracket.proven_minimum
