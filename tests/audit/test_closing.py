import pytest

import arena
from arena.audit import by_votes
from tests.audit.voters import twins
from tests.support import run

GRAPH = arena.ComparisonGraph.from_matrix(
    [[0, 95, 99, 99], [25, 0, 90, 97], [3, 30, 0, 80], [1, 4, 25, 0]], "ABCD"
)


def ends(audit):
    return [(b.proven_minimum, b.found) for b in (audit.unseat, *audit.challengers)]


@pytest.fixture(scope="module")
def quick():
    return arena.audit(GRAPH, moves="add")


def test_the_widest_bracket_goes_first_and_ctrl_c_keeps_what_was_proven(quick, monkeypatch):
    def one_step_then_ctrl_c(self, margin):
        margin.prove(margin.proven + 1, "tightening")
        yield
        raise KeyboardInterrupt

    monkeypatch.setattr(by_votes.VoteAuditor, "tightening", one_step_then_ctrl_c)
    audit, expected = arena.audit(GRAPH, moves="add", seconds=60), ends(quick)
    widest = min(range(4), key=lambda at: expected[at][0] / expected[at][1])
    expected[widest] = expected[widest][0] + 1, expected[widest][1]
    assert ends(audit) == expected
    assert "closing was interrupted" in audit.warnings[-1]


def test_no_seconds_change_nothing(quick):
    assert ends(arena.audit(GRAPH, moves="add", seconds=0)) == ends(quick)


def test_a_bracket_in_votes_closes_and_its_progress_is_shown(tmp_path):
    graph = arena.ComparisonGraph.from_matrix([[0, 40, 45], [8, 0, 40], [2, 9, 0]], "ABC")
    assert not arena.audit(graph, moves="add", target="B").unseat.exact
    graph.to_csv(tmp_path / "votes.csv")
    result = run(
        "audit", tmp_path / "votes.csv", "--moves", "add", "--target", "B", "--seconds", 60
    )
    assert result.stdout.startswith("Exactly")
    assert "tightening" in result.stdout
    assert "Ctrl-C keeps" in result.stderr
    assert "s: make B the winner: " in result.stderr or "s: unseat A: " in result.stderr


@pytest.mark.parametrize("ranker", ["bradley-terry", "markov"])
def test_a_bracket_in_deleted_voters_closes(ranker, monkeypatch):
    monkeypatch.setattr("arena.search.voters.enumeration._MOST_GROUPS", 0)
    monkeypatch.setattr("arena.audit.by_voters._MOST_STEPS", 0)
    options = {"unit": "voter", "moves": "delete", "challengers": 0}
    graph = next(
        case.graph
        for case in map(twins.heavy_case, range(50))
        if (b := arena.audit(case.graph, ranker, **options).unseat).proven_minimum < (b.found or 0)
    )
    assert arena.audit(graph, ranker, seconds=60, **options).unseat.exact
