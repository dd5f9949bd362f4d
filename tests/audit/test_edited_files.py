"""An audit's claims hold for the file as a user would edit it, and read it again."""

import io
import math
from collections import Counter
from itertools import combinations, permutations

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import arena
from tests.audit.twins import by_voter, seeds
from tests.support import ROOT, data_file, run, run_json

INPUTS = ROOT / "tests/audit/inputs"
LAST_VOTE, THRESHOLD = INPUTS / "last-vote.csv", INPUTS / "threshold.csv"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def share_of_items_beaten(graph):
    """A user's ranker whose order depends on how many items there are."""
    wins = graph.to_matrix()
    return (wins > wins.T).sum(axis=1) / len(wins) + wins.sum(axis=1) / 20


NAMES = ["bradley-terry", "markov", "rank-centrality", "hodge", "win-rate", "copeland", "schulze"]
RANKERS = [
    *map(arena.rankers.as_ranker, [*NAMES, *NAMES[:3], share_of_items_beaten]),
    arena.BradleyTerry(prior=True),
    arena.RankCentrality(prior=True),
    arena.HodgeRank(ridge=0.3),
]


def loaded(rows, **options):
    """Rows of (voter, winner, loser), read as a file."""
    lines = ["voter,winner,loser", *map(",".join, rows)]
    return arena.load(io.StringIO("\n".join(lines)), **options)


def thin_file(seed):
    """Lopsided votes among two or three items, and one or two more items with a vote or two."""
    rng = np.random.default_rng(seed)
    main, pairs = "ABC"[: rng.choice([2, 3, 3])], []
    for pair in permutations(main, 2):
        pairs += [pair] * rng.choice([0, 1, 2, 9, 30], p=[0.1, 0.2, 0.2, 0.3, 0.2])
    for thin in "YZ"[: rng.integers(1, 3)]:
        for _ in range(rng.integers(1, 3)):
            pairs.append(tuple(map(str, rng.permutation([thin, rng.choice(list(main))]))))
    return [(f"v{rng.integers(7)}", *pair) for pair in pairs]


def succeeds(goal, ranker, graph):
    ranking = ranker.rank(graph)
    return goal.met(ranking) if goal.item in graph.items else isinstance(goal, arena.Unseat)


def brackets_by_goal(audit):
    goals = {arena.Unseat(audit.leader): audit.unseat}
    return goals | {arena.TopK(bracket.item, audit.top): bracket for bracket in audit.challengers}


def edited(rows, edits):
    """Make the edits on the rows. An edit that names no voter takes anyone's vote."""
    rows = list(rows)
    for edit in edits:
        pair = edit.winner, edit.loser
        for _ in range(edit.count):
            if edit.op == "add":
                rows.append((edit.voter or "new", *pair))
                continue
            row = next(r for r in rows if r[1:] == pair and edit.voter in (None, r[0]))
            rows.remove(row)
            if edit.op == "flip":
                rows.append((row[0], *pair[::-1]))
    return rows


def files_by_edited_votes(rows, moves, most_files=60):
    """Each file within reach of a few edits, with their number, the cheapest first."""
    items = sorted({item for row in rows for item in row[1:]})
    frontier, seen, cost = [rows], set(), 0
    while frontier and len(seen) < most_files:
        reached, cost = [], cost + 1
        for file in frontier:
            for op in moves:
                held = sorted({row[1:] for row in file})
                for pair in permutations(items, 2) if op == "add" else held:
                    near = edited(file, [arena.Edit(op, *pair, 1)])
                    counts = frozenset(Counter(row[1:] for row in near).items())
                    if near and counts not in seen and len(seen) < 2 * most_files:
                        seen.add(counts)
                        reached.append(near)
                        yield cost, near
        frontier = reached


def files_by_deleted_voters(rows):
    voters = sorted({row[0] for row in rows})
    for cost in range(1, len(voters)):
        for deleted in combinations(voters, cost):
            yield cost, [row for row in rows if row[0] not in deleted]


def check_claims(rows, ranker, moves, unit, top, seconds=None):
    """Hold an audit against edited files. Returns how many optimal edits lose an item."""
    graph = loaded(rows, records=unit == "voter")
    top = min(top, len(graph.items) - 1)
    options = {"moves": moves, "unit": unit, "top": top, "seconds": seconds}
    audit = arena.audit(graph, ranker, challengers=1, **options)
    unmet = {goal: b for goal, b in brackets_by_goal(audit).items() if b.found != 0}
    for goal, bracket in unmet.items():
        if bracket.found is not None:
            after = loaded(edited(rows, bracket.edits))
            assert succeeds(goal, ranker, after)
            assert after == audit.attacked(bracket)
    files = files_by_edited_votes(rows, moves) if unit == "vote" else files_by_deleted_voters(rows)
    lost_an_item = 0
    for cost, file in files:
        # Reading is slow, so only the first file to meet each goal is read.
        quick = arena.ComparisonGraph.from_pairs([row[1:] for row in file])
        for goal in [goal for goal in unmet if succeeds(goal, ranker, quick)]:
            assert succeeds(goal, ranker, loaded(file))
            assert unmet.pop(goal).proven_minimum <= cost, (goal, file)
            lost_an_item += len(quick.items) < len(graph.items)
        if not unmet:
            break
    return lost_an_item


MOVES = [("delete",), ("delete",), ("delete", "flip"), ("add", "delete"), ("add", "delete", "flip")]


def test_no_edited_file_beats_a_proof_and_every_attack_works_on_the_file():
    lost_an_item = []

    @settings(max_examples=100)
    @given(seeds, st.sampled_from(RANKERS), st.sampled_from(MOVES), st.integers(1, 3))
    def check(seed, ranker, moves, top):
        unit = "voter" if moves == ("delete",) and seed % 2 else "vote"
        seconds = 0.05 if seed % 5 == 0 else None
        lost_an_item.append(check_claims(thin_file(seed), ranker, moves, unit, top, seconds) > 0)

    check()
    assert np.mean(lost_an_item) > 0.2


@settings(max_examples=100)
@given(seeds, st.sampled_from(RANKERS[:7]), st.sampled_from(MOVES), st.integers(2, 12))
def test_under_min_votes_every_attack_works_on_the_file(seed, ranker, moves, least):
    rows, unit = thin_file(seed), "voter" if moves == ("delete",) and seed % 2 else "vote"
    votes = Counter(item for row in rows for item in row[1:])
    if not any(min(votes[winner], votes[loser]) >= least for _, winner, loser in rows):
        return
    graph = loaded(rows, min_votes=least, records=unit == "voter")
    audit = arena.audit(graph, ranker, moves=moves, unit=unit, challengers=seed % 2)
    for goal, bracket in brackets_by_goal(audit).items():
        if bracket.found:
            after = loaded(edited(rows, bracket.edits), min_votes=least)
            assert after.items == graph.items
            assert succeeds(goal, ranker, after)


@pytest.mark.parametrize("closing", [(), ("--seconds", 0.2)])
def test_deleting_a_last_vote_takes_the_prior_with_it(closing, tmp_path):
    ranker, rigged = ("--ranker", "rank-centrality"), tmp_path / "rigged.csv"
    audit = run_json("audit", LAST_VOTE, *ranker, "--moves", "delete", *closing, "--write", rigged)
    unseat = audit["unseat"]
    assert (unseat["proven_minimum"], unseat["found"], unseat["item"]) == (1, 1, "D")
    assert [(edit["winner"], edit["loser"]) for edit in unseat["edits"]] == [("B", "Z")]
    assert any("leave no vote on Z" in warning for warning in audit["warnings"])
    ranking = run_json("rank", rigged, *ranker)["ranking"]
    assert (ranking[0]["item"], len(ranking)) == ("D", 4)


def test_so_does_deleting_a_voter():
    counts = arena.load(LAST_VOTE).to_pairs()
    rows = [(f"{a}{b}{n % 20}", a, b) for a, b, count in counts for n in range(count)]
    unseat = arena.audit(loaded(rows), "rank-centrality", unit="voter", moves="delete").unseat
    assert (unseat.proven_minimum, unseat.found) == (1, 1)


def test_a_team_with_one_game_does_not_void_the_proofs_on_football():
    graph = arena.load(data_file("football-international.csv"), records=False)
    (winning,) = arena.audit(graph, challengers=1).challengers
    (entering,) = arena.audit(graph, "hodge", top=3, target="Germany").challengers
    assert (winning.proven_minimum, entering.proven_minimum) == (14, 3)


def test_a_graph_built_in_python_keeps_its_items():
    graph = arena.ComparisonGraph.from_pairs(arena.load(LAST_VOTE).to_pairs())
    audit = arena.audit(graph, "rank-centrality", moves="delete", challengers=0)
    assert audit.unseat.proven_minimum == 11
    assert audit.attacked().items == graph.items


def test_a_leader_with_no_vote_left_is_unseated():
    rows = [("v", "A", "B"), *[("v", "B", "C"), ("v", "C", "B")] * 5]
    audit = arena.audit(loaded(rows), "copeland", moves="delete", challengers=0)
    assert (audit.leader, audit.unseat.found) == ("A", 1)
    assert audit.verdict.endswith("B and C then share first place.")


@pytest.mark.parametrize("ranker", ["bradley-terry", "hodge"])
def test_the_verdict_names_the_item_nearest_to_passing_min_votes(ranker):
    verdict = run_json("audit", THRESHOLD, "--min-votes", 10, "--ranker", ranker)["verdict"]
    assert ", as long as no item crosses --min-votes 10. " in verdict
    assert "New is the nearest to passing --min-votes 10: adding 1 vote lets it in" in verdict
    after = arena.load(io.StringIO(THRESHOLD.read_text() + "New,A,1\n"), min_votes=10)
    assert arena.rankers.as_ranker(ranker).rank(after).winner == "New"


def test_the_verdict_names_an_item_whose_dropping_out_changes_the_leader():
    rows = [("v", *"AB")] * 11 + [("v", *"BC")] * 30 + [("v", *"CB")] * 20
    audit = arena.audit(loaded(rows, min_votes=10), moves="delete")
    assert "Deleting 2 votes takes A below --min-votes 10, which puts B first." in audit.verdict
    assert arena.BradleyTerry().rank(loaded(rows[2:], min_votes=10)).winner == "B"


def test_candidates_that_are_put_last_are_taken_to_stay_and_a_warning_says_so():
    ballots = "ranking\n" + "A>B\n" * 5 + "B>A\n" * 2 + "B>Z\n"
    result = run("audit", "-", "--unranked-last", "--unit", "ballot", stdin=ballots)
    assert "as long as some ballot still names each candidate" in result.stderr


def test_new_ballots_are_not_merged_and_a_warning_says_so():
    ballots = "ranking\nA>B>C\nA>C>B\nB>A>C\n"
    result = run("audit", "-", "--distinct-ballots", "--unit", "ballot", stdin=ballots)
    assert "though --distinct-ballots merges copies" in result.stderr


def test_a_shared_first_place_is_not_called_a_lead():
    audit = arena.audit(arena.load(INPUTS / "shared-lead.csv"), "copeland")
    assert audit.verdict.endswith(" C and D then share first place.")
    assert arena.Copeland().rank(audit.attacked()).winner is None


def test_the_sentence_on_established_items_says_that_votes_are_dropped():
    burlington = data_file("preflib/00005-00000002.toi")
    said = " ".join(run("audit", burlington, "--unit", "ballot").stdout.split())
    line = said[said.index("Among the 5 established items") :]
    assert "once the other items' votes are dropped, at least 82 " in line


def test_added_votes_are_tried_with_accounts_of_their_own():
    graph = arena.load("sample")
    fourth = arena.Ranking(graph.items, by_voter(graph)).order[3]
    audit = arena.audit(graph, by_voter, target=fourth, moves="add")
    (bracket,) = audit.challengers
    assert (bracket.found or math.inf) <= 10
    assert arena.Ranking(graph.items, by_voter(audit.attacked(bracket))).winner == fourth
