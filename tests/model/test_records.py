"""Records against a slow twin: a plain list of votes, edited one vote at a time."""

import pickle
from collections import Counter
from datetime import UTC, datetime
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, strategies as st

import arena
from arena import ComparisonGraph, Edit, Move, Records
from arena.model.records import voter_groups

ITEMS = ("A", "B", "C", "D")
VOTERS = st.sampled_from([None, "u", "v", "w"])
PAIRS = st.permutations(ITEMS).map(lambda order: order[:2])
OPPOSITE = {"a": "b", "b": "a"}


@st.composite
def rows(draw, timed=None):
    """A graph of single votes, and its twin: (a, b, outcome, voter, time) for each vote."""
    timed = draw(st.booleans()) if timed is None else timed
    time = st.integers(0, 5) if timed else st.none()
    row = st.tuples(PAIRS, st.sampled_from(["a", "b", "tie"]), VOTERS, time, st.integers(1, 3))
    drawn = [(*pair, *rest) for pair, *rest in draw(st.lists(row, min_size=1, max_size=10))]
    a, b, outcome, voter, times, count = zip(*drawn, strict=True)
    records = Records.from_columns(a, b, outcome, voter=voter, time=times, count=count, items=ITEMS)
    twin = [row[:5] for row in drawn for _ in range(row[5])]
    return ComparisonGraph.from_records(records), sorted(twin, key=lambda vote: vote[4] or 0)


@st.composite
def ballots(draw):
    places = st.dictionaries(st.sampled_from(ITEMS), st.integers(0, 3), min_size=1)
    drawn = draw(st.lists(st.tuples(places, st.integers(1, 4)), min_size=1, max_size=4))
    lists, twin, number = [], [], 0
    for marks, count in drawn:
        lists.append([[i for i in marks if marks[i] == p] for p in sorted(set(marks.values()))])
        for _ in range(count):
            number += 1
            for a, b in combinations(sorted(marks, key=lambda item: (marks[item], item)), 2):
                twin.append(
                    (a, b, "tie" if marks[a] == marks[b] else "a", f"ballot {number}", None)
                )
    records = Records.from_ballots(lists, count=[count for _, count in drawn], items=ITEMS)
    return ComparisonGraph.from_records(records), twin


SOURCES = rows() | ballots()


def meaning(vote):
    a, b, outcome = vote[:3]
    return {"a": ("win", a, b), "b": ("win", b, a), "tie": ("tie", *sorted((a, b)))}[outcome]


def listed(graph):
    return [tuple(vote[:5]) for vote in graph.records]


def counted(twin):
    kinds = {"win": [], "tie": []}
    for kind, *pair in map(meaning, twin):
        kinds[kind].append(pair)
    return ComparisonGraph.from_pairs(kinds["win"], ties=kinds["tie"], items=ITEMS)


def agrees(graph, twin):
    assert listed(graph) == twin
    assert graph == counted(twin) == ComparisonGraph.from_records(graph.records)
    assert set(graph.records.voters) == {vote[3] for vote in twin} - {None}
    assert len(graph.records) == len(twin)


def drawn_edit(data, twin, latest):
    """Draw a legal edit, and make it in the twin."""
    if not twin or data.draw(st.booleans()):
        (a, b), voter, count = data.draw(st.tuples(PAIRS, VOTERS, st.integers(1, 2)))
        tie = data.draw(st.booleans())
        twin += [(a, b, "tie" if tie else "a", voter, latest)] * count
        return Edit("add-tie" if tie else "add", a, b, count, voter)
    vote = data.draw(st.sampled_from(list(twin)))
    (kind, a, b), voter = meaning(vote), data.draw(st.sampled_from([None, vote[3]]))
    like = [i for i, v in enumerate(twin) if meaning(v) == (kind, a, b) and voter in (None, v[3])]
    count = data.draw(st.integers(1, len(like)))
    op = "delete-tie" if kind == "tie" else data.draw(st.sampled_from(["delete", "flip"]))
    for at in like[::-1][:count]:
        if op == "flip":
            twin[at] = (*twin[at][:2], OPPOSITE[twin[at][2]], *twin[at][3:])
        else:
            del twin[at]
    return Edit(op, a, b, count, voter)


@given(SOURCES, st.data())
def test_records_follow_any_moves(source, data):
    graph, twin = source
    for _ in range(data.draw(st.integers(1, 3))):
        latest = max((vote[4] for vote in twin if vote[4] is not None), default=None)
        edits = [drawn_edit(data, twin, latest) for _ in range(data.draw(st.integers(1, 5)))]
        graph = graph.apply(Move(edits))
        if data.draw(st.booleans()):
            agrees(graph, twin)
    agrees(graph, twin)
    agrees(graph.reordered(ITEMS[::-1]), twin)
    copy = pickle.loads(pickle.dumps(graph))
    agrees(copy, twin)
    assert copy.records == graph.records


@given(SOURCES, rows())
def test_adding_joins_the_records_in_time(first, second):
    (graph, twin), (other, more) = first, second
    latest = max((vote[4] for vote in twin if vote[4] is not None), default=None)
    both = twin + [(*vote[:4], latest if vote[4] is None else vote[4]) for vote in more]
    agrees(graph + other, both if latest is None else sorted(both, key=lambda vote: vote[4]))


@given(SOURCES, ballots())
def test_later_ballots_come_later(first, second):
    both = listed(first[0] + second[0])
    assert [vote[:3] for vote in both] == [vote[:3] for vote in first[1] + second[1]]
    voters = [len({vote[3] for vote in twin}) for twin in (both, first[1], second[1])]
    assert voters[0] == voters[1] + voters[2]


@given(SOURCES, st.data())
def test_subtracting_takes_those_very_votes(source, data):
    graph, twin = source
    chosen = np.array([data.draw(st.booleans()) for _ in graph.records.first], bool)
    part = ComparisonGraph.from_records(graph.records.select(chosen))

    def tally(votes):
        return Counter((meaning(vote), *vote[3:]) for vote in votes)

    assert tally(listed(graph - part)) == tally(twin) - tally(listed(part))
    anyones = graph - part.without_records()
    assert counted(listed(anyones)) == anyones == graph - part


@given(SOURCES, st.integers(0, 99))
def test_a_sample_keeps_its_votes_in_order(source, seed):
    graph, twin = source
    rng = np.random.default_rng(seed)
    counts = graph.with_counts(*rng.binomial([graph.wins, graph.losses, graph.ties], 0.5))
    votes = listed(graph.sampled(counts, seed))
    assert counted(votes) == counts
    rest = iter(twin)
    assert all(vote in rest for vote in votes)


@given(SOURCES, rows(timed=False))
def test_voter_groups_hold_each_voters_votes(first, second):
    graph = first[0] + second[0]
    groups, found = voter_groups(graph.records), Counter()
    for at, group in enumerate(groups.group):
        votes = groups.votes
        vote = ITEMS[votes.first[at]], ITEMS[votes.second[at]], ("tie", "a", "b")[votes.outcome[at]]
        for copy in range(groups.copies[group]):
            found[*vote, groups.name(group, copy)] += votes.count[at]
    assert found == Counter(vote[:4] for vote in first[1] + second[1])


def test_a_billion_like_ballots_stay_small_through_a_move():
    graph = ComparisonGraph.from_records(Records.from_ballots([["A", "B", "C"]], count=10**9))
    edited = graph.apply(Move.flip("A", "B", 2) + Move.delete("A", "C", voter="ballot 7"))
    assert len(pickle.dumps(edited)) < 3000
    assert edited.records.voter_count == 10**9
    assert ComparisonGraph.from_records(edited.records) == edited
    assert "2,999,999,999 votes by 1,000,000,000 voters" in str(edited.records)


def test_a_voter_cannot_lose_a_vote_that_another_cast():
    graph = ComparisonGraph.from_records(
        Records.from_columns(["A", "A"], ["B"] * 2, voter=["u", "v"])
    )
    for voter, count in (("u", 2), ("nobody", 1)):
        with pytest.raises(arena.InputError, match=f"by '{voter}' in which 'A' beat 'B'"):
            graph.apply(Move.delete("A", "B", count, voter=voter))
    with pytest.raises(arena.InputError, match="'A' tied with 'B', of 0 available"):
        graph.apply(Move([("delete-tie", "A", "B")]))


def test_counts_gain_records_only_when_a_voter_is_named():
    graph = ComparisonGraph.from_pairs([("A", "B", 2)])
    assert graph.apply(Move.add("B", "A")).records is None
    assert [v.voter for v in graph.apply(Move.add("B", "A", voter=7)).records] == [None, None, "7"]


def test_a_long_game_leaves_no_deep_recursion():
    graph = ComparisonGraph.from_pairs([("A", "B")]).with_records()
    for _ in range(2000):
        graph = graph.apply(Move.add("B", "A"))
    assert len(graph.records) == 2001


def test_an_edit_with_a_voter_still_unpacks_as_four_values():
    move = Move.add("A", "B", voter="u") + Move.delete("B", "A")
    assert [tuple(edit) for edit in move] == [("add", "A", "B", 1), ("delete", "B", "A", 1)]
    assert [edit.get("voter", "absent") for edit in move.to_list()] == ["u", "absent"]
    assert move != Move.add("A", "B", voter="v") + Move.delete("B", "A")
    assert Move(pickle.loads(pickle.dumps(move.edits))) == move
    assert move.edits[0]._replace(count=2) == Edit("add", "A", "B", 2, voter="u")


def test_the_frame_has_times_and_controls():
    times = [datetime(1970, 1, 2, tzinfo=UTC), np.datetime64("1970-01-01T00:01")]
    controls = {"length": ([3, 0], [1, 0])}
    records = Records.from_columns(
        ["A", "B"], ["B", "C"], ["b", "tie"], time=times, controls=controls
    )
    assert records.to_frame().rows() == [("B", "C", "tie", 60, 0), ("A", "B", "b", 86400, 0.5)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outcome": "A"}, "unknown outcome"),
        ({"voter": ["u", "v"]}, "voter has 2 entries"),
        ({"voter": "u"}, "an entry for each vote"),
        ({"time": ["noon"]}, "a time is"),
        ({"count": -1}, "whole number"),
        ({"controls": {"length": ([-1], [1])}}, "at least 0"),
        ({"items": ["A", "C"]}, "unknown item 'B'"),
    ],
)
def test_bad_columns_are_refused(options, message):
    with pytest.raises(arena.InputError, match=message):
        Records.from_columns(["A"], ["B"], **options)


def test_ballots_may_come_as_a_tally_and_with_blanks():
    tally = Records.from_ballots({("A", "B"): 3, ("B", None, "A", ""): 1})
    assert ComparisonGraph.from_records(tally).to_pairs() == [("A", "B", 3), ("B", "A", 1)]
    with pytest.raises(arena.InputError, match="a ballot is a list of names"):
        Records.from_ballots([{"B": 2, "A": 1}])


def test_no_records_make_an_empty_graph():
    assert ComparisonGraph.from_records(Records.from_columns([], [])).comparisons == 0


@pytest.mark.parametrize("weights", [[1, -1], [1, np.nan], [1, 1, 1], ["1", "1"]])
def test_weights_that_cannot_be_are_refused(weights):
    with pytest.raises(arena.InputError, match="a weight of at least 0 for each of the 2 rows"):
        Records.from_columns(["A", "B"], ["B", "A"]).weighted(weights)


def test_long_ballots_count_as_their_single_votes_do():
    rng = np.random.default_rng(0)
    orders = [rng.permutation(320)[:length].tolist() for length in (320, 300, 310)]
    orders[0][:3] = [orders[0][:3]]  # A tie for first place.
    records = Records.from_ballots(orders, count=[2, 1, 1])
    graph = ComparisonGraph.from_records(records)
    assert graph == ComparisonGraph.from_records(records.written_out)
    assert graph.ties.sum() == 2 * 3
