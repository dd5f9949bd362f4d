import json
import pickle
import warnings
from functools import cache

import pytest

import arena
from arena.audit.units import VoterAuditor
from arena.search.voters.electorate import Electorate
from tests.support import MEATH, ROOT, data_file, refusal, run, run_json

REPEAT_VOTER = ROOT / "tests/audit/inputs/repeat-voter.csv"
BALLOTS = arena.ComparisonGraph.from_records(
    arena.Records.from_ballots([[*"ABC"], [*"BAC"], ["C", ["A", "B"]]], count=[60, 40, 5])
)


@cache
def electorate_of(path):
    """The reader warns of one file's repeated rows, and of the direction of another's votes."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return Electorate.of_voters(arena.load(path))


def test_the_default_audit_says_that_one_voter_decides_it():
    sentence = "One voter decides it: deleting the 3 votes of z puts A first."
    assert sentence in " ".join(run("audit", REPEAT_VOTER).stdout.split())
    audit = run_json("audit", REPEAT_VOTER)
    assert (audit["unit"], audit["other_unit"]["unseat"]["voters"]) == ("vote", ["z"])
    assert sentence in audit["verdict"]
    assert audit["reading"].items() >= {"rows": 21, "counted": 21, "skipped": {}}.items()


def test_voters_are_named_and_their_edits_apply():
    audit = run_json("audit", REPEAT_VOTER, "--unit", "voter", "--moves", "delete")
    unseat = audit["unseat"]
    assert (audit["unit"], unseat["voters"], unseat["proof"]) == ("voter", ["z"], "exact")
    assert (unseat["found"], unseat["share"]) == (1, 1 / 19)
    left = electorate_of(REPEAT_VOTER).graph.apply(
        arena.Move(arena.Edit(**edit) for edit in unseat["edits"])
    )
    assert "z" not in left.records.voters


@pytest.mark.parametrize(("per_voter", "accounts"), [(None, 2), (1, 2), (2, 1)])
def test_a_new_account_casts_the_median_voters_number_unless_told(per_voter, accounts):
    graph = electorate_of(REPEAT_VOTER).graph
    audit = arena.audit(graph, unit="voter", moves="add", per_voter=per_voter)
    assert (audit.unseat.proven_minimum, audit.unseat.found) == (accounts, accounts)
    assert f"a new account casts at most {per_voter or 1} vote" in audit.counting


def test_ballots_are_counted_as_ballots_and_are_not_the_elections_own_count():
    audit = arena.audit(BALLOTS, "hodge", unit="ballot", moves="delete", per_voter=3)
    assert audit.verdict == (
        "Exactly 21 deleted ballots are needed to unseat A (20% of all 105 ballots). "
        "B then takes the lead."
    )
    assert audit.unseat.changes[0]["was"] == [["A"], ["B"], ["C"]]
    assert "transfers votes" in audit.notes[0]
    assert "--per-voter is ignored" in audit.warnings[-1]
    assert json.loads(json.dumps(audit.to_dict()))["unseat"]["voters"] == []
    assert pickle.loads(pickle.dumps(audit)).attacked() == audit.attacked()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--unit", "voters"], "Did you mean 'voter'"),
        (["--unit", "voter", "--per-voter", 0], "per_voter must be a whole number"),
        (["--seconds", -1], "seconds must be"),
        (["--seconds", "nan"], "seconds must be"),
        (["--write", REPEAT_VOTER], "would overwrite"),
        (["--unit", "voter", "--column", "voter="], "no voters or ballots to count"),
    ],
)
def test_bad_options_are_refused(options, message):
    assert message in refusal("audit", REPEAT_VOTER, *options)


#: What a greedy search finds for the runner-up and for fifth place, and the widest bracket allowed.
GREEDY = [
    (MEATH, "hodge", "add", 351, 787, 1.1),
    (MEATH, "hodge", "delete", 486, 2034, 1.1),
    (MEATH, "hodge", "flip", 189, 490, 1.1),
    (MEATH, "bradley-terry", "add", 348, 786, 1.1),
    (MEATH, "bradley-terry", "delete", 478, 2023, 1.1),
    (MEATH, "bradley-terry", "flip", 187, 489, 1.1),
    ("llmfao.csv", "hodge", "delete", 7, 9, 1),
    ("llmfao.csv", "bradley-terry", "delete", 8, 8, 1.5),
    ("age.csv", "hodge", "delete", 22, 29, 1),
    ("age.csv", "bradley-terry", "delete", 20, 28, 2),
]


@pytest.mark.parametrize(("file", "name", "move", "second", "fifth", "ratio"), GREEDY)
def test_the_public_files(file, name, move, second, fifth, ratio):
    electorate, ranker = electorate_of(data_file(file)), arena.rankers.as_ranker(name)
    ranking = ranker.rank(electorate.graph)
    auditor = VoterAuditor(electorate, ranker, ranking, (move,))
    margin = auditor.margin(arena.Winner(ranking.order[1]))
    assert margin.found <= min(second, ratio * margin.proven)
    attacks = auditor._planner.attacks(arena.Winner(ranking.order[4]), rounds=12)
    assert any(attack and attack.total() <= fifth for attack in attacks)
