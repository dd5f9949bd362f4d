import numpy as np
import pytest
from hypothesis import given, strategies as st

import arena
from arena import BradleyTerry, ComparisonGraph, Records
from tests.benchmarks.study_inspect import with_more

CROWD = arena.simulate(items=10, comparisons=4000, voters=150, taste=0.3, seed=4).graph
ORDER = BradleyTerry().rank(CROWD).order
START, END = CROWD.records.time[[0, -1]]


def rigged(item, votes, accounts, span=(0.4, 0.41), *, wins=True, against=None):
    others = np.resize(against or [other for other in ORDER if other != item], votes).tolist()
    sides = ([item] * votes, others)[:: 1 if wins else -1]
    times = START + (END - START) * np.linspace(*span, votes)
    return with_more(CROWD, *sides, [f"x{at % accounts}" for at in range(votes)], times)


def changed(graph, **changes):
    columns = graph.records.to_frame().to_dict(as_series=False) | changes
    return ComparisonGraph.from_records(Records.from_columns(**columns))


def flagged(found):
    return [(voter.voter, voter.finding, voter.item) for voter in found.voters if voter.flagged]


def test_honest_votes_raise_no_flag_and_are_not_called_clean():
    found = arena.inspect(CROWD)
    assert (found.removed, found.ranking_without, len(found.voters)) == (0, found.ranking, 150)
    assert found.verdict == f"Nothing is flagged, so the lead stays with {ORDER[0]}."
    assert "does not clear" in found.remarks[0]


def test_a_voter_who_favours_and_one_who_buries_are_named_with_their_item():
    assert flagged(arena.inspect(rigged(ORDER[5], 30, 1))) == [("x0", "favours", ORDER[5])]
    found = arena.inspect(rigged(ORDER[0], 30, 1, wins=False))
    assert flagged(found) == [("x0", "buries", ORDER[0])]
    assert (found.voters[0].votes, found.voters[0].item_votes, found.voters[0].points) == (
        30,
        30,
        0,
    )


def test_the_ranking_without_is_that_of_the_honest_votes_and_the_leader_changes():
    found = arena.inspect(changed(rigged(ORDER[2], 400, 4), time=None))
    assert (found.leader, found.removed, found.leader_changes) == (ORDER[2], 400, True)
    honest = BradleyTerry().rank(CROWD)
    assert found.ranking_without.scores == pytest.approx(honest.scores, abs=1e-7)
    assert found.verdict == (
        f"The leader changes from {ORDER[2]} to {ORDER[0]} without the 400 flagged votes. "
        f"The flags are for 4 voters who favour {ORDER[2]}."
    )
    assert "still leads" not in found.to_dict()["verdict"]


def test_an_item_that_loses_every_vote_is_put_last_and_brings_no_prior():
    graph = rigged(ORDER[5], 90, 1)
    graph = changed(graph.reordered([*graph.items, "new"]), time=None, items=[*graph.items, "new"])
    found = arena.inspect(graph.apply(arena.Move.add("new", ORDER[0], 3, voter="x0")))
    honest = BradleyTerry().rank(CROWD)
    assert found.ranking_without.order == (*honest.order, "new")
    assert found.ranking_without.score(ORDER[0]) == pytest.approx(honest.score(ORDER[0]))
    assert found.warnings[-1].endswith("put last, with a nominal score: new")


def test_a_burst_of_small_accounts_is_found_with_its_span_and_no_opponent_is_blamed():
    found = arena.inspect(rigged(ORDER[5], 1500, 500))
    (burst,) = [burst for burst in found.bursts if burst.flagged]
    assert (burst.item, found.flagged_voters) == (ORDER[5], 0)
    assert 1500 <= burst.votes == found.removed < 1530
    span = (np.array([burst.start, burst.end]) - START) / (END - START)
    assert span == pytest.approx([0.4, 0.41], abs=0.02)


def test_accounts_that_meet_nothing_else_are_found_however_slowly_they_vote():
    (burst, *_) = arena.inspect(rigged(ORDER[5], 80, 40, span=(0, 1))).bursts
    assert (burst.item, burst.flagged, burst.narrow) == (ORDER[5], True, True)


def test_a_crowd_of_one_vote_visitors_who_are_careless_all_along_is_no_burst():
    rng, items = np.random.default_rng(0), np.array(ORDER)
    first = rng.integers(10, size=4000)
    visitors = items[first], items[(first + rng.integers(1, 10, 4000)) % 10], range(1000, 5000)
    graph = with_more(CROWD, *visitors, rng.uniform(START, END, 4000))
    assert arena.inspect(graph).flagged_bursts == 0


def test_two_bursts_of_one_item_are_both_found_without_voters():
    once = rigged(ORDER[6], 60, 1, span=(0.2, 0.201))
    twice = with_more(once, ORDER[7:] * 20, [ORDER[6]] * 60, ["y"] * 60, np.full(60, END - 99_999))
    found = arena.inspect(changed(twice, voter=None))
    bursts = sorted((b.start, b.item, b.points > b.expected) for b in found.bursts if b.flagged)
    assert [burst[1:] for burst in bursts] == [(ORDER[6], True), (ORDER[6], False)]
    assert (found.voters, found.power, list(found.left_out)) == ((), (), ["voters"])


def test_the_order_of_votes_at_one_moment_is_no_burst():
    frame = CROWD.records.to_frame().sort("outcome", "item_a", "item_b")
    days = np.random.default_rng(0).integers(3, size=len(frame))
    graph = ComparisonGraph.from_records(
        Records.from_columns(frame["item_a"], frame["item_b"], frame["outcome"], time=days)
    )
    assert arena.inspect(graph).flagged_bursts == 0


def test_votes_with_no_voter_or_no_time_are_part_of_the_crowd():
    graph = rigged(ORDER[5], 90, 3)
    frame = graph.records.to_frame()
    voters = [name if name[0] == "x" or at % 2 else None for at, name in enumerate(frame["voter"])]
    times = [time if at % 5 else None for at, time in enumerate(frame["time"])]
    found = arena.inspect(changed(graph, voter=voters, time=times))
    assert sorted(voter for voter, _, _ in flagged(found)) == ["x0", "x1", "x2"]
    assert (found.bursts[0].item, found.bursts[0].flagged) == (ORDER[5], True)


@pytest.mark.parametrize(
    ("graph", "lacking"),
    [
        (CROWD.without_records(), ["voter", "time"]),
        (changed(CROWD, voter=None), ["voter"]),
        (changed(CROWD, time=None), ["time"]),
    ],
)
def test_it_names_the_columns_that_it_lacks(graph, lacking):
    found = arena.inspect(graph)
    assert [warning.split("--column ")[1] for warning in found.warnings] == [
        f"{column}=NAME" for column in lacking
    ]
    assert (bool(found.voters), bool(found.power)) == ("voter" not in lacking,) * 2


def test_two_camps_that_never_waver_are_tastes_and_not_riggers():
    voters = np.repeat(np.arange(60), 20)
    records = Records.from_columns(
        ["A"] * 1200, ["B"] * 1200, np.where(voters < 35, "a", "b"), voter=voters
    )
    assert arena.inspect(ComparisonGraph.from_records(records)).flagged_voters == 0


def test_ballots_are_weighed_but_not_tested():
    ballots = [["A", "B", "C"], ["B", "A", "C"], ["C", "B", "A"], ["A", "C", "B"]]
    found = arena.inspect(
        ComparisonGraph.from_records(Records.from_ballots(ballots, count=[3, 3, 1, 1]))
    )
    assert (found.voters, found.leader) == ((), "A")
    assert "One ballot gives one opinion" in found.left_out["voters"]
    assert (found.power[0].voter, found.power[0].leader) == ("ballot 8", "B")
    assert found.power_verdict.startswith("One voter decides the leader")


@st.composite
def small_votes(draw):
    rng, size = np.random.default_rng(draw(st.integers(0, 10**6))), draw(st.integers(1, 40))
    items, first = draw(st.integers(2, 5)), rng.integers(100, size=size)
    return {
        "item_a": first % items,
        "item_b": (first + rng.integers(1, items, size)) % items,
        "outcome": rng.choice(["a", "a", "b", "tie"], size),
        "voter": rng.integers(draw(st.integers(1, 4)), size=size),
        "time": rng.integers(draw(st.integers(1, 50)), size=size),
        "count": rng.integers(1, draw(st.sampled_from([2, 30])), size),
        "items": range(items),
    }


@given(small_votes())
def test_power_is_what_ranking_again_gives_and_sides_and_names_do_not_matter(votes):
    def inspected(**changes):
        return arena.inspect(ComparisonGraph.from_records(Records.from_columns(**votes | changes)))

    found = inspected()
    voters = len(set(votes["voter"]))
    assert len(found.power) == (voters if voters > 1 else 0)
    for one in found.power:
        records = found.graph.records
        others = records.select(records.voter != records.voters.position(one.voter))
        ranking = BradleyTerry().rank(ComparisonGraph.from_records(others))
        rival = max(ranking.score(item) for item in ranking.items if item != found.leader)
        assert one.lead == pytest.approx(ranking.score(found.leader) - rival, abs=1e-6)
    swapped = inspected(
        item_a=votes["item_b"],
        item_b=votes["item_a"],
        outcome=[{"a": "b", "b": "a"}.get(outcome, outcome) for outcome in votes["outcome"]],
        voter=9 - votes["voter"],
    )
    renamed = {str(9 - int(voter.voter)): voter.p for voter in swapped.voters}
    assert {voter.voter: voter.p for voter in found.voters} == pytest.approx(renamed, rel=1e-4)
    assert found.removed == swapped.removed


def test_controls_are_allowed_for_in_both_rankings():
    graph = changed(rigged(ORDER[5], 40, 1), time=None)
    lengths = np.random.default_rng(0).random((2, graph.comparisons))
    graph = changed(graph, controls={"length": tuple(lengths)})
    found, records = arena.inspect(graph), graph.records
    honest = ComparisonGraph.from_records(
        records.select(records.voter != records.voters.position("x0"))
    )
    assert (found.ranking, found.removed) == (BradleyTerry().rank(graph), 40)
    assert found.ranking_without == BradleyTerry().rank(honest)


@pytest.mark.parametrize(
    ("graph", "rate", "cause"),
    [("votes.csv", 0.01, "arena.load"), (CROWD, 0, "false_alarms"), (CROWD, 1.5, "false_alarms")],
)
def test_bad_input_is_refused(graph, rate, cause):
    with pytest.raises(arena.InputError, match=cause):
        arena.inspect(graph, false_alarms=rate)
