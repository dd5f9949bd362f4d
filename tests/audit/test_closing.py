import pytest

import arena
from arena.audit import units
from tests.audit.voters import twins
from tests.support import data_file, run

GRAPH = arena.ComparisonGraph.from_matrix([[0, 950, 990], [250, 0, 900], [30, 300, 0]], "ABC")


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

    monkeypatch.setattr(units.VoteAuditor, "tightening", one_step_then_ctrl_c)
    audit, expected = arena.audit(GRAPH, moves="add", seconds=60), ends(quick)
    # Unseating and the runner-up's win are the widest, and a proof of the one holds for the other.
    assert expected[0] == expected[1] == min(expected, key=lambda ends: ends[0] / ends[1])
    expected[:2] = [(expected[0][0] + 1, expected[0][1])] * 2
    assert ends(audit) == expected
    assert "closing was interrupted" in audit.warnings[-1]


def test_no_seconds_change_nothing(quick):
    assert ends(arena.audit(GRAPH, moves="add", seconds=0)) == ends(quick)


def test_a_bracket_in_votes_closes_and_its_progress_is_shown():
    options = "--moves", "add", "--target", "command"
    assert "At least 12" in run("audit", data_file("llmfao.csv"), *options).stdout
    result = run("audit", data_file("llmfao.csv"), *options, "--seconds", 120)
    assert result.stdout.startswith("Exactly 13 added votes are needed to make command the winner")
    assert "Ctrl-C keeps" in result.stderr
    assert "s: make command the winner: exactly 13" in result.stderr


@pytest.mark.parametrize("ranker", ["bradley-terry", "markov"])
def test_a_bracket_in_deleted_voters_closes(ranker, monkeypatch):
    monkeypatch.setattr("arena.search.voters.enumeration._MOST_GROUPS", 0)
    monkeypatch.setattr(units, "_MOST_STEPS", 0)
    options = {"unit": "voter", "moves": "delete", "challengers": 0}
    graph = next(
        case.graph
        for case in map(twins.heavy_case, range(50))
        if (b := arena.audit(case.graph, ranker, **options).unseat).proven_minimum < (b.found or 0)
    )
    assert arena.audit(graph, ranker, seconds=60, **options).unseat.exact


def test_a_leader_who_shares_first_place_borrows_no_proof_from_unseating(monkeypatch):
    def proving_much(self, margin):
        if isinstance(margin.goal, arena.Unseat):
            margin.prove(self.ceiling, "tightening")
        yield

    monkeypatch.setattr(units.VoteAuditor, "work_on", lambda self, margin: None)
    monkeypatch.setattr(units.VoteAuditor, "tightening", proving_much)
    level = arena.ComparisonGraph.from_pairs([("A", "B", 3), ("B", "A", 3)])
    audit = arena.audit(level, target="A", moves="delete", seconds=1)
    assert (audit.unseat.proven_minimum, audit.challengers[0].proven_minimum) == (7, 1)
